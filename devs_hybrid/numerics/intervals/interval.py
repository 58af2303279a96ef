"""Rigorous intervals: arrays of them, or single ones, with every result rounded outward.

An operation whose argument may lie outside its domain gives an *undefined* interval, whose ends are NaN, and so does
everything computed from it. Comparisons with NaN are false, so ask for what is proved: `x.low > 0`, never
`not x.low <= 0`. An infinite end means "unbounded".

The four operations and the square root rest on IEEE 754 alone, and keep exact results exact.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SPLITTER = 2.0**27 + 1.0
_LEAST_SAFE = 2.0**-900  # below this, the error of a product may itself underflow


def quietly(function: _Function) -> _Function:
    """Infinities and NaN are ordinary results here, so NumPy must not warn of them."""

    @functools.wraps(function)
    def quiet(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return cast(_Function, quiet)


def down(value: Any) -> Any:
    """A float below any number that rounds to `value`."""
    return np.nextafter(value, -np.inf)


def up(value: Any) -> Any:
    """A float above any number that rounds to `value`."""
    return np.nextafter(value, np.inf)


def _below(value: Any, error: Any) -> Any:
    """Round `value + error` down. An error that is NaN is unknown."""
    return np.where(error >= 0.0, value, down(value))


def _above(value: Any, error: Any) -> Any:
    return np.where(error <= 0.0, value, up(value))


def _two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded sum and its exact error, after Knuth."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _two_product(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded product and its exact error, after Dekker. The error is NaN near underflow and overflow."""
    product, a_big, b_big = a * b, _SPLITTER * a, _SPLITTER * b
    a_head, b_head = a_big - (a_big - a), b_big - (b_big - b)
    a_tail, b_tail = a - a_head, b - b_head
    error = a_head * b_head - product + a_head * b_tail + a_tail * b_head + a_tail * b_tail
    size = abs(product)
    return product, np.where((size > _LEAST_SAFE) & (size < 1e300), error, np.nan)


def _products(a: Any, b: Any) -> tuple[Any, Any]:
    """Floats below and above `a * b`, where zero times infinity is zero."""
    product, error = _two_product(a, b)
    zero = ((a == 0.0) & (b == b)) | ((b == 0.0) & (a == a))
    return np.where(zero, 0.0, _below(product, error)), np.where(zero, 0.0, _above(product, error))


def _quotients(a: Any, b: Any) -> tuple[Any, Any]:
    """Floats below and above `a / b`. Infinity over infinity counts as zero, since other corners cover that case."""
    quotient = a / b
    product, error = _two_product(quotient, b)
    error = ((a - product) - error) * np.sign(b)
    zero = ((a == 0.0) & (b == b)) | (np.isinf(b) & (a == a))
    return np.where(zero, 0.0, _below(quotient, error)), np.where(zero, 0.0, _above(quotient, error))


class Interval:
    """The numbers from `low` to `high`. Both are arrays of one shape, which is `()` for a single interval.

    Floats and arrays mix with intervals, and stand for themselves exactly: use `Interval.exact` for one tenth.
    """

    __slots__ = ("high", "low")
    __array_ufunc__ = None  # so that `array * interval` comes here

    def __init__(self, low: Any, high: Any = None) -> None:
        self.low: Any = np.asarray(low, float)
        self.high: Any = self.low if high is None else np.asarray(high, float)
        if self.low.shape != self.high.shape:
            self.low, self.high = np.broadcast_arrays(self.low, self.high)

    @staticmethod
    def of(value: Any) -> Interval:
        """An interval as it is; a number or an array as the points that it holds."""
        if isinstance(value, Interval):
            return value
        return Interval.exact(value) if isinstance(value, (int, Fraction)) else Interval(value)

    @staticmethod
    def exact(value: int | Fraction) -> Interval:
        """The narrowest interval around a rational number."""
        try:
            near = float(value)
        except OverflowError:
            near = math.inf if value > 0 else -math.inf
        low = near if near <= value else math.nextafter(near, -math.inf)
        return Interval(low, near if near >= value else math.nextafter(near, math.inf))

    @staticmethod
    def stack(items: Iterable[Any], axis: int = 0) -> Interval:
        found = [Interval.of(item) for item in items]
        if not found:
            return Interval(np.empty(0))
        lows, highs = np.broadcast_arrays(*(x.low for x in found)), np.broadcast_arrays(*(x.high for x in found))
        return Interval(np.stack(lows, axis), np.stack(highs, axis))

    @staticmethod
    def where(condition: Any, yes: Any, no: Any) -> Interval:
        yes, no = Interval.of(yes), Interval.of(no)
        return Interval(np.where(condition, yes.low, no.low), np.where(condition, yes.high, no.high))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.low.shape)

    @property
    def defined(self) -> Any:
        return self.low <= self.high

    @property
    def bounded(self) -> Any:
        """Defined, with finite ends."""
        return np.isfinite(self.low) & np.isfinite(self.high)

    @property
    def magnitude(self) -> Any:
        """The largest absolute value."""
        return np.maximum(abs(self.low), abs(self.high))

    @property
    def least_magnitude(self) -> Any:
        return np.maximum(np.maximum(self.low, -self.high), 0.0)

    @property
    @quietly
    def middle(self) -> Any:
        return np.clip(0.5 * self.low + 0.5 * self.high, self.low, self.high)

    @property
    def radius(self) -> Any:
        """A distance from `middle` that reaches both ends."""
        return (self - self.middle).magnitude

    def contains(self, other: Any) -> Any:
        other = Interval.of(other)
        return (self.low <= other.low) & (other.high <= self.high)

    def hull(self, other: Any) -> Interval:
        other = Interval.of(other)
        return Interval(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def meet(self, other: Any) -> Interval:
        """The common part, which is undefined where there is none."""
        other = Interval.of(other)
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        return Interval.where(low <= high, Interval(low, high), np.nan)

    def widened(self, distance: Any) -> Interval:
        return self + Interval(-distance, distance)

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.low[index], self.high[index])

    def __repr__(self) -> str:
        return f"Interval({self.low.tolist()!r}, {self.high.tolist()!r})"

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __abs__(self) -> Interval:
        return Interval(self.least_magnitude, self.magnitude)

    @quietly
    def __add__(self, other: Any) -> Interval:
        other = Interval.of(other)
        return Interval(_below(*_two_sum(self.low, other.low)), _above(*_two_sum(self.high, other.high)))

    __radd__ = __add__

    def __sub__(self, other: Any) -> Interval:
        return self + -Interval.of(other)

    def __rsub__(self, other: Any) -> Interval:
        return -self + other

    def _corners(self, other: Interval) -> tuple[Any, Any]:
        a, b, c, d = self.low, self.high, other.low, other.high
        if a.shape != c.shape:
            a, b, c, d = np.broadcast_arrays(a, b, c, d)
        return np.array([a, a, b, b]), np.array([c, d, c, d])

    @quietly
    def __mul__(self, other: Any) -> Interval:
        lows, highs = _products(*self._corners(Interval.of(other)))
        return Interval(lows.min(0), highs.max(0))

    __rmul__ = __mul__

    @quietly
    def __truediv__(self, other: Any) -> Interval:
        other = Interval.of(other)
        lows, highs = _quotients(*self._corners(other))
        return Interval.where(other.least_magnitude > 0.0, Interval(lows.min(0), highs.max(0)), np.nan)

    def __rtruediv__(self, other: Any) -> Interval:
        return Interval.of(other) / self

    @quietly
    def __pow__(self, exponent: int) -> Interval:
        """A whole power, as tight as rounding allows: an even one is never negative."""
        if exponent <= 0:
            return 1.0 / self**-exponent if exponent else Interval.where(self.defined, 1.0, np.nan)
        base = self if exponent % 2 else abs(self)
        ends = np.array([base.low, base.high])
        low = high = size = abs(ends)
        for bit in bin(exponent)[3:]:
            low, high = np.maximum(_products(low, low)[0], 0.0), _products(high, high)[1]
            if bit == "1":
                low, high = np.maximum(_products(low, size)[0], 0.0), _products(high, size)[1]
        return Interval(np.where(ends[0] < 0.0, -high[0], low[0]), np.where(ends[1] < 0.0, -low[1], high[1]))

    @quietly
    def sqrt(self) -> Interval:
        ends = np.array([self.low, self.high])
        roots = np.sqrt(ends)
        square, error = _two_product(roots, roots)
        error = np.where(ends == 0.0, 0.0, (ends - square) - error)
        result = Interval(_below(roots[0], error[0]), _above(roots[1], error[1]))
        return Interval.where(self.low >= 0.0, result, np.nan)
