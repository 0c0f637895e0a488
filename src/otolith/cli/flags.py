"""The flags that commands share. One added to a group reaches every command that takes the group,
and that command's Python function as the keyword of the same name."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from otolith.cli.sharing import Flag, Group
from otolith.errors import InputError
from otolith.reading.options import ReadOptions
from otolith.wording import listed


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Target(StrEnum):
    species = "species"
    population = "population"
    study = "study"
    taxon = "taxon"


class Sex(StrEnum):
    female = "female"
    male = "male"


class LengthType(StrEnum):
    total = "total"
    fork = "fork"
    standard = "standard"


class Device(StrEnum):
    cpu = "cpu"
    gpu = "gpu"


def option(metavar: str | None, text: str, *spellings: str, **settings: Any) -> Any:
    """A flag of one command, spelled as its parameter unless `spellings` say otherwise."""
    return typer.Option(*spellings, metavar=metavar, help=text, **settings)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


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


def _units(statements: Sequence[str]) -> dict[str, str]:
    units: dict[str, str] = {}
    for statement in statements:
        column, _, stated = (part.strip() for part in statement.partition("="))
        if not column or not stated:
            raise InputError(f"--unit takes COLUMN=UNIT, as in linf=mm, not {statement!r}")
        if units.setdefault(column, stated) != stated:
            raise InputError(f"--unit gives {column} both {units[column]} and {stated}")
    return units


def _selection(statements: Sequence[str]) -> dict[str, list[str]]:
    chosen: dict[str, list[str]] = {}
    for statement in statements:
        ((column, value),) = assignments([statement], "--select", "year=2021").items()
        chosen.setdefault(column.casefold(), []).append(value)
    return chosen


def _factors(flag: str, about: str, *words: str) -> Flag:
    def parse(text: str) -> int | str:
        if text not in words and not (text.isascii() and text.isdigit() and len(text) < 6):
            raise InputError(
                f"{flag} takes {listed(['a whole number', *words], 'or')}, not {text!r}"
            )
        return text if text in words else int(text)

    return Flag(flag, str, "|".join(["N", *words]), about, parse)


_READING = Group(
    ReadOptions,
    units=Flag(
        "--unit",
        list[str],
        "COLUMN=UNIT",
        "A column's unit in the file, as in linf=mm. May be repeated.",
        _units,
    ),
    encoding=Flag(
        "--encoding", str, "NAME", "The text encoding, such as cp1250, where it is not detected."
    ),
    decimal=Flag(
        "--decimal",
        str,
        "MARK",
        "The decimal mark, point or comma, where 1,234 is ambiguous.",
        lambda mark: {"point": ".", "dot": ".", "comma": ","}.get(mark.casefold(), mark),
    ),
    sheet=Flag("--sheet", str, "NAME", "The worksheet's name or number."),
    skip_bad_rows=Flag(
        "--skip-bad-rows", bool, None, "Leave out rows that cannot be used, and list them."
    ),
)
_READING_LENGTHS = Group(
    ReadOptions,
    **_READING.flags,
    select=Flag(
        "--select",
        list[str],
        "COLUMN=VALUE",
        "Use only these lengths, as in year=2021, year=2015..2020 or sex=female. May be repeated.",
        _selection,
    ),
)
_LENGTH_TYPE = Flag(
    "--length-type",
    LengthType,
    None,
    "Of the lengths that you give and get: total by default. A file's own column or header has "
    "the last word for its rows. An invertebrate has only its group's measure.",
)
_PREDICTING = Group(
    target=Flag(
        "--target",
        Target,
        None,
        "species: its own mean, or an unstudied species of a higher taxon. population: the true "
        "values of one stock. study: those as one study would measure them. taxon: a higher "
        "taxon's own mean. Priors are for a population by default, and all else for the species.",
    ),
    region=Flag(
        "--region", str, "NAME", "A country, by name or ISO code. Implies --target population."
    ),
    sex=Flag("--sex", Sex, None, "Without it, both sexes together."),
    length_type=_LENGTH_TYPE,
    records=Flag("--records", str, "FILE", "Add your own studies, with no refit."),
    given=Flag(
        "--given",
        list[str],
        "TRAIT=VALUE",
        "A value of your own population: lmax=55, lmax=55+-3 or steepness=0.6..0.9. "
        "May be repeated. Implies --target study, unless that is population.",
        lambda statements: assignments(statements, "--given", "lmax=55"),
    ),
)
_SELECTING = Group(
    selected_length=Flag(
        "--selected-length",
        float,
        "CM",
        "Fish are caught from this length. By default, from maturity.",
    ),
    selected_age=Flag("--selected-age", float, "YEARS", "Or from this age."),
)
_FITTING = Group(
    factors=_factors(
        "--factors",
        "Of the covariance between taxa; 0 is diagonal. 5 unless the table is small.",
        "full",
    ),
    study_factors=_factors(
        "--study-factors",
        "Of the covariance between studies; none makes values exact. 3 unless the table is small.",
        "full",
        "none",
    ),
    paths=Flag(
        "--paths", str, "FILE", "In place of factors: a path model, one A -> B or A <-> B a line."
    ),
    traits=Flag(
        "--traits",
        str,
        "A,B,...",
        "The columns to model, if not all.",
        lambda text: [name.strip() for name in text.split(",") if name.strip()] if text else None,
    ),
    links=Flag(
        "--link",
        list[str],
        "COLUMN=LINK",
        "Model a column of your own: log, identity, logit or 2atanh. May be repeated.",
        lambda statements: assignments(statements, "--link", "fecundity=log"),
    ),
    start=Flag("--start", Path, "FILE", "Start from an earlier model, which is quicker."),
    device=Flag("--device", Device, None, "Where JAX computes. By default, the cpu."),
)
_RELATING = Group(
    tree=Flag(
        "--tree", str, "FILE", "A Newick or Nexus tree with branch lengths, in place of ranks."
    ),
    evolution=Flag(
        "--evolution",
        str,
        "KIND",
        "On that tree: brownian (the default), lambda, kappa, ou, or several, as in lambda,kappa.",
    ),
)
_DOWNLOADING = Group(
    source=Flag("--from", Path, "DIR", "A folder of the database's Parquet tables."),
    release=Flag("--release", str, "R", "The release to download, or latest. By default, 25.04."),
    base_url=Flag(
        "--base-url", str, "URL", "Download from URL/vR/parquet/ in place of the usual address."
    ),
)
Reading = Annotated[ReadOptions, _READING]
ReadingLengths = Annotated[ReadOptions, _READING_LENGTHS]
Predicting = Annotated[dict[str, Any], _PREDICTING]
Measuring = Annotated[dict[str, Any], Group(length_type=_LENGTH_TYPE)]
Selecting = Annotated[dict[str, Any], _SELECTING]
Fitting = Annotated[dict[str, Any], _FITTING]
Relating = Annotated[dict[str, Any], _RELATING]
Downloading = Annotated[dict[str, Any], _DOWNLOADING]

Output = Annotated[Format, option(None, "How to print the results.", "--format")]
Plot = Annotated[Path | None, option("FILE", "Also draw a picture: .png, .svg or .pdf.")]
SaveDraws = Annotated[Path | None, option("FILE", "Also write the joint draws as CSV.")]
SavePredictions = Annotated[Path | None, option("FILE", "Also write every prediction as CSV.")]
Model = Annotated[
    Path | None,
    option("FILE", "A fitted model. Or fishes or invertebrates, for one of the two bundled."),
]
Draws = Annotated[int, option("N", "How many random draws.")]
Seed = Annotated[int, option("N", "Seed of the random draws.")]
Name = Annotated[str, argument("NAME", "A species or a higher taxon.")]
Inputs = Annotated[
    list[str], argument("INPUT...", "Tables of studies, and folders from `otolith import`.")
]

# Of recruitment
Stocks = Annotated[str | None, option("FILE", "Stocks, with their species, m and spr0.")]
Series = Annotated[str | None, option("FILE", "The stocks' years, ssb and recruits.")]
RecruitmentForm = Annotated[
    str | None,
    option(
        "shrunk|classic",
        "shrunk draws each species toward all stocks, and is the default with a database. "
        "classic is FishLife's.",
    ),
]

# Of stepwise simulation
LMAX = option(
    "CM",
    "The population's maximum length: the 99th percentile of a survey, or the longest fish "
    "of a study.",
)
MORTALITY = option(
    "METHOD",
    "How stepwise simulation gives M: hamel-cope (5.4 / tmax), then-tmax, then-growth, or a "
    "survivorship to tmax, such as the papers' 0.05.",
)
LmaxSd = Annotated[float | None, option("CM", "The SD of lmax, if it is uncertain.")]
Lengths = Annotated[
    Path | None,
    option(
        "FILE",
        "In place of --lmax: a table of single fish or of counts by length, "
        "whose 99th percentile is bootstrapped.",
    ),
]

# Of the regressions of natural mortality
Studies = Annotated[str, argument("FILE", "Direct estimates: a row a study, with species and m.")]
Exclude = Annotated[list[str] | None, option("SPECIES", "Leave a species out. May be repeated.")]
Scale = Annotated[
    str,
    option(
        "log|natural", "Regress log M on logs, or M itself on the predictors with ages inverted."
    ),
]
