"""Fitting the model."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from otolith.engine.optimise import Optimum, Point, minimise
from otolith.engine.runtime import scope
from otolith.engine.threads import side_by_side
from otolith.errors import InputError
from otolith.fitting.caveats import tied_between_studies
from otolith.fitting.checkpoint import Checkpoint
from otolith.fitting.dataset import Dataset
from otolith.fitting.loading import Inputs, load_dataset
from otolith.fitting.parts import (
    Solver,
    fit_fecundity,
    has_sexes,
    with_parts,
    with_sexes,
    with_shapes,
)
from otolith.fitting.phylogeny import EvolutionKinds, TreeSource
from otolith.fitting.problem import Problem
from otolith.fitting.results import assemble
from otolith.fitting.settings import (
    Factors,
    Settings,
    StudyFactors,
    choose_settings,
    with_recruitment_form,
)
from otolith.model import Model, as_model
from otolith.reading.arrows import PathSource, read_arrows
from otolith.reading.options import ReadOptions
from otolith.reading.table import Source
from otolith.wording import listed

Progress = Callable[[str], None]
MAX_STEPS = 5000


def fit(
    records: Inputs,
    *,
    stocks: Source | None = None,
    series: Source | None = None,
    factors: Factors | None = None,
    study_factors: StudyFactors | None = None,
    paths: PathSource | None = None,
    tree: TreeSource | None = None,
    evolution: EvolutionKinds | None = None,
    traits: Sequence[str] | None = None,
    links: Mapping[str, str] | None = None,
    length_type: str = "total",
    recruitment: bool = True,
    recruitment_form: str | None = None,
    start: Model | str | os.PathLike[str] | None = None,
    device: str = "cpu",
    max_steps: int = MAX_STEPS,
    credit: str = "",
    licence: str = "",
    options: ReadOptions | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Model:
    """Fit the random walk over ranks, or over a phylogeny, by restricted maximum likelihood.

    Args:
        records: A table of studies (a DataFrame or a path), an imported database, or several.
        stocks, series: Stock-recruit data, which add recruitment to the model.
        factors, study_factors: Of the covariance between taxa and between studies: 0 for a diagonal
            one, a count, or "full". They are 5 and 3 unless the table is too small for that.
            With `study_factors` "none", every value is exact.
        paths: In place of `factors`: arrows such as "k -> m" or "k <-> linf", one a line, as a
            file, as text or as a list.
        tree: A Newick or Nexus file with branch lengths, in place of the ranks.
        evolution: On that tree: "brownian" (the default), "lambda", "kappa" or "ou", or several.
        traits: The columns to model, if not all.
        links: Columns of your own, each with its link: log, identity, logit or 2atanh.
        length_type: Of the lengths in your own tables that are not marked: "total", "fork" or
            "standard". The bundled model's ratios convert them, and the fit is in total length.
        recruitment: False leaves out a database's stocks.
        recruitment_form: "shrunk" draws steepness, sigma_r and rho toward those of all stocks, and
            "classic" is FishLife's. It is shrunk if the inputs include a database, and m.
        start: An earlier model to start from.
        max_steps: The most evaluations of the likelihood that the search may take.
        credit, licence: Of the data. The model carries them, beside those of any database.
        checkpoint: A file that keeps the search's place, so that an interrupted fit resumes.
        progress: Called with a line of status.

    A fit that does not converge still returns a model, which says so at every use.
    """
    began = time.perf_counter()
    if max_steps < 1:
        raise InputError(f"max_steps must be at least 1, not {max_steps}")
    arrows = None if paths is None else read_arrows(paths, options.encoding if options else None)
    with scope(device):
        earlier = None if start is None else as_model(start)
        data = load_dataset(
            records,
            stocks,
            series,
            traits=traits,
            links=links,
            options=options,
            recruitment=recruitment,
            length_type=length_type,
            tree=tree,
            evolution=evolution,
        )
        data = with_recruitment_form(data, recruitment_form)
        settings, notes = choose_settings(data, factors, study_factors, arrows)
        data = replace(
            data,
            credit="; ".join(filter(None, [data.credit, credit])),
            licence="; ".join(filter(None, [data.licence, licence])),
            notes=(*data.notes, *notes),
        )
        report = progress or (lambda _: None)
        solver, quiet = part_solver(device, report), part_solver(device, lambda _: None)
        # The sexes change values but no shapes, so the main objective can compile meanwhile.
        with side_by_side(partial(_compile, data, settings), [device] * has_sexes(data)) as ready:
            data = with_sexes(data, solver)
            with side_by_side(partial(fit_fecundity, data), [quiet]) as apart:
                report("compiling")
                list(ready)
                # Unless the user chose, fewer factors between studies stand in for a failed fit.
                most = int(settings.study_factors) if study_factors is None else 0
                simpler = [replace(settings, study_factors=n) for n in (1, 0) if n < most]
                problems = (Problem(data, each, device, earlier) for each in (settings, *simpler))
                problem, optimum, notes = _first_good(problems, max_steps, checkpoint, report)
                (fecundity,) = apart
        if problem.settings != settings:
            notes.append(
                "too few studies have several traits for --study-factors "
                f"{settings.study_factors}, so this fit uses {problem.settings.study_factors}"
            )
        report("predicting every taxon")
        model = with_parts(assemble(problem, optimum, notes, began), *fecundity)
        return with_shapes(model, data, solver)


def _compile(data: Dataset, settings: Settings, device: str) -> None:
    problem = Problem(data, settings, device)
    problem.point(problem.start)


def _first_good(
    problems: Iterable[Problem],
    max_steps: int,
    checkpoint: str | os.PathLike[str] | None,
    progress: Progress,
) -> tuple[Problem, Optimum, list[str]]:
    """The first whose fit converges with no traits tied between studies, or else the least bad."""
    tries = []
    for problem in problems:
        optimum, notes = _search(problem, max_steps, checkpoint, progress)
        is_tied = bool(tied_between_studies(problem, optimum.point.parameters[0]))
        tries.append(((not optimum.converged, is_tied), problem, optimum, notes))
        if (optimum.converged or problem.objective.evaluations >= max_steps) and not is_tied:
            break
    return min(tries, key=lambda attempt: attempt[0])[1:]


def _search(
    problem: Problem, max_steps: int, checkpoint: str | os.PathLike[str] | None, progress: Progress
) -> tuple[Optimum, list[str]]:
    saved = Checkpoint(checkpoint, problem)
    notes = ["resumed an interrupted fit"] if saved.restore() else []
    progress("compiling")
    point = problem.point(problem.start)
    if not np.isfinite(point.at.value[0] + point.at.gradient.sum()):
        raise InputError(_why_no_start(problem, point))

    def watch(stage: str, point: Point) -> None:
        saved.update(point)
        progress(
            f"{stage}: log-likelihood {problem.log_likelihood(point):.3f} after "
            f"{problem.objective.evaluations:,} evaluations"
        )

    optimum = minimise(
        problem.objective, point, problem.curvature, max_steps, watch, problem.is_warm
    )
    saved.update(optimum.point, now=True)
    return optimum, notes


def solve(problem: Problem, max_steps: int, progress: Progress) -> Model:
    began = time.perf_counter()
    return assemble(problem, *_search(problem, max_steps, None, progress), began)


def part_solver(device: str, progress: Progress) -> Solver:
    def solve_part(data: Dataset, settings: Settings) -> Model:
        about = f"fitting {listed(trait.name for trait in data.measured)} apart"
        return solve(Problem(data, settings, device), MAX_STEPS, lambda _: progress(about))

    return solve_part


def _why_no_start(problem: Problem, point: Point) -> str:
    data: Dataset = problem.data
    if data.stocks is None:
        return (
            "the likelihood cannot be computed at the start. Check the records for extreme values"
        )
    strayed = np.nan_to_num(np.abs(point.at.modes[0] - problem.modes).max(axis=1), nan=np.inf)
    suspects = data.stocks.stocks["stock"].iloc[np.argsort(-strayed)[:3]]
    return (
        "no Beverton-Holt curves fit the stocks at the start. "
        f"Check the series of {', '.join(suspects)}, whose curves strayed the most"
    )
