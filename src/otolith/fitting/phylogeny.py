"""Putting the species of a fit on a user's tree, and saying what became of those that it lacks."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from otolith.engine.evolution import PARAMETERS, Evolution
from otolith.errors import InputError
from otolith.fitting.grafting import graft
from otolith.fitting.lineages import place_of, refuse, with_known_ranks
from otolith.model import load
from otolith.reading.lineages import split_label
from otolith.reading.phylogeny import Phylogeny
from otolith.taxonomy.aliases import Alias, cached_aliases
from otolith.taxonomy.names import NameIndex
from otolith.taxonomy.parse import name_keys
from otolith.taxonomy.tips import NO_SPECIES, match_tips
from otolith.taxonomy.tree import RANKS, Indices, Taxonomy, binomials_of, build_taxonomy, is_among
from otolith.wording import listed, quoted

TreeSource = str | os.PathLike[str]
EvolutionKinds = str | Sequence[str]
_KINDS = ("brownian", *PARAMETERS)
_LEAST_TIPS = 3
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class OnTree:
    evolution: Evolution
    joined: Indices  # as in `Grafted`
    file: dict[str, Any]  # its name, sha256 and, as rows, its number of tips
    report: list[dict[str, str]]  # on every name that did not simply match


def parameters_of(evolution: EvolutionKinds | None, has_tree: bool) -> tuple[str, ...]:
    """The names of the parameters that some kinds of evolution have."""
    if evolution is None:
        return ()
    if not has_tree:
        raise InputError("a kind of evolution needs branch lengths: give a tree with --tree")
    words = evolution if isinstance(evolution, list | tuple) else str(evolution).split(",")
    kinds = [str(word).strip().lower() for word in words]
    if unknown := [kind for kind in kinds if kind not in _KINDS]:
        raise InputError(
            f"the evolution must be {listed(_KINDS, 'or')}, or several as in lambda,kappa, "
            f"not {quoted(unknown[0])}"
        )
    return tuple(name for kind, name in PARAMETERS.items() if kind in kinds)


class Placing:
    """Matches the species of some rows to a tree's tips. `lineages` are the rows that stay.

    `rows` has each one's source and row. With a database's `aliases`, its species are all that the
    model has. Otherwise every tip becomes a species too.
    """

    def __init__(
        self,
        file: Phylogeny,
        rows: pd.DataFrame,
        lineages: pd.DataFrame,
        aliases: Sequence[Alias] | None,
        notes: list[str],
        skip: bool,
    ) -> None:
        self._file, self._notes = file, notes
        names, species = binomials_of(lineages), lineages.drop_duplicates(["genus", "species"])
        if aliases is None:
            index = NameIndex(load().taxonomy, cached_aliases)
        else:
            index = NameIndex(build_taxonomy(species)[0], lambda: aliases)
        labels, distinct = file.tip_labels, names[species.index].tolist()
        self._matches = matches = match_tips(labels, distinct, index)
        notes += [*file.notes, *matches.notes(file.label)]
        self._tip = dict(zip(distinct, matches.tip_of_species.tolist(), strict=True))
        if (count := int((matches.tip_of_species >= 0).sum())) < _LEAST_TIPS:
            raise InputError(
                f"{file.label} has a tip for {count} of the {len(distinct):,} species, and a fit "
                f"needs {_LEAST_TIPS}. Its tips are named like {quoted(labels[0])}, and the "
                f"species like {quoted(distinct[0])}"
            )
        strays = {row.tip for row in matches.report if row.match == NO_SPECIES and aliases is None}
        tips = [tip for tip, label in enumerate(labels) if label in strays]
        more = pd.DataFrame([split_label(labels[tip]) for tip in tips], None, ["genus", "species"])
        more = more.reindex(columns=RANKS, fill_value="").astype("str")
        self._tip |= zip(binomials_of(more), tips, strict=True)
        if tips:
            notes.append(f"{file.label}: its tips with no data are predicted all the same")
        whole = with_known_ranks(pd.concat([lineages, more], ignore_index=True))
        own = whole[: len(lineages)].set_axis(lineages.index)
        self._more, self.lineages = whole[len(lineages) :], own[~self._lost(whole, own, rows, skip)]

    def _lost(self, whole: pd.DataFrame, own: pd.DataFrame, rows: pd.DataFrame, skip: bool) -> Any:
        """The rows of species that have no relative among the tips, and no lineage to go by."""
        tipped = whole[binomials_of(whole).map(self._tip) >= 0]
        names = binomials_of(own)
        lost = (names.map(self._tip) < 0) & (own["class"] == "")
        for rank in RANKS[1:-1]:
            lost &= (own[rank] == "") | ~is_among(own[rank], tipped[rank])
        first = names[lost].drop_duplicates()
        lines = [f"{place_of(rows.iloc[at])}: {first[at]}" for at in first.index]
        if not skip or rows["row"].iloc[own.index[lost]].isna().any():
            refuse(
                f"{self._file.label} has no tip of these species, nor of their genus or family. "
                "Correct the name, give a family column, or leave them out with --skip-bad-rows:",
                lines,
            )
        self._notes += [
            f"skipped every row of a species with no place on the tree: {x}" for x in lines
        ]
        return lost

    def on_tree(
        self, lineages: pd.DataFrame, names: tuple[str, ...]
    ) -> tuple[Taxonomy, Indices, OnTree]:
        """As `build_taxonomy`, and the tree, with evolution of the parameters `names`."""
        file = self._file
        taxonomy, leaf = build_taxonomy(pd.concat([lineages, self._more], ignore_index=True))
        species = taxonomy.names[taxonomy.starts[-2] :]
        keys = name_keys(species)
        counts = Counter(keys)
        if alike := [
            quoted(name) for name, key in zip(species, keys, strict=True) if counts[key] > 1
        ]:
            raise InputError(
                f"{file.label}: {listed(alike[:_MOST_NAMED])} differ only in case or punctuation, "
                "and could not be told apart when asked for. Rename them"
            )
        tip_of_species = np.array([self._tip[name] for name in species])
        tree, length, grain, joined = graft(file, taxonomy, tip_of_species)
        evolution = Evolution(tree, length, grain, names)
        if not evolution.height > 0:
            raise InputError(
                f"{file.label}: every branch that leads to a species has a length of 0"
            )
        self._notes += _joining(file.label, taxonomy, joined)
        about = {"name": Path(file.label).name, "sha256": file.sha256, "rows": len(file.tips)}
        on_tree = OnTree(evolution, joined, about, self._matches.rows())
        return taxonomy, leaf[: len(lineages)], on_tree


def _joining(label: str, taxonomy: Taxonomy, joined: Indices) -> list[str]:
    counts = Counter(joined[taxonomy.starts[-2] :].tolist())
    ranks = [f"{RANKS[at]} ({counts[at]:,})" for at in range(len(RANKS) - 2, -1, -1) if counts[at]]
    notes = (
        [f"species that {label} lacks join the crown of their {listed(ranks, 'or')}"]
        if ranks
        else []
    )
    if counts[-1]:
        classes = (taxonomy.names[c] for c in taxonomy.of_rank("class") if joined[c] < 0)
        notes.append(
            f"{label} has no tip of {listed(filter(None, classes), 'or')}, so "
            f"{counts[-1]:,} species hang from its root by their ranks alone"
        )
    return notes
