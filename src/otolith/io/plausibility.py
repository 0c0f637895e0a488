"""Noticing a column in the wrong unit, or already logged, from its values alone.

A few studies may be of a whale shark or a dwarf goby, so size alone refuses only a table of many
genera. Otherwise a refusal needs two columns that contradict each other, and less is a note.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from otolith.io.table import Draft
from otolith.io.wording import quoted, row_spans
from otolith.traits import TRAITS

# Each length as a usual fraction of linf.
_LENGTHS = {"linf": 1.0, "lmax": 0.9, "record_length": 1.2, "lmat": 0.6}
_MANY_GENERA = 20
_ENOUGH_ROWS = 5
_LONGEST_FISH = 2500  # cm; beyond any estimate for the whale shark
_OLDEST_FISH = 500  # years; beyond any estimate for the Greenland shark


class Doubt(NamedTuple):
    column: str
    finding: str
    likely_unit: str
    certain: bool


def check_plausible(draft: Draft, genera: pd.Series, logged: list[str]) -> None:
    """Refuse, or remark on, columns whose unit was not stated. `logged` traits have a log link."""
    frame = draft.frame.select_dtypes(float)
    for name in logged:
        if _has_negative_logs(frame[name]):
            draft.problems.add_column(
                draft.headers[name],
                "the values look already logged, as many are negative. Give them unlogged",
            )
            frame = frame.drop(columns=name)
    for name in frame.columns.intersection(logged):
        frame[name] = frame[name].where(frame[name] > 0)
    frame = frame.dropna(axis="columns", how="all")

    def broad(name: str) -> bool:
        return genera[frame[name].notna()].nunique() >= _MANY_GENERA

    breadth = {name: broad(name) for name in frame}
    doubts = [*_sizes(frame, breadth), *_proportions(frame), *_others(frame, breadth)]
    settled = set(draft.units)
    for doubt in sorted(doubts, key=lambda each: not each.certain):
        if doubt.column in settled:
            continue
        settled.add(doubt.column)
        name, header = doubt.column, draft.headers[doubt.column]
        right = f"--unit {name}={TRAITS[name].unit} if they are right"
        advice = (
            f"State --unit {name}={doubt.likely_unit} to convert them, or {right}"
            if doubt.likely_unit
            else f"Give them unlogged, or state {right}"
        )
        if doubt.certain:
            draft.problems.add_column(header, f"{doubt.finding}. {advice}")
        else:
            draft.notes.append(f"{draft.label}, column {quoted(header)}: {doubt.finding}. {advice}")
    for name, most in (*((each, _LONGEST_FISH) for each in _LENGTHS), ("tmax", _OLDEST_FISH)):
        if name in frame and name not in settled - set(draft.units):
            rows = draft.rows[(frame[name] > most).to_numpy()].tolist()
            if rows:
                draft.notes.append(
                    f"{draft.label}, column {quoted(draft.headers[name])}: above {most:,} "
                    f"{TRAITS[name].unit}, beyond any known fish, in {row_spans(rows)}"
                )


def _has_negative_logs(values: pd.Series) -> bool:
    """Many different small negative values: neither a slip nor a code such as -999."""
    negative = values[values < 0]
    many = len(negative) >= values.count() / 4 and negative.nunique() >= 2
    return many and values.abs().max() < 20


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.count() else np.nan


def _sizes(frame: pd.DataFrame, broad: dict[str, bool]) -> Iterator[Doubt]:
    k = frame.get("k", pd.Series(np.nan, index=frame.index))
    slow = _median(k) < 0.6 or ("tmax" in frame and _median(frame["tmax"]) > 6)
    for name, fraction in _LENGTHS.items():
        if name not in frame:
            continue
        median = _median(frame[name])
        size = median / fraction
        # Growth performance, log10(k linf²), is about 2.7, and near 4.5 only in giants and billfish.
        performance = _median(np.log10(k) + 2 * np.log10(frame[name] / fraction))
        wide = broad[name] and (performance > 4.2 or size > 400)
        impossible = median > _LONGEST_FISH or (performance > 5.7 and size > 400)
        if wide or impossible:
            yield Doubt(
                name,
                f"the lengths look ten times too large for cm (median {median:.4g})",
                "mm",
                True,
            )
        elif size > 400 or (size > 150 and (broad[name] or performance > 4.2)):
            finding = f"a median of {median:.4g} cm suits only very large fishes, and may be in mm"
            yield Doubt(name, finding, "mm", False)
        # Natural and common logarithms of lengths in cm lie between about 1 and 7.
        if slow and frame[name].max() < 7.5 and frame[name].quantile(0.05) > 0.8 and median > 1.3:
            finding = f"the values look already logged: {median:.3g} cm is tiny for so slow a life"
            yield Doubt(name, finding, "", broad[name])


def _proportions(frame: pd.DataFrame) -> Iterator[Doubt]:
    lengths = [name for name in _LENGTHS if name in frame]
    for name, other in permutations(lengths, 2):
        ratio = frame[name] / frame[other]
        if _median(ratio) > 5 * _LENGTHS[name] / _LENGTHS[other] and _median(frame[name]) > 30:
            finding = f"the lengths look ten times too large, at {_median(ratio):.3g} times {other}"
            yield Doubt(name, finding, "mm", ratio.count() >= _ENOUGH_ROWS)
    if "linf" in frame and "winf" in frame:
        # Mass in g is about 0.01 times the cube of length in cm, and 0.001 times in an eel.
        condition = np.log10(frame["winf"]) - 3 * np.log10(frame["linf"])
        enough = condition.count() >= _ENOUGH_ROWS
        if _median(condition) < -4.2 and _median(frame["linf"]) > 10:
            finding = "the masses look a thousand times too small for linf (or else linf is in mm)"
            yield Doubt("winf", finding, "kg", enough)
        elif _median(condition) > 2.5 and _median(frame["winf"]) > 30:
            yield Doubt("linf", "the lengths look far too small for winf", "m", enough)
    if "tmat" in frame and "tmax" in frame:
        ratio = frame["tmat"] / frame["tmax"]
        if _median(ratio) > 1.5 and _median(frame["tmat"]) > 10:
            finding = f"the ages look too great for years, at {_median(ratio):.3g} times tmax"
            yield Doubt("tmat", finding, "months", ratio.count() >= _ENOUGH_ROWS)


def _others(frame: pd.DataFrame, broad: dict[str, bool]) -> Iterator[Doubt]:
    if "tmax" in frame and "k" in frame:
        # A fish lives for about three times 1/k.
        span = _median(frame["tmax"] * frame["k"])
        if span > 20 and _median(frame["tmax"]) > 20:
            finding = f"the ages look too great for years, at {span:.3g} times 1/k"
            yield Doubt("tmax", finding, "months" if span < 200 else "days", broad["tmax"])
    for name in ("temperature", "preferred_temperature"):
        if name in frame and (median := _median(frame[name])) > 40:
            finding = f"a median of {median:.4g} is too warm for °C"
            yield Doubt(name, finding, "K" if median > 200 else "F", median > 45)
