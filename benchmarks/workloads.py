"""The inputs that several cases share: real where the reference data exist, and else simulated."""

import json
from pathlib import Path

import numpy as np
from measure import OTOLITH, Context, time_calls, time_command

from otolith import load
from otolith.validation.simulation import CLASSIC_TRAITS, simulate

CLASSIC_FLAGS = ("--factors", "5", "--study-factors", "3")


def classic_inputs(context: Context) -> tuple[Path, Path, Path]:
    """Records, stocks and series: FishLife's of 2016, or as many simulated ones."""
    if context.reference:
        folder = context.reference / "fishlife-2016"
        return folder / "records.csv", folder / "stocks.csv", context.reference / "myers/series.csv"
    paths = tuple(context.scratch / f"{name}.csv" for name in ("records", "stocks", "series"))
    for table, path in zip(simulate(2161, 9853, stocks=168), paths, strict=False):
        table.to_csv(path, index=False)
    return paths


def default_inputs(context: Context) -> list[object]:
    """The arguments of `otolith fit` for every species: an import, or simulated tables."""
    if context.reference:
        from otolith import import_fishbase

        import_fishbase(context.scratch / "db", source=context.reference / "fishbase-23.05")
        return [context.scratch / "db"]
    paths = [context.scratch / f"all-{name}.csv" for name in ("records", "stocks", "series")]
    tables = simulate(35_000, 50_000, stocks=140, traits=(*CLASSIC_TRAITS, "lmax"))
    for table, path in zip(tables, paths, strict=False):
        table.to_csv(path, index=False)
    return [paths[0], "--stocks", paths[1], "--series", paths[2]]


def time_objective(problem, parameters, modes, repeats: int) -> dict:
    """Value and gradient as a search calls them: from and to NumPy, at parameters that move a
    little each time, so that the inner search has work to do."""
    random = np.random.default_rng(0)

    def call():
        moved = parameters * (1 + 1e-3 * random.standard_normal(len(parameters)))
        result = problem.objective(moved[None], modes[None])
        if not np.isfinite(result.value[0]):
            raise RuntimeError("the objective has no value")

    return time_calls(call, repeats=repeats).figures()


def seconds_in_turn(problems, clock: str = "seconds") -> list[float]:
    """Of a step of each. They are timed in turn, since a shared machine's speed drifts."""
    turns = [
        [time_objective(each, each.start, each.modes, repeats=3)[clock] for each in problems]
        for _ in range(7)
    ]
    return np.median(turns, axis=0).tolist()


def gradient_seconds(context: Context, with_stocks: bool, run=lambda turn: turn()) -> dict:
    """One value and gradient of the classic model, near its optimum.

    The times are medians over the turns that `run` takes.
    """
    from otolith.engine.optimise import descend
    from otolith.engine.runtime import scope
    from otolith.fitting.loading import load_dataset
    from otolith.fitting.problem import Problem
    from otolith.fitting.settings import Settings

    records, stocks, series = classic_inputs(context)
    data = load_dataset(records, stocks, series) if with_stocks else load_dataset(records)
    with scope(context.device):
        problem = Problem(data, Settings(5, 3), context.device)
        first = time_calls(lambda: problem.point(problem.start), repeats=1)
        point, _ = descend(
            problem.objective, first.result, problem.curvature, 30, 0.1, lambda *_: None
        )
        log_likelihood = problem.log_likelihood(point)
        if context.reference:
            name = "reference-recruitment.json" if with_stocks else "reference.json"
            reference = json.loads((context.reference / "fishlife-2016" / name).read_text())
            log_likelihood, _ = problem.evaluate_at(
                np.array(reference["evolution_covariance"]),
                np.array(list(reference["rank_multipliers"].values())),
                np.array(reference["study_covariance"]),
            )
        turns, at = [], (point.parameters[0], point.at.modes[0])
        run(lambda: turns.append(time_objective(problem, *at, repeats=100)))
    figures = {name: float(np.median([turn[name] for turn in turns])) for name in turns[0]}
    return {**figures, "compile_seconds": first.compile_seconds, "log_likelihood": log_likelihood}


def fitted_path(context: Context) -> Path:
    return context.scratch / "fitted.otolith"


def time_fit(context: Context, arguments, repeats: int = 1, cache: Path | None = None) -> dict:
    """The whole `otolith fit` command, which has to converge. Without `cache`, it starts cold."""
    command = [*OTOLITH, "fit", *arguments, "-o", fitted_path(context), "--device", context.device]
    done = time_command([*command, "--format", "json"], repeats=repeats, cache=cache)
    result = json.loads(done.stdout)
    info = load(fitted_path(context)).info
    return {
        **done.figures(),
        "log_likelihood": result["log_likelihood"],
        **{name: info[name] for name in ("evaluations", "n_parameters")},
    }
