from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from otolith.cli import files, flags
from otolith.cli import output as out
from otolith.cli.flags import Format, argument, option
from otolith.errors import InputError
from otolith.methods.life_histories import split_options
from otolith.methods.spawning import (
    DEFAULT_DRAWS,
    DEFAULT_LIFESPANS,
    DEFAULT_TARGET,
    SpawningPotential,
    spawning_potential,
)


class Method(StrEnum):
    hierarchical = "hierarchical"
    stepwise = "stepwise"


def run(
    *,
    name: Annotated[
        str | None, argument("[NAME]", "A fish or, for stepwise, also a group.")
    ] = None,
    method: Annotated[
        Method, option(None, "Where the life history comes from.")
    ] = Method.hierarchical,
    from_draws: Annotated[
        Path | None, option("FILE", "In place of a name: joint draws of linf, k, m, tmax and lmat.")
    ] = None,
    selecting: flags.Selecting,
    target_spr: Annotated[float, option("RATIO", "The ratio whose F is sought.")] = DEFAULT_TARGET,
    f: Annotated[
        list[float] | None, option("RATE", "A fishing mortality to report. May be repeated.")
    ] = None,
    exponent: Annotated[
        float | None, option("B", "Weight goes as length to this power. By default lw_b, or 3.")
    ] = None,
    t0: Annotated[
        float | None, option("YEARS", "The age at zero length. By default the draws' own, or -0.6.")
    ] = None,
    lifespans: Annotated[
        float, option("TIMES", "Spawning ends at this many times tmax.")
    ] = DEFAULT_LIFESPANS,
    lmax: Annotated[float | None, flags.LMAX] = None,
    lmax_sd: flags.LmaxSd = None,
    lengths: flags.Lengths = None,
    mortality: Annotated[str | None, flags.MORTALITY] = None,
    predicting: flags.Predicting,
    model: flags.Model = None,
    draws: flags.Draws = DEFAULT_DRAWS,
    seed: flags.Seed = 0,
    output: flags.Output = Format.table,
    plot: flags.Plot = None,
    options: flags.ReadingLengths,
) -> None:
    """Spawning potential ratio against fishing mortality, and the F for a target.

    Example: otolith spr Scaridae --method stepwise --lmax 65 --selected-length 26
    """
    from otolith.methods.stepwise.longest import lmax_as, longest_from
    from otolith.methods.stepwise.longevity import DEFAULT_MORTALITY
    from otolith.methods.stepwise.simulate import stepwise

    files.check_outputs(plot, [], [name, from_draws, lengths, predicting.get("records"), model])
    length_type = predicting.pop("length_type", "total")
    for_stepwise = {"--lengths": lengths, "--mortality": mortality}
    for_model = {
        f"--{key.replace('_', '-')}": value
        for key, value in predicting.items()
        if (key, value) != ("target", "species")
    }
    life_history: Any
    read, warnings = None, []
    if from_draws is not None:
        others = {"a name": name, "--lmax": lmax, "--lmax-sd": lmax_sd, "--model": model}
        _refuse(others | for_stepwise | for_model, "--from-draws")
        life_history = from_draws
    elif name is None:
        raise InputError("give the name of a fish, or a file with --from-draws")
    elif method is Method.stepwise:
        _refuse(for_model, "--method stepwise")
        life_history = stepwise(
            name,
            lmax=lmax,
            lmax_sd=lmax_sd,
            lengths=lengths,
            mortality=mortality or DEFAULT_MORTALITY,
            length_type=length_type,
            model=model,
            draws=draws,
            seed=seed,
            options=options,
        )
        read = life_history.lengths_read
    else:
        from otolith.model import fish_model

        _refuse({"--mortality": mortality}, "the hierarchical model, only with --method stepwise")
        fitted = fish_model(name, model, "spawning potential")
        if lengths is not None:
            of_lengths, options = split_options(options)
            longest = longest_from(lmax, lmax_sd, lengths, of_lengths, length_type)
            lmax, lmax_sd = lmax_as(longest, length_type, fitted, name)
            read, warnings = longest.lengths_read, [*longest.warnings]
        life_history = fitted.predict(
            name, length_type=length_type, seed=seed, options=options, **predicting
        )
        if lmax is not None:
            life_history = life_history.given(lmax=(lmax, lmax_sd or 0))
        elif lmax_sd is not None:
            raise InputError("--lmax-sd needs --lmax")

    result = spawning_potential(
        life_history,
        **selecting,
        target=target_spr,
        f=f or None,
        length_type=length_type,
        exponent=exponent,
        t0=t0,
        lifespans=lifespans,
        draws=draws,
        seed=seed,
        options=options,
    )
    if plot:
        files.save_plot(result, plot)
    _print(result, output)
    out.say_read(read, output is Format.table)
    out.warn([*warnings, *result.warnings])


def _refuse(stated: dict[str, Any], mode: str) -> None:
    for flag, value in stated.items():
        if value is not None:
            raise InputError(f"{flag} does not go with {mode}")


def _print(result: SpawningPotential, output: Format) -> None:
    document = result.to_dict()
    if output is Format.json:
        out.print_json(document)
    elif output is Format.csv:
        points = ({"trait": "spr", "f": each["f"], "unit": ""} | each for each in document["curve"])
        out.print_csv(
            out.with_length_type([*points, *out.summary_rows(result)], result.length_type)
        )
    else:
        curve = out.headed(document["curve"], f="F 1/yr")
        out.print_table(
            curve, f"{result.subject}\nSpawning potential ratio, fishing from {result.fishing}"
        )
        out.print_summaries(result)
