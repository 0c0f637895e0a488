"""How a vector of parameters makes the covariances.

The covariances between taxa, between studies and, if there is one, between populations are each
F Fᵀ plus a floor. A table of indices says which parameter stands in each place of F, so diagonal,
n-factor and full covariances are all the same code. With paths, (I − P)⁻¹ multiplies the first F.
A level's edge has the first of them, times a multiplier. Variances enter as
squares and not as logs: a variance of zero is then an ordinary optimum, and not one at infinity.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from otolith.engine.paths import NO_COEFFICIENTS, Coefficients, PathForm, path_start
from otolith.engine.tree import Flags, Floats, Indices

EMPTY = -1  # the index of a place that is always zero
FLOOR = 1e-9  # of a standardised trait's variance; keeps every covariance invertible
GAUGE_WEIGHT = 100.0  # the penalty is zero at the optimum, unless a variance is fixed
_SETTLED = 1e-10  # change in a standardised variance
_LEAST_START = 1e-6  # of a variance: exactly zero would be a stationary point, whatever the data


class Layout(NamedTuple):
    """The parameters begin with the root of each level's multiplier. Evolution's come last."""

    levels: int
    factor: Indices  # for taxa, studies and any populations, per trait and column
    floor: Floats  # likewise, per trait
    paths: Coefficients = NO_COEFFICIENTS  # between taxa
    n_of_evolution: int = 0

    def of_evolution(self, parameters: Floats) -> Floats:
        return parameters[..., parameters.shape[-1] - self.n_of_evolution :]

    @property
    def unique_variances(self) -> Indices:
        """The parameters of the diagonal that a factor model adds between taxa."""
        factor = self.factor[0][self.floor[0] <= FLOOR]  # the others are fixed
        used = factor != EMPTY
        alone = used & (used.sum(axis=0) == 1)
        is_factor_model = alone.sum() == len(used) < used.sum()
        return factor[alone] if is_factor_model else self.factor[0, :0, 0]


def _entries(parameters: Floats, layout: Layout) -> Floats:
    return parameters[..., layout.factor] * (layout.factor != EMPTY)


def _factors(parameters: Floats, layout: Layout) -> Floats:
    factors = _entries(parameters, layout)
    if len(layout.paths.target):
        reach = layout.paths.reach(parameters, factors.shape[-2])
        factors[..., 0, :, :] = reach @ factors[..., 0, :, :]
    return factors


def _factor_changes(parameters: Floats, layout: Layout, directions: Floats) -> Floats:
    changes, paths = _entries(directions, layout), layout.paths
    if len(paths.target):
        size = changes.shape[-2]
        moved = changes[:, 0] + paths.changes(directions, size) @ _factors(parameters, layout)[0]
        changes[:, 0] = paths.reach(parameters, size) @ moved
    return changes


def _matrices(parameters: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """Each matrix of the layout, and the multipliers."""
    factors = _factors(parameters, layout)
    matrices = factors @ factors.mT + layout.floor[:, :, None] * np.eye(layout.floor.shape[1])
    return matrices, parameters[..., : layout.levels] ** 2 + FLOOR


def covariances_of(
    parameters: Floats, layout: Layout
) -> tuple[Floats, Floats, Floats, Floats | None]:
    """The fields of `likelihood.Covariances`. Takes a batch too."""
    matrices, multipliers = _matrices(parameters, layout)
    evolution, study, *population = np.moveaxis(matrices, -3, 0)
    return evolution, multipliers, study, population[0] if population else None


def _stacked(matrices: Floats, multipliers: Floats) -> Floats:
    edges = multipliers[..., None, None] * matrices[..., :1, :, :]
    return np.concatenate([edges, matrices[..., :0:-1, :, :]], axis=-3)


def covariance_stack(parameters: Floats, layout: Layout) -> Floats:
    """Each level's covariance, then that of any populations, and then that of studies."""
    return _stacked(*_matrices(parameters, layout))


def stack_derivatives(parameters: Floats, layout: Layout, directions: Floats) -> Floats:
    """The change in `covariance_stack` along each row of `directions`."""
    matrices, multipliers = _matrices(parameters, layout)
    half = _factor_changes(parameters, layout, directions) @ _factors(parameters, layout).mT
    stack, levels = _stacked(half + half.mT, multipliers), layout.levels
    stack[:, :levels] += 2 * (parameters * directions)[:, :levels, None, None] * matrices[0]
    return stack


def pull_back(parameters: Floats, layout: Layout, both: Floats, in_multipliers: Floats) -> Floats:
    """From a batch of gradients in the matrices and the multipliers, to the parameters."""
    gradient, used = np.zeros_like(parameters), layout.factor != EMPTY
    factors, paths = _factors(parameters, layout), layout.paths
    in_entries = 2 * both @ factors
    if len(paths.target):
        in_entries[:, 0] = paths.reach(parameters, factors.shape[-2]).mT @ in_entries[:, 0]
        in_paths = (in_entries[:, 0] @ factors[:, 0].mT)[:, paths.target, paths.source]
        np.add.at(gradient.T, paths.parameter, (in_paths * paths.weight).T)
    gradient[:, layout.factor[used]] = in_entries[:, used]
    gradient[:, : layout.levels] = 2 * parameters[:, : layout.levels] * in_multipliers
    return gradient


def curvature_of_squaring(
    parameters: Floats, layout: Layout, both: Floats, in_multipliers: Floats
) -> Floats:
    """The curvature that minus the log-likelihood has even where it is linear in the covariances,
    with these gradients. For a variance near zero there is no other. That of (I − P)⁻¹ itself is
    left out."""
    changes = _factor_changes(parameters, layout, np.eye(len(parameters)))
    curvature = changes.reshape(len(changes), -1) @ (both @ changes).reshape(len(changes), -1).T
    curvature[: layout.levels, : layout.levels] = np.diag(in_multipliers)
    return -2 * curvature


def gauge_penalty(parameters: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """The shared matrix and its multipliers can trade any constant. This makes the multipliers add
    to 1, at no cost in fit. Returns the penalty and its gradient, for a batch."""
    roots = parameters * (np.arange(parameters.shape[1]) < layout.levels)
    excess = (roots**2).sum(axis=1) - 1
    return 0.5 * GAUGE_WEIGHT * excess**2, 2 * GAUGE_WEIGHT * excess[:, None] * roots


def _factor_analysis(correlation: Floats, factors: int, steps: int) -> tuple[Floats, Floats]:
    """Loadings and unique variances, each fitted to what the other leaves, in turn."""
    unique = np.maximum(0.5 / np.diag(np.linalg.inv(correlation)), _LEAST_START)
    for _ in range(steps):
        sd = np.sqrt(unique)
        variances, axes = np.linalg.eigh(correlation / np.outer(sd, sd))
        excess = np.maximum(variances[::-1][:factors] - 1, 0.01)
        loadings = sd[:, None] * axes[:, ::-1][:, :factors] * np.sqrt(excess)
        before, unique = unique, np.maximum(1 - (loadings**2).sum(axis=1), _LEAST_START)
        if np.abs(unique - before).max() < _SETTLED:
            break
    return loadings, unique


def factorise(covariance: Floats, factors: int, refine: bool) -> tuple[Floats, Flags]:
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
    study_blocks: Indices,
    study_floor: Floats,
    fixed_between_taxa: Floats | float = 0.0,
    population: Floats | None = None,
    paths: PathForm | None = None,
    refine: bool = False,
) -> tuple[Layout, Floats]:
    """A layout, and parameters that come near the given covariances.

    Traits of different `study_blocks` have no covariance between studies. A trait with a variance
    `fixed_between_taxa` has no parameter there, and no covariance. `refine` takes more care, for
    covariances that come from an earlier fit. `population` takes `study_factors`, in the traits
    where it is not zero. `paths`, among the traits that are not fixed, replace `factors`.
    """
    levels, size = edges.shape[:2]
    total = edges.sum(axis=0)
    shares = (np.diagonal(edges, axis1=1, axis2=2) / np.diag(total)).mean(axis=1)
    values = [np.sqrt(np.maximum(shares, _LEAST_START))]
    factor = np.full((2 if population is None else 3, size, 2 * size), EMPTY)

    def add(which: int, traits: Indices, covariance: Floats, count: int) -> None:
        place(which, traits, *factorise(covariance[np.ix_(traits, traits)], count, refine))

    def place(which: int, traits: Indices, matrix: Floats, free: Flags) -> None:
        indices = np.full(matrix.shape, EMPTY)
        indices[free] = sum(map(len, values)) + np.arange(free.sum())
        values.append(matrix[free])
        first = (factor[which] != EMPTY).any(axis=0).sum()
        factor[which, traits, first : first + matrix.shape[1]] = indices

    floor = np.maximum(np.broadcast_arrays(fixed_between_taxa, study_floor), FLOOR)
    evolving, arrows = np.flatnonzero(floor[0] <= FLOOR), NO_COEFFICIENTS
    if paths is None:
        add(0, evolving, total, factors)
    else:
        slopes, gamma = path_start(total[np.ix_(evolving, evolving)], paths)
        place(0, evolving, gamma, paths.residual)
        target, source, parameter, weight, fixed = paths.coefficients
        parameter = np.where(weight != 0, parameter + sum(map(len, values)), 0)
        arrows = Coefficients(evolving[target], evolving[source], parameter, weight, fixed)
        values.append(slopes)
    above_floor = study - np.diag(np.minimum(floor[1], np.diag(study)) - FLOOR)
    for block in np.unique(study_blocks):
        traits = np.flatnonzero(study_blocks == block)
        add(1, traits, above_floor if refine else study, study_factors)
    if population is not None:
        add(2, np.flatnonzero(np.diag(population)), population, study_factors)
        floor = np.vstack([floor, np.full(size, FLOOR)])
    used = (factor != EMPTY).any(axis=(0, 1))
    return Layout(levels, factor[:, :, used], floor, arrows), np.concatenate(values)
