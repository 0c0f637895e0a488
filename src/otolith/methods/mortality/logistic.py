"""Logistic regression with a random intercept, on arrays.

logit P(y = 1) = x · β + u[group],    u ~ N(0, s²)
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from otolith.methods.sampling import Diagnostics, sample_posterior
from otolith.taxonomy.tree import Indices
from otolith.traits import Floats

# Weak on the logit scale, for predictors whose spread is about one.
_INTERCEPT_PRIOR_SD = 5.0
_SLOPE_PRIOR_SD = 2.5
_GROUP_PRIOR_SD = 1.5
# Rows of a group whose predictors round to the same multiple of this share a binomial cell, at
# their mean. A slope b then errs by (b × width)² / 24 of an expected count: 0.2% at b = 1.
_CELL_WIDTH = 0.2
_FEW_CELLS = 1000  # so few that compiling takes longer than sampling


class LogisticFit(NamedTuple):
    coefficients: Floats  # draws × (1 + predictors)
    group_sd: Floats
    effects: Floats  # draws × groups
    diagnostics: Diagnostics


class _Cells(NamedTuple):
    x: Any  # predictors × cells
    group: Any
    trials: Any
    successes: Any


def fit_logistic(x: Floats, y: Floats, group: Indices, *, draws: int, seed: int) -> LogisticFit:
    """`x` has no column of ones, and groups are numbered from 0."""
    # The successes carry nearly all the information, so centring on them parts slope and intercept.
    centre = x[y > 0].mean(axis=0)
    cells = _gather(x - centre, y, group)
    posterior = sample_posterior(
        _model,
        cells,
        static={"groups": int(group.max()) + 1},
        draws=draws,
        seed=seed,
        warmup=300,
        quick_compile=len(cells.trials) < _FEW_CELLS,
        monitor=("intercept", "slopes", "group_sd", "effects"),
    )
    found = posterior.draws
    coefficients = np.column_stack([found["intercept"] - found["slopes"] @ centre, found["slopes"]])
    return LogisticFit(coefficients, found["group_sd"], found["effects"], posterior.diagnostics)


def _gather(x: Floats, y: Floats, group: Indices) -> _Cells:
    keys, cell = np.unique(
        np.column_stack([group, np.round(x / _CELL_WIDTH)]), axis=0, return_inverse=True
    )
    trials = np.bincount(cell).astype(float)
    means = np.array([np.bincount(cell, column) for column in x.T]) / trials
    return _Cells(means, keys[:, 0].astype(np.int32), trials, np.bincount(cell, y))


def _model(cells: _Cells, groups: int) -> None:
    intercept = numpyro.sample("intercept", dist.Normal(0, _INTERCEPT_PRIOR_SD))
    slopes = numpyro.sample("slopes", dist.Normal(0, _SLOPE_PRIOR_SD).expand([len(cells.x)]))
    group_sd = numpyro.sample("group_sd", dist.HalfNormal(_GROUP_PRIOR_SD))
    effects = group_sd * numpyro.sample("scores", dist.Normal().expand([groups]))
    numpyro.deterministic("effects", effects)
    numpyro.factor("likelihood", _log_likelihood(cells, intercept + effects, slopes))


def _log_likelihood(cells: _Cells, intercepts: Any, slopes: Any) -> Any:
    logits = intercepts[cells.group] + (slopes[:, None] * cells.x).sum(axis=0)
    return (cells.successes * logits - cells.trials * jnp.logaddexp(0, logits)).sum()
