"""The order in which the passes visit a tree's nodes. Set-up, in NumPy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otolith.engine.tree import ROOT, Flags, Floats, Indices, Tree

Slots = NDArray[np.uint32]  # unsigned, so that compiled code need not allow for negative indices


class Spans(NamedTuple):
    """The edges that make up some ways up the tree: each one's way, and its kind."""

    way: Slots
    kind: Slots


class Schedule(NamedTuple):
    """Nodes in tiles of one width, deepest first, each tile within one level.

    A node's slot is its place in this order. Slots past the last tile are sinks: they receive
    evidence and pass nothing on. Padding holds no evidence, so it changes nothing.
    """

    parent: Slots  # per tile and place: the slot that it reports to
    spans: Spans  # of the way from each slot to that one
    sinks: Floats  # a zero for each


class Folding:
    """A tree of only the `kept` nodes and the root. Between them, edges just add their lengths.

    Of the nodes that are `used`, any with two such children must be kept.
    """

    def __init__(self, tree: Tree, used: Flags, kept: Flags) -> None:
        self.tree, self.kept = tree, kept
        self.nearest = tree.nearest(kept)  # at or above each node
        self._top = tree.nearest(kept[tree.parent] | (tree.parent == ROOT))  # of each node's way
        (nodes,) = np.nonzero(used)
        self._nodes = nodes[np.argsort(self._top[nodes], kind="stable")]

    def way_of(self, nodes: Indices) -> Indices:
        """One number for all ways that have the same kinds of edge, and 0 for the root's."""
        kind = self.tree.kind
        return np.where(nodes == ROOT, 0, 1 + kind[nodes] * len(kind) + kind[self._top[nodes]])

    def spans(self, nodes: Indices) -> Spans:
        """Of the way from each node, which is kept or a leaf, to the next kept one above."""
        tops = self._top[self._nodes]
        first, last = (np.searchsorted(tops, self._top[nodes], side) for side in ("left", "right"))
        way = np.repeat(np.arange(len(nodes)), last - first)
        edges = self._nodes[np.arange(len(way)) + (last - np.cumsum(last - first))[way]]
        return Spans(way.astype(np.uint32), self.tree.kind[edges].astype(np.uint32))


def _best_width(sizes: Indices, widest: int) -> int:
    """A deep tree has few nodes to a level, and wide tiles would be mostly padding."""
    widths = [widest >> halvings for halvings in range(widest.bit_length())]
    # Whatever its width, a tile costs about half of the work in the widest.
    return min(widths, key=lambda width: (-(-sizes // width)).sum() * (width + widest / 2))


def schedule(folding: Folding, sinks: Indices, widest: int) -> tuple[Schedule, Indices]:
    """Order the kept nodes, but for `sinks`. The root is the first sink.

    Also gives each node's slot, or else the nearest one above it.
    """
    tree, visited = folding.tree, folding.kept.copy()
    visited[sinks] = False
    (nodes,) = np.nonzero(visited)
    depth = tree.from_root(visited.astype(np.int64))[nodes]
    nodes, sizes = nodes[np.argsort(-depth, kind="stable")], np.bincount(depth)[:0:-1]
    width = _best_width(sizes, widest)
    padding = -sizes % width
    own = np.arange(len(nodes)) + np.repeat(np.cumsum(padding) - padding, sizes)
    root = max(len(nodes) + int(padding.sum()), width)
    in_slot, slot = np.full(root, ROOT), np.full(len(tree), root)
    in_slot[own], slot[nodes], slot[sinks] = nodes, own, root + 1 + np.arange(len(sinks))
    slot = slot[folding.nearest]
    parent = slot[tree.parent[in_slot]].reshape(-1, width).astype(np.uint32)
    return Schedule(parent, folding.spans(in_slot), np.zeros(1 + len(sinks))), slot


def one_level(sink: Indices, width: int) -> Schedule:
    """Nodes that each report straight to a sink, by one kind of edge."""
    padding = (0, -len(sink) % width)
    parent = np.pad(sink, padding) + len(sink) + padding[1]
    spans = Spans(np.arange(len(sink), dtype=np.uint32), np.zeros(len(sink), dtype=np.uint32))
    return Schedule(parent.reshape(-1, width).astype(np.uint32), spans, np.zeros(sink.max() + 1))
