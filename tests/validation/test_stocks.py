"""Holding out stocks, and scoring steepness, sigma_r and rho."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

import otolith
from otolith.engine.runtime import scope
from otolith.engine.series import pack_series
from otolith.fitting.loading import load_dataset
from otolith.fitting.problem import Problem
from otolith.fitting.settings import Settings, with_recruitment_form
from otolith.predicting.beliefs import Beliefs
from otolith.present.plots.style import figure_bytes
from otolith.validation import running
from otolith.validation.forecasts import Forecast
from otolith.validation.stock_folds import new_stocks, split_stocks
from otolith.validation.stock_likelihoods import BINS, stock_likelihoods
from otolith.validation.stock_scores import judge, model_priors, pooled_prior

SMALL = {"factors": 2, "study_factors": 1}


def test_likelihoods_equal_sums_of_dense_normal_densities():
    random = np.random.default_rng(1)
    year = np.delete(np.arange(13), 5)
    ssb = np.exp(random.normal(4, 0.8, 12))
    recruits = 5 * ssb / (1 + ssb / 40) * np.exp(random.normal(0, 0.5, 12))
    found = stock_likelihoods(
        pack_series(0 * year, year, ssb, recruits, np.ones(1), np.array([0.8]))
    )

    steepness, log_beta = np.arange(0.205, 1, 0.01)[:, None, None], np.arange(-10, 10, 0.1)
    beta = np.exp(log_beta[:, None] + np.log(ssb).mean())
    residuals = np.log(recruits * 0.8 * (1 + ssb / beta) / (4 * steepness / (1 - steepness) * ssb))
    # A gap starts the errors afresh.
    lags, one_run = np.abs(year[:, None] - year), (year[:, None] < 5) == (year < 5)
    sigmas = np.exp(BINS["sigma_r"].middles[::2])
    joint = []
    for rho in np.arange(-0.95, 1, 0.1):
        density = multivariate_normal(np.zeros(12), rho**lags * one_run)
        peak = density.logpdf(np.zeros(12))
        scaled = (density.logpdf(residuals) - peak) / sigmas[:, None, None] ** 2
        joint.append(np.exp(peak + scaled) @ norm.pdf(log_beta, 0, 3) / sigmas[:, None] ** 12)
    for trait, axes, step in (("rho", (1, 2), 1), ("sigma_r", (0, 2), 2), ("steepness", (0, 1), 1)):
        plain, fast = np.sum(joint, axis=axes), found[trait][0, ::step]
        assert_allclose(fast / fast.mean(), plain / plain.mean(), rtol=0.02, atol=0.01)


def test_the_models_priors_equal_those_of_draws():
    mean = np.array([-1.0, 1.2, 2.5])
    cov = np.array([[0.8, -0.5, 0.1], [-0.5, 0.9, 0.0], [0.1, 0.0, 1.5]])
    log_tau2, link_rho, log_surplus = (
        np.random.default_rng(0).multivariate_normal(mean, cov, 100_000).T
    )
    sigma_r = np.sqrt(np.exp(log_tau2) / (1 - np.tanh(link_rho / 2) ** 2))
    draws = {"steepness": log_surplus, "sigma_r": np.log(sigma_r), "rho": link_rho}
    for trait, prior in model_priors(Forecast(mean[None], cov[None])).items():
        assert_allclose(
            prior[0], (draws[trait][:, None] < BINS[trait].edges).mean(axis=0), atol=0.006
        )


@given(st.lists(st.floats(1e-3, 1e3), min_size=20, max_size=20))
def test_a_flat_prior_scores_nothing_and_a_mute_series_covers_as_stated(values):
    likelihood = np.array([values]) / np.mean(values)
    assert judge(np.linspace(0, 1, 21), likelihood)["log_score"] == pytest.approx(0, abs=1e-12)
    prior = np.append(0, np.cumsum(values)) / sum(values)
    assert_allclose(
        np.ravel(list(judge(prior, np.ones((1, 20))).values())), [0, 0.5, 0.95], atol=1e-9
    )


def test_the_pooled_prior_takes_the_series_own_error_out_of_its_spread():
    estimates = 2 + np.hypot(0.7, 0.5) * norm.ppf((np.arange(400) + 0.5) / 400)
    likelihood = norm.pdf(BINS["steepness"].middles, estimates[:, None], 0.5)
    expected = norm.cdf(BINS["steepness"].edges, 2, 0.7)
    assert_allclose(pooled_prior("steepness", likelihood), expected, atol=0.01)


@pytest.mark.parametrize("by", ["species", "genus", "family"])
def test_a_taxons_stocks_are_held_out_together(world, by):
    split = split_stocks(load_dataset(world.records, world.stocks, world.series), by, 4, 0)
    assert set(split.fold) == {0, 1, 2, 3}
    assert (pd.Series(split.fold).groupby(world.stocks[by]).nunique() == 1).all()


def forecast_without(world, series, held, model, form):
    """Of the first stock, by a search from `model` that gives the `held` stocks no weight.

    The engine's tests hold such a fit to a dense one that lacks them.
    """
    data = with_recruitment_form(load_dataset(world.records, world.stocks, series), form)
    with scope():
        problem = Problem(data, Settings(**SMALL), start=model)
        point, settled = problem.refit_stocks(
            ~held, problem.start, problem.modes, lambda *_: None, 500
        )
    assert settled
    forecast = new_stocks(problem, point)
    return forecast.mean[0], forecast.sd[0]


@pytest.mark.parametrize("form", ["shrunk", "classic"])
def test_a_fold_predicts_as_a_fit_does_and_never_sees_its_stocks(world, joint, form):
    tables = {"stocks": world.stocks, "series": world.series, "recruitment_form": form}
    plain = joint if form == "classic" else otolith.fit(world.records, **tables, **SMALL)
    first = world.stocks.iloc[0]
    held = (world.stocks["genus"] == first["genus"]).to_numpy()
    mean, sd = forecast_without(world, world.series, held & False, plain, form)

    taxon = plain.resolve(f"{first['genus']} {first['species']}")
    expected = plain.arrays["mean"][taxon.nodes[0], -3:].copy()
    expected[2] -= np.log(1 - np.exp(-first["m"])) if form == "classic" else 0
    assert_allclose(mean, expected, atol=0.02)
    _, cov, _ = Beliefs(plain).about(taxon.nodes[0])  # folds leave out the parameters' uncertainty
    assert_allclose(sd, np.sqrt(np.diag(cov + plain.arrays["study"]))[-3:], rtol=0.02)

    changed = world.series.copy()
    rows = changed["stock"].isin(world.stocks["stock"][held])
    changed.loc[rows, "recruits"] *= np.random.default_rng(0).lognormal(2, 1, rows.sum())
    without, other = (
        forecast_without(world, s, held, plain, form) for s in (world.series, changed)
    )
    assert_allclose(without, other, atol=0.02)
    assert np.abs(without[0] - mean).max() > 0.1


@pytest.fixture(scope="module")
def files(world, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stocks")
    for name in ("records", "stocks", "series"):
        getattr(world, name).to_csv(folder / f"{name}.csv", index=False)
    tables = ("--stocks", folder / "stocks.csv", "--series", folder / "series.csv")
    return (folder / "records.csv", *tables, "--factors", 2, "--study-factors", 1, "--folds", 2)


def test_stocks_are_scored_and_change_no_other_score(world):
    found = otolith.validate(
        world.records, stocks=world.stocks, series=world.series, folds=2, **SMALL
    )
    alone = otolith.validate(world.records, folds=2, **SMALL)
    assert found.summary().equals(alone.summary()) and alone.stock_scores().empty
    scores = found.stock_scores().set_index(["method", "trait"])
    assert (scores["n_stocks"] == 24).all() and len(scores) == 6
    assert (scores.loc[(slice(None), "sigma_r"), "log_score"] > 0.5).all()
    lead = scores.loc["otolith", "log_score"] - scores.loc["pooled", "log_score"]
    assert_allclose(scores.loc["pooled", "gap"], lead)
    assert "classic recruitment" in repr(found) and "pooled" in found._repr_html_()
    assert b"pooled prior" in figure_bytes(found.plot(), "svg")


def test_the_command_gives_the_scores_in_every_format(cli, files, monkeypatch):
    runs, validate = [], running.validate

    def once(*arguments, **options):
        runs.append(runs[0] if runs else validate(*arguments, **options))
        return runs[0]

    monkeypatch.setattr(running, "validate", once)
    command = ("validate", *files, "--no-refit", "--recruitment-form", "shrunk")
    rows = json.loads(cli(*command, "--format", "json").out)["stock_scores"]
    table = pd.read_csv(io.StringIO(cli(*command, "--format", "csv").out)).query("by == 'stocks'")
    assert_allclose(table["log_score"], [row["log_score"] for row in rows], rtol=1e-5)
    assert table["n_values"].tolist() == [24] * 6
    code, out, _ = cli(*command)
    assert code == 0 and "24 held-out stocks" in out and f"{rows[0]['log_score']:.3f}" in out


def test_too_few_stocks_and_a_test_table_are_refused(world):
    stocks = world.stocks[:2]
    tables = {"stocks": stocks, "series": world.series[world.series["stock"].isin(stocks["stock"])]}
    with pytest.raises(otolith.InputError, match="recruitment cannot be scored"):
        otolith.validate(world.records, **tables)
    with pytest.raises(otolith.InputError, match="test table"):
        otolith.validate(world.records, test=world.records, **tables)
