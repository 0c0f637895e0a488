"""Pieces of messages, and keeping users' text as text."""

import re
import textwrap
from collections.abc import Iterable, Sequence

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

_UNBROKEN = re.compile(
    r"""`[^`]*` | "[^"]*" | (?<!\w)'.*?'(?!\w)  # a command or a name, quoted
    | \b[A-Z](?:[a-z]+|\.)\ (?=[a-z])  # a genus and its species
    | (?<!\S)(?:otolith|--[\w-]+)\ (?=\w)  # the program and its command, or a flag and its value
    """,
    re.VERBOSE,
)


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a terminal cannot act on them."""
    if text.isprintable():
        return text
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def wrap(
    text: str, width: int, first: str = "", later: str = "", whole: Iterable[str] = ()
) -> list[str]:
    """Printable lines, led by `first` and `later`. One overruns `width` sooner than break a word,
    a path, a name, a command or any of `whole`."""
    text = printable(text)
    characters = list(text)
    for pattern in (_UNBROKEN, *(re.compile(re.escape(printable(each))) for each in whole)):
        for found in pattern.finditer(text):
            characters[found.start() : found.end()] = found[0].replace(" ", "\0")
    lines = textwrap.wrap(
        "".join(characters),
        max(width, 1),
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def quoted(text: str, longest: int = 60) -> str:
    return repr(text if len(text) <= longest else text[: longest - 1] + "…")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(words: Iterable[str], last: str = "and") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def did_you_mean(names: Sequence[str]) -> str:
    """A sentence with a space before it, or nothing."""
    return f" Did you mean {listed(names, 'or')}?" if names else ""


def row_spans(rows: Sequence[int], most: int = 20) -> str:
    """Rising row numbers as "rows 3, 7-12, 40", and a count of those after `most` spans."""
    rows = list(dict.fromkeys(rows))  # one row of a file may hold several studies
    spans: list[list[int]] = []
    rest = ""
    for position, row in enumerate(rows):
        if spans and row == spans[-1][1] + 1:
            spans[-1][1] = row
        elif len(spans) < most:
            spans.append([row, row])
        else:
            rest = f" and {len(rows) - position:,} more"
            break
    text = ", ".join(f"{first}" if first == end else f"{first}-{end}" for first, end in spans)
    return f"{'row' if len(rows) == 1 else 'rows'} {text}{rest}"
