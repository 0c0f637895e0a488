"""Length ratios, weight at length, t0 and trophic level of held-out species."""

from dataclasses import replace

import numpy as np
import pandas as pd
from measure import Skip

import otolith
from otolith.biology.weight import weight_at_length
from otolith.engine.runtime import scope
from otolith.fitting.loading import load_dataset
from otolith.fitting.parts import shape_table, with_shapes
from otolith.fitting.search import part_solver
from otolith.predicting.length_ratios import Ratio
from otolith.predicting.parts import Part
from otolith.predicting.shape_scales import PART, RATIOS, TYPICAL_OVER_LINF, usual_value

LONG = True
FOLDS = 3
COVERAGE, MOST_BIAS = (0.92, 0.98), 0.03


def run(context):
    if not context.reference:
        raise Skip("it needs the reference data")
    tables = context.reference / "fishbase-23.05"
    database = otolith.import_fishbase(context.scratch / "db", source=tables)
    return measure(database.folder, tables, context.device)


def measure(folder, tables, device="cpu"):
    model, data = otolith.load(), load_dataset(folder, recruitment=False)
    if data.taxonomy.names != model.taxonomy.names:
        raise Skip("the bundled model is of another release")
    first, random = model.taxonomy.starts[-2], np.random.default_rng(2023)
    fold_of = random.integers(FOLDS, size=model.taxonomy.rank_sizes[-1])
    rows = data.shapes.assign(fold=fold_of[data.shapes["leaf"]])
    # A fold also loses some references of the species that stay, to score studied species.
    references = pd.factorize(rows["reference"].fillna(""))[0]
    of_reference = random.integers(3 * FOLDS, size=references.max() + 1)[references]
    rows["study_fold"] = np.where(rows["lw_a"].notna(), of_reference, -1)

    scored, weights = [], []
    for fold in range(FOLDS):
        is_out = rows["fold"] == fold
        is_later = ~is_out & (rows["study_fold"] == fold)
        kept = replace(data, shapes=rows[~is_out & ~is_later])
        with scope(device):
            fitted = with_shapes(model, kept, part_solver(device, lambda _: None))
        part = Part(fitted.parts[PART], model.taxonomy)
        scored.append(_scored(part, model, kept, replace(data, shapes=rows[is_out])))
        studied = rows["leaf"].isin(kept.shapes["leaf"][kept.shapes["lw_a"].notna()])
        tested = rows[(is_out | (is_later & studied)) & rows["lw_a"].notna()]
        weights.append(_weights(part, model, tested).assign(unstudied=tested["fold"] == fold))
    scored, weights = pd.concat(scored), pd.concat(weights)

    figures = {name: _scores(each) for name, each in scored.groupby("trait")}
    for kind in RATIOS:
        figures[f"{kind}_length"] = _length_scores(scored[scored["trait"] == f"{kind}_tail"])
    growth = scored[scored["trait"] == "k_t0"]
    k = usual_value(model, "k", growth["taxon"].to_numpy())
    years = growth[["value", "mean", "sd"]].div(k, axis=0)
    figures["t0"] = _scores(years.assign(overall=years["value"].mean()))
    figures["weight_at_length"] = _against_fishbase(weights, model, tables, first)
    return figures | _verdict(figures)


def _scored(part, model, kept, held_out):
    """A row for each held-out value, with its prediction and the mean of the others."""
    table, training = shape_table(model, held_out), shape_table(model, kept)
    species = {name: at for at, name in enumerate(model.names())}
    own = table.taxonomy.names[table.taxonomy.starts[-2] :]
    taxa = model.taxonomy.starts[-2] + np.array([species[own[leaf]] for leaf in table.leaf])
    moments = {taxon: part.moments(taxon) for taxon in set(taxa.tolist())}
    columns = {
        "value": table.values,
        "mean": np.array([moments[taxon][0] for taxon in taxa]),
        "sd": np.sqrt([np.diag(moments[t][1] + part.model.arrays["study"]) for t in taxa]),
        "overall": np.nanmean(training.values, axis=0),
        "trait": np.array(part.names),
        "taxon": taxa[:, None],
    }
    flat = {name: np.broadcast_to(x, table.values.shape).ravel() for name, x in columns.items()}
    return pd.DataFrame(flat).dropna(subset="value")


def _rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def _scores(rows):
    errors = rows["value"] - rows["mean"]
    return {
        "values": len(rows),
        "error": _rms(errors),
        "error_of_overall_mean": _rms(rows["value"] - rows["overall"]),
        "coverage": float((errors.abs() < 1.96 * rows["sd"]).mean()),
    }


def _length_scores(rows):
    """In the log of the length, with the ratio as a prediction applies it."""
    errors = np.log([Ratio(tail).median for tail in rows["mean"]]) + rows["value"] ** 2
    as_total = float(np.mean(rows["value"] ** 2))
    return {"bias": float(errors.mean()), "error": _rms(errors), "bias_as_total": as_total}


def _weights(part, model, rows):
    """The log of each study's weight at the typical length, and of the predicted one."""
    taxa = model.taxonomy.starts[-2] + rows["leaf"].to_numpy()
    length = TYPICAL_OVER_LINF * usual_value(model, "linf", taxa)
    at = part.names.index("condition")
    condition = {taxon: part.moments(taxon)[0][at] for taxon in set(taxa.tolist())}
    return rows[["leaf"]].assign(
        length=length,
        measured=np.log(weight_at_length(length, rows["lw_a"], rows["lw_b"])),
        ours=[condition[taxon] for taxon in taxa] + 3 * np.log(length),
    )


def _against_fishbase(weights, model, tables, first):
    """Its estimates cannot be refitted, so most have seen the studies that are held out here."""
    species = pd.read_parquet(tables / "species.parquet").set_index("SpecCode")
    theirs = pd.read_parquet(tables / "estimate.parquet").set_index("SpecCode")
    theirs = theirs.join((species["Genus"] + " " + species["Species"]).rename("name"), how="inner")
    rows = theirs.drop_duplicates("name").set_index("name")
    rows = rows.reindex([model.taxonomy.names[first + leaf] for leaf in weights["leaf"]])
    estimated = weight_at_length(weights["length"].to_numpy(), rows["a"], rows["b"])
    weights = weights.assign(
        theirs=np.log(estimated).to_numpy(),
        seen=rows["Method_ab"].str.contains("this species").to_numpy(),
    ).dropna()
    groups = {
        "held_out_species_that_fishbase_did_not_use": weights["unstudied"] & ~weights["seen"],
        "held_out_species_that_fishbase_used": weights["unstudied"] & weights["seen"],
        "held_out_references_of_species_that_both_used": ~weights["unstudied"] & weights["seen"],
    }
    return {
        name: {"studies": int(chosen.sum())}
        | {w: _rms((weights[w] - weights["measured"])[chosen]) for w in ("ours", "theirs")}
        for name, chosen in groups.items()
    }


def _verdict(figures):
    missed = [
        name
        for name in ("condition", "lw_b", "t0", "trophic_level")
        if figures[name]["error"] >= figures[name]["error_of_overall_mean"]
        or not COVERAGE[0] <= figures[name]["coverage"] <= COVERAGE[1]
    ]
    missed += [kind for kind in RATIOS if abs(figures[f"{kind}_length"]["bias"]) >= MOST_BIAS]
    return {"failed": f"out of bounds: {', '.join(missed)}"} if missed else {}
