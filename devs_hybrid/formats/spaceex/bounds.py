"""Reading constraints as bounds on single variables. All arithmetic here is exact."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy.core.relational import Relational

from ...expressions.symbolic import At, Expr, Range, affine_form, apply

EVERYTHING = Range(-sympy.oo, sympy.oo)
Box = dict[Any, Range]  # numeric bounds by symbol
_SIGNS = {"<": (-1,), "<=": (-1, 0), "==": (0,), ">=": (0, 1), ">": (1,), "!=": (-1, 1)}


def solved(constraint: Expr, variable: Any) -> Range | None:
    """The closed range to which a comparison confines a variable, if it is linear in it."""
    if not isinstance(constraint, Relational) or constraint.rel_op == "!=":
        return None
    if constraint.lhs == variable and variable not in constraint.rhs.free_symbols:
        factor, value = sympy.S.One, constraint.rhs
    elif constraint.rhs == variable and variable not in constraint.lhs.free_symbols:
        factor, value = sympy.S.NegativeOne, constraint.lhs
    else:
        form = affine_form(constraint.lhs - constraint.rhs, {variable})
        if not form or variable not in form[0]:
            return None
        factor = form[0][variable]
        value = -form[1] / factor
    if constraint.rel_op == "==":
        return Range(value, value)
    if not (factor.is_number and factor.is_nonzero):
        return None
    is_upper = constraint.rel_op.startswith("<") == bool(factor.is_positive)
    return Range(-sympy.oo, value) if is_upper else Range(value, sympy.oo)


def intersection(ranges: Iterable[Range]) -> Range:
    lows, highs = zip(EVERYTHING, *ranges, strict=True)
    return Range(_extreme(sympy.Max, lows), _extreme(sympy.Min, highs))


def _extreme(function: Any, ends: tuple[Expr, ...]) -> Expr:
    finite = list(dict.fromkeys(end for end in ends if end is not ends[0]))
    return ends[0] if not finite else finite[0] if len(finite) == 1 else apply(function, *finite)


def at_most(low: Expr, high: Expr) -> Expr:
    """The condition under which a range holds a value."""
    if low == high or low is -sympy.oo or high is sympy.oo:
        return sympy.true
    width = high - low
    return apply(sympy.Ge, width, sympy.S.Zero) if width.is_number else apply(sympy.Le, low, high)


def numeric_bound(constraint: Expr) -> tuple[Any, Range] | None:
    """The variable that a constraint compares with a number, and the range that this leaves it."""
    symbols = constraint.free_symbols
    if len(symbols) == 1 and (ends := solved(constraint, variable := next(iter(symbols)))):
        return variable, ends
    return None


def box_around(constraints: Iterable[Expr]) -> Box | None:
    """Bounds that follow from the constraints one variable at a time, or None if those contradict each other."""
    box: Box = {}
    for constraint in constraints:
        found: Box | None = {}
        if isinstance(constraint, sympy.Or):
            found = _hull([box_around(sympy.And.make_args(case)) for case in constraint.args])
        elif bound := numeric_bound(constraint):
            found = dict([bound])
        if found is None or constraint is sympy.false:
            return None
        for variable, ends in found.items():
            box[variable] = ends = intersection([ends, box[variable]]) if variable in box else ends
            if ends.low > ends.high:
                return None
    return box


def _hull(cases: list[Box | None]) -> Box | None:
    boxes = [box for box in cases if box is not None]
    if not boxes:
        return None
    shared = [variable for variable in boxes[0] if all(variable in box for box in boxes)]
    return {v: Range(min(box[v].low for box in boxes), max(box[v].high for box in boxes)) for v in shared}


def within(condition: Expr, box: Mapping[Any, Range]) -> Expr:
    """A condition without the comparisons that have one truth value all over a box."""
    if not condition.args or isinstance(condition, At):
        return condition
    if not isinstance(condition, Relational):
        return condition.func(*(within(part, box) for part in condition.args))
    ends = _extent(condition.lhs - condition.rhs, box)
    if ends is None:
        return condition
    low, high = (_sign(end) for end in ends)
    if low is None or high is None:
        return condition
    outcomes = {sign in _SIGNS[condition.rel_op] for sign in range(low, high + 1)}
    return condition if len(outcomes) != 1 else sympy.true if outcomes.pop() else sympy.false


def _sign(number: Expr) -> int | None:
    if number.is_Rational:
        return (number.p > 0) - (number.p < 0)
    return 1 if number.is_extended_positive else -1 if number.is_extended_negative else None


def _extent(expression: Expr, box: Mapping[Any, Range]) -> Range | None:
    """Interval arithmetic on sums of products, in which all factors but one have a single value."""
    if expression.is_number:
        return Range(expression, expression)
    if expression.is_Symbol:
        return box.get(expression, EVERYTHING)
    if not (expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp == -1)):
        return None
    parts = [ends for argument in expression.args if (ends := _extent(argument, box))]
    if len(parts) < len(expression.args):
        return None
    if expression.is_Add:
        return Range(sympy.Add(*(part.low for part in parts)), sympy.Add(*(part.high for part in parts)))
    wide = [part for part in parts if part.low != part.high]
    if expression.is_Pow:
        return None if wide or parts[0].low == 0 else Range(1 / parts[0].low, 1 / parts[0].low)
    factor = sympy.Mul(*(part.low for part in parts if part.low == part.high))
    if factor == 0 or not wide:
        return Range(factor, factor)
    return Range(*sorted(factor * end for end in wide[0])) if len(wide) == 1 else None
