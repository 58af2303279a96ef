"""The source."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice

from ..numerics.buffers import scratch
from ..numerics.expansion import DEGREE
from ..numerics.segment import Segment
from .journal import Journal
from .messages import Port
from .scheduled import Scheduled


class SegmentQueue:
    """Segments in the order of their times. Those that are `known` beforehand may be endless, so it reads one ahead.

    The compiled kernel has its own form of all but `supersede`.
    """

    def __init__(self, known: Iterator[Segment]) -> None:
        self._known, self._waiting = known, deque(islice(known, 1))

    def first_time(self) -> float:
        return self._waiting[0].time if self._waiting else math.inf

    def last_time(self) -> float:
        return self._waiting[-1].time if self._waiting else -math.inf

    def count(self) -> int:
        return len(self._waiting)

    def time_at(self, index: int) -> float:
        return self._waiting[index].time

    def at(self, index: int) -> Segment:
        return self._waiting[index]

    def take_first(self) -> Segment:
        self._waiting.extend(islice(self._known, 1))
        return self._waiting.popleft()

    def take_last(self) -> Segment:
        return self._waiting.pop()

    def supersede(self, segment: Segment, delay: float) -> None:
        """Append a segment, delayed, in place of any from that time on. It keeps the sharpest of their kinks."""
        time, kink = segment.time + delay, segment.kink if segment.time > 0.0 else 0
        while self.last_time() >= time:
            kink = min(kink, self.take_last().kink)
        self.add(segment, time, segment.until + delay, kink)

    def add(self, segment: Segment, time: float, until: float, kink: int) -> None:
        """Append a segment, moved to another time."""
        self._waiting.append(Segment(time, segment.coefficients, until, segment.noise, segment.band, kink))

    def __repr__(self) -> str:
        return f"from t = {self.first_time():.9g}" if self._waiting else "empty"


class Source(Scheduled):
    """Plays a signal that is known beforehand, such as a table or noise.

    State          the segments still to come
    Time advance   until the next one starts
    Output         that segment
    Internal       move on to the one after it
    """

    port: Port
    queue: SegmentQueue

    def __init__(self, name: str, port: Port, segments: Iterator[Segment], journal: Journal) -> None:
        super().__init__(name, journal)
        self.port, self.queue = port, SegmentQueue(segments)
        self.internal_transition()

    def internal_transition(self) -> None:
        segment, p = self.queue.take_first(), scratch(DEGREE + 1)
        segment.load(self.time, p)
        self.send(self.port, p, segment.until, segment.noise, segment.band, segment.kink)
        self.due = self.queue.first_time()
