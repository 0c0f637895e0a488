"""Noticing a column in the wrong unit, or already logged, from its values alone.

A few studies may be of a whale shark or a dwarf goby, so size alone refuses only a table of many
genera. Otherwise a refusal needs two columns that contradict each other, and less is a note.
"""

from collections.abc import Collection, Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from otolith.reading.draft import Draft
from otolith.reading.numbers import Mask
from otolith.traits import TRAITS
from otolith.wording import quoted, row_spans

# As the usual fraction of linf.
_LENGTHS = {"linf": 1.0, "lmax": 0.9, "record_length": 1.2, "sampled_lmax": 0.9, "lmat": 0.6}
_TEMPERATURES = ("temperature", "preferred_temperature")
_MANY_GENERA = 20
_ENOUGH_ROWS = 5
_LONGEST_FISH = 2500  # cm; beyond any estimate for the whale shark
_KNOWN_RANGES = (
    dict.fromkeys(_LENGTHS, (0, _LONGEST_FISH))
    | dict.fromkeys(_TEMPERATURES, (-5, 45))
    | dict.fromkeys(("tmax", "longevity"), (0, 600))
    | {"tmat": (0, 200), "k": (0, 100), "m": (0, 100)}
)


class Doubt(NamedTuple):
    column: str
    finding: str
    likely_unit: str  # "" for values that look logged
    certain: bool


def check_plausible(
    draft: Draft, genera: pd.Series, positive: Collection[str], of_fishes: bool = True
) -> None:
    """Refuse, or remark on, the traits of records. Those in `positive` have a log link.

    What is usual for a size, or for the mass that goes with it, is known only of fishes.
    """
    frame = draft.frame.select_dtypes(float)
    for name in positive:
        if _has_negative_logs(frame[name]):
            draft.problems.add_column(
                draft.headers[name],
                "the values look already logged, as many are negative. Give them unlogged",
            )
            del frame[name]
        else:
            frame[name] = frame[name].where(frame[name] > 0)
    frame = frame.dropna(axis="columns", how="all")
    codes = pd.factorize(genera)[0]
    broad = {n for n in frame.columns if len(pd.unique(codes[frame[n].notna()])) >= _MANY_GENERA}

    with np.errstate(all="ignore"):
        doubts = [
            *(_sizes(frame, broad) if of_fishes else ()),
            *_proportions(frame),
            *_ages(frame, broad),
            *_warmth(frame),
        ]
        in_mm = any(each.column == "linf" and each.likely_unit == "mm" for each in doubts)
        blame_linf = "linf" not in draft.units and (in_mm or "winf" in draft.units)
        doubts += _masses(frame, blame_linf) if of_fishes else ()
    doubted = set()
    for doubt in sorted(doubts, key=lambda each: not each.certain):
        if doubt.column not in draft.units and doubt.column not in doubted:
            doubted.add(doubt.column)
            _report(doubt, draft, _mixed_rows(doubt, frame, codes, broad))
    for name, (least, most) in _KNOWN_RANGES.items():
        if name in frame and name not in doubted:
            beyond = ((frame[name] < least) | (frame[name] > most)).to_numpy() & ~draft.is_bad()
            if beyond.any():
                draft.notes.append(
                    f"{draft.label}, column {quoted(draft.headers[name])}: outside {least} to "
                    f"{most:,} {TRAITS[name].unit}, the range of known fishes, "
                    f"in {row_spans(draft.rows[beyond].tolist())}"
                )


def _mixed_rows(doubt: Doubt, frame: pd.DataFrame, genera: np.ndarray, broad: set[str]) -> Mask:
    """The rows that a unit for the whole column would spoil: a tenth the size of their genus."""
    values = frame[doubt.column]
    if not doubt.likely_unit or doubt.column in _TEMPERATURES or doubt.column in broad:
        return np.zeros(len(values), bool)
    apart = 100 if doubt.column == "winf" else 5
    groups = values.groupby(genera)
    if doubt.likely_unit in ("kg", "m"):
        return (values > apart * groups.transform("median")).to_numpy()
    return (values < groups.transform("median") / apart).to_numpy()


def _report(doubt: Doubt, draft: Draft, others: Mask) -> None:
    name, header = doubt.column, draft.headers[doubt.column]
    confirm = f"--unit {name}={TRAITS[name].unit.lstrip('°')} if they are right"
    if others.any():
        advice = (
            f"The unit seems to differ in {row_spans(draft.rows[others].tolist())}. "
            f"Give each row's unit in a column {name}_unit"
        )
    elif doubt.likely_unit:
        advice = f"State --unit {name}={doubt.likely_unit} to convert them, or {confirm}"
    else:
        advice = f"Give them unlogged, or state {confirm}"
    if doubt.certain:
        draft.problems.add_column(header, f"{doubt.finding}. {advice}")
    else:
        draft.notes.append(f"{draft.label}, column {quoted(header)}: {doubt.finding}. {advice}")


def _has_negative_logs(values: pd.Series) -> bool:
    """Many different small negative values: neither a slip nor a code such as -999."""
    negative = values[values < 0]
    many = len(negative) >= values.count() / 4 and negative.nunique() >= 2
    return many and values.abs().max() < 20


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.count() else np.nan


def _sizes(frame: pd.DataFrame, broad: set[str]) -> Iterator[Doubt]:
    k, tmax = (frame.get(name, pd.Series(np.nan, index=frame.index)) for name in ("k", "tmax"))
    for name, fraction in _LENGTHS.items():
        if name not in frame:
            continue
        lengths = frame[name]
        median = _median(lengths)
        size = median / fraction
        # Growth performance, log10(k linf²), is about 2.7. It nears 4.5 in giants and billfishes.
        performance = np.log10(_median(k * (lengths / fraction) ** 2))
        large_for_many = name in broad and (performance > 4.2 or size > 400)
        if large_for_many or median > _LONGEST_FISH or (performance > 5.7 and size > 400):
            finding = f"the lengths look ten times too large for cm (median {median:.4g})"
            yield Doubt(name, finding, "mm", True)
        elif size > 400 or (size > 150 and (name in broad or performance > 4.2)):
            finding = f"a median of {median:.4g} cm suits only very large fishes, and may be in mm"
            yield Doubt(name, finding, "mm", False)
        # Natural and common logarithms of lengths in cm lie between about 1 and 7.
        if median > 1.3 and lengths.max() < 7.5 and lengths.quantile(0.05) > 0.8:
            given = lengths.notna()
            if _median(k[given]) < 0.5 or _median(tmax[given]) > 6:
                finding = (
                    f"the values look already logged: {median:.3g} cm is tiny for so slow a life"
                )
                yield Doubt(name, finding, "", name in broad)


def _proportions(frame: pd.DataFrame) -> Iterator[Doubt]:
    for name, other in permutations((name for name in _LENGTHS if name in frame), 2):
        ratios = frame[name] / frame[other]
        ratio = _median(ratios)
        if ratio > 5 * _LENGTHS[name] / _LENGTHS[other] and _median(frame[name]) > 30:
            finding = f"the lengths look ten times too large, at {ratio:.3g} times {other}"
            finding += f" (or else {other} is already logged)" if frame[other].max() < 7.5 else ""
            yield Doubt(name, finding, "mm", ratios.count() >= _ENOUGH_ROWS)


def _masses(frame: pd.DataFrame, blame_linf: bool) -> Iterator[Doubt]:
    """Mass in g is about 0.01 times the cube of length in cm, and 0.001 times in an eel."""
    if "linf" not in frame or "winf" not in frame:
        return
    linf, winf = frame["linf"], frame["winf"]
    log_length, log_mass = linf.apply(np.log10), winf.apply(np.log10)
    excess = log_mass - 3 * log_length + 2
    enough = excess.count() >= _ENOUGH_ROWS
    if _median(excess) < -1.7 and _median(linf) > 10:
        too_light = "the masses look a thousand times too small for linf (or else linf is in mm)"
        slip = Doubt("winf", too_light, "kg", enough)
        if blame_linf:
            slip = Doubt("linf", "the lengths look ten times too large for winf", "mm", enough)
        logged = Doubt("winf", "the values look already logged, to judge by linf", "", enough)
        mended = [(excess + 3, slip)]
        mended += [(winf / base - 3 * log_length + 2, logged) for base in (1, np.log(10))]
    elif _median(excess) > 2.2 and _median(winf) > 30:
        logged = Doubt("linf", "the values look already logged, to judge by winf", "", enough)
        mended = [
            (
                excess - 6,
                Doubt("linf", "the lengths look 100 times too small for winf", "m", enough),
            ),
            (excess - 3, Doubt("winf", "the masses look far too large for linf", "mg", enough)),
            *((log_mass - 3 * linf / base + 2, logged) for base in (1, np.log(10))),
        ]
    else:
        return
    misfit, doubt = min(((_median(left.abs()), d) for left, d in mended), key=lambda pair: pair[0])
    yield doubt if misfit < 0.6 else doubt._replace(certain=False)


def _ages(frame: pd.DataFrame, broad: set[str]) -> Iterator[Doubt]:
    if "tmat" in frame and "tmax" in frame:
        ratios = frame["tmat"] / frame["tmax"]
        if _median(ratios) > 1.5 and _median(frame["tmat"]) > 10:
            finding = f"the ages look too great for years, at {_median(ratios):.3g} times tmax"
            yield Doubt("tmat", finding, "months", ratios.count() >= _ENOUGH_ROWS)
    if "tmax" in frame and "k" in frame:
        span = _median(frame["tmax"] * frame["k"])  # usually about 3
        if span > 20 and _median(frame["tmax"]) > 20:
            finding = f"the ages look too great for years, at {span:.3g} times 1/k"
            yield Doubt("tmax", finding, "months" if span < 200 else "days", "tmax" in broad)


def _warmth(frame: pd.DataFrame) -> Iterator[Doubt]:
    for name in _TEMPERATURES:
        if name in frame and (median := _median(frame[name])) > 40:
            finding = f"a median of {median:.4g} is too warm for °C"
            yield Doubt(name, finding, "K" if median > 200 else "F", median > 45)
