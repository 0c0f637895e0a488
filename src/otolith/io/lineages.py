"""From the name columns of a table, in whatever form and case, to one column per rank."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from otolith.errors import InputError
from otolith.io.table import Draft
from otolith.io.wording import quoted
from otolith.taxonomy.tree import RANKS

_WORD = re.compile(r"[^\W\d_][\w'\-]*")
_VAGUE = {"sp", "spp", "cf", "aff", "nr", "x", "×", "hybrid", "complex", "group", "or", "and"}
_RANK_MARKS = {"subsp.", "subsp", "ssp.", "ssp", "var.", "f."}
_PARTICLES = {"de", "del", "van", "von", "da", "di", "du", "la", "le"}


class _BadNameError(Exception):
    pass


def read_lineages(draft: Draft, *, required: bool) -> pd.DataFrame:
    """A column for each rank, "" where the file is silent. Rows with bad names are rejected."""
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
    genera, epithets, causes = [], [], []
    for joined in distinct.tolist():
        genus = epithet = cause = ""
        try:
            genus, epithet = _split(*joined.split("\n"), required=required)
        except _BadNameError as error:
            cause = str(error)
        genera.append(genus)
        epithets.append(epithet)
        causes.append(cause)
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
    first, *inner = (part.strip() for part in name.split("/"))
    if not first.istitle():
        inner = [part.capitalize() for part in inner]
    inner = [part.lower() if part.lower() == "misc" else part for part in inner]
    return "/".join([first.capitalize(), *inner])


def _split(genus: str, name: str, subspecies: str, *, required: bool) -> tuple[str, str]:
    """The genus, and the epithet with any subspecies, without subgenus or authority."""
    shown = quoted(name if genus.lower() in name.lower() else f"{genus} {name}".strip())
    if " " not in name and (not genus or name.lower().startswith(genus.lower() + "_")):
        name = name.replace("_", " ")
    words = name.split()
    if genus and len(words) > 1:
        if words[0].lower() in (genus.lower(), genus[0].lower() + "."):
            words = words[1:]
        elif words[0].istitle() and words[1].islower() and words[1] not in _RANK_MARKS:
            raise _BadNameError(f"{quoted(name)} is not in the row's genus, {quoted(genus)}")
    elif not genus and words:
        genus, *words = words
    if len(words) > 1 and re.fullmatch(r"\(\w+\)", words[0]):
        words = words[1:]

    if genus and not _WORD.fullmatch(genus):
        raise _BadNameError(f"{shown} is not a scientific name with its genus in full")
    if not words:
        if required:
            raise _BadNameError(f"{shown} lacks a genus or an epithet" if genus else "no name")
        return genus.capitalize(), ""
    epithets = _without_authority(words)
    if any(word.lower().rstrip(".") in _VAGUE for word in epithets):
        raise _BadNameError(f"{shown} does not name one species")
    if subspecies and [word.lower() for word in epithets[1:]] != [subspecies.lower()]:
        epithets.append(subspecies)
    if len(epithets) > 2 or not all(map(_WORD.fullmatch, epithets)):
        raise _BadNameError(f"{shown} is not a scientific name")
    return genus.capitalize(), " ".join(epithets).lower()


def _without_authority(words: list[str]) -> list[str]:
    words = [word for word in words if word.lower() not in _RANK_MARKS] or words
    for position, word in enumerate(words[1:], 1):
        following = words[position + 1] if position + 1 < len(words) else ""
        if word.lower().rstrip(".") in _VAGUE:
            break
        if (
            word.startswith("(")
            or word.endswith((",", "."))
            or (word[0].isupper() and words[0].islower())
            or (word.lower() in _PARTICLES and following)
            or re.fullmatch(r"&|et|[12]\d{3}", following, re.I)
        ):
            return words[:position]
    return words
