"""From predictions to figures. Each species counts once, however many studies it has."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from otolith.traits import Floats
from otolith.validation.tables import MODEL, NEAREST, SIZES

LARGE_ORDER = 20  # species tested
_MOST_ORDERS = 10


def species_weights(rows: pd.DataFrame) -> Floats:
    species = pd.factorize(rows["species"].to_numpy())[0]
    counts = np.bincount(species)
    return 1 / (counts[species] * len(counts))


def _z_scores(rows: pd.DataFrame) -> Floats:
    return (rows["value"].to_numpy() - rows["mean"].to_numpy()) / rows["sd"].to_numpy()


def coverage(rows: pd.DataFrame, levels: Sequence[float] | Floats) -> Floats:
    """The share of values inside the central interval of each level."""
    distance = np.abs(_z_scores(rows))[:, None]
    inside = np.where(np.isnan(distance), np.nan, distance <= ndtri((1 + np.array(levels)) / 2))
    return np.minimum(species_weights(rows) @ inside, 1)


def _log_scores(rows: pd.DataFrame) -> Floats:
    return -(_z_scores(rows) ** 2) / 2 - np.log(rows["sd"].to_numpy() * np.sqrt(2 * np.pi))


def mean_and_error(rows: pd.DataFrame, values: Floats) -> tuple[float, float]:
    """Values that are held out together err together, so they are summed first."""
    weights, unit = species_weights(rows), pd.factorize(rows["unit"].to_numpy())[0]
    mean = float(weights @ values)
    sums = np.bincount(unit, weights * (values - mean))
    return mean, float(np.sqrt(len(sums) * sums.var(ddof=1))) if len(sums) > 1 else np.nan


def _figures(rows: pd.DataFrame, model_rows: pd.DataFrame) -> dict[str, Any]:
    weights = species_weights(rows)
    observed = rows["value"].to_numpy()
    errors, scores = rows["mean"].to_numpy() - observed, _log_scores(rows)
    squared, squared_se = mean_and_error(rows, errors**2)
    bias, bias_se = mean_and_error(rows, errors)
    gap, gap_se = mean_and_error(rows, _log_scores(model_rows) - scores)
    variance = float(weights @ (observed - weights @ observed) ** 2)
    half, most = coverage(rows, [0.5, 0.95]).tolist()
    return {
        "n_values": len(rows),
        "n_species": rows["species"].nunique(),
        "rmse": squared**0.5,
        "rmse_se": squared_se / (2 * squared**0.5) if squared else 0.0,
        "bias": bias,
        "bias_se": bias_se,
        "explained": 1 - squared / variance if np.ptp(observed) else np.nan,
        "log_score": float(weights @ scores),
        "gap": gap,
        "gap_se": gap_se,
        "coverage_50": half,
        "coverage_95": most,
    }


def scores(predictions: pd.DataFrame, traits: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each trait and method. Every method has the same values, in the same order."""
    # Numbers in place of text make the many small tables below several times as quick.
    codes = {name: pd.factorize(predictions[name])[0] for name in ("species", "unit")}
    plain, found = predictions[["value", "mean", "sd", "method"]].assign(**codes), []
    for trait in traits:
        of_trait = plain[(predictions["trait"] == trait).to_numpy()]
        methods = dict(iter(of_trait.groupby("method", sort=False)))
        found += [
            {"trait": trait, "method": method} | _figures(rows, methods[MODEL])
            for method, rows in methods.items()
        ]
    return found


def subgroup_scores(predictions: pd.DataFrame, traits: Sequence[str]) -> list[dict[str, Any]]:
    return [
        {"by": by, "group": group} | row
        for by, group in _subgroups(predictions)
        for row in scores(predictions[predictions[by] == group], traits)
    ]


def _subgroups(predictions: pd.DataFrame) -> Iterator[tuple[str, str]]:
    species = predictions.drop_duplicates("species")
    classes, orders = (species[r][species[r] != ""].value_counts() for r in ("class", "order"))
    yield from (("class", name) for name in classes.index)
    yield from (("order", name) for name in orders.index[orders >= LARGE_ORDER][:_MOST_ORDERS])
    yield from (("size", size) for size in SIZES)
    yield from (("nearest", rank) for rank in NEAREST[::-1])
