"""otolith mortality-fit"""

from collections.abc import Sequence
from typing import Annotated

import typer

from otolith.cli import mortality_options as shared
from otolith.cli import output as out
from otolith.cli import reading
from otolith.cli.files import check_outputs, save_table
from otolith.cli.options import DrawsFileOption, Format, FormatOption, PlotOption, SeedOption
from otolith.errors import InputError, UnknownNameError


def register(app: typer.Typer) -> None:
    app.command("mortality-fit")(mortality_fit)


def mortality_fit(
    table: shared.StudiesArgument,
    predictors: Annotated[
        str, typer.Option(metavar="TRAITS", help="What M is regressed on, as in k,linf.")
    ] = "tmax",
    intercepts: Annotated[
        str | None,
        typer.Option(
            metavar="RANKS",
            help="The ranks by which the intercept varies, or none.",
            show_default="order,family,species",
        ),
    ] = None,
    slopes: Annotated[
        str | None,
        typer.Option(
            metavar="RANKS",
            help="The ranks by which slopes vary, or none.",
            show_default="order,family",
        ),
    ] = None,
    scale: shared.ScaleOption = "log",
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="TRAIT=VALUE", help="Predict M here. Give one for each predictor."),
    ] = None,
    taxon: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Also predict within an order, family or species of the table. May be repeated.",
        ),
    ] = None,
    exclude: shared.ExcludeOption = None,
    plot: PlotOption = None,
    save_draws: DrawsFileOption = None,
    draws: shared.DrawsOption = 4000,
    seed: SeedOption = 0,
    output: FormatOption = Format.table,
    unit: reading.UnitOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
    sheet: reading.SheetOption = None,
    skip_bad_rows: reading.SkipBadRowsOption = False,
) -> None:
    """Regress natural mortality on other traits, by order, family and species.

    Example: otolith mortality-fit studies.csv --at tmax=20 --taxon Lutjanidae
    """
    from otolith.methods.mortality.inputs import checked_predictors
    from otolith.methods.mortality.regression import check_point, fit_mortality

    point = _point(at or ())
    if taxon and not point:
        raise InputError("--taxon needs the values at which to predict, as in --at tmax=20")
    if point:
        check_point(point, checked_predictors(predictors, scale))
    check_outputs(plot, [save_draws], [table])
    with out.progress() as status:
        status("Sampling the regression")
        fit = fit_mortality(
            table,
            predictors=predictors,
            intercepts=intercepts,
            slopes=slopes,
            scale=scale,
            exclude=exclude or (),
            options=reading.read_options(unit, encoding, decimal, sheet, skip_bad_rows),
            draws=draws,
            seed=seed,
        )
    predictions, failures = [], []
    for name in [*(taxon or ()), None] if point else ():
        try:
            predictions.append(fit.predict(name, **point))
        except UnknownNameError as error:
            failures.append({"query": name, "error": str(error), "suggestions": error.suggestions})

    if output is Format.json:
        answers = [each.to_dict() for each in predictions]
        out.print_json(fit.to_dict() | {"predictions": answers + failures})
    elif output is Format.csv:
        rows = [row for each in predictions for row in out.summary_rows(each, subject=each.subject)]
        out.print_csv(out.summary_rows(fit, subject="regression") + rows)
    else:
        out.print_table(shared.coefficient_rows(fit.traits), fit.title)
        rows = [
            {"species": each.subject, "target": target, **shared.interval(summary)}
            for each in predictions
            for target, summary in each.traits.items()
        ]
        if rows:
            out.print_table(rows, "M (1/yr) at " + ", ".join(f"{k} {point[k]:g}" for k in point))
    shared.print_diagnostics(fit.diagnostics, output)
    out.warn(dict.fromkeys(text for each in (fit, *predictions) for text in each.warnings))
    for failure in failures:
        out.complain(str(failure["error"]))
    if save_draws:
        save_table(fit.sample(draws, seed), save_draws)
    if plot:
        from otolith.present.plots.mortality import plot_regression
        from otolith.present.plots.style import save_figure

        save_figure(plot_regression(fit), plot)
    if failures or not fit.diagnostics.converged:
        raise typer.Exit(1)


def _point(statements: Sequence[str]) -> dict[str, float]:
    from otolith.methods.mortality.inputs import checked_inputs, predictor_name

    values: dict[str, float] = {}
    for statement in statements:
        spelling, _, text = statement.partition("=")
        try:
            value = float(text)
        except ValueError:
            raise InputError(f"--at takes TRAIT=VALUE, as in tmax=20, not {statement!r}") from None
        if (name := predictor_name(spelling)) in values:
            raise InputError(f"--at gives {name} twice")
        values[name] = value
    return checked_inputs(values)
