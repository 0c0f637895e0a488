"""The flags that `stepwise`, `spr` and `compare` share."""

from pathlib import Path
from typing import Annotated

import typer

LMAX_HELP = (
    "The population's maximum total length: the 99th percentile of a survey, or the longest fish "
    "of a study."
)
LmaxOption = Annotated[float | None, typer.Option("--lmax", metavar="CM", help=LMAX_HELP)]
LmaxSdOption = Annotated[
    float | None,
    typer.Option("--lmax-sd", metavar="CM", help="The SD of lmax, if it is uncertain."),
]
LengthsOption = Annotated[
    Path | None,
    typer.Option(
        "--lengths",
        metavar="FILE",
        help="In place of --lmax: a table with a length column, and perhaps a count column, "
        "whose 99th percentile is bootstrapped.",
    ),
]
MORTALITY_HELP = (
    "How stepwise simulation gives M: hamel-cope (5.4 / tmax), then-tmax, then-growth, or a "
    "survivorship to tmax, such as the papers' 0.05."
)
MortalityOption = Annotated[str, typer.Option("--mortality", metavar="METHOD", help=MORTALITY_HELP)]
DrawsOption = Annotated[int, typer.Option("--draws", metavar="N", help="The number of draws.")]
