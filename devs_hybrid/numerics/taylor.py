"""Taylor coefficients of a tape. `rows[i][k]` is the k-th coefficient of operation i; the inputs' rows are given."""

import math
from collections.abc import Sequence
from typing import Any

from .clock import EPSILON
from .signs import sign_within
from .tape import (
    ADD,
    ASIN,
    ASINH,
    ATAN,
    COMBINE,
    CONSTANT,
    COS,
    DIVIDE,
    ERF,
    EXP,
    INPUT,
    LOG,
    MULTIPLY,
    NEAREST,
    POWER,
    SCALE,
    SELECT,
    SIGN,
    SIN,
    TEST,
    Operation,
    divide,
    held_value,
    power,
    safe_exp,
    sign_bit,
)


def first_coefficients(
    operations: Sequence[Operation],
    rows: list[list[float]],
    constants: list[float],
    noise: list[float],
    ties: list[int],
) -> None:
    """Fill in the value of every row, and its `noise`: the error that rounding and the inputs' own noise leave.

    Where the argument of a SIGN is within its noise, the row takes its sign from `ties`.
    """
    for i in range(len(operations)):
        code, a, b, c = operations[i]
        if code == INPUT:
            continue
        u, error = (constants[a], 0.0) if code == CONSTANT else (rows[a][0], noise[a])
        if code == COMBINE:
            first, second = constants[c] * u, constants[c + 1] * rows[b][0] if a != b else 0.0
            value = first + second + constants[c + 2]
            error = abs(constants[c]) * error + abs(constants[c + 1]) * noise[b]
            error += 2.0 * EPSILON * (abs(first) + abs(second) + abs(constants[c + 2]))
        elif code == CONSTANT:
            value = u
        elif code == ADD:
            value, error = u + rows[b][0], 0.0 if c else error + noise[b]
        elif code == MULTIPLY or code == SCALE:
            value, error = u * rows[b][0], error * abs(rows[b][0]) + (abs(u) + error) * noise[b]
        elif code == DIVIDE:
            value = divide(u, rows[b][0])
            # Beside a pole the quotient is uncertain, but it is nowhere near zero.
            error = divide(error + abs(value) * min(noise[b], 0.5 * abs(rows[b][0])), abs(rows[b][0]))
        elif code == SELECT:
            chosen = b if u != 0.0 else c
            value, error = (rows[chosen][0], noise[chosen]) if u == u else (u, 0.0)
        elif code == TEST:
            value = (1.0 if sign_bit(u) & b else 0.0) if u == u else u
        elif code == SIGN:
            value, error = float((sign_within(u, error) or ties[i]) + b) if u == u else u, 0.0
        elif code >= NEAREST:
            value, error = held_value(code, u, constants, c), 0.0
        else:
            value, error = _function(code, u, error, rows[b][0])
        rows[i][0] = value
        error += 0.0 if code == SIGN or code == TEST else EPSILON * abs(value)
        noise[i] = error if error < math.inf else 0.0


def evaluate(operations: Sequence[Operation], values: list[float], constants: list[float], rows: Sequence[int]) -> None:
    """Work out the values alone of some `rows`. Leaving out those that are held continues the branches taken."""
    for i in rows:
        code, a, b, c = operations[i]
        if code == COMBINE:
            values[i] = constants[c] * values[a] + (constants[c + 1] * values[b] if a != b else 0.0) + constants[c + 2]
        elif code == MULTIPLY or code == SCALE:
            values[i] = values[a] * values[b]
        elif code == ADD:
            values[i] = values[a] + values[b]
        elif code == SELECT:
            values[i] = values[b if values[a] != 0.0 else c]
        elif code == DIVIDE:
            values[i] = divide(values[a], values[b])
        else:
            values[i] = _function(code, values[a], 0.0, values[b])[0]


def _function(code: int, u: float, error: float, second: float) -> tuple[float, float]:
    """The value of an elementary function and its noise. `second` is the value in row b."""
    if code == EXP:
        value = safe_exp(u)
        return value, value * error
    if code == POWER:
        if u < -4.0 * error and second == float(int(second)):
            value = power(-u, second) * (-1.0 if second % 2.0 else 1.0)
            return value, abs(second * value / u) * error
        value = power(u, second) if u >= -4.0 * error else math.nan
        return value, abs(power(max(u, 0.0) + error, second) - value)
    if code == LOG:
        return (math.log(u), error / u) if u > 0.0 else (math.nan, 0.0)
    if code == ATAN:
        return math.atan(u), error * second
    if code == ASINH or code == ERF:
        return math.asinh(u) if code == ASINH else math.erf(u), error * second
    if code == ASIN:
        value = math.asin(min(max(u, -1.0), 1.0)) if abs(u) <= 1.0 + 4.0 * error else math.nan
        return value, min(error * second, 2.0 * math.sqrt(error))
    if not math.isfinite(u):
        return math.nan, 0.0
    return (math.sin(u) if code == SIN else math.cos(u)), error


def has_no_series(code: int, u: float, noise: float) -> bool:
    """Whether a function has no usable Taylor series at `u`: a root at zero, or an exponential near overflow."""
    if code == EXP:
        return u > 400.0
    if code == POWER:
        return abs(u) <= noise
    return code == ASIN and abs(u) >= 1.0 - 4.0 * noise


def next_coefficients(
    operations: Sequence[Operation], rows: Any, k: int, active: Sequence[int], constants: Sequence[float] = ()
) -> None:
    """Fill in the k-th coefficient, k >= 1, of the `active` rows. The others keep theirs, which should be 0.

    Only `+ - * /` are used, so the rows may hold any kind of number.
    """
    for position in range(len(active)):
        i = active[position]
        code, a, b, c = operations[i]
        u, y = rows[a], rows[i]
        if code == COMBINE:
            y[k] = constants[c] * u[k] + constants[c + 1] * rows[b][k]
        elif code == ADD:
            y[k] = u[k] + rows[b][k]
        elif code == SCALE:
            y[k] = u[0] * rows[b][k]
        elif code == MULTIPLY:
            v = rows[b]
            total = u[0] * v[k]
            for j in range(1, k + 1):
                total += u[j] * v[k - j]
            y[k] = total
        elif code == DIVIDE:
            v = rows[b]
            total = u[k]
            for j in range(k):
                total -= y[j] * v[k - j]
            y[k] = total / v[0]
        elif code == SELECT:
            y[k] = rows[b if u[0] != 0.0 else c][k]
        elif code == POWER:
            total = rows[b][0] * k * u[k] * y[0]
            for j in range(1, k):
                total += (rows[b][0] * j - (k - j)) * u[j] * y[k - j]
            y[k] = total / (k * u[0])
        else:
            # Each of the others obeys y' = w u' for some row w.
            w = y if code == EXP else rows[b]
            total = u[1] * w[k - 1]
            for j in range(2, k + 1):
                total += j * u[j] * w[k - j]
            y[k] = total / (-k if code == COS else k)
