"""Pictures of mortality: estimators side by side, a regression, residuals and propensity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from otolith.biology.mortality_at_size import SIZE_ESTIMATORS
from otolith.methods.mortality.schedule import UNITS, MortalitySchedule
from otolith.present.plots import style

if TYPE_CHECKING:  # most of these load JAX, which the picture of the estimators does not need
    from otolith.methods.mortality.estimates import MortalityEstimates
    from otolith.methods.mortality.propensity import Propensity, SpeciesPropensity
    from otolith.methods.mortality.regression import MortalityRegression
    from otolith.methods.mortality.validation import MortalityValidation

_MOST_TAXA = 6
_MOST_MARKED = 12


def plot_estimates(estimates: MortalityEstimates) -> Figure:
    """The estimates of a constant M or, if they were asked for, the curves by age or length."""
    figure = _curves(estimates.schedule) if estimates.schedule else _constants(estimates)
    subject = f" of {estimates.prediction.taxon}" if estimates.prediction else ""
    detail = f"\n{estimates.schedule.title}" if estimates.schedule else ""
    if estimates.schedule and estimates.schedule.by == "length":
        detail += f", in {estimates.length_type} length"
    figure.suptitle(style.literal(f"Natural mortality{subject}") + detail)
    return figure


def _curves(schedule: MortalitySchedule) -> Figure:
    """All the curves together, and then each with its band."""
    figure, panels = style.new_figure(1 + len(schedule.medians), size=(3.6, 3.0))
    colours = dict(zip(SIZE_ESTIMATORS, style.PALETTE, strict=False))
    marker = "." if len(schedule.at) <= _MOST_MARKED else ""
    for axes, (name, m) in zip(panels[1:], schedule.medians.items(), strict=True):
        axes.sharex(panels[0])
        axes.sharey(panels[0])
        for each in (panels[0], axes):
            each.plot(schedule.at, m, color=colours[name], marker=marker)
        _band(axes, schedule, name, colours[name])
    panels[0].set_title("all", fontsize=10)
    for axes in panels:
        axes.set_xlabel(f"{schedule.by} ({UNITS[schedule.by]})")
        style.trait_axis(axes, "y", "m")
        if schedule.adult_m:
            line = axes.axhline(schedule.adult_m, color=style.GREY, linestyle="--", linewidth=0.8)
    if schedule.adult_m:
        panels[0].legend([line], ["adult M"], fontsize=8, frameon=False)
    return figure


def _band(axes: Axes, schedule: MortalitySchedule, name: str, colour: str) -> None:
    lower, upper = schedule.intervals[name]
    axes.fill_between(schedule.at, lower, upper, color=colour, alpha=style.BAND_ALPHA, linewidth=0)
    axes.set_title(name + ", with 95% interval" * bool(np.isfinite(upper).any()), fontsize=10)


def _constants(estimates: MortalityEstimates) -> Figure:
    """Each method's median and 95% interval. A hollow point rests on a predicted input."""
    figure, (axes,) = style.new_figure(size=(6.4, 1.8 + 0.32 * len(estimates.traits)))
    methods = estimates.methods
    for place, (name, each) in enumerate(estimates.traits.items()):
        colour = style.BLUE if methods[name]["formula"] else style.VERMILION
        face = "white" if methods[name]["filled"] else colour
        axes.plot([each.lower, each.upper], [place, place], color=colour)
        axes.plot(each.median, place, "o", color=colour, markerfacecolor=face)
    labels = list(methods)
    if prior := estimates.composite:
        axes.axhline(len(labels) - 0.5, color=style.GREY, linewidth=0.8)
        axes.plot([prior.lower, prior.upper], [len(labels)] * 2, color=style.INK)
        axes.plot(prior.median, len(labels), "D", color=style.INK)
        labels.append("composite of formulas")
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    style.trait_axis(axes, "x", "m")
    hollow = "; hollow where an input is predicted" if estimates.filled else ""
    axes.set_title(f"Medians and 95% intervals{hollow}", fontsize=9)
    return figure


def plot_regression(fit: MortalityRegression) -> Figure:
    """The studies, both intervals for an unstudied group, and the best studied groups' lines."""
    rows = fit.studies
    figure, panels = style.new_figure(len(fit.predictors), columns=2, size=(6.4, 4.8))
    ranks = [rank for rank in ("family", "order") if rank in fit.intercepts + fit.slopes]
    taxa = list(rows[ranks[0]].value_counts().index[:_MOST_TAXA]) if ranks else []
    for axes, predictor in zip(panels, fit.predictors, strict=True):
        curve = fit.curve(predictor)
        for target, alpha in (("new_study", 0.15), ("species_mean", 0.3)):
            band = curve[predictor], curve[f"{target}_lower"], curve[f"{target}_upper"]
            label = f"95%: {target.replace('_', ' ')}"
            axes.fill_between(*band, color=style.GREY, alpha=alpha, linewidth=0, label=label)
        axes.plot(curve[predictor], curve["median"], "--", color=style.INK, label="unstudied group")
        axes.plot(rows[predictor], rows["m"], ".", color=style.GREY, markersize=4)
        for colour, taxon in zip(style.PALETTE, taxa, strict=False):
            own, line = rows[rows[ranks[0]] == taxon], fit.curve(predictor, taxon)
            axes.plot(own[predictor], own["m"], ".", color=colour)
            axes.plot(line[predictor], line["median"], color=colour, label=style.literal(taxon, 24))
        axes.set(xlabel=style.axis_label(predictor), ylabel=style.axis_label("m"))
        if fit.scale == "log":
            style.trait_axis(axes, "x", predictor)
            style.trait_axis(axes, "y", "m")
    panels[0].legend(fontsize=8, frameon=False)
    return figure


def plot_validation(validation: MortalityValidation) -> Figure:
    """Each method's held-out predictions against the direct estimates."""
    predictions = validation.predictions
    shown = predictions[predictions["fit"] != "published"].groupby(["method", "fit"], sort=False)
    figure, panels = style.new_figure(shown.ngroups, columns=4, size=(3.0, 3.0))
    values = predictions[["m", "predicted"]].to_numpy()
    limits = values[values > 0].min() / 1.3, values.max() * 1.3
    for axes, ((method, fit), rows) in zip(panels, shown, strict=True):
        axes.plot(limits, limits, color=style.GREY, linewidth=0.8)
        axes.plot(rows["predicted"], rows["m"], ".", markersize=4, alpha=0.6)
        style.log_axis(axes, "x")
        style.log_axis(axes, "y")
        axes.set(xlim=limits, ylim=limits)
        axes.set_title(f"{method}, {fit}", fontsize=10)
    figure.supxlabel("predicted m (1/yr), without the study's fold", fontsize=10)
    figure.supylabel("direct estimate of m (1/yr)", fontsize=10)
    return figure


def plot_propensity(fit: Propensity, marked: tuple[SpeciesPropensity, ...] = ()) -> Figure:
    """Propensity against size, and the studied species' M against their propensity."""
    from otolith.methods.mortality.propensity import UNLIKE_BELOW_PERCENTILE

    species = fit.species
    studied = species[species["studied"]]
    figure, panels = style.new_figure(2 if fit.selection else 1, size=(5.4, 4.2))
    axes, rest = panels[0], species[~species["studied"]]
    axes.scatter(
        rest["record_length"], rest["propensity"], 3, style.GREY, alpha=0.3, label="not studied"
    ).set(linewidth=0, rasterized=True)
    axes.plot(studied["record_length"], studied["propensity"], ".", label="studied")
    least = studied["propensity"][studied["percentile"] >= UNLIKE_BELOW_PERCENTILE].min()
    axes.axhline(least, color=style.INK, linestyle="--", linewidth=0.8, label="unlike, below this")
    for one in marked[:_MOST_MARKED]:
        at = one.record_length, one.traits["propensity"].median
        axes.plot(*at, "D", color=style.VERMILION)
        name = style.literal(one.species or one.family, 30)
        label = axes.annotate(name, at, (6, -3), textcoords="offset points", fontsize=8)
        label.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1})
    style.trait_axis(axes, "x", "record_length")
    style.log_axis(axes, "y")
    axes.set_ylabel("propensity to be studied")
    axes.legend(fontsize=8, frameon=False, loc="upper left")
    if fit.selection:
        axes = panels[1]
        p = np.geomspace(studied["propensity"].min(), studied["propensity"].max())
        log_m = fit.selection["intercept"] + fit.selection["slope"] * np.log(p / (1 - p))
        axes.plot(studied["propensity"], studied["m"], ".", color=style.BLUE)
        axes.plot(p, np.exp(log_m), color=style.INK)
        style.log_axis(axes, "x")
        style.trait_axis(axes, "y", "m")
        axes.set_xlabel("propensity to be studied")
    return figure
