"""What an English name or a synonym may mean, by the shipped list and by a database's names."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from otolith.taxonomy.accepted import AcceptedNames
from otolith.taxonomy.aliases import AMBIGUOUS_SYNONYM, Alias, AliasIndex, common_key
from otolith.taxonomy.fished import fished_names
from otolith.taxonomy.labels import uninverted
from otolith.taxonomy.parse import name_key
from otolith.taxonomy.suggest import MAX_SUGGESTIONS
from otolith.wording import listed

# Two words that end this many other species' names, as "sea catfish" does, name a kind of fish.
_LEAST_OF_A_KIND = 3
_MOST_NAMESAKES = 3


class Meanings(NamedTuple):
    """One alias for each taxon that a name may mean, the likeliest first."""

    aliases: list[Alias]
    is_settled: bool  # whether the name can be taken for the first
    cautions: tuple[str, ...] = ()
    more: int = 0  # less likely ones that were left off


class OtherNames:
    """The shipped list comes first, since it has the fish that fisheries mean."""

    def __init__(
        self,
        load: Callable[[], Sequence[Alias]] | None,
        tree: AcceptedNames,
        invertebrates: bool = False,
    ) -> None:
        self._invertebrates = invertebrates
        self._load = load
        self._tree = tree

    def _studies(self, alias: Alias) -> int:
        return self._tree.studies(alias.accepted)

    @cached_property
    def database(self) -> AliasIndex:
        return AliasIndex(self._load() if self._load else ())

    @property
    def _listed(self) -> AliasIndex:
        return fished_names(self._invertebrates)

    @property
    def sources(self) -> tuple[AliasIndex, AliasIndex]:
        return self._listed, self.database

    def of_synonym(self, key: str) -> Meanings | None:
        fished, known = (_distinct(source.synonyms.get(key, ())) for source in self.sources)
        if not (found := fished or sorted(known, key=self._studies, reverse=True)):
            return None
        cautions = self._disagreement(found[0], known)
        if any(alias.kind == AMBIGUOUS_SYNONYM for alias in known):
            cautions += (
                f"{found[0].name} is marked as an ambiguous synonym: it has also been used for "
                "other species, so check which one your source means.",
            )
        return Meanings(found, len(found) == 1, cautions)

    def of_common_name(self, key: str) -> Meanings | None:
        word = self._word(key)
        fished, known = (_distinct(source.common_names.get(word, ())) for source in self.sources)
        if len(fished) == 1:
            cautions = _namesakes(fished[0], self._listed) + self._disagreement(fished[0], known)
            return Meanings(fished, True, cautions)
        if not fished and len(known) == 1 and not self._is_generic(word, known[0]):
            return Meanings(known, True)
        of_list, of_database = (_ending_in(source, word) for source in self.sources)
        ranked = _distinct(
            sorted(fished + of_list, key=self._listed.all.index)
            + sorted(known + of_database, key=self._studies, reverse=True)
        )
        # Whatever has just this name is always given, and longer names fill the room that is left.
        exact = fished or known
        too_many = _without(ranked, exact)[max(MAX_SUGGESTIONS - len(exact), _LEAST_OF_A_KIND) :]
        found = _distinct(_without(ranked, too_many) + self._kinds_named(word))
        return Meanings(found, False, more=len(too_many)) if found else None

    def everything_called(self, key: str) -> set[str]:
        """The accepted names of all that have this English name, or one that ends so."""
        word = self._word(key)
        return {
            alias.accepted
            for source in self.sources
            for alias in (*source.common_names.get(word, ()), *_ending_in(source, word))
        }

    def _word(self, key: str) -> str:
        """Some families' names have commas of their own."""
        as_typed = common_key(key)
        return as_typed if as_typed in self.database.common_names else common_key(uninverted(key))

    def _is_generic(self, word: str, holder: Alias) -> bool:
        """Whether a database's name for one taxon, such as Catfish, is that of a kind of fish."""
        fished, known = (_without(_ending_in(s, word), [holder]) for s in self.sources)
        if " " not in holder.accepted:  # a family keeps its name unless the fished are elsewhere
            lineages = list(filter(None, (self._tree.lineage(alias.accepted) for alias in fished)))
            return bool(lineages) and not any(holder.accepted in each for each in lineages)
        if fished or any(self._outweighs(kind, holder) for kind in self._kinds_named(word)):
            return True
        if len(known) < (_LEAST_OF_A_KIND if " " in holder.name else 1):
            return False
        return self._studies(holder) <= max(map(self._studies, known))

    def _outweighs(self, family: Alias, species: Alias) -> bool:
        """The bowfin can stand for the bowfins, but no one species for the parrotfishes."""
        is_large = self._tree.species_count(family.accepted) > _LEAST_OF_A_KIND
        return is_large and self._studies(family) >= 2 * self._studies(species)

    def _kinds_named(self, word: str) -> list[Alias]:
        """The families and genera whose English name is this word's plural."""
        plurals = (f"{word}s", f"{word}es", f"{word[:-1]}ies")
        for source in self.sources:
            found = [alias for plural in plurals for alias in source.common_names.get(plural, ())]
            if higher := [alias for alias in found if " " not in alias.accepted]:
                return higher
        return []

    def _disagreement(self, chosen: Alias, known: list[Alias]) -> tuple[str, ...]:
        """A caution where the database gives a name to another taxon than the list does."""
        key = chosen.accepted.lower()
        newer = (alias for source in self.sources for alias in source.synonyms.get(key, ()))
        same = {key, *self._listed.older_names(key), *(a.accepted.lower() for a in newer)}
        others = [alias.accepted for alias in known if alias.accepted.lower() not in same]
        return (f"The database gives that name to {listed(others)}.",) if others else ()


def described(alias: Alias) -> str:
    return f"{alias.accepted} ({alias.name})"


def _namesakes(alias: Alias, fished: AliasIndex) -> tuple[str, ...]:
    """A caution for one word, such as plaice, that also ends other fished species' names."""
    if " " in alias.name or " " not in alias.accepted:
        return ()
    others = _without(_ending_in(fished, common_key(name_key(alias.name))), [alias])
    shown = [
        *map(described, others[:_MOST_NAMESAKES]),
        *["others"] * (len(others) > _MOST_NAMESAKES),
    ]
    return (f"It is not taken as {listed(shown, 'or')}.",) if others else ()


def _ending_in(source: AliasIndex, word: str) -> list[Alias]:
    """The species whose English name ends in this word, or is or ends in its singular."""
    found = list(source.common_names_by_ending.get(word, ()))
    for plural, singular in (("s", ""), ("es", ""), ("ies", "y")):
        if word.endswith(plural):
            one = word.removesuffix(plural) + singular
            found += source.common_names.get(one, []) + source.common_names_by_ending.get(one, [])
    return _distinct(alias for alias in found if " " in alias.accepted)


def _distinct(aliases: Iterable[Alias]) -> list[Alias]:
    """The first alias of each taxon."""
    first: dict[str, Alias] = {}
    for alias in aliases:
        first.setdefault(alias.accepted, alias)
    return list(first.values())


def _without(aliases: list[Alias], others: list[Alias]) -> list[Alias]:
    taxa = {alias.accepted for alias in others}
    return [alias for alias in aliases if alias.accepted not in taxa]
