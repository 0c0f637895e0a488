"""The direct estimates of M of Then and others (2015), as far as FishBase lacks them."""

import math
import os
from typing import Any

import pandas as pd

from otolith.databases.fishbase.ledger import Sheet
from otolith.databases.fishbase.measurements import Setting
from otolith.databases.fishbase.sources import POSSIBLE
from otolith.databases.fishbase.studies import place_words
from otolith.reading.options import Column, ReadOptions
from otolith.reading.table import Table, draft_table
from otolith.taxonomy.aliases import COMMON_NAME

TABLE = "then"
CREDIT = "direct estimates of M from Then, A.Y., Hoenig, J.M., Hall, N.G. and Hewitt, D.A. (2015)"

_COLUMNS = (
    Column("genus", "text", required=True),
    Column("species", "text", required=True),
    Column("locality", "text", ("SpecificLocation",), required=True, allow_missing=True),
    Column("sex", "text", required=True, allow_missing=True),
    Column("m", unit="1/yr", required=True, allow_missing=True),
    Column("reference", "text", ("Mref",), required=True, allow_missing=True),
    Column("k", unit="1/yr", required=True, allow_missing=True),
)
_SEXES = {"f": "female", "m": "male"}
# Then often gives the mean of a study's figures for each sex or site, so M need not be equal.
_SAME_M, _SAME_K = 0.15, 0.02
_ANYWHERE = place_words(
    "north south east west northern southern eastern western central tropical coast coastal waters "
    "atlantic pacific indian ocean sea gulf bay lake lakes river island islands area near new"
)


def read_estimates(path: str | os.PathLike[str]) -> Table:
    draft = draft_table(path, _COLUMNS, ReadOptions())
    draft.problems.advice = "Correct the file"  # an import has no flag to skip rows
    return draft.finish(skip_bad_rows=False)


def new_estimates(
    table: Table, studies: pd.DataFrame, names: pd.DataFrame, setting: Setting
) -> pd.DataFrame:
    """One study a row, with M alone. The table's growth and ages are often of other studies."""
    rows = table.frame.assign(row=table.rows)
    rows["name"] = (rows["genus"] + " " + rows["species"]).str.capitalize()
    rows["speccode"] = rows["name"].map(_species_codes(setting.species, names)).fillna(0)
    sheet = Sheet(TABLE, rows.astype({"speccode": int}), setting.ledger)
    if setting.before:
        sheet.drop_rows(sheet["row"].notna(), "no date of entry")
    sheet.drop_rows(sheet["speccode"] == 0, "not the name of one species in FishBase", "name")
    sheet.drop_rows(sheet["m"].isna(), "no usable value")
    sheet.drop_rows(~sheet["m"].between(*POSSIBLE["m"]), "not a possible value", "m")
    same = ["speccode", "locality", "sex", "m"]
    sheet.drop_rows(sheet.rows.duplicated(same), "an earlier row has the same study", "m")

    held = studies[studies["m"].notna()].to_dict("records")
    twins = [_twin(row, held) for row in sheet.rows.itertuples()]
    sheet["twin"] = pd.Series(twins, sheet.rows.index, dtype="str")
    for twin in dict.fromkeys(filter(None, twins)):
        sheet.drop_rows(sheet["twin"] == twin, f"may be the study of {twin}", "m")
    return sheet.rows[["speccode", "m"]].assign(
        reference=sheet["reference"].str.split().str.join(" ").str.lstrip("*"),
        sex=sheet["sex"].str.lower().map(_SEXES).fillna("unsexed"),
        locality=sheet["locality"].str.split().str.join(" "),
        origin=[f"{TABLE}:{row}" for row in sheet["row"]],
    )


def _species_codes(species: pd.DataFrame, names: pd.DataFrame) -> dict[str, int]:
    """Of accepted names, and of synonyms that have one meaning."""
    accepted = dict(zip(species["name"].tolist(), species.index.tolist(), strict=True))
    synonyms = names[names["kind"] != COMMON_NAME].drop_duplicates("name", keep=False)
    codes = synonyms["accepted"].map(accepted)
    return dict(zip(synonyms["name"].tolist(), codes.tolist(), strict=True)) | accepted


def _twin(row: Any, held: list[dict[Any, Any]]) -> str:
    """The origin of a study of the species with nearly this M, this K or a word of this place.

    FishBase's tables give references only as numbers. In doubt, a study is lost and not doubled.
    """
    place = place_words(row.locality) - _ANYWHERE
    for study in held:
        if study["speccode"] == row.speccode and (
            math.isclose(study["m"], row.m, rel_tol=_SAME_M)
            or math.isclose(study["k"], row.k, rel_tol=_SAME_K)
            or place & place_words(study["locality"])
        ):
            return str(study["origin"])
    return ""
