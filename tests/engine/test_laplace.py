"""The Laplace approximation on the spine, against one with a dense Hessian over all latents."""

from typing import NamedTuple

import dense
import jax
import numpy as np
import pytest
from compiling import quickly_compiled
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import norm
from simulated_trees import random_tree

from otolith.engine import laplace
from otolith.engine.cells import group_records
from otolith.engine.likelihood import Covariances
from otolith.engine.posterior import mean_derivatives, posterior, study_evidence
from otolith.engine.series import CLASSIC, pack_series, starting_latents
from otolith.engine.stock_posterior import StockPosterior
from otolith.fitting.problem import SHRUNK

fast = quickly_compiled(laplace.value_and_gradient)
TIPS = np.random.default_rng(5).integers(10, size=25)  # the same shapes share a compilation


class Stock(NamedTuple):
    year: np.ndarray
    ssb: np.ndarray
    recruits: np.ndarray
    m: float
    spr0: float
    shrunk: bool


def plain_log_likelihood(latents, stock):
    """Year by year, as the paper writes it."""
    tau2, rho, surplus = np.exp(latents[0]), np.tanh(latents[1] / 2), np.exp(latents[2])
    beta = np.exp(latents[3] + np.log(stock.ssb).mean())
    alpha = (1 + surplus / (1 if stock.shrunk else 1 - np.exp(-stock.m))) / stock.spr0
    expected = np.log(alpha * stock.ssb / (1 + stock.ssb / beta))
    residual = np.log(stock.recruits) - expected
    means = [
        rho * residual[t - 1] if year - 1 in stock.year else 0 for t, year in enumerate(stock.year)
    ]
    fit = norm.logpdf(residual, means, np.sqrt(tau2)).sum()
    if stock.shrunk:
        return fit + norm.logpdf(latents[3], 0, 3)
    return fit + norm.logpdf(latents[3], 0, 10) + 0.5 * np.log(expected.var())


def derivatives(function, at, step=2e-3):
    """Gradient and Hessian by central differences, with Richardson's extrapolation."""

    def at_step(h):
        moves = h * np.eye(len(at))
        slope = [(function(at + a) - function(at - a)) / (2 * h) for a in moves]
        corners = [
            [
                function(at + a + b)
                - function(at + a - b)
                - function(at - a + b)
                + function(at - a - b)
                for a in moves
            ]
            for b in moves
        ]
        return np.array(slope), np.array(corners) / (4 * h * h)

    return [
        (4 * fine - coarse) / 3
        for fine, coarse in zip(at_step(step), at_step(2 * step), strict=True)
    ]


def random_stocks(random, form):
    stocks = []
    for years in (12, 20, 15, 11, 14):
        year = np.delete(np.arange(1970, 1971 + years), 6)  # with a gap
        ssb = np.exp(random.normal(5, 0.9, years))
        recruits = 9 * ssb / (1 + ssb / 120) * np.exp(random.normal(0, 0.4, years))
        m, spr0 = random.uniform(0.2, 0.6), random.uniform(0.7, 1.5)
        stocks.append(Stock(year, ssb, recruits, m, spr0, form == SHRUNK))
    year, ssb, recruits = (np.concatenate(each) for each in list(zip(*stocks, strict=True))[:3])
    which = np.repeat(np.arange(5), [len(stock.year) for stock in stocks])
    m, spr0 = np.array([stock[3:5] for stock in stocks]).T
    return stocks, pack_series(which, year, ssb, recruits, m, spr0, form=form)


@pytest.fixture(scope="module", params=[CLASSIC, SHRUNK], ids=["classic", "shrunk"])
def world(request):
    random = np.random.default_rng(5)
    case = dense.random_case(4, levels=3, traits=2, records=25)
    case = case._replace(
        evolution=0.3 * dense.random_covariance(random, 5),
        study=block_diag(case.study, 0.3 * dense.random_covariance(random, 3)),
    )
    stocks, series = random_stocks(random, request.param)
    stock_leaf = np.array([case.leaf[0], case.leaf[0], 0, 1, len(case.tree[-1]) - 1])
    grouping = group_records(case.nodes, case.leaf, ~np.isnan(case.values), stock_leaf, 4)
    spine = laplace.spine_of(case.nodes, grouping.held, stock_leaf, series, 4)
    data = (grouping.schedule, grouping.cells, grouping.sums(case.values))

    def evaluate(covariances=case[3:], start=None, weight=series.weight):
        start = starting_latents(series) if start is None else start
        weighted = spine._replace(series=series._replace(weight=weight))
        return fast(Covariances(*covariances), *data, weighted, start)

    return case, stocks, stock_leaf, evaluate


def dense_laplace(case, stocks, stock_leaf, modes):
    """The value at `modes`, the joint density's gradient there, and the latents' covariance."""
    rows = np.full((len(case.leaf) + len(stocks), 5), np.nan)
    rows[: len(case.leaf), :2], rows[len(case.leaf) :, 2:] = case.values, modes[:, :3]
    joint = case._replace(leaf=np.append(case.leaf, stock_leaf), values=rows)
    values, covariance, design, _ = dense.observed_parts(joint)
    precision = np.linalg.inv(covariance)
    precision -= (
        precision @ design @ np.linalg.solve(design.T @ precision @ design, design.T @ precision)
    )
    latent = np.s_[-3 * len(stocks) :]
    is_trait = np.flatnonzero(np.arange(modes.size) % 4 < 3)
    slopes, bends = zip(
        *(
            derivatives(lambda at, s=stock: plain_log_likelihood(at, s), mode)
            for stock, mode in zip(stocks, modes, strict=True)
        ),
        strict=True,
    )
    gradient, hessian = np.concatenate(slopes), -block_diag(*bends)
    gradient[is_trait] -= (precision @ values)[latent]
    hessian[np.ix_(is_trait, is_trait)] += precision[latent, latent]
    value = dense.log_likelihood(joint) + sum(map(plain_log_likelihood, modes, stocks))
    value += 0.5 * (modes.size * np.log(2 * np.pi) - np.linalg.slogdet(hessian)[1])
    return value, gradient, np.linalg.inv(hessian)


def posterior_at(case, stock_leaf, modes, sites):
    stocks = StockPosterior(stock_leaf, np.array(modes), np.array(sites), case.study)
    values = np.pad(case.values, ((0, 0), (0, 3)), constant_values=np.nan)
    evidence = study_evidence(case.leaf, values, case.study).joined(stocks.evidence)
    return stocks, evidence, posterior(case.nodes, case.edges, evidence)


def test_value_modes_and_covariances_equal_the_dense_laplace_approximation(world):
    case, stocks, stock_leaf, evaluate = world
    value, _, modes, sites = evaluate()
    expected, gradient, covariance = dense_laplace(case, stocks, stock_leaf, np.array(modes))
    assert_allclose(gradient, 0, atol=1e-6)
    assert_allclose(value, expected, atol=1e-5)
    fitted, _, nodes = posterior_at(case, stock_leaf, modes, sites)
    for number, block in enumerate(fitted.covariance(nodes.at(case.nodes.leaves))):
        own = np.s_[4 * number : 4 * number + 4]
        assert_allclose(block, covariance[own, own], atol=1e-5)


@pytest.mark.parametrize("part", range(3))
def test_gradient_and_moves_of_the_means_equal_finite_differences(world, part):
    case, _, stock_leaf, evaluate = world
    _, gradient, modes, sites = evaluate()
    change = np.random.default_rng(part).standard_normal(case[3 + part].shape)
    change = (change + change.T) * (case[3 + part] != 0)
    name, step = case._fields[3 + part], 1e-6
    high, low = (case._replace(**{name: case[3 + part] + each * change}) for each in (step, -step))
    above, below = evaluate(high[3:]), evaluate(low[3:])
    assert_allclose(np.vdot(gradient[part], change), (above[0] - below[0]) / (2 * step), rtol=1e-6)

    stocks, evidence, nodes = posterior_at(case, stock_leaf, modes, sites)
    stacks = [np.array([*each.edges, each.study]) for each in (high, low)]
    changes = (stacks[0] - stacks[1])[None] / (2 * step)
    ((_, moves),) = mean_derivatives(case.nodes, nodes, evidence, changes)
    means = [posterior_at(c, stock_leaf, *r[2:])[2].mean for c, r in ((high, above), (low, below))]
    assert_allclose(moves[..., 0], (means[0] - means[1]) / (2 * step), atol=1e-6)
    mode_moves = stocks.mode_derivatives(
        nodes.at(case.nodes.leaves), changes[:, -1], moves[case.nodes.leaves]
    )
    assert_allclose(mode_moves[..., 0], (above[2] - below[2]) / (2 * step), atol=1e-6)


def test_under_ou_on_a_phylogeny_the_value_is_the_dense_one_and_the_gradient_its_slope():
    random, dated = np.random.default_rng(5), random_tree(2, 12)
    case = dense.random_case(4, levels=3, traits=2, records=25)
    evolution = 0.3 * dense.random_covariance(random, 5)
    study = block_diag(case.study, 0.3 * dense.random_covariance(random, 3))
    case = dense.Case(dated, TIPS, case.values, evolution, {"alpha": 0.4}, study)
    (stocks, series), stock_leaf = random_stocks(random, SHRUNK), np.array([0, 0, 3, 7, 11])
    tree = dated.evolution(()).tree
    grouping = group_records(tree, case.leaf, ~np.isnan(case.values), stock_leaf, 4)
    spine = laplace.spine_of(tree, grouping.held, stock_leaf, series, 4)
    data = (grouping.schedule, grouping.cells, grouping.sums(case.values), spine)
    at = Covariances(evolution, dated.length, study, None, np.float64(0.4))
    value, gradient, modes, _ = fast(at, *data, starting_latents(series))
    expected, slopes, _ = dense_laplace(case, stocks, stock_leaf, np.array(modes))
    assert_allclose(slopes, 0, atol=1e-6)
    assert_allclose(value, expected, atol=1e-5)
    for name in ("evolution", "multipliers", "study", "alpha"):
        part = getattr(at, name)
        change = random.standard_normal(part.shape) * (part != 0) * 1e-6
        change = change + change.T
        above, below = (
            fast(at._replace(**{name: part + x}), *data, modes)[0] for x in (change, -change)
        )
        assert_allclose(np.vdot(getattr(gradient, name), change), (above - below) / 2, rtol=1e-5)


@pytest.mark.parametrize("alpha", [None, np.float64(0.4)], ids=["brownian", "ou"])
def test_latents_that_evolve_apart_need_no_spine_of_all_traits(alpha):
    random, dated = np.random.default_rng(5), random_tree(2, 12)
    values = dense.random_case(4, levels=3, traits=2, records=25).values
    evolution, study = (
        block_diag(*(0.3 * dense.random_covariance(random, n) for n in (2, 3))) for _ in range(2)
    )
    at = Covariances(evolution, dated.length, study, None, alpha)
    series, stock_leaf = random_stocks(random, SHRUNK)[1], np.array([0, 0, 3, 7, 11])
    tree = dated.evolution(()).tree

    def evaluate(held_leaves):
        grouping = group_records(tree, TIPS, ~np.isnan(values), held_leaves, 4)
        held = grouping.held if len(held_leaves) else None
        spine = laplace.spine_of(tree, held, stock_leaf, series, 4)
        data = (grouping.schedule, grouping.cells, grouping.sums(values), spine)
        value, gradient, *stocks = fast(at, *data, starting_latents(series))
        gradient = gradient._replace(evolution=gradient.evolution * (evolution != 0))
        return jax.tree.leaves([value, gradient, stocks])

    for apart, joint in zip(evaluate(stock_leaf[:0]), evaluate(stock_leaf), strict=True):
        assert_allclose(apart, joint, rtol=1e-8, atol=1e-8)


def test_the_same_mode_is_found_from_far_away(world):
    *_, evaluate = world
    value, _, modes, _ = evaluate()
    far = np.array(modes) + np.random.default_rng(0).normal(0, 3, modes.shape)
    assert_allclose(evaluate(start=far)[0], value, atol=1e-9)


def test_a_failed_inner_search_has_no_value(world):
    *_, evaluate = world
    assert np.isnan(evaluate(start=np.full((5, 4), 1e4))[0])


def test_a_stock_of_no_weight_is_as_one_that_is_not_there(world):
    case, stocks, stock_leaf, evaluate = world
    kept = np.array([True, False, True, True, False])
    value, gradient, modes, sites = evaluate(weight=kept * 1.0)
    others = [stock for stock, is_kept in zip(stocks, kept, strict=True) if is_kept]
    expected, slopes, _ = dense_laplace(case, others, stock_leaf[kept], np.array(modes)[kept])
    assert_allclose(slopes, 0, atol=1e-6)
    assert_allclose(value, expected, atol=1e-5)
    for part in range(3):
        change = np.random.default_rng(part).standard_normal(case[3 + part].shape)
        change, name = (change + change.T) * (case[3 + part] != 0) * 1e-6, case._fields[3 + part]
        above, below = (
            evaluate(case._replace(**{name: case[3 + part] + each})[3:], weight=kept * 1.0)[0]
            for each in (change, -change)
        )
        assert_allclose(np.vdot(gradient[part], change), (above - below) / 2, rtol=1e-5)
    of_all = posterior_at(case, stock_leaf, modes, sites)[2]
    of_others = posterior_at(case, stock_leaf[kept], modes[kept], sites[kept])[2]
    assert_allclose(of_all.mean, of_others.mean, atol=1e-9)
    assert_allclose(of_all.covariance, of_others.covariance, atol=1e-9)
