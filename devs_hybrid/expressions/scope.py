"""Names: which are well formed, and what they mean in an expression."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sympy

from ..errors import ModelError, quoted, suggestion
from .parser import KEYWORDS, NAME, Extras, parse
from .symbolic import DWELL, TIME, At, Expr, Range, Text, exact, substitute, symbol, symbols_of

MAX_NAME = 200
_VARIABLE = re.compile(NAME)
_LABEL = re.compile(r"\w(?:[\w\- ]*\w)?")
_HINTS = {"t": " (the clock is 'time')", "e": " (Euler's number is exp(1))"}
_CONSTANTS = {"pi": "pi", "tau": "2*pi", "e": "exp(1)", "E": "exp(1)"}
BUILT_IN = {"time": TIME, "pi": sympy.pi}


def variable_name(name: Any, where: str) -> str:
    """Check a name that expressions can mention."""
    if not isinstance(name, str) or len(name) > MAX_NAME or not _VARIABLE.fullmatch(name) or name in KEYWORDS:
        raise ModelError(
            f"{where}: {quoted(name)} cannot be a name; use up to {MAX_NAME} letters, digits and underscores, "
            "starting with a letter, and no keyword"
        )
    return name


def label(name: Any, where: str) -> str:
    """Check the name of a part or a location."""
    if not isinstance(name, str) or len(name) > MAX_NAME or not _LABEL.fullmatch(name):
        raise ModelError(
            f"{where}: {quoted(name)} cannot be a name; "
            f"use up to {MAX_NAME} letters, digits, underscores, hyphens and spaces"
        )
    return name


def mapping(value: Any, where: str) -> Mapping[str, Any]:
    """Check an optional argument that maps names to values."""
    if value is not None and not isinstance(value, Mapping):
        raise ModelError(f"{where}: expected a dict from names to values, not {quoted(value)}")
    return value or {}


def name_list(names: Any, where: str) -> list[str]:
    """Check an optional argument that is one name or several."""
    if names is None or isinstance(names, str):
        return [] if names is None else [names]
    listed = list(names) if isinstance(names, Iterable) else [names]
    if not all(isinstance(name, str) for name in listed):
        raise ModelError(f"{where}: expected a name or a list of names, not {quoted(names)}")
    return listed


class Scope:
    """The names that an expression may read. `time` and `pi` are built in unless they are among them."""

    extras: Extras = ()

    def __init__(self, names: Collection[str], clock: bool = True, places: bool = False, texts: bool = False) -> None:
        self.names, self.clock, self.places, self.texts = names, clock, places, texts

    def calling(self, *extras: Any) -> Scope:
        """A scope in which these may also be called: tables, "after" and "rises"."""
        wider = copy.copy(self)
        wider.extras = (*self.extras, *extras)
        return wider

    def number(self, source: Any, where: str) -> Expr:
        if type(source) is int or (type(source) is float and math.isfinite(source)):
            return exact(source)
        return self._resolve(parse(source, where, False, self.extras), source, where)

    def condition(self, source: Any, where: str) -> Expr:
        if source is None:
            return sympy.true
        return self._resolve(parse(source, where, True, self.extras), source, where)

    def number_or_range(self, source: Any, where: str) -> Expr | Range:
        if not isinstance(source, (tuple, list)):
            return self.number(source, where)
        if len(source) != 2:
            raise ModelError(f"{where}: a range is a pair (low, high), not {quoted(source)}")
        low, high = (exact(end) if end in (math.inf, -math.inf) else self.number(end, where) for end in source)
        if low.is_number and high.is_number and (low > high or low == sympy.oo or high == -sympy.oo):
            raise ModelError(f"{where}: the range {quoted(source)} is empty; write (low, high)")
        return low if low == high else Range(low, high)

    def _hint(self, name: str) -> str:
        module, _, bare = name.partition(".")
        if module in ("math", "np", "numpy", "sp", "sympy") and bare in _CONSTANTS:
            return f" (write {_CONSTANTS[bare]!r}, with no module)"
        if self.clock and name in _HINTS and name.upper() not in self.names:
            return _HINTS[name]
        return suggestion(name, self.names) if self.names or self.clock else " (only parameters can be read here)"

    def _resolve(self, expression: Expr, source: Any, where: str) -> Expr:
        meanings = {}
        for found in symbols_of(expression):
            if isinstance(found, At):
                if not self.places:
                    raise ModelError(f"{where}: at(...) in {quoted(source)} belongs in properties; use an event here")
            elif isinstance(found, Text):
                if not self.texts:
                    raise ModelError(
                        f"{where}: the text in {quoted(source)} has no place here; "
                        "text is the value of an event, which emit sends and the guard of an edge with on= tests"
                    )
            elif found is not TIME and found.name not in self.names:
                if found.name == DWELL and "after" in self.extras:
                    continue
                if found.name not in BUILT_IN or (found.name == "time" and not self.clock):
                    hint = self._hint(found.name)
                    if self.texts and "did you mean" not in hint and source == found.name:
                        hint += f"; to send it as text, write \"'{found.name}'\""
                    raise ModelError(f"{where}: unknown name {found.name!r} in {quoted(source)}{hint}")
                meanings[symbol(found.name)] = BUILT_IN[found.name]
        return substitute(expression, meanings) if meanings else expression
