"""A path diagram, with causes to the left of their effects."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import BoxStyle, FancyArrowPatch
from matplotlib.path import Path

from otolith.estimate import readable
from otolith.predicting.paths import Paths
from otolith.present.plots.style import BLUE, GREY, INK, VERMILION, literal, new_figure
from otolith.traits import Floats

_COLUMN, _ROW = 3.0, 1.4  # inches, as are all lengths here
_BENDS = (0.0, 0.45, -0.45, 0.8, -0.8, 1.2, -1.2, 1.7, -1.7)  # of an arrow's middle, from its chord
_STEPS = np.linspace(0, 1, 61)[:, None]
_LABEL = np.array([0.62, 0.16])  # half its width and height
_Z = 1.96


def plot_paths(paths: Paths) -> Figure:
    directed = paths.coefficients.to_numpy().tolist()
    joined = paths.residual_correlations.to_numpy().tolist()
    places = _places(paths.residual_sds["to"].tolist(), [(row[0], row[1]) for row in directed])
    labels = {name: literal(name, 22) for name in places}
    halves = {name: np.array([0.17 + 0.047 * len(labels[name]), 0.22]) for name in places}
    arrows: list[Any] = [(*row, False) for row in directed] + [(*row, True) for row in joined]
    curves: list[Floats] = []
    for source, target, _, _, is_joined in arrows:
        curves.append(_curve(source, target, _BENDS[is_joined:], places, halves, curves))
    extent = np.vstack([*curves, *places.values()])
    margin = np.array([max(half[0] for half in halves.values()) + 0.3, 0.45])
    size = np.maximum(np.ptp(extent, axis=0) + 2 * margin, (6.6, 1.2))
    corner = (extent.min(axis=0) + extent.max(axis=0) - size) / 2
    figure, (axes,) = new_figure(size=(size[0], size[1] + 0.55))
    axes.set(xlim=(corner[0], corner[0] + size[0]), ylim=(corner[1], corner[1] + size[1]))
    axes.set_axis_off()

    for name, (x, y) in places.items():
        box = {"boxstyle": BoxStyle("round", pad=0.5), "facecolor": "#F4F4F4", "edgecolor": GREY}
        axes.text(x, y, labels[name], ha="center", va="center", size=11, color=INK, bbox=box)
    taken = [*places.values()]
    for curve, (_, _, estimate, se, is_joined) in zip(curves, arrows, strict=True):
        colour = INK if is_joined else BLUE if estimate >= 0 else VERMILION
        axes.plot(*curve[1:-1].T, color=colour, lw=1.6, ls="--" if abs(estimate) < _Z * se else "-")
        for end in (curve[-3:], *[curve[2::-1]] * is_joined):
            axes.add_patch(
                FancyArrowPatch(path=Path(end), arrowstyle="-|>", mutation_scale=18, color=colour)
            )
        taken.append(_label_place(curve, [each for each in curves if each is not curve], taken))
        text = f"{'r = ' * is_joined}{readable(estimate)} ({f'{se:.2g}' if se else 'fixed'})"
        behind = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        x, y = taken[-1]
        axes.text(x, y, text, ha="center", va="center", size=9, color=colour, bbox=behind)
    caption = (
        "Coefficients in link units (standard error). Dashed where the 95% interval holds zero."
    )
    caption += "\nA two-headed arrow has the correlation of what the others leave." * bool(joined)
    figure.supxlabel(caption, size=9, color=INK)
    return figure


def _places(names: list[str], arrows: list[tuple[str, str]]) -> dict[str, Floats]:
    """Each trait goes a column beyond its last cause, and level with its causes if it can."""
    column: dict[str, int] = {}
    causes = {name: [source for source, target in arrows if target == name] for name in names}
    while left := [name for name in names if name not in column]:
        # In a cycle every trait still waits for a cause, and the one that waits for least goes.
        name = min(left, key=lambda name: sum(cause in left for cause in causes[name]))
        column[name] = 1 + max((column.get(cause, -1) for cause in causes[name]), default=-1)
    for name in names:  # a first cause moves up to its effects
        if not causes[name] and (effects := [column[b] for a, b in arrows if a == name]):
            column[name] = min(effects) - 1
    places: dict[str, Floats] = {}
    for number in sorted(set(column.values())):
        heights = {
            name: np.mean([places[cause][1] for cause in causes[name] if cause in places] or [0])
            for name in names
            if column[name] == number
        }
        for row, name in enumerate(sorted(heights, key=lambda name: -heights[name])):
            places[name] = np.array([number * _COLUMN, ((len(heights) - 1) / 2 - row) * _ROW])
    return places


def _curve(
    source: str,
    target: str,
    bends: tuple[float, ...],
    places: dict[str, Floats],
    halves: dict[str, Floats],
    earlier: list[Floats],
) -> Floats:
    """The straightest line from box to box that keeps off other boxes, and off earlier lines."""
    start, end = places[source], places[target]
    across = (end - start)[::-1] * (1, -1) / np.linalg.norm(end - start)

    def bent(bend: float) -> tuple[float, Floats]:
        points = start + _STEPS * (end - start) + 4 * _STEPS * (1 - _STEPS) * bend * across
        away = {name: (abs(points - places[name]) / halves[name]).max(axis=1) for name in places}
        hits = sum((away[name] < 1.4).sum() for name in places if name not in (source, target))
        points = points[(away[source] > 1) & (away[target] > 1)]
        alongside = sum(max((_gaps(points, other) < 0.12).mean() - 0.3, 0) for other in earlier)
        return hits + 10 * alongside, points

    return min(map(bent, bends), key=lambda found: found[0])[1]


def _gaps(points: Floats, others: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)


def _label_place(curve: Floats, others: list[Floats], taken: list[Floats]) -> Floats:
    """Near the middle, and clear of boxes, labels and other lines."""
    shares = [0.5 + sign * step for step, sign in product((0, 0.07, 0.14, 0.21, 0.28), (-1, 1))]

    def crowding(point: Floats) -> int:
        covered = sum((abs(point - other) < _LABEL).all(axis=1).sum() for other in others)
        return covered + 100 * sum((abs(point - other) < 2 * _LABEL).all() for other in taken)

    return min((curve[int(share * len(curve))] for share in shares), key=crowding)
