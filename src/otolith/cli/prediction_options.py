"""The flags of every command that predicts from the hierarchical model."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated

import typer

from otolith.errors import InputError


class Target(StrEnum):
    species = "species"
    study = "study"
    taxon = "taxon"


TargetOption = Annotated[
    Target,
    typer.Option(
        "--target",
        help="species: its own mean, or an unstudied species of a higher taxon. "
        "study: one local population. taxon: a higher taxon's own mean.",
    ),
]
RecordsOption = Annotated[
    str | None,
    typer.Option("--records", metavar="FILE", help="Add your own studies, with no refit."),
]
GivenOption = Annotated[
    list[str] | None,
    typer.Option(
        "--given",
        metavar="TRAIT=VALUE",
        help="A value of your own population: lmax=55, lmax=55+-3 or steepness=0.6..0.9. "
        "May be repeated. Implies --target study.",
    ),
]


def assignments(statements: Sequence[str] | None, flag: str, example: str) -> dict[str, str]:
    """NAME=VALUE statements of a repeated flag."""
    values: dict[str, str] = {}
    for statement in statements or ():
        name, _, value = (part.strip() for part in statement.partition("="))
        if not name or not value:
            raise InputError(f"{flag} takes a name and a value, as in {example}, not {statement!r}")
        if name in values:
            raise InputError(f"{flag} names {name} twice")
        values[name] = value
    return values


def given_values(statements: Sequence[str] | None) -> dict[str, str]:
    return assignments(statements, "--given", "lmax=55")
