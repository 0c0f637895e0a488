"""The lengths seen in an unfished population: equations 1 to 7 of Kurniawan and others.

The paper sums over 200 age classes to approach continuous recruitment. Here that limit is taken
exactly, which leaves one smooth integral for each bin edge.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import softplus
from jax.scipy.special import gammaln
from jaxtyping import Bool, Float

Scalar = Float[Array, ""] | float

SURVIVORSHIP = 0.01  # the share of a cohort that reaches the maximum age
# Each bin's least share. Without it, one mistyped length outweighs thousands of good ones.
STRAY_SHARE = 1e-6

# Gauss-Legendre nodes on (0, 1), squared to crowd the lower end, where the integrand is steepest.
_ROOTS, _ROOT_WEIGHTS = np.polynomial.legendre.leggauss(16)
_NODES, _WEIGHTS = ((_ROOTS + 1) / 2) ** 2, _ROOT_WEIGHTS * (_ROOTS + 1) / 2
_REACH = 4.5  # in standard deviations of individual size


def share_longer(
    lengths: Float[Array, " edge"], m_over_k: Scalar, linf: Scalar, cv: Scalar
) -> Float[Array, " edge"]:
    """The share of all living fish that are longer than each positive length.

    A fish with standard normal score z grows towards linf (1 + cv z), and survives to length l
    with probability S = (1 - l / (linf (1 + cv z)))^(M/K). The share is the mean over z of
    max(S - ε, 0) / (1 - ε), where ε is the survivorship at the maximum age.
    """
    relative = lengths[:, None] / linf
    oldest = -jnp.expm1(np.log(SURVIVORSHIP) / m_over_k)
    least_score = (relative / oldest - 1) / cv
    low = jnp.maximum(least_score, -_REACH)
    high = jnp.sqrt(jnp.maximum(least_score, 0) ** 2 + _REACH**2)
    scores = low + (high - low) * _NODES
    survival = jnp.exp(m_over_k * jnp.log(1 - relative / (1 + cv * scores)))
    integrand = (survival - SURVIVORSHIP) * jnp.exp(-(scores**2) / 2) * (high - low)
    return (integrand * _WEIGHTS).sum(axis=1) / (np.sqrt(2 * np.pi) * (1 - SURVIVORSHIP))


def selectivity(edges: Float[Array, " edge"], l50: Scalar, l95: Scalar) -> Float[Array, " bin"]:
    """The logistic curve's mean over each bin. Its value at the midpoint would bias l95 upward."""
    logits = np.log(19) * (edges - l50) / (l95 - l50)
    return jnp.diff(softplus(logits)) / jnp.diff(logits)


def bin_shares(
    edges: Float[Array, " edge"],
    used: Bool[Array, " bin"],
    m_over_k: Scalar,
    linf: Scalar,
    l50: Scalar,
    l95: Scalar,
    cv: Scalar,
) -> Float[Array, " bin"]:
    """The expected share of the fish seen in each bin. Bins not `used` are padding at the end.

    The first bin also holds all shorter fish, and the last one in use all longer fish.
    """
    longer = jnp.where(used[1:], share_longer(edges[1:-1], m_over_k, linf, cv), 0)
    living = jnp.maximum(-jnp.diff(longer, prepend=1.0, append=0.0), 0)
    seen = living * selectivity(edges, l50, l95)
    return used * (seen / seen.sum() + STRAY_SHARE) / (1 + STRAY_SHARE * used.sum())


def log_likelihood(
    counts: Float[Array, " bin"], shares: Float[Array, " bin"], theta: Scalar
) -> Float[Array, ""]:
    """The Dirichlet-multinomial of concentration `theta`, less the multinomial coefficient."""
    # An empty bin adds nothing, whatever its share. The total joins the bins to share one kernel.
    before = jnp.append(jnp.where(counts > 0, theta * shares, 1.0), theta)
    gained = gammaln(before + jnp.append(counts, counts.sum())) - gammaln(before)
    return gained[:-1].sum() - gained[-1]
