"""The invertebrates' error and coverage with species and genera held out, beside plain means."""

from pathlib import Path
from typing import Any

import pandas as pd
from measure import Context, Skip

import otolith
from otolith.databases.fishbase.importing import TOO_FEW_WITH_M
from otolith.validation.results import Validation

LONG = True
SHOWN = ["n_species", "rmse", "rmse_se", "bias", "coverage_95"]


def scores(found: Validation) -> dict[str, Any]:
    summary = found.summary()
    errors = summary.pivot(index="trait", columns="method", values="rmse")
    ours = summary[summary["method"] == "otolith"].set_index("trait")[SHOWN]
    return ours.join(errors.drop(columns="otolith").add_suffix("_rmse")).to_dict("index")


def direct_mortality(database: Path) -> pd.DataFrame:
    """The estimates that the import finds too few to fit."""
    ledger = pd.read_csv(database / "left_out.csv", dtype=str)
    rows = ledger[ledger["reason"] == TOO_FEW_WITH_M].drop_duplicates(["species", "value"])
    return pd.DataFrame({"species": rows["species"], "m": rows["value"].astype(float)})


def run(context: Context) -> dict[str, Any]:
    if context.reference is None:
        raise Skip("there is no reference data")
    database = context.scratch / "sea"
    otolith.import_sealifebase(database, source=context.reference / "sealifebase-23.05")
    runs = {
        "species": ([database], "species"),
        "genus": ([database], "genus"),
        "species, with m": ([database, direct_mortality(database)], "species"),
    }
    result: dict[str, Any] = {}
    for name, (inputs, by) in runs.items():
        found = otolith.validate(inputs, by=by, device=context.device)
        result[name] = {
            "converged": found.converged,
            "warnings": list(found.warnings),
            "traits": scores(found),
        }
    if not (result["species"]["converged"] and result["genus"]["converged"]):
        result["failed"] = "a search did not settle"
    return result
