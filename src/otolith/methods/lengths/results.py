"""What a fit to lengths returns: one estimate a population."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from html import escape
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from otolith.estimate import Estimate, Summary, summarise
from otolith.limits import check_draws
from otolith.methods.sampling import Diagnostics
from otolith.traits import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {"linf": "cm", "l50": "cm", "l95": "cm"}


@dataclass(frozen=True, eq=False, repr=False)
class LengthFit(Estimate):
    """One population's posterior. `assumed_cv` is None where the CV was estimated."""

    population: str
    n_fish: int
    binning: str
    assumed_cv: float | None
    prior: str
    diagnostics: Diagnostics
    warnings: tuple[str, ...]
    _draws: Mapping[str, Floats]
    _bins: pd.DataFrame

    @property
    def title(self) -> str:
        return f"{self.population}: {self.n_fish:,} unfished lengths"

    @cached_property
    def traits(self) -> Mapping[str, Summary]:
        return MappingProxyType(
            {name: summarise(each, _UNITS.get(name, "")) for name, each in self._draws.items()}
        )

    @property
    def bins(self) -> pd.DataFrame:
        """Each bin's edges and count, the count expected, and the 95% range of a repeat survey."""
        return self._bins.copy()

    def sample(self, n: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Joint draws from the posterior. They repeat only if `n` is more than were sampled."""
        check_draws(n, seed)
        total = self.diagnostics.draws
        rows = np.random.default_rng(seed).choice(total, n, replace=n > total)
        return pd.DataFrame({name: each[rows] for name, each in self._draws.items()})

    def to_dict(self) -> dict[str, Any]:
        shared = super().to_dict()
        return {
            "population": self.population,
            "n_fish": self.n_fish,
            "binning": self.binning,
            "assumed_cv": self.assumed_cv,
            "prior": self.prior,
            "traits": shared["traits"],
            "diagnostics": self.diagnostics.to_dict(),
            "warnings": shared["warnings"],
        }

    def plot(self) -> Figure:
        """The counts under the fitted distribution."""
        from otolith.present.plots.lengths import plot_length_fits

        return plot_length_fits([self])

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.diagnostics}"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}<p>{self.diagnostics}</p>"


class Failure(NamedTuple):
    """A population that could not be fitted."""

    population: str
    error: str

    def to_dict(self) -> dict[str, Any]:
        return self._asdict()


@dataclass(frozen=True, eq=False, repr=False)
class LengthFits:
    """The fitted populations in the table's order, to be taken by position or by name."""

    _outcomes: tuple[LengthFit | Failure, ...]

    @property
    def failures(self) -> Mapping[str, str]:
        """The reason for each population that could not be fitted."""
        return {each.population: each.error for each in self._outcomes if isinstance(each, Failure)}

    def __iter__(self) -> Iterator[LengthFit]:
        return (each for each in self._outcomes if isinstance(each, LengthFit))

    def __len__(self) -> int:
        return len(self._outcomes) - len(self.failures)

    def __getitem__(self, key: int | str) -> LengthFit:
        if not isinstance(key, str):
            return list(self)[key]
        if key in self.failures:
            raise KeyError(f"{key} was not fitted: {self.failures[key]}")
        return {fit.population: fit for fit in self}[key]

    def summary(self) -> pd.DataFrame:
        """One row for each population and quantity."""
        rows = [
            {"population": fit.population, "trait": name, **asdict(summary)}
            for fit in self
            for name, summary in fit.traits.items()
        ]
        return pd.DataFrame(rows).set_index(["population", "trait"])

    def to_list(self) -> list[dict[str, Any]]:
        """What `--format json` prints."""
        return [each.to_dict() for each in self._outcomes]

    def plot(self) -> Figure:
        """A panel for each population, with its counts under the fitted distribution."""
        from otolith.present.plots.lengths import plot_length_fits

        return plot_length_fits(list(self))

    def __repr__(self) -> str:
        failed = [f"{name} was not fitted: {why}" for name, why in self.failures.items()]
        return "\n\n".join([*map(repr, self), *failed])

    def _repr_html_(self) -> str:
        failed = [f"<p>{escape(f'{n} was not fitted: {w}')}</p>" for n, w in self.failures.items()]
        return "".join([*(fit._repr_html_() for fit in self), *failed])
