"""A tree coloured by one trait, beside each tip's value."""

from collections import Counter
from itertools import groupby

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from otolith.predicting.along_tree import AlongTree
from otolith.present.plots.style import GREY, INK, literal, log_axis, new_figure
from otolith.taxonomy.tree import RANKS
from otolith.traits import Floats

_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.93, 256)))  # its end is too faint
_BANDS = 64  # labels that fit beside a crowded tree
_MOST_VECTORS = 2000  # tips, beyond which even an SVG or a PDF holds the tree as an image


def plot_along_tree(tree: AlongTree) -> Figure:
    count, is_named = len(tree.tips), bool(tree.summaries)
    height = max(2.2 + 0.14 * count, 3.2) if is_named else 11.0
    figure, (left, right) = new_figure(2, size=(5.0, height))
    grid = left.get_gridspec()
    assert grid is not None
    grid.set_width_ratios([3, 2])
    # A few extreme tips would otherwise leave all others in one colour.
    scale = Normalize(*np.quantile(tree.value[tree.tips], (0, 1) if is_named else (0.01, 0.99)))
    _draw_tree(left, tree, scale)
    _draw_tips(right, tree, scale)
    _draw_key(right, tree, scale)
    if is_named:
        names = [literal(lineage[-1], 36) for lineage in tree.lineages]
        right.set_yticks(range(count), names, style="italic")
    else:
        _label_groups(right, tree)
    for axes in (left, right):
        axes.set_ylim(count - 0.2 + 0.012 * count, -0.5 - 0.005 * count)
        axes.spines["left"].set_visible(False)
        axes.tick_params(axis="y", length=0, labelsize=8)
    figure.suptitle(literal(tree.title, 90), color=INK)
    caption = "The key to the colours lies along the trait's axis."
    if not tree.is_measured.all():
        caption += (
            f" {'Hollow' if is_named else 'Grey'} dots are species with no value of their own."
        )
    caption += " Lines are 95% intervals." * is_named
    figure.supxlabel(caption, size=9, color=INK)
    return figure


def _rows(tree: AlongTree) -> Floats:
    """Tips count down from the top, and a node lies midway between its outermost children."""
    low, high = np.full(len(tree.parent), np.inf), np.full(len(tree.parent), -np.inf)
    low[tree.tips] = high[tree.tips] = np.arange(len(tree.tips))
    for node in range(len(tree.parent) - 1, 0, -1):
        row, parent = (low[node] + high[node]) / 2, tree.parent[node]
        low[parent], high[parent] = min(low[parent], row), max(high[parent], row)
    return (low + high) / 2


def _draw_tree(axes: Axes, tree: AlongTree, scale: Normalize) -> None:
    """An edge shades from its parent's value to its own."""
    count, rows, above = len(tree.tips), _rows(tree), tree.parent[1:]
    steps = np.linspace(0, 1, 4 if count > _MOST_VECTORS else 13)[:, None]
    latest = tree.depth.max()
    has_ages = tree.is_dated and np.ptp(tree.depth[tree.tips]) < 1e-3 * latest
    depth = latest - tree.depth if has_ages else tree.depth
    x, values = (each[above] + steps * (each[1:] - each[above]) for each in (depth, tree.value))
    points = np.stack([x, np.broadcast_to(rows[1:], x.shape)], axis=-1)
    forks = np.column_stack([depth[above], rows[above]])
    segments = np.stack([np.vstack([forks[None], points[:-1]]), points], axis=2)
    shades = np.vstack([values[:1], (values[:-1] + values[1:]) / 2])
    lines = LineCollection(
        list(segments.reshape(-1, 2, 2)),
        array=shades.ravel(),
        cmap=_COLOURS,
        norm=scale,
        linewidths=float(np.clip(400 / count, 0.45, 2.4)),
        capstyle="projecting",
        rasterized=count > _MOST_VECTORS,
    )
    axes.add_collection(lines)
    axes.autoscale_view()
    axes.margins(x=0.01)
    axes.set_yticks([])
    axes.grid(False)
    if has_ages:
        axes.invert_xaxis()
        axes.set_xlabel("age, in the tree's units")
    elif tree.is_dated:
        axes.set_xlabel("distance from the root, in the tree's units")
    else:
        depths = range(max(int(tree.depth[0]), 1), len(RANKS) + 1)
        axes.set_xticks(depths, [RANKS[depth - 1] for depth in depths])


def _draw_tips(axes: Axes, tree: AlongTree, scale: Normalize) -> None:
    trait, own = tree.trait, tree.is_measured
    rows, values = np.arange(len(tree.tips)), tree.value[tree.tips]
    colours, natural = _COLOURS(scale(values)), trait.from_link(values)
    if tree.summaries:
        lower, upper = np.transpose([(each.lower, each.upper) for each in tree.summaries])
        axes.hlines(rows, lower, upper, colors=colours, linewidth=1.3)
        faces = np.where(own[:, None], colours, 1.0)
        axes.scatter(natural, rows, s=30, facecolors=faces, edgecolors=colours, zorder=3)
    else:
        size, flat = float(np.clip(8000 / len(rows), 2.5, 16)), len(rows) > _MOST_VECTORS
        for these, colour in ((~own, "#C8C8C8"), (own, colours[own])):
            axes.scatter(natural[these], rows[these], size, colour, lw=0, rasterized=flat)
        axes.grid(False, axis="y")
    axes.set_xlabel(literal(f"{trait.name} ({trait.unit})" if trait.unit else trait.name))
    if trait.link == "log":
        log_axis(axes, "x")


def _draw_key(axes: Axes, tree: AlongTree, scale: Normalize) -> None:
    axes.set_xlim(axes.get_xlim())  # the key is not to widen it
    reach = np.ptp(tree.value[tree.tips]) + 1e-9
    values = np.linspace(tree.value.min() - 2 * reach, tree.value.max() + 2 * reach, 600)
    points = np.column_stack([tree.trait.from_link(values), np.zeros_like(values)])
    key = LineCollection(
        list(np.stack([points[:-1], points[1:]], axis=1)),
        colors=_COLOURS(scale(values[:-1])),
        linewidths=10,
        antialiaseds=False,
        transform=axes.get_xaxis_transform(),
    )
    axes.add_collection(key, autolim=False)


def _label_groups(axes: Axes, tree: AlongTree) -> None:
    """By the lowest rank whose taxa fill most bands of tips, or else by a sample of the tips."""
    bands = np.array_split(np.arange(len(tree.tips)), _BANDS)

    def most_of(band: np.ndarray, level: int) -> str:
        name, count = Counter(tree.lineages[tip][level] for tip in band).most_common(1)[0]
        return name if count > 0.55 * len(band) else ""

    for level in range(len(RANKS) - 2, -1, -1):
        names = [most_of(band, level) for band in bands]
        if sum(map(bool, names)) >= 0.6 * _BANDS and len(set(names) - {""}) > 1:
            break
    else:
        middles = [band[len(band) // 2] for band in bands[::2]]
        axes.set_yticks(middles, [literal(tree.lineages[tip][-1], 36) for tip in middles])
        return
    spans = []
    for name, run in groupby(zip(names, bands, strict=True), key=lambda pair: pair[0]):
        inside = np.concatenate([band for _, band in run])
        if name:
            own = [tip for tip in inside if tree.lineages[tip][level] == name]
            spans.append((literal(name, 30), own[0], own[-1]))
    gap, beside = 0.0015 * len(tree.tips), axes.get_yaxis_transform()
    for _, first, last in spans:
        ends = [first - 0.5 + gap, last + 0.5 - gap]
        axes.plot([0, 0], ends, color=GREY, lw=2, transform=beside, solid_capstyle="butt")
    axes.set_yticks([(first + last) / 2 for _, first, last in spans], [span[0] for span in spans])
