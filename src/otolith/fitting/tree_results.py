"""What a fit on a phylogeny saves and says beyond what a fit on ranks does."""

from typing import Any

import numpy as np

from otolith.engine.evolution import slopes_of
from otolith.engine.posterior import Nodes
from otolith.engine.tree import ROOT, Floats, Indices
from otolith.fitting.dataset import Dataset
from otolith.fitting.path_results import error_directions
from otolith.fitting.problem import Problem

_AT_BOUND = 1e-4  # of lambda and kappa, and of alpha for the tree's height
_FORGOTTEN = 0.01  # of its parent's departure from the optimum, in the median tip
_MEANING_AT_BOUND = {
    ("lambda", 0): "relatives are no more alike than any two species",
    ("lambda", 1): "no variance belongs to the tips alone",
    ("kappa", 0): "only the number of forks counts, and not the time between them",
    ("alpha", 0): "nothing pulls traits toward an optimum",
}


def nodes_of_taxa(data: Dataset) -> Indices:
    """On a phylogeny, a higher taxon's own values are those of its crown."""
    taxa = np.arange(len(data.taxonomy))
    if data.on_tree is None:
        return taxa
    return np.where(taxa < data.tree.leaves.start, data.tree.parent[taxa], taxa)


def tree_arrays(data: Dataset, nodes: Nodes, centre: Floats) -> dict[str, np.ndarray]:
    if data.on_tree is None:
        return {}
    tree = data.tree
    arrays: dict[str, np.ndarray] = {
        "tree_parent": tree.parent[:ROOT].astype(np.int32),
        "tree_length": data.on_tree.evolution.length[:ROOT],
        "tree_variance": tree.weights[:ROOT, 0],
        "tree_joined": data.on_tree.joined.astype(np.int8),
        "fork_mean": nodes.mean[len(data.taxonomy) :] + centre,
    }
    if tree.decay is not None:
        arrays |= {"tree_decay": tree.decay[:ROOT], "optimum": nodes.expected[ROOT] + centre}
    return arrays


def tree_info(
    problem: Problem, parameters: Floats, hessian: Floats
) -> tuple[dict[str, Any], list[str]]:
    """The entries of a model's `info`, with errors by the delta method, and caveats."""
    if (evolution := problem.evolution) is None or (on_tree := problem.data.on_tree) is None:
        return {}, []
    own = problem.layout.of_evolution(parameters)
    slopes = slopes_of(evolution.estimates, own).reshape(len(own), len(own))
    se = np.linalg.norm(problem.layout.of_evolution(error_directions(hessian)) @ slopes, axis=0)
    errors: dict[str, float | None] = dict(zip(evolution.names, se.tolist(), strict=True))
    caveats, named = [], evolution.named(own)
    for (name, bound), meaning in _MEANING_AT_BOUND.items():
        if name in named and abs(named[name] - bound) < _AT_BOUND:
            errors[name] = None
            caveats.append(
                f"{name} is at its bound of {bound}, and has no standard error: {meaning}"
            )
    tree = evolution.tree_at(own)
    if tree.decay is not None and np.median(tree.decay[tree.leaves]) < _FORGOTTEN:
        caveats.append(
            "alpha is so large that most species are independent of their relatives. It then rests "
            "on a few close pairs, and may be far larger. Compare --evolution lambda"
        )
    info = {
        "tree": {
            "name": on_tree.file["name"],
            "n_tips": on_tree.file["rows"],
            "height": evolution.height,
            "rate": float(evolution.rate(own)),
        },
        "evolution": problem.estimates(parameters),
        "evolution_se": errors,
    }
    return info, caveats
