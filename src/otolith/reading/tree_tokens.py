"""The words and marks of a Newick or Nexus file, each with its place.

DendroPy splits the text, with its quotes and nested comments. Its own parser is not used, since it
calls itself for each level of a tree and so stops at a depth of about a thousand.
"""

import io
from typing import NamedTuple

from otolith.errors import InputError
from otolith.reading.decoding import tidy
from otolith.wording import quoted

WORD, END = "word", "end"
_MARKS = "(),:;"


class Token(NamedTuple):
    kind: str  # WORD, END, or the mark itself
    text: str
    line: int
    column: int

    @property
    def place(self) -> str:
        return f"line {self.line:,}, column {self.column:,}"

    @property
    def shown(self) -> str:
        return "the end of the file" if self.kind == END else quoted(self.text)


class Tokens:
    """A cursor, which stands at `now`."""

    def __init__(self, text: str, label: str, is_nexus: bool) -> None:
        from dendropy.dataio.tokenizer import Tokenizer

        self.label = label
        self._marks = set(_MARKS + "=" * is_nexus)
        self._tokenizer = Tokenizer(
            io.StringIO(text),
            uncaptured_delimiters=set(" \t\n\u00a0"),
            captured_delimiters=self._marks,
            quote_chars=set("'\""),
            escape_quote_by_doubling=True,
            escape_chars=set(),
            comment_begin={"["},
            comment_end={"]"},
            capture_comments=False,
            preserve_unquoted_underscores=True,
        )
        self.now = self._read()

    def _read(self) -> Token:
        source = self._tokenizer
        try:
            text = source.next_token()
        except source.UnterminatedQuoteError:
            raise self.fault(self._token(WORD, ""), "this quote is never closed") from None
        except RecursionError:
            raise self.fault(self._token(WORD, ""), "too many comments follow each other") from None
        if text is None:
            return self._token(END, "")
        if source.is_token_quoted:
            return self._token(WORD, text)
        if "]" in text:
            raise self.fault(self._token(WORD, text), f"the ] in {quoted(text)} closes no comment")
        return self._token(text if text in self._marks else WORD, text)

    def _token(self, kind: str, text: str) -> Token:
        line, column = self._tokenizer.token_line_num, self._tokenizer.token_column_num
        # After the first line, DendroPy counts the line feed as a column.
        return Token(kind, text, max(line, 1), max(column - (line > 1), 1))

    def take(self) -> Token:
        token = self.now
        if token.kind != END:
            self.now = self._read()
        return token

    def skip(self, kind: str) -> bool:
        return self.now.kind == kind and bool(self.take())

    def name(self) -> str:
        """The words from here on, as one: people leave names with spaces unquoted."""
        words = []
        while self.now.kind == WORD:
            words.append(self.take().text)
        name = tidy(" ".join(words))
        return name[1:-1] if name[:1] + name[-1:] in ("‘’", "“”") else name

    def fault(self, token: Token, cause: str) -> InputError:
        return InputError(f"{self.label}, {token.place}: {cause}")
