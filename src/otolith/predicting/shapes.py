"""Joining weight at length, t0 and trophic level to the main traits, in the length asked for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from otolith.biology.weight import CUBE, is_likely_relation
from otolith.errors import InputError
from otolith.predicting.conditions import Condition, surprise
from otolith.predicting.gaussian import Gaussian
from otolith.predicting.length_ratios import Ratios
from otolith.store.saved_model import SavedModel
from otolith.traits import K_T0, TRAITS, Floats, Trait

Moments = tuple[Floats, Floats]  # a mean and a covariance
_LEAST_VARIANCE = 1e-6
_AS_THEY_ARE = (TRAITS["lw_b"], K_T0, TRAITS["trophic_level"])


def joined_traits(main: Sequence[Trait], part: SavedModel | None) -> tuple[Trait, ...]:
    """The main traits, and then those that the part adds."""
    own = part.traits if part else ()
    weight = [TRAITS["winf"]] * any(trait.name == "condition" for trait in own)
    names = {trait.name for trait in main}
    added = (*weight, *(trait for trait in _AS_THEY_ARE if trait in own))
    return (*main, *(trait for trait in added if trait.name not in names))


@dataclass(frozen=True, eq=False)
class Shapes:
    """What the part believes of one subject, and the main traits that it joins."""

    part: SavedModel
    own: Moments
    main: tuple[Trait, ...]
    log_typical: float  # the length at which the part's condition holds

    def joined(self, level: Moments, is_below_species: bool) -> Moments:
        """Nothing tells the part's variance between populations from error, so all counts."""
        (mean, cov), (own_mean, own_cov) = level, self.own
        of_main, of_own, offset = self._linear_map(mean)
        own_cov = own_cov + is_below_species * self.part.arrays["study"]
        return (
            offset + of_main @ mean + of_own @ own_mean,
            of_main @ cov @ of_main.T + of_own @ own_cov @ of_own.T,
        )

    def carried(self, error: Floats) -> Floats:
        """A covariance of the main traits alone, in the joined ones."""
        of_main = self._linear_map(np.zeros(len(error)))[0]
        return of_main @ error @ of_main.T

    @cached_property
    def traits(self) -> tuple[Trait, ...]:
        return joined_traits(self.main, self.part)

    def _linear_map(self, mean: Floats) -> tuple[Floats, Floats, Floats]:
        """The joined traits from the main ones and the part's, and an offset.

        winf is the weight at linf: log winf = condition + 3 log T + b (log linf − log T), for the
        typical length T. The product in the last term is taken about the means.
        """
        names, size = [trait.name for trait in self.traits], len(self.main)
        own = {trait.name: at for at, trait in enumerate(self.part.traits)}
        of_main, offset = np.eye(len(names), size), np.zeros(len(names))
        of_own = np.zeros((len(names), len(own)))
        for row, name in enumerate(names[size:], size):
            if name in own:
                of_own[row, own[name]] = 1
        if "condition" in own:
            winf, linf = names.index("winf"), names.index("linf")
            b = self.own[0][own["lw_b"]] if "lw_b" in own else CUBE
            of_main[winf] = b * (np.arange(size) == linf)
            of_own[winf, own["condition"]] = 1
            offset[winf] = (CUBE - b) * self.log_typical
            if "lw_b" in own:
                of_own[winf, own["lw_b"]] = reach = mean[linf] - self.log_typical
                offset[winf] -= b * reach
        return of_main, of_own, offset


def in_length_type(
    traits: Sequence[Trait], level: Moments, kind: str, ratios: Ratios, pulls: Mapping[str, Floats]
) -> Moments:
    """From total length. `pulls` has the mean's slope in the log of each ratio by which records
    were converted, so that converting back takes away the error which that brought."""
    (mean, cov), is_length = level, np.array([trait.unit == "cm" for trait in traits])
    for each in sorted({kind, *pulls} - {"total"}):
        slopes = is_length * (each == kind) + pulls.get(each, 0.0)
        cov = cov + ratios[each].log_sd ** 2 * np.outer(slopes, slopes)
    return mean + is_length * math.log(ratios[kind].median), cov


def with_stated_weights(
    gaussian: Gaussian, a: Condition, b: Condition | None
) -> tuple[Gaussian, list[str]]:
    """With winf as the weight at linf by a user's own a and b, of which b is already met."""
    if b is None or b.sd or b.upper is not None:
        raise InputError(f"cannot use {a} without its exponent: give one value of lw_b too")
    if not is_likely_relation(a.value, b.value):
        raise InputError(f"no fish has {a} with {b}. They must be for g and cm")
    winf, linf = map(gaussian.names.index, ("winf", "linf"))
    matrix = np.eye(len(gaussian.mean))
    matrix[winf] = b.value * matrix[linf]
    mean = matrix @ gaussian.mean
    mean[winf] += math.log(a.value)
    apart = np.eye(len(mean))[winf] - matrix[winf]
    doubt = surprise(
        a.trait, a.value, apart @ gaussian.mean, max(apart @ gaussian.cov @ apart, _LEAST_VARIANCE)
    )
    stated = replace(gaussian, mean=mean, cov=matrix @ gaussian.cov @ matrix.T)
    return stated, [f"With {b}, {a} {doubt}"] * bool(doubt)


def with_free_t0(gaussian: Gaussian) -> Gaussian:
    """With t0 in place of k t0, so that it can be given. It then says nothing of other traits."""
    at, k = map(gaussian.names.index, ("k_t0", "k"))
    mean, cov, rate = gaussian.mean.copy(), gaussian.cov.copy(), math.exp(gaussian.mean[k])
    slopes = np.array([1, -mean[at]]) / rate
    variance = slopes @ cov[np.ix_([at, k], [at, k])] @ slopes
    cov[at] = cov[:, at] = 0
    mean[at], cov[at, at] = mean[at] / rate, variance
    return Gaussian(tuple(TRAITS["t0"] if t == K_T0 else t for t in gaussian.traits), mean, cov)
