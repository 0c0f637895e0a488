"""Akaike's criterion, and which fits it may compare.

Every fit integrates one mean for each trait out, under the same flat prior: the root or, under OU,
the optimum. So the restricted likelihoods of any two fits to the same values are comparable.
"""

import hashlib
from typing import Any

import numpy as np

from otolith.engine.parameters import stack_derivatives
from otolith.fitting.dataset import Dataset
from otolith.fitting.problem import Problem


def _free_parameters(problem: Problem) -> int:
    """The ways in which the covariances can change, where the data could see it.

    They are fewer than the parameters: the levels' shares add to 1, and many factors of few traits
    can do no more than a full matrix.
    """
    layout, count = problem.layout, len(problem.start)
    anywhere = np.random.default_rng(0).uniform(0.1, 0.5, count)
    changes = stack_derivatives(anywhere, layout, np.eye(count))
    changes[:, layout.levels :] *= problem.together
    rank = np.linalg.matrix_rank(
        changes[..., *np.tril_indices(len(problem.scale))].reshape(count, -1)
    )
    return min(int(rank) + layout.n_of_evolution, count - 1)


def _data_code(data: Dataset) -> str:
    """The same for the same values in any order of rows or columns, under any names."""
    columns = sorted(np.sort(x[~np.isnan(x)]).astype(np.float32).tobytes() for x in data.values.T)
    if data.stocks:
        columns.append(
            repr((data.stocks.stocks_sha256, data.stocks.series_sha256, data.shrunk)).encode()
        )
    return hashlib.sha256(b"".join(columns)).hexdigest()[:8]


def aic_of(problem: Problem, log_likelihood: float, guessed_ranks: int) -> dict[str, Any]:
    """The entries of a model's `info`."""
    free, code = _free_parameters(problem) - guessed_ranks, _data_code(problem.data)
    stocks = ", stocks and form of recruitment" if problem.data.stocks else ""
    return {
        "aic": 2 * (free - log_likelihood),
        "n_free": free,
        "data_code": code,
        "aic_compares": (
            f"AIC compares only fits to the same values and links{stocks} (data code {code}). They "
            "may differ in tree or ranks, evolution, paths and factors. Lower is better."
        ),
    }
