"""What a fit with no variance between studies asks of its records."""

import numpy as np

from otolith.errors import InputError
from otolith.fitting.dataset import Dataset
from otolith.fitting.lineages import refuse
from otolith.wording import listed, row_spans

# In heights of the tree. A tip of no length would pin its fork so sharply that digits are lost.
LEAST_TIP = 1e-6
_CAUSE = "--study-factors none takes every value as exact"


def check_exact(data: Dataset) -> None:
    names = data.taxonomy.names[data.taxonomy.starts[-2] :]
    repeated = np.bincount(data.leaf)[data.leaf] > 1
    if repeated.any() and data.imported:
        raise InputError(f"{_CAUSE}, but a database has several studies of a species. Leave it out")
    rows = data.origin[repeated].assign(name=np.array(names)[data.leaf[repeated]])
    lines = [
        f"{source}, {row_spans(numbers.tolist())}: {name}"
        for (name, source), numbers in rows.groupby(["name", "source"])["row"]
    ]
    refuse(f"{_CAUSE}, so a species can have only one row. Merge these, or drop the flag:", lines)
    if data.on_tree is None or "lambda" in (evolution := data.on_tree.evolution).names:
        return
    tree = evolution.tree
    point = tree.nearest(evolution.length > 1e-3 * LEAST_TIP * evolution.height)[tree.leaves][
        data.leaf
    ]
    together: dict[tuple[int, ...], None] = {}
    for seen in ~np.isnan(data.values.T):
        shared = np.flatnonzero(np.bincount(point[seen]) > 1)
        together |= dict.fromkeys(tuple(data.leaf[seen & (point == each)]) for each in shared[:50])
    refuse(
        f"{_CAUSE}, so species at no distance from each other in {data.on_tree.file['name']} "
        "cannot differ. Give their branches a length, or add --evolution lambda:",
        [listed(names[leaf] for leaf in group) for group in together],
    )
