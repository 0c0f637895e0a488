"""Random phylogenies, as plain arrays and as Newick, and traits on them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from otolith.engine.evolution import Evolution
from otolith.engine.tree import Tree


class Dated(NamedTuple):
    """The tips are the first nodes, and the root is the last, which is also −1."""

    parent: np.ndarray
    length: np.ndarray
    tips: int

    def evolution(self, names, least_tip=0.0):
        is_tip = np.arange(len(self.parent)) < self.tips
        weights = np.column_stack([np.full(len(is_tip), np.nan), is_tip])
        tree = Tree(self.parent, np.arange(len(is_tip)), slice(0, self.tips), weights)
        grain = np.where(self.length > 0, self.length, 1)
        return Evolution(tree, self.length, grain, tuple(names), least_tip)

    def newick(self, labels):
        texts = [[label] for label in labels] + [[] for _ in self.parent[self.tips :]]
        for node, parent in enumerate(self.parent[:-1]):
            text = texts[node][0] if node < self.tips else f"({','.join(texts[node])})"
            texts[parent].append(f"{text}:{float(self.length[node])!r}")
        return f"({','.join(texts[-1])});"


def random_tree(seed, tips, unit=1.0):
    """Not ultrametric, with polytomies, single children and inner edges of no length."""
    random, waiting, parent = np.random.default_rng(seed), list(range(tips)), [-1] * tips
    while len(waiting) > 2:
        for _ in range(min(random.choice([1, 2, 2, 2, 3]), len(waiting) - 1)):
            parent[waiting.pop(random.integers(len(waiting)))] = len(parent)
        waiting.append(len(parent))
        parent.append(-1)
    length = random.uniform(0.05, 1, len(parent)) * unit
    length[tips:] *= random.random(len(parent) - tips) > 0.15
    return Dated(np.array([*parent, -1]), np.append(length, 0), tips)


def traits_on(dated, labels, seed, studies=1):
    """Brownian motion in x, y and z with some noise, and gaps in all but x."""
    random = np.random.default_rng(seed)
    steps = random.standard_normal((len(dated.parent), 3)) @ [[1, 0.6, 0], [0, 0.8, 0.5], [0, 0, 1]]
    steps *= np.sqrt(dated.length / dated.length.mean())[:, None]
    values = dated.evolution(()).tree.from_root(steps)[: dated.tips].repeat(studies, axis=0)
    values += 1.5 * random.standard_normal(values.shape)
    values[:, 1:][random.random((len(values), 2)) < 0.2] = np.nan
    return pd.DataFrame(values, columns=["x", "y", "z"]).assign(species=np.repeat(labels, studies))
