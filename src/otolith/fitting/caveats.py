"""What a fit's data leave on a boundary, or do not settle."""

from typing import NamedTuple

import numpy as np

from otolith.engine.optimise import RIDGE
from otolith.engine.parameters import covariances_of
from otolith.engine.tree import Floats, sum_by
from otolith.fitting.populations import LEAST_REPLICATES
from otolith.fitting.problem import Problem
from otolith.taxonomy.tree import RANKS
from otolith.traits import SPECIES_TRAITS
from otolith.wording import listed

_ZERO = 1e-6  # of a standardised trait's variance
_NEGLIGIBLE = 1e-3  # likewise, between all taxa together


class Caveats(NamedTuple):
    notes: list[str]  # shown with the fit
    cautions: list[str]  # these can make a prediction badly wrong, so each one carries them
    guessed_ranks: list[str]


def tied_between_studies(problem: Problem, parameters: Floats) -> list[str]:
    """The measured traits of which some mix has no variance between studies, if there are any.

    Few studies of several traits lie in a plane by chance, and the likelihood then has no maximum.
    """
    if problem.settings.is_exact:
        return []
    measured = len(problem.data.measured)
    study = covariances_of(parameters, problem.layout)[2][:measured, :measured]
    variances, axes = np.linalg.eigh(study)
    weights = (axes[:, variances < _ZERO] ** 2).sum(axis=1)
    return [
        t.name for t, weight in zip(problem.data.measured, weights, strict=True) if weight > 0.01
    ]


def caveats_of(problem: Problem, parameters: Floats, bends: Floats) -> Caveats:
    evolution, multipliers, study, _ = covariances_of(parameters, problem.layout)
    least = np.linalg.eigvalsh([evolution, study - np.diag(problem.layout.floor[1])])[:, 0]
    ranks = () if problem.evolution else RANKS
    places = {f"the rank {rank}": each for rank, each in zip(ranks, multipliers, strict=False)}
    places["a mix of traits between taxa"] = least[0]
    if not problem.settings.is_exact:
        places["a mix of traits between studies"] = least[1]
    zeros = [place for place, variance in places.items() if variance < _ZERO]
    notes = []
    if zeros:
        notes.append(
            f"variances lie on the boundary, at zero, for {listed(zeros)}. "
            "The intervals take them as known"
        )
    if flat := int((bends < RIDGE).sum()):
        notes.append(
            f"the Hessian is singular or nearly so: the data hardly inform {flat} of "
            f"{len(bends)} directions of the parameters, whose uncertainty is capped at the "
            "traits' own spread"
        )
    data = problem.data
    tree, leaf = problem.tree, np.concatenate([data.leaf, data.stock_leaf])
    counts = [1, *np.bincount(tree.kind[tree.at_or_above(tree.leaves.start + leaf)])]
    guessed = [rank for i, rank in enumerate(ranks) if counts[i] == counts[i + 1]]
    if guessed:
        notes.append(
            f"no taxon has data on more than one {listed(guessed, 'or')}, "
            "so the variance at that rank is a guess"
        )
    if data.regions and not problem.split.any():
        notes.append(
            f"no trait has {LEAST_REPLICATES} species with studies in two regions and as many "
            "regions with two studies of a species, so the model has no level of populations"
        )
    return Caveats(notes, _cautions(problem, parameters, guessed), guessed)


def _cautions(problem: Problem, parameters: Floats, guessed: list[str]) -> list[str]:
    data, cautions = problem.data, []
    evolution, multipliers, *_ = covariances_of(parameters, problem.layout)
    informed = np.delete(multipliers, [RANKS.index(rank) for rank in guessed])
    between_taxa = np.diag(evolution) * informed.sum()
    if alike := [t.name for t, v in zip(data.traits, between_taxa, strict=True) if v < _NEGLIGIBLE]:
        cautions.append(
            f"This model found no variance between taxa in {listed(alike)}, so it gives them all "
            "one value, with intervals that are far too narrow. It needs more data."
        )
    elif multipliers[-1] < _ZERO:
        cautions.append(
            "This model found no variance between the species of a genus, so it gives them all "
            "the same values, with intervals that may be far too narrow. It needs more data."
        )
    if problem.settings.is_exact:
        return cautions
    replicates = sum_by(data.leaf, ~np.isnan(data.values) * 1.0, problem.tree.n_leaves).max(axis=0)
    studied = zip(data.measured, replicates, strict=True)
    if once := [t.name for t, most in studied if most < 2 and t.name not in SPECIES_TRAITS]:
        cautions.append(
            f"In this model's data no species has two studies of {listed(once, 'or')}, so the "
            "variation between studies can hardly be told from that between species."
        )
    copies = zip(data.measured, data.is_copied, strict=True)
    if copied := [t.name for t, is_copied in copies if is_copied and t.name not in SPECIES_TRAITS]:
        cautions.append(
            f"In this model's data no species has two different values of {listed(copied, 'or')}, "
            "so the repeats pass for very precise studies, and the intervals of those species may "
            "be far too narrow. If they are copies, give each value once."
        )
    if tied := [name for name in tied_between_studies(problem, parameters) if name not in once]:
        cautions.append(
            f"This model takes {listed(tied)} as exactly tied between studies, because too few "
            "studies have them together or one was computed from another. Refit with fewer "
            "--study-factors, or leave one out with --traits."
        )
    return cautions
