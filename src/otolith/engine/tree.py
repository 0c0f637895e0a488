"""Trees as arrays, and the order in which the passes visit their nodes. Set-up, in NumPy."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Slots = NDArray[np.uint32]  # unsigned, so that compiled code need not allow for negative indices

# For each level below the root, each node's position in the level above. Level l is at depth l + 1.
Tree = tuple[Indices, ...]


class Schedule(NamedTuple):
    """Nodes in tiles of one width, deepest first, each tile within one depth.

    A node's slot is its place in this order. Slots past the last tile are sinks: they receive
    evidence and pass nothing on. Padding holds no evidence, so it changes nothing.
    """

    parent: Slots  # per tile and place: the slot that it reports to
    spans: Floats  # per tile, level and place: 1 where the way to that slot crosses the level
    is_root: Flags  # per tile and place
    sinks: Floats  # a zero for each


def ancestors(tree: Tree, leaves: Indices) -> list[Indices]:
    """For each depth from the root down, the node above each leaf."""
    nodes = [leaves]
    for parents in tree[::-1]:
        nodes.append(parents[nodes[-1]])
    return nodes[::-1]


def schedule(
    tree: Tree, visited: list[Indices], sinks: list[Indices], width: int
) -> tuple[Schedule, list[Indices], list[Indices]]:
    """Order the nodes `visited` at each depth. Each reports to its nearest ancestor with a slot.

    Also gives, by depth and node, the slot at or nearest above the node, and that slot's depth.
    Unless the root is itself a sink, one more sink stands above it.
    """
    padded = [-(-len(nodes) // width) * width for nodes in visited]
    first_sink = max(sum(padded), width)
    parent, spans = np.full(first_sink, first_sink), np.zeros((first_sink, len(tree)))
    is_root = np.zeros(first_sink, dtype=bool)
    slots, slot_depths = [], []
    slot, slot_depth, next_sink = np.array([first_sink]), np.array([0]), first_sink
    for depth, nodes in enumerate(visited):
        if depth:
            slot, slot_depth = slot[tree[depth - 1]], slot_depth[tree[depth - 1]]
        own = sum(padded[depth + 1 :]) + np.arange(len(nodes))
        levels = np.arange(len(tree))
        parent[own], is_root[own] = slot[nodes], depth == 0
        spans[own] = (slot_depth[nodes, None] <= levels) & (levels < depth)
        held = sinks[depth] if sinks else nodes[:0]
        slot[nodes], slot[held] = own, next_sink + np.arange(len(held))
        slot_depth[nodes] = slot_depth[held] = depth
        next_sink += len(held)
        slots.append(slot)
        slot_depths.append(slot_depth)
    order = Schedule(
        parent.reshape(-1, width).astype(np.uint32),
        spans.reshape(-1, width, len(tree)).mT,
        is_root.reshape(-1, width),
        np.zeros(max(next_sink - first_sink, 1)),
    )
    return order, slots, slot_depths


def sum_by(group: Indices, values: Floats, size: int) -> Floats:
    """For each of `size` groups, the sum of its entries along the first axis."""
    width = math.prod(values.shape[1:])
    places = (group[:, None] * width + np.arange(width)).ravel()
    totals = np.bincount(places, values.ravel(), size * width)
    return totals.astype(float, copy=False).reshape(size, *values.shape[1:])
