"""Numbers in place of the texts that events carry."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy

from ..errors import ModelError
from ..expressions.symbolic import Expr, Range, symbol
from ..expressions.texts import numbered, texts_sent, with_tests
from ..model.automaton import Edge

if TYPE_CHECKING:
    from .resolved import Process


def text_codes(processes: Sequence[Process], receivers: Mapping[str, list[str]]) -> dict[str, int]:
    """A number for each text, which no event carries otherwise. Text that could be read as a number is refused."""
    edges = [(process, edge) for process in processes for edge in process.edges]
    texts = sorted({text for _, edge in edges for text in edge.texts()})
    arriving = _arriving([edge for _, edge in edges], receivers) if texts else {}
    for process, edge in edges if texts else ():
        if not edge.on:
            continue
        on, values, where = symbol(edge.on), arriving.get(edge.on, set()), f"{process.name}, {edge}"
        ends = [end for value in edge.reset.values() for end in (value if isinstance(value, Range) else [value])]
        uses = [edge.guard, *ends, *(value for value in edge.emit.values() if value is not None and value != on)]
        is_tested = any(with_tests(use, lambda *_: sympy.Dummy()) != use for use in uses)
        is_read = any(with_tests(use, lambda *_: sympy.Dummy()).has(on) for use in uses)
        if is_read and any(map(texts_sent, values)):
            raise ModelError(f"{where}: it reads {edge.on} as a number, but is sent text; compare it, as in x == 'go'")
        if is_tested and not all(value.is_number or texts_sent(value) for value in values):
            raise ModelError(f"{where}: it compares {edge.on} with text, but is sent a measured value; use two events")
    numbers = {value for values in arriving.values() for value in values if value.is_number}
    return dict(zip(texts, (code for code in itertools.count(1) if sympy.Integer(code) not in numbers), strict=False))


def without_texts(process: Process, codes: Mapping[str, int]) -> Process:
    def plain(value: Any) -> Any:
        return numbered(value, codes) if isinstance(value, sympy.Basic) else value

    def rewritten(edge: Edge) -> Edge:
        reset, emit = ({name: plain(value) for name, value in each.items()} for each in (edge.reset, edge.emit))
        return replace(edge, guard=plain(edge.guard), reset=reset, emit=emit)

    return replace(process, edges=tuple(rewritten(edge) if edge.texts() else edge for edge in process.edges))


def _arriving(edges: Sequence[Edge], receivers: Mapping[str, list[str]]) -> dict[str, set[Expr]]:
    """The values that can reach each port, through edges that pass them on."""
    arriving: dict[str, set[Expr]] = {}
    count = -1
    while count < (count := sum(map(len, arriving.values()))):
        for edge in edges:
            for event, value in edge.emit.items():
                passes_on = edge.on and value == symbol(edge.on)
                values = set(arriving.get(edge.on or "", ())) if passes_on else {value} - {None}
                for port in receivers.get(event, ()):
                    arriving.setdefault(port, set()).update(values)
    return arriving
