"""The inputs of the formulas for M that a fish's name supplies."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from otolith.biology.mortality import CHECKED_RANGES
from otolith.errors import InputError
from otolith.methods.mortality.inputs import LONGEVITY
from otolith.model import ModelSource, fish_model
from otolith.predicting.prediction import Prediction
from otolith.traits import Floats

INPUTS = ("tmax", "k", "linf", "temperature", "tmat", "winf")
COLDEST = CHECKED_RANGES["temperature"][0]
_FAR_BELOW_RECORD = 2 / 3
# A prediction also warns about quantities that are not shown here.
_OTHER_QUANTITIES = re.compile("steepness|generation_time|otolith mortality|Fished from|as priors")


def predict_given(
    name: str, given: dict[str, float], model: ModelSource, seed: int, length_type: str = "total"
) -> tuple[Prediction, list[str]]:
    instead = "To apply the fishes' formulas all the same, give your own values and no name"
    fitted = fish_model(name, model, "each formula for M", instead)
    known = {trait.name for trait in fitted.traits}
    if "m" not in known:
        raise InputError("this model was fitted without m, so it cannot predict mortality")
    usable = {trait: value for trait, value in given.items() if trait in known}
    prediction = fitted.predict(name, given=usable or None, seed=seed, length_type=length_type)
    ignored = [
        f"the model has no {trait}, so its prediction does not use it"
        for trait in given
        if trait not in known
    ]
    relevant = [text for text in prediction.warnings if not _OTHER_QUANTITIES.search(text)]
    if "tmax" in given and LONGEVITY in known:
        record = fitted.predict(name, seed=seed).link.summaries()[LONGEVITY]
        if given["tmax"] < _FAR_BELOW_RECORD * record.lower:
            relevant.append(
                f"tmax of {given['tmax']:g} is far below the longevity predicted for "
                f"{prediction.taxon}, {record.median:.3g} years. If fishing or a small sample "
                "hid the oldest fish, the formulas on tmax overstate M"
            )
    return prediction, [*relevant, *ignored]


def trait_for(name: str, prediction: Prediction | None) -> str:
    """The formulas' authors mean the greatest age known, and not one study's oldest fish."""
    has_record = prediction is not None and LONGEVITY in prediction.link.names
    return LONGEVITY if name == "tmax" and has_record else name


def missing_medians(prediction: Prediction, given: Mapping[str, float]) -> dict[str, float]:
    link = prediction.link
    medians = {t.name: float(t.from_link(z)) for t, z in zip(link.traits, link.mean, strict=True)}
    wanted = {name: trait_for(name, prediction) for name in INPUTS if name not in given}
    return {name: medians[trait] for name, trait in wanted.items() if trait in medians}


def draw_inputs(
    prediction: Prediction | None,
    inputs: Mapping[str, float],
    filled: Sequence[str],
    n: int,
    seed: int,
) -> dict[str, Any]:
    """The inputs, with joint draws in place of the filled ones, and draws of the model's m."""
    if prediction is None:
        return dict(inputs)
    link, names = prediction.link, ("m", *filled)
    wanted = [link.names.index(trait_for(name, prediction)) for name in names]
    values: Floats = np.random.default_rng(seed).multivariate_normal(
        link.mean[wanted], link.cov[np.ix_(wanted, wanted)], n, method="eigh"
    )
    drawn = {
        name: link.traits[i].from_link(column)
        for name, i, column in zip(names, wanted, values.T, strict=True)
    }
    if "temperature" in drawn:
        # Pauly's formula falls to zero at 0 °C, which a normal tail may cross.
        drawn["temperature"] = np.maximum(drawn["temperature"], COLDEST)
    return {**inputs, **drawn}
