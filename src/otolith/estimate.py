"""What every method returns: summaries in natural units, joint draws and warnings."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from html import escape
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from otolith.traits import Floats

if TYPE_CHECKING:
    import pandas as pd

INTERVAL = (0.025, 0.975)


@dataclass(frozen=True)
class Summary:
    """One quantity in natural units. `lower` and `upper` bound a 95% interval."""

    unit: str
    median: float
    mean: float
    sd: float
    lower: float
    upper: float


def summarise(draws: Floats, unit: str) -> Summary:
    """The quantiles are NumPy's linear ones. A plain sort finds them several times sooner."""
    ordered = np.sort(np.asarray(draws, dtype=float), axis=None)
    last, mean = len(ordered) - 1, float(ordered.sum()) / len(ordered)

    def quantile(share: float) -> float:
        below, beyond = divmod(share * last, 1)
        low, high = float(ordered[int(below)]), float(ordered[min(int(below) + 1, last)])
        if math.isnan(ordered[-1]):
            return math.nan
        return low if low == high else low + beyond * (high - low)

    deviations = ordered - mean
    sd = math.sqrt(deviations @ deviations / len(ordered))
    return Summary(unit, quantile(0.5), mean, sd, *map(quantile, INTERVAL))


class Estimate(ABC):
    """The face that predictions, stepwise simulations and sampled fits share."""

    warnings: tuple[str, ...]

    @property
    @abstractmethod
    def title(self) -> str:
        """One line that says what was estimated."""

    @property
    @abstractmethod
    def traits(self) -> Mapping[str, Summary]:
        """A summary of each quantity, by name."""

    @abstractmethod
    def sample(self, n: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Joint draws in natural units: one row a draw, one column a quantity."""

    def summary(self) -> pd.DataFrame:
        """The summaries as a table, one row a quantity."""
        import pandas as pd

        rows = {name: asdict(summary) for name, summary in self.traits.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("trait")

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        traits = {name: asdict(summary) for name, summary in self.traits.items()}
        return {"traits": traits, "warnings": list(self.warnings)}

    def __getstate__(self) -> dict[str, tuple[bool, Any]]:
        """Read-only mappings cannot be pickled as they are, which worker processes need."""
        frozen = {name: isinstance(value, MappingProxyType) for name, value in vars(self).items()}
        return {
            name: (frozen[name], dict(v) if frozen[name] else v) for name, v in vars(self).items()
        }

    def __setstate__(self, state: dict[str, tuple[bool, Any]]) -> None:
        for name, (frozen, value) in state.items():
            vars(self)[name] = MappingProxyType(value) if frozen else value

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format=readable)
        return "\n".join([self.title, table, *(f"warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format=readable)
        warnings = "".join(f"<p>Warning: {escape(text)}</p>" for text in self.warnings)
        return f"<p><strong>{escape(self.title)}</strong></p>{table}{warnings}"


def readable(value: float) -> str:
    """Three significant digits, with an exponent only for the very large and very small."""
    if not np.isfinite(value):
        return "" if np.isnan(value) else str(value)
    rounded = float(f"{value:.3g}")
    if rounded == 0:
        return "0"
    if not 1e-4 <= abs(rounded) < 1e6:
        return f"{rounded:.2e}"
    return f"{rounded:,.{max(0, 2 - int(np.floor(np.log10(abs(rounded)))))}f}"
