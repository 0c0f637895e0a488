"""Records reduced to the counts and sums that the likelihood needs. Set-up, in NumPy.

A pattern is a set of observed traits at one depth, and a cell is the records of one node and one
pattern. Nothing after this step costs more for more records in a cell.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from otolith.engine.tree import Flags, Floats, Indices, Schedule, Tree, ancestors, schedule, sum_by


class Cells(NamedTuple):
    slot: Indices
    pattern: Indices
    pattern_observed: Flags
    pattern_depth: Indices


class Sums(NamedTuple):
    """What the values come to. Folds and replicates of one data set differ only in these."""

    count: Floats
    total: Floats  # zero where missing
    pattern_count: Floats
    pattern_scatter: Floats  # the sum of y yᵀ


@dataclass(frozen=True, eq=False)
class Grouping:
    schedule: Schedule
    cells: Cells
    record_cell: Indices

    def sums(self, values: Floats, weights: Floats | None = None) -> Sums:
        """Add up the records. A weight of zero leaves one out."""
        weights = np.ones(len(values)) if weights is None else weights.astype(float)
        values = np.nan_to_num(values)
        weighted = values * weights[:, None]
        cells, patterns = len(self.cells.slot), len(self.cells.pattern_depth)
        pattern = self.cells.pattern[self.record_cell]
        scatter = [[np.bincount(pattern, a * b, patterns) for a in values.T] for b in weighted.T]
        return Sums(
            count=np.bincount(self.record_cell, weights, cells),
            total=sum_by(self.record_cell, weighted, cells),
            pattern_count=np.bincount(pattern, weights, patterns),
            pattern_scatter=np.moveaxis(np.array(scatter), -1, 0),
        )


def distinct_rows(flags: Flags) -> tuple[Flags, Indices]:
    """The distinct rows of a table of at most 64 flags, and each row's position among them."""
    keys = flags @ (np.uint64(1) << np.arange(flags.shape[1], dtype=np.uint64))
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return flags[first], position


def paths_to(tree: Tree, leaves: Indices) -> list[Indices]:
    """For each depth, the distinct nodes above the leaves."""
    return [np.unique(nodes) for nodes in ancestors(tree, leaves)]


def group_records(
    tree: Tree, leaf: Indices, observed: Flags, held_leaves: Indices, width: int
) -> Grouping:
    """Schedule the nodes that need a visit, and sort the records into cells.

    A node with one record beneath it needs no visit: that record is as well a record of the node's
    parent, with the edge's covariance added to its own. Most of a real tree folds away like this,
    and the folded records of one pattern share one inverse.

    The nodes above `held_leaves` become sinks, to be integrated later along with other evidence.
    """
    above, held = ancestors(tree, leaf), paths_to(tree, held_leaves)
    shared = [np.flatnonzero(np.bincount(nodes) > 1) for nodes in above]
    shared[0] = np.zeros(1, dtype=np.int64)
    visited = [np.setdiff1d(nodes, sinks) for nodes, sinks in zip(shared, held, strict=True)]
    order, slots = schedule(tree, visited, held, width)

    slots_above = np.stack([slots[depth][nodes] for depth, nodes in enumerate(above)])
    depth = (slots_above >= 0).sum(axis=0) - 1
    slot = slots_above[depth, np.arange(len(leaf))]
    masks, mask = distinct_rows(observed)
    keys, pattern = np.unique(depth * len(masks) + mask, return_inverse=True)
    _, first, cell = np.unique(slot * len(keys) + pattern, return_index=True, return_inverse=True)
    cells = Cells(slot[first].astype(np.uint32), pattern[first].astype(np.uint32), masks[keys % len(masks)], (keys // len(masks)).astype(np.uint32))
    return Grouping(order, cells, cell)
