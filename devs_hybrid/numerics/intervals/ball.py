"""Intervals held as midpoint and radius. They are a little wider than `Interval`s, and much faster in bulk.

Nothing stays exact. A ball that is undefined or unbounded has NaN or infinity in it; use them under `quietly`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..clock import EPSILON
from ..tape import NEGATIVE, POSITIVE, ZERO
from .interval import Interval, down, up

ANY_SIGN = NEGATIVE | ZERO | POSITIVE
_ROOM = 1.0 + 2.0**-38
_FLOOR = 1e-150  # covers underflow, and is large enough that its square is no slow denormal


def raised(bound: Any) -> Any:
    """Make up for the rounding in a bound computed from non-negative floats, by up to 30,000 sums and products."""
    return bound * _ROOM + _FLOOR


class Ball:
    """The numbers within `radius` of `middle`. Floats and arrays that mix with balls stand for themselves exactly."""

    __slots__ = ("middle", "radius")
    __array_ufunc__ = None

    def __init__(self, middle: Any, radius: Any = None) -> None:
        self.middle: Any = middle
        self.radius: Any = middle * 0.0 if radius is None else radius

    @staticmethod
    def of(value: Any) -> Ball:
        if isinstance(value, Interval):
            middle = 0.5 * value.low + 0.5 * value.high
            return Ball(middle, raised(np.maximum(value.high - middle, middle - value.low)))
        return value if isinstance(value, Ball) else Ball(value)

    @staticmethod
    def join(parts: Sequence[Ball], axis: int = 0) -> Ball:
        return Ball(np.concatenate([p.middle for p in parts], axis), np.concatenate([p.radius for p in parts], axis))

    def interval(self) -> Interval:
        return Interval(down(self.middle - self.radius), up(self.middle + self.radius))

    @property
    def magnitude(self) -> Any:
        return raised(abs(self.middle) + self.radius)

    @property
    def bounded(self) -> Any:
        return np.isfinite(self.middle + self.radius)

    @property
    def signs(self) -> Any:
        """The signs that may occur, as bits."""
        return np.where(self.middle > self.radius, POSITIVE, np.where(self.middle < -self.radius, NEGATIVE, ANY_SIGN))

    def widened(self, distance: Any) -> Ball:
        return Ball(self.middle, raised(self.radius + distance))

    def reshape(self, *shape: int) -> Ball:
        return Ball(self.middle.reshape(shape), self.radius.reshape(shape))

    def __getitem__(self, index: Any) -> Ball:
        return Ball(self.middle[index], self.radius[index])

    def __setitem__(self, index: Any, value: Ball) -> None:
        self.middle[index], self.radius[index] = value.middle, value.radius

    def __neg__(self) -> Ball:
        return Ball(-self.middle, self.radius)

    def __add__(self, other: Any) -> Ball:
        if isinstance(other, Ball):
            return _rounded(self.middle + other.middle, self.radius + other.radius)
        return _rounded(self.middle + other, self.radius)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Ball:
        return self + -other

    def __mul__(self, other: Any) -> Ball:
        if not isinstance(other, Ball):
            return _rounded(self.middle * other, self.radius * abs(other))
        spread = abs(self.middle) * other.radius + self.radius * (abs(other.middle) + other.radius)
        return _rounded(self.middle * other.middle, spread)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Ball:
        other = Ball.of(other)
        middle, least = self.middle / other.middle, abs(other.middle) - other.radius
        return _rounded(middle, raised(self.radius + abs(middle) * other.radius) / np.where(least > 0.0, least, np.nan))

    def __matmul__(self, other: Any) -> Ball:
        """The bound on rounding holds for any order of summation, with or without fused operations."""
        other = Ball.of(other)
        size = abs(other.middle)
        doubt = other.radius + self.middle.shape[-1] * EPSILON * size
        return Ball(self.middle @ other.middle, raised(abs(self.middle) @ doubt + self.radius @ (size + other.radius)))


def _rounded(middle: Any, radius: Any) -> Ball:
    return Ball(middle, raised(radius + 0.5 * EPSILON * abs(middle)))
