"""One tree with records and stocks on it, which is all that a fit sees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from otolith.engine.tree import Tree
from otolith.fitting.longevity import Tie
from otolith.fitting.phylogeny import OnTree
from otolith.predicting.sexes import signs
from otolith.reading.regions import Regions
from otolith.reading.stocks import Stocks
from otolith.store.model_file import Contents
from otolith.taxonomy.aliases import Alias
from otolith.taxonomy.tree import Indices, Taxonomy
from otolith.traits import (
    SPECIES_TRAITS,
    Floats,
    Trait,
    has_values,
    latent_traits,
)

LABELS = ("sex", "region", "reference", "locality", "entered")


@dataclass(frozen=True, eq=False)
class Dataset:
    taxonomy: Taxonomy
    measured: tuple[Trait, ...]
    leaf: Indices  # each record's position among the species
    values: Floats  # on the link scale, NaN where missing
    origin: pd.DataFrame  # each record's source, row and LABELS
    imported: tuple[str, ...]  # the sources that are databases
    stocks: Stocks | None
    stock_leaf: Indices
    aliases: Sequence[Alias]
    inputs: tuple[dict[str, Any], ...]
    credit: str
    licence: str
    notes: tuple[str, ...]
    # Where the inputs have longevity: by species, its log, if that is beyond every record's tmax.
    longevity: Floats | None = None
    shrunk: bool = False  # the form of recruitment, which is otherwise the classic one

    regions: Regions = field(default_factory=dict)  # those that the records name
    fecundity: tuple[Indices, Floats] | None = None  # the species and log of each value
    shapes: pd.DataFrame | None = None  # the records that have SHAPE_TRAITS, with their `leaf`
    parts: Mapping[str, Contents] = field(default_factory=dict)  # small models, once fitted
    female_excess: Floats | None = None  # female less male, by species and measured trait
    length_types: Mapping[str, str] = field(default_factory=dict)  # of invertebrates, by taxon
    on_tree: OnTree | None = None  # a phylogeny, in place of the ranks
    evolved: Tree | None = None  # that with its edges as fitted

    @cached_property
    def tree(self) -> Tree:
        if self.on_tree is None:
            return Tree.of_ranks(self.taxonomy.parents_by_level())
        return self.evolved or self.on_tree.evolution.tree

    @property
    def pooled(self) -> Floats:
        """The values, each as it would be for both sexes together."""
        if self.female_excess is None:
            return self.values
        return self.values - signs(self.origin["sex"])[:, None] * self.female_excess[self.leaf]

    @property
    def traits(self) -> tuple[Trait, ...]:
        return (*self.measured, *(latent_traits(self.shrunk) if self.stocks else ()))

    @property
    def is_study(self) -> np.ndarray:
        """Which records measure more than what is stated once for a species."""
        studied = [trait.name not in SPECIES_TRAITS for trait in self.measured]
        return has_values(self.values[:, studied])

    @cached_property
    def is_copied(self) -> np.ndarray:
        """The traits that some species has twice, and none with two different values."""
        order = np.argsort(self.leaf, kind="stable")
        leaf, flags = self.leaf[order], []
        for values in self.values[order].T:
            seen = ~np.isnan(values)
            steps = np.diff(values[seen])[np.diff(leaf[seen]) == 0]
            flags.append(len(steps) > 0 and not steps.any())
        return np.array(flags)

    @property
    def is_own(self) -> np.ndarray:
        """Which records come from the user's own tables."""
        return ~self.origin["source"].isin(self.imported).to_numpy()

    def tie(self, centre: Floats) -> Tie | None:
        """Of m to longevity, for departures from `centre`."""
        if self.longevity is None:
            return None
        names = [trait.name for trait in self.traits]
        return Tie(names, self.leaf, self.values, self.longevity, centre)

    def with_values(self, values: Floats) -> "Dataset":
        """The same tree with other values. Records that are left empty go."""
        kept = has_values(values)
        origin = self.origin[kept].reset_index(drop=True)
        return replace(self, leaf=self.leaf[kept], values=values[kept], origin=origin)
