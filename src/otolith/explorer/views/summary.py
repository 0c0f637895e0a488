"""Every trait in a table, and the data behind them."""

from otolith.explorer.answer import Answer
from otolith.explorer.views.view import View
from otolith.present.groups import grouped, main_traits
from otolith.present.needs import lacking
from otolith.traits import RECRUITMENT_TRAITS

_EXPECTED = ("linf", "k", "lmat", "tmat", "m", "steepness", "r", "fmsy")


def summary(answer: Answer) -> View:
    view, prediction = View.of(answer), answer.prediction
    view.write_summaries()
    main = main_traits(prediction.traits, prediction.given_traits)
    missing = [name for name in _EXPECTED if name not in prediction.traits]
    view.parts = {
        "groups": grouped(main),
        "hidden": [name for name in prediction.traits if name not in main],
        "counts": {k: n for k, n in prediction.n_values.items() if k not in RECRUITMENT_TRAITS},
        "missing": lacking(prediction, missing),
    }
    return view
