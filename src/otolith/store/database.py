"""A database: a folder of plain tables with a manifest, as an import writes it."""

from __future__ import annotations

import csv
import functools
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from otolith.errors import InputError
from otolith.files.csv_text import inert
from otolith.taxonomy.aliases import Alias, read_aliases, read_uncovered

if TYPE_CHECKING:
    import pandas as pd

FORMAT = "otolith database"
FORMAT_VERSION = 2  # a reader of version 1 would take longevity for tmax
MANIFEST = "manifest.json"
_TABLES = (
    *("records.csv", "stocks.csv", "series.csv", "shapes.csv"),
    *("names.csv", "uncovered.csv", "regions.csv", "left_out.csv"),
)
# File managers leave these in any folder that they show.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Database:
    """Where a database's tables are, and whose data they hold. An empty table's path is None."""

    folder: Path
    records: Path
    stocks: Path | None
    series: Path | None
    description: str
    credit: str
    licence: str
    counts: Mapping[str, int]
    # Of invertebrates: each taxon's measure of length, in which the lowest taxon named decides.
    length_types: Mapping[str, str] = field(default_factory=dict)

    @property
    def shapes(self) -> Path | None:
        """Its records of length ratios, weight at length and trophic level."""
        return _if_filled(self.folder / "shapes.csv")

    def aliases(self) -> list[Alias]:
        """Its synonyms and common names."""
        path = self.folder / "names.csv"
        return read_aliases(path) if path.is_file() else []

    def uncovered(self) -> dict[str, str]:
        """The names that it leaves out, each with the taxon that says what it is."""
        path = self.folder / "uncovered.csv"
        return read_uncovered(path) if path.is_file() else {}

    def regions(self) -> list[tuple[str, list[str]]]:
        """Each name that its studies' `region` can have, with its codes and other spellings."""
        path = self.folder / "regions.csv"
        if not path.is_file():
            return []
        try:
            with path.open(encoding="utf-8-sig", newline="") as stream:
                rows = [row for row in csv.reader(stream) if row]
        except (UnicodeDecodeError, csv.Error) as error:
            raise InputError(f"{path} is damaged: {error}") from None
        if not rows or rows[0][0] != "name":
            raise InputError(f"{path} is damaged: its header does not begin with name")
        return [(name, [s for s in others if s and s != name]) for name, *others in rows[1:]]


def open_database(folder: str | os.PathLike[str]) -> Database:
    """The database in a folder."""
    folder = Path(folder)
    manifest = _read_manifest(folder)
    records, stocks, series = (_if_filled(folder / name) for name in _TABLES[:3])
    if records is None:
        raise InputError(f"{folder / 'records.csv'} is missing or empty. Import it again")
    description = " ".join(str(manifest[key]) for key in ("source", "release") if manifest.get(key))
    if manifest.get("before"):
        description += f", studies entered before {manifest['before']}"
    if stocks is None:
        series = None
    elif series is None:
        raise InputError(f"{folder} has stocks, but its series.csv is missing or empty")
    credit, licence = (str(manifest.get(key) or "") for key in ("credit", "licence"))
    counts = MappingProxyType(manifest.get("counts", {}))
    types = manifest.get("length_types", {})
    if not isinstance(types, dict) or not all(isinstance(each, str) for each in types.values()):
        raise InputError(f"{folder / MANIFEST} is damaged: its length_types cannot be read")
    about = (description, credit, licence, counts, MappingProxyType(types))
    return Database(folder, records, stocks, series, *about)


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if not path.is_file():
        hint = " from these tables" if any(folder.glob("*.parquet")) else ""
        raise InputError(
            f"{folder} is not a database: it has no {MANIFEST}. "
            f"`otolith import fishbase` or `import sealifebase` makes one{hint}"
        )
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{folder} is not a database: its {MANIFEST} is not otolith's")
    version = manifest.get("format_version")
    if type(version) is not int or version < 1 or not isinstance(manifest.get("counts", {}), dict):
        raise InputError(f"{path} is damaged: its format_version or counts cannot be read")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is a database of format {version}, and this otolith reads up to "
            f"{FORMAT_VERSION}. Upgrade otolith, or import it again into another folder"
        )
    return manifest


def _if_filled(path: Path) -> Path | None:
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        return path if len(stream.read(1 << 16).strip().splitlines()) > 1 else None


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """A table as CSV, with numbers to six digits and no text that a spreadsheet would evaluate."""
    columns = [_cells(values) for _, values in frame.items()]
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(frame.columns)
        writer.writerows(zip(*columns, strict=True))
        stream.flush()
        os.fsync(stream.fileno())


def _cells(column: pd.Series) -> list[Any]:
    if column.dtype.kind == "f":
        return ["" if math.isnan(value) else f"{value:.6g}" for value in column.tolist()]
    return list(map(functools.cache(inert), column.tolist()))  # most text is repeated


def write_manifest(folder: Path, **fields: Any) -> None:
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, **fields}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


@contextmanager
def new_database(folder: Path) -> Iterator[Path]:
    """A temporary folder that takes the place of `folder` if the block succeeds."""
    target = folder.resolve()
    _check_replaceable(folder)
    staging = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}")
    earlier = staging.with_name(f"{staging.name}.earlier")
    try:
        staging.mkdir()
    except FileNotFoundError:
        raise InputError(f"cannot write {folder}: there is no folder {folder.parent}") from None
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from None
    try:
        yield staging
        _check_replaceable(folder)
        if target.exists():
            shutil.copymode(target, staging)
            target.rename(earlier)
        staging.rename(target)
    except OSError as error:
        if error.filename and not str(error.filename).startswith((str(staging), str(target))):
            raise
        raise InputError(f"cannot write {folder}: {error.strerror}. Nothing was changed") from None
    finally:
        if earlier.exists() and not target.exists():  # stopped between the two renames
            earlier.rename(target)
        shutil.rmtree(staging, ignore_errors=True)
        shutil.rmtree(earlier, ignore_errors=True)


def _check_replaceable(folder: Path) -> None:
    """Only an empty folder, or an import with nothing of the user's in it, may be replaced."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"cannot write {folder}: it is a file, and a database is a folder")
    if folder.resolve() == Path.cwd():
        raise InputError(f"cannot replace {folder}: it is the working folder. Name a new folder")
    held = sorted(path.name for path in folder.iterdir() if path.name not in _LITTER)
    if not held:
        return
    if MANIFEST not in held:
        raise InputError(f"{folder} holds files and is not an earlier import. Name a new folder")
    _read_manifest(folder)
    if others := [name for name in held if name not in (MANIFEST, *_TABLES)]:
        raise InputError(
            f"{folder} also holds {', '.join(others[:5])}, which a new import would remove. "
            "Move that out, or name a new folder"
        )
