"""Loops as one kernel, in every shape that the compiler may simplify."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from otolith.engine import kernels
from otolith.engine.linalg import pack, unpack
from otolith.engine.passes import across_edges
from otolith.engine.runtime import QUICK_TO_COMPILE, known_options


@pytest.fixture(params=["usual options", "quick options", "as on a GPU"])
def compiled(request, monkeypatch):
    if request.param == "as on a GPU":
        monkeypatch.setattr(kernels, "_on_cpu_as_one", lambda _, other, *rest: other(*rest))
    options = known_options(QUICK_TO_COMPILE if request.param == "quick options" else {})
    return lambda function: jax.jit(function, compiler_options=options)


def test_adding_terms_equals_numpys(compiled):
    random = np.random.default_rng(0)
    sizes = list(product((1, 3), (1, 2), (1, 5), (1, 40)))
    cases = [
        (
            random.random((listed, width)),
            *(random.integers(most, size=items, dtype=np.uint32) for most in (rows, listed)),
            random.random(items),
        )
        for rows, listed, items, width in sizes
    ]

    def terms(table, source, weight):
        return [weight * kernels.row_of(table, source), weight[None]]

    def add_all(cases):
        return [
            kernels.add_terms(jnp.ones((rows, width + 1)), index, terms, table, *items)
            for (rows, *_, width), (table, index, *items) in zip(sizes, cases, strict=True)
        ]

    for total, (table, index, source, weight) in zip(compiled(add_all)(cases), cases, strict=True):
        expected = np.ones(total.shape)
        np.add.at(expected, index, np.column_stack([weight[:, None] * table[source], weight]))
        assert_allclose(total, expected)


@pytest.mark.parametrize(("traits", "width"), [(1, 1), (1, 4), (3, 1)])
def test_messages_equal_those_by_an_inverse(compiled, traits, width):
    random = np.random.default_rng(0)
    roots, length = random.standard_normal((width, traits + 1, 9)), random.random(width)

    def messages(evidence, length):
        stack, root_det = across_edges(pack(evidence).T, length, traits)
        return unpack(stack.T), root_det

    evidence = roots @ roots.mT
    found, root_det = compiled(messages)(evidence, length)
    inflation = np.eye(traits) + length[:, None, None] * evidence[:, :-1, :-1]
    lost = evidence[:, :, :-1] @ np.linalg.solve(inflation, evidence[:, :-1])
    assert_allclose(found, evidence - length[:, None, None] * lost)
    assert_allclose(root_det**2, np.linalg.det(inflation))
