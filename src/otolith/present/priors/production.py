"""A lognormal prior on r for the surplus production models JABBA and SPiCT."""

from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from otolith.biology.equilibrium import maximum_yield, pella_tomlinson_shape
from otolith.errors import InputError
from otolith.estimate import Summary, readable, summarise
from otolith.predicting.prediction import Prediction
from otolith.present.needs import require_prior
from otolith.present.priors.script import Body, comment, interval, number, rounded
from otolith.traits import Floats

_LEAST_LOG_SD = 0.01  # both programs divide by it
_NOTABLE_EXCESS = 1.5
_MOST_NOT_POSITIVE = 0.25
_JABBA_SHAPES = (0.1, 10.0)  # it looks the shape up among these
_BESIDE_FOX = 0.001  # both programs divide by the shape less 1
_MOST_YEARLY_HARVEST = 1.0


class _Curve(NamedTuple):
    """A production curve r B (1 − (B / K)^(n − 1)) / (n − 1), whose shape is n."""

    r: Floats
    summary: Summary  # of r, as `predict` gives it
    shape: float
    depletion: float  # Bmsy / K
    note: str


def _schaefer(prediction: Prediction, program: str) -> _Curve:
    require_prior(prediction, ["r"], f"a prior for {program}")
    r = prediction.joint.natural(prediction.joint.draws, ["r"])["r"]
    if (share := np.mean(r <= 0)) > _MOST_NOT_POSITIVE:
        raise InputError(f"r is not above 0 in {share:.0%} of the draws, so no lognormal suits it")
    note = "This r suits the Schaefer curve only: with any other shape, r means something else."
    return _Curve(r, prediction.traits["r"], 2.0, 0.5, note)


def _pella_tomlinson(prediction: Prediction, program: str) -> _Curve:
    """The program holds the shape at its median, so r carries all the uncertainty of Fmsy."""
    require_prior(prediction, ["fmsy"], f"a Pella-Tomlinson prior for {program}")
    stock, mlsps = prediction.joint.stock()
    best = maximum_yield(stock, mlsps)
    if np.mean(best.f >= stock.most_f) >= 0.5:
        raise InputError(
            f"fished from {prediction.joint.selection}, yield has no peak in most draws, so no "
            "Pella-Tomlinson curve matches it. Select younger fish, or use the Schaefer curve"
        )
    depletion = summarise(best.exploitable, "")
    shape = rounded(float(pella_tomlinson_shape(np.array(depletion.median))), 4)
    shape = 1 + _BESIDE_FOX if abs(shape - 1) < _BESIDE_FOX else shape
    note = (
        "This curve has the MSY and Bmsy / K of the age-structured stock, fished from "
        f"{prediction.joint.selection}. Biomass is that which can be caught. Bmsy / K is held at "
        f"its median ({interval(depletion)}), and r is Fmsy times the shape, {number(shape)}. "
        "This r suits no other shape."
    )
    unit, *figures = astuple(prediction.traits["fmsy"])
    summary = Summary(unit, *(shape * each for each in figures))
    return _Curve(shape * best.f, summary, shape, rounded(depletion.median, 4), note)


def _prior(curve: _Curve, program: str, pella_tomlinson: bool) -> tuple[str, str, Body]:
    """The median and log SD as text, and a body with all but the program's own code."""
    summary, positive = curve.summary, curve.r[curve.r > 0]
    log_sd, warnings = float(np.log(positive).std()), []
    if len(positive) < len(curve.r):  # as only the classic model's can be
        warnings.append(
            f"r is below zero in {len(curve.r) - len(positive):,} of the {len(curve.r):,} draws, "
            "which a lognormal cannot show. The median counts every draw, and the SD the rest."
        )
    if log_sd < _LEAST_LOG_SD:
        log_sd = _LEAST_LOG_SD
        warnings.append(
            f"What was given all but fixes r. Its log SD is raised to {log_sd:g}, since {program} "
            "cannot use zero."
        )
    low, high = summary.median * np.exp(1.96 * log_sd * np.array([-1, 1]))
    if high > _NOTABLE_EXCESS * summary.upper:
        warnings.append(
            f"A lognormal overstates how high r can be: its 97.5% point is {readable(high)}, and "
            f"the prediction's is {readable(summary.upper)}."
        )
    if program == "JABBA" and summary.median / curve.shape > _MOST_YEARLY_HARVEST:
        warnings.append(
            "This r puts MSY above Bmsy, which JABBA's yearly steps cannot follow. SPiCT, in "
            "continuous time, suits so short-lived a fish better."
        )
    both = (
        f"The prior has 95% from {readable(low)} to {readable(high)}. "
        f"The prediction: {interval(summary)}."
    )
    median, log_sd = rounded(summary.median, 4), rounded(log_sd, 4)
    row = {"parameter": "r", "median": median, "log_sd": log_sd}
    if pella_tomlinson:
        row |= {"shape": curve.shape, "bmsy_over_k": curve.depletion}
    body = Body([*comment(curve.note), *comment(both)], [row], warnings)
    return number(median), number(log_sd), body


def write_jabba(prediction: Prediction, pella_tomlinson: bool) -> Body:
    curve = (_pella_tomlinson if pella_tomlinson else _schaefer)(prediction, "JABBA")
    if not _JABBA_SHAPES[0] <= curve.shape <= _JABBA_SHAPES[1]:
        raise InputError(
            f"the Pella-Tomlinson shape is {curve.shape:g}, and JABBA takes only "
            f"{_JABBA_SHAPES[0]:g} to {_JABBA_SHAPES[1]:g}. Use the Schaefer curve, or SPiCT"
        )
    median, log_sd, body = _prior(curve, "JABBA", pella_tomlinson)
    settings = {"model.type": '"Schaefer"'}
    if pella_tomlinson:
        settings = {"model.type": '"Pella"', "BmsyK": number(curve.depletion)}
    settings |= {"r.dist": '"lnorm"', "r.prior": f"c({median}, {log_sd})  # median, log SD"}
    code = [
        *(f"{name} = {value}" for name, value in settings.items()),
        f"# build_jabba(..., {', '.join(f'{name} = {name}' for name in settings)})",
    ]
    return body._replace(lines=[*body.lines, *code])


def write_spict(prediction: Prediction, pella_tomlinson: bool) -> Body:
    curve = (_pella_tomlinson if pella_tomlinson else _schaefer)(prediction, "SPiCT")
    median, log_sd, body = _prior(curve, "SPiCT", pella_tomlinson)
    name = "Pella-Tomlinson" if pella_tomlinson else "Schaefer"
    code = [
        f"inp$priors$logr <- c(log({median}), {log_sd}, 1)  # log median, log SD, in use",
        f"inp$ini$logn <- log({number(curve.shape)})  # {name}",
        "inp$phases$logn <- -1  # and held there",
    ]
    if curve.shape < 1:
        code.append('inp$msytype <- "d"  # its stochastic reference points need a shape above 1')
    return body._replace(lines=[*body.lines, *code])
