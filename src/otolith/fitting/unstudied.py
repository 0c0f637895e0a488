"""How much further an unstudied species lies from its genus than the studied ones do.

The species that are studied next are no random sample of those studied so far: they come in
batches, of other families, seas and methods. Only a forecast shows by how much.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from otolith.engine.tree import Flags, Floats, Tree
from otolith.fitting.dataset import Dataset
from otolith.fitting.posterior import Posterior
from otolith.traits import SPECIES_TRAITS

LEAST_NEWCOMERS = 100
_LEAST_FOR_A_TRAIT = 50  # newcomers with a value of it, for a multiple of its own
_NEWEST = 1 / 3  # of the studied species
_MOST = 10.0  # times the fitted variance


def unstudied_covariance(data: Dataset, stack: Floats) -> Floats | None:
    """What a species with no study adds to its step, in the traits of `stack`, if dates tell.

    It has the step's own correlations. Its variances are the multiple of the step's that best
    forecasts the newest third of the studied species from the studies entered before them. A trait
    that needs a greater multiple than all need together gets its own.
    """
    earlier, tested = _split_by_date(data)
    seen = ~np.isnan(data.values)
    if len(np.unique(data.leaf[tested])) < LEAST_NEWCOMERS:
        return None
    # A trait that no earlier study has cannot be forecast, and a tied m is not the fitted one.
    usable = seen[earlier].any(axis=0)
    names = np.array([trait.name for trait in data.measured])
    is_fact = np.isin(names, list(SPECIES_TRAITS))
    scored = usable & ~is_fact & ~((names == "m") & (data.longevity is not None))
    if not scored.any():
        return None
    step = _unexplained_step(data.tree, stack[:, : len(names), : len(names)], is_fact)

    (kept,) = np.nonzero(usable)
    values, centre = data.pooled[:, kept], np.nanmean(data.values[:, kept], axis=0)
    past = replace(
        data,
        measured=tuple(data.measured[i] for i in kept),
        leaf=data.leaf[earlier],
        values=values[earlier],
        origin=data.origin[earlier].reset_index(drop=True),
        longevity=None,
        female_excess=None,
    )
    found = Posterior(past, centre, stack[:, kept][:, :, kept])
    row, column = np.nonzero(tested[:, None] & (seen & scored)[:, kept])
    species, leaf = found.species, data.leaf[row]
    errors = values[row, column] - centre[column] - species.mean[leaf, column]
    fitted = species.covariance[leaf, column, column] + found.study[column, column]
    _, cell, studies = np.unique(leaf * len(kept) + column, return_inverse=True, return_counts=True)

    weights, trait = 1 / studies[cell], kept[column]  # each species counts once for each trait
    forecasts = np.array([errors**2, fitted, np.diag(step)[trait], weights])
    multiples = np.full(len(names), _best_multiple(*forecasts))
    for each in np.flatnonzero(np.bincount(trait, weights) >= _LEAST_FOR_A_TRAIT):
        multiples[each] = max(multiples[each], _best_multiple(*forecasts[:, trait == each]))
    extra = np.sqrt(np.outer(multiples, multiples)) * step
    return np.pad(extra, (0, stack.shape[-1] - len(step)))


def _best_multiple(squared_errors: Floats, fitted: Floats, step: Floats, weights: Floats) -> float:
    from scipy.optimize import minimize_scalar

    def deviance(multiple: float) -> float:
        variance = fitted + multiple * step
        return float((np.log(variance) + squared_errors / variance) @ weights)

    return float(minimize_scalar(deviance, bounds=(0, _MOST), method="bounded").x)


def _split_by_date(data: Dataset) -> tuple[Flags, Flags]:
    """The records that came before the newest species, and those species' studies.

    A record with no date counts as older than any.
    """
    dates = pd.to_datetime(data.origin["entered"], format="%Y-%m-%d", errors="coerce")
    days = dates.rank(method="dense").fillna(0)
    first = days[data.is_study].groupby(data.leaf[data.is_study]).min()
    cutoff = first.quantile(1 - _NEWEST, interpolation="higher")
    earlier = (days < cutoff).to_numpy() | ~data.is_study
    is_new = np.isin(data.leaf, first.index[first >= cutoff]) & (cutoff > first.min())
    return earlier, data.is_study & is_new


def _unexplained_step(tree: Tree, stack: Floats, is_fact: Flags) -> Floats:
    """The covariance of a species' step in what studies measure, given what is stated of it."""
    step = tree.leaf_step(stack)
    stated = step + stack[tree.n_matrices :].sum(axis=0)
    explained = step[:, is_fact] @ np.linalg.solve(stated[np.ix_(is_fact, is_fact)], step[is_fact])
    return (step - explained) * np.outer(~is_fact, ~is_fact)
