"""Yield, biomass and reference points of a fished stock at equilibrium.

A fish dies at m + F s(a), where the selectivity s is logistic in age. With spawning potential ratio
S(F), Beverton and Holt's curve gives recruits in proportion to p − 1 / S(F), where p is mlsps.
"""

from typing import NamedTuple

import numpy as np

from otolith.biology.cohort import Biomass, Discounted, Life, biomass_between, biomass_from
from otolith.biology.maturity import MATURITY_WIDTH
from otolith.biology.numerics import Which, care_for, settle
from otolith.biology.survivorship import survival
from otolith.traits import Floats

# No reference point is sought past this F over m, where fishing takes five fish in six. Yield
# that still rises there is nearly flat, and its peak, if it has one, says nothing of the stock.
MOST_F_OVER_M = 5.0

_LATEST = 20.0  # mean lifespans past maturity, beyond which no fish is left to select
_USUAL_POWER = 0.42  # at Fmsy, S is about p to the minus this


class Stock(NamedTuple):
    """The biomass per recruit that spawns, and that which can be caught, each on its own scale."""

    spawning: Biomass
    exploitable: Biomass
    m: Floats

    @property
    def most_f(self) -> Floats:
        return MOST_F_OVER_M * self.m


class Equilibrium(NamedTuple):
    """The stock at one F. All but `f` are shares of the unfished level."""

    f: Floats
    spr: Floats
    spawning: Floats
    exploitable: Floats

    @property
    def catch(self) -> Floats:
        """A year's yield, over the unfished exploitable biomass."""
        return self.f * self.exploitable


def fished_stock(life: Life, selected_age: Floats | float | None = None) -> Stock:
    """A stock of which half is selected at this age, or else at maturity.

    No gear spares every fish below an age and takes all above it. Selection is as gradual as
    maturity is in Thorson (2020), and sharper in proportion where it comes earlier.
    """
    half, later = life.tmat, life.mature
    if selected_age is not None:
        half = np.minimum(selected_age, life.tmat + _LATEST / life.m)
    first = np.maximum(life.t0, np.zeros_like(half))  # a fish weighs nothing before t0
    width = MATURITY_WIDTH * np.clip(half, 1e-6 * life.tmat, life.tmat)
    unborn = np.log(1 + np.exp(-half / width))

    def around(start: Floats, bend: Floats) -> Biomass:
        """The ages from the start, with nodes that crowd about a bend in selectivity."""
        rest = later if selected_age is None else biomass_from(life, bend)
        return biomass_between(life, start, bend).joined(rest, survival(bend - start, life.m))

    def fished(ages: Floats) -> tuple[Floats, Floats]:
        """The selectivity summed up to each age, and the selectivity there."""
        logit = (ages - half) / width
        if selected_age is not None:
            logit = np.maximum(logit, -300)
        inverse = 1 + np.exp(-logit)
        return width * (logit + np.log(inverse) - unborn), 1 / inverse

    whole = around(first, np.maximum(half, first))
    years, selected = fished(whole.years)
    if selected_age is None:
        spawning = Biomass(later.amounts, years[-len(later.years) :])
    else:
        adults = around(life.tmat, np.maximum(half, life.tmat))
        spawning = Biomass(adults.amounts, fished(adults.years)[0])
    return Stock(spawning, Biomass(whole.amounts * selected, years), life.m)


def equilibrium(stock: Stock, mlsps: Floats, f: Floats | float) -> Equilibrium:
    spr, exploitable = (each.discounted(f).total / each.total for each in stock[:2])
    return _with_recruits(f + np.zeros_like(spr), spr, exploitable, mlsps)


def _with_recruits(f: Floats, spr: Floats, exploitable: Floats, mlsps: Floats) -> Equilibrium:
    """From the shares that are left of each recruit's biomass."""
    recruits = np.maximum(mlsps - 1 / spr, 0) / (mlsps - 1)
    return Equilibrium(f, spr, recruits * spr, recruits * exploitable)


def f_for_spr(stock: Stock, spr: float) -> Floats:
    """The F that leaves this share of spawning potential, or `most_f` if that leaves more."""
    return stock.spawning.rate_leaving(spr, stock.most_f)


def maximum_yield(stock: Stock, mlsps: Floats) -> Equilibrium:
    """The equilibrium of greatest yield. Its F is `most_f` where yield has no peak below that."""
    most, error = stock.most_f, care_for(stock.m).error
    rates = np.minimum(stock.spawning.undiscounted.rate_losing(_USUAL_POWER * np.log(mlsps)), most)
    lows, highs = np.zeros_like(most), np.full_like(most, np.inf)
    spawners, catchable = np.empty_like(most), np.empty_like(most)

    def step(which: Which) -> np.ndarray:
        """Newton's, or else halfway between the rates known to lie either side of the peak."""
        f, unfished = rates[which].copy(), stock.spawning.total[which]
        spawning, caught = (each.discounted(f, which) for each in stock[:2])
        slope, change = _slope_of_yield(f, spawning, caught, unfished, mlsps[which])
        lows[which] = low = np.where(slope > 0, f, lows[which])
        highs[which] = high = np.where(slope > 0, highs[which], f)
        with np.errstate(divide="ignore", invalid="ignore"):
            newton = f - slope / change
        is_within = (low <= newton) & (newton <= high)
        rates[which] = moved = np.minimum(
            np.where(is_within, newton, (low + high) / 2), most[which]
        )
        is_moving = np.abs(moved - f) > np.where(is_within, error**0.5, error) * f
        change = np.where(is_moving, 0, moved - f)
        spawners[which], catchable[which] = spawning.after(change), caught.after(change)
        return is_moving

    settle(step, len(rates))
    spr, exploitable = spawners / stock.spawning.total, catchable / stock.exploitable.total
    return _with_recruits(rates, spr, exploitable, mlsps)


def _slope_of_yield(
    f: Floats, spawning: Discounted, caught: Discounted, unfished: Floats, mlsps: Floats
) -> tuple[Floats, Floats]:
    """A function with the sign of yield's slope, and its derivative.

    With B the exploitable biomass per recruit, yield is F B (p − 1 / S), and its slope is in
    proportion to (1 − F T_B)(p − 1 / S) − F T_S / S. Each T is minus the slope of a log biomass.
    """
    needed = unfished / spawning.total  # spawners per spawner, to replace the stock
    surplus, gain = mlsps - needed, 1 - f * caught.years
    slope = gain * surplus - f * spawning.years * needed
    change = (f * caught.variance - caught.years) * surplus - needed * (
        spawning.years * (1 + gain + f * spawning.years) - f * spawning.variance
    )
    collapsed = surplus <= 0
    return np.where(collapsed, -1.0, slope), np.where(collapsed, 0.0, change)


def pella_tomlinson_shape(depletion: Floats) -> Floats:
    """The shape n whose production peaks at this share of the unfished biomass, n^(1 / (1 − n)).

    With production r B (1 − (B / K)^(n − 1)) / (n − 1), yield over biomass is r / n at the peak.
    """
    low, high = np.full_like(depletion, -30.0), np.full_like(depletion, 31.0)  # bounds of log n
    for _ in range(50):
        middle = (low + high) / 2
        above = -middle / np.expm1(middle) > np.log(depletion)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.exp((low + high) / 2)
