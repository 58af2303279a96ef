"""The quantizer as a block of its own."""

from __future__ import annotations

import math

from ..devs.models import Bag
from ..numerics.accumulation import Accumulation
from ..numerics.buffers import constant, scratch, scratch_table
from ..numerics.clock import EPSILON, shortest_step
from ..numerics.expansion import DEGREE
from ..numerics.formula import Breakdown, Formula, Sliding
from ..numerics.polynomial import length
from ..numerics.signs import first_towards, scan_signs
from .journal import Journal
from .messages import Port
from .scheduled import Scheduled

_MOST_AT_ONCE = 100  # changes of level at one instant; PythonPDEVS would give up not long after
_TOO_FAR, _CHATTERS = range(2)  # why it stops a run


class Rounding(Scheduled):
    """Rounds its input to the nearest multiple of `step`. An input that rests half way goes up.

    State          the latest segment of the input, and the level
    Time advance   until the input is half a step away from the level
    Output         the level, whenever it changes
    Internal       round anew
    External       keep the segment, and round anew
    """

    port: Port
    input: Formula  # the signal itself
    step: float
    level: float = math.nan  # in steps
    changes: Accumulation

    def __init__(self, path: str, port: Port, signal: Formula, step: float, journal: Journal) -> None:
        super().__init__("quantizer", journal)
        self.path, self.port, self.input, self.step = path, port, signal, step
        self.changes = Accumulation(1e-11)

    def external_transition(self, bag: Bag) -> None:
        self.listen(bag)
        self.internal_transition()

    def internal_transition(self) -> None:
        p = scratch(DEGREE + 1)
        self.input.segments(self.signals)[0].load(self.time, p)
        steps = p[0] / self.step
        if not abs(steps) < 1e12:
            self.halt_soon(self.runaway(_TOO_FAR, steps))
            return
        level = self._nearest(float(math.floor(steps)), length(p) > 1)
        leaves = min(self._sides(level + 0.5, 1.0)[1], self._sides(level - 0.5, -1.0)[1])
        self.due = self.time + max(leaves, shortest_step(self.time))
        if level != self.level:
            self._change(level)

    def _nearest(self, below: float, is_moving: bool) -> float:
        """`below` or the next level. An input that only creeps up to the border between them changes nothing."""
        side = self._sides(below + 0.5, 1.0)[0]
        return below if side < 0 or (side == 0 and self.level == below and is_moving) else below + 1.0

    def _sides(self, border: float, beyond: float) -> tuple[int, float]:
        """The side of a border on which the input is right after now, and how soon it goes over to that `beyond`."""
        segment, value = self.input.segments(self.signals)[0], border * self.step
        p, zeros = scratch(DEGREE + 1), scratch_table()
        noise = segment.load(self.time, p) + 2.0 * EPSILON * abs(value)
        p[0] -= value
        span = max(segment.until - self.time, shortest_step(self.time))
        count, _, _, side = scan_signs(p[: length(p)], span, noise, zeros, 0, 0.0)
        return side, first_towards(zeros, count, beyond)

    def _change(self, level: float) -> None:
        self.changes.add(self.time)
        if self.changes.burst > _MOST_AT_ONCE:
            self.halt(self.runaway(_CHATTERS, level))
            return
        self.level = level
        self.send(self.port, constant(level * self.step), math.inf, 0.0, 0.0, 0)
        self.journal.step(self.time)

    # The compiled kernel has its own form of the rest.

    def runaway(self, finding: int, steps: float) -> Breakdown:
        if finding == _TOO_FAR:
            return Breakdown(f"{self.path}: its input is {steps:.3g} steps from zero; choose a larger step")
        return Sliding(f"{self.path} switches endlessly between two levels (a sliding mode); add a SampleHold")
