"""Minimising the objective: preconditioned L-BFGS, then Newton's method and a verdict.

The loops run in Python around one compiled objective, which keeps compiling short and lets a fit
report its progress. Every array has a leading axis, for a batch of problems solved in step.
"""

from collections import deque
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from otolith.engine.objective import Evaluation, Objective
from otolith.engine.parameters import Layout
from otolith.engine.threads import check_wanted, side_by_side
from otolith.engine.tree import Flags, Floats

GRADIENT_TOLERANCE = 1e-3  # in parameters of standardised traits
GAIN_TOLERANCE = 1e-6  # log-likelihood that one more Newton step may promise
# No parameter of a standardised trait can be uncertain by much more than 1. Adding this curvature
# says so, and keeps a direction that the data do not inform from taking over.
RIDGE = 1.0

_FIRST_ROUND, _LONGEST_ROUND = 6, 96  # steps of L-BFGS before the search is scaled afresh
_FAST_FALL = 100.0  # log-likelihood gained in a round, above which rounds stay short
_TRIAL_STEPS = 100  # for each other optimum that is tried
_TRIAL_GAIN = 0.003  # optima closer than this in log-likelihood are not told apart
_NEAR_ZERO = 0.02  # for a parameter, which is the root of a standardised variance
_MOST_TRIALS = 30  # in one line search
_SLACK = 30  # how far the rough curvature may overstate the gain that L-BFGS sees
_MEMORY = 40  # steps that L-BFGS learns the curvature from
_MOST_HESSIANS = 8  # one is usual; each more follows a saddle or a long step
_NOISE = 1e-13  # relative rounding error of the objective
_DIFFERENCE = 1e-5  # step for the Hessian, in standard errors
_ROUGH_DIFFERENCE = 1e-4  # step in a parameter of evolution
_SADDLE = -0.02  # least curvature, relative to the expected, that is taken for rounding error


class Point(NamedTuple):
    parameters: Floats
    at: Evaluation


class Optimum(NamedTuple):
    point: Point
    hessian: Floats
    converged: bool
    max_gradient: float
    is_minimum: bool


Watcher = Callable[[str, Point], None]
Curvature = Callable[[Floats, Floats, Floats, Layout], Floats]  # as `start.RoughCurvature`
Memory = deque[tuple[Floats, Floats]]  # the latest steps, each with its change in the gradient


def whitening(curvature: Floats) -> Floats:
    """Columns along which one unit is one standard error."""
    values, axes = np.linalg.eigh(curvature)
    return axes / np.sqrt(np.abs(values) + RIDGE)


def _rough_curvature(objective: Objective, point: Point, curvature: Curvature) -> Floats:
    """That in each parameter of evolution has no cheap formula, and is measured."""
    (parameters, at), layout = point, objective.layout
    rough = curvature(parameters[0], at.in_covariances[0], at.in_multipliers[0], layout)
    for i in range(len(rough) - layout.n_of_evolution, len(rough)):
        near = objective(parameters + _ROUGH_DIFFERENCE * np.eye(len(rough))[i], at.modes)
        rough[i, i] = np.nan_to_num(abs(near.gradient - at.gradient)[0, i]) / _ROUGH_DIFFERENCE
    return rough


def _choose(take: Flags, new: Point, old: Point) -> Point:
    if take.all():
        return new
    return jax.tree.map(lambda a, b: np.where(take, a.T, b.T).T, new, old)


def line_search(objective: Objective, start: Point, direction: Floats) -> tuple[Point, Flags]:
    """Bisect for the weak Wolfe conditions. A point with no value counts as too far.

    Returns the best points, and which of them meet the conditions. A direction of zero stays.
    """
    slope = (start.at.gradient * direction).sum(axis=1)
    noise = _NOISE * (1e4 + np.abs(start.at.value))
    low, high = np.zeros_like(slope), np.full_like(slope, np.inf)
    length = 1 / np.maximum(np.abs(direction).max(axis=1), 1)
    best, searching = start, slope < 0
    for _ in range(_MOST_TRIALS):
        if not searching.any():
            break
        parameters = start.parameters + (searching * length)[:, None] * direction
        trial = Point(parameters, objective(parameters, best.at.modes))
        new_slope = (trial.at.gradient * direction).sum(axis=1)
        fell = trial.at.value <= start.at.value + 1e-4 * length * slope + noise
        # Where the value has only rounding error to show, the slope still tells of an overshoot.
        fell &= (new_slope < -slope) | (trial.at.value < start.at.value - noise)
        fell &= np.isfinite(new_slope)
        best = _choose(searching & fell, trial, best)
        low = np.where(searching & fell, length, low)
        high = np.where(fell, high, length)
        searching &= ~(fell & (new_slope >= 0.9 * slope))
        length = np.where(np.isinf(high), 4 * length, low + (high - low) * np.where(low, 0.5, 0.3))
    return best, (low > 0) & ~searching


def _dot(a: Floats, b: Floats) -> Floats:
    return (a * b).sum(axis=-1, keepdims=True)


def newton_step(gradient: Floats, basis: Floats, memory: Memory) -> Floats:
    """The two loops of L-BFGS. They start from the inverse curvature `basis` basisᵀ, rescaled by
    the last step. SciPy has no batches, and optax takes longer to load than a small search to run.
    """
    if not memory:
        return -gradient @ basis @ basis.T
    steps, changes = (np.array(each) for each in zip(*memory, strict=True))
    bends = _dot(steps, changes)
    bends[bends <= 0] = np.inf  # such a step teaches nothing
    rest, shares = -gradient, np.zeros_like(bends)
    for i in reversed(range(len(memory))):
        shares[i] = _dot(steps[i], rest) / bends[i]
        rest = rest - shares[i] * changes[i]
    last = changes[-1] @ basis
    scale = np.divide(
        bends[-1], _dot(last, last), np.ones_like(bends[-1]), where=bends[-1] < np.inf
    )
    step = scale * (rest @ basis) @ basis.T
    for i in range(len(memory)):
        step += (shares[i] - _dot(changes[i], step) / bends[i]) * steps[i]
    return step


def _lbfgs_round(
    objective: Objective, point: Point, basis: Floats, steps: int, gain: float, watch: Watcher
) -> tuple[Point, Flags]:
    """L-BFGS in the coordinates `basis`, until the gain in sight is below `gain`."""
    done = np.zeros(len(point.parameters), dtype=bool)
    stuck, memory = done.copy(), Memory(maxlen=_MEMORY)
    for _ in range(steps):
        check_wanted()
        before, gradient = point.parameters, point.at.gradient
        step = newton_step(gradient, basis, memory)
        learnt, rough = np.abs((gradient * step).sum(axis=1)), ((gradient @ basis) ** 2).sum(axis=1)
        done |= (learnt < gain) & (rough < _SLACK * gain)
        if (done | stuck).all():
            break
        point, found = line_search(objective, point, np.where((done | stuck)[:, None], 0, step))
        memory.append((point.parameters - before, point.at.gradient - gradient))
        stuck |= ~found & ~done  # rounding error hides the slope, or the values end
        watch("searching", point)
    return point, done


def descend(
    objective: Objective,
    point: Point,
    curvature: Curvature,
    steps: int,
    gain: float,
    watch: Watcher,
    to_beat: float = np.inf,
) -> tuple[Point, Flags]:
    """Rounds of L-BFGS, each scaled by the curvature where it starts. Says which have settled.

    Gives up once it is falling too slowly to reach the value `to_beat`.
    """
    done = np.zeros(len(point.parameters), dtype=bool)
    length = _FIRST_ROUND
    while steps > 0 and not done.all():
        basis = whitening(_rough_curvature(objective, point, curvature))
        before = point.at.value
        point, done = _lbfgs_round(objective, point, basis, min(steps, length), gain, watch)
        steps -= length
        fall = (before - point.at.value).max()
        if fall < gain or point.at.value.min() - to_beat > fall / 2:
            break
        # While the fit improves fast, the curvature changes fast too, and rounds stay short.
        if fall < _FAST_FALL:
            length = min(2 * length, _LONGEST_ROUND)
    return point, done


def _rival(
    objective: Objective, best: Point, curvature: Curvature, index: int
) -> tuple[Point, int]:
    """Where the search leads with one own variance at zero, and the evaluations that it took."""
    if abs(best.parameters[0, index]) < _NEAR_ZERO or not np.isfinite(best.at.value[0]):
        return best, 0
    own, parameters = copy(objective), best.parameters.copy()
    own.evaluations = parameters[0, index] = 0
    trial = Point(parameters, own(parameters, best.at.modes))
    if np.isfinite(trial.at.value[0]):
        trial, _ = descend(
            own, trial, curvature, _TRIAL_STEPS, _TRIAL_GAIN, lambda *_: None, best.at.value[0]
        )
    return trial, own.evaluations


def explore(objective: Objective, point: Point, curvature: Curvature, watch: Watcher) -> Point:
    """Look for a better optimum of a factor model.

    Its optima differ in which traits the factors explain wholly. So each trait's own variance is
    tried at zero, where it stays, since zero is stationary. If that proves a saddle, the Newton
    finish leaves it.
    """
    untried = deque(objective.layout.unique_variances)
    while untried:
        # Each trial starts from the best so far, so those begun before a success are begun again.
        with side_by_side(partial(_rival, objective, point, curvature), list(untried)) as trials:
            for trial, evaluations in trials:
                untried.popleft()
                objective.evaluations += evaluations
                if trial.at.value[0] < point.at.value[0] - _TRIAL_GAIN:
                    point = trial
                watch("searching", point)
                if point is trial and evaluations:
                    break
    return point


def hessian_at(objective: Objective, point: Point, basis: Floats, watch: Watcher) -> Floats:
    """Differences of the exact gradient along `basis`, which makes their errors all of one size."""

    def column(direction: Floats) -> Floats:
        near = objective(point.parameters + _DIFFERENCE * direction, point.at.modes)
        return (near.gradient - point.at.gradient)[0] @ basis / _DIFFERENCE

    columns: list[Floats] = []
    with side_by_side(column, basis.T) as found:
        for each in found:
            columns.append(each)
            watch(f"curvature {len(columns)} of {len(basis)}", point)
    inverse = np.linalg.inv(basis)
    return inverse.T @ (np.array(columns) + np.array(columns).T) @ inverse / 2


def _nudged(objective: Objective, point: Point, direction: Floats) -> Point:
    """A little way off a saddle, where the gradient may be exactly zero."""
    step = np.copysign(
        min(0.1, _NEAR_ZERO / np.abs(direction).max()), -direction @ point.at.gradient[0]
    )
    parameters = point.parameters + step * direction
    trial = Point(parameters, objective(parameters, point.at.modes))
    return _choose(np.isfinite(trial.at.value), trial, point)


def minimise(
    objective: Objective,
    point: Point,
    curvature: Curvature,
    steps: int,
    watch: Watcher,
    is_near: bool = False,
) -> Optimum:
    """Solve a batch of one. It has converged if the gradient is small, the Hessian shows no way
    down, and a Newton step would gain nothing. A start that `is_near` looks for no other basin."""
    budget = objective.evaluations + steps
    point, _ = descend(objective, point, curvature, steps, _TRIAL_GAIN, watch)
    if objective.evaluations < budget and not is_near:
        point = explore(objective, point, curvature, watch)
    point, _ = descend(objective, point, curvature, budget - objective.evaluations, 1e-5, watch)
    hessian = _rough_curvature(objective, point, curvature)
    is_minimum = settled = False
    for _ in range(_MOST_HESSIANS):
        basis = whitening(hessian)
        before = objective.evaluations
        measured = hessian_at(objective, point, basis, watch)
        budget += objective.evaluations - before
        if not np.isfinite(measured).all():
            is_minimum = False
            break
        hessian, value = measured, point.at.value[0]
        bends, axes = np.linalg.eigh(basis.T @ hessian @ basis)
        is_minimum = bends[0] > _SADDLE
        if objective.evaluations >= budget:
            break
        if not is_minimum:
            point = _nudged(objective, point, basis @ axes[:, 0])
        basis = whitening(hessian)
        most = min(2 * _LONGEST_ROUND, budget - objective.evaluations)
        point, _ = _lbfgs_round(objective, point, basis, most, 1e-15, watch)
        gain = ((point.at.gradient @ basis) ** 2).sum() / 2
        settled = gain < GAIN_TOLERANCE and np.abs(point.at.gradient).max() < GRADIENT_TOLERANCE
        # After a step of a fraction of a standard error, the Hessian still holds.
        if settled and is_minimum and value - point.at.value[0] < 0.01:
            break
    largest = float(np.abs(point.at.gradient).max())
    return Optimum(point, hessian, bool(settled and is_minimum), largest, bool(is_minimum))
