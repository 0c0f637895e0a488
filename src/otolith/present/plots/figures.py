"""One way in to every picture."""

from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any

from matplotlib.figure import Figure

from otolith.errors import InputError
from otolith.model import ModelSource, as_model, predict
from otolith.predicting.prediction import Prediction
from otolith.present.plots.predictions import KINDS, check_count, plot_predictions

# What draws what: a module here, its function, and how many results that takes. All go by name, so
# that drawing one kind does not import every method.
_PICTURES = {
    "AlongTree": ("along_tree", "plot_along_tree", "one"),
    "Comparison": ("comparison", "plot_comparison", "one"),
    "LengthFit": ("lengths", "plot_length_fits", "list"),
    "MortalityEstimates": ("mortality", "plot_estimates", "one"),
    "MortalityRegression": ("mortality", "plot_regression", "one"),
    "MortalityValidation": ("mortality", "plot_validation", "one"),
    "Paths": ("paths", "plot_paths", "one"),
    "Propensity": ("mortality", "plot_propensity", "one"),
    "SpawningPotential": ("spawning", "plot_spawning", "one or labelled"),
    "StepwiseGroup": ("stepwise", "plot_stepwise_group", "one"),
    "StepwiseSimulation": ("stepwise", "plot_stepwise", "one"),
    "StockFit": ("stocks", "plot_stocks", "list"),
    "Validation": ("validation", "plot_validation", "one"),
}


def plot(
    results: Any,
    *,
    kind: str | None = None,
    traits: Sequence[Any] | None = None,
    model: ModelSource = None,
) -> Figure:
    """A matplotlib figure of names, of predictions, or of another method's result.

    Args:
        results: One, or a list of names, predictions, stocks or length fits. SPR curves are
            compared as a dict by label.
        kind: For names and predictions. "ellipses", the default, shows one taxon within its
            ancestors or several side by side. "densities" shows steepness and r, "curves"
            growth and maturity, and "yield" equilibrium yield against F.
        traits: Pairs of traits for ellipses, or traits for densities, in place of the usual ones.
        model: Answers names, and gives the ancestors of a prediction that came from it.
    """
    given = _listed(results)
    if all(isinstance(each, str | Prediction) for each in given):
        check_count(len(given))
        model = None if model is None else as_model(model)
        given = [predict(each, model=model) if isinstance(each, str) else each for each in given]
        return plot_predictions(given, model=model, kind=kind or KINDS[0], traits=traits)

    classes = " and ".join(dict.fromkeys(type(each).__name__ for each in given))
    module, function, takes = _PICTURES.get(classes, ("", "", ""))
    argument: Any
    if takes == "list":
        argument = given
    elif takes == "one or labelled" and isinstance(results, Mapping):
        argument = results
    elif takes and len(given) == 1:
        argument = given[0]
    else:
        raise InputError(f"there is no {'one ' if len(given) > 1 else ''}picture of {classes}")
    if kind is not None or traits is not None:
        raise InputError("only names and predictions take a kind of picture, or traits")
    return getattr(import_module(f"{__package__}.{module}"), function)(argument)


def _listed(results: Any) -> list[Any]:
    if isinstance(results, Mapping):
        return list(results.values())
    # A DataFrame would pass for a list of names: those of its columns.
    if isinstance(results, str) or hasattr(results, "columns") or not isinstance(results, Iterable):
        return [results]
    return list(results)
