"""Trees as arrays, and the order in which the passes visit their nodes. Set-up, in NumPy."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

# For each level below the root, each node's position in the level above. Level l is at depth l + 1.
Tree = tuple[Indices, ...]


class Schedule(NamedTuple):
    """Nodes in tiles of one width, deepest first, each tile within one depth.

    A node's slot is its place in this order. Slots past the last tile are sinks: they receive
    evidence and pass nothing on. Padding holds no evidence, so it changes nothing.
    """

    parent: Indices  # per tile and place: the slot that it reports to
    has_edge: Floats  # per tile and place: 0 for the root, whose prior is flat, and otherwise 1
    depth: Indices  # per tile
    sink_depth: Indices


def ancestors(tree: Tree, leaves: Indices) -> list[Indices]:
    """For each depth from the root down, the node above each leaf."""
    nodes = [leaves]
    for parents in tree[::-1]:
        nodes.append(parents[nodes[-1]])
    return nodes[::-1]


def schedule(
    tree: Tree, visited: list[Indices], sinks: list[Indices], width: int
) -> tuple[Schedule, list[Indices]]:
    """Order the nodes `visited` at each depth. Also gives every node's slot, or −1 for none.

    Unless the root is itself a sink, one more sink stands above it.
    """
    slots = [np.full(size, -1) for size in (1, *map(len, tree))]
    depths: list[int] = []
    for depth in range(len(tree), -1, -1):
        slots[depth][visited[depth]] = len(depths) * width + np.arange(len(visited[depth]))
        depths += [depth] * -(-len(visited[depth]) // width)
    depths = depths or [len(tree)]
    first_sink = len(depths) * width
    sink_depths: list[int] = []
    for depth, nodes in enumerate(sinks):
        slots[depth][nodes] = first_sink + len(sink_depths) + np.arange(len(nodes))
        sink_depths += [depth] * len(nodes)

    parent, has_edge = np.full(first_sink, first_sink), np.ones(first_sink)
    has_edge[slots[0][visited[0]]] = 0
    for depth, nodes in enumerate(visited[1:], start=1):
        parent[slots[depth][nodes]] = slots[depth - 1][tree[depth - 1][nodes]]
    tiles = (len(depths), width)
    order = Schedule(
        parent.reshape(tiles).astype(np.uint32),
        has_edge.reshape(tiles),
        np.array(depths, dtype=np.uint32),
        np.array(sink_depths or [0]),
    )
    return order, slots


def sum_by(group: Indices, values: Floats, size: int) -> Floats:
    """For each of `size` groups, the sum of its entries along the first axis."""
    width = math.prod(values.shape[1:])
    places = (group[:, None] * width + np.arange(width)).ravel()
    totals = np.bincount(places, values.ravel(), size * width)
    return totals.astype(float, copy=False).reshape(size, *values.shape[1:])
