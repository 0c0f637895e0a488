"""Resolving a name, as somebody typed it, to taxa of a tree."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from otolith.errors import UnknownNameError
from otolith.limits import MAX_NAME_LENGTH
from otolith.taxonomy.aliases import COMMON_NAME, SYNONYM, Alias, AliasIndex, common_key
from otolith.taxonomy.aliases import cached_aliases as cached_aliases
from otolith.taxonomy.groups import GROUPS, SPLIT_FAMILIES, Group
from otolith.taxonomy.parse import ParsedName, name_key, name_keys, parse_name
from otolith.taxonomy.suggest import MAX_SUGGESTIONS, Suggester, stem
from otolith.taxonomy.tree import RANKS, Indices, Taxonomy

# After a word that happens to be a genus, these make a common name: conger eel, Argentina shrimp.
_ENGLISH = re.compile(
    r"(bass|bream|carp|clam|cod|crab|eel|.*fish|goby|hake|herring|krill|lobster|mussel|oyster"
    r"|perch|prawn|ray|salmon|shark|shrimp|skate|snail|snapper|squid|trout|tuna|unknown)s?"
)
_NO_ALIASES = "Old and common names resolve after `otolith names` has been run once."


@dataclass(frozen=True)
class Match:
    """What a query stands for.

    `kind` is "exact", "synonym", "common name", "subspecies", "genus" (a species that the tree
    lacks, so `taxon`, `rank` and `nodes` are those of its genus) or "group" (several taxa to pool).
    """

    query: str
    taxon: str
    rank: str
    kind: str
    nodes: tuple[int, ...]
    warnings: tuple[str, ...] = ()


class NameIndex:
    """Resolves names: accepted names first, then groups, aliases, and last a species' genus.

    `aliases` is called at most once, when accepted names first fail. `prominence` has a number
    for each taxon, such as its count of studies, and puts the better known suggestions first.
    """

    def __init__(
        self,
        taxonomy: Taxonomy,
        aliases: Callable[[], Sequence[Alias]] | None = None,
        *,
        prominence: Indices | None = None,
    ) -> None:
        self._taxonomy = taxonomy
        self._load_aliases = aliases
        self._prominence = prominence

    @cached_property
    def _keys(self) -> list[str]:
        return name_keys(self._taxonomy.names)

    @cached_property
    def _taxa(self) -> dict[str, int]:
        return dict(zip(self._keys, range(len(self._keys)), strict=True))

    @cached_property
    def _aliases(self) -> AliasIndex:
        return AliasIndex(self._load_aliases() if self._load_aliases else ())

    @cached_property
    def _suggester(self) -> Suggester:
        return Suggester(self._taxonomy, self._keys, self._prominence)

    def resolve(self, query: str) -> Match:
        """The match for a name. Raises UnknownNameError, with suggestions, for none or several."""
        key = _checked_key(query)
        if match := self._accepted(query, key):
            return match
        name = parse_name(query)
        if name and name.hybrid:
            raise UnknownNameError(f'"{query}" is a hybrid: ask for each parent')
        if name and (match := self._scientific(query, name)):
            return self._with_remarks(match, name)
        if found := self._aliases.common_names.get(common_key(key)):
            return self._through_alias(query, found)
        if name and (match := self._by_first_word(query, name)):
            return self._with_remarks(match, name)
        suggestions = self._suggester.suggest(key, name, self._aliases)
        raise self._unknown(f'no fish is named "{query}"', suggestions)

    def _match(self, query: str, taxon: int, kind: str = "exact", *warnings: str) -> Match:
        rank = RANKS[self._taxonomy.level(taxon)]
        return Match(query, self._taxonomy.names[taxon], rank, kind, (taxon,), warnings)

    def _names(self, taxa: Iterable[int]) -> list[str]:
        return [self._taxonomy.names[taxon] for taxon in taxa]

    def _genus(self, key: str) -> int | None:
        taxon = self._taxa.get(key)
        return taxon if taxon is not None and taxon in self._taxonomy.of_rank("genus") else None

    def _unknown(self, problem: str, suggestions: Sequence[str]) -> UnknownNameError:
        message = f"{problem}."
        if suggestions:
            message += f" Did you mean {_listed(suggestions, 'or')}?"
        if not self._aliases.all:
            message += f" {_NO_ALIASES}"
        return UnknownNameError(message, suggestions)

    def _find(self, key: str) -> int | None:
        """Each rank is sorted, so an ordinary name is found without building an index."""
        names, usual = self._taxonomy.names, key.capitalize()
        for taxa in map(self._taxonomy.of_rank, reversed(RANKS)):
            taxon = bisect_left(names, usual, taxa.start, taxa.stop)
            if taxon in taxa and names[taxon] == usual:
                return taxon
        return self._taxa.get(key)

    def _accepted(self, query: str, key: str) -> Match | None:
        """A taxon or a group with just this name."""
        if (taxon := self._find(key)) is not None:
            name = self._taxonomy.names[taxon]
            if split_off := [f for f in SPLIT_FAMILIES.get(name, ()) if self._find(f.lower())]:
                warning = f"{name} no longer includes {_listed(split_off, 'or')}."
                return self._match(query, taxon, "exact", warning)
            return self._match(query, taxon)
        if key in GROUPS and (match := self._group(query, GROUPS[key])):
            return match
        if key.isalpha():  # either half of an order such as Perciformes/Serranoidei
            orders = self._taxonomy.of_rank("order")
            parts = self._names(o for o in orders if key in self._keys[o].split("/"))
            if parts and key != "misc":
                return self._group(query, Group(key.capitalize(), tuple(parts)))
        elif "/" in key and (tight := "/".join(map(str.strip, key.split("/")))) in self._taxa:
            return self._match(query, self._taxa[tight])
        return None

    def _group(self, query: str, group: Group) -> Match | None:
        wanted = {name_key(member) for member in group.members}
        nodes = tuple(
            taxon
            for taxon, key in enumerate(self._keys[: self._taxonomy.of_rank("order").stop])
            if key in wanted or key.partition("/")[0] + "/" in wanted
        )
        if not nodes:
            return None
        rank = RANKS[self._taxonomy.level(nodes[0])]
        members = _listed(self._names(nodes), "and")
        if len(nodes) == 1:
            warning = f"{group.name} is taken as the {rank} {members}. {group.note}"
            return self._match(query, nodes[0], "group", warning.strip())
        ranks = "classes" if rank == "class" else "orders"
        warning = f"{group.name} pools the {ranks} {members}. {group.note}"
        return Match(query, group.name, rank, "group", nodes, (warning.strip(),))

    def _scientific(self, query: str, name: ParsedName) -> Match | None:
        """A name, or a synonym, once the authority and the like are set aside."""
        if not name.epithet:
            is_whole = name.rest_is_authority or name.unnamed
            return self._accepted(query, name.first) if is_whole else None
        if name.subspecies:
            if name.key in self._taxa:
                return self._match(query, self._taxa[name.key])
            is_nominate = name.subspecies == name.epithet and name.binomial in self._taxa
            if not is_nominate and (found := self._aliases.synonyms.get(name.key)):
                return self._through_alias(query, found)
        match = self._species(query, name)
        if match is None or not name.subspecies:
            return match
        warning = f'The subspecies "{name.subspecies}" is predicted as {match.taxon}.'
        if (genus := self._genus(name.first)) is not None and name.subspecies != name.epithet:
            raised = [
                species
                for species in self._suggester.children(genus)
                if stem(self._keys[species].split(" ")[1]) == stem(name.subspecies)
            ]
            if raised:
                warning += f" It may now be the species {_listed(self._names(raised), 'or')}."
        kind = "subspecies" if match.kind == "exact" else match.kind
        return replace(match, kind=kind, warnings=(*match.warnings, warning))

    def _species(self, query: str, name: ParsedName) -> Match | None:
        if match := self._species_or_its_subspecies(query, name.binomial):
            return match
        if found := self._aliases.synonyms.get(name.binomial):
            return self._through_alias(query, found)
        return self._under_older_name(query, name.binomial)

    def _species_or_its_subspecies(self, query: str, key: str) -> Match | None:
        """An accepted name, or a species that the tree has only as subspecies."""
        if key in self._taxa:
            return self._match(query, self._taxa[key])
        first, _, epithet = key.partition(" ")
        if (genus := self._genus(first)) is None:
            return None
        forms = [s for s in self._suggester.children(genus) if self._keys[s].startswith(key + " ")]
        if not forms:
            return None
        chosen = self._taxa.get(f"{key} {epithet}", forms[0] if len(forms) == 1 else None)
        if chosen is None:
            raise _ambiguous(query, self._names(forms))
        warning = (
            f"The model has {key.capitalize()} only as {_listed(self._names(forms), 'and')}: "
            f"using {self._taxonomy.names[chosen]}."
        )
        return self._match(query, chosen, "subspecies", warning)

    def _under_older_name(self, query: str, key: str) -> Match | None:
        """A current name, in a tree that predates it. A shared epithet rules out lumped species."""
        epithet = stem(key.rpartition(" ")[2])
        older = [
            self._taxa[old]
            for old in self._aliases.older_names(key)
            if old in self._taxa and stem(old.rpartition(" ")[2]) == epithet
        ]
        if len(older) != 1:
            return None
        warning = f"The model has {key.capitalize()} as {self._taxonomy.names[older[0]]}."
        return self._match(query, older[0], SYNONYM, warning)

    def _through_alias(self, query: str, found: list[Alias]) -> Match:
        candidates = sorted({alias.accepted for alias in found})
        if len(candidates) > 1:
            raise _ambiguous(query, candidates)
        name, kind, accepted = found[0]
        said = f"{name} is a {'common name' if kind == COMMON_NAME else 'synonym'} of {accepted}"
        key = name_key(accepted)
        match = (
            self._accepted(query, key)
            or self._species_or_its_subspecies(query, key)
            or self._under_older_name(query, key)
        )
        if match:
            return replace(match, kind=kind, warnings=(f"{said}.", *match.warnings))
        if (genus := self._genus(key.partition(" ")[0])) is None:
            raise UnknownNameError(f"{said}, which is not in the model.")
        return self._match(query, genus, "genus", f"{said}.", self._from_genus(accepted, genus))

    def _from_genus(self, species: str, genus: int) -> str:
        return (
            f"{species} is not in the model, so it is predicted as an unstudied species of "
            f"{self._taxonomy.names[genus]}."
        )

    def _by_first_word(self, query: str, name: ParsedName) -> Match | None:
        """A well-formed species that only its genus can speak for."""
        genus = self._genus(name.first)
        if genus is None or not name.epithet:
            known = self._taxa.get(name.first)
            if known is not None:
                raise self._unknown(f'"{query}" is not the name of a taxon', self._names([known]))
            return None
        suggester = self._suggester
        begun = suggester.begun(genus, name.epithet)
        is_word = len(name.epithet) > 2 and set(name.epithet) & set("aeiouy")
        if begun or not is_word or any(map(_ENGLISH.fullmatch, name.key.split()[1:])):
            problem = "is cut short" if begun else "is not the name of a species"
            suggestions = self._names(begun[:MAX_SUGGESTIONS] or [genus])
            raise self._unknown(f'"{query}" {problem}', suggestions)

        warning = self._from_genus(name.binomial.capitalize(), genus)
        similar = suggester.spelt_like(genus, name.epithet)
        similar += [
            s for s in suggester.in_similar_genera(name.first, name.epithet) if s not in similar
        ]
        if similar:
            warning += f" Did you mean {_listed(self._names(similar), 'or')}?"
        if moved := [s for s in suggester.moved_from(genus, name.epithet) if s not in similar]:
            warning += f" It may be an old name of {_listed(self._names(moved), 'or')}."
        if not self._aliases.all and not similar:
            warning += f" {_NO_ALIASES}"
        return self._match(query, genus, "genus", warning)

    def _with_remarks(self, match: Match, name: ParsedName) -> Match:
        """Account for the words that the match did not use."""
        words = re.findall(r"[a-z]+", name_key(name.rest))
        pairs = list(pairwise([name.subspecies, *words]))
        if not (name.rest_is_authority or name.unnamed):  # "Sebastes mentella/fasciatus"
            pairs += [(name.first, word) for word in words]
        for pair in pairs:
            other = self._taxa.get(" ".join(pair))
            if other is not None and other not in match.nodes:
                raise UnknownNameError(
                    f'"{match.query}" names more than one fish: ask for each by itself.',
                    [match.taxon, self._taxonomy.names[other]],
                )
        remarks = []
        if name.unsure:
            remarks.append(
                f"The identification is marked as unsure, and is taken as {match.taxon}."
            )
        if not (name.rest_is_authority or name.unnamed):
            remarks.append(f'"{name.rest}" after the name was ignored.')
        return replace(match, warnings=(*match.warnings, *remarks))


def _checked_key(query: str) -> str:
    if not isinstance(query, str):
        raise UnknownNameError(f"a name must be text, not {type(query).__name__}")
    if len(query) > MAX_NAME_LENGTH:
        raise UnknownNameError(
            f'the name "{query[:30]}…" has {len(query):,} characters, '
            f"and the limit is {MAX_NAME_LENGTH}"
        )
    if not (key := name_key(query)):
        raise UnknownNameError("the name is empty")
    return key


def _ambiguous(query: str, candidates: Sequence[str]) -> UnknownNameError:
    message = f'"{query}" is ambiguous: it may be {_listed(candidates, "or")}.'
    return UnknownNameError(message, candidates)


def _listed(names: Sequence[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
