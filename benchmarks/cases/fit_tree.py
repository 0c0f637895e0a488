"""The default model on a dated tree: of 11,638 ray-finned fishes, or a simulated one."""

import numpy as np
import pandas as pd
from workloads import default_inputs, time_fit

from otolith.taxonomy.tree import RANKS

LONG = True
SPEED = True
CROWN_AGES = dict(zip(RANKS, (400, 200, 100, 40, 15), strict=True))  # of the splits between each


def clade(rows, ranks, random):
    """Newick and its age. The taxa of each rank join in random pairs, at random ages."""
    if not ranks:
        return "_".join(rows[["genus", "species"]].iloc[0]), 0.0
    parts = [clade(each, ranks[1:], random) for _, each in rows.groupby(ranks[0])]
    youngest = CROWN_AGES[ranks[1]] if ranks[1:] else 0
    for age in np.sort(random.uniform(youngest, CROWN_AGES[ranks[0]], len(parts) - 1)):
        pair = [parts.pop(random.integers(len(parts))) for _ in range(2)]
        parts.append(
            ("(" + ",".join(f"{text}:{age - below:.9g}" for text, below in pair) + ")", age)
        )
    return parts[0]


def run(context):
    inputs = default_inputs(context)
    if context.reference:
        tree = context.reference / "trees" / "actinopterygii.tre"
    else:
        species = pd.read_csv(inputs[0], usecols=RANKS).drop_duplicates()
        tree = context.scratch / "tree.nwk"
        tree.write_text(clade(species[::3], RANKS, np.random.default_rng(0))[0] + ";")
    return time_fit(context, [*inputs, "--tree", tree])
