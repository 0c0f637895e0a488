"""One trait at every node of a model's tree, or of a clade, in the order of a drawing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from otolith.errors import InputError
from otolith.estimate import Pictured, Summary
from otolith.predicting.predictor import Predictor
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.tree import RANKS, Indices
from otolith.traits import SURPLUS, Floats, Trait
from otolith.wording import quoted

MOST_NAMED = 150  # tips, beyond which a drawing has no room for names and intervals


@dataclass(frozen=True, eq=False, repr=False)
class AlongTree(Pictured):
    """Nodes are in preorder, from the clade's last common ancestor at 0."""

    trait: Trait
    title: str
    is_dated: bool  # if not, the tree is that of the ranks
    parent: Indices
    depth: Floats  # from the root of the whole tree
    value: Floats  # posterior means, on the link scale
    tips: Indices
    lineages: tuple[tuple[str, ...], ...]  # of each tip, from its class down; "" if unknown
    is_measured: np.ndarray  # whether each tip has a value of the trait
    summaries: tuple[Summary, ...]  # of each tip, if they are few
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<{self.title}. plot() draws it>"


class _Nodes(NamedTuple):
    """The taxa come first, and the root is last, so that a parent of -1 finds it."""

    parent: Indices
    length: Floats
    value: Floats


def along_tree(model: SavedModel, name: str, clade: str | None) -> AlongTree:
    column, taxonomy = _column(model, name), model.taxonomy
    trait, is_dated = model.traits[column], "tree_parent" in model.arrays
    species, about, warnings = _species_of(model, clade)
    if is_dated:
        is_tip = model.arrays["tree_joined"][species] == len(RANKS) - 1
        if joined := int((~is_tip).sum()):
            warnings.append(f"The picture leaves out {joined:,} species that the tree lacks.")
        species = species[is_tip]
    if len(species) < 2:
        raise InputError(f"{about} has fewer than two species on the tree. Name a wider clade")
    nodes = _nodes(model, column, is_dated)
    order, parent, depth = _preorder(nodes, species, by_size=is_dated)
    tips = np.flatnonzero(np.isin(order, species))
    lineages = tuple(
        tuple(taxonomy.names[taxon] for taxon in taxonomy.path(tip)) for tip in order[tips].tolist()
    )
    named, predict = lineages if len(tips) <= MOST_NAMED else (), Predictor(model)
    return AlongTree(
        trait,
        f"{trait.name} in {len(tips):,} species{f' of {about}' if about else ''}",
        is_dated,
        parent,
        depth,
        nodes.value[order],
        tips,
        lineages,
        model.arrays["n_values"][order[tips], column] > 0,
        tuple(predict(lineage[-1]).traits[trait.name] for lineage in named),
        (*warnings, *model.warnings),
    )


def _column(model: SavedModel, name: str) -> int:
    column = model.position_of(name)
    saved = model.contents.traits[column]
    has_weights = any(t.name == "condition" for part in model.parts.values() for t in part.traits)
    if saved == SURPLUS or (saved.name == "winf" and has_weights):
        raise InputError(
            f"this model computes {model.traits[column].name} from other traits as it predicts, "
            "so it has no values along the tree"
        )
    return column


def _species_of(model: SavedModel, clade: str | None) -> tuple[Indices, str, list[str]]:
    species = ancestor = np.array(model.taxonomy.of_rank("species"))
    if clade is None:
        return species, "", []
    match = model.resolve(clade)
    if match.rank == "species" or match.lacking:
        raise InputError(f"{quoted(clade)} is one species. Name a genus, a family or an order")
    for _ in RANKS[RANKS.index(match.rank) + 1 :]:
        ancestor = model.taxonomy.parent[ancestor]
    return species[np.isin(ancestor, match.nodes)], match.taxon, list(match.warnings)


def _nodes(model: SavedModel, column: int, is_dated: bool) -> _Nodes:
    arrays, taxonomy = model.arrays, model.taxonomy
    means = arrays["mean"][:, column].astype(float)
    if is_dated:
        values = np.append(means, arrays["fork_mean"][:, column])
        return _Nodes(arrays["tree_parent"], arrays["tree_length"], values)
    root = means[: taxonomy.rank_sizes[0]].mean()  # every class is as far from it
    return _Nodes(taxonomy.parent, np.ones(len(taxonomy)), np.append(means, root))


def _preorder(nodes: _Nodes, tips: Indices, by_size: bool) -> tuple[Indices, Indices, Floats]:
    """The nodes that join these tips, each one's parent among them, and its depth."""
    above, lengths = nodes.parent.tolist(), nodes.length.tolist()
    children: dict[int, list[int]] = {-1: []}
    for node in tips.tolist():
        below: list[int] = []
        while node not in children:
            children[node], below, node = below, [node], above[node]
        children[node] += below
    depths, sizes, downward = {-1: 0.0}, dict.fromkeys(children, 0), [-1]
    for node in downward:
        depths |= {child: depths[node] + lengths[child] for child in children[node]}
        downward += children[node]
    for node in reversed(downward):
        sizes[node] = sum(sizes[child] for child in children[node]) or 1
    crown = [node for node in downward if sizes[node] == len(tips)][-1]
    order: list[int] = []
    parents, waiting = [], [(crown, -1)]
    while waiting:
        node, parent = waiting.pop()
        ranked = sorted(children[node], key=lambda child: (sizes[child] * by_size, child))
        waiting += [(child, len(order)) for child in reversed(ranked)]
        order.append(node)
        parents.append(parent)
    return np.array(order), np.array(parents), np.array([depths[node] for node in order])
