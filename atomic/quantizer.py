"""The quantization rules: how an integrator chooses q, and how far it lets x move from it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

from ..numerics.buffers import scratch
from ..numerics.clock import TINY
from ..numerics.formula import Formula
from ..numerics.polynomial import Polynomial, leading_term
from ..numerics.quantization import (
    CLASSIC_ORDER,
    FAR,
    KEPT,
    error_band,
    limit_slope,
    quantum_at,
    refit_offsets,
    relative_band,
    time_to_deviate,
)
from ..numerics.segment import SMOOTH

if TYPE_CHECKING:
    from .integrator import QuantizedIntegrator

# Of the noise in a flow. It must be small enough that two variables do not drive each other's quanta up.
DRIFT = 1.0 / 512.0


class Quantizer:
    """A rule of some order with a `fixed` quantum, or if that is 0 one that is `tolerance` times the value's size."""

    order: int
    tolerance: float
    fixed: float
    smoothness: int  # a jump in a lower derivative of x calls for a new q
    relative: float = 0.0  # the share of its own movement that a step may be off by, besides the quantum
    quantum: float = 0.0  # of the current step

    def __init__(self, order: int, tolerance: float, fixed: float) -> None:
        self.order, self.tolerance, self.fixed = order, tolerance, fixed
        self.smoothness = order

    def quantum_at(self, value: float) -> float:
        return quantum_at(value, self.tolerance, self.fixed)

    def requantize(self, model: QuantizedIntegrator, value: float, noise: float, x: Polynomial, q: Polynomial) -> None:
        """Fill in the x and q of a step that starts at `value`."""
        raise NotImplementedError

    def step_length(self, x: Polynomial, q: Polynomial, time: float) -> float:
        """How long it is until x is too far from q."""
        raise NotImplementedError

    def band(self, value: float) -> float:
        """The integration error within which x counts as lying on a border."""
        return error_band(value, self.quantum, self.order)

    def drift_in_step(self) -> float:
        """The error that noise in the flow adds. Flows must not see it, or in a loop it would feed on itself."""
        return 0.0

    def memory(self, flow: Formula) -> float:
        """For how long an error in the flow affects the variable."""
        return math.inf

    def stiffness(self, flow: Formula) -> float:
        """The rate at which the variable damps itself, if that limits this rule's steps."""
        return 0.0


def _requantize(
    rule: Quantizer, model: QuantizedIntegrator, value: float, noise: float, x: Polynomial, q: Polynomial
) -> None:
    rule.quantum = rule.quantum_at(value)
    model.flow.solve(model.signals, model.time, value, noise, scratch(len(q)), x)
    for k in range(len(q)):
        q[k] = x[k]


class Qss(Quantizer):
    """q is x without its last coefficient, until x is a quantum away."""

    def requantize(self, model: QuantizedIntegrator, value: float, noise: float, x: Polynomial, q: Polynomial) -> None:
        _requantize(self, model, value, noise, x, q)

    def step_length(self, x: Polynomial, q: Polynomial, time: float) -> float:
        return time_to_deviate(x, q, 0.0, self.quantum)

    def stiffness(self, flow: Formula) -> float:
        return -flow.gain()


class RelativeQss(Qss):
    """QSS whose quantum is a share of the variable's size over the step, so that its unit does not matter.

    A variable that is the small difference of large ones is not resolved more finely than those are known.
    """

    size: float = 0.0  # of late
    peak: float = 0.0  # since the last reset
    last_step: float = 0.0
    drift: float = 0.0  # the error for each unit of time that is not worth avoiding

    def __init__(self, order: int, tolerance: float, fixed: float) -> None:
        super().__init__(order, tolerance, fixed)
        self.relative = tolerance

    def quantum_at(self, value: float) -> float:
        return max(self.tolerance * abs(value), TINY)

    def requantize(self, model: QuantizedIntegrator, value: float, noise: float, x: Polynomial, q: Polynomial) -> None:
        _requantize(self, model, value, noise, x, q)
        elapsed, self.drift = model.time - model.q.time, DRIFT * model.flow.noise
        if model.kink == 0:
            self.size = self.peak = 0.0
        if elapsed > 0.0:
            self.size, self.last_step = 0.5 * self.size, elapsed if model.kink == SMOOTH else 0.0

    def step_length(self, x: Polynomial, q: Polynomial, time: float) -> float:
        self.size, self.peak = max(self.size, abs(x[0])), max(self.peak, abs(x[0]))
        allowed = self.quantum = max(self.quantum, self.quantum_at(x[0]))
        step = time_to_deviate(x, q, 0.0, allowed)
        for _ in range(4 if step < math.inf else 0):  # a longer step allows more, which allows a longer step
            self.quantum = max(self.quantum, self.drift * min(step, self.last_step))
            more = max(self.quantum, self.tolerance * leading_term(x[: len(q)], 1, step))
            if not 2.0 * allowed < more < math.inf:
                break
            allowed, step = more, time_to_deviate(x, q, 0.0, more)
        return step

    def band(self, value: float) -> float:
        return relative_band(self.tolerance, self.peak, self.size)

    def drift_in_step(self) -> float:
        return min(self.drift * self.last_step, self.quantum)


class Liqss(Quantizer):
    """q starts where x is heading, so a variable that damps itself comes to rest instead of oscillating."""

    offsets: Annotated[list[float], CLASSIC_ORDER]  # x - q at the start of the step
    centre: float = 0.0
    max_deviation: float = 0.0  # of x - q from the centre
    decay: float = 0.0  # how fast x damps itself
    latest: float = math.inf  # when the step must end

    def __init__(self, order: int, tolerance: float, fixed: float) -> None:
        super().__init__(order, tolerance, fixed)
        self.offsets, self.smoothness = [0.0] * order, max(order, 2)  # where q lies depends on the slope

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
        slope = x[1]
        for _ in range(2):
            gain, branch = flow.gain(), flow.branch
            change, self.centre, self.max_deviation, lasts = refit_offsets(x[len(q)], gain, self.quantum, offsets)
            self.decay, self.latest = max(-gain, 0.0), time + lasts
            if change != KEPT:
                flow.solve(signals, time, value, noise, offsets, x)
            if change != FAR and flow.branch == branch:
                break
        if time == model.entered > 0.0 and self.decay > 0.0 and x[1] * slope < 0.01 * slope * slope:
            # After a switch x lies on a border, and guards must see it leave as the flow does: it takes one QSS step.
            for k in range(len(q)):
                offsets[k] = 0.0
            self.centre, self.max_deviation, self.latest = 0.0, self.quantum, time + 1.0 / self.decay
            flow.solve(signals, time, value, noise, offsets, x)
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
