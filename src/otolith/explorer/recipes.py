"""The command and the Python that reproduce a view, written from the options that it used."""

import json
import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from otolith.reading.options import ReadOptions
from otolith.reading.source import Content

_BARE = re.compile(r"[A-Za-z0-9_.+=/:-]+")
_LIVE_IN_DOUBLE_QUOTES = re.compile(r'["“”„$`\\!%]')
_WIDTH = 88
_IS_WINDOWS = os.name == "nt"


@dataclass
class Recipe:
    model: Path | None
    commands: list[str] = field(default_factory=list)
    _statements: list[str] = field(default_factory=list)

    def run(self, verb: str, names: Sequence[str], options: Mapping[str, Any]) -> None:
        """Add a command. The options are by their keywords in Python."""
        flags = [word for item in self._with_model(options).items() for word in _flags(*item)]
        looks_like_flag = any(name.startswith("-") for name in names)
        words = [*flags, "--", *names] if looks_like_flag else [*names, *flags]
        self.commands.append(" ".join(["otolith", verb, *map(shell_word, words)]))

    def call(self, result: str, function: str, first: Any, options: Mapping[str, Any]) -> None:
        """Add a call of a function that takes a model."""
        keywords = (f"{key}={literal(value)}" for key, value in self._with_model(options).items())
        arguments = [literal(first), *keywords]
        line = f"{result} = otolith.{function}({', '.join(arguments)})"
        if len(line) > _WIDTH:
            line = "\n    ".join([f"{result} = otolith.{function}(", *(f"{a}," for a in arguments)])
            line += "\n)"
        self._statements.append(line)

    def then(self, statement: str) -> None:
        self._statements.append(statement)

    def plot(self, arguments: str, picture: str) -> None:
        model = f", model={literal(self.model)}" if self.model else ""
        self.then(f"otolith.plot({arguments}{model}).savefig({literal(picture)})")

    @property
    def python(self) -> str:
        return "\n".join(["import otolith", "", *self._statements])

    def _with_model(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {**options, "model": self.model} if self.model else dict(options)


def shell_word(text: str) -> str:
    """Double quotes where they are safe, because every shell of Windows knows them too."""
    if _BARE.fullmatch(text):
        return text
    if not _LIVE_IN_DOUBLE_QUOTES.search(text):
        return f'"{text}"'
    if _IS_WINDOWS:  # for PowerShell, which also ends a string at a curly quote
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"
    return shlex.quote(text)


def literal(value: Any) -> str:
    if isinstance(value, ReadOptions):
        stated = (f"{key}={literal(each)}" for key, each in vars(value).items() if each)
        return f"otolith.ReadOptions({', '.join(stated)})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(literal, value))}]"
    is_text = isinstance(value, str | Path | Content)
    return json.dumps(_text(value), ensure_ascii=False) if is_text else _text(value)


def _text(value: Any) -> str:
    if isinstance(value, Content):  # a lone dash would be standard input
        return "./" * (value.label == "-") + value.label
    if isinstance(value, Path):
        return value.as_posix()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _flags(keyword: str, value: Any) -> Iterator[str]:
    flag = "--" + {"units": "unit", "program": "for"}.get(keyword, keyword).replace("_", "-")
    if isinstance(value, ReadOptions):
        for key, each in vars(value).items():
            yield from _flags(key, each) if each else ()
    elif isinstance(value, Mapping):
        for key, values in value.items():
            for each in [values] if isinstance(values, str) else values:
                yield from (flag, f"{key}={each}")
    else:
        yield from [flag] if value is True else [flag, _text(value)]
