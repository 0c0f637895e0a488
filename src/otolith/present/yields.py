"""Equilibrium yield and spawning biomass against F as numbers, for any picture of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otolith.biology.equilibrium import MOST_F_OVER_M, equilibrium, maximum_yield
from otolith.estimate import INTERVAL
from otolith.predicting.prediction import Prediction
from otolith.present.needs import require
from otolith.traits import Floats

_POINTS = 81
_NOTABLE_SHARE = 0.01
_WIDEST_LINEAR = 8  # ratio of the taxa's fmsy, past which F goes on a log scale
_LEVELS = (INTERVAL[0], 0.25, 0.5, 0.75, INTERVAL[1])


class YieldBands(NamedTuple):
    """Each has five rows: the 2.5%, 25%, 50%, 75% and 97.5% quantiles."""

    catch: Floats  # over the same draw's yield at its fmsy
    spawning: Floats
    note: str  # on draws whose yield has no peak, if there are enough to matter


def fishing_rates(predictions: Sequence[Prediction]) -> Floats:
    """The values of F to draw. They start above zero if they suit a log scale."""
    for each in predictions:
        require(each, ["fmsy"], "the picture of yield")
    summaries = [each.traits["fmsy"] for each in predictions]
    top = max(max(3 * fmsy.median, 1.05 * fmsy.upper) for fmsy in summaries)
    medians = [fmsy.median for fmsy in summaries]
    if max(medians) > _WIDEST_LINEAR * min(medians):
        return np.geomspace(min(medians) / 20, top, _POINTS)
    return top * np.linspace(0, 1, _POINTS) ** 2  # closer where the curves bend


def yield_bands(prediction: Prediction, rates: Floats) -> YieldBands:
    stock, mlsps = prediction.joint.stock()
    best = maximum_yield(stock, mlsps)
    states = (equilibrium(stock, mlsps, rate) for rate in rates)
    levels = [np.quantile([at.catch / best.catch, at.spawning], _LEVELS, axis=1) for at in states]
    catch, spawning = np.transpose(levels)
    without_peak = float(np.mean(best.f >= stock.most_f))
    note = (
        f"For {prediction.taxon}, yield has no peak below {MOST_F_OVER_M:g} times m in "
        f"{without_peak:.0%} of draws, and fmsy stops there."
    )
    return YieldBands(catch, spawning, note * (without_peak >= _NOTABLE_SHARE))
