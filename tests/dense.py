"""The slow, plain twin of the engine: one Gaussian over every value, with dense matrices."""

from typing import NamedTuple

import numpy as np
from simulated_trees import Dated

from otolith.engine.tree import Tree


class Case(NamedTuple):
    """`tree` is ranks or else `Dated`, whose `multipliers` are lambda, kappa and alpha by name."""

    tree: tuple
    leaf: np.ndarray
    values: np.ndarray
    evolution: np.ndarray
    multipliers: np.ndarray
    study: np.ndarray

    @property
    def edges(self):
        return self.multipliers[:, None, None] * self.evolution

    @property
    def nodes(self):
        return Tree.of_ranks(self.tree)


def random_covariance(random, size):
    root = random.standard_normal((size, size + 1))
    return root @ root.T / size + 0.05 * np.eye(size)


def random_case(seed, levels=4, traits=3, records=30):
    """A ragged tree: some nodes have no children, one child, no records or one record."""
    random = np.random.default_rng(seed)
    sizes = np.sort(random.integers(1, 14, levels))
    tree = tuple(
        random.integers(above, size=size) for above, size in zip([1, *sizes], sizes, strict=False)
    )
    values = random.standard_normal((records, traits))
    missing = random.random(values.shape) < 0.4
    missing[np.arange(records), np.arange(records) % traits] = False
    return Case(
        tree,
        random.integers(sizes[-1], size=records),
        np.where(missing, np.nan, values),
        random_covariance(random, traits),
        random.uniform(0.1, 1, levels),
        random_covariance(random, traits),
    )


def paths(tree, depth, nodes):
    """For each level, each node's ancestor there, or -1 below the node."""
    found = np.full((len(tree), len(nodes)), -1)
    for level in range(depth - 1, -1, -1):
        found[level], nodes = nodes, tree[level][nodes]
    return found


def shared_edges(first, second):
    return ((first[:, :, None] == second[:, None, :]) & (first[:, :, None] >= 0)).astype(float)


def shared_time(dated, named):
    """The covariance of every pair of nodes, for a rate of 1, about the root or the optimum."""
    below = np.zeros((len(dated.parent),) * 2)  # 1 where the column's edge is above the row
    for row in range(len(below) - 1):
        node = row
        while node != -1:
            below[row, node], node = 1, dated.parent[node]
    length = np.where(dated.length > 0, dated.length ** named.get("kappa", 1), 0)
    at_tips = below @ length * (np.arange(len(below)) < dated.tips)
    length = named.get("lambda", 1) * length + (1 - named.get("lambda", 1)) * at_tips
    shared = below * length @ below.T
    if "alpha" not in named:
        return shared
    distance = np.diag(shared) + np.diag(shared)[:, None] - 2 * shared
    return np.exp(-named["alpha"] * distance) / (2 * named["alpha"])


def covariance_of_records(tree, leaf, evolution, multipliers, study, xp=np):
    """Of every trait of every record, observed or not, given the root."""
    if isinstance(tree, Dated):
        shared = shared_time(tree, multipliers)[np.ix_(leaf, leaf)]
    else:
        lineages = paths(tree, len(tree), leaf)
        shared = xp.tensordot(multipliers, shared_edges(lineages, lineages), axes=1)
    return xp.kron(shared, evolution) + xp.kron(xp.eye(len(leaf)), study)


def restricted_log_density(values, covariance, design, xp=np):
    """With the coefficients of `design` integrated out under a flat prior."""
    solved = xp.linalg.solve(covariance, xp.column_stack([values, design]))
    information = design.T @ solved[:, 1:]
    root = xp.linalg.solve(information, design.T @ solved[:, 0])
    squares = (values - design @ root) @ (solved[:, 0] - solved[:, 1:] @ root)
    log_dets = xp.linalg.slogdet(covariance)[1] + xp.linalg.slogdet(information)[1]
    free = design.shape[0] - design.shape[1]
    return -0.5 * (squares + log_dets + free * np.log(2 * np.pi))


def observed_parts(case, xp=np):
    seen = np.flatnonzero(~np.isnan(case.values.ravel()))
    covariance = covariance_of_records(case.tree, case.leaf, *case[3:], xp)
    design = np.tile(np.eye(case.values.shape[1]), (len(case.leaf), 1))
    return case.values.ravel()[seen], covariance[np.ix_(seen, seen)], design[seen], seen


def log_likelihood(case, xp=np):
    return restricted_log_density(*observed_parts(case, xp)[:3], xp)


def posterior(case, depth, node):
    """Mean and covariance of one node of ranks."""
    path = paths(case.tree, depth, np.array([node]))
    shared = shared_edges(path, paths(case.tree, len(case.tree), case.leaf))
    with_records = np.tensordot(case.multipliers, shared, axes=1)
    return kriged(case, observed_parts(case), with_records, case.multipliers[:depth].sum())


def dated_posterior(case):
    """Means and covariances of every node."""
    shared, parts = shared_time(case.tree, case.multipliers), observed_parts(case)
    each = (kriged(case, parts, row[None, case.leaf], row[i]) for i, row in enumerate(shared))
    return map(np.array, zip(*each, strict=True))


def kriged(case, parts, with_records, with_itself):
    """Universal kriging of a node that shares so much of `evolution` with each record."""
    values, covariance, design, seen = parts
    cross = np.kron(with_records, case.evolution)[:, seen]
    precision = np.linalg.inv(covariance)
    root_covariance = np.linalg.inv(design.T @ precision @ design)
    root = root_covariance @ design.T @ precision @ values
    left = np.eye(len(root)) - cross @ precision @ design
    prior = with_itself * case.evolution
    return (
        root + cross @ precision @ (values - design @ root),
        prior - cross @ precision @ cross.T + left @ root_covariance @ left.T,
    )
