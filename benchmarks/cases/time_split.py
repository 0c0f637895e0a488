"""Trained on studies entered before 2017, tested on species first studied since, beside FishLife.

This split is for reporting. No setting of the model or the import may be chosen by it.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from fishlife_published import Published
from measure import Context
from scipy.stats import norm

from otolith.databases.fishbase.importing import import_fishbase
from otolith.databases.fishbase.tables import read_fishbase_table
from otolith.taxonomy.tree import RANKS
from otolith.traits import STUDY_TRAITS
from otolith.validation.results import Validation
from otolith.validation.running import validate
from otolith.validation.scores import coverage, species_weights
from otolith.validation.simulation import CLASSIC_TRAITS, simulate

LONG = True
CUTOFF = "2017-01-01"
BOUNDS = {"linf": 0.57, "lmat": 0.64, "k": 0.90, "tmax": 0.85, "tmat": 0.85}  # on the ratio
COVERAGE, ENOUGH_SPECIES = (0.91, 0.98), 80
CLASSIC = {"factors": 5, "study_factors": 3, "traits": CLASSIC_TRAITS}
_RESAMPLES = 2000


def run(context: Context, **settings: Any) -> dict[str, Any]:
    if context.reference is None:
        return simulated(context)
    source = context.reference / "fishbase-23.05"
    early = import_fishbase(context.scratch / "early", source=source, before=CUTOFF).folder
    full = import_fishbase(context.scratch / "full", source=source).folder
    records = read_records(full)
    lineages = records.drop_duplicates("name").set_index("name")[list(RANKS)]
    raw = fishbase_rows(source)
    earlier = read_records(early)
    later = pd.concat([records.assign(screened=False), screened_out(full, raw, lineages)])
    later = studies(later[later["entered"] >= CUTOFF])
    test = later[~later["name"].isin(studies(earlier[earlier["entered"] != ""])["name"])]
    test = test.reset_index(drop=True)

    # FishLife is asked by name alone, so neither model is told a test study's region or sex.
    table = test[[*RANKS, *STUDY_TRAITS]]
    default = validate(early, test=table, device=context.device, **settings)
    unlabelled = earlier[[*RANKS, *CLASSIC_TRAITS]]  # the classic model has no regions or sexes
    classic = validate(unlabelled, test=table, device=context.device, **CLASSIC)
    published = Published(
        context.reference / "fishlife-2016", lineages, pd.read_csv(full / "names.csv")
    )
    rows = side_by_side(default, classic, published, test)
    rows = with_provenance(rows, test, raw, records)
    main = rows[~rows["screened"]]
    traits = {trait: figures(each) for trait, each in by_trait(main, CLASSIC_TRAITS)}
    result = {
        "settings": dict(default.settings),
        "converged": default.converged and classic.converged,
        "test_studies": int((~test["screened"]).sum()),
        "fishlife_matched_at": main.drop_duplicates("species")["match"].value_counts().to_dict(),
        "traits": traits,
        "breakdown": {
            name: {trait: brief(each) for trait, each in by_trait(subset, BOUNDS)}
            for name, subset in subsets(rows).items()
        },
    }
    return result | ({"failed": "; ".join(missed)} if (missed := misses(result)) else {})


def read_records(database: Path) -> pd.DataFrame:
    records = pd.read_csv(database / "records.csv", low_memory=False).fillna({"entered": ""})
    return records.assign(name=records["genus"] + " " + records["species"])


def studies(records: pd.DataFrame) -> pd.DataFrame:
    """A count of eggs or a record age alone does not make a species a studied one."""
    return records.dropna(subset=[*CLASSIC_TRAITS, "lmax"], how="all")


def fishbase_rows(source: Path) -> pd.DataFrame:
    """By the label that `origin` gives a row: its date, and for each trait that it holds, whether
    the import had to convert the length or to make do without a mean of maturity."""
    growth, maturity = (read_fishbase_table(source, name) for name in ("popgrowth", "maturity"))

    def flags(name: str, table: pd.DataFrame, **columns: pd.Series) -> pd.DataFrame:
        frame = pd.DataFrame({"entered": table["dateentered"], **columns})
        return frame.set_axis(name + ":" + table["autoctr"].astype(str))

    def converted(kind: pd.Series, *values: pd.Series) -> pd.Series:
        return (kind.str.upper() != "TL") & pd.concat(values, axis=1).notna().any(axis=1)

    return pd.concat(
        [
            flags(
                "popgrowth",
                growth,
                converted_linf=converted(growth["type"], growth["loo"]),
                converted_k=converted(growth["type"], growth["k"]),
                converted_lmat=converted(
                    growth["typelm"].where(growth["typelm"] != "", growth["type"]), growth["lm"]
                ),
            ),
            flags(
                "maturity",
                maturity,
                converted_lmat=converted(
                    maturity["type1"], maturity["lm"], maturity["lengthmatmin"]
                ),
                no_mean_lmat=maturity["lm"].isna() & maturity["lengthmatmin"].notna(),
                no_mean_tmat=maturity["tm"].isna() & maturity["agematmin"].notna(),
            ),
        ]
    )


def screened_out(database: Path, raw: pd.DataFrame, lineages: pd.DataFrame) -> pd.DataFrame:
    """Values that the import leaves out as too far from the record length. The model leans on that
    length, so leaving them out of the test favours it."""
    gone = pd.read_csv(database / "left_out.csv", dtype=str)
    gone = gone[gone["reason"].str.endswith(" the record") & gone["trait"].isin(list(BOUNDS))]
    gone = gone.assign(origin=gone["table"] + ":" + gone["row"], value=gone["value"].astype(float))
    wide = gone.rename(columns={"species": "name"}).pivot_table(
        "value", ["origin", "name"], "trait"
    )
    wide = wide.reset_index().join(lineages, on="name").join(raw["entered"], on="origin")
    return wide.assign(screened=True)


def link_scale(found: Validation, method: str, test: pd.DataFrame) -> pd.DataFrame:
    """By trait and position in `test`. The reader counts a DataFrame's rows from 1."""
    rows = found.predictions()
    rows = rows[(rows["method"] == method) & rows["trait"].isin(CLASSIC_TRAITS)]
    rows = rows.assign(position=rows["row"] - 1).set_index(["trait", "position"])
    if (test["name"].to_numpy()[rows.index.get_level_values(1)] != rows["species"]).any():
        raise RuntimeError("the predictions do not line up with the test table")
    numbers = rows[["observed", "median", "lower", "upper"]].copy()
    logged = [STUDY_TRAITS[name].link == "log" for name in rows.index.get_level_values(0)]
    numbers[logged] = np.log(numbers[logged])
    sd = (numbers["upper"] - numbers["lower"]) / (2 * 1.959964)
    return rows[["species"]].assign(value=numbers["observed"], mean=numbers["median"], sd=sd)


def side_by_side(
    default: Validation, classic: Validation, published: Published, test: pd.DataFrame
) -> pd.DataFrame:
    rows = link_scale(default, "otolith", test)
    for name, found, method in (
        ("classic", classic, "otolith"),
        ("nearest_taxon", default, "nearest_taxon"),
        ("record_length", default, "record_length"),
    ):
        rows[[name, f"{name}_sd"]] = link_scale(found, method, test)[["mean", "sd"]]
    rows = rows.reset_index()
    species = rows["species"].unique()
    nearest = {name: published.nearest(name) for name in species}
    candidates = {name: published.candidates(name) for name in species}
    rows["match"] = [nearest[name][0] for name in rows["species"]]
    for (name, trait), each in rows.groupby(["species", "trait"]):
        rows.loc[each.index, ["fishlife", "fishlife_sd"]] = published.study(nearest[name], trait)
        named = published.by_name(name) or nearest[name]
        rows.loc[each.index, "fishlife_by_name"] = published.study(named, trait)[0]
        means = np.array([published.study(key, trait)[0] for key in candidates[name]])
        rows.loc[each.index, "fishlife_best"] = means[np.abs(means - each["value"].mean()).argmin()]
    return rows


def with_provenance(
    rows: pd.DataFrame, test: pd.DataFrame, raw: pd.DataFrame, records: pd.DataFrame
) -> pd.DataFrame:
    marks = raw.drop(columns="entered").eq(True)
    origins = test["origin"].str.split().explode()
    studies = marks.reindex(origins, fill_value=False).groupby(origins.index).any()
    for flag in ("converted", "no_mean"):
        columns = studies.reindex(columns=f"{flag}_" + rows["trait"].unique(), fill_value=False)
        cells = zip(rows["position"], rows["trait"], strict=True)
        rows[flag] = [bool(columns.at[position, f"{flag}_{trait}"]) for position, trait in cells]
    # Record lengths are as of the release, so a later study may itself have set one.
    record = test["name"].map(records.groupby("name")["record_length"].max())
    sets_record = (np.abs(np.log(test[["lmax", "linf"]].div(record, axis=0))) < 0.02).any(axis=1)
    return rows.assign(
        screened=test["screened"].to_numpy()[rows["position"]],
        sets_record=rows["species"].isin(test.loc[sets_record, "name"]),
    )


def subsets(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    main = rows[~rows["screened"]]
    lengths, maturity = main["trait"].isin(["linf", "k", "lmat"]), main["trait"].str.endswith("mat")
    return {
        "measured_in_total_length": main[lengths & ~main["converted"]],
        "converted_to_total_length": main[main["converted"]],
        "maturity_as_a_stated_mean": main[maturity & ~main["no_mean"]],
        "maturity_as_one_figure_or_a_range": main[main["no_mean"]],
        "neither_converted_nor_without_a_mean": main[~main["converted"] & ~main["no_mean"]],
        "with_values_screened_by_record_length": rows,
        "record_length_not_within_2_percent_of_a_test_length": main[~main["sets_record"]],
        "species_that_fishlife_had_no_study_of": main[main["match"] != "species"],
        "fishlife_by_present_names_alone": main.assign(fishlife=main["fishlife_by_name"]),
        "fishlife_by_its_best_match_in_hindsight": main.assign(fishlife=main["fishlife_best"]),
    }


def by_trait(rows: pd.DataFrame, traits) -> list[tuple[str, pd.DataFrame]]:
    return [(name, rows[rows["trait"] == name]) for name in traits if (rows["trait"] == name).any()]


def error(rows: pd.DataFrame, method: str) -> float:
    return float(np.sqrt(species_weights(rows) @ (rows[method] - rows["value"]).to_numpy() ** 2))


def log_score(rows: pd.DataFrame) -> float:
    return float(species_weights(rows) @ norm.logpdf(rows["value"], rows["mean"], rows["sd"]))


def brief(rows: pd.DataFrame) -> dict[str, Any]:
    ours, theirs = error(rows, "mean"), error(rows, "fishlife")
    return {
        "species": rows["species"].nunique(),
        "otolith": ours,
        "fishlife": theirs,
        "ratio": ours / theirs,
        "coverage": float(coverage(rows, [0.95])[0]),
    }


def figures(rows: pd.DataFrame) -> dict[str, Any]:
    squares = rows[["mean", "fishlife"]].sub(rows["value"], axis=0) ** 2
    squares = squares.groupby(rows["species"]).mean().to_numpy()
    drawn = np.random.default_rng(0).integers(len(squares), size=(_RESAMPLES, len(squares)))
    ours, theirs = squares[drawn].mean(axis=1).T
    others = {
        name: rows.assign(mean=rows[name], sd=rows[f"{name}_sd"])
        for name in ("fishlife", "classic")
    }
    return {
        **brief(rows),
        "ratio_95": np.quantile(np.sqrt(ours / theirs), [0.025, 0.975]).tolist(),
        "values": len(rows),
        "log_score": log_score(rows),
        "bias": float(species_weights(rows) @ (rows["mean"] - rows["value"]).to_numpy()),
        **{name: error(rows, name) for name in ("classic", "nearest_taxon", "record_length")},
        **{f"{name}_coverage": float(coverage(each, [0.95])[0]) for name, each in others.items()},
        **{f"{name}_log_score": log_score(each) for name, each in others.items()},
    }


def misses(result: dict[str, Any]) -> list[str]:
    missed = [] if result["converged"] else ["a fit did not converge"]
    for trait, each in result["traits"].items():
        if each["ratio"] > BOUNDS.get(trait, np.inf):
            missed.append(f"the ratio for {trait} is {each['ratio']:.3f}, over {BOUNDS[trait]}")
        if each["species"] >= ENOUGH_SPECIES and not COVERAGE[0] <= each["coverage"] <= COVERAGE[1]:
            missed.append(f"the intervals for {trait} cover {each['coverage']:.1%}")
    return missed


def simulated(context: Context) -> dict[str, Any]:
    """Invented fishes have no dates and no FishLife. A tenth of the species stand for the new."""
    records = simulate(2000, 9000).records
    is_new = records.groupby(["genus", "species"]).ngroup() % 10 == 0
    found = validate(records[~is_new], test=records[is_new], device=context.device)
    scores = found.summary().query("method == 'otolith'").set_index("trait")
    return {"traits": scores[["n_species", "rmse", "coverage_95"]].to_dict("index")}
