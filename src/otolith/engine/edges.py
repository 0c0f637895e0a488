"""What an edge does in the frame of the passes: the noise that it adds and, under OU, its decay.

The state of a node is (z, −1), where z = R⁻¹x and R Rᵀ is the covariance of one unit of length.
Under Ornstein-Uhlenbeck evolution it is (z, m, −1). The optimum m passes unchanged down every edge,
so the passes integrate it out as they do the root, and the likelihood stays the restricted one.
Before its noise, a child is then A times its parent's state: z ← ρ z + (1 − ρ) m.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from otolith.engine.linalg import Scalar, Stack, sum_into, take, triangle_of
from otolith.engine.schedule import Spans


class Frame(NamedTuple):
    root: Float[Array, "trait trait"]  # R
    inverse_root: Float[Array, "trait trait"]
    multipliers: Float[Array, " kind"]  # the length of each kind of edge
    alpha: Scalar | None = None

    @property
    def size(self) -> int:
        """Of the state."""
        return len(self.root) * (1 if self.alpha is None else 2) + 1

    def places(self, traits: int) -> np.ndarray:
        """Where the state of a frame of only the first few traits lies in this one's."""
        starts = range(0, self.size - 1, len(self.root))
        return np.concatenate([*(start + np.arange(traits) for start in starts), [self.size - 1]])

    def from_state(self, matrix: Array) -> Array:
        """The map from the state to (`matrix` z, −1)."""
        wide = jnp.pad(matrix, ((0, 1), (0, self.size - len(self.root))))
        return wide.at[-1, -1].set(1)

    def to_traits(self, log_decay: Array | None) -> Array:
        """The map from the state, without its −1, to the mean of x below each edge."""
        if log_decay is None:
            return self.root
        shares = (jnp.exp(log_decay), -jnp.expm1(log_decay))
        return jnp.concatenate([share[:, None, None] * self.root for share in shares], axis=2)


class EdgeGradient(NamedTuple):
    evolution: Float[Array, "trait trait"]  # in R Rᵀ
    multipliers: Float[Array, " kind"]
    alpha: Scalar | None = None


class Edges(NamedTuple):
    variance: Array  # of z
    log_decay: Array | None  # log ρ


def edges_of(
    frame: Frame, spans: Spans, shape: tuple[int, ...]
) -> tuple[Edges, Callable[[Edges], tuple[Array, Scalar | None]]]:
    """Each way as one edge, and the way back from a gradient to the multipliers and α."""

    def edges(multipliers: Array, alpha: Scalar | None) -> Edges:
        time = sum_into(int(np.prod(shape)), spans.way, take(multipliers, spans.kind))
        time = time.reshape(shape)
        if alpha is None:
            return Edges(time, None)
        return Edges(-jnp.expm1(-2 * alpha * time) / (2 * alpha), -alpha * time)

    return jax.vjp(edges, frame.multipliers, frame.alpha)


def _mixed(stack: Stack, log_decay: Array, is_transposed: bool) -> Stack:
    """A M Aᵀ, or Aᵀ M A. Each coordinate mixes with one partner: a trait with its optimum."""
    size, row, column, entry = triangle_of(len(stack))
    block = np.arange(size) // (size // 2)  # 0 for z, 1 for m, and then −1
    partner = np.arange(size) + size // 2 * np.array([1, -1, 0])[block]
    own = jnp.where((block == 0)[:, None], jnp.exp(log_decay), 1.0)
    other = jnp.where((block == int(is_transposed))[:, None], -jnp.expm1(log_decay), 0.0)
    parts = ((own, np.arange(size)), (other, partner))
    return sum(  # type: ignore[return-value]
        take(left, row) * take(right, column) * take(stack, entry[i[row], j[column]])
        for left, i in parts
        for right, j in parts
    )


def toward_parent(evidence: Stack, log_decay: Array | None) -> Stack:
    return evidence if log_decay is None else _mixed(evidence, log_decay, is_transposed=True)


def toward_child(moments: Stack, log_decay: Array | None) -> Stack:
    return moments if log_decay is None else _mixed(moments, log_decay, is_transposed=False)
