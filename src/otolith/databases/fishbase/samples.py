"""How long the longest fish of a sample usually is, which tempers a record that is a freak."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from otolith.databases.fishbase import remarks
from otolith.databases.fishbase.lengths import look_up
from otolith.databases.fishbase.measurements import Setting

_CITED = {
    "popgrowth": ["popgrowthref", "datasourceref", "tmaxref", "mref", "unsexedref"],
    "popchar": ["popcharrefno", "sourceref"],
    "maturity": ["maturityrefno", "lengthmatref", "agematref"],
}


def sampled_lmax(tables: Mapping[str, pd.DataFrame], setting: Setting) -> pd.Series:
    """By species code: the geometric mean, over sources, of each one's longest fish.

    A source that also gave the species a study of life history is not used. It measured the same
    fish, so it would flatter the fitted covariances and give away a study that is held out.
    """
    rows = _samples(tables)
    length = rows["lmax"] * look_up(setting.ratios, rows["speccode"], rows["type"].str.upper())
    share = length / rows["speccode"].map(setting.species["record_length"])
    usable = length.between(*setting.source.possible["lmax"])
    usable &= share.isna() | share.between(*setting.source.shares["sampled_lmax"])
    studied = _sources_of_studies(tables)
    for cited in ("reference", "source"):
        usable &= ~pd.MultiIndex.from_frame(rows[["speccode", cited]]).isin(studied)
    longest = length[usable].groupby([rows["speccode"], rows["source"]]).max()
    return longest.apply(np.log).groupby("speccode").mean().apply(np.exp).round(2)


def _samples(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of poplw and popchar that are of wild adults, and not in doubt."""
    weighed = tables["poplw"].rename(
        columns={"poplwref": "reference", "dataref": "source", "lengthmax": "lmax"}
    )
    maxima = tables["popchar"].rename(
        columns={"popcharrefno": "reference", "sourceref": "source", "comments": "comment"}
    )
    sound = [
        weighed[weighed["esq"].str.lower() != "yes"],
        maxima[maxima["lmaxquality"].fillna(0) == 0],
    ]
    rows = pd.concat(sound, ignore_index=True)
    unfit = (remarks.CAPTIVE, remarks.JUVENILES, remarks.DOUBTFUL_ROW, remarks.doubts("lmax"))
    faults = {"sex": "juvenile|larva", "locality": remarks.CAPTIVE, "comment": "|".join(unfit)}
    for column, pattern in faults.items():
        rows = rows[~rows[column].str.contains(pattern, case=False)]
    return rows.assign(source=rows["source"].where(rows["source"] != 0, rows["reference"]))


def _sources_of_studies(tables: Mapping[str, pd.DataFrame]) -> set[tuple[int, int]]:
    """Each species with each reference that has its growth, maturity or age, of whatever date."""
    studies = {**tables, "popchar": tables["popchar"].dropna(subset="tmax")}
    return {
        (species, reference)
        for table, columns in _CITED.items()
        for species, *references in studies[table][["speccode", *columns]].to_numpy().tolist()
        for reference in references
        if reference
    }
