"""The sign of a polynomial over time, when its values are known only to within some noise."""

import math

from .buffers import Table, put, scratch, scratch_table
from .clock import EPSILON
from .polynomial import (
    Polynomial,
    enclosure,
    find_crossings,
    length,
    root_between,
    root_bound,
    slope_at,
    travel,
    value_at,
)

_LARGE = 1e300  # far out a polynomial overflows, and its noise must not


def sign_within(value: float, noise: float) -> int:
    return 1 if value > noise else -1 if value < -noise else 0


def _uncertainty(p: Polynomial, s: float, noise: float) -> float:
    slope = abs(slope_at(p, s))
    return noise / slope if slope > 0.0 else 0.0


def scan_signs(
    whole: Polynomial, span: float, noise: float, changes: Table, count: int, label: float
) -> tuple[int, float, int, int]:
    """Add a row to `changes`, after the first `count`, for each zero up to `span`, which may be infinite.

    A row holds the offset in time, its uncertainty, `label`, and the sign right after. Returns the new count, and
    for the start: the uncertainty if it is a zero, its sign, and the sign right after it.

    A start or a turning point within the noise counts as zero. That is what makes a guard hold on the border at
    which the last switch was located, and what makes a tangent a single touch instead of two crossings or none.
    """
    low, high = enclosure(whole, span)
    p, start = whole[: length(whole)], sign_within(whole[0], noise)
    if low > noise or high < -noise or len(p) == 1:
        return count, 0.0, start, start
    turns, beyond = scratch(len(p)), math.inf
    if span == math.inf:
        turns[0] = abs(p[0]) + noise
        for k in range(1, len(p)):
            turns[k] = p[k]
        span = beyond = root_bound(turns)
    pieces = find_crossings(p, 1, span, turns)
    left, before, first = 0.0, start, start
    for index in range(pieces + 1):
        right = turns[index] if index < pieces else span
        after = sign_within(value_at(p, right), noise + 4.0 * EPSILON * min(travel(p, right), _LARGE))
        if right == beyond:
            after = 1 if p[len(p) - 1] > 0.0 else -1
        if before == 0 and index == 0:
            first = after
        elif before == 0 or after == -before:
            zero = left if before == 0 else root_between(p, left, right)
            uncertainty = 0.0 if before == 0 else _uncertainty(p, zero, noise + 4.0 * EPSILON * travel(p, zero))
            put(changes, count, zero, uncertainty, label, float(after))
            count += 1
        left, before = right, after
    return count, _uncertainty(p, 0.0, noise) if start == 0 else 0.0, start, first


def leaving(p: Polynomial, sign: int, span: float, noise: float) -> tuple[float, int]:
    """When the polynomial first goes over to a side other than `sign`, and to which; infinity and 0 if it does not."""
    low, high = enclosure(p, span)
    if (sign > 0 and low > noise) or (sign < 0 and high < -noise):
        return math.inf, 0
    zeros = scratch_table()
    count, _, _, first = scan_signs(p, span, noise, zeros, 0, 0.0)
    if first != 0 and first != sign:
        return 0.0, first
    for index in range(count):
        offset, _, _, side = zeros[index]
        if side != 0.0 and side != sign:
            return offset, int(side)
    return math.inf, 0


def first_towards(zeros: Table, count: int, side: float) -> float:
    """The first of the roots that `scan_signs` found after which the sign is `side`; else infinity."""
    for index in range(count):
        if zeros[index][3] == side:
            return zeros[index][0]
    return math.inf


def passing(p: Polynomial, level: float, side: int, span: float, noise: float) -> float:
    """How soon a polynomial goes over to that side of a level."""
    rest = scratch(len(p))
    for k in range(len(p)):
        rest[k] = p[k]
    rest[0] -= level
    return leaving(rest, -side, span, noise)[0]
