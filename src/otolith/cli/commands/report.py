from pathlib import Path
from typing import Annotated

import typer

from otolith.cli import flags
from otolith.cli import output as out
from otolith.cli.flags import argument, option


def run(
    *,
    names: Annotated[list[str], argument("NAME...", "Species or higher taxa.")],
    output: Annotated[Path, option("FILE.html", "The page to write.", "--output", "-o")],
    model: flags.Model = None,
    predicting: flags.Predicting,
    selecting: flags.Selecting,
    seed: flags.Seed = 0,
    options: flags.Reading,
) -> None:
    """Write one web page with summaries, pictures, data, priors and citations.

    Example: otolith report "Gadus morhua" Sebastes -o report.html
    """
    from otolith.model import load, predictor_for
    from otolith.predicting.batches import Failure, answers
    from otolith.present.report import check_report, write_report

    check_report(output, len(names), [model, predicting.get("records")])
    fitted = None if model is None else load(model)
    predictor = predictor_for(names, fitted, seed=seed, options=options, **predicting, **selecting)
    results = list(answers(predictor, names))
    failures = [each for each in results if isinstance(each, Failure)]
    predictions = [each for each in results if not isinstance(each, Failure)]
    for failure in failures:
        out.complain(failure.error)
    if not predictions:
        raise typer.Exit(2)
    out.warn(dict.fromkeys(warning for each in predictions for warning in each.warnings))
    with out.progress() as status:
        write_report(predictions, output, fitted, failures, status)
    if failures:
        raise typer.Exit(1)
