"""The quantization rules: how an integrator chooses q, and how far it lets x move from it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

from ..numerics.buffers import scratch
from ..numerics.formula import Formula
from ..numerics.polynomial import Polynomial
from ..numerics.quantization import CLASSIC_ORDER, FAR, KEPT, limit_slope, quantum_at, refit_offsets, time_to_deviate
from ..numerics.segment import SMOOTH

if TYPE_CHECKING:
    from .integrator import QuantizedIntegrator


class Quantizer:
    """A rule of some order with a `fixed` quantum, or if that is 0 one that is `tolerance` times the value's size."""

    order: int
    tolerance: float
    fixed: float
    quantum: float = 0.0  # of the current step

    def __init__(self, order: int, tolerance: float, fixed: float) -> None:
        self.order, self.tolerance, self.fixed = order, tolerance, fixed

    def quantum_at(self, value: float) -> float:
        return quantum_at(value, self.tolerance, self.fixed)

    def requantize(self, model: QuantizedIntegrator, value: float, noise: float, x: Polynomial, q: Polynomial) -> None:
        """Fill in the x and q of a step that starts at `value`."""
        raise NotImplementedError

    def step_length(self, x: Polynomial, q: Polynomial, time: float) -> float:
        """How long it is until x is too far from q."""
        raise NotImplementedError

    def memory(self, flow: Formula) -> float:
        """For how long an error in the flow affects the variable."""
        return math.inf

    def stiffness(self, flow: Formula) -> float:
        """The rate at which the variable damps itself, if that limits this rule's steps."""
        return 0.0


class Qss(Quantizer):
    """q is x without its last coefficient, until x is a quantum away."""

    def requantize(self, model: QuantizedIntegrator, value: float, noise: float, x: Polynomial, q: Polynomial) -> None:
        self.quantum = self.quantum_at(value)
        model.flow.solve(model.signals, model.time, value, noise, scratch(len(q)), x)
        for k in range(len(q)):
            q[k] = x[k]

    def step_length(self, x: Polynomial, q: Polynomial, time: float) -> float:
        return time_to_deviate(x, q, 0.0, self.quantum)

    def stiffness(self, flow: Formula) -> float:
        return -flow.gain()


class Liqss(Quantizer):
    """q starts where x is heading, so a variable that damps itself comes to rest instead of oscillating."""

    offsets: Annotated[list[float], CLASSIC_ORDER]  # x - q at the start of the step
    centre: float = 0.0
    max_deviation: float = 0.0  # of x - q from the centre
    decay: float = 0.0  # how fast x damps itself
    latest: float = math.inf  # when the step must end

    def __init__(self, order: int, tolerance: float, fixed: float) -> None:
        super().__init__(order, tolerance, fixed)
        self.offsets = [0.0] * order

    def requantize(self, model: QuantizedIntegrator, value: float, noise: float, x: Polynomial, q: Polynomial) -> None:
        flow, signals, time, smooth, offsets = (
            model.flow,
            model.signals,
            model.time,
            model.kink == SMOOTH,
            scratch(len(q)),
        )
        self.quantum = self.quantum_at(value)
        for k in range(len(q)):
            offsets[k] = self.offsets[k] if smooth else 0.0
        flow.solve(signals, time, value, noise, offsets, x)
        for _ in range(2):
            gain = flow.gain()
            change, self.centre, self.max_deviation, lasts = refit_offsets(x[len(q)], gain, self.quantum, offsets)
            self.decay, self.latest = max(-gain, 0.0), time + lasts
            if change != KEPT:
                flow.solve(signals, time, value, noise, offsets, x)
            if change != FAR:
                break
        for k in range(len(q)):
            self.offsets[k] = offsets[k]
        if smooth and limit_slope(x, offsets, model.q.coefficients[0], time - model.q.time, self.decay):
            flow.solve(signals, time, value, noise, offsets, x)
        for k in range(len(q)):
            q[k] = x[k] - offsets[k]

    def step_length(self, x: Polynomial, q: Polynomial, time: float) -> float:
        return min(time_to_deviate(x, q, self.centre, self.max_deviation), self.latest - time)

    def memory(self, flow: Formula) -> float:
        return 1.0 / self.decay if flow.steady and self.decay != 0.0 else math.inf
