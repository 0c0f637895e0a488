"""Taking the hierarchical model as an argument."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from otolith.model.fitted import Model


def model_from(model: Model | str | os.PathLike[str] | None) -> Model:
    """The model itself, the one in a file, or for None the bundled one."""
    if model is None or isinstance(model, str | os.PathLike):
        from otolith.io.model_file import load

        return load(model)
    return model
