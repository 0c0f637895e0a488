"""The groups of SeaLifeBase that are covered, and the one measure of length that each is given in.

The choice of measures, and the bounds, are model-labelled.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from otolith.taxonomy.tree import RANKS


class Conversion(NamedTuple):
    """The bounds of a group's measure over another, and the highest rank that shares a ratio."""

    least: float
    most: float
    shared_by: str


@dataclass(frozen=True)
class Group:
    """`codes` are SeaLifeBase's for the measure, and `others` those that can be converted to it.

    A k under `least_k` is far too slow for any such animal, and is most likely per month or day.
    """

    measure: str
    taxa: tuple[str, ...]
    codes: tuple[str, ...]
    others: Mapping[str, Conversion] = field(default_factory=dict)
    least_k: float = 0.01


def _taxa(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_SHRIMPS = _taxa("""
    Acanthephyridae Alpheidae Alvinocarididae Anchistioididae Aristeidae Atyidae Barbouriidae
    Bathypalaemonellidae Benthesicymidae Bresiliidae Campylonotidae Crangonidae Disciadidae
    Eugonatonotidae Euryrhynchidae Glyphocrangonidae Gnathophyllidae Hippolytidae Hymenoceridae
    Luciferidae Lysmatidae Nematocarcinidae Ogyrididae Oplophoridae Palaemonidae Pandalidae
    Pasiphaeidae Penaeidae Processidae Psalidopodidae Rhynchocinetidae Sergestidae Sicyoniidae
    Solenoceridae Spongicolidae Stenopodidae Stylodactylidae Thalassocarididae Thoridae
""")
_LOBSTERS = _taxa("""
    Astacidae Cambaridae Enoplometopidae Galatheidae Munididae Munidopsidae Nephropidae Palinuridae
    Parastacidae Polychelidae Scyllaridae
""")
_BROAD_CRABS = _taxa("""
    Acidopsidae Aethridae Aphanodactylidae Atelecyclidae Belliidae Bythograeidae Calappidae
    Camptandriidae Cancridae Carcinidae Carpiliidae Chasmocarcinidae Cheiragonidae Cryptochiridae
    Cyclodorippidae Cymonomidae Dacryopilumnidae Dairidae Domeciidae Dorippidae Dotillidae Dromiidae
    Dynomenidae Eriphiidae Euryplacidae Galenidae Gecarcinidae Gecarcinucidae Geryonidae
    Glyptograpsidae Goneplacidae Grapsidae Hexapodidae Hymenosomatidae Iphiculidae Leucosiidae
    Litocheiridae Macrophthalmidae Mathildellidae Matutidae Menippidae Mictyridae Ocypodidae
    Oregoniidae Orithyiidae Ovalipidae Oziidae Palicidae Panopeidae Parthenopidae Phyllotymolinidae
    Pilumnidae Pilumnoididae Pinnotheridae Pirimelidae Plagusiidae Planopilumnidae Platyxanthidae
    Polybiidae Porcellanidae Portunidae Potamidae Progeryonidae Pseudorhombilidae
    Pseudothelphusidae Pseudoziidae Retroplumidae Sesarmidae Tetraliidae Thiidae Trapeziidae
    Trichodactylidae Trichopeltariidae Varunidae Vultocinidae Xanthidae
""")
_LIMPETS = _taxa("""
    Acmaeidae Calyptraeidae Eoacmaeidae Fissurellidae Haliotidae Lepetidae Lottiidae Nacellidae
    Patellidae Siphonariidae
""")
_SHELL = ("SHL", "SL", "TL")  # the greatest length, however an editor coded it

# The lowest taxon that is named decides.
GROUPS = (
    Group("carapace length", ("Decapoda",), ("CL",)),
    Group(
        "carapace length",
        _SHRIMPS,
        ("CL",),
        {"TL": Conversion(1 / 6, 1 / 2.6, "family"), "BL": Conversion(1 / 5, 1 / 2.6, "genus")},
        least_k=0.125,
    ),
    Group("carapace length", _LOBSTERS, ("CL",), {"TL": Conversion(1 / 3.8, 1 / 2, "family")}),
    Group("carapace length", ("Lithodidae",), ("CL",), {"CW": Conversion(0.8, 1.05, "family")}),
    Group("carapace width", _BROAD_CRABS, ("CW",), {"CL": Conversion(1, 2.4, "genus")}, 0.04),
    Group("total length", ("Euphausiacea",), ("TL",), {"BL": Conversion(1, 1.5, "genus")}, 0.125),
    Group("total length", ("Stomatopoda",), ("TL", "BL"), least_k=0.125),
    Group("shell length", ("Bivalvia",), _SHELL, {"SHH": Conversion(1, 1.4, "genus")}),
    Group("shell length", ("Pinnidae",), (*_SHELL, "SHH")),
    Group(
        "shell height",
        ("Pectinida",),
        ("SHH",),
        dict.fromkeys(_SHELL, Conversion(0.85, 1.1, "order")),
    ),
    # From the hinge to the far edge is an oyster's longest axis, and goes by either name.
    Group(
        "shell height",
        _taxa("Gryphaeidae Isognomonidae Margaritidae Ostreidae Pteriidae"),
        (*_SHELL, "SHH"),
    ),
    # A spired shell's height is its length. A limpet's or an abalone's is not.
    Group("shell length", ("Gastropoda",), (*_SHELL, "SHH")),
    Group("shell length", _LIMPETS, _SHELL),
    Group("shell diameter", ("Tegulidae", "Trochidae"), ("SHD", "SHW", "WD", "SHL")),
    Group("mantle length", ("Cephalopoda",), ("ML", "DL"), least_k=1 / 3),
    Group("total length", ("Holothuroidea",), ("TL", "BL")),
    Group("test diameter", ("Echinoidea",), ("WD", "DL")),  # its TL may include the spines
)
# Within those classes, these have no such measure, and too few studies for one of their own.
LEFT_OUT = _taxa("""
    Acochlidiacea Anaspidea Aplysiida Nudibranchia Pleurobranchida Pteropoda Rhodopemorpha Runcinida
    Sacoglossa Systellommatophora Thecosomata Umbraculida Costasiellidae Hermaeidae Limapontiidae
    Plakobranchidae Nautilida
""")


def group_numbers(lineages: pd.DataFrame, groups: tuple[Group, ...]) -> pd.Series:
    """Each row's position among the groups, or -1 if it is in none."""
    numbers = {taxon: i for i, group in enumerate(groups) for taxon in group.taxa}
    numbers |= dict.fromkeys(LEFT_OUT, -1)
    found = pd.Series(-1.0, lineages.index)
    for rank in RANKS[:3]:
        found = lineages[rank].map(numbers).astype(float).fillna(found)
    return found.astype(int)
