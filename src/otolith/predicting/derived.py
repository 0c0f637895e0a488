"""Quantities that follow from a life history, computed for each joint draw."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from otolith.biology.cohort import AGE_AT_ZERO_LENGTH, Life, sensible_t0, t0_through_maturity
from otolith.biology.equilibrium import Stock, f_for_spr, fished_stock, maximum_yield
from otolith.biology.euler_lotka import generation_time, intrinsic_growth
from otolith.biology.population_growth import population_growth
from otolith.biology.recruitment import lifetime_spawners, recruitment_sd, steepness
from otolith.biology.weight import CUBE, coefficient_through
from otolith.errors import InputError
from otolith.limits import checked_number
from otolith.traits import DERIVED, Floats

Draws = Mapping[str, Floats]

_BLOCK_BYTES = 32_768  # of one trait at a time, so that the arrays by age stay near the processor
_SCHEDULE = ("k", "tmat", "m")
_FISHLIFE_TRAITS = {"linf", "k", "winf", "tmax", "tmat", "m", "lmat", "temperature"}
_AT_MSY = ("fmsy", "ssb_msy_over_ssb0", "spr_msy")
_NEEDS = {
    "steepness": ("masps", "m"),
    "sigma_r": ("tau2", "rho"),
    "mlsps": ("masps", "m"),
    **dict.fromkeys(("r", *_AT_MSY), (*_SCHEDULE, "masps")),
    "generation_time": _SCHEDULE,
    "f40": _SCHEDULE,
    "m_over_k": ("m", "k"),
    "lmat_over_linf": ("lmat", "linf"),
    "t0": ("k_t0", "k"),
    "lw_a": ("winf", "linf", "lw_b"),
}
LATEST_GIVEN_T0 = 0.9  # of tmat

# What stock-recruit series inform, and the traits from which litters give productivity instead.
PRODUCTIVITY = ("masps", "steepness", "mlsps", "r", *_AT_MSY)
VARIABILITY = ("tau2", "rho", "sigma_r")
OF_STOCKS = (*VARIABILITY, *PRODUCTIVITY)
OF_LITTERS = ("fecundity", "m", "tmat")


@dataclass(frozen=True)
class Selection:
    """Where the fishery starts: at a length, at an age, or else at maturity."""

    length: float | None = None
    age: float | None = None

    def __post_init__(self) -> None:
        if self.length is not None and self.age is not None:
            raise InputError("give the length or the age from which fish are caught, not both")
        if self.length is not None:
            checked_number("the selected length", self.length, 0, 2000, "cm")
        if self.age is not None:
            checked_number("the selected age", self.age, 0, 500, "yr")

    def __str__(self) -> str:
        if self.length is not None:
            return f"{self.length:g} cm"
        return "maturity" if self.age is None else f"age {self.age:g}"


AT_MATURITY = Selection()


def is_classic(traits: Collection[str]) -> bool:
    """Whether these are just FishLife's traits, in which case its r is kept for comparison."""
    return set(traits).difference(OF_STOCKS) == _FISHLIFE_TRAITS


def derivable(traits: Collection[str]) -> list[str]:
    """A trait of the user's own keeps its name, even that of a derived quantity."""
    known = set(traits)
    return [name for name in DERIVED if name not in known and known.issuperset(_NEEDS[name])]


def derive(
    draws: Draws,
    names: Collection[str] | None = None,
    selection: Selection = AT_MATURITY,
    annual: bool = False,
) -> dict[str, Floats]:
    """All the derived quantities that the drawn traits allow, or those of them in `names`.

    With `annual`, r and generation_time take FishLife's form.
    """
    wanted = [name for name in derivable(draws) if names is None or name in names]
    count = max(map(len, draws.values()), default=0)
    size = _BLOCK_BYTES // max((values.itemsize for values in draws.values()), default=1)
    cuts = [slice(first, first + size) for first in range(0, max(count, 1), size)]
    blocks = ({name: values[cut] for name, values in draws.items()} for cut in cuts)
    parts = [_derive_block(block, wanted, selection, annual) for block in blocks]
    return {name: np.concatenate([part[name] for part in parts]) for name in wanted}


def _derive_block(draws: Draws, wanted: list[str], selection: Selection, annual: bool) -> Draws:
    found = {}
    if "masps" in draws and "m" in draws:
        found["mlsps"] = lifetime_spawners(draws["masps"], draws["m"])
        found["steepness"] = steepness(found["mlsps"])
    if "sigma_r" in wanted:
        found["sigma_r"] = recruitment_sd(draws["tau2"], draws["rho"])
    if "m_over_k" in wanted:
        found["m_over_k"] = draws["m"] / draws["k"]
    if "lmat_over_linf" in wanted:
        found["lmat_over_linf"] = draws["lmat"] / draws["linf"]
    if "t0" in wanted:
        found["t0"] = _t0(draws)
    if "lw_a" in wanted:
        found["lw_a"] = coefficient_through(draws["linf"], draws["winf"], draws["lw_b"])
    if not {"r", "generation_time", "f40", *_AT_MSY}.intersection(wanted):
        return found
    life = _life(draws)
    if "r" in wanted or "generation_time" in wanted:
        found |= _growth(draws, life, found.get("mlsps"), annual)
    if fished := {"f40", *_AT_MSY}.intersection(wanted):
        stock = _stock(draws, life, selection)
        if "f40" in fished:
            found["f40"] = f_for_spr(stock, 0.4)
        if fished - {"f40"}:
            best = maximum_yield(stock, found["mlsps"])
            found |= {"fmsy": best.f, "ssb_msy_over_ssb0": best.spawning, "spr_msy": best.spr}
    return found


def _growth(draws: Draws, life: Life, mlsps: Floats | None, annual: bool) -> dict[str, Floats]:
    if annual:
        r, time = population_growth(draws["k"], draws["tmax"], draws["tmat"], draws["m"], mlsps)
        return {"r": r, "generation_time": time}
    found = {"generation_time": generation_time(life)}
    return found if mlsps is None else found | {"r": intrinsic_growth(life, mlsps)}


def stock_of(draws: Draws, selection: Selection) -> Stock:
    return _stock(draws, _life(draws), selection)


def _stock(draws: Draws, life: Life, selection: Selection) -> Stock:
    if selection.length is not None:
        return fished_stock(life, life.age_at(selection.length / draws["linf"]))
    return fished_stock(life, selection.age)


def _size_at_maturity(draws: Draws) -> Floats | None:
    return draws["lmat"] / draws["linf"] if "lmat" in draws and "linf" in draws else None


def _t0(draws: Draws) -> Floats:
    k = draws["k"]
    return sensible_t0(draws["k_t0"] / k, k, draws.get("tmat"), _size_at_maturity(draws))


def _life(draws: Draws) -> Life:
    k, tmat, m = (draws[name] for name in _SCHEDULE)
    share = _size_at_maturity(draws)
    t0: Floats | float = AGE_AT_ZERO_LENGTH
    if "t0" in draws:  # as it was given, unless that leaves no time to grow
        t0 = np.minimum(draws["t0"], LATEST_GIVEN_T0 * tmat)
    elif "k_t0" in draws:
        t0 = _t0(draws)
    elif share is not None:
        t0 = t0_through_maturity(k, tmat, share)
    return Life(k, m, tmat, t0, draws.get("lw_b", CUBE), share)
