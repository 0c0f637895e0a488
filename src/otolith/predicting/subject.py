"""The moments of what a name stands for, at each target, in total length."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from otolith.predicting.beliefs import Node, in_tree, members_of, pooled
from otolith.predicting.knowledge import FECUNDITY, Knowledge
from otolith.predicting.length_ratios import ONLY_TOTAL, Ratios, ratios_from
from otolith.predicting.levels import Lazy, Moments, Spreads
from otolith.predicting.shape_scales import PART, TYPICAL_OVER_LINF, usual_value
from otolith.predicting.shapes import Shapes
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.names import Match
from otolith.traits import Floats, Trait

_BELOW_SPECIES = ("population", "study")


def spreads_of(known: Knowledge, node: Node, main: Spreads) -> Spreads:
    part = known.fecundity_part(node)
    return main.with_unsplit(part.model.arrays["study"][0, 0]) if part else main


@dataclass(frozen=True, eq=False)
class Subject:
    model: SavedModel
    match: Match
    knowledge: Callable[[Node], Knowledge]
    region: str
    sex: str

    def by_target(
        self, of_the_mean: bool, spreads: Spreads
    ) -> tuple[tuple[Trait, ...], Mapping[str, Moments], Mapping[str, Floats]]:
        """The traits, their moments, and the covariance of any error in measuring a target."""
        species = self._main(of_the_mean=False)
        traits = (*self.model.contents.traits, FECUNDITY)[: len(species[0])]
        has_populations = "population" in self.model.arrays
        targets = ["species", "taxon", "study"] + ["population"] * has_populations

        def below() -> Spreads:
            first = members_of(self.match)[0]
            has_fecundity = len(traits) > len(self.model.traits)
            return spreads_of(self.knowledge(first), first, spreads) if has_fecundity else spreads

        def main(target: str) -> Moments:
            if target not in _BELOW_SPECIES:
                return self._main(True) if of_the_mean and target == "taxon" else species
            (mean, cov), more = species, below()
            if self.region:
                mean, cov = self._main(False, self.region)
            else:
                cov = cov + more.between
            if target == "study":
                return mean, cov + more.study - more.between
            return mean, cov + more.unsplit

        if PART not in self.model.parts:
            return traits, Lazy(targets, main), Lazy(["population"], lambda _: below().error)

        part, taxa = self.model.parts[PART], np.array([in_tree(n) for n in self.match.nodes])
        sizes = np.log(usual_value(self.model, "linf", taxa))
        log_typical = math.log(TYPICAL_OVER_LINF) + sizes @ self._weights / self._weights.sum()
        shapes = Shapes(part, self._shapes, traits, log_typical)
        of_taxon = Shapes(part, self._own(True), traits, log_typical) if of_the_mean else shapes

        def joined(target: str) -> Moments:
            own = of_taxon if target == "taxon" else shapes
            return own.joined(main(target), target in _BELOW_SPECIES)

        errors = Lazy(["population"], lambda _: shapes.carried(below().error))
        return shapes.traits, Lazy(targets, joined), errors

    @property
    def ratios(self) -> Ratios:
        part = self.model.parts.get(PART)
        return ratios_from([t.name for t in part.traits], *self._shapes) if part else ONLY_TOTAL

    @cached_property
    def _shapes(self) -> Moments:
        return self._own(of_the_mean=False)

    @cached_property
    def _weights(self) -> Floats:
        return self.model.taxonomy.species_counts[list(self.match.nodes)].astype(float)

    def _own(self, of_the_mean: bool) -> Moments:
        return self._pooled(lambda node: self.knowledge(node).shapes_of(node), of_the_mean)

    def _main(self, of_the_mean: bool, region: str = "") -> Moments:
        return self._pooled(lambda n: self.knowledge(n).about(n, region, self.sex), of_the_mean)

    def _pooled(self, about: Callable[[Node], Moments], of_the_mean: bool) -> Moments:
        found = [about(n) for n in (self.match.nodes if of_the_mean else members_of(self.match))]
        return found[0] if len(found) == 1 else pooled(found, self._weights, of_the_mean)
