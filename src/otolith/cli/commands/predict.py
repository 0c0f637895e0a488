import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from otolith.cli import files, flags
from otolith.cli import output as out
from otolith.cli.flags import Format, argument, option
from otolith.cli.workers import shared_out
from otolith.errors import InputError
from otolith.estimate import readable
from otolith.files.atomic import atomic_output
from otolith.files.csv_text import csv_cells
from otolith.files.tidy import write_parquet
from otolith.model import load, predictor_for
from otolith.predicting import batches
from otolith.predicting.at_age import rows_by_age
from otolith.predicting.batches import Failure
from otolith.predicting.prediction import Prediction, ratios_behind
from otolith.predicting.predictor import DRAWS
from otolith.present.curves import GROWTH, MATURITY, assumptions
from otolith.present.groups import grouped, main_traits
from otolith.reading.length_types import lengths_named
from otolith.wording import printable

_HEADINGS = ("trait", "unit", "median", "mean", "sd", "2.5%", "97.5%")
_FORMS = {".csv": "csv", ".parquet": "parquet"}


class _Answer(NamedTuple):
    """What is left of a name's answer once it is laid out, which a worker can send back."""

    content: Any  # text, or a block of rows for Parquet
    warnings: tuple[str, ...] = ()
    error: str = ""
    prediction: Prediction | None = None  # if it is wanted later


class PlotKind(StrEnum):
    ellipses = "ellipses"
    densities = "densities"
    curves = "curves"
    yields = "yield"


def run(
    *,
    names: Annotated[list[str] | None, argument("[NAME]...", "Species or higher taxa.")] = None,
    names_file: Annotated[
        str | None, option("FILE", "More names, one a line or a table.", "--names")
    ] = None,
    every_species: Annotated[
        bool, option(None, "Every fish, or every species of --model.", "--all")
    ] = False,
    model: flags.Model = None,
    predicting: flags.Predicting,
    selecting: flags.Selecting,
    draws: Annotated[int, option("N", "Joint draws for derived quantities.")] = DRAWS,
    all_traits: Annotated[
        bool,
        option(
            None,
            "Show the model's internals and predictors too, as CSV and JSON do.",
            "--all-traits",
        ),
    ] = False,
    at_age: Annotated[
        bool, option(None, "Give length, weight, maturity and M at each age.", "--at-age")
    ] = False,
    saved: Annotated[
        Path | None,
        option("FILE", "Write the results to a .csv or .parquet file instead.", "--output", "-o"),
    ] = None,
    save_draws: flags.SaveDraws = None,
    plot: flags.Plot = None,
    plot_kind: Annotated[
        PlotKind | None,
        option(
            None,
            "What --plot draws: ellipses for pairs of traits (the default), densities of "
            "steepness and r, curves of growth and maturity, or yield against F.",
        ),
    ] = None,
    seed: flags.Seed = 0,
    output: flags.Output = Format.table,
    options: flags.Reading,
) -> None:
    """Predict growth, size, maturity, mortality and recruitment from a name.

    Example: otolith predict "Gadus morhua" Sebastes --given lmax=95
    """
    files.check_outputs(plot, [saved, save_draws], [names_file, model, predicting.get("records")])
    form = _form(output, saved)
    if plot_kind and not plot:
        raise InputError("--plot-kind needs --plot FILE")
    fitted = None if model is None else load(model)
    queries = [*(names or ()), *((fitted or load()).names() if every_species else ())]
    if names_file:
        from otolith.reading.name_lists import read_names

        listed = read_names(names_file, options)
        queries += listed.names
        out.warn(listed.notes)
    if not queries:
        raise InputError('give a name, as in: otolith predict "Gadus morhua"')
    if plot:
        from otolith.present.plots.predictions import check_count

        check_count(len(queries))
    predictor = predictor_for(
        queries, fitted, draws=draws, seed=seed, options=options, **predicting, **selecting
    )

    predictor.check_batch(len(queries))
    keeps = bool(save_draws or plot)

    def answer(result: Prediction | Failure) -> _Answer:
        content = _content(result, form, at_age, all_traits)
        if isinstance(result, Failure):
            return _Answer(content, error=result.error)
        return _Answer(content, result.warnings, prediction=result if keeps else None)

    def laid_out(some: list[str]) -> list[_Answer]:
        return [*map(answer, batches.answers(predictor, some))]

    kept: list[Prediction] = []
    failures: list[str] = []

    def contents(results: Iterator[_Answer]) -> Iterator[Any]:
        """Results stream out, each followed by the warnings that have not been seen yet."""
        seen: set[str] = set()
        for result in results:
            yield result.content
            if result.error:
                failures.append(result.error)
                out.complain(result.error)
            out.warn(text for text in result.warnings if form == "table" or text not in seen)
            seen.update(result.warnings)
            if result.prediction:
                kept.append(result.prediction)
        if saved and len(failures) == len(queries):
            raise typer.Exit(2)  # before any earlier file is replaced

    distinct, size = list(dict.fromkeys(queries)), batches.names_at_a_time(draws)
    tasks = [distinct[first : first + size] for first in range(0, len(distinct), size)]
    parts = (laid_out(each) for each in tasks) if keeps else shared_out(laid_out, tasks)
    with closing(parts), closing(out.counting(parts, len(distinct), "names")) as results:
        _write(contents(batches.in_order(queries, results)), form, at_age, saved)

    if save_draws and kept:
        tables = (
            (each.query, each.sample(draws, seed).assign(length_type=each.length_type))
            for each in kept
        )
        columns = dict.fromkeys(name for each in kept for name in each.traits)
        files.save_labelled("query", tables, save_draws, [*columns, "length_type"])
    if plot and kept:
        from otolith.present.plots.predictions import plot_predictions

        kind = (plot_kind or PlotKind.ellipses).value
        files.save_plot(plot_predictions(kept, model=fitted, kind=kind), plot)
    if failures:
        raise typer.Exit(2 if len(failures) == len(queries) else 1)


def _form(output: Format, saved: Path | None) -> str:
    if saved is None:
        return output.value
    form = _FORMS.get(saved.suffix.lower())
    if form is None:
        raise InputError(f"cannot write {saved}: the name must end in .csv or .parquet")
    if output not in (Format.table, form):
        raise InputError(f"--format {output} does not suit {saved}. Leave one of the two out")
    return form


def _content(result: Prediction | Failure, form: str, at_age: bool, all_traits: bool) -> Any:
    if form == "json":
        return out.json_text(_document(result, at_age))
    if form != "table":
        block = batches.age_block(result) if at_age else batches.trait_block(result)
        return block.csv() if form == "csv" else block
    if isinstance(result, Failure):
        return ""
    return _age_table(result) if at_age else _table(result, all_traits)


def _write(contents: Iterator[Any], form: str, at_age: bool, saved: Path | None) -> None:
    columns = batches.AGE_COLUMNS if at_age else batches.COLUMNS
    if form == "csv":
        contents = chain([csv_cells(columns) + "\n"], contents)
    if form == "json":
        out.print_json_list(contents)
    elif saved is None:
        sys.stdout.writelines(contents)
    elif form == "parquet":
        with atomic_output(saved) as temporary:
            write_parquet(contents, columns, temporary)
    else:
        with atomic_output(saved) as path, path.open("w", encoding="utf-8", newline="") as file:
            file.writelines(contents)


def _document(result: Prediction | Failure, at_age: bool) -> dict[str, Any]:
    if at_age and isinstance(result, Prediction):
        return result.to_dict() | {"at_age": rows_by_age(result.joint.values(["t0"]))}
    return result.to_dict()


def _age_table(prediction: Prediction) -> str:
    rows = rows_by_age(prediction.joint.values(["t0"]))
    mass, grams = ("kg", 1000) if rows[-1].get("weight", 0) >= 1000 else ("g", 1)
    shown: dict[str, Callable[[float], str]] = {
        "length": readable,
        "weight": lambda weight: readable(weight / grams),
        "maturity": "{:.2f}".format,
        "m": lambda m: f"{m:#.2g}" if m < 10 else f"{m:.0f}",
    }

    def cells(row: dict[str, float]) -> Iterator[tuple[str, str]]:
        yield "age", f"{row['age']:g}"
        for place, name in enumerate(filter(row.__contains__, shown)):
            median, lower, upper = (
                shown[name](row[name + end]) for end in ("", "_lower", "_upper")
            )
            yield name, median
            yield " " * place + "95%", f"{lower}-{upper}"  # no two headings may be the same

    units = f"Ages are in years, {lengths_named(prediction.length_type)} in cm"
    units += f", weights in {mass}" * ("weight" in rows[0]) + ", m in 1/yr" * ("m" in rows[0]) + "."
    if prediction.is_invertebrate:
        curves = [curve for curve in (GROWTH, MATURITY[0]) if curve.suits(prediction)]
        units += f"\n{assumptions(curves, 't0' in prediction.traits)} That is as for fishes."
    return out.table_text([dict(cells(row)) for row in rows], f"{prediction.title}\n{units}")


def _table(prediction: Prediction, all_traits: bool) -> str:
    traits = prediction.traits
    names = traits if all_traits else main_traits(traits, prediction.given_traits)
    blank = [""] * len(_HEADINGS)
    rows: list[list[str]] = []
    for title, members in (groups := grouped(names)).items():
        rows += [blank, [title.upper(), *blank[1:]]] if len(groups) > 1 else [blank]
        for name in members:
            unit, *figures = vars(traits[name]).values()
            rows.append([printable(name), printable(unit), *map(readable, figures)])
    lineage = " > ".join(list(prediction.lineage.values())[:3])
    return out.titled(
        f"{prediction.title}\n{lineage}\n{_lengths(prediction)}",
        dict(zip(_HEADINGS, zip(*rows[1:], strict=True), strict=True)),
        [heading in ("trait", "unit") for heading in _HEADINGS],
    )


def _lengths(prediction: Prediction) -> str:
    if not any(each.unit == "cm" for each in prediction.traits.values()):
        return ""
    ratios = ratios_behind(prediction).items()
    shares = ", ".join(f"{kind} {each.median:.3f}" for kind, each in ratios)
    return (
        f"Lengths are {lengths_named(prediction.length_type)}."
        + f" Over total: {shares}." * bool(shares)
    )
