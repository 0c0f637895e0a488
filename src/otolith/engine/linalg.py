"""Linear algebra on many small symmetric matrices at once.

Only lower triangles are kept, row by row, which halves the work. In a `Stack` the batch is the last
axis, so that each step is one vectorised pass: far quicker than a library call for each matrix.
"""

import math
from functools import cache, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Scalar = Float[Array, ""]
Matrices = Float[Array, "batch row row"]
Packed = Float[Array, "batch entry"]
Stack = Float[Array, "entry batch"]

_SMALL, _MANY = 8, 1000  # rows and matrices, where a product written out repays its compiling


class Triangle(NamedTuple):
    size: int
    row: np.ndarray  # of each entry
    column: np.ndarray
    entry: np.ndarray  # at each row and column, on either side of the diagonal


@cache
def triangle(size: int) -> Triangle:
    row, column = (index.astype(np.int32) for index in np.tril_indices(size))
    entry = np.empty((size, size), dtype=np.int32)
    entry[row, column] = entry[column, row] = np.arange(len(row))
    return Triangle(size, row, column, entry)


def triangle_of(entries: int) -> Triangle:
    return triangle(math.isqrt(2 * entries))


def take(array: Array, index: Array | np.ndarray, axis: int = 0) -> Array:
    """Indexing with no check of bounds or signs, which would cost kernels of their own."""
    numbers = jax.lax.GatherDimensionNumbers(
        offset_dims=(*range(axis), *range(axis + index.ndim, array.ndim + index.ndim - 1)),
        collapsed_slice_dims=(axis,),
        start_index_map=(axis,),
    )
    sizes = tuple(1 if each == axis else size for each, size in enumerate(array.shape))
    return jax.lax.gather(array, index[..., None], numbers, sizes, mode="promise_in_bounds")


def scatter_add(array: Array, index: Array | np.ndarray, rows: Array | np.ndarray) -> Array:
    numbers = jax.lax.ScatterDimensionNumbers(tuple(range(1, rows.ndim)), (0,), (0,))
    return jax.lax.scatter_add(array, index[:, None], rows, numbers, mode="promise_in_bounds")


def sum_into(size: int, index: Array | np.ndarray, rows: Array | np.ndarray) -> Array:
    """Unlike `kernels.add_at`, this can be differentiated."""
    return scatter_add(jnp.zeros((size, *rows.shape[1:])), index, rows)


def pack(matrices: Matrices) -> Packed:
    size, row, column, _ = triangle(matrices.shape[-1])
    return take(matrices.reshape(len(matrices), -1), row * size + column, axis=1)


def unpack(packed: Packed) -> Matrices:
    return take(packed, triangle_of(packed.shape[1]).entry, axis=1)


def product(*factors: Any) -> Array:
    """Of matrices, some or all in batches. XLA would call a library for each one of a batch."""
    *others, right = factors
    if not others:
        return right
    left = product(*others)
    size, count = left.shape[-1], max(math.prod(each.shape[:-2]) for each in (left, right))
    if size > _SMALL or count < _MANY:
        return left @ right
    terms = (left[..., :, k, None] * right[..., None, k, :] for k in range(size))
    return jax.lax.optimization_barrier(reduce(jnp.add, terms))


def congruence(matrix: Float[Array, "new row"], packed: Packed) -> Packed:
    """A M Aᵀ for each M. That is linear in M's entries, so the whole batch is one product."""
    (_, i, j, _), (_, k, m, _) = map(triangle, matrix.shape)
    first, second = take(matrix, i), take(matrix, j)
    straight, crossed = (take(first, a, 1) * take(second, b, 1) for a, b in ((k, m), (m, k)))
    return packed @ (straight + crossed * (k != m)).T


def _entries_at(places: np.ndarray, size: int) -> np.ndarray:
    _, row, column, _ = triangle(len(places))
    return triangle(size).entry[places[row], places[column]]


def embed(packed: Packed, places: np.ndarray, size: int) -> Packed:
    """Each matrix as the rows and columns `places` of a larger one, which is otherwise zero."""
    source = np.full(len(triangle(size).row), packed.shape[1], dtype=np.int32)
    source[_entries_at(places, size)] = np.arange(packed.shape[1])
    return take(jnp.pad(packed, ((0, 0), (0, 1))), source, axis=1)


def restrict(packed: Packed, places: np.ndarray) -> Packed:
    """The rows and columns `places` of each matrix."""
    return take(packed, _entries_at(places, triangle_of(packed.shape[1]).size), axis=1)


def sweep(stack: Stack, pivots: int) -> tuple[Stack, Float[Array, " batch"]]:
    """The sweep operator on the leading `pivots` rows, and log|A|:

        [A   b]      [−A⁻¹     A⁻¹b      ]
        [bᵀ  c]  ->  [bᵀA⁻¹   c − bᵀA⁻¹b]

    Where A is not positive definite, the log-determinant is NaN.
    """
    size, row, column, entry = triangle_of(len(stack))

    def eliminate(k: Array, state: tuple[Stack, Array, Array]) -> tuple[Stack, Array, Array]:
        swept, pivot_row, root_det = state
        pivot = pivot_row[k]
        factors = jnp.where((np.arange(size) == k)[:, None], -1.0, pivot_row)
        cleared = jnp.where(((row == k) | (column == k))[:, None], 0.0, swept)
        swept = cleared - take(factors, row) * take(factors, column) * (1 / pivot)
        # The next row is copied out here: reading it during the update would stop vectorisation.
        return swept, take(swept, jnp.asarray(entry)[k + 1]), root_det * jnp.sqrt(pivot)

    start = (stack, take(stack, entry[0]), jnp.ones(stack.shape[1]))
    swept, _, root_det = jax.lax.fori_loop(np.uint32(0), np.uint32(pivots), eliminate, start)
    return swept, 2 * jnp.log(root_det)


def invert(matrices: Matrices) -> tuple[Matrices, Float[Array, " batch"]]:
    """The inverse and log-determinant of each positive definite matrix."""
    swept, log_det = sweep(pack(matrices).T, matrices.shape[-1])
    return unpack(-swept.T), log_det


def cholesky_and_inverse(matrix: Float[Array, "row row"]) -> tuple[Array, Array]:
    root = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
    return root, jax.lax.linalg.triangular_solve(
        root, np.eye(len(root)), left_side=True, lower=True
    )
