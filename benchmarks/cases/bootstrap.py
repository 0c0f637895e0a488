"""The classic model's parameter uncertainty from its Hessian, beside a parametric bootstrap."""

import time
from typing import Any

from measure import Context
from workloads import classic_inputs

from otolith.validation.bootstrap import bootstrap

LONG = True
SPEED = True
REPLICATES = 100


def run(context: Context) -> dict[str, Any]:
    records = classic_inputs(context)[0]
    began = time.perf_counter()
    found = bootstrap(
        records, replicates=REPLICATES, factors=5, study_factors=3, device=context.device
    )
    seconds, parameters = time.perf_counter() - began, found.parameters()
    ratios = (parameters["bootstrap_se"] / parameters["hessian_se"]).groupby(parameters["rank"])
    return {
        "replicates": REPLICATES,
        "seconds": seconds,
        "traits": found.summary().set_index("trait").to_dict("index"),
        "bootstrap_over_hessian_se": ratios.agg(["min", "median", "max"]).to_dict("index"),
    } | ({} if found.converged else {"failed": "a search did not settle"})
