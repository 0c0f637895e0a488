"""The tiled passes and their hand-written gradient, against autodiff of the dense twin."""

import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compiling import quickly_compiled
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from otolith.engine import likelihood, linalg
from otolith.engine.cells import group_records
from otolith.engine.likelihood import Covariances

fast = quickly_compiled(likelihood.value_and_gradient)


def grouped(case, width=4):
    return group_records(case.nodes, case.leaf, ~np.isnan(case.values), case.leaf[:0], width)


def evaluate(case, grouping, kept=None):
    sums = grouping.sums(case.values, kept)
    return fast(Covariances(*case[3:]), grouping.schedule, grouping.cells, sums)


@pytest.mark.parametrize(
    ("seed", "levels", "traits", "records"),
    [(0, 4, 3, 30), (1, 5, 4, 9), (2, 1, 1, 12), (3, 7, 2, 20)],
)
def test_value_and_gradient_equal_autodiff_of_the_dense_gaussian(seed, levels, traits, records):
    case = dense.random_case(seed, levels, traits, records)
    value, gradient = evaluate(case, grouped(case))
    slow = quickly_compiled(
        jax.value_and_grad(lambda at: dense.log_likelihood(dense.Case(*case[:3], *at), jnp))
    )
    expected, expected_gradient = slow(case[3:])
    assert_allclose(value, expected, atol=1e-9)
    for ours, theirs in zip(gradient[:3], expected_gradient, strict=True):
        assert_allclose(ours, (theirs + theirs.T) / 2, atol=1e-8)


@given(st.integers(0, 2**32 - 1), st.floats(-8, 0), st.floats(-8, 0))
def test_any_subset_of_records_at_any_covariances(seed, log_rank_share, log_least_variance):
    """Also where a rank has almost no variance, or the covariance is almost singular."""
    random, case = np.random.default_rng(seed), dense.random_case(0)
    variances, axes = np.linalg.eigh(dense.random_covariance(random, 3))
    variances[0] *= 10**log_least_variance
    multipliers = random.permutation([10**log_rank_share, 0.3, 1, 2])
    case = case._replace(
        values=case.values * random.standard_normal(case.values.shape),
        evolution=axes * variances @ axes.T,
        multipliers=multipliers,
        study=dense.random_covariance(random, 3),
    )
    kept = (random.random(len(case.leaf)) < 0.6) | (np.arange(len(case.leaf)) < 3)
    subset = case._replace(leaf=case.leaf[kept], values=case.values[kept])
    assert_allclose(evaluate(case, grouped(case), kept)[0], dense.log_likelihood(subset), atol=1e-5)


@given(st.integers(0, 2**32 - 1), st.integers(1, 6), st.integers(1, 40))
def test_folding_keeps_the_edges_between_every_pair_of_records(seed, levels, records):
    case = dense.random_case(seed, levels, 1, records)
    grouping = grouped(case)
    order, cells = grouping.schedule, grouping.cells
    parent, width = order.parent.ravel(), order.parent.shape[1]
    spans, of_patterns = np.zeros((len(parent), levels)), np.zeros((records, levels))
    np.add.at(spans, tuple(order.spans), 1)
    np.add.at(of_patterns, tuple(cells.pattern_spans), 1)
    assert (
        parent // width > np.arange(len(parent)) // width
    ).all()  # children come in earlier tiles

    def slots_above(slot):
        return {slot} | slots_above(int(parent[slot])) if slot < len(parent) else set()

    above = [slots_above(int(cells.slot.flat[cell])) for cell in grouping.record_cell]
    lineages = dense.paths(case.tree, levels, case.leaf)
    for (i, j), _ in np.ndenumerate(np.empty((records, records))):
        own = (i == j) * of_patterns[cells.pattern.flat[grouping.record_cell[i]]]
        shared = spans[list(above[i] & above[j])].sum(axis=0) + own
        assert (shared == (lineages[:, i] == lineages[:, j])).all()


def test_inverses_equal_lapack_and_an_indefinite_matrix_has_no_log_det():
    random = np.random.default_rng(0)
    matrices = np.array([dense.random_covariance(random, 5) for _ in range(6)])
    matrices[-1] = np.diag([1, -1, -1, 1, 1])  # whose determinant is positive
    inverse, log_det = quickly_compiled(linalg.invert)(matrices)
    assert_allclose(inverse, np.linalg.inv(matrices), atol=1e-10)
    assert_allclose(log_det, [*np.linalg.slogdet(matrices[:-1])[1], np.nan], atol=1e-10)
