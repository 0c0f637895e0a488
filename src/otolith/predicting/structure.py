"""What the fitted covariances say about life histories."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from otolith.predicting.derived import derive
from otolith.predicting.surplus import to_masps
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.tree import RANKS
from otolith.traits import RECRUITMENT_TRAITS, SPECIES_TRAITS

if TYPE_CHECKING:
    import pandas as pd


def _frame(values: np.ndarray, rows: list[str], columns: list[str]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(values, pd.Index(rows, name="trait"), columns)


def _average_species(model: SavedModel) -> tuple[np.ndarray, np.ndarray]:
    """Its traits, and there each rank's covariance and then that of studies."""
    centre = model.arrays["mean"][model.taxonomy.starts[-2] :].mean(axis=0, dtype=float)
    stack = np.concatenate([model.arrays["edges"], model.arrays["study"][None]])
    offset, matrix = to_masps(model.contents.traits, centre, 0 * stack[0])
    return offset + matrix @ centre, matrix @ stack @ matrix.T


def between_taxa(model: SavedModel) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The average species, the covariance across all species, and any errors of that."""
    centre, stack = _average_species(model)
    if (packed := model.arrays.get("covariance_errors")) is None:
        return centre, stack[:-1].sum(axis=0), None
    # The file's traits differ from a prediction's only in shrunk masps, which has no fitted part.
    rows, columns = np.tril_indices(len(centre))
    changes = np.empty((len(packed), len(centre), len(centre)))
    changes[:, rows, columns] = changes[:, columns, rows] = packed
    return centre, stack[:-1].sum(axis=0), changes


def variance_by_rank(model: SavedModel) -> pd.DataFrame:
    _, stack = _average_species(model)
    names = [trait.name for trait in model.traits]
    levels = ["tree"] if "tree" in model.info else RANKS
    stack = np.add.reduceat(stack, [*range(len(levels)), len(stack) - 1])
    table = _frame(np.diagonal(stack, axis1=1, axis2=2).T, names, [*levels, "study"])
    if "population" not in model.arrays:
        return table
    shares = np.diag(model.arrays["population"]) / np.diag(model.arrays["study"])
    return table.assign(population_share=np.where(model.arrays["is_split"], shares, np.nan))


def correlations(model: SavedModel) -> pd.DataFrame:
    total = _average_species(model)[1][:-1].sum(axis=0)
    sd, names = np.sqrt(np.diag(total)), [trait.name for trait in model.traits]
    return _frame(total / np.outer(sd, sd), names, names)


def _as_in_the_paper(model: SavedModel) -> tuple[list[str], np.ndarray]:
    """The covariance across all fishes, with recruitment as log sigma_r, rho and steepness.

    Those are linearised at the average species. Predictors are left out, since they would count
    size and temperature twice.
    """
    names = [trait.name for trait in model.traits]
    centre, stack = _average_species(model)
    step = 1e-6
    points = centre + step * np.vstack([np.zeros(len(names)), np.eye(len(names))])
    shown = dict(zip(names, points.T, strict=True))
    natural = {trait.name: trait.from_link(shown[trait.name]) for trait in model.traits}
    derived = derive(natural, ("sigma_r", "steepness"))
    if len(derived) == 2:
        shown = {name: values for name, values in shown.items() if name not in RECRUITMENT_TRAITS}
        shown |= {
            "sigma_r": np.log(derived["sigma_r"]),
            "rho": natural["rho"],
            "steepness": derived["steepness"],
        }
    shown = {k: v for k, v in shown.items() if k not in (*SPECIES_TRAITS, "lmax")} or shown
    jacobian = np.array([(values[1:] - values[0]) / step for values in shown.values()])
    return list(shown), jacobian @ stack[:-1].sum(axis=0) @ jacobian.T


def major_axes(model: SavedModel, count: int) -> pd.DataFrame:
    """Major axis regression, as in table 2 of Thorson (2020): a row for each axis and trait.

    `slope` is the trait's change along the axis for a unit change in the `lead` trait, the one
    that loads most.
    """
    import pandas as pd

    names, covariance = _as_in_the_paper(model)
    variances, axes = np.linalg.eigh(covariance)
    rows = [
        {
            "axis": number,
            "variance": variances[-number],
            "proportion": variances[-number] / variances.sum(),
            "lead": names[lead],
            "trait": name,
            "loading": loading * np.sign(axes[lead, -number]),
            "slope": loading / axes[lead, -number],
        }
        for number, lead in enumerate(np.abs(axes).argmax(axis=0)[::-1][: max(count, 0)], start=1)
        for name, loading in zip(names, axes[:, -number], strict=True)
    ]
    return pd.DataFrame(rows)
