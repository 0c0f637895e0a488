"""The maximum-likelihood fit of one regression, in any form and with either error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otolith.methods.stepwise.regression import Regression, design_matrix, is_logarithmic
from otolith.traits import Floats

_SPARE_STUDIES = 3  # beyond the coefficients: the least that AICc allows, and the papers' least


class UnfittableError(Exception):
    """Studies that do not determine a regression, with the reason."""


class Fitted(NamedTuple):
    regression: Regression
    aicc: float  # of the response in its own units, so that the two errors compare


def fit_regression(form: str, error: str, predictors: Sequence[Floats], y: Floats) -> Fitted:
    """Least squares on the scale where the error is normal.

    The residual variance has the divisor n − p: with the few studies of a family, the
    maximum-likelihood n would understate it.
    """
    from scipy.optimize import least_squares

    x = design_matrix(form, predictors)
    n, p = x.shape
    if n < p + _SPARE_STUDIES:
        raise UnfittableError(f"that needs {p + _SPARE_STUDIES} studies, and there are {n}")
    scale = np.abs(x).max(axis=0).clip(min=1e-12)
    x = x / scale
    if np.linalg.matrix_rank(x, tol=1e-8) < p:
        raise UnfittableError("its predictors do not vary, or vary only together")

    log_curve, log_error = is_logarithmic(form), error == "lognormal"
    target = np.log(y) if log_error else y

    def curve(b: Floats) -> tuple[Floats, Floats]:
        """The curve on the error's scale, and its derivatives."""
        line = x @ b
        if log_curve == log_error:
            return line, x
        if log_curve:
            return np.exp(line), x * np.exp(line)[:, None]
        return np.log(line), x / line[:, None]

    b = np.linalg.lstsq(x, np.log(y) if log_curve else y)[0]
    if log_curve != log_error:
        if log_error and (x @ b).min() <= 0:
            b = np.eye(p)[0] * y.mean()
        # A trial step that takes the line below zero gives NaN, and the solver shortens it.
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda b: curve(b)[0] - target,
                b,
                lambda b: curve(b)[1],
                ftol=1e-13,
                xtol=1e-13,
                gtol=None,
                max_nfev=2000,
            )
        if not found.success:
            raise UnfittableError("the fit did not converge")
        b = found.x

    fitted, slopes = curve(b)
    squares = float(np.sum((target - fitted) ** 2))
    if squares <= 1e-20 * float(np.sum(1 + target**2)):
        raise UnfittableError("the studies lie exactly on the curve, which leaves it no error")
    variance = squares / (n - p)
    root = np.linalg.pinv(slopes) / scale[:, None]
    covariance = tuple(map(tuple, (variance * root @ root.T).tolist()))
    regression = Regression(form, error, tuple((b / scale).tolist()), variance**0.5, covariance, n)

    deviance = n * (np.log(2 * np.pi * squares / n) + 1) + (2 * target.sum() if log_error else 0)
    return Fitted(regression, float(deviance + 2 * (p + 1) * n / (n - p - 2)))
