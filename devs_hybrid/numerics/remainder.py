"""How far an expression can stray from its Taylor polynomial during a step.

This is Taylor-model arithmetic: each row gets a bound on its error over the whole step, built from those of its
arguments. Unlike an estimate from the last coefficients, it is not fooled when those vanish, or by a narrow pulse.
"""

import math
from collections.abc import Sequence

from .polynomial import Polynomial, enclosure, length, travel
from .ranges import asin_range, exp_range, log_range, power_range, product_range, quotient_range, wave_range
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
    FLAT,
    INPUT,
    LOG,
    MULTIPLY,
    POWER,
    SCALE,
    SELECT,
    SIN,
    Operation,
    is_held,
    power,
    safe_exp,
)


def _product_tail(a: Polynomial, b: Polynomial, span: float, integrated: bool) -> float:
    """A bound on the terms of `a * b` beyond their common degree, or on those of the integral of `a * b'`."""
    degree, total, scale, powers = len(a) - 1, math.inf, 1.0, len(a)
    for _ in range(2):
        upper = total = 0.0
        for i in range(1, degree + 1):
            j = degree + 1 - i
            upper = upper * span + scale * abs(b[j]) * (j if integrated else 1.0)
            total += scale * abs(a[i]) * upper
        if total < math.inf or powers < len(a):
            break
        # Very near a singularity the coefficients' products overflow, unless each is scaled by the span first.
        for _ in range(len(a) // 2):
            scale, powers = scale * span, powers - 2
    for _ in range(powers):
        total *= span
    return total / (degree + 1) if integrated else total


def _size(p: Polynomial, span: float) -> float:
    return abs(p[0]) + travel(p, span)


def _product_error(u: Polynomial, v: Polynomial, error: float, v_error: float, span: float) -> float:
    dropped = _product_tail(u, v, span, False)
    if error == 0.0 == v_error:
        return dropped
    return dropped + _size(u, span) * v_error + (_size(v, span) + v_error) * error


def compose(outer: Polynomial, inner: Polynomial, span: float, y: Polynomial) -> float:
    """Fill y with the series of `outer(inner)`, where `inner` starts at 0. Returns a bound on what that leaves out."""
    error = 0.0
    for k in range(len(y)):
        y[k] = 0.0
    for power_of_inner in range(length(outer) - 1, -1, -1):
        error = _product_error(y, inner, error, 0.0, span)
        for k in range(len(y) - 1, 0, -1):
            total = 0.0
            for j in range(k):
                total += y[j] * inner[k - j]
            y[k] = total
        y[0] = outer[power_of_inner]
    return error


def _series_error(
    code: int, y: Polynomial, u: Polynomial, v: Polynomial, error: float, v_error: float, least: float, span: float
) -> float:
    """The error of row y, from the defect in its equation and the errors of rows u and v. `least` is the least |v|."""
    if code == ADD:
        return error + v_error
    if code == SCALE:
        return abs(u[0]) * v_error
    if code == MULTIPLY:
        return _product_error(u, v, error, v_error, span)
    if code == DIVIDE:
        return (
            (error + _product_tail(v, y, span, False) + _size(y, span) * v_error) / least if least > 0.0 else math.inf
        )
    if code == SIN or code == COS:
        return _product_tail(y, u, span, True) + _product_tail(v, u, span, True) + error
    low, high = enclosure(u, span)
    if code == EXP:
        # The floor stands for coefficients that underflowed.
        return (_product_tail(y, u, span, True) + 1e-300) * safe_exp(high - low) + safe_exp(high + error) * error
    if code == POWER:
        low, high = (low - error, high + error) if u[0] > 0.0 else (-high - error, -low + error)
        if not low > 0.0:
            return math.inf
        defect = _product_tail(u, y, span, True) + abs(v[0]) * _product_tail(y, u, span, True)
        steepest = abs(v[0]) * power_range(low, high, v[0] - 1.0)[1]
        return defect * power(high / low, abs(v[0])) / low + steepest * error
    return _product_tail(v, u, span, True) + v_error * travel(u, span) + (_size(v, span) + v_error) * error


def _natural_range(
    code: int, a: int, b: int, lows: list[float], highs: list[float], slack: float
) -> tuple[float, float]:
    """The range of one row, from those of its arguments; unbounded if they leave its domain by more than `slack`."""
    low, high = lows[a], highs[a]
    if code == ADD:
        return low + lows[b], high + highs[b]
    if code == MULTIPLY or code == SCALE:
        least, most = product_range(low, high, lows[b], highs[b])
        return (max(least, 0.0) if a == b else least), most
    if code == DIVIDE:
        return quotient_range(low, high, lows[b], highs[b])
    if code == EXP:
        return exp_range(low, high)
    if code == SIN or code == COS:
        return wave_range(low, high, code == COS)
    if code == LOG:
        return log_range(low, high)
    if code == ATAN:
        return math.atan(low), math.atan(high)
    if code == ASINH:
        return math.asinh(low), math.asinh(high)
    if code == ERF:
        return math.erf(low), math.erf(high)
    if code == ASIN and low >= -1.0 - slack and high <= 1.0 + slack:
        return asin_range(low, high)
    if code == POWER and low >= -slack:
        return power_range(low, high, lows[b])
    return -math.inf, math.inf


def bound_errors(
    operations: Sequence[Operation],
    constants: list[float],
    rows: list[Polynomial],
    noise: list[float],
    live: list[int],
    span: float,
    bounds: list[list[float]],
) -> None:
    """Bound the `live` rows over [0, span], while every SIGN keeps its value.

    The three rows of `bounds` get the distance of each from its polynomial, and its least and greatest value.
    """
    errors, lows, highs = bounds[0], bounds[1], bounds[2]
    for i in range(len(operations)):
        code, a, b, c = operations[i]
        errors[i], lows[i], highs[i] = 0.0, rows[i][0], rows[i][0]
        if not live[i] or code == CONSTANT or is_held(code):
            continue
        low, high = enclosure(rows[i], span)
        if code == INPUT:
            lows[i], highs[i] = low, high
        elif code == SELECT:
            chosen = b if rows[a][0] != 0.0 else c
            errors[i], lows[i], highs[i] = errors[chosen], lows[chosen], highs[chosen]
        else:
            least, most = _natural_range(code, a, b, lows, highs, 4.0 * noise[a])
            error = math.inf
            if code == COMBINE:
                first = product_range(constants[c], constants[c], lows[a], highs[a])
                second = product_range(constants[c + 1], constants[c + 1], lows[b], highs[b])
                least, most = first[0] + second[0] + constants[c + 2], first[1] + second[1] + constants[c + 2]
                error = abs(constants[c]) * errors[a] + (abs(constants[c + 1]) * errors[b] if a != b else 0.0)
            elif live[i] != FLAT:
                smallest = max(lows[b], -highs[b])
                error = _series_error(code, rows[i], rows[a], rows[b], errors[a], errors[b], smallest, span)
            # Where the series fails, or the function is flat, the plain range gives the better bound.
            if not error <= max(most - low, high - least):
                error = max(most - low, high - least)
            errors[i] = error = error if error < math.inf else math.inf
            lows[i] = low - error if low - error > least else least
            highs[i] = high + error if high + error < most else most


def bound_polynomial_errors(
    operations: Sequence[Operation], constants: list[float], rows: list[Polynomial], span: float, errors: list[float]
) -> None:
    """The errors alone, of a tape that is a polynomial between its kinks. Only products make any."""
    for i in range(len(operations)):
        code, a, b, c = operations[i]
        if code == COMBINE:
            errors[i] = abs(constants[c]) * errors[a] + abs(constants[c + 1]) * errors[b]
        elif code == MULTIPLY or code == SCALE:
            errors[i] = _product_error(rows[a], rows[b], errors[a], errors[b], span)
        elif code == SELECT:
            errors[i] = errors[b if rows[a][0] != 0.0 else c]
        else:
            errors[i] = errors[a] + errors[b] if code == ADD else 0.0
