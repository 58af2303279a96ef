"""Flows that differ only in their names, as those of a discretised field do.

SymPy takes over a millisecond to read and lower an expression. Such flows share that work, and each gets its own SymPy
form only if an analysis or a drawing asks for it.
"""

from __future__ import annotations

import re
from collections import UserDict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..errors import ModelError
from .parser import KEYWORDS, NAME
from .scope import BUILT_IN, Scope
from .symbolic import Expr, Range

FEWEST_ALIKE = 8
_LONGEST = 10_000  # characters; a longer text is read by itself
_VARIABLE = re.compile(rf"(?<![\w.])({NAME})(?![\w.'\[]|\s*\()")


class Instance(NamedTuple):
    """The expression `text`, which is `pattern` with `names[i]` for each `placeholder(i)`."""

    pattern: Expr
    names: tuple[str, ...]
    text: str

    def expression(self) -> Expr:
        return Scope(self.names).number(self.text, "flow")


def placeholder(index: int) -> str:
    return f"_{index}"


def position(name: str) -> int:
    """The inverse of `placeholder`."""
    return int(name[1:])


class Flows(UserDict[str, Any]):
    """Gives SymPy expressions and ranges, though `data` may hold instances."""

    def __init__(self, flows: Mapping[str, Any] | None = None) -> None:
        self.data = dict(flows or {})
        self._read: dict[Instance, Expr] = {}

    def __getitem__(self, name: str) -> Expr | Range:
        flow = self.data[name]
        if isinstance(flow, Instance) and flow not in self._read:
            self._read[flow] = flow.expression()
        return self._read[flow] if isinstance(flow, Instance) else flow


def find_instances(flows: Mapping[str, Any], names: Collection[str], outputs: Collection[str]) -> dict[str, Instance]:
    """The flows that are well formed texts over `names`, read no outputs, and have a pattern in common with others."""
    alike: dict[tuple[Any, ...], list[tuple[str, tuple[str, ...]]]] = {}
    for variable, text in flows.items() if len(flows) >= FEWEST_ALIKE else ():
        if isinstance(text, str) and len(text) <= _LONGEST:
            pieces = _VARIABLE.split(text)
            order: dict[str, int] = {}
            for index in range(1, len(pieces), 2):
                word = pieces[index]
                if word in names and word not in outputs:
                    pieces[index] = order.setdefault(word, len(order))
                elif word in outputs or not (word in KEYWORDS or word in BUILT_IN):
                    break
            else:
                alike.setdefault(tuple(pieces), []).append((variable, tuple(order)))
    found = {}
    for shape, members in alike.items():
        if len(members) >= FEWEST_ALIKE and (pattern := _pattern(shape, len(members[0][1]))) is not None:
            found.update({variable: Instance(pattern, read, flows[variable]) for variable, read in members})
    return found


def _pattern(shape: tuple[str | int, ...], count: int) -> Expr | None:
    text = "".join(piece if isinstance(piece, str) else placeholder(piece) for piece in shape)
    try:
        return Scope(set(map(placeholder, range(count)))).number(text, "flow")
    except ModelError:  # reading the flows themselves gives the error in the user's words
        return None
