import dataclasses

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

from otolith.errors import InputError
from otolith.methods.sampling import Diagnostics, diagnose, sample_posterior


def normal_mean(values, prior_sd):
    mean = numpyro.sample("mean", dist.Normal(0.0, prior_sd))
    numpyro.deterministic("twice", 2 * mean)
    numpyro.sample("values", dist.Normal(mean, 1.0), obs=values)


def fit(values, seed=0):
    return sample_posterior(normal_mean, np.array(values), static={"prior_sd": 2.0}, seed=seed)


def test_draws_match_the_conjugate_posterior_in_float64_with_no_global_setting():
    posterior = fit([1.0, 2.0, 6.0])
    mean = posterior.draws["mean"]
    precision = 3 + 1 / 4
    assert mean.shape == (4000,) and mean.dtype == np.float64
    assert mean.mean() == pytest.approx(9 / precision, abs=0.05)
    assert mean.std() == pytest.approx(precision**-0.5, rel=0.07)
    np.testing.assert_allclose(posterior.draws["twice"], 2 * mean)
    assert posterior.diagnostics.converged and posterior.diagnostics.warnings == ()
    assert not jax.config.jax_enable_x64


def test_the_seed_decides_the_draws_and_they_cannot_be_changed():
    first, again, other = (fit([1.0, 2.0, 6.0], seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.draws["mean"], again.draws["mean"])
    assert not np.array_equal(first.draws["mean"], other.draws["mean"])
    with pytest.raises(ValueError, match="read-only"):
        first.draws["mean"][0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.diagnostics.r_hat = 1.0


def test_new_data_of_the_same_shape_are_not_compiled_for(caplog):
    fit([1.0, 2.0, 6.0])
    with jax.log_compiles():
        posterior = fit([-4.0, -5.0, -4.0], seed=3)
        assert "XLA compilation" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "XLA compilation" in caplog.text
    assert posterior.draws["mean"].mean() == pytest.approx(-4, abs=0.05)


def test_too_few_draws_are_refused():
    with pytest.raises(InputError, match="draws must be"):
        sample_posterior(normal_mean, np.zeros(3), draws=3)


def test_effective_size_of_an_autoregressive_chain():
    values = np.random.default_rng(0).normal(size=(4, 5000))
    for step in range(1, 5000):
        values[:, step] += 0.8 * values[:, step - 1]
    found = diagnose([np.exp(values), np.ones_like(values)], 0)
    assert found.effective_sample_size == pytest.approx(20000 * 0.2 / 1.8, rel=0.15)
    assert found.r_hat < 1.01


@pytest.mark.parametrize(
    "fault", [lambda x: x + 2, lambda x: x * 6, lambda x: x * 0, lambda x: x * np.nan]
)
def test_one_faulty_chain_is_noticed(fault):
    values = np.random.default_rng(0).normal(size=(4, 500, 3))
    assert diagnose([values], 0).converged
    values[0, :, 1] = fault(values[0, :, 1])
    found = diagnose([values], 0)
    assert not found.converged and "chains disagree" in found.warnings[0]


@pytest.mark.parametrize(
    ("size", "divergences", "words", "converged"),
    [
        (250, 0, "effective sample size is 250", True),
        (50, 0, "effective sample size is 50", False),
        (900, 2, "2 of 4,000 draws diverged", True),
        (900, 200, "200 of 4,000 draws diverged", False),
    ],
)
def test_warnings(size, divergences, words, converged):
    found = Diagnostics(1.0, size, divergences, 4, 4000)
    (warning,) = found.warnings
    assert words in warning and found.to_dict()["converged"] is converged
