"""Expressions as the user wrote them. SymPy reorders and folds: it turns `9.81/0.35*sin(x)` into `981*sin(x)/35`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .symbolic import Expr, Range, show

_LOGIC = re.compile(r"(?<![\w.])(?:and|or|not|if|else)(?![\w.])|[<>=!&|~?:]+")


class Written(dict[str, str]):
    """The text of each expression, by the words that messages use for it, such as "guard" or "flow of x"."""

    def note(self, what: str, source: Any) -> Written:
        """Keep a text, or a range with a text at either end. Numbers and SymPy expressions have none."""
        if isinstance(source, (tuple, list)) and len(source) == 2 and any(isinstance(end, str) for end in source):
            source = f"[{source[0]}, {source[1]}]"
        if isinstance(source, str):
            self[what] = source
        else:
            self.pop(what, None)
        return self

    def note_each(self, what: str, sources: Mapping[str, Any]) -> Written:
        for name, source in sources.items():
            self.note(f"{what} {name}", source)
        return self

    def show(self, what: str, value: Expr | Range) -> str:
        """The text on one line, or else `value` printed."""
        return " ".join(self[what].split()) if what in self else show(value)


def arithmetic_in(text: str) -> Iterator[str]:
    """The stretches of a text between its comparisons and connectives, without the brackets that group those."""
    for piece in _LOGIC.split(text):
        piece = " ".join(piece.split())
        while piece.startswith("(") and piece.count("(") > piece.count(")"):
            piece = piece[1:].lstrip()
        while piece.endswith(")") and piece.count(")") > piece.count("("):
            piece = piece[:-1].rstrip()
        if piece:
            yield piece
