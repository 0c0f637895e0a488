"""Regression with nested random coefficients, on arrays.

    y = x · β[leaf] + N(0, σ²),    β[node] = β[parent] + N(0, diag(s[level]²))

Every coefficient is integrated out in one pass up the tree, so the sampler sees only the few
standard deviations. A pass down then gives each node's mean and covariance, draw by draw.
A node's data are one matrix of products, Σ (x, y)(x, y)ᵀ / σ², so cost does not grow with rows.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import NDArray

from otolith.methods.sampling import Diagnostics, sample_posterior
from otolith.taxonomy.tree import Indices
from otolith.traits import Floats

# Priors are in units of the data's own spread. The mean coefficients' is all but flat.
_MEAN_PRIOR_SD = 100.0
# Keeps the likelihood bounded where a table repeats a row, or lies exactly on a line.
_LEAST_RESIDUAL_SD = 1e-3
_WARMUP = 200  # ample for so few unknowns
_NODES_TIMES_DRAWS_AT_ONCE = 100_000

Mask = NDArray[np.bool_]


class Design(NamedTuple):
    """`parents[level]` holds each node's position in the level above. The root stands alone."""

    x: Floats  # rows × coefficients; the first column is 1
    y: Floats
    leaf: Indices
    parents: tuple[Indices, ...]


class Gaussians(NamedTuple):
    """The coefficients of some nodes, given each draw of the standard deviations."""

    mean: Floats  # nodes × draws × coefficients
    cov: Floats

    def along(self, x: Floats, nodes: Indices) -> tuple[Floats, Floats]:
        """The mean and variance of x[i] · β[nodes[i]], as rows × draws."""
        return (
            np.einsum("ndi,ni->nd", self.mean[nodes], x),
            np.einsum("ndij,ni,nj->nd", self.cov[nodes], x, x),
        )


class NestedFit(NamedTuple):
    sds: Floats  # draws × levels × coefficients
    residual_sd: Floats
    levels: tuple[Gaussians, ...]  # the root, then each level
    diagnostics: Diagnostics


class _Data(NamedTuple):
    products: Any  # leaves × (coefficients + 1) × (coefficients + 1)
    rows: Any
    parents: tuple[Any, ...]
    varies: Any  # levels × coefficients, 1 or 0
    units: Any  # a change in each coefficient that would move y by about its SD


def fit_nested(
    design: Design,
    varies: Mask,
    *,
    draws: int,
    seed: int,
    chains: int = 4,
    train: Mask | None = None,
) -> NestedFit:
    """Fit the rows in `train`. Neither it nor `varies` changes a shape, so neither recompiles."""
    data = _reduce(design, varies, np.ones(len(design.y), bool) if train is None else train)
    posterior = sample_posterior(
        _model,
        data,
        draws=draws,
        seed=seed,
        chains=chains,
        warmup=_WARMUP,
        quick_compile=True,
        monitor=("sds", "residual_sd"),
    )
    sds, residual_sd = posterior.draws["sds"], posterior.draws["residual_sd"]
    pieces = -(-len(sds) * len(data.products) // _NODES_TIMES_DRAWS_AT_ONCE)
    chunks = [
        _coefficients(data, sds[part], residual_sd[part])
        for part in np.array_split(np.arange(len(sds)), min(pieces, len(sds)))
    ]
    levels = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *chunks)
    return NestedFit(sds, residual_sd, levels, posterior.diagnostics)


def _reduce(design: Design, varies: Mask, train: Mask) -> _Data:
    x, y = design.x[train], design.y[train]
    joined = np.column_stack([x, y])
    products = np.zeros((len(design.parents[-1]), joined.shape[1], joined.shape[1]))
    np.add.at(products, design.leaf[train], joined[:, :, None] * joined[:, None, :])
    spreads = np.where(np.ptp(joined, axis=0) > 0, joined.std(axis=0), 1.0)
    units = spreads[-1] / spreads[:-1]
    return _Data(products, np.float64(len(y)), design.parents, varies.astype(float), units)


def _model(data: _Data) -> None:
    """Each SD is half-normal, with the scale `data.units`."""
    levels, size = data.varies.shape
    others = numpyro.sample("others", dist.HalfNormal().expand([levels * size - 1]))
    # With one row a leaf, the data fix only the sum of the leaves' and the residual variance.
    # In polar coordinates that curved ridge is straight, and the two priors are unchanged.
    split = data.varies[-1, 0]
    radius = jnp.sqrt(numpyro.sample("total", dist.Chi2(1 + split)))
    angle = split * numpyro.sample("angle", dist.Uniform(0, jnp.pi / 2))
    scaled = jnp.insert(others, (levels - 1) * size, radius * jnp.sin(angle))
    sds = scaled.reshape(levels, size) * data.varies * data.units
    residual_sd = (radius * jnp.cos(angle) + _LEAST_RESIDUAL_SD) * data.units[0]
    numpyro.deterministic("sds", sds)
    numpyro.deterministic("residual_sd", residual_sd)
    numpyro.factor("likelihood", _log_likelihood(data, sds, residual_sd))


def _log_likelihood(data: _Data, sds: Any, residual_sd: Any) -> jax.Array:
    top, sweeps = _pass_up(
        data.products / residual_sd**2, _variances(data, sds), data.parents, jax.ops.segment_sum
    )
    log_determinant = sum(jnp.log(each.inflation).sum() for level in sweeps for each in level)
    constant = data.rows * jnp.log(2 * jnp.pi * residual_sd**2)
    return -(top[0, -1, -1] + log_determinant + constant) / 2


def _variances(data: _Data, sds: Any) -> list[Any]:
    """The prior variances of the root's coefficients, then of each level's steps."""
    steps = (sds[..., level, :] ** 2 for level in range(len(data.parents)))
    return [(_MEAN_PRIOR_SD * data.units) ** 2, *steps]


class _Sweep(NamedTuple):
    """One step integrated out. Given the rest, it is N(variance × row · (−β, 1), variance)."""

    row: Any
    variance: Any
    inflation: Any


def _pass_up(
    products: Any, variances: Sequence[Any], parents: Sequence[Any], add_up: Callable[..., Any]
) -> tuple[Any, list[list[_Sweep]]]:
    """Integrate out one coefficient at a time, each by an update of rank one. NumPy or JAX."""
    sizes = [1, *map(len, parents)]
    sweeps: list[list[_Sweep]] = [[] for _ in variances]
    for level in reversed(range(len(variances))):
        for j in range(products.shape[-1] - 1):
            row, prior = products[..., j, :], variances[level][..., j]
            inflation = 1 + prior * row[..., j]
            variance = prior / inflation
            products = products - (variance[..., None] * row)[..., None] * row[..., None, :]
            sweeps[level].append(_Sweep(row, variance, inflation))
        if level:
            products = add_up(products, parents[level - 1], sizes[level - 1])
    return products, sweeps


def _add_up(values: Floats, parent: Indices, size: int) -> Floats:
    totals = np.zeros((size, *values.shape[1:]))
    for node, above in enumerate(parent):
        totals[above] += values[node]
    return totals


def _coefficients(data: _Data, sds: Floats, residual_sd: Floats) -> tuple[Gaussians, ...]:
    """Undo the sweeps from the root down, carrying a mean and a covariance."""
    products = data.products[:, None] / residual_sd[:, None, None] ** 2
    _, sweeps = _pass_up(products, _variances(data, sds), data.parents, _add_up)
    size = sds.shape[-1]
    mean, cov = np.zeros((1, len(sds), size)), np.zeros((1, len(sds), size, size))
    levels = []
    for parent, level in zip([np.zeros(1, int), *data.parents], sweeps, strict=True):
        mean, cov = mean[parent], cov[parent]
        for j in reversed(range(size)):
            row, variance, _ = level[j]
            # The new β[j] is weights · β, plus a constant, plus noise.
            weights = np.eye(size)[j] - variance[..., None] * row[..., :-1]
            mean[..., j] = np.einsum("...i,...i", weights, mean) + variance * row[..., -1]
            cross = np.einsum("...ik,...k", cov, weights)
            cov[..., j, :] = cov[..., :, j] = cross
            cov[..., j, j] = np.einsum("...i,...i", weights, cross) + variance
        levels.append(Gaussians(mean, cov))
    return tuple(levels)
