"""Matching the tips of a phylogeny to the species of a table, and saying what became of each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from otolith.taxonomy.names import NameIndex
from otolith.taxonomy.parse import name_key, parse_name, stem
from otolith.taxonomy.tree import Indices
from otolith.wording import did_you_mean, listed

OTHER_NAME = "other name"
SPARE, NO_SPECIES, NO_TIP = "spare tip", "tip not in the data", "species not in the tree"
_MOST_EXAMPLES = 5
_MOST_NEIGHBOURS = 300  # names of one genus, or with one epithet, that are searched for a slip


class TipRow(NamedTuple):
    """A tip, a species, or a pair of them. `match` is one of the four kinds above."""

    match: str
    tip: str
    species: str
    remark: str = ""

    @property
    def names(self) -> str:
        return " as ".join(filter(None, (self.tip, self.species)))

    @property
    def line(self) -> str:
        return f"{self.names}. {self.remark}" if self.remark else self.names


@dataclass(frozen=True, eq=False)
class TipMatches:
    tip_of_species: Indices  # a position among the tips, or -1. No tip has two species
    accepted: tuple[str, ...]  # each tip's accepted name, or "" if it is no known fish
    report: tuple[TipRow, ...]  # all but the pairs that have the same name
    advice: str  # on how more fishes might match

    def rows(self) -> list[dict[str, str]]:
        return [row._asdict() for row in self.report]

    def notes(self, label: str) -> list[str]:
        """A line for each kind of row, with its count and the first few."""
        headings = {
            OTHER_NAME: "tips matched under another name",
            SPARE: "tips that are further names of a matched species, and get no data",
            NO_SPECIES: "tips that match no species of the data",
            NO_TIP: "species of the data that match no tip",
        }
        counts, notes = Counter(row.match for row in self.report), []
        for kind, heading in headings.items():
            rows = [row for row in self.report if row.match == kind][:_MOST_EXAMPLES]
            shown = [row.names for row in rows]
            if counts[kind] > len(rows):
                shown.append(f"{counts[kind] - len(rows):,} more")
            if rows:
                notes.append(f"{label}, {heading} ({counts[kind]:,}): {listed(shown)}")
        doubts = [row for row in self.report if row.match == NO_TIP and row.remark]
        notes += [f"{label} has no tip for {row.line}" for row in doubts[:_MOST_EXAMPLES]]
        if notes:
            notes.append("`otolith info --tips --model FILE` lists every such name of a saved fit")
        if self.advice:
            notes.append(self.advice)
        return notes


class _Name(NamedTuple):
    key: str
    identity: str  # the key that all names of one species share
    accepted: str
    doubt: tuple[bool, bool]  # the less, the better this name stands for that species
    remark: str


def match_tips(tips: Sequence[str], species: Sequence[str], index: NameIndex) -> TipMatches:
    """Names that are the same pair off first. The rest pair if they are of one species.

    `index` knows the fishes. It takes an accepted name as itself, even where it is also a synonym.
    """
    of_tips, of_species = ([_read(name, index) for name in each] for each in (tips, species))
    found, free = [-1] * len(species), set(range(len(tips)))

    def pair(tip_keys: Sequence[str], species_keys: Sequence[str]) -> None:
        waiting: dict[str, list[int]] = {}
        for tip in sorted(free, key=lambda tip: (of_tips[tip].doubt, tips[tip]), reverse=True):
            waiting.setdefault(tip_keys[tip], []).append(tip)
        lacking = (one for one, tip in enumerate(found) if tip < 0)
        for one in sorted(lacking, key=lambda one: (of_species[one].doubt, species[one])):
            if candidates := waiting.get(species_keys[one]):
                found[one] = candidates.pop()
                free.remove(found[one])

    pair(*([name.replace("_", " ") for name in each] for each in (tips, species)))
    pair(*([name.key for name in each] for each in (of_tips, of_species)))
    # A subspecies that no index knows is only ever taken for its species, and never the reverse.
    wanted = [name.identity if name.accepted else name.key for name in of_species]
    pair([name.identity for name in of_tips], wanted)

    report, holder = [], {}
    for one, tip in enumerate(found):
        if tip < 0:
            continue
        holder[wanted[one]] = (tips[tip], species[one])
        if of_tips[tip].key != of_species[one].key:
            remark = f"{of_tips[tip].remark} {of_species[one].remark}".strip()
            report.append(TipRow(OTHER_NAME, tips[tip], species[one], remark))
    strays = []
    for tip in sorted(free):
        if held := holder.get(of_tips[tip].identity):
            remark = f"{of_tips[tip].remark} The data are at the tip {held[0]}.".strip()
            report.append(TipRow(SPARE, tips[tip], held[1], remark))
        else:
            strays.append(tip)
    report += [TipRow(NO_SPECIES, tips[tip], "", of_tips[tip].remark) for tip in strays]
    near = _NearNames({of_tips[tip].key: tips[tip] for tip in strays})
    for one in (one for one, tip in enumerate(found) if tip < 0):
        held = holder.get(wanted[one])
        remark = f"The tip {held[0]} went to {held[1]}." if held else near.hint(of_species[one].key)
        report.append(TipRow(NO_TIP, "", species[one], remark))
    accepted = tuple(name.accepted for name in of_tips)
    advice = index.advice if strays and -1 in found and any(accepted) else ""
    return TipMatches(np.array(found, dtype=np.int64), accepted, tuple(report), advice)


def _read(text: str, index: NameIndex) -> _Name:
    key = name_key(text)
    if match := index.species(text):
        identity = name_key(match.taxon)
        # An old name with the same epithet is the same fish. With another, it was lumped into it.
        is_lumped = stem(key.rpartition(" ")[2]) != stem(identity.rpartition(" ")[2])
        doubt = (match.kind != "exact", is_lumped)
        remark = " ".join(match.warnings).replace("is predicted as", "is taken as")
        return _Name(key, identity, match.taxon, doubt, remark)
    name = parse_name(text)
    if not name or not name.epithet or name.unsure or name.hybrid:
        return _Name(key, key, "", (False, False), "")
    doubt = (bool(name.subspecies), name.subspecies != name.epithet)
    return _Name(key, name.binomial, "", doubt, "")


class _NearNames:
    """The unmatched tips that are a slip away from a name, in its genus or its epithet."""

    def __init__(self, tips: dict[str, str]) -> None:
        self._tips = tips
        self._by_word: dict[str, list[str]] = {}
        for key in tips:
            for word in key.split():
                self._by_word.setdefault(word, []).append(key)

    def hint(self, key: str) -> str:
        from rapidfuzz.distance.OSA import distance

        groups = (self._by_word.get(word, ()) for word in key.split())
        near = {
            self._tips[other]
            for group in groups
            if len(group) <= _MOST_NEIGHBOURS
            for other in group
            if distance(key, other, score_cutoff=2) <= 2
        }
        return did_you_mean(sorted(near)[:3]).strip()
