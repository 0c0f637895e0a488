"""Fitting without some studies, and predicting them."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, repeat
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from otolith.engine.runtime import scope
from otolith.engine.threads import side_by_side
from otolith.engine.tree import Floats
from otolith.errors import InputError
from otolith.fitting.dataset import Dataset
from otolith.fitting.loading import Inputs, load_dataset
from otolith.fitting.parts import with_sexes
from otolith.fitting.phylogeny import EvolutionKinds, TreeSource
from otolith.fitting.problem import Problem
from otolith.fitting.search import MAX_STEPS, Progress, part_solver, solve
from otolith.fitting.settings import Factors, StudyFactors, choose_settings, with_recruitment_form
from otolith.limits import check_draws, check_whole
from otolith.model import Model, as_model
from otolith.predicting import sexes
from otolith.reading.arrows import PathSource, read_arrows
from otolith.reading.options import ReadOptions
from otolith.reading.table import Source
from otolith.traits import SPECIES_TRAITS
from otolith.validation import splits, tables
from otolith.validation.forecasts import each_left_out, fitted_forecast, model_forecast
from otolith.validation.results import Validation
from otolith.validation.splits import BY_LABEL, UNITS, Split, stated_once, take
from otolith.validation.stock_folds import StockSplit, cross_validate_stocks, split_stocks
from otolith.wording import counted, listed

FOLDS = 5
_FEW_SPECIES = 20


class _Outcome(NamedTuple):
    predictions: pd.DataFrame
    surprises: pd.DataFrame
    unsettled: list[str]
    covariances: Floats | None = None  # fitted to all records
    notes: Sequence[str] = ()
    evolution: Mapping[str, float] | None = None  # fitted to all records


def validate(
    records: Inputs,
    *,
    by: str | None = None,
    folds: int | None = None,
    refit: bool = True,
    test: Source | None = None,
    stocks: Source | None = None,
    series: Source | None = None,
    recruitment: bool = True,
    recruitment_form: str | None = None,
    factors: Factors | None = None,
    study_factors: StudyFactors | None = None,
    paths: PathSource | None = None,
    tree: TreeSource | None = None,
    evolution: EvolutionKinds | None = None,
    traits: Sequence[str] | None = None,
    links: Mapping[str, str] | None = None,
    start: Model | str | os.PathLike[str] | None = None,
    device: str = "cpu",
    seed: int = 0,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Score the model's predictions of studies that it has not seen, beside plain baselines.

    Args:
        records: As for `fit`.
        by: What is held out whole: record, reference, region, species (the default), genus or
            family.
        folds: How many parts to hold out in turn, 5 unless given.
        refit: False estimates the covariances once, from all records, which is quicker.
        test: A second table or database to predict, in place of folds.
        recruitment: False leaves out a database's stocks. Otherwise stocks too are held out in
            folds, with every study kept, to score steepness, sigma_r and rho.
        seed: Of the division into folds.

    The other arguments are those of `fit`. Each study is predicted for its own region and sex.
    What is stated once for a species, such as its record length, is never held out: a user has it
    for an unstudied species too.
    """
    _check_arguments(by, folds, refit, test is not None, seed)
    if test is not None and any(each is not None for each in (stocks, series, recruitment_form)):
        raise InputError("stocks are held out in folds, so they cannot be scored with a test table")
    by = "table" if test is not None else by or "species"
    report = progress or (lambda _: None)
    load = partial(
        load_dataset, traits=traits, links=links, options=options, tree=tree, evolution=evolution
    )
    stock_split, judged = None, None
    arrows = None if paths is None else read_arrows(paths, options.encoding if options else None)
    with scope(device):
        earlier = None if start is None else as_model(start)
        if test is None:
            whole = load(records, stocks, series, recruitment=recruitment)
            whole = with_recruitment_form(whole, recruitment_form)
            stock_split, studies = _set_apart(whole, by, folds or FOLDS, seed, stocks is not None)
            split = splits.cross_validation(studies, by, folds or FOLDS, seed)
            data, fitted = split.data, take(split.data, split.originals)
        else:
            split = splits.second_table(partial(load, recruitment=False), records, test)
            data = fitted = take(split.data, split.training(0))
        settings, notes = choose_settings(fitted, factors, study_factors, arrows)
        data = with_sexes(data, part_solver(device, report))
        problem = Problem(data, settings, device, earlier)
        method = list(_method(problem, by, refit))
        if test is None:
            outcome = _cross_validate(problem, split, refit, report)
        else:
            outcome = _predict_second_table(problem, split, report)
        if stock_split and outcome.covariances is not None:
            problem = Problem(replace(whole, female_excess=data.female_excess), settings, device)
            problem.start_from(data.traits, outcome.covariances, outcome.evolution)
            judged, unsettled = cross_validate_stocks(problem, stock_split, refit, report)
            outcome.unsettled.extend(_doubts(unsettled))
            if judged["species"].nunique() < _FEW_SPECIES:
                notes.append(
                    f"fewer than {_FEW_SPECIES} species have stocks: their scores are rough"
                )

    if folds and split.count < folds:
        notes.append(f"only {split.count} {UNITS[by]} have studies, so there are as many folds")
    predictions = outcome.predictions.sort_values("record", kind="stable", ignore_index=True)
    species = predictions.groupby("trait")["species"].nunique()
    scored = tuple(trait for trait in data.measured if trait.name in species)
    if few := [trait.name for trait in scored if species[trait.name] < _FEW_SPECIES]:
        notes.append(f"fewer than {_FEW_SPECIES} species test {listed(few)}: the figures are rough")
    return Validation(
        title=_title(split, by),
        by=by,
        folds=split.count,
        refitted=refit,
        parameter_uncertainty=test is not None,
        converged=not outcome.unsettled,
        settings=MappingProxyType(settings.as_keywords()),
        traits=scored,
        method=(*method, _of_stocks(whole if stock_split else None, by)),
        warnings=(*data.notes, *notes, *outcome.notes, *outcome.unsettled),
        _predictions=predictions,
        _surprises=outcome.surprises,
        _stocks=judged,
    )


def _check_arguments(
    by: str | None, folds: int | None, refit: bool, has_test: bool, seed: int
) -> None:
    check_draws(1, seed)
    if has_test and (by is not None or folds is not None or not refit):
        raise InputError("a test table takes the place of folds: leave out by, folds and refit")
    if by is not None and by not in UNITS:
        raise InputError(f"by must be {listed(UNITS, 'or')}, not {by!r}")
    if folds is not None:
        check_whole("folds", folds, 2)


def _set_apart(
    data: Dataset, by: str, folds: int, seed: int, are_named: bool
) -> tuple[StockSplit | None, Dataset]:
    """The stocks' folds, and the studies alone. A database with too few stocks is still scored."""
    studies = replace(data, stocks=None, stock_leaf=data.stock_leaf[:0], shrunk=False)
    try:
        return split_stocks(data, by, folds, seed) if data.stocks else None, studies
    except InputError as error:
        if are_named:
            raise
        return None, replace(studies, notes=(*data.notes, str(error)))


def _doubts(unsettled: list[str]) -> list[str]:
    advice = "so the figures may be wrong. Try fewer factors"
    return [f"the search did not settle for {listed(unsettled)}, {advice}"] if unsettled else []


def _cross_validate(problem: Problem, split: Split, refit: bool, report: Progress) -> _Outcome:
    data, steps = problem.data, count(1)

    report("compiling")
    ((overall, settled),) = problem.refit(
        [problem.sums(kept=split.originals)],
        problem.start,
        lambda *_: report(f"fitting all records: step {next(steps):,}"),
        MAX_STEPS,
    )
    unsettled = [] if settled and _sexes_settled(data) else ["the fit to all records"]
    training_for = partial(_training, split, problem.device, report)
    with side_by_side(training_for, range(split.count)) as found:
        trainings = list(found)
    steps = count(1)
    solutions: Iterator[tuple[Floats, bool]] = repeat((overall, True), split.count)
    if refit:
        solutions = problem.refit(
            (
                problem.sums(
                    replace(data, female_excess=each.female_excess).pooled, split.training(fold)
                )
                for fold, each in enumerate(trainings)
            ),
            overall,
            lambda *_: report(f"refitting {split.count} folds: step {next(steps):,}"),
            MAX_STEPS,
        )
    predictions = []
    for fold, (parameters, settled) in enumerate(solutions):
        report(f"predicting fold {fold + 1} of {split.count}")
        training, held = trainings[fold], split.fold == fold
        unsettled += [] if settled and _sexes_settled(training) else [f"fold {fold + 1}"]
        stack = problem.stack(parameters)
        training = problem.evolved(training, parameters)
        forecast = fitted_forecast(training, stack, data.leaf[held], data.origin[held])
        predictions.append(tables.fold_predictions(split, fold, forecast))

    report("leaving out each record")
    rows, every_trait = np.flatnonzero(split.originals), np.ones(len(data.measured), dtype=bool)
    originals = problem.evolved(take(data, rows), overall)
    surprises = tables.ranked(
        tables.surprises(data, rows[block], forecast, every_trait)
        for block, forecast in each_left_out(originals, problem.stack(overall))
    )
    lacking = sum(sexes.PART in data.parts.keys() - each.parts.keys() for each in trainings)
    notes = [f"the sexes were pooled in {counted(lacking, 'fold')}, for want of studies of both"]
    return _Outcome(
        pd.concat(predictions),
        surprises,
        _doubts(unsettled),
        problem.covariances(overall),
        notes if lacking else (),
        problem.estimates(overall),
    )


def _training(split: Split, device: str, report: Progress, fold: int) -> Dataset:
    """A fold's records, with differences between the sexes that come from those alone."""
    solver = part_solver(device, lambda _: report(f"fitting the sexes in fold {fold + 1}"))
    return with_sexes(take(split.data, split.training(fold)), solver)


def _sexes_settled(data: Dataset) -> bool:
    return all(part.info["converged"] for part in data.parts.values())


def _predict_second_table(problem: Problem, split: Split, report: Progress) -> _Outcome:
    model = solve(problem, MAX_STEPS, report)
    data, rows = split.data, np.flatnonzero(split.fold == 0)
    forecast = model_forecast(model, data.leaf[rows], data.origin.iloc[rows])
    return _Outcome(
        tables.fold_predictions(split, 0, forecast),
        tables.ranked([tables.surprises(data, rows, forecast, ~stated_once(data))]),
        [*model.warnings, *_doubts([] if _sexes_settled(problem.data) else ["the sexes"])],
    )


def _title(split: Split, by: str) -> str:
    tested = split.data.leaf[split.fold >= 0]
    how = "in a second table" if by == "table" else f"held out by {by} in {split.count} folds"
    return f"{counted(len(tested), 'record')} of {len(np.unique(tested)):,} species, {how}"


def _method(problem: Problem, by: str, refit: bool) -> Iterator[str]:
    data = problem.data
    if by == "table":
        yield "The model was fitted without the second table's studies."
    elif refit:
        yield "Parameters were refitted in each fold."
    else:
        yield "Parameters were not refitted in each fold: they saw the held-out studies."
    if data.on_tree:
        fitted = listed(data.on_tree.evolution.names or ["Brownian motion"])
        yield f"The model is on the tree {data.on_tree.file['name']}, with {fitted}."
    if facts := [each.name for each in data.measured if each.name in SPECIES_TRAITS]:
        yield f"Every species kept its {listed(facts)}, as an unstudied one would."
    if data.longevity is not None:
        yield "A species' longevity came only from ages that were not held out."
    if sexes.PART in data.parts:
        yield "Differences between the sexes came only from studies that were not held out."
    labels = ["region"] * bool(problem.split.any()) + ["sex"] * (sexes.PART in data.parts)
    study = f"a new study of its own {listed(labels)}" if labels else "a new study"
    included = "include" if by == "table" else "leave out"
    yield f"Each value is predicted as {study}. Intervals {included} parameter uncertainty."


def _of_stocks(data: Dataset | None, by: str) -> str:
    if data is None:
        return "No stocks were fitted."
    stocks = "Single stocks" if by in ("record", *BY_LABEL) else "Stocks"
    return (
        f"Studies were predicted without stocks. {stocks} were held out in folds of their own, "
        f"with every study kept and {'shrunk' if data.shrunk else 'classic'} recruitment."
    )
