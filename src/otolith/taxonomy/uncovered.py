"""Saying what an animal is, where no model covers it."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from otolith.errors import UnknownNameError
from otolith.taxonomy.aliases import cached_uncovered
from otolith.taxonomy.invertebrates import SHARED_GENERA
from otolith.taxonomy.labels import uninverted

UNCOVERED_LIST = Path(__file__).with_name("uncovered.txt")
_COVERED = (
    "fishes, decapod crustaceans, krill, mantis shrimps, bivalves, shelled snails, squids, "
    "cuttlefishes, octopuses, sea cucumbers and sea urchins"
)


class NotCoveredError(UnknownNameError):
    """The name of something that no model is fitted to."""


class Uncovered(NamedTuple):
    what: str  # such as "a bird"
    taxa: list[str]
    english: list[str]
    genera: list[str]


@cache
def uncovered_groups() -> list[Uncovered]:
    lines = UNCOVERED_LIST.read_text(encoding="utf-8").replace("\n ", " ").splitlines()
    rows = (map(str.strip, line.split("|")) for line in lines if line and line[0] != "#")
    return [
        Uncovered(what, taxa.split(), [*filter(None, english.split("; "))], genera.split())
        for what, taxa, english, genera in rows
    ]


def described(taxon: str) -> str:
    """For one of the taxa by which an import of SeaLifeBase says what it left out."""
    found = (group.what for group in uncovered_groups() if taxon in group.taxa)
    return next(found, f"one of the {taxon}")


def uncovered_namesake(genus: str) -> str:
    """A warning, if this genus of fishes shares its name with something that no model has."""
    if genus not in SHARED_GENERA:
        return ""
    return (
        f"{genus} is taken as the genus of fishes. It is also the genus of "
        f"{described(SHARED_GENERA[genus])}, which is not covered."
    )


def what_it_is(key: str) -> str:
    """By a name's first word or its English ending, and else by the names that were cached."""
    words = re.findall(r"[a-z]+", uninverted(key).partition("(")[0]) or [""]
    first, ending = re.split("[^a-z]", key)[0].capitalize(), f" {' '.join(words)}"
    for group in uncovered_groups():
        endings = tuple(f" {word}{plural}" for word in group.english for plural in ("", "s", "es"))
        if first in group.genera or first in group.taxa or ending.endswith(endings):
            return group.what
    cached = cached_uncovered()
    taxon = cached.get(key.capitalize()) or (cached.get(first) if len(words) <= 2 else None)
    return described(taxon) if taxon else ""


def not_covered(query: str, what: str) -> NotCoveredError:
    return NotCoveredError(f'"{query}" is {what}, which is not covered. otolith has {_COVERED}.')
