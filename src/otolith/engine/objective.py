"""The function that a fit minimises, compiled once for one data set and any form of covariance."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from otolith.engine import laplace, likelihood
from otolith.engine.cells import Cells, Sums
from otolith.engine.evolution import Evolution, slopes_of
from otolith.engine.laplace import Spine
from otolith.engine.likelihood import Covariances
from otolith.engine.parameters import Layout, covariances_of, gauge_penalty, pull_back
from otolith.engine.runtime import QUICK_TO_COMPILE, known_options
from otolith.engine.schedule import Schedule
from otolith.engine.tree import Floats

# A tile is too small to share between threads, and the passes' barriers have to outlast fusion.
_CPU_OPTIONS = QUICK_TO_COMPILE | {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    "xla_cpu_prefer_vector_width": 512,
}


class Structure(NamedTuple):
    """All that folds and replicates of one data set have in common."""

    order: Schedule
    cells: Cells
    spine: Spine | None


class Evaluation(NamedTuple):
    value: Floats  # minus the log-likelihood, plus the gauge's penalty; NaN if it has none
    gradient: Floats
    log_likelihood: Floats
    in_covariances: Floats  # its gradient in each matrix of the layout
    in_multipliers: Floats
    modes: Floats  # of the stocks' latents, from which the next inner search starts
    sites: Floats  # the stocks' expansions there


def evaluate(
    covariances: Covariances, modes: Array, sums: Sums, structure: Structure
) -> tuple[Array, ...]:
    """The log-likelihood, its gradients, and the stocks' modes and sites.

    The gradient in any α follows those in the multipliers.
    """
    order, cells, spine = structure
    if spine is None:
        value, slope = likelihood.value_and_gradient(covariances, order, cells, sums)
        sites = jnp.zeros((0, 5, 5))
    else:
        value, slope, modes, sites = laplace.value_and_gradient(
            covariances, order, cells, sums, spine, modes
        )
    matrices = jax.tree.leaves([slope.evolution, slope.study, slope.population])
    in_edges = jnp.hstack(jax.tree.leaves([slope.multipliers, slope.alpha]))
    return value, jnp.stack(matrices), in_edges, modes, sites


evaluate_batch = jax.vmap(evaluate, in_axes=(0, 0, 0, None))


@cache
def _compiled(batched: bool, platform: str) -> Callable[..., tuple[Array, ...]]:
    options = known_options(_CPU_OPTIONS) if platform == "cpu" else None
    return jax.jit(evaluate_batch if batched else evaluate, compiler_options=options)


class Objective:
    """`evaluate` for a batch of data sets, in parameters, with the data kept on the device.

    On a phylogeny the layout has one level, and `evolution` gives every edge's length.
    """

    def __init__(
        self,
        layout: Layout,
        structure: Structure,
        sums: list[Sums],
        evolution: Evolution | None = None,
    ) -> None:
        self.layout, self._evolution = layout, evolution
        self.evaluations = 0
        self._batched = len(sums) > 1
        stacked = jax.tree.map(lambda *each: np.stack(each), *sums) if self._batched else sums[0]
        self._data = jax.device_put((stacked, structure))
        (self.device,) = self._data[0].cell_count.devices()
        self._evaluate = _compiled(self._batched, self.device.platform)

    def at_covariances(self, covariances: Covariances, modes: Floats) -> list[Floats]:
        """What `evaluate` returns, with a leading axis for the batch."""
        self.evaluations += 1
        if self._batched:
            return [np.asarray(each) for each in self._evaluate(covariances, modes, *self._data)]
        alone = self._evaluate(
            jax.tree.map(lambda each: each[0], covariances), modes[0], *self._data
        )
        return [np.asarray(each)[None] for each in alone]

    def covariances(self, parameters: Floats) -> Covariances:
        evolution, multipliers, *below = covariances_of(parameters, self.layout)
        if self._evolution is None:
            return Covariances._make([evolution, multipliers, *below, None])
        own = self.layout.of_evolution(parameters)
        lengths, alpha = np.array([self._evolution.multipliers(each) for each in own]), None
        if "alpha" in self._evolution.names:
            lengths, alpha = lengths[:, :-1], lengths[:, -1]
        return Covariances._make([evolution * multipliers[..., None], lengths, *below, alpha])

    def __call__(self, parameters: Floats, modes: Floats) -> Evaluation:
        value, both, in_edges, *stocks = self.at_covariances(self.covariances(parameters), modes)
        penalty, gradient = gauge_penalty(parameters, self.layout)
        if self._evolution is not None:
            own, in_own = map(self.layout.of_evolution, (parameters, gradient))
            for row in range(len(own) if own.size else 0):
                in_own[row] -= slopes_of(self._evolution.multipliers, own[row]) @ in_edges[row]
            evolution, multiplier, *_ = covariances_of(parameters, self.layout)
            in_edges = (both[:, 0] * evolution).sum(axis=(1, 2))[:, None]
            both = np.concatenate([both[:, :1] * multiplier[..., None, None], both[:, 1:]], axis=1)
        gradient -= pull_back(parameters, self.layout, both, in_edges)
        return Evaluation(penalty - value, gradient, value, both, in_edges, *stocks)
