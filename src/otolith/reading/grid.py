"""Every format brought to one shape: headers, row numbers and columns of raw cells."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from otolith import limits
from otolith.errors import InputError
from otolith.reading import delimited
from otolith.reading.decoding import tidy_value, to_utf8
from otolith.reading.headers import HEADER_SEARCH_ROWS, Vocabulary
from otolith.reading.options import ReadOptions
from otolith.reading.problems import Problems, Rows
from otolith.reading.source import Content, check_shape, load
from otolith.reading.workbook import cell_text, read_sheet
from otolith.traits import Floats
from otolith.wording import counted, row_spans

Source = str | os.PathLike[str] | pd.DataFrame
_BATCH_CELLS = 200_000
_EXACT = 2**53  # a float holds every whole number below this


@dataclass(frozen=True)
class Cells:
    """A column. A cell that the file stores as a number needs no parsing, and has no text."""

    text: pa.Array | pa.ChunkedArray | None  # of strings, with no nulls
    stored: Floats | None = None

    @staticmethod
    def of(words: Iterable[str]) -> Cells:
        return Cells(pa.array(words, pa.large_string()))

    def __len__(self) -> int:
        return len(self.as_text() if self.stored is None else self.stored)

    def words(self) -> tuple[list[str], Rows]:
        """The different cells, tidied and "" where missing, and each row's position among them."""
        written, codes = distinct(self.as_text())
        return [tidy_value(word) for word in written.to_pylist()], codes

    def take(self, positions: Rows) -> Cells:
        return Cells(
            None if self.text is None else self.text.take(positions),
            None if self.stored is None else self.stored[positions],
        )

    def shown(self, position: int) -> str:
        if self.stored is not None and not np.isnan(self.stored[position]):
            return cell_text(float(self.stored[position]))
        return "" if self.text is None else self.text[position].as_py().strip()

    def as_text(self) -> pa.Array:
        if self.stored is None:
            return self.text
        distinct, codes = np.unique(self.stored, return_inverse=True)
        words = pa.array([cell_text(float(value)) for value in distinct], pa.large_string())
        rest = "" if self.text is None else self.text
        return pc.if_else(np.isnan(self.stored), rest, words.take(codes))

    def equal_to(self, word: str) -> np.ndarray:
        if self.text is None or not word.strip():
            return np.asarray(False)
        same = pc.equal(pc.utf8_trim_whitespace(self.text), word.strip())
        return same.to_numpy(zero_copy_only=False)

    def filled(self) -> np.ndarray:
        stored = False if self.stored is None else ~np.isnan(self.stored)
        if self.text is None:
            return np.asarray(stored)
        return stored | (pc.binary_length(pc.utf8_trim_whitespace(self.text)).to_numpy() > 0)


@dataclass(frozen=True)
class Grid:
    label: str
    headers: list[str]
    rows: Rows
    column: Callable[[int], Cells]
    problems: Problems
    notes: list[str] = field(default_factory=list)
    sha256: str = ""
    delimiter: str = ""
    above: list[list[str]] = field(default_factory=list)  # the rows above the header


def distinct(text: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, Rows]:
    """The different cells of a column, and each cell's position among them."""
    encoded = text.dictionary_encode()
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    return encoded.dictionary, encoded.indices.to_numpy()


def read_grid(source: Source | Content, vocabulary: Vocabulary, options: ReadOptions) -> Grid:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    content = load(source)
    if content.format == "parquet":
        grid = from_parquet(content)
    elif content.format == "workbook":
        grid = _from_workbook(content, vocabulary, options)
    else:
        grid = _from_text(content, vocabulary, options)
    return replace(grid, sha256=content.sha256)


def _from_values(values: Iterable[Any]) -> Cells:
    text, stored = [], []
    for value in values:
        is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
        if isinstance(value, float) or (is_whole and abs(value) < _EXACT):
            stored.append(value)
            text.append(b"")
        else:
            stored.append(np.nan)
            text.append(b"" if value is pd.NaT else cell_text(value).encode(errors="replace"))
    return Cells(pa.array(text, pa.large_string()), np.array(stored, dtype=float))


def _from_arrow(array: pa.Array | pa.ChunkedArray) -> Cells:
    kind = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
    try:
        if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
            array = array.cast(pa.string())  # by way of text, 0.3 does not become 0.30000001
        if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_integer(kind):
            with suppress(pa.ArrowInvalid):  # whole numbers too long for a float stay as text
                return Cells(None, array.cast(pa.float64()).to_numpy(zero_copy_only=False))
        text = array.cast(pa.large_string()).fill_null("")
    except pa.ArrowException:
        return _from_values(array.to_pylist())
    return Cells(text)


def _from_frame(frame: pd.DataFrame) -> Grid:
    label = "the DataFrame"
    check_shape(*frame.shape, label)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame

    def column(position: int) -> Cells:
        values = frame.iloc[:, position]
        if isinstance(getattr(values.dtype, "categories", values).dtype, pd.IntervalDtype):
            return _from_values(values)  # classes from pandas.cut
        try:
            return _from_arrow(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError, UnicodeError, TypeError):  # mixed types
            return _from_values(values)

    headers = [str(name) for name in frame.columns]
    return Grid(label, headers, np.arange(1, len(frame) + 1), column, Problems(label))


def from_parquet(content: Content) -> Grid:
    import pyarrow.parquet as pq

    label = content.label
    try:
        metadata = pq.read_metadata(pa.BufferReader(content.data))
        check_shape(metadata.num_rows, metadata.num_columns, label)
        size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        _check_unpacked(size, label)
        # Repeated text is stored once, so its true size shows only in a dictionary's counts.
        names = [metadata.schema.column(i).path for i in range(metadata.num_columns)]
        table = pq.ParquetFile(pa.BufferReader(content.data), read_dictionary=names).read()
        table.validate(full=True)
        _check_unpacked(size + sum(map(_text_size, table.columns)), label)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{label} is a damaged or incomplete Parquet file") from error
    # pandas saves its row names last. Put first, they are known for what they are.
    names = table.column_names
    table = table.select(sorted(range(len(names)), key=lambda i: names[i] != "__index_level_0__"))
    rows = np.arange(1, table.num_rows + 1)
    return Grid(label, table.column_names, rows, lambda i: _from_arrow(table[i]), Problems(label))


def _text_size(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths)


def _check_unpacked(size: int, label: str) -> None:
    if size > limits.MAX_UNPACKED_PARQUET_BYTES:
        most = limits.MAX_UNPACKED_PARQUET_BYTES >> 20
        raise InputError(f"{label} unpacks to more than {most:,} MiB, the limit")


def _from_workbook(content: Content, vocabulary: Vocabulary, options: ReadOptions) -> Grid:
    rows, notes = read_sheet(content, vocabulary, options.sheet)
    top = [[cell_text(value) for value in row] for row in rows[:HEADER_SEARCH_ROWS]] or [[]]
    header = _header_or_first(top, *vocabulary.locate(top))
    body = rows[header + 1 :]
    width = max(map(len, rows), default=0)
    return Grid(
        content.label,
        top[header] + [""] * (width - len(top[header])),
        np.arange(len(body)) + header + 2,
        lambda i: _from_values(row[i] if i < len(row) else None for row in body),
        Problems(content.label),
        notes + delimited.title_notes(top[:header], content.label),
        above=top[:header],
    )


def _header_or_first(rows: list[list[str]], header: int, recognised: int) -> int:
    """With no header known, the first of the fullest rows is the one to quote back to the user."""
    return header if recognised else max(range(len(rows)), key=lambda i: sum(map(bool, rows[i])))


def _from_text(content: Content, vocabulary: Vocabulary, options: ReadOptions) -> Grid:
    label = content.label
    data, notes = to_utf8(content.data, label, options.encoding)
    layout = delimited.find_layout(data, vocabulary, label)
    problems = Problems(label)
    if not layout.recognised:
        headers = layout.sample[_header_or_first(layout.sample[:3], 0, 0)]
        return Grid(label, headers, np.arange(0), lambda i: _from_values([]), problems)
    headers, header_notes = delimited.fitted_headers(data, layout, label)
    notes += header_notes
    lines = data.count(b"\n", layout.offset, len(data) - 1) + 1
    check_shape(lines, len(headers), label)
    first = layout.header + 2
    table = _split_quickly(data, layout, len(headers))
    if table is not None and table.num_rows == lines:
        rows = np.arange(table.num_rows) + first
    else:
        split = delimited.split_rows(
            data, layout.delimiter, label, offset=layout.offset, first=first
        )
        table, rows, comments = _split_with_care(split, len(headers), problems)
        notes += [f"{label}: passed over the comments in {row_spans(comments)}"] * bool(comments)

    def column(position: int) -> Cells:
        return Cells(table[position])

    above = layout.sample[: layout.header]
    return Grid(label, headers, rows, column, problems, notes, "", layout.delimiter, above)


def _split_quickly(data: bytes, layout: delimited.Layout, width: int) -> pa.Table | None:
    """The cells, if every row has the right width, as in nearly every file."""
    start = layout.offset
    if data.find(b"\n#", start - 1) >= 0 or data.find(b"\n```", start - 1) >= 0:
        return None
    if b' "' in data and re.search(b'[\n%s] +"' % layout.delimiter.encode(), data):
        return None  # pyarrow sees no quoting after a space
    if delimited.ends_in_open_quote(data, layout.delimiter):
        return None
    names = [str(position) for position in range(width)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=layout.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowException:
        return None


def _split_with_care(
    split: Iterator[tuple[int, list[str]]], width: int, problems: Problems
) -> tuple[pa.Table, Rows, list[int]]:
    """The cells and numbers of the rows of the right width, and the numbers of comment lines."""
    batches: list[pa.RecordBatch] = []
    cells: list[str] = []  # flat, since a list of rows would keep the garbage collector busy
    numbers, comments, ragged, widths = [], [], [], []

    def close_batch() -> None:
        flat = pa.array(cells, pa.large_string())
        columns = {str(i): flat.take(np.arange(i, len(flat), width)) for i in range(width)}
        batches.append(pa.record_batch(columns))
        cells.clear()

    for number, row in split:
        if delimited.is_comment(row) and (len(row) != width or not any(row[1:])):
            comments.append(number)
        elif len(row) == width:
            cells.extend(row)
            numbers.append(number)
            if len(cells) >= _BATCH_CELLS:
                close_batch()
        elif not delimited.is_blank(row):
            ragged.append(number)
            widths.append(len(row))
    close_batch()
    problems.add(ragged, "", lambda i: f"{counted(widths[i], 'cell')} where the header has {width}")
    return pa.Table.from_batches(batches), np.array(numbers, dtype=np.int64), comments
