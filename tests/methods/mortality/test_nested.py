"""The passes over the tree agree with one dense Gaussian."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from otolith.methods.mortality import nested


def random_problem(seed, size=None):
    random = np.random.default_rng(seed)
    size = size or random.integers(1, 4)
    parents = (np.zeros(3, int), random.integers(0, 3, 5), random.integers(0, 5, 9))
    x = np.column_stack([np.ones(25), random.normal(size=(25, size - 1))])
    design = nested.Design(x, random.normal(size=25), random.integers(0, 9, 25), parents)
    sds = random.exponential(0.5, (3, size)) * (random.random((3, size)) < 0.7)
    train = np.arange(25) < random.integers(8, 25)
    return design, sds, random.uniform(0.1, 1), train, nested._reduce(design, sds > 0, train)


def dense_covariance(design, sds, units, depth=3):
    """Of x · β between rows, where β is that of each row's ancestor at `depth`."""
    nodes, x = [design.leaf], design.x
    for parent in design.parents[:0:-1]:
        nodes.insert(0, parent[nodes[0]])
    total = (x * (100 * units) ** 2) @ x.T
    for node, sd in list(zip(nodes, sds, strict=True))[:depth]:
        total += (node[:, None] == node) * ((x * sd**2) @ x.T)
    return total, [np.zeros(len(x), int), *nodes][depth]


def test_likelihood_is_the_dense_one():
    for seed in range(10):
        design, sds, sigma, train, data = random_problem(seed, size=3)
        cov = dense_covariance(design, sds, data.units)[0] + sigma**2 * np.eye(25)
        expected = multivariate_normal(cov=cov[train][:, train]).logpdf(design.y[train])
        with jax.enable_x64(True):
            found = float(jax.jit(nested._log_likelihood)(data, sds, sigma))
        assert found == pytest.approx(expected, abs=1e-7)


@given(st.integers(0, 10**6), st.integers(0, 3))
def test_moments_at_every_level_are_the_dense_ones(seed, depth):
    design, sds, sigma, train, data = random_problem(seed)
    observed = dense_covariance(design, sds, data.units)[0] + sigma**2 * np.eye(25)
    prior, nodes = dense_covariance(design, sds, data.units, depth)
    gain = np.linalg.solve(observed[train][:, train], prior[train]).T
    level = nested._coefficients(data, sds[None], np.array([sigma]))[depth]
    mean, variance = level.along(design.x, nodes)
    np.testing.assert_allclose(mean[:, 0], gain @ design.y[train], atol=1e-6)
    np.testing.assert_allclose(variance[:, 0], np.diag(prior - gain @ prior[train]), atol=1e-6)


def test_held_out_rows_leave_no_trace():
    design, sds, _, train, data = random_problem(3)
    changed = design._replace(y=np.where(train, design.y, 99.0))
    jax.tree.map(np.testing.assert_array_equal, data, nested._reduce(changed, sds > 0, train))
