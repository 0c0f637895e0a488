"""The joint distribution of one life history: normal traits, and all that follows from them."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from otolith.biology.equilibrium import Stock
from otolith.biology.litters import masps_from_litters
from otolith.errors import InputError
from otolith.predicting.conditions import Condition, linear_weights, surprise
from otolith.predicting.derived import (
    AT_MATURITY,
    OF_LITTERS,
    Selection,
    derivable,
    derive,
    stock_of,
)
from otolith.predicting.gaussian import Gaussian, square_root
from otolith.traits import DERIVED, Floats, Trait
from otolith.wording import listed

_BATCH = 20_000
_LEAST_ACCEPTED = 0.002


@dataclass(frozen=True, eq=False)
class Joint:
    """A Gaussian, and the conditions on it that only drawing can meet."""

    gaussian: Gaussian
    count: int  # of its own draws, and of those that its summaries are as precise as
    seed: int
    by_drawing: tuple[Condition, ...] = ()
    selection: Selection = AT_MATURITY
    from_litters: bool = False  # if so each draw's masps follows from its other traits
    annual: bool = False  # if so r and generation_time are FishLife's

    @cached_property
    def quantities(self) -> dict[str, Trait]:
        """The traits, and then what can be derived from them."""
        derived = {name: DERIVED[name] for name in derivable(self.gaussian.names)}
        return {trait.name: trait for trait in self.gaussian.traits} | derived

    @cached_property
    def _accepted(self) -> tuple[Floats, float]:
        return self.draw(self.count, self.seed)

    @property
    def draws(self) -> Floats:
        """On the link scale. Those of a plain Gaussian are not kept, to spare a batch's memory."""
        return (self._accepted if self.by_drawing else self.draw(self.count, self.seed))[0]

    @property
    def share_accepted(self) -> float:
        return self._accepted[1] if self.by_drawing else 1.0

    @cached_property
    def link(self) -> Gaussian:
        """The traits' mean and covariance, with every condition met."""
        if not self.by_drawing:
            return self._with_drawn_masps() if self.from_litters else self.gaussian
        cov = np.atleast_2d(np.cov(self.draws.T))
        return Gaussian(self.gaussian.traits, self.draws.mean(axis=0), cov)

    def _with_drawn_masps(self) -> Gaussian:
        """The Gaussian with masps regressed on its causes, so that the rest stays exact."""
        names, mean, draws = self.gaussian.names, self.gaussian.mean.copy(), self.draws
        masps, causes = names.index("masps"), [names.index(name) for name in OF_LITTERS]
        design = np.column_stack([np.ones(len(draws)), draws[:, causes] - mean[causes]])
        fitted = np.linalg.lstsq(design, draws[:, masps], rcond=1e-6)[0]
        slopes = np.eye(len(names))
        mean[masps], slopes[masps, masps], slopes[masps, causes] = fitted[0], 0, fitted[1:]
        cov = slopes @ self.gaussian.cov @ slopes.T
        cov[masps, masps] += np.var(draws[:, masps] - design @ fitted)
        return Gaussian(self.gaussian.traits, mean, cov)

    def _overwrite_masps(self, draws: Floats) -> Floats:
        if self.from_litters:
            values, masps = self.gaussian.natural(draws), self.gaussian.names.index("masps")
            found = masps_from_litters(*(values[name] for name in OF_LITTERS))
            draws[:, masps] = self.gaussian.traits[masps].to_link(found)
        return draws

    def weights(self, trait: Trait) -> Floats | None:
        """The quantity as a linear function of the link-scale traits, if it is one."""
        is_derived = self.from_litters and trait.name == "masps"
        return None if is_derived else linear_weights(trait, self.gaussian.traits)

    def stock(self) -> tuple[Stock, Floats]:
        """The fished stock of each of its own draws, and its mlsps."""
        values = self.natural(self.draws, ["mlsps"])
        return stock_of(values, self.selection), values["mlsps"]

    def natural(self, draws: Floats, derived: Collection[str] | None = None) -> dict[str, Floats]:
        """Link-scale draws in natural units, with the derived quantities named, or else all."""
        return self.with_derived(self.gaussian.natural(draws), derived)

    def with_derived(
        self, values: dict[str, Floats], names: Collection[str] | None = None
    ) -> dict[str, Floats]:
        return values | derive(values, names, self.selection, self.annual)

    def values(self, derived: Collection[str] | None = None) -> dict[str, Floats]:
        """Its own draws in natural units, with the derived quantities named, or else all."""
        return self.natural(self.draws, derived)

    def given_range(self, name: str) -> tuple[float, float] | None:
        for condition in self.by_drawing:
            if condition.trait.name == name and condition.upper is not None:
                return condition.value, condition.upper
        return None

    def given(self, conditions: Sequence[Condition]) -> tuple[Joint, list[str]]:
        """Also returns warnings for values that the distribution makes unlikely."""
        traits, mean, cov = self.gaussian.traits, self.gaussian.mean, self.gaussian.cov
        by_drawing, warnings = list(self.by_drawing), []
        for condition in conditions:
            if condition.sd > condition.value > 0 and condition.trait.name != "temperature":
                as_range = f"{condition.value:g}..{condition.sd:g}"
                warnings.append(
                    f"{condition} has an SD above its value. A range is written {as_range}."
                )
            weights = self.weights(condition.trait)
            if weights is None and condition.upper is None and not condition.sd:
                raise InputError(
                    f"cannot use {condition}: for this class it follows from "
                    f"{listed(OF_LITTERS)}. Give those, or an SD or a range"
                )
            if weights is None or condition.upper is not None:
                by_drawing.append(condition)
            if weights is None:
                continue
            expected, variance = float(weights @ mean), float(weights @ cov @ weights)
            if variance < 1e-12 and condition.upper is not None:
                continue
            if variance < 1e-12:
                raise InputError(f"cannot use {condition}: the other values given already fix it")
            nearest = np.clip(
                condition.trait.from_link(expected),
                condition.value,
                condition.value if condition.upper is None else condition.upper,
            )
            if doubt := surprise(condition.trait, float(nearest), expected, variance):
                warnings.append(f"{condition} {doubt}")
            if condition.upper is None:
                value, sd = condition.on_link_scale()
                gain = cov @ weights / (variance + sd**2)
                mean, cov = mean + gain * (value - expected), cov - np.outer(gain, weights @ cov)
                free = np.diag(cov) > 1e-12
                cov = cov * np.outer(free, free)
        known = replace(self, gaussian=Gaussian(traits, mean, cov), by_drawing=tuple(by_drawing))
        return known, warnings

    def draw(self, count: int, seed: int) -> tuple[Floats, float]:
        """Link-scale draws that meet the conditions, and the share of proposals that did."""
        if not self.by_drawing:
            return self._overwrite_masps(self.gaussian.draw(count, seed)), 1.0
        random, root = np.random.default_rng(seed), square_root(self.gaussian.cov)
        names = [condition.trait.name for condition in self.by_drawing]
        kept: list[Floats] = []
        while (found := sum(map(len, kept))) < count:
            if len(kept) >= 5 and found < _LEAST_ACCEPTED * _BATCH * len(kept):
                raise InputError(
                    f"almost no life history ({found} in {_BATCH * len(kept):,}) meets "
                    f"{' and '.join(map(str, self.by_drawing))}. Check the values and their units, "
                    "or widen the range or SD"
                )
            draws = self.gaussian.mean + random.standard_normal((_BATCH, len(root))) @ root
            self._confine_first_range(draws, random)
            values = self.natural(self._overwrite_masps(draws), names)
            chances = [each.chance_of_keeping(values[each.trait.name]) for each in self.by_drawing]
            kept.append(draws[random.random(_BATCH) < np.prod(chances, axis=0)])
        return np.concatenate(kept)[:count], found / (_BATCH * len(kept))

    def _confine_first_range(self, draws: Floats, random: np.random.Generator) -> None:
        """Move draws into one range exactly, so that it may be as narrow or remote as it likes."""
        for condition in self.by_drawing:
            weights = self.weights(condition.trait)
            if weights is None or (variance := weights @ self.gaussian.cov @ weights) < 1e-12:
                continue
            from scipy.stats import truncnorm

            mean, sd = weights @ self.gaussian.mean, math.sqrt(variance)
            with np.errstate(divide="ignore"):
                low, high = (
                    condition.trait.to_link([condition.value, condition.upper or 0]) - mean
                ) / sd
            inside = truncnorm.rvs(low, high, mean, sd, size=len(draws), random_state=random)
            draws += np.outer(inside - draws @ weights, self.gaussian.cov @ weights / variance)
            return
