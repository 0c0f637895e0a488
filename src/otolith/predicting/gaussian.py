"""The joint normal distribution of traits on their link scales."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from otolith.estimate import INTERVAL, Summary
from otolith.traits import Floats, Trait

_Z = NormalDist().inv_cdf(INTERVAL[1])
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(61)
_WEIGHTS /= _WEIGHTS.sum()
_POINTS = np.concatenate([[-_Z, 0, _Z], _NODES])


@lru_cache(maxsize=2)
def _standard_normals(count: int, size: int, seed: int) -> Floats:
    """Every name in a batch takes the same ones, so its answer does not depend on its place."""
    return np.random.default_rng(seed).standard_normal((count, size))


def square_root(covariance: Floats) -> Floats:
    """The symmetric root, which exists for a singular matrix too and varies smoothly with it."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return root * (np.diag(covariance) > 0)


def draw(mean: Floats, covariance: Floats, count: int, seed: int) -> Floats:
    return mean + _standard_normals(count, len(mean), seed) @ square_root(covariance)


def summarise_normals(trait: Trait, means: ArrayLike, variances: ArrayLike) -> list[Summary]:
    """Of a trait that is normal on its link scale. No draws are needed, so there is no noise."""
    sds = np.sqrt(np.maximum(variances, 0))
    values = trait.from_link(np.asarray(means)[:, None] + sds[:, None] * _POINTS)
    lower, median, upper = values[:, :3].T
    offsets = values[:, 3:] - median[:, None]
    bias = (offsets * _WEIGHTS).sum(axis=1)
    spread = np.sqrt((np.square(offsets - bias[:, None]) * _WEIGHTS).sum(axis=1))
    rows = np.array([median, median + bias, spread, lower, upper]).T.tolist()
    return [Summary(trait.unit, *row) for row in rows]


def summarise_normal(trait: Trait, mean: float, variance: float) -> Summary:
    return summarise_normals(trait, [mean], [variance])[0]


@dataclass(frozen=True, eq=False)
class Gaussian:
    traits: tuple[Trait, ...]
    mean: Floats
    cov: Floats

    def __post_init__(self) -> None:
        for name, array in (("mean", np.array(self.mean)), ("cov", (self.cov + self.cov.T) / 2)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def names(self) -> list[str]:
        return [trait.name for trait in self.traits]

    def draw(self, count: int, seed: int) -> Floats:
        return draw(self.mean, self.cov, count, seed)

    def summaries(self) -> dict[str, Summary]:
        margins = zip(self.traits, self.mean, np.diag(self.cov), strict=True)
        return {margin[0].name: summarise_normal(*margin) for margin in margins}

    def natural(self, draws: Floats) -> dict[str, Floats]:
        """Draws on the link scale, one a row, as a column of natural values for each trait."""
        return {t.name: t.from_link(column) for t, column in zip(self.traits, draws.T, strict=True)}
