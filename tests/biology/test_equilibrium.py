"""The equilibrium against a population stepped forward in time, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize_scalar
from scipy.special import expit

from otolith.biology.cohort import Life, t0_through_maturity
from otolith.biology.equilibrium import (
    MOST_F_OVER_M,
    equilibrium,
    f_for_spr,
    fished_stock,
    maximum_yield,
    pella_tomlinson_shape,
)
from otolith.biology.euler_lotka import generation_time, intrinsic_growth


def one(k, m, tmat, t0, exponent=3.0):
    return Life(*np.array([[k, m, tmat, t0, exponent]], float).T)


def schedule(k, m, tmat, t0, exponent, step):
    """Age, weight and spawning output in the middle of each step of life."""
    age = np.arange(step / 2, tmat + 14 / m, step)
    weight = (1 - np.exp(-k * (age - t0))) ** exponent
    return age, weight, weight * (age > tmat)


def selectivity(age, half, tmat):
    return expit(4 * (age - half) / np.clip(half, 1e-9, tmat))


def simulate(traits, steepness, selected, f, step):
    """Yield a year, and depletion, once an unfished stock has been fished at F for long enough."""
    age, weight, output = schedule(*traits, step)
    m, fishing = traits[1], f * selectivity(age, selected, traits[2])
    z = (m + fishing) * step
    numbers = np.exp(-m * (age - step / 2))
    unfished = numbers @ (output * np.exp(-m * step / 2))
    spawning, surviving = output * np.exp(-z / 2) / unfished, np.exp(-z[:-1])
    for _ in range(6 * len(age)):
        depletion = numbers @ spawning
        numbers[1:] = numbers[:-1] * surviving
        numbers[0] = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
    return numbers @ (weight * fishing / z * (1 - np.exp(-z))), depletion


@pytest.mark.parametrize(
    ("traits", "steepness", "selected", "step"),
    [
        pytest.param((0.16, 0.2, 4, -0.1, 3.0), 0.75, 4, 1, id="cod"),
        pytest.param((0.16, 0.2, 4, -0.1, 3.0), 0.75, 2, 1, id="cod, caught young"),
        pytest.param((0.16, 0.2, 4, -0.1, 3.0), 0.6, 6, 1, id="cod, caught late"),
        pytest.param((0.06, 0.05, 18, -1, 3.1), 0.7, 18, 1, id="rockfish"),
        pytest.param((0.1, 0.12, 12, -4, 2.9), 0.35, 3, 1, id="shark"),
        pytest.param((7.5, 9, 7 / 52, 0, 3.0), 0.7, 7 / 52, 1 / 52, id="goby, by weeks"),
    ],
)
def test_fmsy_is_that_of_a_plain_simulation(traits, steepness, selected, step):
    mlsps = np.array([4 * steepness / (1 - steepness)])
    best = maximum_yield(fished_stock(one(*traits), selected), mlsps)
    simulated = minimize_scalar(
        lambda f: -simulate(traits, steepness, selected, f, step)[0],
        bounds=(0, 3 * best.f[0]),
        options={"xatol": 1e-3 * best.f[0]},
    ).x
    assert_allclose(best.f, simulated, rtol=0.02)
    depletion = simulate(traits, steepness, selected, simulated, step)[1]
    assert_allclose(best.spawning, depletion, rtol=0.01)


@st.composite
def lives(draw):
    """From fishes that live for weeks to those that live for centuries."""

    def logarithmic(low, high):
        return np.exp(draw(st.floats(np.log(low), np.log(high))))

    m = logarithmic(0.005, 30)
    k, tmat = m / logarithmic(0.1, 10), logarithmic(0.1, 5) / m
    t0 = t0_through_maturity(np.array(k), tmat, draw(st.floats(0.15, 1.2)))
    return k, m, tmat, float(t0), draw(st.floats(2.3, 3.6))


productivities = st.floats(np.log(0.02), np.log(2000)).map(lambda x: np.array([1 + np.exp(x)]))


def integral(traits, rate=0.0, half=None, caught=False):
    """Biomass per recruit that spawns or can be caught, as it bears F or else a rate of growth."""
    k, m, tmat, t0, exponent = traits
    start = 0 if caught else tmat
    after = np.geomspace(1e-7, 45, 20_000) / m
    age = np.concatenate([np.linspace(0, start, 2000), start + after])
    share = np.ones(len(age)) if half is None else selectivity(age, half, tmat)
    survival = np.exp(-m * age - rate * cumulative_trapezoid(share, age, initial=0))
    biomass = np.maximum(-np.expm1(-k * (age - t0)), 0) ** exponent * survival
    return np.trapezoid((biomass * share if caught else biomass)[1999:], age[1999:])


@given(lives(), productivities, st.floats(0, 3), st.floats(0, MOST_F_OVER_M))
def test_the_equilibrium_equals_plain_integrals(traits, mlsps, lateness, f_over_m):
    _, m, tmat, *_ = traits
    selected, f = lateness * tmat, f_over_m * m
    found = equilibrium(fished_stock(one(*traits), selected), mlsps, f)
    spr = integral(traits, f, selected) / integral(traits)
    left = integral(traits, f, selected, True) / integral(traits, 0, selected, True)
    recruits = max(mlsps[0] - 1 / spr, 0) / (mlsps[0] - 1)
    assert_allclose(found.spr, spr, rtol=1e-3)
    assert_allclose(found.catch / m, f_over_m * recruits * left, rtol=1e-3, atol=1e-4)


@given(lives(), productivities, st.floats(0, 3))
def test_no_other_f_gives_more_yield(traits, mlsps, lateness):
    life = Life(*np.tile(traits, (200, 1)).T)
    stock, mlsps = fished_stock(life, lateness * life.tmat), np.repeat(mlsps, 200)
    best = maximum_yield(stock, mlsps)
    others = equilibrium(stock, mlsps, np.geomspace(1e-4, 1, 200) * stock.most_f)
    assert others.catch.max() <= best.catch[0] * (1 + 1e-9)
    assert 0 < best.f[0] <= stock.most_f[0]
    assert 0 < best.spawning[0] < best.spr[0] < 1


def test_a_fish_that_is_born_grown_has_the_closed_forms():
    life, mlsps = one(0.2, 0.3, 1e-6, -1000), np.array([9.0])
    stock = fished_stock(life, 0)
    assert_allclose(maximum_yield(stock, mlsps)[:3], [[0.3 * 2], [1 / 3], [1 / 4]], rtol=1e-5)
    assert_allclose(f_for_spr(stock, 0.4), 0.3 * 1.5, rtol=1e-5)
    assert_allclose(generation_time(life), 1 / 0.3, rtol=1e-5)


def test_selection_is_at_maturity_unless_stated():
    k, tmat, mlsps = np.array([0.2]), np.array([4.0]), np.array([9.0])
    life = Life(k, np.array([0.3]), tmat, t0_through_maturity(k, tmat, np.array([0.6])))
    stated = fished_stock(life, life.age_at(np.array([0.6])))
    assert_allclose(maximum_yield(stated, mlsps), maximum_yield(fished_stock(life), mlsps))
    assert life.age_at(np.array([0.01])) == 0
    assert np.isfinite(life.age_at(np.array([1.5])))


@pytest.mark.parametrize("selected", [15, 5000])
def test_reference_points_stop_at_the_bound_when_only_old_fish_are_caught(selected):
    stock = fished_stock(one(0.3, 0.3, 2, 0), selected)
    best = maximum_yield(stock, np.array([12.0]))
    assert best.f == f_for_spr(stock, 0.4) == MOST_F_OVER_M * 0.3
    assert best.spr > 0.9


@given(lives(), st.floats(0, 1), st.floats(0.3, 0.9))
def test_the_f_for_a_ratio_leaves_that_ratio(traits, lateness, spr):
    tmat = traits[2]
    (f,) = f_for_spr(fished_stock(one(*traits), lateness * tmat), spr)
    left = integral(traits, f, lateness * tmat) / integral(traits)
    assert_allclose(left, spr, rtol=1e-3)


@given(lives(), productivities)
def test_r_solves_euler_and_lotkas_equation(traits, mlsps):
    (r,), tmat = intrinsic_growth(one(*traits), mlsps), traits[2]
    assert r > 0
    assert_allclose(mlsps * integral(traits, r) / integral(traits), 1, rtol=2e-3)
    assert generation_time(one(*traits)) > tmat


@pytest.mark.parametrize(
    ("traits", "step"), [((0.16, 0.2, 4, -0.1, 3.0), 0.1), ((7.5, 9, 0.14, 0, 3.0), 0.002)]
)
def test_r_and_generation_time_are_those_of_a_population_that_grows(traits, step):
    age, _, output = schedule(*traits, step)
    lifetime = output * np.exp(-traits[1] * age)
    births = np.ones(4 * len(age))
    for now in range(len(age), len(births)):
        births[now] = 9 * lifetime @ births[now - len(age) : now][::-1] / lifetime.sum()
    rate = np.log(births[-1] / births[-2]) / step
    assert_allclose(intrinsic_growth(one(*traits), np.array([9.0])), rate, rtol=0.01)
    assert_allclose(generation_time(one(*traits)), np.average(age, weights=lifetime), rtol=1e-3)


def solved(columns, kind):
    *traits, mlsps = columns.astype(kind)
    life = Life(*traits)
    stock = fished_stock(life)
    growth = intrinsic_growth(life, mlsps), generation_time(life)
    return np.array([*growth, f_for_spr(stock, 0.4), *maximum_yield(stock, mlsps)])


def many_lives(count):
    """Far more varied than the draws of any one prediction."""
    logs = np.random.default_rng(0).normal([-1, -0.5, 0, 2], [1.5, 0.5, 0.5, 1.5], (count, 4))
    m, k_over_m, m_tmat, surplus = np.exp(logs).T
    k, t0 = k_over_m * m, np.linspace(-0.3, 0.03, count) / (k_over_m * m)
    return np.array([k, m, m_tmat / m, t0, np.linspace(2.6, 3.4, count)[::-1], 1 + surplus])


def test_single_precision_is_close_to_double():
    single, double = (solved(many_lives(2000), kind) for kind in (np.float32, np.float64))
    assert single.dtype == np.float32
    errors = single / double - 1
    assert np.abs(errors.mean(axis=1)).max() < 3e-4
    assert np.quantile(np.abs(errors), 0.99, axis=1).max() < 3e-3


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_no_life_history_depends_on_those_solved_beside_it(kind):
    columns = many_lives(300)
    apart = [solved(part, kind) for part in np.split(columns, [2, 5, 12, 31, 100], axis=1)]
    assert np.array_equal(np.hstack(apart), solved(columns, kind))


def test_the_shapes_of_schaefer_and_fox():
    shapes = pella_tomlinson_shape(np.array([0.5, np.exp(-1), 0.25]))
    assert_allclose(shapes, [2, 1, 0.5], rtol=1e-9)
