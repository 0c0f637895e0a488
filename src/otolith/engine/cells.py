"""Records reduced to the counts and sums that the likelihood needs. Set-up, in NumPy.

A pattern is a set of observed traits at one distance below a node, and a cell is the records of one
node and one pattern. Nothing after this step costs more for more records in a cell.
On a large phylogeny each tip has a pattern, so patterns come in blocks that stay in the cache.

Records that share a population are kept apart, `within`, since their leaf sees them only together.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from otolith.engine.schedule import Folding, Schedule, Slots, Spans, one_level, schedule
from otolith.engine.tree import ROOT, Flags, Floats, Indices, Tree, sum_by

_NODES_PER_PATTERN = 4  # a pattern is that much more work
_FEW_PATTERNS = 1000
_TILES_PER_BLOCK = 32  # of patterns


class Cells(NamedTuple):
    """Here and in `Sums`, the first axis is of blocks. Padding has no records."""

    slot: Slots
    pattern: Slots  # within its block
    pattern_observed: Flags
    pattern_spans: Spans  # of the way from its records to the node that they hang from
    within: "Populations | None" = None


class Populations(NamedTuple):
    """The populations of two records or more. Each reports to its leaf, which is a sink here."""

    order: Schedule
    cells: Cells
    leaf_slot: Slots  # of each sink, in the tree's own schedule


class Sums(NamedTuple):
    """What the values come to. Folds and replicates of one data set differ only in these."""

    cell_count: Floats
    cell_total: Floats  # zero where missing
    pattern_count: Floats
    pattern_scatter: Floats  # the sum of y yᵀ
    within: "Sums | None" = None


@dataclass(frozen=True, eq=False)
class Grouping:
    schedule: Schedule
    cells: Cells
    records: Indices  # those that are in these cells
    record_cell: Indices
    held: Indices  # the nodes that are sinks, after the root
    within: "Grouping | None" = None

    def sums(self, values: Floats, kept: Flags | None = None) -> Sums:
        """Add up all the records, or those that are `kept`."""
        within = self.within.sums(values, kept) if self.within else None
        weights = np.ones(len(self.records)) if kept is None else kept[self.records].astype(float)
        blocks, size, traits = self.cells.pattern_observed.shape
        cells = self.cells.slot.shape[1]
        values = np.nan_to_num(values[self.records, :traits])
        weighted, cell = values * weights[:, None], self.record_cell
        pattern, patterns = cell // cells * size + self.cells.pattern.flat[cell], blocks * size
        scatter = [[np.bincount(pattern, a * b, patterns) for a in values.T] for b in weighted.T]
        return Sums(
            cell_count=sum_by(cell, weights, blocks * cells).reshape(blocks, cells),
            cell_total=sum_by(cell, weighted, blocks * cells).reshape(blocks, cells, traits),
            pattern_count=sum_by(pattern, weights, patterns).reshape(blocks, size),
            pattern_scatter=np.array(scatter).transpose(2, 0, 1).reshape(-1, size, traits, traits),
            within=within,
        )


def distinct_rows(flags: Flags) -> tuple[Flags, Indices]:
    """The distinct rows of a table of at most 64 flags, and each row's position among them."""
    keys = flags @ (np.uint64(1) << np.arange(flags.shape[1], dtype=np.uint64))
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return flags[first], position


def group_records(
    tree: Tree,
    leaf: Indices,
    observed: Flags,
    held_leaves: Indices,
    width: int,
    population: Indices | None = None,
    exact: bool = False,
) -> Grouping:
    """Schedule the nodes that need a visit, and sort the records into cells.

    Only a fork needs one: a node with two records, or two children that lead to records. Between
    forks, edges merely add their covariances, and a lone record is as well a record of the fork
    above it. Most of a real tree folds away like this, and the folded records of one pattern share
    one inverse.

    The forks above `held_leaves` become sinks, to be integrated later along with other evidence.
    `population` numbers each record's population. Records with one number have one leaf.
    `exact` records have no error, so all are folded. Only one of each leaf may be summed at a time.
    """
    node, held_nodes = tree.leaves.start + leaf, tree.leaves.start + held_leaves
    used = tree.at_or_above(np.append(node, held_nodes))
    forks = tree.forks(used, np.concatenate([held_nodes, held_nodes, *[node] * (not exact)]))
    held = np.flatnonzero(forks & tree.at_or_above(held_nodes))
    folding = Folding(tree, used, forks)
    if forks[node].any():  # with no replicates, the records may well prove exact
        folding = Folding(tree, used, forks | _quicker_visited(folding, node, observed))
    order, slots = schedule(folding, held, width)
    slots, below = slots[node], np.where(folding.kept[node], ROOT, node)

    shared = np.zeros(len(leaf), dtype=bool)
    if population is not None:
        shared = np.bincount(population)[population] > 1
    grouping = Grouping(order, *_in_cells(folding, slots, below, observed, ~shared, width), held)
    if population is None or not shared.any():
        return grouping

    # A leaf with two records is a fork, so it has a slot of its own.
    _, first, position = np.unique(population[shared], return_index=True, return_inverse=True)
    leaf_slot, sink = np.unique(slots[shared][first], return_inverse=True)
    inner, slot = one_level(sink, width), np.zeros_like(leaf)
    slot[shared] = position
    # Their pass is quicker without the last traits, where none of them has any.
    leading = observed[:, : np.flatnonzero(observed[shared].any(axis=0))[-1] + 1]
    in_cells = _in_cells(folding, slot, np.full(len(leaf), ROOT), leading, shared, width)
    within = Grouping(inner, *in_cells, held[:0])
    cells = grouping.cells._replace(
        within=Populations(inner, within.cells, leaf_slot.astype(np.uint32))
    )
    return replace(grouping, cells=cells, within=within)


def _patterns(folding: Folding, below: Indices, observed: Flags) -> tuple[Indices, Indices]:
    """One record of each pattern, and each record's pattern."""
    masks, mask = distinct_rows(observed)
    way = np.unique(folding.way_of(below), return_inverse=True)[1]
    return np.unique(way * len(masks) + mask, return_index=True, return_inverse=True)[1:]


def _quicker_visited(folding: Folding, node: Indices, observed: Flags) -> Flags:
    """The leaves of lone records that share an inverse with too few others, as tips of a phylogeny
    do. Where that saves little they stay folded, which is the more accurate for sharp records."""
    lone, visited = ~folding.kept[node], np.zeros_like(folding.kept)
    first, pattern = _patterns(folding, node[lone], observed[lone])
    if len(first) > _FEW_PATTERNS:
        visited[node[lone]] = np.bincount(pattern)[pattern] < _NODES_PER_PATTERN
    return visited


def _in_cells(
    folding: Folding, slot: Indices, below: Indices, observed: Flags, chosen: Flags, width: int
) -> tuple[Cells, Indices, Indices]:
    """The cells of the `chosen` records, those records, and each one's cell.

    A record hangs from a slot by the way up from the node `below`, or directly if that is the root.
    """
    (records,) = np.nonzero(chosen)
    # Compiled code cannot index an empty array, so with no records there is one empty cell.
    listed = records if len(records) else np.zeros(1, dtype=np.int64)
    slot, below, observed = slot[listed], below[listed], observed[listed]
    one, pattern = _patterns(folding, below, observed)
    _, first, cell = np.unique(slot * len(one) + pattern, return_index=True, return_inverse=True)
    blocks = -(-len(one) // (_TILES_PER_BLOCK * width))
    size = -(-len(one) // blocks)
    block = pattern[first] // size
    place, most = _places_in(block)
    slots, patterns = np.zeros((2, blocks, most), dtype=np.uint32)
    slots[block, place], patterns[block, place] = slot[first], pattern[first] % size
    one = np.resize(one, (blocks, size))
    cells = Cells(slots, patterns, observed[one], folding.spans(below[one.ravel()]))
    return cells, records, (block * most + place)[cell[: len(records)]]


def _places_in(group: Indices) -> tuple[Indices, int]:
    """Each entry's position among those of its group, and the size of the largest group."""
    sizes, place = np.bincount(group), np.empty_like(group)
    place[np.argsort(group, kind="stable")] = np.arange(len(group))
    return place - (np.cumsum(sizes) - sizes)[group], int(sizes.max())
