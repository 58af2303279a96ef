"""The delay."""

from __future__ import annotations

from collections.abc import Iterator

from ..devs.models import Bag
from ..numerics.formula import Formula
from ..numerics.segment import Segment
from .journal import Journal
from .messages import Port
from .source import Source


class TransportDelay(Source):
    """Passes on every segment unchanged, `delay` later. It interpolates nothing, so it adds no error of its own.

    State          the segments on their way, each moved to the time at which it will leave
    Time advance   until the first of them is due
    Output         that segment
    Internal       drop it
    External       queue the new segment, in place of any of the same instant
    """

    input: Formula  # the signal itself
    delay: float

    def __init__(self, port: Port, signal: Formula, delay: float, history: Iterator[Segment], journal: Journal) -> None:
        super().__init__(f"delay({port.name})", port, history, journal)
        self.input, self.delay = signal, delay

    def external_transition(self, bag: Bag) -> None:
        self.listen(bag)
        self.queue.supersede(self.input.segments(self.signals)[0], self.delay)
        self.due = self.queue.first_time()
