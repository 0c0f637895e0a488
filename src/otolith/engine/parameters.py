"""How a vector of parameters makes the covariances, one for each level and one for studies.

Each is (s F)(s F)ᵀ plus a tiny floor, where the rows of a factor matrix F are scaled by s. A table
of indices says which parameter stands in each place, so diagonal, n-factor and full covariances,
and any sharing between levels, are all the same code. Variances enter as squares and not as logs:
a variance of zero is then an ordinary optimum, and not one at infinity.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from otolith.engine.tree import Floats, Indices

ZERO, ONE = -2, -1  # the indices of two constants that follow the parameters
FLOOR = 1e-9  # of a standardised trait's variance; keeps every covariance invertible
GAUGE_WEIGHT = 100.0  # any weight serves: the penalty is zero at the optimum
_LEAST_START = 1e-6  # of a variance: exactly zero would be a stationary point, whatever the data


class Layout(NamedTuple):
    factor: Indices  # per covariance, trait and column
    scale: Indices  # per covariance and trait
    floor: Floats  # per covariance and trait
    gauge: Floats  # per row, the parameters whose squares should add to 1


def _scales_and_factors(parameters: Floats, layout: Layout) -> tuple[Floats, Floats]:
    entries = np.zeros((*parameters.shape[:-1], parameters.shape[-1] + 2))
    entries[..., :ZERO], entries[..., ONE] = parameters, 1
    return entries[..., layout.scale, None], entries[..., layout.factor]


def covariance_stack(parameters: Floats, layout: Layout) -> Floats:
    """The levels' covariances and then that of studies, for a vector or a batch of them."""
    scaled = np.multiply(*_scales_and_factors(parameters, layout))
    return scaled @ scaled.mT + layout.floor[:, :, None] * np.eye(scaled.shape[-2])


def pull_back(parameters: Floats, layout: Layout, slopes: Floats) -> Floats:
    """From a batch of symmetric gradients in `covariance_stack` to gradients in the parameters."""
    scale, factor = _scales_and_factors(parameters, layout)
    in_scaled = 2 * slopes @ (scale * factor)
    gradient = np.zeros((len(parameters), parameters.shape[1] + 2))
    np.add.at(gradient, (slice(None), layout.factor), in_scaled * scale)
    np.add.at(gradient, (slice(None), layout.scale), (in_scaled * factor).sum(axis=-1))
    return gradient[:, :ZERO]


def gauge_penalty(parameters: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """A shared matrix and its multipliers can trade any constant. This pins it, at no cost in fit.

    Returns the penalty and its gradient, for a batch.
    """
    excess = parameters**2 @ layout.gauge.T - 1
    penalty = 0.5 * GAUGE_WEIGHT * (excess**2).sum(axis=1)
    return penalty, 2 * GAUGE_WEIGHT * parameters * (excess @ layout.gauge)


def _factor_derivatives(parameters: Floats, layout: Layout, directions: Floats) -> Floats:
    scale, factor = _scales_and_factors(parameters, layout)
    changes = np.pad(directions, ((0, 0), (0, 2)))
    return changes[:, layout.scale, None] * factor + scale * changes[:, layout.factor]


def stack_derivatives(parameters: Floats, layout: Layout, directions: Floats) -> Floats:
    """The change in `covariance_stack` along each row of `directions`."""
    scaled = np.multiply(*_scales_and_factors(parameters, layout))
    half = _factor_derivatives(parameters, layout, directions) @ scaled.mT
    return half + half.mT


def curvature_of_squaring(parameters: Floats, layout: Layout, slope: Floats) -> Floats:
    """The curvature that minus the log-likelihood has even where it is linear in the covariances,
    with gradient `slope`. For a variance near zero there is no other."""
    changes = _factor_derivatives(parameters, layout, np.eye(len(parameters)))
    return -2 * changes.reshape(len(changes), -1) @ (slope @ changes).reshape(len(changes), -1).T


def _factor_analysis(correlation: Floats, factors: int, steps: int) -> tuple[Floats, Floats]:
    """Loadings and unique variances, each fitted to what the other leaves, in turn."""
    unique = np.maximum(0.5 / np.diag(np.linalg.inv(correlation)), _LEAST_START)
    for _ in range(steps):
        sd = np.sqrt(unique)
        variances, axes = np.linalg.eigh(correlation / np.outer(sd, sd))
        excess = np.maximum(variances[::-1][:factors] - 1, 0.01)
        loadings = sd[:, None] * axes[:, ::-1][:, :factors] * np.sqrt(excess)
        unique = np.maximum(1 - (loadings**2).sum(axis=1), _LEAST_START)
    return loadings, unique


def factorise(covariance: Floats, factors: int, refine: bool) -> tuple[Floats, np.ndarray]:
    """A factor matrix near `covariance`, and which of its places are free.

    The loadings are triangular, which removes their rotations. Their traits are taken in pivoted
    order, which changes no covariance that they can make, but keeps the optimum well conditioned.
    """
    size = len(covariance)
    sd = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(sd, sd)
    is_full = factors >= size - 1
    if is_full:
        factors = size
        variances, axes = np.linalg.eigh(correlation)
        loadings = axes * np.sqrt(np.maximum(variances, _LEAST_START))
    else:
        loadings, unique = _factor_analysis(correlation, factors, 3000 if refine else 20)
    free = np.zeros((size, factors), dtype=bool)
    if factors:
        _, triangle, order = qr(loadings.T, pivoting=True)
        loadings[order], free[order] = triangle.T, np.tri(size, factors, dtype=bool)
    if not is_full:
        loadings = np.hstack([loadings, np.diag(np.sqrt(unique))])
        free = np.hstack([free, np.eye(size, dtype=bool)])
    return sd[:, None] * loadings, free


def lay_out(
    edges: Floats,
    study: Floats,
    *,
    factors: int,
    study_factors: int,
    level_groups: Sequence[int],
    scale_each_trait: bool,
    study_blocks: Indices,
    study_floor: Floats,
    refine: bool = False,
) -> tuple[Layout, Floats]:
    """A layout, and parameters that come near the given covariances.

    Levels of one group share a matrix, each with a multiplier of its own or, with
    `scale_each_trait`, one for each trait. Traits of different `study_blocks` have no covariance
    between studies. `refine` takes more care, for covariances that come from an earlier fit.
    """
    levels, size = edges.shape[:2]
    values: list[float] = []
    gauges: list[Indices] = []

    def new(start: Floats) -> Indices:
        values.extend(start.ravel())
        return np.arange(len(values) - start.size, len(values)).reshape(start.shape)

    def new_factor(covariance: Floats, count: int) -> Indices:
        matrix, free = factorise(covariance, count, refine)
        indices = np.full(matrix.shape, ZERO)
        indices[free] = new(matrix[free])
        return indices

    factor = np.full((levels + 1, size, 2 * size), ZERO)
    scale = np.full((levels + 1, size), ONE)
    for group in sorted(set(level_groups)):
        members = np.flatnonzero(np.equal(level_groups, group))
        total = edges[members].sum(axis=0)
        indices = new_factor(total, factors)
        factor[members, :, : indices.shape[1]] = indices
        if len(members) > 1:
            shares = np.diagonal(edges[members], axis1=1, axis2=2) / np.diag(total)
            shares = shares if scale_each_trait else shares.mean(axis=1, keepdims=True)
            scale[members] = multipliers = new(np.sqrt(np.maximum(shares, 1e-3)))
            gauges.extend(multipliers.T)

    column = 0
    for block in np.unique(study_blocks):
        traits = np.flatnonzero(study_blocks == block)
        indices = new_factor(study[np.ix_(traits, traits)], study_factors)
        factor[-1, traits, column : column + indices.shape[1]] = indices
        column += indices.shape[1]

    floor = np.full((levels + 1, size), FLOOR)
    floor[-1] = np.maximum(study_floor, FLOOR)
    gauge = np.zeros((len(gauges), len(values)))
    for row, members in zip(gauge, gauges, strict=True):
        row[members] = 1
    used = (factor != ZERO).any(axis=(0, 1))
    return Layout(factor[:, :, used], scale, floor, gauge), np.array(values)
