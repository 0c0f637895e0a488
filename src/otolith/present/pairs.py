"""Pairs of traits as numbers, for any picture of them."""

import math
from statistics import NormalDist

import numpy as np

from otolith.predicting.gaussian import square_root
from otolith.predicting.moments import KNOWN, Scale, moments, scaled_draws
from otolith.predicting.prediction import Prediction
from otolith.traits import Floats

_LEVEL = 0.95
# In SDs: the roots of the quantiles of chi-square with one and two degrees of freedom.
_LINE_RADIUS = NormalDist().inv_cdf((1 + _LEVEL) / 2)
_RADIUS = math.sqrt(-2 * math.log(1 - _LEVEL))
# In order of interest. Those past the first six stand in for any that a model lacks.
PAIRS = (
    *(("linf", "k"), ("k", "m"), ("tmat", "tmax"), ("linf", "lmat")),
    *(("steepness", "r"), ("sigma_r", "rho")),
    *(("linf", "winf"), ("temperature", "m"), ("lmax", "linf"), ("record_length", "linf")),
)


def region(prediction: Prediction, x: Scale, y: Scale) -> Floats:
    """A closed outline, on the two link scales, that holds 95% of the prediction."""
    mean, cov = moments(prediction.joint, (x, y))
    angles = np.linspace(0, 2 * np.pi, 181)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ square_root(cov)
    variances = np.linalg.eigvalsh(cov)
    is_line = variances[0] < KNOWN**2
    if not prediction.joint.by_drawing and {x.name, y.name} <= set(prediction.link.names):
        return mean + (_LINE_RADIUS if is_line else _RADIUS) * circle

    # Not quite normal, so the draws set the size. One with r below zero counts as outside.
    draws, finite = scaled_draws(prediction.joint, (x, y))
    offsets = draws[finite] - mean
    precision = np.linalg.pinv(cov, 1e-9, hermitian=True) * (variances[1] > KNOWN**2)
    distances = np.einsum("ni,ij,nj->n", offsets, precision, offsets)
    limit = np.quantile(distances, min(1, _LEVEL / finite.mean()))
    if not prediction.joint.by_drawing:
        return mean + np.sqrt(limit) * circle
    # An ellipse would cross a range that the user gave.
    inner = offsets[distances <= limit]
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ square_root(precision)
    return mean + inner[np.argmax(inner @ directions.T, axis=0)]
