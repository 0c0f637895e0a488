from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

from otolith.cli import files, flags
from otolith.cli import output as out
from otolith.cli.fits import evolution_and_aic
from otolith.cli.flags import Format, argument, option
from otolith.errors import InputError
from otolith.predicting.paths import TABLES
from otolith.predicting.regression import Regression
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.tips import TipRow

if TYPE_CHECKING:
    from otolith.model import Model


def run(
    name: Annotated[
        str | None, argument("[NAME]", "Any animal, to show the bundled model that has it.")
    ] = None,
    model: flags.Model = None,
    output: flags.Output = Format.table,
    regress: Annotated[
        str | None,
        option("Y~A+B", "Show only the regression of one trait on others, as in m~k+linf."),
    ] = None,
    tips: Annotated[
        bool, option(None, "Show only the tips and species that did not simply match.", "--tips")
    ] = False,
    plot: flags.Plot = None,
    trait: Annotated[str | None, option("NAME", "With --plot: draw it along the tree.")] = None,
    clade: Annotated[str | None, option("NAME", "With --trait: only this higher taxon.")] = None,
) -> None:
    """Show a model's data, credit, convergence, variance by rank, correlations and major axes.

    A fit with --paths also has its coefficients and total effects, and --plot draws their diagram.

    Example: otolith info --model mine.otolith
    """
    from otolith.model import load, model_for

    if (trait is not None and not plot) or (clade is not None and trait is None):
        raise InputError("to draw a trait along the tree, give both --trait NAME and --plot FILE")
    if tips and (plot or regress is not None):
        raise InputError("--tips lists names alone: leave out --plot and --regress")
    files.check_outputs(plot, [], [model])
    fitted = load(model) if name is None else model_for(name, model)
    if name is not None:
        fitted.resolve(name)
    regression = None if regress is None else fitted.regression(*_formula(regress))
    if plot and trait is not None:
        files.save_plot(tree := fitted.along_tree(trait, clade), plot)
        if output is Format.table and not regression:
            out.print_text([f"Wrote {plot}: {tree.title}"])
            out.warn(tree.warnings)
            return
        out.warn(each for each in tree.warnings if each not in fitted.warnings)
    elif plot and "paths" in fitted.info:
        files.save_plot(fitted.paths(), plot)
    elif plot:
        raise InputError("this model has no paths to draw. Add --trait NAME to draw a trait")
    if tips:
        _print_tips(fitted, output)
    elif regression:
        _print_regression(regression, output)
    else:
        _print_model(fitted, output)


def _formula(text: str) -> tuple[str, list[str]]:
    response, _, rest = text.partition("~")
    names = [name.strip() for name in (response, *rest.replace(",", "+").split("+"))]
    if not all(names):
        raise InputError(f"--regress takes a trait and its predictors, as m~k+linf, not {text!r}")
    return names[0], names[1:]


def _print_regression(regression: Regression, output: Format) -> None:
    document = regression.to_dict()
    if output is Format.json:
        out.print_json(document)
    elif output is Format.csv:
        out.print_csv({"response": regression.response, **term} for term in document["terms"])
    else:
        out.print_table(document["terms"], regression.title)
    out.warn(regression.warnings)


def _print_tips(model: SavedModel, output: Format) -> None:
    if "tree" not in model.info:
        raise InputError("this model is on the ranks, and has no tips. `fit --tree` takes a tree")
    rows = model.contents.tips()
    if output is Format.json:
        out.print_json(rows)
    elif output is Format.csv and rows:
        out.print_csv(rows)
    elif output is Format.csv:
        print(",".join(TipRow._fields))
    elif not rows:
        out.print_text(["Every tip has a species of the same name, and every species a tip."])
    else:
        # Plain lines, since a whole database's names are too many to lay out as a table.
        for match, group in groupby(rows, key=lambda row: row["match"]):
            lines = [TipRow(**row).line for row in group]
            out.print_text([f"{match.capitalize()} ({len(lines):,}):", *lines])


def _print_model(fitted: "Model", output: Format) -> None:
    variances, correlations = fitted.variance_by_rank(), fitted.correlations()
    axes = fitted.major_axes()
    if output is Format.json:
        out.print_json(
            {
                "paths": [],
                "evolution": {},
                **fitted.info,
                "traits": {t.name: {"unit": t.unit, "link": t.link} for t in fitted.traits},
                "variance_by_rank": variances.to_dict("index"),
                "correlations": correlations.to_dict("index"),
                "major_axes": axes.to_dict("records"),
                "warnings": list(fitted.warnings),
            }
        )
    elif output is Format.csv:
        parts = [variances.add_prefix("variance_"), correlations.add_prefix("correlation_")]
        by_axis = axes.pivot(index="trait", columns="axis", values=["loading", "slope"])
        by_axis.columns = by_axis.columns.map(lambda pair: f"{pair[0]}_{pair[1]}")
        out.print_csv(parts[0].join([parts[1], by_axis]).reset_index().to_dict("records"))
    else:
        out.print_text([*_overview(dict(fitted.info)), *_levels(fitted)])
        out.print_table(
            [{**each, "sha256": each["sha256"][:16]} for each in fitted.info["inputs"]],
            "Inputs",
        )
        for name, title in TABLES.items():
            if rows := fitted.info.get(name):
                out.print_table(rows, title)
        _print_variances(variances)
        _print_correlations(correlations)
        _print_axes(axes)
    out.warn(fitted.warnings)


def _overview(info: dict[str, Any]) -> list[str]:
    settings = " ".join(
        f"--paths ({'; '.join(value)})"
        if name == "paths"
        else f"--{name.replace('_', '-')} {value}"
        for name, value in info["settings"].items()
    )
    verdict = "converged" if info["converged"] else "DID NOT CONVERGE"
    return [
        f"Data: {info['n_studies']:,} studies and {info['n_stocks']:,} stocks, on a tree of "
        f"{info['n_species']:,} species ({info['n_taxa']:,} taxa)",
        f"Credit: {info['credit'] or 'not stated'}",
        f"Licence: {info['licence'] or 'not stated'}",
        f"Settings: {settings} (otolith {info['otolith']})",
        f"Fit: {verdict}, log-likelihood {info['log_likelihood']:.4f}, "
        f"largest gradient {info['max_gradient']:.1e}",
        *evolution_and_aic(info),
        *(f"Note: {caveat}" for caveat in info["caveats"]),
    ]


def _levels(model: SavedModel) -> list[str]:
    populations = len(model.arrays.get("population_taxon", ()))
    regions = f"{populations:,} in {len(model.contents.regions):,} regions"
    measures = ", ".join(sorted(set(model.length_types.values())))
    parts = (f"{name} ({part.info['n_records']:,} records)" for name, part in model.parts.items())
    return [
        f"Populations: {regions if populations else 'not fitted'}",
        f"Fitted apart: {', '.join(parts) or 'nothing'}",
        *[f"Lengths, by group: {measures}"] * bool(measures),
    ]


def _print_variances(variances: Any) -> None:
    title = "Variance on the link scale"
    if "population_share" in variances:
        title += ". share is the part of study between populations"
    shown = variances.rename(columns={"population_share": "share"})
    shown = shown.map("{:.3f}".format, na_action="ignore")
    out.print_table(shown.reset_index().to_dict("records"), title)


def _print_correlations(correlations: Any) -> None:
    """Columns go by number, and in panels, to fit a terminal."""
    rows = correlations.map("{:.2f}".format).to_numpy()
    for first in range(0, len(rows) - 1, 8):
        columns = range(first, min(first + 8, len(rows) - 1))
        panel = [
            {
                "trait": f"{i + 1:>2} {name}",
                **{str(j + 1): rows[i, j] if j < i else "" for j in columns},
            }
            for i, name in enumerate(correlations.index)
            if i > first
        ]
        out.print_table(
            panel,
            "" if first else f"Correlations across all species (1 is {correlations.index[0]})",
        )


def _print_axes(axes: Any) -> None:
    about = axes.groupby("axis").first()
    rows = [
        {"trait": name}
        | {
            f"{part} {axis}": f"{row[part]:z.3f}"
            for axis, row in each.set_index("axis").iterrows()
            for part in ("loading", "slope")
        }
        for name, each in axes.groupby("trait", sort=False)
    ]
    lines = (
        f"  {axis}: {row['proportion']:.1%} of the variance ({row['variance']:.3g}), "
        f"with slopes per unit of {row['lead']}"
        for axis, row in about.iterrows()
    )
    out.print_table(
        rows,
        "\n".join(["Major axes, on log scales but for temperature, rho and steepness", *lines]),
    )
