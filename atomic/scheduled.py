"""The part of the DEVS definition that all models in this package share."""

import math
from typing import Any

from ..devs.models import Atomic, Bag
from ..expressions.binding import CLOCK_PORT
from ..numerics.clock import tick
from ..numerics.formula import Breakdown, Signals, Sliding
from ..numerics.polynomial import Polynomial, trimmed
from ..numerics.segment import SMOOTH, Segment, clock
from .journal import Journal
from .messages import ENTRY, Entry, Port


class Scheduled(Atomic):
    """A model that sends its `outbox` at once, and otherwise sleeps until `due`.

    A subclass gives its internal and its external transition. Either may fill the outbox, and sets `due`.
    """

    time: float = 0.0  # the instant that the last transition was about
    due: float = math.inf
    signals: Signals  # the latest segment heard on each port
    journal: Journal
    has_warning: bool = False

    def __init__(self, name: str, journal: Journal) -> None:
        super().__init__(name)
        self.journal, self.signals = journal, {CLOCK_PORT: clock()}
        self.outbox: dict[str, list[Any]] = {}
        self.fault: Breakdown | None = None

    def time_advance(self) -> float:
        return 0.0 if self.outbox else max(self.due - self.now, tick(self.now))

    def output(self) -> Bag:
        return self.outbox

    def internal(self) -> None:
        if self.outbox:
            self.outbox = {}
        elif self.fault:
            self.halt(self.fault)
        else:
            self.time = self.due
            try:
                self.internal_transition()
            except Breakdown as fault:
                self.break_down(fault)

    def external(self, elapsed: float, bag: Bag) -> None:
        try:
            self.external_transition(bag)
        except Breakdown as fault:
            self.break_down(fault)

    def confluent(self, bag: Bag) -> None:
        # The input goes first, so that the model does not act on what has just become outdated.
        self.outbox = {}
        self.external(0.0, bag)

    def internal_transition(self) -> None:
        raise NotImplementedError

    def external_transition(self, bag: Bag) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """The run has reached its end: make the last checks."""

    def warning(self) -> str:
        """What the user should know, if it `has_warning`."""
        raise NotImplementedError

    def break_down(self, fault: Breakdown) -> None:
        """A formula had no value."""
        self.halt_soon(fault)

    # The compiled kernel has its own form of the rest.

    def listen(self, bag: Bag) -> tuple[Entry | None, int]:
        """Keep the segments in a bag and move to its instant. Returns the supervisor's entry and the sharpest kink."""
        entry, time, kink = None, 0.0, SMOOTH
        for port, messages in bag.items():
            message = messages[-1]
            time = max(time, message.time)
            if port == ENTRY:
                entry = message
            else:
                self.signals[port] = message
                kink = min(kink, message.kink)
        self.time, self.fault = time, None
        return entry, kink

    def send(self, port: Port, p: Polynomial, until: float, noise: float, band: float, kink: int) -> Segment:
        """Put out a segment that starts now."""
        segment = Segment(self.time, trimmed(p), until, noise, band, kink)
        if port.is_read:
            self.outbox[port.name] = [segment]
        if port.name in self.signals:  # the model reads it too
            self.signals[port.name] = segment
        if port.track:
            port.track.add(self.time, segment.coefficients)
        return segment

    def halt_soon(self, fault: Breakdown) -> None:
        """Halt in a tick, unless the cause is an input that is about to change."""
        self.fault, self.due = fault, self.time

    def halt(self, fault: Breakdown) -> None:
        self.journal.halt(self.time, "zeno" if isinstance(fault, Sliding) else "error", str(fault))
        self.fault, self.due = None, math.inf
        self.journal.slides = self.journal.slides or isinstance(fault, Sliding)


class Relay(Atomic):
    """Passes messages on at once. DEVS forbids a model to be coupled to itself, so such a wire runs through this."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.held: Bag = {}

    def time_advance(self) -> float:
        return 0.0 if self.held else math.inf

    def output(self) -> Bag:
        return self.held

    def internal(self) -> None:
        self.held = {}

    def external(self, elapsed: float, bag: Bag) -> None:
        self.held = bag
