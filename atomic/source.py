"""The source."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..numerics.segment import Segment
from .journal import Journal, Track
from .scheduled import Scheduled


class Source(Scheduled):
    """Plays a signal that is known beforehand, such as a table or noise.

    State          the segments still to come
    Time advance   until the next one starts
    Output         that segment
    Internal       move on to the one after it
    """

    def __init__(self, segments: Iterator[Segment], track: Track | None, journal: Journal) -> None:
        super().__init__("source", journal)
        self._segments, self.track = segments, track
        self.upcoming = next(segments, None)
        self.internal_transition()

    def internal_transition(self) -> None:
        segment, self.upcoming = self.upcoming, next(self._segments, None)
        assert segment is not None
        self.outbox["out"] = [segment]
        self.due = self.upcoming.time if self.upcoming else math.inf
        if self.track:
            self.track.add(segment.time, segment.coefficients)
