"""Getting the bytes of a file or of standard input, within the limits, and telling their format."""

import hashlib
import os
import stat
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, Literal

from otolith import limits
from otolith.errors import InputError

Format = Literal["text", "workbook", "parquet"]

_CHUNK = 1 << 20
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"%PDF-": "a PDF, not a table",
    b"{\\rtf": "rich text. Save it as plain text",
    b"SQLite format": "a database. Export the table as CSV",
}


@dataclass(frozen=True)
class Content:
    label: str
    data: bytes = field(repr=False)
    format: Format
    sha256: str


def kept_for_rereading(source: Any) -> Any:
    """Standard input and pipes can be read only once, so a path gives way to its content."""
    return load(source) if isinstance(source, str | os.PathLike) else source


def load(source: str | os.PathLike[str] | Content) -> Content:
    """The content of a path, or of standard input for "-". The suffix plays no part."""
    if isinstance(source, Content):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table must be a path or a DataFrame, not a {type(source).__name__}")
    label = os.fspath(source)
    try:
        if label == "-":
            if sys.stdin is None:
                raise InputError("standard input is closed")
            return load_stream(sys.stdin.buffer, "standard input")
        with Path(source).open("rb") as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                return load_stream(file, label)
            _check_size(status.st_size, label)
            return _load_file(file, label)
    except FileNotFoundError:
        raise InputError(f"{label}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{label} is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"cannot read {label}: {error.strerror or error}") from error


def _check_rows(count: int, label: str) -> None:
    if count > limits.MAX_ROWS:
        raise InputError(f"{label} has more than {limits.MAX_ROWS:,} rows, the limit")


def check_shape(rows: int, columns: int, label: str) -> None:
    _check_rows(rows, label)
    if rows * columns > limits.MAX_CELLS:
        raise InputError(f"{label} has more than {limits.MAX_CELLS:,} cells, the limit")
    if columns > limits.MAX_COLUMNS:
        raise InputError(f"{label} has more than {limits.MAX_COLUMNS:,} columns, the limit")


def too_large(label: str) -> str:
    return f"{label} is larger than {limits.MAX_FILE_BYTES >> 20:,} MiB, the limit"


def _check_size(size: int, label: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(too_large(label))


def load_stream(stream: IO[bytes], label: str) -> Content:
    """A pipe or an upload, whose size is not known ahead. It waits on disk until it has passed
    the limits. The label only names it in messages."""
    with tempfile.SpooledTemporaryFile(16 * _CHUNK) as spool:
        while chunk := stream.read(_CHUNK):
            spool.write(chunk)
            _check_size(spool.tell(), label)
        spool.seek(0)
        return _load_file(spool, label)


def _load_file(file: IO[bytes], label: str) -> Content:
    kind = _format(file.read(16), label)
    file.seek(0)
    digest = hashlib.sha256()
    feeds = returns = 0
    while chunk := file.read(_CHUNK):
        digest.update(chunk)
        if kind == "text":
            feeds += chunk.count(b"\n")
            returns += chunk.count(b"\r")
            _check_rows(max(feeds, returns) - 1, label)
    file.seek(0)
    return Content(label, file.read(), kind, digest.hexdigest())


def _format(start: bytes, label: str) -> Format:
    if not start:
        raise InputError(f"{label} is empty")
    for signature, what in _UNREADABLE.items():
        if start.startswith(signature):
            raise InputError(f"{label} is {what}")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "workbook"
    return "parquet" if start.startswith(b"PAR1") and not start[4:5].isalnum() else "text"
