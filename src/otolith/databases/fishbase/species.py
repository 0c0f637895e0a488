"""Each species' lineage, and the traits that are stated once for a species."""

from itertools import pairwise

import numpy as np
import pandas as pd

from otolith.databases.fishbase.coverage import keep_covered
from otolith.databases.fishbase.ledger import Ledger, Sheet
from otolith.databases.fishbase.sources import WATER_TEMPERATURES, Source
from otolith.errors import InputError
from otolith.taxonomy.tree import RANKS

# FishBase multiplies a record by these when it is a total, fork or standard length.
_RECORD_FACTORS = (1.0, 1.11, 1.22)


def lineages(
    species: pd.DataFrame, families: pd.DataFrame, ledger: Ledger, source: Source
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """By species code: a column per rank, `name`, `fbname` (in English), `longevitywild` and any
    `group`. Then the names of what is not covered, if the source has groups."""
    rows = species.merge(families.drop_duplicates("famcode"), on="famcode", how="left")
    rows[[*RANKS, "phylum"]] = rows[[*RANKS, "phylum"]].fillna("")
    rows["name"] = rows["genus"] + " " + rows["species"]
    ledger.names = dict(zip(rows["speccode"], rows["name"], strict=True))
    sheet = Sheet("species", rows.assign(row=rows["speccode"]).sort_values("speccode"), ledger)
    uncovered = keep_covered(sheet, source.groups) if source.groups else None
    sheet.drop_rows((sheet.rows[list(RANKS)] == "").any(axis=1), "its lineage is incomplete")
    is_name = sheet["name"].str.fullmatch(r"[A-Z][a-z]+( [a-z][a-z-]*[a-z]){1,2}")
    sheet.drop_rows(~is_name, "not a scientific name")
    repeated = sheet["name"].duplicated() | sheet["speccode"].duplicated()
    sheet.drop_rows(repeated, "an earlier row has the same name or code")
    # A tree has one place for a taxon. The larval genus Leptocephalus has three.
    for above, rank in pairwise(RANKS[:4]):
        here = sheet.rows.groupby([rank, above])["name"].transform("size")
        anywhere = sheet.rows.groupby(rank)["name"].transform("size")
        sheet.drop_rows(2 * here <= anywhere, f"its {rank} also stands in another {above}")
    if sheet.rows.empty:
        raise InputError(
            f"{source.name}'s species and families tables give no species with a lineage"
        )
    columns = [*RANKS, "name", "fbname", "longevitywild", *["group"] * bool(source.groups)]
    return sheet.rows.set_index("speccode")[columns], uncovered


def with_species_traits(
    species: pd.DataFrame, estimate: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    """The species with their traits, and with `a` and `b`, which serve only to check weights."""
    names = {
        "maxlengthtl": "record_length",
        "comdepthmax": "max_depth",
        "tempprefmean": "preferred_temperature",
    }
    rows = estimate.rename(columns=names).assign(row=estimate["speccode"])
    sheet = Sheet("estimate", rows, ledger)
    sheet.drop_unknown_species(species)
    sheet.drop_rows(sheet["speccode"].duplicated(), "an earlier row has the same species")
    for trait in ("record_length", "max_depth"):
        sheet.drop_values([trait], ~sheet[trait].between(1e-9, 12_000), "not a possible value")
    possible = sheet["preferred_temperature"].between(*WATER_TEMPERATURES)
    sheet.drop_values(["preferred_temperature"], ~possible, "not a possible value")

    sheet.drop_values(["record_length"], sheet["tlobserved"] == 0, "estimated from relatives")
    sheet.drop_values(
        ["record_length"], _is_filled_in(sheet, species), "one value filled in for many relatives"
    )
    # Where the usual range was not observed, FishBase works it out from the extreme depths.
    guessed = (sheet["comdepmaxobserved"] == 0) & (sheet["depthmaxestimate"].fillna(0) != 0)
    sheet.drop_values(["max_depth"], guessed, "rests on no observed depth")
    return species.join(sheet.rows.set_index("speccode")[[*names.values(), "a", "b"]])


def _is_filled_in(sheet: Sheet, species: pd.DataFrame) -> pd.Series:
    """Species measured by disc width or height get a mean of relatives, yet are marked observed.

    All eleven Mobulidae have 143.91 cm. Such a mean shows as a repeated value that no
    measurement to the millimetre would give, or among stingrays as any repeated value.
    """
    length = sheet["record_length"].round(2)
    order, family = (sheet["speccode"].map(species[rank]) for rank in ("order", "family"))
    misses = [(length - (length / f).round(1) * f).abs() for f in _RECORD_FACTORS]
    is_odd = np.min(misses, axis=0) > 0.0101
    in_family = length.groupby([family, length]).transform("size")
    return (is_odd & (in_family >= 10)) | ((order == "Myliobatiformes") & (in_family >= 3))
