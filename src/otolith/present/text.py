"""Keeping users' text as text."""

import re

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a terminal cannot act on them."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
