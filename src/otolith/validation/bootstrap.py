"""The parametric bootstrap, as a check on the uncertainty that a fit takes from its Hessian."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from otolith.engine.optimise import Optimum, minimise, whitening
from otolith.engine.runtime import scope
from otolith.engine.tree import Floats
from otolith.errors import InputError
from otolith.estimate import INTERVAL, Markup, Shown
from otolith.fitting.dataset import Dataset
from otolith.fitting.loading import Inputs, load_dataset
from otolith.fitting.parts import with_sexes
from otolith.fitting.populations import population_of
from otolith.fitting.problem import Problem
from otolith.fitting.results import assemble
from otolith.fitting.search import MAX_STEPS, Progress, part_solver
from otolith.fitting.settings import Factors, StudyFactors, choose_settings
from otolith.limits import check_draws, check_whole
from otolith.model import Model, as_model
from otolith.reading.arrows import PathSource, read_arrows
from otolith.reading.options import ReadOptions
from otolith.taxonomy.tree import RANKS
from otolith.validation.forecasts import Trained
from otolith.validation.simulation import studies_in_populations, studies_of, walk

REPLICATES = 100
_MOST_REPLICATES = 100_000
_FEW_REPLICATES = 50


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Shown):
    """Comes from `otolith.bootstrap`. Every SD is on the link scale."""

    title: str
    replicates: int
    converged: bool  # the fit itself, and every replicate's
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _summary: pd.DataFrame = field(repr=False)
    _parameters: pd.DataFrame = field(repr=False)

    def summary(self) -> pd.DataFrame:
        """For each trait, what the parameters' uncertainty means for the species' predictions.

        `fixed_sd` is a species' SD at the fitted parameters. `hessian_sd` is what the model adds
        to it, and `bootstrap_sd` what the replicates would add. Each is a root mean square over
        species. `widening` is the bootstrap's interval over the model's for the median species,
        and `widening_99` for the 99th percentile. `coverage_95` is the share of the replicates'
        true values inside their intervals.
        """
        return self._summary.copy()

    def parameters(self) -> pd.DataFrame:
        """Each trait's SD by rank and between studies, with its error by either method.

        Where a trait has populations, their SD is a part of that between studies.
        `bias` is the replicates' mean less the estimate, and `lower` to `upper` holds 95% of them.
        """
        return self._parameters.copy()

    def to_dict(self) -> dict[str, Any]:
        return {
            "replicates": self.replicates,
            "converged": self.converged,
            "settings": dict(self.settings),
            "predictions": self._summary.to_dict("records"),
            "parameters": self._parameters.to_dict("records"),
            "warnings": list(self.warnings),
        }

    def _parts(self, markup: Markup) -> list[str]:
        return markup.report(self.title, self._summary, self.warnings)


def bootstrap(
    records: Inputs,
    *,
    replicates: int = REPLICATES,
    factors: Factors | None = None,
    study_factors: StudyFactors | None = None,
    paths: PathSource | None = None,
    traits: Sequence[str] | None = None,
    links: Mapping[str, str] | None = None,
    start: Model | str | os.PathLike[str] | None = None,
    device: str = "cpu",
    seed: int = 0,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Bootstrap:
    """Fit the model, simulate `replicates` tables with the same gaps from it, and refit each.

    The other arguments are those of `fit`. A database's stocks are left out. This checks the
    approximation in the intervals, supposing the model true. `validate` checks the model.
    """
    check_draws(1, seed)
    check_whole("replicates", replicates, 2, _MOST_REPLICATES)
    report = progress or (lambda _: None)
    arrows = None if paths is None else read_arrows(paths, options.encoding if options else None)
    with scope(device):
        earlier = None if start is None else as_model(start)
        if earlier and "tree" in earlier.info:
            raise InputError(
                "the bootstrap simulates ranks, so it cannot check a fit on a tree. "
                "`otolith validate --tree` checks that fit's intervals"
            )
        data = load_dataset(records, traits=traits, links=links, options=options, recruitment=False)
        settings, notes = choose_settings(data, factors, study_factors, arrows)
        data = with_sexes(data, part_solver(device, report))
        if data.female_excess is not None:
            notes.append("the differences between the sexes stay as fitted in every replicate")
        if data.longevity is not None:
            notes.append("this checks the fitted covariances, so m is not tied to longevity here")
        problem = Problem(replace(data, longevity=None), settings, device, earlier)
        report("compiling")
        optimum = minimise(
            problem.objective,
            problem.point(problem.start),
            problem.curvature,
            MAX_STEPS,
            lambda stage, _: report(f"fitting the records: {stage}"),
        )
        model = assemble(problem, optimum, notes, time.perf_counter())
        tally = _Tally(problem, optimum, model)
        unsettled = _run_replicates(problem, optimum, tally, replicates, seed, report)

    warnings = [*model.notes, *model.info["caveats"], *model.warnings]
    if unsettled:
        warnings.append(
            f"the search did not settle for {unsettled:,} of {replicates:,} replicates. They count "
            "where they stopped, which may understate the spread"
        )
    if replicates < _FEW_REPLICATES:
        warnings.append(
            f"with {replicates} replicates, chance alone moves each bootstrap error by about "
            f"{(2 * replicates) ** -0.5:.0%}"
        )
    return Bootstrap(
        title=f"{replicates:,} replicates of {len(data.leaf):,} records, with no stocks",
        replicates=int(replicates),
        converged=model.converged and not unsettled,
        settings=MappingProxyType(settings.as_keywords()),
        warnings=tuple(warnings),
        _summary=tally.predictions(),
        _parameters=tally.parameters(),
    )


def replicate(problem: Problem, stack: Floats, seed: int, number: int) -> tuple[Floats, Floats]:
    """Each species' true values, and records with the data's own gaps and populations.

    The records are as for both sexes together.
    """
    random, data = np.random.default_rng([seed, number]), problem.data
    truth = problem.centre + walk(data.taxonomy.parents_by_level(), stack[: len(RANKS)], random)
    if problem.split.any():
        population = population_of(data)
        values = studies_in_populations(truth, data.leaf, population, stack[-2], stack[-1], random)
    else:
        values = studies_of(truth, data.leaf, stack[-1], random)
    return truth, np.where(np.isnan(data.values), np.nan, values)


def _variances(stack: Floats) -> Floats:
    """By level and trait. The last level, between studies, takes in any of populations."""
    variances = np.diagonal(stack, axis1=-2, axis2=-1).copy()
    variances[..., -1, :] = variances[..., len(RANKS) :, :].sum(axis=-2)
    return variances


def _species(data: Dataset, stack: Floats) -> tuple[Floats, Floats]:
    species = Trained(data, stack).species
    return species.mean, species.sd


class _Tally:
    """Running totals over replicates, so that memory does not grow with their number."""

    def __init__(self, problem: Problem, optimum: Optimum, model: Model) -> None:
        self._problem, self._optimum = problem, optimum
        self._names = [trait.name for trait in model.traits]
        self._stack = problem.stack(optimum.point.parameters[0])
        self._mean, self._fixed_sd = _species(problem.data, self._stack)
        self._hessian_sd = model.arrays["uncertainty_sd"][model.taxonomy.starts[-2] :].astype(float)
        self._squared_moves, self._covered = np.zeros_like(self._mean), np.zeros(len(self._names))
        self._sds: list[Floats] = []

    def add(self, stack: Floats, truth: Floats, values: Floats) -> None:
        data = self._problem.data
        self._sds.append(np.sqrt(_variances(stack)))
        # The model's own term is how the means move with the parameters, given the real records.
        self._squared_moves += (_species(data, stack)[0] - self._mean) ** 2
        # A Hessian for each replicate would cost more than its fit, so the real one stands in.
        mean, sd = _species(replace(data, values=values, female_excess=None), stack)
        reach = ndtri(INTERVAL[1]) * np.hypot(sd, self._hessian_sd)
        self._covered += (np.abs(truth - mean) <= reach).mean(axis=0)

    def predictions(self) -> pd.DataFrame:
        sds = {
            "fixed_sd": self._fixed_sd,
            "hessian_sd": self._hessian_sd,
            "bootstrap_sd": np.sqrt(self._squared_moves / len(self._sds)),
        }
        widening = np.hypot(self._fixed_sd, sds["bootstrap_sd"])
        widening /= np.hypot(self._fixed_sd, self._hessian_sd)
        return pd.DataFrame(
            {
                "trait": self._names,
                **{name: np.sqrt((sd**2).mean(axis=0)) for name, sd in sds.items()},
                "widening": np.median(widening, axis=0),
                "widening_99": np.quantile(widening, 0.99, axis=0),
                "coverage_95": self._covered / len(self._sds),
            }
        )

    def parameters(self) -> pd.DataFrame:
        problem, draws = self._problem, np.array(self._sds)
        estimate = np.sqrt(_variances(self._stack))
        errors = whitening(self._optimum.hessian).T
        changes = problem.stack_changes(self._optimum.point.parameters[0], errors)
        slopes = _variances(changes) / (2 * estimate)
        lower, upper = np.quantile(draws, INTERVAL, axis=0)
        columns = {
            "sd": estimate,
            "hessian_se": np.linalg.norm(slopes, axis=0),
            "bootstrap_se": draws.std(axis=0, ddof=1),
            "bias": draws.mean(axis=0) - estimate,
            "lower": lower,
            "upper": upper,
        }
        levels = [*RANKS, *["population"] * bool(problem.split.any()), "study"]
        index = pd.MultiIndex.from_product([self._names, levels], names=["trait", "rank"])
        table = pd.DataFrame({name: each.T.ravel() for name, each in columns.items()}, index)
        is_fitted = problem.split[:, None] | (np.array(levels) != "population")
        return table[is_fitted.ravel()].reset_index()


def _run_replicates(
    problem: Problem, optimum: Optimum, tally: _Tally, replicates: int, seed: int, report: Progress
) -> int:
    """Gives the number of searches that did not settle."""
    fitted, steps = optimum.point.parameters[0], count(1)
    stack = problem.stack(fitted)
    settled: list[bool] = []

    def watch(*_: object) -> None:
        report(f"refitting: {len(settled):,} of {replicates:,} done, step {next(steps):,}")

    tables = (problem.sums(replicate(problem, stack, seed, each)[1]) for each in range(replicates))
    for number, (parameters, ended) in enumerate(problem.refit(tables, fitted, watch, MAX_STEPS)):
        # Drawing a replicate again is cheaper than keeping a chunk of them.
        tally.add(problem.stack(parameters), *replicate(problem, stack, seed, number))
        settled.append(ended)
    return settled.count(False)
