"""What is known exactly. Intervals can never show that a value lies on a border, or that two instants are one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy

from ...errors import ModelError
from ...expressions.enclosure import enclose_number
from ...expressions.smooth import mirrored, normalised
from ...expressions.symbolic import Expr, affine_form, substitute
from ...numerics.intervals.ball import ANY_SIGN, Ball
from ...numerics.tape import ZERO
from .component import Values, functions, new_values

_MOST_NODES = 16  # in an exact value that is worth keeping
_MOST_BITS = 512


class Facts:
    """The true state at one instant. It lies in `box`, the normalised levels in `zeros` vanish, and some variables
    have exact `values`. Those may be written in terms of unknown durations, which cancel between clocks."""

    def __init__(self, symbols: tuple[Any, ...], box: Ball, values: Mapping[Any, Expr], zeros: set[Expr]) -> None:
        self.symbols, self.box, self.values, self.zeros = symbols, box, values, zeros
        self._signs: dict[Expr, int] = {}

    def signs(self, expression: Expr) -> int:
        """The signs that an expression may have."""
        level, flipped = normalised(expression)
        if level not in self._signs:
            self._signs[level] = self._signs_of(level)
        return mirrored(self._signs[level]) if flipped else self._signs[level]

    def signs_nearby(self, expression: Expr, resets: Values = ()) -> int:
        """The signs in all states close to the one after some resets, and so on both sides of a kink there."""
        try:
            box = functions(new_values(resets, self.symbols), self.symbols)(self.box) if resets else self.box
            return int(functions((expression,), self.symbols)(box).signs[0])
        except ModelError:  # a constant in it is not finite
            return ANY_SIGN

    def _signs_of(self, level: Expr) -> int:
        if level == 0 or level in self.zeros:
            return ZERO
        if (signs := self.signs_nearby(level)) != ANY_SIGN:
            return signs
        value = substitute(level, self.values)
        if value == 0:
            return ZERO
        return int(Ball.of(enclose_number(value)).signs) if value.is_Rational else ANY_SIGN

    def after(self, resets: Mapping[Any, Expr]) -> dict[Any, Expr]:
        """The exact values after some resets."""
        values = {name: value for name, value in self.values.items() if name not in resets}
        return values | _simple({name: substitute(value, self.values) for name, value in resets.items()})


def resting(values: Mapping[Any, Expr], flows: Mapping[Any, Expr]) -> dict[Any, Expr]:
    """The values that last, since the flow of each vanishes while they all do."""
    still = {name: value for name, value in values.items() if flows[name] == 0 or flows[name].free_symbols}
    while moving := [name for name in still if substitute(flows[name], still) != 0]:
        still = {name: value for name, value in still.items() if name not in moving}
    return still


def values_at_root(values: Mapping[Any, Expr], flows: Mapping[Any, Expr], level: Expr, number: int) -> dict[Any, Expr]:
    """The exact values at the end of stay `number`, which began with `values` and lasted until `level` vanished."""
    duration = Duration(str(number))
    still = resting(values, flows)
    rates = {name: substitute(flows[name], still) if still else flows[name] for name in values}
    lines = {name: values[name] + rate * duration for name, rate in rates.items() if rate.is_Rational}
    root = substitute(level, lines)
    unknowns = [name for name in root.free_symbols if not isinstance(name, Duration)] or [duration]
    form = affine_form(root, set(unknowns)) if len(unknowns) == 1 else None
    if form and (slope := form[0].get(unknowns[0], sympy.S.Zero)).is_Rational and slope != 0:
        solution = {unknowns[0]: -form[1] / slope}
        lines = {name: substitute(line, solution) for name, line in lines.items()} | solution
        lines.pop(duration, None)
    return _simple(lines)


class Duration(sympy.Symbol):
    """How long a stay truly lasted."""


def _simple(values: Mapping[Any, Expr]) -> dict[Any, Expr]:
    def keep(value: Expr) -> bool:
        nodes = list(sympy.preorder_traversal(value))
        return len(nodes) <= _MOST_NODES and all(map(harmless, nodes))

    def harmless(node: Any) -> bool:
        if node.is_Rational:
            return node.p.bit_length() + node.q.bit_length() <= _MOST_BITS
        return bool(node.args or node.is_NumberSymbol or isinstance(node, Duration))

    return {name: value for name, value in values.items() if keep(value)}
