"""The restricted likelihood of records on a tree, and its gradient in the covariances."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from otolith.engine.cells import Cells, Sums
from otolith.engine.linalg import Scalar, invert
from otolith.engine.passes import Frames, PerSlot, frames_of, integrate
from otolith.engine.tree import Schedule

PerPattern = Float[Array, "pattern trait trait"]


class Covariances(NamedTuple):
    edges: Float[Array, "level trait trait"]
    study: Float[Array, "trait trait"]


def _folded_edges(cells: Cells, levels: int) -> Float[Array, "pattern level"]:
    """Which edges lie between each pattern's records and the node that they hang from."""
    return (cells.pattern_depth[:, None] <= jnp.arange(levels)).astype(float)


def record_evidence(
    covariances: Covariances, frames: Frames, order: Schedule, cells: Cells, sums: Sums
) -> tuple[Scalar, PerSlot, PerPattern]:
    """The part of the log-likelihood that no node enters, each slot's evidence from its own
    records, and each pattern's precision, which is zero for the missing traits."""
    edges, study = covariances
    size = len(study)
    covariance = study + jnp.tensordot(_folded_edges(cells, len(edges)), edges, axes=1)
    both = cells.pattern_observed[:, :, None] & cells.pattern_observed[:, None, :]
    inverse, log_det = invert(jnp.where(both, covariance, jnp.eye(size)))
    precision = jnp.where(both, inverse, 0.0)
    normaliser = log_det + jnp.log(2 * jnp.pi) * cells.pattern_observed.sum(axis=1)
    value = -0.5 * (sums.pattern_count @ normaliser + jnp.vdot(precision, sums.pattern_scatter))

    root = jnp.pad(frames.root, ((0, 0), (0, 0), (0, 1)))[cells.pattern_depth]
    to_shift = precision @ root
    whitened = root.mT @ to_shift
    shift = sum(sums.total[:, j, None] * to_shift[:, j][cells.pattern] for j in range(size))
    shift = jax.lax.optimization_barrier(shift)
    last = jnp.arange(size + 1) == size
    per_cell = jnp.where(
        last[:, None],
        shift[:, None, :],
        jnp.where(last, shift[:, :, None], sums.count[:, None, None] * whitened[cells.pattern]),
    )
    slots = order.parent.size + len(order.sink_depth)
    evidence = jax.ops.segment_sum(per_cell, cells.slot, slots, mode="promise_in_bounds")
    return value, evidence, precision


def record_gradient(
    frames: Frames, cells: Cells, sums: Sums, precision: PerPattern, moments: PerSlot
) -> Covariances:
    """By Fisher's identity, a pattern with precision P adds ½ P E[Σ (y − x)(y − x)ᵀ] P − ½ n P."""

    def by_pattern(per_cell: Array) -> PerPattern:
        return jax.ops.segment_sum(
            per_cell, cells.pattern, len(precision), mode="promise_in_bounds"
        )

    root = frames.root[cells.pattern_depth]
    second = by_pattern(sums.count[:, None, None] * moments[cells.slot])[:, :-1, :-1]
    minus_cross = by_pattern(moments[:, -1, :-1][cells.slot][:, :, None] * sums.total[:, None, :])
    half = root @ (0.5 * second @ root.mT + minus_cross)
    residuals = sums.pattern_scatter + half + half.mT
    gradient = 0.5 * (precision @ residuals @ precision)
    gradient -= 0.5 * sums.pattern_count[:, None, None] * precision
    folded = _folded_edges(cells, len(frames.root) - 1)
    return Covariances(jnp.tensordot(folded.T, gradient, axes=1), gradient.sum(axis=0))


def value_and_gradient(
    covariances: Covariances, order: Schedule, cells: Cells, sums: Sums
) -> tuple[Scalar, Covariances]:
    """The restricted log-likelihood, with all its 2π terms, and its gradient."""
    frames = frames_of(covariances.edges)
    constant, evidence, precision = record_evidence(covariances, frames, order, cells, sums)
    value, moments, edge_gradient = integrate(frames, order, evidence)
    gradient = record_gradient(frames, cells, sums, precision, moments)
    return constant + value, Covariances(gradient.edges + edge_gradient, gradient.study)
