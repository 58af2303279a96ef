"""The borders along which a group may slide."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..numerics.expansion import Workspace
from ..numerics.linked import AMBIGUOUS, LinkedFlows

_KNOCKED_OFF = 1e4  # times its noise: a jump has taken the state so far from the border, and not the drift of sliding
BITS = 52


class Borders:
    """Decides which borders slide. `coupled.blending` makes the flows that go with that.

    Each has the place that holds 1 while it slides, and three rows: the distance from it, the weight of the flow above
    it, and how much that weight adds to the distance's slope. Its row among the `watches` is 0 once it must be left.
    """

    borders: Sequence[tuple[int, int, int, int]]
    watches: list[int]
    signs: list[int]
    entangled: Sequence[tuple[int, int, int, int]]  # pairs that must not slide at once

    def __init__(
        self,
        borders: Sequence[tuple[int, int, int, int]],
        watches: list[int],
        signs: list[int],
        entangled: Sequence[tuple[int, int, int, int]],
    ) -> None:
        self.borders, self.watches, self.signs, self.entangled = borders, watches, signs, entangled

    def choose(self, flows: LinkedFlows, work: Workspace, has_jumped: bool) -> None:
        """Slide on every border that the state is on, except those at which the two sides do not both point."""
        flows.find_values(work)
        has_changed = False
        for place, distance, _, _ in self.borders:
            size, noise, slides = abs(work.rows[distance][0]), work.noises[distance], work.constants[place] != 0.0
            is_on = size <= noise or (slides and not (has_jumped and size > _KNOCKED_OFF * noise))
            has_changed, work.constants[place] = has_changed or is_on != slides, 1.0 if is_on else 0.0
        if has_changed:
            flows.find_values(work)
        while self._drop_the_worst(work):
            flows.find_values(work)

    def _drop_the_worst(self, work: Workspace) -> bool:
        worst, found = 0.0, -1
        for place, _, weight, pull in self.borders:
            excess = abs(work.rows[weight][0] - 0.5) - 0.5 - work.noises[weight]
            excess = math.inf if not work.rows[pull][0] < -work.noises[pull] else excess if excess < math.inf else 1e300
            if work.constants[place] != 0.0 and excess > worst:
                worst, found = excess, place
        if found >= 0:
            work.constants[found] = 0.0
        return found >= 0

    def release(self, flows: LinkedFlows, work: Workspace) -> bool:
        """After an expansion: leave a border whose weight is moving out of its range. Returns whether there is one."""
        for index in range(len(self.borders)):
            if work.rows[self.watches[index]][0] == 0.0:
                work.constants[self.borders[index][0]] = 0.0
                return True
        for first, second, _, _ in self.entangled:
            if work.constants[self.borders[first][0]] != 0.0 and work.constants[self.borders[second][0]] != 0.0:
                flows.suspect = self.signs[second]
                flows.fail(AMBIGUOUS)
        return False

    def code(self, flows: LinkedFlows) -> float:
        """A number whose bits tell which borders slide. Beyond the precision of a float, borders share bits."""
        bits = 0
        for index in range(len(self.borders)):
            bits |= (1 << index % BITS) if flows.constants[self.borders[index][0]] != 0.0 else 0
        return float(bits)
