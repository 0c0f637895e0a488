"""The function that a fit minimises, compiled once for one data set."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from otolith.engine import laplace, likelihood
from otolith.engine.cells import Cells, Sums
from otolith.engine.laplace import Spine
from otolith.engine.likelihood import Covariances
from otolith.engine.parameters import Layout, covariance_stack
from otolith.engine.start import GAUGE_WEIGHT
from otolith.engine.tree import Floats, Schedule


class Structure(NamedTuple):
    """All that folds and replicates of one data set have in common."""

    layout: Layout
    order: Schedule
    cells: Cells
    spine: Spine | None


class Evaluation(NamedTuple):
    value: Floats  # minus the log-likelihood, plus the gauge's penalty; NaN if it has none
    gradient: Floats
    log_likelihood: Floats
    modes: Floats  # of the stocks' latents, from which the next inner search starts
    sites: Floats  # the stocks' expansions there


def evaluate(parameters: Array, modes: Array, sums: Sums, structure: Structure) -> Evaluation:
    layout, order, cells, spine = structure
    stack, pull_back = jax.vjp(lambda at: covariance_stack(at, layout), parameters)
    covariances = Covariances(stack[:-1], stack[-1])
    if spine is None:
        value, slope = likelihood.value_and_gradient(covariances, order, cells, sums)
        sites = jnp.zeros((0, 5, 5))
    else:
        value, slope, modes, sites = laplace.value_and_gradient(
            covariances, order, cells, sums, spine, modes
        )
    (gradient,) = pull_back(jnp.concatenate([slope.edges, slope.study[None]]))
    # A shared matrix and its multipliers can trade any constant. This pins it, at no cost in fit.
    excess = layout.gauge @ parameters**2 - 1
    penalty = 0.5 * GAUGE_WEIGHT * excess @ excess
    penalty_gradient = 2 * GAUGE_WEIGHT * parameters * (excess @ layout.gauge)
    return Evaluation(penalty - value, penalty_gradient - gradient, value, modes, sites)


_evaluate_one = jax.jit(evaluate)
evaluate_batch = jax.jit(jax.vmap(evaluate, in_axes=(0, 0, 0, None)))


class Objective:
    """`evaluate` for a batch of data sets, from and to NumPy, with the data kept on the device."""

    def __init__(self, structure: Structure, sums: list[Sums]) -> None:
        self.layout = structure.layout
        self.evaluations = 0
        stacked = sums[0] if len(sums) == 1 else jax.tree.map(lambda *each: np.stack(each), *sums)
        self._data = jax.device_put((stacked, structure))

    def __call__(self, parameters: Floats, modes: Floats) -> Evaluation:
        self.evaluations += 1
        if len(parameters) == 1:
            one = _evaluate_one(parameters[0], modes[0], *self._data)
            return Evaluation(*(np.array(part)[None] for part in one))
        return Evaluation(*map(np.array, evaluate_batch(parameters, modes, *self._data)))
