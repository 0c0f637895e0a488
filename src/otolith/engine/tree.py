"""Trees as arrays, of ranks or of any shape. NumPy.

A walk along a lineage jumps 1, 2, 4... nodes at a time, so a ladder costs little more than a bush.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Level = slice | Indices

# For each level below the root, each node's position in the level above. Level l is at depth l + 1.
Ranks = tuple[Indices, ...]

ROOT = -1
_FEW = 32  # nodes, which are quicker added one by one than grouped
_MANY = 1_000_000  # values, whose sum is quicker by enough to pay for importing SciPy


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in any order. The root is the last, and so also −1. It is its own parent.

    With μ the optimum, a node is μ + decay (parent − μ), plus noise whose covariance is a sum of a
    few matrices, by its `weights`. With no `decay`, it is simply its parent plus that noise.
    """

    parent: Indices
    # Edges of one kind are equally long. The kinds at the ends of a lineage settle those between.
    kind: Indices
    leaves: slice  # the nodes that may have records
    weights: Floats
    decay: Floats | None = None

    @classmethod
    def of_ranks(cls, ranks: Ranks) -> "Tree":
        """Each rank is one kind of edge, and has a matrix of its own."""
        starts = np.cumsum([0, *map(len, ranks)]).tolist()
        parent = [above + start for above, start in zip(ranks, [ROOT, *starts], strict=False)]
        kind = np.repeat(np.arange(len(ranks)), np.diff(starts))
        weights = np.pad(np.eye(len(ranks))[kind], ((0, 1), (0, 0)))
        leaves = slice(*starts[-2:])
        return cls(np.concatenate([*parent, [ROOT]]), np.append(kind, 0), leaves, weights)

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def n_leaves(self) -> int:
        return self.leaves.stop - self.leaves.start

    @property
    def n_matrices(self) -> int:
        return self.weights.shape[1]

    @cached_property
    def jumps(self) -> list[Indices]:
        return jumps_of(self.parent)

    def from_root(self, values: np.ndarray) -> np.ndarray:
        """Each node's value plus those of its ancestors. The root's has to be zero."""
        for jump in self.jumps:
            values = values + values[jump]
        return values

    def at_or_above(self, nodes: Indices) -> Flags:
        """The nodes and their ancestors, but for the root."""
        marked = np.zeros(len(self), dtype=bool)
        marked[nodes] = True
        for jump in self.jumps:
            marked[jump[marked]] = True
        marked[ROOT] = False
        return marked

    def forks(self, used: Flags, ends: Indices) -> Flags:
        """The `used` nodes with two branches or more: used children, or entries of `ends`."""
        branches = np.append(self.parent[used] % len(self), ends)
        return used & (np.bincount(branches, minlength=len(self)) > 1)

    def nearest(self, marked: Flags) -> Indices:
        """For each node, the first that is marked on its way up, itself included, or the root."""
        jump = np.where(marked, np.arange(len(self)), self.parent)
        for _ in self.jumps:
            jump = jump[jump]
        return jump % len(self)

    @cached_property
    def levels(self) -> list[Level]:
        """All nodes but the root in batches, each after those of its parents."""
        depth = self.from_root(np.append(np.ones(len(self) - 1, dtype=np.int64), 0))
        is_tip = np.bincount(self.parent % len(self), minlength=len(self)) == 0
        depth[is_tip] = depth.max()
        nodes = np.argsort(depth, kind="stable")
        batches = np.split(nodes, np.flatnonzero(np.diff(depth[nodes])) + 1)[1:]
        # A slice spares a copy of every matrix of the batch.
        return [slice(b[0], b[-1] + 1) if b[-1] - b[0] < len(b) else b for b in batches]

    def add_to_parents(self, totals: Floats, level: Level, values: Floats) -> None:
        parents = self.parent[level]
        if len(parents) <= _FEW:
            np.add.at(totals, parents, values)
        else:
            distinct, position = np.unique(parents, return_inverse=True)
            totals[distinct] += sum_by(position, values, len(distinct))

    def decayed(self, nodes: Level, values: Floats, power: int = 1) -> Floats:
        """Each node's values times a power of its decay."""
        return values if self.decay is None else (values.T * self.decay[nodes] ** power).T

    def leaf_step(self, matrices: Floats) -> Floats:
        """The covariance along the average leaf's edge."""
        return np.tensordot(self.weights[self.leaves].mean(axis=0), matrices[: self.n_matrices], 1)


def jumps_of(parent: Indices) -> list[Indices]:
    """Each node's ancestors 1, 2, 4... steps up, while any is below the root.

    Raises ValueError if some node never reaches it.
    """
    jumps: list[Indices] = []
    while (parent != ROOT).any():
        if len(jumps) > len(parent).bit_length():
            raise ValueError("the tree has a cycle")
        jumps.append(parent)
        parent = parent[parent]
    return jumps


def ancestors(ranks: Ranks, leaves: Indices) -> list[Indices]:
    """For each depth from the root down, the node above each leaf."""
    nodes = [leaves]
    for parents in ranks[::-1]:
        nodes.append(parents[nodes[-1]])
    return nodes[::-1]


def sum_by(group: Indices, values: Floats, size: int) -> Floats:
    """For each of `size` groups, the sum of its entries along the first axis."""
    count, width = len(group), math.prod(values.shape[1:])
    if values.size > _MANY:
        from scipy.sparse import csr_array

        members = csr_array((np.ones(count), (group, np.arange(count))), (size, count))
        return (members @ values.reshape(count, width)).reshape(size, *values.shape[1:])
    places = (group[:, None] * width + np.arange(width)).ravel()
    totals = np.bincount(places, values.ravel(), size * width)
    return totals.astype(float, copy=False).reshape(size, *values.shape[1:])
