"""Life history from a local maximum length, by a group's chain of regressions."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from otolith.errors import InputError, UnknownNameError
from otolith.estimate import Estimate, Summary, summarise
from otolith.limits import check_draws, checked_number
from otolith.methods.stepwise import scope
from otolith.methods.stepwise.chain import Chains, run_chains
from otolith.methods.stepwise.group import StepwiseGroup, load_group
from otolith.methods.stepwise.longest import Bootstrapped, Longest, longest_from
from otolith.methods.stepwise.longevity import DEFAULT_MORTALITY, MortalityRule, mortality_rule
from otolith.methods.stepwise.published import PUBLISHED
from otolith.predicting.length_ratios import Conversion, conversion
from otolith.traits import TRAITS, Floats

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from otolith.model import ModelSource
    from otolith.reading.options import ReadOptions

DEFAULT_DRAWS = 20_000
_TRAITS = ("lmax", "linf", "k", "m", "tmax", "lmat", "tmat")
_RATIOS = (("m", "k"), ("lmat", "linf"), ("lmat", "ltmax"), ("lmax", "linf"))

# Shares of the draws, above which a warning is due.
_MANY_REDRAWN = 0.2
_MANY_MATURE_AT_ZERO = 0.01
_MANY_ABANDONED = 0.001


class NoGroupError(InputError):
    """A taxon that no published group covers."""


@dataclass(frozen=True, eq=False, repr=False)
class StepwiseSimulation(Estimate):
    """The draws of a stepwise simulation. `taxon` is None when a group was asked for."""

    query: str
    taxon: str | None
    warnings: tuple[str, ...]
    _group: StepwiseGroup
    _longest: Longest
    _rule: MortalityRule
    _chains: Chains
    _seed: int
    length_type: str = "total"
    _from_total: Conversion = field(default_factory=Conversion)

    @property
    def group(self) -> str:
        return self._group.name

    @property
    def size(self) -> str:
        """Which step A was used: "small" or "large" in a group with a size break, else "all"."""
        return self._group.size_class(self._longest.mean)

    @property
    def lengths_read(self) -> str | None:
        """A line on the lengths that lmax was taken from, if it was."""
        return self._longest.lengths_read

    @property
    def t0(self) -> float:
        return self._group.t0

    @property
    def source(self) -> str:
        return self._group.source

    @property
    def redrawn(self) -> Mapping[str, float]:
        """For linf, k, m and lmat, the share of draws in which that step was drawn again."""
        return MappingProxyType(self._chains.redrawn)

    @property
    def title(self) -> str:
        group = self.group if self.size == "all" else f"{self.size} {self.group}"
        subject = f"{self.taxon} ({group})" if self.taxon else group
        return f"Stepwise: {subject}, M by {self._rule.name}, in {self.length_type} length"

    @cached_property
    def traits(self) -> Mapping[str, Summary]:
        summaries = {
            name: summarise(column, TRAITS[name].unit if name in TRAITS else "")
            for name, column in self._columns(self._chains, self._seed).items()
        }
        if np.ptp(self._chains.draws["lmax"]) == 0 and not self._from_total.log_sd:
            # The arithmetic would leave a fixed lmax with an SD of 1e-14.
            summaries["lmax"] = replace(summaries["lmax"], mean=summaries["lmax"].median, sd=0.0)
        return MappingProxyType(summaries)

    def _draw(self, n: int, seed: int) -> dict[str, Floats]:
        """With the simulation's own `draws` and `seed`, those that it summarises."""
        return self._columns(run_chains(self._group, self._longest, n, seed), seed)

    def _columns(self, chains: Chains, seed: int) -> dict[str, Floats]:
        draws = chains.draws | {"m": self._rule.formula(**chains.draws)}
        ratios = {f"{top}_over_{bottom}": draws[top] / draws[bottom] for top, bottom in _RATIOS}
        factors = self._from_total.draw(len(draws["m"]), seed)
        draws |= {name: draws[name] * factors for name in _TRAITS if TRAITS[name].unit == "cm"}
        return {name: draws[name] for name in _TRAITS} | ratios

    def to_dict(self) -> dict[str, Any]:
        return {
            "query": self.query,
            "taxon": self.taxon,
            "group": self.group,
            "size": self.size,
            "mortality": self._rule.name,
            "length_type": self.length_type,
            "t0": self.t0,
            "redrawn": dict(self.redrawn),
            "source": self.source,
            "lengths_read": self.lengths_read,
        } | super().to_dict()


class FishName(str):
    """A name that is never taken for the path of a group's file."""


def stepwise(
    group: str | os.PathLike[str] | StepwiseGroup,
    *,
    lmax: float | None = None,
    lmax_sd: float | None = None,
    lengths: str | os.PathLike[str] | pd.DataFrame | ArrayLike | Bootstrapped | None = None,
    mortality: str | float = DEFAULT_MORTALITY,
    temperature: float | None = None,
    length_type: str = "total",
    model: ModelSource = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> StepwiseSimulation:
    """Simulate growth, mortality and maturity from a population's maximum length.

    `group` is a published group, the name of a fish in one, or a group of your own or its file.
    Give `lmax` in cm, with `lmax_sd` if it is uncertain, or `lengths`, whose 99th percentile is
    bootstrapped. `mortality` is "hamel-cope", "then-tmax", "then-growth" or a survivorship to the
    maximum age, such as 0.05. `temperature`, in °C, only checks that the papers apply. `model`
    resolves names, and `options` says how to read a file of lengths. `length_type` is that of
    `lmax`, of the results, and of lengths that name none. The model's ratios convert them.
    """
    check_draws(draws, seed, least=2)
    rule = mortality_rule(mortality)
    if temperature is not None:
        temperature = checked_number("temperature", temperature, -5, 50, "°C")
    longest = longest_from(lmax, lmax_sd, lengths, options, length_type)
    to_total, from_total = _conversions(group, longest.length_type, length_type, model)
    longest = longest.in_total_length(to_total.factor) if to_total.factor != 1 else longest
    taxon = None
    warnings: list[str] = []
    chosen = _group_without_model(group)
    if chosen is None:
        chosen, taxon, warnings = _group_of_fish(str(group), longest.mean, temperature, model)
    if chosen is PUBLISHED.get(chosen.name):
        warnings += scope.temperature_warnings(temperature, "the water")
    chains = run_chains(chosen, longest, draws, seed)
    warnings += [
        *chosen.warnings,
        *longest.warnings,
        *scope.range_warnings(chosen, longest.mean),
        *_chain_warnings(chains, chosen),
    ]
    query = group.name if isinstance(group, StepwiseGroup) else os.fspath(group)
    return StepwiseSimulation(
        query, taxon, tuple(warnings), chosen, longest, rule, chains, seed, length_type, from_total
    )


def _conversions(
    group: object, source: str, target: str, model: ModelSource
) -> tuple[Conversion, Conversion]:
    """Into the total length of the regressions, and out of it.

    The chain is nearly proportional to lmax, so the ratios' error is all put on the way out. It
    cancels if a length comes out as it went in.
    """
    if source == target == "total":
        return Conversion(), Conversion()
    from otolith.model import as_model

    fitted, chosen = as_model(model), _group_without_model(group)
    name = str(group) if chosen is None else chosen.name
    try:
        into, out, between = (
            conversion(fitted, name, *pair)
            for pair in ((source, "total"), ("total", target), (source, target))
        )
    except UnknownNameError:
        if chosen is None:
            raise
        raise InputError(
            f"the regressions are in total length, and the group {name} names no taxon whose "
            "lengths could be converted. Name the fish, or use total lengths"
        ) from None
    return into, Conversion(out.factor, between.log_sd)


def _group_without_model(group: object) -> StepwiseGroup | None:
    if isinstance(group, StepwiseGroup):
        return group
    if isinstance(group, os.PathLike):
        return load_group(group)
    if not isinstance(group, str):
        raise InputError(f"a group must be a name, a file or a fitted group, not {group!r}")
    if published := scope.group_named(group):
        return published
    if isinstance(group, FishName):
        return None
    # os.path, unlike pathlib, takes a name that is too long for a file to be no file.
    is_file = Path(group).suffix.lower() == ".json" or os.path.isfile(group)  # noqa: PTH113
    return load_group(group) if is_file else None


def _group_of_fish(
    name: str, lmax: float, temperature: float | None, model: ModelSource
) -> tuple[StepwiseGroup, str, list[str]]:
    from otolith.model import fish_model  # a group named outright needs none of that

    fitted = fish_model(name, model, "stepwise simulation")
    match = fitted.resolve(name)
    prediction = fitted.predict(name)
    group = scope.group_of(prediction.lineage) if len(match.nodes) == 1 else None
    if group is None:
        family = prediction.lineage.get("family", match.taxon)
        within = "" if family == match.taxon else f" ({family})"
        raise NoGroupError(
            f"{match.taxon}{within} is in none of the stepwise groups: {', '.join(PUBLISHED)}. "
            f'Use `otolith predict "{match.taxon}" --given lmax={lmax:.4g}`'
        )
    warnings = [*match.warnings, *scope.lineage_warnings(prediction.lineage, group)]
    link = prediction.link
    typical = {name: float(x[0]) for name, x in link.natural(link.mean[None]).items()}
    if temperature is None:
        usual = typical.get("preferred_temperature", typical.get("temperature"))
        warnings += scope.temperature_warnings(usual, f"the usual temperature of {match.taxon}")
    if match.rank == "species":
        warnings += scope.record_warnings(lmax, typical.get("record_length"), match.taxon)
    return group, match.taxon, warnings


def _chain_warnings(chains: Chains, group: StepwiseGroup) -> list[str]:
    warnings = [
        f"{name} was drawn again in {share:.0%} of draws, so its bounds shape the result"
        for name, share in chains.redrawn.items()
        if share > _MANY_REDRAWN
    ]
    if chains.abandoned > _MANY_ABANDONED:
        warnings.append(f"{chains.abandoned:.1%} of chains found no valid draw, and were replaced")
    if (share := np.mean(chains.draws["tmat"] == 0)) > _MANY_MATURE_AT_ZERO:
        warnings.append(
            f"tmat is 0 in {share:.0%} of draws: with t0 fixed at {group.t0:g} yr, their growth "
            "curve passes lmat before age zero. Trust lmat rather than tmat"
        )
    return warnings
