"""The built-in operators and functions, on scalars and on arrays of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

from ...errors import ModelError, quoted
from . import terms
from .terms import Term, combine, literal

Value: TypeAlias = Any  # a `Term`, or a NumPy array of them
MAX_ELEMENTS = 200_000  # in an array, and in all variables of a model

_PLAIN: dict[str, Callable[..., float]] = {
    name: getattr(math, name) for name in "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt".split()
} | {"abs": abs, "sign": lambda x: float(np.sign(x)), "floor": math.floor, "ceil": math.ceil}


def shape(value: Value) -> tuple[int, ...]:
    return () if isinstance(value, Term) else tuple(value.shape)


def elements(value: Value) -> list[Term]:
    return [value] if isinstance(value, Term) else list(value.flat)


def array(items: Sequence[Value]) -> Value:
    if len({shape(item) for item in items}) > 1:
        raise ModelError("the rows of an array differ in size; make them alike")
    checked_shape((len(items), *shape(items[0])) if items else ())
    return np.array(items, dtype=object)


def checked_shape(sizes: Sequence[int]) -> tuple[int, ...]:
    if min(sizes, default=0) < 0 or math.prod(filter(None, sizes)) > MAX_ELEMENTS or len(sizes) > 8:
        raise ModelError(f"an array has up to {MAX_ELEMENTS:,} elements in up to 8 dimensions, not {list(sizes)}")
    return tuple(sizes)


def each(function: Callable[..., Term], *values: Value) -> Value:
    """Apply a function element by element. A scalar goes with every element."""
    if not (shapes := {value.shape for value in values if not isinstance(value, Term)}):
        return function(*values)
    if len(shapes) > 1:
        raise ModelError(f"arrays of the sizes {' and '.join(str(list(s)) for s in sorted(shapes))} do not fit")
    return np.frompyfunc(function, len(values), 1)(*values)


def scalar(value: Value) -> Term:
    if not isinstance(value, Term):
        raise ModelError("an array stands where one value is needed; give it a subscript")
    return value


def known(value: Value, what: str) -> float:
    if scalar(value).value is None:
        raise ModelError(f"{what} must be known when the model is loaded, and {quoted(value.text)} changes in a run")
    return float(value.value)


def whole(value: Value, what: str) -> int:
    if abs((found := known(value, what)) - round(found)) > 1e-9:
        raise ModelError(f"{what} must be a whole number, not {found:g}; round it with div or integer")
    return round(found)


def operate(left: Value, sign: str, right: Value) -> Value:
    if isinstance(left, Term) and isinstance(right, Term):
        return combine(left, "!=" if sign == "<>" else sign.lstrip("."), right)
    if sign == "*" and shape(left) and shape(right):
        if len(shape(left)) > 1:
            return array([operate(row, "*", right) for row in left])
        if len(shape(right)) > 1:
            return array([operate(left, "*", column) for column in right.T])
        return _fold("+", 0, operate(left, ".*", right))
    if sign not in ("+", "-", "*") and sign[0] != "." and (sign != "/" or shape(right)):
        raise ModelError(f"{sign!r} does not apply to these arrays; use a loop, or an operator with a dot")
    return each(lambda a, b: combine(a, sign.lstrip("."), b), left, right)


def _fold(sign: str, empty: float, values: Value) -> Term:
    return reduce(lambda total, term: combine(total, sign, term), elements(values) or [literal(empty)])


def _plain(name: str, argument: Term) -> Term:
    return terms.call(name, _PLAIN[name], argument)


def _extreme(name: str, *values: Value) -> Term:
    if not (items := [term for value in values for term in elements(value)]):
        raise ModelError(f"{name} needs at least one value")
    return terms.call(name, lambda *numbers: (min if name == "min" else max)(numbers), *items)


def _quotient(a: Term, b: Term) -> Term:
    ratio = combine(a, "/", b)
    return terms.choose(combine(ratio, "<", literal(0)), _plain("ceil", ratio), _plain("floor", ratio))


def _remainder(a: Term, b: Term, quotient: Term) -> Term:
    return combine(a, "-", combine(quotient, "*", b))


def _fill(value: Value, *sizes: Value) -> Value:
    outer = [whole(size, "a size") for size in sizes]
    return np.broadcast_to(np.array(value, dtype=object), checked_shape([*outer, *shape(value)]))[()]


def _size(value: Value, dimension: Value = None) -> Value:
    sizes = [literal(size) for size in shape(value)]
    if dimension is not None and not 1 <= whole(dimension, "a dimension") <= len(sizes):
        raise ModelError(f"the array has {len(sizes)} dimensions, and no dimension {dimension.text}")
    return array(sizes) if dimension is None else sizes[whole(dimension, "a dimension") - 1]


def span(*ends: Value) -> Value:
    """`first:last` or `first:step:last`."""
    first, *steps, last = (known(end, "a range") for end in ends)
    if (step := steps[0] if steps else 1.0) == 0:
        raise ModelError("the step of a range is 0; give it another")
    if (count := (last - first) / step + 1 + 1e-9) > MAX_ELEMENTS + 1:
        raise ModelError(f"a range is limited to {MAX_ELEMENTS:,} values, and this has {count:,.0f}")
    return array([literal(first + step * k) for k in range(int(max(count, 0)))])


def _matrix(*rows: Value) -> Value:
    if any(len(shape(row)) > 1 for row in rows):
        raise ModelError("square brackets join only scalars here; write the array with braces")
    return array(rows)


def _elementwise(function: Callable[..., Term], count: int) -> tuple[Callable[..., Value], int, float]:
    return partial(each, function), count, count


# Each with the least and the greatest number of arguments.
BUILT_IN: dict[str, tuple[Callable[..., Value], int, float]] = {
    **{name: _elementwise(partial(_plain, name), 1) for name in _PLAIN},
    "+": _elementwise(terms.number, 1),
    "-": _elementwise(terms.minus, 1),
    "not": _elementwise(terms.negation, 1),
    "fabs": _elementwise(partial(_plain, "abs"), 1),
    "integer": _elementwise(partial(_plain, "floor"), 1),
    "atan2": _elementwise(partial(terms.call, "atan2", math.atan2), 2),
    "pow": _elementwise(lambda a, b: combine(a, "^", b), 2),
    "root": _elementwise(lambda a, b: combine(a, "^", combine(literal(1), "/", b)), 2),
    "div": _elementwise(_quotient, 2),
    "rem": _elementwise(lambda a, b: _remainder(a, b, _quotient(a, b)), 2),
    "mod": _elementwise(lambda a, b: _remainder(a, b, _plain("floor", combine(a, "/", b))), 2),
    "min": (partial(_extreme, "min"), 1, 2),
    "max": (partial(_extreme, "max"), 1, 2),
    "sum": (partial(_fold, "+", 0), 1, 1),
    "product": (partial(_fold, "*", 1), 1, 1),
    "noEvent": (lambda value: value, 1, 1),
    "smooth": (lambda _, value: value, 2, 2),
    "fill": (_fill, 2, math.inf),
    "zeros": (partial(_fill, literal(0)), 1, math.inf),
    "ones": (partial(_fill, literal(1)), 1, math.inf),
    "size": (_size, 1, 2),
    ":": (span, 2, 3),
    "{}": (lambda *items: array(items), 0, math.inf),
    "[]": (_matrix, 1, math.inf),
}
