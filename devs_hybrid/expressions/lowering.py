"""Lowering an expression to a tape of operations, once for each distinct expression."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy
from sympy.core.relational import Relational

from ..errors import ModelError, quoted
from ..numerics import tape as op
from ..numerics.cubic import suits_cubics
from .rounding import Nearest, Rounded
from .symbolic import Either, Expr, affine_form, show, symbols_of
from .tables import Lookup, Table

NO_POLYNOMIAL = 1000  # the degree of a tape that is none
ACCEPTED_SIGNS = {
    "<": op.NEGATIVE,
    "<=": op.NEGATIVE | op.ZERO,
    ">": op.POSITIVE,
    ">=": op.POSITIVE | op.ZERO,
    "==": op.ZERO,
    "!=": op.NEGATIVE | op.POSITIVE,
}


@dataclass(frozen=True, eq=False)
class Tape:
    """Operations whose row `result` is the expression. A condition gives 1 or 0.

    `inputs` are the symbols that vary; they fill the first rows. `constants` are exact numbers or parameter symbols,
    or in a folded tape expressions of those. Those of tables are plain floats.
    `degree` is the highest of any row as a polynomial of the inputs.
    """

    operations: tuple[op.Operation, ...]
    inputs: tuple[Any, ...]
    constants: tuple[Expr, ...]
    result: int
    degree: int

    @cached_property
    def suits_cubics(self) -> bool:
        return suits_cubics(self.operations, self.result)


@lru_cache(maxsize=16384)
def lower(expression: Expr, parameters: frozenset[Any] = frozenset(), folded: bool = False) -> Tape:
    """The tape of an expression in which the symbols in `parameters` do not change with time.

    In a `folded` tape, each part that does not vary is one constant, to be worked out beforehand.
    """
    inputs = tuple(found for found in symbols_of(expression) if found not in parameters)
    builder = _Builder(inputs, folded)
    result = builder.row(expression)
    return Tape(tuple(builder.operations), inputs, tuple(builder.constants), result, max(builder.degrees))


def lower_affine(expression: Expr, parameters: frozenset[Any]) -> tuple[tuple[Any, ...], tuple[Expr, ...]] | None:
    """The varying symbols of an affine expression, and their coefficients followed by the constant; else None."""
    form = affine_form(expression, expression.free_symbols - parameters)
    if form is None:
        return None
    inputs = tuple(found for found in symbols_of(expression) if found in form[0])
    return inputs, (*(form[0][s] for s in inputs), form[1])


def row_degree(code: int, degrees: list[int]) -> int:
    """Of an operation as a polynomial between kinks, given those of its arguments."""
    if op.is_held(code) or not any(degrees):
        return 0
    if code in (op.ADD, op.SELECT, op.COMBINE) or (code == op.DIVIDE and degrees[1] == 0):
        return max(degrees)
    return min(sum(degrees), NO_POLYNOMIAL) if code in (op.MULTIPLY, op.SCALE) else NO_POLYNOMIAL


class _Builder:
    def __init__(self, inputs: tuple[Any, ...], folded: bool) -> None:
        self.inputs, self.folded = set(inputs), folded
        self.degrees = [1] * len(inputs)
        self.operations: list[op.Operation] = [(op.INPUT, index, 0, 0) for index in range(len(inputs))]
        self.constants: list[Expr] = []
        self.varies = [True] * len(inputs)
        self.rows: dict[Any, int] = {found: index for index, found in enumerate(inputs)}

    def emit(self, code: int, a: int, b: int = 0, c: int = 0) -> int:
        operation = (code, a, b, c)
        if operation not in self.rows:
            binary = code in (op.ADD, op.MULTIPLY, op.SCALE, op.DIVIDE, op.COMBINE)
            read = () if code == op.CONSTANT else (a, b, c) if code == op.SELECT else (a, b) if binary else (a,)
            self.rows[operation] = len(self.operations)
            self.operations.append(operation)
            self.varies.append(any(self.varies[row] for row in read))
            self.degrees.append(row_degree(code, [self.degrees[row] for row in read]))
        return self.rows[operation]

    def is_fixed(self, node: Any) -> bool:
        return self.folded and self.inputs.isdisjoint(node.free_symbols)

    def combination(self, node: Any) -> int:
        """A weighted sum in half the operations: each adds two terms, or one to the total so far."""
        weights: dict[Any, list[Any]] = {}
        constant: list[Any] = []
        pending = [(node, sympy.S.One)]
        for term, weight in pending:
            factors = sympy.Mul.make_args(term)
            moving = [factor for factor in factors if not self.is_fixed(factor)]
            weight = sympy.Mul(weight, *(factor for factor in factors if factor not in moving))
            if len(moving) == 1 and moving[0].is_Add:
                pending += [(inner, weight) for inner in moving[0].args]
            else:
                (weights.setdefault(sympy.Mul(*moving), []) if moving else constant).append(weight)
        (total, weight), *rest = [(self.row(term), sympy.Add(*parts)) for term, parts in weights.items()]
        for index, (row, other) in enumerate(rest or [(total, sympy.S.Zero)]):
            weight, other = (weight + other, sympy.S.Zero) if row == total else (weight, other)
            self.constants += [weight, other, sympy.S.Zero if index else sympy.Add(*constant)]
            total, weight = self.emit(op.COMBINE, total, row, len(self.constants) - 3), sympy.S.One
        return total

    def row(self, node: Any) -> int:
        node = sympy.Integer(node) if isinstance(node, int) else node
        if node not in self.rows:
            self.rows[node] = self.build(node)
        return self.rows[node]

    def times(self, a: int, b: int) -> int:
        if not self.varies[a] or not self.varies[b]:
            return self.emit(op.SCALE, *((b, a) if self.varies[a] else (a, b)))
        return self.emit(op.MULTIPLY, a, b)

    def fold(self, rows: list[int], add: bool) -> int:
        total, *rest = sorted(rows, key=lambda row: self.varies[row])
        for row in rest:
            total = self.emit(op.ADD, total, row) if add else self.times(total, row)
        return total

    def minus(self, a: int, b: int) -> int:
        return self.emit(op.ADD, a, self.times(self.row(-1), b))

    def test(self, row: int, relation: str) -> int:
        return self.emit(op.TEST, self.emit(op.SIGN, row), ACCEPTED_SIGNS[relation])

    def side(self, row: int, relation: str) -> int:
        """A row that is not 0 just if `row >= 0`, or `row <= 0`. In a folded tape that takes one operation."""
        return self.emit(op.SIGN, row, 1 if relation == ">=" else -1) if self.folded else self.test(row, relation)

    def build(self, node: Any) -> int:
        if node is sympy.true or node is sympy.false:
            return self.row(1 if node else 0)
        if node.is_Atom or self.is_fixed(node):
            if node.is_Atom and not (node.is_Symbol or node.is_real):
                raise ModelError("a division by zero or another constant is not a finite real number")
            self.constants.append(node)
            return self.emit(op.CONSTANT, len(self.constants) - 1)
        if self.folded and (node.is_Add or (node.is_Mul and any(map(self.is_fixed, node.args)))):
            return self.combination(node)
        if node.is_Add:
            return self.fold([self.row(term) for term in node.args], add=True)
        if node.is_Mul or node.is_Pow:
            return self.product(node)
        if isinstance(node, (Relational, sympy.And, sympy.Or, sympy.Not, sympy.ITE, sympy.Piecewise)):
            return self.logic(node)
        if isinstance(node, Either):
            return self.emit(op.SELECT, *map(self.row, node.args))
        if isinstance(node, Rounded):
            return self.row(node.as_cases())
        if isinstance(node, Nearest):
            return self.nearest(self.row(node.args[0]))
        if isinstance(node, Lookup):
            return self.lookup(node.args[0], [self.row(argument) for argument in node.args[1:]])
        return self.function(node, type(node).__name__, [self.row(argument) for argument in node.args])

    def while_positive(self, row: int, *margins: int) -> int:
        """A copy of a row that is held, such that a step ends when one of the margins does."""
        for margin in margins:
            row = self.emit(op.SELECT, self.side(margin, ">="), row, row)
        return row

    def gap(self, low: int, high: int) -> int:
        """`high - low`, without noise. A margin that noise could hide would never end its step."""
        return self.emit(op.ADD, high, self.times(self.row(-1), low), 1)

    def nearest(self, x: int) -> int:
        whole, reach = self.emit(op.NEAREST, x), sympy.Rational(3, 4)
        offset = self.minus(x, whole)
        return self.while_positive(whole, self.gap(self.row(-reach), offset), self.gap(offset, self.row(reach)))

    def listed(self, table: Table, part: int) -> int:
        """The place among the constants of an axis of a table, or after those of its values."""
        if (table, part) not in self.rows:
            self.rows[table, part] = len(self.constants)
            self.constants += [float(len(table.padded[part])), *table.padded[part]]
        return self.rows[table, part]

    def locate(self, table: Table, axis: int, x: int) -> tuple[int, int, int]:
        """The index of the point nearest to x, that of its neighbour beyond x, and the share of the way to that."""
        place, one = self.listed(table, axis), self.row(1)
        near = self.emit(op.SEARCH, x, 0, place)
        before, after = (self.emit(op.ADD, near, self.row(step)) for step in (-1, 1))
        low, point, high = (self.emit(op.FETCH, index, 0, place) for index in (before, near, after))
        to_last = self.emit(op.ADD, near, self.row(-len(table.axes[axis])))
        margins = (
            self.emit(op.SELECT, before, self.gap(low, x), one),
            self.emit(op.SELECT, to_last, self.gap(x, high), one),
        )
        offset = self.minus(x, point)
        is_above = self.side(offset, ">=")
        width = self.minus(self.emit(op.SELECT, is_above, high, low), point)
        other = self.while_positive(self.emit(op.SELECT, is_above, after, before), *margins)
        return near, other, self.emit(op.DIVIDE, offset, width)

    def lookup(self, table: Table, inputs: list[int]) -> int:
        found = [self.locate(table, axis, x) for axis, x in enumerate(inputs)]

        def blend(axis: int, start: int) -> int:
            if axis == len(found):
                return self.emit(op.FETCH, start, 0, self.listed(table, axis))
            start = self.times(self.row(len(table.axes[axis]) + 2), start)
            near, other = (blend(axis + 1, self.emit(op.ADD, start, index)) for index in found[axis][:2])
            return self.emit(op.ADD, near, self.times(found[axis][2], self.minus(other, near)))

        return blend(0, self.row(0))

    def product(self, node: Any) -> int:
        above, below = [], []
        for factor in sympy.Mul.make_args(node):
            if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                below.append(self.power(factor.base, -factor.exp))
            else:
                above.append(self.power(factor.base, factor.exp) if factor.is_Pow else self.row(factor))
        numerator = self.fold(above or [self.row(1)], add=False)
        return self.emit(op.DIVIDE, numerator, self.fold(below, add=False)) if below else numerator

    def power(self, base: Any, exponent: Any) -> int:
        row = self.row(base)
        if exponent.is_Integer:
            total = row
            for bit in bin(int(exponent))[3:]:
                total = self.times(total, total)
                total = self.times(total, row) if bit == "1" else total
            return total
        if self.varies[self.row(exponent)]:
            return self.emit(op.EXP, self.times(self.row(exponent), self.log(row)))
        return self.emit(op.POWER, row, self.row(exponent))

    def log(self, row: int) -> int:
        return self.emit(op.LOG, row, self.emit(op.DIVIDE, self.row(1), row))

    def atan(self, row: int) -> int:
        one = self.row(1)
        return self.emit(op.ATAN, row, self.emit(op.DIVIDE, one, self.emit(op.ADD, one, self.times(row, row))))

    def logic(self, node: Any) -> int:
        if isinstance(node, Relational):
            return self.test(self.row(node.lhs - node.rhs), node.rel_op)
        if isinstance(node, sympy.Piecewise):
            *cases, (otherwise, _) = node.args
            result = self.row(otherwise)
            for value, condition in reversed(cases):
                result = self.emit(op.SELECT, self.row(condition), self.row(value), result)
            return result
        result, *rest = (self.row(argument) for argument in node.args)
        if isinstance(node, sympy.Not):
            return self.emit(op.SELECT, result, self.row(0), self.row(1))
        if isinstance(node, sympy.ITE):
            return self.emit(op.SELECT, result, *rest)
        for row in rest:
            result = self.emit(op.SELECT, result, *((row, result) if isinstance(node, sympy.And) else (result, row)))
        return result

    def function(self, node: Any, name: str, arguments: list[int]) -> int:
        a = arguments[0]
        if name in ("sin", "cos", "tan", "cot"):
            sine = self.rows.setdefault(("sine", a), len(self.operations))
            self.emit(op.SIN, a, sine + 1)
            cosine = self.emit(op.COS, a, sine)
            if name in ("tan", "cot"):
                return self.emit(op.DIVIDE, *((sine, cosine) if name == "tan" else (cosine, sine)))
            return sine if name == "sin" else cosine
        if name == "exp":
            return self.emit(op.EXP, a)
        if name == "log":
            return self.log(a)
        if name in ("sinh", "cosh"):
            rising, falling = self.emit(op.EXP, a), self.emit(op.EXP, self.times(self.row(-1), a))
            total = self.minus(rising, falling) if name == "sinh" else self.emit(op.ADD, rising, falling)
            return self.times(self.row(sympy.S.Half), total)
        if name == "tanh":
            below = self.emit(op.ADD, self.row(1), self.emit(op.EXP, self.times(self.row(2), a)))
            return self.minus(self.row(1), self.emit(op.DIVIDE, self.row(2), below))
        if name == "atan":
            return self.atan(a)
        if name in ("asin", "acos"):
            slope = self.emit(op.POWER, self.minus(self.row(1), self.times(a, a)), self.row(-sympy.S.Half))
            angle = self.emit(op.ASIN, a, slope)
            return angle if name == "asin" else self.minus(self.row(sympy.pi / 2), angle)
        if name in ("asinh", "acosh"):
            square = self.emit(op.ADD, self.times(a, a), self.row(1 if name == "asinh" else -1))
            if name == "acosh":
                return self.log(self.emit(op.ADD, a, self.emit(op.POWER, square, self.row(sympy.S.Half))))
            return self.emit(op.ASINH, a, self.emit(op.POWER, square, self.row(-sympy.S.Half)))
        if name == "atanh":
            above, below = self.emit(op.ADD, self.row(1), a), self.minus(self.row(1), a)
            return self.times(self.row(sympy.S.Half), self.minus(self.log(above), self.log(below)))
        if name == "erf":
            bell = self.emit(op.EXP, self.times(self.row(-1), self.times(a, a)))
            return self.emit(op.ERF, a, self.times(self.row(2 / sympy.sqrt(sympy.pi)), bell))
        if name == "atan2":
            return self.angle(*node.args)
        if name == "sign":
            return self.emit(op.SIGN, a)
        if name == "Abs":
            return self.emit(op.SELECT, self.side(a, ">="), a, self.times(self.row(-1), a))
        if name in ("Min", "Max"):
            if len(arguments) == 2:  # SymPy puts a number first, and the difference from 0 is at hand
                lead = self.side(self.row(node.args[1] - node.args[0]), "<=" if name == "Min" else ">=")
                return self.emit(op.SELECT, lead, arguments[1], a)
            for row in arguments[1:]:
                a = self.emit(op.SELECT, self.test(self.minus(a, row), "<=" if name == "Min" else ">="), a, row)
            return a
        raise ModelError(f"the function {name!r} in {quoted(show(node))} is not supported")

    def angle(self, y: Any, x: Any) -> int:
        """atan2, always from the quotient that is at most 1 in size."""
        y_row, x_row, zero = self.row(y), self.row(x), self.row(0)
        upper = self.test(y_row, ">=")
        half_turn = self.emit(op.SELECT, upper, self.row(sympy.pi), self.row(-sympy.pi))
        behind = self.emit(op.SELECT, self.test(x_row, "<"), half_turn, zero)
        flat = self.emit(op.ADD, behind, self.atan(self.emit(op.DIVIDE, y_row, x_row)))
        quarter_turn = self.times(self.row(sympy.S.Half), half_turn)
        steep = self.minus(quarter_turn, self.atan(self.emit(op.DIVIDE, x_row, y_row)))
        steep = self.emit(op.SELECT, self.test(y_row, "=="), behind, steep)
        wide = self.test(self.minus(self.row(sympy.Abs(x)), self.row(sympy.Abs(y))), ">")
        return self.emit(op.SELECT, wide, flat, steep)
