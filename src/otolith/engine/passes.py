"""The two passes over a tree: up for the likelihood, down for its gradient.

A node is its parent plus N(0, R Rᵀ). Each depth has its own frame z = R⁻¹x, where its edge is
N(0, I), and appends −1 to z. Then all that is known of a node from below is one matrix,

    evidence = exp(−½ (z, −1)ᵀ M (z, −1)),      M = [Q h; hᵀ c],

and integrating the node out is one sweep of M + diag(1, …, 1, 0). On the way down, a node is
described by its posterior second moment S = E (z, −1)(z, −1)ᵀ. A slot holds its evidence in its
children's frame, and its moment in its own.

Both passes scan over tiles of nodes. The compiled code is the same for any tree, and a tile stays
in the processor's cache.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, Float

from otolith.engine.linalg import Packed, Scalar, Stack, add_at, congruences, sum_into, sweep, take, triangle_of, unpack
from otolith.engine.tree import Schedule

PerDepth = Float[Array, "depth trait trait"]
Messages = Float[Array, "tile entry place"]


class Frames(NamedTuple):
    """The root has no edge, and borrows the frame below it. Leaves are their own children."""

    root: PerDepth  # R
    inverse_root: PerDepth
    child_root: PerDepth
    from_children: Array  # per depth, the map of packed evidence into its frame
    from_parent: Array  # and that of the parent's packed moment


def frames_of(roots: Float[Array, "level trait trait"], inverses: Array) -> Frames:
    """From the Cholesky factor of each level's edge, and its inverse."""
    levels, size = roots.shape[:2]
    own, child = np.maximum(np.arange(levels + 1) - 1, 0), np.minimum(np.arange(levels + 1), levels - 1)
    root, inverse = take(roots, own), take(inverses, own)
    corner = np.diag(np.arange(size + 1) == size)
    to_child = jnp.pad(take(inverses, child) @ root, ((0, 0), (0, 1), (0, 1))) + corner
    return Frames(root, inverse, take(roots, child), congruences(to_child), congruences(take(to_child, own).mT))


def _enter(change: Array, packed: Packed) -> Stack:
    """One product both changes the frame and moves the batch to the last axis."""
    return jnp.einsum("ab,nb->an", change, packed)


def _unit_prior(entries: int) -> np.ndarray:
    size, row, column, _ = triangle_of(entries)
    return ((row == column) & (row < size - 1)).astype(float)[:, None]


def upward(frames: Frames, order: Schedule, own: Packed) -> tuple[Packed, Messages, Scalar]:
    """Integrate out every scheduled node, given each slot's own evidence.

    Returns the evidence that reaches the sinks, each node's message to its parent, and the sum of
    the log-determinants.
    """
    tiles, width = order.parent.shape
    prior, traits = _unit_prior(own.shape[1]), triangle_of(own.shape[1]).size - 1

    def visit(state: tuple[Packed, Array], tile: tuple[Array, ...]) -> tuple[tuple, Stack]:
        evidence, log_dets = state
        first, parent, has_edge, depth = tile
        here = _enter(frames.from_children[depth], jax.lax.dynamic_slice_in_dim(evidence, first, width))
        swept, log_det = sweep(here + prior * has_edge, traits)
        message = optimization_barrier(swept + prior)
        return (add_at(evidence, parent, message.T), log_dets + log_det), message

    firsts = width * np.arange(tiles, dtype=np.uint32)
    (evidence, log_dets), messages = jax.lax.scan(
        visit, (own, jnp.zeros(width)), (firsts, order.parent, order.has_edge, order.depth)
    )
    return evidence[tiles * width :], messages, log_dets.sum()


def downward(
    frames: Frames, order: Schedule, messages: Messages, at_sinks: Packed
) -> tuple[Packed, Float[Array, "level trait trait"]]:
    """Every slot's second moment, and the log-likelihood's gradient in each level's covariance.

    With E the first rows of a node's message and S its parent's moment, E S Eᵀ − E + I is the
    posterior second moment of the step along its edge. By Fisher's identity, the gradient is half
    the excess of that over I.
    """
    tiles, width = order.parent.shape
    size, row, column, entry = triangle_of(at_sinks.shape[1])
    prior = _unit_prior(len(row))
    is_trait = (np.arange(size) < size - 1)[:, None]

    def visit(moments: Packed, tile: tuple[Array, ...]) -> tuple[Packed, Array]:
        first, parent, depth, message = tile
        above = _enter(frames.from_parent[depth], take(moments, parent))
        # The barriers keep each product in a kernel of its own, so that none is computed twice.
        above, message = optimization_barrier((above, message))
        shifted = sum(take(message, each)[:, None] * take(above, each)[None] for each in entry)
        shifted = optimization_barrier((shifted * is_trait[:, None]).reshape(-1, width))
        pulled = sum(take(shifted, row * size + k) * take(message, entry[column, k]) for k in range(size))
        excess = optimization_barrier((pulled - message) * is_trait[row])
        here = above - take(shifted, row * size + column) - take(shifted, column * size + row)
        here = optimization_barrier(here + excess + prior)
        return jax.lax.dynamic_update_slice_in_dim(moments, here.T, first, axis=0), excess @ np.ones(width)

    start = jnp.pad(at_sinks, ((tiles * width, 0), (0, 0)))
    firsts = width * np.arange(tiles, dtype=np.uint32)
    moments, excess = jax.lax.scan(visit, start, (firsts, order.parent, order.depth, messages), reverse=True)
    by_level = unpack(sum_into(len(frames.root), order.depth, excess))[1:, :-1, :-1]
    inverse = frames.inverse_root[1:]
    return moments, 0.5 * inverse.mT @ by_level @ inverse


def integrate(frames: Frames, order: Schedule, own: Packed) -> tuple[Scalar, Packed, Array]:
    """Both passes over a schedule that ends in the root, whose prior is flat in x.

    Returns the log of the integral, each slot's second moment, and the gradient in the edges.
    """
    total, messages, log_det = upward(frames, order, own)
    at_origin = jnp.eye(1, own.shape[1], own.shape[1] - 1)
    volume = jnp.log(np.sqrt(2 * np.pi) * jnp.diagonal(frames.root[0])).sum()
    value = volume - 0.5 * (total[0, -1] + log_det)
    return value, *downward(frames, order, messages, at_origin)
