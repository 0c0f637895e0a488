"""Keeping a search's place on disk, so that an interrupted fit can resume."""

import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otolith.engine.optimise import Point
from otolith.errors import InputError
from otolith.files.atomic import atomic_output, check_output
from otolith.fitting.problem import Problem

_SECONDS_BETWEEN_SAVES = 2.0
_KIND = "otolith checkpoint"


def _digest(text: str, *arrays: ArrayLike) -> str:
    parts = (np.asarray(array).tobytes() for array in arrays)
    return hashlib.sha256(text.encode() + b"".join(parts)).hexdigest()


class Checkpoint:
    """The file keeps a place for each of the settings tried, since a fit may fall back on others.

    One made for other inputs is passed over, and replaced.
    """

    def __init__(self, path: str | os.PathLike[str] | None, problem: Problem) -> None:
        self._path = None if path is None else Path(path)
        self._problem = problem
        self._saved_at, self._best = -np.inf, np.inf
        data = problem.data
        self._inputs = _digest(repr((data.traits, data.inputs)), data.leaf, data.values)
        evolution = problem.evolution and problem.evolution.names
        self._key = _digest(repr((problem.settings, evolution)), *problem.layout[:3])
        self._places: dict[str, Any] = {}

    def restore(self) -> bool:
        """Move the problem's start to the saved place, if there is one."""
        if self._path is None:
            return False
        check_output(self._path)
        if not self._path.exists():
            return False
        with self._path.open("rb") as stream:
            if _KIND.encode() not in stream.read(40):
                raise InputError(f"{self._path} is in the way of the fit's checkpoint: move it")
        try:
            saved = json.loads(self._path.read_bytes())
            self._places = dict(saved["places"]) if saved["inputs"] == self._inputs else {}
            place = self._places[self._key]
            start = np.array(place["parameters"], float).reshape(self._problem.start.shape)
            modes = np.array(place["modes"], float).reshape(self._problem.modes.shape)
            usable = np.isfinite(start.sum() + modes.sum())
        except (ValueError, KeyError, TypeError):
            return False
        if usable:
            self._problem.start, self._problem.modes = start, modes
        return bool(usable)

    def update(self, point: Point, now: bool = False) -> None:
        """Only the best point so far is kept: the search also tries worse ones."""
        if point.at.value[0] > self._best and not now:
            return
        self._best = point.at.value[0]
        if self._path and (now or time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES):
            place = {"parameters": point.parameters.tolist(), "modes": point.at.modes.tolist()}
            places = self._places | {self._key: place}
            with atomic_output(self._path) as temporary:
                temporary.write_text(
                    json.dumps({"format": _KIND, "inputs": self._inputs, "places": places})
                )
            self._saved_at = time.monotonic()
