"""Which fields the page offers, given what the model has."""

from typing import NamedTuple

from otolith.explorer.answer import SELECTION
from otolith.explorer.question import GIVEN, READING
from otolith.explorer.views.view import View
from otolith.predicting.shape_scales import RATIOS
from otolith.present.groups import grouped
from otolith.traits import Trait
from otolith.wording import listed

_USUALLY_KNOWN = ("lmax", "linf", "k", "lmat", "tmax", "m")
_NEEDS = {
    "region": "regions",
    "sex": "sexes",
    "length_type": "other length types",
    "selected_length": "reference points",
}


class Form(NamedTuple):
    fields: set[str]  # every one that is on the page
    usual: list[Trait]
    others: list[Trait]
    regions: dict[str, int]  # with their studies of this fish
    length_types: dict[str, str]
    lacks: str


def describe_form(view: View) -> Form:
    prediction, model = view.answer.prediction, view.answer.model
    traits = prediction.joint.quantities
    ordered = [name for names in grouped(traits).values() for name in names]
    usual = [name for name in _USUALLY_KNOWN if name in traits] or ordered[: len(_USUALLY_KNOWN)]
    kinds = [kind for kind, name in RATIOS.items() if name in prediction.length_ratios]
    offered = {
        "region": bool(model.contents.regions),
        "sex": bool(prediction.sex_variances),
        "lengths": not prediction.is_invertebrate,
        "length_type": bool(kinds),
        **dict.fromkeys(SELECTION, "f40" in traits),
    }
    lacking = [about for key, about in _NEEDS.items() if not offered[key]]
    fields = {"target", "studies", *READING, *view.fields, *(GIVEN + name for name in traits)}
    return Form(
        fields | {key for key, is_offered in offered.items() if is_offered},
        [traits[name] for name in usual],
        [traits[name] for name in ordered if name not in usual],
        {**prediction.studies_by_region}
        | {
            name: prediction.studies_by_region.get(name, 0)
            for name in sorted(model.contents.regions)
        },
        {"": "Total", **{kind: kind.capitalize() for kind in kinds}},
        listed(lacking, "or") if lacking else "",
    )
