"""Finding the columns that change the meaning of others: units, length types and sex."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from otolith.reading.decoding import tidy
from otolith.reading.grid import Cells, Grid
from otolith.reading.headers import Header, Vocabulary, header_key
from otolith.reading.length_types import find_type, split_type
from otolith.reading.problems import Rows
from otolith.reading.sexes import BOTH, SEX_HEADERS, find_sex
from otolith.reading.units import find_unit, is_amount, unit_key
from otolith.wording import quoted

_GLANCE = 1000  # filled cells, enough to tell what a column holds
_UNIT_HEADER = re.compile(r"(?:units?|uom)(?:of|for)?(.*)|(.*?)(?:units?|uom)|(lngt)code")
_TYPE_HEADER = re.compile(r"(?:type|kind)(?:of)?(.*)|(.*?)(?:type|kind)")
_OF_ANYTHING = ("", "measure", "measurement", "value")
_QUANTITIES = {
    word: units
    for words, units in (
        ("length lengths len lngt size l tl lengthmeasurement", ("cm",)),
        ("weight mass wt w", ("g",)),
        ("age ages", ("yr",)),
        ("rate rates", ("1/yr",)),
        ("time", ("yr", "1/yr")),
        ("temp temperature", ("°C",)),
        ("depth", ("m",)),
    )
    for word in words.split()
}
_PLACES = re.compile("state|country|region|area|local|site|province|port|station|observer|diver")
_EVERYDAY = ("total", "standard", "std", "ml", "cw", "shell")
_NO_TYPE = ("", "ng", "unknown", "notgiven")  # FishBase has NG for not given


@dataclass(frozen=True)
class Qualifier:
    """A column's different words, each row's position among them, and the columns it is about."""

    header: str
    words: list[str]
    codes: Rows
    about: tuple[str, ...]


@dataclass
class Qualifiers:
    units: list[Qualifier] = field(default_factory=list)
    types: list[Qualifier] = field(default_factory=list)
    positions: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


def find_qualifiers(
    grid: Grid, headers: Mapping[str, Header], vocabulary: Vocabulary, rows: Rows, pools: bool
) -> Qualifiers:
    """Look through the columns that no header claims. With `pools`, say that the sexes are one."""
    taken = {header.position for header in headers.values()}
    spare = {at: tidy(text) for at, text in enumerate(grid.headers) if at not in taken}
    survey = _Survey(grid, headers, vocabulary, [unit_key(text) for text in spare.values()])
    found = Qualifiers()
    for position, text in spare.items():
        cells, key = grid.column(position), unit_key(text)
        if cells.text is None and not re.search("unit|uom|type|kind|code|sex|gender", key):
            continue
        glance = _glance(cells, rows)
        if header_key(text) in map(header_key, SEX_HEADERS):
            if pools and any(find_sex(word) not in (BOTH, "unsexed") for word in glance):
                found.notes.append(
                    f"{grid.label}: this method pools the sexes, so each row counts for both, "
                    f"whatever its column {quoted(text)} says"
                )
        elif not glance:
            continue
        elif about := survey.typed_by(key, glance):
            found.types.append(Qualifier(text, *cells.take(rows).words(), about))
        elif about := survey.measured_by(text, glance):
            found.units.append(Qualifier(text, *cells.take(rows).words(), about))
        else:
            continue
        found.positions.add(position)
    # Linf_unit outranks length_unit.
    found.units.sort(key=lambda each: len(each.about))
    return found


def stated_type(word: str) -> str | None:
    """The type in a cell of a column of types: "" if it gives none, and None if it is unknown."""
    return "" if unit_key(word) in _NO_TYPE else find_type(word) or split_type(word)[0] or None


def _glance(cells: Cells, rows: Rows) -> list[str]:
    filled = np.broadcast_to(cells.filled(), len(cells))[rows]
    words, _ = cells.take(rows[filled][:_GLANCE]).words()
    return [word for word in words if word]


@dataclass(frozen=True)
class _Survey:
    grid: Grid
    headers: Mapping[str, Header]
    vocabulary: Vocabulary
    spare: list[str]

    def in_units(self, units: Collection[str]) -> tuple[str, ...]:
        columns = (header.column for header in self.headers.values())
        return tuple(c.name for c in columns if c.kind == "number" and c.unit in units)

    def subject(self, word: str) -> tuple[str, ...] | None:
        """The columns that a word such as "length" or "linf" means. None if it does not say."""
        if word in _QUANTITIES:
            return self.in_units(_QUANTITIES[word])
        if (column := self.vocabulary.find(word)) and column.kind == "number":
            return (column.name,) * (column.name in self.headers)
        is_of_another = word not in _OF_ANYTHING and any(
            key.startswith(word) and not re.search("unit|type", key) for key in self.spare
        )
        return () if is_of_another else None

    def typed_by(self, key: str, words: list[str]) -> tuple[str, ...]:
        """The columns whose length type this one gives, to judge by its header and its cells."""
        lengths = (*self.in_units(["cm"]), *({"lw_a"} & self.headers.keys()))
        named = _TYPE_HEADER.fullmatch(key)
        word = (named[1] or named[2] or "") if named else ""
        if _QUANTITIES.get(word) == ("cm",):
            return lengths
        types = [each for each in words if find_type(each)]
        about = self.subject(word)
        if about is not None:
            return tuple(name for name in about if name in lengths) if types else ()
        if not re.search("len|meas|size", key):
            # Elsewhere F is female, "standard" may be a trawl, and FL may be Florida.
            types = [each for each in types if len(each) > 1 and each.lower() not in _EVERYDAY]
            if _PLACES.search(key):
                return ()
        return lengths if types and 3 * len(types) >= len(words) else ()

    def measured_by(self, header: str, words: list[str]) -> tuple[str, ...]:
        """The columns whose unit this one gives."""
        named = _UNIT_HEADER.fullmatch(unit_key(header))
        word = next(filter(None, named.groups()), "") if named else ""
        if named and (about := self.subject(word)) is not None:
            return about
        words = [split_type(each)[1] for each in words]
        for unit in ("cm", "g", "yr", "1/yr", "°C"):
            fitting = [each for each in words if find_unit(each, unit)]
            if not (about := self.in_units([unit])):
                continue
            if named and word in _OF_ANYTHING:
                pieces = (piece for each in words for piece in re.findall(r"\w\w+", each))
                if fitting or any(find_unit(piece, unit) for piece in pieces):
                    return about
            elif len(fitting) == len(words) and unit == "cm" and {"mm", "cm"} & set(words):
                self.grid.problems.add_column(
                    header,
                    "it holds units of length. Head it length_unit if they are those of the "
                    "fish, or else remove it",
                )
        weighs_more = any(re.search("weight|mass|wt", key) for key in self.spare)
        if named and word in _OF_ANYTHING and any(map(is_amount, words)) and not weighs_more:
            return tuple(name for name in self.in_units([""]) if name != "year")
        return ()
