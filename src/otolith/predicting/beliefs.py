"""What a fitted model believes of each taxon, and how further records change that.

Given the data, the taxa still form a chain: each one's departure from its mean is its parent's
times a gain, plus noise. So a lineage gives a taxon's covariance, and new records need only a pass
over the lineages that they touch. The result equals a pass over all records at the same parameters.

On a phylogeny the lineages run through its forks, which are numbered after the taxa.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from otolith.engine.posterior import given_parent, study_evidence
from otolith.engine.tree import ROOT
from otolith.predicting.unstudied import still_unstudied
from otolith.store.packing import precision_of, uncertainty_of
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.names import Match
from otolith.traits import Floats


class NewSpecies(NamedTuple):
    """A species that the tree lacks, somewhere below the taxon `parent`."""

    parent: int
    name: str = ""


Node = int | NewSpecies


@dataclass(frozen=True)
class Population:
    """A species in one region, whether or not the model has studies of it there."""

    species: Node
    region: str


Place = Node | Population


def in_tree(place: Place) -> int:
    """The taxon at or nearest above a place."""
    node = place.species if isinstance(place, Population) else place
    return node.parent if isinstance(node, NewSpecies) else node


def species_node(match: Match) -> Node:
    """The species itself, a named one that the tree lacks, or else a nameless one of the taxon."""
    if match.rank == "species":
        return match.nodes[0]
    return NewSpecies(match.nodes[0], match.lacking)


def members_of(match: Match) -> list[Node]:
    """The species that a match stands for or, for a group, an unstudied one of each of its taxa."""
    return [species_node(match)] if len(match.nodes) == 1 else [*map(NewSpecies, match.nodes)]


class Belief(NamedTuple):
    mean: Floats
    cov: Floats  # at the fitted parameters
    uncertainty: Floats  # what the parameters' own uncertainty adds

    def sharpened(self, mean: Floats, cov: Floats) -> "Belief":
        """After new data. Errors in the old mean shrink by the same factor as its spread."""
        kept = np.linalg.solve(self.cov, cov).T
        return Belief(mean, cov, kept @ self.uncertainty @ kept.T)


class _Evidence(NamedTuple):
    precision: Floats
    shift: Floats


def _evidence(values: Floats, mean: Floats, study: Floats) -> _Evidence:
    """What studies say of a species' departure from `mean`."""
    cells = study_evidence(np.zeros(len(values), dtype=np.int64), values - mean, study)
    return _Evidence(np.tensordot(cells.weight, cells.precision, axes=1), cells.shift.sum(axis=0))


def pooled(
    members: Sequence[tuple[Floats, Floats]], weights: Floats, of_the_mean: bool
) -> tuple[Floats, Floats]:
    """The moments of a member drawn from one of several taxa, or else of their weighted mean.

    A last trait that only some of them have is left out.
    """
    shares, size = weights / weights.sum(), min(len(mean) for mean, _ in members)
    means = np.array([mean[:size] for mean, _ in members])
    mean = shares @ means
    between = 0 if of_the_mean else ((means - mean).T * shares) @ (means - mean)
    # For the mean, averaging the covariances errs on the wide side, whatever ties the taxa.
    return mean, np.tensordot(shares, [cov[:size, :size] for _, cov in members], 1) + between


class Beliefs:
    """Beliefs about any taxon or population, after any `added` studies: link-scale rows, by place.

    `errors` is the covariance of a row about its species, if not that between the model's studies.
    """

    def __init__(
        self,
        model: SavedModel,
        added: Mapping[Any, Floats] | None = None,
        errors: Floats | None = None,
    ) -> None:
        self._model, self._taxonomy, self._arrays = model, model.taxonomy, model.arrays
        self._identity, self._species = np.eye(len(model.traits)), model.taxonomy.of_rank("species")
        self._parents = self._arrays.get("tree_parent", model.taxonomy.parent)
        self._before = Beliefs(model) if added else None
        self._evidence: dict[Place, _Evidence] = {}
        self._higher: dict[Place, tuple[Floats, Floats]] = {}
        # Thousands of taxa have data of the same shape, and so share these.
        self._steps: dict[tuple[int, int], tuple[Floats, Floats]] = {}
        self._extras: dict[bytes, Floats] = {}
        errors = self._arrays["study"] if errors is None else errors
        for place, values in (added or {}).items():
            shared = self._arrays["population"] if isinstance(place, Population) else 0
            self._evidence[place] = _evidence(values, self._mean(place), errors - shared)
        self._pass_up()

    def about(self, place: Place) -> Belief:
        departure, cov = self._down(place)
        mean = self._mean(place) + departure
        if self._before:
            return self._before.about(place).sharpened(mean, cov)
        uncertainty = uncertainty_of(self._arrays, in_tree(place))
        if isinstance(place, Population):
            gain = self.step(place)[1]
            uncertainty = gain @ uncertainty @ gain.T
        return Belief(mean, cov, uncertainty)

    def _row(self, place: Place) -> int | None:
        """Of a population that the model has studies of."""
        if not isinstance(place, Population) or isinstance(place.species, NewSpecies):
            return None
        return self._model.populations_of(place.species).get(place.region)

    def _parent(self, place: Place) -> Node:
        if isinstance(place, Population):
            return place.species
        return place.parent if isinstance(place, NewSpecies) else int(self._parents[place])

    def _mean(self, place: Place) -> Floats:
        if (row := self._row(place)) is not None:
            return self._arrays["population_mean"][row].astype(float)
        mean = self._arrays["mean"][in_tree(place)].astype(float)
        node = place.species if isinstance(place, Population) else place
        if isinstance(node, NewSpecies) and (optimum := self._arrays.get("optimum")) is not None:
            return optimum + self._edge(node)[1] * (mean - optimum)
        return mean

    def _edge(self, node: Node) -> tuple[Floats, float]:
        """The covariance along the edge above a node, and its decay."""
        arrays, row, is_new = self._arrays, in_tree(node), isinstance(node, NewSpecies)
        edges = arrays["edges"]
        if "tree_parent" not in arrays:
            level = self._taxonomy.level(row)
            return edges[level + 1 :].sum(axis=0) if is_new else edges[level], 1.0
        if row < self._species.start and not is_new:
            return 0 * edges[0], 1.0  # a higher taxon is its crown. Its edge is a new species'
        cov = arrays["tree_variance"][row] * edges[0] + (row < self._species.stop) * edges[1]
        return cov, arrays["tree_decay"][row] if "tree_decay" in arrays else 1.0

    def _fitted_step(self, node: int) -> tuple[Floats, Floats]:
        key = None
        if "tree_parent" not in self._arrays:
            key = self._taxonomy.level(node), int(self._arrays["precision_index"][node])
        if key in self._steps:
            return self._steps[key]
        edge, decay = self._edge(node)
        spread, gain = given_parent(precision_of(self._arrays, node), edge)
        if key:
            self._steps[key] = spread, gain
        return spread, decay * gain

    def step(self, place: Place) -> tuple[Floats, Floats, Floats]:
        """Given its parent's departure d, a place's is N(offset + gain d, spread)."""
        arrays = self._arrays
        if isinstance(place, Population):
            spread, gain = arrays["population"], self._identity
            if (row := self._row(place)) is not None:
                spread, gain = given_parent(precision_of(arrays, row, "population_"), spread)
        elif isinstance(place, NewSpecies):
            spread, decay = self._edge(place)
            gain = decay * self._identity
        elif place == ROOT:
            spread, gain = np.linalg.inv(arrays["root_precision"]), 0 * self._identity
        else:
            spread, gain = self._fitted_step(place)
        spread = spread + self._unstudied(place)
        if place not in self._evidence:
            return np.zeros(len(spread)), gain, spread
        precision, shift = self._evidence[place]
        kept = np.linalg.inv(self._identity + spread @ precision)
        return kept @ spread @ shift, kept @ gain, kept @ spread

    def _unstudied(self, place: Place) -> Floats | float:
        """What a species' step gains in the traits that the model has no value of."""
        if "unstudied" not in self._arrays or isinstance(place, Population):
            return 0.0
        if isinstance(place, NewSpecies):
            return self._arrays["unstudied"]
        if not self._is_species(place):
            return 0.0
        measured = self._arrays["n_values"][place] > 0
        if (key := measured.tobytes()) not in self._extras:
            self._extras[key] = still_unstudied(self._arrays["unstudied"], measured)
        return self._extras[key]

    def _is_species(self, node: int) -> bool:
        return self._species.start <= node < self._species.stop

    def _lineage(self, place: Place, known: Container[Place]) -> list[Place]:
        """From a place up to the root, or to just below the first that is `known`."""
        lineage: list[Place] = []
        while place not in known and ROOT not in lineage[-1:]:
            lineage.append(place)
            place = self._parent(place)
        return lineage

    def _pass_up(self) -> None:
        parents_first: dict[Place, None] = {ROOT: None}
        for place in self._evidence:
            parents_first |= dict.fromkeys(self._lineage(place, parents_first)[::-1])
        for place in list(parents_first)[:0:-1]:
            assert self._before is not None
            precision, shift = self._evidence[place]
            old_gain, gain = self._before.step(place)[1], self.step(place)[1]
            sent = _Evidence(old_gain.T @ precision @ gain, gain.T @ shift)
            held = self._evidence.get(self._parent(place), _Evidence(0 * precision, 0 * shift))
            self._evidence[self._parent(place)] = _Evidence(*map(np.add, held, sent))

    def _down(self, place: Place) -> tuple[Floats, Floats]:
        if place in self._higher:
            return self._higher[place]
        lineage = self._lineage(place, self._higher)[::-1]
        nothing = np.zeros(len(self._identity)), 0 * self._identity  # is above the root
        departure, cov = self._higher.get(self._parent(lineage[0]), nothing)
        for each in lineage:
            offset, gain, spread = self.step(each)
            departure, cov = offset + gain @ departure, spread + gain @ cov @ gain.T
            if isinstance(each, int | np.integer) and not self._is_species(each):
                self._higher[each] = departure, cov
        return departure, cov
