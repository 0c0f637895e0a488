"""Covariances as the template's parameters: loadings and SDs twice, then log rank multipliers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import least_squares

FACTORS, STUDY_FACTORS = 5, 3  # as in model.R
_LOWER_RANKS = ("order", "family", "genus", "species")


def factor_covariance(parameters: np.ndarray, n_traits: int) -> np.ndarray:
    """L Lᵀ + diag(sd²), from L's lower triangle column by column and then the SDs."""
    loadings, sd = parameters[:-n_traits], parameters[-n_traits:]
    columns, rows = (index[: len(loadings)] for index in np.triu_indices(n_traits))
    lower = np.zeros((n_traits, n_traits))
    lower[rows, columns] = loadings
    return lower @ lower.T + np.diag(sd**2)


def factor_form(covariance: np.ndarray, factors: int) -> np.ndarray:
    """Parameters that give this covariance, which must have such a form."""
    n = len(covariance)
    root = np.linalg.cholesky(covariance)
    whiten, triangle = np.linalg.inv(root), np.triu_indices(n)

    def misfit(parameters: np.ndarray) -> np.ndarray:
        # Whitened, since the likelihood is most sensitive along the smallest axes.
        return (whiten @ factor_covariance(parameters, n) @ whiten.T - np.eye(n))[triangle]

    guess = np.concatenate([*(root[j:, j] for j in range(factors)), np.diag(root) / 2])
    random = np.random.default_rng(0)
    for _ in range(20):
        start = guess * random.normal(1, 0.3, len(guess))
        found = least_squares(misfit, start, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=500)
        if np.abs(found.fun).max() < 1e-9:
            return found.x
    raise ValueError(f"found no {factors}-factor form of this covariance")


def from_reference(reference: Mapping[str, Any]) -> np.ndarray:
    return np.concatenate(
        [
            factor_form(np.array(reference["evolution_covariance"]), FACTORS),
            factor_form(np.array(reference["study_covariance"]), STUDY_FACTORS),
            np.log([reference["rank_multipliers"][rank] for rank in _LOWER_RANKS]),
        ]
    )


def plausible(n_traits: int) -> np.ndarray:
    """Parameters of a usual size, for data that come with no optimum."""
    random = np.random.default_rng(0)
    parts = []
    for factors in (FACTORS, STUDY_FACTORS):
        parts += [random.normal(0, 0.1, n_traits - column) for column in range(factors)]
        parts.append(np.full(n_traits, 0.4))
    return np.concatenate([*parts, np.full(len(_LOWER_RANKS), -0.1)])
