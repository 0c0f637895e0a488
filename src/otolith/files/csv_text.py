"""Writing CSV in which a spreadsheet finds no formula."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import IO, Any

from otolith.wording import printable

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


@lru_cache(maxsize=1024)  # a tidy table repeats its labels on many rows
def _inert_text(text: str) -> str:
    # A bare carriage return would start a new row, and an escape would reach the terminal.
    guard = "'" if text.lstrip().startswith(_FORMULA_STARTS) else ""
    return guard + printable(text)


def inert(value: Any) -> Any:
    """A cell's value, behind an apostrophe if it is text that a spreadsheet would evaluate."""
    if isinstance(value, float):
        return None if math.isnan(value) else value
    return _inert_text(value) if isinstance(value, str) else value


@lru_cache(maxsize=1024)
def _quoted(text: str) -> str:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow([_inert_text(text), ""])
    return line.getvalue().removesuffix(",\n")


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _quoted(value)
    return "" if value is None or value != value else str(value)


def csv_cells(values: Iterable[Any]) -> str:
    """Part of a line, as `write_csv` would write it."""
    return ",".join(map(_cell, values))


def write_csv(rows: Iterable[Mapping[Any, Any]], stream: IO[str]) -> None:
    """Stream rows under the header of the first."""
    writer = csv.writer(stream, lineterminator="\n")
    header: list[str] = []
    for row in rows:
        if not header:
            header = list(row)
            writer.writerow(map(inert, header))
        writer.writerow(map(inert, map(row.get, header)))
