from __future__ import annotations

import math
from collections.abc import Iterator
from enum import StrEnum
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otolith.cli import files, flags
from otolith.cli import output as out
from otolith.cli.flags import Format, option
from otolith.wording import printable, wrap

if TYPE_CHECKING:
    from otolith.validation.results import Validation

_KEY = (
    "Each species counts once. rmse and bias (predicted less observed) are on the link scale, "
    "which is the log for most traits. A higher log score is better. 95% is the share inside the "
    "interval."
)
_STOCKS_KEY = (
    "A flat prior scores 0. pooled is one prior for all fishes, and gap is otolith's lead over it. "
    "A gap under twice its standard error (se) is a tie."
)
_SUBGROUPS = {
    "class": "By class",
    "order": "By large order",
    "size": "By body size",
    "nearest": "By the nearest taxon in which the trait had been studied",
}
_LEAST_SHOWN = 5  # species in a subgroup
_TRAITS_ACROSS = 9
_NAME_WIDTH = 20
_FIGURES = (("rmse", "rmse", ".2f"), ("bias", "bias", "+z.2f"), ("95%", "coverage_95", ".0%"))


class Unit(StrEnum):
    record = "record"
    reference = "reference"
    region = "region"
    species = "species"
    genus = "genus"
    family = "family"


def run(
    *,
    inputs: flags.Inputs,
    by: Annotated[
        Unit | None, option(None, "What is held out whole.", show_default="species")
    ] = None,
    folds: Annotated[int | None, option("N", "How many folds.", show_default="5")] = None,
    refit: Annotated[bool, option(None, "Whether each fold refits the parameters.")] = True,
    test: Annotated[
        str | None, option("FILE", "Predict a second table, in place of folds.")
    ] = None,
    stocks: flags.Stocks = None,
    series: flags.Series = None,
    recruitment: Annotated[
        bool, option(None, "Whether to hold out a database's stocks too.")
    ] = True,
    recruitment_form: flags.RecruitmentForm = None,
    surprises: Annotated[int, option("N", "How many surprising records to list.", min=0)] = 10,
    save_predictions: flags.SavePredictions = None,
    plot: flags.Plot = None,
    fitting: flags.Fitting,
    relating: flags.Relating,
    seed: flags.Seed = 0,
    output: flags.Output = Format.table,
    options: flags.Reading,
) -> None:
    """Score the model on studies and stocks that it has not seen, beside plain baselines.

    Example: otolith validate db --by genus --plot validation.png
    """
    read = [
        *inputs,
        test,
        stocks,
        series,
        relating.get("tree"),
        fitting.get("start"),
        fitting.get("paths"),
    ]
    files.check_outputs(plot, [save_predictions], read)
    files.keep_compiled_code()

    from otolith.validation import running

    with out.progress() as report:
        found = running.validate(
            inputs,
            by=by.value if by else None,
            folds=folds,
            refit=refit,
            test=test,
            stocks=stocks,
            series=series,
            recruitment=recruitment,
            recruitment_form=recruitment_form,
            seed=seed,
            options=options,
            progress=report,
            **fitting,
            **relating,
        )
    document = found.to_dict(surprises=surprises)
    if output is Format.json:
        out.print_json(document)
    elif output is Format.csv:
        overall = [{"by": "all", "group": "all"} | row for row in document["scores"]]
        how = {name: document[name] for name in ("refitted", "parameter_uncertainty")}
        of_stocks = [
            dict.fromkeys(overall[0]) | {"by": "stocks", "group": "all"} | row
            for row in document["stock_scores"]
        ]
        for row in of_stocks:
            row["n_values"] = row.pop("n_stocks")
        out.print_csv(row | how for row in overall + document["subgroups"] + of_stocks)
    else:
        _print_scores(found, document["scores"])
        _print_stock_scores(document["stock_scores"])
        _print_subgroups([trait.name for trait in found.traits], document["subgroups"])
        _print_surprises(found, document["surprises"])
    out.warn(found.warnings)
    if save_predictions:
        files.save_table(found.predictions(), save_predictions)
    if plot:
        files.save_plot(found, plot)
    if not found.converged:
        raise typer.Exit(1)


def _fixed(value: float, form: str, width: int) -> str:
    """Padded, since a table sets text to the left."""
    return ("" if math.isnan(value) else format(value, form)).rjust(width)


def _print_scores(found: Validation, scores: list[dict[str, Any]]) -> None:
    rows = [
        {
            "trait": row["trait"] if row["method"] == "otolith" else "",
            "species": row["n_species"] if row["method"] == "otolith" else None,
            "method": row["method"],
            " rmse": row["rmse"],
            "  bias": _fixed(row["bias"], "+z.2f", 6),
            "explained": _fixed(row["explained"], "z.0%", 9),
            "log score": _fixed(row["log_score"], "z.2f", 9),
            " 95%": _fixed(row["coverage_95"], ".0%", 4),
        }
        for row in scores
    ]
    out.print_table(rows, found.title)
    out.print_text([" ".join(found.method), _KEY])


def _print_stock_scores(scores: list[dict[str, Any]]) -> None:
    if not scores:
        return
    rows = [
        {
            "trait": row["trait"] if row["method"] == "otolith" else "",
            "method": row["method"],
            "log score": _fixed(row["log_score"], "z.3f", 9),
            "   gap": "" if row["method"] == "otolith" else _fixed(row["gap"], "+z.3f", 6),
            "   se": "" if row["method"] == "otolith" else _fixed(row["gap_se"], ".3f", 5),
            " 95%": _fixed(row["coverage_95"], ".0%", 4),
        }
        for row in scores
    ]
    tested = scores[0]
    out.print_table(
        rows, f"{tested['n_stocks']:,} held-out stocks of {tested['n_species']:,} species"
    )
    out.print_text([_STOCKS_KEY])


def _print_subgroups(traits: list[str], subgroups: list[dict[str, Any]]) -> None:
    shown = [r for r in subgroups if r["method"] == "otolith" and r["n_species"] >= _LEAST_SHOWN]
    printed = False
    for by, rows in groupby(shown, lambda row: row["by"]):
        groups = {
            name: {row["trait"]: row for row in each}
            for name, each in groupby(rows, lambda row: row["group"])
        }
        if len(groups) < 2 and by != "order":
            continue
        print(_SUBGROUPS[by])
        for first in range(0, len(traits), _TRAITS_ACROSS):
            print(*map(printable, _lines(groups, traits[first : first + _TRAITS_ACROSS])), sep="\n")
        printed = True
    if printed:
        out.print_text(
            [
                f"A blank has fewer than {_LEAST_SHOWN} species. --format csv gives every figure "
                "for each subgroup, with standard errors and the baselines."
            ]
        )


def _lines(groups: dict[str, dict[str, Any]], traits: list[str]) -> Iterator[str]:
    """Set by hand, to fit nine traits in 80 columns. A long name wraps, or stands above."""
    headings = [("temp." if trait == "temperature" else trait).rjust(5) for trait in traits]
    heading = " ".join([" " * (_NAME_WIDTH + 5), *headings])
    yield from (heading, "─" * len(heading))
    for group, cells in groups.items():
        name = wrap(group.replace("/", "/ ") if len(group) > _NAME_WIDTH else group, _NAME_WIDTH)
        if len(name) > len(_FIGURES) or any(len(part) > _NAME_WIDTH for part in name):
            yield group
            name = []
        for part, (label, key, form) in zip([*name, "", "", ""], _FIGURES, strict=False):
            figures = (
                _fixed(cells[trait][key] if trait in cells else math.nan, form, len(above))
                for trait, above in zip(traits, headings, strict=True)
            )
            yield " ".join([part.ljust(_NAME_WIDTH), label.ljust(4), *figures]).rstrip()
    yield ""


def _print_surprises(found: Validation, surprises: list[dict[str, Any]]) -> None:
    if not surprises:
        return
    sources = list(dict.fromkeys(row["source"] for row in surprises))
    rows = [
        ({"file": sources.index(row["source"]) + 1} if len(sources) > 1 else {})
        | {"row": str(row["row"])}
        | {name: row[name] for name in ("species", "trait", "observed", "expected")}
        | {"p": f"{row['p']:.0e}" if row["p"] < 0.001 else f"{row['p']:.3f}"}
        for row in surprises
    ]
    out.print_table(rows, "The most surprising records")
    others = "the training records" if found.by == "table" else "all the other records"
    files = [f"File {number} is {source}." for number, source in enumerate(sources, start=1)]
    out.print_text(
        [
            *(files if len(sources) > 1 else [f"Rows are those of {sources[0]}."]),
            f"p is the chance of so odd a row, given {others}. Its oddest trait is shown, with "
            "what they and the rest of the row would suggest.",
        ]
    )
