"""Splits, forecasts, baselines and scores against slow, plain versions. Nothing is compiled."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from otolith.engine.tree import ancestors
from otolith.errors import InputError
from otolith.fitting.loading import load_dataset
from otolith.taxonomy.tree import RANKS
from otolith.validation import scores, splits, tables
from otolith.validation.baselines import Baselines
from otolith.validation.forecasts import Forecast, Trained, each_left_out
from otolith.validation.simulation import simulate


@pytest.fixture(scope="module")
def data(table):
    return load_dataset(table)


@pytest.fixture(scope="module")
def tiny():
    records = simulate(14, 30, traits=("linf", "k", "tmax")).records
    region = np.random.default_rng(0).choice(["Iceland", "Norway", ""], len(records))
    return load_dataset(records.assign(region=region))


@pytest.fixture(scope="module")
def labelled(regional_world):
    return load_dataset(regional_world.records)


def random_stack(seed, levels, study_scale=1.0):
    """The seventh level is that of populations."""
    factors = np.random.default_rng(seed).normal(0, 0.3, (levels, 3, 4))
    factors[-1] *= study_scale
    return factors @ factors.mT


def dense_forecast(data, stack, record):
    """Universal kriging of one record from all the others, with one big covariance matrix."""
    above = ancestors(data.taxonomy.parents_by_level(), data.leaf)[1:]
    shared = [nodes[:, None] == nodes for nodes in (*above, np.arange(len(data.leaf)))]
    if len(stack) == 7:
        region = data.origin["region"].to_numpy()
        shared.insert(-1, shared[-1] | (shared[-2] & (region[:, None] == region) & (region != "")))
    joint = sum(np.kron(same, cov) for same, cov in zip(shared, stack, strict=True))
    design, y = np.tile(np.eye(3), (len(data.leaf), 1)), data.values.ravel()
    target = np.arange(len(y)) // 3 == record
    known = ~np.isnan(y) & ~target
    system = np.block(
        [[joint[known][:, known], design[known]], [design[known].T, np.zeros((3, 3))]]
    )
    cross = np.vstack([joint[known][:, target], np.eye(3)])
    weights = np.linalg.solve(system, cross)
    return weights[:-3].T @ y[known], joint[target][:, target] - cross.T @ weights


@pytest.mark.parametrize(
    ("seed", "study_scale", "levels"),
    [(0, 1.0, 6), (1, 1.0, 6), (2, 1e-3, 6), (0, 1.0, 7), (2, 1e-2, 7)],
)
def test_leaving_out_each_record_equals_kriging(tiny, seed, study_scale, levels, monkeypatch):
    monkeypatch.setattr("otolith.validation.forecasts._BLOCK", 7)
    stack = random_stack(seed, levels, study_scale)
    blocks = [forecast for _, forecast in each_left_out(tiny, stack)]
    found = Forecast(*map(np.concatenate, zip(*blocks, strict=True)))
    assert len(found.mean) == len(tiny.leaf)
    for record in range(len(tiny.leaf)):
        mean, cov = dense_forecast(tiny, stack, record)
        np.testing.assert_allclose(found.mean[record], mean, atol=1e-5)
        np.testing.assert_allclose(found.cov[record], cov, atol=1e-7)


@pytest.mark.parametrize("levels", [6, 7])
def test_a_new_study_equals_kriging(tiny, levels):
    stack = random_stack(3, levels)
    for record in range(len(tiny.leaf)):
        held = np.arange(len(tiny.leaf)) == record
        trained = Trained(splits.take(tiny, ~held), stack)
        forecast = trained.new_studies(tiny.leaf[held], tiny.origin[held])
        for found, expected in zip(forecast, dense_forecast(tiny, stack, record), strict=True):
            np.testing.assert_allclose(found[0], expected, atol=1e-9)


def test_a_surprise_is_judged_on_its_own_traits(tiny):
    record = next(i for i, row in enumerate(np.isnan(tiny.values).tolist()) if row == [0, 0, 1])
    cov = np.array([[1, 0.8, 0.5], [0.8, 1, 0.5], [0.5, 0.5, 1]])
    mean = np.nan_to_num(tiny.values[record]) - [1, 3, 0]
    forecast = Forecast(mean[None], cov[None])
    row = tables.surprises(tiny, np.array([record]), forecast, np.ones(3, bool)).iloc[0]
    assert (row["trait"], row["row"]) == ("k", record + 1)
    assert row["expected"] == pytest.approx(np.exp(mean[1] + 0.8))
    assert row["z"] == pytest.approx((3 - 0.8) / 0.6)
    assert row["p"] == pytest.approx(stats.chi2.sf(1 + (2.2 / 0.6) ** 2, 2))


@given(
    st.sampled_from(["record", "species", "genus", "family"]),
    st.integers(2, 8),
    st.integers(0, 2**32 - 1),
)
def test_folds_hold_out_whole_units_and_only_studies(data, by, folds, seed):
    split = splits.cross_validation(data, by, folds, seed)
    assert ((split.fold >= 0) == data.is_study).all()
    assert set(split.fold[data.is_study]) == set(range(folds))
    if by != "record":
        unit = ancestors(data.taxonomy.parents_by_level(), data.leaf)[RANKS.index(by) + 1]
        for fold in range(folds):
            assert not set(unit[split.fold == fold]) & set(
                unit[split.training(fold) & data.is_study]
            )


@given(st.sampled_from(["reference", "region"]), st.integers(2, 4), st.integers(0, 2**32 - 1))
def test_folds_hold_out_whole_references_and_regions(labelled, by, folds, seed):
    split, label = splits.cross_validation(labelled, by, folds, seed), labelled.origin[by]
    assert ((split.fold >= 0) == (label != "")).all()
    assert set(split.fold) - {-1} == set(range(folds))
    for fold in range(folds):
        assert not set(label[split.fold == fold]) & set(label[split.training(fold)])
    blank = f"no {by} is named in {(label == '').sum()} records, which no fold holds out"
    assert (blank in split.data.notes) == (by == "region")


def test_a_table_without_the_label_cannot_be_held_out_by_it(data):
    with pytest.raises(InputError, match="holding out regions needs a column region"):
        splits.cross_validation(data, "region", 5, 0)


def test_the_seed_decides_the_folds(data):
    first, again, other = (splits.cross_validation(data, "species", 4, s).fold for s in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).any()


def test_a_record_length_on_a_studys_row_stays_when_the_study_goes(table):
    studies = table[table["record_length"].isna()].drop(columns="record_length")
    data = load_dataset(studies.merge(table[[*RANKS, "record_length"]].dropna()))
    split = splits.cross_validation(data, "species", 3, 0)
    for fold in range(3):
        kept = splits.take(split.data, split.training(fold))
        assert sorted(kept.values[:, -1]) == sorted(data.values[:, -1])
        assert not set(kept.leaf[kept.is_study]) & set(split.data.leaf[split.fold == fold])


def test_a_trait_of_one_family_cannot_be_held_out_by_family(table):
    in_one = table["family"] == table["family"].mode()[0]
    data = load_dataset(table.assign(k=table["k"].where(in_one)))
    with pytest.raises(InputError, match=r"families are held out.* with k\."):
        splits.cross_validation(data, "family", 5, 0)


def test_a_second_table_is_scored_on_new_studies_only(table):
    load = partial(load_dataset, traits=None)
    training = table.iloc[40:]
    # Forty new studies, ten that training has, record lengths again, and a trait that it lacks.
    test = pd.concat([table.iloc[:50], table.tail(5)]).assign(tmax=np.linspace(5, 15, 55))
    split = splits.second_table(load, training, test)
    assert split.data.origin["row"][split.fold == 0].tolist() == list(range(1, 41))
    np.testing.assert_array_equal(split.data.values[split.training(0)], load(training).values)
    notes = "\n".join(split.data.notes)
    assert "10 rows that the training records also hold: rows 41-50" in notes
    assert "tmax" in notes
    with pytest.raises(InputError, match="no new study"):
        splits.second_table(load, training, training.head(30))


def test_a_second_tables_record_lengths_join_the_training(table):
    is_new = table["genus"] == table["genus"].mode()[0]
    split = splits.second_table(partial(load_dataset), table[~is_new], table[is_new])
    trained = splits.take(split.data, split.training(0))
    assert (~np.isnan(trained.values[:, -1])).sum() == table["record_length"].count()
    assert not set(trained.leaf[trained.is_study]) & set(split.data.leaf[split.fold == 0])


def test_baselines_equal_plain_loops(data):
    tree = data.taxonomy.parents_by_level()
    values = np.where(data.leaf % 4 == 0, np.nan, data.values[:, 1])
    above = np.array(ancestors(tree, np.arange(len(tree[-1])))).T
    studies = pd.Series(values, data.leaf).dropna()
    means = studies.groupby(level=0).mean()
    plain = Baselines(tree, data.leaf, values)
    nearest, depths = plain.nearest_taxon(), plain.nearest_depth()
    for species, path in enumerate(above):
        depth = max(d for d in range(6) if path[d] in above[means.index, d])
        assert depths[species] == depth
        relatives = means[above[means.index, depth] == path[depth]]
        assert nearest.mean[species] == pytest.approx(relatives.mean())

    genus = above[:, 4]
    squares = [
        ((studies[[species]] - others.mean()) ** 2).mean()
        for species in means.index
        if len(others := means[(genus[means.index] == genus[species]) & (means.index != species)])
    ]
    np.testing.assert_allclose(nearest.sd[depths == 4], np.sqrt(np.mean(squares)))
    np.testing.assert_allclose(plain.grand_mean().mean, means.mean())

    length = np.random.default_rng(0).normal(size=len(above))
    length[:10] = np.nan
    used = means[means.index >= 10]
    line, found = stats.linregress(length[used.index], used), plain.regression(length)
    np.testing.assert_allclose(found.mean[10:], line.intercept + line.slope * length[10:])
    np.testing.assert_array_equal(found.mean[:10], nearest.mean[:10])


def test_scores_count_each_species_once():
    rows = pd.DataFrame(
        {"species": list("aaab"), "unit": [0, 0, 0, 1], "value": [0.0, 0, 0, 4], "trait": "k"}
    )
    ours = rows.assign(method="otolith", mean=1.0, sd=1.0)
    plain = rows.assign(method="grand_mean", mean=2.0, sd=2.0)
    model, baseline = scores.scores(pd.concat([ours, plain]), ["k"])
    log_score = stats.norm.logpdf([1, 3]).mean()
    expected = {"n_values": 4, "n_species": 2, "rmse": 5**0.5, "bias": -1, "bias_se": 2}
    expected |= {"explained": 1 - 5 / 4, "log_score": log_score, "gap": 0}
    expected |= {"coverage_50": 0, "coverage_95": 0.5}
    assert {key: model[key] for key in expected} == pytest.approx(expected)
    assert baseline["explained"] == pytest.approx(0)
    assert baseline["gap"] == pytest.approx(log_score - stats.norm.logpdf(2, scale=2))
