"""Names that begin as the user has begun, the best known first."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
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


class Suggestion(NamedTuple):
    name: str
    also: str  # an English name, or the old one that was typed
    rank: str
    studies: int


@cache
def _english() -> dict[str, str]:
    names = reversed(fished_names().all)  # so that each taxon's first stands
    return {alias.accepted: alias.name for alias in names if alias.kind == COMMON_NAME}


def english_name(taxon: str) -> str:
    return _english().get(taxon, "")


class Suggestions:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._studies = model.arrays["n_studies"]

    @cached_property
    def _entries(self) -> list[tuple[str, str]]:
        """Each name with its taxon: the fished, then the rest by studies, and old names last."""
        names = self._model.taxonomy.names
        by_studies = [names[taxon] for taxon in np.argsort(-self._studies, kind="stable").tolist()]
        english = [alias for alias in fished_names().all if alias.kind == COMMON_NAME]
        fished = [(name, each.accepted) for each in english for name in (each.name, each.accepted)]
        others = [alias for alias in fished_names().all if alias.kind != COMMON_NAME]
        others += self._model.contents.aliases() or cached_aliases()
        return [
            *dict.fromkeys(fished),
            *zip(by_studies, by_studies, strict=True),
            *((alias.name, alias.accepted) for alias in others),
        ]

    @cached_property
    def _index(self) -> tuple[list[str], str, list[int]]:
        """The entries' keys; the same as the lines of one text, which is quick to search; and
        where each line starts."""
        keys = name_keys([name for name, _ in self._entries])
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
            name, taxon = self._entries[position]
            for each in self._described(taxon, "" if name == taxon else name):
                found.setdefault(each.name, each)
            if len(found) == _MOST:
                break
        return list(found.values())

    def best_studied(self, count: int) -> list[Suggestion]:
        species = self._model.taxonomy.of_rank("species")
        order = np.argsort(-self._studies[species.start : species.stop], kind="stable")[:count]
        names = (self._model.taxonomy.names[species.start + each] for each in order)
        return [each for name in names for each in self._described(name)]

    def _described(self, name: str, also: str = "") -> Iterator[Suggestion]:
        """Nothing for a taxon that the model lacks."""
        try:
            match = self._model.resolve(name)
        except UnknownNameError:
            return
        if not match.lacking:
            studies = int(self._studies[list(match.nodes)].sum())
            yield Suggestion(match.taxon, also or english_name(name), match.rank, studies)
