"""What can be shown about a GPU without one, and about other versions of JAX."""

import re

import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params
from simulated_trees import random_tree

from otolith.engine import objective
from otolith.engine.runtime import known_options
from otolith.fitting.loading import load_dataset
from otolith.fitting.problem import Problem
from otolith.fitting.settings import Settings
from otolith.validation.simulation import simulate


def traced(species, stocks, batch=0, folder=None):
    """The whole evaluation: value, gradient, the pass down, and with stocks the Newton steps."""
    tables = simulate(species, 3 * species, stocks=stocks, traits=("linf", "k", "m"))
    on_tree = {}
    if folder:  # which has all the species but one
        labels = [name.replace(" ", "_") for name in tables.truth.index[1:]]
        (folder / "tree").write_text(random_tree(0, len(labels)).newick(labels))
        on_tree = {"tree": folder / "tree", "evolution": "lambda,kappa,ou"}
    problem = Problem(load_dataset(*tables[: 3 if stocks else 1], **on_tree), Settings(1, 1), "gpu")
    covariances = jax.tree.map(lambda x: x[0], problem.objective.covariances(problem.start[None]))
    varying = (covariances, problem.modes, problem.sums())
    if batch:
        varying = jax.tree.map(lambda each: np.stack([each] * batch), varying)
    function = jax.jit(objective.evaluate_batch if batch else objective.evaluate)
    return function.trace(*varying, problem.structure)


def operations(jaxpr):
    inner = (each for equation in jaxpr.eqns for each in jaxprs_in_params(equation.params))
    return len(jaxpr.eqns) + sum(map(operations, inner))


def assert_stays_on_the_device(evaluation):
    module = evaluation.lower(lowering_platforms=("cuda",)).as_text()
    # A callback would be a custom call to something other than CUDA's libraries.
    calls = set(re.findall(r"custom_call @(\w+)", module))
    assert all(name.startswith(("cu", "Sharding")) for name in calls), calls
    assert "xf32" not in module and module.count("stablehlo.while") >= 4


def test_a_phylogeny_with_stocks_lowers_for_cuda(tmp_path):
    assert_stays_on_the_device(traced(200, 8, folder=tmp_path))


@pytest.mark.parametrize(("stocks", "batch"), [(0, 0), (8, 0), (0, 3)])
def test_lowers_for_cuda_with_no_callback_and_no_more_operations_for_more_taxa(stocks, batch):
    few, many = (traced(species, stocks, batch) for species in (200, 20_000))
    assert_stays_on_the_device(many)
    assert 100 < operations(few.jaxpr.jaxpr) == operations(many.jaxpr.jaxpr)


def test_an_option_that_this_jax_lacks_is_left_out():
    level = {"xla_backend_optimization_level": 1}
    assert known_options(level | {"xla_cpu_no_such_option": False}) == level
