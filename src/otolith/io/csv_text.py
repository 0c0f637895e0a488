"""Writing CSV in which a spreadsheet finds no formula."""

import csv
import math
from collections.abc import Iterable, Mapping
from typing import IO, Any

from otolith.present.text import printable

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def inert(value: Any) -> Any:
    """A cell's value, behind an apostrophe if it is text that a spreadsheet would evaluate."""
    if isinstance(value, str):
        # A bare carriage return would start a new row, and an escape would reach the terminal.
        guard = "'" if value.lstrip().startswith(_FORMULA_STARTS) else ""
        return guard + printable(value)
    return None if isinstance(value, float) and math.isnan(value) else value


def write_csv(rows: Iterable[Mapping[Any, Any]], stream: IO[str]) -> None:
    """Stream rows under the header of the first."""
    writer = csv.writer(stream, lineterminator="\n")
    header: list[str] = []
    for row in rows:
        if not header:
            header = list(row)
            writer.writerow(map(inert, header))
        writer.writerow(inert(row.get(name)) for name in header)
