"""Which of SeaLifeBase's species are covered, once its classification is made a tree."""

import pandas as pd

from otolith.databases.fishbase.groups import LEFT_OUT, Group, group_numbers
from otolith.databases.fishbase.ledger import Sheet
from otolith.taxonomy.tree import RANKS, is_among

_UNPLACED = r"Not a?ssigned|Incertae sedis.*"


def keep_covered(sheet: Sheet, groups: tuple[Group, ...]) -> pd.DataFrame:
    """Leave out the species that are in no group, and give the rest their `group`.

    Returns the `name` of each genus and higher taxon that is left out, and any English names, with
    the `taxon` that says what it is.
    """
    _repair(sheet.rows)
    sheet["group"] = group_numbers(sheet.rows, groups)
    rows = sheet.rows
    is_out = (rows["group"] < 0) & (rows[["phylum", "class"]] != "").any(axis="columns")
    out, covered = rows[is_out], rows[~is_out]
    taxon = out["class"].where(out["class"] != "", out["phylum"])
    # Turtles and snakes have no class, and only their order says what they are.
    is_vague = taxon.isin([*covered["class"].unique(), "Chordata"]) & (out["order"] != "")
    taxon = out["order"].where(is_vague, taxon)
    taxon = out["family"].where(out["family"].isin(LEFT_OUT) & ~taxon.isin(LEFT_OUT), taxon)
    for code, name in zip(out["speccode"].tolist(), taxon.tolist(), strict=True):
        sheet.ledger.add(sheet.table, code, code, f"not covered: {name}")
    sheet.rows = covered

    columns = [*RANKS[:4], "fbname"]
    names = pd.concat(pd.DataFrame({"name": out[each], "taxon": taxon}) for each in columns)
    names = names[~is_among(names["name"], covered[columns].stack()) & (names["name"] != "")]
    return names.drop_duplicates("name").sort_values("name")


def _repair(rows: pd.DataFrame) -> None:
    """A taxon that stands in several places goes where most of its species are.

    The pearl oysters are under the snails, and hundreds of genera are in an old and a new family.
    """
    for rank in RANKS[:3]:
        rows[rank] = rows[rank].mask(rows[rank].str.fullmatch(_UNPLACED), "")
    rows["class"] = _commonest(rows, ["phylum", "order"], "class")
    is_loose = (rows["order"] == "") & (rows["class"] != "")
    rows["order"] = rows["order"].mask(is_loose, rows["class"] + "/misc")
    rows["family"] = _commonest(rows, ["class", "genus"], "family")
    rows["order"] = _commonest(rows, ["class", "family"], "order")


def _commonest(rows: pd.DataFrame, keys: list[str], rank: str) -> pd.Series:
    """For each row, the value of `rank` that most rows with the same `keys` have."""
    named = rows[(rows[[keys[-1], rank]] != "").all(axis="columns")]
    counts = named.groupby([*keys, rank]).size().sort_values(ascending=False, kind="stable")
    homes = counts.reset_index().drop_duplicates(keys).set_index(keys)[rank]
    return rows[keys].join(homes, on=keys)[rank].fillna(rows[rank]).astype("str")
