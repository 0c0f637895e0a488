"""Longevity, and the tie of natural mortality to it. On the log scale, for each species,

    longevity = tmax + excess,                      excess ~ N(0.22, 0.23²)
    m = log 5.4 − (tmax + ⅔ excess) + error,        error ~ N(0, 0.25²).

The covariances are fitted without either. docs/model.md gives the constants' reasons.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otolith.biology.mortality import hamel_cope
from otolith.engine.posterior import LeafEvidence, Marginals, Nodes, posterior, study_evidence
from otolith.engine.tree import Floats, Indices, Tree
from otolith.predicting.longevity import RECORD_SD

EXCESS_MEAN, EXCESS_SD = 0.22, 0.23
RECORD_WEIGHT = 2 / 3
M_SD = 0.25
_SHARED = 0.9  # of the most variance that a population's tmax and m can have in common
_TINY = 1e-8  # a variance that stands for zero


def greatest(leaf: Indices, ages: Floats, species: int) -> Floats:
    """Each species' greatest age, or NaN."""
    found = np.full(species, np.nan)
    np.fmax.at(found, leaf, ages)
    return found


class Tied(NamedTuple):
    nodes: Nodes  # with longevity as the last trait
    evidence: LeafEvidence  # likewise
    untied: Marginals  # the species, in the fitted traits


class Tie:
    """From the fitted traits to the same with longevity last, and with m tied to it.

    `values` are the records at each `leaf`, and `stated` is any age of each species that no record
    holds. Evidence and posteriors are about departures from `centre`.
    """

    def __init__(
        self, names: Sequence[str], leaf: Indices, values: Floats, stated: Floats, centre: Floats
    ) -> None:
        self._tmax = names.index("tmax")
        self._m = names.index("m") if "m" in names else None
        self.centre = np.append(centre, centre[self._tmax])
        tmax = values[:, self._tmax]
        self._records = np.fmax(greatest(leaf, tmax, len(stated)), stated) - self.centre[-1]
        self._studies = np.bincount(leaf, ~np.isnan(tmax), len(stated))
        self.ages = self._studies + ~np.isnan(stated)  # how many each species has

        axes = np.eye(len(names) + 1)
        self._excess = axes[-1] - axes[self._tmax]
        self.widen = np.vstack([axes[:-1, :-1], axes[self._tmax, :-1]])
        self._inherit = self.widen.copy()
        own = [EXCESS_SD * axes[-1]]
        self._fixed = [(self._excess, EXCESS_MEAN)]  # at the root: weights, and their sum's value
        if self._m is not None:
            self._inherit[self._m] = -axes[self._tmax, :-1]
            own = [own[0] - RECORD_WEIGHT * EXCESS_SD * axes[self._m], M_SD * axes[self._m]]
            product = axes[self._m] + axes[self._tmax] + RECORD_WEIGHT * self._excess
            self._fixed.append((product, np.log(hamel_cope.coefficient) - product @ self.centre))
        self._of_species = np.transpose(own) @ own

    def inherited(self, fitted: Floats) -> Floats:
        """A covariance in which longevity goes with tmax, and m against it."""
        return self._inherit @ fitted @ self._inherit.T

    def edges(self, fitted: Floats) -> Floats:
        edges = self.inherited(fitted) + _TINY * np.eye(len(self.centre))
        edges[-1] += self._of_species
        return edges

    def populations(self, fitted: Floats) -> Floats:
        """In the fitted traits: a population's m goes against its tmax, one for one."""
        inherit = self._inherit[:-1]
        return inherit @ fitted @ inherit.T + _TINY * np.eye(len(inherit))

    def study(self, fitted: Floats) -> Floats:
        """A population that lives longer than its species has a tmax higher, and an m lower, by
        the same factor. That is how a given longevity moves them."""
        both = [self._tmax] if self._m is None else [self._tmax, self._m]
        signs = np.array([1.0, -1.0])[: len(both)]
        slopes = np.linalg.solve(fitted[np.ix_(both, both)], signs)
        variance = _SHARED / (signs @ slopes)
        study = np.pad(fitted, (0, 1))
        study[-1, :-1] = study[:-1, -1] = variance * fitted[:, both] @ slopes
        study[-1, -1] = variance
        return study

    def changes(self, fitted: Floats) -> Floats:
        """For `mean_derivatives`. A change between studies leaves the records' excess alone."""
        changes = self.inherited(fitted)
        changes[:, -1] = self.widen @ fitted[:, -1] @ self.widen.T
        return changes

    def solve(self, tree: Tree, stack: Floats, evidence: LeafEvidence) -> Tied:
        """`stack` is the tree's fitted matrices, and then the covariance of studies."""
        evidence = evidence.joined(self._stand_ins(stack[-1]))
        untied = posterior(tree, stack[:-1], evidence).marginals(tree.leaves)
        evidence = evidence._replace(
            precision=np.pad(evidence.precision, ((0, 0), (0, 1), (0, 1))),
            shift=np.pad(evidence.shift, ((0, 0), (0, 1))),
        ).joined(self._excesses(untied.mean[:, self._tmax]))
        weights, sums = (np.array(part) for part in zip(*self._fixed, strict=True))
        at_root = weights.T @ weights / _TINY, sums @ weights / _TINY
        return Tied(posterior(tree, self.edges(stack[:-1]), evidence, at_root), evidence, untied)

    def _stand_ins(self, study: Floats) -> LeafEvidence:
        """A stated age that is a species' only one counts as a study's tmax."""
        (leaf,) = np.nonzero((self.ages == 1) & (self._studies == 0))
        values = np.full((len(leaf), len(study)), np.nan)
        values[:, self._tmax] = self._records[leaf]
        return study_evidence(leaf, values, study)

    def _excesses(self, tmax: Floats) -> LeafEvidence:
        """A record is mostly some study's tmax, which has been counted, so only its excess over
        the species' `tmax` is news. One age alone is no record, and can only raise the excess."""
        excess = self._records - tmax
        (leaf,) = np.nonzero((self.ages > 1) | (excess > EXCESS_MEAN))
        weights = self._excess / RECORD_SD**2
        precision = np.tile(np.outer(weights, self._excess), (len(leaf), 1, 1))
        shift = np.outer(np.maximum(excess[leaf], 0), weights)
        return LeafEvidence(leaf, np.ones(len(leaf)), precision, shift)
