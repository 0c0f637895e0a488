"""The model that the page asks, and the results that are worth remembering."""

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from otolith.explorer.suggestions import Suggestions
from otolith.model import Model, load
from otolith.predicting.prediction import Prediction

_REMEMBERED = 256

Result = TypeVar("Result")


class Library:
    def __init__(self, path: Path | None = None) -> None:
        self.path = path and path.resolve()
        self.model = load(path)
        self._predict = lru_cache(_REMEMBERED)(self._predict_afresh)

    @cached_property
    def suggestions(self) -> Suggestions:
        return Suggestions(self.model)

    def model_for(self, name: str) -> Model:
        return self.model

    def predict(self, name: str, options: Mapping[str, Any]) -> Prediction:
        """One that holds the user's records is never remembered."""
        if "records" in options:
            return self.model_for(name).predict(name, **options)
        plain = tuple(item for item in options.items() if item[0] != "given")
        return self._predict(name, plain, tuple(options.get("given", {}).items()))

    def _predict_afresh(self, name: str, plain: Any, given: Any) -> Prediction:
        return self.model_for(name).predict(name, given=dict(given), **dict(plain))


def remembered(compute: Callable[[Prediction], Result]) -> Callable[[Prediction], Result]:
    """Keeps each result for just as long as its prediction is kept."""
    results: WeakKeyDictionary[Prediction, Result] = WeakKeyDictionary()

    @wraps(compute)
    def recall(prediction: Prediction) -> Result:
        if prediction not in results:
            results[prediction] = compute(prediction)
        return results[prediction]

    return recall
