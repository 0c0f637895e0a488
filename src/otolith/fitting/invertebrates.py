"""What a fit to an import of SeaLifeBase asks of its other inputs."""

from collections.abc import Mapping, Sequence

import pandas as pd

from otolith.errors import InputError
from otolith.predicting.measures import measure_of, of_other_measures, without_types
from otolith.store.database import Database
from otolith.taxonomy.tree import RANKS
from otolith.wording import listed, row_spans


def length_types_of(
    databases: Sequence[Database], length_type: str, has_stocks: bool
) -> dict[str, str]:
    """Each taxon's measure, or none if the fit is of fishes."""
    if not any(database.length_types for database in databases):
        return {}
    first = databases[0]
    if others := [db for db in databases if db.length_types != first.length_types]:
        raise InputError(
            f"{first.folder} and {others[0].folder} cannot be fitted together: fishes and "
            "invertebrates are measured differently, and each has a model of its own"
        )
    if length_type != "total":
        raise InputError(f"invertebrates have no {length_type} length. Leave the length type out")
    if has_stocks:
        raise InputError("the model of recruitment is for fishes, so invertebrates take no stocks")
    return dict(first.length_types)


def in_own_measures(
    frame: pd.DataFrame,
    lineages: pd.DataFrame,
    length_types: Mapping[str, str],
    notes: list[str],
    skip: bool,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records and their lineages, once each length is known to be in its group's measure."""
    higher = list(map(tuple, lineages[list(RANKS[:3])].to_numpy().tolist()))
    of_lineage = {each: measure_of(length_types, each) for each in set(higher)}
    measures = pd.Series([of_lineage[each] for each in higher], frame.index)
    is_bad, faults = of_other_measures(frame, measures)
    for source, rows in frame[measures == ""].groupby("source"):
        classes = listed(lineages["class"][rows.index].unique())
        spans = row_spans(rows["row"].tolist())
        faults.append(f"{source}, {spans}: the import has no measure of length for these {classes}")
    if faults and not skip:
        advice = "Correct the file, or leave such rows out with --skip-bad-rows"
        raise InputError("\n".join([*faults, advice]))
    notes += [f"skipped {fault}" for fault in faults]
    kept = ~is_bad & (measures != "")
    return without_types(frame[kept]).reset_index(drop=True), lineages[kept].reset_index(drop=True)
