"""The words in a user's code. They tell a phase that is never reached from one that is misspelt."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

from .blame import is_library
from .phases import Timeline

_DEPTH = 6
_MOST_THINGS = 20_000


def could_be_a_phase(phase: str, timeline: Timeline) -> bool:
    """Whether it is made of numbers, and of texts that the model holds or that its code mentions."""
    texts = {"active", "passive", "True", "False", "None", *texts_in(timeline.model, timeline.function)}
    words = {word for text in texts for word in re.findall(r"[^\W\d]+", text)}
    return phase in texts or set(re.findall(r"[^\W\d]+", phase)) <= words


def texts_in(*things: Any) -> list[str]:
    found, seen, pending = [], set(), [(thing, 0) for thing in things]
    for thing, depth in pending:
        if isinstance(thing, (str, enum.Enum)):
            found.append(str(thing))
        if id(thing) not in seen and depth < _DEPTH and len(pending) < _MOST_THINGS:
            seen.add(id(thing))
            pending += [(inner, depth + 1) for inner in _inside(thing)]
    return list(dict.fromkeys(found))


def _inside(thing: Any) -> Iterator[Any]:
    if isinstance(thing, FunctionType):
        if not is_library(thing.__code__.co_filename):
            yield from (constant for constant in _constants(thing.__code__) if constant != thing.__doc__)
            yield from (thing.__globals__.get(name) for name in thing.__code__.co_names)
            yield from (*(thing.__defaults__ or ()), *closure_of(thing).values())
    elif isinstance(thing, type):
        for base in thing.__mro__[:-1]:
            members = (value for name, value in vars(base).items() if not name.startswith("__") or callable(value))
            yield from (getattr(value, "fget", None) or getattr(value, "__func__", value) for value in members)
        yield from thing if issubclass(thing, enum.Enum) else ()
    elif isinstance(thing, (Mapping, list, tuple, set, frozenset)):
        yield from (*thing, *thing.values()) if isinstance(thing, Mapping) else thing
    elif hasattr(thing, "__dict__") and not isinstance(thing, ModuleType):
        yield from (type(thing), *(value for name, value in vars(thing).items() if name not in ("parent", "ports")))


def _constants(code: CodeType) -> Iterator[Any]:
    for constant in code.co_consts:
        yield from _constants(constant) if isinstance(constant, CodeType) else [constant]


def closure_of(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # it has no value yet
            continue
    return values
