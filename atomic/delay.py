"""The delay."""

from __future__ import annotations

import math
from collections import deque

from ..devs.models import Bag
from ..numerics.segment import Segment
from .journal import Journal, Track
from .scheduled import Scheduled


class TransportDelay(Scheduled):
    """Passes on every segment unchanged, `delay` later. It interpolates nothing, so it adds no error of its own.

    State          the segments on their way, each moved to the time at which it will leave
    Time advance   until the first of them is due
    Output         that segment
    Internal       drop it
    External       queue the new segment, in place of any of the same instant
    """

    def __init__(self, port: str, delay: float, initial: float, track: Track | None, journal: Journal) -> None:
        super().__init__(f"delay({port})", journal)
        self.port, self.delay, self.track = port, delay, track
        self.queue = deque([Segment(0.0, [initial], kink=0)])
        self.internal_transition()

    def internal_transition(self) -> None:
        segment = self.queue.popleft()
        self.outbox[self.port] = [segment]
        self.due = self.queue[0].time if self.queue else math.inf
        if self.track:
            self.track.add(segment.time, segment.coefficients)

    def external_transition(self, bag: Bag) -> None:
        (segments,) = bag.values()
        new = segments[-1]
        time, kink = new.time + self.delay, new.kink if new.time > 0.0 else 0
        while self.queue and self.queue[-1].time >= time:
            kink = min(kink, self.queue.pop().kink)
        self.queue.append(Segment(time, new.coefficients, new.until + self.delay, new.noise, new.band, kink))
        self.due = self.queue[0].time
