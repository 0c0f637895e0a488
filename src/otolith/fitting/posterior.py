"""Every taxon's posterior at fixed covariances, with populations, stocks and the tie of m."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from otolith.engine.population_posterior import PopulationPosterior
from otolith.engine.posterior import (
    LeafEvidence,
    Reshaping,
    mean_derivatives,
    posterior,
    study_evidence,
)
from otolith.engine.tree import Floats, sum_by
from otolith.fitting.dataset import Dataset
from otolith.fitting.populations import population_of


class Posterior:
    """Of departures from `centre`, which has an entry for each trait that is fitted.

    `stack` is the matrices of the data's tree, the covariance of any populations, and that of
    studies. `nodes` has longevity as a last trait if m is tied to it, and `untied` is the species
    without that. `n_values` counts each species' values in the traits of `nodes`.
    """

    def __init__(
        self, data: Dataset, centre: Floats, stack: Floats, stocks: LeafEvidence | None = None
    ) -> None:
        self._tree, self.tie = data.tree, data.tie(centre)
        self.edges, self.between, within = self._levels(stack)
        self.study = within if self.between is None else within + self.between
        gaps = ((0, 0), (0, len(centre) - len(data.measured)))
        values = np.pad(data.pooled, gaps, constant_values=np.nan) - centre
        self.n_values = sum_by(data.leaf, ~np.isnan(values) * 1.0, self._tree.n_leaves)
        if self.tie:
            self.n_values = np.column_stack([self.n_values, self.tie.ages])
        self.placed = (data.origin["region"] != "").to_numpy() & (self.between is not None)
        evidence = study_evidence(data.leaf[~self.placed], values[~self.placed], self.study)
        self.populations, self.population = None, np.zeros(0, dtype=np.int64)
        if self.between is not None and self.placed.any():
            self.population = np.unique(population_of(data)[self.placed], return_inverse=True)[1]
            self.populations = PopulationPosterior(
                data.leaf[self.placed], self.population, values[self.placed], self.between, within
            )
            evidence = evidence.joined(self.populations.evidence)
        evidence = evidence if stocks is None else evidence.joined(stocks)
        if self.tie:
            pooled = np.concatenate([self.edges, self.study[None]])
            self.nodes, self._evidence, self.untied = self.tie.solve(self._tree, pooled, evidence)
        else:
            self.nodes, self._evidence = posterior(self._tree, self.edges, evidence), evidence
            self.untied = self.nodes.marginals(self._tree.leaves)
        self.species = self.nodes.at(self._tree.leaves)

    def _levels(self, stack: Floats) -> tuple[Floats, Floats | None, Floats]:
        """Of one stack, or of the changes in it along several directions."""
        edges, within = stack[..., : self._tree.n_matrices, :, :], stack[..., -1, :, :]
        if stack.shape[-3] == self._tree.n_matrices + 1:
            return edges, None, within
        between = stack[..., -2, :, :]
        return edges, self.tie.populations(between) if self.tie else between, within

    def population_means(self) -> Floats:
        """In the traits of `nodes`."""
        assert self.populations is not None and self.between is not None
        species = self.species.mean
        steps = self.populations.pulls(species[:, : len(self.between)]) @ self.between
        return species[self.populations.leaf] + (steps @ self.tie.widen.T if self.tie else steps)

    def mean_derivatives(
        self, changes: Floats, of_edges: Callable[[slice], Floats] | None = None
    ) -> Iterator[tuple[Floats, Floats]]:
        """As the engine's, along changes in the whole stack.

        For a slice of them, `of_edges` gives the changes in `Evolution.edges`.
        """
        edges, between, within = self._levels(changes)
        study = within if between is None else within + between
        changes = np.concatenate([edges, study[:, None]], axis=1)
        further = None
        if self.populations:
            means = self.species.mean[:, : within.shape[-1]]
            of_populations = partial(self.populations.shift_changes, means)

            def further(rows: slice) -> Floats:
                return of_populations(within[rows])

        changes = self.tie.changes(changes) if self.tie else changes
        evolution = (self.tie.edges(self.edges) if self.tie else self.edges)[0]
        reshaping = Reshaping(evolution, of_edges) if of_edges else None
        return mean_derivatives(self._tree, self.nodes, self._evidence, changes, further, reshaping)
