"""otolith mortality-propensity"""

from pathlib import Path
from typing import Annotated

import typer

from otolith.cli import mortality_options as shared
from otolith.cli import output as out
from otolith.cli import reading
from otolith.cli.files import check_outputs, save_table
from otolith.cli.options import DrawsFileOption, Format, FormatOption, PlotOption, SeedOption
from otolith.errors import UnknownNameError


def register(app: typer.Typer) -> None:
    app.command("mortality-propensity")(mortality_propensity)


def mortality_propensity(
    species: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="All the species of interest, with family and record_length: a table, or the "
            "folder of an imported database.",
        ),
    ],
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Species to check.")
    ] = None,
    studied: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A table that names the studied species.",
            show_default="the column studied, or else m",
        ),
    ] = None,
    plot: PlotOption = None,
    save_species: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write every propensity as CSV.")
    ] = None,
    save_draws: DrawsFileOption = None,
    draws: shared.DrawsOption = 2000,
    seed: SeedOption = 0,
    output: FormatOption = Format.table,
    unit: reading.UnitOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
    sheet: reading.SheetOption = None,
    skip_bad_rows: reading.SkipBadRowsOption = False,
) -> None:
    """Check whether a species is like those whose mortality has been studied.

    Example: otolith mortality-propensity fishbase "Eviota afelei" --studied m.csv
    """
    from otolith.methods.mortality.propensity import fit_propensity

    check_outputs(plot, [save_species, save_draws], [species, studied])
    options = reading.read_options(unit, encoding, decimal, sheet, skip_bad_rows)
    with out.progress() as status:
        status("Sampling the propensity model")
        fit = fit_propensity(species, studied=studied, options=options, draws=draws, seed=seed)
    checked, failures = [], []
    for name in names or ():
        try:
            checked.append(fit.predict(name))
        except UnknownNameError as error:
            failures.append({"query": name, "error": str(error), "suggestions": error.suggestions})

    if output is Format.json:
        answers = [each.to_dict() for each in checked]
        out.print_json(fit.to_dict() | {"predictions": answers + failures})
    elif output is Format.csv:
        blank = {"percentile": None, "unlike_studied": None}
        rows = [row | blank for row in out.summary_rows(fit, subject="regression")]
        rows += [
            row | {"percentile": each.percentile, "unlike_studied": each.unlike_studied}
            for each in checked
            for row in out.summary_rows(each, subject=each.species)
        ]
        out.print_csv(rows)
    else:
        out.print_table(shared.coefficient_rows(fit.traits), f"{fit.title}\n{fit.equation}")
        rows = [
            {"species": each.species, "studied": each.studied}
            | shared.interval(each.traits["propensity"])
            | {"percentile": round(each.percentile), "unlike": each.unlike_studied}
            for each in checked
        ]
        if rows:
            out.print_table(rows, "Propensity, and its percentile among the studied species")
        print(f"Species unlike those studied: {fit.species['unlike_studied'].mean():.0%}")
        if line := fit.selection:
            slope = f"{line['slope']:.2f} (se {line['slope_se']:.2f}, {line['n']:,} species)"
            print(f"Slope of log M on logit propensity: {slope}")
    shared.print_diagnostics(fit.diagnostics, output)
    out.warn(text for each in (fit, *checked) for text in each.warnings)
    for failure in failures:
        out.complain(str(failure["error"]))
    if save_species:
        save_table(fit.species, save_species)
    if save_draws:
        save_table(fit.sample(draws, seed), save_draws)
    if plot:
        from otolith.present.plots.mortality import plot_propensity
        from otolith.present.plots.style import save_figure

        save_figure(plot_propensity(fit, tuple(checked)), plot)
    if failures or not fit.diagnostics.converged:
        raise typer.Exit(1)
