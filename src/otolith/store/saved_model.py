"""What a model file holds, by name. Predicting needs nothing else of a model."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from otolith.errors import InputError
from otolith.store.model_file import Contents, write_model
from otolith.taxonomy.aliases import Alias, cached_aliases
from otolith.taxonomy.names import Match, NameIndex
from otolith.taxonomy.tree import RANKS, Indices, Taxonomy
from otolith.traits import TRAITS, Trait, as_predicted, named_among
from otolith.wording import counted, listed, quoted


class SavedModel:
    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        self._children: dict[int, dict[str, int]] = {}
        for array in contents.arrays.values():
            array.flags.writeable = False

    @property
    def taxonomy(self) -> Taxonomy:
        return self.contents.taxonomy

    @cached_property
    def traits(self) -> tuple[Trait, ...]:
        """Those of a prediction. Where this has masps, the arrays may hold `traits.SURPLUS`."""
        return as_predicted(self.contents.traits)

    @property
    def arrays(self) -> Mapping[str, np.ndarray]:
        """The arrays of the model file, as its format describes them."""
        return MappingProxyType(self.contents.arrays)

    @property
    def info(self) -> Mapping[str, Any]:
        """Settings, inputs, credit, and how the fit ended."""
        return MappingProxyType(self.contents.info)

    @property
    def length_types(self) -> Mapping[str, str]:
        """Of invertebrates: each taxon's measure, in which the lowest decides. Fishes have none."""
        return MappingProxyType(self.info.get("length_types", {}))

    @property
    def converged(self) -> bool:
        return bool(self.info["converged"])

    @property
    def is_exact(self) -> bool:
        """Whether the fit took its values to have no error."""
        return bool(self.info["settings"].get("study_factors") == "none")

    @property
    def log_likelihood(self) -> float:
        return float(self.info["log_likelihood"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Carried by every use of the model."""
        cautions = tuple(map(str, self.info.get("cautions", ())))
        if self.converged:
            return cautions
        saddle = "" if self.info["is_minimum"] else ", and the Hessian does not show a maximum"
        return (
            f"This model's fit did not converge (largest gradient {self.info['max_gradient']:.2g}"
            f"{saddle}), so its numbers may be wrong. Refit with fewer factors, or with more steps "
            "if it ran out of them.",
            *cautions,
        )

    @cached_property
    def source(self) -> str:
        """One line that says where the model's numbers come from."""
        info = self.info
        data = info["credit"] or ", ".join(each["name"] for each in info["inputs"])
        licence = f" ({info['licence']})" if info["licence"] else ""
        stocks = f" and {counted(info['n_stocks'], 'stock')}" if info["n_stocks"] else ""
        fitted = f"fitted to {info['n_studies']:,} studies{stocks}"
        return f"otolith {info['otolith']}, {fitted} from {data}{licence}"

    @cached_property
    def _names(self) -> NameIndex:
        invertebrates = bool(self.length_types)

        def aliases() -> Sequence[Alias]:
            return self.contents.aliases() or cached_aliases(invertebrates)

        return NameIndex(
            self.taxonomy, aliases, prominence=self.arrays["n_studies"], invertebrates=invertebrates
        )

    @cached_property
    def stock_counts(self) -> Indices:
        """The stocks in and below each taxon."""
        counts = np.zeros(len(self.taxonomy), dtype=np.int64)
        np.add.at(counts, self.arrays["stock_taxon"], 1)
        return self.taxonomy.accumulate(counts)

    @cached_property
    def parts(self) -> dict[str, "SavedModel"]:
        """The small models that were fitted apart."""
        return {name: SavedModel(contents) for name, contents in self.contents.parts.items()}

    @cached_property
    def every_trait(self) -> tuple[Trait, ...]:
        """`traits`, and then fecundity if any part has it."""
        fecundity = TRAITS["fecundity"]
        return (
            *self.traits,
            *[fecundity] * any(fecundity in p.traits for p in self.parts.values()),
        )

    def position_of(self, trait: str) -> int:
        """Of a name or alias among `traits`."""
        names = [each.name for each in self.traits]
        if (found := named_among(str(trait), names)) is None:
            raise InputError(
                f"{quoted(str(trait))} is not one of the traits that this model fits together: "
                f"{listed(names)}"
            )
        return names.index(found)

    def children(self, parent: int) -> dict[str, int]:
        """The taxa just below one, by name. The classes are below -1."""
        if parent not in self._children:
            found = np.flatnonzero(self.taxonomy.parent == parent).tolist()
            self._children[parent] = {self.taxonomy.names[taxon]: taxon for taxon in found}
        return self._children[parent]

    def populations_of(self, taxon: int) -> dict[str, int]:
        """For each region with studies of a species, its row in the arrays of populations."""
        return dict(self._populations.get(taxon, {}))

    @cached_property
    def _populations(self) -> dict[int, dict[str, int]]:
        found: dict[int, dict[str, int]] = {}
        if "population" in self.arrays:
            names = [*self.contents.regions]
            taxa, regions = (self.arrays[f"population_{n}"].tolist() for n in ("taxon", "region"))
            for row, (taxon, region) in enumerate(zip(taxa, regions, strict=True)):
                found.setdefault(taxon, {})[names[region]] = row
        return found

    def resolve(self, name: str) -> Match:
        """What a name stands for. Raises UnknownNameError if it is no taxon, or several."""
        return self._names.resolve(name)

    def names(self, rank: str = "species") -> tuple[str, ...]:
        """Every taxon of a rank."""
        if rank not in RANKS:
            raise InputError(f"the rank must be one of {', '.join(RANKS)}, not {rank!r}")
        taxa = self.taxonomy.of_rank(rank)
        return tuple(filter(None, self.taxonomy.names[taxa.start : taxa.stop]))

    def save(self, path: str | os.PathLike[str]) -> None:
        write_model(self.contents, path)
