"""The cross-validation, within studies entered before 2017, that chose the default model."""

from dataclasses import replace

import numpy as np
from measure import Skip

from otolith import import_fishbase
from otolith.engine.posterior import posterior, study_evidence, times
from otolith.engine.runtime import scope
from otolith.fitting.loading import load_dataset
from otolith.fitting.problem import Problem
from otolith.fitting.settings import Settings
from otolith.traits import SPECIES_TRAITS

LONG = True
FOLDS = 4
FACTORS = ((2, 1), (3, 2), (4, 2), (6, 3), (8, 5), ("full", "full"))
SCORED = ("linf", "k", "winf", "tmax", "tmat", "m", "lmat")


def folds_of(data):
    """In each fold a quarter of the species lose all their studies, and the others lose a tenth.

    So one refit scores both an unstudied species and a new study of a studied one.
    """
    random = np.random.default_rng(0)
    species_fold = random.permutation(data.taxonomy.rank_sizes[-1]) % FOLDS
    record_fold = random.integers(10, size=len(data.leaf))
    for fold in range(FOLDS):
        unstudied = data.is_study & (species_fold[data.leaf] == fold)
        yield unstudied, data.is_study & ~unstudied & (record_fold == fold)


def leaves_at(problem, stack, values, weights):
    data = problem.data
    return posterior(
        problem.tree, stack[:-1], study_evidence(data.leaf, values, stack[-1], weights)
    ).at(problem.tree.leaves)


def scores(data, held, leaves, study):
    """Squared error and log score of each trait, with each species weighted equally."""
    rows = []
    names = [trait.name for trait in data.measured]
    for column in map(names.index, SCORED):
        seen = held & ~np.isnan(data.values[:, column])
        leaf = data.leaf[seen]
        error = data.values[seen, column] - leaves.mean[leaf, column]
        variance = leaves.covariance[leaf, column, column] + study[column, column]
        weight = 1 / np.bincount(leaf)[leaf]
        log_score = -0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)
        rows.append(
            [
                weight.sum(),
                weight @ error**2,
                weight @ log_score,
                weight @ (error**2 < 1.96**2 * variance),
            ]
        )
    return np.array(rows)


def summarised(totals):
    mean = totals[:, 1:] / totals[:, :1]
    rmse = np.sqrt(mean[:, 0])
    return {
        "rmse": dict(zip(SCORED, rmse.round(4).tolist(), strict=True)),
        "mean_rmse": round(rmse.mean(), 4),
        "mean_log_score": round(mean[:, 1].mean(), 4),
        "coverage": round(mean[:, 2].mean(), 3),
    }


def distances(data, kept, leaves, study):
    """Each record's squared distance from its species, the species' own spread, and its size."""
    seen = ~np.isnan(data.values)
    evidence = study_evidence(np.arange(len(seen)), data.values, study)
    residual = np.nan_to_num(data.values - leaves.mean[data.leaf])
    spread = np.einsum("nij,nij->n", evidence.precision, leaves.covariance[data.leaf])
    return (residual * times(evidence.precision, residual)).sum(axis=1), spread, seen.sum(axis=1)


def student(degrees):
    """Heavy-tailed study errors, as the weights of a scale mixture, by variational EM."""

    def reweigh(data, kept, leaves, study):
        distance, spread, count = distances(data, kept, leaves, study)
        weights = (degrees + count) / (degrees - 2 + distance + spread)
        return kept * np.where(data.is_study, weights, 1)

    return reweigh


def screening(chance):
    """Leaves out the studies that are less likely than `chance` under the model."""

    def reweigh(data, kept, leaves, study):
        from scipy.stats import chi2

        distance, spread, count = distances(data, kept, leaves, study)
        left_out = distance / np.maximum(1 - spread / count, 0.05)
        return kept * ~(data.is_study & (chi2.sf(left_out, count) < chance))

    return reweigh


def cross_validate(data, settings, device, treatments=None):
    """The parameters are refitted in each fold, and shared by the `treatments` of its records."""
    treatments = {"": None, **(treatments or {})}
    folds = list(folds_of(data))
    totals = dict.fromkeys(treatments, 0)
    with scope(device):
        problem = Problem(data, settings, device)
        parameters = problem.start
        for unstudied, studied in folds:
            kept = ~unstudied & ~studied
            ((parameters, _),) = problem.refit(
                [problem.sums(kept=kept)], parameters, lambda *_: None, gain=0.05
            )
            stack = problem.covariances(parameters)
            plain = leaves_at(problem, stack, data.values, kept * 1.0)
            for name, reweigh in treatments.items():
                leaves = plain
                for _ in range(3 if reweigh else 0):
                    leaves = leaves_at(
                        problem, stack, data.values, reweigh(data, kept, leaves, stack[-1]) * 1.0
                    )
                totals[name] += np.array(
                    [scores(data, held, leaves, stack[-1]) for held in (unstudied, studied)]
                )
    return {
        name: {
            "parameters": len(parameters),
            "unstudied": summarised(each[0]),
            "studied": summarised(each[1]),
        }
        for name, each in totals.items()
    }


def without(data, *names):
    """The folds follow the records' places, so emptied records stay."""
    columns = [i for i, trait in enumerate(data.measured) if trait.name not in names]
    return replace(
        data, measured=tuple(data.measured[i] for i in columns), values=data.values[:, columns]
    )


def run(context):
    if not context.reference:
        raise Skip("it needs the reference data")
    folder = context.scratch / "db"
    import_fishbase(folder, source=context.reference / "fishbase-23.05", before="2017-01-01")
    data = load_dataset(folder, recruitment=False)
    default = Settings(5, 3)
    treatments = {
        "Student-t errors, 4 degrees of freedom": student(4),
        "Student-t errors, 8 degrees of freedom": student(8),
        "studies screened at 1e-4": screening(1e-4),
        "studies screened at 1e-8": screening(1e-8),
    }
    results = cross_validate(data, default, context.device, treatments)
    results = {"default": results.pop(""), **results}
    facts = [trait.name for trait in data.measured if trait.name in SPECIES_TRAITS]
    candidates = {
        **{
            f"{taxa} and {studies} factors": (data, Settings(taxa, studies))
            for taxa, studies in FACTORS
        },
        **{f"without {name}": (without(data, name), default) for name in facts},
    }
    for name, (subset, settings) in candidates.items():
        results[name] = cross_validate(subset, settings, context.device)[""]
    return results
