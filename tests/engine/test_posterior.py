import dense
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from otolith.engine.posterior import mean_derivatives, posterior, study_evidence

cases = st.builds(
    dense.random_case,
    st.integers(0, 2**32 - 1),
    st.integers(1, 5),
    st.integers(1, 4),
    st.integers(4, 20),
)


def solved(case, stack):
    evidence = study_evidence(case.leaf, case.values, stack[-1])
    return posterior(case.tree, stack[:-1], evidence), evidence


@settings(max_examples=25)
@given(cases)
def test_every_mean_and_covariance_equals_the_dense_one(case):
    depths, _ = solved(case, np.array([*case.edges, case.study]))
    for depth, nodes in enumerate(depths):
        for node in range(len(nodes.mean)):
            mean, covariance = dense.posterior(case, depth, node)
            assert_allclose(nodes.mean[node], mean, atol=1e-9)
            assert_allclose(nodes.covariance[node], covariance, atol=1e-9)


@settings(max_examples=25)
@given(cases)
def test_derivatives_of_the_means_equal_finite_differences(case):
    stack = np.array([*case.edges, case.study])
    changes = np.random.default_rng(0).standard_normal((3, *stack.shape))
    changes += changes.mT
    depths, evidence = solved(case, stack)
    ((_, moves),) = mean_derivatives(case.tree, depths, evidence, changes)
    for direction, change in enumerate(changes):
        above, below = (solved(case, stack + step * change)[0] for step in (1e-7, -1e-7))
        for move, high, low in zip(moves, above, below, strict=True):
            assert_allclose(
                move[..., direction], (high.mean - low.mean) / 2e-7, atol=1e-5, rtol=1e-5
            )
