"""From a user's files and databases to a data set."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from otolith.errors import InputError
from otolith.fitting.dataset import LABELS, Dataset
from otolith.fitting.invertebrates import in_own_measures, length_types_of
from otolith.fitting.lineages import complete_lineages
from otolith.fitting.longevity import greatest
from otolith.fitting.phylogeny import EvolutionKinds, Placing, TreeSource, parameters_of
from otolith.model import load
from otolith.predicting.length_ratios import converted_by_name
from otolith.reading.length_types import AS_STATED
from otolith.reading.options import ReadOptions
from otolith.reading.phylogeny import read_phylogeny
from otolith.reading.records import Records, read_records
from otolith.reading.regions import name_regions
from otolith.reading.stocks import Stocks, read_stocks
from otolith.reading.table import Source
from otolith.store.database import Database, open_database
from otolith.taxonomy.tree import RANKS, Indices, Taxonomy, build_taxonomy
from otolith.traits import (
    OPEN_NAMES,
    SHAPE_TRAITS,
    TRAITS,
    Floats,
    Trait,
    find_trait,
)
from otolith.wording import counted, listed, row_spans

Inputs = Source | Sequence[Source]
LEAST_SPECIES_PER_TRAIT = 3
_OUTSIDE_THE_SEARCH = (TRAITS["longevity"], TRAITS["fecundity"], *SHAPE_TRAITS.values())


def load_dataset(
    inputs: Inputs,
    stocks: Source | None = None,
    series: Source | None = None,
    *,
    traits: Sequence[str] | None = None,
    links: Mapping[str, str] | None = None,
    options: ReadOptions | None = None,
    recruitment: bool = True,
    length_type: str = "total",
    tree: TreeSource | None = None,
    evolution: EvolutionKinds | None = None,
) -> Dataset:
    """Read tables of records and imported databases. `stocks` replace those of a database."""
    sources = [inputs] if isinstance(inputs, str | os.PathLike | pd.DataFrame) else list(inputs)
    if not sources:
        raise InputError("there is nothing to fit: give a table of records or a database")
    if (stocks is None) != (series is None):
        raise InputError("stocks and series go together: give both tables or neither")
    if stocks is not None and not recruitment:
        raise InputError("stocks are given, but recruitment is turned off: drop one or the other")
    own, of_evolution = _own_traits(links or {}), parameters_of(evolution, tree is not None)
    encoding = options.encoding if options else None
    phylogeny = None if tree is None else read_phylogeny(tree, encoding)
    tips = phylogeny.tip_labels if phylogeny else []
    folders = [s for s in sources if isinstance(s, str | os.PathLike) and Path(s).is_dir()]
    databases = list(map(open_database, folders))
    length_types = length_types_of(databases, length_type, stocks is not None)
    as_stated = AS_STATED if length_types else None
    read = partial(read_records, own_traits=own, keep_empty=True)
    tables, notes, imported, unread = [], [], [], iter(databases)
    for source in sources:
        if any(source is folder for folder in folders):
            database = next(unread)
            # A database is in otolith's own form, whatever the flags say of the user's files.
            for path in filter(None, (database.records, database.shapes)):
                tables.append(read(path, dated=True, length_type=as_stated))
                imported.append(tables[-1].label)
        else:
            table = read(source, options, length_type=as_stated or length_type, tips=tips)
            frame, converted = table.frame, list[str]()
            if not length_types:
                frame, converted = converted_by_name(frame, load, table.label)
            tables.append(replace(table, frame=frame, notes=(*table.notes, *converted)))
            notes += _empty_rows(tables[-1])
        if any(tables[-1].sha256 == earlier.sha256 for earlier in tables[:-1]):
            raise InputError(
                f"{tables[-1].label} is given twice, which would count its studies twice"
            )
        notes += tables[-1].notes
    tables = [_with_tmax(table, notes) for table in tables]
    stock_tables = _stocks(stocks, series, databases, options, notes) if recruitment else None

    frame = pd.concat([table.frame for table in tables], ignore_index=True)
    chosen = _chosen_traits(tables, own, traits, notes)
    measured = tuple(trait for trait in chosen if trait not in _OUTSIDE_THE_SEARCH)
    aliases = [alias for database in databases for alias in database.aliases()]
    names = frame[[*RANKS, "source", "row"]]
    if stock_tables:
        named = stock_tables.stocks.assign(source=stock_tables.stocks_label)
        names = pd.concat([names, named[[*RANKS, "source", "stock"]]], ignore_index=True)
    skip = bool(options and options.skip_bad_rows)
    lineages = complete_lineages(names, imported, aliases, notes, skip, tips)
    placing = on_tree = None
    if phylogeny:
        placing = Placing(phylogeny, names, lineages, aliases if imported else None, notes, skip)
        lineages = placing.lineages
    frame = frame[frame.index.isin(lineages.index)].reset_index(drop=True)
    lineages = lineages.reset_index(drop=True)
    if length_types:
        frame, lineages = in_own_measures(frame, lineages, length_types, notes, skip)
    if placing:
        taxonomy, leaf, on_tree = placing.on_tree(lineages, of_evolution)
    else:
        taxonomy, leaf = build_taxonomy(lineages)
    if not measured:
        raise InputError(f"{listed(t.name for t in chosen)} cannot be fitted alone: add a trait")
    values = np.column_stack([trait.to_link(frame[trait.name]) for trait in measured])
    origin = frame.reindex(columns=["source", "row", *LABELS], fill_value="")
    origin["entered"] = origin["entered"].fillna("")  # only a database has dates
    origin[[name for name in LABELS if any(name == trait.name for trait in own)]] = ""
    known = {name: spellings for database in databases for name, spellings in database.regions()}
    origin["region"], regions = name_regions(origin["region"], known, notes)
    data = Dataset(
        taxonomy=taxonomy,
        measured=measured,
        leaf=leaf[: len(frame)],
        values=values,
        origin=origin,
        imported=tuple(imported),
        stocks=stock_tables,
        stock_leaf=leaf[len(frame) :],
        aliases=aliases,
        inputs=(*_fingerprints(tables, stock_tables), *([on_tree.file] if on_tree else [])),
        credit="; ".join(dict.fromkeys(f"{db.description}: {db.credit}" for db in databases)),
        licence="; ".join(dict.fromkeys(db.licence for db in databases if db.licence)),
        notes=tuple(notes),
        longevity=_beyond_tmax(frame, leaf, taxonomy) if TRAITS["longevity"] in chosen else None,
        regions=regions,
        on_tree=on_tree,
        fecundity=_fecundity(frame, leaf) if TRAITS["fecundity"] in chosen else None,
        shapes=_shapes(frame, leaf, chosen, imported),
        length_types=length_types,
    ).with_values(values)
    _check_traits(data, listed(table.label for table in tables))
    return data


def _with_tmax(table: Records, notes: list[str]) -> Records:
    """A table's only ages count as tmax, whatever they are called."""
    if TRAITS["longevity"] not in table.traits or TRAITS["tmax"] in table.traits:
        return table
    notes.append(
        f"{table.label} has longevity and no tmax, so each age counts as a study's oldest fish, "
        "and any m is tied to them. To fit m freely, call the column tmax"
    )
    frame = table.frame.assign(tmax=table.frame["longevity"])
    return replace(table, frame=frame, traits=(*table.traits, TRAITS["tmax"]))


def _beyond_tmax(frame: pd.DataFrame, leaf: Indices, taxonomy: Taxonomy) -> Floats:
    """Any other longevity only repeats an age, and would give away one that is held out."""
    stated, oldest = (
        greatest(leaf[: len(frame)], TRAITS[name].to_link(frame[name]), taxonomy.rank_sizes[-1])
        for name in ("longevity", "tmax")
    )
    return np.where(stated <= oldest, np.nan, stated)


def _fecundity(frame: pd.DataFrame, leaf: Indices) -> tuple[Indices, Floats]:
    (rows,) = np.nonzero(frame["fecundity"].notna())
    return leaf[rows], TRAITS["fecundity"].to_link(frame["fecundity"].iloc[rows])


def _shapes(
    frame: pd.DataFrame, leaf: Indices, chosen: Sequence[Trait], imported: Sequence[str]
) -> pd.DataFrame | None:
    names = [name for name, trait in SHAPE_TRAITS.items() if any(trait is t for t in chosen)]
    if not names:
        return None
    rows = frame.reindex(columns=[*names, "k", "linf", "winf", "source", "reference"])
    # A database's winf was computed from the relations that it also holds.
    rows["winf"] = rows["winf"].where(~rows["source"].isin(imported) & ("lw_a" in names))
    return rows.assign(leaf=leaf[: len(frame)]).dropna(subset=[*names, "winf"], how="all")


def _empty_rows(table: Records) -> list[str]:
    empty = table.frame[[trait.name for trait in table.traits]].isna().all(axis="columns")
    spans = row_spans(table.frame["row"][empty].tolist())
    return [
        f"{table.label}: no trait value in {spans}. Their species are predicted all the same"
    ] * bool(empty.any())


def _own_traits(links: Mapping[str, str]) -> list[Trait]:
    own = []
    for name, link in links.items():
        if (known := find_trait(name)) and known.name not in OPEN_NAMES:
            raise InputError(
                f"{name!r} is otolith's {known.name}, whose link is fixed. "
                "To choose a link, give the column another name"
            )
        own.append(Trait(name, "", "", link))
    return own


def _stocks(
    stocks: Source | None,
    series: Source | None,
    databases: list[Database],
    options: ReadOptions | None,
    notes: list[str],
) -> Stocks | None:
    with_stocks = [(db.folder, db.stocks, db.series) for db in databases if db.stocks and db.series]
    if stocks is None or series is None:
        if not with_stocks:
            return None
        (_, stocks, series), options = with_stocks.pop(0), None
    tables = read_stocks(stocks, series, options)
    notes += tables.notes
    notes += [f"{tables.stocks_label} replaces the stocks of {each[0]}" for each in with_stocks]
    return tables


def _chosen_traits(
    tables: list[Records], own: list[Trait], wanted: Sequence[str] | None, notes: list[str]
) -> tuple[Trait, ...]:
    present = {trait for table in tables for trait in table.traits}
    found = {trait.name: trait for trait in (*TRAITS.values(), *own) if trait in present}
    names = [known.name if (known := find_trait(name, found)) else name for name in wanted or ()]
    names += ["tmax"] * ("longevity" in names)  # the one is built on the other
    if absent := [name for name in (*names, *(trait.name for trait in own)) if name not in found]:
        raise InputError(f"no input has a column {listed(absent, 'or')}. They have {listed(found)}")
    chosen = tuple(
        trait for name, trait in found.items() if not names or name in names or trait in own
    )
    if unused := [name for name, trait in found.items() if trait not in chosen]:
        notes.append(f"as asked, {listed(unused)} went unused")
        notes += [
            "without longevity, m is not tied to age, and runs high for long-lived fishes"
        ] * ("longevity" in unused and TRAITS["m"] in chosen)
    return chosen


def _fingerprints(tables: list[Records], stocks: Stocks | None) -> tuple[dict[str, Any], ...]:
    """Only a file's name is kept: a model may be shared, and its maker's folders are private."""
    files = [(table.label, table.sha256, len(table.frame)) for table in tables]
    if stocks:
        files.append((stocks.stocks_label, stocks.stocks_sha256, len(stocks.stocks)))
        files.append((stocks.series_label, stocks.series_sha256, len(stocks.series)))
    return tuple({"name": Path(label).name, "sha256": sha, "rows": n} for label, sha, n in files)


def _check_traits(data: Dataset, label: str) -> None:
    faults = []
    for trait, column in zip(data.measured, data.values.T, strict=True):
        seen = ~np.isnan(column)
        species = len(np.unique(data.leaf[seen]))
        if not species:
            faults.append(f"{trait.name} is never observed")
        elif species < LEAST_SPECIES_PER_TRAIT:
            faults.append(
                f"{trait.name} has too few records: {counted(int(seen.sum()), 'value')} of "
                f"{species} species, where it needs {LEAST_SPECIES_PER_TRAIT} species or more"
            )
        elif np.ptp(column[seen]) == 0:
            faults.append(f"{trait.name} has the same value in every record")
    if faults:
        raise InputError(
            f"{label}: {'; '.join(faults)}. Add records, remove the column, or name the traits "
            "to model with --traits"
        )
