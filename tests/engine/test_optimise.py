"""The search, on small functions whose answers are known."""

import jax
import numpy as np
from numpy.testing import assert_allclose

from otolith.engine.objective import Evaluation
from otolith.engine.optimise import Point, descend, minimise
from otolith.engine.parameters import Layout


class Toy:
    layout = Layout(0, np.full((2, 1, 1), -1), np.zeros((2, 1)))
    evaluations = 0

    def __init__(self, function):
        self.function, self.device, self.failures = function, jax.devices("cpu")[0], 0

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
