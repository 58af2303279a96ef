"""The part of the DEVS definition that all models in this package share."""

import math
from typing import Any

from ..devs.models import Atomic, Bag
from ..expressions.binding import CLOCK_PORT
from ..numerics.clock import tick
from ..numerics.formula import Breakdown, Sliding
from ..numerics.segment import SMOOTH, Segment, clock
from .journal import Journal
from .messages import ENTRY, Entry


class Scheduled(Atomic):
    """A model that sends its `outbox` at once, and otherwise sleeps until `due`.

    A subclass says what to do when it wakes and when it receives messages. `signals` holds the latest segment
    heard on each port, and `time` the instant of the last transition.
    """

    def __init__(self, name: str, journal: Journal) -> None:
        super().__init__(name)
        self.journal = journal
        self.outbox: dict[str, list[Any]] = {}
        self.due = math.inf
        self.time = 0.0
        self.signals: dict[str, Segment] = {CLOCK_PORT: clock()}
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
            self.wake()

    def external(self, elapsed: float, bag: Bag) -> None:
        self.receive(bag, False)

    def confluent(self, bag: Bag) -> None:
        # The input goes first, so that the model does not act on what has just become outdated.
        was_due, self.outbox = not self.outbox, {}
        self.receive(bag, was_due)

    def wake(self) -> None:
        raise NotImplementedError

    def receive(self, bag: Bag, was_due: bool) -> None:
        raise NotImplementedError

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

    def knows(self, ports: tuple[str, ...]) -> bool:
        """Whether these signals have arrived; at time 0 they take some rounds."""
        return all(map(self.signals.__contains__, ports))

    def doubt(self, fault: Breakdown) -> None:
        """Halt in a tick, unless the cause is an input that is about to change."""
        self.fault, self.due = fault, self.time

    def halt(self, fault: Breakdown) -> None:
        self.journal.halt(self.time, "zeno" if isinstance(fault, Sliding) else "error", str(fault))
        self.fault, self.due = None, math.inf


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
