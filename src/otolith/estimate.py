"""What every method returns: summaries in natural units, joint draws and warnings."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

import otolith
from otolith.limits import check_draws
from otolith.traits import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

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


def summarise_each(
    columns: Mapping[str, Floats], units: Mapping[str, str]
) -> Mapping[str, Summary]:
    """Read-only summaries by name. A quantity that `units` lacks has no unit."""
    return MappingProxyType(
        {name: summarise(x, units.get(name, "")) for name, x in columns.items()}
    )


def pick_draws(random: np.random.Generator, held: int, n: int) -> np.ndarray:
    """The positions of `n` among `held` draws, none used again until all have been."""
    return np.resize(random.permutation(held), n)


class Markup(NamedTuple):
    """Writes the parts of a result as plain text, or as HTML for a notebook."""

    html: bool

    def line(self, text: str) -> str:
        return f"<p>{escape(text)}</p>" if self.html else text

    def table(self, table: pd.DataFrame, missing: str = "NaN") -> str:
        """An index is shown only if it has a name."""
        write: Any = table.to_html if self.html else table.to_string
        return write(float_format=readable, na_rep=missing, index=any(table.index.names))

    def report(
        self,
        title: str,
        table: pd.DataFrame,
        warnings: Iterable[str] = (),
        remarks: Iterable[str] = (),
        missing: str = "NaN",
    ) -> list[str]:
        heading = f"<p><strong>{escape(title)}</strong></p>" if self.html else title
        lines = [*remarks, *(f"{'Warning' if self.html else 'warning'}: {x}" for x in warnings)]
        return [heading, self.table(table, missing), *map(self.line, lines)]


class Shown(ABC):
    """A result that says the same at a prompt and in a notebook."""

    @abstractmethod
    def _parts(self, markup: Markup) -> list[str]:
        """What to show, in order. An empty part is a blank line at a prompt."""

    def __repr__(self) -> str:
        return "\n".join(self._parts(Markup(html=False)))

    def _repr_html_(self) -> str:
        return "".join(self._parts(Markup(html=True)))


class Pictured:
    """The one way from a result to its picture, which it does not import."""

    def plot(self) -> Figure:
        """The picture that `otolith.plot` draws of this result."""
        return otolith.plot(self)


class Estimate(Shown):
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

    def sample(self, n: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Joint draws in natural units: one row a draw, one column a quantity.

        Where the draws come from a sampler or a table, none repeats until all have been used.
        """
        import pandas as pd

        check_draws(n, seed)
        return pd.DataFrame(self._draw(n, seed))

    def _draw(self, n: int, seed: int) -> Mapping[str, Floats]:
        """The columns of `sample`. Not abstract, since a user's own kind may replace `sample`."""
        raise NotImplementedError

    def summary(self) -> pd.DataFrame:
        """The summaries as a table, one row a quantity."""
        import pandas as pd

        rows = {name: vars(summary).copy() for name, summary in self.traits.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("trait")

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        traits = {name: vars(summary).copy() for name, summary in self.traits.items()}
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

    def _parts(self, markup: Markup) -> list[str]:
        return markup.report(self.title, self.summary(), self.warnings)


class HeldDraws(Estimate):
    """An estimate that is a fixed set of joint draws, such as a sampler's."""

    _UNITS: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def _held(self) -> Mapping[str, Floats]:
        """All the draws, by quantity."""

    @cached_property
    def traits(self) -> Mapping[str, Summary]:
        return summarise_each(self._held(), self._UNITS)

    def _draw(self, n: int, seed: int) -> Mapping[str, Floats]:
        held = self._held()
        rows = pick_draws(np.random.default_rng(seed), len(next(iter(held.values()))), n)
        return {name: column[rows] for name, column in held.items()}


def readable(value: float) -> str:
    """Three significant digits, with an exponent only for the very large and very small."""
    if 1e-4 <= abs(value) < 999:
        return f"{value:#.3g}".removesuffix(".")
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    rounded = float(f"{value:.3g}")
    if rounded == 0:
        return "0"
    if not 1e-4 <= abs(rounded) < 1e6:
        return f"{rounded:.2e}"
    return f"{rounded:,.{max(0, 2 - math.floor(math.log10(abs(rounded))))}f}"
