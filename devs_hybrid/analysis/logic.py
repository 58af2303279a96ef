"""Conditions with their negations pushed inward. SymPy would merge comparisons that meet at a border; these do not."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import sympy
from sympy.core.relational import Relational

from ..errors import ModelError
from ..expressions.enclosure import enclose_number
from ..expressions.symbolic import At, Expr, affine_form, substitute

Ends: TypeAlias = tuple[Any, Any]  # fractions, or infinite floats
EVERYTHING: Ends = (-math.inf, math.inf)
_SWEEPS = 4


@dataclass(frozen=True)
class Positive:
    """`value > 0`, or `value >= 0` unless strict."""

    value: Expr
    strict: bool = False


@dataclass(frozen=True)
class Here:
    at: At
    holds: bool = True


@dataclass(frozen=True)
class Junction:
    every: bool
    parts: tuple[Logic, ...]


Logic: TypeAlias = Positive | Here | Junction
TRUE, FALSE = Junction(True, ()), Junction(False, ())
UNKNOWN = Positive(sympy.nan)  # it may hold, and so may its negation


def joined(every: bool, *conditions: Logic) -> Logic:
    parts = tuple(dict.fromkeys(part for condition in conditions for part in parts_of(condition, every)))
    if (FALSE if every else TRUE) in parts:
        return FALSE if every else TRUE
    return parts[0] if len(parts) == 1 else Junction(every, parts)


def both(*conditions: Logic) -> Logic:
    return joined(True, *conditions)


def either(*conditions: Logic) -> Logic:
    return joined(False, *conditions)


def parts_of(condition: Logic, every: bool) -> tuple[Logic, ...]:
    return condition.parts if isinstance(condition, Junction) and condition.every == every else (condition,)


def positive(value: Expr, strict: bool = False) -> Logic:
    if value.free_symbols:
        return Positive(value, strict)
    low, high = ends_of(value)
    holds, fails = (low > 0, high <= 0) if strict else (low >= 0, high < 0)
    return TRUE if holds else FALSE if fails else UNKNOWN


def read(condition: Any) -> Logic:
    if isinstance(condition, At):
        return Here(condition)
    if isinstance(condition, Relational):
        gap, relation = condition.lhs - condition.rhs, condition.rel_op
        if relation in ("==", "!="):
            equal = both(positive(gap), positive(-gap))
            return equal if relation == "==" else negated(equal)
        return positive(gap if ">" in relation else -gap, "=" not in relation)
    if isinstance(condition, (sympy.And, sympy.Or)):
        return joined(isinstance(condition, sympy.And), *map(read, condition.args))
    if isinstance(condition, sympy.Not):
        return negated(read(condition.args[0]))
    if condition in (sympy.true, sympy.false):
        return TRUE if condition else FALSE
    return read(condition.to_nnf(simplify=False))


def negated(condition: Logic) -> Logic:
    if isinstance(condition, Junction):
        return Junction(not condition.every, tuple(map(negated, condition.parts)))
    if isinstance(condition, Here):
        return Here(condition.at, not condition.holds)
    return Positive(-condition.value, not condition.strict)


def rewritten(condition: Logic, change: Callable[[Positive], Logic]) -> Logic:
    """The condition with each comparison replaced."""
    if isinstance(condition, Junction):
        return joined(condition.every, *(rewritten(part, change) for part in condition.parts))
    return change(condition) if isinstance(condition, Positive) else condition


def replaced(value: Expr, meanings: Mapping[Any, Expr]) -> Expr:
    """The expression with symbols replaced, unless that leaves it undefined: then the very same object."""
    try:
        result = substitute(value, meanings)
    except ModelError:
        return value
    return value if result.has(sympy.nan, sympy.zoo, sympy.I) else result


def substituted(condition: Logic, meanings: Mapping[Any, Expr]) -> Logic:
    def change(leaf: Positive) -> Logic:
        value = replaced(leaf.value, meanings)
        undefined = value is leaf.value and any(meanings.get(name, name) != name for name in value.free_symbols)
        return UNKNOWN if undefined else positive(value, leaf.strict)

    return rewritten(condition, change)


def forgetting(condition: Logic, unknown: set[Any]) -> Logic:
    """The condition with its tests of some symbols left open."""
    if isinstance(condition, Junction):
        return joined(condition.every, *(forgetting(part, unknown) for part in condition.parts))
    return UNKNOWN if symbols_in(condition) & unknown else condition


def leaves(condition: Logic) -> Iterator[Positive | Here]:
    if isinstance(condition, Junction):
        for part in condition.parts:
            yield from leaves(part)
    else:
        yield condition


def symbols_in(condition: Logic) -> set[Any]:
    return {s for leaf in leaves(condition) for s in ([leaf.at] if isinstance(leaf, Here) else leaf.value.free_symbols)}


def ends_of(number: Expr) -> Ends:
    """Ends that surely enclose a constant. They are equal if it is rational."""
    if number.is_Rational:
        return (Fraction(number.p, number.q),) * 2
    if number in (sympy.oo, -sympy.oo):
        return (float(number),) * 2
    if not number.is_real or not (interval := enclose_number(number)).bounded:
        return EVERYTHING
    return Fraction(float(interval.low)), Fraction(float(interval.high))


@lru_cache(maxsize=4096)
def linear(value: Expr) -> tuple[dict[Any, Fraction], Ends] | None:
    """The rational coefficients of an affine expression and the ends of its constant, or None."""
    form = affine_form(value, value.free_symbols)
    if form is None or not all(factor.is_Rational for factor in form[0].values()):
        return None
    return {name: Fraction(factor.p, factor.q) for name, factor in form[0].items()}, ends_of(form[1])


def threshold(comparison: Positive) -> tuple[Any, bool, Any] | None:
    """Read a comparison of one variable with a number: the variable, whether it must lie above, and the number.

    A number that is not rational is moved so that the comparison holds more often.
    """
    form = linear(comparison.value)
    if form is None or len(form[0]) != 1 or not math.isfinite(form[1][1]):
        return None
    ((variable, factor),) = form[0].items()
    return variable, factor > 0, -form[1][1] / factor


def narrowed(box: Mapping[Any, Ends], condition: Logic) -> dict[Any, Ends]:
    """A box that holds the points of `box` at which the condition holds. What a box lacks is unbounded."""
    box = dict(box)
    if isinstance(condition, Junction) and condition.every:
        for part in condition.parts * _SWEEPS:
            box = narrowed(box, part)
    elif isinstance(condition, Junction) and condition.parts:
        cases = [narrowed(box, part) for part in condition.parts]
        for name in set(cases[0]).intersection(*cases):
            box[name] = (min(case[name][0] for case in cases), max(case[name][1] for case in cases))
    elif isinstance(condition, Positive) and (form := linear(condition.value)):
        most = {name: factor * box.get(name, EVERYTHING)[factor > 0] for name, factor in form[0].items()}
        for name, factor in form[0].items():
            low, high = box.get(name, EVERYTHING)
            end = -(form[1][1] + sum(value for other, value in most.items() if other != name)) / factor
            box[name] = (max(low, end), high) if factor > 0 else (low, min(high, end))
    return box
