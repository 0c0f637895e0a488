"""What the four mortality commands share: flags, and the files that they may write."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otolith.cli.options import Format
from otolith.estimate import Summary

if TYPE_CHECKING:
    import pandas as pd

    from otolith.methods.sampling import Diagnostics

StudiesArgument = Annotated[
    str,
    typer.Argument(metavar="FILE", help="Direct estimates: a row a study, with species and m."),
]
ExcludeOption = Annotated[
    list[str] | None,
    typer.Option("--exclude", metavar="SPECIES", help="Leave a species out. May be repeated."),
]
ScaleOption = Annotated[
    str,
    typer.Option(
        "--scale",
        metavar="log|natural",
        help="Regress log M on logs, or M itself on the predictors with ages inverted.",
    ),
]
DrawsOption = Annotated[int, typer.Option("--draws", metavar="N", help="How many random draws.")]


def interval(summary: Summary) -> dict[str, Any]:
    return {"median": summary.median, "2.5%": summary.lower, "97.5%": summary.upper}


def coefficient_rows(traits: Mapping[str, Summary]) -> list[dict[str, Any]]:
    return [{"parameter": name, **interval(each), "sd": each.sd} for name, each in traits.items()]


def print_diagnostics(diagnostics: Diagnostics, output: Format) -> None:
    """JSON holds them itself, and CSV has no place for them."""
    if output is not Format.json:
        print(diagnostics, file=sys.stderr if output is Format.csv else sys.stdout)


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.to_dict("records")
