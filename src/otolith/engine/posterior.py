"""Every node's posterior at fixed covariances, and how its mean moves with them.

This runs once for a fit, where compiling would cost more than it saves, and again for single
lineages when a saved model predicts. So it is NumPy, batched by level.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from otolith.engine.cells import distinct_rows
from otolith.engine.tree import ROOT, Floats, Indices, Level, Tree, sum_by

_BLOCK_VALUES = 4_000_000  # numbers in the largest array of one block of directions


class LeafEvidence(NamedTuple):
    """Groups of observations of leaves. Each adds weight × precision to Q, and shift to h."""

    leaf: Indices
    weight: Floats
    precision: Floats  # of one observation, with zeros for the traits that it lacks
    shift: Floats

    def joined(self, other: "LeafEvidence") -> "LeafEvidence":
        return LeafEvidence(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class Marginals(NamedTuple):
    mean: Floats
    covariance: Floats


class Nodes(NamedTuple):
    """Given its parent, a node is N(gain (expected + edge h), gain edge).

    Under OU all is for the best optimum, which is what is `expected` of the root.
    """

    precision: Floats  # Q, of the evidence at and below the node
    shift: Floats  # h
    edge: Floats  # the covariance of its noise
    gain: Floats
    expected: Floats  # from its parent's mean alone
    mean: Floats
    covariance: Floats
    optimum_moves: Floats  # of the mean, for independent errors of the optimum of one SD each

    def at(self, nodes: Level) -> "Nodes":
        return Nodes(*(part[nodes] for part in self))

    def marginals(self, nodes: Level) -> Marginals:
        return Marginals(self.mean[nodes], self.covariance[nodes])


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _gain(precision: Floats, edge: Floats) -> Floats:
    """(I + edge Q)⁻¹. This keeps its digits for an edge of zero, and for a trait known exactly."""
    return np.linalg.inv(np.eye(edge.shape[-1]) + edge @ precision).astype(float, copy=False)


def _symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.mT) / 2


def given_parent(precision: Floats, edge: Floats) -> tuple[Floats, Floats]:
    """A node's covariance and its gain, where its edge has the covariance `edge`."""
    gain = _gain(precision, edge)
    return _symmetric(gain @ edge), gain


def study_evidence(
    leaf: Indices, values: Floats, study: Floats, weights: Floats | None = None
) -> LeafEvidence:
    """Records, with NaN for missing values, grouped by leaf and pattern."""
    weights = np.ones(len(leaf)) if weights is None else weights
    patterns, pattern = distinct_rows(~np.isnan(values))
    both = patterns[:, :, None] & patterns[:, None, :]
    precisions = np.linalg.inv(np.where(both, study, np.eye(len(study)))) * both
    _, first, cell = np.unique(
        leaf * len(patterns) + pattern, return_index=True, return_inverse=True
    )
    precision = precisions[pattern[first]]
    totals = sum_by(cell, np.nan_to_num(values) * weights[:, None], len(first))
    return LeafEvidence(
        leaf[first], sum_by(cell, weights, len(first)), precision, times(precision, totals)
    )


def _moves(
    tree: Tree, precision: Floats, edge: Floats, gain: Floats, shift: Floats, drift: Floats
) -> Floats:
    """The means for columns of shifts at each node, and of drifts along each edge.

    `shift` gains all that comes from below, and `drift` is overwritten.
    """

    def send(nodes: Level) -> Floats:
        sent = gain[nodes].mT @ (shift[nodes] - precision[nodes] @ drift[nodes])
        drift[nodes] += edge[nodes] @ sent
        return sent

    for level in tree.levels[::-1]:
        tree.add_to_parents(shift, level, tree.decayed(level, send(level)))
    if tree.decay is None:
        # Beside a sharp prior, the inverse times the shift would lose every digit.
        drift[ROOT] = np.linalg.solve(precision[ROOT], shift[ROOT])
    else:
        send(slice(ROOT, None))
    for level in tree.levels:
        drift[level] += gain[level] @ tree.decayed(level, drift[tree.parent[level]])
    return drift


def posterior(
    tree: Tree, edges: Floats, evidence: LeafEvidence, at_root: tuple[Floats, Floats] | None = None
) -> Nodes:
    """Every node, for the matrices `edges` that the tree weighs. The prior of the root, or under OU
    that of the optimum, is flat, or else it has the precision and shift `at_root`."""
    size = edges.shape[-1]
    edge = np.tensordot(tree.weights, edges, axes=1)
    precision, gain, covariance = (np.zeros_like(edge) for _ in range(3))
    own = evidence.weight[:, None, None] * evidence.precision
    precision[tree.leaves] = sum_by(evidence.leaf, own, tree.n_leaves)
    del own
    for level in tree.levels[::-1]:
        gain[level] = _gain(precision[level], edge[level])
        sent = _symmetric(precision[level] @ gain[level])
        tree.add_to_parents(precision, level, tree.decayed(level, sent, 2))

    # Under OU each trait's optimum has a further column, as a drift of 1 − decay along every edge.
    shift = np.zeros((len(tree), size, 1 if tree.decay is None else 1 + size))
    shift[tree.leaves, :, 0] = sum_by(evidence.leaf, evidence.shift, tree.n_leaves)
    prior, prior_shift = at_root or (np.zeros((size, size)), np.zeros(size))
    if tree.decay is None:
        precision[ROOT] += prior
        shift[ROOT, :, 0] += prior_shift
        covariance[ROOT], drift = np.linalg.inv(precision[ROOT]), np.zeros_like(shift)
    else:
        covariance[ROOT], gain[ROOT] = given_parent(precision[ROOT], edge[ROOT])
        drift = (1 - tree.decay)[:, None, None] * np.eye(size, 1 + size, 1)
    mean = _moves(tree, precision, edge, gain, shift, drift.copy())
    expected = tree.decayed(slice(None), mean[tree.parent]) + drift
    columns, errors = np.ones(1), np.zeros((1, 0))
    if tree.decay is not None:
        slopes = np.tensordot(1 - tree.decay, gain.mT @ (shift - precision @ expected), axes=1)
        information = prior - _symmetric(slopes[:, 1:])
        columns = np.append(1, np.linalg.solve(information, slopes[:, 0] + prior_shift))
        errors = np.pad(np.linalg.inv(np.linalg.cholesky(information)).T, ((1, 0), (0, 0)))

    for level in tree.levels:
        above = tree.decayed(level, covariance[tree.parent[level]], 2)
        covariance[level] = _symmetric(gain[level] @ (edge[level] + above @ gain[level].mT))
    shift, expected, optimum_moves = shift @ columns, expected @ columns, mean @ errors
    return Nodes(precision, shift, edge, gain, expected, mean @ columns, covariance, optimum_moves)


class Reshaping(NamedTuple):
    """How the edges of a phylogeny change along a slice of some directions."""

    evolution: Floats  # the tree's first matrix
    changes: Callable[[slice], Floats]  # in each node's weight of that, and in its log decay

    def act(self, tree: Tree, nodes: Nodes, pulls: Floats, chosen: slice, shift: Floats) -> Floats:
        """Gives the drifts. A node that follows its parent more also pulls it more, by `shift`."""
        in_weight, in_decay = np.moveaxis(self.changes(chosen), 0, -1)[:, :, None]
        drift = (pulls @ self.evolution)[:, :, None] * in_weight
        if tree.decay is not None:
            drift += (nodes.expected - nodes.expected[ROOT])[:, :, None] * in_decay
            every = slice(None)
            tree.add_to_parents(shift, every, tree.decayed(every, pulls)[:, :, None] * in_decay)
        return drift


def mean_derivatives(
    tree: Tree,
    nodes: Nodes,
    evidence: LeafEvidence,
    changes: Floats,
    further: Callable[[slice], Floats] | None = None,
    reshaping: Reshaping | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """How the means move along each of `changes`, which stacks edges' and studies' covariances.

    Yields a block of `changes`, and the derivatives by node, trait and direction.
    Changing an edge's covariance by D acts as a drift D u along it, where u = h − Q mean, and
    changing V acts likewise on each residual. So only vectors pass through the tree again.
    `further` gives any other change in the leaves' shifts, for a slice of `changes`.
    Under OU the optimum stays as it is.
    """
    size = nodes.mean.shape[1]
    fitted = evidence.weight[:, None] * nodes.mean[tree.leaves][evidence.leaf]
    residuals = evidence.shift - times(evidence.precision, fitted)
    pulls = times(nodes.gain.mT, nodes.shift - times(nodes.precision, nodes.expected))
    weighted = [
        (rows := np.flatnonzero(each), each[rows, None] * pulls[rows]) for each in tree.weights.T
    ]

    def along(block: Floats, vectors: Floats) -> Floats:
        return (vectors @ block.T.reshape(size, -1)).reshape(len(vectors), size, len(block))

    width = max(8, _BLOCK_VALUES // (max(len(tree), len(residuals)) * size))
    for first in range(0, len(changes), width):
        block = changes[chosen := slice(first, first + width)]
        shift = np.zeros((len(tree), size, len(block)))
        of_cells = evidence.precision @ along(block[:, -1], -residuals)
        shift[tree.leaves] = sum_by(evidence.leaf, of_cells, tree.n_leaves)
        if further:
            more = further(chosen)
            shift[tree.leaves, : more.shape[1]] += more
        drift = (
            reshaping.act(tree, nodes, pulls, chosen, shift) if reshaping else np.zeros_like(shift)
        )
        for matrix, (rows, vectors) in enumerate(weighted):
            drift[rows] += along(block[:, matrix], vectors)
        yield block, _moves(tree, nodes.precision, nodes.edge, nodes.gain, shift, drift)
