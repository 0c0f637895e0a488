from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logit

import otolith
from otolith import InputError
from otolith.fitting.loading import load_dataset
from otolith.fitting.settings import with_recruitment_form
from otolith.predicting.surplus import in_masps
from otolith.traits import SURPLUS, TRAITS


def fit(world, series, **options):
    tables = {"stocks": world.stocks, "series": series, "factors": 2, "study_factors": 1}
    return otolith.fit(world.records, recruitment_form="shrunk", **tables, **options)


@pytest.fixture(scope="module")
def shrunk(world):
    return fit(world, world.series)


def test_the_form_follows_the_inputs_unless_it_is_named(world):
    tables = load_dataset(world.records, world.stocks, world.series)
    database = replace(tables, imported=("db",))
    without_m = replace(database, measured=tables.measured[:2])
    forms = [with_recruitment_form(each, None).shrunk for each in (tables, database, without_m)]
    assert forms == [False, True, False]
    assert not with_recruitment_form(database, "classic").shrunk
    for data, form, message in (
        (tables, "pooled", "shrunk or classic"),
        (without_m, "shrunk", "needs m"),
        (replace(database, stocks=None), "classic", "no stocks"),
    ):
        with pytest.raises(InputError, match=message):
            with_recruitment_form(data, form)


def test_recruitment_has_no_loadings_and_keeps_its_spread(shrunk):
    assert shrunk.converged and not shrunk.warnings
    between_taxa, between_stocks = shrunk.arrays["edges"].sum(axis=0), shrunk.arrays["study"]
    for covariance in (between_taxa, between_stocks):
        assert np.count_nonzero(covariance[-3:]) == 3
    assert_allclose(np.sqrt(np.diag(between_taxa)[-3:]), 0.5, atol=0.03)
    assert between_stocks[-1, -1] == pytest.approx(1.2**2)


def test_steepness_does_not_follow_age_or_mortality(world, shrunk):
    study = shrunk.predict(world.truth.index[0], target="study")
    usual = {name: study.traits[name].median for name in ("tmax", "m", "steepness", "masps")}
    for known in (study.given(tmax=3 * usual["tmax"]), study.given(m=usual["m"] / 2)):
        assert known.traits["steepness"].median == pytest.approx(usual["steepness"], abs=0.015)
        assert known.traits["masps"].median < 0.9 * usual["masps"]


def test_a_saved_model_predicts_masps_from_the_lifetime_surplus(world, shrunk, joint, tmp_path):
    shrunk.save(tmp_path / "model")
    model, name = otolith.load(tmp_path / "model"), world.truth.index[5]
    assert model.traits == joint.traits
    assert model.variance_by_rank().index.equals(joint.variance_by_rank().index)
    assert model.correlations().loc["masps", "m"] > 0.3
    prediction = model.predict(name, draws=40_000)
    surplus = model.arrays["mean"][model.resolve(name).nodes[0], -1]
    assert np.log(prediction.sample(40_000)["mlsps"] - 1).mean() == pytest.approx(surplus, abs=0.01)
    assert prediction.given(masps=2).traits["masps"].median == pytest.approx(2)


def test_stocks_and_species_recover_one_true_steepness(world):
    series = world.series.merge(world.stocks[["stock", "spr0"]])
    noise = np.exp(np.random.default_rng(0).normal(0, 0.5, len(series)))
    series["recruits"] = 6 / series["spr0"] * series["ssb"] / (1 + series["ssb"] / 400) * noise
    model = fit(world, series.drop(columns="spr0"))
    for fitted in (*model.stocks.values(), *map(model.predict, world.truth.index[::40])):
        steepness = fitted.traits["steepness"]
        assert steepness.median == pytest.approx(0.6, abs=0.07)
    unstudied = model.predict(world.records["class"][0]).traits["steepness"]
    assert np.ptp(logit((np.array([unstudied.lower, unstudied.upper]) - 0.2) / 0.8)) > 1.7


def test_either_form_starts_from_the_other(world, shrunk, joint):
    again = fit(world, world.series, start=joint)
    assert again.log_likelihood == pytest.approx(shrunk.log_likelihood, abs=1e-4)


@given(st.floats(-4, 2.5), st.floats(0, 0.6))
def test_masps_has_the_moments_of_exact_draws(log_m, sd):
    mean, sds = np.array([log_m, 2.5]), np.array([sd, 0.7])
    draws = mean + sds * np.random.default_rng(0).standard_normal((100_000, 2))
    draws[:, 1] += np.log(1 - np.exp(-np.exp(draws[:, 0])))
    found = in_masps((TRAITS["m"], SURPLUS), mean, np.diag(sds**2))
    assert found.names == ["m", "masps"]
    assert_allclose(found.mean, draws.mean(axis=0), atol=0.01)
    assert_allclose(found.cov, np.cov(draws.T), atol=0.015)
