"""The usable values of popgrowth, popchar and maturity, in our units, row by row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from otolith.databases.fishbase import remarks
from otolith.databases.fishbase.ledger import Ledger, Sheet
from otolith.databases.fishbase.lengths import RATIOS, is_possible_ratio, look_up
from otolith.databases.fishbase.measures import drop_slow_curves
from otolith.databases.fishbase.sources import Source

CURVE = ("linf", "k", "winf")
SMALL_FISH_ONLY = "its lmax is marked doubtful"
Doubted = set[tuple[str, int, float, int]]  # trait, species, value and reference

_WEIGHT_FACTOR = 5.0
_WIDEST_RANGE = 3.0


@dataclass(frozen=True)
class Setting:
    """What the three tables share."""

    species: pd.DataFrame
    ratios: pd.DataFrame
    before: str | None
    ledger: Ledger
    source: Source


def usable_values(tables: Mapping[str, pd.DataFrame], setting: Setting) -> list[Sheet]:
    doubted: Doubted = set()
    others = [
        _maxima(tables["popchar"], setting, doubted),
        _maturity(tables["maturity"], setting, doubted),
    ]
    return [_growth(tables["popgrowth"], others[0], setting, doubted), *others]


def _growth(popgrowth: pd.DataFrame, maxima: Sheet, setting: Setting, doubted: Doubted) -> Sheet:
    names = {"loo": "linf", "winfinity": "winf", "tm": "tmat", "lm": "lmat"}
    names |= {"popgrowthref": "reference", "datasourceref": "source"}
    names |= {"tmaxref": "tmax_source", "unsexedref": "lmat_source", "mref": "m_source"}
    traits = (*CURVE, "tmax", "tmat", "m", "lmat", "temperature")
    sheet = _open("popgrowth", popgrowth.rename(columns=names), setting)
    is_captive = sheet.mentions("growthenviron", "captiv")
    sheet.drop_rows(is_captive | sheet.mentions("comment", remarks.GROWN_IN_CAPTIVITY), "captive")
    sheet.drop_rows(
        sheet.mentions("data", "Lmax") | sheet.mentions("methodgrowth", "Lmax"),
        "computed from Lmax with tmax or maturity, which other rows hold",
    )
    sheet.drop_values(CURVE, sheet.mentions("comment", remarks.GROWTH_FROM_LMAX), "set from Lmax")
    sheet.drop_values([*CURVE, "tmax"], sheet.mentions("comment", remarks.JUVENILES), "juveniles")
    is_doubted = sheet.mentions("comment", f"{remarks.doubts('k')}|{remarks.doubts('linf')}")
    sheet.drop_values(CURVE, is_doubted | sheet.mentions("auxim", "doubtful"), "marked doubtful")
    for reason, pattern in setting.source.faulty_curves.items():
        sheet.drop_values(CURVE, sheet.mentions("comment", pattern), reason)
    for trait, reason in setting.source.unusable.items():
        sheet.drop_values([trait], sheet[trait].notna(), reason)
    _keep_direct_mortality(sheet, setting.source)
    for trait in ("m", "tmax", "tmat", "lmat"):
        sheet.drop_values([trait], _is_doubted(sheet, trait), "marked doubtful")
        repeats = [not doubted.isdisjoint(claims) for claims in _claims(sheet.rows, trait)]
        where = pd.Series(repeats, sheet.rows.index, dtype=bool)
        sheet.drop_values([trait], where, "marked doubtful in popchar or maturity")
    sheet.drop_values(
        ["winf"],
        sheet.mentions("sourcewinfinity", "Bayesian|related|similar"),
        "computed from a modelled or borrowed length-weight relation",
    )

    kind = _length_kind(sheet, "type")
    stated = (sheet["tlinfinity"] / sheet["linf"]).round(4)
    # A total length that only repeats a disc width is no conversion.
    ratio = stated.where(is_possible_ratio(stated, kind) & ((kind != "WD") | (stated != 1)))
    ratio = ratio.fillna(look_up(setting.ratios, sheet["speccode"], kind))
    # Where the kind is unusual or not given, FishBase's own total length is all that we have.
    ratio = ratio.fillna(stated.where(~kind.isin(list(RATIOS)) & stated.between(1, 5)))
    lmat_kind = sheet["typelm"].str.upper().where(sheet["typelm"] != "", kind)
    lmat_ratio = ratio.where(
        lmat_kind == kind, look_up(setting.ratios, sheet["speccode"], lmat_kind)
    )
    _convert(sheet, "linf", ratio, kind, setting)
    _convert(sheet, "lmat", lmat_ratio, lmat_kind, setting)
    _drop_impossible(sheet, traits, setting)
    _check_weight(sheet, setting)
    if groups := setting.source.groups:
        drop_slow_curves(sheet, maxima, setting.species, groups)
    return _close(sheet, traits)


def _maxima(popchar: pd.DataFrame, setting: Setting, doubted: Doubted) -> Sheet:
    names = {"popcharrefno": "reference", "sourceref": "source", "comments": "comment"}
    traits = ("lmax", "tmax")
    sheet = _open("popchar", popchar.rename(columns=names), setting)
    sheet.drop_rows(sheet.mentions("comment", remarks.CAPTIVE), "captive")
    sheet.drop_rows(sheet.mentions("comment", remarks.JUVENILES), "juveniles")
    marks = {t: _is_doubted(sheet, t) | (sheet[f"{t}quality"].fillna(0) != 0) for t in traits}
    for trait in traits:
        _drop_doubted(sheet, trait, marks[trait], doubted)
    # The mark says that the sample lacks large fish, so it lacks old ones too.
    _drop_doubted(sheet, "tmax", marks["lmax"], doubted, SMALL_FISH_ONLY)
    kind = _length_kind(sheet, "type")
    _convert(sheet, "lmax", look_up(setting.ratios, sheet["speccode"], kind), kind, setting)
    _drop_impossible(sheet, traits, setting)
    return _close(sheet, traits)


def _maturity(table: pd.DataFrame, setting: Setting, doubted: Doubted) -> Sheet:
    names = {"maturityrefno": "reference", "tm": "tmat", "lm": "lmat"}
    traits = ("tmat", "lmat")
    source = table["lengthmatref"].where(table["lengthmatref"] != 0, table["agematref"])
    sheet = _open("maturity", table.rename(columns=names).assign(source=source), setting)
    sheet.drop_rows(sheet.mentions("comment", remarks.CAPTIVE), "captive")
    _fill_from_range(sheet, "tmat", sheet["agematmin"], sheet["agematmin2"])
    _fill_from_range(sheet, "lmat", sheet["lengthmatmin"], sheet["lengthmatmin2"])
    for trait in traits:
        _drop_doubted(sheet, trait, _is_doubted(sheet, trait), doubted)
    kind = _length_kind(sheet, "type1")
    _convert(sheet, "lmat", look_up(setting.ratios, sheet["speccode"], kind), kind, setting)
    _drop_impossible(sheet, traits, setting)
    return _close(sheet, traits)


def _open(table: str, rows: pd.DataFrame, setting: Setting) -> Sheet:
    rows = rows.rename(columns={"autoctr": "row", "dateentered": "entered"})
    sheet = Sheet(table, rows.sort_values("row"), setting.ledger)
    if setting.before:
        sheet.drop_rows(sheet["entered"] == "", "no date of entry")
        sheet.drop_rows(sheet["entered"] >= setting.before, f"not entered before {setting.before}")
    sheet.drop_unknown_species(setting.species)
    sheet.drop_rows(sheet.mentions("locality", remarks.CAPTIVE), "captive")
    sheet.drop_rows(sheet.mentions("sex", "juvenile|larva"), "juveniles")
    sheet.drop_rows(sheet.mentions("comment", remarks.DOUBTFUL_ROW), "marked doubtful")
    sex = sheet["sex"].str.lower()
    sheet["sex"] = sex.where(sex.isin(["female", "male"]), "unsexed")
    sheet["source"] = sheet["source"].where(sheet["source"] != 0, sheet["reference"])
    return sheet


def _close(sheet: Sheet, traits: Sequence[str]) -> Sheet:
    life_history = [trait for trait in traits if trait != "temperature"]
    sheet.drop_rows(sheet.rows[life_history].isna().all(axis=1), "no usable value")
    return sheet


def _keep_direct_mortality(sheet: Sheet, source: Source) -> None:
    """An M that was computed from growth or longevity would only teach the model that formula."""
    from_formula = sheet.mentions("methodm", "tmax|non-independent") | (
        sheet.mentions("methodm", "^other") & sheet.mentions("comment", remarks.M_FROM_FORMULA)
    )
    sheet.drop_values(["m"], from_formula, "computed from other traits")
    # Lengths show only M / K, so such an M is the study's own K times a ratio.
    sheet.drop_values(["m"], sheet.mentions("methodm", "length"), "computed from lengths and K")
    sheet.drop_values(["m"], ~sheet.mentions("methodm", source.direct_m), "method not stated")
    sheet.drop_values(["m"], sheet.mentions("mquality", "^yes"), "marked doubtful")


def _is_doubted(sheet: Sheet, trait: str) -> pd.Series:
    return sheet.mentions("comment", remarks.doubts(trait))


def _drop_doubted(
    sheet: Sheet, trait: str, where: pd.Series, doubted: Doubted, reason: str = "marked doubtful"
) -> None:
    """The values are also noted, since popgrowth repeats them without the mark."""
    doubted.update(*_claims(sheet.rows[where & sheet[trait].notna()], trait))
    sheet.drop_values([trait], where, reason)


def _claims(rows: pd.DataFrame, trait: str) -> list[Doubted]:
    """For each row, its value under each of the references that it cites."""
    cited = [column for column in ("reference", "source", f"{trait}_source") if column in rows]
    return [
        {(trait, species, value, reference) for reference in references if reference}
        for species, value, *references in rows[["speccode", trait, *cited]].itertuples(index=False)
    ]


def _fill_from_range(sheet: Sheet, trait: str, low: pd.Series, high: pd.Series) -> None:
    """With no mean, take the middle of the range. Editors put a single figure in its lower end."""
    mean = sheet[trait]
    sheet[trait] = mean.fillna((low + high) / 2).fillna(low).fillna(high)
    sheet.drop_values([trait], mean.isna() & low.isna(), "only an upper limit")
    is_least = mean.isna() & high.isna() & sheet.mentions("comment", remarks.SMALLEST_MATURE)
    sheet.drop_values([trait], is_least, "only the smallest mature fish")
    is_vague = mean.isna() & ((high > _WIDEST_RANGE * low) | (high < low))
    sheet.drop_values([trait], is_vague, "only a wide or reversed range")
    sheet.drop_values([trait], (mean < low / 1.5) | (mean > high * 1.5), "far outside its range")


def _length_kind(sheet: Sheet, column: str) -> pd.Series:
    kind = sheet[column].str.upper().replace("NG", "")
    is_assumed = (kind == "") & sheet.mentions("comment", remarks.ASSUMED_TOTAL_LENGTH)
    return kind.where(~is_assumed, "TL")


def _convert(sheet: Sheet, trait: str, ratio: pd.Series, kind: pd.Series, setting: Setting) -> None:
    sheet.drop_values([trait], ratio.isna() & kind.isin(["", "NG"]), "kind of length not stated")
    sheet.drop_values([trait], ratio.isna(), f"no conversion to {setting.source.measure}")
    sheet[f"{trait}_stated"] = sheet[trait]
    sheet[trait] = sheet[trait] * ratio


def _drop_impossible(sheet: Sheet, traits: Sequence[str], setting: Setting) -> None:
    source, lengths = setting.source, setting.species["record_length"]
    record = sheet["speccode"].map(lengths)
    # A record may itself be of a juvenile, so a length must also be too great for the genus.
    in_genus = sheet["speccode"].map(lengths.groupby(setting.species["genus"]).transform("median"))
    for trait in traits:
        is_possible = sheet[trait].between(*source.possible[trait])
        sheet.drop_values([trait], ~is_possible, "not a possible value")
        if trait in source.shares:
            least, most = source.shares[trait]
            is_over = sheet[trait] > most * np.maximum(record, in_genus)
            is_under = sheet[trait] < least * record
            # K is fitted together with Linf, and fails with it.
            affected = CURVE if trait == "linf" else [trait]
            sheet.drop_values(affected, is_over, f"{trait} over {most:g} times {source.yardstick}")
            sheet.drop_values(affected, is_under, f"{trait} under {least:g} of {source.yardstick}")


def _check_weight(sheet: Sheet, setting: Setting) -> None:
    a, b = (sheet["speccode"].map(setting.species[name]) for name in "ab")
    expected = a.where(a > 0) * sheet["linf"] ** b
    misfit = np.abs(np.log(sheet["winf"] / expected)) > np.log(_WEIGHT_FACTOR)
    reason = f"over {_WEIGHT_FACTOR:g} times from the weight of a fish of that linf"
    sheet.drop_values(["winf"], misfit, reason)
