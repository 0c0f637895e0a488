"""One stock's Beverton-Holt likelihood, and its derivatives to the third order."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, Float

from otolith.engine.linalg import Scalar, take
from otolith.engine.series import Series

Latents = Float[Array, "stock 4"]
Sites = Float[Array, "stock 5 5"]
Bends = Float[Array, "stock 4 4 4"]  # third derivatives


def _factors(latents: Float[Array, "4 stock"], series: Series) -> list[list[Any]]:
    """Thorson (2020), equations 5 to 7, with the two penalties of its appendix:

        log(R spr0) = log(p S / (1 + S / beta)) + AR(1) error,   p = 1 + productivity × lifetime.

    The log-likelihood is the sum of the columns' products. Each row depends on one latent alone.
    """
    log_tau2, link_rho, log_productivity, log_beta = latents
    log_p, rho = jnp.log1p(jnp.exp(log_productivity) * series.lifetime), jnp.tanh(link_rho / 2)
    log_ssb, present, follows = series.log_ssb.T, 1.0 * series.present.T, 1.0 * series.follows.T
    total, one = partial(jnp.sum, axis=0), jnp.ones_like(rho)
    shape, years = log_ssb - jnp.log1p(jnp.exp(log_ssb) * jnp.exp(-log_beta)), total(present)
    now = (series.log_replacement.T - shape) * present
    before = jnp.roll(now, 1, axis=0) * follows
    centred = (shape - total(shape * present) / years) * present
    # The squared innovation, (now − log p) − rho (before − log p), by powers of rho and of log p.
    sums = [
        *(total(now**2), -2 * total(now), years),
        *(-2 * total(now * before), 2 * total(now * follows + before), -2 * total(follows)),
        *(total(before**2), -2 * total(before), total(follows)),
    ]
    normaliser = -0.5 * series.weight * years * (jnp.log(2 * jnp.pi) + log_tau2)
    against_flat_curves = 0.5 * series.flat_penalty * jnp.log(total(centred**2) / years)
    prior = jax.scipy.stats.norm.logpdf(log_beta, scale=series.log_beta_sd)
    return [
        [-0.5 * series.weight * jnp.exp(-log_tau2)] * 9 + [normaliser, one],
        [one] * 3 + [rho] * 3 + [rho**2] * 3 + [one, one],
        [one, log_p, log_p**2] * 3 + [one, one],
        [*sums, one, series.weight * against_flat_curves + prior],
    ]


def _with_next_derivative(known: Callable[[Scalar], list], at: Scalar) -> list:
    values, slopes = jax.jvp(known, (at,), (1.0,))
    return [*values, slopes[-1]]


def _derivatives(latents: Latents, series: Series) -> Float[Array, "stock 5 5 5"]:
    """In any three latents, where a fifth stands for none. Autodiff needs only one direction."""
    known: Callable[..., list] = lambda step: [_factors(latents.T + step, series)]  # noqa: E731
    for _ in range(3):
        known = partial(_with_next_derivative, known)
    # Without the barriers, XLA would fuse these steps into one kernel that it cannot vectorise.
    joined = jnp.concatenate(optimization_barrier(jax.tree.leaves(known(0.0))))
    by_order = optimization_barrier(joined).reshape(4, 4, -1, len(latents))
    orders = (np.indices((5, 5, 5)).reshape(3, -1, 1) == np.arange(4)).sum(axis=0)
    distinct, position = np.unique(orders, axis=0, return_inverse=True)
    first, second, third, fourth = (take(by_order[:, i], distinct[:, i]) for i in range(4))
    summed = optimization_barrier(sum(jnp.unstack(first * second * third * fourth, axis=1)))
    return take(summed.T, position.reshape(5, 5, 5), axis=1)


def expand(latents: Latents, series: Series) -> tuple[Sites, Bends]:
    """Each stock's second-order expansion, as evidence about its step away from `latents`.

    In that step, with −1 appended, the expansion is −½ stepᵀ site step.
    """
    derivatives = _derivatives(latents, series)
    weights = np.pad(-np.ones((4, 4)), (0, 1), constant_values=1)
    weights[-1, -1] = -2
    return derivatives[..., -1] * weights, derivatives[:, :-1, :-1, :-1]
