"""The quantized integrator."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..devs.models import Bag
from ..expressions.binding import signal_port
from ..numerics import pace
from ..numerics.accumulation import Accumulation
from ..numerics.clock import shortest_step
from ..numerics.expansion import SLIDING
from ..numerics.formula import Breakdown, Formula
from ..numerics.polynomial import Polynomial, trimmed
from ..numerics.quantization import (
    FAR,
    KEPT,
    error_band,
    integrate,
    limit_slope,
    refit_offsets,
    time_to_stray,
    valid_until,
)
from ..numerics.segment import SMOOTH, Segment
from .alarms import runaway, stiffness
from .journal import Journal
from .messages import CHOICE, Entry
from .quantizer import Quantizer
from .scheduled import Scheduled

_UNSET = Segment(0.0, [0.0])


class QuantizedIntegrator(Scheduled):
    """Integrates x' = f(q), where q is a polynomial of one degree less than x that stays within a quantum of it.

    State          the segments x and q, the quantized inputs, and the flow of the current location
    Time advance   until x is a quantum away from q, or the series of f runs out, or f has a kink
    Output         q to the integrators that read it; x to the guards, if any watch it
    Internal       requantize: q becomes x without its last coefficient
    External       expand f anew; after a reset or a change of flow, requantize as well
    """

    def __init__(
        self, variable: str, path: str, flows: Mapping[str, Formula], quantizer: Quantizer, journal: Journal
    ) -> None:
        super().__init__(f"integrator({variable})", journal)
        self.variable, self.path, self.flows, self.quantizer = variable, path, flows, quantizer
        self.q_port = signal_port(variable, quantized=True)
        self.x_track, self.q_track = journal.states.get(path), journal.quantized.get(path)
        self.watched = False
        self.pace, self.batches = pace.Pace(), Accumulation(0.0)
        self.flow: Formula | None = None
        self.x = self.q = _UNSET
        self.quantum = 0.0
        self.centre = self.leash = 0.0  # x - q may stray this far from this centre: a quantum from 0 under QSS
        self.decay, self.latest = 0.0, math.inf  # for LIQSS: how fast x damps itself, and when the step must end
        self.offsets = [0.0] * quantizer.order  # x - q at the start of the step; all 0 for QSS
        self.kink = SMOOTH  # the lowest derivative of x that has jumped since q was last sent
        self.ends_at_kink = False

    def wake(self) -> None:
        self.kink = 1 if self.ends_at_kink else SMOOTH
        self._advance(requantize=True)

    def receive(self, bag: Bag, was_due: bool) -> None:
        entry, kink = self.listen(bag)
        self.kink = min(self.kink, kink + 1, 1 if was_due and self.ends_at_kink else SMOOTH)
        if entry:
            self._enter(entry)
        # Each coefficient of q can be right only a round after the inputs' lower one is, so a kink settles in waves.
        self._advance(requantize=was_due or self.kink < self.quantizer.order)

    def _enter(self, entry: Entry) -> None:
        self.flow, self.kink = self.flows[entry.location], min(self.kink, 1)
        if self.variable in entry.choices:
            self.signals[CHOICE] = Segment(entry.time, [entry.choices[self.variable]])
        if self.variable in entry.resets:
            value, noise = entry.resets[self.variable]
            self.x = Segment(entry.time, [value], noise=noise, kink=0)
            self.kink = 0
            # The new value goes out even if the flow cannot be expanded yet: other flows may be waiting for it.
            self._send_x()
            self._send_q(self.x)

    def _advance(self, requantize: bool) -> None:
        flow = self.flow
        if flow is None or not self.knows(flow.ports):
            return
        _, (value, *_), noise = self.x.about(self.time)
        try:
            if requantize or not self._follow_inputs(flow, value, noise):
                self._requantize(flow, value, noise)
            self.kink = SMOOTH
            if flow.branch != self.pace.branch and self._slides(flow):
                self.halt(flow.fault(SLIDING))
        except Breakdown as fault:
            self.doubt(runaway(pace.BLOWS_UP, self.path, flow, value) if abs(value) > pace.HUGE else fault)

    def _follow_inputs(self, flow: Formula, value: float, noise: float) -> bool:
        """Bend x to the new inputs and keep q, unless x is already a quantum away."""
        x = self._integral(value, flow.expand(self.signals, self.time, self.quantizer.order))
        step = self._time_to_stray(x, self.q.about(self.time)[1])
        if step < shortest_step(self.time):
            return False
        self._schedule(flow, x, noise, step, self.q.time)
        return True

    def _requantize(self, flow: Formula, value: float, noise: float) -> None:
        order = self.quantizer.order
        self.quantum = self.leash = self.quantizer.quantum_at(value)
        offsets = self.offsets if self.kink == SMOOTH else [0.0] * order
        x = self._solution(flow, value, noise, offsets)
        if self.quantizer.implicit:
            x = self._fit_offsets(flow, value, noise, offsets, x)
        q = trimmed([x[k] - offsets[k] for k in range(order)])
        self._schedule(flow, x, noise, self._time_to_stray(x, q), self.time)
        self.journal.step(self.time)
        if self.time > self.q.time:
            self._keep_pace(flow, value)
        if self.time != self.q.time or q != self.q.coefficients:
            self._send_q(Segment(self.time, q, math.inf, noise, self.x.band, self.kink))

    def _fit_offsets(self, flow: Formula, value: float, noise: float, offsets: Polynomial, x: Polynomial) -> Polynomial:
        """LIQSS: move q to where x is heading, and return x for that q."""
        for _ in range(2):
            gain = flow.gain(self.q_port)
            change, self.centre, self.leash, lasts = refit_offsets(x[-1], gain, self.quantum, offsets)
            self.decay, self.latest = max(-gain, 0.0), self.time + lasts
            x = self._solution(flow, value, noise, offsets) if change != KEPT else x
            if change != FAR:
                break
        self.offsets = offsets.copy()
        before, elapsed = self.q.coefficients[0], self.time - self.q.time
        if self.kink == SMOOTH and limit_slope(x, offsets, before, elapsed, self.decay):
            x = self._solution(flow, value, noise, offsets)
        return x

    def _solution(self, flow: Formula, value: float, noise: float, offsets: Polynomial) -> Polynomial:
        """x, given that q is x less `offsets`."""
        self.signals[self.q_port] = Segment(self.time, [value - offsets[0]], math.inf, noise)
        try:
            return self._integral(value, flow.expand(self.signals, self.time, len(offsets), self.q_port, offsets))
        finally:
            self.signals[self.q_port] = self.q

    def _integral(self, value: float, series: Polynomial) -> Polynomial:
        x = [0.0] * (self.quantizer.order + 1)
        integrate(series, value, x)
        return x

    def _time_to_stray(self, x: Polynomial, q: Polynomial) -> float:
        return min(time_to_stray(x, q, self.centre, self.leash), self.latest - self.time)

    def _schedule(self, flow: Formula, x: Polynomial, noise: float, step: float, since: float) -> None:
        # A variable that always damps itself soon forgets an error in its flow.
        memory = 1.0 / self.decay if self.decay and flow.steady else math.inf
        step, self.ends_at_kink = flow.reach(self.time, step, self.quantizer.order, self.quantum, memory)
        self.due = self.time + max(step, shortest_step(self.time))
        band = error_band(x[0], self.quantum, self.quantizer.order) if step < math.inf else 0.0
        self.x = Segment(self.time, trimmed(x), valid_until(since, self.due), noise, band, self.kink)
        self._send_x()

    def _send_x(self) -> None:
        if self.watched:
            self.outbox[self.variable] = [self.x]
        if self.x_track:
            self.x_track.add(self.x.time, self.x.coefficients)

    def _send_q(self, q: Segment) -> None:
        self.q = self.signals[self.q_port] = q
        self.outbox[self.q_port] = [q]
        if self.q_track:
            self.q_track.add(q.time, q.coefficients)

    def _slides(self, flow: Formula) -> bool:
        return pace.slides(self.pace, flow.branch, self.time, self.journal.until, self.quantizer.order)

    def _keep_pace(self, flow: Formula, value: float) -> None:
        self.pace.steps += 1
        if self.pace.steps % pace.BATCH == 0:
            decay = 0.0 if self.quantizer.implicit else -flow.gain(self.q_port)
            finding = pace.look(self.pace, self.batches, self.time, value, decay, self.journal.until)
            if finding == pace.STIFF:
                self.journal.advice = self.journal.advice or stiffness(self.path, self.pace)
            elif finding != pace.FINE:
                self.halt(runaway(finding, self.path, flow, value))
