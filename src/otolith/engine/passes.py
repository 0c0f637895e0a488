"""The two passes over a tree: up for the likelihood, down for its gradient.

A node is its parent plus N(0, t R Rᵀ), where t is the length of its edge. The passes work in the
frame z = R⁻¹x, where that is N(0, t I), and append −1 to z. Then all that is known of a node from
below is one matrix,

    evidence = exp(−½ (z, −1)ᵀ M (z, −1)),      M = [Q h; hᵀ c],

and integrating the node out is one sweep of M + diag(1/t, …, 1/t, 0), with no matrix product. On
the way down, a node is described by its posterior second moment S = E (z, −1)(z, −1)ᵀ.

Both passes scan over tiles of nodes. The compiled code is the same for any tree, and a tile stays
in the processor's cache. Barriers keep each costly step in a kernel of its own: fused with its
neighbours, it would be computed twice or lose its vectorisation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, Float

from otolith.engine.linalg import Packed, Scalar, Stack, add_at, sweep, take, triangle_of, unpack
from otolith.engine.tree import Schedule

Messages = Float[Array, "tile entry place"]


class EdgeGradient(NamedTuple):
    evolution: Float[Array, "trait trait"]  # in R Rᵀ
    multipliers: Float[Array, " level"]


class Frame(NamedTuple):
    root: Float[Array, "trait trait"]  # R
    inverse_root: Float[Array, "trait trait"]
    multipliers: Float[Array, " level"]


def _lengths(frame: Frame, order: Schedule) -> Float[Array, "tile place"]:
    """The root and the padding cross no level, and any length serves for them."""
    lengths = sum(each * order.spans[:, level] for level, each in enumerate(frame.multipliers))
    return jnp.where(lengths > 0, lengths, 1.0)


def upward(frame: Frame, order: Schedule, own: Packed) -> tuple[Packed, Messages, Scalar]:
    """Integrate out every scheduled node, given each slot's own evidence.

    Returns the evidence that reaches the sinks, each node's message to its parent, and the sum of
    the log-determinants.
    """
    tiles, width = order.parent.shape
    size, row, column, _ = triangle_of(own.shape[1])
    row_is_trait, column_is_trait = (row < size - 1)[:, None], (column < size - 1)[:, None]
    diagonal = row_is_trait & (row == column)[:, None]
    lengths = _lengths(frame, order)

    def visit(state: tuple[Packed, Array], tile: tuple[Array, ...]) -> tuple[tuple, Stack]:
        evidence, log_dets = state
        first, parent, prior, inverse_length = tile
        here = jax.lax.dynamic_slice_in_dim(evidence, first, width).T
        swept, log_det = sweep(here + jnp.where(diagonal, prior, 0.0), size - 1)
        scale = jnp.where(row_is_trait, inverse_length, 1.0) * jnp.where(
            column_is_trait, inverse_length, 1.0
        )
        message = optimization_barrier(swept * scale + jnp.where(diagonal, inverse_length, 0.0))
        return (add_at(evidence, parent, message.T), log_dets + log_det), message

    firsts = width * np.arange(tiles, dtype=np.uint32)
    per_tile = (firsts, order.parent, ~order.is_root / lengths, 1 / lengths)
    (evidence, log_dets), messages = jax.lax.scan(visit, (own, jnp.zeros(width)), per_tile)
    log_det = log_dets.sum() + (size - 1) * jnp.log(lengths).sum()
    return evidence[tiles * width :], messages, log_det


def downward(
    frame: Frame, order: Schedule, messages: Messages, at_sinks: Packed
) -> tuple[Packed, EdgeGradient]:
    """Every slot's second moment, and the log-likelihood's gradient in the edges' covariances.

    Let E = [Q h] be the first rows of a node's message, and S its parent's moment. The step along
    the node's edge has the posterior second moment t I + t² (E S Eᵀ − Q). By Fisher's identity, half
    of that excess, E S Eᵀ − Q, is the gradient in the edge's covariance.
    """
    tiles, width = order.parent.shape
    size, row, column, entry = triangle_of(at_sinks.shape[1])
    is_trait = (np.arange(size) < size - 1)[:, None]
    diagonal = is_trait[row] & (row == column)[:, None]

    def visit(state: tuple[Packed, Array], tile: tuple[Array, ...]) -> tuple[tuple, Array]:
        moments, total = state
        first, parent, length, is_root, message = tile
        above, message = optimization_barrier((take(moments, parent).T, message))
        pull = sum(take(message, each)[:, None] * take(above, each)[None] for each in entry)
        pull = optimization_barrier((pull * is_trait[:, None]).reshape(-1, width))
        spread = sum(
            take(pull, row * size + k) * take(message, entry[column, k]) for k in range(size)
        )
        excess = optimization_barrier((spread - message) * is_trait[row])
        both_ways = take(pull, row * size + column) + take(pull, column * size + row)
        here = optimization_barrier(above + length * (length * excess + diagonal - both_ways))
        moments = jax.lax.dynamic_update_slice_in_dim(moments, here.T, first, axis=0)
        return (moments, total + length * ~is_root * excess), sum(
            excess[entry[k, k]] for k in range(size - 1)
        )

    start = (jnp.pad(at_sinks, ((tiles * width, 0), (0, 0))), jnp.zeros((len(row), width)))
    firsts = width * np.arange(tiles, dtype=np.uint32)
    per_tile = (firsts, order.parent, _lengths(frame, order), order.is_root, messages)
    (moments, total), traces = jax.lax.scan(visit, start, per_tile, reverse=True)
    whitened = take(total @ np.ones(width), entry[:-1, :-1])
    in_evolution = 0.5 * frame.inverse_root.T @ whitened @ frame.inverse_root
    return moments, EdgeGradient(in_evolution, 0.5 * jnp.einsum("tlp,tp->l", order.spans, traces))


def integrate(frame: Frame, order: Schedule, own: Packed) -> tuple[Scalar, Packed, EdgeGradient]:
    """Both passes over a schedule that ends in the root, whose prior is flat in x.

    Returns the log of the integral, each slot's second moment, and the gradient in the edges.
    """
    total, messages, log_det = upward(frame, order, own)
    at_origin = jnp.eye(1, own.shape[1], own.shape[1] - 1)
    volume = jnp.log(np.sqrt(2 * np.pi) * jnp.diagonal(frame.root)).sum()
    value = volume - 0.5 * (total[0, -1] + log_det)
    return value, *downward(frame, order, messages, at_origin)
