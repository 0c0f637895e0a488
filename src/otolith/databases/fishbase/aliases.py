"""FishBase's synonyms and English names."""

import re

import pandas as pd

from otolith.databases.fishbase.ledger import Ledger, Sheet
from otolith.taxonomy.aliases import AMBIGUOUS_SYNONYM, COMMON_NAME, SYNONYM, Alias, common_key
from otolith.taxonomy.parse import name_key, parse_name
from otolith.taxonomy.tree import is_among

# An epithet this long is not a word such as "sp", "species" or "cf".
_PLAIN_ALREADY = re.compile(r"[A-Z][a-z]{3,} (?!species|unidentified)[a-z]{6,}")


def alias_table(
    synonyms: pd.DataFrame, species: pd.DataFrame, families: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    """The rows of names.csv. A name has one row for each taxon that it may mean."""
    rows = synonyms.assign(
        row=synonyms.index + 1, written=synonyms["syngenus"] + " " + synonyms["synspecies"]
    )
    sheet = Sheet("synonyms", rows, ledger)
    sheet.drop_unknown_species(species)
    sheet.drop_rows(~sheet.mentions("status", "synonym"), "its status is not synonym", "written")
    sheet["name"] = pd.Series(map(_plain_name, sheet["written"]), sheet.rows.index, dtype="str")
    sheet.drop_rows(sheet["name"] == "", "not the name of a species or subspecies", "written")
    # Otherwise a model that lacks Pagrus auratus would answer with Sparus aurata.
    accepted = {name_key(name).capitalize() for name in species["name"]}
    sheet.drop_rows(is_among(sheet["name"], accepted), "an accepted name", "written")
    # The mark on any row of a name and species stays with the one row that is kept.
    is_ambiguous = sheet.mentions("status", "ambiguous").groupby([sheet["name"], sheet["speccode"]])
    sheet["kind"] = is_ambiguous.transform("any").map({True: AMBIGUOUS_SYNONYM, False: SYNONYM})
    sheet.drop_rows(sheet.rows.duplicated(["name", "speccode"]), "listed twice", "written")

    families = families[is_among(families["family"], species["family"])]
    # A family of one species often shares its name, and it is the species that people mean.
    taken = {common_key(name_key(name)) for name in species["fbname"]}
    families = families.loc[[common_key(name_key(n)) not in taken for n in families["commonname"]]]
    parts = (
        (sheet["name"], sheet["kind"], sheet["speccode"].map(species["name"])),
        (species["fbname"], COMMON_NAME, species["name"]),
        (families["commonname"], COMMON_NAME, families["family"]),
    )
    table = pd.concat(pd.DataFrame(dict(zip(Alias._fields, p, strict=True))) for p in parts)
    return table[table["name"] != ""].drop_duplicates().sort_values(["kind", "name", "accepted"])


def _plain_name(written: str) -> str:
    """The name as a query for it is parsed, or "" for a placeholder such as "Raja sp. F"."""
    if _PLAIN_ALREADY.fullmatch(written):
        return written
    name = parse_name(written.lower())
    is_plain = name and name.epithet and not (name.rest or name.unsure or name.hybrid)
    return name.key.capitalize() if name and is_plain else ""
