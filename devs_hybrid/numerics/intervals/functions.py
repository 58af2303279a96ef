"""Elementary functions of intervals. They trust NumPy's own to within `LIBRARY_ERROR`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .interval import Interval, down, quietly, up

LIBRARY_ERROR = 2.0**-48  # relative; at least 16 units in the last place
_LARGEST = np.finfo(float).max


def _around(value: Any, exact: Any) -> Interval:
    """The true value of a function for which NumPy gave `value`."""
    finite = np.clip(value, -_LARGEST, _LARGEST)
    slack = abs(finite) * LIBRARY_ERROR + 1e-307
    return Interval.where(exact, value, Interval(down(finite - slack), up(finite + slack)))


def _increasing(function: Any, x: Interval, exact_at: float) -> Interval:
    ends = np.array([x.low, x.high])
    values = _around(function(ends), ends == exact_at)
    return Interval(values.low[0], values.high[1])


@quietly
def exp(x: Interval) -> Interval:
    return _increasing(np.exp, x, 0.0).meet(Interval(0.0, np.inf))


@quietly
def log(x: Interval, partial: bool = False) -> Interval:
    """With `partial`, here and below, the result covers the part of `x` that lies in the domain."""
    result = _increasing(np.log, Interval(np.maximum(x.low, 0.0), x.high), 1.0)
    return Interval.where((x.high if partial else x.low) > 0.0, result, np.nan)


@quietly
def atan(x: Interval) -> Interval:
    return _increasing(np.arctan, x, 0.0)


@quietly
def asinh(x: Interval) -> Interval:
    return _increasing(np.arcsinh, x, 0.0)


@quietly
def erf(x: Interval) -> Interval:
    return _increasing(np.vectorize(math.erf, otypes=[float]), x, 0.0).meet(Interval(-1.0, 1.0))


@quietly
def asin(x: Interval, partial: bool = False) -> Interval:
    domain = Interval(-1.0, 1.0)
    return _increasing(np.arcsin, x.meet(domain) if partial else Interval.where(domain.contains(x), x, np.nan), 0.0)


@quietly
def _wave(function: Any, x: Interval, crest: float) -> Interval:
    """A sine whose crests lie `crest` turns, plus whole turns, from zero."""
    ends = np.array([x.low, x.high])
    values, turns = _around(function(ends), ends == 0.0), ends / math.tau - crest
    doubt = 1e-15 * (1.0 + abs(turns).max(0))
    first, last = turns[0] - doubt, turns[1] + doubt
    low = np.where(np.ceil(first - 0.5) <= np.floor(last - 0.5), -1.0, values.low.min(0))
    high = np.where(np.ceil(first) <= np.floor(last), 1.0, values.high.max(0))
    return Interval(np.maximum(low, -1.0), np.minimum(high, 1.0))


def sin(x: Interval) -> Interval:
    return _wave(np.sin, x, 0.25)


def cos(x: Interval) -> Interval:
    return _wave(np.cos, x, 0.0)


def sign(x: Interval) -> Interval:
    return Interval(np.sign(x.low), np.sign(x.high))


@quietly
def quotient(x: Interval, y: Interval, partial: bool = False) -> Interval:
    if not partial or np.all(y.least_magnitude > 0.0):
        return x / y
    inverse = Interval(
        np.where((y.low == 0.0) & (y.high > 0.0), (1.0 / Interval(y.high)).low, -np.inf),
        np.where((y.high == 0.0) & (y.low < 0.0), (1.0 / Interval(y.low)).high, np.inf),
    )
    return Interval.where(y.contains(0.0) & (y.magnitude > 0.0), x * inverse, x / y)


@quietly
def power(x: Interval, y: Interval, partial: bool = False) -> Interval:
    """`x` to the power `y`. The base may be negative only if `y` is one whole number, the same for all of `x`."""
    single = float(y.low) if y.shape == () and y.low == y.high else math.nan
    if single.is_integer():
        return x ** int(single) if single >= 0.0 else quotient(Interval(1.0), x ** int(-single), partial)
    base = x.meet(Interval(0.0, np.inf)) if partial else Interval.where(x.low >= 0.0, x, np.nan)
    if single == 0.5:
        return base.sqrt()
    a, b, c, d = np.broadcast_arrays(base.low + 0.0, base.high + 0.0, y.low, y.high)
    bases, exponents = np.array([a, a, b, b]), np.array([c, d, c, d])
    corners = _around(bases**exponents, (bases == 1.0) | ((bases == 0.0) & (exponents > 0.0)))
    result = Interval(np.maximum(corners.low.min(0), 0.0), corners.high.max(0))
    result = Interval.where(base.defined & y.defined & (partial | (a > 0.0) | (c >= 0.0)), result, np.nan)
    may_be_whole = partial & (x.low < 0.0) & (np.ceil(c) <= d)
    return Interval.where(may_be_whole, Interval(-np.inf, np.inf), result)
