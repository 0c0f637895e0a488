"""Long parameter lines for the control file of Stock Synthesis 3.30."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from otolith.biology.cohort import t0_through_maturity
from otolith.biology.growth import length_at_age
from otolith.errors import InputError
from otolith.predicting.prediction import Prediction
from otolith.present.needs import has_weights, lacking, require, unfit_for_priors
from otolith.present.priors.script import Body, comment, number, rounded
from otolith.present.priors.ss3_lines import NORMAL, Line, Lines, held, young_age
from otolith.reading.length_types import lengths_named
from otolith.wording import listed

_COLUMNS = ("LO", "HI", "INIT", "PRIOR", "PR_SD", "PR_type", "PHASE")
_UNUSED_COLUMNS = " 0" * 7  # environment, deviations and blocks
# Each trait's label and phase, which is below zero for what assessments can seldom estimate.
_PARAMETERS = {
    "m": ("NatM_{curve}_{sex}_GP_1", 3),
    "t0": ("L_at_Amin_{sex}_GP_1", 3),
    "linf": ("L_at_Amax_{sex}_GP_1", 3),
    "k": ("VonBert_K_{sex}_GP_1", 3),
    "lw_a": ("Wtlen_1_{sex}_GP_1", -3),
    "lw_b": ("Wtlen_2_{sex}_GP_1", -3),
    "lmat": ("Mat50%_Fem_GP_1", -3),
    "steepness": ("SR_BH_steep", 4),
    "sigma_r": ("SR_sigmaR", -4),
    "rho": ("SR_autocorr", -4),
}
_OF_EACH_SEX = ("m", "linf", "k")
_OF_SHAPE = ("t0", "lw_a", "lw_b")  # written where the model has them, and not missed elsewhere
_RECRUITMENT = ("steepness", "sigma_r", "rho")
_SETTINGS = {
    "linf": "Growth_Age_for_L2 999 (or L_at_Amax is not Linf)",
    "k": "GrowthModel 1",
    "lmat": "maturity_option 1",
    "steepness": "spawner-recruitment option 3 (Beverton-Holt)",
}
_HOW_TO_READ = (
    "Replace the control file's line of the same name with each of these. Older files name M's "
    "line NatM_p_1_Fem_GP_1: SS3 reads lines by their order, and not by name. PR_type 3 is "
    "lognormal: PRIOR is the log of the median, and PR_SD is on the log scale. Types 2 (beta) and "
    "6 (normal) take the mean and SD. A negative PHASE holds the value at INIT, the median."
)


class _Section(NamedTuple):
    heading: str
    sex: str  # as the labels spell it
    lines: dict[str, Line]
    is_live: bool = True


def write(prediction: Prediction, lorenzen: bool = False) -> Body:
    wanted = [
        n for n in (_OF_EACH_SEX if prediction.sex == "male" else _PARAMETERS) if n not in _OF_SHAPE
    ]
    missing = unfit_for_priors(prediction, wanted)
    if missing == wanted:
        raise InputError(f"there is nothing for Stock Synthesis. {lacking(prediction, missing)}")
    warnings = [f"{lacking(prediction, missing)} Those lines are left out."] if missing else []
    traits = [name for name in wanted if name not in missing]
    sections = [each for each in _sections(prediction, traits) if each.lines]
    age = _reference_age(prediction) if lorenzen else None
    warnings += _cautions(prediction, traits, sections, age)

    units = f"Lengths are {lengths_named(prediction.length_type)} in cm"
    units += ", and weights are in kg." if has_weights(prediction) else "."
    text, rows = comment(f"{_HOW_TO_READ} {units}"), []
    if age is not None:
        text += comment(
            f"Lorenzen's M falls as 1 / length. At age {age} it is nearest its mean over the adult "
            "ages, which is what the prior is on. One reference age serves both sexes."
        )
    for section in sections:
        text += ["#", *comment(section.heading), "#_" + _aligned(_COLUMNS)[2:]]
        for name, line in section.lines.items():
            curve = "Lorenzen" if lorenzen else "uniform"
            label = _PARAMETERS[name][0].format(curve=curve, sex=section.sex)
            cells = f"{_aligned([number(value) for value in line])}{_UNUSED_COLUMNS} # {label}"
            text.append(cells if section.is_live else "# " + cells[2:])
            if section.is_live:
                rows.append({"parameter": label, "trait": name, **line._asdict()})
    return Body(text, rows, warnings)


def _sections(prediction: Prediction, traits: Sequence[str]) -> Iterator[_Section]:
    lines = Lines(prediction)
    differing = [name for name in traits if name in _free_to_differ(prediction)]

    def section(names: Sequence[str], sex: str | None = None) -> dict[str, Line]:
        found = {
            name: lines.line(name, _PARAMETERS[name][1], sex if name in differing else None)
            for name in names
            if name in traits
        }
        if {"linf", "k"} <= set(found) and "t0" in prediction.traits:
            found["t0"] = lines.young_length(
                found["linf"].init, found["k"].init, _PARAMETERS["t0"][1]
            )
        if sex and has_weights(prediction):
            found |= lines.weights(_PARAMETERS["lw_a"][1])
        return {name: found[name] for name in _PARAMETERS if name in found}

    is_split = bool(prediction.sex_variances) and not prediction.sex
    if prediction.sex != "male":
        who = "Females" if prediction.sex or is_split else "Both sexes together"
        yield _Section(f"{who}.", "Fem", section([*_OF_EACH_SEX, "lmat"], "female"))
    if prediction.sex == "male" or is_split:
        yield _Section("Males, in a model of two sexes.", "Mal", section(_OF_EACH_SEX, "male"))
    recruitment = section(_RECRUITMENT)
    heading = "Spawner-recruitment."
    if normal := [name for name, line in recruitment.items() if line.pr_type == NORMAL]:
        heading += f" The prior on {listed(normal)} is normal, since SS3 would object to its beta."
    yield _Section(heading, "", recruitment)
    if moved := [name for name in _OF_EACH_SEX if name in differing]:
        heading = "In a model of one sex, these replace the females' lines."
        yield _Section(heading, "Fem", section(moved), is_live=False)
        offsets = {n: lines.offset(n, _PARAMETERS[n][1]) for n in moved if lines.is_logged(n)}
        female, male = (section(_OF_EACH_SEX, sex).get("t0") for sex in ("female", "male"))
        if female and male:
            offsets["t0"] = held(rounded(np.log(male.init / female.init), 4), -3, 3, female.phase)
        yield _Section(
            "With parameter_offset_approach 2 or 3, these replace the males' lines. Each is the "
            "log of male over female, so write 0 for a value that the sexes share.",
            "Mal",
            {name: offsets[name] for name in _PARAMETERS if name in offsets},
            is_live=False,
        )


def _shared_by_sexes(prediction: Prediction) -> list[str]:
    """What was given for both sexes stands as given. A growth curve is kept whole."""
    given = set(prediction.given_traits)
    given |= {"linf", "k"} if given & {"linf", "k"} else set()
    return [n for n in (*_OF_EACH_SEX, "lmat") if n in given and n in prediction.sex_variances]


def _free_to_differ(prediction: Prediction) -> set[str]:
    if prediction.sex:
        return set()
    return set(prediction.sex_variances).difference(_shared_by_sexes(prediction))


def _cautions(
    prediction: Prediction, traits: Sequence[str], sections: Sequence[_Section], age: int | None
) -> Iterator[str]:
    mortality = "natM_type 0" if age is None else f"natM_type 2 with a reference age of {age}"
    settings = {"m": mortality} | _SETTINGS
    needed = [setting for name, setting in settings.items() if name in traits]
    if any("t0" in section.lines for section in sections):
        needed.append(f"Growth_Age_for_L1 {young_age(prediction):g}")
    if needed:
        yield f"These lines need {listed(needed)}."
    if any(section.sex == "Mal" for section in sections):
        yield (
            "The males' lines need parameter_offset_approach 1. With 2 or 3, SS3 reads each as "
            "the log of male over female."
        )
    if prediction.sex == "male":
        yield "Maturity and recruitment are the females', so their lines are left out."
    if not prediction.sex and (shared := [n for n in _shared_by_sexes(prediction) if n != "lmat"]):
        yield (
            f"What you gave is of both sexes, so females and males have the same {listed(shared)}. "
            "If it is of one sex, say which."
        )
    if "rho" in traits and prediction.traits["rho"].median != 0:
        yield (
            "An SR_autocorr that is not 0 turns autocorrelated recruitment on, even when it is "
            "held fixed. To leave that off, keep your own line."
        )


def _reference_age(prediction: Prediction) -> int:
    """The whole age at whose middle 1 / length is nearest its mean from tmat to tmax."""
    needed = ("m", "k", "tmat", "tmax", "linf", "lmat")
    require(prediction, needed, "Lorenzen's M")
    _, k, tmat, tmax, linf, lmat = (np.array(prediction.traits[name].median) for name in needed)
    t0 = t0_through_maturity(k, tmat, lmat / linf)
    if "t0" in prediction.traits:
        t0 = np.minimum(prediction.traits["t0"].median, tmat / 2)
    adults = np.linspace(tmat, max(tmat, tmax), 200)
    ages = np.arange(np.floor(tmat), np.floor(adults[-1]) + 1)
    mean = np.mean(1 / length_at_age(adults, 1.0, k, t0))
    return int(ages[np.argmin(np.abs(1 / length_at_age(ages + 0.5, 1.0, k, t0) - mean))])


def _aligned(cells: Sequence[str]) -> str:
    return "  " + " ".join(map(str.rjust, cells, (7, 6, 9, 9, 8, 7, 5)))
