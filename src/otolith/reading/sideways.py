"""Tables of traits that do not have a row for each study and a column for each trait."""

import re
from dataclasses import replace

import numpy as np

from otolith.errors import InputError
from otolith.reading.decoding import tidy
from otolith.reading.grid import Cells, Grid
from otolith.reading.headers import HEADER_SEARCH_ROWS, Vocabulary, header_key
from otolith.reading.problems import Problems
from otolith.reading.sexes import find_sex
from otolith.wording import listed

_VALUES = ("", "value", "values", "estimate", "mean", "median")
_UNITS = ("unit", "units")
_FIRST_COLUMNS = 8
_LAYOUT = "Give a row for each study and a column for each trait"


def traits_in_rows(grid: Grid, vocabulary: Vocabulary) -> int | None:
    """The column whose cells are names of traits, if the traits run down the rows."""
    headed = [at for at, text in enumerate(grid.headers) if _trait(text, vocabulary)]
    has_number = any(re.fullmatch(r"[\d.,]+", text.strip()) for text in grid.headers)
    # The search for a header takes a row such as "M, 0.21, 0.24" for one.
    known = filter(None, map(vocabulary.recognise, grid.headers))  # a user's own traits too
    if any(header.column.kind == "number" for header in known) and not has_number:
        return None
    top = np.arange(min(len(grid.rows), HEADER_SEARCH_ROWS))
    for at in headed[:1] or range(min(len(grid.headers), _FIRST_COLUMNS)):
        words = [*grid.column(at).take(top).words()[0], grid.headers[at]]
        traits = {_trait(word, vocabulary) for word in words} - {None}
        # M alone may be a sex.
        if traits - {"m"} and not any(re.match(r"[\d.]", word) for word in words):
            return at
    return None


def turned(grid: Grid, at: int, vocabulary: Vocabulary) -> Grid:
    """The table on its side, if each of its other columns is plainly one study.

    A column headed otherwise may as well hold SDs or bounds, so that table is refused.
    """
    others = [i for i in range(len(grid.headers)) if i != at]
    above = grid.above
    start = next((i for i, row in enumerate(above) if sum(map(bool, row)) > 1), len(above))
    cells = [grid.column(i).as_text().to_pylist() for i in range(len(grid.headers))]
    rows = [*above[start:], grid.headers, *map(list, zip(*cells, strict=True))]
    rows = [[*map(tidy, row), *[""] * len(grid.headers)] for row in rows if any(row)]
    is_headed = not vocabulary.recognise(rows[0][at])
    names = rows.pop(0) if is_headed else [""] * len(grid.headers)
    others = [i for i in others if any(row[i] for row in rows)]
    units = [i for i in others if header_key(names[i]) in _UNITS]
    studies = [i for i in others if i not in units]
    by_sex = all(find_sex(names[i]) for i in studies)
    is_single = len(studies) == 1 and header_key(names[studies[0]]) in _VALUES
    traits = [trait for row in rows if (trait := _trait(row[at], vocabulary))]
    is_whole = not len(grid.problems.bad_rows()) and len(set(traits)) == len(traits)
    if not (is_whole and (by_sex or is_single)):
        shown = listed(list(dict.fromkeys(traits))[:3])
        raise InputError(
            f"{grid.label} has its traits down the rows ({shown} in column {at + 1}). "
            f"{_LAYOUT}: transpose the table, and leave out any SDs or bounds"
        )
    headers = [row[at] + "".join(f" ({row[i]})" for i in units if row[i]) for row in rows]
    columns = [Cells.of([row[i] for i in studies]) for row in rows]
    if by_sex:
        headers, columns = [*headers, "sex"], [*columns, Cells.of([names[i] for i in studies])]
    label = f"{grid.label} (transposed)"
    notes = [note for note in grid.notes if not note.endswith("above the header")]
    notes.append(f"{grid.label} has its traits down the rows, so each column was read as a study")
    return replace(
        grid,
        label=label,
        headers=headers,
        rows=np.array(studies, dtype=np.int64) + 1,
        column=columns.__getitem__,
        problems=Problems(label),
        notes=notes,
    )


def _trait(text: str, vocabulary: Vocabulary) -> str | None:
    header = vocabulary.recognise(text)
    return header.column.name if header and header.column.unit else None
