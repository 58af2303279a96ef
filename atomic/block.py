"""One integrator for many densely coupled linear variables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..devs.models import Bag
from ..expressions.binding import signal_port
from ..numerics.clock import EPSILON, RESOLUTION, TINY, shortest_step
from ..numerics.formula import Affine, Breakdown
from ..numerics.polynomial import trimmed
from ..numerics.quantization import CLASSIC_ORDER, error_band, valid_until
from ..numerics.segment import SMOOTH, Segment
from .journal import Journal, Track
from .messages import CHOICE
from .quantizer import Quantizer
from .scheduled import Scheduled
from .watches import STIFF, ResolutionWatch, StepWatch

FEWEST_VARIABLES, FEWEST_TERMS = 10, 4  # for a block: its variables, and the mean number that a flow reads


def suits_a_block(flows: Mapping[str, Mapping[str, Any]], order: int) -> bool:
    """Whether these flows, by variable and location, are linear and so dense that each step would wake most."""
    if order <= CLASSIC_ORDER or len(flows) < FEWEST_VARIABLES:
        return False
    every = [flow for by_location in flows.values() for flow in by_location.values()]
    linear = all(isinstance(flow, Affine) and CHOICE not in flow.ports for flow in every)
    return linear and sum(len(flow.ports) for flow in every) >= FEWEST_TERMS * len(every)


class BlockIntegrator(Scheduled):
    """What a quantized integrator is for one variable, for all those of an automaton: they requantize together.

    State          a matrix with the polynomial of each variable, and the linear flow of the current location
    Time advance   until the last term of any of them is worth its quantum
    Output         q and x of the variables that other models read
    Internal       requantize
    External       the same, after taking in inputs and resets
    """

    def __init__(
        self, prefix: str, flows: Mapping[str, Mapping[str, Affine]], quantizers: Sequence[Quantizer], journal: Journal
    ) -> None:
        super().__init__("integrator(all)", journal)
        self.prefix, self.flows, self.order = prefix, flows, quantizers[0].order
        self.index = {name: row for row, name in enumerate(flows)}
        self.tolerance, self.fixed = quantizers[0].tolerance, np.array([quantizer.fixed for quantizer in quantizers])
        self.read: set[tuple[str, bool]] = set()  # each variable that is read, with whether its q is meant
        self.tracks: list[tuple[int, Track, Track]] = [
            (row, journal.states[prefix + name], journal.quantized[prefix + name])
            for name, row in self.index.items()
            if prefix + name in journal.states
        ]
        self.location, self.peak = "", np.zeros(len(flows))
        self.is_relative = any(quantizer.relative for quantizer in quantizers)
        self.step_watch = StepWatch()
        self.x, self.noise, self.start = np.zeros((self.order + 1, len(flows))), np.zeros(len(flows)), 0.0
        self._systems: dict[str, tuple[tuple[str, ...], Any, Any, Any]] = {}

    def external_transition(self, bag: Bag) -> None:
        entry, kink = self.listen(bag)
        self.location = entry.location if entry else self.location
        if self.location:
            self._move_on()
            for name, (value, noise) in entry.resets.items() if entry else ():
                self.x[0, self.index[name]], self.noise[self.index[name]] = value, noise
            kink = (0 if entry.resets else 1) if entry else kink + 1
            # As for a single integrator, q is sent again only while a kink settles, so that loops come to rest.
            self._requantize(kink, kink < self.order)

    def internal_transition(self) -> None:
        self._move_on()
        self._requantize(SMOOTH, True)

    def _move_on(self) -> None:
        if self.time != self.start:
            powers = (self.time - self.start) ** np.arange(self.order + 1)
            self.noise = 4.0 * EPSILON * (np.abs(powers) @ np.abs(self.x)) + np.abs(self.x[1]) * RESOLUTION * self.time
            self.x[0], self.start = powers @ self.x, self.time

    def _system(self) -> tuple[tuple[str, ...], Any, Any, Any]:
        """The ports of the inputs, and A, B and c of x' = A x + B u + c."""
        if self.location not in self._systems:
            flows = [by_location[self.location] for by_location in self.flows.values()]
            columns = {signal_port(name, quantized=True): row for name, row in self.index.items()}
            for port in (port for flow in flows for port in flow.ports):
                columns.setdefault(port, len(columns))
            matrix, size = np.zeros((len(flows), len(columns))), len(flows)
            for row, flow in enumerate(flows):
                matrix[row, [columns[port] for port in flow.ports]] = flow.weights
            constants = np.array([flow.constant for flow in flows])
            self._systems[self.location] = tuple(columns)[size:], matrix[:, :size].copy(), matrix[:, size:], constants
        return self._systems[self.location]

    def _requantize(self, kink: int, send_q: bool) -> None:
        ports, own, outside, constants = self._system()
        x, time = self.x, self.time
        drive = np.zeros((self.order, len(constants)))
        known = all(port in self.signals for port in ports)
        with np.errstate(all="ignore"):
            for column, port in enumerate(ports if known else ()):
                series = self.signals[port].about(time)[1]
                drive[: len(series)] += np.outer(series, outside[:, column])
            drive[0] += constants
            for k in range(1, self.order + 1):
                x[k] = (own @ x[k - 1] + drive[k - 1]) / k if known else 0.0
            quanta = self._quanta(own, np.abs(x))
            step = float(np.min(quanta / np.abs(x[-1]))) ** (1.0 / self.order)
        if not np.isfinite(x).all() or step < shortest_step(time):
            name = self.prefix + list(self.index)[int(np.argmax(np.nan_to_num(np.abs(x[-1]), nan=np.inf)))]
            raise Breakdown(f"location {self.location!r}: {name} blows up or has no finite value; check its flow")
        # Readers hold the last q until the next is sent, so an input that changes does not put that off.
        self.due = time + step if send_q else min(self.due, time + step)
        self.journal.step(time)
        self.journal.work += 1
        self._send(quanta, kink, send_q)
        if self.step_watch.ends_batch():
            fastest = int(np.argmin(own.diagonal()))
            if self.step_watch.judge(time, 0.0, -float(own[fastest, fastest]), self.journal.until) == STIFF:
                path, self.journal.review = self.prefix + list(self.index)[fastest], 0
                self.journal.note_stiffness(path, self.step_watch.advice(path))

    def _quanta(self, own: Any, sizes: Any) -> Any:
        """As the quantizers of single integrators have them."""
        self.peak = np.maximum(self.peak, sizes[0])
        quanta = self.tolerance * np.maximum(1.0, sizes[0])
        if self.is_relative:
            # A variable's size over the step is that of its leading term, or else of the rounding in its flow.
            sizes[1] = np.maximum(sizes[1], EPSILON / self.tolerance * (np.abs(own) @ sizes[0]))
            powers = np.argmax(sizes[1:-1] > 0.0, axis=0) + 1
            leading = self.tolerance * np.take_along_axis(sizes, powers[None], axis=0)[0]
            floor = np.maximum(self.tolerance * sizes[0], TINY)
            spans = np.fmax(
                (leading / sizes[-1]) ** (1.0 / (self.order - powers)), (floor / sizes[-1]) ** (1.0 / self.order)
            )
            quanta = np.fmax(floor, np.nan_to_num(leading * spans.min() ** powers, posinf=0.0))
        return np.where(self.fixed > 0.0, self.fixed, quanta)

    def value_at(self, variable: str, time: float) -> float:
        return float(np.polyval(self.x[::-1, self.index[variable]], time - self.start))

    def finish(self) -> None:
        least = np.where(self.fixed > 0.0, 10.0 * self.fixed, 0.0 if self.is_relative else math.sqrt(self.tolerance))
        self._coarse = np.flatnonzero((self.peak < least) & (self.x[-1] != 0.0))
        self.has_warning = len(self._coarse) > 0

    def warning(self) -> str:
        watch, row = ResolutionWatch(), self._coarse[0]
        watch.peak = self.peak[row]
        return watch.advice(self.prefix + list(self.index)[row], self.fixed[row] or self.tolerance)

    def _send(self, quanta: Any, kink: int, send_q: bool) -> None:
        time, polynomials = self.time, self.x.T.tolist()
        for row, state, quantized in self.tracks:
            state.add(time, polynomials[row])
            quantized.add(time, polynomials[row][:-1])
        for name, is_q in self.read:
            row = self.index[name]
            x, noise = polynomials[row], float(self.noise[row])
            band = error_band(x[0], float(quanta[row]), self.order) if x[-1] else 0.0
            band = min(band, 1e-9 * float(self.peak[row]))
            until = math.inf if is_q else valid_until(time, self.due)
            if send_q or not is_q:
                segment = Segment(time, trimmed(x[:-1] if is_q else x), until, noise, band, kink)
                self.outbox[signal_port(name, is_q)] = [segment]
