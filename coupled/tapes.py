"""Building a tape row by row, with what loops and sliding need: substitution, derivatives and elimination."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..expressions.lowering import row_degree
from ..numerics import tape as op


class Number(NamedTuple):
    """A constant of the tape. If it has an `origin`, that gives it from the parameters of the leaf with that number."""

    value: float
    leaf: int = 0
    origin: Any = None


ZERO, ONE, MINUS_ONE = Number(0.0), Number(1.0), Number(-1.0)
Sparse = dict[int, int]  # rows by an index, where those left out are zero


class TapeBuilder:
    """Each method returns rows. An operation that is asked for twice is made once."""

    def __init__(self, input_degrees: Sequence[int]) -> None:
        self.operations: list[op.Operation] = [(op.INPUT, index, 0, 0) for index in range(len(input_degrees))]
        self.numbers: list[Number] = []
        self.degrees = list(input_degrees)
        self.arguments: list[Sequence[int]] = [()] * len(input_degrees)
        self.models: dict[int, int] = {}  # for a copy or a derivative, the row that it was made from
        self._rows: dict[Hashable, int] = {}
        self._places: dict[Hashable, int] = {}

    def emit(self, code: int, a: int, b: int = 0, c: int = 0) -> int:
        if code == op.SIN:
            b = self._rows.setdefault(("sine", a), len(self.operations)) + 1
        if (code, a, b, c) not in self._rows:
            arguments = (a, b, c)[: op.arity(code)]
            self._rows[code, a, b, c] = len(self.operations)
            self.operations.append((code, a, b, c))
            self.arguments.append(arguments)
            self.degrees.append(row_degree(code, [self.degrees[row] for row in arguments]))
        return self._rows[code, a, b, c]

    def constant(self, number: Number) -> int:
        return self.emit(op.CONSTANT, self._place([number]))

    def register(self, value: float) -> tuple[int, int]:
        """A constant that the integrator changes between steps: its place among the numbers, and its row."""
        self.numbers.append(Number(value))
        return len(self.numbers) - 1, self.emit(op.CONSTANT, len(self.numbers) - 1)

    def combine(self, a: int, b: int, numbers: Sequence[Number]) -> int:
        """The numbers are the two weights and a term to add."""
        if a == b and numbers[1] != ZERO:  # COMBINE would drop the second term
            b = self.emit(op.COMBINE, a, a, self._place([ONE, ZERO, ZERO]))
        return self.emit(op.COMBINE, a, b, self._place(numbers))

    def add(self, a: int | None, b: int, weight: Number = ONE) -> int:
        if a is None:
            return b if weight == ONE else self.combine(b, b, [weight, ZERO, ZERO])
        return self.combine(a, b, [ONE, weight, ZERO])

    def like(self, operation: op.Operation, rows: Mapping[int, int] | Sequence[int], numbers: Sequence[Number]) -> int:
        """An operation of a tape that has these `numbers`, on the `rows` that stand for its arguments."""
        code, a, b, c = operation
        if code == op.CONSTANT:
            return self.constant(numbers[a])
        if code == op.COMBINE:
            return self.combine(rows[a], rows[b], numbers[c : c + 3])
        if code in (op.SEARCH, op.FETCH) and numbers is not self.numbers:
            return self.emit(code, rows[a], 0, self._place(numbers[c : c + 1 + int(numbers[c].value)]))
        return self.emit(code, *(rows[row] for row in (a, b, c)[: op.arity(code)]), *(a, b, c)[op.arity(code) :])

    def ancestors(self, rows: Iterable[int], through_signs: bool = True) -> list[int]:
        """In order, with the rows themselves."""
        found = set(pending := list(rows))
        for row in pending:
            code = self.operations[row][0]
            read = () if op.is_held(code) and not through_signs else self.arguments[row]
            new = {*read, *([row + 1] if code == op.SIN else ())} - found
            found |= new
            pending += new
        return sorted(found)

    def substitute(self, rows: Sequence[int], replaced: Mapping[int, int]) -> list[int]:
        """Copies of some rows, in which others stand for the `replaced`."""
        copies, changed = {}, set(replaced)
        for row in self.ancestors(rows):
            if row in changed or changed.isdisjoint(self.arguments[row]):
                copies[row] = replaced.get(row, row)
            else:
                copies[row] = self.like(self.operations[row], copies, self.numbers)
                self.models.setdefault(copies[row], row)
                changed.add(row)
        return [copies[row] for row in rows]

    def derivatives(self, rows: Sequence[int], seeds: Sparse) -> Sparse:
        """Of some rows between kinks, by their position, given the derivatives of those that they depend on."""
        slopes = dict(seeds)
        for row in self.ancestors(rows, through_signs=False):
            first = len(self.operations)
            if row not in slopes and (slope := self._derivative(row, slopes)) is not None:
                slopes[row] = slope
                self.models.update(dict.fromkeys(range(first, len(self.operations)), row))
        return {index: slopes[row] for index, row in enumerate(rows) if row in slopes}

    def _derivative(self, row: int, slopes: Sparse) -> int | None:
        code, a, b, c = self.operations[row]
        if op.is_held(code) or slopes.keys().isdisjoint(self.arguments[row]):
            return None
        zero = self.constant(ZERO)
        if code == op.COMBINE:
            return self.combine(slopes.get(a, zero), slopes.get(b, zero), [*self.numbers[c : c + 2], ZERO])
        if code == op.SELECT:
            return self.emit(op.SELECT, a, slopes.get(b, zero), slopes.get(c, zero))
        if code == op.ADD:
            return self.emit(op.ADD, slopes.get(a, zero), slopes.get(b, zero))
        if code in (op.MULTIPLY, op.SCALE):
            terms = [self.emit(op.MULTIPLY, other, slopes[one]) for one, other in ((a, b), (b, a)) if one in slopes]
            return self.emit(op.ADD, *terms) if len(terms) == 2 else terms[0]
        if code == op.DIVIDE:
            above = (
                self.add(slopes.get(a), self.emit(op.MULTIPLY, row, slopes[b]), MINUS_ONE) if b in slopes else slopes[a]
            )
            slope = self.emit(op.DIVIDE, above, b)
            if self.degrees[a] == 0:  # as in tanh, whose divisor overflows where the quotient has long been flat
                slope = self.emit(op.SELECT, self.emit(op.SCALE, row, row), slope, zero)
            return slope
        if a not in slopes:
            return None
        if code == op.POWER:
            outer = self.emit(op.SCALE, b, self.emit(op.POWER, a, self.combine(b, b, [ONE, ZERO, MINUS_ONE])))
        else:  # each of the others has its derivative in a row
            outer = row if code == op.EXP else self.add(None, b, MINUS_ONE) if code == op.COS else b
        return self.emit(op.MULTIPLY, outer, slopes[a])

    def solve(self, matrix: Sequence[Sparse], right: Sequence[int]) -> list[int]:
        """Gaussian elimination. Where a pivot is zero, a later equation is added to mend it."""
        size, zero = len(right), self.constant(ZERO)
        equations = [{**row, size: value} for row, value in zip(matrix, right, strict=True)]
        for k, equation in enumerate(equations):
            below = [other for other in equations[k + 1 :] if k in other]
            for other in below:
                pivot = equation.get(k, zero)
                for j, entry in other.items():
                    equation[j] = self.emit(op.SELECT, pivot, equation.get(j, zero), self.add(equation.get(j), entry))
            for other in below:
                factor = self.emit(op.DIVIDE, other.pop(k), equation[k])
                for j in equation.keys() - {k}:
                    other[j] = self.add(other.get(j), self.emit(op.MULTIPLY, factor, equation[j]), MINUS_ONE)
        solution = [0] * size
        for k in reversed(range(size)):
            total = equations[k][size]
            for j in sorted(equations[k].keys() - {k, size}):
                total = self.add(total, self.emit(op.MULTIPLY, equations[k][j], solution[j]), MINUS_ONE)
            solution[k] = self.emit(op.DIVIDE, total, equations[k].get(k, zero))
        return solution

    def _place(self, numbers: Iterable[Number]) -> int:
        key = tuple(numbers)
        if key not in self._places:
            self._places[key] = len(self.numbers)
            self.numbers += key
        return self._places[key]
