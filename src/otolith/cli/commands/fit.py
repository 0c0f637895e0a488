from pathlib import Path
from typing import Annotated

import typer

from otolith.cli import files, flags, interrupts
from otolith.cli import output as out
from otolith.cli.fits import evolution_and_aic
from otolith.cli.flags import Format, option

_FIELDS = (
    "log_likelihood",
    "converged",
    "max_gradient",
    "n_records",
    "n_taxa",
    "n_stocks",
    "seconds",
)


def run(
    *,
    inputs: flags.Inputs,
    output: Annotated[Path, option("FILE", "The model to write.", "--output", "-o")],
    stocks: flags.Stocks = None,
    series: flags.Series = None,
    recruitment: Annotated[bool, option(None, "Whether to fit a database's stocks.")] = True,
    recruitment_form: flags.RecruitmentForm = None,
    fitting: flags.Fitting,
    relating: flags.Relating,
    measuring: flags.Measuring,
    max_steps: Annotated[int, option("N", "Give up after so many evaluations.")] = 5000,
    credit: Annotated[str, option("TEXT", "Whose data these are; the model carries it.")] = "",
    licence: Annotated[str, option("TEXT", "The data's licence; the model carries it.")] = "",
    format: flags.Output = Format.table,
    options: flags.Reading,
) -> None:
    """Fit the model to tables of studies or an imported database.

    If it is interrupted, the same command resumes.

    Example: otolith fit db my-studies.csv -o mine.otolith
    """
    checkpoint = Path(f"{output}.checkpoint")
    read = [
        *inputs,
        stocks,
        series,
        relating.get("tree"),
        fitting.get("start"),
        fitting.get("paths"),
    ]
    files.check_outputs(None, [output, checkpoint], read)
    earlier = _version(checkpoint)
    with interrupts.saying(lambda: _what_is_left(checkpoint, earlier)):
        from otolith.fitting.search import fit

        files.keep_compiled_code()
        with out.progress() as report:
            model = fit(
                inputs,
                stocks=stocks,
                series=series,
                recruitment=recruitment,
                recruitment_form=recruitment_form,
                max_steps=max_steps,
                credit=credit,
                licence=licence,
                options=options,
                checkpoint=checkpoint,
                progress=report,
                **fitting,
                **relating,
                **measuring,
            )
        model.save(output)
    checkpoint.unlink(missing_ok=True)

    info = model.info
    result = {name: info[name] for name in _FIELDS}
    compared = {name: info[name] for name in ("aic", "n_free", "data_code")}
    estimates, errors = info.get("evolution", {}), info.get("evolution_se", {})
    warnings = [*model.notes, *model.info["caveats"], *model.warnings]
    if format is Format.json:
        evolution = {"evolution": estimates, "evolution_se": errors}
        about = {"aic_compares": info["aic_compares"], **evolution, "warnings": warnings}
        out.print_json(result | compared | about)
    elif format is Format.csv:
        of_errors = {f"{name}_se": error for name, error in errors.items()}
        out.print_csv([result | compared | estimates | of_errors])
    else:
        out.print_table(
            [{**result, "log_likelihood": f"{model.log_likelihood:.4f}"}], f"Wrote {output}"
        )
        out.print_text(evolution_and_aic(info))
        if paths := model.info.get("paths"):
            out.print_table(paths, "Path coefficients, in link units")
    out.warn(warnings)
    if not model.converged:
        raise typer.Exit(1)


def _version(checkpoint: Path) -> tuple[int, int] | None:
    """What changes whenever a checkpoint is written."""
    return (
        (checkpoint.stat().st_ino, checkpoint.stat().st_mtime_ns) if checkpoint.exists() else None
    )


def _what_is_left(checkpoint: Path, earlier: tuple[int, int] | None) -> str:
    if not checkpoint.exists():
        return "the fit had not yet saved its place, so it cannot resume and will start afresh"
    if _version(checkpoint) == earlier:
        return (
            f"the fit had not yet saved its place. An earlier run left {checkpoint}, "
            "which is used only if the inputs and settings are that run's"
        )
    return f"the fit's place is saved in {checkpoint}. Run the same command to resume"
