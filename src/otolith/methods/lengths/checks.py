"""Warnings for the conditions in which the method is known to fail."""

from collections.abc import Iterator

import numpy as np

from otolith.estimate import readable
from otolith.methods.lengths.bins import Bins
from otolith.methods.lengths.likelihood import STRAY_SHARE
from otolith.methods.lengths.posterior import Sampled
from otolith.methods.lengths.priors import Prior

# From the simulations of Kurniawan and others. Their estimates hold to l50 / linf = 0.25, and
# fail at 0.5.
_LEAST_FISH = 500
_LEAST_BINS = 10
_HIGH_L50 = 0.4

_CLEAR_OVERDISPERSION = 2.0
_LITTLE_LEARNED = 0.7  # the posterior's SD over the prior's
_CONFLICT = 3.0  # in SDs of the prior


def assumptions(cv: float, cv_sd: float) -> Iterator[str]:
    """What every fit rests on, and its intervals leave out."""
    yield (
        "the population must be unfished: fishing, or a survey that misses the largest fish, "
        "biases both M/K and linf, and the lengths cannot show it"
    )
    if not cv_sd:
        yield (
            f"the CV of length at age is assumed to be {cv:g}, and a wrong one biases M/K and linf "
            "beyond their intervals: --cv-sd 0.04 estimates it"
        )


def doubts(bins: Bins, prior: Prior, sampled: Sampled) -> Iterator[str]:
    draws = sampled.draws
    if bins.fish < _LEAST_FISH:
        yield f"only {bins.fish} fish: the method is unreliable with under {_LEAST_FISH}"
    if bins.occupied < _LEAST_BINS:
        yield (
            f"only {bins.occupied} occupied bins: the method is unreliable with under {_LEAST_BINS}"
        )
    if (ratio := np.median(draws["l50"] / draws["linf"])) > _HIGH_L50:
        yield (
            f"l50 is {ratio:.0%} of linf: near half of linf or above, small fish that are not "
            "seen cannot be told from a low M/K"
        )
    overdispersion = float(np.median(draws["overdispersion"]))
    worth = bins.fish / overdispersion
    if overdispersion > _CLEAR_OVERDISPERSION and worth < _LEAST_FISH:
        yield (
            f"the counts are overdispersed or the model fits badly: the {bins.fish:,} fish weigh "
            f"as much as {worth:.0f} independent ones"
        )
    strays = (np.median(sampled.shares, axis=0) < 2 * STRAY_SHARE) & (bins.counts > 0)
    if strays.any():
        first = strays.argmax()
        yield (
            f"the fit cannot explain {bins.counts[strays].sum():,.0f} fish, the first in the bin "
            f"from {bins.edges[first]:.4g} cm, and treats them as misrecorded: check those lengths"
        )
    for index, (name, label) in enumerate([("m_over_k", "M/K"), ("linf", "linf")]):
        logs, prior_sd = np.log(draws[name]), np.linalg.norm(prior.root[index])
        if name == "m_over_k" and logs.std() > _LITTLE_LEARNED * prior_sd:
            yield f"the lengths say little about {label}: its estimate owes much to the prior"
        if abs(np.median(logs) - prior.mean[index]) > _CONFLICT * prior_sd:
            yield (
                f"{label} is far from its prior's median of {readable(np.exp(prior.mean[index]))}: "
                "check the species, the unit of length and the picture of the fit"
            )
