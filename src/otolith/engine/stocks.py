"""One stock's Beverton-Holt likelihood, and its derivatives to the third order."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from otolith.engine.linalg import Scalar, take
from otolith.engine.series import Series

Latents = Float[Array, "stock 4"]
Sites = Float[Array, "stock 5 5"]
Bends = Float[Array, "stock 4 4 4"]  # third derivatives


def _factors(latents: Float[Array, " 4"], series: Series) -> Float[Array, "4 term"]:
    """Thorson (2020), equations 5 to 7, with the two penalties of its appendix:

        log(R spr0) = log(p S / (1 + S / beta)) + AR(1) error,   p = 1 + productivity × lifetime.

    The log-likelihood is the sum of the columns' products. Each row depends on one latent alone.
    """
    log_tau2, link_rho, log_productivity, log_beta = latents
    log_p, rho = jnp.log1p(jnp.exp(log_productivity) * series.lifetime), jnp.tanh(link_rho / 2)
    shape = series.log_ssb - jnp.log1p(jnp.exp(series.log_ssb) * jnp.exp(-log_beta))
    present, follows, years = series.present, series.follows, series.present.sum()
    now = (series.log_replacement - shape) * present
    before, centred = jnp.roll(now, 1) * follows, (shape - shape @ present / years) * present
    # The squared innovation, (now − log p) − rho (before − log p), by powers of rho and of log p.
    by_year = (
        *(now**2, -2 * now, present),
        *(-2 * now * before, 2 * (now * follows + before), -2 * follows),
        *(before**2, -2 * before, follows),
    )
    sums = jnp.array([*by_year, centred**2]).sum(axis=1)
    fit = jnp.array(
        [
            jnp.full(9, -0.5 * series.weight * jnp.exp(-log_tau2)),
            jnp.repeat(jnp.array([1, rho, rho**2]), 3),
            jnp.tile(jnp.array([1, log_p, log_p**2]), 3),
            sums[:-1],
        ]
    )
    normaliser = -0.5 * series.weight * years * (jnp.log(2 * jnp.pi) + log_tau2)
    against_flat_curves = 0.5 * series.flat_penalty * jnp.log(sums[-1] / years)
    prior = jax.scipy.stats.norm.logpdf(log_beta, scale=series.log_beta_sd)
    penalties = series.weight * against_flat_curves + prior
    return jnp.hstack([fit, jnp.array([[normaliser, 1], [1, 1], [1, 1], [1, penalties]])])


def _with_next_derivative(known: Callable[[Scalar], list[Array]], at: Scalar) -> list[Array]:
    values, slopes = jax.jvp(known, (at,), (1.0,))
    return [*values, slopes[-1]]


def _derivatives(latents: Float[Array, " 4"], series: Series) -> Float[Array, "5 5 5"]:
    """In any three latents, where a fifth stands for none. Autodiff needs only one direction."""
    known: Callable[..., list[Array]] = lambda step: [_factors(latents + step, series)]  # noqa: E731
    for _ in range(3):
        known = partial(_with_next_derivative, known)
    by_order = jnp.array(known(0.0))
    orders = (np.indices((5, 5, 5)).reshape(3, -1, 1) == np.arange(4)).sum(axis=0)
    distinct, position = np.unique(orders, axis=0, return_inverse=True)
    first, second, third, fourth = (take(by_order[:, i], distinct[:, i]) for i in range(4))
    return take((first * second * third * fourth).sum(axis=1), position.reshape(5, 5, 5))


def expand(latents: Latents, series: Series) -> tuple[Sites, Bends]:
    """Each stock's second-order expansion, as evidence about its step away from `latents`.

    In that step, with −1 appended, the expansion is −½ stepᵀ site step.
    """
    derivatives = jax.vmap(_derivatives)(latents, series)
    weights = np.pad(-np.ones((4, 4)), (0, 1), constant_values=1)
    weights[-1, -1] = -2
    return derivatives[..., -1] * weights, derivatives[:, :-1, :-1, :-1]
