"""How a phylogeny's branch lengths become the lengths that traits feel. NumPy.

In this order, and each only if it is asked for:

    kappa    t ← t^κ
    lambda   t ← λ t, and a tip gains (1 − λ) times its height
    ou       a child is μ + exp(−α t) (parent − μ), plus (1 − exp(−2 α t)) / (1 − exp(−2 α)) Σ

Lengths count in mean heights of the leaves. So Σ is the covariance of a leaf about the root for
any parameters, and a search is the same in any unit of length.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from otolith.engine.tree import Flags, Floats, Indices, Tree

PARAMETERS = {"lambda": "lambda", "kappa": "kappa", "ou": "alpha"}  # of each kind of evolution
LEAST_ALPHA = 1e-6  # at zero there would be no stationary distribution for the root
# Every bound is an ordinary optimum, as a variance of zero is. Each map is followed by its inverse.
_MAPS: dict[str, tuple[Callable[[Any], Any], Callable[[float], float]]] = {
    "lambda": (lambda p: np.cos(p) ** 2, lambda value: np.arccos(np.sqrt(value))),
    "kappa": (np.square, np.sqrt),
    "alpha": (lambda p: np.sinh(p) ** 2 + LEAST_ALPHA, lambda value: np.arcsinh(np.sqrt(value))),
}
_STARTS = {"lambda": 0.8, "kappa": 0.7, "alpha": 3.0}
_STEP = 1e-30


def slopes_of(function: Callable[[Any], Any], at: Floats) -> Floats:
    """The derivatives in each parameter, as rows. An imaginary step loses no digits."""
    return np.array([np.imag(function(at + 1j * _STEP * axis)) / _STEP for axis in np.eye(len(at))])


@dataclass(frozen=True, eq=False)
class Evolution:
    """Each method takes the parameters, one for each of `names`."""

    tree: Tree  # of its two matrices, the first is Σ
    length: Floats  # of each node's edge, and zero for the root
    grain: Floats  # the length that κ acts on, where an edge stands for several or for part of one
    names: tuple[str, ...]
    least_tip: float = 0.0  # in heights. A shorter tip is made that much longer

    @cached_property
    def is_tip(self) -> Flags:
        return self.tree.weights[:, 1] > 0

    @cached_property
    def height(self) -> float:
        """Of the average leaf, in the unit of `length`."""
        return float(self.tree.from_root(self.length)[self.tree.leaves].mean())

    @cached_property
    def _as_given(self) -> tuple[Floats, Floats, float]:
        return (
            self.length / self.height,
            self.tree.from_root(self.length) / self.height,
            self.height,
        )

    @cached_property
    def _one_of_each_kind(self) -> Indices:
        return np.unique(self.tree.kind, return_index=True)[1]

    def named(self, parameters: Floats) -> dict[str, Any]:
        """With α for the tree's height."""
        return {name: _MAPS[name][0](p) for name, p in zip(self.names, parameters, strict=True)}

    def _after_kappa(self, kappa: Any) -> tuple[Floats, Floats, Any]:
        """Each node's edge and height, and their unit in that of `length` to the power κ."""
        if kappa is None:
            return self._as_given
        time = self._as_given[0] * np.exp((kappa - 1) * np.log(self.grain / self.height))
        heights = self.tree.from_root(time)
        mean = heights[self.tree.leaves].mean()
        return time / mean, heights / mean, mean * self.height**kappa

    def _times(self, parameters: Floats) -> tuple[Floats, Any]:
        """Each edge's length, and α if there is one."""
        named = self.named(parameters)
        time, heights, _ = self._after_kappa(named.get("kappa"))
        if "lambda" in named:
            time = named["lambda"] * time + (1 - named["lambda"]) * heights * self.is_tip
        is_short = self.is_tip & (self._as_given[0] < self.least_tip)
        return time + self.least_tip * is_short, named.get("alpha")

    def multipliers(self, parameters: Floats) -> Floats:
        """For the passes: each kind's length and then any α, in the time in which Σ is the rate."""
        time, alpha = self._times(parameters)
        time = time[self._one_of_each_kind]
        if alpha is None:
            return time
        return np.append(time * _pace(alpha), alpha / _pace(alpha))

    def edges(self, parameters: Floats) -> Floats:
        """Each node's multiple of Σ, and the log of its decay. An OU root is stationary."""
        time, alpha = self._times(parameters)
        if alpha is None:
            return np.array([time, np.zeros(len(time))])
        kept = np.append(np.expm1(-2 * alpha * time[:-1]), -1)
        return np.array([kept / np.expm1(-2 * alpha), -alpha * time])

    def tree_at(self, parameters: Floats) -> Tree:
        variance, log_decay = self.edges(parameters)
        decay = np.append(np.exp(log_decay[:-1]), 0) if "alpha" in self.names else None
        return replace(self.tree, weights=np.column_stack([variance, self.is_tip]), decay=decay)

    def rate(self, parameters: Floats) -> Any:
        """What turns Σ into the covariance that arises in one unit of `length`."""
        named = self.named(parameters)
        unit = self._after_kappa(named.get("kappa"))[2]
        return (_pace(named["alpha"]) if "alpha" in named else 1) / unit

    def estimates(self, parameters: Floats) -> Floats:
        """With α for one unit of `length`."""
        named = self.named(parameters)
        if "alpha" in named:
            named["alpha"] = named["alpha"] / self._after_kappa(named.get("kappa"))[2]
        return np.array(list(named.values()))

    def start(self, estimates: Mapping[str, float] | None = None) -> Floats:
        """The parameters for any earlier `estimates`, and the usual start for the others."""
        known = {name: value for name, value in (estimates or {}).items() if name in self.names}
        if "alpha" in known:
            known["alpha"] *= self._after_kappa(known.get("kappa"))[2]
        return np.array([_MAPS[name][1]((_STARTS | known)[name]) for name in self.names])


def _pace(alpha: Any) -> Any:
    """How much faster OU has to run than Brownian motion, to spread as far in one unit."""
    return -2 * alpha / np.expm1(-2 * alpha)
