"""Fork and standard length as shares of total length, and converting records by them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from otolith.biology.weight import coefficient_for_total
from otolith.errors import InputError, UnknownNameError
from otolith.estimate import Summary
from otolith.predicting.beliefs import members_of, pooled
from otolith.predicting.parts import Part
from otolith.predicting.shape_scales import PART, RATIOS
from otolith.reading.length_types import type_column
from otolith.store.saved_model import SavedModel
from otolith.traits import TRAITS, Floats
from otolith.wording import listed, row_spans

if TYPE_CHECKING:
    import pandas as pd

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_WEIGHTS /= _WEIGHTS.sum()
_POINTS = np.concatenate([[0, 1.96, -1.96], _NODES])  # a greater tail is a lesser ratio
_NO_FORK = 0.005  # a notch of less than this share of the fish is within the error of a ruler
_TYPED = (*(name for name, trait in TRAITS.items() if trait.unit == "cm"), "lw_a")


class Ratio(NamedTuple):
    """A kind of length over total length. Its `tail`, the root of minus its log, is normal."""

    tail: float = 0.0
    tail_sd: float = 0.0

    def _logs(self, deviates: Floats) -> Floats:
        logs = -(np.maximum(self.tail + self.tail_sd * deviates, 0) ** 2)
        return np.where(logs > -_NO_FORK, 0.0, logs)

    @property
    def median(self) -> float:
        notch = max(self.tail, 0) ** 2
        return 1.0 if notch < _NO_FORK else math.exp(-notch)

    @property
    def log_sd(self) -> float:
        """About the median."""
        return math.sqrt(_WEIGHTS @ (self._logs(_NODES) - math.log(self.median)) ** 2)

    @property
    def summary(self) -> Summary:
        values = np.exp(self._logs(_POINTS))
        (median, lower, upper), mean = values[:3].tolist(), float(_WEIGHTS @ values[3:])
        sd = math.sqrt(_WEIGHTS @ (values[3:] - mean) ** 2)
        return Summary("", median, min(mean, 1.0), sd, lower, upper)


Ratios = Mapping[str, Ratio]  # by kind of length, with total among them
ONLY_TOTAL = {"total": Ratio()}


def ratios_from(names: list[str], mean: Floats, cov: Floats) -> Ratios:
    """From the moments of the part's traits."""
    at = {kind: names.index(f"{kind}_tail") for kind in RATIOS if f"{kind}_tail" in names}
    found = {kind: Ratio(float(mean[i]), math.sqrt(cov[i, i])) for kind, i in at.items()}
    if len(found) == 2 and found["fork"].tail > found["standard"].tail:  # it is never the shorter
        found["fork"] = found["fork"]._replace(tail=found["standard"].tail)
    return {**ONLY_TOTAL, **found}


def ratios_of(model: SavedModel, name: str, kind: str = "total") -> Ratios:
    """Those of a named fish, which have to include this kind."""
    check_modelled(model, kind)
    if PART not in model.parts:
        return ONLY_TOTAL
    match, part = model.resolve(name), Part(model.parts[PART], model.taxonomy)
    weights = model.taxonomy.species_counts[list(match.nodes)].astype(float)
    found = [part.moments(node) for node in members_of(match)]
    return ratios_from(part.names, *pooled(found, weights, of_the_mean=False))


class Conversion(NamedTuple):
    """From one kind of length to another: the median factor, and the SD of its log."""

    factor: float = 1.0
    log_sd: float = 0.0

    def draw(self, count: int, seed: int) -> Floats:
        noise = np.random.default_rng([seed, 3]).standard_normal(count)
        return self.factor * np.exp(self.log_sd * noise)


def conversion(model: SavedModel, name: str, source: str, target: str) -> Conversion:
    if source == target:
        return Conversion()
    check_modelled(model, source)
    ratios = ratios_of(model, name, target)
    old, new = ratios[source], ratios[target]
    return Conversion(new.median / old.median, math.hypot(new.log_sd, old.log_sd))


def check_modelled(model: SavedModel, kind: str, place: str = "") -> None:
    names = [trait.name for trait in model.parts[PART].traits] if PART in model.parts else []
    if kind != "total" and f"{kind}_tail" not in names:
        raise InputError(
            f"{place}this model has no ratios of {kind} to total length. Use total lengths, or "
            f"refit on a new import of FishBase, or on tables with a column {RATIOS[kind]}"
        )


def kinds_in(frame: pd.DataFrame) -> list[str]:
    """The kinds of length but total that records hold."""
    columns = [frame[type_column(name)] for name in _TYPED if type_column(name) in frame]
    return [kind for kind in RATIOS if any((column == kind).any() for column in columns)]


def in_total_length(frame: pd.DataFrame, shares: Mapping[str, Floats | float]) -> pd.DataFrame:
    """Records with no columns of types. `shares` has each kind's ratio, for each row or for all."""
    frame = frame.copy()
    for name in (name for name in _TYPED if type_column(name) in frame):
        kinds = frame.pop(type_column(name))
        share = np.ones(len(frame))
        for kind, each in shares.items():
            share = np.where(kinds == kind, each, share)
        frame[name] = _rescaled(frame, name, share)
    return frame


def from_total_length(frame: pd.DataFrame, share: float) -> pd.DataFrame:
    return frame.assign(**{n: _rescaled(frame, n, 1 / share) for n in _TYPED if n in frame})


def _rescaled(frame: pd.DataFrame, name: str, share: Floats | float) -> pd.Series:
    if name == "lw_a":
        return coefficient_for_total(frame[name], frame.get("lw_b", np.nan), share)
    return frame[name] / share


def converted_by_name(
    frame: pd.DataFrame, load: Callable[[], SavedModel], label: str
) -> tuple[pd.DataFrame, list[str]]:
    """Records in total length, by the ratios of each row's species, genus or family. And a note."""
    if not (kinds := kinds_in(frame)):
        return in_total_length(frame, {}), []
    model = load()
    shares = {kind: np.ones(len(frame)) for kind in kinds}
    is_typed = frame.filter(list(map(type_column, _TYPED))).isin(kinds).any(axis="columns")
    for kind in kinds:
        check_modelled(model, kind, f"{label} has {kind} lengths, but ")
    groups = frame[is_typed].groupby(["family", "genus", "species"], sort=False)
    for (family, genus, epithet), rows in groups:
        ratios = _nearest_ratios(model, [f"{genus} {epithet}".strip(), str(genus), str(family)])
        if ratios is None:
            raise InputError(
                f"{label}, {row_spans(rows['row'].tolist())}: {listed(kinds, 'or')} length can be "
                "converted only for a known species, genus or family. Name one, or give total "
                "lengths"
            )
        for kind in kinds:
            shares[kind][frame.index.get_indexer(rows.index)] = ratios[kind].median
    note = f"{label}: converted {listed(kinds)} length to total, by each species' predicted ratio"
    return in_total_length(frame, shares), [note]


def _nearest_ratios(model: SavedModel, names: list[str]) -> Ratios | None:
    for name in filter(None, names):
        try:
            return ratios_of(model, name)
        except UnknownNameError:
            continue
    return None
