"""A cohort's biomass over continuous age, for many life histories at once.

A fish grows by von Bertalanffy's curve, dies at the rate m, and spawns in proportion to its weight
from the age tmat on. Age is measured in mean lifespans, 1 / m, so the same few quadrature nodes
serve a goby that lives two months and a shark that lives two centuries.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from otolith.biology.growth import age_at_length, length_at_age
from otolith.biology.numerics import Which, care_for, columns, settle
from otolith.biology.weight import CUBE
from otolith.traits import Floats

AGE_AT_ZERO_LENGTH = -0.1  # where nothing says otherwise, as in Thorson (2020)

TINY = 1e-30  # stands for zero in a divisor or a log, in single precision too
# Lengths are drawn with error, so some pass linf. No length counts as more than this share of it.
_MOST_OF_LINF = 0.95
_LARGEST_NEWBORN = 0.75  # of lmat, for the length at age zero
_LATEST_START = 0.5  # of tmat, for t0


@dataclass(frozen=True, eq=False)
class Life:
    """One entry a life history. Weight goes as length to the `exponent`."""

    k: Floats
    m: Floats
    tmat: Floats
    t0: Floats | float
    exponent: Floats | float = CUBE
    lmat_over_linf: Floats | None = None

    @cached_property
    def mature(self) -> Biomass:
        """Per fish that matures."""
        return biomass_from(self, self.tmat)

    def age_at(self, share_of_linf: Floats) -> Floats:
        """The age at a length, or zero for one that the fish is born with.

        Age is stretched about t0 so that lmat falls at tmat. A fishery that starts at the one then
        starts at the other, in every draw.
        """
        years = _years_to_reach(share_of_linf, self.k)
        if self.lmat_over_linf is not None:
            years = years * (self.tmat - self.t0) / _years_to_reach(self.lmat_over_linf, self.k)
        return np.maximum(self.t0 + years, 0)


def sensible_t0(
    t0: Floats, k: Floats, tmat: Floats | None, lmat_over_linf: Floats | None
) -> Floats:
    """Held to curves that start well before maturity, and well below its length."""
    share = _MOST_OF_LINF if lmat_over_linf is None else np.minimum(lmat_over_linf, _MOST_OF_LINF)
    t0 = np.maximum(t0, -_years_to_reach(np.asarray(_LARGEST_NEWBORN * share), k))
    return t0 if tmat is None else np.minimum(t0, _LATEST_START * tmat)


def t0_through_maturity(k: Floats, tmat: Floats, lmat_over_linf: Floats) -> Floats:
    """The t0 whose growth curve passes lmat at tmat, so that length and age agree on maturity."""
    return tmat - _years_to_reach(lmat_over_linf, k)


def _years_to_reach(share_of_linf: Floats, k: Floats) -> Floats:
    return age_at_length(np.minimum(share_of_linf, _MOST_OF_LINF), 1.0, k, 0.0)


class Discounted(NamedTuple):
    """Biomass after a further loss, and the mean and variance of the years that it bore it."""

    total: Floats
    years: Floats
    variance: Floats

    def after(self, more: Floats) -> Floats:
        """The total at a slightly different rate."""
        return self.total * np.exp(more * (more * self.variance / 2 - self.years))

    def rate_losing(self, loss: Floats) -> Floats:
        """About the further rate that takes `loss` from the log of the total.

        It is exact for years with a gamma distribution, and is kept near Newton's step.
        """
        years = np.maximum(self.years, np.sqrt(TINY).item())
        bend = np.clip(loss * (self.variance / years) / years, -0.5, 1.5)
        return loss / years * (1 + bend / 2 * (1 + bend / 3 * (1 + bend / 4)))


@dataclass(frozen=True, eq=False)
class Biomass:
    """A cohort's biomass summed over ages, as it bears a further rate of loss.

    The loss may be fishing or the population's growth. Arrays are node by life history.
    """

    amounts: Floats
    years: Floats  # for which the fish at each node have borne the loss

    @cached_property
    def total(self) -> Floats:
        return np.asarray(self.amounts.sum(axis=0))

    @cached_property
    def undiscounted(self) -> Discounted:
        return _moments(self.amounts.copy(), self.years)

    def discounted(self, rate: Floats | float, which: Which = slice(None)) -> Discounted:
        years = columns(self.years, which)
        left = np.multiply(years, -rate)
        np.multiply(np.exp(left, out=left), columns(self.amounts, which), out=left)
        return _moments(left, years)

    def rate_leaving(self, share: Floats | float, most: Floats | float = np.inf) -> Floats:
        """The rate of loss that leaves this share, or `most` if that leaves more."""
        target, limits = share * self.total, np.full_like(self.total, most)
        rates = np.minimum(self.undiscounted.rate_losing(np.log(self.total / target)), limits)
        small = care_for(rates).error ** (1 / 3)  # each step cubes the error

        def step(which: Which) -> np.ndarray:
            rate = rates[which].copy()
            left = self.discounted(rate, which)
            more = left.rate_losing(np.log(left.total / target[which]))
            rates[which] = moved = np.clip(rate + more, rate / 2, limits[which])
            return np.abs(moved - rate) > small * rate

        settle(step, len(rates))
        return rates

    def joined(self, later: Biomass, surviving: Floats) -> Biomass:
        """With the ages that follow, which this share of the fish reach."""
        amounts = np.concatenate([self.amounts, surviving * later.amounts])
        return Biomass(amounts, np.concatenate([self.years, later.years]))


def _moments(amounts: Floats, years: Floats) -> Discounted:
    """Overwrites the amounts."""
    total = np.maximum(amounts.sum(axis=0), TINY)
    mean = np.multiply(amounts, years, out=amounts).sum(axis=0) / total
    squares = np.multiply(amounts, years, out=amounts).sum(axis=0) / total
    return Discounted(total, mean, squares - mean * mean)


def biomass_from(life: Life, start: Floats) -> Biomass:
    """Per fish alive at `start`, which is at or past t0. Its `years` are the nodes' ages."""
    nodes, weights = care_for(life.m).after
    return _biomass(life, start, start + nodes / life.m, weights / life.m)


def biomass_between(life: Life, start: Floats, end: Floats) -> Biomass:
    """The same up to an age, near which something may change quickly."""
    (nodes, weights), span = care_for(life.m).before, end - start
    return _biomass(life, start, end - nodes * span, weights * span)


def _biomass(life: Life, start: Floats, ages: Floats, weights: Floats) -> Biomass:
    length = np.abs(length_at_age(ages, 1.0, life.k, life.t0)) + TINY  # rounding may pass zero
    return Biomass(weights * np.exp(life.exponent * np.log(length) - life.m * (ages - start)), ages)
