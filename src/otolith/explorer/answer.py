"""From a question to the options of `predict`, and the predictions that views start with."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from otolith.errors import InputError
from otolith.explorer.library import Library
from otolith.explorer.question import Question
from otolith.methods.life_histories import split_options
from otolith.methods.stepwise.longest import lmax_as, longest_from
from otolith.model import Model, model_for
from otolith.predicting.prediction import Prediction
from otolith.reading.options import ReadOptions
from otolith.reading.regions import find_region
from otolith.reading.source import Content
from otolith.wording import quoted

SELECTION = ("selected_length", "selected_age")
DECIMALS = {"": None, "point": ".", "comma": ","}
_WILDEST = 1e30


class Survey(NamedTuple):
    """A file of lengths, and the lmax that it gives."""

    file: Content
    lmax: str
    summary: str
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Answer:
    library: Library
    question: Question
    model: Model
    options: dict[str, Any]  # of `predict`
    reading: ReadOptions  # for both files together
    survey: Survey | None
    prediction: Prediction

    @property
    def name(self) -> str:
        return self.question["name"]

    @property
    def has_own_data(self) -> bool:
        return "given" in self.options or "records" in self.options

    @cached_property
    def plain_options(self) -> dict[str, Any]:
        """Those for the same target without the user's data, or a region that only they name."""
        own = ("given", "records", "options", "target")
        options = {key: value for key, value in self.options.items() if key not in own}
        if "region" in options and not find_region(options["region"], self.model.contents.regions):
            del options["region"]
        target, usual = self.prediction.target, "population" if "region" in options else "species"
        return options if target == usual else {"target": target, **options}

    @cached_property
    def before(self) -> Prediction | None:
        """A given value changes the target, so the last prediction would be no fair measure."""
        if not self.has_own_data:
            return None
        try:
            return self.library.predict(self.name, self.plain_options)
        except InputError:  # only the user's fish grow long enough to be selected
            return None


def answer(library: Library, question: Question) -> Answer:
    question.check()
    name = question["name"]
    model = model_for(name, library.chosen)
    stated = ("target", "region", "sex", "length_type")
    options: dict[str, Any] = {key: question[key] for key in stated if question[key]}
    options |= {key: _number(question[key]) for key in SELECTION if question[key]}
    given = question.given

    reading = _reading(question)
    of_studies, survey = replace(reading, select={}), None
    if lengths := question.file("lengths"):
        if model.length_types:  # and the file's measure could not be checked against it
            raise InputError(
                "a file of lengths can be read only for a fish. Give its 99th percentile as lmax"
            )
        if "lmax" in given:
            raise InputError("lmax comes from your value or from a file of lengths: clear one")
        of_lengths, of_studies = split_options(reading)
        kind = question["length_type"] or "total"
        longest = longest_from(None, None, lengths, of_lengths, kind)
        mean, sd = lmax_as(longest, kind, model, name)
        given["lmax"] = f"{mean:.4g}" + f"+-{sd:.3g}" * (sd > 0)
        survey = Survey(lengths, given["lmax"], longest.lengths_read or "", longest.warnings)
    if studies := question.file("studies"):
        options["records"] = studies
        if of_studies != ReadOptions():
            options["options"] = of_studies
    if given:
        options["given"] = given
    prediction = library.predict(name, options)
    _check_drawable(prediction)
    return Answer(library, question, model, options, reading, survey, prediction)


def _check_drawable(prediction: Prediction) -> None:
    """`predict` only warns of a wild value, and the wildest overflow a picture's arithmetic."""
    link = prediction.link
    for trait, mean in zip(link.traits, link.mean, strict=True):
        if abs(mean) > (math.log(_WILDEST) if trait.link == "log" else _WILDEST):
            raise InputError(f"no animal has the {trait.name} that follows from this value")


def _number(text: str) -> float | str:
    """Other text is passed on, for `predict` to refuse in its own words."""
    try:
        return float(text)
    except ValueError:
        return text


def _reading(question: Question) -> ReadOptions:
    units, select = dict[str, str](), dict[str, list[str]]()
    for column, unit in _statements(question["unit"], "linf=mm"):
        if units.setdefault(column, unit) != unit:
            raise InputError(f"{column} cannot be in both {units[column]} and {unit}")
    for column, value in _statements(question["select"], "year=2021"):
        select.setdefault(column.casefold(), []).append(value)
    return ReadOptions(
        units=units,
        select=select,
        sheet=question["sheet"] or None,
        encoding=question["encoding"] or None,
        decimal=DECIMALS[question.choice("decimal", DECIMALS)],
        skip_bad_rows=question.is_on("skip_bad_rows"),
    )


def _statements(text: str, example: str) -> list[tuple[str, str]]:
    pairs = []
    for statement in filter(str.strip, text.split(";")):
        column, _, value = map(str.strip, statement.partition("="))
        if not column or not value:
            raise InputError(
                f"write a column and a value, as in {example}, with semicolons between several, "
                f"and not {quoted(statement.strip())}"
            )
        pairs.append((column, value))
    return pairs
