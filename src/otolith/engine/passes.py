"""The two passes over a tree: up for the likelihood, down for its gradient.

A node is its parent plus N(0, R Rᵀ). Each depth works in the coordinates z = R⁻¹x, where its edge
is N(0, I), and appends −1 to z. Then all that is known of a node from below is one matrix,

    evidence = exp(−½ (z, −1)ᵀ M (z, −1)),      M = [Q h; hᵀ c],

and integrating the node out is one sweep of M + diag(1, …, 1, 0). On the way down, a node is
described by its posterior second moment S = E (z, −1)(z, −1)ᵀ.

Both passes scan over tiles of nodes. The compiled code is the same for any tree, and a tile stays
in the processor's cache.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from otolith.engine.linalg import Scalar, congruence, sweep
from otolith.engine.tree import Schedule

PerSlot = Float[Array, "slot trait+1 trait+1"]
PerDepth = Float[Array, "depth trait trait"]
Messages = Float[Array, "tile place trait+1 trait+1"]


class Frames(NamedTuple):
    """The coordinates of each depth. The root has no edge, and borrows those below it."""

    root: PerDepth  # R
    inverse_root: PerDepth
    to_parent: Array  # (z, −1) = to_parent (z of the parent, −1), where x is the same

    def leading(self, traits: int) -> "Frames":
        """The frames of the first traits alone. R is triangular, so their z are unchanged."""
        kept = jnp.array([*range(traits), -1])
        return Frames(
            self.root[:, :traits, :traits],
            self.inverse_root[:, :traits, :traits],
            self.to_parent[:, kept][:, :, kept],
        )


def frames_of(edges: Float[Array, "level trait trait"]) -> Frames:
    size = edges.shape[-1]
    above = jnp.maximum(jnp.arange(len(edges) + 1) - 1, 0)
    root = jnp.linalg.cholesky(edges[above])
    inverse = solve_triangular(root, jnp.broadcast_to(jnp.eye(size), root.shape), lower=True)
    to_parent = jnp.pad(inverse @ root[above], ((0, 0), (0, 1), (0, 1))).at[:, size, size].set(1)
    return Frames(root, inverse, to_parent)


def _unit_prior(size: int) -> Array:
    return jnp.diag(jnp.arange(size) < size - 1).astype(float)


def upward(frames: Frames, order: Schedule, own: PerSlot) -> tuple[PerSlot, Messages, Scalar]:
    """Integrate out every scheduled node, given each slot's own evidence.

    Returns the evidence that reaches the sinks, each node's message to its parent, and the sum of
    the log-determinants.
    """
    order = jax.tree.map(jnp.asarray, order)
    tiles, width = order.parent.shape
    size = own.shape[-1]
    prior = _unit_prior(size)
    is_trait = jnp.diagonal(prior)[:, None]

    def visit(evidence: PerSlot, tile: Array) -> tuple[PerSlot, tuple[Array, Array]]:
        here = jax.lax.dynamic_slice_in_dim(evidence, tile * width, width)
        swept, log_det = sweep(here + prior * order.has_edge[tile, :, None, None], size - 1)
        message = swept + prior
        sent = congruence(frames.to_parent[order.depth[tile]], message)
        parents = order.parent[tile]
        evidence = evidence.at[parents].add(sent, mode="promise_in_bounds")
        return evidence, (message * is_trait, log_det)

    evidence, (messages, log_dets) = jax.lax.scan(visit, own, jnp.arange(tiles))
    return evidence[tiles * width :], messages, log_dets.sum()


def downward(
    frames: Frames, order: Schedule, messages: Messages, at_sinks: PerSlot
) -> tuple[PerSlot, Float[Array, "level trait trait"]]:
    """Every slot's second moment, and the log-likelihood's gradient in each level's covariance.

    With E the first rows of a node's message and S its parent's moment, E S Eᵀ − E + I is the
    posterior second moment of the step along its edge. By Fisher's identity, the gradient is half
    the excess of that over I.
    """
    order = jax.tree.map(jnp.asarray, order)
    tiles, width = order.parent.shape
    size = at_sinks.shape[-1]
    prior = _unit_prior(size)

    def visit(moments: PerSlot, tile: Array) -> tuple[PerSlot, Array]:
        above = moments.at[order.parent[tile]].get(mode="promise_in_bounds")
        above = congruence(frames.to_parent[order.depth[tile]].T, above)
        pull = messages[tile]
        shifted = pull @ above
        excess = shifted @ pull.mT - pull * jnp.diagonal(prior)
        here = above - shifted - shifted.mT + excess + prior
        moments = jax.lax.dynamic_update_slice_in_dim(moments, here, tile * width, axis=0)
        return moments, jnp.ones(width) @ excess.reshape(width, -1)

    start = jnp.pad(at_sinks, ((tiles * width, 0), (0, 0), (0, 0)))
    moments, excess = jax.lax.scan(visit, start, jnp.arange(tiles), reverse=True)
    by_depth = jax.ops.segment_sum(excess, order.depth, len(frames.root)).reshape(-1, size, size)
    inverse = frames.inverse_root[1:]
    return moments, 0.5 * inverse.mT @ by_depth[1:, :-1, :-1] @ inverse


def integrate(frames: Frames, order: Schedule, own: PerSlot) -> tuple[Scalar, PerSlot, Array]:
    """Both passes over a schedule that ends in the root, whose prior is flat in x.

    Returns the log of the integral, each slot's second moment, and the gradient in the edges.
    """
    total, messages, log_det = upward(frames, order, own)
    at_origin = jnp.zeros_like(total).at[0, -1, -1].set(1)
    volume = jnp.log(jnp.sqrt(2 * jnp.pi) * jnp.diagonal(frames.root[0])).sum()
    value = volume - 0.5 * (total[0, -1, -1] + log_det)
    return value, *downward(frames, order, messages, at_origin)
