"""Laying out text in columns, as rich would, but quickly enough for thousands of tables."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat, zip_longest

_GAP = "  "


def bold(line: str) -> str:
    is_styled = sys.stdout.isatty() and os.environ.get("TERM", "dumb") != "dumb"
    return f"\x1b[1m{line}\x1b[0m" if is_styled else line


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _padded(texts: Sequence[str], is_left: bool) -> Iterator[str]:
    pad = str.ljust if is_left else str.rjust
    if "".join(texts).isascii():
        return map(pad, texts, repeat(max(*map(len, texts), 1)))
    most = max(*map(_width, texts), 1)
    return (pad(text, most + len(text) - _width(text)) for text in texts)


def _unfolded(row: Sequence[str]) -> Iterator[Sequence[str]]:
    """A row with cells of several lines, as several rows."""
    return zip_longest(*(cell.split("\n") for cell in row), fillvalue="")


def laid_out(columns: Mapping[str, Sequence[str]], are_left: Sequence[bool]) -> list[str]:
    """The headings, a rule and the rows, as lines. Text has to be printable already."""
    upside_down = ["\n".join(name.split("\n")[::-1]) for name in columns]
    headings = [*_unfolded(upside_down)][::-1]  # so that each rests on the rule
    body: list[Sequence[str]] = [*zip(*columns.values(), strict=True)]
    if "\n" in "".join(map("".join, body)):
        body = [line for row in body for line in _unfolded(row)]
    padded = map(_padded, zip(*headings, *body, strict=True), are_left)
    lines = [*map(_GAP.join, zip(*padded, strict=True))]
    rule = "─" if (sys.stdout.encoding or "utf").lower().startswith("utf") else "-"
    top = len(headings)
    return [*map(bold, lines[:top]), rule * _width(lines[0]), *lines[top:]]
