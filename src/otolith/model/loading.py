"""Opening a saved model, or the bundled one, and predicting from it in one call."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from otolith.io.model_file import read_model
from otolith.model.fitted import Model
from otolith.model.prediction import Prediction

if TYPE_CHECKING:
    import pandas as pd

ModelSource = Model | str | os.PathLike[str] | None

BUNDLED = Path(__file__).parents[1] / "default.otolith"


@cache
def _bundled() -> Model:
    return Model(read_model(BUNDLED))


def load(path: str | os.PathLike[str] | None = None) -> Model:
    """A saved model or, with no path, the bundled one. Loading runs no code from the file."""
    return _bundled() if path is None else Model(read_model(path))


def as_model(model: ModelSource) -> Model:
    return model if isinstance(model, Model) else load(model)


def predict(name: str, *, model: ModelSource = None, **options: Any) -> Prediction:
    """The life history of a species or a higher taxon. The options are those of `Model.predict`."""
    return as_model(model).predict(name, **options)


def predict_many(
    names: Iterable[str], *, model: ModelSource = None, **options: Any
) -> pd.DataFrame:
    """A tidy table for many names, as from `Model.predict_many`."""
    return as_model(model).predict_many(names, **options)
