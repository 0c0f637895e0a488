"""Results go to standard output; progress, warnings and errors to standard error."""

import json
import math
import re
import shutil
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from otolith.cli.tables import bold, laid_out
from otolith.estimate import Estimate, Summary, readable
from otolith.files.csv_text import write_csv
from otolith.wording import printable, wrap

Row = Mapping[Any, Any]
Item = TypeVar("Item")

_typed: ContextVar[Sequence[str]] = ContextVar("typed", default=())
_NARROWEST_PROSE = 20
SECONDS_BETWEEN_LOG_LINES = 5.0
_SECONDS_BEFORE_COUNTING = 1.0


@contextmanager
def keeping_whole(arguments: Sequence[str]) -> Iterator[None]:
    """A path or a name that was typed stays on one line in all output, spaces and all."""
    values = [each.partition("=")[2] if each.startswith("--") else each for each in arguments]
    parts = [part for value in values for part in (value, *Path(value).parts) if " " in part]
    token = _typed.set(parts)
    try:
        yield
    finally:
        _typed.reset(token)


def _columns() -> int:
    return shutil.get_terminal_size().columns


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {printable(message)}", file=sys.stderr)


def say_read(line: str | None, beside_table: bool) -> None:
    """What was read goes with a table, and stays out of CSV and JSON."""
    if line:
        print(printable(line), file=sys.stdout if beside_table else sys.stderr)


def complain(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A callback that shows a status: in place on a terminal, a line every few seconds in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        console = Console(stderr=True)

        def shown(message: str) -> Text:
            """A status is redrawn in place and cannot overrun, so too long a word is left out."""
            room = console.width - 3
            lines = wrap(message, room, whole=_typed.get())
            return Text("\n".join(line if len(line) <= room else "…" for line in lines))

        with console.status("") as status:
            yield lambda message: status.update(shown(message))
        return

    last = monotonic()

    def log(message: str) -> None:
        nonlocal last
        if monotonic() - last > SECONDS_BETWEEN_LOG_LINES:
            last = monotonic()
            print(printable(message), file=sys.stderr, flush=True)

    yield log


def counting(parts: Iterable[list[Item]], total: int, noun: str) -> Generator[Item, None, None]:
    """The parts' items. On a terminal, a count shows while the next part is awaited.

    It is wiped before each part, so that results and warnings can be printed as they come.
    """
    start, done, line = monotonic(), 0, ""

    def show(text: str) -> str:
        if line or text:
            print(f"\r{' ' * len(line)}\r{text}", end="", file=sys.stderr, flush=True)
        return text

    try:
        for part in parts:
            line = show("")
            yield from part
            done, taken = done + len(part), monotonic() - start
            if sys.stderr.isatty() and taken > _SECONDS_BEFORE_COUNTING and done < total:
                left = taken * (total - done) / done
                time = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
                line = show(f"{done:,} of {total:,} {noun}, about {time} left"[: _columns() - 1])
    finally:
        show("")


def json_text(document: Any) -> str:
    return json.dumps(_with_nulls(document), indent=2)


def print_json(document: Any) -> None:
    print(json_text(document))


def print_json_list(texts: Iterable[str]) -> None:
    """A list that is printed as it comes, so that a long one takes no memory."""
    separator = "[\n"
    for text in texts:
        print(separator + text, end="")
        separator = ",\n"
    print("[]" if separator == "[\n" else "\n]")


def _with_nulls(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _with_nulls(item) for key, item in value.items()}
    return [*map(_with_nulls, value)] if isinstance(value, list | tuple) else value


def print_csv(rows: Iterable[Row]) -> None:
    write_csv(rows, sys.stdout)


def print_text(lines: Iterable[str]) -> None:
    """Paragraphs, wrapped to the terminal."""
    for line in lines:
        print("\n".join(wrap(line, _columns(), later="  ", whole=_typed.get())))
    print()


def print_table(rows: Sequence[Row], title: str = "", prose: str | None = None) -> None:
    print(table_text(rows, title, prose), end="")


def table_text(rows: Sequence[Row], title: str = "", prose: str | None = None) -> str:
    """Rows under a title, with numbers to three digits. No text is read as markup.

    Only the column named `prose` wraps. A table that is still too wide overruns the terminal.
    """
    values = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
    cells = {printable(name): [*map(_cell, column)] for name, column in values.items()}
    if rows and prose:
        others = ("\n".join([name, *each]) for name, each in cells.items() if name != prose)
        taken = sum(max(map(len, column.split("\n"))) + 2 for column in others)
        room = max(_columns() - taken, _NARROWEST_PROSE)
        cells[prose] = ["\n".join(wrap(c, room, whole=_typed.get())) for c in cells[prose]]
    return titled(title, cells, [any(map(_is_text, column)) for column in values.values()])


def titled(title: str, cells: Mapping[str, Sequence[str]], are_left: Sequence[bool]) -> str:
    """A table whose columns are printable text already."""
    width = _columns()
    lines = [bold(line) for each in title.splitlines() for line in _title_lines(each, width)]
    return "\n".join([*lines, *(laid_out(cells, are_left) if cells else ()), "\n"])


def _title_lines(line: str, width: int) -> list[str]:
    """A title holds names of any shape, so it breaks only between its clauses."""
    if len(shown := printable(line)) <= width:
        return [shown.rstrip()]
    return wrap(line, width, whole=[*re.split(r"(?<=[,:;.>]) | (?=\()", line), *_typed.get()])


def _is_text(value: Any) -> bool:
    """Numbers that a caller has already formatted line up as numbers."""
    return isinstance(value, str) and bool(value.strip(" -+.,%0123456789"))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return readable(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else printable(str(value))


def summary_rows(estimate: Estimate, **labels: Any) -> list[dict[str, Any]]:
    """Tidy rows, one per trait, each led by `labels`."""
    return [{**labels, "trait": name, **vars(each)} for name, each in estimate.traits.items()]


def with_length_type(rows: Iterable[Row], length_type: str) -> list[Row]:
    return [{**row, "length_type": length_type} for row in rows]


def interval(summary: Summary) -> dict[str, Any]:
    return {"median": summary.median, "2.5%": summary.lower, "97.5%": summary.upper}


def headed(rows: Iterable[Row], **headings: str) -> list[Row]:
    """The rows with a table's headings in place of their fields' names."""
    headings |= {"lower": "2.5%", "upper": "97.5%"}
    return [{headings.get(key, key): value for key, value in row.items()} for row in rows]


def print_summaries(estimate: Estimate, subtitle: str = "") -> None:
    rows = headed(summary_rows(estimate))
    print_table(rows, f"{estimate.title}\n{subtitle}".strip())
