"""What a fit found of its path model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from otolith.errors import InputError
from otolith.estimate import Markup, Pictured, Shown
from otolith.store.saved_model import SavedModel

if TYPE_CHECKING:
    import pandas as pd

# The lists of a model's `info`, each with its heading.
TABLES = {
    "paths": "Path coefficients, in link units",
    "total_effects": "Total effects, by all routes",
    "residual_sds": "SD between taxa that no one-headed arrow explains",
    "residual_correlations": "Correlations of those residuals, for two-headed arrows",
}


class Paths(Shown, Pictured):
    """Each table has the columns `from`, `to`, `estimate` and `se`, in link units."""

    def __init__(self, model: SavedModel) -> None:
        if "paths" not in model.info:
            raise InputError("this model has no paths. `otolith fit --paths FILE` fits them")
        self._rows = {name: model.info[name] for name in TABLES}
        self._warnings = (*model.info["caveats"], *model.warnings)

    def _table(self, name: str) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._rows[name], columns=["from", "to", "estimate", "se"])

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    @property
    def coefficients(self) -> pd.DataFrame:
        """Of the one-headed arrows. A fixed one has an `se` of 0."""
        return self._table("paths")

    @property
    def total_effects(self) -> pd.DataFrame:
        """Of each trait on each that it leads to, by all routes."""
        return self._table("total_effects")

    @property
    def residual_sds(self) -> pd.DataFrame:
        """Of what the one-headed arrows leave of each trait."""
        return self._table("residual_sds")

    @property
    def residual_correlations(self) -> pd.DataFrame:
        """For the two-headed arrows."""
        return self._table("residual_correlations")

    def _parts(self, markup: Markup) -> list[str]:
        names = [name for name in TABLES if self._rows[name]]
        return [
            part
            for name in names
            for part in markup.report(
                TABLES[name], self._table(name), self.warnings * (name == names[-1])
            )
        ]
