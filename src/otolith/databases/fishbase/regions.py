"""FishBase's countries, among which it counts some remote parts, such as Alaska and the Azores."""

import pandas as pd

_EVERYWHERE = "9999"


def region_table(countref: pd.DataFrame) -> pd.DataFrame:
    """The rows of regions.csv, by FishBase's code."""
    rows = countref.assign(code=countref["c_code"].str.upper()).drop_duplicates("code")
    rows = rows[(rows["paese"] != "") & (rows["code"] != _EVERYWHERE)].set_index("code")
    # Scotland has neither an ISO code nor a country that governs it, and is a part of the UK.
    is_part = (rows["iso2alpha"] == "") & (rows["admincountry"] == "")
    rows = rows[~(is_part & rows.index.str[:-1].isin(rows.index))].sort_index()
    full = rows["note"].where(rows["note"] != "", rows["paese"])
    plain = full.str.replace(r" *[(\[].*", "", regex=True)
    table = pd.DataFrame({"name": plain.mask(plain.duplicated(keep=False), full)})
    # The Channel Islands share the UK's codes.
    for column, source in (("alpha2", "iso2alpha"), ("alpha3", "iso3alpha")):
        table[column] = rows[source].mask(rows[source].duplicated(), "")
    return table.assign(short_name=rows["paese"]).drop_duplicates("name")


def region_names(codes: pd.Series, regions: pd.DataFrame) -> pd.Series:
    """An unlisted code that ends in a letter is of a province, and counts as its country."""
    codes, names = codes.str.upper(), regions["name"].to_dict()
    countries = codes.str.replace(r"(?<=\d)[A-Z]$", "", regex=True)
    return codes.map(names).astype("str").fillna(countries.map(names).astype("str")).fillna("")
