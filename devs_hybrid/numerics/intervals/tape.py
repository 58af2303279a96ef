"""A tape evaluated over intervals. A condition gives [1, 1] if it surely holds, [0, 0] if surely not, else [0, 1]."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import tape as op
from . import functions as elementary
from .interval import Interval

_TOTAL = {op.EXP: elementary.exp, op.SIN: elementary.sin, op.COS: elementary.cos, op.ATAN: elementary.atan}
_TOTAL |= {op.ASINH: elementary.asinh, op.ERF: elementary.erf}


def enclose_rows(
    operations: Sequence[op.Operation], inputs: Sequence[Interval], constants: Sequence[Interval], partial: bool = False
) -> list[Interval]:
    """An enclosure of every row, for all values of the inputs and constants. Their shapes are broadcast.

    A row that may be undefined somewhere in the box is undefined. With `partial`, it instead covers its values where
    it is defined. A branch that is surely not chosen does no harm either way.
    """
    rows: list[Interval] = []
    powers: dict[int, tuple[int, int]] = {}  # the rows that are whole powers of another
    for index, (code, a, b, c) in enumerate(operations):
        if code in (op.INPUT, op.CONSTANT):
            value = (inputs if code == op.INPUT else constants)[a]
        elif code in (op.MULTIPLY, op.SCALE):
            (base, first), (other, second) = powers.get(a, (a, 1)), powers.get(b, (b, 1))
            if base == other:
                powers[index] = (base, first + second)
            value = rows[base] ** (first + second) if base == other else rows[a] * rows[b]
        elif code == op.SELECT:
            value = _select(operations, rows, a, b, c)
        elif code == op.TEST:
            value = sign_test(rows[a], b)
        elif code >= op.NEAREST:
            value = _held(code, rows[a], constants, c)
        else:
            value = _apply(code, rows, a, b, partial)
        rows.append(value)
    return rows


def sign_test(value: Interval, accepted: int) -> Interval:
    """Whether the sign of `value` is among the `accepted` bits."""
    possible = op.NEGATIVE * (value.low < 0.0) + op.ZERO * value.contains(0.0) + op.POSITIVE * (value.high > 0.0)
    return Interval.where(value.defined, Interval((possible & ~accepted) == 0, (possible & accepted) != 0), np.nan)


def _apply(code: int, rows: list[Interval], a: int, b: int, partial: bool) -> Interval:
    if code == op.ADD:
        return rows[a] + rows[b]
    if code in _TOTAL:
        return _TOTAL[code](rows[a])
    if code == op.SIGN:
        return elementary.sign(rows[a])
    if code in (op.DIVIDE, op.POWER):
        return (elementary.quotient if code == op.DIVIDE else elementary.power)(rows[a], rows[b], partial)
    return (elementary.log if code == op.LOG else elementary.asin)(rows[a], partial)


def _held(code: int, x: Interval, constants: Sequence[Interval], c: int) -> Interval:
    entries = [] if code == op.NEAREST else constants[c : c + 1 + int(constants[c].low)]
    numbers = [float(entry.low) for entry in entries]
    at = np.vectorize(lambda u: op.held_value(code, min(max(u, -1e300), 1e300), numbers, 0), otypes=[float])
    if code == op.FETCH:
        return Interval.where(x.low == x.high, at(x.low), Interval(min(numbers[1:]), max(numbers[1:])))
    return Interval(*(np.where(np.isinf(end) & (code == op.NEAREST), end, at(end)) for end in (x.low, x.high)))


def _select(operations: Sequence[op.Operation], rows: list[Interval], a: int, b: int, c: int) -> Interval:
    choice = rows[a]
    yes, no = rows[b], rows[c]
    if b == a:  # `or` and `and` reuse their condition as a branch, where its value is known
        yes = Interval(1.0)
    if c == a:
        no = Interval(0.0)
    either = Interval.where(choice.defined, _extremum(operations, rows, a, b, c) or yes.hull(no), np.nan)
    return Interval.where(choice.low > 0.0, yes, Interval.where(choice.high == 0.0, no, either))


def _extremum(operations: Sequence[op.Operation], rows: list[Interval], a: int, b: int, c: int) -> Interval | None:
    """The tight range of a SELECT that is an `abs`, a `min` or a `max`."""

    def negates(row: int, other: int) -> bool:
        code, factor, argument, _ = operations[row]
        return code == op.SCALE and argument == other and bool(np.all(Interval(-1.0).contains(rows[factor])))

    code, sign_row, accepted, _ = operations[a]
    if code != op.TEST or accepted not in (op.POSITIVE | op.ZERO, op.NEGATIVE | op.ZERO):
        return None
    tested = operations[sign_row][1]
    if accepted & op.POSITIVE and tested == b and negates(c, b):
        return abs(rows[b])
    code, first, second, _ = operations[tested]
    if code == op.ADD and first == b and negates(second, c):
        pick = np.maximum if accepted & op.POSITIVE else np.minimum
        return Interval(pick(rows[b].low, rows[c].low), pick(rows[b].high, rows[c].high))
    return None
