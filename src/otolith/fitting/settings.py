"""Which covariances to fit, and whether there are records enough for them."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np

from otolith.errors import InputError
from otolith.fitting.dataset import Dataset
from otolith.fitting.exact import check_exact
from otolith.fitting.paths import checked_paths
from otolith.reading.arrows import Arrow, Arrows
from otolith.taxonomy.tree import RANKS
from otolith.wording import listed

Factors = int | Literal["full"]
StudyFactors = Factors | Literal["none"]  # with none, every value is exact

VALUES_PER_PARAMETER = 2  # the least that is fitted on request
_AMPLE = 10  # values per parameter before otolith itself chooses a richer covariance


@dataclass(frozen=True)
class Settings:
    factors: Factors
    study_factors: StudyFactors
    paths: tuple[Arrow, ...] = ()  # in place of factors, which are then 0

    def __post_init__(self) -> None:
        for name, words in (("factors", ["full"]), ("study_factors", ["full", "none"])):
            value = getattr(self, name)
            if value not in words and not (isinstance(value, Integral) and int(value) >= 0):
                allowed = listed(["0 (diagonal)", "a count", *map(repr, words)], "or")
                raise InputError(f"{name} must be {allowed}, not {value!r}")
            object.__setattr__(self, name, value if value in words else int(value))

    @property
    def is_exact(self) -> bool:
        return self.study_factors == "none"

    def as_keywords(self) -> dict[str, Any]:
        """The arguments of `fit` that ask for these, as results record them."""
        lines = [arrow.written for arrow in self.paths]
        between = {"paths": lines} if lines else {"factors": self.factors}
        return between | {"study_factors": self.study_factors}


# The first is the default. The others stand in for it on smaller tables.
_CANDIDATES = (
    Settings(5, 3),
    Settings(3, 2),
    Settings(1, 1),
    Settings(0, 0),
)
# Few of SeaLifeBase's studies have several traits, and a third factor ties some exactly.
_FOR_INVERTEBRATES = (Settings(5, 2), *_CANDIDATES[1:])


def with_recruitment_form(data: Dataset, form: str | None) -> Dataset:
    """Unless a form is named, a database's stocks are shrunk and those of tables alone are not."""
    if form not in (None, "shrunk", "classic"):
        raise InputError(f"the recruitment form must be shrunk or classic, not {form!r}")
    if form and not data.stocks:
        raise InputError(f"the recruitment form {form} is asked for, but no stocks are fitted")
    has_m = any(trait.name == "m" for trait in data.measured)
    if form == "shrunk" and not has_m:
        raise InputError("the recruitment form shrunk needs m among the traits, to give masps")
    shrunk = form == "shrunk" if form else bool(data.imported and data.stocks and has_m)
    return replace(data, shrunk=shrunk)


def factor_count(factors: StudyFactors, traits: int) -> int:
    return traits if factors == "full" else 0 if factors == "none" else min(factors, traits)


def _parameters(factors: StudyFactors, traits: int) -> int:
    count = factor_count(factors, traits)
    return min(count * traits - count * (count - 1) // 2 + traits, traits * (traits + 1) // 2)


def _shortfall(data: Dataset, settings: Settings, per_parameter: int) -> str:
    traits = len(data.measured)
    parameters = _parameters(settings.factors, traits)
    parameters += len(data.on_tree.evolution.names) if data.on_tree else len(RANKS) - 1
    parameters += 0 if settings.is_exact else _parameters(settings.study_factors, traits)
    parameters += sum(a.fixed is None and a.source != a.target for a in settings.paths)
    values, species = int((~np.isnan(data.values)).sum()), len(np.unique(data.leaf))
    if values < per_parameter * parameters:
        return (
            f"its {parameters} parameters need at least {per_parameter * parameters} values, "
            f"and the {len(data.leaf)} records hold {values}"
        )
    if species < (least := factor_count(settings.factors, traits) + 2):
        return f"it needs at least {least} species, and the records have {species}"
    return ""


def choose_settings(
    data: Dataset,
    factors: Factors | None,
    study_factors: StudyFactors | None,
    paths: Arrows | None = None,
) -> tuple[Settings, list[str]]:
    """Settings, and a note if the table is too small for the default."""
    if paths and factors is not None:
        raise InputError("paths take the place of factors: give --paths or --factors, not both")
    arrows, notes = checked_paths(paths, data) if paths else ((), [])
    factors = 0 if paths else factors
    candidates = [
        Settings(
            usual.factors if factors is None else factors,
            usual.study_factors if study_factors is None else study_factors,
            arrows,
        )
        for usual in (_FOR_INVERTEBRATES if data.length_types else _CANDIDATES)
    ]
    if candidates[0].is_exact:
        check_exact(data)
    chosen = next(
        (each for each in candidates if not _shortfall(data, each, _AMPLE)), candidates[-1]
    )
    between = "--paths" if paths else f"--factors {chosen.factors}"
    described = f"{between} --study-factors {chosen.study_factors}"
    if shortfall := _shortfall(data, chosen, VALUES_PER_PARAMETER):
        raise InputError(
            f"too few records for the covariance of {described}: {shortfall}. "
            "Ask for fewer factors or traits, or fit the records together with an imported database"
        )
    if chosen != candidates[0]:
        notes.append(f"the records are too few for the default, so this fit uses {described}")
    return chosen, notes
