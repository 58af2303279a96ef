"""Quoting the expressions of a resolved model in messages, as the user wrote them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

from ..errors import quoted
from ..expressions.parser import NAME
from ..expressions.symbolic import names_in, show
from .resolved import Process, as_range

_LONGEST = 240  # characters


def quote(processes: Iterable[Process], whole: Any, part: Any = None) -> str:
    """An expression of these processes, in quotes, or the `part` of it that is at fault if that reads as written.

    One that is derived from the user's, or whose variables came in by wires, has no text and is printed.
    """
    ends = as_range(whole if part is None else part)
    printed = show(ends if ends.low != ends.high else ends.low)
    for process in processes:
        prefix = f"{process.name}."
        read = {name.removeprefix(prefix).rstrip("'") for end in ends for name in names_in(end)}
        for value, text in _texts(process):
            if text and as_range(value) == as_range(whole) and read <= {*re.findall(NAME, text)}:
                is_intact = part is not None and _bare(printed.replace(prefix, "")) in _bare(text)
                return quoted(printed) if is_intact else quoted(text, _LONGEST)
    return quoted(printed)


def _bare(text: str) -> str:
    return "".join(text.split()).replace("**", "^")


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
