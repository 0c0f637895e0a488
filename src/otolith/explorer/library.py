"""The model that the page asks, and the results that are worth remembering."""

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from otolith.explorer.suggestions import Suggestions
from otolith.model import BUNDLED_FILES, load, predict
from otolith.predicting.prediction import Prediction

_REMEMBERED = 256

Result = TypeVar("Result")


class Library:
    def __init__(self, path: Path | None = None) -> None:
        self.path = path.resolve() if path and path.is_file() else path
        self.model = load(path)
        self.chosen = self.model if path else None  # with none, each name finds its bundled model
        self._predict = lru_cache(_REMEMBERED)(self._predict_afresh)

    @cached_property
    def suggestions(self) -> Suggestions:
        others = [] if self.chosen else [load(BUNDLED_FILES["invertebrates"])]
        return Suggestions([self.model, *others])

    def predict(self, name: str, options: Mapping[str, Any]) -> Prediction:
        """One that holds the user's records is never remembered."""
        if "records" in options:
            return predict(name, model=self.chosen, **options)
        plain = tuple(item for item in options.items() if item[0] != "given")
        return self._predict(name, plain, tuple(options.get("given", {}).items()))

    def _predict_afresh(self, name: str, plain: Any, given: Any) -> Prediction:
        return predict(name, model=self.chosen, given=dict(given), **dict(plain))


def remembered(compute: Callable[[Prediction], Result]) -> Callable[[Prediction], Result]:
    """Keeps each result for just as long as its prediction is kept."""
    results: WeakKeyDictionary[Prediction, Result] = WeakKeyDictionary()

    @wraps(compute)
    def recall(prediction: Prediction) -> Result:
        if prediction not in results:
            results[prediction] = compute(prediction)
        return results[prediction]

    return recall
