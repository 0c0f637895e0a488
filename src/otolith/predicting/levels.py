"""One subject at each target: its own mean, one population of it, and one study of that."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from otolith.errors import InputError
from otolith.predicting.conditions import Condition
from otolith.predicting.gaussian import Gaussian
from otolith.predicting.joint import Joint
from otolith.predicting.length_ratios import ONLY_TOTAL, Ratios
from otolith.predicting.longevity import record_errors
from otolith.predicting.shapes import with_free_t0, with_stated_weights
from otolith.predicting.surplus import in_masps
from otolith.store.saved_model import SavedModel
from otolith.traits import SPECIES_TRAITS, Floats, Trait

Moments = tuple[Floats, Floats]  # a mean and a covariance
Key = TypeVar("Key")
Value = TypeVar("Value")


class Spreads(NamedTuple):
    """The covariances that lie below a species."""

    between: Floats  # between populations, where the model tells that from error
    unsplit: Floats  # of the other traits, all of which has to count as real
    error: Floats  # of a measurement of a population
    study: Floats  # all together

    @classmethod
    def of(cls, model: SavedModel) -> Spreads:
        study, names = model.arrays["study"], [trait.name for trait in model.traits]
        if "population" not in model.arrays:
            return cls(0 * study, study, 0 * study, study)
        between, split = model.arrays["population"], model.arrays["is_split"] > 0
        error = study - between
        if "longevity" in names and split[names.index("longevity")]:
            error = record_errors(error, names.index("longevity"))
        real = ~split & [name == "longevity" or name not in SPECIES_TRAITS for name in names]
        return cls(between, error * np.outer(real, real), error * np.outer(~real, ~real), study)

    def with_unsplit(self, variance: float) -> Spreads:
        """With one more trait, which has this variance between studies."""
        padded = np.zeros((len(self), len(self.study) + 1, len(self.study) + 1))
        padded[:, :-1, :-1] = self
        between, unsplit, error, study = padded
        unsplit[-1, -1] = study[-1, -1] = variance
        return Spreads(between, unsplit, error, study)


@dataclass(frozen=True, eq=False)
class Levels:
    traits: tuple[Trait, ...]  # as the model file has them
    moments: Mapping[str, Moments]  # by target. A model with no populations lacks that one
    errors: Mapping[str, Floats]  # of a measurement, for a target that does not include them
    rules: Callable[[Gaussian], Joint]  # for drawing from a Gaussian, and deriving
    sex_variances: Mapping[str, float] = field(default_factory=dict)
    length_type: str = "total"
    ratios: Ratios = field(default_factory=ONLY_TOTAL.copy)

    def joint(self, target: str, given: Sequence[Condition] = ()) -> tuple[Joint, list[str]]:
        """Also gives warnings for values that are unlikely.

        What is given of a population was measured, so it says no more of the other traits than
        a measurement can.
        """
        mean, cov = self.moments[target]
        if target in self.errors:
            stated = {condition.trait.name for condition in given}
            if stated & {"linf", "winf"} and any(trait.name == "lw_b" for trait in self.traits):
                stated |= {"linf", "winf"}  # or their errors would pass into lw_a
            measured = [trait.name in stated for trait in self.traits]
            cov = cov + self.errors[target] * np.outer(measured, measured)
        joint = self.rules(in_masps(self.traits, mean, cov))
        return _given(joint, given) if given else (joint, [])


def _given(joint: Joint, given: Sequence[Condition]) -> tuple[Joint, list[str]]:
    """A t0, or an exact lw_a, is no function of the normal traits until those have made room."""
    names, by_name = joint.gaussian.names, {each.trait.name: each for each in given}
    t0 = by_name.pop("t0", None) if "k_t0" in names else None
    warnings: list[str] = []
    a = by_name.get("lw_a")
    if a and "lw_a" not in names and not a.sd and a.upper is None:
        del by_name["lw_a"]
        b = by_name.pop("lw_b", None)
        joint, warnings = joint.given([b] if b else [])
        gaussian, doubts = with_stated_weights(joint.gaussian, a, b)
        joint, warnings = replace(joint, gaussian=gaussian), warnings + doubts
    joint, doubts = joint.given(list(by_name.values()))
    if t0 is None:
        return joint, warnings + doubts
    if "k_t0" in by_name:
        raise InputError("give t0 or k_t0, and not both")
    joint, more = replace(joint, gaussian=with_free_t0(joint.gaussian)).given([t0])
    return joint, warnings + doubts + more


class Lazy(Mapping[Key, Value]):
    """Values that are worked out when asked for. A pickle holds them all, and not the model."""

    def __init__(self, keys: Iterable[Key], make: Callable[[Key], Value]) -> None:
        self._keys, self._make = dict.fromkeys(keys), make

    def __getitem__(self, key: Key) -> Value:
        if key not in self._keys:
            raise KeyError(key)
        return self._make(key)

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[Key]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
