"""Quadrature over age and Newton's method, for many life histories at once.

The type of the numbers sets the care taken. Double precision serves any life history and fishery.
Single precision, for summaries of a stock fished from maturity, takes half the nodes and steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otolith.traits import Floats

Which = slice | NDArray[np.intp]

_MOST_STEPS = 100  # three are usually enough


class Rule(NamedTuple):
    """Columns, to multiply a row of life histories."""

    nodes: Floats
    weights: Floats


class Care(NamedTuple):
    after: Rule  # from zero to infinity, for what falls off as exp(−x) or faster
    before: Rule  # from zero to one
    error: float  # relative, of a root


def _gauss(count: int, power: int = 1) -> Rule:
    """Gauss and Legendre's rule from zero to one. A power crowds its nodes toward zero."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    nodes = (roots[:, None] + 1) / 2
    return Rule(nodes**power, power * nodes ** (power - 1) * weights[:, None] / 2)


def _double_exponential(step: float, first: int, last: int) -> Rule:
    """The trapezoid rule after Takahasi and Mori's change of variable.

    The nodes crowd toward zero, so they stay accurate when fishing or growth shortens the scale.
    """
    grid = np.arange(first, last + 1)[:, None] * step
    nodes = np.exp(grid - np.exp(-grid))
    return Rule(nodes, step * nodes * (1 + np.exp(-grid)))


def _stretched_gauss(count: int, scale: float, reach: float) -> Rule:
    """Gauss and Legendre's rule in log(x + scale), up to the `reach`."""
    (shares, weights), span = _gauss(count), np.log1p(reach / scale)
    nodes = scale * np.expm1(span * shares)
    return Rule(nodes, weights * span * (nodes + scale))


def _single(rule: Rule) -> Rule:
    return Rule._make(each.astype(np.float32) for each in rule)


_DOUBLE = Care(_double_exponential(0.42, -6, 8), _gauss(10, power=2), 1e-6)
_SINGLE = Care(_single(_stretched_gauss(8, 0.8, 11)), _single(_gauss(5)), 2e-4)


def care_for(values: Floats) -> Care:
    return _SINGLE if values.dtype == np.float32 else _DOUBLE


def columns(values: Floats, which: Which) -> Floats:
    """Of some of the life histories, in the same layout as the whole."""
    return values[..., which] if isinstance(which, slice) else values.take(which, axis=-1)


def settle(step: Callable[[Which], NDArray[np.bool_]], count: int) -> None:
    """Repeat a step, which says who needs another, on just those life histories.

    Each then takes the same steps, to the last bit, whichever others are solved beside it.
    """
    which: Which = slice(None)
    for _ in range(_MOST_STEPS):
        which = np.arange(count)[which][step(which)]
        if not len(which):
            return
        if len(which) == 1:  # NumPy would sum a lone column in another order
            which = which.repeat(2)
