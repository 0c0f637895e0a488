"""Reading a path model: an arrow a line, as in the R packages sem and phylosem."""

import math
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from otolith.errors import InputError
from otolith.reading.decoding import tidy, to_utf8
from otolith.reading.source import load
from otolith.wording import quoted

PathSource = str | os.PathLike[str] | Sequence[str]

_MOST_FAULTS = 20
_ARROW = re.compile(r"(<-*>|<-*|-*>)")
# What word processors make of arrows and hyphens.
_TYPED = str.maketrans({"→": "->", "←": "<-", "↔": "<->"} | dict.fromkeys("‐‑–—−", "-"))
_QUOTES = "\"'`‘’“” "


class Arrow(NamedTuple):
    line: int
    source: str
    target: str
    is_two_headed: bool
    name: str = ""  # arrows with one name have one coefficient
    fixed: float | None = None

    @property
    def shown(self) -> str:
        return f"{self.source} {'<->' if self.is_two_headed else '->'} {self.target}"

    @property
    def written(self) -> str:
        """A line that reads back as this arrow."""
        rest = self.name if self.fixed is None else f"NA, {self.fixed!r}"
        return f"{self.shown}, {rest}" if rest else self.shown


class Arrows(NamedTuple):
    label: str
    all: tuple[Arrow, ...]
    notes: tuple[str, ...] = ()


def read_arrows(source: PathSource, encoding: str | None = None) -> Arrows:
    """From a file, from text that holds the arrows, or from a list of lines."""
    label, text, notes = _text(source, encoding)
    arrows, faults = [], []
    for number, line in enumerate(text.splitlines(), start=1):
        if line := tidy(line.partition("#")[0]).translate(_TYPED).strip(_QUOTES + ",;"):
            try:
                arrows.append(_arrow(number, line))
            except InputError as error:
                faults.append((number, str(error)))
    refuse_lines(label, faults)
    if not arrows:
        raise InputError(f"{label} has no arrows. Write one a line, as in k -> m")
    return Arrows(label, tuple(arrows), tuple(notes))


def refuse_lines(label: str, faults: Sequence[tuple[int, str]]) -> None:
    lines = [f"{label}, line {line}: {cause}" for line, cause in faults[:_MOST_FAULTS]]
    if len(faults) > _MOST_FAULTS:
        lines.append(f"and {len(faults) - _MOST_FAULTS:,} more like these")
    if lines:
        raise InputError("\n".join(lines))


def _text(source: PathSource, encoding: str | None) -> tuple[str, str, list[str]]:
    if isinstance(source, list | tuple) and all(isinstance(line, str) for line in source):
        return "the paths", "\n".join(source), []
    if not isinstance(source, str | os.PathLike):
        raise InputError("paths must be a file, or text or a list of lines such as 'k -> m'")
    has_arrow = isinstance(source, str) and _ARROW.search(source.translate(_TYPED))
    if has_arrow and not os.path.isfile(source):  # noqa: PTH113, which raises for a long text
        return "the paths", str(source), []
    content = load(source)
    if content.format != "text":
        raise InputError(f"{content.label} is not plain text with an arrow on each line")
    data, notes = to_utf8(content.data, content.label, encoding)
    return content.label, data.decode(), notes


def _arrow(number: int, line: str) -> Arrow:
    drawn, *rest = (field.strip(_QUOTES) for field in re.split("[,;]", line))
    parts = [part.strip(_QUOTES) for part in _ARROW.split(drawn)]
    if len(_ARROW.findall(line)) > 1:
        raise InputError(f"{quoted(line)} has several arrows. Give each a line of its own")
    if len(parts) != 3 or not all(parts):
        raise InputError(f"expected an arrow such as k -> m or k <-> linf, not {quoted(line)}")
    if len(rest) > 2:
        raise InputError(f"only a name and a value may follow the arrow in {quoted(line)}")
    source, head, target = parts
    if not head.endswith(">"):
        source, target = target, source
    name, value = ("" if field == "NA" else field for field in (*rest, "", "")[:2])
    if rest and not name and not value:
        raise InputError(f"NA marks a fixed coefficient, whose value must follow: {drawn}, NA, 1")
    if _number(name) is not None:
        raise InputError(f"to fix a coefficient at {name}, write {drawn}, NA, {name}")
    if value and _number(value) is None:
        raise InputError(f"{quoted(value)} is not a finite number")
    # After a name, the value is a start for the search, which finds its own.
    fixed = None if name else _number(value)
    return Arrow(number, source, target, head[0] + head[-1] == "<>", name, fixed)


def _number(text: str) -> float | None:
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None
