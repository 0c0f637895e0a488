"""Held-out values beside their predictions, and the records that fit worst, as labelled tables."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from otolith.engine.posterior import times
from otolith.engine.tree import Flags, Floats, Indices, ancestors
from otolith.fitting.dataset import Dataset
from otolith.taxonomy.tree import RANKS
from otolith.validation.baselines import Baselines, species_means
from otolith.validation.forecasts import Forecast
from otolith.validation.splits import Split, stated_once

MODEL = "otolith"
NEAREST = ("none", *RANKS)
_LENGTHS = ("record_length", "linf", "lmax", "lmat")
_SIZE_EDGES = (15, 40, 100)  # cm
SIZES = ("under 15 cm", "15 to 40 cm", "40 to 100 cm", "100 cm or more")


def _labels(data: Dataset, rows: Indices, ranks: Iterable[str] = RANKS) -> pd.DataFrame:
    taxonomy = data.taxonomy
    above = dict(
        zip(RANKS, ancestors(taxonomy.parents_by_level(), data.leaf[rows])[1:], strict=True)
    )
    names = {
        rank: [taxonomy.names[i] for i in (taxonomy.of_rank(rank).start + above[rank]).tolist()]
        for rank in ranks
    }
    return data.origin.iloc[rows].reset_index(drop=True).assign(**names)


def fold_predictions(split: Split, fold: int, forecast: Forecast) -> pd.DataFrame:
    """A row for each held-out value and method, on the link scale."""
    data, training, rows = split.data, split.training(fold), np.flatnonzero(split.fold == fold)
    tree, leaf = data.taxonomy.parents_by_level(), data.leaf[rows]
    names = [trait.name for trait in data.measured]
    record_length = np.full(len(tree[-1]), np.nan)
    if "record_length" in names:
        stated = data.values[training, names.index("record_length")]
        record_length = species_means(data.leaf[training], stated, len(tree[-1]))
    labels = _labels(data, rows).assign(
        size=_sizes(record_length[leaf], names, forecast.mean), fold=fold + 1, unit=split.unit[rows]
    )

    parts = []
    for column in np.flatnonzero(~stated_once(data)):
        plain = Baselines(tree, data.leaf[training], data.values[training, column])
        guesses = {"grand_mean": plain.grand_mean(), "nearest_taxon": plain.nearest_taxon()}
        if data.length_types:  # a squid is no guide to a clam, so the grand mean is too easy
            guesses["class_mean"] = plain.class_mean()
        if "record_length" in names:
            guesses["record_length"] = plain.regression(record_length)
        methods = {MODEL: (forecast.mean[:, column], forecast.sd[:, column])}
        methods |= {name: (mean[leaf], sd[leaf]) for name, (mean, sd) in guesses.items()}
        observed = data.values[rows, column]
        about = labels.assign(
            nearest=np.array(NEAREST)[plain.nearest_depth()[leaf]], trait=names[column], record=rows
        )
        parts += [
            about.assign(method=name, value=observed, mean=mean, sd=sd)[~np.isnan(observed)]
            for name, (mean, sd) in methods.items()
        ]
    return pd.concat(parts)


def _sizes(record_length: Floats, names: list[str], predicted: Floats) -> np.ndarray:
    """By what is known beforehand. Grouping by a held-out length would itself make a bias."""
    lengths = [names.index(name) for name in _LENGTHS if name in names]
    if not lengths:
        return np.full(len(predicted), "")
    length = np.where(np.isnan(record_length), predicted[:, lengths[0]], record_length)
    return np.array(SIZES)[np.digitize(np.exp(length).round(6), _SIZE_EDGES)]


def surprises(data: Dataset, rows: Indices, forecast: Forecast, judged: Flags) -> pd.DataFrame:
    """For each record, the chance `p` of one so far from its forecast, over the `judged` traits.

    The record's oddest trait is the one furthest from what the forecast and the rest of its row
    imply, which is where a slip most likely lies.
    """
    values = np.where(judged, data.values[rows], np.nan)
    seen = ~np.isnan(values)
    both = seen[:, :, None] & seen[:, None, :]
    precision = np.linalg.inv(np.where(both, forecast.cov, np.eye(seen.shape[1])))
    residuals = np.nan_to_num(values - forecast.mean)
    pulls, sharpness = times(precision, residuals), np.diagonal(precision, axis1=1, axis2=2)
    z = pulls / np.sqrt(sharpness)
    oddest = np.where(seen, np.abs(z), -1).argmax(axis=1)
    cell = np.arange(len(rows)), oddest
    link = np.stack([values[cell], (values - pulls / sharpness)[cell]])
    natural = np.empty_like(link)
    for column, trait in enumerate(data.measured):
        natural[:, oddest == column] = trait.from_link(link[:, oddest == column])
    return _labels(data, rows, ["species"]).assign(
        trait=np.array([trait.name for trait in data.measured])[oddest],
        observed=natural[0],
        expected=natural[1],
        z=z[cell],
        p=chdtrc(seen.sum(axis=1), np.maximum((residuals * pulls).sum(axis=1), 0)),
    )


def ranked(surprising: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Least likely first. The gravest slips all have a `p` that rounds to zero."""
    table = pd.concat(surprising, ignore_index=True)
    return table.iloc[np.lexsort([-table["z"].abs(), table["p"]])].reset_index(drop=True)
