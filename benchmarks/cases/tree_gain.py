"""Held-out species on the dated tree and on ranks, with the same folds."""

import numpy as np
import pandas as pd
from measure import Skip
from workloads import default_inputs

from otolith import validate
from otolith.taxonomy.tree import RANKS

LONG = True
TRAITS = ["linf", "k", "tmax", "tmat", "lmat", "record_length"]


def compare(database, tree, device="cpu"):
    """Studies alone, with no regions or sexes, and parameters that are fitted once."""
    records = pd.read_csv(database / "records.csv", usecols=[*RANKS, *TRAITS])
    common = {"factors": "full", "study_factors": "full", "refit": False, "device": device}
    figures, errors = {}, {}
    for name in ("ranks", "brownian", "lambda"):
        on_tree = {} if name == "ranks" else {"tree": tree, "evolution": name}
        found = validate(records, **common, **on_tree)
        scores, rows = (t[t["method"] == "otolith"] for t in (found.summary(), found.predictions()))
        squares = np.log(rows["median"] / rows["observed"]) ** 2
        errors[name] = squares.groupby([rows["trait"], rows["species"]]).mean()
        gains = (errors["ranks"] - errors[name]).groupby("trait")
        # In rmse, as a share of that of the ranks, with its standard error over species.
        twice = 2 * errors["ranks"].groupby("trait").mean()
        table = scores.set_index("trait")[["n_species", "rmse", "log_score", "coverage_95"]]
        table = table.assign(gain=gains.mean() / twice, gain_se=gains.sem() / twice)
        figures[name] = table.to_dict("index")
        if not found.converged:
            figures["failed"] = f"a search did not settle for {name}"
    return figures


def run(context):
    if not context.reference:
        raise Skip("it needs the reference data")
    tree = context.reference / "trees" / "actinopterygii.tre"
    return compare(default_inputs(context)[0], tree, context.device)
