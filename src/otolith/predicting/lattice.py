"""Evenly spread points that summarise a smooth function of normal traits better than draws do."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from otolith.estimate import INTERVAL, Summary
from otolith.traits import Floats

# The plain draws that each size of lattice is at least as precise as. The case `precision` of the
# benchmarks measures that.
_DRAWS_BY_SIZE = {256: 500, 512: 1500, 1024: 4000}
MOST_DRAWS = max(_DRAWS_BY_SIZE.values())

# A rank-1 lattice. Each number in turn gives 1,024 points the least worst-case error on smooth
# periodic functions, with a weight of 0.3 on the first dimension and a fifth less on each next one.
# Then 1,024 is added to those where that suits 2,048 points better.
_GENERATOR = (1, 1299, 167, 1427, 389, 481, 1449, 495, 319)
_WINDOWS = {256: 0.55, 512: 0.55, 1024: 0.55, 2048: 0.42}  # in normal scores, about a quantile


def size_for(draws: int, is_rough: bool = False) -> int:
    """A function with sharp bends takes twice the points."""
    return next(size for size, most in _DRAWS_BY_SIZE.items() if most >= draws) * (1 + is_rough)


@lru_cache
def _scores(size: int) -> Floats:
    """The middles of equally likely slices of a standard normal."""
    return np.array([*map(NormalDist().inv_cdf, ((np.arange(size) + 0.5) / size).tolist())])


@lru_cache(maxsize=4)
def points(size: int, seed: int) -> Floats:
    """Dimension by point, with a mean of exactly zero and a covariance of exactly one."""
    shifts = np.random.default_rng(seed).integers(size, size=(len(_GENERATOR), 1))
    # Up the scores and down again, which makes any function of them periodic.
    folded = np.concatenate([_scores(size)[::2], _scores(size)[::-2]])
    found = folded[(np.outer(_GENERATOR, np.arange(size)) + shifts) % size]
    return np.asarray(np.linalg.solve(np.linalg.cholesky(found @ found.T / size), found), float)


@lru_cache
def _windows(size: int) -> list[tuple[slice, Floats]]:
    """For the median and each end, the sorted values near it, and their weights.

    These fit a parabola in the normal score, which evens out the gaps between single points.
    """
    scores, found = _scores(size), []
    for share in (0.5, *INTERVAL):
        offsets = (scores - NormalDist().inv_cdf(share)) / _WINDOWS[size]
        (near,) = np.nonzero(np.abs(offsets) < 1)
        # Points thin out in the tail. Weighing that back keeps a skew from biasing the parabola.
        kernel = (1 - offsets[near] ** 2) * np.exp(scores[near] ** 2 / 2)
        powers = np.vander(offsets[near], 3, increasing=True).T
        weights = np.linalg.solve(powers * kernel @ powers.T, powers * kernel)[0]
        found.append((slice(near[0], near[-1] + 1), weights))
    return found


def summarise_rows(values: Floats, unit: str) -> list[Summary]:
    """Each row holds a quantity at all the points."""
    ordered, quantiles = np.sort(values).astype(float), []
    for near, weights in _windows(ordered.shape[1]):
        window = ordered[:, near]
        quantiles.append((window * weights).sum(axis=1).clip(window[:, 0], window[:, -1]))
    mean = ordered.mean(axis=1)
    sd = np.sqrt(np.square(ordered - mean[:, None]).mean(axis=1))
    median, lower, upper = quantiles
    return [Summary(unit, *row) for row in np.transpose([median, mean, sd, lower, upper]).tolist()]
