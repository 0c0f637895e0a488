"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the results.")]
SeedOption = Annotated[int, typer.Option("--seed", help="Seed of the random draws.")]
ModelOption = Annotated[
    Path | None,
    typer.Option("--model", metavar="FILE", help="A fitted model, in place of the bundled one."),
]
PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Also draw a picture: .png, .svg or .pdf."),
]
DrawsFileOption = Annotated[
    Path | None,
    typer.Option("--save-draws", metavar="FILE", help="Also write the joint draws as CSV."),
]
