"""Spawning potential ratio against fishing mortality, from any method's joint draws."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from otolith.biology import per_recruit
from otolith.biology.growth import age_at_length
from otolith.biology.mortality import hamel_cope
from otolith.biology.per_recruit import MAX_F, Cohorts
from otolith.biology.weight import CUBE
from otolith.errors import InputError
from otolith.estimate import INTERVAL, Estimate, HeldDraws, Markup, Summary, summarise
from otolith.limits import check_draws, checked_number
from otolith.methods.life_histories import EXPONENTS, T0_RANGE, life_histories
from otolith.reading.length_types import checked_kind
from otolith.reading.options import ReadOptions
from otolith.traits import Floats

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_DRAWS = 4000
DEFAULT_TARGET = 0.3
DEFAULT_LIFESPANS = 1.5  # as in Nadon and Ault (2016); Erickson and Nadon (2021) stop at 1

_MAX_RATES = 1000
_HIGH_M = 2.0  # times the M of the maximum age: past the 95% interval of that estimator
_NOTABLE = 0.01  # a share of the draws


@dataclass(frozen=True, eq=False, repr=False)
class SpawningPotential(HeldDraws):
    """The F that leaves the `target` ratio, as `traits`, and the ratio at any F, as `curve`."""

    subject: str
    fishing: str
    target: float
    f: tuple[float, ...]
    warnings: tuple[str, ...]
    _life: Mapping[str, Floats]
    _cohorts: Cohorts
    _f_target: Floats
    length_type: str = "total"

    @property
    def title(self) -> str:
        return f"F for a spawning potential ratio of {self.target:g}, fishing from {self.fishing}"

    @cached_property
    def traits(self) -> Mapping[str, Summary]:
        units = {"f_target": "1/yr", "f_target_over_m": "", "m": "1/yr"}
        held = self._held()
        return MappingProxyType({name: _summary(held[name], units[name]) for name in units})

    def _held(self) -> dict[str, Floats]:
        ratio = self._f_target / self._life["m"]
        return {**self._life, "f_target": self._f_target, "f_target_over_m": ratio}

    def curve(self, f: float | Iterable[float] | None = None) -> pd.DataFrame:
        """Summaries of the ratio, one row for each F. By default, for those of `self.f`."""
        import pandas as pd

        return pd.DataFrame(self._points(self.f if f is None else _checked_rates(f))).set_index("f")

    def _points(self, rates: tuple[float, ...]) -> list[dict[str, float]]:
        ratios = per_recruit.spawning_ratios(self._cohorts, rates)
        points = [{"f": f} | asdict(summarise(x, "")) for f, x in zip(rates, ratios, strict=True)]
        return [{key: point[key] for key in point if key != "unit"} for point in points]

    def to_dict(self) -> dict[str, Any]:
        stated = {"subject": self.subject, "fishing_from": self.fishing, "target": self.target}
        stated["length_type"] = self.length_type
        return stated | {"curve": self._points(self.f)} | super().to_dict()

    def _parts(self, markup: Markup) -> list[str]:
        return [markup.table(self.curve()), "", *super()._parts(markup)]


def _summary(draws: Floats, unit: str) -> Summary:
    if np.isfinite(draws).all():
        return summarise(draws, unit)
    # Interpolating beside an infinite draw would give NaN.
    levels = [INTERVAL[0], 0.5, INTERVAL[1]]
    lower, median, upper = np.quantile(draws, levels, method="inverted_cdf").tolist()
    return Summary(unit, median, math.nan, math.nan, lower, upper)


def spawning_potential(
    life_history: Estimate | pd.DataFrame | str | os.PathLike[str],
    *,
    selected_length: float | None = None,
    selected_age: float | None = None,
    target: float = DEFAULT_TARGET,
    f: float | Iterable[float] | None = None,
    length_type: str | None = None,
    exponent: float | None = None,
    t0: float | None = None,
    lifespans: float = DEFAULT_LIFESPANS,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> SpawningPotential:
    """Spawning biomass per recruit under fishing, as a share of that without.

    `life_history` is a prediction or a stepwise simulation, of which `draws` are taken, or a table
    of draws, used whole, with linf, k, m, tmax and lmat. Fish are caught from `selected_length`
    (cm) or `selected_age` (yr), or else from maturity. Spawning ends at `lifespans` times tmax.
    Weight goes as length to `exponent`, by default the life history's own lw_b or 3, and `t0` is by
    default its own, or −0.6. `length_type` is that of `selected_length`: by default an estimate's
    own, or total. A table that names no type is taken to have that one.
    `f` lists the fishing mortalities to report, by default from 0 to about four times M.
    """
    check_draws(draws, seed)
    target = checked_number("the target ratio", target, 0.001, 0.999)
    if exponent is not None:
        exponent = checked_number("the length-weight exponent", exponent, *EXPONENTS)
    lifespans = checked_number("lifespans", lifespans, 0.5, 100)
    rates = None if f is None else _checked_rates(f)
    if getattr(life_history, "is_invertebrate", False):
        raise InputError("spawning potential rests on fishes, and this is an invertebrate")
    own = getattr(life_history, "length_type", None) if isinstance(life_history, Estimate) else None
    asked = checked_kind(length_type or own or "total")
    subject, life, warnings, kind = life_histories(life_history, draws, seed, options, asked)
    if selected_length is not None and kind != asked:
        raise InputError(
            f"the life histories are in {kind} length, and the selected length is taken as {asked} "
            f"length. Give it as a {kind} length, with --length-type {kind}"
        )
    if exponent is not None and "lw_b" in life:
        life["lw_b"] = np.full(len(life["k"]), exponent)
    if t0 is not None:
        life["t0"] = np.full(len(life["k"]), checked_number("t0", t0, *T0_RANGE, "yr"))

    growth = life["linf"], life["k"], life["t0"]
    mature = per_recruit.first_week(age_at_length(life["lmat"], *growth))
    fishing, age = _selection(selected_length, selected_age, life, kind)
    end = per_recruit.week_after(lifespans * life["tmax"])
    spawns = mature < end
    warnings += [*_barren_warnings(spawns), *_mortality_warnings(life)]
    life = {name: column[spawns] for name, column in life.items()}
    selected = per_recruit.first_week(age)[spawns]
    cohorts = Cohorts(
        life["k"],
        life["m"],
        life["t0"],
        mature[spawns],
        selected,
        end[spawns],
        life.get("lw_b", exponent or CUBE),
    )

    f_target = per_recruit.rate_for_ratio(cohorts, target)
    warnings += _cohort_warnings(cohorts, f_target, target, fishing)
    rates = rates or _round_rates(float(np.median(life["m"])))
    return SpawningPotential(
        subject,
        fishing,
        target,
        rates,
        tuple(warnings),
        MappingProxyType(life),
        cohorts,
        f_target,
        kind,
    )


def _selection(
    length: float | None, age: float | None, life: Mapping[str, Floats], kind: str
) -> tuple[str, Floats]:
    """Where fishing starts: in words, and as an age in each draw."""
    growth = life["linf"], life["k"], life["t0"]
    if length is not None and age is not None:
        raise InputError("give the length or the age from which fish are caught, not both")
    if age is not None:
        age = checked_number("the selected age", age, 0, 500, "yr")
        return f"age {age:g}", np.full(len(life["k"]), age)
    if length is not None:
        length = checked_number("the selected length", length, 0, 2000, "cm")
        return f"{length:g} cm" + f" {kind} length" * (kind != "total"), age_at_length(
            length, *growth
        )
    return "maturity", age_at_length(life["lmat"], *growth)


def _checked_rates(f: float | Iterable[float]) -> tuple[float, ...]:
    rates = list(f) if isinstance(f, Iterable) and not isinstance(f, Real | str) else [f]
    if not 1 <= len(rates) <= _MAX_RATES:
        raise InputError(f"f must hold from 1 to {_MAX_RATES:,} values, not {len(rates):,}")
    return tuple(checked_number("f", rate, 0, MAX_F, "per year") for rate in rates)


def _round_rates(m: float) -> tuple[float, ...]:
    """From zero to four times M or just over, in round steps."""
    top = min(4 * m, MAX_F)
    power = 10.0 ** math.floor(math.log10(top / 12))
    step = next(power * size for size in (1, 2, 2.5, 5, 10) if 12 * power * size >= top)
    return tuple(float(f"{step * i:.6g}") for i in range(math.ceil(top / step - 1e-9) + 1))


def _barren_warnings(spawns: np.ndarray) -> list[str]:
    barren = int((~spawns).sum())
    said = f"{barren:,} of {len(spawns):,} life histories never reach lmat"
    if barren > len(spawns) / 2:
        raise InputError(f"{said}, so they have no spawning potential. Check lmat against linf")
    return [f"{said}, and are left out"] if barren else []


def _mortality_warnings(life: Mapping[str, Floats]) -> list[str]:
    excess = float(np.median(life["m"] / hamel_cope(tmax=life["tmax"])))
    if excess <= _HIGH_M:
        return []
    return [
        f"M is {excess:.2g} times what tmax suggests ({hamel_cope}). If it is too high, so are "
        "the ratio and the target F"
    ]


def _cohort_warnings(cohorts: Cohorts, f_target: Floats, target: float, fishing: str) -> list[str]:
    warnings = []
    if (share := np.mean(cohorts.selected >= cohorts.end)) > _NOTABLE:
        warnings.append(f"in {share:.0%} of draws no fish reaches {fishing}, so none is caught")
    if unreached := int(np.isinf(f_target).sum()):
        warnings.append(
            f"in {unreached:,} of {len(f_target):,} draws enough fish spawn before {fishing} that "
            f"no F takes the ratio down to {target:g}. Their target F counts as infinite"
        )
    if (share := np.mean(cohorts.mature == 0)) > 5 * _NOTABLE:
        warnings.append(
            f"in {share:.0%} of draws the growth curve passes lmat before age zero. "
            "A t0 nearer to 0 may suit this fish"
        )
    return warnings
