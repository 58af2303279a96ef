"""The SymPy form of expressions: symbols, numbers, substitution and linearity."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from ..errors import ModelError
from .rounding import Ceil, Floor, Mod, Round

Expr: TypeAlias = sympy.Basic


class Clock(sympy.Symbol):
    """The type of `TIME`, which keeps it apart from a variable that a user calls `time`."""


class At(sympy.Symbol):
    """The condition `at(place)`. Its name is the place."""

    def _sympystr(self, printer: Any) -> str:
        return f"at({self.name})"

    def as_set(self) -> Any:
        """SymPy would take a bare symbol to hold everywhere, and drop the other cases of a conditional on it."""
        raise NotImplementedError


class Text(sympy.Symbol):
    """A quoted string, as the value of an event. Its name is the text."""

    def _sympystr(self, printer: Any) -> str:
        return f'"{self.name}"' if "'" in self.name else f"'{self.name}'"


TIME = Clock("time", real=True)

FUNCTIONS: dict[str, Any] = {
    name: getattr(sympy, name) for name in "sin cos tan asin acos atan sinh cosh tanh exp log sign atan2".split()
} | {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}
FUNCTIONS |= {name: getattr(sympy, name) for name in ("asinh", "acosh", "atanh", "erf")}
FUNCTIONS |= {"floor": Floor, "ceil": Ceil, "round": Round, "mod": Mod}
DWELL = "_dwell"  # the state that an automaton gains if it uses `after`: the time since its last edge


class Rises(BooleanFunction):
    """The guard `rises(condition)`."""

    def _sympystr(self, printer: Any) -> str:
        return f"rises({printer.doprint(self.args[0])})"

    def as_set(self) -> Any:
        raise NotImplementedError


class Either(sympy.Function):
    """`yes if test else no`, where the border may also take any value between the two.

    SymPy would compare a conditional case by case, and so rule those values out. Intervals over this cover them.
    """

    is_real = True

    @classmethod
    def eval(cls, test: Any, yes: Any, no: Any) -> Any:
        return yes if test is sympy.true else no if test is sympy.false else None

    def _sympystr(self, printer: Any) -> str:
        return "({1} if {0} else {2})".format(*map(printer.doprint, self.args))


class Range(NamedTuple):
    """Any value from `low` to `high`, both included."""

    low: Expr
    high: Expr

    def __str__(self) -> str:
        return f"[{show(self.low)}, {show(self.high)}]"


@lru_cache(maxsize=65536)
def symbol(name: str) -> sympy.Symbol:
    """The symbol of a variable, an input or a parameter. `symbol("x'")` is the rate of x."""
    return sympy.Symbol(name, real=True)


def exact(value: Any) -> Expr:
    """A number as the decimal that was written: 0.1 is one tenth."""
    if isinstance(value, (int, numbers.Integral)):
        return sympy.Integer(int(value))
    if isinstance(value, Fraction):
        return sympy.Rational(value.numerator, value.denominator)
    value = float(value)
    if math.isnan(value):
        raise ModelError("NaN is not a number that a model can hold")
    if math.isinf(value):
        return sympy.oo if value > 0 else -sympy.oo
    return sympy.Rational(*Decimal(repr(value)).as_integer_ratio())


def is_condition(expression: Expr) -> bool:
    return isinstance(expression, (Relational, BooleanFunction, BooleanAtom, At))


@lru_cache(maxsize=16384)
def symbols_of(expression: Expr) -> tuple[Any, ...]:
    """The free symbols in a fixed order."""
    return tuple(sorted(expression.free_symbols, key=lambda found: (found.name, type(found).__name__)))


def conjuncts(condition: Expr) -> tuple[Expr, ...]:
    """The parts that `and` joins, in a fixed order. SymPy's `make_args` gives them in the order of their hashes."""
    return tuple(condition.args) if isinstance(condition, sympy.And) else (condition,)


def names_in(expression: Expr | Range) -> set[str]:
    """The names that an expression reads, without the clock, `at(...)` and texts."""
    if isinstance(expression, Range):
        return names_in(expression.low) | names_in(expression.high)
    return {s.name for s in symbols_of(expression) if not isinstance(s, (Clock, At, Text))}


def apply(function: Any, *arguments: Expr) -> Expr:
    """`function(*arguments)`, skipping SymPy's slow attempts to decide comparisons that hold symbols."""
    compares = isinstance(function, type) and issubclass(function, (Relational, sympy.Min, sympy.Max))
    try:
        if compares and not all(argument.is_number for argument in arguments):
            return function(*arguments, evaluate=False)
        return function(*arguments)
    except (TypeError, ValueError) as error:
        raise ModelError("a division by zero, or a value that is not real, is compared") from error


def substitute(expression: Expr, values: Mapping[Any, Expr]) -> Expr:
    """Replace symbols, signs or conditionals, all at once."""
    if not (values and expression.args) or (expression.is_Function and expression in values):
        value = values.get(expression, expression)
        return expression if value is expression or (value.is_Symbol and value == expression) else value
    arguments = [substitute(argument, values) for argument in expression.args]
    if all(new is old for new, old in zip(arguments, expression.args, strict=True)):
        return expression
    return apply(expression.func, *arguments)


def affine_form(expression: Expr, variables: Collection[Any]) -> tuple[dict[Any, Expr], Expr] | None:
    """The coefficients and the constant of an expression that is affine in `variables` (a set), or None.

    Nothing is expanded, so the cost is linear in the size of the expression.
    """
    terms: dict[Any, list[Expr]] = {None: []}
    pending = [(expression, sympy.S.One)]
    while pending:
        node, factor = pending.pop()
        if node.is_Symbol:
            key, term = (node, factor) if node in variables else (None, _times(factor, node))
            terms.setdefault(key, []).append(term)
        elif node.is_Add:
            pending.extend((argument, factor) for argument in reversed(node.args))
        else:
            parts = node.args if node.is_Mul else (node,)
            moving = [p for p in parts if not p.is_Number and any(s in variables for s in p.free_symbols)]
            if not moving:
                terms[None].append(_times(factor, node))
            elif node.is_Mul and len(moving) == 1:
                pending.append((moving[0], _times(factor, *(part for part in parts if part is not moving[0]))))
            else:
                return None
    constant = sympy.Add(*terms.pop(None))
    coefficients = {variable: sympy.Add(*parts) for variable, parts in terms.items()}
    return {variable: value for variable, value in coefficients.items() if value != 0}, constant


def _times(factor: Expr, *others: Expr) -> Expr:
    """SymPy is slow to multiply even by 1."""
    return others[0] if factor is sympy.S.One and len(others) == 1 else sympy.Mul(factor, *others)


def show(expression: Expr | Range) -> str:
    """An expression as text that the parser reads back."""
    from .printer import Printer

    return str(expression) if isinstance(expression, Range) else str(Printer().doprint(expression))
