"""Where the chain starts: lmax as stated, or as the bootstrapped 99th percentile of lengths."""

from __future__ import annotations

import math
import shlex
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from otolith.errors import InputError
from otolith.limits import checked_number
from otolith.methods.stepwise.regression import positive_normal
from otolith.predicting.length_ratios import conversion
from otolith.reading.length_types import checked_kind
from otolith.reading.options import ReadOptions
from otolith.traits import Floats
from otolith.wording import listed

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from otolith.reading.source import Content
    from otolith.reading.table import Source
    from otolith.store.saved_model import SavedModel

PERCENTILE = 0.99
LMAX_RANGE = (0.1, 2500.0)  # cm: beyond any estimate for the whale shark
FEWEST_FISH = 10
FEW_FISH = 200  # under this, fewer than two fish lie beyond the percentile

_BOOTSTRAPS_FOR_THE_MEAN = 50_000
_MIXTURES = ["species", "population", "stock"]


@dataclass(frozen=True)
class Stated:
    """A normal distribution, cut at zero."""

    mean: float
    sd: float
    warnings: tuple[str, ...] = ()
    lengths_read: None = None
    length_type: str = "total"

    def in_total_length(self, factor: float) -> Stated:
        return replace(self, mean=self.mean * factor, sd=self.sd * factor, length_type="total")

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return positive_normal(np.full(n, self.mean), self.sd, rng)


@dataclass(frozen=True, eq=False)
class Bootstrapped:
    """The percentile, interpolated as R and NumPy do by default, in resamples of the fish."""

    lengths: Floats  # rising
    cumulative: Floats  # the number of fish up to and including each length
    warnings: tuple[str, ...]
    lengths_read: str
    length_type: str = "total"

    def in_total_length(self, factor: float) -> Bootstrapped:
        return replace(self, lengths=self.lengths * factor, length_type="total")

    @cached_property
    def _resampled(self) -> Floats:
        # With a seed of its own, so that the size class does not depend on the user's.
        return self.draw(_BOOTSTRAPS_FOR_THE_MEAN, np.random.default_rng(0))

    @cached_property
    def mean(self) -> float:
        # Rounded, so that resamples which all agree give that very length.
        return round(float(self._resampled.mean()), 9)

    @property
    def sd(self) -> float:
        return round(float(self._resampled.std()), 9)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """No resample is ever built: only the two order statistics around the percentile count.

        Of N uniforms, the jth smallest is Beta(j, N + 1 − j), and the next is the least of the
        N − j above it. The inverse of the sample's distribution turns them into lengths.
        """
        fish = self.cumulative[-1]
        below, weight = divmod(PERCENTILE * (fish - 1), 1)
        rank = below + 1
        first = rng.beta(rank, fish + 1 - rank, n)
        second = first + (1 - first) * rng.beta(1, fish - rank, n)
        lower, upper = self.lengths[np.searchsorted(self.cumulative / fish, [first, second])]
        return lower + weight * (upper - lower)


Longest = Stated | Bootstrapped


def longest_from(
    lmax: float | None,
    lmax_sd: float | None,
    lengths: Source | Content | ArrayLike | Bootstrapped | None = None,
    options: ReadOptions | None = None,
    length_type: str = "total",
) -> Longest:
    """In the file's own type of length, or else in `length_type`."""
    checked_kind(length_type)
    if lengths is not None:
        if lmax is not None or lmax_sd is not None:
            raise InputError("give lmax, with its SD, or lengths to take it from, not both")
        if isinstance(lengths, Bootstrapped):
            return lengths
        return _bootstrapped(lengths, options, length_type)
    if lmax is None:
        raise InputError("give lmax, the maximum length in cm, or lengths to take it from")
    mean = checked_number("lmax", lmax, *LMAX_RANGE, "cm")
    sd = 0.0 if lmax_sd is None else checked_number("the SD of lmax", lmax_sd, 0, mean, "cm")
    wide = f"an SD of {sd:g} cm is very wide for an lmax of {mean:g} cm. Is it in cm?"
    return Stated(mean, sd, (wide,) if sd > mean / 4 else (), None, length_type)


def lmax_as(
    longest: Longest, length_type: str, model: SavedModel, name: str
) -> tuple[float, float]:
    """Its mean and SD in a type of length, by the ratios of a named fish."""
    factor, log_sd = conversion(model, name, longest.length_type, length_type)
    return longest.mean * factor, factor * math.hypot(longest.sd, longest.mean * log_sd)


def _bootstrapped(
    source: Source | Content | ArrayLike,
    options: ReadOptions | None,
    length_type: str,
) -> Bootstrapped:
    from otolith.reading.lengths.reader import read_lengths

    read = read_lengths(source, options, length_type=length_type)
    for name in read.frame.columns.intersection(_MIXTURES):
        if len(kinds := sorted(set(read.frame[name]) - {""})) > 1:
            raise InputError(
                f"{read.label} mixes more than one {name} ({listed(kinds[:3])}"
                f"{' among them' * (len(kinds) > 3)}). Choose one, as in "
                f"--select {shlex.quote(f'{name}={kinds[0]}')}"
            )
    if (fish := read.fish) < FEWEST_FISH:
        problem = f"{read.label} has {fish} fish, and a percentile needs at least {FEWEST_FISH}"
        raise InputError("\n".join([problem, *read.notes, *read.warnings]))
    lower, upper = read.limits
    counts, is_open = read.counts, np.isinf(upper)
    # Resamples would put the percentile there too often for its length not to matter.
    if counts[is_open].sum() > (1 - PERCENTILE) / 2 * fish:
        raise InputError(
            f"{read.label}: the 99th percentile may lie in the class from {lower[is_open].min():g} "
            "cm, which has no upper edge. Give the lengths of those fish, or state --lmax"
        )
    middles = np.where(is_open, lower, (lower + upper) / 2)
    order = np.argsort(middles)
    order = order[counts[order] > 0]
    cumulative = np.minimum(counts[order].cumsum(), fish)
    cumulative[-1] = fish  # weights may sum to a hair less
    few = (
        f"{read.label} has only {fish} fish, so its 99th percentile rests on the longest one or "
        "two. The bootstrap then understates lmax and its uncertainty"
    )
    warnings = (*read.notes, *read.warnings, *[few] * (fish < FEW_FISH))
    return Bootstrapped(middles[order], cumulative, warnings, read.summary, read.length_type)
