"""Predictive ellipses for pairs of traits, as in figure 1 of Thorson (2020)."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from otolith.errors import InputError
from otolith.model import Model
from otolith.predicting.moments import Scale, scales
from otolith.predicting.prediction import Prediction
from otolith.present.pairs import PAIRS, region
from otolith.present.plots.panels import (
    RECORD_STYLE,
    Panel,
    Picture,
    Series,
    scale_label,
)
from otolith.present.plots.style import (
    BAND_ALPHA,
    BLACK,
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    VERMILION,
    literal,
    log_axis,
)
from otolith.traits import Floats

_PANELS = 6
# Dashes tell the ranks apart in grey print too.
_RANK_STYLES = {
    "class": {"color": GREY, "linestyle": ":"},
    "order": {"color": PURPLE, "linestyle": "-."},
    "family": {"color": GREEN, "linestyle": "--"},
    "genus": {"color": VERMILION, "linestyle": "-"},
    "species": {"color": BLACK, "linestyle": "--"},
}


def ellipses(series: Sequence[Series], pairs: Sequence[Sequence[str]] | None = None) -> Picture:
    predictions = [each.prediction for each in series]
    panels = []
    for pair in _usual_pairs(predictions) if pairs is None else pairs:
        if isinstance(pair, str) or len(pair) != 2:
            raise InputError(f'ellipses take pairs of traits, as in [("k", "m")], not {pair!r}')
        x, y = [scales(prediction.joint, pair) for prediction in predictions][-1]
        panels.append(Panel(f"{y.name} against {x.name}", partial(_draw, series, x, y)))
    if not panels:
        raise InputError("ellipses need two traits. Draw densities instead")
    has_records = any(each.records is not None for each in predictions)
    notes = []
    if any(each.is_context for each in series):
        context = series[-1].prediction
        one = "" if context.target == "species" else "one population of "
        sex = f"the {context.sex}s of " if context.sex else ""
        notes.append(f"A higher taxon's outline is for {sex}{one}an unstudied species in it.")
    if has_records:
        notes.append("A tick on an axis is a record with only that trait.")
    if has_records and predictions[0].target != "study":
        notes.append("Single studies scatter more widely than these regions.")
    heading = "Medians and 95% predictive regions"
    return Picture(heading, series, panels, " ".join(notes), has_records)


def within_ancestors(prediction: Prediction, model: Model) -> list[Series]:
    """The prediction, then the taxa above it. With the user's values, also the taxon without."""
    if prediction.source != model.source:
        raise InputError(
            f"the prediction of {prediction.taxon} is from another model. Pass that one as `model`"
        )
    target = "species" if prediction.target == "taxon" else prediction.target
    lineage = list(prediction.lineage.items())
    is_plain = not prediction.conditions and prediction.records is None
    series = [Series(prediction.title, prediction, {"color": BLUE, "linestyle": "-"})]
    for depth, (rank, name) in reversed(list(enumerate(lineage, 1))):
        is_itself = name == prediction.taxon and rank == prediction.rank
        if is_itself and is_plain and prediction.target == target and not prediction.region:
            continue
        try:
            ancestor = model.predict(
                name,
                target=target,
                sex=prediction.sex,
                length_type=prediction.length_type,
                seed=prediction.joint.seed,
            )
        except InputError:
            continue
        if list(ancestor.lineage.items()) != lineage[:depth]:
            continue  # a name that stands in two places in the tree
        label = name if rank == "species" else f"{rank.capitalize()} {name}"
        label += ", in any region" if is_itself and prediction.region else ""
        label += ", without your data" if is_itself and not is_plain else ""
        label += f" ({ancestor.n_studies:,} {'study' if ancestor.n_studies == 1 else 'studies'})"
        series.append(Series(label, ancestor, _RANK_STYLES[rank], filled=False, is_context=True))
    return series


def _usual_pairs(predictions: Sequence[Prediction]) -> list[tuple[str, str]]:
    """Six pairs if the model has them, and more for whatever else the user measured."""
    shared = [n for n in predictions[0].traits if all(n in each.traits for each in predictions)]
    own = [name for name in predictions[0].link.names if name in shared]
    possible = [pair for pair in PAIRS if set(pair) <= set(shared)]
    pairs = possible[:_PANELS]
    recorded = set(_recorded(predictions))
    for name in sorted(own, key=lambda name: name not in recorded):
        if any(name in pair for pair in pairs) or (len(pairs) >= _PANELS and name not in recorded):
            continue
        others = [(other, name) for other in own if other != name]
        pairs += [pair for pair in (*possible, *others) if name in pair][:1]
    return pairs


def _recorded(predictions: Iterable[Prediction]) -> Iterable[str]:
    for prediction in predictions:
        if (records := prediction.records) is not None:
            yield from records.dropna(axis="columns", how="all").columns


def _draw(series: Sequence[Series], x: Scale, y: Scale, axes: Axes) -> None:
    for index, each in enumerate(series):
        prediction, colour = each.prediction, each.style["color"]
        try:
            outline = region(prediction, x, y)
        except InputError:  # the other panels are still worth having
            text = f"{literal(prediction.taxon, 24)}: r is often below zero"
            axes.text(0.03, 0.95 - 0.07 * index, text, fontsize=8, transform=axes.transAxes)
            continue
        across, up = x.inverse(outline[:, 0]), y.inverse(outline[:, 1])
        layer = 3 - index / len(series)
        if each.filled:
            axes.fill(across, up, color=colour, alpha=BAND_ALPHA, linewidth=0, zorder=layer)
        axes.plot(across, up, linewidth=1.8 if each.filled else 1.2, zorder=layer, **each.style)
        if not each.is_context:
            medians = [[prediction.traits[scale.name].median] for scale in (x, y)]
            axes.plot(*medians, "+", color=colour, markeredgewidth=1.2, zorder=layer + 1)
    axes.set(xlabel=scale_label(x), ylabel=scale_label(y))
    if x.lower == 0 and np.isinf(x.upper):
        log_axis(axes, "x")
    if y.lower == 0 and np.isinf(y.upper):
        log_axis(axes, "y")
    compared = sum(not each.is_context for each in series) > 1
    for each in series:
        if (records := each.prediction.records) is not None:
            across, up = records.reindex(columns=[x.name, y.name]).to_numpy(float).T
            _draw_records(across, up, each.style["color"] if compared else None, axes)


def _draw_records(across: Floats, up: Floats, colour: str | None, axes: Axes) -> None:
    """Only among several taxa do records need a colour."""
    has_x, has_y = ~np.isnan(across), ~np.isnan(up)
    if (both := has_x & has_y).any():
        axes.plot(across[both], up[both], color=colour or "white", **RECORD_STYLE)
    tick: dict[str, Any] = {"color": colour or BLACK, "linewidth": 1.6, "zorder": 5}
    if len(alone := across[has_x & ~has_y]):
        axes.vlines(alone, 0, 0.05, transform=axes.get_xaxis_transform(), **tick)
    if len(alone := up[has_y & ~has_x]):
        axes.hlines(alone, 0, 0.04, transform=axes.get_yaxis_transform(), **tick)
