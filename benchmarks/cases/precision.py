"""The error in summaries of derived quantities, over the error that plain draws would make.

The truth is 200,000 plain draws, whose own error is part of every figure. Plain draws' error is the
SD among their 50 sets of 4,000. The summaries' error is the root mean square over 20 seeds.
"""

from dataclasses import astuple, replace

import numpy as np

import otolith
from otolith.estimate import summarise
from otolith.predicting.outcomes import outcomes
from otolith.predicting.predictor import DRAWS

FIGURES = ("median", "mean", "sd", "lower", "upper")
SETS, SEEDS = 50, 20
FEWER_DRAWS = (500, 1500)
NAMED = (
    *("Gadus morhua", "Sebastes pinniger", "Sebastes aleutianus", "Thunnus albacares"),
    *("Squalus acanthias", "Prionace glauca", "Eviota sigillata", "Engraulis ringens"),
    *("Sebastes", "Carcharhinus", "Gobiidae", "Teleostei"),
)
WITH_OPTIONS = (
    ("Gadus morhua", {"target": "study"}),
    ("Eviota sigillata", {"target": "population"}),
    ("Squalus acanthias", {"target": "population"}),
    ("Thunnus", {"target": "taxon"}),
    ("Gadus morhua", {"selected_length": 35}),
    ("Sebastes", {"selected_age": 4}),
    ("Thunnus albacares", {"selected_length": 130}),  # where Fmsy often stops at its bound
)


def figures(summary):
    return np.array(astuple(summary)[1:])


def error_ratios(joint):
    """By number of draws, for each quantity that is not exact: seed by figure. And whether any
    seed's summaries came from plain draws."""
    values = joint.natural(joint.draw(SETS * DRAWS, SEEDS)[0])
    names = [name for name, trait in joint.quantities.items() if joint.weights(trait) is None]
    truth = {name: figures(summarise(values[name], "")) for name in names}
    plain = {
        name: np.std([figures(summarise(x, "")) for x in values[name].reshape(SETS, -1)], 0, ddof=1)
        for name in names
    }
    ratios = {}
    for count in (*FEWER_DRAWS, DRAWS):
        joints = [replace(joint, count=count, seed=seed) for seed in range(SEEDS)]
        found = [each for _, each in outcomes(joints)]
        ratios[count] = {
            name: [figures(each.traits[name]) - truth[name] for each in found]
            / (plain[name] * np.sqrt(DRAWS / count))
            for name in names
        }
    return ratios, any(len(each.values["m"]) == DRAWS for each in found)


def rms(values, axis):
    return np.sqrt(np.mean(np.square(values), axis=axis))


def by_figure(values):
    return dict(zip(FIGURES, values.round(2), strict=True))


def run(context):
    model = otolith.load()
    subjects = [*((name, {}) for name in (*NAMED, *model.names()[1000::5000])), *WITH_OPTIONS]
    found, from_draws = {}, {}
    for name, options in subjects:
        ratios, is_plain = error_ratios(model.predict(name, **options).joint)
        label = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
        (from_draws if is_plain else found)[label] = ratios

    def pooled(cases, count):
        return rms([each for case in cases.values() for each in case[count].values()], (0, 1))

    each_case = [case[DRAWS] for case in found.values()]
    by_quantity = {
        name: rms([case[name] for case in each_case if name in case], (0, 1))
        for name in dict.fromkeys(name for case in each_case for name in case)
    }
    cells = {
        f"{label}: {figure} of {name}": ratio
        for label, case in found.items()
        for name, errors in case[DRAWS].items()
        for figure, ratio in zip(FIGURES, rms(errors, 0), strict=True)
    }
    report = {
        "on_the_lattice": len(found),
        "overall": by_figure(pooled(found, DRAWS)),
        "default_seed": by_figure(rms([x[0] for case in each_case for x in case.values()], 0)),
        "by_quantity": {name: by_figure(each) for name, each in by_quantity.items()},
        "by_subject": {
            label: by_figure(pooled({label: case}, DRAWS)) for label, case in found.items()
        },
        "with_fewer_draws": {count: by_figure(pooled(found, count)) for count in FEWER_DRAWS},
        # Each of these is itself uncertain by a fifth.
        "single_figures": len(cells),
        "single_figures_above_1": sum(int(ratio > 1) for ratio in cells.values()),
        "worst_single_figures": {key: cells[key] for key in sorted(cells, key=cells.get)[:-6:-1]},
        "from_plain_draws": {
            label: by_figure(pooled({label: case}, DRAWS)) for label, case in from_draws.items()
        },
    }
    worse = [name for name, each in by_quantity.items() if each.max() > 1]
    return report | ({"failed": f"less precise than plain draws: {worse}"} if worse else {})
