"""The ways to measure an animal, as headers and cells name them."""

import re
from collections.abc import Iterator

from otolith.errors import InputError
from otolith.reading.options import Column
from otolith.reading.units import unit_key
from otolith.wording import listed

TOTAL = "total length"
KINDS = ("total", "fork", "standard")  # those that can be converted, as --length-type names them
AS_STATED = "as stated"  # for invertebrates, whose measure depends on their group
_TYPES = {
    spelling: name
    for name, spellings in {
        TOTAL: "tl lt total",
        "fork length": "fl lf fork cfl sfl",
        "standard length": "sl ls standard std",
        "lower jaw fork length": "ljfl",
        "eye fork length": "efl",
        "precaudal length": "pcl precaudal",
        "preanal length": "pafl preanal",
        "disc width": "dw wd discwidth diskwidth",
        "carapace length": "cl carapace",
        "carapace width": "cw carapacewidth",
        "mantle length": "ml dml mantle",
        "shell length": "shl shell",
        "shell height": "shh shellheight",
        "shell diameter": "shd shelldiameter",
        "test diameter": "testdiameter",
    }.items()
    for spelling in spellings.split()
}
_INITIALS = {"t": TOTAL, "f": _TYPES["fl"], "s": _TYPES["sl"]}
_ANY = "|".join(sorted(_TYPES, key=len, reverse=True))
_ANY = re.sub("(?=width|height|diameter)", r"[\\W_]?", _ANY)
_WITHIN = re.compile(rf"(?=({_ANY})([\W_]*length)?)", re.I)
_WORD = re.compile(rf"(?<![a-z])({_ANY})([\W_]*length)?(?![a-z])", re.I)
_RUN_TOGETHER = re.compile(r"(?!sl50)([fs])(l.+)", re.I)  # FLinf. SL50 is of selectivity.


def find_type(cell: str) -> str | None:
    """The type that a cell of a column of types stands for."""
    key = re.sub(r"lengths?$|^length", "", unit_key(cell))
    return _TYPES.get(key) or _INITIALS.get(key)


def split_type(text: str) -> tuple[str, str]:
    """The type that a text such as "cm FL" names, or "", and the rest of the text."""
    if found := _WORD.search(text):
        return _TYPES[unit_key(found[1])], (text[: found.start()] + text[found.end() :]).strip()
    return "", text


def without_type(header: str) -> Iterator[tuple[str, str]]:
    """Each type but total that a header may name, with what the header would be without it."""
    for found in _WITHIN.finditer(header):
        if (name := _TYPES[unit_key(found[1])]) != TOTAL:
            before, after = header[: found.start()], header[max(found.end(1), found.end(2)) :]
            yield name, re.sub(r"\(\s*\)", "", before + after).strip(" _.-,")
            yield name, f"{before}length{after}"
    if joined := _RUN_TOGETHER.fullmatch(header):
        yield _INITIALS[joined[1].lower()], joined[2]


def checked_kind(kind: object) -> str:
    if kind not in KINDS:
        raise InputError(f"the length type must be {listed(KINDS, 'or')}, not {kind!r}")
    return str(kind)


def length_name(kind: str) -> str:
    """ "fork length" for "fork". A whole name, such as "carapace width", stays as it is."""
    return kind if kind.endswith(("length", "width", "height", "diameter")) else f"{kind} length"


def lengths_named(kind: str) -> str:
    """In the plural."""
    return f"{length_name(kind)}s".replace(" or ", "s or ")


def is_measure(kind: str, measure: str) -> bool:
    """Whether a length that is marked as this kind is of an invertebrate's measure."""
    name = length_name(kind)
    return name == measure or (name, measure) == (_TYPES["sl"], _TYPES["shell"])  # both are SL


def type_column(name: str) -> str:
    """Where a table that has been read says which length each value of a column is."""
    return f"{name} type"


def is_usable(name: str, is_typed: bool) -> bool:
    return name == TOTAL or (is_typed and name.removesuffix(" length") in KINDS)


def suits(name: str, column: Column) -> bool:
    return column.takes_any_type or is_usable(name, column.is_typed)


def not_usable(name: str, is_typed: bool) -> str:
    if not is_typed:
        return not_total(name)
    why = ", as the tails of rays differ too much" * (name == "disc width")
    return f"{name} cannot be used{why}. Convert the values to total, fork or standard length first"


def not_total(name: str) -> str:
    return f"{name} cannot be used, only total length. Convert the values first"


def not_in_classes(name: str) -> str:
    if not is_usable(name, is_typed=True):
        return not_usable(name, is_typed=True)
    return f"write the numbers alone, and set --length-type {name.removesuffix(' length')}"
