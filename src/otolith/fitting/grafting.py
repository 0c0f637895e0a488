"""One tree of a phylogeny and a taxonomy, on which every taxon has a place.

A taxon's crown is the last common ancestor of its tips, and its reach is the mean distance from
there to them. What has no tip joins the crown of the taxon above it, and ends level with its tips.
"""

from typing import NamedTuple

import numpy as np

from otolith.engine.tree import ROOT, Floats, Indices, Tree, ancestors
from otolith.reading.phylogeny import Phylogeny
from otolith.taxonomy.tree import RANKS, Taxonomy


class Grafted(NamedTuple):
    """The taxa are the first nodes, and then come the forks.

    A higher taxon's node is an unstudied species of it, which hangs from its crown.
    """

    tree: Tree  # its first weights are still to be fitted
    length: Floats
    grain: Floats  # the mean length of the file's edges that an edge stands for
    joined: Indices  # for each taxon, the lowest rank of its lineage that has a tip, or −1


class _Clades:
    """A file's nodes, with the root moved last. Only the `tips` count."""

    def __init__(self, file: Phylogeny, tips: Indices) -> None:
        count = len(file.parent)
        self.parent, self.length = np.append(file.parent[1:] - 1, ROOT), np.roll(file.length, -1)
        tree = Tree(self.parent, self.parent, slice(0), np.zeros((count, 0)))
        sizes, parents = [1] * count, self.parent.tolist()
        for node in range(count - 2, -1, -1):
            sizes[parents[node]] += sizes[node]
        # In the order of a file, each clade's nodes follow its first without a gap.
        self._first = np.append(np.arange(count - 1), 0)
        self._end = np.append(np.arange(count - 1) + sizes[:-1], count - 1)
        self._jumps, is_tip = tree.jumps, np.isin(np.arange(count), tips)
        self._tips = self._within(is_tip.astype(float))

        def mean_to_tips(of_edges: Floats) -> Floats:
            return self._within(of_edges * self._tips) / np.maximum(self._tips, 1) - of_edges

        steps = mean_to_tips(np.append(np.ones(count - 1), 0))
        reach = mean_to_tips(self.length)
        # Tips at no distance from each other say nothing of how far another species would be.
        self.reach = np.where(reach > 1e-9 * reach[ROOT], reach, self.length[tips].mean())
        self.grain = self.reach / np.maximum(steps, 1)

    def _within(self, values: Floats) -> Floats:
        totals = np.append(0, np.cumsum(values))
        return totals[self._end] - totals[self._first]

    def _common_ancestors(self, one: Indices, other: Indices) -> Indices:
        def holds(node: Indices) -> np.ndarray:
            return (self._first[node] <= other) & (other < self._end[node])

        for jump in self._jumps[::-1]:
            one = np.where(holds(jump[one]), one, jump[one])
        return np.where(holds(one), one, self.parent[one])

    def crowns(self, taxon: Indices, tip: Indices) -> tuple[Indices, Indices, Indices]:
        """The distinct taxa of some tips, the crown of each, and its number of tips.

        One stray tip would pull a last common ancestor far down the tree. So of the clades with
        most of a taxon's tips, the crown is the one that agrees best with it, by Jaccard's index.
        """
        taxa, group, counts = np.unique(taxon, return_inverse=True, return_counts=True)
        span, starts = len(self.parent), np.cumsum(counts) - counts
        keys = np.sort(group * span + tip)
        # Every such clade holds the middle tip.
        clade = self._common_ancestors(keys[starts + counts // 2][group] % span, tip)
        first, end = (
            np.searchsorted(keys, group * span + at[clade]) for at in (self._first, self._end)
        )
        inside, all_of = end - first, counts[group]
        agreement = inside / (all_of + self._tips[clade] - inside) * (2 * inside > all_of)
        return taxa, clade[np.lexsort([clade, -agreement, group])[starts]], counts


def graft(file: Phylogeny, taxonomy: Taxonomy, tip_of_species: Indices) -> Grafted:
    """`tip_of_species` is each species' position among the file's tips, or −1."""
    (on_tree,) = np.nonzero(tip_of_species >= 0)
    tips, taxa = file.tips[tip_of_species[on_tree]] - 1, len(taxonomy)
    clades, species = _Clades(file, tips), taxonomy.starts[-2] + on_tree
    # Until the end there is room for the taxa, a new fork for each, the file's nodes and the root.
    node_of = np.append(2 * taxa + np.arange(len(clades.parent) - 1), ROOT)
    node_of[tips] = species
    size = 2 * taxa + len(node_of)
    parent, length = np.full(size, ROOT), np.zeros(size)
    parent[node_of], length[node_of] = node_of[clades.parent], clades.length
    grain = length.copy()

    # By taxon, with the root last.
    crown, joined = np.full(taxa + 1, ROOT), np.full(taxa + 1, -1)
    reach, below = (np.full(taxa + 1, each[ROOT]) for each in (clades.reach, clades.grain))
    is_named = np.array(taxonomy.names) != ""
    lineages = ancestors(taxonomy.parents_by_level(), on_tree)[1:]
    for level, rank in enumerate(RANKS):
        own = np.array(taxonomy.of_rank(rank))
        for each in (crown, joined, reach, below):
            each[own] = each[taxonomy.parent[own]]
        if rank == "species":
            joined[species] = level
            break
        found = clades.crowns(own[lineages[level]], tips)
        having, clade, counts = (each[is_named[found[0]]] for each in found)
        crown[having], joined[having] = node_of[clade], level
        reach[having], below[having] = clades.reach[clade], clades.grain[clade]
        usual = np.median(reach[having[counts > 1]]) if (counts > 1).any() else np.inf

        # A taxon of one tip or none gets a crown of the usual reach, at most halfway down its edge.
        lone, tip = having[counts == 1], node_of[clade[counts == 1]]
        lacking = own[is_named[own] & (joined[own] < level)]
        new = np.append(lone, lacking)
        fork, whole = taxa + new, np.append(length[tip], reach[lacking])
        parent[fork] = np.append(parent[tip], crown[lacking])
        grain[fork] = np.append(grain[tip], below[lacking])
        part = np.minimum(usual, whole / 2)
        crown[new], length[fork] = fork, whole - part
        parent[tip], length[tip] = taxa + lone, part[: len(lone)]
        reach[new[part > 0]], below[new[part > 0]] = part[part > 0], grain[fork[part > 0]]

    (added,) = np.nonzero(joined[:-1] < len(RANKS) - 1)
    parent[added], length[added], grain[added] = crown[added], reach[added], below[added]
    return Grafted(*_pruned(taxonomy, parent, length, grain), joined[:-1])


def _pruned(
    taxonomy: Taxonomy, parent: Indices, length: Floats, grain: Floats
) -> tuple[Tree, Floats, Floats]:
    """Of just the nodes that lead to a taxon."""
    whole = Tree(parent, parent, slice(0), np.zeros((len(parent), 0)))
    kept = np.append(np.flatnonzero(whole.at_or_above(np.arange(len(taxonomy)))), ROOT)
    number = np.full(len(parent), ROOT)
    number[kept[:-1]] = np.arange(len(kept) - 1)
    parent, length, grain = number[parent[kept]], length[kept], grain[kept]
    is_tip = np.arange(len(kept)) < len(taxonomy)
    edges = np.column_stack([parent, length, grain, is_tip])
    kind = np.unique(edges, axis=0, return_inverse=True)[1]
    weights = np.column_stack([np.full(len(kept), np.nan), is_tip])
    leaves = slice(int(taxonomy.starts[-2]), len(taxonomy))
    return Tree(parent, kind, leaves, weights), length, np.where(grain > 0, grain, length.max())
