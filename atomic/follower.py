"""Backlash and the rate limiter: models whose output now follows their input, and now goes its own way."""

from __future__ import annotations

import math

from ..devs.models import Bag
from ..numerics.buffers import scratch, scratch_table
from ..numerics.clock import EPSILON, shortest_step
from ..numerics.expansion import DEGREE
from ..numerics.formula import Formula
from ..numerics.polynomial import Polynomial, differentiate, length
from ..numerics.segment import SMOOTH, UNSET, Segment
from ..numerics.signs import first_towards, leaving, passing, scan_signs
from .journal import Journal
from .messages import Port
from .scheduled import Scheduled

UNSTARTED = 2  # the side before the first input


class Follower(Scheduled):
    """Works on the polynomials of its input, so it finds a turning point or a limit of the slope exactly.

    State          the latest segments of the input and the output, and the side: -1, 0 or 1
    Time advance   until the side changes
    Output         the segment of the output, whenever that changes
    Internal       choose the side anew
    External       keep the segment, and choose the side anew

    It always starts from the output as it was before the present instant. So values through which the input passes
    while that instant settles leave no trace.
    """

    port: Port
    input: Formula  # the signal itself
    limit: float
    out: Segment
    side: int = UNSTARTED
    instant: float = 0.0
    value_before: float
    side_before: int = UNSTARTED
    kink: int = 0  # the lowest derivative of the input that has jumped at this instant

    def __init__(self, name: str, port: Port, signal: Formula, limit: float, initial: float, journal: Journal) -> None:
        super().__init__(name, journal)
        self.port, self.input, self.limit, self.value_before, self.out = port, signal, limit, initial, UNSET

    def external_transition(self, bag: Bag) -> None:
        self._step(self.listen(bag)[1])

    def internal_transition(self) -> None:
        self._step(SMOOTH)

    def _step(self, kink: int) -> None:
        segment, before = self.input.segments(self.signals)[0], scratch(DEGREE + 1)
        self.time = max(self.time, self.instant)
        if self.time > self.instant:
            self.out.load(self.time, before)
            self.instant, self.value_before, self.side_before, self.kink = self.time, before[0], self.side, SMOOTH
        self.kink, p = min(self.kink, kink), scratch(DEGREE + 1)
        segment.load(self.time, p)
        shortest = shortest_step(self.time)
        noise = 4.0 * EPSILON * (abs(p[0]) + abs(self.value_before)) + 2.0 * shortest * abs(p[1])
        span = max(segment.until - self.time, shortest)
        self.due = self.time + max(self.follow(segment, p, noise, span, kink), shortest)

    def follow(self, segment: Segment, p: Polynomial, noise: float, span: float, kink: int) -> float:
        """Choose the side and send the output, given the input `p` about now. Returns how long that side lasts."""
        raise NotImplementedError

    def _put_out(self, side: int, p: Polynomial, until: float, noise: float, band: float, kink: int) -> None:
        if side != self.side:
            kink = 0 if self.side == UNSTARTED else min(kink, 1)
            self.journal.step(self.time)
        self.side, self.out = side, self.send(self.port, p, until, noise, band, kink)


class Play(Follower):
    """Backlash. The input pushes the output up (side 1) or down from half of `limit` away, or leaves it at rest."""

    def follow(self, segment: Segment, p: Polynomial, noise: float, span: float, kink: int) -> float:
        gap, half, noise = p[0] - self.value_before, self.limit / 2.0, noise + 2.0 * EPSILON * self.limit
        heading = _heading(p, 0.0, noise)
        if heading != 0 and heading * gap >= half - noise:
            p[0] -= heading * half
            self._put_out(heading, p, segment.until, segment.noise, segment.band, kink)
            return _slope_passes(p, 0.0, -heading, span)
        rest = scratch(1)
        rest[0] = self.value_before
        if abs(gap) > half + noise:
            rest[0] = p[0] - math.copysign(half, gap)
        if self.side != 0 or rest[0] != self.out.coefficients[0]:
            self._put_out(0, rest, math.inf, noise, segment.band, kink)
        low, high = rest[0] - half, rest[0] + half
        return min(passing(p, high, 1, span, noise), passing(p, low, -1, span, noise))


class Slew(Follower):
    """The rate limiter. The output rises (side 1) or falls at the rate `limit` until it meets the input."""

    def follow(self, segment: Segment, p: Polynomial, noise: float, span: float, kink: int) -> float:
        noise += 2.0 * shortest_step(self.time) * self.limit
        gap, side = p[0] - self.value_before, 0
        # An input that has not jumped differs from its last segment only by the error of that.
        is_apart = abs(gap) > noise and (self.side_before != 0 or self.kink == 0)
        if gap > 0.0 if is_apart else _heading(p, self.limit, noise) > 0:
            side = 1
        elif is_apart or _heading(p, -self.limit, noise) < 0:
            side = -1
        if side == 0:
            self._put_out(0, p, segment.until, segment.noise, segment.band, kink)
            return min(_slope_passes(p, self.limit, 1, span), _slope_passes(p, -self.limit, -1, span))
        line = scratch(2)
        line[0], line[1] = self.value_before if is_apart else p[0], side * self.limit
        if side != self.side or (self.side_before != side and line[0] != self.out.coefficients[0]):
            self._put_out(side, line, math.inf, noise, 0.0, 0 if self.side == 0 and self.out.kink == 0 else 1)
        _less_slope(p, line[1], p)
        return passing(p, line[0], -side, span, noise)


def _less_slope(p: Polynomial, slope: float, rest: Polynomial) -> None:
    for k in range(len(p)):
        rest[k] = p[k]
    rest[1] -= slope


def _heading(p: Polynomial, slope: float, noise: float) -> int:
    """The side to which a polynomial leaves the line of that slope through its start; 0 if it stays on it."""
    rest = scratch(len(p))
    _less_slope(p, slope, rest)
    rest[0] = 0.0
    return leaving(rest, 0, math.inf, noise)[1]


def _slope_passes(p: Polynomial, slope: float, side: int, span: float) -> float:
    """How soon, after the start, the slope of a polynomial goes over to that side of `slope`."""
    rate, zeros = scratch(len(p)), scratch_table()
    differentiate(p, 1, rate)
    rate[0] -= slope
    return first_towards(zeros, scan_signs(rate[: length(rate)], span, 0.0, zeros, 0, 0.0)[0], float(side))
