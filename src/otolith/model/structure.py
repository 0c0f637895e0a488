"""What the fitted covariances say about life histories."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from otolith.taxonomy.tree import RANKS
from otolith.traits import SPECIES_TRAITS

if TYPE_CHECKING:
    import pandas as pd

    from otolith.model.fitted import Model


def _frame(values: np.ndarray, rows: list[str], columns: list[str]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(values, pd.Index(rows, name="trait"), columns)


def variance_by_rank(model: Model) -> pd.DataFrame:
    stack = np.concatenate([model.arrays["edges"], model.arrays["study"][None]])
    names = [trait.name for trait in model.traits]
    return _frame(np.diagonal(stack, axis1=1, axis2=2).T, names, [*RANKS, "study"])


def correlations(model: Model) -> pd.DataFrame:
    total = model.arrays["edges"].sum(axis=0)
    sd, names = np.sqrt(np.diag(total)), [trait.name for trait in model.traits]
    return _frame(total / np.outer(sd, sd), names, names)


def major_axes(model: Model, count: int) -> pd.DataFrame:
    """Major axis regression on the link scales, as in table 2 of Thorson (2020).

    A row for each axis and trait. `slope` is the trait's change along the axis for a unit change in
    the `lead` trait, the one that loads most. Traits that only serve as predictors are left out,
    since they would count size and temperature twice.
    """
    import pandas as pd

    names = np.array([trait.name for trait in model.traits])
    kept = ~np.isin(names, [*SPECIES_TRAITS, "lmax"])
    kept |= not kept.any()
    variances, axes = np.linalg.eigh(model.arrays["edges"].sum(axis=0)[np.ix_(kept, kept)])
    rows = []
    for number, (variance, axis) in enumerate(
        zip(variances[::-1][: max(count, 0)], axes.T[::-1], strict=False), 1
    ):
        lead = np.abs(axis).argmax()
        about = {
            "axis": number,
            "variance": variance,
            "proportion": variance / variances.sum(),
            "lead": str(names[kept][lead]),
        }
        for name, loading in zip(names[kept].tolist(), axis * np.sign(axis[lead]), strict=True):
            rows.append(
                {**about, "trait": name, "loading": loading, "slope": loading / abs(axis[lead])}
            )
    return pd.DataFrame(rows)
