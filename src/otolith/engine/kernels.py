"""Loops of many small steps. On a CPU each is one kernel, since a launch costs more than a step.

XLA aborts on such a kernel if it makes no use of an argument, such as an index into one row.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.scheduling_groups import xla_metadata_call
from jaxtyping import Array

from otolith.engine.linalg import scatter_add

State = TypeVar("State")
Rows = Array | np.ndarray


def _on_cpu_as_one(
    function: Callable[..., Any], elsewhere: Callable[..., Any], *arguments: Any
) -> Any:
    as_one = xla_metadata_call(function, xla_cpu_small_call="true", inlineable="false")
    return lax.platform_dependent(*arguments, cpu=as_one, default=elsewhere)


def one_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, which must use them all and no other array."""
    traced_once = jax.jit(function)
    return _on_cpu_as_one(traced_once, traced_once, *arguments)


def loop(steps: int, step: Callable[[Array, State], State], start: State) -> State:
    """`fori_loop` with an unsigned count, so that indexing need not allow for signs."""
    first = (jnp.zeros((), np.uint32), start)
    return lax.while_loop(lambda at: at[0] < steps, lambda at: (at[0] + 1, step(*at)), first)[1]


def row_of(array: Rows, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False)


def add_terms(
    array: Array, index: Rows, terms: Callable[..., Sequence[Array]], table: Any, *items: Rows
) -> Array:
    """For each i, add `terms(table, *items[i])`, end to end, to the row `index[i]`. Unchecked."""

    def in_turn(array: Array, table: Any, index: Array, *items: Array) -> Array:
        def add(i: Array, array: Array) -> Array:
            row, first = row_of(index, i), 0
            for term in terms(table, *(row_of(each, i) for each in items)):
                at = (row, np.array(first, row.dtype))
                more = lax.dynamic_slice(array, at, (1, len(term))) + term[None]
                array, first = lax.dynamic_update_slice(array, more, at), first + len(term)
            return array

        return loop(len(index), add, array)

    def together(array: Array, table: Any, index: Array, *items: Array) -> Array:
        rows = jax.vmap(lambda *item: jnp.concatenate(terms(table, *item)))(*items)
        return scatter_add(array, index, rows)

    padded = jax.tree.map(lambda x: x if len(x) > 1 else jnp.repeat(x, 2, axis=0), (array, table))
    return _on_cpu_as_one(in_turn, together, *padded, index, *items)[: len(array)]


def add_at(array: Array, index: Rows, rows: Rows) -> Array:
    """`array.at[index].add(rows)`."""
    return add_terms(array, index, lambda _, row: [row], None, rows)
