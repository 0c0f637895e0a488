"""One value and gradient against TMB's, with and without stocks."""

import json

import numpy as np
from measure import Context
from peer import driver, parameters

SPEED = True
N_TRAITS = {False: 8, True: 11}  # without and with stocks
REFERENCE = {False: "reference.json", True: "reference-recruitment.json"}
TOLERANCE = {False: 1e-5, True: 1e-4}


def read_reference(context: Context, with_stocks: bool) -> dict | None:
    if context.reference is None:
        return None
    return json.loads((context.reference / "fishlife-2016" / REFERENCE[with_stocks]).read_text())


def compare(context: Context, software: dict[str, str], with_stocks: bool) -> dict:
    from workloads import gradient_seconds

    reference = read_reference(context, with_stocks)
    centre = context.scratch / "parameters.txt"
    if reference:
        np.savetxt(centre, parameters.from_reference(reference))
    else:
        np.savetxt(centre, parameters.plausible(N_TRAITS[with_stocks]))
    tables = driver.inputs(context)[: 3 if with_stocks else 1]
    script, peer = ("gradient.R", driver.compiled(context.cache, software), centre, *tables), {}
    ours = gradient_seconds(
        context, with_stocks, lambda turn: peer.update(driver.take_turns(turn, *script))
    )

    sides = {"otolith": ours, "peer": peer}
    if reference:
        for side in sides.values():
            side["log_likelihood_error"] = side["log_likelihood"] - reference["log_likelihood"]
            side["matches_reference"] = abs(side["log_likelihood_error"]) <= TOLERANCE[with_stocks]
    return sides


def run(context: Context) -> dict:
    software = driver.versions()
    models = {
        "without_stocks": compare(context, software, with_stocks=False),
        "with_stocks": compare(context, software, with_stocks=True),
    }
    ratios = {
        model: driver.least_seconds(sides["peer"]) / sides["otolith"]["seconds"]
        for model, sides in models.items()
    }
    figures = {
        "data": "2016" if context.reference else "simulated",
        "gradient_ratio": ratios["without_stocks"],
        "gradient_ratio_with_stocks": ratios["with_stocks"],
        **models,
        "peer_versions": software,
    }
    if wrong := [
        f"{name} {model.replace('_', ' ')}"
        for model, sides in models.items()
        for name, side in sides.items()
        if not side.get("matches_reference", True)
    ]:
        figures["failed"] = f"the log-likelihood is not the reference's: {', '.join(wrong)}"
    return figures
