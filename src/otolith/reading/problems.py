"""Gathering everything that is wrong with a table, to report it together."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otolith.errors import InputError
from otolith.wording import counted, quoted, row_spans

Rows = NDArray[np.int64]
MOST_DETAILS = 50
_MOST_SPANS = 1000


@dataclass(frozen=True)
class _Group:
    rows: Rows
    header: str
    cause: Callable[[int], str]  # of the row at this position in `rows`; worded only if shown


def _cause_among(group: _Group, kept: Rows, position: int) -> str:
    return group.cause(int(kept[position]))


@dataclass
class Problems:
    """Faults of rows, which may be skipped, and of whole columns, which may not."""

    label: str
    of_columns: list[str] = field(default_factory=list)
    subjects: dict[int, str] = field(default_factory=dict)  # what a row is of, such as its stock
    advice: str = "Correct the file, or leave such rows out with --skip-bad-rows"
    _groups: list[_Group] = field(default_factory=list)

    def add(self, rows: ArrayLike, header: str, cause: Callable[[int], str]) -> None:
        if len(numbers := np.asarray(rows, dtype=np.int64)):
            self._groups.append(_Group(numbers, header, cause))

    def add_column(self, header: str, cause: str) -> None:
        if (fault := f"{self.label}, column {quoted(header)}: {cause}") not in self.of_columns:
            self.of_columns.append(fault)

    def forget(self, rows: Rows) -> None:
        """These rows are not read after all."""
        groups, self._groups = self._groups, []
        for group in groups:
            kept = np.flatnonzero(~np.isin(group.rows, rows))
            self.add(group.rows[kept], group.header, partial(_cause_among, group, kept))

    def bad_rows(self) -> Rows:
        return np.unique(np.concatenate([np.empty(0, np.int64), *(g.rows for g in self._groups)]))

    def details(self) -> list[str]:
        """A line for each of the first faults, then the numbers of the other rows."""
        rows = self.bad_rows()
        last = rows[:MOST_DETAILS].max(initial=0)
        faults = [
            (group.rows[position], order, position)
            for order, group in enumerate(self._groups)
            for position in np.flatnonzero(group.rows <= last)
        ]
        lines = []
        for row, order, position in sorted(faults):
            group = self._groups[order]
            column = f", column {quoted(group.header)}" if group.header else ""
            subject = f" ({self.subjects[row]})" if row in self.subjects else ""
            lines.append(f"row {row}{subject}{column}: {group.cause(int(position))}")
        if len(rows) > MOST_DETAILS:
            lines.append(f"also {row_spans(rows[MOST_DETAILS:].tolist(), _MOST_SPANS)}")
        return list(dict.fromkeys(lines))

    def settle(self, skip: bool) -> list[str]:
        """Raise every fault at once or, if rows may be skipped, return the note that lists them."""
        count = counted(len(self.bad_rows()), "row")
        details = "".join(f"\n  {line}" for line in self.details())
        if self.of_columns or (details and not skip):
            parts = list(self.of_columns)
            if details:
                parts.append(f"{self.label}: {count} cannot be used{details}")
            if not self.of_columns:
                parts.append(self.advice)
            raise InputError("\n".join(parts))
        return [f"{self.label}: skipped {count}{details}"] if details else []
