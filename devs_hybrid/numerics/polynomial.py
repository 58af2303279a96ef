"""Polynomials, as lists of coefficients from the constant up."""

import math

from .buffers import scratch
from .clock import EPSILON

Polynomial = list[float]


def value_at(p: Polynomial, s: float) -> float:
    total = 0.0
    for k in range(len(p) - 1, -1, -1):
        total = total * s + p[k]
    return total


def slope_at(p: Polynomial, s: float) -> float:
    total = 0.0
    for k in range(len(p) - 1, 0, -1):
        total = total * s + k * p[k]
    return total


def travel(p: Polynomial, s: float) -> float:
    """A bound on how far p moves within `s` of 0."""
    total = 0.0
    for k in range(len(p) - 1, 0, -1):
        total = (total + abs(p[k])) * s
    return total


def tail(p: Polynomial, first: int, s: float) -> float:
    """A bound on the terms from the `first` on, within `s` of 0."""
    total = 0.0
    for k in range(len(p) - 1, 0, -1):
        total = (total + abs(p[k]) if k >= first else total) * s
    return total


def leading_term(p: Polynomial, first: int, s: float) -> float:
    """The size at `s` of the lowest term, from the `first` on, that is not zero."""
    for k in range(first, len(p)):
        if p[k] != 0.0:
            size = abs(p[k])
            for _ in range(k):
                size *= s
            return size
    return 0.0


def enclosure(p: Polynomial, span: float) -> tuple[float, float]:
    """Bounds on p over [0, span], by Horner's rule on intervals."""
    low = high = 0.0
    for k in range(len(p) - 1, 0, -1):
        low, high = low + p[k], high + p[k]
        low = low * span if low < 0.0 else 0.0
        high = high * span if high > 0.0 else 0.0
    return p[0] + low, p[0] + high


def shift(p: Polynomial, s: float) -> None:
    """Expand a polynomial about `s`, in place."""
    last = len(p) - 1
    for done in range(last):
        carry = p[last]
        for k in range(last - 1, done - 1, -1):
            carry = p[k] = p[k] + s * carry


def shifted(p: Polynomial, s: float) -> Polynomial:
    result = p.copy()
    shift(result, s)
    return result


def length(p: Polynomial) -> int:
    """The number of coefficients without the leading zeros; at least 1."""
    size = len(p)
    while size > 1 and p[size - 1] == 0.0:
        size -= 1
    return size


def trimmed(p: Polynomial) -> Polynomial:
    return p[: length(p)]


def differentiate(p: Polynomial, times: int, result: Polynomial) -> None:
    """Write a derivative of p, divided by the factorial of `times`, to the start of `result`."""
    factor = 1.0
    for k in range(len(p) - times):
        result[k] = factor * p[k + times]
        factor = factor * (k + times + 1) / (k + 1)


def root_bound(p: Polynomial) -> float:
    """A number well beyond every root of a trimmed polynomial (twice Fujiwara's bound)."""
    degree, bound = len(p) - 1, 0.0
    for k in range(degree):
        bound = max(bound, nth_root(abs(p[k] / p[degree]), degree - k))
    return min(4.0 * bound, 1e300)


def root_between(p: Polynomial, left: float, right: float) -> float:
    """The root of a polynomial that is monotonic between two points and changes sign: Newton's method, bracketed."""
    if len(p) == 2:
        return min(max(-p[0] / p[1], left), right)
    start, end = value_at(p, left), value_at(p, right)
    rising, s, previous = start < 0.0, left + (right - left) * (start / (start - end)), right - left
    if len(p) == 3:
        first, second = quadratic_roots(p[0], p[1], p[2])
        s = second if rising == (p[2] > 0.0) else first
    if not left < s < right:
        s = 0.5 * (left + right)
    for _ in range(2200):
        value = slope = 0.0
        for k in range(len(p) - 1, -1, -1):
            slope = slope * s + value
            value = value * s + p[k]
        if value == 0.0:
            break
        if (value < 0.0) == rising:
            left = s
        else:
            right = s
        step = value / slope if slope != 0.0 else math.inf
        if abs(step) <= EPSILON * s or right - left <= EPSILON * s:
            break
        if left < s - step < right and abs(step) <= 0.5 * previous:
            s, previous = s - step, abs(step)
        else:
            s, previous = 0.5 * (left + right), right - left
    return s


def find_crossings(p: Polynomial, order: int, span: float, roots: list[float]) -> int:
    """Write every point in (0, span) at which the derivative of that order of a trimmed polynomial changes sign.

    Between two roots of its derivative a polynomial is monotonic, so none can be missed, however close they lie.
    Returns how many there are.
    """
    size, member, deepest = len(p), scratch(len(p)), order
    while deepest < size - 1:
        differentiate(p, deepest, member)
        low, high = enclosure(member[: size - deepest], span)
        if low >= 0.0 or high <= 0.0:
            break
        deepest += 1
    count = 0
    for level in range(deepest - 1, order - 1, -1):
        differentiate(p, level, member)
        current, turns, count = member[: size - level], count, 0
        left, before = 0.0, current[0]
        for index in range(turns + 1):
            right = roots[index] if index < turns else span
            after = value_at(current, right)
            if (before < 0.0 < after) or (after < 0.0 < before):
                roots[count] = root_between(current, left, right)
                count += 1
            if after != 0.0 or before == 0.0:
                left, before = right, after
    return count


def crossings(p: Polynomial, span: float, order: int = 0) -> list[float]:
    """What `find_crossings` writes, as a list."""
    roots = scratch(len(p))
    return roots[: find_crossings(p, order, span, roots)]


def quadratic_roots(c: float, b: float, a: float) -> tuple[float, float]:
    """The real roots of c + b s + a s^2 in order, without cancellation; infinite if there are none."""
    discriminant = b * b - 4.0 * a * c
    half = -0.5 * (b + math.copysign(math.sqrt(discriminant), b)) if discriminant >= 0.0 else 0.0
    if half == 0.0:
        return math.inf, math.inf
    return min(half / a, c / half), max(half / a, c / half)


def nth_root(value: float, n: int) -> float:
    return value if n == 1 else math.sqrt(value) if n == 2 else math.pow(value, 1.0 / n)
