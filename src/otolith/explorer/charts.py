"""Where things go in a picture. A template writes these out as SVG."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from otolith.estimate import Summary, readable
from otolith.predicting.at_age import round_step
from otolith.traits import Floats

_MARGIN = 0.06  # of an axis, left free at each end
_LETTER = 6.4  # pixels that a label's letter takes, at most


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    start: float  # in pixels
    end: float
    is_log: bool = False

    @classmethod
    def around(
        cls, label: str, values: ArrayLike, start: float, end: float, is_log: bool = False
    ) -> "Axis":
        seen = np.asarray(values, dtype=float)
        is_log = is_log and bool(seen.min() > 0)
        low, high = (math.log(x) if is_log else float(x) for x in (seen.min(), seen.max()))
        is_point = high - low < 1e-9 * max(abs(high), 1e-9)
        room = 0.1 * (1 if is_log else abs(high) or 1) if is_point else _MARGIN * (high - low)
        low, high = (math.exp(x) if is_log else x for x in (low - room, high + room))
        return cls(label, low, high, start, end, is_log)

    def place(self, values: ArrayLike) -> Floats:
        scale = np.log if self.is_log else np.asarray
        low, high = scale(self.low), scale(self.high)
        share = (scale(np.asarray(values, dtype=float)) - low) / (high - low)
        return np.round(self.start + share * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """A few round numbers, each with its place."""
        if self.is_log and self.high > 5 * self.low:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            for steps in ((1, 2, 5), (1, 3), (1,)):
                every = (step * 10.0**power for power in powers for step in steps)
                if len(values := [x for x in every if self.low <= x <= self.high]) <= 6:
                    break
            values = values[:: math.ceil(len(values) / 6)]
        else:
            step = round_step((self.high - self.low) / (2.4 if self.is_log else 3))
            first, last = math.ceil(self.low / step), math.floor(self.high / step + 1e-9)
            values = [step * count for count in range(first, last + 1)]
        return [(float(self.place(value)), f"{value:,.10g}") for value in values]


class Hint(NamedTuple):
    """What is shown for the nearest point, under the pointer or by the arrow keys."""

    x: float
    y: float
    text: str
    address: str = ""


class Mark(NamedTuple):
    """A dot or a label. `kind` is its class in the style sheet."""

    x: float
    y: float
    kind: str
    text: str = ""


@dataclass
class Chart:
    title: str
    width: int
    height: int
    x: Axis
    y: Axis | None = None
    follows_x: bool = False  # whether the pointer's height matters little
    paths: list[tuple[str, str]] = field(default_factory=list)  # each with its kind
    dots: list[Mark] = field(default_factory=list)
    labels: list[Mark] = field(default_factory=list)
    hints: list[Hint] = field(default_factory=list)

    def line(self, kind: str, across: Iterable[float], up: Iterable[float]) -> None:
        points = (f"{x:g} {y:g}" for x, y in zip(across, up, strict=True))
        self.paths.append((kind, "M" + "L".join(points)))


class Band(NamedTuple):
    """`rows` has quantiles that rise from 2.5% to 97.5%, with the median in the middle."""

    points: Floats
    rows: Floats


class Spot(NamedTuple):
    x: float
    y: float
    kind: str
    label: str
    hint: str
    address: str = ""


def described(median: float, lower: float, upper: float) -> str:
    spread = f" ({readable(lower)} to {readable(upper)})" if lower != upper else ""
    return readable(median) + spread


def summarised(summary: Summary) -> str:
    return f"{described(summary.median, summary.lower, summary.upper)} {summary.unit}".strip()


def band_chart(title: str, labels: Sequence[str], now: Band, before: Band | None) -> Chart:
    bands = {"before": before, "now": now} if before else {"now": now}
    last = max(band.points[-1] for band in bands.values())
    top = max(band.rows.max() for band in bands.values())
    x, y = Axis(labels[0], 0, last, 56, 366), Axis(labels[1], 0, 1.04 * top or 1, 216, 8)
    chart, hints = Chart(title, 380, 260, x, y, follows_x=True), dict[float, Hint]()
    for kind, (points, rows) in bands.items():
        across, up, middle = x.place(points), y.place(np.maximum(rows, 0)), len(rows) // 2
        for edge in range(middle if kind == "now" else 1):
            chart.line(f"band {kind}", [*across, *across[::-1]], [*up[edge], *up[-1 - edge][::-1]])
        chart.line(f"line {kind}", across, up[middle])
        for at, point in enumerate(points.tolist()):
            values = described(*rows[[middle, 0, -1], at])
            name = labels[1] if kind == "now" else "before your data"
            earlier = hints[point].text.split("\n")[1:] if point in hints else []
            lines = [f"{labels[0]}: {point:.3g}", f"{name}: {values}", *earlier]
            hints[point] = Hint(across[at], up[middle, at], "\n".join(lines))
    chart.hints = sorted(hints.values())
    return chart


def interval_chart(title: str, rows: Sequence[tuple[str, Summary, str]], is_log: bool) -> Chart:
    """A median and a 95% interval for each row, which has a label and a kind."""
    ends = [end for _, summary, _ in rows for end in (summary.lower, summary.upper)]
    chart = Chart(title, 300, 34 * len(rows) + 30, Axis.around("", ends, 12, 288, is_log))
    for row, (label, summary, kind) in enumerate(rows):
        lower, median, upper = chart.x.place([summary.lower, summary.median, summary.upper])
        level = 34 * row + 25
        chart.line(f"line {kind}", [lower, upper], [level, level])
        chart.dots.append(Mark(median, level, kind))
        chart.labels.append(Mark(12, level - 10, "start", label))
        chart.hints.append(Hint(median, level, f"{label}\n{summarised(summary)}"))
    return chart


def scatter_chart(
    title: str,
    axes: Sequence[tuple[str, bool]],
    spots: Sequence[Spot],
    outlines: Sequence[tuple[str, Floats, Floats]],
) -> Chart:
    """`axes` has a label for each, and whether it is logarithmic. The first spots get labels."""
    (x_label, x_is_log), (y_label, y_is_log) = axes
    across = [*(spot.x for spot in spots), *(x for _, line, _ in outlines for x in line)]
    up = [*(spot.y for spot in spots), *(y for _, _, line in outlines for y in line)]
    x, y = (
        Axis.around(x_label, across, 76, 750, x_is_log),
        Axis.around(y_label, up, 400, 8, y_is_log),
    )
    chart = Chart(title, 760, 460, x, y)
    for kind, across_line, up_line in outlines:
        for part in ("band", "edge"):
            chart.line(f"{part} {kind}", x.place(across_line), y.place(up_line))
    places = [(float(x.place(spot.x)), float(y.place(spot.y))) for spot in spots]
    taken = [(left - 5, left + 5, level) for left, level in places]
    for spot, (left, level) in zip(spots, places, strict=True):
        chart.dots.insert(0, Mark(left, level, spot.kind))
        chart.hints.append(Hint(left, level, spot.hint, spot.address))
        room = _LETTER * len(spot.label) + 9
        for side, start, end in (("start", left + 9, left + room), ("end", left - room, left - 9)):
            is_free = not any(a < end and start < b and abs(level - c) < 12 for a, b, c in taken)
            if is_free and x.start < start and end < chart.width:
                taken.append((start, end, level))
                anchor = start if side == "start" else end
                chart.labels.append(Mark(anchor, level + 4, f"{side} {spot.kind}", spot.label))
                break
    chart.hints.sort()
    return chart


def bars(now: Summary, before: Summary, is_log: bool) -> dict[str, list[float]]:
    """The places of two intervals' ends and medians, on a scale of their own."""
    ends = [now.lower, now.upper, before.lower, before.upper]
    axis = Axis.around("", ends, 0, 130, is_log)
    return {
        kind: axis.place([each.lower, each.median, each.upper]).tolist()
        for kind, each in (("before", before), ("now", now))
    }
