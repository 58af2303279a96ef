"""The compiled form of a queue of segments."""

from __future__ import annotations

import math

from ...atomic.source import SegmentQueue
from ...numerics.expansion import DEGREE
from .journal import CompiledJournal
from .records import stands_for
from .signals import CompiledSegment

HEAD = 5  # a row holds a segment's time, until, noise, band and kink, and then its coefficients
ROW = HEAD + DEGREE + 1


@stands_for(SegmentQueue)
class CompiledQueue(SegmentQueue):
    """The rows from `first` up to `last`. Python makes room after them, and adds those that are known beforehand."""

    journal: CompiledJournal
    rows: list[float]
    first: int = 0
    last: int = 0
    has_more: bool = True  # whether Python may know further segments
    needs_python: bool = True
    taken: CompiledSegment

    def first_time(self) -> float:
        return self.rows[self.first * ROW] if self.first < self.last else math.inf

    def last_time(self) -> float:
        return self.rows[(self.last - 1) * ROW] if self.first < self.last else -math.inf

    def count(self) -> int:
        return self.last - self.first

    def time_at(self, index: int) -> float:
        return self.rows[(self.first + index) * ROW]

    def at(self, index: int) -> CompiledSegment:
        return self._read(self.first + index)

    def take_first(self) -> CompiledSegment:
        self.first += 1
        if self.has_more and self.last - self.first < 2:
            self.needs_python = self.journal.needs_python = True
        return self._read(self.first - 1)

    def take_last(self) -> CompiledSegment:
        self.last -= 1
        return self._read(self.last)

    def add(self, segment: CompiledSegment, time: float, until: float, kink: int) -> None:  # type: ignore[override]
        row = self.rows[self.last * ROW :]
        row[0], row[1], row[2], row[3], row[4] = time, until, segment.noise, segment.band, float(kink)
        for k in range(DEGREE + 1):
            row[HEAD + k] = segment.coefficients[k] if k < segment.size else 0.0
        self.last += 1
        if self.last * ROW == len(self.rows):
            self.needs_python = self.journal.needs_python = True

    def _read(self, index: int) -> CompiledSegment:
        row = self.rows[index * ROW :]
        self.taken.write(row[0], row[HEAD:ROW], row[1], row[2], row[3], int(row[4]))
        return self.taken
