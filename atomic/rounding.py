"""The quantizer as a block of its own."""

from __future__ import annotations

import math

from ..devs.models import Bag
from ..numerics.accumulation import Accumulation
from ..numerics.clock import EPSILON, shortest_step
from ..numerics.formula import Breakdown, Sliding
from ..numerics.segment import Segment
from ..numerics.signs import sign_changes
from .journal import Journal, Track
from .scheduled import Scheduled

_MOST_AT_ONCE = 100  # changes of level at one instant; PythonPDEVS would give up not long after


class Rounding(Scheduled):
    """Rounds its input to the nearest multiple of `step`. An input that rests half way goes up.

    State          the latest segment of the input, and the level
    Time advance   until the input is half a step away from the level
    Output         the level, whenever it changes
    Internal       round anew
    External       keep the segment, and round anew
    """

    def __init__(self, path: str, step: float, track: Track | None, journal: Journal) -> None:
        super().__init__("quantizer", journal)
        self.path, self.step, self.track = path, step, track
        self.level: int | None = None
        self._changes = Accumulation(1e-11)

    def external_transition(self, bag: Bag) -> None:
        self.listen(bag)
        self.internal_transition()

    def internal_transition(self) -> None:
        steps = self.signals["in"](self.time) / self.step
        if not abs(steps) < 1e12:
            raise Breakdown(f"{self.path}: its input is {steps:.3g} steps from zero; choose a larger step")
        level = self._nearest(math.floor(steps))
        leaves = [offset for offset, side in self._sides(level + 0.5)[1:] if side > 0]
        leaves += [offset for offset, side in self._sides(level - 0.5)[1:] if side < 0]
        self.due = self.time + max(min(leaves, default=math.inf), shortest_step(self.time))
        if level != self.level:
            self._send(level)

    def _nearest(self, below: int) -> int:
        """`below` or the next level. An input that only creeps up to the border between them changes nothing."""
        side = self._sides(below + 0.5)[0][1]
        if side == 0 and self.level == below and any(self.signals["in"].coefficients[1:]):
            return below
        return below + (side >= 0)

    def _sides(self, border: float) -> list[tuple[float, int]]:
        """The side of a border on which the input is right after now, and after each later meeting with it."""
        segment, value = self.signals["in"], border * self.step
        _, p, noise = segment.about(self.time)
        span = max(segment.until - self.time, shortest_step(self.time))
        changes = sign_changes([p[0] - value, *p[1:]], span, noise + 2.0 * EPSILON * abs(value))
        return [(offset, after) for offset, _, _, after in changes]

    def _send(self, level: int) -> None:
        self._changes.add(self.time)
        if self._changes.burst > _MOST_AT_ONCE:
            self.halt(Sliding(f"{self.path} switches endlessly between two levels (a sliding mode); add a SampleHold"))
            return
        self.level, segment = level, Segment(self.time, [level * self.step], kink=0)
        self.outbox["out"] = [segment]
        self.journal.step(self.time)
        if self.track:
            self.track.add(self.time, segment.coefficients)
