"""Adding rows in one kernel, in every shape that the compiler may simplify."""

from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from otolith.engine.linalg import add_at
from otolith.engine.runtime import QUICK_TO_COMPILE, known_options


@pytest.mark.parametrize("options", [{}, QUICK_TO_COMPILE], ids=["usual", "quick"])
def test_adding_rows_equals_numpys(options):
    random = np.random.default_rng(0)
    sizes = list(product((1, 3), (1, 2), (1, 5), ((1,), (1, 1), (200,))))
    cases = [
        (
            random.integers(slots, size=(tiles, rows), dtype=np.uint32),
            random.random((tiles, rows, *row)),
        )
        for slots, tiles, rows, row in sizes
    ]

    def add_all(cases):
        def add(total, tile):
            return add_at(total, *tile), None

        starts = (jnp.zeros((slots, *row)) for slots, *_, row in sizes)
        return [
            jax.lax.scan(add, start, case)[0] for start, case in zip(starts, cases, strict=True)
        ]

    totals = jax.jit(add_all, compiler_options=known_options(options))(cases)
    for total, (index, rows) in zip(totals, cases, strict=True):
        expected = np.zeros(total.shape)
        np.add.at(expected, index, rows)
        assert_allclose(total, expected)
