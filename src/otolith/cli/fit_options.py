"""The flags of every command that fits the hierarchical model."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from otolith.cli.prediction_options import assignments
from otolith.errors import InputError

_PANEL = "The model"


class Device(StrEnum):
    cpu = "cpu"
    gpu = "gpu"


InputsArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...", help="Tables of studies, and folders from `otolith import`."
    ),
]
FactorsOption = Annotated[
    str | None,
    typer.Option(
        "--factors",
        metavar="N|full",
        help="Of the covariance between taxa; 0 is diagonal. Naming it gives the classic model.",
        rich_help_panel=_PANEL,
    ),
]
StudyFactorsOption = Annotated[
    str | None,
    typer.Option(
        "--study-factors",
        metavar="N|full",
        help="Of the covariance between studies.",
        rich_help_panel=_PANEL,
    ),
]
RanksOption = Annotated[
    str | None,
    typer.Option(
        "--ranks",
        metavar="shared|separate",
        help="Whether the ranks share one covariance, up to a multiplier.",
        rich_help_panel=_PANEL,
    ),
]
TraitsOption = Annotated[
    str | None,
    typer.Option(
        "--traits",
        metavar="A,B,...",
        help="The columns to model, if not all.",
        rich_help_panel=_PANEL,
    ),
]
LinkOption = Annotated[
    list[str] | None,
    typer.Option(
        "--link",
        metavar="COLUMN=LINK",
        help="Model a column of your own: log, identity, logit or 2atanh. May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
StartOption = Annotated[
    Path | None,
    typer.Option("--start", metavar="FILE", help="Start from an earlier model, which is quicker."),
]
DeviceOption = Annotated[Device, typer.Option("--device", help="Where JAX computes.")]


def _factors(text: str | None, flag: str) -> int | str | None:
    if text is None or text == "full":
        return text
    if not (text.isascii() and text.isdigit() and len(text) < 6):
        raise InputError(f"{flag} takes a whole number or full, not {text!r}")
    return int(text)


def model_arguments(
    factors: str | None,
    study_factors: str | None,
    ranks: str | None,
    traits: str | None,
    link: Sequence[str] | None,
) -> dict[str, Any]:
    """The flags' values as keyword arguments of `fit` and its kin."""
    return {
        "factors": _factors(factors, "--factors"),
        "study_factors": _factors(study_factors, "--study-factors"),
        "ranks": ranks,
        "traits": [name.strip() for name in traits.split(",") if name.strip()] if traits else None,
        "links": assignments(link, "--link", "fecundity=log"),
    }


def input_files(inputs: Sequence[str]) -> list[str | Path]:
    """What no output may overwrite: the inputs, and the files of those that are databases."""
    return [
        *inputs,
        *(file for each in inputs if Path(each).is_dir() for file in Path(each).iterdir()),
    ]
