"""Equilibrium yield and spawning biomass against fishing mortality."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from otolith.present.plots.panels import Panel, Picture, Series
from otolith.present.plots.style import BAND_ALPHA, log_axis
from otolith.present.yields import fishing_rates, yield_bands
from otolith.traits import Floats


def yields(series: Sequence[Series]) -> Picture:
    rates = fishing_rates([each.prediction for each in series])
    bands = [yield_bands(each.prediction, rates) for each in series]
    catch = partial(_draw, series, rates, [each.catch for each in bands], "yield / yield at fmsy")
    spawning = partial(
        _draw, series, rates, [each.spawning for each in bands], "ssb / unfished ssb"
    )
    starts = dict.fromkeys(str(each.prediction.joint.selection) for each in series)
    notes = [
        f"Half are selected at {' or '.join(starts)}. The bars give fmsy and its 95% interval.",
        *(band.note for band in bands if band.note),
    ]
    panels = [Panel("yield against F", catch), Panel("spawning biomass against F", spawning)]
    return Picture(
        "Equilibrium yield: medians, with 50% and 95% bands", series, panels, " ".join(notes)
    )


def _draw(
    series: Sequence[Series], rates: Floats, bands: Sequence[Floats], label: str, axes: Axes
) -> None:
    step = min(0.05, 0.4 / len(series))
    for row, (each, (lower, low, median, high, upper)) in enumerate(
        zip(series, bands, strict=True), 1
    ):
        alpha = BAND_ALPHA if each.filled else BAND_ALPHA / 3
        for ends in ((lower, upper), (low, high)):
            axes.fill_between(rates, *ends, color=each.style["color"], alpha=alpha, lw=0)
        axes.plot(rates, median, **each.style)
        fmsy = each.prediction.traits["fmsy"]
        axes.plot([fmsy.lower, fmsy.upper], [-row * step] * 2, **each.style)
        axes.plot(fmsy.median, -row * step, "o", color=each.style["color"], markersize=4)
    if rates[0] > 0:
        log_axis(axes, "x")
    axes.set(xlabel="fishing mortality (1/yr)", ylabel=label, xlim=(rates[0], rates[-1]))
    axes.set_yticks(np.linspace(0, 1, 6))
    axes.set_ylim(-(len(series) + 1) * step, max(np.max(bands), 1) + 0.04)
