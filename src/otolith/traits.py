"""The one table of traits: names, meanings, units, links and the spellings accepted on input."""

import re
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Link:
    """A map from the open interval (lower, upper) onto the scale where a trait is Gaussian."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    lower: float = -np.inf
    upper: float = np.inf


def _logit(lower: float, upper: float) -> Link:
    return Link(
        lambda x: np.log((x - lower) / (upper - x)),
        lambda z: lower + (upper - lower) * (1 + np.tanh(z / 2)) / 2,
        lower,
        upper,
    )


LINKS = {
    "log": Link(np.log, np.exp, lower=0.0),
    "identity": Link(lambda x: x, lambda z: z),
    "2atanh": Link(lambda x: 2 * np.arctanh(x), lambda z: np.tanh(z / 2), -1.0, 1.0),
    "logit": _logit(0.0, 1.0),
    "trophic": _logit(1.9, 5.1),  # with room for a grazer's 2 and a killer's 5
}
OPEN_LINKS = ("log", "identity", "2atanh", "logit")  # those that a user's own trait may have


@dataclass(frozen=True)
class Trait:
    name: str
    meaning: str
    unit: str
    link: str
    aliases: tuple[str, ...] = ()

    def to_link(self, values: ArrayLike) -> Floats:
        return LINKS[self.link].forward(np.asarray(values, dtype=float))

    def from_link(self, values: ArrayLike) -> Floats:
        return LINKS[self.link].inverse(np.asarray(values, dtype=float))


def _table(*traits: Trait) -> dict[str, Trait]:
    return {trait.name: trait for trait in traits}


# Measured by studies, any number of times for a species.
STUDY_TRAITS = _table(
    Trait(
        "linf",
        "asymptotic length",
        "cm",
        "log",
        ("Loo", "Linfinity", "TLinfinity", "L∞", "asymptotic_length"),
    ),
    Trait(
        "k",
        "von Bertalanffy growth coefficient",
        "1/yr",
        "log",
        ("vbK", "Kvb", "growth_coefficient"),
    ),
    Trait("winf", "asymptotic mass", "g", "log", ("Winfinity", "Woo", "W∞", "asymptotic_weight")),
    Trait(
        "tmax",
        "oldest fish in one study",
        "yr",
        "log",
        # longevity is a trait of its own, and means tmax only where that trait has no place.
        ("Amax", "max_age", "maximum_age", "age_max", "longevity"),
    ),
    Trait(
        "tmat",
        "age at maturity",
        "yr",
        "log",
        ("tm", "Amat", "A50", "t50", "tm50", "age_mat", "age_at_maturity"),
    ),
    Trait("m", "natural mortality", "1/yr", "log", ("natural_mortality", "natmort")),
    Trait(
        "lmat",
        "length at maturity",
        "cm",
        "log",
        ("Lm", "L50", "Lm50", "Lmat50", "length_at_maturity"),
    ),
    Trait(
        "temperature",
        "mean water temperature at the study sites",
        "°C",
        "identity",
        ("temp", "water_temperature", "mean_temperature"),
    ),
    Trait(
        "lmax", "longest fish in one study", "cm", "log", ("L99", "max_length", "maximum_length")
    ),
    Trait("fecundity", "eggs or young of one mature female in a year", "1/yr", "log"),
)

# Stated once for a species. A row that holds only these is not counted as a study.
SPECIES_TRAITS = _table(
    Trait("record_length", "greatest length reported", "cm", "log", ("MaxLengthTL",)),
    Trait("sampled_lmax", "longest fish of a usual sample", "cm", "log"),
    Trait("max_depth", "greatest depth of the usual range", "m", "log"),
    Trait(
        "preferred_temperature",
        "mean temperature across the range",
        "°C",
        "identity",
        ("TempPrefMean",),
    ),
    Trait("longevity", "greatest age of the species", "yr", "log"),
)

# Measured too, but fitted after the rest, which they do not inform.
SHAPE_TRAITS = _table(
    Trait("t0", "age at zero length", "yr", "identity", ("tzero", "t₀")),
    Trait("lw_a", "weight in g of a fish of 1 cm, as in a length^b", "", "log", ("a_lw",)),
    Trait("lw_b", "exponent of weight in length", "", "identity", ("b_lw",)),
    Trait("trophic_level", "place in the food web, from 2 for a grazer", "", "trophic", ("troph",)),
    Trait("fork_over_total", "fork length over total length", "", "log"),
    Trait("standard_over_total", "standard length over total length", "", "log"),
)
# Unlike t0, this is much the same for slow and fast growers, so it is what is modelled.
K_T0 = Trait("k_t0", "k times t0", "", "identity")

# Never measured: inferred from stock-recruit series.
RECRUITMENT_TRAITS = _table(
    Trait("tau2", "conditional variance of log recruitment", "", "log"),
    Trait("rho", "autocorrelation of recruitment", "", "2atanh"),
    Trait("masps", "maximum annual spawners per spawner above replacement", "", "log"),
)
# The shrunk form of recruitment fits and saves this in place of masps, and predicts masps from it.
SURPLUS = Trait("mlsps_less_one", "", "", "log")


def latent_traits(shrunk: bool) -> tuple[Trait, ...]:
    tau2, rho, masps = RECRUITMENT_TRAITS.values()
    return tau2, rho, SURPLUS if shrunk else masps


def as_predicted(traits: Iterable[Trait]) -> tuple[Trait, ...]:
    masps = RECRUITMENT_TRAITS["masps"]
    return tuple(
        masps if each.name == SURPLUS.name and each == SURPLUS else each for each in traits
    )


# Computed from each joint draw. The link only says which scale suits the quantity.
DERIVED = _table(
    Trait("steepness", "Beverton-Holt steepness", "", "identity", ("h",)),
    Trait("sigma_r", "marginal SD of log recruitment", "", "log"),
    Trait("mlsps", "maximum lifetime spawners per spawner", "", "log"),
    Trait("r", "intrinsic rate of population growth", "1/yr", "log"),
    Trait("generation_time", "mean age of spawning output", "yr", "log"),
    Trait("fmsy", "fishing mortality at maximum sustainable yield", "1/yr", "log"),
    Trait("ssb_msy_over_ssb0", "spawning biomass at fmsy over its unfished level", "", "logit"),
    Trait("spr_msy", "spawning potential ratio at fmsy", "", "logit"),
    Trait("f40", "fishing mortality that leaves 40% of spawning potential", "1/yr", "log"),
    Trait("m_over_k", "natural mortality over growth coefficient", "", "log", ("M/K", "MK")),
    Trait("lmat_over_linf", "length at maturity over asymptotic length", "", "log", ("Lm/Linf",)),
    SHAPE_TRAITS["t0"],
    SHAPE_TRAITS["lw_a"],
)

TRAITS = STUDY_TRAITS | SPECIES_TRAITS | SHAPE_TRAITS | _table(K_T0) | RECRUITMENT_TRAITS | DERIVED

# A user's own trait may have one of these names, and then takes the place of otolith's.
OPEN_NAMES = ("fecundity", "ssb_msy_over_ssb0", "spr_msy", "f40", "k_t0", *SHAPE_TRAITS)
OPEN_NAMES += ("sampled_lmax",)


def spelling_key(text: str) -> str:
    """What is left of a trait's name when case, spaces and separators are ignored."""
    return re.sub(r"[\s_.\-]+", "", text).casefold()


_BY_SPELLING = {
    spelling_key(spelling): trait
    for trait in TRAITS.values()
    for spelling in (trait.name, *trait.aliases)
}


def find_trait(spelling: str, among: Container[str] = TRAITS) -> Trait | None:
    """The trait that a name or alias stands for, where only those `among` have a place."""
    trait = _BY_SPELLING.get(spelling_key(spelling))
    return TRAITS["tmax"] if trait is TRAITS["longevity"] and "longevity" not in among else trait


def named_among(spelling: str, names: Sequence[str]) -> str | None:
    """Which of a model's traits, its user's own included, a name or alias stands for."""
    if spelling in names:
        return spelling
    alike = [name for name in names if spelling_key(name) == spelling_key(spelling)]
    if not alike and (trait := find_trait(spelling, names)) and trait.name in names:
        return trait.name
    return alike[0] if len(alike) == 1 else None


def has_values(rows: Floats) -> NDArray[np.bool_]:
    """Which rows are not wholly missing."""
    return np.isnan(rows).sum(axis=1) < rows.shape[1]
