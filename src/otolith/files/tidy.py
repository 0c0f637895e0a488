"""Long tables that come a block at a time, written as CSV or Parquet without being held whole."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from otolith.files.csv_text import csv_cells
from otolith.wording import printable

_ROWS_AT_A_TIME = 50_000


class Block(NamedTuple):
    """Rows that share their first and last cells."""

    first: tuple[Any, ...]
    own: list[tuple[Any, ...]]
    last: tuple[Any, ...] = ()

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return (self.first + row + self.last for row in self.own)

    def csv(self) -> str:
        first = csv_cells(self.first) + "," * bool(self.first)
        last = "," * bool(self.last) + csv_cells(self.last)
        return "".join([f"{first}{csv_cells(row)}{last}\n" for row in self.own])


def write_parquet(blocks: Iterable[Block], columns: Mapping[str, type], path: Path) -> None:
    """Each column is of str, int or float. None and NaN are written as missing."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    kinds = {str: pa.string(), int: pa.int64(), float: pa.float64()}
    schema = pa.schema([(name, kinds[kind]) for name, kind in columns.items()])
    rows = (row for block in blocks for row in _as_in_csv(block).rows())
    with path.open("wb") as file, pq.ParquetWriter(file, schema) as writer:
        while some := list(islice(rows, _ROWS_AT_A_TIME)):
            cells = zip(zip(*some, strict=True), schema.types, strict=True)
            arrays = [pa.array(column, kind, from_pandas=True) for column, kind in cells]
            writer.write_batch(pa.record_batch(arrays, schema=schema))


def _as_in_csv(block: Block) -> Block:
    """A name that was typed may hold bytes that are not text."""
    first, last = (
        tuple(printable(cell) if isinstance(cell, str) else cell for cell in cells)
        for cells in (block.first, block.last)
    )
    return Block(first, block.own, last)
