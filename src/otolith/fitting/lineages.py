"""Giving every row a whole lineage: from its own cells, other rows, or the bundled model."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, pairwise

import pandas as pd

from otolith.errors import InputError, UnknownNameError
from otolith.model import load
from otolith.taxonomy.aliases import COMMON_NAME, SYNONYM, Alias
from otolith.taxonomy.names import AmbiguousNameError, Match, NameIndex
from otolith.taxonomy.parse import name_keys, stem
from otolith.taxonomy.tree import RANKS, binomials_of, build_taxonomy, is_among
from otolith.wording import did_you_mean

_MOST_LINES = 50
_MOST_SUGGESTIONS = 3


def complete_lineages(
    rows: pd.DataFrame,
    imported: Sequence[str],
    aliases: Sequence[Alias],
    notes: list[str],
    skip: bool = False,
    tips: Collection[str] = (),
) -> pd.DataFrame:
    """`rows` has a column per rank, "" where unknown, and `source` with `row` or `stock`.

    The sources in `imported` are databases.
    Every name that is not taken as it stands gets a line in `notes`.
    With `skip`, records that cannot be placed are listed there, and left out of the result.
    Given a tree's `tips`, their names stand as they are, and unknown ranks are left for later.
    """
    ranks = list(RANKS)
    group = rows.groupby(ranks, sort=False).ngroup()
    names = rows[~group.duplicated()].reset_index(drop=True)
    stated = (names[ranks] != "").all(axis="columns")
    if imported:
        in_database = rows["source"].isin(imported).groupby(group).any()
        _match_to_database(names, in_database & stated, aliases, notes)
    else:
        _match_bare_names(names, stated, notes, tips)
    _check_one_parent(names)
    if tips:
        return names[ranks].iloc[group.to_numpy()].reset_index(drop=True)
    if (names[ranks] == "").any(axis=None):
        _look_up(names, notes, skip and rows["row"].notna().groupby(group).all())
        placed = (names[ranks] != "").all(axis="columns")
        if not imported:
            _note_new_species(
                names[placed].reset_index(drop=True), stated[placed].reset_index(drop=True), notes
            )
        _check_one_parent(names)
    lineages = names[ranks].iloc[group.to_numpy()].reset_index(drop=True)
    return lineages[(lineages != "").all(axis="columns")]


def place_of(row: pd.Series) -> str:
    is_stock = pd.isna(row["row"])
    return f"{row['source']}, " + (
        f"stock {row['stock']}" if is_stock else f"row {int(row['row'])}"
    )


def refuse(heading: str, lines: list[str]) -> None:
    if lines:
        more = [f"and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
        raise InputError("\n  ".join([heading, *lines[:_MOST_LINES], *more]))


def _check_one_parent(names: pd.DataFrame) -> None:
    lines = []
    for above, rank in pairwise(RANKS[:-1]):
        pairs = set(filter(all, zip(names[rank].tolist(), names[above].tolist(), strict=True)))
        if len(pairs) == len(dict(pairs)):
            continue
        links = names[(names[above] != "") & (names[rank] != "")].drop_duplicates([above, rank])
        for name, rows in links[links.duplicated(rank, keep=False)].groupby(rank):
            places = (f"the {above} {row[above]} ({place_of(row)})" for _, row in rows.iterrows())
            lines.append(f"the {rank} {name} stands in {' and in '.join(places)}")
    refuse(
        "a taxon can have only one parent. Correct these, or leave the ranks above the genus empty "
        "to have them looked up:",
        lines,
    )


def _look_up(names: pd.DataFrame, notes: list[str], may_skip: pd.Series | bool) -> None:
    """Fill `names` in place. The inputs' own classification comes before the bundled one."""
    ranks = list(RANKS)
    _fill_upwards(names, names)
    unplaced = (names[ranks] == "").any(axis="columns")
    if not unplaced.any():
        return

    model = load()
    _fill_from_bundled(names)
    lines = []
    unknown = (names[ranks] == "").any(axis="columns")
    for _, row in names[unknown].iterrows():
        name = f"{row['genus']} {row['species']}"
        try:
            suggestions: Sequence[str] = [model.resolve(name).taxon]
        except UnknownNameError as error:
            suggestions = error.suggestions
        lines.append(f"{place_of(row)}: {name}.{did_you_mean(suggestions[:_MOST_SUGGESTIONS])}")
    if unknown.all() or not (unknown & may_skip).equals(unknown):
        heading = (
            "no lineage is known for these. Correct the name, or give class, order and family:"
        )
        refuse(heading, lines)
    _note(notes, [f"skipped every row of a name with no known lineage: {line}" for line in lines])
    notes.append(
        f"the lineages of {int((unplaced & ~unknown).sum()):,} species come from the bundled model"
    )


def with_known_ranks(names: pd.DataFrame) -> pd.DataFrame:
    """As far as other rows tell them or, among fishes, the bundled model. The rest stay empty."""
    if not (names == "").any(axis=None):
        return names
    names = names.copy()
    _fill_upwards(names, names)
    # A plant may share its genus' name with a fish.
    if is_among(binomials_of(names), load().names()).any():
        _fill_from_bundled(names)
    for rank, above in combinations(RANKS[-2::-1], 2):
        _fill(names, names, above, rank)
    return names


def _fill_from_bundled(names: pd.DataFrame) -> None:
    taxonomy = load().taxonomy
    known = pd.DataFrame([taxonomy.lineage(genus) for genus in taxonomy.of_rank("genus")])
    for above, rank in zip(RANKS[-3::-1], RANKS[-2:0:-1], strict=True):
        _fill(names, known, above, rank)
        _fill_upwards(names, names)


def _fill(names: pd.DataFrame, known: pd.DataFrame, above: str, rank: str) -> None:
    links = known[(known[above] != "") & (known[rank] != "")].drop_duplicates(rank)
    found = names[rank].map(links.set_index(rank)[above]).astype("str").fillna("")
    names[above] = names[above].where(names[above] != "", found).astype(str)


def _fill_upwards(names: pd.DataFrame, known: pd.DataFrame) -> None:
    for above, rank in zip(RANKS[-3::-1], RANKS[-2:0:-1], strict=True):
        _fill(names, known, above, rank)


def _note(notes: list[str], lines: list[str]) -> None:
    notes += lines[:_MOST_LINES]
    if len(lines) > _MOST_LINES:
        notes.append(f"and {len(lines) - _MOST_LINES:,} more names like these")


def _note_new_species(names: pd.DataFrame, stated: pd.Series, notes: list[str]) -> None:
    """A bare name that neither other rows nor the bundled model have may be a slip."""
    binomials, model = binomials_of(names), load()
    lines: list[str] = []
    for position in names.index[~is_among(binomials, [*binomials[stated], *model.names()])]:
        hint = ""
        if len(lines) < _MOST_LINES:
            with suppress(UnknownNameError):
                hint = _advice(model.resolve(binomials[position]))
        place = place_of(names.iloc[position])
        lines.append(f"{place}: {binomials[position]} is added as a new species. {hint}".strip())
    _note(notes, lines)


def _advice(match: Match) -> str:
    """What follows the first sentence of a match's warning: the near spellings and old names."""
    if match.rank == "species":
        return did_you_mean([match.taxon]).strip()
    return " ".join(match.warnings).partition(". ")[2]


def _taken(row: pd.Series, match: Match) -> str:
    cautions = "".join(f" {warning}" for warning in match.warnings[1:])
    taken = f"{place_of(row)}: {match.query} is taken as {match.taxon} ({match.kind})"
    return f"{taken}.{cautions}" if cautions else taken


def _match_bare_names(
    names: pd.DataFrame, stated: pd.Series, notes: list[str], tips: Collection[str]
) -> None:
    """Give an old name with no lineage its accepted one. A whole lineage is the user's own word."""
    binomials = binomials_of(names)
    is_tip = is_among(pd.Series(name_keys(binomials.tolist())), name_keys(list(tips)))
    bare = names.index[~is_among(binomials, binomials[stated]) & ~is_tip]
    if not len(bare):
        return
    _check_one_parent(names[stated])
    own = NameIndex(build_taxonomy(names[stated])[0]) if stated.any() else None
    ambiguous = []
    for position in bare:
        name, row = binomials[position], names.iloc[position]
        try:
            match = _renamed(load().resolve, name)
        except AmbiguousNameError as error:
            ambiguous.append(f"{place_of(row)}: {error}")
            continue
        # The rows with a lineage may have the same species in another genus.
        accepted = match.taxon if match else name
        with suppress(AmbiguousNameError):
            same = _renamed(own.resolve, accepted) if own else None
            if same and stem(same.taxon.split()[-1]) == stem(accepted.split()[-1]):
                match = replace(same, query=name)
        if match:
            notes.append(_taken(row, match))
            names.loc[position, ["genus", "species"]] = match.taxon.split(" ", 1)
    refuse("these names do not point to one species:", ambiguous)


def _renamed(resolve: Callable[[str], Match], name: str) -> Match | None:
    """The match, if this is another name for a species."""
    try:
        match = resolve(name)
    except AmbiguousNameError:
        raise
    except UnknownNameError:
        return None
    return match if match.rank == "species" and match.kind in (SYNONYM, COMMON_NAME) else None


def _match_to_database(
    names: pd.DataFrame, in_database: pd.Series, aliases: Sequence[Alias], notes: list[str]
) -> None:
    """A name that the database lacks is an old name, a slip or a new species."""
    binomials = binomials_of(names)
    lacking = names.index[~is_among(binomials, binomials[in_database])]
    if not len(lacking):
        return
    _check_one_parent(names[in_database])
    taxonomy, _ = build_taxonomy(names[in_database])
    index, genera = NameIndex(taxonomy, lambda: aliases), set(names["genus"][in_database])
    ambiguous, taken, added = [], [], []
    for position in lacking:
        name, place = binomials[position], place_of(names.iloc[position])
        try:
            match = index.resolve(name)
        except UnknownNameError as error:
            is_known_genus = names["genus"][position] in genera
            is_shared = isinstance(error, AmbiguousNameError)
            if (is_known_genus and error.suggestions) or (
                is_shared and (is_known_genus or not names["family"][position])
            ):
                ambiguous.append(f"{place}: {error}")
            hint = did_you_mean(error.suggestions[:_MOST_SUGGESTIONS])
            how = "as a new species" if is_known_genus else "in a new genus"
            added.append(f"{place}: {name} is added {how}.{hint}")
            continue
        if match.rank == "species":
            lineage = taxonomy.lineage(match.nodes[0])
            lineage["species"] = match.taxon.partition(" ")[2]
            names.loc[position, list(RANKS)] = [lineage[rank] for rank in RANKS]
            taken.append(_taken(names.iloc[position], match))
        else:
            added.append(f"{place}: {name} is added as a new species. {_advice(match)}".strip())
    refuse("these names do not point to one species:", ambiguous)
    notes += taken
    _note(notes, added)
