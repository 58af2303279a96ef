"""Watching the steps of one model for a sliding mode, a blow-up, stiffness and the like."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..numerics.accumulation import Accumulation, limit_reached
from ..numerics.clock import shortest_step
from ..numerics.condition import Condition
from ..numerics.expansion import SLIDING
from ..numerics.formula import Breakdown, Formula
from ..numerics.polynomial import Polynomial
from .quantizer import Quantizer
from .scheduled import Scheduled

if TYPE_CHECKING:
    from .integrator import QuantizedIntegrator

BATCH = 256  # steps between two looks
FINE, BLOWS_UP, STALLS, STIFF = range(4)
HUGE = 1e9  # a state this large whose flow breaks down is said to blow up
_CLEAR = 1000.0  # a flip is clear of the last if it comes this many times the uncertainty of its time later
_MOST_FLIPS = 200
_CRAWL = 2000  # stiff steps still to come that are worth a warning


class SlidingWatch:
    """Halts a model whose formula jumps between its branches again and again without getting clear of the border.

    Then both sides point at it. With a large quantum the state zigzags along the border instead. Time still advances,
    so the run goes on.
    """

    branch: int = 0
    flips: int = 0
    last_flip: float = 0.0

    def check(self, model: Scheduled, formula: Formula) -> bool:
        """Returns whether the formula has just jumped."""
        if formula.branch == self.branch:
            return False
        self.branch, uncertainty = formula.branch, formula.jump_uncertainty()
        if uncertainty >= 0.0:
            is_clear = model.time - self.last_flip > _CLEAR * max(uncertainty, shortest_step(model.time))
            self.flips, self.last_flip = 0 if is_clear else self.flips + 1, model.time
            if self.flips >= _MOST_FLIPS:
                model.halt(formula.fault(SLIDING))
        return uncertainty >= 0.0


class BounceWatch:
    """Looks at the bounces of a comparison off its border. They may shrink until rounding hides the next one."""

    time: float = 0.0  # of the last, or the start
    uncertainty: float = 0.0
    gap: float = math.inf
    last_uncertainty: float = 0.0  # of the one before
    last_gap: float = math.inf

    def limit(self, time: float, condition: Condition) -> float:
        """Note a bounce. Returns the time at which they end if the next may be hidden, and else infinity."""
        if time - self.time > shortest_step(time):
            self.last_uncertainty, self.last_gap, self.gap = self.uncertainty, self.gap, time - self.time
        self.time, self.uncertainty = time, condition.uncertainty
        ratio, next_gap = self.gap / self.last_gap, condition.comes_back
        shrinks_steadily = 0.0 < ratio < 1.0 and 0.25 * ratio < next_gap / self.gap < 4.0 * ratio
        if shrinks_steadily and next_gap <= 16.0 * self.uncertainty and self.last_uncertainty < self.gap:
            return time + next_gap / (1.0 - ratio)
        return math.inf


class ResolutionWatch:
    """Finds whether a quantum that the user chose, or that a named method has, is too coarse for its variable."""

    peak: float = 0.0
    moves: bool = False
    is_amplified: bool = False  # whether the flow made the variable grow from below its quantum

    def check(self, model: QuantizedIntegrator, x: Polynomial, is_last: bool) -> None:
        size, flow = abs(x[0]), model.flow
        self.peak = max(self.peak, size)
        if not self.moves and model.due < math.inf:
            largest = 0.0  # a slope far below its inputs may be what rounding leaves of their difference
            for segment in flow.segments(model.signals):
                largest = max(largest, abs(segment.coefficients[0]))
            self.moves = abs(x[1]) > min(1e3 * flow.noise, 1e-6 * largest)
        if 0.0 < size < model.quantizer.quantum and x[0] * x[1] > 0.0 and not is_last:
            self.is_amplified = self.is_amplified or abs(x[1] - flow.gain() * x[0]) < 0.1 * abs(x[1])

    def is_coarse(self, quantizer: Quantizer) -> bool:
        least = 10.0 * quantizer.fixed if quantizer.fixed else math.sqrt(quantizer.tolerance)
        return not quantizer.relative and (self.is_amplified or (self.moves and self.peak < least))

    def advice(self, variable: str, quantum: float) -> str:
        why = "grows from below it" if self.is_amplified else f"reaches only {self.peak:.3g}"
        size = f"{self.peak / 1e4:.0e}" if self.peak > 10.0 * quantum else "<its true size / 10,000>"
        smaller = "" if self.is_amplified else f"set quantum={{{variable!r}: {size}}}, or "
        return (
            f"the quantum {quantum:.3g} is too coarse for {variable}, which {why}; "
            f"{smaller}give neither method nor quantum"
        )


class StepWatch:
    """Looks at the steps of an integrator, a batch at a time."""

    steps: int = 0
    stiff_batches: int = 0
    batch_start: float = 0.0
    batch_value: float = 0.0
    mean_step: float = 0.0
    batches: Accumulation

    def __init__(self) -> None:
        self.batches = Accumulation(0.0)

    def check(self, model: QuantizedIntegrator, value: float) -> None:
        if self.ends_batch():
            finding = self.judge(model.time, value, model.quantizer.stiffness(model.flow), model.journal.until)
            if finding == STIFF:
                model.report_stiffness()
                model.journal.review = 0
            elif finding != FINE:
                model.halt(model.runaway(finding, value))

    def ends_batch(self) -> bool:
        """Count a step."""
        self.steps += 1
        return self.steps % BATCH == 0

    def judge(self, time: float, value: float, decay: float, until: float) -> int:
        """Judge the batch that ends now. `decay` is the rate at which the variable damps itself."""
        span, grows = time - self.batch_start, abs(value) > max(100.0, abs(self.batch_value))
        self.batch_start, self.batch_value, self.mean_step = time, value, span / BATCH
        self.batches.add(time)
        limit = limit_reached(self.batches, time, 64)
        if span < 5e-12 * time or (grows and limit <= until and limit < math.inf):
            return BLOWS_UP if grows else STALLS
        self.stiff_batches = self.stiff_batches + 1 if decay * self.mean_step > 0.25 else 0
        return STIFF if self.stiff_batches >= 2 and until - time > _CRAWL * self.mean_step else FINE

    def advice(self, variable: str) -> str:
        return (
            f"the model is stiff: {variable} damps itself so fast that its steps stay near {self.mean_step:.3g} "
            f"at t = {self.batch_start:.6g}; it takes far fewer with neither method nor quantum, or with a LIQSS "
            "method such as 'liqss3'"
        )


def runaway(finding: int, variable: str, flow: Formula, value: float) -> Breakdown:
    cause = f"blows up (it is {value:.6g})" if finding == BLOWS_UP else "changes too fast for the resolution of time"
    return Breakdown(f"{flow.describe()}: {variable} {cause}; check the flow for a division by zero, and any quantum")
