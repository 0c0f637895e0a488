"""Each kind of evolution on random trees, against one dense Gaussian."""

import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from simulated_trees import Dated, random_tree

from otolith.engine import cells, linalg
from otolith.engine.cells import group_records
from otolith.engine.objective import Objective, Structure
from otolith.engine.parameters import covariance_stack, gauge_penalty, lay_out
from otolith.engine.posterior import posterior, study_evidence

KINDS = [(), ("lambda",), ("kappa",), ("alpha",), ("lambda", "kappa"), ("lambda", "kappa", "alpha")]
TIPS = 14


def random_case(seed, is_exact):
    random, case = (
        np.random.default_rng(seed),
        dense.random_case(seed, records=TIPS * (2 - is_exact)),
    )
    leaf = np.arange(TIPS) if is_exact else random.integers(TIPS, size=2 * TIPS)
    study = 1e-9 * np.eye(3) if is_exact else case.study
    return case._replace(
        tree=random_tree(seed, TIPS, 10.0 ** (seed % 7 - 3)), leaf=leaf, study=study
    )


def in_own_units(case, evolution, own, spread, study):
    """The case as the equations have it: a rate and α for one unit of the tree's own length."""
    named = dict(zip(evolution.names, evolution.estimates(own), strict=True))
    return case._replace(evolution=spread * evolution.rate(own), multipliers=named, study=study)


def assert_equals_dense(case, names, population=None, shift=0.0):
    is_exact, evolution = population is None, case.tree.evolution(names)
    layout, start = lay_out(
        case.evolution[None],
        case.study,
        factors=3,
        study_factors=3,
        study_blocks=np.zeros(0 if is_exact else 3),
        study_floor=np.zeros(3),
        population=None if is_exact else 0.5 * case.evolution,
    )
    layout = layout._replace(n_of_evolution=len(names))
    start = np.append(1.1 * start, evolution.start() + shift)
    seen = ~np.isnan(case.values)
    grouping = group_records(
        evolution.tree, case.leaf, seen, case.leaf[:0], 4, population, is_exact
    )
    structure = Structure(grouping.schedule, grouping.cells, None)
    objective = Objective(layout, structure, [grouping.sums(case.values)], evolution)

    def slow(parameters):
        spread, *between, study = covariance_stack(parameters, layout)
        at = in_own_units(case, evolution, layout.of_evolution(parameters), spread, study)
        values, covariance, design, cells = dense.observed_parts(at)
        for matrix in between:
            covariance += np.kron(population[:, None] == population, matrix)[np.ix_(cells, cells)]
        penalty = gauge_penalty(parameters[None], layout)[0][0]
        return penalty - dense.restricted_log_density(values, covariance, design)

    found = objective(start[None], np.zeros((1, 0, 4)))
    slopes = [
        (slow(start + step) - slow(start - step)) / 2e-5 for step in 1e-5 * np.eye(len(start))
    ]
    assert_allclose(found.value[0], slow(start), rtol=1e-9)
    assert_allclose(found.gradient[0], slopes, rtol=1e-5, atol=1e-4)
    return grouping


@pytest.mark.parametrize("names", KINDS, ids="+".join)
def test_value_and_gradient_with_exact_values(names):
    assert_equals_dense(random_case(1, is_exact=True), names)


@pytest.mark.parametrize("names", KINDS, ids="+".join)
def test_value_and_gradient_with_studies_in_populations(names):
    case = random_case(5, is_exact=False)
    assert_equals_dense(case, names, case.leaf * 2 + np.arange(2 * TIPS) % 2)


@pytest.mark.parametrize("shift", [-1.3, 3.5], ids=["next to none", "thousands"])
def test_ou_at_either_end_of_alpha(shift):
    assert_equals_dense(random_case(1, is_exact=True), ("alpha",), shift=shift)


def test_tips_are_visited_where_they_would_each_need_an_inverse(monkeypatch):
    case = random_case(5, is_exact=False)
    seen, tree = ~np.isnan(case.values), case.tree.evolution(()).tree
    folded = group_records(tree, case.leaf, seen, case.leaf[:0], 4)
    monkeypatch.setattr(cells, "_FEW_PATTERNS", 0)
    visited = assert_equals_dense(case, ("lambda",), case.leaf * 2 + np.arange(2 * TIPS) % 2)
    assert len(visited.cells.pattern_spans.way) == 0 < len(folded.cells.pattern_spans.way)


@pytest.mark.parametrize(("names", "is_exact"), [(("lambda", "alpha"), True), (("kappa",), False)])
def test_patterns_in_several_blocks_with_products_written_out(monkeypatch, names, is_exact):
    monkeypatch.setattr(cells, "_TILES_PER_BLOCK", 1)
    monkeypatch.setattr(linalg, "_MANY", 0)
    case = random_case(5, is_exact)
    population = None if is_exact else case.leaf * 2 + np.arange(2 * TIPS) % 2
    grouping = assert_equals_dense(case, names, population)
    counts = grouping.sums(case.values).pattern_count
    assert len(counts) > 1 and (counts == 0).any()


def test_a_ladder_is_scheduled_with_no_padding_and_no_recursion():
    tips = 20_000
    parent = np.concatenate([[tips], np.arange(tips, 2 * tips - 1), np.arange(tips + 1, 2 * tips)])
    parent[parent >= 2 * tips - 2] = -1
    tree = Dated(parent, np.append(np.ones(2 * tips - 2), 0), tips).evolution(()).tree
    leaf = np.arange(tips).repeat(2)
    order = group_records(tree, leaf, np.ones((2 * tips, 1), bool), leaf[:0], 64).schedule
    assert order.parent.shape == (tips - 1, 2)


def solved(case, evolution, own, stack):
    tree, evidence = evolution.tree_at(own), study_evidence(case.leaf, case.values, stack[-1])
    return tree, posterior(tree, stack[:-1], evidence), evidence


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.sampled_from(KINDS), st.booleans())
def test_every_mean_and_covariance_equals_the_dense_one(seed, names, is_exact):
    case = random_case(seed, is_exact)
    evolution, stack = (
        case.tree.evolution(names),
        np.array([case.evolution, 0 * case.study, case.study]),
    )
    _, nodes, _ = solved(case, evolution, evolution.start(), stack)
    at = in_own_units(case, evolution, evolution.start(), case.evolution, case.study)
    means, covariances = dense.dated_posterior(at)
    assert_allclose(nodes.mean, means, atol=1e-7)
    of_optimum = nodes.optimum_moves @ nodes.optimum_moves.mT
    assert_allclose(nodes.covariance + of_optimum, covariances, atol=1e-7)
