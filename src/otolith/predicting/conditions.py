"""What a user states of their own population."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from otolith.errors import InputError
from otolith.estimate import readable
from otolith.predicting.derived import derivable
from otolith.reading.length_types import KINDS, is_measure, is_usable, not_usable, split_type
from otolith.reading.units import convert, find_unit
from otolith.traits import DERIVED, LINKS, SHAPE_TRAITS, Floats, Trait, find_trait, spelling_key

Stated = float | tuple[float, float] | str

SURPRISING = 3.0  # SDs from the prediction
_RATIOS = {"m_over_k": ("m", "k"), "lmat_over_linf": ("lmat", "linf")}
_NUMBER = r"[-+]?(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_STATEMENT = re.compile(
    rf"({_NUMBER})\s*(?:(±|\+-|\+/-|\.\.|:|-|–)\s*({_NUMBER}))?\s*(.*)", re.DOTALL
)
_SLIPS: dict[str, list[tuple[float, str]]] = {
    "cm": [(10, "mm"), (0.01, "m")],
    "g": [(0.001, "kg")],
    "yr": [(12, "months")],
}


@dataclass(frozen=True)
class Condition:
    """A value with an SD, which may be zero, or else a range that the quantity lies within."""

    trait: Trait
    value: float
    sd: float = 0.0
    upper: float | None = None  # if set, `value` is the lower end

    def __str__(self) -> str:
        rest = f" ± {self.sd:g}" if self.sd else "" if self.upper is None else f" to {self.upper:g}"
        return f"{self.trait.name} = {self.value:g}{rest} {self.trait.unit}".strip()

    def on_link_scale(self) -> tuple[float, float]:
        """A value and SD. On the log scale the SD is that of a lognormal with the same CV."""
        centre = float(self.trait.to_link(self.value))
        if self.trait.link == "log":
            return centre, math.sqrt(math.log1p((self.sd / self.value) ** 2))
        nudge = 1e-6
        return centre, self.sd * 2 * nudge / float(
            np.ptp(self.trait.from_link([centre - nudge, centre + nudge]))
        )

    def chance_of_keeping(self, values: Floats) -> Floats:
        if self.upper is not None:
            return ((values >= self.value) & (values <= self.upper)).astype(float)
        return np.exp(-0.5 * ((values - self.value) / self.sd) ** 2)


def parse_condition(
    name: str, stated: Stated, traits: Sequence[Trait], length_type: str = "total"
) -> Condition:
    """`stated` is a number, (value, SD), or text: "55", "55+-3", "50..60", each with any unit."""
    usable = [*traits, *(DERIVED[each] for each in derivable([trait.name for trait in traits]))]
    own = (trait for trait in traits if spelling_key(trait.name) == spelling_key(name))
    names = [each.name for each in usable]
    trait = next(own, None) or find_trait(name, names)
    if trait is None or trait.name not in names:
        raise InputError(
            f"the model has no trait {name!r}. It has {', '.join(t.name for t in usable)}"
        )
    if trait.unit == "cm" and isinstance(stated, str):
        stated = _without_type(trait, stated, length_type)
    condition = _read(usable[names.index(trait.name)], stated)
    link = LINKS[trait.link]
    lower, upper = (0.2, 1.0) if trait.name == "steepness" else (link.lower, link.upper)
    if condition.upper is not None:
        valid = lower <= condition.value < condition.upper <= upper
    else:
        valid = lower < condition.value < upper and 0 <= condition.sd < math.inf
    if not valid:
        raise InputError(
            f"cannot use {condition}: {trait.name} lies between {lower:g} and {upper:g}, a range "
            "runs from low to high, and an SD cannot be negative"
        )
    is_exact = condition.upper is None and not condition.sd
    if is_exact and linear_weights(trait, traits) is None and trait.name not in SHAPE_TRAITS:
        raise InputError(
            f"{trait.name} follows from several traits, so it needs an SD or a range, as in "
            f"{trait.name}={condition.value:g}+-{condition.value / 20:.2g}"
        )
    return condition


def _without_type(trait: Trait, stated: str, length_type: str) -> str:
    kind, rest = split_type(stated)
    if length_type not in KINDS:
        if kind and not is_measure(kind, length_type):
            raise InputError(
                f"{trait.name}={stated} is a {kind}, but the model has this animal in "
                f"{length_type}. Convert it first"
            )
        return rest
    if kind and not is_usable(kind, is_typed=True):
        raise InputError(f"cannot use {trait.name}={stated}: {not_usable(kind, is_typed=True)}")
    if kind and (short := kind.removesuffix(" length")) != length_type:
        raise InputError(
            f"{trait.name}={stated} is a {kind}, but given values and results are in "
            f"{length_type} length. Set --length-type {short}"
        )
    return rest


def _read(trait: Trait, stated: Stated) -> Condition:
    if isinstance(stated, Real) and not isinstance(stated, bool):
        return Condition(trait, float(stated))
    if isinstance(stated, tuple) and len(stated) == 2 and all(isinstance(x, Real) for x in stated):
        return Condition(trait, float(stated[0]), float(stated[1]))
    found = _STATEMENT.fullmatch(stated.strip()) if isinstance(stated, str) else None
    unit = find_unit(found[4], trait.unit) if found and found[4] else None
    if not found or (found[4] and unit is None):
        raise InputError(
            f"cannot read {trait.name}={stated!r}. Give a value (55), a value and SD (55+-3) or a "
            f"range (50..60){f', in {trait.unit} or with its unit' if trait.unit else ''}"
        )
    first, second = float(found[1]), float(found[3] or 0)
    is_range = found[2] in ("..", ":", "-", "–")
    ends = np.array([first, second if is_range else first + second])
    if unit:
        ends = convert(ends, unit, trait.unit)
        first, second = float(ends[0]), float(ends[1] if is_range else ends[1] - ends[0])
    return Condition(trait, first, upper=second) if is_range else Condition(trait, first, second)


def linear_weights(trait: Trait, traits: Sequence[Trait]) -> Floats | None:
    """The quantity as a linear function of the link-scale traits, if it is one."""
    names = np.array([each.name for each in traits])
    if trait.name in _RATIOS:
        above, below = _RATIOS[trait.name]
        return (names == above).astype(float) - (names == below)
    return (names == trait.name).astype(float) if trait.name in names else None


def surprise(trait: Trait, value: float, mean: float, variance: float) -> str:
    """Why a natural value sits badly with a link-scale prediction, or "" if it does not."""

    def distance(candidate: float) -> float:
        return abs(float(trait.to_link(candidate)) - mean) / math.sqrt(variance)

    if distance(value) <= SURPRISING:
        return ""
    low, high = trait.from_link(mean + 1.96 * math.sqrt(variance) * np.array([-1, 1]))
    text = f"is far outside the predicted {readable(low)} to {readable(high)} {trait.unit}".strip()
    for factor, unit in _SLIPS.get(trait.unit, []):
        if distance(value / factor) < SURPRISING:
            return f"{text}. Is it in {unit}, not {trait.unit}?"
    return text + "."
