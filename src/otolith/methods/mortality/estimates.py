"""M by each published estimator, with its spread, its draws and their composite."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from otolith.biology.mortality import DIRECT_ERRORS, ESTIMATORS
from otolith.estimate import INTERVAL, Estimate, Markup, Summary
from otolith.methods.mortality.composite import COMPOSITE, Composite, combine
from otolith.methods.mortality.inputs import (
    LONGEVITY,
)
from otolith.methods.mortality.predicted_inputs import (
    draw_inputs,
    trait_for,
)
from otolith.methods.mortality.schedule import MortalitySchedule
from otolith.predicting.prediction import Prediction
from otolith.traits import TRAITS, Floats

if TYPE_CHECKING:
    import pandas as pd

HIERARCHICAL = "hierarchical"
_UNIT = TRAITS["m"].unit
_SPREAD_DRAWS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class MortalityEstimates(Estimate):
    """M by each method. `inputs` holds the values used; those named in `filled` are predicted.

    `composite` and `schedule` stand apart from `traits`, which holds only single estimates of a
    constant M.
    """

    inputs: Mapping[str, float]
    filled: tuple[str, ...]
    prediction: Prediction | None
    warnings: tuple[str, ...]
    _seed: int
    _weights: Mapping[str, float] | None = None
    schedule: MortalitySchedule | None = None
    _share: float = 1.0  # of total length, which is the length that the formulas take

    @property
    def length_type(self) -> str:
        return self.prediction.length_type if self.prediction else "total"

    @property
    def filled_from(self) -> dict[str, str]:
        """The model's trait behind each filled input: for tmax, longevity if the model has it."""
        return {name: trait_for(name, self.prediction) for name in self.filled}

    @cached_property
    def composite(self) -> Composite | None:
        """One prior from the formulas whose error is known. The model is not among them."""
        formulas = {
            name: ESTIMATORS[name].formula
            for name in usable_with(self.inputs)
            if name in DIRECT_ERRORS
        }
        if not formulas:
            return None
        drawn = self._draw_inputs(_SPREAD_DRAWS, self._seed)
        logs = [np.broadcast_to(np.log(f(**drawn)), _SPREAD_DRAWS) for f in formulas.values()]
        medians = {
            name: float(formula(**in_total(self.inputs, self._share)))
            for name, formula in formulas.items()
        }
        return combine(medians, np.array(logs), self._weights)

    @property
    def title(self) -> str:
        subject = f" of {self.prediction.taxon}" if self.prediction else ""
        given = [f"{name} {x:g}" for name, x in self.inputs.items() if name not in self.filled]
        kind = f", in {self.length_type} length" * (self.length_type != "total")
        return f"Natural mortality{subject}{' from ' * bool(given)}{', '.join(given)}{kind}"

    @cached_property
    def traits(self) -> Mapping[str, Summary]:
        # A power law of lognormal inputs is lognormal. Only temperature makes that approximate.
        drawn = self._draw_inputs(_SPREAD_DRAWS, self._seed)
        summaries = {}
        for name in usable_with(self.inputs):
            formula, log_sd = ESTIMATORS[name].formula, ESTIMATORS[name].log_sd
            from_inputs = float(np.log(formula(**drawn)).std())
            spread = math.nan if log_sd is None else math.hypot(log_sd, from_inputs)
            summaries[name] = _lognormal(
                float(formula(**in_total(self.inputs, self._share))), spread
            )
        if self.prediction:
            summaries[HIERARCHICAL] = self.prediction.traits["m"]
        return MappingProxyType(summaries)

    def _draw(self, n: int, seed: int) -> dict[str, Floats]:
        """Draws of M by each method whose error is known.

        The formulas share one error, scaled to each: they were fitted to much the same fish, and
        an average of independent draws would look far more precise than it is.
        """
        drawn = self._draw_inputs(n, seed)
        error = shared_error(n, seed)
        columns = {
            name: ESTIMATORS[name].formula(**drawn) * np.exp(log_sd * error)
            for name in usable_with(self.inputs)
            if (log_sd := ESTIMATORS[name].log_sd) is not None
        }
        if self.prediction:
            columns[HIERARCHICAL] = drawn["m"]
        return columns

    @property
    def methods(self) -> dict[str, dict[str, Any]]:
        """Each method's formula and source, the basis of its interval, and its filled inputs."""
        described: dict[str, dict[str, Any]] = {}
        for name in usable_with(self.inputs):
            each = ESTIMATORS[name]
            described[name] = {
                "formula": str(each.formula),
                "source": each.source,
                "error": each.error,
                "filled": [trait for trait in each.formula.inputs if trait in self.filled],
            }
        if self.prediction:
            described[HIERARCHICAL] = {
                "formula": None,
                "source": self.prediction.source,
                "error": "model",
                "filled": [],
            }
        return described

    def to_dict(self) -> dict[str, Any]:
        inputs = {
            name: {"value": value, "unit": TRAITS[name].unit, "filled": name in self.filled}
            | {"filled_from": self.filled_from.get(name)}
            for name, value in self.inputs.items()
        }
        named = {key: getattr(self.prediction, key, None) for key in ("query", "taxon")}
        named["length_type"] = self.length_type
        apart = {
            COMPOSITE: self.composite and self.composite.to_dict(),
            "schedule": self.schedule and self.schedule.to_dict(),
        }
        return named | {"inputs": inputs, "methods": self.methods} | super().to_dict() | apart

    def summary(self) -> pd.DataFrame:
        """One row a method, with its source and any inputs that were predicted."""
        methods = self.methods.values()
        return (
            super()
            .summary()
            .rename_axis("method")
            .assign(
                filled=[" ".join(each["filled"]) for each in methods],
                source=[each["source"] if each["formula"] else "the model" for each in methods],
            )
        )

    def _parts(self, markup: Markup) -> list[str]:
        remarks = []
        if self.filled_from.get("tmax") == LONGEVITY:
            remarks.append(f"tmax is the predicted longevity, {self.inputs['tmax']:.3g} years.")
        if prior := self.composite:
            remarks.append(f"Composite: median {prior.median:.3g}, log_sd {prior.log_sd:.2f}.")
        parts = markup.report(self.title, self.summary(), self.warnings, remarks)
        if self.schedule:
            parts += ["", *markup.report(self.schedule.title, self.schedule.summary(), missing="")]
        return parts

    def _draw_inputs(self, n: int, seed: int) -> dict[str, Any]:
        return in_total(
            draw_inputs(self.prediction, self.inputs, self.filled, n, seed), self._share
        )


def in_total(inputs: Mapping[str, Any], share: float) -> dict[str, Any]:
    return {name: value / share if name == "linf" else value for name, value in inputs.items()}


def shared_error(n: int, seed: int) -> Floats:
    return np.random.default_rng([seed, 1]).standard_normal(n)


def usable_with(inputs: Mapping[str, float]) -> list[str]:
    return [
        name
        for name, each in ESTIMATORS.items()
        if all(inputs.get(trait, 0) > 0 for trait in each.formula.inputs)
    ]


def _lognormal(median: float, log_sd: float) -> Summary:
    mean = median * math.exp(log_sd**2 / 2)
    lower, upper = (median * math.exp(NormalDist().inv_cdf(p) * log_sd) for p in INTERVAL)
    return Summary(_UNIT, median, mean, mean * math.sqrt(math.expm1(log_sd**2)), lower, upper)
