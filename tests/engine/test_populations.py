"""Records that share a population, against one dense Gaussian."""

import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compiling import quickly_compiled
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from otolith.engine import likelihood
from otolith.engine.cells import group_records
from otolith.engine.likelihood import Covariances

fast = quickly_compiled(likelihood.value_and_gradient)


def with_populations(seed, regions):
    case, random = dense.random_case(seed, 3, 3, 36), np.random.default_rng(seed)
    region = random.integers(regions, size=len(case.leaf))
    population = np.unique(case.leaf * regions + region, return_inverse=True)[1]
    return case, population, dense.random_covariance(random, 3)


def slow(case, population, between, xp=np):
    values, covariance, design, seen = dense.observed_parts(case, xp)
    shared = xp.kron((population[:, None] == population).astype(float), between)
    return dense.restricted_log_density(values, covariance + shared[np.ix_(seen, seen)], design, xp)


def evaluate(case, population, between, kept=None):
    grouping = group_records(
        case.nodes, case.leaf, ~np.isnan(case.values), case.leaf[:0], 4, population
    )
    sums = grouping.sums(case.values, kept)
    return fast(Covariances(*case[3:], between), grouping.schedule, grouping.cells, sums)


@pytest.mark.parametrize(("seed", "regions"), [(0, 4), (3, 1)], ids=["some alone", "none alone"])
def test_value_and_gradient_equal_autodiff_of_the_dense_gaussian(seed, regions):
    case, population, between = with_populations(seed, regions)
    assert (np.bincount(population).min() == 1) == (regions > 1)
    value, gradient = evaluate(case, population, between)
    expected, slopes = quickly_compiled(
        jax.value_and_grad(lambda at: slow(dense.Case(*case[:3], *at[:3]), population, at[3], jnp))
    )((*case[3:], between))
    assert_allclose(value, expected, atol=1e-9)
    for ours, theirs in zip(gradient[:4], slopes, strict=True):
        assert_allclose(ours, (theirs + theirs.T) / 2, atol=1e-8)


def test_a_last_trait_that_no_shared_population_has_is_left_out_of_their_pass():
    case, population, between = with_populations(0, 4)
    case.values[np.bincount(population)[population] > 1, 1:] = 0.5, np.nan
    assert np.isfinite(case.values[:, -1]).any()
    value, gradient = evaluate(case, population, between)
    assert_allclose(value, slow(case, population, between), atol=1e-9)
    change = 1e-6 * dense.random_covariance(np.random.default_rng(0), 3)
    above, below = (slow(case, population, between + each) for each in (change, -change))
    assert_allclose(np.vdot(gradient.population, change), (above - below) / 2, rtol=1e-5)


@given(st.integers(0, 2**32 - 1), st.floats(-9, 0))
def test_any_subset_of_records_with_populations_that_hardly_differ(seed, log_least_variance):
    case, population, _ = with_populations(0, 4)
    random = np.random.default_rng(seed)
    variances, axes = np.linalg.eigh(dense.random_covariance(random, 3))
    variances[0] *= 10**log_least_variance
    between = axes * variances @ axes.T
    kept = (random.random(len(case.leaf)) < 0.6) | (np.arange(len(case.leaf)) < 3)
    subset = case._replace(leaf=case.leaf[kept], values=case.values[kept])
    expected = slow(subset, population[kept], between)
    assert_allclose(evaluate(case, population, between, kept)[0], expected, atol=1e-5)
