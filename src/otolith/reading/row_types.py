"""Which length each value is: total, fork or standard, by its cell, its row or its header."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from otolith.errors import InputError
from otolith.reading.draft import Draft
from otolith.reading.headers import Header
from otolith.reading.length_types import TOTAL, not_usable, split_type, suits, type_column
from otolith.reading.problems import Rows
from otolith.reading.qualifiers import Qualifier, stated_type
from otolith.reading.row_units import Suffixes, refuse_rows
from otolith.wording import listed, quoted

_SAYS_TOTAL = re.compile(r"^tl|tl$|cmtl|mmtl|total", re.I)


def read_types(
    draft: Draft,
    header: Header,
    beneath: str,
    suffixes: Suffixes | None,
    units: Sequence[Qualifier],
    types: Sequence[Qualifier],
) -> None:
    """Reject the lengths that cannot be used. A typed column gains another beside it, which has
    "total", "fork" or "standard", or "" where the file does not say."""
    column = header.column
    filled = draft.frame[column.name].notna().to_numpy()
    whole = _of_column(header, beneath)
    found = np.full(len(filled), "", dtype=object)
    sources: list[tuple[str, list[str], Rows, Callable[[str], str | None]]] = []
    if suffixes:
        sources.append((header.text, suffixes.words, suffixes.codes, _within))
    # Linf_type outranks length_type.
    for each in sorted(
        [*types, *units], key=lambda each: (len(each.about), "len" in each.header.lower())
    ):
        if column.name in each.about:
            is_type = any(each is other for other in types)
            sources.append(
                (each.header, each.words, each.codes, stated_type if is_type else _within)
            )
    for place, words, codes, reader in sources:
        for code in np.unique(codes[filled & (found == "")]):
            kind, word = reader(words[code]), quoted(words[code])
            rows, fault = filled & (found == "") & (codes == code), ""
            if kind is None:
                fault = f"{word} is no known type of length, such as TL"
            elif kind and not suits(kind, column):
                fault = f"{word}: {not_usable(kind, column.is_typed)}"
            elif kind and whole not in ("", kind) and place != header.text:
                fault = f"it says {kind}, but the header {quoted(header.text)} says {whole}"
            if fault:
                refuse_rows(draft, rows, filled, place, fault)
            found[rows] = TOTAL if fault else kind
    if column.is_typed and (whole or (found != "").any()):
        found[filled & (found == "")] = whole
        draft.frame[type_column(column.name)] = [kind.removesuffix(" length") for kind in found]


def sole_type(frame: pd.DataFrame, names: Sequence[str], unmarked: str, label: str) -> str:
    """The one kind of length in these columns, whose columns of types are then removed."""
    kinds: set[str] = set()
    for name in filter(frame.__contains__, names):
        said = frame.pop(type_column(name)) if type_column(name) in frame else ""
        kinds.update(pd.Series(said, frame.index)[frame[name].notna()].unique())
    kinds = {kind or unmarked for kind in kinds}
    if len(kinds) > 1:
        raise InputError(
            f"{label} mixes {listed(sorted(kinds))} lengths, and a row that names no type counts "
            f"as {unmarked} length. Give all in one type, or set --length-type"
        )
    return next(iter(kinds), unmarked)


def _within(text: str) -> str:
    return split_type(text)[0]


def _of_column(header: Header, beneath: str) -> str:
    if header.length_type != TOTAL:
        return header.length_type
    said = _within(header.remark) or _within(beneath) or _within(header.text)
    return said or TOTAL * bool(_SAYS_TOTAL.search(header.text))
