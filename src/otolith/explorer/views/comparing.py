"""Several taxa side by side, and several methods."""

from typing import Any

from otolith.errors import InputError
from otolith.explorer.answer import SELECTION, Answer
from otolith.explorer.charts import interval_chart
from otolith.explorer.question import OTHERS
from otolith.explorer.views.view import View, is_of_length, labelled, name_of
from otolith.methods.compare import M_FROM_TMAX, WITH_LMAX, compare, unit_of
from otolith.methods.stepwise.longevity import DEFAULT_MORTALITY
from otolith.model import fish_model
from otolith.predicting.conditions import parse_condition
from otolith.predicting.prediction import Prediction
from otolith.present.groups import grouped, main_traits
from otolith.reading.length_types import length_name
from otolith.reading.options import ReadOptions
from otolith.traits import TRAITS, find_trait

_PICTURED = ("linf", "k", "m", "lmat", "tmat", "longevity", "steepness", "r", "fmsy")
MORTALITY = {
    DEFAULT_MORTALITY: "Hamel and Cope, from age",
    "then-tmax": "Then et al., from age",
    "then-growth": "Then et al., from growth",
    "0.05": "5% reach the greatest age",
}


def taxa(answer: Answer) -> View:
    """The others are for the same target, without the user's data."""
    view, options = View.of(answer), answer.plain_options
    names = [answer.question[key] for key in OTHERS if answer.question[key]]
    every = [answer.prediction, *(answer.library.predict(name, options) for name in names)]
    view.predictions = every
    calls = {"taxa": ([answer.name, *names], answer.options)}
    if answer.has_own_data:
        calls = {"yours": ([answer.name], answer.options), "others": (names, options)}
    for result, (asked, own) in calls.items():
        if asked:
            view.recipe.run("predict", asked, own)
            view.recipe.call(result, "predict_many", asked, own)
            view.recipe.then(f"print({result}.to_string())")
    if names:
        view.warnings = [
            text if name_of(each) in text else f"{name_of(each)}: {text}"
            for each in every
            for text in each.warnings
        ]

    shown = main_traits(dict.fromkeys(name for each in every for name in each.traits))
    charts, is_mixed = [], len({each.length_type for each in every}) > 1
    shared = [name for name in shown if sum(name in each.traits for each in every) > 1]
    for name in [name for name in _PICTURED if name in shared] or shared[: len(_PICTURED)]:
        having = [each for each in every if name in each.traits]
        trait = having[0].joint.quantities[name]
        label = _with_measure if is_mixed and is_of_length(trait) else name_of
        rows = [(label(e), e.traits[name], "own" if e is every[0] else "now") for e in having]
        charts.append(interval_chart(labelled(name, trait.unit), rows, trait.link == "log"))
    view.fields = OTHERS
    view.parts = {
        "columns": [(name_of(each), each) for each in every],
        "is_mixed": is_mixed,
        "groups": grouped(shown),
        "units": {name: each.unit for p in every for name, each in p.traits.items()},
        "charts": charts,
    }
    return view


def _with_measure(prediction: Prediction) -> str:
    return f"{name_of(prediction)}, {length_name(prediction.length_type)}"


def methods(answer: Answer) -> View:
    view = View.of(answer)
    mortality = answer.question.choice("mortality", MORTALITY)
    view.fields, view.parts = ["mortality"], {"rules": MORTALITY, "comparison": None}
    try:
        fish_model(answer.name, answer.model, "The comparison of methods")
        options = _comparing(answer)
        if mortality != DEFAULT_MORTALITY:
            options["mortality"] = mortality
        comparison = compare(answer.name, model=answer.model, **options)
    except InputError as error:  # the other views can use these values, so they are not refused
        view.lacks, view.fields = str(error), []
        view.write_summaries()
        return view
    view.recipe.run("compare", [answer.name], options)
    view.recipe.call("methods", "compare", answer.name, options)
    view.recipe.then("print(methods.summary())")
    view.title, view.warnings = comparison.title, comparison.warnings
    labels = {"query": answer.name}, {"length_type": comparison.length_type}
    view.rows = lambda: (labels[0] | row | labels[1] for row in comparison.rows())

    table = {
        trait: {name: each[trait] for name, each in comparison.methods.items() if trait in each}
        for trait in comparison.main_traits
    }
    charts = [
        interval_chart(
            labelled(trait, unit_of(trait)),
            [(name, each, "own" if name == WITH_LMAX else "now") for name, each in rows.items()],
            is_log=True,
        )
        for trait, rows in table.items()
    ]
    has_rule = M_FROM_TMAX in table
    view.parts |= {"comparison": comparison, "table": table, "charts": charts, "has_rule": has_rule}
    return view


def _comparing(answer: Answer) -> dict[str, Any]:
    """The options of `compare`, which takes lmax apart from the other values."""
    options = {key: value for key, value in answer.options.items() if key not in SELECTION}
    if options.get("target") == "species":  # a given lmax has already made it a study
        del options["target"]
    given = dict(options.pop("given", {}))
    key = next((name for name in given if find_trait(name) is TRAITS["lmax"]), None)
    if key is None:
        if "lmax" not in answer.prediction.traits:
            raise InputError("The methods start from lmax, which this model does not have.")
        raise InputError(
            "The methods start from your population’s maximum length. Give lmax under “Your "
            "values”, or add a file of lengths."
        )
    stated = given.pop(key)
    if given:
        options["given"] = given
    if answer.survey:
        reading = {"options": answer.reading} if answer.reading != ReadOptions() else {}
        return {"lengths": answer.survey.file, **options, **reading}
    lmax = parse_condition("lmax", stated, [TRAITS["lmax"]], answer.prediction.length_type)
    if lmax.upper is not None:
        raise InputError("The methods need lmax as a value, such as 55 or 55+-3, and not a range.")
    return {"lmax": lmax.value, **({"lmax_sd": lmax.sd} if lmax.sd else {}), **options}
