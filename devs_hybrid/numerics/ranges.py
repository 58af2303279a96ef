"""The range of each elementary function over an interval, in plain floats that are not rounded outward.

Every function takes the ends of its arguments and returns the ends of the result, which may be infinite.
"""

import math

from .tape import power, safe_exp

TURN = 2.0 * math.pi


def pick_in_range(low: float, high: float, fraction: float) -> float:
    """The point that far along a range; of an unbounded range, the point nearest to zero."""
    if math.isinf(low) or math.isinf(high):
        return min(max(0.0, low), high)
    return min(high, low + fraction * (high - low))


def product_range(a_low: float, a_high: float, b_low: float, b_high: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for a, b in ((a_low, b_low), (a_low, b_high), (a_high, b_low), (a_high, b_high)):
        corner = 0.0 if a == 0.0 or b == 0.0 else a * b
        low, high = min(low, corner), max(high, corner)
    return low, high


def quotient_range(a_low: float, a_high: float, b_low: float, b_high: float) -> tuple[float, float]:
    if b_low <= 0.0 <= b_high:
        return -math.inf, math.inf
    return product_range(a_low, a_high, 1.0 / b_high, 1.0 / b_low)


def exp_range(low: float, high: float) -> tuple[float, float]:
    return safe_exp(low), safe_exp(high)


def log_range(low: float, high: float) -> tuple[float, float]:
    return (math.log(low) if low > 0.0 else -math.inf), (math.log(high) if high > 0.0 else math.inf)


def power_range(low: float, high: float, exponent: float) -> tuple[float, float]:
    """For an exponent that is not an integer, over the part of the interval that is not negative."""
    first, second = power(low, exponent), power(high, exponent)
    return min(first, second), max(first, second)


def _passes(low: float, high: float, angle: float) -> bool:
    """Whether `angle` plus a whole number of turns may lie in the interval."""
    slack = 1e-15 * (1.0 + abs(low) + abs(high))
    return math.ceil((low - slack - angle) / TURN) <= math.floor((high + slack - angle) / TURN)


def wave_range(low: float, high: float, cosine: bool) -> tuple[float, float]:
    """The range of the sine or the cosine."""
    if not (high - low < TURN and abs(low) < 1e15):
        return -1.0, 1.0
    first, second = (math.cos(low), math.cos(high)) if cosine else (math.sin(low), math.sin(high))
    crest = 0.0 if cosine else math.pi / 2
    return (
        -1.0 if _passes(low, high, crest + math.pi) else min(first, second),
        1.0 if _passes(low, high, crest) else max(first, second),
    )


def asin_range(low: float, high: float) -> tuple[float, float]:
    """Over the part of the interval that lies in [-1, 1]."""
    return math.asin(min(max(low, -1.0), 1.0)), math.asin(min(max(high, -1.0), 1.0))
