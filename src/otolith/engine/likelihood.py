"""The restricted likelihood of records on a tree, and its gradient in the covariances."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from otolith.engine.cells import Cells, Sums
from otolith.engine.linalg import Packed, Scalar, cholesky_and_inverse, invert, pack, sum_into, take, unpack
from otolith.engine.passes import Frames, frames_of, integrate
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
) -> tuple[Scalar, Packed, PerPattern]:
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

    root = take(frames.child_root, cells.pattern_depth)
    to_shift = precision @ root
    whitened = pack(root.mT @ to_shift)
    shift = sum(sums.total[:, j, None] * take(to_shift[:, j], cells.pattern) for j in range(size))
    slots = order.parent.size + len(order.sink_depth)
    whitened, shift = jax.lax.optimization_barrier((whitened, shift))
    evidence = jnp.hstack(
        [
            sum_into(slots, cells.slot, sums.count[:, None] * take(whitened, cells.pattern)),
            sum_into(slots, cells.slot, shift),
            jnp.zeros((slots, 1)),
        ]
    )
    return value, evidence, precision


def record_gradient(
    frames: Frames, cells: Cells, sums: Sums, precision: PerPattern, moments: Packed
) -> Covariances:
    """By Fisher's identity, a pattern with precision P adds ½ P E[Σ (y − x)(y − x)ᵀ] P − ½ n P."""
    patterns, size = precision.shape[:2]
    root = take(frames.root, cells.pattern_depth)
    of_cells = take(moments, cells.slot)
    second = unpack(sum_into(patterns, cells.pattern, sums.count[:, None] * of_cells))[:, :-1, :-1]
    minus_mean = jax.lax.optimization_barrier(of_cells[:, -size - 1 : -1])
    minus_cross = (minus_mean[:, :, None] * sums.total[:, None, :]).reshape(-1, size * size)
    minus_cross = sum_into(patterns, cells.pattern, minus_cross).reshape(precision.shape)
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
    frames = frames_of(*cholesky_and_inverse(covariances.edges))
    constant, evidence, precision = record_evidence(covariances, frames, order, cells, sums)
    value, moments, edge_gradient = integrate(frames, order, evidence)
    gradient = record_gradient(frames, cells, sums, precision, moments)
    return constant + value, Covariances(gradient.edges + edge_gradient, gradient.study)
