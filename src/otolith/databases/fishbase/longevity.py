"""Each species' greatest age, and the estimates of M that its ages rule out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from otolith.databases.fishbase.ledger import Ledger, Sheet
from otolith.databases.fishbase.measurements import SMALL_FISH_ONLY, Setting
from otolith.databases.fishbase.sources import POSSIBLE
from otolith.traits import STUDY_TRAITS

_MOST_M_TIMES_AGE = 15.0  # one fish in three million would live that long


def greatest_ages(
    tables: Mapping[str, pd.DataFrame], studies: pd.DataFrame, setting: Setting
) -> pd.Series:
    """By species code: the greater of its studies' oldest fish and of its `LongevityWild`.

    The table estimate has an `AgeMax` too, but half of those are computed, mostly as 3 / K.
    """
    by_species = studies.astype({"tmax": float, "tmat": float}).groupby("speccode")
    oldest = by_species["tmax"].max().reindex(setting.species.index)
    stated = setting.species["longevitywild"].dropna()
    rows = pd.DataFrame({"row": stated.index, "speccode": stated.index, "longevity": stated})
    sheet = Sheet("species", rows, setting.ledger)

    def drop(where: pd.Series, reason: str) -> None:
        sheet.drop_values(["longevity"], where, reason)

    if setting.before:
        drop(stated.notna(), "no date of entry")
    drop(~stated.between(*POSSIBLE["tmax"]), "not a possible value")
    # The species table repeats an age without the mark that had it left out.
    ages = pd.concat([tables[name][["speccode", "tmax"]] for name in ("popchar", "popgrowth")])
    is_repeated = stated.index.isin(ages["speccode"][ages["tmax"] == ages["speccode"].map(stated)])
    kept = oldest.reindex(stated.index)
    # A sample that lacks large fish understates tmax, but its oldest may still outlive the others'.
    too_low = setting.ledger.values("tmax", SMALL_FISH_ONLY)
    is_sound = (stated <= kept) | (
        kept.notna() & np.array([p in too_low for p in stated.items()], dtype=bool)
    )
    drop(~is_sound & is_repeated, "repeats a tmax that is left out")
    drop(stated < by_species["tmat"].min().reindex(stated.index), "under every age at maturity")
    return pd.Series(np.fmax(oldest, sheet["longevity"].reindex(oldest.index)))


def with_possible_mortality(studies: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Without any M at which no sample would hold a fish as old as the species' studies find.

    Such an estimate holds fishing or emigration, is of the young, or rests on ages read too low.
    The age is the median tmax, since one record can be a slip.
    """
    usual = studies["tmax"].astype(float).groupby(studies["speccode"].to_numpy()).median()
    too_high = studies["m"].astype(float) * studies["speccode"].map(usual) > _MOST_M_TIMES_AGE
    reason = "too high for any fish to reach the species' usual tmax"
    return without_mortality(studies, too_high, reason, ledger)


def without_mortality(
    studies: pd.DataFrame, where: pd.Series, reason: str, ledger: Ledger
) -> pd.DataFrame:
    """A study that has nothing but that M goes with it."""
    hit = (where & studies["m"].notna().to_numpy()).to_numpy()
    alone = hit & (studies[list(STUDY_TRAITS)].count(axis="columns") == 1).to_numpy()
    for study, is_alone in zip(studies[hit].to_dict("records"), alone[hit], strict=True):
        for table, row in (label.split(":") for label in study["origin"].split()):
            if is_alone or table == "popgrowth":
                ledger.add(
                    table, row, study["speccode"], reason, "" if is_alone else "m", study["m"]
                )
    return studies.assign(m=studies["m"].astype(float).mask(hit))[~alone]
