"""The quantized integrator."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..devs.models import Bag
from ..expressions.binding import signal_port
from ..numerics.buffers import constant, scratch
from ..numerics.clock import shortest_step
from ..numerics.formula import Breakdown, Formula
from ..numerics.polynomial import Polynomial
from ..numerics.quantization import is_at_a_pole, race_end, valid_until
from ..numerics.segment import SMOOTH, UNSET, Segment
from .journal import Journal
from .messages import CHOICE, Entry, Port
from .quantizer import Quantizer
from .scheduled import Scheduled
from .watches import BLOWS_UP, HUGE, ResolutionWatch, SlidingWatch, StepWatch, runaway


class QuantizedIntegrator(Scheduled):
    """Integrates x' = f(q), where q is a polynomial of one degree less than x that stays within a quantum of it.

    State          the segments x and q, the quantized inputs, and the flow f of the current location
    Time advance   until x is a quantum away from q, or the series of f runs out, or f has a kink
    Output         q to the integrators that read it; x to the guards, if any watch it
    Internal       requantize: the quantizer chooses a new q
    External       expand f anew; after a reset or a change of flow, requantize as well
    """

    x: Segment
    q: Segment
    flow: Formula
    kink: int = SMOOTH  # the lowest derivative of x that has jumped since q was last sent
    ends_at_kink: bool = False
    is_racing: bool = False
    entered: float = 0.0  # when a switch last reset it, or changed its flow or an input
    x_port: Port
    q_port: Port
    quantizer: Quantizer
    step_watch: StepWatch
    sliding_watch: SlidingWatch
    resolution_watch: ResolutionWatch
    flows: Mapping[str, Formula]  # by location

    def __init__(
        self,
        variable: str,
        path: str,
        flows: Mapping[str, Formula],
        quantizer: Quantizer,
        watches: tuple[StepWatch, SlidingWatch, ResolutionWatch],
        journal: Journal,
    ) -> None:
        super().__init__(f"integrator({variable})", journal)
        self.variable, self.path, self.flows, self.flow = variable, path, flows, next(iter(flows.values()))
        self.quantizer, (self.step_watch, self.sliding_watch, self.resolution_watch) = quantizer, watches
        self.x_port = Port(variable, journal.states.get(path), is_read=False)
        self.q_port = Port(signal_port(variable, quantized=True), journal.quantized.get(path))
        self.x = self.q = self.signals[self.q_port.name] = UNSET

    def internal_transition(self) -> None:
        if self.is_racing:
            self.time = self.q.time
            self.halt(self.runaway(BLOWS_UP, self.q.coefficients[0]))
            return
        self.kink = 1 if self.ends_at_kink else SMOOTH
        self._step(True)

    def external_transition(self, bag: Bag) -> None:
        entry, kink = self.listen(bag)
        self.kink, self.entered = min(self.kink, kink + 1), self.time if kink == 0 else self.entered
        if entry:
            self._enter(entry)
        if self.flow.is_known(self.signals) and not self.is_racing:
            # Each coefficient of q is right only a round after the inputs' lower one is, so a kink settles in waves.
            self._step(self.kink < self.quantizer.smoothness)

    def _enter(self, entry: Entry) -> None:
        self.flow, self.kink, self.is_racing = self.flows[entry.location], min(self.kink, 1), False
        self.entered = self.time
        is_reset, value, noise = self._assignment(entry)
        if is_reset:
            # The new value goes out even if the flow cannot be expanded yet: other flows may be waiting for it.
            self.kink = 0
            self.x = self.send(self.x_port, constant(value), math.inf, noise, 0.0, 0)
            self.q = self.send(self.q_port, constant(value), math.inf, noise, 0.0, 0)

    def _step_at_order(self, requantize: bool, order: int) -> None:
        before = scratch(order + 1)
        self.journal.work += 1
        noise = self.x.load(self.time, before)
        if self.quantizer.drift_in_step() > 0.0:
            noise = min(noise, self.q.load(self.time, scratch(order + 1)))
        if requantize or not self._follow_inputs(before[0], noise, order):
            self._requantize(before[0], noise, order)
        self.kink = SMOOTH
        self.sliding_watch.check(self, self.flow)

    def _follow_inputs(self, value: float, noise: float, order: int) -> bool:
        """Bend x to the new inputs and keep q, unless x is already a quantum away."""
        x, q = scratch(order + 1), scratch(order)
        self.flow.integrate(self.signals, self.time, value, x)
        self.q.load(self.time, q)
        step = self.quantizer.step_length(x, q, self.time)
        if step < shortest_step(self.time):
            return False
        self._schedule(x, noise, step, self.q.time)
        return True

    def _requantize(self, value: float, noise: float, order: int) -> None:
        x, q = scratch(order + 1), scratch(order)
        self.quantizer.requantize(self, value, noise, x, q)
        step = self.quantizer.step_length(x, q, self.time)
        self.journal.step(self.time)
        if is_at_a_pole(x, step, self.time):
            self._race(x, noise)
            return
        self._schedule(x, noise, step, self.time)
        self.resolution_watch.check(self, x, False)
        if self.time > self.q.time:
            self.step_watch.check(self, value)
        if not self.q.equals(self.time, q):
            self.q = self.send(self.q_port, q, math.inf, noise, min(self.x.band, self.quantizer.band(value)), self.kink)

    def _schedule(self, x: Polynomial, noise: float, step: float, since: float) -> None:
        rule, flow = self.quantizer, self.flow
        step, self.ends_at_kink = flow.flow_reach(
            self.time, step, len(x) - 1, rule.quantum, rule.relative, rule.memory(flow)
        )
        self.due = self.time + max(step, shortest_step(self.time))
        band = max(rule.band(x[0]), 32.0 * rule.drift_in_step()) if step < math.inf else 0.0
        self.x = self.send(self.x_port, x, valid_until(since, self.due), noise, band, self.kink)

    def _race(self, x: Polynomial, noise: float) -> None:
        """Time cannot resolve the rest of the way to a pole. x runs on, so that a guard may yet reset it; q stops."""
        self.is_racing = True
        self.due = race_end(self.time, self.journal.until)
        self.x = self.send(self.x_port, x, self.due, noise, 0.0, self.kink)
        self.q = self.send(self.q_port, x[:1], math.inf, noise, 0.0, 1)

    def value_at(self, variable: str, time: float) -> float:
        return self.x(time)

    def finish(self) -> None:
        x = scratch(self.quantizer.order + 1)
        self.x.load(self.journal.until, x)
        self.resolution_watch.check(self, x, True)
        self.has_warning = self.resolution_watch.is_coarse(self.quantizer)

    def warning(self) -> str:
        return self.resolution_watch.advice(self.path, self.quantizer.quantum_at(0.0))

    def break_down(self, fault: Breakdown) -> None:
        x = scratch(self.quantizer.order + 1)
        self.x.load(self.time, x)
        self.halt_soon(self.runaway(BLOWS_UP, x[0]) if abs(x[0]) > HUGE else fault)

    # The compiled kernel has its own form of the rest.

    def _step(self, requantize: bool) -> None:
        self._step_at_order(requantize, self.quantizer.order)

    def _assignment(self, entry: Entry) -> tuple[bool, float, float]:
        """Take the rate that an entry chooses. Returns whether it resets the variable, the value and its noise."""
        if self.variable in entry.choices:
            self.signals[CHOICE] = Segment(entry.time, [entry.choices[self.variable]])
        return self.variable in entry.resets, *entry.resets.get(self.variable, (0.0, 0.0))

    def runaway(self, finding: int, value: float) -> Breakdown:
        return runaway(finding, self.path, self.flow, value)

    def report_stiffness(self) -> None:
        self.journal.note_stiffness(self.path, self.step_watch.advice(self.path))
