"""The one measure of length that each group of invertebrates has, such as carapace width."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from otolith.reading.length_types import is_measure, length_name, type_column
from otolith.taxonomy.tree import Taxonomy
from otolith.traits import TRAITS
from otolith.wording import row_spans

if TYPE_CHECKING:
    import pandas as pd

_TYPE_COLUMNS = [
    type_column(name) for name, t in TRAITS.items() if t.unit == "cm" or name == "lw_a"
]


def measure_of(length_types: Mapping[str, str], lineage: Iterable[str]) -> str:
    """That of the lowest taxon which has one, or "". The lineage runs from the class down."""
    return ["", *(length_types[taxon] for taxon in lineage if taxon in length_types)][-1]


def measures_in(
    length_types: Mapping[str, str], taxonomy: Taxonomy, taxa: Sequence[int]
) -> list[str]:
    """Of these taxa. An order or a class may have several."""
    families = taxonomy.of_rank("family")
    paths = [taxonomy.path(taxon) for taxon in taxa if taxon >= families.start]
    if higher := {taxon for taxon in taxa if taxon < families.start}:
        paths += [path for path in map(taxonomy.path, families) if higher.intersection(path)]
    return sorted({measure_of(length_types, (taxonomy.names[t] for t in path)) for path in paths})


def of_other_measures(frame: pd.DataFrame, measures: pd.Series) -> tuple[pd.Series, list[str]]:
    """Which records are marked as another length than their row's measure, and what to say."""
    is_bad, faults = measures.isna(), []
    kinds = frame.filter(_TYPE_COLUMNS).fillna("")
    for column in kinds:
        marked = frame[(kinds[column] != "") & (measures != "")]
        for (source, kind, measure), rows in marked.groupby(["source", column, measures]):
            if not is_measure(str(kind), str(measure)):
                is_bad.loc[rows.index] = True
                faults.append(
                    f"{source}, {row_spans(rows['row'].tolist())}: "
                    f"{str(column).split()[0]} is a {length_name(str(kind))}, but the model has "
                    f"this animal in {measure}. Convert the values first"
                )
    return is_bad, faults


def without_types(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns=_TYPE_COLUMNS, errors="ignore")
