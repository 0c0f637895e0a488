"""From an optimum to a fitted model: every taxon's posterior, with parameter uncertainty."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from otolith import __version__
from otolith.engine.optimise import RIDGE, Optimum
from otolith.engine.parameters import FLOOR
from otolith.engine.posterior import Nodes
from otolith.engine.stock_posterior import StockPosterior
from otolith.engine.threads import check_wanted, side_by_side
from otolith.engine.tree import ROOT, Flags, Floats, Indices, Tree, sum_by
from otolith.fitting.aic import aic_of
from otolith.fitting.caveats import caveats_of
from otolith.fitting.path_results import covariance_errors, path_caveats, path_results
from otolith.fitting.posterior import Posterior
from otolith.fitting.problem import Problem
from otolith.fitting.screening import outlying_values
from otolith.fitting.stock_results import describe_stocks
from otolith.fitting.tree_results import nodes_of_taxa, tree_arrays, tree_info
from otolith.fitting.unstudied import unstudied_covariance
from otolith.model import Model
from otolith.reading.repeats import repeated_rows
from otolith.store.model_file import Contents
from otolith.store.packing import pack_precisions, pack_uncertainty
from otolith.traits import TRAITS

_NODES_AT_ONCE = 256  # whose products stay in the cache


def assemble(problem: Problem, optimum: Optimum, notes: list[str], began: float) -> Model:
    parameters, at = optimum.point.parameters[0], optimum.point.at
    data, taxonomy = problem.evolved(problem.data, parameters), problem.data.taxonomy
    stack, stocks = problem.stack(parameters), None
    if data.stocks:
        stocks = StockPosterior(data.stock_leaf, at.modes[0], at.sites[0], stack[-1])
    with side_by_side(partial(unstudied_covariance, data), [stack]) as forecast:
        found = Posterior(data, problem.centre, stack, stocks.evidence if stocks else None)
        (unstudied,) = forecast
    bends, axes = np.linalg.eigh(optimum.hessian)
    errors = (axes / np.sqrt(np.abs(bends) + RIDGE)).T
    changes = problem.stack_changes(parameters, errors), problem.edge_changes(parameters, errors)
    uncertainty, of_stocks = _uncertainty(found, data.tree.leaves, stocks, *changes)

    def per_taxon(of_species: Floats) -> np.ndarray:
        counts = np.zeros((len(taxonomy), *of_species.shape[1:]), dtype=np.int64)
        counts[taxonomy.starts[-2] :] = of_species
        return taxonomy.accumulate(counts).astype(np.int32)

    measured, nodes, taxa = len(data.measured), found.nodes, nodes_of_taxa(data)
    residuals = data.pooled - problem.centre[:measured] - found.untied.mean[data.leaf, :measured]
    doubts = [
        *repeated_rows(data.leaf, data.values, data.origin, data.is_own),
        *outlying_values(data, residuals, found.untied, found.study),
    ]
    caveats = caveats_of(problem, parameters, bends)
    study, unseen = _settle_unidentified(problem.for_new_stocks(stack[-1]), problem)
    edges, study = found.edges, study if found.between is None else study + found.between
    traits, centre, species = data.traits, problem.centre, data.tree.n_leaves
    if tie := found.tie:
        traits, centre = (*traits, TRAITS["longevity"]), tie.centre
        edges, study = tie.edges(edges), tie.study(study)
    arrays = {
        "edges": edges,
        "study": study,
        "mean": nodes.mean[taxa] + centre,
        "covariance_errors": covariance_errors(problem, parameters, optimum.hessian, found.tie),
        "root_precision": nodes.precision[ROOT] + _stationary_precision(data.tree, nodes),
        **pack_precisions(nodes.precision[:ROOT]),
        **pack_uncertainty(uncertainty[taxa]),
        "n_studies": per_taxon(sum_by(data.leaf, data.is_study * 1.0, species)),
        "stock_taxon": (taxonomy.starts[-2] + data.stock_leaf).astype(np.int32),
        "n_values": per_taxon(found.n_values),
        **_population_arrays(problem, found, centre),
        **tree_arrays(data, nodes, centre),
    }
    if unstudied is not None:
        arrays["unstudied"] = tie.inherited(unstudied) if tie else unstudied
    stock_list = describe_stocks(data, at.modes[0], at.sites[0], of_stocks)
    of_tree, of_evolution = tree_info(problem, parameters, optimum.hessian)
    log_likelihood = problem.log_likelihood(optimum.point)
    info: dict[str, Any] = {
        "otolith": __version__,
        "settings": problem.settings.as_keywords(),
        "inputs": list(data.inputs),
        "credit": data.credit,
        "licence": data.licence,
        "log_likelihood": log_likelihood,
        **aic_of(problem, log_likelihood, len(caveats.guessed_ranks)),
        "converged": optimum.converged,
        "max_gradient": optimum.max_gradient,
        "is_minimum": optimum.is_minimum,
        "n_records": len(data.leaf),
        "n_studies": int(data.is_study.sum()),
        "n_taxa": len(taxonomy),
        "n_species": taxonomy.rank_sizes[-1],
        "n_stocks": len(data.stock_leaf),
        "n_parameters": len(parameters),
        "evaluations": problem.objective.evaluations,
        "seconds": time.perf_counter() - began,
        "caveats": [*caveats.notes, *unseen, *of_evolution, *path_caveats(problem, parameters)],
        **of_tree,
        **path_results(problem, parameters, optimum.hessian),
    }
    info |= {
        name: some for name in ("cautions", "guessed_ranks") if (some := getattr(caveats, name))
    }
    if data.length_types:
        info["length_types"] = dict(data.length_types)
    contents = Contents(
        taxonomy,
        traits,
        arrays,
        info,
        lambda: stock_list,
        lambda: data.aliases,
        data.parts,
        data.regions if found.populations else {},
        lambda: data.on_tree.report if data.on_tree else [],
    )
    return Model(contents, (*data.notes, *notes, *doubts))


def _stationary_precision(tree: Tree, nodes: Nodes) -> Floats | float:
    """Of the root's prior, which is flat but under OU."""
    return 0.0 if tree.decay is None else np.linalg.inv(nodes.edge[ROOT]).astype(float)


def _uncertainty(
    found: Posterior,
    leaves: slice,
    stocks: StockPosterior | None,
    changes: Floats,
    of_edges: Callable[[slice | Indices], Floats] | None,
) -> tuple[Floats, Floats]:
    """What the parameters add to each node's covariance, and each stock's whole covariance.

    Kass and Steffey (1989): J H⁻¹ Jᵀ, summed over `changes` of one standard error each.
    """
    size = changes.shape[-1]
    given = stocks.covariance(found.untied) if stocks else np.zeros((0, 4, 4))

    def along(chosen: Indices) -> tuple[Floats, Floats]:
        of_nodes, of_stocks = np.zeros(found.nodes.covariance.shape), np.zeros(given.shape)
        of_chosen = (lambda rows: of_edges(chosen[rows])) if of_edges else None
        for block, moves in found.mean_derivatives(changes[chosen], of_chosen):
            check_wanted()
            for first in range(0, len(moves), _NODES_AT_ONCE):
                some = slice(first, first + _NODES_AT_ONCE)
                of_nodes[some] += moves[some] @ moves[some].mT.copy()
            if stocks:
                study = block[:, -1, :size, :size]
                move = stocks.mode_derivatives(found.untied, study, moves[leaves, :size])
                of_stocks += move @ move.mT
        return of_nodes, of_stocks

    # Two halves on any machine: more would take more memory, and round the sum otherwise.
    with side_by_side(along, np.array_split(np.arange(len(changes)), 2)) as halves:
        (of_nodes, of_stocks), (more_nodes, more_stocks) = halves
    of_nodes += more_nodes
    of_nodes += found.nodes.optimum_moves @ found.nodes.optimum_moves.mT
    return of_nodes, given + of_stocks + more_stocks


def _population_arrays(problem: Problem, found: Posterior, centre: Floats) -> dict[str, np.ndarray]:
    if found.populations is None or found.between is None:
        return {}
    data, between, split = problem.data, found.between, problem.split
    precision, names = found.populations.precision, [trait.name for trait in data.traits]
    if found.tie:
        between = found.tie.widen @ between @ found.tie.widen.T + FLOOR * np.eye(len(centre))
        precision = np.pad(precision, ((0, 0), (0, 1), (0, 1)))
        split = split[[names.index("tmax" if name == "m" else name) for name in (*names, "tmax")]]
    first = np.flatnonzero(found.placed)[np.unique(found.population, return_index=True)[1]]
    regions = pd.Index(list(data.regions)).get_indexer(pd.Index(data.origin["region"].iloc[first]))
    studies = np.bincount(found.population, data.is_study[found.placed])
    return {
        "population": between,
        "is_split": split.astype(np.int8),
        "population_taxon": (data.taxonomy.starts[-2] + found.populations.leaf).astype(np.int32),
        "population_region": regions.astype(np.int32),
        "population_studies": studies.astype(np.int32),
        "population_mean": found.population_means() + centre,
        **pack_precisions(precision, "population_"),
    }


def _settle_unidentified(study: Floats, problem: Problem) -> tuple[Floats, list[str]]:
    """Two traits that never share a study have no covariance that the likelihood can see.

    It is held at zero, unless their ties to other traits rule that out. Then it is their partial
    correlation that is zero.
    """
    unseen: Flags = ~problem.together
    zeroed = np.where(unseen, 0.0, study)
    if np.linalg.eigvalsh(zeroed)[0] > 0:
        return zeroed, []
    pairs = np.argwhere(np.triu(unseen & (study != 0)))
    study = study.copy()
    for _ in range(100):
        for i, j in pairs:
            rest = np.delete(np.arange(len(study)), [i, j])
            through_rest = study[i, rest] @ np.linalg.solve(
                study[np.ix_(rest, rest)], study[rest, j]
            )
            study[i, j] = study[j, i] = through_rest
    names = [trait.name for trait in problem.data.traits]
    named = ", ".join(f"{names[i]} and {names[j]}" for i, j in pairs)
    return study, [
        f"no study measures both {named}. A covariance of zero between studies is impossible "
        "there, so they are taken as independent given the other traits"
    ]
