"""Fitting without some stocks, and predicting them. Every study stays in."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from otolith.engine.optimise import Point
from otolith.engine.stock_posterior import StockPosterior
from otolith.engine.threads import side_by_side
from otolith.engine.tree import Flags, Floats, Indices
from otolith.errors import InputError
from otolith.fitting.dataset import Dataset
from otolith.fitting.posterior import Posterior
from otolith.fitting.problem import Problem
from otolith.fitting.search import MAX_STEPS, Progress
from otolith.validation.forecasts import Forecast
from otolith.validation.splits import BY_LABEL, UNITS, deal, units_of
from otolith.validation.stock_likelihoods import stock_likelihoods
from otolith.validation.stock_scores import POOLED, judge, model_priors, pooled_prior
from otolith.validation.tables import MODEL

_LEAST_SPECIES = 3  # with stocks, in the training part of each fold


class StockSplit(NamedTuple):
    fold: Indices  # that holds each stock out
    unit: Indices  # stocks of one unit are not independent tests


def split_stocks(data: Dataset, by: str, folds: int, seed: int) -> StockSplit:
    by = "record" if by in BY_LABEL else by  # each stock is its own source and its own place
    unit = units_of(data, data.stock_leaf, by)
    fold = deal(unit, data.stock_leaf, folds, seed)
    if any(len(set(data.stock_leaf[fold != each])) < _LEAST_SPECIES for each in set(fold)):
        held = "single stocks" if by == "record" else UNITS[by]
        raise InputError(
            f"when {held} are held out, a fold has fewer than {_LEAST_SPECIES} species left "
            "with stocks, so recruitment cannot be scored"
        )
    return StockSplit(fold, data.stock_leaf if by == "record" else unit)


def new_stocks(problem: Problem, point: Point) -> Forecast:
    """Log tau2, 2 atanh rho and log(p − 1) of a new stock with each stock's species and M."""
    parameters = point.parameters[0]
    data, stack = problem.evolved(problem.data, parameters), problem.stack(parameters)
    assert problem.series is not None
    stocks = StockPosterior(data.stock_leaf, point.at.modes[0], point.at.sites[0], stack[-1])
    species = Posterior(data, problem.centre, stack, stocks.evidence).species
    latent = slice(len(data.measured), len(data.traits))
    mean = species.mean[data.stock_leaf, latent]
    mean[:, -1] += np.log(problem.series.lifetime)
    cov = species.covariance[data.stock_leaf, latent, latent]
    return Forecast(mean, cov + problem.for_new_stocks(stack[-1])[latent, latent])


def _judged(forecast: Forecast, evidence: dict[str, Floats], held: Flags) -> Iterator[pd.DataFrame]:
    for trait, ours in model_priors(forecast).items():
        pooled = pooled_prior(trait, evidence[trait][~held])
        for method, prior in ((MODEL, ours[held]), (POOLED, pooled)):
            figures = judge(prior, evidence[trait][held])
            yield pd.DataFrame({"trait": trait, "method": method, **figures}, np.flatnonzero(held))


def cross_validate_stocks(
    problem: Problem, split: StockSplit, refit: bool, report: Progress
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each stock, trait and method, and the searches that did not settle."""
    data, steps, folds = problem.data, count(1), int(split.fold.max()) + 1
    assert problem.series is not None and data.stocks is not None
    report("reading the stocks' series")
    evidence = stock_likelihoods(problem.series)

    def fit(name: str, kept: Flags, start: Floats, modes: Floats, most: int) -> Point:
        def watch(*_: object) -> None:
            report(f"{name}: step {next(steps):,}")

        point, settled = problem.refit_stocks(kept, start, modes, watch, most)
        if not np.isfinite(point.at.value[0]):
            raise InputError(f"no Beverton-Holt curves are found in {name}: check the series")
        settles[name] = settled
        return point

    def without(fold: int) -> Point:
        start = overall.parameters[0], overall.at.modes[0]
        return fit(names[1 + fold], split.fold != fold, *start, MAX_STEPS * refit)

    names = ["the fit to all stocks", *(f"fold {n + 1} of the stocks" for n in range(folds))]
    settles: dict[str, bool] = {}
    report("compiling")
    overall = fit(names[0], split.fold >= 0, problem.start, problem.modes, MAX_STEPS)
    parts: list[pd.DataFrame] = []
    with side_by_side(without, range(folds)) as points:
        for fold, point in enumerate(points):
            parts += _judged(new_stocks(problem, point), evidence, split.fold == fold)
    unsettled = [name for name in names if not settles[name]]
    species = np.array(data.taxonomy.names[data.taxonomy.starts[-2] :])[data.stock_leaf]
    labels = {"stock": data.stocks.stocks["stock"], "species": species, **split._asdict()}
    return pd.concat(parts).join(pd.DataFrame(labels)).reset_index(drop=True), unsettled
