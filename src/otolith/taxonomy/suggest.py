"""Names that the user may have meant."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise

from otolith.taxonomy.aliases import COMMON_NAME, AliasIndex
from otolith.taxonomy.groups import GROUPS
from otolith.taxonomy.parse import ParsedName, stem
from otolith.taxonomy.tree import Indices, Taxonomy

MAX_SUGGESTIONS = 8


def near(text: str, choices: Sequence[str], limit: int = MAX_SUGGESTIONS) -> list[int]:
    """Positions of the choices that a few slips of the hand would explain, the nearest first."""
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    slips = min(3, len(text) // 4 + (len(text) == 3))
    found = process.extract(text, choices, scorer=OSA.distance, score_cutoff=slips, limit=limit)
    return [position for _, _, position in found]


def slips_to_nearest(key: str, names: Sequence[str]) -> int:
    from rapidfuzz.distance import OSA

    return min(OSA.distance(key, name.lower()) for name in names)


class Suggester:
    """Searches by spelling, epithet and beginning. Each index is built when first needed."""

    def __init__(self, taxonomy: Taxonomy, keys: list[str], prominence: Indices | None) -> None:
        self._taxonomy = taxonomy
        self._keys = keys
        self._prominence = taxonomy.species_counts if prominence is None else prominence
        self._species = taxonomy.of_rank("species")
        self._higher_keys = keys[: self._species.start]
        self._aliases_by_initial: dict[str, tuple[list[str], list[str]]] = {}
        self._newer_genera: dict[str, list[str]] = {}

    @cached_property
    def _epithets(self) -> dict[int, str]:
        return {taxon: self._keys[taxon].rpartition(" ")[2] for taxon in self._species}

    @cached_property
    def _by_stem(self) -> dict[str, list[int]]:
        by_stem: dict[str, list[int]] = {}
        for taxon, epithet in self._epithets.items():
            by_stem.setdefault(stem(epithet), []).append(taxon)
        return by_stem

    def children(self, taxon: int) -> list[int]:
        return (self._taxonomy.parent == taxon).nonzero()[0].tolist()

    def _ranked(self, taxa: Iterable[int]) -> list[int]:
        return sorted(taxa, key=lambda taxon: -self._prominence[taxon])

    def _epithet(self, species: int) -> str:
        return self._keys[species].split(" ")[1]

    def begun(self, genus: int, start: str) -> list[int]:
        """The species of a genus whose epithet begins so."""
        return self._ranked(s for s in self.children(genus) if self._epithet(s).startswith(start))

    def spelt_like(self, genus: int, epithet: str) -> list[int]:
        """The species of a genus whose epithet is nearly this one."""
        species = self.children(genus)
        epithets = [self._epithet(each) for each in species]
        same = [i for i, each in enumerate(epithets) if stem(each) == stem(epithet)]
        return [species[i] for i in dict.fromkeys(same + near(epithet, epithets, limit=4))]

    def moved_from(self, genus: int, epithet: str) -> list[int]:
        """Species with this epithet in other genera of the family or, failing that, the order."""
        parent = self._taxonomy.parent
        family = parent[genus]
        others = [s for s in self._by_stem.get(stem(epithet), ()) if parent[s] != genus]
        close = [s for s in others if parent[parent[s]] == family]
        close = close or [s for s in others if parent[parent[parent[s]]] == parent[family]]
        return self._ranked(close)[:MAX_SUGGESTIONS]

    def in_similar_genera(self, genus: str, epithet: str) -> list[int]:
        """Species with this epithet whose genus is nearly this one."""
        species = self._by_stem.get(stem(epithet), [])
        return [species[i] for i in near(genus, [self._keys[s].split(" ")[0] for s in species])]

    def suggest(
        self, key: str, name: ParsedName | None, sources: Sequence[AliasIndex]
    ) -> list[str]:
        """Accepted names for a query that matched nothing, the likeliest first.

        An epithet under another genus is no likeness: squid and sole are both vulgaris.
        """
        taxa: Iterable[int] = ()
        by_epithet: Iterable[int] = ()
        if name and name.epithet:
            taxa = self._binomials(name)
        elif name:
            taxa = self._single_words(name.first)
            by_epithet = self._with_epithet(name.first) if name.first == key else ()
        names, groups = self._taxonomy.names, list(GROUPS)
        words = re.findall(r"[a-z]+", key)  # "Atlantic cod (Gadus morhua)"
        pairs = (" ".join(pair).capitalize() for pair in pairwise(words))
        found = [pair for pair in pairs if pair in self._numbers]
        found += [names[taxon] for taxon in taxa]
        similar = (GROUPS[groups[i]] for i in near(key, groups))
        found += [group.name for group in similar if self._has_some(group.members)]
        found += self._through_aliases(name.first if name and name.unnamed else key, sources)
        found += [names[taxon] for taxon in by_epithet]
        return list(dict.fromkeys(found))[:MAX_SUGGESTIONS]

    def _has_some(self, members: Sequence[str]) -> bool:
        return any(key.startswith(name.lower()) for name in members for key in self._higher_keys)

    def _with_epithet(self, epithet: str) -> list[int]:
        species = self._by_stem.get(stem(epithet), [])
        return self._ranked(sorted(species, key=lambda s: self._epithets[s] != epithet))

    def _binomials(self, name: ParsedName) -> Iterator[int]:
        yield from self.in_similar_genera(name.first, name.epithet)
        same_epithet = self._with_epithet(name.epithet)
        yield from (s for s in same_epithet if self._keys[s].startswith(name.first))
        genera = self._taxonomy.of_rank("genus")
        similar = [g for g in near(name.first, self._higher_keys) if g in genera]
        for genus in similar:
            yield from self.spelt_like(genus, name.epithet)[:1]

    def _single_words(self, word: str) -> Iterator[int]:
        if (root := re.sub(r"(?:oidei|oidea|inae|ini)$", "", word)) != word:  # a rank in between
            around = (f"{root}idae", f"{root}iformes")
            yield from (self._higher_keys.index(key) for key in around if key in self._higher_keys)
        yield from near(word, self._higher_keys, limit=4)
        if len(word) >= 4:
            begun = (i for i, key in enumerate(self._higher_keys) if key.startswith(word))
            yield from self._ranked(begun)[:4]
        if (joined := self._unspaced.get(word)) is not None:
            yield joined

    @cached_property
    def _unspaced(self) -> dict[str, int]:
        return {self._keys[taxon].replace(" ", ""): taxon for taxon in self._species}

    def _through_aliases(self, key: str, sources: Sequence[AliasIndex]) -> list[str]:
        """Accepted names by way of a misspelt alias, or an old genus."""
        if not self._aliases_by_initial:
            pairs = (zip(source.keys, source.all, strict=True) for source in sources)
            for alias_key, alias in chain.from_iterable(pairs):
                keys, accepted = self._aliases_by_initial.setdefault(alias_key[:1], ([], []))
                keys.append(alias_key)
                accepted.append(alias.accepted)
                if alias.kind != COMMON_NAME:
                    old, new = alias_key.partition(" ")[0], alias.accepted.partition(" ")[0]
                    self._newer_genera.setdefault(old, []).append(new)
        keys, accepted = self._aliases_by_initial.get(key[:1], ([], []))
        misspelt = [accepted[i] for i in near(key, keys, limit=4)] if len(key) > 4 else []
        misspelt = [name for name in misspelt if name in self._numbers]
        return [*self._by_weight(self._newer_genera.get(key, [])), *misspelt]

    def _by_weight(self, names: list[str]) -> list[str]:
        """Those of the names that are taxa: the most often repeated, then the most prominent."""
        if not names:
            return []
        taxa = self._ranked({self._numbers[name] for name in names if name in self._numbers})
        return sorted((self._taxonomy.names[t] for t in taxa), key=lambda n: -names.count(n))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: taxon for taxon, name in enumerate(self._taxonomy.names)}
