"""Steepness: held-out scores, old against recent stocks, bias in simulation, and rockfishes."""

import runpy
import subprocess

import numpy as np
import pandas as pd
from measure import ROOT, Skip

import otolith
from otolith.biology.litters import CARTILAGINOUS
from otolith.fitting.loading import load_dataset
from otolith.fitting.problem import series_of
from otolith.validation.stock_likelihoods import BINS, stock_likelihoods
from otolith.validation.stock_scores import judge, pooled_prior, stock_scores

LONG = True
RELEASED_MODEL = "2c2b890:src/otolith/default.otolith"  # the last with the classic form
# In the shrunk form studies say nothing of recruitment, so a fit of few traits gives the same.
FEW_TRAITS = {"traits": ["k", "m"], "factors": 0, "study_factors": 0}
TRUE_STEEPNESS = (0.3, 0.45, 0.6, 0.75, 0.9)
REPLICATES = 3


def held_out(db, tables, device):
    options = {**tables._asdict(), **FEW_TRAITS, "device": device}
    return {by: scores_of(otolith.validate(db, by=by, **options)) for by in ("species", "family")}


def released_model(scratch):
    shown = subprocess.run(["git", "-C", ROOT, "show", RELEASED_MODEL], capture_output=True)
    if shown.returncode:
        raise Skip("it needs the repository's history, for the first release's model")
    (scratch / "released.otolith").write_bytes(shown.stdout)
    return otolith.load(scratch / "released.otolith")


def scores_of(validation):
    rows = validation.stock_scores().to_dict("records")
    return {"converged": validation.converged} | {
        f"{row.pop('trait')} {row.pop('method')}": row for row in rows
    }


def later_stocks(db, recent, models):
    """Models of FishBase's stocks alone predict the recent stocks of other species."""
    old, new = load_dataset(db), load_dataset(db, *recent)
    stocks = new.stocks.stocks
    species = stocks["genus"] + " " + stocks["species"]
    is_new = ~species.isin([fit.species for fit in models["otolith"].stocks.values()]).to_numpy()
    evidence = stock_likelihoods(series_of(new))["steepness"][is_new]
    priors = {"pooled": pooled_prior("steepness", stock_likelihoods(series_of(old))["steepness"])}
    for method, model in models.items():
        draws = [model.predict(name, target="study").sample(4000) for name in species[is_new]]
        surplus = np.log([each["mlsps"] - 1 for each in draws])
        priors[method] = (surplus[:, :, None] < BINS["steepness"].edges).mean(axis=1)
    labels = {"trait": "steepness", "species": species[is_new], "unit": species[is_new]}
    judged = [
        pd.DataFrame({**labels, "method": method, **judge(prior, evidence)})
        for method, prior in priors.items()
    ]
    return {row.pop("method"): row for row in stock_scores(pd.concat(judged))}


def medians(model, names):
    table = model.predict_many(names, draws=1000).query("rank == 'species'")
    return table[table["trait"] == "steepness"].groupby("taxon")["median"].first()


def is_cartilaginous(model, name):
    """Their steepness comes from litters, whatever stocks are fitted."""
    return model.taxonomy.lineage(model.resolve(name).nodes[0])["class"] in CARTILAGINOUS


def spread(values):
    return {"species": len(values), **values.agg(["min", "median", "max"]).to_dict()}


def simulated_series(model, tables, steepness, sd, unfished, random):
    """Recruits on the real ssb. Each stock keeps its fitted sigma_r and rho."""
    spr0, parts = tables.stocks.set_index("stock")["spr0"], []
    for stock, years in tables.series.groupby("stock"):
        fitted = {name: each.median for name, each in model.stocks[stock].traits.items()}
        ssb, rho = years["ssb"].to_numpy(), fitted["rho"]
        ssb0 = fitted["beta"] * (fitted["alpha"] * spr0[stock] - 1)
        ssb0 = ssb0 if unfished == "fitted" else ssb.max()
        surplus = (5 * steepness - 1) / (1 - steepness) * np.exp(sd * random.normal())
        lags = np.abs(np.subtract.outer(*[years["year"].to_numpy()] * 2))
        errors = np.linalg.cholesky(rho**lags) @ random.normal(0, fitted["sigma_r"], len(ssb))
        expected = (1 + surplus) / spr0[stock] * ssb / (1 + ssb * surplus / ssb0)
        parts.append(years.assign(recruits=expected * np.exp(errors)))
    return pd.concat(parts)


def bias(db, model, tables, device):
    """The species' median steepness less the true one. Only the stocks' species are fitted."""
    records = pd.read_csv(db / "records.csv", low_memory=False)
    names = tables.stocks["species"].unique()
    records = records[(records["genus"] + " " + records["species"]).isin(names)]
    options = {**FEW_TRAITS, "device": device}
    options["options"] = otolith.ReadOptions(skip_bad_rows=True)  # some draws look like bad units
    random, found = np.random.default_rng(0), {}
    for form, sd, unfished in (
        ("shrunk", 0, "fitted"),
        ("shrunk", 1.2, "fitted"),
        ("shrunk", 0, "greatest"),
        ("classic", 0, "fitted"),
    ):
        rows = []
        for truth in np.repeat(TRUE_STEEPNESS, REPLICATES):
            series = simulated_series(model, tables, truth, sd, unfished, random)
            fitted = otolith.fit(
                records, stocks=tables.stocks, series=series, recruitment_form=form, **options
            )
            rows.append((truth, medians(fitted, names).mean() - truth, not fitted.converged))
        table = pd.DataFrame(rows, columns=["truth", "bias", "unconverged"])
        found[f"{form}, SD {sd} between stocks, unfished ssb {unfished}"] = {
            "bias": table.groupby("truth")["bias"].mean().rename(str).to_dict(),
            "unconverged": int(table["unconverged"].sum()),
        }
    return found


def run(context):
    if not context.reference:
        raise Skip("it needs the reference data")
    folder, device = context.reference, context.device
    db = otolith.import_fishbase(context.scratch / "db", source=folder / "fishbase-23.05").folder
    script = runpy.run_path(ROOT / "scripts/recent_stocks.py")
    recent, bundled = script["recent_stocks"](folder), script["bundled_stocks"](db, folder)
    release, options = released_model(context.scratch), {**FEW_TRAITS, "device": device}
    models = {
        "old": otolith.fit(db, **options),
        "recent": otolith.fit(db, **recent._asdict(), **options),
        "both": otolith.fit(db, **bundled._asdict(), **options),
        "bundled": otolith.load(),
    }

    files = [folder / f"assessments/{name}.csv" for name in ("ram", "ices", "stocks")]
    names = pd.concat(pd.read_csv(file)["species"] for file in files).unique()
    names = [name for name in names if not is_cartilaginous(release, name)]
    assessed = {name: medians(model, names) for name, model in models.items()}
    change = (assessed["old"] - assessed["recent"]).abs()
    rockfishes = [name for name in release.names() if name.startswith("Sebastes ")]
    return {
        "converged": all(model.converged for model in models.values()),
        "few_traits_against_bundled": (assessed["both"] - assessed["bundled"]).abs().max(),
        "assessed": {name: spread(each) for name, each in assessed.items()},
        "old_against_recent": {"mean": change.mean(), "max": change.max()},
        "rockfishes": {name: spread(medians(model, rockfishes)) for name, model in models.items()},
        "later_stocks": later_stocks(db, recent, {"otolith": models["old"], "release": release}),
        "simulated": bias(db, models["both"], bundled, device),
        "held_out": held_out(db, bundled, device),
    }
