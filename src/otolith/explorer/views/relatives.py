"""A pair of traits among the best-studied relatives."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from otolith.errors import InputError
from otolith.estimate import Summary
from otolith.explorer.answer import SELECTION, Answer
from otolith.explorer.charts import Spot, scatter_chart, summarised
from otolith.explorer.recipes import literal
from otolith.explorer.suggestions import english_name
from otolith.explorer.views.view import (
    REFERENCE_POINTS,
    View,
    is_of_length,
    labelled,
    meanings_of,
    name_of,
    tidy,
)
from otolith.model import Model
from otolith.predicting.measures import measure_of
from otolith.predicting.moments import Scale, scales
from otolith.predicting.prediction import Prediction, summarise_together
from otolith.present.groups import grouped
from otolith.present.pairs import PAIRS, region
from otolith.taxonomy.tree import RANKS, Indices
from otolith.traits import Floats
from otolith.wording import counted

_MOST = 20
_ENOUGH = 6  # studied relatives, for a taxon to be the usual one


class _Group(NamedTuple):
    label: str
    species: Indices  # the best studied first


def relatives(answer: Answer) -> View:
    view, prediction, question = View.of(answer), answer.prediction, answer.question
    groups = _groups(answer.model, answer.name)
    names = list(prediction.traits)
    if len(names) < 2 or not groups:
        view.lacks = "The model has " + ("only one trait." if groups else "no other species here.")
        view.write_summaries()
        return view
    usual = next((pair for pair in PAIRS if set(pair) <= set(names)), names[:2])
    x = question["x"] or usual[question["y"] == usual[0]]
    y = question["y"] or usual[x != usual[1]]
    pair = scales(prediction.joint, [x, y])
    studies = answer.model.arrays["n_studies"]
    large = (r for r, g in groups.items() if np.count_nonzero(studies[g.species]) >= _ENOUGH)
    among = question.choice("among", dict.fromkeys([next(large, "all"), *groups]))
    species, traits = groups[among].species, prediction.joint.quantities
    has_length = any(is_of_length(traits[scale.name]) for scale in pair)
    if has_length and prediction.is_invertebrate:
        species = _measured_alike(answer.model, species, prediction.length_type)

    # Where the fishery starts matters only to reference points, and would leave out small fish.
    is_fished = any(scale.name in REFERENCE_POINTS for scale in pair)
    shared = ("sex", "length_type", *(SELECTION if is_fished else ()))
    options = {key: answer.options[key] for key in shared if key in answer.options}
    found = list(_predicted(answer, species[:_MOST], options))
    view.rows = partial(tidy, found)
    asked = [each.query for each in found]
    if asked:
        view.recipe.run("predict", asked, options | {"all_traits": True})
        view.recipe.call("relatives", "predict_many", asked, options)
        view.recipe.then("print(relatives.to_string())")
    results = view.write_predictions(all_traits=True)
    view.recipe.plot(
        f"[{', '.join(results)}], traits=[{literal([s.name for s in pair])}]", "pair.png"
    )

    summaries = [prediction.traits, *_summaries(found, pair)]
    rows = [
        (each, [own[scale.name] for scale in pair])
        for each, own in zip((prediction, *found), summaries, strict=True)
    ]
    spots = [_spot(each, pair, values, answer) for each, values in rows]
    axes = [(labelled(s.name, s.unit), s.lower == 0 and bool(np.isinf(s.upper))) for s in pair]
    title = f"{pair[1].name} against {pair[0].name}"
    meanings = meanings_of(prediction)
    ordered = [name for group in grouped(names).values() for name in group]
    view.fields = ("x", "y", "among")
    view.parts = {
        "chart": scatter_chart(title, axes, spots, list(_outlines(answer, pair))),
        "pair": pair,
        "has_length": has_length,
        "choices": {name: f"{name}: {meanings[name]}".strip(": ") for name in ordered},
        "groups": {rank: group.label for rank, group in groups.items()},
        "tried": len(species[:_MOST]),
        "among": among,
        "relatives": rows[1:],
        "count": len(species),
    }
    return view


def _groups(model: Model, name: str) -> dict[str, _Group]:
    """For each rank that has any, the other species of the taxon that holds a fish. The smallest
    comes first, and last is the whole model, since a tree's tips may have no ranks."""
    taxonomy, match = model.taxonomy, model.resolve(name)
    species = np.array(taxonomy.of_rank("species"))
    species = species[np.argsort(-model.arrays["n_studies"][species], kind="stable")]
    species = species[~np.isin(species, match.nodes)]
    groups, above = {}, species
    path = dict(zip(RANKS, taxonomy.path(match.nodes[0]), strict=False))
    for rank in reversed(RANKS[:-1]):
        above = taxonomy.parent[above]
        if rank == match.rank:  # a group such as sharks is several taxa
            groups[rank] = _Group(match.taxon, species[np.isin(above, match.nodes)])
        elif rank in path and taxonomy.names[path[rank]]:
            label = f"{rank.capitalize()} {taxonomy.names[path[rank]]}"
            groups[rank] = _Group(label, species[above == path[rank]])
    groups["all"] = _Group("All species", species)
    return {rank: group for rank, group in groups.items() if len(group.species)}


def _measured_alike(model: Model, species: Indices, length_type: str) -> Indices:
    """A shell's height and a carapace's width cannot share an axis."""
    taxonomy, measures = model.taxonomy, length_type.split(" or ")
    families = taxonomy.parent[taxonomy.parent[species]]
    lineages = {family: taxonomy.lineage(family).values() for family in set(families.tolist())}
    alike = [f for f, each in lineages.items() if measure_of(model.length_types, each) in measures]
    return species[np.isin(families, alike)]


def _predicted(answer: Answer, species: Indices, options: dict[str, Any]) -> Iterator[Prediction]:
    for taxon in species.tolist():
        with suppress(InputError):  # a fish that never grows to be selected
            yield answer.library.predict(answer.model.taxonomy.names[taxon], options)


def _summaries(found: Sequence[Prediction], pair: Sequence[Scale]) -> list[Mapping[str, Summary]]:
    """Most of the time goes on derived quantities, so those are solved for only if asked."""
    normal = {scale.name for scale in pair} - {"masps"}  # which may follow from litters
    if len(normal) == 2 and all(normal <= set(each.joint.gaussian.names) for each in found):
        return [each.joint.gaussian.summaries() for each in found]
    summarise_together(found)
    return [each.traits for each in found]


def _spot(
    prediction: Prediction, pair: Sequence[Scale], values: Sequence[Summary], answer: Answer
) -> Spot:
    taxon, studies = name_of(prediction), prediction.n_studies
    lines = [
        f"{taxon}, {english}" if (english := english_name(taxon)) else taxon,
        *(f"{scale.name}: {summarised(each)}" for scale, each in zip(pair, values, strict=True)),
        counted(studies, "study", "studies"),
    ]
    genus, _, epithet = taxon.partition(" ")
    label = f"{genus[0]}. {epithet}" if epithet and prediction.rank == "species" else taxon
    spot = Spot(values[0].median, values[1].median, "own", label, "\n".join(lines))
    if prediction is answer.prediction:
        return spot
    kind = "now" if studies else "hollow"
    return spot._replace(kind=kind, address=answer.question.address_of(taxon))


def _outlines(answer: Answer, pair: Sequence[Scale]) -> Iterator[tuple[str, Floats, Floats]]:
    for kind, prediction in (("before", answer.before), ("own", answer.prediction)):
        with suppress(InputError):  # r may be too often below zero to have one
            if prediction:
                outline = region(prediction, *pair)[::2]
                yield kind, pair[0].inverse(outline[:, 0]), pair[1].inverse(outline[:, 1])
