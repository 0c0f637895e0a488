"""One step of the chain: a regression with uncertain coefficients and a residual error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otolith.traits import Floats

FORMS = ("constant", "linear", "exponential", "power")
ERRORS = ("normal", "lognormal")

# Each step's response and predictors. ltmax is the expected length at the maximum age.
STEPS = {
    "A": ("linf", ("lmax",)),
    "B": ("k", ("linf",)),
    "C": ("m", ("k", "lmax")),
    "D": ("lmat", ("ltmax",)),
}


def design_matrix(form: str, predictors: Sequence[Floats]) -> Floats:
    """One row a case: a one, then the predictors as the form takes them."""
    columns = [] if form == "constant" else predictors
    ones = np.ones(len(predictors[0]))
    return np.column_stack([ones, *(np.log(x) if form == "power" else x for x in columns)])


def is_logarithmic(form: str) -> bool:
    """Whether the form's line gives the logarithm of the response."""
    return form in ("exponential", "power")


@dataclass(frozen=True)
class Regression:
    """y = b0 (constant), y = b0 + b·x (linear), log y = b0 + b·x (exponential) or
    log y = b0 + b·log x (power). The curve is the mean of a normal error, which is cut at zero,
    or the median of a lognormal one.
    """

    form: str
    error: str
    coefficients: tuple[float, ...]
    sd: float
    covariance: tuple[tuple[float, ...], ...]
    n: int | None = None  # the studies that it was fitted to, where that is known

    def draw(
        self, predictors: Sequence[Floats], rng: np.random.Generator, times: int = 1
    ) -> Floats:
        """A response for each case, `times` over, or NaN where the drawn curve admits none.

        Each draw takes its own coefficients b ~ N(b̂, V). They act only through x·b, which is
        N(x·b̂, xᵀV x), so that one number is drawn in their place.
        """
        x = design_matrix(self.form, predictors)
        variance = np.einsum("ij,ij->i", x @ np.array(self.covariance), x).clip(min=0)
        noise = rng.standard_normal((times, len(x)))
        line = (x @ np.array(self.coefficients) + np.sqrt(variance) * noise).ravel()
        with np.errstate(over="ignore", invalid="ignore"):
            curve = np.exp(line) if is_logarithmic(self.form) else line
            if self.error == "normal":
                return positive_normal(curve, self.sd, rng)
            error = np.exp(self.sd * rng.standard_normal(len(curve)))
            return np.where(curve > 0, curve, np.nan) * error


def positive_normal(mean: Floats, sd: float, rng: np.random.Generator) -> Floats:
    """Normal draws cut at zero."""
    values = mean + sd * rng.standard_normal(len(mean))
    cut = np.flatnonzero(values <= 0)
    if len(cut) and sd > 0:
        from scipy.special import log_ndtr, ndtri_exp

        # The inverse of the upper tail, in logs: exact however little of it lies above zero.
        log_tail = log_ndtr(mean[cut] / sd) - rng.standard_exponential(len(cut))
        values[cut] = mean[cut] - sd * ndtri_exp(log_tail)
    return values
