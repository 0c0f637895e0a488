"""The errors that otolith raises for input that it cannot use."""

from collections.abc import Sequence


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the place."""


class OnlyOthersError(InputError):
    """Every row of a table is of animals that another model has."""


class UnknownNameError(InputError):
    """A name that matches no taxon, or several."""

    def __init__(self, message: str, suggestions: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.suggestions = tuple(suggestions)
