"""The integrator of Malik and Roop's dynamic quantum method."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ..devs.models import Bag
from ..expressions.binding import CLOCK_PORT, signal_port
from ..numerics.clock import shortest_step
from ..numerics.formula import Formula
from ..numerics.polynomial import Polynomial
from ..numerics.quantization import integrate, quantum_at, valid_until
from ..numerics.segment import Segment
from ..numerics.signs import leaving
from .journal import Journal
from .messages import CHOICE
from .scheduled import Scheduled

TERMS = 5  # of the Taylor series, as in the paper


def dynamic_step(path: Polynomial, quantum: float, tolerance: float) -> float:
    """The time in which the tangent moves by a quantum, halved until the curve takes the same time to within
    `tolerance`. A path that starts level has no such time, and gets `tolerance` itself if it bends."""
    if len(path) < 2 or path[1] == 0.0:
        return tolerance if any(path[2:]) else math.inf
    side = 1 if path[1] > 0.0 else -1
    while True:
        straight = quantum / abs(path[1])
        curved = leaving([-side * quantum, *path[1:]], -side, straight + tolerance, 0.0)[0]
        if abs(straight - curved) < tolerance or straight < tolerance / 1024 or not any(path[2:]):
            return straight
        quantum /= 2.0


class DqssIntegrator(Scheduled):
    """Advances all variables of an automaton together by forward Euler, with steps that aim at the guards' levels.

    State          a line for each variable, and the flows and levels of the current location
    Time advance   the least dynamic step to any level; with no level in sight, that of a quantum max(1, |x|)
    Output         every line, and every value as the quantized one
    Internal       start new lines
    External       the same, after taking in inputs and resets
    """

    def __init__(
        self,
        prefix: str,
        flows: Mapping[str, Mapping[str, Formula]],
        levels: Mapping[str, Sequence[Formula]],
        tolerance: float,
        journal: Journal,
    ) -> None:
        super().__init__("dqss", journal)
        self.prefix, self.flows, self.levels, self.tolerance = prefix, flows, levels, tolerance
        self.location = ""
        self.lines: dict[str, Segment] = {}
        self.choices: dict[str, Segment] = {}

    def external_transition(self, bag: Bag) -> None:
        entry, _ = self.listen(bag)
        if entry:
            self.location = entry.location
            self.choices.update({name: Segment(entry.time, [value]) for name, value in entry.choices.items()})
            for name, (value, noise) in entry.resets.items():
                self.lines[name] = Segment(entry.time, [value], noise=noise)
        if self.location:
            self.internal_transition()

    def internal_transition(self) -> None:
        time = self.time
        for name, line in self.lines.items():
            _, (value, *_), noise = line.about(time)
            port, held = signal_port(name, quantized=True), Segment(time, [value], noise=noise)
            if port not in self.signals or self.signals[port].coefficients != [value]:
                self.outbox[port] = [held]
            self.signals[port] = held
        flows = {name: by_location[self.location] for name, by_location in self.flows.items()}
        if not all(port in self.signals or port == CHOICE for flow in flows.values() for port in flow.ports):
            return
        tangents = self._paths(flows, self.signals, 0)
        step = self._step(self._paths(flows, self.signals | _by_port(tangents, time, quantized=True), TERMS - 1))
        for name, flow in flows.items():  # a series that starts flat says nothing of a pulse or a kink ahead
            step = flow.flow_reach(
                time, step, TERMS, quantum_at(tangents[name][0], self.tolerance, 0.0), 0.0, math.inf
            )[0]
        self.due = time + max(step, shortest_step(time))
        self.journal.step(time)
        for name, tangent in tangents.items():
            noise = self.signals[signal_port(name, quantized=True)].noise
            self.lines[name] = Segment(time, tangent, valid_until(time, self.due), noise)
            self.outbox[name] = [self.lines[name]]
            if self.prefix + name in self.journal.states:
                self.journal.states[self.prefix + name].add(time, tangent)
                self.journal.quantized[self.prefix + name].add(time, tangent[:1])

    def _paths(self, flows: Mapping[str, Formula], signals: dict[str, Segment], degree: int) -> dict[str, Polynomial]:
        paths = {}
        for name, flow in flows.items():
            given = signals | {CHOICE: self.choices[name]} if CHOICE in flow.ports else signals
            series = flow.expand(given, self.time, max(degree, 1))[: degree + 1]
            paths[name] = [0.0] * (len(series) + 1)
            integrate(series, self.lines[name](self.time), paths[name])
        return paths

    def _step(self, paths: Mapping[str, Polynomial]) -> float:
        states = _by_port(paths, self.time, quantized=False) | {CLOCK_PORT: self.signals[CLOCK_PORT]}
        step = math.inf
        for level in self.levels[self.location]:
            if all(port in states for port in level.ports):
                path = level.expand(states, self.time, TERMS)
                if abs(path[0]) > 1e3 * level.noise:
                    step = min(step, dynamic_step(path, abs(path[0]), self.tolerance))
        if step == math.inf:
            step = min((dynamic_step(p, max(1.0, abs(p[0])), self.tolerance) for p in paths.values()), default=step)
        return step


def _by_port(paths: Mapping[str, Polynomial], time: float, quantized: bool) -> dict[str, Segment]:
    return {signal_port(name, quantized): Segment(time, path) for name, path in paths.items()}
