"""Curves of growth and maturity as numbers, for any picture of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from otolith.biology.cohort import AGE_AT_ZERO_LENGTH
from otolith.biology.growth import length_at_age
from otolith.biology.maturity import L95_OVER_L50, MATURITY_WIDTH, mature_at_age, mature_at_length
from otolith.estimate import INTERVAL
from otolith.predicting.prediction import Prediction
from otolith.reading.length_types import length_name
from otolith.traits import Floats

_MOST_DRAWS = 4000

Draws = Mapping[str, Floats]


class Curve(NamedTuple):
    description: str
    needs: tuple[str, ...]
    labels: tuple[str, str]  # with a place for the length type
    assumption: str
    at: Callable[[Floats, Draws], Floats]
    end: Callable[[Prediction], float]

    def axis_labels(self, length_type: str) -> list[str]:
        return [label.replace("{} length", length_name(length_type)) for label in self.labels]

    def suits(self, prediction: Prediction) -> bool:
        return all(name in prediction.traits for name in self.needs)

    def band(self, points: Floats, draws: Draws) -> Floats:
        """Three rows: the lower end of the 95% band, the median and the upper end."""
        some = {name: values[:_MOST_DRAWS] for name, values in draws.items()}
        return np.quantile(self.at(points[:, None], some), [INTERVAL[0], 0.5, INTERVAL[1]], axis=1)


def _oldest(prediction: Prediction) -> float:
    traits = prediction.traits
    return traits["tmax"].median if "tmax" in traits else 3 / traits["k"].median


GROWTH = Curve(
    "length at age",
    ("linf", "k"),
    ("age (yr)", "{} length (cm)"),
    f"the age at zero length is {AGE_AT_ZERO_LENGTH:g} yr",
    lambda age, d: length_at_age(age, d["linf"], d["k"], d.get("t0", AGE_AT_ZERO_LENGTH)),
    _oldest,
)
MATURITY = (
    Curve(
        "maturity at age",
        ("tmat",),
        ("age (yr)", "share mature"),
        f"maturity at age is logistic with scale {MATURITY_WIDTH:g} tmat",
        lambda age, d: mature_at_age(age, d["tmat"]),
        lambda prediction: 2 * prediction.traits["tmat"].upper,
    ),
    Curve(
        "maturity at length",
        ("lmat",),
        ("{} length (cm)", "share mature"),
        f"95% are mature at {L95_OVER_L50:g} lmat",
        lambda length, d: mature_at_length(length, d["lmat"]),
        lambda prediction: 1.3 * prediction.traits["lmat"].upper,
    ),
)


def assumptions(curves: Sequence[Curve], has_t0: bool) -> str:
    """A sentence, or nothing."""
    assumed = [curve.assumption for curve in curves if not (has_t0 and curve is GROWTH)]
    return f"Assumed, not predicted: {'; '.join(assumed)}." * bool(assumed)
