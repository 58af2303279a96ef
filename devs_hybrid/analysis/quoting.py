"""Quoting the expressions of a resolved model in messages, as the user wrote them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

import sympy

from ..errors import quoted
from ..expressions.parser import NAME
from ..expressions.symbolic import Expr, Range, names_in, show
from .resolved import Process, as_range

_LONGEST = 240  # characters


def quote(processes: Iterable[Process], whole: Any, part: Any = None) -> str:
    """An expression of these processes, in quotes, or the `part` of it that is at fault if that reads as written.

    One that is derived from the user's, or whose variables came in by wires, has no text and is printed.
    """
    ends = as_range(whole if part is None else part)
    printed = show(ends if ends.low != ends.high else ends.low)
    for process, value, text in _naming(processes, ends):
        if as_range(value) == as_range(whole):
            return quoted(printed) if part is not None and _is_in(printed, text, process) else quoted(text, _LONGEST)
    return quoted(printed)


def describe(processes: Iterable[Process], part: Expr | Range) -> str:
    """For a comment: an expression, or some terms of one, which are named by the whole unless they read as written."""
    ends = as_range(part)
    printed, terms = show(ends if ends.low != ends.high else ends.low), set(sympy.Add.make_args(ends.low))
    for process, value, text in _naming(processes, ends):
        if as_range(value) == ends:
            return " ".join(text.split())
        if isinstance(value, sympy.Add) and terms <= set(value.args) and not _is_in(printed, text, process):
            return f"the tabulated terms in {', '.join(sorted(names_in(ends.low)))} of {quoted(text, _LONGEST)}"
    return printed


def _naming(processes: Iterable[Process], ends: Range) -> Iterator[tuple[Process, Any, str]]:
    """Each expression whose text names all the variables that these read, with its process and that text."""
    names = {name.rstrip("'") for end in ends for name in names_in(end)}
    for process in processes:
        read = {name.removeprefix(f"{process.name}.") for name in names}
        for value, text in _texts(process):
            if text and all(name in text for name in read) and read <= {*re.findall(NAME, text)}:
                yield process, value, text


def _is_in(printed: str, text: str, process: Process) -> bool:
    return "".join(printed.replace(f"{process.name}.", "").split()) in "".join(text.split()).replace("**", "^")


def _texts(process: Process) -> Iterator[tuple[Any, str | None]]:
    def each(owner: Any, what: str, values: Any) -> Iterator[tuple[Any, str | None]]:
        for name, value in values.items():
            yield value, owner.written.get(f"{what} {name.removeprefix(f'{process.name}.')}")

    for location in process.locations.values():
        yield location.invariant, location.written.get("invariant")
        yield location.rates, location.written.get("rates")
        yield from each(location, "flow of", location.flow)
        yield from each(location, "output", location.outputs)
    for edge in process.edges:
        yield edge.guard, edge.written.get("guard")
        yield from each(edge, "reset of", edge.reset)
        yield from each(edge, "value of", edge.emit)
