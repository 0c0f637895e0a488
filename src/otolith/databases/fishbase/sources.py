"""How FishBase and SeaLifeBase differ. Their tables have one layout, and take one import."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from otolith.databases.fishbase import remarks
from otolith.databases.fishbase.groups import GROUPS, Group
from otolith.traits import SPECIES_TRAITS, STUDY_TRAITS

Bounds = Mapping[str, tuple[float, float]]

WATER_TEMPERATURES = (-3, 45)
# Wider than any fish. The Greenland shark sets the ages, and dwarf gobies the rates.
POSSIBLE: Bounds = {
    "linf": (0.5, 2500),
    "lmat": (0.5, 2500),
    "lmax": (0.5, 2500),
    "k": (0.002, 50),
    "m": (0.002, 50),
    "winf": (0.001, 2e8),
    "tmax": (0.05, 600),
    "tmat": (0.02, 200),
    "temperature": WATER_TEMPERATURES,
}
_STUDIES = ("estimate", "popll", "popgrowth", "popchar", "maturity")


@dataclass(frozen=True, kw_only=True)
class Source:
    name: str
    code: str  # in the address of its releases
    credit: str
    licence: str = "CC BY-NC 4.0"
    needed: tuple[str, ...]  # tables
    optional: tuple[str, ...]
    traits: tuple[str, ...]  # the columns of records.csv
    possible: Bounds
    yardstick: str  # what a species' lengths are checked against
    shares: Bounds  # of the yardstick, outside which a length is a slip
    measure: str  # what lengths are converted to
    direct_m: str  # the methods that count
    least_with_m: int = 0  # species, for M to be imported at all
    groups: tuple[Group, ...] = ()  # without any, every species is taken, in total length
    unread: Mapping[str, str] = field(default_factory=dict)  # a table's misleading column
    unusable: Mapping[str, str] = field(default_factory=dict)  # traits of popgrowth, and why
    faulty_curves: Mapping[str, str] = field(default_factory=dict)  # reasons, with their remarks

    @property
    def tables(self) -> tuple[str, ...]:
        return (*self.needed, *self.optional)


FISHBASE = Source(
    name="FishBase",
    code="fb",
    credit="Froese, R. and Pauly, D. (eds.), FishBase, www.fishbase.org",
    needed=("species", "families", "synonyms", *_STUDIES),
    optional=(
        *("fecundity", "poplw", "ecology", "spawning", "reproduc", "countref"),
        *("myersrecruitmentdatabase", "myersdata"),
    ),
    traits=(*STUDY_TRAITS, "t0", *SPECIES_TRAITS),
    possible=POSSIBLE,
    yardstick="the record",
    # These catch a slipped decimal point, and spare dwarf populations. A sample that is under its
    # share has no adults.
    shares={"linf": (0.1, 3), "lmax": (0.1, 2), "lmat": (0.04, 1.5), "sampled_lmax": (1 / 3, 2)},
    measure="total length",
    direct_m=remarks.DIRECT_M,
)
SEALIFEBASE = Source(
    name="SeaLifeBase",
    code="slb",
    credit="Palomares, M.L.D. and Pauly, D. (eds.), SeaLifeBase, www.sealifebase.org",
    needed=("species", "families", *_STUDIES),
    optional=("synonyms", "poplw", "countref"),
    traits=(
        *("linf", "k", "tmax", "tmat", "m", "lmat", "temperature", "lmax"),
        *("sampled_lmax", "preferred_temperature"),  # max_depth helps no forecast
    ),
    possible={**POSSIBLE, **dict.fromkeys(("linf", "lmat", "lmax"), (0.05, 300))},
    yardstick="the species' usual size",
    # Narrower than for fishes, as one measure is often entered for another.
    shares={"linf": (0.4, 2), "lmax": (0.4, 2), "lmat": (0.08, 1.3), "sampled_lmax": (0.5, 2)},
    measure="the group's measure",
    # Its "other method" is nearly always Pauly's formula for fishes, or a multiple of K.
    direct_m=r"catch curve|plot of Z|tagging",
    least_with_m=50,  # from the 13 of release 23.05, a fit gave northern shrimp an M of 0.1
    groups=GROUPS,
    unread={"popgrowth": "tlinfinity"},  # it repeats the length, whatever the measure
    unusable={"winf": "may be of the whole animal, its meat or its dry mass"},
    faulty_curves={
        "not a von Bertalanffy curve": r"Gompertz|Richards|Schnute",
        "juveniles": r"Stage: juveniles(?! and)",
        "set from Lmax, or from relatives": r"from (?:estimated )?Lmax|rough estimates from",
    },
)
