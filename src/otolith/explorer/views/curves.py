"""Growth, maturity and M through life, and yield against F."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from otolith.explorer.answer import Answer
from otolith.explorer.charts import Band, Chart, Hint, Mark, band_chart, summarised
from otolith.explorer.library import remembered
from otolith.explorer.views.view import REFERENCE_POINTS, View
from otolith.predicting.at_age import round_step, rows_by_age, usual_ages
from otolith.predicting.batches import tidy_ages
from otolith.predicting.prediction import Prediction
from otolith.present.curves import GROWTH, MATURITY, assumptions
from otolith.present.needs import lacking
from otolith.present.yields import fishing_rates, yield_bands
from otolith.reading.length_types import length_name
from otolith.traits import Floats

_MOST_AGES = 30
_RATES = 25  # of those in a saved picture, since each takes a pass over all the draws
_AT_AGE = {
    "length": ("Growth", "{} (cm)"),
    "m": ("Natural mortality at age", "m (1/yr)"),
}
_F = "fishing mortality, F (1/yr)"


class _Panel(NamedTuple):
    labels: Sequence[str]
    band: Band


def curves(answer: Answer) -> View:
    view, prediction = View.of(answer), answer.prediction
    drawn = [curve for curve in (GROWTH, *MATURITY) if curve.suits(prediction)]
    if missing := [
        name for name in ("linf", "k", "tmat", "lmat", "m") if name not in prediction.traits
    ]:
        view.lacks = lacking(prediction, missing)
    flags = {"plot": "curves.png", "plot_kind": "curves"} if drawn else {}
    has_ages = GROWTH in drawn
    results = view.write_predictions(**({"at_age": True} if has_ages else {}), **flags)
    if has_ages:
        view.rows = partial(tidy_ages, prediction)
        for result in results:
            view.recipe.then(f"print({result}.at_age().to_string())")
    if drawn:
        view.recipe.plot(f'[{", ".join(results)}], kind="curves"', "curves.png")
    charts = _charts(answer, _through_life)
    view.parts = {"charts": charts, "note": assumptions(drawn, "t0" in prediction.traits)}
    return view


def yields(answer: Answer) -> View:
    view, prediction = View.of(answer), answer.prediction
    points = [name for name in REFERENCE_POINTS if name in prediction.traits]
    view.parts = {"points": points, "charts": []}
    if missing := [name for name in ("steepness", "fmsy") if name not in prediction.traits]:
        view.lacks = f"There is no curve of yield. {lacking(prediction, missing)}"
        view.write_summaries()
        return view
    for result in view.write_predictions(plot="yield.png", plot_kind="yield"):
        view.recipe.then(f"print({result}.summary())")
        view.recipe.plot(f'{result}, kind="yield"', "before-" * (result == "before") + "yield.png")
    charts = _charts(answer, lambda each: _fished(each)[0])
    for chart in charts:
        _mark_fmsy(chart, prediction)
    view.parts |= {"charts": charts, "note": _fished(prediction)[1]}
    return view


def _charts(answer: Answer, panels: Callable[[Prediction], Mapping[str, _Panel]]) -> list[Chart]:
    before = panels(answer.before) if answer.before else {}
    return [
        band_chart(title, labels, band, before[title].band if title in before else None)
        for title, (labels, band) in panels(answer.prediction).items()
    ]


@remembered
def _through_life(prediction: Prediction) -> dict[str, _Panel]:
    joint, kind, panels = prediction.joint, prediction.length_type, {}
    draws = joint.values(["t0"])
    if GROWTH.suits(prediction):
        rows = rows_by_age(draws, _some_ages(prediction))
        ages = np.array([row["age"] for row in rows])
        for name in filter(rows[0].__contains__, _AT_AGE):
            title, label = _AT_AGE[name]
            band = np.array([[row[name + end] for row in rows] for end in ("_lower", "", "_upper")])
            panels[title] = _Panel(("age (yr)", label.format(length_name(kind))), Band(ages, band))
    for curve in MATURITY:
        if curve.suits(prediction):
            end = curve.end(prediction)
            points = np.arange(0, end, round_step(end / 30)).round(10)
            labels = curve.axis_labels(kind)
            band = curve.band(points, draws)
            panels[curve.description.capitalize()] = _Panel(labels, Band(points, band))
    return panels


def _some_ages(prediction: Prediction) -> Floats | None:
    """Those of the table at age, thinned where the curves of a long-lived fish are flat.
    None stands for them all."""
    traits = prediction.traits
    oldest = traits.get("longevity") or traits.get("tmax")
    ages = usual_ages(oldest.median if oldest else 3 / traits["k"].median)
    if len(ages) <= _MOST_AGES:
        return None
    return ages[np.unique(np.geomspace(1, len(ages), _MOST_AGES).round().astype(int)) - 1]


@remembered
def _fished(prediction: Prediction) -> tuple[dict[str, _Panel], str]:
    every = fishing_rates([prediction])
    rates = every[np.linspace(0, len(every) - 1, _RATES).round().astype(int)]
    catch, spawning, note = yield_bands(prediction, rates)
    return {
        "Yield against F": _Panel((_F, "yield / yield at fmsy"), Band(rates, catch)),
        "Spawning biomass against F": _Panel((_F, "ssb / unfished ssb"), Band(rates, spawning)),
    }, note


def _mark_fmsy(chart: Chart, prediction: Prediction) -> None:
    assert chart.y
    fmsy, level = prediction.traits["fmsy"], chart.y.start - 10
    lower, median, upper = chart.x.place([fmsy.lower, fmsy.median, fmsy.upper])
    chart.line("line own", [lower, upper], [level, level])
    chart.dots.append(Mark(median, level, "own"))
    chart.labels.append(Mark(median, level - 9, "middle", "fmsy"))
    chart.hints = sorted([*chart.hints, Hint(median, level, f"fmsy: {summarised(fmsy)}")])
