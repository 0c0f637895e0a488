"""Predict the life history of any fish from its name, with joint uncertainty.

    >>> import otolith
    >>> otolith.predict("Gadus morhua").summary()

The names listed here are the public interface. Each loads on first use, so that a prediction does
not wait for JAX or pandas.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ("InputError", "UnknownNameError"),
    "estimate": ("Estimate", "Summary"),
    "reading.options": ("ReadOptions",),
    "databases.fishbase.importing": ("import_fishbase", "import_sealifebase", "cache_names"),
    "reading.records": ("read_records",),
    "model": ("Model", "load", "predict", "predict_many"),
    "fitting.search": ("fit",),
    "predicting.prediction": ("Prediction",),
    "validation.running": ("validate",),
    "validation.bootstrap": ("bootstrap",),
    "methods.stepwise.simulate": ("stepwise",),
    "methods.stepwise.fit": ("fit_stepwise_group",),
    "methods.spawning": ("spawning_potential",),
    "methods.compare": ("compare",),
    "methods.lengths": ("fit_lengths", "simulate_lengths"),
    "present.priors": ("priors",),
    "present.plots.figures": ("plot",),
    "present.report": ("report",),
    "methods.mortality.published": ("estimate_mortality",),
    "methods.mortality.regression": ("fit_mortality",),
    "methods.mortality.validation": ("validate_mortality",),
    "methods.mortality.propensity": ("fit_propensity",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'otolith' has no attribute {name!r}")
    return getattr(import_module(f"otolith.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
