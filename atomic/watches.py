"""Watching the steps of one model for a sliding mode, a blow-up or stiffness."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..numerics.accumulation import MOST_AT_ONCE, Accumulation, limit_reached
from ..numerics.expansion import SLIDING
from ..numerics.formula import Breakdown, Formula
from ..numerics.quantization import CLASSIC_ORDER
from .scheduled import Scheduled

if TYPE_CHECKING:
    from .integrator import QuantizedIntegrator

BATCH = 256  # steps between two looks
FINE, BLOWS_UP, STALLS, STIFF = range(4)
HUGE = 1e9  # a state this large whose flow breaks down is said to blow up
_CRAWL = 2000  # stiff steps still to come that are worth a warning


class SlidingWatch:
    """Halts a model whose formula changes its branch so fast that the run would never end.

    With a large quantum the state zigzags along the border instead of sliding. Time still advances, so the run goes on.
    """

    branch: int = 0
    flips: int = 0
    since: float = 0.0

    def check(self, model: Scheduled, formula: Formula, order: int) -> None:
        if formula.branch == self.branch:
            return
        time, until = model.time, model.journal.until
        width = (1e-4 if order <= CLASSIC_ORDER else 1e-6) * (until if until < math.inf else max(time, 1.0))
        if time - self.since > width:
            self.since, self.flips = time, 0
        self.branch, self.flips = formula.branch, self.flips + 1
        if self.flips >= MOST_AT_ONCE:
            model.halt(formula.fault(SLIDING))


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
            f"at t = {self.batch_start:.6g}; a LIQSS method such as 'liqss3' takes far fewer"
        )


def runaway(finding: int, variable: str, flow: Formula, value: float) -> Breakdown:
    cause = f"blows up (it is {value:.6g})" if finding == BLOWS_UP else "changes too fast for the resolution of time"
    return Breakdown(f"{flow.describe()}: {variable} {cause}; check the flow, and that the quantum suits its size")
