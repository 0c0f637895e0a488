"""Which published group a name belongs to, and where the papers do not reach."""

from collections.abc import Mapping

from otolith.methods.stepwise.group import StepwiseGroup
from otolith.methods.stepwise.published import PUBLISHED

COLDEST = 20.0  # °C: both papers leave out studies from colder seas
_BEYOND_RECORD = 1.5  # records do get broken, but not by half as much again

# Other names for a whole group. The groupers have left Serranidae since the papers.
_ALIASES = {
    "Acanthuridae": "surgeonfish surgeonfishes",
    "Carangidae": "jack jacks",
    "Haemulidae": "grunt grunts",
    "Labridae": "wrasse wrasses",
    "Lethrinidae": "emperor emperors",
    "Lutjanidae": "snappers",  # "snapper" alone is a sparid in Australia and New Zealand
    "Mullidae": "goatfish goatfishes",
    "Scaridae": "parrotfish parrotfishes",
    "Serranidae": "grouper groupers Epinephelidae",
    "Shark": "sharks Carcharhiniformes Lamniformes",
}
_BY_NAME = {
    spelling.casefold(): PUBLISHED[name]
    for name, aliases in _ALIASES.items()
    for spelling in (name, *aliases.split())
}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Some classifications now put these among the wrasses.
_PARROTFISHES = _words(
    "Bolbometopon Calotomus Cetoscarus Chlorurus Cryptotomus Hipposcarus Leptoscarus Nicholsina "
    "Scarus Sparisoma"
)
# Families that were part of Serranidae for the papers, but are not groupers.
_ONCE_SERRANIDAE = _words("Anthiadidae Grammistidae Liopropomatidae")

# Named by Erickson and Nadon (2021).
_EXCLUDED = _words("Anthias Cirrhilabrus Halichoeres Labroides Pseudojuloides")
# Their list is only of examples. These are the other wrasse genera whose median species is no
# longer than that of Halichoeres (15 cm in FishBase 23.05), and the small relatives of Anthias.
_LIKE_THE_EXCLUDED = _words(
    "Ammolabrus Austrolabrus Conniella Diproctacanthus Doratonotus Dotalabrus Eupetrichthys "
    "Frontilabrus Labropsis Larabicus Leptojulis Macropharyngodon Minilabrus Novaculops "
    "Paracheilinus Pseudocheilinops Pseudocheilinus Pseudocoris Pteragogus Stethojulis Suezichthys "
    "Terelabrus Wetmorella Xenojulis Xiphocheilus "
    "Choranthias Luzonichthys Mirolabrichthys Nemanthias Plectranthias Pseudanthias Pyronotanthias "
    "Rabaulichthys Sacura Serranocirrhitus Tosana Tosanoides"
)
# Fusiliers and weed whitings, which some classifications now put in Lutjanidae and Labridae.
_NEWCOMERS = _words(
    "Caesio Dipterygonotus Gymnocaesio Pterocaesio "
    "Haletta Heteroscarus Neoodax Odax Olisthops Siphonognathus"
)


def group_named(name: str) -> StepwiseGroup | None:
    return _BY_NAME.get(name.strip().casefold())


def group_of(lineage: Mapping[str, str]) -> StepwiseGroup | None:
    family = lineage.get("family", "")
    if lineage.get("genus") in _PARROTFISHES:
        return PUBLISHED["Scaridae"]
    if family in _ONCE_SERRANIDAE:
        return PUBLISHED["Serranidae"]
    return group_named(family) or group_named(lineage.get("order", ""))


def lineage_warnings(lineage: Mapping[str, str], group: StepwiseGroup) -> list[str]:
    genus, family = lineage.get("genus"), lineage.get("family")
    advice = "`otolith predict --given lmax=CM` suits it better"
    if genus in _EXCLUDED:
        return [
            f"Erickson and Nadon (2021) exclude the small-bodied genus {genus}, and say not to "
            f"use stepwise simulation for it. {advice}"
        ]
    if genus in _LIKE_THE_EXCLUDED:
        return [
            f"{genus} is small-bodied, like the genera that Erickson and Nadon (2021) exclude "
            f"from {group.name}. {advice}"
        ]
    if family in _ONCE_SERRANIDAE:
        return [
            f"{family} was once part of Serranidae, but that group was fitted to groupers and "
            f"excludes Anthias. {advice}"
        ]
    if genus in _NEWCOMERS:
        return [f"{genus} was not part of {group.name} when that group was fitted. {advice}"]
    return []


def temperature_warnings(temperature: float | None, whose: str) -> list[str]:
    if temperature is None or temperature >= COLDEST:
        return []
    return [
        f"{whose} is {temperature:.1f} °C, and the papers leave out studies from water under "
        f"{COLDEST:.0f} °C. Fish in colder water tend to grow more slowly and live longer"
    ]


def range_warnings(group: StepwiseGroup, lmax: float) -> list[str]:
    least, most = group.lmax_range
    if least <= lmax <= most:
        return []
    return [
        f"an lmax of {lmax:.4g} cm is outside the studies of {group.name} (about {least:.3g} to "
        f"{most:.3g} cm), so every result is extrapolated"
        + (". Is it in mm?" if least <= lmax / 10 <= most else "")
    ]


def record_warnings(lmax: float, record_length: float | None, taxon: str) -> list[str]:
    if record_length is None or lmax <= _BEYOND_RECORD * record_length:
        return []
    return [
        f"an lmax of {lmax:.4g} cm is far above the greatest length expected of {taxon}, about "
        f"{record_length:.3g} cm. Check the species and the unit"
    ]
