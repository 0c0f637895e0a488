from enum import StrEnum
from typing import Annotated

from otolith.cli import flags
from otolith.cli import output as out
from otolith.cli.flags import Format, option


class Program(StrEnum):
    ss3 = "ss3"
    jabba = "jabba"
    spict = "spict"
    lbspr = "lbspr"
    openmse = "openmse"


def run(
    *,
    name: flags.Name,
    program: Annotated[
        Program, option(None, "The assessment program.", "--for", case_sensitive=False)
    ],
    pella_tomlinson: Annotated[
        bool,
        option(
            None,
            "For JABBA and SPiCT: the r and shape that match fmsy, in place of Schaefer's curve.",
            "--pella-tomlinson",
        ),
    ] = False,
    lorenzen: Annotated[
        bool,
        option(None, "For Stock Synthesis: an M that falls with length.", "--lorenzen"),
    ] = False,
    model: flags.Model = None,
    predicting: flags.Predicting,
    selecting: flags.Selecting,
    draws: Annotated[
        int | None,
        option("N", "Joint draws: written for openMSE (200), summarised for the others (4000)."),
    ] = None,
    seed: flags.Seed = 0,
    output: flags.Output = Format.table,
    options: flags.Reading,
) -> None:
    """Write priors to paste into Stock Synthesis, JABBA, SPiCT, LBSPR or openMSE.

    Example: otolith priors "Gadus morhua" --for ss3 --region Iceland
    """
    from otolith.model import predict
    from otolith.predicting.predictor import DRAWS
    from otolith.present import priors as writers

    writes_draws = program is Program.openmse
    prediction = predict(
        name,
        model=model,
        draws=DRAWS if draws is None or writes_draws else draws,
        seed=seed,
        options=options,
        **predicting,
        **selecting,
    )
    written = writers.priors(
        prediction,
        program.value,
        draws=draws if writes_draws else None,
        pella_tomlinson=pella_tomlinson,
        lorenzen=lorenzen,
    )
    if output is Format.json:
        out.print_json(written.to_dict())
    elif output is Format.csv:
        out.print_csv(
            {"taxon": written.taxon, **row, "length_type": written.length_type}
            for row in written.rows
        )
    else:
        print(written.text, end="")
    out.warn(written.warnings)
