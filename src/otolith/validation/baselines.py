"""Plain predictors to beat. Each works on one trait, and counts each species once."""

from typing import NamedTuple

import numpy as np

from otolith.engine.tree import Floats, Indices, Ranks, ancestors

_LEAST_SPECIES = 5  # to take a spread from the errors of one rank, or to fit a line


class Guess(NamedTuple):
    """For every species, a normal distribution of a new study."""

    mean: Floats
    sd: Floats


def species_means(leaf: Indices, values: Floats, species: int) -> Floats:
    """NaN for a species with no value."""
    seen = ~np.isnan(values)
    counts = np.bincount(leaf[seen], minlength=species)
    return np.bincount(leaf[seen], values[seen], species) / np.where(counts, counts, np.nan)


class Baselines:
    """From one trait's training values. Each method's SD comes from its errors on those."""

    def __init__(self, tree: Ranks, leaf: Indices, values: Floats) -> None:
        seen = ~np.isnan(values)
        self._leaf, self._values = leaf[seen], values[seen]
        self._above = ancestors(tree, np.arange(len(tree[-1])))
        self._means = species_means(leaf, values, len(tree[-1]))
        self._studied = ~np.isnan(self._means)

    def _spread(self, predicted: Floats, least: int = 1) -> float:
        """The error of `predicted`, which has NaN for the training values that it cannot reach."""
        squares = species_means(self._leaf, (self._values - predicted) ** 2, len(self._means))
        squares = squares[~np.isnan(squares)]
        return float(np.sqrt(squares.mean())) if len(squares) >= least else np.nan

    def _totals(self, depth: int) -> tuple[Floats, Floats]:
        """For every species, the sum of means and the count of studied species in its taxon."""
        taxon = self._above[depth]
        sums = np.bincount(taxon, np.nan_to_num(self._means))
        return sums[taxon].astype(float), np.bincount(taxon, self._studied)[taxon].astype(float)

    def nearest_depth(self) -> Indices:
        """For every species, the depth of its lowest taxon that has a value. The root is 0."""
        return np.sum([self._totals(depth)[1] > 0 for depth in range(1, len(self._above))], axis=0)

    def grand_mean(self) -> Guess:
        mean = np.full(len(self._means), np.nanmean(self._means))
        count = self._studied.sum()
        sd = self._spread(mean[self._leaf]) * np.sqrt((count + 1) / (count - 1))
        return Guess(mean, np.full(len(mean), sd or np.nan))

    def class_mean(self) -> Guess:
        return self._taxon_mean(range(1, 2))

    def nearest_taxon(self) -> Guess:
        return self._taxon_mean(range(1, len(self._above)))

    def _taxon_mean(self, depths: range) -> Guess:
        """The mean of the lowest taxon with a value. Its SD is the error with which such a taxon
        predicts one of its members from the others."""
        mean, sd = self.grand_mean()
        for depth in depths:
            sums, counts = self._totals(depth)
            if depth + 1 < len(self._above):
                own_sums, own_counts = self._totals(depth + 1)
                rest, others = (sums - own_sums)[self._leaf], (counts - own_counts)[self._leaf]
            else:
                rest = np.bincount(self._leaf, self._values)[self._leaf] - self._values
                others = np.bincount(self._leaf)[self._leaf].astype(float) - 1
            spread = self._spread(rest / np.where(others, others, np.nan), _LEAST_SPECIES)
            reached = counts > 0
            mean[reached] = sums[reached] / counts[reached]
            if spread > 0:
                sd[reached] = spread
        return Guess(mean, sd)

    def regression(self, predictor: Floats) -> Guess:
        """A line through the species' means. Where `predictor` is NaN, the nearest taxon."""
        fallback = self.nearest_taxon()
        known = ~np.isnan(predictor)
        x, y = predictor[known & self._studied], self._means[known & self._studied]
        if len(x) < _LEAST_SPECIES or np.ptp(x) == 0:
            return fallback
        slope, intercept = np.polyfit(x, y, 1)
        line = intercept + slope * predictor
        leverage = (1 + (predictor - x.mean()) ** 2 / x.var()) / len(x)
        sd = self._spread(line[self._leaf]) * np.sqrt((1 + leverage) * len(x) / (len(x) - 2))
        return Guess(np.where(known, line, fallback.mean), np.where(known, sd, fallback.sd))
