from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from otolith.engine import parameters as forms
from otolith.engine.paths import Coefficients, path_form, triangular_order, unidentified

SIZE = 5
PAIRS = list(combinations(range(SIZE), 2))


def form_of(directed, joined=()):
    source, target = np.array(directed, dtype=int).reshape(-1, 2).T
    count, both = len(source), np.zeros((SIZE, SIZE), dtype=bool)
    for pair in joined:
        both[pair] = both[pair[::-1]] = True
    free = Coefficients(target, source, np.arange(count), np.ones(count), np.zeros(count))
    return path_form(free, both)


def laid_out(form, total):
    """With a first trait whose variance is fixed, so that the paths' traits are renumbered."""
    whole = np.eye(SIZE + 1)
    whole[1:, 1:] = total
    return forms.lay_out(
        np.array([0.3, 0.7])[:, None, None] * whole,
        np.eye(SIZE + 1),
        factors=0,
        study_factors=0,
        study_blocks=np.zeros(SIZE + 1, dtype=int),
        study_floor=np.zeros(SIZE + 1),
        fixed_between_taxa=np.eye(SIZE + 1)[0],
        paths=form,
    )


def test_the_chain_rules_equal_differences_with_a_cycle_and_shared_and_fixed_values():
    random = np.random.default_rng(0)
    form = form_of([(0, 1), (1, 2), (2, 1), (3, 2), (2, 4)], [(0, 3), (3, 4)])
    arrows = form.coefficients._replace(
        parameter=np.array([0, 1, 2, 0, 0]),
        weight=np.array([1, 1, 1, 2.5, 0]),
        fixed=np.array([0, 0, 0, 0, -0.7]),
    )
    layout, start = laid_out(form._replace(coefficients=arrows), np.eye(SIZE))
    at = start + 0.2 * random.standard_normal(len(start))

    def plain(parameters):
        a, b, c = parameters[layout.paths.parameter[:3]]
        rest = np.eye(SIZE + 1)
        rest[2, 1], rest[3, 2], rest[2, 3], rest[3, 4], rest[5, 3] = -a, -b, -c, -2.5 * a, 0.7
        gamma, study = np.append(parameters, 0)[layout.factor]
        factor = np.linalg.solve(rest, gamma)
        return np.array([factor @ factor.T, study @ study.T]) + layout.floor[:, None] * np.eye(6)

    def differences(function):
        steps = 1e-6 * np.eye(len(at))
        return np.array([function(at + step) - function(at - step) for step in steps]) / 2e-6

    assert_allclose(forms.covariances_of(at, layout)[0], plain(at)[0], atol=1e-12)
    assert_allclose(
        forms.stack_derivatives(at, layout, np.eye(len(at))),
        differences(lambda parameters: forms.covariance_stack(parameters, layout)),
        atol=1e-7,
    )
    both = random.standard_normal((2, SIZE + 1, SIZE + 1))
    both += both.mT
    batch = forms.pull_back(np.array([start, at]), layout, np.array([both] * 2), np.zeros((2, 2)))
    assert_allclose(batch[1], differences(lambda each: np.vdot(both, plain(each))), atol=1e-6)


def test_the_start_recovers_a_covariance_of_the_form():
    form = form_of([(0, 2), (1, 2), (2, 3), (0, 4)], [(0, 1), (3, 4)])
    random = np.random.default_rng(1)
    gamma = form.residual * random.uniform(0.5, 1, (SIZE, SIZE))
    factor = form.coefficients.reach(random.standard_normal(4), SIZE) @ gamma
    layout, start = laid_out(form, factor @ factor.T)
    assert_allclose(forms.covariances_of(start, layout)[0][1:, 1:], factor @ factor.T, atol=1e-3)


@given(st.sets(st.sampled_from(PAIRS)))
def test_residuals_covary_just_where_an_arrow_joins_them(joined):
    both = np.eye(SIZE, dtype=bool)
    for pair in joined:
        both[pair] = both[pair[::-1]] = True
    has_ring = any(
        (both[np.ix_(ring, ring)].sum(axis=0) == 3).all()
        for count in (4, 5)
        for ring in combinations(range(SIZE), count)
    )
    assert bool(len(triangular_order(both)[1])) == has_ring
    if not has_ring:
        gamma = form_of([], joined).residual
        assert (gamma @ gamma.T == both).all() and gamma.sum() == SIZE + len(joined)


@given(st.dictionaries(st.sampled_from(PAIRS), st.booleans()))
def test_a_model_with_no_cycle_and_one_arrow_for_a_pair_is_identified(arrows):
    """Brito and Pearl's rule."""
    joined = [pair for pair, is_joined in arrows.items() if is_joined][:3]
    form = form_of([pair for pair, is_joined in arrows.items() if not is_joined], joined)
    assert not any(flags.any() for flags in unidentified(form))


@pytest.mark.parametrize(
    ("directed", "joined", "free"),
    [
        ([(0, 1), (1, 0), (2, 3)], [], [True, True, False]),
        ([(0, 1), (1, 0), (2, 0)], [], [False] * 3),
        ([(0, 1), (2, 3)], [(0, 1)], [True, False]),
        ([(0, 1), (2, 0)], [(0, 1)], [False, False]),
        ([*PAIRS, *(pair[::-1] for pair in PAIRS)], PAIRS, [True] * 20),
    ],
)
def test_a_loop_or_a_shared_cause_needs_an_instrument(directed, joined, free):
    assert unidentified(form_of(directed, joined))[0].tolist() == free
