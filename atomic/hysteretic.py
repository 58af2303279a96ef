"""The hysteretic quantizer of a signal that is not a state."""

from __future__ import annotations

import math

from ..devs.models import Bag
from ..numerics.buffers import scratch
from ..numerics.clock import shortest_step
from ..numerics.expansion import DEGREE
from ..numerics.formula import Formula
from ..numerics.polynomial import tail
from ..numerics.segment import SMOOTH, UNSET, Segment
from ..numerics.signs import passing
from .journal import Journal
from .messages import Port
from .quantizer import Quantizer
from .scheduled import Scheduled


class HystereticQuantizer(Scheduled):
    """Gives flows the q of a signal x, as an integrator does of its state.

    It keeps q while x stays near. Otherwise, in a loop, each new x would cause a new q and that another x, for ever.

    State          the latest segment of x, and q with its quantum
    Time advance   until x is a quantum away from q
    Output         q, whenever it changes
    Internal       requantize: q is x without its higher coefficients
    External       keep the segment; after a jump in one of the lower coefficients, requantize
    """

    port: Port
    input: Formula  # the signal itself
    quantizer: Quantizer
    out: Segment  # q
    quantum: float = 0.0  # and 0 before the first q
    renewal: float = math.inf

    def __init__(self, port: Port, signal: Formula, quantizer: Quantizer, journal: Journal) -> None:
        super().__init__(f"quantizer({port.name})", journal)
        self.port, self.input, self.quantizer, self.out = port, signal, quantizer, UNSET

    def internal_transition(self) -> None:
        self._requantize(SMOOTH)

    def external_transition(self, bag: Bag) -> None:
        kink = self.listen(bag)[1]
        step = self._time_to_deviate() if kink >= self.quantizer.order and self.quantum > 0.0 else 0.0
        if step < shortest_step(self.time):
            self._requantize(kink)
        else:
            self.due = max(min(self.time + step, self.renewal), self.time)

    def _time_to_deviate(self) -> float:
        segment, difference, q = self.input.segments(self.signals)[0], scratch(DEGREE + 1), scratch(DEGREE + 1)
        noise = segment.load(self.time, difference) + self.out.load(self.time, q)
        for k in range(DEGREE + 1):
            difference[k] -= q[k]
        span, quantum = max(self.renewal - self.time, 0.0), max(self.quantum, noise)
        if abs(difference[0]) >= quantum:
            return 0.0
        return min(passing(difference, quantum, 1, span, 0.0), passing(difference, -quantum, -1, span, 0.0))

    def _requantize(self, kink: int) -> None:
        rule, signal, q = self.quantizer, self.input, scratch(self.quantizer.order)
        x = signal.expand(self.signals, self.time, DEGREE)
        for k in range(min(len(x), len(q))):
            q[k] = x[k]
        quantum = max(rule.quantum_at(x[0]), signal.noise / 32.0)
        step = signal.reach(self.time, math.inf, len(q), quantum, rule.relative, math.inf)[0]
        is_new = self.quantum == 0.0 or not self.out.equals(self.time, q)
        self.quantum = max(quantum, 2.0 * tail(x, len(q), step) if step < math.inf else 0.0)
        self.due = self.renewal = self.time + step
        if is_new:
            band = self.input.segments(self.signals)[0].band
            self.out = self.send(self.port, q, math.inf, signal.noise, band, kink)
