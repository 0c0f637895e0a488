"""Resolving a name, as somebody typed it, to taxa of a tree."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from otolith.errors import UnknownNameError
from otolith.limits import MAX_NAME_LENGTH
from otolith.taxonomy.accepted import AcceptedNames
from otolith.taxonomy.accepted import Match as Match
from otolith.taxonomy.aliases import COMMON_NAME, SYNONYM, Alias
from otolith.taxonomy.fished import fished_species
from otolith.taxonomy.invertebrates import is_english
from otolith.taxonomy.labels import bracketed, read_label, uninverted
from otolith.taxonomy.meanings import Meanings, OtherNames, described
from otolith.taxonomy.parse import ParsedName, name_key, other_endings, parse_name, stem
from otolith.taxonomy.suggest import MAX_SUGGESTIONS, Suggester
from otolith.taxonomy.tree import Indices, Taxonomy
from otolith.taxonomy.uncovered import not_covered, uncovered_namesake, what_it_is
from otolith.wording import did_you_mean, listed

# After a word that happens to be a genus, these make a common name: conger eel.
_ENGLISH = re.compile(
    r"(bass|bream|carp|cod|eel|.*fish|goby|hake|herring|perch|ray|salmon|shark|skate|snapper"
    r"|trout|tuna)s?"
)
_NO_ALIASES = "More old and common names resolve after `otolith names` has been run once."


class AmbiguousNameError(UnknownNameError):
    """A name that several taxa go by."""


class NameIndex:
    """Resolves names: accepted names first, then groups, aliases, and last a species' genus.

    `aliases` is called at most once, when accepted names first fail. `prominence` has a number
    for each taxon, such as its count of studies, and puts the better known suggestions first.
    A tree of `invertebrates` has their English names and synonyms in place of the fishes'.
    """

    def __init__(
        self,
        taxonomy: Taxonomy,
        aliases: Callable[[], Sequence[Alias]] | None = None,
        *,
        prominence: Indices | None = None,
        invertebrates: bool = False,
    ) -> None:
        self._tree = AcceptedNames(taxonomy, prominence)
        self._others = OtherNames(aliases, self._tree, invertebrates)
        self._invertebrates = invertebrates
        self._animal = "covered invertebrate" if invertebrates else "fish"

    @cached_property
    def _suggester(self) -> Suggester:
        return Suggester(self._tree.taxonomy, self._tree.keys, self._tree.prominence)

    @property
    def advice(self) -> str:
        """How to have more names resolve, if there is a way."""
        return "" if self._others.database.all else _NO_ALIASES

    def resolve(self, query: str) -> Match:
        """The match for a name. Raises UnknownNameError, with suggestions, for none or several."""
        if match := self._tree.resolve(query, _checked_key(query)):
            if self._invertebrates or not (namesake := uncovered_namesake(match.taxon)):
                return match
            return replace(match, warnings=(*match.warnings, namesake))
        label = read_label(query)
        match = self._resolve_text(query, label.name)
        ignored = [f'"{label.also_called}" was ignored.'] if label.also_called else []
        return replace(match, warnings=(*match.warnings, *ignored))

    def species(self, query: str) -> Match | None:
        """The one species that a scientific name, or a fished one's English name, surely means.

        This seeks no suggestions, so it is quick even where most names are not of fishes.
        """
        name = parse_name(query)
        try:
            match = self._tree.resolve(query, name_key(query))
            if not match and name and name.epithet and not (name.hybrid or name.unsure):
                match = self._scientific(query, name)
                match = match and self._with_remarks(match, name)
            if not match and (fished := fished_species(query.replace("_", " "))):
                match = self._in_tree(query, fished)
        except UnknownNameError:
            return None
        return match if match and match.rank == "species" else None

    def _resolve_text(self, query: str, text: str) -> Match:
        key, name = name_key(text), parse_name(text)
        if match := self._tree.resolve(query, key):
            return match
        if name and name.hybrid:
            raise UnknownNameError(f'"{query}" is a hybrid: ask for each parent')
        if name and (match := self._scientific(query, name)):
            return self._with_remarks(match, name)
        if match := self._in_brackets(query, text):
            return match
        meanings = self._others.of_common_name(key)
        # A few fishes have such names as sea snail.
        is_fish = meanings and meanings.is_settled and " " in key
        if self._invertebrates:
            is_in_tree = name and self._tree.genus(name.first) is not None
            if not (is_fish or is_in_tree) and (what := what_it_is(key)):
                raise not_covered(query, what)
        elif not is_fish and any(map(self._tree.lacks_invertebrate, (key, uninverted(key)))):
            raise UnknownNameError(
                f'"{query}" names an invertebrate, and the model has only fishes.'
            )
        if meanings:
            return self._through_alias(query, meanings)
        if name and (match := self._by_first_word(query, name)):
            return self._with_remarks(match, name)
        suggestions = self._suggester.suggest(key, name, self._others.sources)
        raise self._unknown(f'no {self._animal} is named "{query}"', suggestions)

    def _unknown(self, problem: str, suggestions: Sequence[str]) -> UnknownNameError:
        message = f"{problem}.{did_you_mean(suggestions)} {self.advice}"
        return UnknownNameError(message.rstrip(), suggestions)

    def _scientific(self, query: str, name: ParsedName) -> Match | None:
        """A name, or a synonym, once the authority and the like are set aside."""
        taxa = self._tree.taxa
        if not name.epithet:
            match = self._tree.resolve(query, name.first)
            # After a genus, brackets may hold an epithet or the rest of an English name.
            has_remark = match and match.rank != "genus" and name.rest.startswith("(")
            return match if name.rest_is_authority or name.unnamed or has_remark else None
        if name.subspecies:
            if name.key in taxa:
                return self._tree.match(query, taxa[name.key])
            is_nominate = name.subspecies == name.epithet and name.binomial in taxa
            if not is_nominate and (meanings := self._others.of_synonym(name.key)):
                return self._through_alias(query, meanings)
        match = self._species(query, name.binomial) or self._with_other_ending(query, name.binomial)
        if match is None or not name.subspecies:
            return match
        warning = f'The subspecies "{name.subspecies}" is predicted as {match.taxon}.'
        if (genus := self._tree.genus(name.first)) is not None and name.subspecies != name.epithet:
            raised = [
                species
                for species in self._suggester.children(genus)
                if stem(self._tree.keys[species].split(" ")[1]) == stem(name.subspecies)
            ]
            if raised:
                warning += f" It may now be the species {listed(self._tree.names(raised), 'or')}."
        kind = "subspecies" if match.kind == "exact" else match.kind
        return replace(match, kind=kind, warnings=(*match.warnings, warning))

    def _species(self, query: str, key: str) -> Match | None:
        if match := self._species_or_its_subspecies(query, key):
            return match
        if meanings := self._others.of_synonym(key):
            return self._through_alias(query, meanings)
        return self._under_older_name(query, key)

    def _with_other_ending(self, query: str, key: str) -> Match | None:
        """Within a genus, an epithet in another gender is the same name."""
        forms = other_endings(key)
        known = [form for form in forms if form in self._tree.taxa]
        known = known or [form for form in forms if self._others.of_synonym(form)]
        if len(known) != 1 or not (match := self._species(query, known[0])):
            return None
        warning = f"{key.capitalize()} is taken as a spelling of {known[0].capitalize()}."
        kind = SYNONYM if match.kind == "exact" else match.kind
        return replace(match, kind=kind, warnings=(warning, *match.warnings))

    def _species_or_its_subspecies(self, query: str, key: str) -> Match | None:
        """An accepted name, or a species that the tree has only as subspecies."""
        tree = self._tree
        if key in tree.taxa:
            return tree.match(query, tree.taxa[key])
        first, _, epithet = key.partition(" ")
        if (genus := tree.genus(first)) is None:
            return None
        forms = [s for s in self._suggester.children(genus) if tree.keys[s].startswith(key + " ")]
        if not forms:
            return None
        chosen = tree.taxa.get(f"{key} {epithet}", forms[0] if len(forms) == 1 else None)
        if chosen is None:
            raise _ambiguous(query, tree.names(forms), tree.names(forms))
        warning = (
            f"The model has {key.capitalize()} only as {listed(tree.names(forms))}: "
            f"using {tree.taxonomy.names[chosen]}."
        )
        return tree.match(query, chosen, "subspecies", warning)

    def _under_older_name(self, query: str, key: str) -> Match | None:
        """A name that the tree has in another form. A shared epithet rules out lumped species."""
        epithet, taxa = stem(key.rpartition(" ")[2]), self._tree.taxa
        older = {
            taxa[old]
            for source in self._others.sources
            for old in source.older_names(key)
            if old in taxa and stem(old.rpartition(" ")[2]) == epithet
        }
        if len(older) != 1:
            return None
        warning = f"The model has {key.capitalize()} as {self._tree.names(older)[0]}."
        return self._tree.match(query, older.pop(), SYNONYM, warning)

    def _in_tree(self, query: str, accepted: str) -> Match | None:
        """An alias's taxon, which a tree of another date may have under another name."""
        key = name_key(accepted)
        if match := self._tree.resolve(query, key) or self._species_or_its_subspecies(query, key):
            return match
        if match := self._under_older_name(query, key):
            return match
        newer = self._others.of_synonym(key)
        if newer and newer.is_settled:
            match = self._tree.resolve(query, name_key(newer.aliases[0].accepted))
        if not (newer and match):
            return None
        return replace(match, warnings=(f"The model has it in {match.taxon}.", *newer.cautions))

    def _through_alias(self, query: str, meanings: Meanings) -> Match:
        if not meanings.is_settled:
            raise self._unsettled(query, meanings)
        name, kind, accepted = meanings.aliases[0]
        kind = COMMON_NAME if kind == COMMON_NAME else SYNONYM
        said = f"{name[0].upper()}{name[1:]} is a {kind} of {accepted}"
        warnings = (f"{said}.", *meanings.cautions)
        if match := self._in_tree(query, accepted):
            return replace(match, kind=kind, warnings=(*warnings, *match.warnings))
        if (genus := self._tree.genus(name_key(accepted).partition(" ")[0])) is None:
            raise UnknownNameError(f"{said}, which is not in the model.")
        match = self._from_genus(query, accepted, genus)
        return replace(match, warnings=(*warnings, *match.warnings))

    def _unsettled(self, query: str, meanings: Meanings) -> UnknownNameError:
        matches = {alias: self._in_tree_if_one(alias.accepted) for alias in meanings.aliases}
        aliases = sorted(matches, key=lambda alias: not matches[alias])
        suggestions = list(dict.fromkeys(filter(None, map(matches.get, aliases))))
        if len(aliases) == 1:
            return self._unknown(f'no {self._animal} is named "{query}"', suggestions)
        shown = [described(a) if a.kind == COMMON_NAME else a.accepted for a in aliases]
        if meanings.more:
            shown.append(f"{meanings.more:,} more")
        return _ambiguous(query, shown, suggestions)

    def _in_tree_if_one(self, accepted: str) -> str | None:
        try:
            match = self._in_tree(accepted, accepted)
        except UnknownNameError:
            return None
        return match.taxon if match else None

    def _in_brackets(self, query: str, text: str) -> Match | None:
        """An English name, with a scientific one in brackets that says which of its fishes."""
        if not (parts := bracketed(text)) or not (name := parse_name(parts[1])) or name.hybrid:
            return None
        called = self._others.everything_called(name_key(parts[0]))
        match = self._scientific(query, name) if called else None
        if match and match.taxon in map(self._in_tree_if_one, called):
            return self._with_remarks(match, name)
        return None

    def _from_genus(self, query: str, species: str, genus: int, advice: str = "") -> Match:
        warning = (
            f"{species} is not in the model, so it is predicted as an unstudied species of "
            f"{self._tree.taxonomy.names[genus]}.{advice}"
        )
        return replace(self._tree.match(query, genus, "genus", warning), lacking=name_key(species))

    def _by_first_word(self, query: str, name: ParsedName) -> Match | None:
        """A well-formed species that only its genus can speak for."""
        tree, suggester = self._tree, self._suggester
        genus = tree.genus(name.first)
        if genus is None or not name.epithet:
            known = tree.taxa.get(name.first)
            if known is not None:
                raise self._unknown(f'"{query}" is not the name of a taxon', tree.names([known]))
            return None
        begun = suggester.begun(genus, name.epithet)
        is_word = len(name.epithet) > 2 and set(name.epithet) & set("aeiouy")
        english = is_english if self._invertebrates else _ENGLISH.fullmatch
        if begun or not is_word or any(map(english, name.key.split()[1:])):
            problem = "is cut short" if begun else "is not the name of a species"
            suggestions = tree.names(begun[:MAX_SUGGESTIONS] or [genus])
            raise self._unknown(f'"{query}" {problem}', suggestions)

        similar = suggester.spelt_like(genus, name.epithet)
        similar += [
            s for s in suggester.in_similar_genera(name.first, name.epithet) if s not in similar
        ]
        moved = [s for s in suggester.moved_from(genus, name.epithet) if s not in similar]
        of = f" of {listed(tree.names(moved), 'or')}" if moved else " of another species"
        how = (
            "look it up in Eschmeyer's Catalog of Fishes"
            if self._others.database.all
            else "run `otolith names` once, and ask again"
        )
        if self._invertebrates:
            how = "look it up in the World Register of Marine Species"
        advice = (
            f"{did_you_mean(tree.names(similar))} It may be an old name{of}: to find out, {how}."
        )
        return self._from_genus(query, name.binomial.capitalize(), genus, advice)

    def _with_remarks(self, match: Match, name: ParsedName) -> Match:
        """Account for the words that the match did not use."""
        words = re.findall(r"[a-z]+", name_key(name.rest))
        keys = list(map(" ".join, pairwise([name.subspecies, *words])))
        if not (name.rest_is_authority or name.unnamed):  # "Sebastes mentella/fasciatus"
            keys += [f"{name.first} {word}" for word in words]
        if name.unnamed:  # "Sebastes spp., Sebastolobus spp."
            keys += re.findall(r"([a-z]+) spp?\b", name_key(name.rest))
        for key in keys:
            other = self._tree.taxa.get(key)
            if other is not None and other not in match.nodes:
                raise UnknownNameError(
                    f'"{match.query}" names more than one {self._animal}: ask for each by itself.',
                    [match.taxon, self._tree.taxonomy.names[other]],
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


def _ambiguous(query: str, shown: Sequence[str], suggestions: Sequence[str]) -> UnknownNameError:
    message = f'"{query}" is ambiguous: it may be {listed(shown, "or")}.'
    return AmbiguousNameError(message, suggestions)
