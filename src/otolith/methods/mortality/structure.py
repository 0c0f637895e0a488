"""Which hierarchical regression is meant, and how a table of studies becomes its arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from otolith.errors import InputError
from otolith.methods.mortality.inputs import split_names
from otolith.methods.mortality.nested import Design, Mask
from otolith.methods.mortality.studies import RANKS
from otolith.traits import TRAITS, Floats

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_AGES = ("tmax", "tmat")


@dataclass(frozen=True)
class Terms:
    """The columns of a regression.

    On the log scale, log M is a line in the logs of the predictors (temperature enters as it is),
    each centred so that a group's intercept and slope can be taken as independent. On the natural
    scale, as in Hoenig and others (2016), M is a line in the predictors, with ages inverted.
    """

    predictors: tuple[str, ...]
    scale: str
    centres: tuple[float, ...]

    def columns(self, values: Mapping[str, Any] | pd.DataFrame) -> Floats:
        columns = [
            self._transform(name, values[name]) - self._transform(name, centre)
            if self.scale == "log"
            else self._transform(name, values[name])
            for name, centre in zip(self.predictors, self.centres, strict=True)
        ]
        return np.column_stack(np.broadcast_arrays(1.0, *columns))

    def _transform(self, name: str, values: ArrayLike) -> Floats:
        if self.scale == "log":
            return TRAITS[name].to_link(values)
        return np.asarray(values, dtype=float) ** (-1 if name in _AGES else 1)

    def response(self, m: ArrayLike) -> Floats:
        return np.log(m) if self.scale == "log" else np.asarray(m, dtype=float)

    def mortality(self, response: Floats) -> Floats:
        return np.exp(response) if self.scale == "log" else response

    def __str__(self) -> str:
        terms = ["intercept"]
        for name, centre in zip(self.predictors, self.centres, strict=True):
            if self.scale == "natural":
                term = f"/ {name}" if name in _AGES else name
            elif TRAITS[name].link == "log":
                term = f"log({name} / {centre:g})"
            else:
                term = f"({name} {'-' if centre >= 0 else '+'} {abs(centre):g})"
            terms.append(f"slope_{name} {term}")
        return f"{'log ' if self.scale == 'log' else ''}M = {' + '.join(terms)}"


def checked_ranks(ranks: str | Iterable[str]) -> tuple[str, ...]:
    names = [name.casefold() for name in split_names(ranks)]
    if names != ["none"] and (unknown := [name for name in names if name not in RANKS]):
        raise InputError(
            f"effects can vary by {', '.join(RANKS)} or none of them, not by {unknown[0]!r}"
        )
    return tuple(rank for rank in RANKS if rank in names)


def make_terms(rows: pd.DataFrame, predictors: tuple[str, ...], scale: str) -> Terms:
    """Terms centred on the rows' means, rounded so that the printed equation is exact."""
    means = (TRAITS[name].from_link(TRAITS[name].to_link(rows[name]).mean()) for name in predictors)
    terms = Terms(predictors, scale, tuple(float(f"{mean:.3g}") for mean in means))
    for name in ("m", *predictors):
        if rows[name].nunique() == 1:
            raise InputError(f"{name} is the same in every row, so no slope can be estimated")
    x = terms.columns(rows)[:, 1:]
    if np.linalg.matrix_rank((x - x.mean(axis=0)) / x.std(axis=0), tol=1e-6) < len(predictors):
        raise InputError(f"one of {', '.join(predictors)} follows from the others: leave it out")
    return terms


def make_design(rows: pd.DataFrame, terms: Terms) -> tuple[Design, dict[str, tuple[str, ...]]]:
    """The arrays, and the names of each rank's nodes. A rank that the rows lack passes through."""
    above = np.zeros(len(rows), dtype=np.int64)
    parents, names = [], {}
    for rank in RANKS:
        codes = above
        if rank in rows:
            codes, uniques = pd.factorize(rows[rank], sort=True)
            names[rank] = tuple(uniques)
        parent = np.zeros(codes.max() + 1, dtype=np.int64)
        parent[codes] = above
        parents.append(parent)
        above = codes
    return Design(terms.columns(rows), terms.response(rows["m"]), above, tuple(parents)), names


def varying(terms: Terms, intercepts: Iterable[str], slopes: Iterable[str]) -> Mask:
    """Ranks × coefficients: whether each coefficient differs among that rank's taxa."""
    size = len(terms.predictors)
    return np.array([[rank in intercepts, *[rank in slopes] * size] for rank in RANKS])
