"""Every method that applies to one population, side by side."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from otolith.biology.mortality import ESTIMATORS
from otolith.errors import InputError
from otolith.estimate import Markup, Shown, Summary, summarise
from otolith.limits import check_draws
from otolith.methods.life_histories import split_options
from otolith.methods.stepwise.group import StepwiseGroup
from otolith.methods.stepwise.longest import Bootstrapped, lmax_as, longest_from
from otolith.methods.stepwise.longevity import (
    DEFAULT_MORTALITY,
    OFFERED,
    MortalityRule,
    mortality_rule,
)
from otolith.methods.stepwise.simulate import DEFAULT_DRAWS, FishName, NoGroupError, stepwise
from otolith.model import ModelSource, fish_model
from otolith.predicting.conditions import Stated, parse_condition
from otolith.predicting.gaussian import draw
from otolith.predicting.prediction import Prediction
from otolith.predicting.shape_scales import RATIOS
from otolith.traits import STUDY_TRAITS, TRAITS, Floats, find_trait
from otolith.wording import listed

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from otolith.reading.table import ReadOptions, Source

STEPWISE, HIERARCHICAL, WITH_LMAX = "stepwise", "hierarchical", "hierarchical+lmax"
M_FROM_TMAX = "m_from_tmax"
COMPARED = (
    *("linf", "k", "lmat", "tmat", "tmax", "longevity"),
    *("m", M_FROM_TMAX, "m_over_k", "lmat_over_linf"),
)

_MODEL_ONLY = {"region": "region", "sex": "sex", "records": "records", "given": "values given"}
_SLIP = 5.0  # a study's length this many times off the methods' is more likely in another unit

Measured = tuple[float, float]  # a value and its SD, which is NaN if unknown


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """`methods` holds each method's summaries, and `study` the values that they are judged by."""

    query: str
    taxon: str
    lmax: float
    group: str | None
    mortality: str
    methods: Mapping[str, Mapping[str, Summary]]
    study: Mapping[str, Measured]
    warnings: tuple[str, ...]
    lengths_read: str | None = None
    target: str = "study"
    region: str | None = None
    sex: str | None = None
    given: tuple[str, ...] = ()
    length_type: str = "total"

    @property
    def title(self) -> str:
        place, sex = self.region and f" in {self.region}", self.sex and f", {self.sex}s,"
        given = "".join(f" and {each}" for each in self.given)
        lmax = f"{self.lmax:.4g} cm" + f" {self.length_type} length" * (self.length_type != "total")
        return f"{self.taxon}{place or ''}{sex or ''} with an lmax of {lmax}{given}"

    @property
    def main_traits(self) -> list[str]:
        """Those for a table or a picture. Stepwise simulation's tmax is a longevity, so a study's
        tmax is shown only where the model has no longevity, or the study gives both."""
        found = [
            trait for trait in COMPARED if any(trait in each for each in self.methods.values())
        ]
        is_one_age = self.study.get("tmax") is self.study.get("longevity")
        return [t for t in found if not (t == "tmax" and "longevity" in found and is_one_age)]

    def rows(self) -> list[dict[str, Any]]:
        """One row a trait and method. With a study, each has the papers' two measures:
        relative_error = 100 (median − study) / study, and sd_ratio = SD / the study's SD.
        """
        rows = []
        for trait in COMPARED:
            value, sd = self.study.get(trait, (math.nan, math.nan))
            for method, summaries in self.methods.items():
                if summary := summaries.get(trait):
                    row = {"trait": trait, "method": method, **asdict(summary)}
                    judged = {
                        "study": value,
                        "study_sd": sd,
                        "relative_error": 100 * (summary.median - value) / value,
                        "sd_ratio": summary.sd / sd,
                    }
                    rows.append(row | judged if self.study else row)
        return rows

    def summary(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.rows()).set_index(["trait", "method"])

    def to_dict(self) -> dict[str, Any]:
        methods: dict[str, dict[str, Any]] = {method: {} for method in self.methods}
        for row in self.rows():
            methods[row.pop("method")][row.pop("trait")] = row
        fields = ("query", "taxon", "lmax", "group", "mortality", "lengths_read", "length_type")
        stated = {name: getattr(self, name) for name in (*fields, "target", "region", "sex")}
        stated["given"] = list(self.given)
        return stated | {"methods": methods, "warnings": list(self.warnings)}

    def _parts(self, markup: Markup) -> list[str]:
        return markup.report(self.title, self.summary(), self.warnings, missing="")


def compare(
    name: str,
    *,
    lmax: float | None = None,
    lmax_sd: float | None = None,
    lengths: Source | ArrayLike | None = None,
    study: Mapping[str, Stated] | None = None,
    mortality: str | float = DEFAULT_MORTALITY,
    group: str | os.PathLike[str] | StepwiseGroup | None = None,
    length_type: str = "total",
    model: ModelSource = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    options: ReadOptions | None = None,
    **predicting: Any,
) -> Comparison:
    """Stepwise simulation beside the hierarchical model, with and without the local `lmax` (cm).

    All describe one local population. `study` holds values to judge them by, each alone or with
    its SD, and informs none of them. `mortality` is stepwise simulation's rule for M, which
    m_from_tmax applies to every method's longevity. `group` replaces the fish's published group.
    `lengths`, read by `options`, may stand for `lmax` and its SD, as in `stepwise`.
    `target`, `region`, `sex`, `records` and `given` go to `predict`. The target is "study", or with
    a region "population". `length_type` is that of every length that goes in or comes out.
    """
    check_draws(draws, seed, least=2)
    rule = mortality_rule(mortality)
    of_lengths = of_records = options
    if options and lengths is not None:
        of_lengths, of_records = split_options(options)
    longest = longest_from(lmax, lmax_sd, lengths, of_lengths, length_type)
    measured = _checked_study(study or {}, rule, length_type)
    fitted = fish_model(name, model, "the comparison of methods")
    target = predicting.pop("target", None) or (
        "population" if predicting.get("region") else "study"
    )
    if target in ("species", "taxon"):
        raise InputError(f"an lmax describes one population, so the target cannot be {target}")
    prediction = fitted.predict(
        name, target=target, length_type=length_type, seed=seed, options=of_records, **predicting
    )
    if "lmax" in prediction.given_traits:
        raise InputError("lmax is given twice. Give it only as the lmax to compare by")

    local = lmax_as(longest, length_type, fitted, name)
    predictions = {HIERARCHICAL: prediction}
    methods: dict[str, dict[str, Summary]] = {}
    warnings = list(longest.warnings)
    simulation = None
    try:
        simulation = stepwise(
            FishName(name) if group is None else group,
            lmax=lmax,
            lmax_sd=lmax_sd,
            lengths=longest if isinstance(longest, Bootstrapped) else None,
            mortality=mortality,
            length_type=length_type,
            model=fitted,
            draws=draws,
            seed=seed,
        )
    except NoGroupError:
        if group is not None:
            raise
        warnings.append(f"{prediction.taxon} is in no stepwise group, so that method is left out")
    if simulation:
        same_m = {M_FROM_TMAX: simulation.traits["m"]} if rule.is_from_tmax else {}
        same_age = {"longevity": simulation.traits["tmax"]}
        methods[STEPWISE] = {**simulation.traits, **same_m}
        methods[STEPWISE] |= same_age if "longevity" in prediction.traits else {}
        warnings += simulation.warnings
        if unused := [text for key, text in _MODEL_ONLY.items() if predicting.get(key) is not None]:
            warnings.append(
                f"stepwise simulation uses only lmax, and not the {listed(unused, 'or')}"
            )
    if any(trait.name == "lmax" for trait in fitted.traits):
        predictions[WITH_LMAX] = prediction.given(lmax=local)
    else:
        warnings.append(f"this model was fitted without lmax, so {WITH_LMAX} is left out")

    for method, each in predictions.items():
        columns = _draws_of(each, draws, seed)
        methods[method] = dict(each.traits)
        if rule.is_from_tmax and "tmax" in columns:
            methods[method][M_FROM_TMAX] = summarise(rule.formula(**columns), unit_of("m"))
        warnings += each.warnings
    methods |= _estimators(columns, seed)  # from the last prediction, which is the best informed
    compared = {
        method: MappingProxyType({trait: each[trait] for trait in COMPARED if trait in each})
        for method, each in methods.items()
    }
    warnings += _study_warnings(measured, local[0])
    return Comparison(
        name,
        prediction.taxon,
        local[0],
        simulation.group if simulation else None,
        rule.name,
        MappingProxyType(compared),
        MappingProxyType(measured),
        tuple(dict.fromkeys(warnings)),
        longest.lengths_read,
        prediction.target,
        prediction.region,
        prediction.sex,
        prediction.conditions,
        length_type,
    )


def unit_of(trait: str) -> str:
    return TRAITS["m" if trait == M_FROM_TMAX else trait].unit


def _draws_of(prediction: Prediction, draws: int, seed: int) -> dict[str, Floats]:
    """Of the traits alone: `sample` would also solve for each draw's r.

    The formulas for M mean the greatest age by tmax, so that is the longevity if there is one.
    """
    link = prediction.link
    columns = link.natural(draw(link.mean, link.cov, draws, seed))
    if ratio := RATIOS.get(prediction.length_type):  # and total length by linf
        columns["linf"] = columns["linf"] / prediction.length_ratios[ratio].median
    return columns | {"tmax": columns["longevity"]} if "longevity" in columns else columns


def _estimators(columns: Mapping[str, Floats], seed: int) -> dict[str, dict[str, Summary]]:
    """M by each formula that the draws allow, with the formula's own error."""
    rng = np.random.default_rng([seed, 1])
    found = {}
    for name in OFFERED:
        formula, log_sd = ESTIMATORS[name].formula, ESTIMATORS[name].log_sd
        if log_sd and set(formula.inputs) <= set(columns):
            m = formula(**columns)
            found[name] = {"m": summarise(m * rng.lognormal(0, log_sd, len(m)), unit_of("m"))}
    return found


def _checked_study(
    study: Mapping[str, Stated], rule: MortalityRule, length_type: str
) -> dict[str, Measured]:
    measured: dict[str, Measured] = {}
    for spelling, stated in study.items():
        trait = find_trait(str(spelling), COMPARED)
        if trait is None or trait.name not in COMPARED:
            known = listed((name for name in COMPARED if name in TRAITS), "or")
            raise InputError(f"a study's {spelling!r} cannot be compared: give {known}")
        if trait.name in measured:
            raise InputError(f"the study's {trait.name} is given twice")
        read = parse_condition(
            trait.name, stated, [*STUDY_TRAITS.values(), TRAITS["longevity"]], length_type
        )
        if read.upper is not None:
            raise InputError(f"the study's {trait.name} takes a value and its SD, not a range")
        measured[trait.name] = read.value, read.sd or math.nan
    # The papers take a study's oldest fish for the longevity.
    if oldest := measured.get("longevity") or measured.get("tmax"):
        measured = {"tmax": oldest, "longevity": oldest} | measured
    if rule.is_from_tmax:
        if oldest:
            tmax, sd = oldest
            m = float(rule.formula(tmax=tmax))
            measured[M_FROM_TMAX] = m, abs(rule.formula.exponents[0][1]) * m * sd / tmax
        elif "m" in measured:
            measured[M_FROM_TMAX] = measured["m"]
    return measured


def _study_warnings(measured: Mapping[str, Measured], lmax: float) -> list[str]:
    return [
        f"the study's {name} of {value:.4g} is far from an lmax of {lmax:.4g}. Are both in cm?"
        for name, usual in (("linf", lmax), ("lmat", 0.6 * lmax))
        if name in measured and not 1 / _SLIP < (value := measured[name][0]) / usual < _SLIP
    ]
