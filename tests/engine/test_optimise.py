"""The search, on small functions whose answers are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from otolith.engine import threads
from otolith.engine.objective import Evaluation
from otolith.engine.optimise import Memory, Point, descend, explore, minimise, newton_step
from otolith.engine.parameters import Layout


class Toy:
    layout = Layout(0, np.full((2, 1, 1), -1), np.zeros((2, 1)))
    evaluations = 0

    def __init__(self, function):
        self.function, self.failures = function, 0

    def __call__(self, parameters, modes):
        self.evaluations += 1
        value, gradient = self.function(*parameters.T)
        self.failures += np.isnan(value).sum()
        nothing = np.zeros((len(parameters), 0))
        return Evaluation(value, np.array(gradient).T, -value, *[nothing] * 4)

    def at(self, *parameters):
        return Point(np.array(parameters, float), self(np.array(parameters, float), None))


def flat(*_):
    return np.zeros((2, 2))


def quiet(*_):
    pass


def rosenbrock(x, y):
    return 100 * (y - x**2) ** 2 + (1 - x) ** 2, [
        -400 * x * (y - x**2) - 2 * (1 - x),
        200 * (y - x**2),
    ]


def test_finds_the_minimum_and_its_hessian():
    toy = Toy(rosenbrock)
    optimum = minimise(toy, toy.at([-1.2, 1]), flat, 1000, quiet)
    assert optimum.converged
    assert_allclose(optimum.point.parameters, [[1, 1]], atol=1e-6)
    assert_allclose(optimum.hessian, [[802, -400], [-400, 200]], rtol=0.02)


def test_too_few_steps_is_not_convergence():
    toy = Toy(rosenbrock)
    assert not minimise(toy, toy.at([-1.2, 1]), flat, 3, quiet).converged


def test_leaves_a_saddle_where_the_gradient_is_exactly_zero():
    toy = Toy(lambda x, y: (x**2 + 5 * (y**2 - 1) ** 2, [2 * x, 20 * y * (y**2 - 1)]))
    optimum = minimise(toy, toy.at([1, 0]), flat, 1000, quiet)
    assert optimum.converged
    assert_allclose(np.abs(optimum.point.parameters), [[0, 1]], atol=1e-6)


def test_steps_back_from_where_there_is_no_value():
    def cliff(x, y):
        return np.where(x > 0.35, np.nan, 50 * (x - 0.3) ** 2 + y**2), [100 * (x - 0.3), 2 * y]

    toy = Toy(cliff)
    optimum = minimise(toy, toy.at([0, 1]), flat, 1000, quiet)
    assert toy.failures and optimum.converged
    assert_allclose(optimum.point.parameters, [[0.3, 0]], atol=1e-6)


def test_a_batch_solves_each_problem():
    centres = np.array([1.0, -2.0, 0.0])
    toy = Toy(
        lambda x, y: (
            9 * (x - centres) ** 2 + (y - x) ** 2,
            [18 * (x - centres) - 2 * (y - x), 2 * (y - x)],
        )
    )
    point, settled = descend(toy, toy.at(*[[0, 0]] * 3), flat, 200, 1e-12, quiet)
    assert settled.all()
    assert_allclose(point.parameters, np.column_stack([centres, centres]), atol=1e-5)


def test_the_step_is_that_of_dense_bfgs_updates_which_skip_a_step_with_no_bend():
    random = np.random.default_rng(0)
    basis, root = random.normal(size=(2, 4, 4))
    steps, gradient = random.normal(size=(5, 3, 4)), random.normal(size=(3, 4))
    steps[2, 0] = steps[-1, 1] = 0  # two of the batch each stood still once
    changes = steps @ root @ root.T
    found = newton_step(gradient, basis, Memory(zip(steps, changes, strict=True)))
    for row in range(3):
        inverse, step, change = basis @ basis.T, steps[-1, row], changes[-1, row]
        if step.any():
            inverse *= step @ change / (change @ inverse @ change)
        for step, change in zip(steps[:, row], changes[:, row], strict=True):
            if step.any():
                rest = np.eye(4) - np.outer(step, change) / (step @ change)
                inverse = rest @ inverse @ rest.T + np.outer(step, step) / (step @ change)
        assert_allclose(found[row], -inverse @ gradient[row])


@pytest.mark.parametrize("cores", [1, 2, 4])
def test_each_rival_starts_from_the_best_so_far_on_any_number_of_cores(cores, monkeypatch):
    """Each parameter has wells at 0 and near 1. That at 0 is the deeper for the first and last."""
    monkeypatch.setattr(threads, "THREADS", cores)
    tilts = np.array([0.05, -0.05, 0.05])[:, None]

    def wells(*parameters):
        x, u = np.array(parameters), np.array(parameters) ** 2
        slopes = 2 * x * ((u - 1) * (3 * u - 1) + tilts)
        return (u * (u - 1) ** 2 + tilts * u).sum(axis=0), slopes

    toy = Toy(wells)
    factor = np.column_stack([np.zeros(3, int), np.where(np.eye(3), np.arange(3), -1)])
    toy.layout = Layout(0, factor[None], np.zeros((1, 3)))
    bottoms = np.sqrt((2 + np.sqrt(1 - 3 * tilts[:, 0])) / 3)
    best = explore(toy, toy.at(bottoms), lambda *_: 8 * np.eye(3), quiet)
    assert_allclose(best.parameters, [[0, bottoms[1], 0]], atol=1e-9)
    assert toy.evaluations == 4  # the start and one for each trial, but none for a trial in vain
