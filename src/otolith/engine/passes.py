"""The two passes over a tree: up for the likelihood, down for its gradient.

A node is its parent plus N(0, t R Rᵀ), where t is the length of its edge. The passes work in the
frame z = R⁻¹x, where that is N(0, t I), and append −1 to z. Then all that is known of a node from
below is one matrix,

    evidence = exp(−½ (z, −1)ᵀ M (z, −1)),      M = [Q h; hᵀ c],

The edge's noise is independent between coordinates, so it is added one coordinate k at a time:

    M ← M − M[:, k] M[k, :] / (1/t + M[k, k]).

That gives the node's message to its parent with no inverse and no matrix product, and stays
accurate as t or R Rᵀ nears zero. On the way down, a node is described by its posterior second
moment S = E (z, −1)(z, −1)ᵀ. Under Ornstein-Uhlenbeck evolution the state is longer, and an edge
also decays: see `edges`.

Both passes scan over tiles of nodes. The compiled code is the same for any tree, and a tile stays
in the processor's cache. Barriers keep each costly step in a kernel of its own: fused with its
neighbours, it would be computed twice or lose its vectorisation.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, Float

from otolith.engine.edges import EdgeGradient, Edges, Frame, edges_of, toward_child, toward_parent
from otolith.engine.kernels import add_at, loop, one_kernel
from otolith.engine.linalg import (
    Packed,
    Scalar,
    Stack,
    cholesky_and_inverse,
    pack,
    take,
    triangle_of,
    unpack,
)
from otolith.engine.schedule import Schedule

# One array serves both passes. A tile's rows hold its evidence, then its messages, as a `Stack`
# whose entries are merely reshaped to fit, and at last its moments.
Messages = Float[Array, "slot entry"]


def across_edges(evidence: Stack, length: Array, traits: int) -> tuple[Stack, Array]:
    """The messages, and the root of |I + t Q|, which is NaN unless that is positive definite."""
    _, row, column, entry = triangle_of(len(evidence))

    def pivot_on(k: Array | int, message: Stack, length: Array) -> tuple[Array, Array, Array]:
        pivot_row = take(message, jnp.asarray(entry)[k])
        pivot = 1 + length * message[jnp.asarray(np.diag(entry))[k]]
        return pivot_row, pivot_row * (length / pivot), pivot

    def add_all_noise(evidence: Stack, length: Array) -> tuple[Stack, Array]:
        def add_noise(k: Array, state: tuple) -> tuple:
            message, root_det, pivot_row, scaled, pivot = state
            message -= take(pivot_row, row) * take(scaled, column)
            # The next row is copied out here: reading it in the update would stop vectorisation.
            return message, root_det * jnp.sqrt(pivot), *pivot_on(k + 1, message, length)

        start = (evidence, jnp.ones_like(length), *pivot_on(0, evidence, length))
        return loop(traits, add_noise, start)[:2]

    return one_kernel(add_all_noise, evidence, length)


def upward(frame: Frame, order: Schedule, own: Packed) -> tuple[Packed, Messages, Scalar]:
    """Integrate out every scheduled node, given each slot's own evidence.

    Returns the evidence that reaches the sinks, each node's message to its parent, and the sum of
    the log-determinants.
    """
    tiles, width = order.parent.shape

    def visit(evidence: Packed, tile: Any) -> tuple[Packed, Any]:
        first, parent, (length, log_decay) = tile
        here = jax.lax.dynamic_slice_in_dim(evidence, first, width).T
        message, root_det = across_edges(here, length, len(frame.root))
        evidence = jax.lax.dynamic_update_slice_in_dim(
            evidence, message.reshape(width, -1), first, 0
        )
        return add_at(evidence, parent, toward_parent(message, log_decay).T), root_det

    firsts = width * np.arange(tiles, dtype=np.uint32)
    per_tile = (firsts, order.parent, edges_of(frame, order.spans, (tiles, width))[0])
    evidence, root_dets = jax.lax.scan(visit, own, per_tile)
    return (
        evidence[tiles * width :],
        evidence,
        2 * jnp.vdot(jnp.log(root_dets), np.ones(root_dets.shape)),
    )


def downward(
    frame: Frame, order: Schedule, messages: Messages, at_sinks: Packed
) -> tuple[Packed, EdgeGradient]:
    """Every slot's second moment, and the log-likelihood's gradient in the edges' covariances.

    Let E = [Q h] be the first rows of a node's message, and S its parent's moment. The step along
    the node's edge has the posterior second moment t I + t² (E S Eᵀ − Q). By Fisher's identity,
    half of that excess, E S Eᵀ − Q, is the gradient in the edge's covariance. That in the log of
    its decay is the mean of (z − m)ᵀ (h − Q z), at the parent's state once it has decayed.
    """
    tiles, width = order.parent.shape
    size, row, column, entry = triangle_of(at_sinks.shape[1])
    traits = len(frame.root)
    is_trait = (np.arange(size) < traits)[:, None]
    diagonal = is_trait[row] & (row == column)[:, None]
    i, j = np.minimum([row, column], traits - 1)  # E has only the traits' rows

    def visit(state: tuple[Packed, Array], tile: tuple) -> tuple[tuple, Any]:
        moments, total = state
        first, parent, (length, log_decay) = tile
        message = jax.lax.dynamic_slice_in_dim(moments, first, width).reshape(-1, width)
        above = toward_child(take(moments, parent).T, log_decay)
        above, message = optimization_barrier((above, message))
        rows, whole = optimization_barrier((take(message, entry[:traits]), take(above, entry)))
        pull: Any = sum(rows[:, k, None] * whole[None, k] for k in range(size))
        pull = optimization_barrier(pull).reshape(-1, width)
        spread = sum(
            take(pull, i * size + k) * take(message, entry[column, k]) for k in range(size)
        )
        excess = optimization_barrier((spread - message) * is_trait[row])
        both_ways = take(pull, i * size + column) * is_trait[row]
        both_ways += take(pull, j * size + row) * is_trait[column]
        here = optimization_barrier(above + length * (length * excess + diagonal - both_ways))
        moments = jax.lax.dynamic_update_slice_in_dim(moments, here.T, first, axis=0)
        in_variance: Any = 0.5 * sum(excess[entry[k, k]] for k in range(traits))
        in_decay: Any = None
        if log_decay is not None:
            in_decay = sum(pull[k * size + traits + k] - pull[k * size + k] for k in range(traits))
        return (moments, total + length * excess), Edges(in_variance, in_decay)

    start = (messages.at[tiles * width :].set(at_sinks), jnp.zeros((len(row), width)))
    firsts = width * np.arange(tiles, dtype=np.uint32)
    edges, pull_back = edges_of(frame, order.spans, (tiles, width))
    per_tile = (firsts, order.parent, edges)
    (moments, total), in_edges = jax.lax.scan(visit, start, per_tile, reverse=True)
    whitened = take(total @ np.ones(width), entry[:traits, :traits])
    return moments, EdgeGradient(_in_evolution(frame, whitened), *pull_back(in_edges))


def _in_evolution(frame: Frame, excess: Array) -> Array:
    return 0.5 * frame.inverse_root.T @ excess @ frame.inverse_root


def integrate(frame: Frame, order: Schedule, own: Packed) -> tuple[Scalar, Packed, EdgeGradient]:
    """Both passes over a schedule whose one sink is the root, with a prior that is flat in x.

    Under OU it is flat in the optimum, and the root is stationary: z ~ N(m, I / 2α).
    Returns the log of the integral, each slot's second moment, and the gradient in the edges.
    """
    at_root, messages, log_det = upward(frame, order, own)
    (evidence,), traits = unpack(at_root), len(frame.root)
    departure = np.eye(traits, frame.size) - np.eye(traits, frame.size, traits)  # z − m
    if frame.alpha is not None:
        evidence += 2 * frame.alpha * departure.T @ departure
        log_det -= traits * jnp.log(2 * frame.alpha)
    factor, inverse_factor = cholesky_and_inverse(evidence[:-1, :-1])
    covariance = inverse_factor.T @ inverse_factor
    state = jnp.append(covariance @ evidence[-1, :-1], -1)
    moment = jnp.outer(state, state) + jnp.pad(covariance, (0, 1))
    volume = jnp.log(np.sqrt(2 * np.pi) * jnp.diagonal(frame.root)).sum()
    value = volume - jnp.log(jnp.diagonal(factor)).sum() + 0.5 * (state @ evidence[-1] - log_det)
    moments, gradient = downward(frame, order, messages, pack(moment[None]))
    if frame.alpha is not None:
        excess = 2 * frame.alpha * departure @ moment @ departure.T - np.eye(traits)
        gradient = gradient._replace(
            evolution=gradient.evolution + _in_evolution(frame, excess),
            alpha=jax.tree.map(jnp.add, gradient.alpha, -jnp.trace(excess) / (2 * frame.alpha)),
        )
    return value, moments, gradient
