"""What the four mortality commands share: flags, and the files that they may write."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otolith.cli.options import Format
from otolith.errors import InputError
from otolith.estimate import Summary
from otolith.io.atomic import atomic_output, check_output
from otolith.io.csv_text import write_csv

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


def check_outputs(
    plot: Path | None, tables: Sequence[Path | None], inputs: Sequence[object]
) -> None:
    if plot:
        from otolith.present.plots.style import check_figure_path

        check_figure_path(plot)
    folders = [Path(each) for each in inputs if isinstance(each, str) and Path(each).is_dir()]
    inputs = [*inputs, *(file for folder in folders for file in folder.iterdir())]
    paths = [path for path in (plot, *tables) if path]
    for path in paths:
        check_output(path, inputs)
        if sum(other.resolve() == path.resolve() for other in paths) > 1:
            raise InputError(f"two outputs cannot both be written to {path}")


def save_table(table: pd.DataFrame, path: Path) -> None:
    with atomic_output(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as out:
        write_csv(records(table), out)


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
