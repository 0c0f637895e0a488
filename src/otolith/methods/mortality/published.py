"""Every published estimator that the inputs allow, beside the hierarchical model's prediction."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from otolith.biology.mortality import CHECKED_RANGES, ESTIMATORS
from otolith.biology.mortality_at_size import USUAL_K_T0
from otolith.errors import InputError
from otolith.limits import check_draws
from otolith.methods.mortality.composite import COMPOSITE, checked_weights
from otolith.methods.mortality.estimates import (
    HIERARCHICAL,
    MortalityEstimates,
    in_total,
    shared_error,
    usable_with,
)
from otolith.methods.mortality.inputs import (
    checked_inputs,
    checked_value,
    extrapolations,
)
from otolith.methods.mortality.predicted_inputs import (
    COLDEST,
    INPUTS,
    draw_inputs,
    missing_medians,
    predict_given,
)
from otolith.methods.mortality.schedule import UNITS, make_schedule
from otolith.model import ModelSource
from otolith.predicting.shape_scales import RATIOS
from otolith.reading.length_types import checked_kind
from otolith.wording import listed

_LATEST_K_T0 = -0.02  # M at size needs a fish that has a length at every age


def estimate_mortality(
    name: str | None = None,
    *,
    tmax: float | None = None,
    k: float | None = None,
    linf: float | None = None,
    temperature: float | None = None,
    tmat: float | None = None,
    weights: Mapping[str, float] | None = None,
    by: str | None = None,
    at: float | Iterable[float] | None = None,
    adult_m: float | str | None = None,
    t0: float | None = None,
    winf: float | None = None,
    length_type: str = "total",
    fill: bool = True,
    model: ModelSource = None,
    seed: int = 0,
) -> MortalityEstimates:
    """Natural mortality by every published estimator that the inputs allow.

    Ages are in years, `linf` in cm and `temperature` in °C. With a `name`, the hierarchical
    model's prediction, given those inputs, stands beside them. Unless `fill` is false it also
    supplies the missing inputs, whose uncertainty then widens the intervals.

    `weights`, by formula, replace those of the `composite`. `by`, "age" or "length", adds a
    `schedule` of M, `at` those ages or lengths if given. It may use `t0` and `winf` (g), and is
    scaled to `adult_m` if given: a number, "composite" or a method's name.

    `length_type` is that of `linf` and of a schedule's lengths. Any but "total" needs a name.
    """
    check_draws(1, seed)
    _check_by(by, at=at, adult_m=adult_m, t0=t0, winf=winf)
    stated = (tmax, k, linf, temperature, tmat, winf)
    given = checked_inputs(dict(zip(INPUTS, stated, strict=True)))
    if name is None and model is not None:
        raise InputError("a model is used only with the name of a fish: give a name too")
    if checked_kind(length_type) != "total" and name is None:
        raise InputError(
            f"the formulas take total length, and {length_type} length can be converted only for a "
            "named fish. Give a name too, or a total length"
        )
    prediction, warnings = (
        (None, []) if name is None else predict_given(name, given, model, seed, length_type)
    )
    ratio = RATIOS.get(length_type)
    share = prediction.length_ratios[ratio].median if prediction and ratio else 1.0
    filled = missing_medians(prediction, given) if prediction and fill else {}
    if by is None:
        filled.pop("winf", None)
    if filled.get("temperature", COLDEST) < COLDEST:
        warnings.append(
            f"pauly is left out: the predicted temperature, {filled.pop('temperature'):.1f} °C, "
            f"is below the {COLDEST} °C down to which it has been checked"
        )
    inputs = {trait: (given | filled)[trait] for trait in INPUTS if trait in given | filled}
    usable = usable_with(inputs)
    if not usable and prediction is None:
        raise InputError(
            "nothing to estimate M from: give the name of a fish, or at least one of tmax, k and "
            "tmat. linf helps only with k, and temperature only with both"
        )
    used = {trait for each in usable for trait in ESTIMATORS[each].formula.inputs}
    if inputs.get("temperature", 1) <= 0:
        warnings.append("pauly is left out: it needs a temperature above 0 °C")
    elif idle := [trait for trait in given if trait not in {*used, "winf"}]:
        warnings.append(
            f"no formula uses {' or '.join(idle)} here: then_growth needs k and linf, "
            "and pauly needs those and temperature"
        )
    warnings += extrapolations(
        {trait: inputs[trait] for trait in used}, CHECKED_RANGES, "the data of Then et al. (2015)"
    )
    if prediction is None and given.get("linf", 0) > CHECKED_RANGES["linf"][1]:
        warnings.append("linf is taken in cm. Is it in mm?")
    shares = None if weights is None else checked_weights(weights, usable)
    found = MortalityEstimates(
        MappingProxyType(inputs),
        tuple(filled),
        prediction,
        tuple(warnings),
        seed,
        shares,
        None,
        share,
    )
    return found if by is None else _with_schedule(found, by, at, t0, adult_m, seed, share)


def _check_by(by: str | None, **dependent: object) -> None:
    if by is None and (idle := [name for name, value in dependent.items() if value is not None]):
        flags = listed(f"--{name.replace('_', '-')}" for name in idle)
        raise InputError(f"{flags} can be used only with --by age or --by length")
    if by not in (None, *UNITS):
        raise InputError(f"M can be given by age or by length, not by {by!r}")


def _with_schedule(
    found: MortalityEstimates,
    by: str,
    at: float | Iterable[float] | None,
    t0: float | None,
    adult: float | str | None,
    seed: int,
    share: float,
) -> MortalityEstimates:
    if lacking := [trait for trait in ("k", "linf") if trait not in found.inputs]:
        raise InputError(f"M by {by} needs {listed(lacking)}, given or predicted from a name")
    assert found.composite  # k is enough for one
    level: tuple[float | None, str | None] = None, None
    if isinstance(adult, str):
        offered = {COMPOSITE: found.composite, **found.traits}
        adult = adult.strip().casefold().replace("-", "_")
        if adult not in offered:
            choice = listed(offered, "or")
            raise InputError(f"the adult M must be a number or, here, {choice}, not {adult!r}")
        level = offered[adult].median, adult
    elif adult is not None:
        level = checked_value("m", adult), None
    drawer = partial(_draw_with_adult_m, found, adult, share)
    k_t0 = found.prediction.traits.get("k_t0") if found.prediction else None
    usual = min(k_t0.median, _LATEST_K_T0) if k_t0 else USUAL_K_T0
    inputs = in_total(found.inputs, share)
    schedule = make_schedule(by, at, t0, inputs, level, drawer, seed, usual, share)
    return replace(found, schedule=schedule, warnings=(*found.warnings, *schedule.warnings))


def _draw_with_adult_m(
    found: MortalityEstimates, adult: float | str | None, share: float, n: int, seed: int
) -> tuple[dict[str, Any], Any]:
    drawn = in_total(draw_inputs(found.prediction, found.inputs, found.filled, n, seed), share)
    if not isinstance(adult, str):
        return drawn, adult
    if adult == HIERARCHICAL:
        return drawn, drawn["m"]
    error = shared_error(n, seed)
    if adult == COMPOSITE and found.composite:
        return drawn, found.composite.drawn(drawn, error)
    estimator = ESTIMATORS[adult]
    return drawn, estimator.formula(**drawn) * np.exp((estimator.log_sd or 0) * error)
