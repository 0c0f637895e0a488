"""The taxonomy as arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from otolith.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

RANKS = ("class", "order", "family", "genus", "species")
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Taxonomy:
    """Taxa numbered rank by rank, classes first. A species' name includes its genus.

    On a phylogeny a rank may be unknown. Its taxon then has the name "".
    """

    names: tuple[str, ...]
    parent: Indices  # -1 for a class
    rank_sizes: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def starts(self) -> Indices:
        """The number of each rank's first taxon, then the number of taxa."""
        return np.concatenate([[0], np.cumsum(self.rank_sizes)])

    def of_rank(self, rank: str) -> range:
        level = RANKS.index(rank)
        return range(self.starts[level], self.starts[level + 1])

    def level(self, taxon: int) -> int:
        return int(self.starts.searchsorted(taxon, "right")) - 1

    def path(self, taxon: int) -> list[int]:
        """The taxon and its ancestors, from the class down."""
        path = []
        while taxon >= 0:
            path.append(int(taxon))
            taxon = self.parent[taxon]
        return path[::-1]

    def lineage(self, taxon: int) -> dict[str, str]:
        names = (self.names[each] for each in self.path(taxon))
        return {rank: name for rank, name in zip(RANKS, names, strict=False) if name}

    def accumulate(self, counts: Indices) -> Indices:
        """Each taxon's count plus those of all its descendants."""
        totals = counts.copy()
        for rank in RANKS[:0:-1]:
            taxa = self.of_rank(rank)
            np.add.at(totals, self.parent[taxa], totals[taxa])
        return totals

    @cached_property
    def species_counts(self) -> Indices:
        return self.accumulate((np.arange(len(self)) >= self.starts[-2]).astype(np.int64))

    def parents_by_level(self) -> tuple[Indices, ...]:
        """For each rank, each taxon's position in the rank above. Classes hang from one root."""
        above = [-1, *self.starts]
        return tuple(self.parent[self.of_rank(r)] - above[i] for i, r in enumerate(RANKS))


def binomials_of(lineages: pd.DataFrame) -> pd.Series:
    return (lineages["genus"] + " " + lineages["species"]).str.strip()


def is_among(names: pd.Series, known: Iterable[object]) -> pd.Series:
    """`isin` for a long list. On Arrow's text, pandas would convert that one name at a time."""
    return names.astype(object).isin(known)


def build_taxonomy(lineages: pd.DataFrame) -> tuple[Taxonomy, Indices]:
    """The tree of a table with a column per rank, and each row's position among the species.

    The `species` column holds the epithet. Names are sorted, so row order does not matter.
    """
    import pandas as pd

    names: list[str] = []
    parents = []
    sizes: list[int] = []
    above = np.full(len(lineages), -1)
    for level, rank in enumerate(RANKS):
        column = binomials_of(lineages) if rank == "species" else lineages[rank]
        if (unknown := column == "").any():  # one nameless taxon below each parent
            column = column.mask(unknown, np.char.add(" ", above.astype(str)))
        codes, uniques = pd.factorize(column, sort=True)
        parent = np.empty(len(uniques), dtype=np.int64)
        parent[codes] = above
        clashes = np.flatnonzero(parent[codes] != above)
        if len(clashes):
            row = clashes[0]
            raise InputError(
                f"the {rank} {uniques[codes[row]]} stands in both the {RANKS[level - 1]} "
                f"{names[above[row]]} and the {RANKS[level - 1]} {names[parent[codes[row]]]}"
            )
        above = codes + len(names)
        names.extend("" if name[0] == " " else name for name in uniques.tolist())
        parents.append(parent)
        sizes.append(len(uniques))
    return Taxonomy(tuple(names), np.concatenate(parents), tuple(sizes)), codes
