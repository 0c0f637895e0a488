import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from otolith.engine.posterior import mean_derivatives, posterior, study_evidence
from otolith.engine.tree import sum_by

cases = st.builds(
    dense.random_case,
    st.integers(0, 2**32 - 1),
    st.integers(1, 5),
    st.integers(1, 4),
    st.integers(4, 20),
)


def solved(case, stack):
    evidence = study_evidence(case.leaf, case.values, stack[-1])
    return posterior(case.nodes, stack[:-1], evidence), evidence


@settings(max_examples=25)
@given(cases)
def test_every_mean_and_covariance_equals_the_dense_one(case):
    nodes, _ = solved(case, np.array([*case.edges, case.study]))
    places = [(i + 1, node) for i, rank in enumerate(case.tree) for node in range(len(rank))]
    for *ours, place in zip(nodes.mean, nodes.covariance, [*places, (0, 0)], strict=True):
        for found, expected in zip(ours, dense.posterior(case, *place), strict=True):
            assert_allclose(found, expected, atol=1e-9)


@settings(max_examples=25)
@given(cases)
def test_derivatives_of_the_means_equal_finite_differences(case):
    stack = np.array([*case.edges, case.study])
    changes = np.random.default_rng(0).standard_normal((3, *stack.shape))
    changes += changes.mT
    nodes, evidence = solved(case, stack)
    ((_, moves),) = mean_derivatives(case.nodes, nodes, evidence, changes)
    for direction, change in enumerate(changes):
        above, below = (solved(case, stack + step * change)[0] for step in (1e-7, -1e-7))
        differences = (above.mean - below.mean) / 2e-7
        assert_allclose(moves[..., direction], differences, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("rows", [0, 50, 200_000])
def test_sums_by_group_equal_adding_one_by_one(rows):
    random = np.random.default_rng(0)
    group, values = random.integers(90, size=rows), random.standard_normal((rows, 2, 3))
    expected = np.zeros((100, 2, 3))
    np.add.at(expected, group, values)
    assert_allclose(sum_by(group, values, 100), expected, atol=1e-10)
