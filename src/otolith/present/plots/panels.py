"""A picture of predictions as separate panels, which a figure or a web page can lay out."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from otolith.errors import InputError
from otolith.predicting.moments import Scale
from otolith.predicting.prediction import Prediction
from otolith.present.plots.style import BLACK, INK, literal, new_figure, series_style
from otolith.reading.length_types import length_name, lengths_named
from otolith.wording import listed, wrap

PANEL_INCHES = (3.7, 3.0)
RECORD_STYLE: dict[str, Any] = {
    "marker": "o",
    "markersize": 5.5,
    "markeredgecolor": BLACK,
    "markeredgewidth": 0.9,
    "linestyle": "none",
    "zorder": 5,
}
RECORDS_LABEL = "Your records"
_CHARACTERS_PER_INCH = 14
_MOST_WARNINGS = 3


class Series(NamedTuple):
    label: str
    prediction: Prediction
    style: dict[str, Any]
    filled: bool = True
    is_context: bool = False


class Panel(NamedTuple):
    description: str
    draw: Callable[[Axes], None]


class Picture(NamedTuple):
    heading: str
    series: Sequence[Series]
    panels: Sequence[Panel]
    note: str = ""
    has_records: bool = False


def side_by_side(predictions: Sequence[Prediction]) -> list[Series]:
    """Each with its own colour. Past a few, fills would hide one another."""
    # An invertebrate has one measure, which its label names.
    if len(kinds := sorted({e.length_type for e in predictions if not e.is_invertebrate})) > 1:
        raise InputError(f"one picture cannot mix {listed(kinds)} lengths. Predict all in one type")
    return [
        Series(each.title, each, series_style(index), filled=len(predictions) <= 4)
        for index, each in enumerate(predictions)
    ]


def shared_type(series: Sequence[Series]) -> str:
    """The length type of them all, or several joined by "or"."""
    return " or ".join(dict.fromkeys(length_name(each.prediction.length_type) for each in series))


def scale_label(scale: Scale) -> str:
    return literal(f"{scale.name} ({scale.unit})" if scale.unit else scale.name)


def as_figure(picture: Picture) -> Figure:
    """The panels under a legend. A picture travels alone, so it carries the warnings."""
    count = len(picture.panels)
    size = PANEL_INCHES if count > 2 else (6.4, 4.2) if count == 1 else (4.6, 3.4)
    figure, all_axes = new_figure(count, columns=2 if count == 4 else 3, size=size)
    for panel, axes in zip(picture.panels, all_axes, strict=True):
        panel.draw(axes)

    width, height = figure.get_size_inches()
    room = int(width * _CHARACTERS_PER_INCH)
    labels = [literal(each.label, room - 8) for each in picture.series]
    handles = [Line2D([], [], **{"linewidth": 2, **each.style}) for each in picture.series]
    if picture.has_records:
        labels.append(RECORDS_LABEL)
        handles.append(Line2D([], [], color="white", **RECORD_STYLE))
    columns = max(1, min(3, room // (max(map(len, labels)) + 8)))
    figure.legend(
        handles,
        labels,
        loc="outside upper left",
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=2.6,
        title=picture.heading,
        title_fontproperties={"size": 10, "weight": "bold"},
        alignment="left",
    )

    warnings = list(dict.fromkeys(w for e in picture.series for w in e.prediction.warnings))
    kind = f"Lengths are {lengths_named(shared_type(picture.series))}."
    notes = [
        f"{kind} {picture.note}".strip(),
        *(f"Warning: {literal(w, 300)}" for w in warnings[:_MOST_WARNINGS]),
    ]
    if len(warnings) > _MOST_WARNINGS:
        notes.append(f"The predictions have {len(warnings) - _MOST_WARNINGS} more warnings.")
    lines = [line for note in notes for line in wrap(note, int(room * 1.1))]
    if lines:
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=8, color=INK)
    text_height = 0.2 * -(-len(labels) // columns) + 0.3 + 0.14 * len(lines)
    figure.set_size_inches(width, height + text_height)
    return figure
