"""Expressions for choices within ranges, and for whether a target's invariant admits a reset."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import lru_cache

import sympy
from sympy.core.relational import Relational

from ..atomic.policies import FRACTIONS
from ..expressions.symbolic import Expr, Range, affine_form, apply, conjuncts, exact, substitute, symbol


def clipped(value: Expr, ends: Range) -> Expr:
    value = value if ends.low.is_infinite else apply(sympy.Max, value, ends.low)
    return value if ends.high.is_infinite else apply(sympy.Min, value, ends.high)


def along(ends: Range, fraction: Expr) -> Expr:
    """The symbolic twin of `pick_in_range`."""
    if ends.low.is_infinite or ends.high.is_infinite:
        return clipped(sympy.S.Zero, ends)
    return ends.low + fraction * (ends.high - ends.low)


@lru_cache(maxsize=4096)
def negated(condition: Expr) -> Expr:
    return sympy.Not(condition, evaluate=False)


@lru_cache(maxsize=4096)
def after_reset(invariant: Expr, resets: tuple[tuple[str, Expr | Range], ...]) -> Expr:
    """The condition on the values before a reset under which the invariant holds after it."""
    outcomes = []
    for fraction in FRACTIONS if any(isinstance(value, Range) for _, value in resets) else FRACTIONS[:1]:
        values = {symbol(k): along(v, exact(fraction)) if isinstance(v, Range) else v for k, v in resets}
        outcomes.append(substitute(invariant, values))
    open_ranges = [apply(sympy.Le, *v) for _, v in resets if isinstance(v, Range) and not any(e.is_infinite for e in v)]
    return sympy.And(sympy.Or(*outcomes), *open_ranges) if len(outcomes) > 1 else outcomes[0]


def _bound_on_one(part: Expr, ranged: Collection[Expr]) -> tuple[dict[Expr, Expr], Expr] | None:
    """The affine form of a comparison that bounds just one of the `ranged` variables."""
    form = affine_form(part.lhs - part.rhs, ranged) if isinstance(part, Relational) and part.rel_op != "!=" else None
    return form if form and len(form[0]) == 1 and next(iter(form[0].values())).is_number else None


def is_narrowed_exactly(resets: Mapping[str, Expr | Range], invariant: Expr) -> bool:
    ranged = {symbol(name) for name, value in resets.items() if isinstance(value, Range)}
    return all(ranged.isdisjoint(part.free_symbols) or _bound_on_one(part, ranged) for part in conjuncts(invariant))


def narrowed(resets: Mapping[str, Expr | Range], invariant: Expr) -> dict[str, Expr | Range]:
    """The resets, with each range cut to the invariant's own bounds on that variable wherever those exclude its
    midpoint. However little of the range the target admits, the points that are tried then lie in it."""
    ranges = {symbol(name): value for name, value in resets.items() if isinstance(value, Range)}
    fixed = {symbol(name): value for name, value in resets.items() if not isinstance(value, Range)}
    cut, fits = dict(ranges), dict.fromkeys(ranges, sympy.true)
    for part in conjuncts(invariant):
        if (form := _bound_on_one(part, ranges)) is None:
            continue
        ((variable, weight),), (low, high) = form[0].items(), cut[next(iter(form[0]))]
        bound, from_above = substitute(-form[1] / weight, fixed), ("<" in part.rel_op) == bool(weight > 0)
        if part.rel_op == "==" or not from_above:
            low = clipped(bound, Range(low, sympy.oo))
        if part.rel_op == "==" or from_above:
            high = clipped(bound, Range(-sympy.oo, high))
        cut[variable] = Range(low, high)
        fits[variable] &= substitute(part, fixed | {variable: along(ranges[variable], sympy.S.Half)})
    result = dict(resets)
    for variable, whole in ranges.items():
        bounded = not any(end.is_infinite for end in whole)
        ends = zip(whole, cut[variable], strict=True)
        result[variable.name] = Range(
            *(sympy.Piecewise((old, fits[variable]), (new, True)) if bounded else new for old, new in ends)
        )
    return result
