"""Pointing out values of a user's own that deserve a second look. None is ever left out."""

import numpy as np

from otolith.engine.posterior import Marginals
from otolith.fitting.dataset import Dataset
from otolith.predicting.conditions import surprise
from otolith.reading.repeats import MOST_SHOWN, first_few
from otolith.traits import Floats

_FAR = 4.5  # SDs; among thousands of values, three would be usual


def outlying_values(
    data: Dataset, residuals: Floats, leaves: Marginals, study: Floats
) -> list[str]:
    """Values far from what the rest of the data predict, the farthest first."""
    measured = len(data.measured)
    noise = np.diag(study)[:measured]
    explained = np.diagonal(leaves.covariance, axis1=1, axis2=2)[data.leaf, :measured]
    # A value pulls its species towards itself. This undoes that, as if it were left out.
    freed = noise / np.maximum(noise - explained, 1e-6 * noise)
    distance = np.nan_to_num(np.abs(residuals) * np.sqrt(freed / noise)) * data.is_own[:, None]
    far = np.argwhere(distance > _FAR)
    lines = []
    for row, column in far[np.argsort(-distance[*far.T])][:MOST_SHOWN]:
        trait, link_value = data.measured[column], data.values[row, column]
        value = float(trait.from_link(link_value))
        expected = link_value - residuals[row, column] * freed[row, column]
        doubt = surprise(trait, value, expected, noise[column] * freed[row, column])
        source, number = data.origin.iloc[row][["source", "row"]]
        lines.append(f"{source}, row {number}: {trait.name} = {value:g} {doubt}")
    return first_few(lines, len(far), "outlying value")
