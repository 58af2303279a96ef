"""The delay whose length is a signal."""

from __future__ import annotations

from collections.abc import Iterator

from ..devs.models import Bag
from ..numerics.buffers import scratch
from ..numerics.clock import EPSILON, TINY, shortest_step
from ..numerics.expansion import DEGREE, renewal
from ..numerics.formula import Breakdown, Formula
from ..numerics.polynomial import Polynomial, length, travel
from ..numerics.remainder import compose
from ..numerics.segment import SMOOTH, Segment
from ..numerics.signs import passing
from .function import STATE_TOLERANCE
from .journal import Journal
from .messages import Port
from .source import Source

_NEGATIVE, _TOO_LONG = range(2)  # why it stops a run
_GRACE = 1e-9  # of the longest delay. A switch that turns the delay back at a limit takes a few ticks.


class VaryingDelay(Source):
    """Sends u(t - d(t)), by putting the polynomial of t - d(t) into that of u at the time. It interpolates nothing.

    State          the segments of u that the `longest` delay can reach, which of them is being read, and the latest d
    Time advance   until t - d(t) leaves that segment, at either end, or the series of the output runs out
    Output         that series
    Internal       find the segment, and expand anew
    External       keep the segments, and do the same
    """

    input: Formula  # the two signals themselves
    delay: Formula
    longest: float
    cursor: int = 0

    def __init__(
        self,
        path: str,
        port: Port,
        signal: Formula,
        delay: Formula,
        longest: float,
        history: Iterator[Segment],
        journal: Journal,
    ) -> None:
        self.path, self.input, self.delay, self.longest = path, signal, delay, longest
        super().__init__("delay(out)", port, history, journal)

    def internal_transition(self) -> None:
        self._look_back(SMOOTH)

    def external_transition(self, bag: Bag) -> None:
        kink, queue = self.listen(bag)[1], self.queue
        if self.input.is_known(self.signals) and self.delay.is_known(self.signals):
            new, delay = self.input.segments(self.signals)[0], self.delay.segments(self.signals)[0]
            queue.supersede(new, 0.0)
            self.cursor = min(self.cursor, queue.count() - 1)
            if delay.time >= self.time or len(bag) > 1 or new.time < self.time or self.cursor >= queue.count() - 2:
                self._look_back(kink if self.time > 0.0 else 0)

    def _look_back(self, kink: int) -> None:
        if not (self.input.is_known(self.signals) and self.delay.is_known(self.signals)):
            return
        delay, past, queue = self.delay.segments(self.signals)[0], scratch(DEGREE + 1), self.queue
        noise, shortest = delay.load(self.time, past), shortest_step(self.time)
        span, noise = max(delay.until - self.time, shortest), noise + 4.0 * EPSILON * self.longest
        room = _GRACE * self.longest
        negative, too_long = passing(past, -room, -1, span, noise), passing(past, self.longest + room, 1, span, noise)
        if min(negative, too_long) == 0.0:
            self.halt_soon(self.runaway(_NEGATIVE if negative == 0.0 else _TOO_LONG, past[0]))
            return
        noise = 4.0 * EPSILON * abs(past[0]) + shortest * (1.0 + abs(past[1]))
        for k in range(DEGREE + 1):
            past[k] = (self.time if k == 0 else 1.0 if k == 1 else 0.0) - past[k]
        kink = min(kink, self._seek(past, span, noise))
        step = min(negative, too_long, passing(past, queue.time_at(self.cursor), -1, span, noise))
        if self.cursor + 1 < queue.count():
            step = min(step, passing(past, queue.time_at(self.cursor + 1), 1, span, noise))
        self._put_out(queue.at(self.cursor), delay, past, max(step, shortest), kink)

    def _seek(self, past: Polynomial, span: float, noise: float) -> int:
        """Move to the segment that holds right after `past[0]`. Returns the sharpest kink on the way."""
        queue, kink = self.queue, SMOOTH
        while self.cursor + 1 < queue.count() and passing(past, queue.time_at(self.cursor + 1), -1, span, noise) > 0.0:
            self.cursor += 1
            kink = min(kink, queue.at(self.cursor).kink)
        while self.cursor > 0 and passing(past, queue.time_at(self.cursor), -1, span, noise) == 0.0:
            kink = min(kink, queue.at(self.cursor).kink)
            self.cursor -= 1
        while self.cursor > 1 and queue.time_at(2) < self.time - self.longest:
            queue.take_first()
            self.cursor -= 1
        return kink

    def _put_out(self, segment: Segment, delay: Segment, past: Polynomial, step: float, kink: int) -> None:
        u, y, shortest = scratch(DEGREE + 1), scratch(DEGREE + 1), shortest_step(self.time)
        noise, past[0] = segment.load(past[0], u), 0.0
        until = min(delay.until, segment.until) if self.cursor + 1 == self.queue.count() else delay.until
        span, is_whole = min(step, max(until - self.time, shortest)), (length(u) - 1) * (length(past) - 1) <= DEGREE
        reach = span if is_whole else min(span, self.longest)
        while compose(u, past, reach, y) > STATE_TOLERANCE * (abs(y[0]) + travel(y, reach)) + TINY and not is_whole:
            if reach <= shortest:
                break
            reach *= 0.6
        self.due, until = renewal(self.time, until, reach, reach == span, False)
        band = segment.band + abs(u[1]) * delay.band + (0.0 if is_whole else 2.0 * STATE_TOLERANCE * abs(y[0]))
        self.send(self.port, y, until, noise + abs(u[1]) * shortest, band, kink)

    # The compiled kernel has its own form of the rest.

    def runaway(self, finding: int, delay: float) -> Breakdown:
        if finding == _NEGATIVE:
            return Breakdown(f"{self.path}: its delay becomes negative; limit it with a Saturation")
        return Breakdown(f"{self.path}: its delay of {delay:.6g} goes beyond the longest; raise longest=")
