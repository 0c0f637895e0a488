"""Where a fit starts: covariances from moments, and a rough curvature to scale the search."""

import numpy as np

from otolith.engine.cells import distinct_rows
from otolith.engine.parameters import (
    GAUGE_WEIGHT,
    Layout,
    covariance_stack,
    curvature_of_squaring,
    stack_derivatives,
)
from otolith.engine.tree import Flags, Floats, Indices, Ranks, sum_by


def _pairwise_covariance(deviations: Floats, seen: Flags, fallback: float) -> Floats:
    """A positive definite covariance from rows with missing cells, shrunk where pairs are few."""
    pairs = seen.T.astype(float) @ seen
    squares = (deviations**2).T @ seen
    correlation = deviations.T @ deviations / np.sqrt(squares * squares.T + 1e-300)
    correlation *= pairs / (pairs + 10)
    np.fill_diagonal(correlation, 1)
    variances, axes = np.linalg.eigh(correlation)
    correlation = axes * np.maximum(variances, 0.02) @ axes.T
    sd = np.sqrt((np.diag(squares) + 3 * fallback) / (np.diag(pairs) + 3) / np.diag(correlation))
    return correlation * np.outer(sd, sd)


def moment_covariances(tree: Ranks, leaf: Indices, values: Floats) -> tuple[Floats, Floats]:
    """The edges' and the studies' covariances, roughly, for standardised values."""
    seen = ~np.isnan(values)
    counts = sum_by(leaf, seen.astype(float), len(tree[-1]))
    means = sum_by(leaf, np.nan_to_num(values), len(tree[-1])) / np.maximum(counts, 1)
    replicated = seen & (counts[leaf] > 1)
    unbiased = np.sqrt(counts / np.maximum(counts - 1, 1))[leaf]
    within = np.where(replicated, (values - means[leaf]) * unbiased, 0)
    between = _pairwise_covariance(means, counts > 0, fallback=1.0)
    edges = np.repeat(between[None] / len(tree), len(tree), axis=0)
    return edges, _pairwise_covariance(within, replicated, fallback=0.1)


class RoughCurvature:
    """An approximate Fisher information, good to a small factor and cheap.

    Siblings, and the studies of one leaf, are taken as independent Gaussian draws around their
    parent. Each has its own level's covariance, blurred by the error in the mean of its children.
    A trait that is stated once keeps all of that error, so only the sum of the two is informed.
    A phylogeny counts as one level, whose edges have the `share` of its covariance that a tip has.
    """

    def __init__(self, tree: Ranks, leaf: Indices, observed: Flags) -> None:
        self._patterns = []
        blur = np.zeros(observed.shape[1])  # for each trait, the root of the mean of 1 / children
        for parent in (leaf, *tree[::-1]):
            siblings = sum_by(parent, observed.astype(float), parent.max() + 1)
            # A trait that no sibling has says nothing about the spread around the parent.
            shares = np.where(observed, 1 - 1 / np.maximum(siblings[parent], 1), 0)
            patterns, pattern = distinct_rows(shares > 0)
            weight = shares.sum(axis=1) / np.maximum((shares > 0).sum(axis=1), 1)
            self._patterns.append((patterns, np.bincount(pattern, weight), np.outer(blur, blur)))
            has = siblings > 0
            blur = np.sqrt((has / np.maximum(siblings, 1)).sum(0) / np.maximum(has.sum(0), 1))
            above = tree[len(tree) - len(self._patterns)]
            observed = np.pad(has, ((0, max(len(above) - len(siblings), 0)), (0, 0)))

    def __call__(
        self,
        parameters: Floats,
        both: Floats,
        in_multipliers: Floats,
        layout: Layout,
        share: float = 1.0,
    ) -> Floats:
        stack = covariance_stack(parameters, layout)
        changes = stack_derivatives(parameters, layout, np.eye(len(parameters)))
        stack[0], changes[:, 0] = share * stack[0], share * changes[:, 0]
        size = stack.shape[-1]
        gauge = 2 * parameters * (np.arange(len(parameters)) < layout.levels)
        bends, axes = np.linalg.eigh(
            curvature_of_squaring(parameters, layout, both, in_multipliers)
        )
        information = GAUGE_WEIGHT * np.outer(gauge, gauge) + axes * np.maximum(bends, 0) @ axes.T
        covariance, change = np.zeros_like(stack[0]), np.zeros_like(changes[:, 0])
        for level, (patterns, weights, blur) in zip(
            range(len(stack) - 1, -1, -1), self._patterns, strict=True
        ):
            covariance, change = stack[level] + blur * covariance, changes[:, level] + blur * change
            pairs = patterns[:, :, None] & patterns[:, None, :]
            precision = np.linalg.inv(np.where(pairs, covariance, np.eye(size))) * pairs
            flat = precision.reshape(-1, size * size)
            paired = ((flat.T * weights) @ flat).reshape((size,) * 4).transpose(0, 2, 1, 3)
            rows = change.reshape(-1, size * size)
            information += 0.5 * rows @ paired.reshape(size * size, -1) @ rows.T
        return information
