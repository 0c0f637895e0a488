"""Pictures of predictions and stocks, by kind."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.figure import Figure

from otolith.errors import InputError
from otolith.io.wording import listed
from otolith.model.loading import ModelSource, as_model
from otolith.model.prediction import Prediction
from otolith.model.stock_fit import StockFit
from otolith.present.plots.curves import curves
from otolith.present.plots.densities import densities
from otolith.present.plots.ellipses import ellipses, within_ancestors
from otolith.present.plots.panels import as_figure, side_by_side
from otolith.present.plots.stocks import plot_stocks
from otolith.present.plots.style import LINE_STYLES, PALETTE

KINDS = ("ellipses", "densities", "curves")
MOST_TAXA = len(PALETTE) * len(LINE_STYLES)

Subject = str | Prediction | StockFit


def plot(
    subjects: Subject | Iterable[Subject],
    *,
    kind: str | None = None,
    traits: Sequence[Any] | None = None,
    model: ModelSource = None,
) -> Figure:
    """A matplotlib figure of names or predictions, or of a model's stocks.

    Args:
        kind: "ellipses", the default, shows one taxon within its ancestors or several side by
            side. "densities" shows steepness and r, and "curves" growth and maturity.
        traits: Pairs of traits for ellipses, or traits for densities, in place of the usual ones.
        model: Answers names, and gives the ancestors of a prediction that came from it.
    """
    several = isinstance(subjects, Iterable) and not isinstance(subjects, str)
    given: list[Any] = list(subjects) if several else [subjects]  # type: ignore[arg-type]
    if given and all(isinstance(each, StockFit) for each in given):
        if kind is not None or traits is not None:
            raise InputError("stocks have one picture, so they take no kind or traits")
        return plot_stocks(given)
    if not all(isinstance(each, str | Prediction) for each in given):
        raise InputError("plot takes names and predictions, or else stocks")
    check_count(len(given))
    if any(isinstance(each, str) for each in given):
        model = fitted = as_model(model)
        given = [fitted.predict(each) if isinstance(each, str) else each for each in given]
    return plot_predictions(given, model=model, kind=kind or KINDS[0], traits=traits)


def check_count(taxa: int) -> None:
    if not 0 < taxa <= MOST_TAXA:
        raise InputError(f"a picture holds 1 to {MOST_TAXA} taxa, not {taxa:,}")


def plot_predictions(
    predictions: Sequence[Prediction],
    *,
    model: ModelSource = None,
    kind: str = KINDS[0],
    traits: Sequence[Any] | None = None,
) -> Figure:
    if kind not in KINDS:
        raise InputError(f"the kind of picture must be {listed(KINDS, 'or')}, not {kind!r}")
    check_count(len(predictions))
    series = side_by_side(predictions)
    if kind == "densities":
        return as_figure(densities(series, traits))
    if kind == "curves":
        if traits is not None:
            raise InputError("curves are of growth and maturity, so they take no traits")
        return as_figure(curves(series))
    if len(predictions) == 1:
        series = within_ancestors(predictions[0], as_model(model))
    return as_figure(ellipses(series, traits))
