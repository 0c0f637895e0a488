"""A stepwise simulation's draws, and a group's regressions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from otolith.errors import InputError
from otolith.estimate import INTERVAL
from otolith.methods.stepwise.group import StepwiseGroup
from otolith.methods.stepwise.regression import STEPS, Regression
from otolith.methods.stepwise.simulate import StepwiseSimulation
from otolith.present.plots.style import BAND_ALPHA, BLUE, INK, axis_label, literal, new_figure
from otolith.traits import Floats

_DRAWN = ("linf", "k", "lmat", "m", "tmax", "tmat")
_DRAWS = 50_000
_BAND_DRAWS = 4000


def plot_stepwise(simulation: StepwiseSimulation) -> Figure:
    """Each trait's distribution, with its median and, shaded darker, its 95% interval."""
    draws = simulation.sample(_DRAWS)
    figure, panels = new_figure(len(_DRAWN), size=(3.4, 2.5))
    for name, axes in zip(_DRAWN, panels, strict=True):
        summary = simulation.traits[name]
        least, most = draws[name].quantile([0.0005, 0.997])
        counts, edges = np.histogram(draws[name], 50, (least, most))
        density = counts / (_DRAWS * np.diff(edges))
        middles = (edges[:-1] + edges[1:]) / 2
        inside = (summary.lower <= middles) & (middles <= summary.upper)
        for heights in (density, density * inside):
            axes.stairs(heights, edges, fill=True, color=BLUE, alpha=BAND_ALPHA)
        axes.axvline(summary.median, color=BLUE)
        axes.set(xlabel=axis_label(name), yticks=[])
        axes.spines["left"].set_visible(False)
    figure.suptitle(literal(simulation.title, 100))
    return figure


def plot_stepwise_group(group: StepwiseGroup) -> Figure:
    """A newly fitted group's studies, with each step's median and 95% band for a new species."""
    if group.studies is None:
        raise InputError("only a group straight from fit_stepwise_group holds its studies to draw")
    figure, panels = new_figure(len(STEPS), columns=2)
    for (letter, (response, predictors)), axes in zip(STEPS.items(), panels, strict=True):
        columns = np.array([group.studies[name] for name in (response, *predictors)])
        y, *x = columns[:, np.isfinite(columns).all(axis=0)]
        steps = [(group.steps_for(0)[letter], np.full(len(y), True))]
        if letter == "A" and group.large:
            large = x[0] >= group.large[0]
            steps = [(steps[0][0], ~large), (group.large[1], large)]
        for step, rows in steps:
            _draw_band(axes, step, [column[rows] for column in x])
        axes.plot(x[0], y, "o", color=INK, markersize=3.5)
        held = f", at the usual {predictors[1]} for each {predictors[0]}" if len(x) > 1 else ""
        kinds = " and ".join(dict.fromkeys(f"{step.form} {step.error}" for step, _ in steps))
        axes.set_title(f"{letter}: {kinds}{held}", fontsize=9, loc="left")
        xlabel = "length at tmax (cm)" if predictors[0] == "ltmax" else axis_label(predictors[0])
        axes.set(xlabel=xlabel, ylabel=axis_label(response))
        axes.set_ylim(bottom=0)
    figure.suptitle(literal(group.name))
    return figure


def _draw_band(axes: Axes, step: Regression, predictors: list[Floats]) -> None:
    first, *others = predictors
    grid = np.linspace(first.min(), first.max(), 40)
    # A second predictor follows its power law on the first, or the band would miss the points.
    slopes = [np.polyfit(np.log(first), np.log(x), 1) for x in others]
    cases = np.array([grid, *(np.exp(np.polyval(line, np.log(grid))) for line in slopes)]).T
    # The same random numbers at every point keep the band smooth.
    draws = [
        step.draw([np.full(_BAND_DRAWS, x) for x in case], np.random.default_rng(0))
        for case in cases
    ]
    lower, median, upper = np.nanquantile(draws, [INTERVAL[0], 0.5, INTERVAL[1]], axis=1)
    axes.fill_between(grid, lower, upper, color=BLUE, alpha=BAND_ALPHA, lw=0)
    axes.plot(grid, median, color=BLUE)
