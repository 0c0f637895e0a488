"""What every view gives the page."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from otolith.explorer.answer import Answer
from otolith.explorer.recipes import Recipe
from otolith.predicting.batches import tidy_rows
from otolith.predicting.prediction import Prediction
from otolith.reading.length_types import lengths_named
from otolith.traits import Trait
from otolith.wording import listed

Rows = Iterable[Mapping[Any, Any]]
REFERENCE_POINTS = ("fmsy", "f40", "spr_msy", "ssb_msy_over_ssb0")


@dataclass
class View:
    """It starts as a view of the one prediction, and each kind changes what it needs to."""

    answer: Answer
    predictions: Sequence[Prediction]  # for the draws and the report
    recipe: Recipe
    title: str = ""
    warnings: Sequence[str] = ()
    rows: Callable[[], Rows] | None = None  # the table to download, if not that of `predictions`
    lacks: str = ""  # why there is nothing to show
    fields: Sequence[str] = ()  # those that its template has
    parts: dict[str, Any] = field(default_factory=dict)  # for its template

    @classmethod
    def of(cls, answer: Answer, prediction: Prediction | None = None) -> "View":
        shown = prediction or answer.prediction
        return cls(answer, [shown], Recipe(answer.library.path), shown.title, shown.warnings)

    def table(self) -> Rows:
        return self.rows() if self.rows else tidy(self.predictions)

    def write_predictions(self, **flags: Any) -> list[str]:
        """Put the prediction in the recipe, and the one before the user's data. Gives their names
        in its Python."""
        answer, calls = self.answer, {"fish": self.answer.options}
        if answer.before:
            calls["before"] = answer.plain_options
        for result, options in calls.items():
            own = {
                k: f"before-{v}" if (result, k) == ("before", "plot") else v
                for k, v in flags.items()
            }
            self.recipe.run("predict", [answer.name], options | own)
            self.recipe.call(result, "predict", answer.name, options)
        return list(calls)

    def write_summaries(self, **flags: Any) -> None:
        for result in self.write_predictions(**flags):
            self.recipe.then(f"print({result}.summary())")


def meanings_of(prediction: Prediction) -> dict[str, str]:
    animal = "animal " if prediction.is_invertebrate else "fish "
    return {n: t.meaning.replace("fish ", animal) for n, t in prediction.joint.quantities.items()}


def name_of(prediction: Prediction) -> str:
    """A species that the model lacks goes by the name that was asked for."""
    return prediction.query if prediction.match in ("genus", "family") else prediction.taxon


def tidy(predictions: Iterable[Prediction]) -> Rows:
    return (row for each in predictions for row in tidy_rows(each))


def lengths_of(predictions: Sequence[Prediction]) -> str:
    """A sentence on their type, or nothing if they have no lengths."""
    quantities = (trait for each in predictions for trait in each.joint.quantities.values())
    if not any(map(is_of_length, quantities)):
        return ""
    kinds = dict.fromkeys(lengths_named(each.length_type) for each in predictions)
    return f"Lengths are {listed(kinds, 'or')}."


def is_of_length(trait: Trait) -> bool:
    """Whether its value depends on the type of length."""
    return trait.unit == "cm" or trait.name == "lw_a"


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
