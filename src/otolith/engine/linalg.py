"""Linear algebra on many small symmetric matrices at once."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Matrices = Float[Array, "batch row row"]
Scalar = Float[Array, ""]


def congruence(basis: Float[Array, "row column"], matrices: Matrices) -> Matrices:
    """basisᵀ A basis for each A, as two large products."""
    rows, columns = basis.shape
    half = (matrices.reshape(-1, rows) @ basis).reshape(-1, rows, columns)
    return (half.mT.reshape(-1, rows) @ basis).reshape(-1, columns, columns)


def sweep(matrices: Matrices, pivots: int) -> tuple[Matrices, Float[Array, " batch"]]:
    """The sweep operator on the leading `pivots` rows, and log|A|:

        [A   b]      [−A⁻¹     A⁻¹b      ]
        [bᵀ  c]  ->  [bᵀA⁻¹   c − bᵀA⁻¹b]

    Where A is not positive definite, the log-determinant is NaN. The batch is moved to the last
    axis, where each step is one vectorised pass: far quicker than a library call for each matrix.
    """

    def eliminate(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        swept, row, log_det = state
        at_pivot = (jnp.arange(len(row)) == k)[:, None]
        column = jnp.where(at_pivot, -1.0, row)
        cleared = jnp.where(at_pivot[:, None] | at_pivot[None], 0.0, swept)
        swept = cleared - column[:, None] * (column / row[k])[None]
        # The next row is copied out here: reading it during the update would stop vectorisation.
        return swept, swept[k + 1], log_det + jnp.log(row[k])

    stack = jnp.moveaxis(matrices, 0, -1)
    start = (stack, stack[0], jnp.zeros(len(matrices)))
    swept, _, log_det = jax.lax.fori_loop(0, pivots, eliminate, start)
    return jnp.moveaxis(swept, -1, 0), log_det


def invert(matrices: Matrices) -> tuple[Matrices, Float[Array, " batch"]]:
    """The inverse and log-determinant of each positive definite matrix."""
    swept, log_det = sweep(matrices, matrices.shape[-1])
    return -swept, log_det
