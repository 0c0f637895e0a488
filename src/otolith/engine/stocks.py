"""One stock's Beverton-Holt likelihood, and its expansion to second order."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from otolith.engine.linalg import Scalar
from otolith.engine.series import Series

Latents = Float[Array, "stock 4"]
Sites = Float[Array, "stock 5 5"]

LOG_BETA_PRIOR_SD = 10.0


def stock_log_likelihood(latents: Float[Array, " 4"], series: Series) -> Scalar:
    """Thorson (2020), equations 5 to 7, with the two penalties of its appendix.

    log(R spr0) = log(p S / (1 + S / beta)) + AR(1) error, where p = 1 + masps / (1 − exp(−M)).
    """
    log_tau2, link_rho, log_masps, log_beta = latents
    years = series.present.sum()
    shape = series.log_ssb - jnp.log1p(jnp.exp(series.log_ssb) * jnp.exp(-log_beta))
    residual = series.log_replacement - shape - jnp.log1p(jnp.exp(log_masps) * series.lifetime)
    carried = jnp.tanh(link_rho / 2) * jnp.roll(residual, 1) * series.follows
    squares = jnp.sum((residual - carried) ** 2 * series.present)
    fit = -0.5 * (years * (jnp.log(2 * jnp.pi) + log_tau2) + squares * jnp.exp(-log_tau2))

    deviation = shape - jnp.sum(shape * series.present) / years
    against_flat_curves = 0.5 * jnp.log(jnp.sum(deviation**2 * series.present) / years)
    prior = jax.scipy.stats.norm.logpdf(log_beta, scale=LOG_BETA_PRIOR_SD)
    return fit + against_flat_curves + prior


def _expand_one(latents: Float[Array, " 4"], series: Series) -> Float[Array, "5 5"]:
    def slope(at: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(stock_log_likelihood)(at, series)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(latents)
    # In the step from `latents`, with −1 appended, the expansion is −½ stepᵀ site step.
    return jnp.block([[-hessian, gradient[:, None]], [gradient[None], -2 * value]])


def expand(latents: Latents, series: Series) -> Sites:
    """Each stock's second-order expansion, as evidence about its step away from `latents`."""
    return jax.vmap(_expand_one)(latents, series)
