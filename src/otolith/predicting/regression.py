"""The regression of one trait on others that the covariance between taxa implies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from otolith.errors import InputError
from otolith.estimate import Markup, Shown
from otolith.predicting.structure import between_taxa
from otolith.store.saved_model import SavedModel
from otolith.traits import SURPLUS, Trait
from otolith.wording import listed

if TYPE_CHECKING:
    import pandas as pd

_COLLINEAR = 1e-6  # the least variance of a mix of standardised predictors


@dataclass(frozen=True, repr=False)
class Regression(Shown):
    """Between species' true values, on their link scales."""

    response: str
    predictors: tuple[str, ...]
    links: tuple[str, ...]  # the response's, and then the predictors'
    intercept: float
    slopes: tuple[float, ...]
    errors: tuple[float | None, ...]
    r_squared: float
    warnings: tuple[str, ...]

    @property
    def title(self) -> str:
        named = self.response if self.links[0] == "identity" else f"{self.links[0]} {self.response}"
        return f"Regression of {named} between species, with R² {self.r_squared:.2f}"

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        terms = zip(self.predictors, self.links[1:], self.slopes, self.errors, strict=True)
        return {
            "response": self.response,
            "link": self.links[0],
            "terms": [
                dict(zip(("term", "link", "estimate", "se"), term, strict=True))
                for term in (("intercept", "", self.intercept, None), *terms)
            ],
            "r_squared": self.r_squared,
            "warnings": list(self.warnings),
        }

    def summary(self) -> pd.DataFrame:
        """The intercept and each slope, with its standard error where there is one."""
        import pandas as pd

        return pd.DataFrame(self.to_dict()["terms"]).astype({"se": float}).set_index("term")

    def _parts(self, markup: Markup) -> list[str]:
        return markup.report(self.title, self.summary(), self.warnings, missing="")


def regression(model: SavedModel, response: str, predictors: str | Sequence[str]) -> Regression:
    """Slopes are Σxx⁻¹ Σxy, and the line passes through the average species."""
    asked = [response, *([predictors] if isinstance(predictors, str) else predictors)]
    y, *x = positions = [model.position_of(name) for name in asked]
    traits = [model.traits[i] for i in positions]
    names = [trait.name for trait in traits]
    if not x:
        raise InputError(f"a regression of {names[0]} needs at least one other trait")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the regression names {twice[0]} twice")
    centre, total, changes = between_taxa(model)
    among = total[np.ix_(x, x)]
    sd = np.sqrt(np.diag(among))
    if np.linalg.eigvalsh(among / np.outer(sd, sd))[0] < _COLLINEAR:
        raise InputError(f"this model ties {listed(names[1:])} exactly: leave one of them out")
    slopes = np.linalg.solve(among, total[x, y])
    assumed, warnings = _assumptions(model, traits)
    errors: list[float | None] = [None] * len(x)
    if changes is None:
        warnings.append("This model's file has no standard errors of its covariance. Refit it.")
    elif not assumed:
        moves = np.linalg.solve(among, (changes[:, x, y] - changes[:, x][:, :, x] @ slopes).T)
        errors = np.linalg.norm(moves, axis=1).tolist()
    return Regression(
        names[0],
        tuple(names[1:]),
        tuple(trait.link for trait in traits),
        float(centre[y] - slopes @ centre[x]),
        tuple(slopes.tolist()),
        tuple(errors),
        float(slopes @ total[x, y] / total[y, y]),
        (*warnings, *model.warnings),
    )


def _assumptions(model: SavedModel, traits: Sequence[Trait]) -> tuple[bool, list[str]]:
    """Whether the model's own rules, and not data, settle these slopes. Says where they enter."""
    names = [trait.name for trait in traits]
    is_tied = any(trait.name == "longevity" for trait in model.traits)
    tied = [name for name in names if is_tied and name in ("m", "tmax", "longevity")]
    is_shrunk = SURPLUS in model.contents.traits
    shrunk = [name for name in names if is_shrunk and name in ("tau2", "rho", "masps")]
    warnings = []
    if len(tied) > 1:
        warnings.append(
            f"This model ties {listed(tied)} by a rule, so these slopes are assumed and not "
            "estimated. A fit with --traits that leaves out longevity estimates them."
        )
    elif tied and tied != ["tmax"]:
        warnings.append(
            f"This model takes {tied[0]} from tmax by a rule, whose own error is left out."
        )
    if shrunk:
        warnings.append(
            f"Shrunk recruitment fits no covariance of {listed(shrunk, 'or')} with other traits, "
            "so these slopes are assumed and not estimated."
        )
    elif "paths" in model.info or model.info["settings"].get("factors") == 0:
        warnings.append("These slopes hold the zeros that this fit's paths or --factors 0 impose.")
    return len(tied) > 1 or bool(shrunk), warnings
