"""A rough sample of a posterior by sequential Monte Carlo, to start and scale the chains."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from otolith.traits import Floats

_KEPT = 0.5  # the effective share of the particles that each reweighting leaves
_MOVES = 6
_MOST_STAGES = 60


def anneal(
    log_likelihood: Callable[[Floats], Floats],
    count: int,
    dimensions: int,
    random: np.random.Generator,
) -> Floats:
    """Carry particles from a standard normal prior to the posterior, through tempered steps.

    Unlike an optimiser, this weighs separate modes by their mass.
    """

    def fit_of(points: Floats) -> Floats:
        values = log_likelihood(points)
        return np.where(np.isfinite(values), values, -1e100)

    points = random.standard_normal((count, dimensions))
    fits, remaining = fit_of(points), 1.0
    for _ in range(_MOST_STAGES):
        step = remaining
        while 1 / np.sum(softmax(step * fits) ** 2) < _KEPT * count and step > 1e-12:
            step *= 0.7
        chosen = random.choice(count, count, p=softmax(step * fits))
        points, fits, remaining = points[chosen], fits[chosen], remaining - step
        for _ in range(_MOVES):
            # The difference of two particles has the posterior's own scale and direction.
            jumps = random.permutation(points) - random.permutation(points)
            trials = points + jumps * random.uniform(0.1, 0.8, (count, 1))
            trial_fits = fit_of(trials)
            gain = (1 - remaining) * (trial_fits - fits) - (trials**2 - points**2).sum(axis=1) / 2
            accepted = gain > -random.exponential(size=count)
            points[accepted], fits[accepted] = trials[accepted], trial_fits[accepted]
        if remaining == 0:
            break
    return points
