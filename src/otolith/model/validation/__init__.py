"""How well the model predicts studies that it has not seen."""

from otolith.model.validation.results import Validation
from otolith.model.validation.running import validate

__all__ = ["Validation", "validate"]
