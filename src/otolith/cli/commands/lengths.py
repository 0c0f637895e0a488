"""otolith lengths"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otolith.cli import output, reading
from otolith.cli.files import check_outputs, save_tables
from otolith.cli.fit_options import keep_compiled_code
from otolith.cli.options import (
    DrawsFileOption,
    Format,
    FormatOption,
    ModelOption,
    PlotOption,
    SeedOption,
)
from otolith.errors import InputError

if TYPE_CHECKING:
    from otolith.methods.lengths import LengthFits

HELP = """Estimate M/K, linf and selectivity from the lengths of an unfished population.

The population must be unfished. FILE has a column length in cm, or columns lower and upper, \
and optionally count. Columns species, population, stock, ecoregion and region split it into \
populations.

Example: otolith lengths survey.csv --cv-sd 0.04 --plot fit.png
"""


def register(app: typer.Typer) -> None:
    app.command("lengths", help=HELP)(lengths)


def lengths(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Lengths, or counts by length.")],
    bins: Annotated[
        str | None,
        typer.Option(metavar="CM|rls", help="A bin width, or Reef Life Survey's classes."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Split populations by this column. May be repeated."),
    ] = None,
    population: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Fit only this population. May be repeated."),
    ] = None,
    cv: Annotated[
        float, typer.Option(metavar="CV", help="The CV of length at age, or its prior's median.")
    ] = 0.1,
    cv_sd: Annotated[
        float,
        typer.Option(metavar="SD", help="Estimate the CV under a prior of this SD: try 0.04."),
    ] = 0.0,
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Take M/K and linf's prior from this taxon's prediction."
        ),
    ] = None,
    prior_by_species: Annotated[
        bool, typer.Option("--prior-by-species", help="The same, from the species column.")
    ] = False,
    model: ModelOption = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Posterior draws a population.")] = 4000,
    seed: SeedOption = 0,
    output_format: FormatOption = Format.table,
    plot: PlotOption = None,
    save_draws: DrawsFileOption = None,
    unit: reading.UnitOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
    sheet: reading.SheetOption = None,
    skip_bad_rows: reading.SkipBadRowsOption = False,
) -> None:
    if prior is not None and prior_by_species:
        raise InputError("give either --prior or --prior-by-species, not both")
    options = reading.read_options(unit, encoding, decimal, sheet, skip_bad_rows)
    check_outputs(plot, [save_draws], [file, model])
    keep_compiled_code()

    from otolith.methods.lengths import fit_lengths

    with output.progress() as show:
        fits = fit_lengths(
            file,
            bins=bins,
            by=by or None,
            populations=population or (),
            cv=cv,
            cv_sd=cv_sd,
            prior=prior_by_species if prior is None else prior,
            model=model,
            draws=draws,
            seed=seed,
            options=options,
            progress=show,
        )
    _print(fits, output_format)
    _warn(fits)
    if save_draws is not None:
        _save_draws(fits, save_draws)
    if plot is not None:
        _save_plot(fits, plot)
    if fits.failures or not all(fit.diagnostics.converged for fit in fits):
        raise typer.Exit(1)


def _print(fits: LengthFits, output_format: Format) -> None:
    if output_format is Format.json:
        output.print_json(fits.to_list())
    elif output_format is Format.csv:
        names = ("r_hat", "effective_sample_size", "divergences", "converged")
        output.print_csv(
            row | {name: getattr(fit.diagnostics, name) for name in names}
            for fit in fits
            for row in output.summary_rows(fit, population=fit.population)
        )
    else:
        for fit in fits:
            output.print_summaries(fit)
            cv = "estimated" if fit.assumed_cv is None else f"assumed {fit.assumed_cv:g}"
            output.print_table(
                [], f"Bins: {fit.binning}. CV: {cv}. Prior: {fit.prior}.\n{fit.diagnostics}"
            )


def _warn(fits: LengthFits) -> None:
    """What holds for every population is said once."""
    shared = [text for text in fits[0].warnings if all(text in fit.warnings for fit in fits)]
    output.warn(shared)
    for fit in fits:
        output.warn(f"{fit.population}: {text}" for text in fit.warnings if text not in shared)
    for name, reason in fits.failures.items():
        output.complain(f"cannot fit {name}: {reason}")


def _save_draws(fits: LengthFits, path: Path) -> None:
    tables = (fit.sample(fit.diagnostics.draws).assign(population=fit.population) for fit in fits)
    save_tables((table.set_index("population").reset_index() for table in tables), path)


def _save_plot(fits: LengthFits, path: Path) -> None:
    from otolith.present.plots.lengths import MOST_PANELS
    from otolith.present.plots.style import save_figure

    save_figure(fits.plot(), path)
    if len(fits) > MOST_PANELS:
        output.warn([f"{path} shows the first {MOST_PANELS} populations: choose with --population"])
