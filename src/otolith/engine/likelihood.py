"""The restricted likelihood of records on a tree, and its gradient in the covariances."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier, scan
from jaxtyping import Array, Float

from otolith.engine.cells import Cells, Sums
from otolith.engine.linalg import (
    Packed,
    Scalar,
    add_at,
    cholesky_and_inverse,
    invert,
    pack,
    take,
    unpack,
)
from otolith.engine.passes import EdgeGradient, Frame, integrate
from otolith.engine.tree import Schedule

PerPattern = Float[Array, "pattern trait trait"]


class Covariances(NamedTuple):
    """A level's edge has the covariance `evolution` times that level's multiplier."""

    evolution: Float[Array, "trait trait"]
    multipliers: Float[Array, " level"]
    study: Float[Array, "trait trait"]


def _over_cells(add: Callable[..., Any], start: Any, cells: Cells, sums: Sums) -> Any:
    """Fold `add` over tiles of cells, so that a matrix for every cell never has to be stored."""
    tiles = (cells.slot, cells.pattern, sums.cell_count, sums.cell_total)
    return scan(lambda so_far, tile: (add(so_far, *tile), None), start, tiles)[0]


def record_evidence(
    covariances: Covariances, frame: Frame, order: Schedule, cells: Cells, sums: Sums
) -> tuple[Scalar, Packed, PerPattern]:
    """The part of the log-likelihood that no node enters, each slot's evidence from its own
    records, and each pattern's precision, which is zero for the missing traits."""
    evolution, multipliers, study = covariances
    size = len(study)
    covariance = study + (cells.pattern_spans @ multipliers)[:, None, None] * evolution
    both = cells.pattern_observed[:, :, None] & cells.pattern_observed[:, None, :]
    inverse, log_det = invert(jnp.where(both, covariance, jnp.eye(size)))
    precision = jnp.where(both, inverse, 0.0)
    normaliser = log_det + jnp.log(2 * jnp.pi) * cells.pattern_observed.sum(axis=1)
    value = -0.5 * (sums.pattern_count @ normaliser + jnp.vdot(precision, sums.pattern_scatter))

    to_shift = precision @ frame.root
    whitened = pack(to_shift.mT @ frame.root)

    def add(evidence: Packed, slot: Array, pattern: Array, count: Array, total: Array) -> Packed:
        shift = sum(total[:, j, None] * take(to_shift[:, j], pattern) for j in range(size))
        parts = optimization_barrier((count[:, None] * take(whitened, pattern), shift))
        return add_at(evidence, slot, jnp.hstack([*parts, jnp.zeros((len(slot), 1))]))

    slots = order.parent.size + len(order.sinks)
    evidence = _over_cells(add, jnp.zeros((slots, whitened.shape[1] + size + 1)), cells, sums)
    return value, evidence, precision


def gradient_given_moments(
    covariances: Covariances,
    frame: Frame,
    cells: Cells,
    sums: Sums,
    precision: PerPattern,
    moments: Packed,
    of_edges: EdgeGradient,
) -> Covariances:
    """The edges' gradient plus the records'.

    By Fisher's identity, n records with precision P add ½ P E[Σ (y − x)(y − x)ᵀ] P − ½ n P.
    """
    patterns, size = precision.shape[:2]

    def add(so_far: tuple, slot: Array, pattern: Array, count: Array, total: Array) -> tuple:
        here = optimization_barrier(take(moments, slot))
        minus_cross = optimization_barrier(here[:, -size - 1 : -1, None] * total[:, None, :])
        return add_at(so_far[0], pattern, count[:, None] * here), add_at(
            so_far[1], pattern, minus_cross
        )

    zeros = jnp.zeros((patterns, moments.shape[1])), jnp.zeros_like(precision)
    packed_second, minus_cross = _over_cells(add, zeros, cells, sums)
    second = unpack(packed_second)[:, :-1, :-1]
    half = (0.5 * second @ frame.root.T + minus_cross).mT @ frame.root.T
    residuals = sums.pattern_scatter + half + half.mT
    gradient = 0.5 * (
        precision @ residuals @ precision - sums.pattern_count[:, None, None] * precision
    )
    by_level = jnp.tensordot(cells.pattern_spans.T, gradient, axes=1)
    return Covariances(
        of_edges.evolution + jnp.tensordot(covariances.multipliers, by_level, axes=1),
        of_edges.multipliers + jnp.tensordot(by_level, covariances.evolution),
        jnp.tensordot(np.ones(patterns), gradient, axes=1),
    )


def value_and_gradient(
    covariances: Covariances, order: Schedule, cells: Cells, sums: Sums
) -> tuple[Scalar, Covariances]:
    """The restricted log-likelihood, with all its 2π terms, and its gradient."""
    frame = Frame(*cholesky_and_inverse(covariances.evolution), covariances.multipliers)
    constant, evidence, precision = record_evidence(covariances, frame, order, cells, sums)
    value, moments, of_edges = integrate(frame, order, evidence)
    gradient = gradient_given_moments(covariances, frame, cells, sums, precision, moments, of_edges)
    return constant + value, gradient
