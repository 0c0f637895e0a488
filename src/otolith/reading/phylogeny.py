"""Reading a tree with branch lengths from Newick or Nexus, at any depth."""

import math
import os
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from otolith.errors import InputError
from otolith.reading.decoding import to_utf8
from otolith.reading.source import load
from otolith.reading.tree_tokens import END, WORD, Token, Tokens
from otolith.traits import Floats
from otolith.wording import counted, quoted

_MOST_FAULTS = 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Phylogeny:
    """Nodes in the order of the file, so that the root is 0 and parents come before children."""

    label: str
    sha256: str
    parent: NDArray[np.int64]  # -1 for the root
    length: Floats  # of the edge above each node, and 0 for the root
    labels: tuple[str, ...]  # as written. An inner node's may be empty, or a support value
    notes: tuple[str, ...]

    @cached_property
    def tips(self) -> NDArray[np.int64]:
        return np.flatnonzero(np.bincount(self.parent[1:], minlength=len(self.parent)) == 0)

    @property
    def tip_labels(self) -> list[str]:
        return [self.labels[tip] for tip in self.tips.tolist()]


@dataclass
class _Node:
    parent: int
    start: Token
    is_tip: bool
    label: str = ""
    length: Token | None = None


@dataclass
class _Names:
    """What the tips of a Nexus file may stand for."""

    translate: dict[str, str] = field(default_factory=dict)
    taxa: list[str] = field(default_factory=list)

    def by_tip(self) -> dict[str, str]:
        numbered = {str(number): name for number, name in enumerate(self.taxa, start=1)}
        return numbered | {name: name for name in self.taxa} | self.translate


def read_phylogeny(source: str | os.PathLike[str], encoding: str | None = None) -> Phylogeny:
    """The one tree of a file. The suffix plays no part."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a tree must be the path of a file, not a {type(source).__name__}")
    content = load(source)
    label = content.label
    if content.format != "text":
        raise InputError(f"{label} is a table or an archive, not a tree in Newick or Nexus")
    data, notes = to_utf8(content.data, label, encoding)
    text = data.decode()
    is_nexus = text.lstrip()[:6].upper() == "#NEXUS"
    tokens, names = Tokens(text, label, is_nexus), _Names()
    nodes = _nexus_tree(tokens, names) if is_nexus else _newick_tree(tokens)
    faults = _name_tips(nodes, names.by_tip())
    if not any(node.length for node in nodes[1:]):
        raise InputError(f"{label} has no branch lengths, and otolith needs one for every edge")
    lengths = [_length(nodes, number, faults) for number in range(len(nodes))]
    _refuse(label, faults)
    if sum(node.is_tip for node in nodes) < 2:
        raise InputError(f"{label} has only one tip")
    if not 0 < sum(lengths[1:]) < math.inf:
        raise InputError(f"{label}: the branch lengths add up to {sum(lengths[1:]):g}")
    if lengths[0]:
        notes.append(f"{label}: the edge above the root, of length {lengths[0]:g}, is left out")
    if re.search(r"\[&U\]", text, re.IGNORECASE):
        notes.append(f"{label} is marked as unrooted. Its outermost brackets are taken as the root")
    return Phylogeny(
        label,
        content.sha256,
        np.array([node.parent for node in nodes], dtype=np.int64),
        np.array([0.0, *lengths[1:]]),
        tuple(node.label for node in nodes),
        tuple(notes),
    )


def _newick_tree(tokens: Tokens) -> list[_Node]:
    nodes = _nodes(tokens)
    while tokens.skip(";"):
        pass
    if tokens.now.kind == "(":
        raise _second_tree(tokens)
    if tokens.now.kind != END:
        raise tokens.fault(tokens.now, f"{tokens.now.shown} follows the end of the tree")
    return nodes


def _second_tree(tokens: Tokens) -> InputError:
    """The first of a sampler's trees is often its random start, so it is no safe default."""
    return tokens.fault(
        tokens.now,
        "a second tree begins here, and a fit takes one. Save the tree that you want, "
        "such as a consensus, in a file of its own",
    )


def _nexus_tree(tokens: Tokens, names: _Names) -> list[_Node]:
    nodes: list[_Node] = []
    block = ""
    tokens.take()
    while tokens.now.kind != END:
        if tokens.skip(";"):
            continue
        command = tokens.take().text.lower()
        if command in ("begin", "end", "endblock"):
            block = tokens.name().lower()
        elif (block, command) == ("taxa", "taxlabels"):
            names.taxa = []
            while tokens.now.kind == WORD:
                names.taxa.append(tokens.take().text)
        elif (block, command) == ("trees", "translate"):
            names.translate = _translation(tokens)
        elif block == "trees" and command in ("tree", "utree"):
            if nodes:
                raise _second_tree(tokens)
            tokens.name()
            if not tokens.skip("="):
                raise tokens.fault(tokens.now, "expected = after the name of the tree")
            nodes = _nodes(tokens)
        while tokens.now.kind not in (";", END):
            tokens.take()
    if not nodes:
        raise InputError(f"{tokens.label} is a Nexus file with no tree in a TREES block")
    return nodes


def _translation(tokens: Tokens) -> dict[str, str]:
    table: dict[str, str] = {}
    while tokens.now.kind not in (";", END):
        key, name = tokens.take(), tokens.name()
        if key.kind != WORD or not name or tokens.now.kind not in (",", ";"):
            raise tokens.fault(key, "TRANSLATE takes pairs of a key and a name, between commas")
        if table.setdefault(key.text, name) != name:
            raise tokens.fault(key, f"TRANSLATE has the key {key.shown} twice")
        tokens.skip(",")
    return table


def _nodes(tokens: Tokens) -> list[_Node]:
    """One tree, up to its semicolon. `opened` stands in for recursion."""
    if tokens.now.kind != "(":
        raise tokens.fault(
            tokens.now, f"a tree in Newick begins with '(', and here is {tokens.now.shown}"
        )
    nodes: list[_Node] = []
    opened = [-1]
    while True:
        nodes.append(node := _Node(opened[-1], tokens.now, tokens.now.kind != "("))
        if tokens.skip("("):
            opened.append(len(nodes) - 1)
            continue
        _label_and_length(tokens, node)
        while len(opened) > 1 and tokens.now.kind == ")":
            node = nodes[opened.pop()]
            node.start = tokens.take()  # a clade's length stands at its closing bracket
            _label_and_length(tokens, node)
        now, is_open = tokens.now, len(opened) > 1
        if now.kind in (";", END):
            if not is_open:
                return nodes
            cut = "the file ends after this, perhaps inside a comment," * (now.kind == END)
            raise tokens.fault(
                now,
                f"{cut or 'the tree ends'} with {counted(len(opened) - 1, 'bracket')} still open, "
                f"the last at {nodes[opened[-1]].start.place}",
            )
        if not is_open:
            raise tokens.fault(now, f"every bracket is closed, so ';' is due, not {now.shown}")
        if not tokens.skip(","):
            raise tokens.fault(now, f"expected ',' or ')', and found {now.shown}")


def _label_and_length(tokens: Tokens, node: _Node) -> None:
    node.label = tokens.name()
    if tokens.skip(":") and tokens.now.kind == WORD:
        node.length = tokens.take()


def _name_tips(nodes: list[_Node], names: dict[str, str]) -> list[tuple[Token, str]]:
    """Translate the tips' labels in place, and return what is wrong with them."""
    faults = []
    seen: dict[str, _Node] = {}
    for node in nodes:
        if not node.is_tip:
            continue
        if names and node.label.isdigit() and node.label not in names:
            faults.append((node.start, f"the file gives no name for the tip {node.label}"))
        node.label = names.get(node.label, node.label)
        if not node.label:
            faults.append((node.start, "a tip has no name"))
        elif (first := seen.setdefault(node.label.replace("_", " "), node)) is not node:
            cause = f"the tip {quoted(node.label)} is repeated: it is also at {first.start.place}"
            faults.append((node.start, cause))
    return faults


def _length(nodes: list[_Node], number: int, faults: list[tuple[Token, str]]) -> float:
    node = nodes[number]
    if node.length is None:
        if number and (node.label or not node.is_tip):
            faults.append((node.start, f"{_described(node)} has no branch length"))
        return 0.0
    text = node.length.text
    length = float(text) if _NUMBER.fullmatch(text) else math.nan
    if not 0 <= length < math.inf:
        wrong = "negative" if length < 0 else "not a finite number"
        cause = f"the branch length of {_described(node)} is {wrong}: {quoted(text)}"
        faults.append((node.length, cause))
    return length


def _described(node: _Node) -> str:
    return f"the tip {quoted(node.label)}" if node.is_tip else "the clade that closes here"


def _refuse(label: str, faults: list[tuple[Token, str]]) -> None:
    faults.sort(key=lambda fault: (fault[0].line, fault[0].column))
    lines = [f"{label}, {token.place}: {cause}" for token, cause in faults[:_MOST_FAULTS]]
    if len(faults) > _MOST_FAULTS:
        lines.append(f"and {len(faults) - _MOST_FAULTS:,} more like these")
    if lines:
        raise InputError("\n".join(lines))
