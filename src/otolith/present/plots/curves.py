"""Growth and maturity curves, with bands from the joint draws."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from otolith.present.curves import GROWTH, MATURITY, Curve, Draws, assumptions
from otolith.present.needs import require
from otolith.present.plots.panels import Panel, Picture, Series, shared_type
from otolith.present.plots.style import BAND_ALPHA

_POINTS = 161


def curves(series: Sequence[Series]) -> Picture:
    possible = [c for c in (GROWTH, *MATURITY) if all(c.suits(each.prediction) for each in series)]
    if not possible:
        for each in series:
            require(each.prediction, GROWTH.needs, "a growth curve")
    draws = [each.prediction.joint.values() for each in series]
    return Picture(
        "Growth and maturity: medians and 95% bands",
        series,
        [Panel(curve.description, partial(_draw, series, draws, curve)) for curve in possible],
        assumptions(possible, has_t0=all("t0" in each for each in draws)),
    )


def _draw(series: Sequence[Series], draws: Sequence[Draws], curve: Curve, axes: Axes) -> None:
    ends = [curve.end(each.prediction) for each in series]
    if curve is not GROWTH:  # growth stops at each fish's own maximum age
        ends = [max(ends)] * len(ends)
    for each, values, end in zip(series, draws, ends, strict=True):
        points = np.linspace(0, end, _POINTS)
        lower, median, upper = curve.band(points, values)
        alpha = BAND_ALPHA if each.filled else BAND_ALPHA / 3
        axes.fill_between(points, lower, upper, color=each.style["color"], alpha=alpha, lw=0)
        axes.plot(points, median, **each.style)
    kind = shared_type(series)
    x, y = curve.axis_labels("length" if " or " in kind else kind)
    axes.set(xlabel=x, ylabel=y, xlim=(0, max(ends)))
    axes.set_ylim(bottom=0)
