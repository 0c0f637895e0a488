"""Names that begin as the user has begun, the best known first."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from otolith.errors import UnknownNameError
from otolith.limits import MAX_NAME_LENGTH
from otolith.model import Model
from otolith.taxonomy.aliases import COMMON_NAME, cached_aliases
from otolith.taxonomy.fished import fished_names
from otolith.taxonomy.parse import name_key, name_keys
from otolith.taxonomy.suggest import near

_MOST = 8
_MOST_TRIED = 100

_Entry = tuple[str, str, Model]  # a name, the taxon that it stands for, and where to find that


class Suggestion(NamedTuple):
    name: str
    also: str  # an English name, or the old one that was typed
    rank: str
    studies: int


@cache
def _english() -> dict[str, str]:
    names = reversed(
        [*fished_names().all, *fished_names(True).all]
    )  # so that each taxon's first stands
    return {alias.accepted: alias.name for alias in names if alias.kind == COMMON_NAME}


def english_name(taxon: str) -> str:
    return _english().get(taxon, "")


def best_studied(model: Model, count: int) -> list[Suggestion]:
    species = model.taxonomy.of_rank("species")
    order = np.argsort(-model.arrays["n_studies"][species], kind="stable")[:count]
    return [each for at in order for each in _described(model, model.taxonomy.names[species[at]])]


def _described(model: Model, name: str, also: str = "") -> Iterator[Suggestion]:
    """Nothing for a taxon that the model lacks."""
    try:
        match = model.resolve(name)
    except UnknownNameError:
        return
    if not match.lacking:
        studies = int(model.arrays["n_studies"][list(match.nodes)].sum())
        yield Suggestion(match.taxon, also or english_name(name), match.rank, studies)


class Suggestions:
    def __init__(self, models: Sequence[Model]) -> None:
        self._models = models

    @cached_property
    def _entries(self) -> list[_Entry]:
        """The fished come first, then the rest by their studies, and old names last."""
        fished, taxa, others = list[_Entry](), list[_Entry](), list[_Entry]()
        for model in self._models:
            for name, kind, taxon in fished_names(bool(model.length_types)).all:
                if kind == COMMON_NAME:
                    fished += [(name, taxon, model), (taxon, taxon, model)]
                else:
                    others.append((name, taxon, model))
            order = np.argsort(-model.arrays["n_studies"], kind="stable").tolist()
            taxa += ((name, name, model) for name in map(model.taxonomy.names.__getitem__, order))
            aliases = model.contents.aliases() or cached_aliases(bool(model.length_types))
            others += ((name, taxon, model) for name, _, taxon in aliases)
        return [*dict.fromkeys(fished), *taxa, *others]

    @cached_property
    def _index(self) -> tuple[list[str], str, list[int]]:
        """The entries' keys; the same as the lines of one text, which is quick to search; and
        where each line starts."""
        keys = name_keys([name for name, _, _ in self._entries])
        return keys, "\n " + " \n ".join(keys) + " \n", [0, *accumulate(len(k) + 3 for k in keys)]

    def complete(self, text: str) -> list[Suggestion]:
        """The whole name comes first, then whole words, then the start of any word. Failing all
        those, the text is taken for a misspelling."""
        keys, lines, starts = self._index
        if not (key := name_key(text[:MAX_NAME_LENGTH])):
            return []
        patterns = (f"\n {key} \n", *[f" {key} "] * (len(key) > 2), f" {key}")
        hits = (hit for pattern in patterns for hit in re.finditer(re.escape(pattern), lines))
        begun = self._first(bisect_right(starts, hit.start()) - 1 for hit in hits)
        return begun or self._first(near(key, keys, _MOST_TRIED))

    def _first(self, positions: Iterable[int]) -> list[Suggestion]:
        found: dict[str, Suggestion] = {}
        for position in islice(positions, _MOST_TRIED):
            name, taxon, model = self._entries[position]
            for each in _described(model, taxon, "" if name == taxon else name):
                found.setdefault(each.name, each)
            if len(found) == _MOST:
                break
        return list(found.values())
