"""The user's own arithmetic, in the names of a SpaceEx file."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any

from ...analysis.resolved import Process
from ...errors import ModelError
from ...expressions.parser import NAME, parse
from ...expressions.scope import BUILT_IN
from ...expressions.symbolic import FUNCTIONS, Expr, names_in, substitute, symbol
from ...expressions.written import arithmetic_in
from ...model.system import Leaf
from .notation import Notation

_WORD = re.compile(rf"(?<![\w.])({NAME}'?)(\s*\()?")
# Other readers may group a^b^c from the left, or lack a unary plus, and none of them rounds.
_UNPORTABLE = re.compile(r"\^.*\^|[-+*/^]\s*\+|%|\b(?:floor|ceil|round|mod)\s*\(")


def spellings(leaf: Leaf, process: Process, signals: dict[str, Expr], notation: Notation) -> Iterator[tuple[Expr, str]]:
    """Each stretch of arithmetic in an automaton, as the expression that the export holds and as text."""
    automaton: Any = leaf.part
    for name, location in process.locations.items():
        meanings = ChainMap(dict(location.outputs), signals)
        edges = [edge for edge in automaton.edges if edge.source == name]
        for owner in (automaton, location, *edges):
            for text in (piece for whole in owner.written.values() for piece in arithmetic_in(whole)):
                if found := _spelled(text.replace("**", "^"), leaf, meanings, notation):
                    yield found


def _spelled(text: str, leaf: Leaf, meanings: Mapping[str, Expr], notation: Notation) -> tuple[Expr, str] | None:
    try:
        parsed = parse(text, "export")
    except ModelError:  # a range, or a stretch that a conditional cut in the middle of a call
        return None
    words = _WORD.findall(text)
    if _UNPORTABLE.search(text) or any(call and word not in (*FUNCTIONS, "sqrt") for word, call in words):
        return None
    values = {}
    for word in {word for word, call in words if not call}:
        path = leaf.qualified(word)
        values[word] = meanings.get(path, symbol(path) if symbol(path) in notation.names else BUILT_IN.get(word))
    if None in values.values():
        return None
    value = substitute(parsed, {symbol(word): values[word] for word in names_in(parsed)})
    read = {found for meaning in values.values() for found in meaning.free_symbols}
    # A name that cancels out, as in `x - x`, may not be declared where the same value is printed.
    if value.is_Symbol or value.is_Integer or read != value.free_symbols or not read <= notation.names.keys():
        return None
    return value, _WORD.sub(lambda match: match[0] if match[2] else notation.factor(values[match[1]]), text)
