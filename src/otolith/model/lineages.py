"""Giving every row a whole lineage: from its own cells, other rows, or the bundled model."""

from collections.abc import Sequence
from itertools import pairwise

import pandas as pd

from otolith.errors import InputError, UnknownNameError
from otolith.model.loading import load
from otolith.taxonomy.aliases import Alias
from otolith.taxonomy.names import NameIndex
from otolith.taxonomy.tree import RANKS, build_taxonomy

_MOST_LINES = 50


def complete_lineages(
    rows: pd.DataFrame, aliases: Sequence[Alias], notes: list[str]
) -> pd.DataFrame:
    """`rows` has a column per rank, "" where unknown, and `source` with `row` or `stock`.

    Every name that is not taken as it stands gets a line in `notes`.
    """
    ranks = list(RANKS)
    group = rows.groupby(ranks, sort=False).ngroup()
    names = rows[~group.duplicated()].reset_index(drop=True)
    _check_one_parent(names)
    stated = (names[ranks] != "").all(axis="columns")
    if not stated.all():
        _look_up(names, stated, aliases, notes)
        _check_one_parent(names)
    return names[ranks].iloc[group.to_numpy()].reset_index(drop=True)


def _place(row: pd.Series) -> str:
    is_stock = pd.isna(row["row"])
    return f"{row['source']}, " + (
        f"stock {row['stock']}" if is_stock else f"row {int(row['row'])}"
    )


def _refuse(heading: str, lines: list[str]) -> None:
    if lines:
        more = [f"and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
        raise InputError("\n  ".join([heading, *lines[:_MOST_LINES], *more]))


def _check_one_parent(names: pd.DataFrame) -> None:
    lines = []
    for above, rank in pairwise(RANKS[:-1]):
        links = names[(names[above] != "") & (names[rank] != "")].drop_duplicates([above, rank])
        for name, rows in links[links.duplicated(rank, keep=False)].groupby(rank):
            places = (f"the {above} {row[above]} ({_place(row)})" for _, row in rows.iterrows())
            lines.append(f"the {rank} {name} stands in {' and in '.join(places)}")
    _refuse(
        "a taxon can have only one parent. Correct these, or leave the ranks above the genus empty "
        "to have them looked up:",
        lines,
    )


def _look_up(
    names: pd.DataFrame, stated: pd.Series, aliases: Sequence[Alias], notes: list[str]
) -> None:
    """Fill `names` in place. The inputs' own classification comes before the bundled one."""
    ranks = list(RANKS)
    if aliases:
        _apply_synonyms(names, stated, aliases, notes)
    _fill_upwards(names, names)
    unplaced = (names[ranks] == "").any(axis="columns")
    if not unplaced.any():
        return

    model = load()
    taxonomy = model.taxonomy
    known = pd.DataFrame([taxonomy.lineage(genus) for genus in taxonomy.of_rank("genus")])
    for above, rank in zip(RANKS[-3::-1], RANKS[-2:0:-1], strict=True):
        _fill(names, known, above, rank)
        _fill_upwards(names, names)
    lines = []
    for _, row in names[(names[ranks] == "").any(axis="columns")].iterrows():
        name = f"{row['genus']} {row['species']}"
        try:
            suggestions: Sequence[str] = [model.resolve(name).taxon]
        except UnknownNameError as error:
            suggestions = error.suggestions
        hint = f". Did you mean {' or '.join(suggestions[:3])}?" if suggestions else ""
        lines.append(f"{_place(row)}: {name}{hint}")
    _refuse(
        "no lineage is known for these. Correct the name, or give class, order and family:", lines
    )
    notes.append(f"the lineages of {int(unplaced.sum()):,} species come from the bundled model")


def _fill(names: pd.DataFrame, known: pd.DataFrame, above: str, rank: str) -> None:
    links = known[(known[above] != "") & (known[rank] != "")].drop_duplicates(rank)
    found = names[rank].map(links.set_index(rank)[above]).astype("str").fillna("")
    names[above] = names[above].where(names[above] != "", found).astype(str)


def _fill_upwards(names: pd.DataFrame, known: pd.DataFrame) -> None:
    for above, rank in zip(RANKS[-3::-1], RANKS[-2:0:-1], strict=True):
        _fill(names, known, above, rank)


def _apply_synonyms(
    names: pd.DataFrame, stated: pd.Series, aliases: Sequence[Alias], notes: list[str]
) -> None:
    """Beside a database, a bare name that it lacks is an old name, a slip or a new species."""
    taxonomy, _ = build_taxonomy(names[stated])
    index = NameIndex(taxonomy, lambda: aliases)
    binomials = names["genus"] + " " + names["species"]
    ambiguous = []
    for position in names.index[~stated & ~binomials.isin(binomials[stated])]:
        name, place = binomials[position], _place(names.iloc[position])
        try:
            match = index.resolve(name)
        except UnknownNameError as error:
            if (names["genus"][stated] == names["genus"][position]).any():
                ambiguous.append(f"{place}: {error}")
            continue
        if match.rank == "species":
            lineage = taxonomy.lineage(match.nodes[0])
            lineage["species"] = match.taxon.partition(" ")[2]
            names.loc[position, list(RANKS)] = [lineage[rank] for rank in RANKS]
            notes.append(f"{place}: {name} is taken as {match.taxon} ({match.kind})")
        else:
            notes.append(f"{place}: {name} is added as a new species. {' '.join(match.warnings)}")
    _refuse("these names do not point to one species:", ambiguous)
