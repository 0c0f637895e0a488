"""Pictures of predictions, by kind."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from otolith.errors import InputError
from otolith.model import ModelSource, model_of
from otolith.predicting.prediction import Prediction
from otolith.present.plots.curves import curves
from otolith.present.plots.densities import densities
from otolith.present.plots.ellipses import ellipses, within_ancestors
from otolith.present.plots.panels import as_figure, side_by_side
from otolith.present.plots.style import LINE_STYLES, PALETTE
from otolith.present.plots.yields import yields
from otolith.wording import listed

KINDS = ("ellipses", "densities", "curves", "yield")
MOST_TAXA = len(PALETTE) * len(LINE_STYLES)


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
    if kind in ("curves", "yield"):
        if traits is not None:
            raise InputError(f"the picture of {kind} takes no traits")
        return as_figure((curves if kind == "curves" else yields)(series))
    if len(predictions) == 1:
        series = within_ancestors(predictions[0], model_of(predictions[0], model))
    return as_figure(ellipses(series, traits))
