"""Tables of studies: a species and some of its traits in each row."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from otolith import limits
from otolith.biology.weight import is_likely_relation
from otolith.errors import InputError, OnlyOthersError
from otolith.reading.headers import Vocabulary, header_key
from otolith.reading.length_types import AS_STATED, checked_kind, type_column
from otolith.reading.lineages import read_lineages
from otolith.reading.name_lists import NAME_COLUMNS
from otolith.reading.options import Column, ReadOptions
from otolith.reading.plausibility import check_plausible
from otolith.reading.sexes import SEX_HEADERS, find_sex
from otolith.reading.table import Draft, Source, draft_table
from otolith.traits import (
    LINKS,
    OPEN_LINKS,
    OPEN_NAMES,
    SHAPE_TRAITS,
    SPECIES_TRAITS,
    STUDY_TRAITS,
    Trait,
    find_trait,
)
from otolith.wording import counted, listed, quoted, row_spans

BOOKKEEPING = ("reference", "sex", "region", "locality", "entered", "origin")
_ABOUT_STUDY = (
    Column("sex", "text", SEX_HEADERS),
    Column("region", "text", ("country", "area", "population", "stock", "location"), is_prose=True),
    Column("reference", "text", is_prose=True),
    Column("locality", "text", is_prose=True),
)
_WATER = (-90.0, 90.0)  # °C; wide, to refuse only gross slips and codes such as -99
_POSSIBLE = {
    "t0": (-100.0, 20.0),
    "lw_b": (1.0, 5.0),
    **dict.fromkeys(("fork_over_total", "standard_over_total"), (0.3, 1.0)),
}


@dataclass(frozen=True, eq=False)
class Records:
    """Studies in natural units.

    `frame` has a column per rank ("" where the file does not give it, and the epithet under
    `species`), a column per trait (NaN where missing), then `source` and `row`. Last come `sex`
    ("female", "male", or "" for both or unknown), `region`, `reference` and `locality`.
    """

    frame: pd.DataFrame
    traits: tuple[Trait, ...]
    notes: tuple[str, ...]
    sha256: str
    label: str


def read_records(
    source: Source,
    options: ReadOptions | None = None,
    *,
    own_traits: Sequence[Trait] = (),
    require_names: bool = True,
    keep_empty: bool = False,
    dated: bool = False,
    length_type: str | None = None,
    is_of_others: Callable[[str], bool] | None = None,
    tips: Sequence[str] = (),
) -> Records:
    """Read studies from a path, "-" or a DataFrame.

    `own_traits` are further columns to read. Without `require_names`, rows may lack a name. With
    `keep_empty`, rows with no trait value stay, as species that have no data. `dated` keeps a
    database's column `entered`, as text. A tree's `tips` are names, whatever they look like.

    Only total lengths are accepted, unless `length_type` says what the unmarked ones are. Then
    fork and standard lengths are kept as they stand, and a column such as `linf type` names them.
    With "as stated", for invertebrates, so is every kind of length. Rows whose species
    `is_of_others` are passed over.
    """
    options = options or ReadOptions()
    known = _with_own(own_traits)
    own = {header_key(trait.name) for trait in own_traits}
    about = [c for c in (*_ABOUT_STUDY, *[Column("entered", "text")] * dated) if c.name not in own]
    columns = (*NAME_COLUMNS, *about, *(_column(t, length_type) for t in known))
    read_before = isinstance(source, pd.DataFrame) and {"source", "row"} <= set(source.columns)
    ignore = BOOKKEEPING + (("source", "row") if read_before else ())
    draft = draft_table(source, columns, options, ignore=ignore)
    traits = tuple(trait for trait in known if trait.name in draft.frame)
    names = [trait.name for trait in traits]
    if not traits:
        others = f". Its other headers are {', '.join(draft.unused[:30])}" if draft.unused else ""
        wanted = listed((trait.name for trait in known), "or")
        raise InputError(f"{draft.label} has no column for a trait: {wanted}{others}")

    empty = draft.frame[names].isna().all(axis="columns").to_numpy() & ~draft.is_bad()
    if empty.any() and not keep_empty:
        count, spans = counted(int(empty.sum()), "row"), row_spans(draft.rows[empty].tolist())
        draft.notes.append(f"{draft.label}: left out {count} with no trait value: {spans}")
        draft.keep(~empty)
    lineages = read_lineages(draft, required=require_names, tips=tips)
    if is_of_others:
        lineages = _without_others(draft, lineages, is_of_others)
    labels = draft.frame.reindex(columns=[column.name for column in about], fill_value="")
    if "sex" in labels:
        labels["sex"] = _sexes(draft, labels["sex"])
    types = _length_types(draft, traits, length_type)
    _check_shapes(draft, [trait.name for trait in traits if trait in SHAPE_TRAITS.values()], own)
    draft.frame = pd.concat(
        [lineages, draft.frame[names], types, labels.astype("str")], axis="columns"
    )
    positive = [trait.name for trait in traits if trait.link == "log"]
    check_plausible(draft, lineages["genus"], positive, of_fishes=length_type != AS_STATED)
    table = draft.finish(options.skip_bad_rows)
    frame = table.frame.assign(source=table.label, row=table.rows)
    frame = frame[[*lineages, *names, *types, "source", "row", *labels]]
    return Records(frame, traits, table.notes, table.sha256, table.label)


def _without_others(
    draft: Draft, lineages: pd.DataFrame, is_of_others: Callable[[str], bool]
) -> pd.DataFrame:
    names = (lineages["genus"] + " " + lineages["species"]).str.strip()
    others = names.isin([name for name in names.unique() if name and is_of_others(name)]).to_numpy()
    if not others.any():
        return lineages
    why = "fishes and invertebrates have models of their own"
    if others.all():
        raise OnlyOthersError(f"{draft.label} has no row for this prediction, as {why}")
    spans = row_spans(draft.rows[others].tolist())
    draft.notes.append(f"{draft.label}: this prediction does not use {spans}, as {why}")
    draft.problems.forget(draft.rows[others])
    draft.keep(~others)
    return lineages[~others].reset_index(drop=True)


def _length_types(draft: Draft, traits: Sequence[Trait], usual: str | None) -> pd.DataFrame:
    """A column for each trait that has lengths other than total. lw_a goes with its row's linf."""
    frame, types = draft.frame, pd.DataFrame(index=draft.frame.index)
    if usual == AS_STATED:
        return frame.filter([type_column(trait.name) for trait in traits])
    unmarked = pd.Series(usual and checked_kind(usual), frame.index)
    for trait in filter(_is_of_length, traits if usual else ()):
        stated = frame.get(type_column(trait.name), pd.Series("", frame.index))
        default = types.get(type_column("linf"), unmarked) if trait.name == "lw_a" else unmarked
        kinds = stated.where(stated != "", default.replace("", usual))
        kinds = kinds.where(frame[trait.name].notna(), "")
        if (~kinds.isin(["", "total"])).any() or (stated == "total").any():
            types[type_column(trait.name)] = kinds
    return types


def _is_of_length(trait: Trait) -> bool:
    return trait.unit == "cm" or trait is SHAPE_TRAITS["lw_a"]


def _check_shapes(draft: Draft, names: Sequence[str], own: Collection[str]) -> None:
    if "lw_a" not in names or header_key("lw_b") in own:
        return
    a, b = draft.frame["lw_a"], draft.frame.get("lw_b", pd.Series(np.nan, draft.frame.index))
    stated = a.notna().to_numpy() & ~draft.is_bad()
    lone = stated & b.isna().to_numpy()
    draft.reject(
        lone, "lw_a", lambda _: "it means nothing without lw_b. Write 3 if that was assumed"
    )
    odd = stated & ~lone & ~is_likely_relation(a, b).to_numpy()
    draft.reject(odd, "lw_a", lambda _: "no fish has this lw_a and lw_b. They must be for g and cm")


def _sexes(draft: Draft, written: pd.Series) -> pd.Series:
    sexes = {word: find_sex(word) if word else "" for word in written.unique()}
    if unknown := [word for word, sex in sexes.items() if sex is None]:
        rows = row_spans(draft.rows[np.asarray(written.isin(unknown))].tolist())
        why = ", as programs differ in their codes" * any(word.isdecimal() for word in unknown)
        draft.notes.append(
            f"{draft.label}, column {quoted(draft.headers['sex'])}: no sex is known by "
            f"{listed(map(quoted, unknown[:5]), 'or')} ({rows}), so each such row counts for both "
            f"sexes. Write female, male or both{why}"
        )
    return written.map(
        {word: sex if sex in ("female", "male") else "" for word, sex in sexes.items()}
    )


def _with_own(own_traits: Sequence[Trait]) -> list[Trait]:
    named = (find_trait(trait.name) for trait in own_traits)
    shadowed = {trait.name for trait in named if trait and trait.name in OPEN_NAMES}
    usual = (*STUDY_TRAITS.values(), *SPECIES_TRAITS.values(), *SHAPE_TRAITS.values())
    traits = [trait for trait in usual if trait.name not in shadowed]
    reserved = Vocabulary([*NAME_COLUMNS, Column("source"), Column("row")])
    for trait in own_traits:
        if trait in traits:
            continue
        key = header_key(trait.name)
        known = find_trait(trait.name)
        taken = (known and known.name not in shadowed) or reserved.find(trait.name)
        if not key or taken or key in (header_key(each.name) for each in traits):
            raise InputError(f"{trait.name!r} cannot name a trait of your own: the name is taken")
        if trait.link not in OPEN_LINKS:
            raise InputError(f"the link of {trait.name} must be {listed(OPEN_LINKS, 'or')}")
        traits.append(trait)
        if len(traits) > limits.MAX_TRAITS:
            raise InputError(f"there are more than {limits.MAX_TRAITS} traits, the limit")
    return traits


def _column(trait: Trait, length_type: str | None) -> Column:
    link = LINKS[trait.link]
    is_water = trait.name in ("temperature", "preferred_temperature")
    above, below = _WATER if is_water else (link.lower, link.upper)
    is_shape = trait is SHAPE_TRAITS.get(trait.name)
    least, most = _POSSIBLE.get(trait.name * is_shape, (-np.inf, np.inf))
    return Column(
        trait.name,
        aliases=trait.aliases,
        unit=trait.unit,
        above=above,
        below=below,
        at_least=least,
        at_most=most,
        is_typed=length_type is not None and _is_of_length(trait),
        takes_any_type=length_type == AS_STATED,
    )
