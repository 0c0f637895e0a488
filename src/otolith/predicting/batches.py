"""Many names at once. One that fails takes its place in the output and does not stop the rest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from otolith.errors import InputError, UnknownNameError
from otolith.files.tidy import Block
from otolith.predicting.at_age import rows_by_age
from otolith.predicting.prediction import Prediction, summarise_together
from otolith.predicting.predictor import DRAWS
from otolith.predicting.routing import AnyPredictor

if TYPE_CHECKING:
    import pandas as pd

Result = TypeVar("Result")

_NAMES_AT_A_TIME = 32  # with the usual draws
_SUBJECT = ("region", "sex", "length_type")
_LABELS = ("query", "taxon", "rank", "match", "target", "n_studies")
_AGE_LABELS = ("query", "taxon", "target", *_SUBJECT)
_FIGURES = ("median", "mean", "sd", "lower", "upper")
_CURVES = [
    n + end for n in ("length", "weight", "maturity", "m") for end in ("", "_lower", "_upper")
]
# Each column's type.
COLUMNS = {
    name: int if name == "n_studies" else float if name in _FIGURES else str
    for name in (
        *_LABELS,
        "trait",
        "unit",
        *_FIGURES,
        "warnings",
        "error",
        "suggestions",
        *_SUBJECT,
    )
}
AGE_COLUMNS = dict.fromkeys(_AGE_LABELS, str) | dict.fromkeys(("age", *_CURVES), float)


class Failure(NamedTuple):
    query: str
    error: str
    suggestions: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"query": self.query, "error": self.error, "suggestions": list(self.suggestions)}


def answers(predictor: AnyPredictor, names: Iterable[str]) -> Iterator[Prediction | Failure]:
    names = [names] if isinstance(names, str) else list(names)
    predictor.check_batch(len(names))
    return in_order(names, _together(predictor, dict.fromkeys(names)))


def names_at_a_time(draws: int) -> int:
    """Enough to share the cost of each operation on arrays, and few enough to hold."""
    return max(_NAMES_AT_A_TIME * DRAWS // max(draws, DRAWS), 1)


def _together(predictor: AnyPredictor, names: Iterable[str]) -> Iterator[Prediction | Failure]:
    waiting: list[Prediction | Failure] = []

    def summarised() -> Iterator[Prediction | Failure]:
        summarise_together([each for each in waiting if isinstance(each, Prediction)])
        yield from waiting
        waiting.clear()

    for name in names:
        waiting.append(last := _answer(predictor, name))
        if isinstance(last, Prediction) and len(waiting) >= names_at_a_time(last.joint.count):
            yield from summarised()
    yield from summarised()


def in_order(names: Sequence[str], results: Iterator[Result]) -> Iterator[Result]:
    """A result for each name, from one for each distinct name.

    A result is kept only while its name is still to come, so a long list takes no memory.
    """
    to_come, kept = Counter(names), dict[str, Result]()
    for name in names:
        result = kept.pop(name) if name in kept else next(results)
        to_come[name] -= 1
        if to_come[name]:
            kept[name] = result
        yield result


def _answer(predictor: AnyPredictor, name: str) -> Prediction | Failure:
    try:
        return predictor(name)
    except InputError as error:
        suggestions = error.suggestions if isinstance(error, UnknownNameError) else ()
        return Failure(name, str(error), suggestions)


def _fields(prediction: Prediction, names: Iterable[str]) -> tuple[Any, ...]:
    return tuple(getattr(prediction, name) for name in names)


def trait_block(answer: Prediction | Failure) -> Block:
    """In the COLUMNS."""
    if isinstance(answer, Failure):
        row = answer.to_dict() | {"suggestions": "; ".join(answer.suggestions)}
        cells = tuple(map(row.get, COLUMNS))
        return Block(cells[:1], [cells[1:2]], cells[2:])
    own = [(name, *vars(summary).values()) for name, summary in answer.traits.items()]
    notes = " ".join(answer.warnings) or None, None, None
    return Block(_fields(answer, _LABELS), own, (*notes, *_fields(answer, _SUBJECT)))


def age_block(answer: Prediction | Failure) -> Block:
    """In the AGE_COLUMNS, with gaps for the curves that a model lacks."""
    if isinstance(answer, Failure):
        return Block((), [])
    rows = rows_by_age(answer.joint.values(["t0"]))
    return Block(_fields(answer, _AGE_LABELS), [(r["age"], *map(r.get, _CURVES)) for r in rows])


def tidy_rows(answer: Prediction | Failure) -> list[dict[str, Any]]:
    return [dict(zip(COLUMNS, row, strict=True)) for row in trait_block(answer).rows()]


def tidy_ages(answer: Prediction) -> list[dict[str, Any]]:
    return [dict(zip(AGE_COLUMNS, row, strict=True)) for row in age_block(answer).rows()]


def prediction_table(predictor: AnyPredictor, names: Iterable[str]) -> pd.DataFrame:
    import pandas as pd

    rows = (row for answer in answers(predictor, names) for row in trait_block(answer).rows())
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"n_studies": "Int64"})
