"""Reading lengths from a file, a DataFrame or a list."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from otolith.errors import InputError
from otolith.reading.cells import other_words
from otolith.reading.draft import Draft
from otolith.reading.grid import Source, read_grid
from otolith.reading.headers import Header, header_key, match_headers
from otolith.reading.length_types import TOTAL, checked_kind
from otolith.reading.lengths.classes import are_classes, are_serial
from otolith.reading.lengths.columns import (
    FACTOR,
    GROUPS,
    NUMBERS,
    SAMPLE_SIZE,
    LengthVocabulary,
    names_counts,
    names_raised_counts,
)
from otolith.reading.lengths.layouts import TOTALS, long_layout, may_be_fish, measured
from otolith.reading.lengths.sample import Lengths
from otolith.reading.lengths.sheet import Sheet
from otolith.reading.numbers import Mask
from otolith.reading.options import Column, ReadOptions
from otolith.reading.row_types import sole_type
from otolith.reading.selection import SAMPLE_LABELS, described, label_name, with_date_parts
from otolith.reading.sexes import BOTH, find_sex
from otolith.reading.source import Content
from otolith.reading.table import draft_grid
from otolith.reading.units import find_unit
from otolith.wording import counted, listed, quoted, row_spans

# Few surveys are of fish this long in cm, and many are of fish this long in mm.
_SUSPECT_LENGTH = 200.0
_KNOWN = LengthVocabulary([*NUMBERS, *GROUPS, *SAMPLE_LABELS])


def label_column(name: str) -> Column:
    column = _KNOWN.find(name) or Column(name, "text")
    if column.kind != "text" or not column.name.strip():
        raise InputError("populations are split by columns of labels, not of lengths or counts")
    return column


def read_lengths(
    source: Source | Content | ArrayLike,
    options: ReadOptions | None = None,
    keys: Sequence[Column] = (),
    length_type: str = "total",
) -> Lengths:
    """Read lengths in any layout. Every row must have a value for those `keys` that are there.

    They stay in the file's own type of length, which is `length_type` if it names none.
    """
    options = options or ReadOptions()
    table, is_list = _as_table(source)
    vocabulary = LengthVocabulary(list(dict.fromkeys([*_KNOWN.columns, *keys])))
    grid = read_grid(table, vocabulary, options)
    wanted = [*map(label_name, options.selected), *(key.name for key in keys)]
    sheet = Sheet(grid, match_headers(grid.headers, vocabulary, grid.label), vocabulary)
    # A table that is laid out anew may lose the header that named its type.
    named = {each.length_type for each in sheet.headers.values()} - {TOTAL}
    if any(re.match(r"\s*tl[\W_]*\d", text, re.I) for text in grid.headers):  # TL10, TL12
        named.add(TOTAL)
    unmarked = min(named).removesuffix(" length") if named else checked_kind(length_type)
    if isinstance(table, pd.DataFrame):
        _check_index(table, sheet)
    sheet = _with_date_parts(long_layout(sheet, wanted, isinstance(table, pd.DataFrame)), wanted)
    header = measured(sheet)
    has_classes = sheet.lists_classes(header.position)
    options = replace(options, units=_units_of_edges(options, sheet))
    draft = draft_grid(sheet.grid, sheet.headers, vocabulary, options)

    usable = draft.frame[~draft.is_bad()]
    length_type = sole_type(usable, ("length", "lower", "upper"), unmarked, draft.label)
    draft.frame = draft.frame[usable.columns]
    if "count" not in draft.frame and FACTOR.name not in draft.frame and has_classes:
        _check_are_fish(draft, is_list or may_be_fish(sheet))
    words, _ = other_words(sheet.grid.column(header.position))
    if has_classes:
        draft.problems.advice = "Correct the file: a class that is left out would count as empty"
    elif any(re.search("[>≥+]", word) for word in words):
        draft.problems.advice = "Correct the file: leaving out the longest fish biases the result"
    _check_counts_are_fish(draft, sheet.headers)
    _check_rows(draft, has_classes, keys)
    _leave_out_repeats(draft, wanted)
    read = draft.finish(options.skip_bad_rows)
    frame = read.frame.assign(count=read.frame.get("count", 1.0))
    notes = [*read.notes, *_doubts_about_units(draft, frame)]
    count = f"{read.headers.get('count', '')} {read.units.get('count', '')}".strip()
    return Lengths(
        frame,
        read.label,
        tuple(notes),
        is_counted="count" in read.frame,
        is_raised=" to " not in count and names_raised_counts(count),
        chosen=described(options.selected),
        length_type=length_type,
    )


def _as_table(source: Source | Content | ArrayLike) -> tuple[Source | Content, bool]:
    if isinstance(source, str | os.PathLike | pd.DataFrame | Content):
        return source, False
    if isinstance(source, pd.Series):  # perhaps from value_counts, or of fork lengths
        header = _KNOWN.recognise(str(source.name))
        if names_counts(str(source.name)):
            return source.rename_axis(str(source.index.name or "length")).to_frame(), False
        if header and (header.unit or header.length_type != TOTAL):
            return source.reset_index(drop=True).to_frame(), True
    values = np.asarray(source, dtype=object)
    if values.ndim != 1:
        raise InputError("lengths must be a file, a DataFrame or a list of lengths in cm")
    return pd.DataFrame({"length": values}), True


def _check_index(table: pd.DataFrame, sheet: Sheet) -> None:
    """Counts whose classes are in an unnamed index would pass for columns of fish."""
    if {"length", "lower"} & set(sheet.headers) or not pd.api.types.is_numeric_dtype(table.index):
        return
    index = table.index.to_numpy(float)
    is_range = isinstance(table.index, pd.RangeIndex) and table.index[:1].tolist() == [0]
    is_years = index.min(initial=np.inf) > 1800 or (are_serial(index) and index[0] <= 1)
    if table.index.name is None and not is_range and not is_years and are_classes(index):
        raise sheet.refusal(
            'may have length classes in its index. If so, use rename_axis("length"), and '
            "otherwise reset_index(drop=True)"
        )


def _with_date_parts(sheet: Sheet, wanted: Sequence[str]) -> Sheet:
    grid = with_date_parts(sheet.grid, wanted)
    added = {
        name: Header(name, label_column(name), position=at)
        for at, name in list(enumerate(grid.headers))[len(sheet.texts) :]
    }
    return Sheet(grid, sheet.headers | added, sheet.vocabulary)


def _units_of_edges(options: ReadOptions, sheet: Sheet) -> dict[str, str]:
    """A unit stated for length holds for the edges of classes too."""
    units: dict[str, str] = {}
    for spelling, symbol in options.units.items():
        header = _KNOWN.recognise(spelling)
        if header and header.column.name == "length" and "length" not in sheet.headers:
            units |= dict.fromkeys({"lower", "upper"} & set(sheet.headers), symbol)
        else:
            units[spelling] = symbol
    return units


def _check_are_fish(draft: Draft, is_plausible: bool) -> None:
    finding = "the lengths are evenly spaced and each occurs about once"
    if is_plausible:
        draft.notes.append(
            f"{draft.label}: each row is read as one fish, though {finding}. "
            "If they are classes, give their counts in a column count"
        )
        return
    advice = "Add one"
    if draft.unused:
        advice = (
            f"Rename the one that holds the counts: {listed(draft.unused[:10], 'or')}. "
            "To pool several, head each count_NAME"
        )
    raise InputError(
        f"{draft.label} lists length classes and not fish, as {finding}, but has no column "
        f"count. {advice}. If each row is really one fish, add a column count of ones"
    )


def _check_counts_are_fish(draft: Draft, headers: dict[str, Header]) -> None:
    if "upper" in draft.frame and draft.units.get("lower", "cm") != draft.units.get("upper", "cm"):
        raise InputError(f"{draft.label}: lower and upper are in different units. State both")
    if "count" in headers:
        said = f"{headers['count'].text} {draft.units.get('count', '')}"
        words = re.findall(r"[a-z]+", said.lower())
        if mass := next((word for word in words if find_unit(word, "g")), None):
            draft.problems.add_column(
                headers["count"].text, f"it is in {mass}, and numbers of fish are needed"
            )


def _check_rows(draft: Draft, has_classes: bool, keys: Sequence[Column]) -> None:
    name = "lower" if "lower" in draft.frame else "length"
    unmeasured, reason = draft.frame[name].isna().to_numpy(), "with no length"
    if "count" in draft.frame and (lost := draft.frame["count"][unmeasured].sum()):
        reason += f", holding {lost:,.10g} of the {draft.frame['count'].sum():,.10g} fish"
    _leave_out(draft, unmeasured, reason)
    if has_classes and "count" in draft.frame:
        _leave_out(draft, draft.frame["count"].isna().to_numpy(), "with no count")
    if SAMPLE_SIZE.name in draft.frame:
        for label in {"year", "fleet"} & set(draft.frame):
            is_negative = draft.frame[label].str.fullmatch(r"-\d+").to_numpy(bool)
            _leave_out(draft, is_negative, f"with a negative {label}, as Stock Synthesis does")
    if name == "length" and has_classes and draft.frame[name].min() == 0:
        draft.notes.append(
            f"{draft.label}: the classes start at 0, so they are read as lower edges"
        )
        name = "lower"
        draft.frame = draft.frame.rename(columns={"length": name})
        draft.headers[name] = draft.headers.pop("length")
        draft.units |= {name: draft.units["length"]} if "length" in draft.units else {}
    frame, unreadable = draft.frame, draft.is_bad()

    def reject(bad: pd.Series, column: str, cause: str) -> None:
        draft.reject(bad.to_numpy() & ~unreadable, column, lambda _: cause)

    if "count" in frame:
        reject(frame["count"].isna(), "count", "no value")
    if FACTOR.name in frame:
        reject(frame[FACTOR.name].isna() & (frame.get("count", 1) != 0), FACTOR.name, "no value")
    for key in keys:
        if key.name in frame and (frame[key.name] != "").any():
            reject(frame[key.name] == "", key.name, "no value, so the row is in no population")
    if "upper" in frame:
        reject(frame["upper"] <= frame["lower"], "upper", "upper must be above lower")
    if name == "length":
        hint = "Leave a missing value empty. If all are lower edges of bins, name the column lower"
        reject(frame[name] == 0, name, f"length must be above zero. {hint}")


def _leave_out(draft: Draft, unwanted: Mask, reason: str) -> None:
    unwanted = unwanted & ~draft.is_bad()
    if unwanted.any():
        rows = np.unique(draft.rows[unwanted]).tolist()
        count = counted(len(rows), "row")
        draft.notes.append(f"{draft.label}: left out {count} {reason}: {row_spans(rows)}")
        draft.keep(~unwanted)


def _leave_out_repeats(draft: Draft, wanted: Sequence[str]) -> None:
    """Counts labelled "all" or "total" would count twice, unless the user sets them apart."""
    for name in (column.name for column in SAMPLE_LABELS):
        if name in wanted or name not in draft.frame or "count" not in draft.frame:
            continue
        labels, counts = draft.frame[name], draft.frame["count"]
        words = [
            word
            for word in labels.unique()
            if header_key(word) in TOTALS or (len(word) > 1 and find_sex(word) == BOTH)
        ]
        is_total = labels.isin(words).to_numpy()
        if not is_total.any() or is_total.all():
            continue
        if np.isclose(counts[is_total].sum(), counts[~is_total].sum(), rtol=0.005):
            draft.notes.append(
                f"{draft.label}: left out the {name} {quoted(words[0])}, which adds up the others"
            )
            draft.keep(~is_total)
        elif counts[is_total].sum() > counts[~is_total].sum():
            raise InputError(
                f"{draft.label}: the {name} {quoted(words[0])} may include the others, which "
                f"would then count twice. Name each to use with --select {name}=VALUE"
            )


def _doubts_about_units(draft: Draft, frame: pd.DataFrame) -> list[str]:
    name = "lower" if "lower" in frame else "length"
    lengths = frame[name][frame["count"] > 0].to_numpy()
    if name in draft.units or not len(lengths):
        return []
    if header_key(draft.headers.get("count", "")) == "catchno" and not (lengths % 1).any():
        doubt = (
            f"{draft.label} is laid out as for LBB, whose lengths are in mm. "
            "State --unit length=mm or --unit length=cm"
        )
        if lengths.max() > 100 or not (lengths % 5).any():
            raise InputError(doubt)
        return [f"{doubt}. They were read as cm"]
    if (longest := np.quantile(lengths, 0.95)) <= _SUSPECT_LENGTH:
        return []
    advice = "If they are in mm, state --unit length=mm"
    low, high = np.quantile(lengths, [0.02, 0.98])
    values = np.unique(lengths[(lengths >= max(low, 10)) & (lengths <= high)])
    if (values[1:] > 2.5 * values[:-1]).any():
        advice = "Others are far shorter: if units are mixed, give each row's in a column unit"
    return [
        f"{draft.label}: lengths are read as cm, and one row in twenty is over {longest:.0f}. "
        + advice
    ]
