"""What a prediction for an invertebrate says of its lengths, and warns of."""

from collections.abc import Mapping

from otolith.errors import InputError
from otolith.predicting.measures import measures_in
from otolith.reading.length_types import length_name
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.names import Match
from otolith.taxonomy.tree import RANKS
from otolith.wording import listed

_STOPS_GROWING = "stop growing when they mature, so the curve overstates how much adults grow"
# Where von Bertalanffy's curve fits poorly, by taxon. Model-labelled.
_POOR_GROWTH = {
    "Cephalopoda": "most cephalopods grow fast to the end of a life of a year or two, with no "
    "asymptote. Their linf and k only summarise the sizes seen, and k is often too low",
    "Holothuroidea": "sea cucumbers can shrink, have no fixed length, and can hardly be aged",
    "Echinoidea": "sea urchins grow slowly at first, and may never reach an asymptote",
    **dict.fromkeys(("Strombidae", "Cypraeidae"), f"the shells of this family {_STOPS_GROWING}"),
    **dict.fromkeys(
        ("Oregoniidae", "Majidae", "Epialtidae", "Inachidae"),
        f"snow crabs and spider crabs {_STOPS_GROWING}",
    ),
}
_FISHES_RULES = (
    "This model has m. What follows from it here (generation_time, f40, M at age, and any tie to "
    "longevity) comes from rules that were made for fishes."
)


def length_type_of(model: SavedModel, match: Match, asked: str | None) -> str:
    """The taxon's measure, or its several joined by "or". No other can be given."""
    measure = " or ".join(measures_in(model.length_types, model.taxonomy, match.nodes))
    if asked is not None and length_name(str(asked)) != measure:
        raise InputError(
            f"{match.taxon} is given in {measure} only, and not in {length_name(str(asked))}. "
            "Leave the length type out"
        )
    return measure


def cautions_for(
    model: SavedModel, match: Match, lineage: Mapping[str, str], measure: str, is_sized: bool
) -> list[str]:
    """`is_sized` if the user has given a length of this taxon."""
    names = [trait.name for trait in model.traits]
    warnings = [
        f"Von Bertalanffy growth fits {match.taxon} poorly: {_POOR_GROWTH[taxon]}."
        for taxon in lineage.values()
        if taxon in _POOR_GROWTH and "k" in names
    ]
    if " or " in measure:
        warnings.append(
            f"{match.taxon} has members that are measured by {listed(measure.split(' or '))}, and "
            "these lengths mix them. Ask for a family, or a taxon within one."
        )
    if not is_sized and match.rank in ("genus", "species"):
        warnings += _unmeasured(model, match)
    return warnings + [_FISHES_RULES] * ("m" in names)


def _unmeasured(model: SavedModel, match: Match) -> list[str]:
    """Nearly every fish has a record length. Most invertebrates have no length at all."""
    lengths = [i for i, trait in enumerate(model.traits) if trait.unit == "cm"]
    path = model.taxonomy.path(match.nodes[0])
    measured = int(model.arrays["n_values"][path][:, lengths].any(axis=1).sum())
    if not lengths or measured >= RANKS.index("genus") + 1:
        return []
    return [
        f"The model has no length of any species of the {RANKS[measured]} "
        f"{model.taxonomy.names[path[measured]]}. The sizes are those of distant relatives that "
        "were measured, which are mostly large, so they and the rates may be far off. Give a "
        "length of your own, as in --given lmax=2."
    ]
