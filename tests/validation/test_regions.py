"""Held-out studies that have a region and a sex, against plain fits that never saw them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated_regions import BETWEEN, TRAITS, WITHIN

import otolith
from otolith.fitting.loading import load_dataset
from otolith.fitting.parts import female_excess
from otolith.fitting.populations import population_of
from otolith.fitting.problem import Problem
from otolith.fitting.settings import Settings
from otolith.validation.bootstrap import replicate
from otolith.validation.forecasts import each_left_out, fitted_forecast
from otolith.validation.splits import take
from otolith.validation.tables import surprises

FULL = {"factors": "full", "study_factors": "full"}


@pytest.fixture(scope="module")
def records(regional_world):
    """Every age is also stated as a longevity, which would give a held-out one away."""
    return regional_world.records.assign(longevity=regional_world.records["tmax"])


@pytest.fixture(scope="module")
def found(records):
    return otolith.validate(records, by="reference", folds=2, **FULL)


@pytest.fixture(scope="module")
def first_fold(records, found):
    """Fold 1's training and test tables, and an ordinary fit to the former."""
    held = records.index.isin(found.predictions().query("fold == 1")["row"] - 1)
    # Rows without values keep the held-out species in the tree.
    training = records.copy()
    training.loc[held, [*TRAITS, "longevity"]] = np.nan
    return training, records[held], otolith.fit(training, **FULL)


def beside_predict(rows, model):
    """The log medians and log widths of some of the rows, and those that `predict` gives."""
    rows = rows.query("method == 'otolith'").groupby(["region", "sex", "trait"]).head(2)
    direct = [
        model.predict(
            row.species, target="study", region=row.region or None, sex=row.sex or None, draws=100
        ).traits[row.trait]
        for row in rows.itertuples()
    ]
    return [
        np.log([[each.median, each.upper / each.lower] for each in these]).T
        for these in (rows.itertuples(), direct)
    ]


def test_a_fold_equals_a_fit_that_never_saw_its_references(found, first_fold):
    ours, direct = beside_predict(found.predictions().query("fold == 1"), first_fold[2])
    assert_allclose(ours[0], direct[0], atol=3e-3)
    # The model's own interval adds the parameters' uncertainty.
    assert (direct[1] / ours[1]).min() > 0.99 and np.median(direct[1] / ours[1]) < 1.02
    assert found.converged and "of its own region and sex" in " ".join(found.method)
    assert found.summary().query("method == 'otolith'")["coverage_95"].between(0.92, 0.98).all()


def test_a_second_table_gets_the_prediction_for_its_region_and_sex(first_fold):
    training, test, model = first_fold
    second = otolith.validate(training, test=test, **FULL)
    assert_allclose(*beside_predict(second.predictions(), model), atol=1e-4)


def test_a_surprise_is_judged_for_its_region_and_sex(found, regional, regional_world):
    data, arrays = load_dataset(regional_world.records), regional.arrays
    excess = female_excess(data, otolith.Model(regional.contents.parts["sexes"]))
    data = replace(data, parts=regional.contents.parts, female_excess=excess)
    stack = np.array([*arrays["edges"], arrays["population"], arrays["study"]])
    stack[-1] -= stack[-2]
    ((_, left_out),) = each_left_out(data, stack)
    for row in data.origin.drop_duplicates(["region", "sex"]).index:
        held = data.origin.index == row
        plain = fitted_forecast(take(data, ~held), stack, data.leaf[held], data.origin[held])
        assert_allclose(left_out.mean[row], plain.mean[0], atol=1e-8)
        assert_allclose(left_out.cov[row], plain.cov[0], atol=1e-8)
    expected = surprises(data, np.arange(len(data.leaf)), left_out, np.ones(3, dtype=bool))
    assert_allclose(found.surprises(None).sort_values("row")["p"], expected["p"], atol=0.01)


def test_replicates_share_a_departure_within_each_population(regional_world):
    data = load_dataset(regional_world.records)
    problem, population = Problem(data, Settings(**FULL)), population_of(data)
    stack = np.array([*[0.1 * np.eye(3)] * 5, BETWEEN, WITHIN])
    drawn = [replicate(problem, stack, 0, number) for number in range(20)]
    errors = pd.DataFrame(np.transpose([(v - truth[data.leaf])[:, 0] for truth, v in drawn]))
    groups = errors.groupby(population)
    assert groups.var().mean(axis=None) == pytest.approx(WITHIN[0, 0], rel=0.06)
    assert groups.first().var().mean() == pytest.approx((BETWEEN + WITHIN)[0, 0], rel=0.06)


def test_the_bootstrap_refits_the_populations(regional, regional_world):
    checked = otolith.bootstrap(regional_world.records, replicates=30, **FULL)
    assert checked.converged and checked.summary()["coverage_95"].between(0.93, 0.97).all()
    for level in ("population", "study"):
        rows = checked.parameters().query("rank == @level")
        assert_allclose(rows["sd"], np.sqrt(np.diag(regional.arrays[level])), rtol=1e-3)
        assert (rows["bias"].abs() < 0.6 * rows["bootstrap_se"]).all()
        assert (rows["bootstrap_se"] / rows["hessian_se"]).between(0.6, 1.5).all()


def test_a_fold_with_too_few_pairs_pools_the_sexes_and_says_so(regional_world):
    records = regional_world.records
    paired = records.duplicated("reference", keep=False)
    # One source has every pair, and the other rows are of both sexes together.
    records = records.assign(
        sex=records["sex"].where(paired, ""),
        locality=records["reference"],
        reference=np.where(paired, "atlas", "survey"),
    )
    found = otolith.validate(records, by="reference", refit=False, **FULL)
    assert "the sexes were pooled in 1 fold, for want of studies of both" in found.warnings
    rows = found.predictions().query("method == 'otolith' and reference == 'atlas'")
    assert (rows.groupby(["species", "region", "trait"])["median"].nunique() == 1).all()
