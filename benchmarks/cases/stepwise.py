"""Stepwise simulation and spawning potential: speed, and agreement with StepwiseLH."""

from functools import partial

import numpy as np
import pandas as pd
from measure import Context, time_calls

from otolith.methods.spawning import spawning_potential
from otolith.methods.stepwise.published import PUBLISHED
from otolith.methods.stepwise.simulate import stepwise

SPEED = True
DRAWS = 100_000
TARGET_SECONDS = 0.25
PEER_DRAWS = 20_000
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def simulate(group: str, **lmax) -> dict:
    return stepwise(group, draws=DRAWS, **lmax).to_dict()


def speed() -> dict:
    """Draws and their summaries, for each group at the middle and at the low end of its range."""
    timings = {}
    for name, group in PUBLISHED.items():
        least, most = group.lmax_range
        for lmax in (round((least * most) ** 0.5), least):
            call = partial(simulate, name, lmax=lmax, lmax_sd=1)
            timings[f"{name} {lmax:g} cm"] = time_calls(call, repeats=5)
    lengths = np.random.default_rng(0).gamma(9, 4, 10_000)
    timings["Scaridae 10,000 lengths"] = time_calls(partial(simulate, "Scaridae", lengths=lengths))
    slowest = max(timings, key=lambda case: timings[case].cpu_seconds)
    return {
        "draws": DRAWS,
        "target_seconds": TARGET_SECONDS,
        "median_seconds": np.median([each.seconds for each in timings.values()]),
        "median_cpu_seconds": np.median([each.cpu_seconds for each in timings.values()]),
        "slowest": slowest,
        "slowest_seconds": timings[slowest].seconds,
        "slowest_cpu_seconds": timings[slowest].cpu_seconds,
    }


def agreement(reference: pd.DataFrame) -> dict:
    """How far our share of draws below each of their quantiles is from its level, in SEs."""
    scores = []
    standard_error = np.sqrt(LEVELS * (1 - LEVELS) * (1 / PEER_DRAWS + 1 / DRAWS))
    cases = reference.groupby(["group", "lmax_mm", "lmax_sd_mm"])
    for (group, lmax, sd), rows in cases:
        draws = stepwise(group, lmax=lmax / 10, lmax_sd=sd / 10, mortality=0.05).sample(DRAWS)
        for variable, quantiles in rows.set_index("variable").filter(regex="^q").iterrows():
            name = variable.replace("A", "t").lower()
            ours = np.sort(draws[name]) * (10 if name.startswith("l") else 1)
            scores.extend((np.searchsorted(ours, quantiles) / DRAWS - LEVELS) / standard_error)
    return {
        "cases": cases.ngroups,
        "quantiles": len(scores),
        "rms_standard_errors": float(np.sqrt(np.mean(np.square(scores)))),
        "largest_standard_errors": float(np.abs(scores).max()),
    }


def run(context: Context) -> dict:
    life = stepwise("Acanthuridae", lmax=55.8)
    curve = time_calls(
        lambda: spawning_potential(life, selected_length=26, exponent=2.95).to_dict()
    )
    figures = {"speed": speed(), "spawning_potential_seconds": curve.seconds}
    if context.reference:
        figures["agreement"] = agreement(pd.read_csv(context.reference / "stepwise/quantiles.csv"))
    return figures
