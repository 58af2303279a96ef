"""A linear system in discrete time."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..devs.models import Bag
from ..numerics.buffers import constant, scratch
from ..numerics.clock import END_TOLERANCE
from ..numerics.expansion import BROKEN, DEGREE
from ..numerics.formula import Formula
from .journal import Journal
from .messages import Port
from .scheduled import Scheduled


class SampledSystem(Scheduled):
    """At each tick, x becomes A x + B u, u becomes the input, and the output becomes C x + D u.

    State          x, the samples u of the last tick, and the latest segment of each input
    Time advance   until the next tick
    Output         each output that has changed
    Internal       tick
    External       keep the segments; at the instant of a tick, sample again

    An input that jumps at a tick is thus read after its jump, whether it tells of that before or after this model
    ticks. So the order in which wired models tick does not matter.
    """

    ports: Sequence[Port]
    input: Formula  # reads all the inputs
    rows: list[int]  # these three list the nonzero entries of the matrix [A B; C D]
    columns: list[int]
    weights: list[float]
    values: list[float]  # x and u
    results: list[float]  # the next x and the outputs
    sent: list[float]
    # The period as a fraction, so that the third tick of 0.1 is the very float of the first tick of 0.3.
    numerator: float
    denominator: float
    ticks: int = 0
    instant: float = 0.0  # of the last tick

    def __init__(
        self,
        ports: Sequence[Port],
        signals: Formula,
        entries: Sequence[tuple[int, int, float]],
        initial: list[float],
        period: tuple[float, float],
        journal: Journal,
    ) -> None:
        super().__init__("sampler", journal)
        self.ports, self.input, (self.numerator, self.denominator) = ports, signals, period
        self.rows, self.columns = [entry[0] for entry in entries], [entry[1] for entry in entries]
        self.weights, self.sent = [entry[2] for entry in entries], [math.nan] * len(ports)
        self.values, self.results = initial + [0.0] * len(signals.ports), initial + [0.0] * len(ports)
        self.due = 0.0

    def internal_transition(self) -> None:
        for i in range(len(self.results) - len(self.ports)):
            self.values[i] = self.results[i]
        self.instant, self.ticks = self.time, self.ticks + 1
        self.journal.step(self.time)
        self._sample(True)

    def external_transition(self, bag: Bag) -> None:
        self.listen(bag)
        if self.ticks > 0 and self.time <= self.instant * (1.0 + END_TOLERANCE):
            self.time = max(self.time, self.instant)
            self._sample(False)

    def _sample(self, is_new: bool) -> None:
        states = len(self.results) - len(self.ports)
        for i in range(len(self.values) - states if self.input.is_known(self.signals) else 0):
            segment, p = self.input.segments(self.signals)[i], scratch(DEGREE + 1)
            noise = segment.load(self.instant, p)
            if is_new or segment.kink == 0 or abs(p[0] - self.values[states + i]) > noise:
                self.values[states + i] = p[0]
        for i in range(len(self.results)):
            self.results[i] = 0.0
        for k in range(len(self.weights)):
            self.results[self.rows[k]] += self.weights[k] * self.values[self.columns[k]]
        self.due = self.ticks * self.numerator / self.denominator
        for i in range(len(self.ports)):
            if not abs(self.results[states + i]) < math.inf:
                self.input.fail(BROKEN)
            if self.results[states + i] != self.sent[i]:
                self.sent[i] = self.results[states + i]
                self.send(self.ports[i], constant(self.sent[i]), math.inf, 0.0, 0.0, 0)
