"""What to say when an export or a picture needs a quantity that the model lacks."""

from collections.abc import Iterable, Sequence

from otolith.errors import InputError
from otolith.predicting.derived import OF_STOCKS, VARIABILITY
from otolith.predicting.prediction import Prediction
from otolith.wording import listed

_OF_MORTALITY = {"m", "m_over_k", "f40", "generation_time"}
_BEYOND_INVERTEBRATES = {*_OF_MORTALITY, *OF_STOCKS}


def require(prediction: Prediction, names: Sequence[str], purpose: str) -> None:
    """Refuse a purpose that needs quantities which the prediction's model does not have."""
    if missing := [name for name in names if name not in prediction.traits]:
        raise InputError(f"{purpose} needs {listed(names)}. {lacking(prediction, missing)}")


def require_prior(prediction: Prediction, names: Sequence[str], purpose: str) -> None:
    """Also refuse quantities that the prediction's own warning says not to use as priors."""
    if missing := unfit_for_priors(prediction, names):
        raise InputError(f"{purpose} needs {listed(names)}. {lacking(prediction, missing)}")


def needed_mortality(prediction: Prediction) -> list[str]:
    """An invertebrate's export goes without M, where a fish's model should be refitted with it."""
    return [] if prediction.is_invertebrate else ["m"]


def has_weights(prediction: Prediction) -> bool:
    return {"lw_a", "lw_b"} <= set(prediction.traits)


def unfit_for_priors(prediction: Prediction, names: Iterable[str]) -> list[str]:
    return [name for name in names if name not in prediction.traits or name in prediction.borrowed]


def _scarce(absent: Sequence[str]) -> list[str]:
    data = {"direct estimates of M": _OF_MORTALITY, "stock-recruit series": set(OF_STOCKS)}
    return [name for name, traits in data.items() if traits.intersection(absent)]


def lacking(prediction: Prediction, names: Sequence[str]) -> str:
    """Which quantities the model lacks or only borrows, and why."""
    said = []
    if absent := [name for name in names if name not in prediction.traits]:
        if prediction.is_invertebrate and set(absent) <= _BEYOND_INVERTEBRATES:
            why = f"its invertebrates have too few {listed(_scarce(absent))}"
        elif set(absent) <= set(OF_STOCKS) and "masps" not in prediction.traits:
            why = "it was fitted without stock-recruit series"
        else:
            why = f"its traits are {listed(prediction.link.names)}"
        said.append(f"The model has no {listed(absent, 'or')}: {why}.")
    if borrowed := [name for name in names if name not in absent]:
        own = "sigma_r=0.3+-0.1" if set(borrowed) <= set(VARIABILITY) else "steepness=0.5+-0.1"
        said.append(
            f"For {prediction.taxon}, the model has {listed(borrowed)} only from other classes of "
            f"fishes. You can give a value of your own, as in {own}."
        )
    return " ".join(said)
