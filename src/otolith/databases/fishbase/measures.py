"""Putting an invertebrate's lengths in the measure of its group, and finding the slips in them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from otolith.databases.fishbase.groups import Conversion, Group
from otolith.databases.fishbase.ledger import Sheet
from otolith.databases.fishbase.lengths import look_up

# Where each table has a large animal's length, and its source or else its reference.
_SIZES = {
    "popgrowth": ("loo", "datasourceref", "popgrowthref"),
    "popchar": ("lmax", "sourceref", "popcharrefno"),
    "poplw": ("lengthmax", "dataref", "poplwref"),
}
_RANKS = ("name", "genus", "family", "order")
_FAR_OVER_RELATIVES = 4.0  # times the largest of them
_LEAST_RELATIVES = 3
_FAR_FROM_SIZES = 1.4
_BORNE_OUT = 1.6  # the most between a curve and a measured animal that confirm each other
_FAR_SLOWER = 10.0  # near the twelve of a rate per month
_LEAST_K_TIMES_AGE = 0.5  # below this the oldest animal would be under 40% of linf


def stated_sizes(tables: Mapping[str, pd.DataFrame], species: pd.DataFrame) -> pd.DataFrame:
    """Every large length that is stated of a species: speccode, kind, length, source, table.

    `record_length` is mostly a mean of relatives, even where it is marked as observed: all crabs
    have 9.31 cm. It is a species' own total length only if no other of its family has that value.
    """
    parts = [
        pd.DataFrame(
            {
                "speccode": (rows := tables[table])["speccode"],
                "kind": rows["type"].str.upper(),
                "length": rows[length],
                "source": rows[source].where(rows[source] != 0, rows[reference]),
                "table": table,
            }
        )
        for table, (length, source, reference) in _SIZES.items()
    ]
    stated = tables["estimate"].drop_duplicates("speccode").set_index("speccode")["maxlengthtl"]
    filled = species[["family"]].assign(length=stated.reindex(species.index).round(2))
    own = species["record_length"][~filled.duplicated(keep=False)]
    parts.append(pd.DataFrame({"speccode": own.index, "kind": "TL", "length": own, "source": -1}))
    sizes = pd.concat(parts, ignore_index=True)
    return sizes[sizes["speccode"].isin(species.index) & (sizes["length"] > 0)]


def measure_ratios(
    popll: pd.DataFrame, species: pd.DataFrame, sizes: pd.DataFrame, groups: tuple[Group, ...]
) -> pd.DataFrame:
    """By species code and kind of length, the factor that gives the group's measure, or NaN."""
    kinds = dict.fromkeys(kind for group in groups for kind in (*group.codes, *group.others))
    ratios = pd.DataFrame(np.nan, species.index, list(kinds))
    pairs = _adult_pairs(popll, sizes)
    for number, group in enumerate(groups):
        members = species[species["group"] == number]
        ratios.loc[members.index, list(group.codes)] = 1.0
        for kind, conversion in group.others.items():
            # Editors' other codes for one axis have its ratio.
            alike = [other for other, each in group.others.items() if each is conversion]
            rows = pairs[pairs["kind"].isin(group.codes) & pairs["over"].isin(alike)]
            seen = _median_size(sizes, group.codes) / _median_size(sizes, alike)
            ratios.loc[members.index, kind] = _shared(rows, seen, members, conversion)
    return ratios


def _adult_pairs(popll: pd.DataFrame, sizes: pd.DataFrame) -> pd.DataFrame:
    """The `ratio` of one `kind` of length `over` another in a large adult, both ways round.

    A row of popll states Length1 = a + b Length2.
    """
    usual = sizes.groupby(["speccode", "kind"])["length"].median()
    kinds = [popll[column].str.upper() for column in ("length1", "length2")]
    first, second = (
        pd.Series(usual.reindex(pd.MultiIndex.from_arrays([popll["speccode"], k])).to_numpy())
        for k in kinds
    )
    a, b = popll["a"].fillna(0), popll["b"]
    second = second.fillna((first - a) / b)
    ratio = b + (a / second.where(second > 0)).where(a != 0, 0)
    rows = pd.DataFrame(
        {"speccode": popll["speccode"], "kind": kinds[0], "over": kinds[1], "ratio": ratio}
    )[~popll["sex"].str.contains("juvenile|larva", case=False)]
    return pd.concat([rows, rows.assign(kind=rows["over"], over=rows["kind"], ratio=1 / ratio)])


def _median_size(sizes: pd.DataFrame, kinds: Sequence[str]) -> pd.Series:
    """By species code, where two sources or more give a size of these kinds."""
    by_species = sizes[sizes["kind"].isin(kinds)].groupby("speccode")
    return by_species["length"].median().where(by_species["source"].nunique() > 1)


def _shared(
    rows: pd.DataFrame, seen: pd.Series, members: pd.DataFrame, conversion: Conversion
) -> pd.Series:
    """Each species' median ratio, or else that of its nearest relatives.

    Rows outside the bounds have their columns swapped, or are of logarithms. A relation gives way
    if it is far from the ratio that is `seen` between the species' sizes in the two measures, as
    when its carapace includes the rostrum.
    """
    rows = rows[rows["ratio"].between(conversion.least, conversion.most)]
    own = rows.groupby("speccode")["ratio"].median().reindex(members.index)
    seen = seen.where(seen.between(conversion.least, conversion.most)).reindex(members.index)
    found = own = own.mask(np.abs(np.log(own / seen)) > np.log(_FAR_FROM_SIZES), seen)
    for rank in _RANKS[1 : _RANKS.index(conversion.shared_by) + 1]:
        found = found.fillna(own.groupby(members[rank]).transform("median"))
    return found


def usual_sizes(sizes: pd.DataFrame, species: pd.DataFrame, ratios: pd.DataFrame) -> pd.Series:
    """By species code: the length of a large adult that most of its sources bear out.

    Each source has one vote, and the species' nearest relatives have one more, which settles it
    between two that disagree. A lone source that puts a species far above all the rest of its
    genus or family is taken to be in mm.
    """
    lengths = sizes["length"] * look_up(ratios, sizes["speccode"], sizes["kind"])
    by_source = lengths.apply(np.log).groupby([sizes["speccode"], sizes["source"]]).median()
    votes = {code: each.to_numpy() for code, each in by_source.dropna().groupby("speccode")}
    middle = pd.Series({code: np.median(each) for code, each in votes.items()}, dtype=float)
    placed = species.loc[middle.index, ["genus", "family"]].assign(middle=middle)
    usual = {}
    for _, family in placed.groupby("family"):
        genera, middles = family["genus"].to_numpy(), family["middle"].to_numpy()
        for place, code in enumerate(family.index):
            own, others = votes[code], np.delete(middles, place)
            in_genus = others[np.delete(genera, place) == genera[place]]
            nearest = in_genus if len(in_genus) else others
            centre = np.median([*own, np.median(nearest)] if len(nearest) else own)
            usual[code] = own[np.abs(own - centre).argmin()]
            kin = in_genus if len(in_genus) >= _LEAST_RELATIVES else others
            is_alone = len(own) == 1 and len(kin) >= _LEAST_RELATIVES
            if is_alone and own[0] > kin.max() + np.log(_FAR_OVER_RELATIVES):
                usual[code] = own[0] - np.log(10)
    found = pd.Series(usual, dtype=float).map(np.exp).reindex(species.index)
    # Most curves of the giant clam are of young ones. The greatest stands if an animal matches it.
    curve, animal = (
        lengths[sizes["table"] == table].groupby(sizes["speccode"]).max().reindex(species.index)
        for table in ("popgrowth", "popchar")
    )
    is_borne_out = (curve / animal).between(1 / _BORNE_OUT, _BORNE_OUT) & (curve > 2 * found)
    return found.mask(is_borne_out, np.sqrt(curve * animal / _BORNE_OUT))


def drop_slow_curves(
    growth: Sheet, maxima: Sheet, species: pd.DataFrame, groups: tuple[Group, ...]
) -> None:
    """Many a K is per month, week or day. None is corrected, since its unit would be a guess."""

    def drop(where: pd.Series, reason: str) -> None:
        growth.drop_values(["linf", "k"], where, reason)

    codes = growth["speccode"]
    least = codes.map(species["group"]).map(dict(enumerate(g.least_k for g in groups)))
    drop(growth["k"] < least, "k too low for any of its group")
    ages = pd.concat([sheet.rows[["speccode", "tmax"]] for sheet in (growth, maxima)])
    oldest = codes.map(ages.groupby("speccode")["tmax"].max())
    drop(growth["k"] * oldest < _LEAST_K_TIMES_AGE, "k too low to grow within its greatest age")
    by_source = growth["k"].apply(np.log).groupby([codes, growth["source"]]).median()
    usual = np.exp(codes.map(by_source.groupby("speccode").median()))
    drop(growth["k"] < usual / _FAR_SLOWER, f"k under 1/{_FAR_SLOWER:g} of the species' usual one")
