"""The value and the gradient of an expression at a point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational

from ..errors import ModelError
from .binding import as_float
from .rounding import Rounded
from .smooth import branches, derivative
from .symbolic import Expr, exact, substitute, symbols_of
from .tables import Lookup

_ROUNDING = 1e-12  # relative: two sides of a kink that differ by less are the same


class Tangent(NamedTuple):
    """A value, and its partial derivatives by the names of the independent variables. Those left out are zero."""

    value: float
    slopes: Mapping[str, float] = {}


def tangent(expression: Expr, point: Mapping[Any, Tangent]) -> Tangent:
    """By the chain rule, from the tangent of each symbol. On a kink, both sides must agree."""
    if stepped := expression.atoms(Rounded, Lookup):
        node = min(stepped, key=lambda each: (sympy.count_ops(each), sympy.default_sort_key(each)))
        found, *others = (tangent(substitute(expression, {node: piece}), point) for piece in _pieces(node, point))
        if not all(_agree(found, other) for other in others):
            raise ModelError("has a kink or a jump at this point")
        return found
    if split := branches(expression):
        test, yes, no = split
        taken, other = (yes, no) if _holds(test, point) else (no, yes)
        found = tangent(taken, point)
        if _is_on_border(test, point) and not _agree(found, tangent(other, point)):
            raise ModelError("has a kink or a jump at this point")
        return found
    numbers = {s: exact(point[s].value) for s in symbols_of(expression)}
    slopes: dict[str, float] = {}
    for s in numbers:
        weight = _finite(derivative(expression, s), numbers, "slope") if point[s].slopes else 0.0
        for name, slope in point[s].slopes.items():
            slopes[name] = slopes.get(name, 0.0) + weight * slope
    return Tangent(_finite(expression, numbers, "value"), slopes)


def _pieces(node: Any, point: Mapping[Any, Tangent]) -> list[Expr]:
    """The formulas that a table or a rounding has around a point."""
    if isinstance(node, Lookup):
        table, *inputs = node.args
        values = [tangent(each, point).value for each in inputs]
        sides = zip(table.cells(values, "left"), table.cells(values, "right"), strict=True)
        return [table.piece(inputs, cells) for cells in set(product(*sides))]

    def floor(x: Expr, from_below: bool) -> Expr:
        value, slopes = tangent(x, point)
        return sympy.Integer(math.ceil(value) - 1 if from_below and any(slopes.values()) else math.floor(value))

    return [node.of(partial(floor, from_below=side), *node.args) for side in (False, True)]


def _finite(expression: Expr, numbers: Mapping[Any, Expr], what: str) -> float:
    value = as_float(substitute(expression, numbers))
    if not math.isfinite(value):
        raise ModelError(f"has no finite {what} at this point")
    return value


def _holds(test: Any, point: Mapping[Any, Tangent]) -> bool:
    if isinstance(test, Relational):
        return bool(test.func(tangent(test.lhs - test.rhs, _fixed(test, point)).value, 0))
    return bool(test.func(*(_holds(part, point) for part in test.args)) if test.args else test)


def _fixed(test: Expr, point: Mapping[Any, Tangent]) -> dict[Any, Tangent]:
    return {s: Tangent(point[s].value) for s in symbols_of(test)}


def _is_on_border(test: Any, point: Mapping[Any, Tangent]) -> bool:
    """Whether the smallest move of the independent variables may change the outcome."""
    if isinstance(test, Relational):
        moves = any(any(point[s].slopes.values()) for s in symbols_of(test))
        return moves and tangent(test.lhs - test.rhs, _fixed(test, point)).value == 0
    on_border = [_is_on_border(part, point) for part in test.args]
    if isinstance(test, (sympy.And, sympy.Or)):  # one firm part can settle it
        firm = (_holds(part, point) for part, is_on in zip(test.args, on_border, strict=True) if not is_on)
        return any(on_border) and isinstance(test, sympy.Or) not in firm
    return any(on_border)


def _agree(one: Tangent, other: Tangent) -> bool:
    pairs = [(one.slopes.get(name, 0.0), other.slopes.get(name, 0.0)) for name in {*one.slopes, *other.slopes}]
    return all(math.isclose(a, b, rel_tol=_ROUNDING) for a, b in [(one.value, other.value), *pairs])
