"""Finding the header row, and telling which column and unit each header stands for."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from otolith.errors import InputError
from otolith.reading.decoding import tidy, tidy_value
from otolith.reading.length_types import (
    TOTAL,
    is_usable,
    not_usable,
    split_type,
    suits,
    without_type,
)
from otolith.reading.options import Column
from otolith.reading.units import Unit, choices, find_unit, is_amount, unit_key
from otolith.traits import spelling_key
from otolith.wording import listed, quoted

HEADER_SEARCH_ROWS = 100
_LONGEST_HEADER = 100
_BRACKETED = re.compile(r"([^(\[]+)[(\[](.*)[)\]]")
_LOGGED = re.compile(r"(?:log10|loge?|ln)[\W_]*(.+?)\)?|(.+?)[\W_]+(?:log10|log|ln)\)?", re.I)
# Words that may stand before or after a trait's name and leave its meaning as it is.
_GROWTH = ("vb", "vbg", "vbgf", "vbgm", "vonb", "vonbert", "vonbertalanffy", "growth")
_AFFIXES: dict[str, tuple[str, ...]] = dict.fromkeys(("linf", "k", "winf", "t0"), _GROWTH)
_AFFIXES |= dict.fromkeys(("lmat", "tmat"), ("mat", "maturity"))


@dataclass(frozen=True)
class Header:
    """A header that stands for a wanted column. `remark` is bracketed text that is not a unit."""

    text: str
    column: Column
    unit: Unit | None = None
    remark: str = ""
    position: int = 0
    is_fallback: bool = False
    length_type: str = TOTAL


@lru_cache(maxsize=4096)  # every table is searched for the same few hundred spellings
def header_key(text: str) -> str:
    return spelling_key(unicodedata.normalize("NFKC", text)).strip("#*:'\"")


class Vocabulary:
    """The headers that a command understands."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = tuple(columns)
        self._by_key = {header_key(alias): c for c in columns for alias in c.aliases}
        self._by_key |= {header_key(column.name): column for column in columns}
        fallbacks = {header_key(text): c for c in columns for text in _fallbacks(c)}
        self._fallbacks = fallbacks.keys() - self._by_key.keys()
        self._by_key = fallbacks | self._by_key
        self._starts = tuple(self._by_key)
        self._has_lengths = any(column.unit == "cm" for column in columns)

    def find(self, spelling: str) -> Column | None:
        return self._by_key.get(header_key(spelling))

    def recognise(self, cell: str) -> Header | None:
        if len(cell) > _LONGEST_HEADER:
            return None
        header = self._recognise(text := tidy(cell))
        if self._has_lengths and (header is None or header.remark):
            for length_type, rest in without_type(text):
                plain = self._recognise(rest)
                if plain and plain.column.unit == "cm" and plain.remark in ("", "m"):
                    return replace(plain, text=text, length_type=length_type)
        return header

    def _header(
        self, text: str, stem: str, column: Column, unit: Unit | None = None, remark: str = ""
    ) -> Header:
        return Header(text, column, unit, remark, is_fallback=header_key(stem) in self._fallbacks)

    def _recognise(self, text: str) -> Header | None:
        if not header_key(text).startswith(self._starts):
            return None
        if column := self.find(text):
            return self._header(text, text, column)
        if (parts := _BRACKETED.fullmatch(text)) and (column := self.find(parts[1])):
            unit = find_unit(parts[2], column.unit) if column.unit else None
            plain = unit or parts[2].strip().lower() in ("", "-", "tl", "total", TOTAL)
            return self._header(text, parts[1], column, unit, "" if plain else parts[2])
        return next(self._with_trailing_unit(text), None)

    def _with_trailing_unit(self, text: str) -> Iterator[Header]:
        for cut in range(len(text) - 1, 0, -1):
            stem, rest = text[:cut], text[cut:]
            column = self.find(stem)
            if column is None or column.kind == "text" or stem[-1] in " _.-":
                continue
            # Run together, short units give false finds: Lmin is not Lm in inches.
            if rest[0].isalnum() and (len(rest) < 2 or rest.lower() in ("in", "ins")):
                continue
            rest = re.sub(r"^[\W_]+in[\s_.]+(?=\w|°)", "", rest, flags=re.I)
            key = unit_key(rest)
            if not column.unit:
                if is_amount(rest):
                    yield self._header(text, stem, column, remark=rest.strip(" _.,"))
            elif key == "tl":
                yield self._header(text, stem, column)
            elif key == "m" and column.unit == "cm" and ".." not in rest:
                yield self._header(text, stem, column, remark="m")  # of males, or in metres
            elif key != "a" and (unit := find_unit(rest, column.unit)):  # M_a is M at age
                yield self._header(text, stem, column, unit)

    def looks_logged(self, cell: str) -> bool:
        parts = _LOGGED.fullmatch(cell[:_LONGEST_HEADER])
        return bool(parts and self.recognise(parts[1] or parts[2]))

    def found_in(self, row: Sequence[str]) -> set[str]:
        return {header.column.name for header in map(self.recognise, row) if header}

    def locate(self, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
        """The position of the row that names the most columns, and how many it names."""
        required = {column.name for column in self.columns if column.required}
        best, best_score, lone = 0, (0, 0), False
        for position, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
            filled = [cell for cell in row if cell.strip()]
            found = self.found_in(filled)
            score = (len(found & required), len(found))
            # A title may be one word that is also a header, such as "Species".
            if score > best_score or (score == best_score and lone):
                best, best_score, lone = position, score, len(filled) == 1
            elif filled:
                lone = False
        return best, best_score[1]


def _fallbacks(column: Column) -> Iterator[str]:
    yield from column.fallbacks
    for spelling in (column.name, *column.aliases):
        if spelling.endswith("50"):
            yield f"{spelling}%"
        for affix in _AFFIXES.get(column.name, ()):
            yield from (affix + spelling, spelling + affix)


def match_headers(cells: Sequence[str], vocabulary: Vocabulary, label: str) -> dict[str, Header]:
    """The one header of each wanted column that is there, in the order of the wanted columns."""
    candidates: dict[str, list[Header]] = {}
    for position, cell in enumerate(cells):
        if header := vocabulary.recognise(cell):
            candidates.setdefault(header.column.name, []).append(replace(header, position=position))
    matched, faults = {}, []
    for column in vocabulary.columns:
        found = candidates.get(column.name, [])
        # TL and not FL, Linf and not Linf (SE), and then Linf and not VB.Linf.
        ranks = [(h.length_type != TOTAL, bool(h.remark), h.is_fallback) for h in found]
        found = [h for h, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
        if len({h.length_type for h in found}) > 1:  # FL and not SL, and SL and not PCL
            best = min(found, key=lambda h: (not is_usable(h.length_type, True), h.length_type))
            found = [h for h in found if h.length_type == best.length_type]
        found = [h for h in found if "longevity" not in h.text.lower()] or found  # beside tmax
        if column.kind == "text":  # stock, not stock_name
            keys = [header_key(spelling) for spelling in (column.name, *column.aliases)]
            keys += map(header_key, column.fallbacks)
            ranked = [[h for h in found if header_key(h.text) == key] for key in keys]
            found = next(filter(None, ranked), found)
        if found and not suits(found[0].length_type, column):
            place = f"{label}, column {quoted(found[0].text)}"
            faults.append(f"{place}: {not_usable(found[0].length_type, column.is_typed)}")
        elif len(found) > 1:
            places = listed(f"{quoted(h.text)} (column {h.position + 1})" for h in found[:10])
            faults.append(f"{label}: {places} each give {column.name}. Keep one")
        elif found:
            matched[column.name] = found[0]
    if faults:
        raise InputError("\n".join(faults))
    return matched


def units_row(
    cells: Mapping[str, str], headers: Mapping[str, Header], label: str
) -> dict[str, Unit] | None:
    """The units to convert from, if the numeric cells of a row hold units and nothing else."""
    units, has_amount = {}, False
    for name, cell in cells.items():
        column = headers[name].column
        if column.kind == "number" and tidy_value(cell):
            if column.unit == "cm" and not any(map(str.isdigit, cell)):
                _check_type(cell, column, f"{label}, the row beneath {quoted(headers[name].text)}")
                kind, cell = split_type(cell)
                if kind and not unit_key(cell):
                    has_amount = True
                    continue
            if column.unit and (unit := find_unit(cell, column.unit)):
                units[name] = unit
            elif not column.unit and is_amount(cell):
                has_amount = True
            elif column.unit or any(map(str.isdigit, cell)):
                return None
    return units if units or has_amount else None


def _check_type(text: str, column: Column, place: str) -> None:
    if not suits(kind := split_type(text)[0] or TOTAL, column):
        raise InputError(f"{place}: {not_usable(kind, column.is_typed)}")


def settle_units(
    headers: Mapping[str, Header],
    beneath: Mapping[str, Unit],
    stated: Mapping[str, str],
    vocabulary: Vocabulary,
    label: str,
) -> tuple[dict[str, Unit], list[str]]:
    """Each column's unit, from its header, the row beneath or the user, and notes on the rest."""
    claims = [(name, h.unit, "its header") for name, h in headers.items() if h.unit]
    claims += [(name, unit, "the row beneath") for name, unit in beneath.items()]
    notes = []
    for spelling, symbol in stated.items():
        named = vocabulary.recognise(spelling)
        if named is None or not named.column.unit:
            known = [column.name for column in vocabulary.columns if column.unit]
            hint = f"Units can be stated for {listed(known)}" if known else "No column has a unit"
            raise InputError(f"--unit {spelling}={symbol} does not apply to {label}. {hint}")
        column = named.column
        if (unit := find_unit(symbol, column.unit)) is None:
            raise InputError(
                f"--unit {spelling}={symbol}: {column.name} may be in "
                f"{listed(choices(column.unit), 'or')}"
            )
        if column.name in headers:
            claims.append((column.name, unit, "--unit"))
        else:
            notes.append(f"{label} has no column for {column.name}, so its --unit was not used")

    units: dict[str, Unit] = {}
    for name, unit, origin in claims:
        if units.setdefault(name, unit) != unit:
            raise InputError(
                f"{label}, column {quoted(headers[name].text)}: the column is marked as "
                f"{units[name].symbol}, but {origin} says {unit.symbol}"
            )
    for name, header in headers.items():
        place, target = f"{label}, column {quoted(header.text)}", header.column.unit
        if target == "cm":
            _check_type(header.remark, header.column, place)
        if not header.remark or header.column.kind == "text" or name in units:
            continue
        if re.match(r"(log|ln)(?![a-df-z])", header.remark, re.I):
            raise InputError(f"{place}: the values are already logged. Give them unlogged")
        if target == "cm" and header.remark == "m":
            raise InputError(
                f"{place}: 'm' may mean metres or males. State --unit {name}=m or --unit {name}=cm"
            )
        if target:
            raise InputError(
                f"{place}: {quoted(header.remark)} is not one of the units "
                f"{listed(choices(target), 'or')}. Rename the column or, if its values are "
                f"{name} as they stand, state --unit {name}={target}"
            )
        notes.append(f"{place} was read as {name}, with no conversion")
    return units, notes
