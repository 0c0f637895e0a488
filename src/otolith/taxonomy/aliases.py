"""Synonyms and common names: their table, their index, and the copy in the user's cache."""

import csv
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

from otolith.errors import InputError
from otolith.files.cache import cache_folder
from otolith.taxonomy.parse import name_keys
from otolith.wording import listed

SYNONYM = "synonym"
AMBIGUOUS_SYNONYM = "ambiguous synonym"  # one that has also been used for other species
COMMON_NAME = "common name"
_KINDS = (SYNONYM, AMBIGUOUS_SYNONYM, COMMON_NAME)
_CACHE_VERSION = 2

Held = TypeVar("Held")


class Alias(NamedTuple):
    """Another name for the taxon `accepted`. `kind` is one of the three above."""

    name: str
    kind: str
    accepted: str


def _rows(path: Path, header: tuple[str, ...]) -> list[list[str]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream:
            rows = list(csv.reader(stream))
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8: {error}") from None
    if not rows or tuple(rows[0]) != header:
        raise InputError(f"{path} must begin with the header {','.join(header)}")
    return rows


def read_aliases(path: Path) -> list[Alias]:
    """The rows of a names.csv."""
    rows = _rows(path, Alias._fields)
    for number, row in enumerate(rows[1:], start=2):
        if row and (len(row) != 3 or row[1] not in _KINDS or not all(row)):
            raise InputError(
                f"{path}, row {number}: expected a name, a kind ({listed(_KINDS, 'or')}) "
                "and an accepted name"
            )
    return [Alias._make(row) for row in rows[1:] if row]


def read_uncovered(path: Path) -> dict[str, str]:
    """The rows of an uncovered.csv: names, each with the taxon that says what it is."""
    rows = _rows(path, ("name", "taxon"))
    for number, row in enumerate(rows[1:], start=2):
        if row and (len(row) != 2 or not all(row)):
            raise InputError(f"{path}, row {number}: expected a name and a taxon")
    return {row[0]: row[1] for row in rows[1:] if row}


def cached_aliases_path(version: int = _CACHE_VERSION, invertebrates: bool = False) -> Path:
    """The file's name carries its format version, so that versions of otolith can share a cache."""
    return cache_folder() / f"{'invertebrate-' * invertebrates}names-{version}.csv"


def cached_uncovered_path() -> Path:
    return cache_folder() / f"uncovered-{_CACHE_VERSION}.csv"


def cached_aliases(invertebrates: bool = False) -> list[Alias]:
    """The names that `otolith names` cached, or none."""
    paths = (cached_aliases_path(each, invertebrates) for each in range(_CACHE_VERSION, 0, -1))
    return _from_cache(read_aliases, paths) or []


def cached_uncovered() -> dict[str, str]:
    return _from_cache(read_uncovered, [cached_uncovered_path()]) or {}


def _from_cache(read: Callable[[Path], Held], paths: Iterable[Path]) -> Held | None:
    if (path := next(filter(Path.is_file, paths), None)) is None:
        return None
    try:
        return read(path)
    except InputError as error:
        raise InputError(f"{error}. Run `otolith names` again, or delete the file") from None


def common_key(key: str) -> str:
    """Common names are compounded freely: blue-spotted, blue spotted, bluespotted."""
    return key.replace(" ", "").replace("'", "").replace(".", "").replace("gray", "grey")


class AliasIndex:
    """Aliases by key."""

    def __init__(self, aliases: Sequence[Alias]) -> None:
        self.all = aliases
        self.keys = name_keys([alias.name for alias in aliases])
        self.synonyms: dict[str, list[Alias]] = {}
        self.common_names: dict[str, list[Alias]] = {}
        for key, alias in zip(self.keys, aliases, strict=True):
            if alias.kind != COMMON_NAME:
                self.synonyms.setdefault(key, []).append(alias)
            else:
                self.common_names.setdefault(common_key(key), []).append(alias)

    @cached_property
    def _by_accepted(self) -> dict[str, list[str]]:
        older: dict[str, list[str]] = {}
        for key, aliases in self.synonyms.items():
            for alias in aliases:
                older.setdefault(alias.accepted.lower().replace("-", ""), []).append(key)
        return older

    @cached_property
    def common_names_by_ending(self) -> dict[str, list[Alias]]:
        """Under "cod" are Atlantic cod and Pacific cod."""
        by_ending: dict[str, list[Alias]] = {}
        for key, alias in zip(self.keys, self.all, strict=True):
            while alias.kind == COMMON_NAME and (key := key.partition(" ")[2]):
                by_ending.setdefault(common_key(key), []).append(alias)
        return by_ending

    def older_names(self, key: str) -> list[str]:
        """The keys of the synonyms that point to this accepted name and to no other."""
        return [old for old in self._by_accepted.get(key, ()) if len(self.synonyms[old]) == 1]
