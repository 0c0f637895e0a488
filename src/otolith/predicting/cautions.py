"""The warnings that a prediction carries."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from otolith.biology.equilibrium import MOST_F_OVER_M
from otolith.biology.litters import replacement
from otolith.biology.mortality import hamel_cope
from otolith.biology.population_growth import OLDEST_AGE
from otolith.estimate import Summary
from otolith.predicting import sexes
from otolith.predicting.derived import LATEST_GIVEN_T0, OF_LITTERS, Draws, Selection
from otolith.predicting.joint import Joint
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.names import Match
from otolith.taxonomy.tree import RANKS
from otolith.wording import listed

NO_POPULATIONS = (
    "This model was saved without a level of populations, so the target is study, whose intervals "
    "also hold the error of measurement."
)
_UNLIKELY_SHARE = 0.01
_BY_SEX = ("linf", "k", "winf", "tmax", "tmat", "m", "lmat", "lmax")
_MOST_REGIONS = 5
_SHORT_TAILED = ("Urolophidae", "Urotrygonidae", "Zanobatidae")
_BILLFISHES = ("Istiophoridae", "Xiphiidae")
_LONG_LIVED, _HIGH_MORTALITY = 15.0, 1.5
_MOST_ALIVE_AT_LAST_AGE = 0.1  # of those that matured
_HIGHEST_SHARK_STEEPNESS = 0.86  # as published for the blue shark, which is among the most fecund
_OFTEN_AT_BOUND, _NEARLY_ALL = 0.25, 0.9  # shares of the draws


def _share(flags: np.ndarray) -> float:
    return np.count_nonzero(flags) / len(flags)


def _rough_schedule(taxon: str, tmat: float, m: float) -> list[str]:
    if tmat < 1:
        cause = f"{taxon} matures within a year, and r and generation_time use annual steps"
    elif -m * (OLDEST_AGE - tmat) > math.log(_MOST_ALIVE_AT_LAST_AGE):
        cause = f"{taxon} spawns past the age of {OLDEST_AGE}, where r and generation_time stop"
    else:
        return []
    return [f"{cause} in the classic model: take them as rough."]


def _without_peak(values: Draws, selection: Selection) -> list[str]:
    causes = {"fmsy": "yield has no peak below", "f40": "over 40% of spawning potential is left at"}
    return [
        f"Fished from {selection}, {cause} an F of {MOST_F_OVER_M:g} times m in {share:.0%} of "
        f"draws, and {name} stops there. That is a bound, and not a target."
        for name, cause in causes.items()
        if name in values
        and (share := _share(values[name] >= MOST_F_OVER_M * values["m"])) >= _OFTEN_AT_BOUND
    ]


def _too_few_young(taxon: str, values: Draws) -> list[str]:
    if _share(replacement(*(values[name] for name in OF_LITTERS)) <= 1) < _NEARLY_ALL:
        return []
    return [
        f"With this m and tmat, too few young of {taxon} would mature to replace their mothers, so "
        "m or tmat is probably too high. Steepness, r and fmsy assume that it persists, and may be "
        "too high as well."
    ]


def _many_young(taxon: str, steepness: float) -> list[str]:
    if steepness < _HIGHEST_SHARK_STEEPNESS:
        return []
    return [
        f"{taxon} has many young, which are taken to die no faster than adults. They surely do, so "
        "steepness, r and fmsy are upper bounds."
    ]


def _high_mortality(taxon: str, m: float, tmax: float) -> list[str]:
    """Where m is not tied to longevity, it rests on few direct estimates for long-lived fishes."""
    from_age = float(hamel_cope(tmax=np.asarray(tmax)))
    if tmax < _LONG_LIVED or m < _HIGH_MORTALITY * from_age:
        return []
    return [
        f"For {taxon}, which lives {tmax:.0f} years, m = {m:.2g} is high: {hamel_cope} gives "
        f"{from_age:.2g}. Too high an m overstates the safe catch, so compare `otolith mortality`."
    ]


def of_results(
    taxon: str,
    traits: Mapping[str, Summary],
    conditions: Sequence[str],
    joint: Joint,
    values: Draws,
) -> list[str]:
    """Those that follow from the predicted values."""
    warnings = _without_peak(values, joint.selection)
    if (share := joint.share_accepted) < _UNLIKELY_SHARE:
        warnings.append(f"Only {share:.1%} of the predicted life histories meet what was given.")
    if {"t0", "tmat"} <= set(values) and (
        _share(values["t0"] > LATEST_GIVEN_T0 * values["tmat"]) >= _OFTEN_AT_BOUND
    ):
        warnings.append(
            f"t0 is near or past the age at maturity, so r and the reference points take it as "
            f"{LATEST_GIVEN_T0:g} tmat at most. Check its sign."
        )
    if joint.from_litters:
        warnings += _too_few_young(taxon, values)
        warnings += _many_young(taxon, traits["steepness"].median)
    if joint.annual:
        warnings += _rough_schedule(taxon, traits["tmat"].median, traits["m"].median)
    is_untied = {"m", "tmax"} <= set(traits) and "longevity" not in traits
    if is_untied and not any(c.startswith("m =") for c in conditions):
        warnings += _high_mortality(taxon, traits["m"].median, traits["tmax"].median)
    return warnings


def of_data(model: SavedModel, match: Match) -> list[str]:
    """Those that follow from what the model's data lack."""
    below = RANKS[RANKS.index(match.rank) + 1 :]
    ranks = [rank for rank in below if rank in model.info.get("guessed_ranks", ())]
    if not ranks:
        return []
    return [
        f"This model's data cannot show how one {listed(ranks, 'or')} differs from another, "
        f"so the intervals for {match.taxon} are a guess."
    ]


def of_joining(model: SavedModel, match: Match) -> list[str]:
    """Where a taxon stands, if the model is on a phylogeny that has no tip of it."""
    if "tree_joined" not in model.arrays:
        return []
    level = int(model.arrays["tree_joined"][list(match.nodes)].max())
    if level == RANKS.index(match.rank):
        return []
    lacks = f"{match.taxon} is not in the tree {model.info['tree']['name']}"
    if level < 0:
        return [f"{lacks}, and nor is its class, so it hangs from the root by its ranks alone."]
    crown = model.taxonomy.lineage(match.nodes[0])[RANKS[level]]
    return [f"{lacks}, so it joins the crown of its {RANKS[level]}, {crown}."]


def of_sex(model: SavedModel, sex: str) -> list[str]:
    if not sex:
        return []
    part, names = model.parts[sexes.PART], [trait.name for trait in model.traits]
    spread = sexes.spread_over(names, [trait.name for trait in part.traits], "longevity" in names)
    alike = [n for n, row in zip(names, spread, strict=True) if n in _BY_SEX and not row.any()]
    warnings = [f"For the sexes: {text}" for text in part.warnings]
    if alike:
        warnings.append(
            f"The model's data do not show how the sexes differ in {listed(alike, 'or')}."
        )
    if sex == "male" and {"k", "m", "tmat"} <= set(names):
        warnings.append(
            "The reference points and r take these males as the spawners. Assessments usually "
            "count females."
        )
    return warnings


def of_lengths(taxon: str, lineage: Mapping[str, str], length_type: str) -> list[str]:
    """For the fishes that are usually measured in a way that the model does not have."""
    if lineage.get("order") == "Myliobatiformes" and lineage.get("family") not in _SHORT_TAILED:
        return [
            f"Lengths of {taxon} include the tail, and are not disc widths. Studies by disc width "
            "could seldom be converted, so its sizes and weights rest mostly on relatives."
        ]
    if length_type == "fork" and lineage.get("family") in _BILLFISHES:
        return [f"Fork lengths of {taxon} are from the tip of the bill, and not of the lower jaw."]
    return []


def of_region(taxon: str, region: str, studies: Mapping[str, int]) -> list[str]:
    if not region or region in studies:
        return []
    others = [f"{name} ({count})" for name, count in list(studies.items())[:_MOST_REGIONS]]
    elsewhere = f" It has the most studies in {listed(others)}." if others else ""
    return [f"No study of {taxon} is from {region}, so this is an unstudied population.{elsewhere}"]


def of_borrowing(classes: Sequence[str], borrowed: Sequence[str], from_litters: bool) -> list[str]:
    if not borrowed:
        return []
    own = "Steepness, r and fmsy follow from fecundity and survival. " if from_litters else ""
    return [
        f"No stock of the class {listed(classes, 'or')} is in the data. {own}The values of "
        f"{listed(borrowed)} are carried over from other classes, and may be far off: do not use "
        "them as priors."
    ]
