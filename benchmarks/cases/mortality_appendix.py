"""The variance components of Hoenig and others (2016, appendix 1), recovered from simulation."""

import numpy as np
import pandas as pd

from otolith.methods.mortality.regression import fit_mortality

LONG = True
REPLICATES = 100
GROUPS, SPECIES_EACH, STUDIES_EACH = 5, 25, 4
# The paper's Y may be negative and M may not. This moves the mean intercept and nothing else.
SHIFT = 1.0
TRUTH = {
    "intercept": 0.04 + SHIFT,
    "slope_tmax": 3.0,
    "sd_family_intercept": 0.07,
    "sd_family_slope_tmax": 0.6,
    "sd_species_intercept": 0.03,
    "sd_study": 0.05,
}
AT_TMAX = 10.0  # the paper's X = 0.1


def name(number: int) -> str:
    """Scientific names hold no digits."""
    return "".join("abcdeghilm"[int(digit)] for digit in f"{number:03}")


def draw_lines(random: np.random.Generator, groups: int) -> np.ndarray:
    means = [TRUTH["intercept"], TRUTH["slope_tmax"]]
    sds = [TRUTH["sd_family_intercept"], TRUTH["sd_family_slope_tmax"]]
    return random.normal(means, sds, (groups, 2))


def simulate(random: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Equation A1, and each group's line. The paper does not say how X was drawn."""
    lines = draw_lines(random, GROUPS)
    count = GROUPS * SPECIES_EACH
    species = np.repeat(np.arange(count), STUDIES_EACH)
    group = species // SPECIES_EACH
    x = random.uniform(0.02, 0.25, count)[species]
    own = random.normal(0, TRUTH["sd_species_intercept"], count)[species]
    m = random.normal(lines[group, 0] + lines[group, 1] * x + own, TRUTH["sd_study"])
    names = {
        "family": [f"G{name(each)}idae" for each in group],
        "species": [f"Piscis {name(each)}us" for each in species],
    }
    return pd.DataFrame(names | {"m": m, "tmax": 1 / x}), lines


def coverage(prediction, lines: np.ndarray, random: np.random.Generator) -> dict[str, float]:
    """The share of new species' means, and of new studies, inside their intervals."""
    means = random.normal(lines @ [1, 1 / AT_TMAX], TRUTH["sd_species_intercept"])
    truths = {"species_mean": means, "new_study": random.normal(means, TRUTH["sd_study"])}
    return {
        target: float(np.mean((each.lower < truths[target]) & (truths[target] < each.upper)))
        for target, each in prediction.traits.items()
    }


def run(context) -> dict:
    random = np.random.default_rng(0)
    estimates, predictions, diagnostics = [], [], []
    for replicate in range(REPLICATES):
        table, lines = simulate(random)
        fit = fit_mortality(table, scale="natural", draws=2000, seed=replicate)
        estimates.append(fit.summary())
        diagnostics.append(fit.diagnostics)
        for group, taxon, new in (
            ("studied", table["family"][0], np.repeat(lines[:1], 1000, axis=0)),
            ("unstudied", None, draw_lines(random, 1000)),
        ):
            prediction = fit.predict(taxon, tmax=AT_TMAX)
            for target, share in coverage(prediction, new, random).items():
                width = prediction.traits[target].upper - prediction.traits[target].lower
                predictions.append((f"{target}, {group} group", share, width))

    found = pd.concat(estimates).assign(truth=lambda rows: rows.index.map(TRUTH))
    found["coverage"] = found["truth"].between(found["lower"], found["upper"])
    how = {"truth": "first", "median": "median", "coverage": "mean"}
    intervals = pd.DataFrame(predictions, columns=["target", "coverage", "width"])
    return {
        "replicates": REPLICATES,
        "parameters": found.groupby("trait", sort=False).agg(how).to_dict("index"),
        "intervals": intervals.groupby("target", sort=False).mean().to_dict("index"),
        "converged": sum(each.converged for each in diagnostics),
        "divergences": sum(each.divergences for each in diagnostics),
    }
