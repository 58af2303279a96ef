"""Rigorous bounds on an expression over boxes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from ..numerics import tape as op
from ..numerics.intervals.ball import Ball
from ..numerics.intervals.interval import Interval, down, up
from ..numerics.intervals.tape import enclose_rows
from ..numerics.taylor import next_coefficients
from .lowering import lower, lower_affine
from .symbolic import Expr


def enclose(expression: Expr, box: Mapping[Any, Any], partial: bool = False) -> Interval:
    """An interval that holds every value of `expression` while each of its symbols stays in `box[symbol]`.

    The box holds intervals, floats or arrays, and the result has the shape of those that are read, broadcast.
    Conditions, `At` symbols among them, are 1 or 0. For `partial`, see `enclose_rows`.
    """
    if not expression.free_symbols:
        return enclose_number(expression)
    return _through_tape(expression, box, partial)


@lru_cache(maxsize=16384, typed=True)
def enclose_number(number: Expr | float) -> Interval:
    """An interval around an expression without symbols. An infinity is kept as it is, for use as a bound."""
    if isinstance(number, float):
        return Interval(number)
    if number.is_Rational or number.is_Float:
        ratio = sympy.Rational(number)
        return Interval.exact(Fraction(ratio.p, ratio.q))
    if number in (sympy.oo, -sympy.oo):
        return Interval(math.inf if number > 0 else -math.inf)
    if number.is_NumberSymbol:
        near = float(number.evalf(30))
        return Interval(down(near), up(near))
    return _through_tape(number, {}, False)


def _through_tape(expression: Expr, box: Mapping[Any, Any], partial: bool) -> Interval:
    tape = lower(expression)
    inputs = [Interval.of(box[name]) for name in tape.inputs]
    result = enclose_rows(tape.operations, inputs, list(map(enclose_number, tape.constants)), partial)[tape.result]
    shape = np.broadcast_shapes(*(value.shape for value in inputs))
    return Interval(np.broadcast_to(result.low, shape), np.broadcast_to(result.high, shape))


def enclose_series(expression: Expr, inputs: Mapping[Any, Sequence[Any]]) -> list[Any]:
    """The Taylor coefficients of an expression without kinks, from those of its symbols: all `Interval`s or `Ball`s."""
    tape, sample = lower(expression), next(iter(inputs.values()))
    kind, given = type(sample[0]), [inputs[name] for name in tape.inputs]
    firsts = [series[0].interval() if kind is Ball else series[0] for series in given]
    values = enclose_rows(tape.operations, firsts, list(map(enclose_number, tape.constants)))
    rows = [*given, *([kind.of(value), *[kind.of(0.0)] * (len(sample) - 1)] for value in values[len(given) :])]
    active = set(range(len(given)))
    for index, (code, a, b, _) in enumerate(tape.operations):
        assert not op.is_held(code), "a kink has no series"
        if code > op.CONSTANT and (a in active or (code <= op.DIVIDE and b in active)):
            active.add(index)
    for k in range(1, len(sample)):
        next_coefficients(tape.operations, rows, k, sorted(active)[len(given) :])
    # Where a function is undefined, its derivatives may still be finite, as those of log are.
    first, *rest = rows[tape.result]
    return [first, *(coefficient + 0.0 * first for coefficient in rest)]


class Functions:
    """Several expressions of the same symbols, enclosed together. The affine ones cost one matrix product."""

    def __init__(self, expressions: Sequence[Expr], symbols: Sequence[Any]) -> None:
        self.expressions, self.columns = expressions, {name: index for index, name in enumerate(symbols)}
        self.curved: list[int] = []  # the expressions that are not affine
        low, high = np.zeros((2, len(symbols) + 1, len(expressions)))
        for index, expression in enumerate(expressions):
            form = lower_affine(expression, frozenset()) if expression != 0 else ((), (expression,))
            if form is None:
                self.curved.append(index)
                continue
            for row, number in zip([*map(self.columns.__getitem__, form[0]), -1], form[1], strict=True):
                value = enclose_number(number)
                low[row, index], high[row, index] = value.low, value.high
        table = Ball.of(Interval(low, high))
        self.weights, self.constants = table[:-1], table[-1]

    def __call__(self, boxes: Ball) -> Ball:
        """The last axis runs over the symbols in `boxes`, and over the expressions in the result."""
        values = boxes @ self.weights + self.constants
        if self.curved:
            ends = boxes.interval()
            box = {name: ends[..., column] for name, column in self.columns.items()}
            for index in self.curved:
                values[..., index] = Ball.of(enclose(self.expressions[index], box))
        return values
