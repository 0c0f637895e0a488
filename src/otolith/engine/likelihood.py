"""The restricted likelihood of records on a tree, and its gradient in the covariances."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from otolith.engine.cells import Cells, Populations, Sums
from otolith.engine.edges import EdgeGradient, Edges, Frame, edges_of
from otolith.engine.kernels import add_at, add_terms, row_of
from otolith.engine.linalg import (
    Packed,
    Scalar,
    cholesky_and_inverse,
    congruence,
    invert,
    pack,
    product,
    take,
    triangle,
    unpack,
)
from otolith.engine.passes import downward, integrate, upward
from otolith.engine.schedule import Schedule

PerPattern = Float[Array, "pattern trait trait"]
Block = tuple[Edges, Cells, Sums]


class Covariances(NamedTuple):
    """An edge has the covariance `evolution` times its kind's multiplier, which is its length.

    With `alpha`, that is the rate of an Ornstein-Uhlenbeck process.
    A population departs from its leaf by `population`, and a record from its population by `study`.
    """

    evolution: Float[Array, "trait trait"]
    multipliers: Float[Array, " kind"]
    study: Float[Array, "trait trait"]
    population: Float[Array, "trait trait"] | None = None
    alpha: Scalar | None = None

    @property
    def frame(self) -> Frame:
        return Frame(*cholesky_and_inverse(self.evolution), self.multipliers, self.alpha)

    def of_traits(self, traits: slice) -> "Covariances":
        return jax.tree.map(lambda each: each[traits, traits] if each.ndim == 2 else each, self)


# From the posterior moments of every slot, and the edges' gradient, to the whole gradient.
PullBack = Callable[[Packed, EdgeGradient], Covariances]


def _blocks(frame: Frame, cells: Cells, sums: Sums) -> tuple[Block, Callable[[Edges], Any]]:
    """What a loop over the blocks takes, and the way back from a gradient in their edges."""
    edges, pull_back = edges_of(frame, cells.pattern_spans, sums.pattern_count.shape)
    stacked = cells._replace(pattern_spans=None, within=None)  # type: ignore[arg-type]
    return (edges, stacked, sums._replace(within=None)), pull_back


def _block_evidence(
    covariances: Covariances, frame: Frame, evidence: Packed, block: Block
) -> tuple[Packed, tuple[Scalar, PerPattern]]:
    (variance, log_decay), cells, sums = block
    size = len(covariances.study)
    covariance = covariances.study + variance[:, None, None] * covariances.evolution
    both = cells.pattern_observed[:, :, None] & cells.pattern_observed[:, None, :]
    inverse, log_det = invert(jnp.where(both, covariance, jnp.eye(size)))
    precision = jnp.where(both, inverse, 0.0)
    normaliser = log_det + jnp.log(2 * jnp.pi) * cells.pattern_observed.sum(axis=1)
    # Each cell takes its share of yᵀ P y. In one sum apart, sharp records would lose digits.
    squares = (precision * sums.pattern_scatter).sum(axis=(1, 2))
    squares /= jnp.maximum(sums.pattern_count, 1)

    to_traits = frame.to_traits(log_decay)
    to_shift = product(precision, to_traits)
    of_patterns = (pack(product(to_shift.mT, to_traits)), to_shift, squares[:, None])

    def terms(of_patterns: tuple, pattern: Array, count: Array, total: Array) -> list[Any]:
        whitened, to_shift, squares = (row_of(each, pattern) for each in of_patterns)
        shift = sum(total[j] * to_shift[j] for j in range(size))
        return [count * whitened, shift, count * squares]

    of_cells = (cells.pattern, sums.cell_count, sums.cell_total)
    evidence = add_terms(evidence, cells.slot, terms, of_patterns, *of_cells)
    return evidence, (-0.5 * sums.pattern_count @ normaliser, precision)


def _cell_evidence(
    covariances: Covariances, frame: Frame, order: Schedule, cells: Cells, sums: Sums
) -> tuple[Scalar, Packed, Array]:
    """The part of the log-likelihood that no node enters, each slot's evidence from its own
    records, and each pattern's precision, which is zero for the missing traits."""
    nothing = jnp.zeros((order.parent.size + len(order.sinks), len(triangle(frame.size).row)))
    add_block: Any = partial(_block_evidence, covariances, frame)
    evidence, (values, precision) = jax.lax.scan(add_block, nothing, _blocks(frame, cells, sums)[0])
    return values.sum(), evidence, precision


def _block_gradient(
    covariances: Covariances, frame: Frame, moments: Packed, block: Block, precision: PerPattern
) -> tuple[Array, Array, Edges]:
    """In the covariances of evolution and of studies, and in each pattern's edge.

    By Fisher's identity, n records with precision P add ½ P E[Σ (y − x)(y − x)ᵀ] P − ½ n P.
    """
    patterns, size = precision.shape[:2]
    (variance, log_decay), cells, sums = block

    def terms(moments: Packed, slot: Array, count: Array, total: Array) -> list[Array]:
        here = row_of(moments, slot)
        return [count * here, *(total[j] * here[-frame.size : -1] for j in range(size))]

    entries, to_traits = moments.shape[1], frame.to_traits(log_decay)
    nothing = jnp.zeros((patterns, entries + size * (frame.size - 1)))
    of_cells = (cells.slot, sums.cell_count, sums.cell_total)
    summed = add_terms(nothing, cells.pattern, terms, moments, *of_cells)
    with_state = product(to_traits, unpack(summed[:, :entries])[:, :-1, :-1])
    minus_cross = summed[:, entries:].reshape(with_state.shape)
    half = product(0.5 * with_state + minus_cross, to_traits.mT)
    residuals = sums.pattern_scatter + half + half.mT
    gradient = 0.5 * (
        product(precision, residuals, precision) - sums.pattern_count[:, None, None] * precision
    )
    in_decay = None
    if log_decay is not None:  # the sum of ρ (z − m)ᵀ Rᵀ P (y − x)
        errors = with_state + minus_cross
        toward_optimum = errors[:, :, size:] - errors[:, :, :size]
        weighted = toward_optimum * product(precision, frame.root)
        in_decay = jnp.exp(log_decay) * weighted.sum(axis=(1, 2))
    in_edges = Edges(jnp.tensordot(gradient, covariances.evolution), in_decay)
    evolution, study = (jnp.tensordot(by, gradient, axes=1) for by in (variance, np.ones(patterns)))
    return evolution, study, in_edges


def _cell_gradient(
    covariances: Covariances,
    frame: Frame,
    cells: Cells,
    sums: Sums,
    precision: Array,
    moments: Packed,
    of_edges: EdgeGradient,
) -> Covariances:
    """The edges' gradient plus the records'."""
    blocks, pull_back = _blocks(frame, cells, sums)
    evolution, study, in_edges = jax.lax.map(
        lambda each: _block_gradient(covariances, frame, moments, *each), (blocks, precision)
    )
    of_records = EdgeGradient(evolution.sum(axis=0), *pull_back(in_edges))
    evolution, multipliers, alpha = jax.tree.map(jnp.add, of_edges, of_records)
    return Covariances(evolution, multipliers, study.sum(axis=0), None, alpha)


def _shared_evidence(
    covariances: Covariances, frame: Frame, within: Populations, sums: Sums
) -> tuple[Scalar, Packed, Callable[[Packed], Covariances]]:
    """Integrate out the populations of several records: one more pass, in a frame of its own.

    `covariances` are those of that pass, which has only the first traits. Gives the evidence for
    each leaf, in the tree's `frame`.
    """
    inner = covariances.frame
    value, own, precision = _cell_evidence(covariances, inner, within.order, within.cells, sums)
    at_leaves, messages, log_det = upward(inner, within.order, own)
    to_inner = frame.from_state(inner.inverse_root @ frame.root[: len(inner.root)])

    def pull_back(of_leaves: Packed) -> Covariances:
        passed = downward(inner, within.order, messages, congruence(to_inner, of_leaves))
        return _cell_gradient(covariances, inner, within.cells, sums, precision, *passed)

    return value - 0.5 * log_det, congruence(to_inner.T, at_leaves), pull_back


def record_evidence(
    covariances: Covariances, frame: Frame, order: Schedule, cells: Cells, sums: Sums
) -> tuple[Scalar, Packed, PullBack]:
    """The part of the log-likelihood that no node of the tree enters, each slot's evidence from its
    own records, and the way back to the gradient."""
    study, population = covariances.study, covariances.population
    # A record that is alone in its population takes both covariances as its own.
    alone = covariances._replace(study=study if population is None else study + population)
    value, evidence, precision = _cell_evidence(alone, frame, order, cells, sums)
    of_lone_records = partial(_cell_gradient, alone, frame, cells, sums, precision)
    if population is None:
        return value, evidence, of_lone_records

    within = cells.within
    assert within is not None and sums.within is not None
    traits = within.cells.pattern_observed.shape[-1]
    inner = Covariances(population, jnp.ones(1), study).of_traits(slice(traits))
    more, of_leaves, of_shared_records = _shared_evidence(inner, frame, within, sums.within)

    def pull_back(moments: Packed, of_edges: EdgeGradient) -> Covariances:
        lone = of_lone_records(moments, of_edges)
        shared = of_shared_records(take(moments, within.leaf_slot))
        inside, between = (
            jnp.pad(each, (0, len(study) - traits)) for each in (shared.study, shared.evolution)
        )
        return lone._replace(study=lone.study + inside, population=lone.study + between)

    return value + more, add_at(evidence, within.leaf_slot, of_leaves), pull_back


def value_and_gradient(
    covariances: Covariances, order: Schedule, cells: Cells, sums: Sums
) -> tuple[Scalar, Covariances]:
    """The restricted log-likelihood, with all its 2π terms, and its gradient."""
    frame = covariances.frame
    constant, evidence, pull_back = record_evidence(covariances, frame, order, cells, sums)
    value, moments, of_edges = integrate(frame, order, evidence)
    return constant + value, pull_back(moments, of_edges)
