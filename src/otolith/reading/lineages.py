"""From the name columns of a table, in whatever form and case, to one column per rank."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from otolith.errors import InputError
from otolith.reading.binomials import BadNameError, Habit, from_english, split_name
from otolith.reading.draft import Draft
from otolith.taxonomy.parse import name_key, name_keys
from otolith.taxonomy.tree import RANKS
from otolith.wording import quoted

_WHOLE_NAMES = Habit(whole=1, whole_genera=1, bare=0, bare_in_lower_case=True)


def split_label(label: str) -> tuple[str, str]:
    """A tip's genus and epithet or, if it is no plain scientific name, "" and the whole label."""
    with suppress(BadNameError):
        genus, epithet, _ = split_name("", label, "", _WHOLE_NAMES)
        if epithet and name_key(f"{genus} {epithet}") == name_key(label):
            return genus, epithet
    return "", " ".join(label.split())


def read_lineages(draft: Draft, *, required: bool, tips: Sequence[str] = ()) -> pd.DataFrame:
    """A column for each rank, "" where the file is silent. Rows with bad names are rejected.

    The label of any of a tree's `tips` is a good name.
    """
    frame = draft.frame
    whole_names = [
        name for name in ("scientific_name", "species", "taxon", "name") if name in frame
    ]
    if required and not whole_names:
        others = f". Its other headers are {', '.join(draft.unused[:30])}" if draft.unused else ""
        raise InputError(
            f"{draft.label} has no column of species. Head one 'species', "
            f"or two 'genus' and 'species'{others}"
        )
    draft.unused += [quoted(draft.headers[name]) for name in whole_names[1:]]
    main = whole_names[0] if whole_names else "species"
    blank = pd.Series("", index=frame.index, dtype="str")
    ranks = {rank: _each_distinct(frame.get(rank, blank), _higher_taxon) for rank in RANKS[:3]}

    parts = [frame.get(name, blank) for name in ("genus", main, "subspecies")]
    codes, distinct = pd.factorize(parts[0] + "\n" + parts[1] + "\n" + parts[2])
    cells, taken = from_english([joined.split("\n") for joined in distinct.tolist()])
    if taken:
        draft.notes.append(f"{draft.label}: {taken}")
    habit = Habit.of((genus, name) for genus, name, _ in cells)
    genera, epithets, causes, shortened = [], [], [], []
    of_tips = set(name_keys(list(tips)))
    for genus, name, subspecies in cells:
        cause, written = "", " ".join(filter(None, (genus, name, subspecies)))
        try:
            genus, epithet, authority = split_name(genus, name, subspecies, habit)
        except BadNameError as error:
            genus, epithet, authority, cause = "", "", "", str(error)
        if of_tips and (authority or not epithet) and name_key(written) in of_tips:
            (genus, epithet), authority, cause = split_label(written), "", ""
        if required and not epithet and not cause:
            cause = f"{quoted(genus)} lacks a genus or an epithet" if genus else "no name"
        if of_tips and cause and written:
            cause += ", and no tip of the tree has this label"
        if authority:
            shortened.append(f"{quoted(authority)} after {genus} {epithet}")
        genera.append(genus)
        epithets.append(epithet)
        causes.append(cause)
    if shortened:
        more = f" and {len(shortened) - 5:,} more" if len(shortened) > 5 else ""
        draft.notes.append(
            f"{draft.label}: left off as authorities: {', '.join(shortened[:5])}{more}"
        )
    draft.reject(np.array(causes, dtype=bool)[codes], main, lambda i: causes[codes[i]])
    ranks["genus"], ranks["species"] = _spread(genera, codes), _spread(epithets, codes)
    return pd.DataFrame(ranks)


def _spread(words: list[str], codes: np.ndarray) -> pd.Series:
    return pd.Series(pd.array(words, dtype="str").take(codes))


def _each_distinct(column: pd.Series, change: Callable[[str], str]) -> pd.Series:
    codes, distinct = pd.factorize(column)
    return _spread([change(word) for word in distinct.tolist()], codes)


def _higher_taxon(name: str) -> str:
    """FishBase has orders such as Perciformes/Serranoidei and Eupercaria/misc."""
    first, *inner = (part.strip() for part in name.rstrip(".").split("/"))
    if not first.istitle():
        inner = [part.capitalize() for part in inner]
    inner = [part.lower() if part.lower() == "misc" else part for part in inner]
    return "/".join([first.capitalize(), *inner])
