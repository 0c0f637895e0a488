"""What the model expects of a study that it has not seen, given its species, region and sex."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from otolith.engine.posterior import given_parent, study_evidence, times
from otolith.engine.tree import Floats, Indices, sum_by
from otolith.fitting.dataset import Dataset
from otolith.fitting.posterior import Posterior
from otolith.fitting.unstudied import unstudied_covariance
from otolith.model import Model
from otolith.predicting import sexes
from otolith.predicting.knowledge import Knowledge
from otolith.predicting.levels import Spreads
from otolith.predicting.parts import Part
from otolith.predicting.unstudied import still_unstudied

_BLOCK = 10_000  # records, each with several matrices


class Forecast(NamedTuple):
    """A normal distribution for each record."""

    mean: Floats
    cov: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2))


class Trained:
    """The model given some records, at the covariances in `stack`, which is as `Posterior`'s."""

    def __init__(self, data: Dataset, stack: Floats) -> None:
        self._data, self._centre = data, np.nanmean(data.values, axis=0)
        self._stack, self._found = stack, Posterior(data, self._centre, stack)

    @property
    def species(self) -> Forecast:
        """Every species' own values, for both sexes together."""
        nodes, size = self._found.species, len(self._centre)
        return Forecast(nodes.mean[:, :size] + self._centre, nodes.covariance[:, :size, :size])

    def new_studies(self, leaf: Indices, labels: pd.DataFrame | None = None) -> Forecast:
        """`labels` has each study's region and sex."""
        found, species = self._found, self.species
        of_species = species.cov[leaf] + self._unstudied(leaf)
        mean, cov = species.mean[leaf], of_species + found.study
        if labels is None:
            return Forecast(mean, cov)
        if found.populations is not None and found.between is not None:
            population = self._population_of(leaf, labels["region"])
            known = population >= 0
            spread, gain = given_parent(
                found.populations.precision[population[known]], found.between
            )
            mean[known] = found.population_means()[population[known], : len(self._centre)]
            mean[known] += self._centre
            within = found.study - found.between
            cov[known] = gain @ of_species[known] @ gain.mT + spread + within
        return _of_sex(self._data, Forecast(mean, cov), leaf, labels["sex"])

    def _unstudied(self, leaf: Indices) -> Floats | float:
        """What these species' covariances gain in the traits that they have no value of."""
        found, size = self._found, len(self._centre)
        if (extra := unstudied_covariance(self._data, self._stack)) is None:
            return 0.0
        extra = found.tie.inherited(extra) if found.tie else extra
        patterns, pattern = np.unique(found.n_values[leaf] > 0, axis=0, return_inverse=True)
        return np.array([still_unstudied(extra, each)[:size, :size] for each in patterns])[pattern]

    def _population_of(self, leaf: Indices, region: pd.Series) -> Indices:
        """Its number, or −1 for one that has no records."""
        data, found = self._data, self._found
        places = zip(data.leaf[found.placed], data.origin["region"][found.placed], strict=True)
        numbers = dict(zip(places, found.population, strict=True))
        return np.array([numbers.get(place, -1) for place in zip(leaf, region, strict=True)])


def fitted_forecast(
    data: Dataset, stack: Floats, leaf: Indices, labels: pd.DataFrame | None = None
) -> Forecast:
    """New studies of these species, as a fit to `data` predicts them."""
    return Trained(data, stack).new_studies(leaf, labels)


def each_left_out(data: Dataset, stack: Floats) -> Iterator[tuple[slice, Forecast]]:
    """In blocks, each record as predicted from all the others, with no further pass.

    m is not tied here: a slip in an age would become the species' longevity, and vouch for itself.
    """
    centre, tree = np.nanmean(data.values, axis=0), data.tree
    found, values = Posterior(replace(data, longevity=None), centre, stack), data.pooled - centre
    population = np.full(len(values), -1)
    population[found.placed] = found.population
    cells = study_evidence(found.population, values[found.placed], stack[-1])
    shifts = sum_by(cells.leaf, cells.shift, population.max() + 1)

    for first in range(0, len(values), _BLOCK):
        rows = slice(first, first + _BLOCK)
        leaf, placed = data.leaf[rows], found.placed[rows]
        species, node = found.species.at(leaf), tree.leaves.start + leaf
        # Take the species' whole message out of its parent, and then put its other records back.
        # Taking a record straight out of the species would lose a precise one to rounding.
        above = tree.decayed(node, found.nodes.covariance[tree.parent[node]], 2)
        mean, cov = _with_evidence(
            Forecast(species.expected, above),
            -species.precision @ species.gain,
            -times(species.gain.mT, species.shift),
        )
        _, _, precision, shift = study_evidence(np.arange(len(leaf)), values[rows], found.study)
        own = population[rows][placed]
        if found.populations:  # likewise, a record's whole population leaves its species
            sent = found.populations.evidence
            precision[placed], shift[placed] = sent.precision[own], sent.shift[own]
        mean, cov = _with_evidence(
            Forecast(mean, cov + species.edge),
            species.precision - precision,
            species.shift - shift,
        )
        cov[~placed] += found.study
        if found.populations and len(own):
            record = study_evidence(np.arange(len(own)), values[rows][placed], stack[-1])
            mean[placed], cov[placed] = _with_evidence(
                Forecast(mean[placed], cov[placed] + stack[-2]),
                found.populations.precision[own] - record.precision,
                shifts[own] - record.shift,
            )
            cov[placed] += stack[-1]
        yield rows, _of_sex(data, Forecast(mean + centre, cov), leaf, data.origin["sex"][rows])


def _with_evidence(prior: Forecast, precision: Floats, shift: Floats) -> Forecast:
    kept = np.linalg.inv(np.eye(shift.shape[1]) + prior.cov @ precision).astype(float, copy=False)
    return Forecast(times(kept, prior.mean + times(prior.cov, shift)), kept @ prior.cov)


def _of_sex(data: Dataset, pooled: Forecast, leaf: Indices, sex: pd.Series) -> Forecast:
    signs = sexes.signs(sex)
    if sexes.PART not in data.parts or not signs.any():
        return pooled
    part, (rows,) = Part(Model(data.parts[sexes.PART]), data.taxonomy), np.nonzero(signs)
    species, position = np.unique(data.taxonomy.starts[-2] + leaf[rows], return_inverse=True)
    beliefs = zip(*filter(None, map(part.about, species.tolist())), strict=True)
    excess, *covs = (np.array(each)[position] for each in beliefs)
    names = [trait.name for trait in data.measured]
    spread = sexes.spread_over(names, part.names, data.longevity is not None)
    mean, cov = pooled.mean.copy(), pooled.cov.copy()
    mean[rows] += signs[rows, None] * excess @ spread.T
    cov[rows] += signs[rows, None, None] ** 2 * spread @ sum(covs) @ spread.T
    return Forecast(mean, cov)


def model_forecast(model: Model, leaf: Indices, labels: pd.DataFrame) -> Forecast:
    """What `predict` gives for the target "study", with the parameters' uncertainty."""
    known, spreads = Knowledge(model), Spreads.of(model)
    size = sum(trait.name != "longevity" for trait in model.traits)  # no study measures it
    regions = labels["region"] if model.contents.regions else [""] * len(leaf)
    sex = labels["sex"] if sexes.PART in model.parts else [""] * len(leaf)
    subjects = list(zip((leaf + model.taxonomy.starts[-2]).tolist(), regions, sex, strict=True))
    moments = {subject: known.about(*subject) for subject in set(subjects)}
    mean = np.array([moments[subject][0][:size] for subject in subjects])
    cov = np.array([moments[subject][1][:size, :size] for subject in subjects])
    cov += spreads.study[:size, :size]
    cov[np.array(regions) != ""] -= spreads.between[:size, :size]
    return Forecast(mean, cov)
