"""Expressions as smooth pieces: their derivatives, their kinks, and conditions as logic over smooth differences."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy.core.relational import Relational

from ..errors import ModelError, quoted
from ..numerics.tape import NEGATIVE, POSITIVE, ZERO
from .lowering import ACCEPTED_SIGNS, lower_affine
from .symbolic import Expr, apply, show, substitute

MAX_KINKS = 8  # in one comparison, each of which doubles its cases
_KINKED = (sympy.Abs, sympy.sign, sympy.Min, sympy.Max, sympy.Piecewise, sympy.atan2)


class Compare(NamedTuple):
    """The sign of the smooth expression `level` is among the bits of `signs`."""

    level: Expr
    signs: int


class Choose(NamedTuple):
    """`yes` if `test` holds, else `no`. All connectives are written so."""

    test: Any
    yes: Any
    no: Any


Logic: TypeAlias = bool | Compare | Choose


@lru_cache(maxsize=16384)
def derivative(expression: Expr, variable: Any) -> Expr:
    """Of an expression without kinks."""
    if variable not in expression.free_symbols:
        return sympy.S.Zero
    if form := lower_affine(expression, frozenset()):
        return dict(zip(*form, strict=False)).get(variable, sympy.S.Zero)
    return expression.diff(variable)


def rate_of(expression: Expr, flows: Mapping[Any, Expr]) -> Expr:
    """The derivative in time along a flow. The symbols that `flows` leaves out are constant."""
    return sympy.Add(*(derivative(expression, s) * flows[s] for s in expression.free_symbols if s in flows))


@lru_cache(maxsize=16384)
def branches(expression: Expr) -> tuple[Expr, Expr, Expr] | None:
    """A condition, and what a number is where that holds and where not, with its outermost kink gone. Else None."""
    node = next((node for node in sympy.preorder_traversal(expression) if isinstance(node, _KINKED)), None)
    if node is None:
        return None
    condition, *sides = _sides(node)
    yes, no = (_replaced(expression, node, sympy.S(side)) for side in sides)
    return condition, yes, no


def _replaced(expression: Expr, old: Expr, new: Expr) -> Expr:
    if expression == old:
        return new
    if not expression.has(old):
        return expression
    return apply(expression.func, *(_replaced(argument, old, new) for argument in expression.args))


def _sides(node: Any) -> tuple[Any, Any, Any]:
    first, *rest = node.args
    if isinstance(node, sympy.Piecewise):
        return first[1], first[0], sympy.Piecewise(*rest)
    if isinstance(node, (sympy.Min, sympy.Max)):
        other = apply(node.func, *rest) if len(rest) > 1 else rest[0]
        return apply(sympy.Le if isinstance(node, sympy.Min) else sympy.Ge, first, other), first, other
    zero = sympy.S.Zero
    if isinstance(node, sympy.Abs):
        return apply(sympy.Ge, first, zero), first, -first
    if isinstance(node, sympy.sign):
        return apply(sympy.Gt, first, zero), 1, sympy.Piecewise((-1, apply(sympy.Lt, first, zero)), (0, True))
    return _angle(first, rest[0])


def _angle(y: Any, x: Any) -> tuple[Any, Any, Any]:
    """atan2 by quarter planes, in each of which one quotient is at most 1 in size."""
    zero, pi = sympy.S.Zero, sympy.pi
    flat, steep = sympy.atan(y / x), sympy.atan(x / y)
    below, above = apply(sympy.Lt, y, x), apply(sympy.Gt, y, -x)
    rest = sympy.Piecewise(
        (pi / 2 - steep, above),
        (-pi / 2 - steep, below),
        (flat - pi, apply(sympy.Lt, y, zero)),
        (flat + pi, apply(sympy.Lt, x, zero)),
        (0, True),
    )
    return below & above, flat, rest


@lru_cache(maxsize=16384)
def normalised(level: Expr) -> tuple[Expr, bool]:
    """One expression for all the rational multiples of `level`, and whether it has the opposite sign."""
    _, level = level.as_content_primitive()
    flipped = bool(level.could_extract_minus_sign())
    return (-level if flipped else level), flipped


def mirrored(signs: int) -> int:
    return signs & ZERO | (POSITIVE if signs & NEGATIVE else 0) | (NEGATIVE if signs & POSITIVE else 0)


@lru_cache(maxsize=16384)
def logic_of(condition: Expr) -> Logic:
    if condition is sympy.true or condition is sympy.false:
        return bool(condition)
    if isinstance(condition, Relational):
        return _comparison(condition.lhs - condition.rhs, ACCEPTED_SIGNS[condition.rel_op], condition, MAX_KINKS)
    parts = [logic_of(argument) for argument in condition.args]
    if isinstance(condition, sympy.Not):
        return Choose(parts[0], False, True)
    if isinstance(condition, sympy.ITE):
        return Choose(*parts)
    return _joined(parts, isinstance(condition, sympy.And))


def _joined(parts: list[Logic], every: bool) -> Logic:
    if len(parts) == 1:
        return parts[0]
    first, second = _joined(parts[: len(parts) // 2], every), _joined(parts[len(parts) // 2 :], every)
    return Choose(first, second, False) if every else Choose(first, True, second)


def _comparison(difference: Expr, signs: int, whole: Expr, room: int) -> Logic:
    if (split := branches(difference)) is None:
        level, flipped = normalised(difference)
        return Compare(level, mirrored(signs) if flipped else signs)
    if room == 0:
        raise ModelError(f"{quoted(show(whole))} has more than {MAX_KINKS} kinks; split it into several comparisons")
    return Choose(logic_of(split[0]), *(_comparison(side, signs, whole, room - 1) for side in split[1:]))


def levels_in(logic: Logic) -> Iterator[Expr]:
    if isinstance(logic, Compare):
        yield logic.level
    elif isinstance(logic, Choose):
        for part in logic:
            yield from levels_in(part)


def outcomes(logic: Logic, signs_of: Callable[[Expr], Any]) -> tuple[Any, Any]:
    """Whether a condition may hold, and whether it may fail, given the possible signs of each level, or arrays."""
    if isinstance(logic, Compare):
        signs = signs_of(logic.level)
        return (signs & logic.signs) != 0, (signs & ~logic.signs) != 0
    if isinstance(logic, Choose):
        (holds, fails), yes, no = (outcomes(part, signs_of) for part in logic)
        return holds & yes[0] | fails & no[0], holds & yes[1] | fails & no[1]
    return logic, not logic


@lru_cache(maxsize=16384)
def composed(expression: Expr, values: tuple[tuple[Any, Expr], ...]) -> Expr:
    """`substitute`, remembered."""
    return substitute(expression, dict(values)) if values else expression
