"""What the page asks: the fields of its address, and the files that came with the request."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, TypeVar
from urllib.parse import urlencode

from otolith.errors import InputError
from otolith.limits import MAX_NAME_LENGTH
from otolith.reading.source import Content, load_stream
from otolith.wording import listed, printable, quoted

GIVEN = "given."
FILES = ("studies", "lengths")
READING = ("unit", "select", "sheet", "decimal", "encoding", "skip_bad_rows")
OTHERS = ("with1", "with2", "with3", "with4", "with5")
_OF_VIEWS = (*OTHERS, "x", "y", "among", "mortality", "program", "lorenzen", "pella_tomlinson")
_OF_STOCK = ("length_type", "target", "region", "sex")
# A field may rest on those before it, as a region does on a file of studies that names it.
_ORDER = (
    *("name", "view", *READING, "studies", *_OF_STOCK),
    *("selected_length", "selected_age", GIVEN, "lengths", *_OF_VIEWS),
)
OF_ANY_FISH = ("view", *_OF_STOCK, *_OF_VIEWS)  # the rest would be wrong for another

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Upload:
    """A file that lasts as long as its request. Its name is only ever a label."""

    name: str
    stream: IO[bytes]

    @cached_property
    def content(self) -> Content:
        self.stream.seek(0)
        return load_stream(self.stream, re.split(r"[/\\]", self.name)[-1] or "file")


@dataclass(frozen=True)
class Question:
    fields: Mapping[str, str] = field(default_factory=dict)  # none is blank
    files: Mapping[str, Upload] = field(default_factory=dict)

    @classmethod
    def of(cls, stated: Mapping[str, str], streams: Mapping[str, IO[bytes]]) -> Question:
        tidy = {key: printable(" ".join(stated[key].split())) for key in sorted(stated, key=_place)}
        fields = {key: text for key, text in tidy.items() if text}
        sent = (key for key in FILES if key in fields and key in streams)
        return cls(fields, {key: Upload(fields[key], streams[key]) for key in sent})

    def __getitem__(self, key: str) -> str:
        return self.fields.get(key, "")

    @property
    def given(self) -> dict[str, str]:
        return {k.removeprefix(GIVEN): v for k, v in self.fields.items() if k.startswith(GIVEN)}

    def check(self) -> None:
        for key, text in self.fields.items():
            if _place(key) == len(_ORDER):
                raise InputError(f"the address has {quoted(key)}, which is no field of this page")
            if len(text) > MAX_NAME_LENGTH:
                raise InputError(f"this is longer than {MAX_NAME_LENGTH} characters, the limit")

    def choice(self, key: str, choices: Collection[str]) -> str:
        """One of the choices, and the first unless the field is set."""
        if (chosen := self[key] or next(iter(choices))) not in choices:
            named = listed(filter(None, choices), "or")
            raise InputError(f"{key} must be {named}, not {quoted(chosen)}")
        return chosen

    def is_on(self, key: str) -> bool:
        return bool(self.choice(key, ["", "yes"]))

    def file(self, key: str) -> Content | None:
        if self[key] and key not in self.files:
            raise InputError(
                f"{self[key]} is not here, because files are not kept. The results are without "
                "it until you choose it again."
            )
        return self.files[key].content if self[key] else None

    def only(self, keys: Container[str]) -> Question:
        return Question(
            {key: text for key, text in self.fields.items() if key in keys},
            {key: file for key, file in self.files.items() if key in keys},
        )

    def taking(self, key: str, other: Question) -> Question:
        """With one field, and any file that it names, as in another question."""
        rest, taken = self.only(set(self.fields) - {key}), other.only([key])
        return Question({**rest.fields, **taken.fields}, {**rest.files, **taken.files})

    def query(self, **changes: str) -> str:
        fields = {**self.fields, **changes}
        return urlencode([(key, fields[key]) for key in sorted(fields, key=_place) if fields[key]])

    def address_of(self, name: str) -> str:
        """The same view of another fish."""
        return "/?" + self.only(OF_ANY_FISH).query(name=name)


def _place(key: str) -> int:
    key = GIVEN if key.startswith(GIVEN) else key
    return _ORDER.index(key) if key in _ORDER else len(_ORDER)


def settle(
    typed: Question, before: Question, answer: Callable[[Question], Result]
) -> tuple[Result, dict[str, InputError]]:
    """The answer to as much as can be used of what was typed, and the fault of each other field.

    The changes are tried one at a time, which finds the field to blame. A field that is refused
    keeps its value from `before`. Raises InputError only if the name itself cannot be used.
    """
    try:
        return answer(typed), {}
    except InputError as error:
        fault = error

    def attempt(question: Question) -> Result:
        if question == typed:
            raise fault
        return answer(question)

    accepted = before.only(typed.fields).taking("name", typed).taking("view", typed)
    try:
        result = attempt(accepted)
    except InputError:  # a field rests on one that was cleared, or does not suit the new view
        accepted = typed.only(["name"])
        result = attempt(accepted)
    refused = {}
    for key in typed.fields:
        if (trial := accepted.taking(key, typed)) != accepted:
            try:
                result, accepted = attempt(trial), trial
            except InputError as error:
                refused[key] = error
    return result, refused
