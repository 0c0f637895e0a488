"""What a user may state about a file, and what a command asks of it."""

import codecs
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from otolith.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Statements about a file that settle what cannot be told from the file itself.

    `units` maps a column to the unit that the file uses, as in `{"linf": "mm"}`. `decimal` is "."
    or ",". `sheet` is a worksheet's name, or its number from 1. With `skip_bad_rows`, rows that
    cannot be used are left out and listed in the notes. `select` keeps only the rows with a value,
    or one of several, in a column: `{"sex": "female", "year": [2019, "2021..2023"]}`.
    """

    units: Mapping[str, str] = field(default_factory=dict, hash=False)
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    skip_bad_rows: bool = False
    select: Mapping[str, object] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", dict(self.units))
        if isinstance(self.select, Mapping):
            object.__setattr__(self, "select", self.selected)
        if not isinstance(self.select, Mapping) or not all(self.select.values()):
            raise InputError('select must give a value for each column, as in {"year": 2021}')
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)  # refuses codecs such as base64
            except (LookupError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}; try utf-8, utf-16, cp1252 or cp1250"
                ) from None

    @property
    def selected(self) -> dict[str, tuple[str, ...]]:
        """`select`, with each column's values as text."""
        return {str(name): _texts(values) for name, values in self.select.items()}


def _texts(values: object) -> tuple[str, ...]:
    several = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return tuple(str(value).strip() for value in several)


@dataclass(frozen=True)
class Column:
    """A column that a command wants. Its header is `name` or an alias, in any case or spacing.

    One of the `fallbacks` heads it only in a table that has no such header.

    Numbers come back as floats in `unit` (cm, g, yr, 1/yr, °C, m...), NaN where missing, and must
    lie strictly between `above` and `below` and within `at_least` and `at_most`. Text comes back
    trimmed, "" where missing. A `required` column must be there and, unless `allow_missing`, have
    a value in every row. Any other column is left out of the result if the file lacks it.
    """

    name: str
    kind: Literal["number", "text"] = "number"
    aliases: tuple[str, ...] = ()
    unit: str = ""
    required: bool = False
    allow_missing: bool = False
    above: float = -math.inf
    below: float = math.inf
    at_least: float = -math.inf
    at_most: float = math.inf
    whole: bool = False
    is_prose: bool = False  # text that may be longer than any name
    fallbacks: tuple[str, ...] = ()
    is_typed: bool = False  # a length that may be fork or standard, which the caller sees to
    takes_any_type: bool = False  # or one that may also be of a carapace, a shell and so on
