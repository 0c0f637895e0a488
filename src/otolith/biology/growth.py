"""The von Bertalanffy growth curve and its inverse."""

import numpy as np

from otolith.traits import Floats

# The age at zero length: the mean over the studies of Erickson and Nadon (2021).
MEAN_T0 = -0.6


def length_at_age(
    age: Floats, linf: Floats | float, k: Floats | float, t0: Floats | float
) -> Floats:
    return linf * (1 - np.exp(-k * (age - t0)))


def age_at_length(
    length: Floats | float, linf: Floats | float, k: Floats | float, t0: Floats | float
) -> Floats:
    """Infinite for a length that the fish never reaches."""
    with np.errstate(divide="ignore"):
        return t0 - np.log1p(-np.minimum(length / linf, 1)) / k
