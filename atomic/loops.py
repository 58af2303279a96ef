"""The algebraic loops of a group."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..numerics.clock import EPSILON, TINY
from ..numerics.expansion import Workspace
from ..numerics.linked import NO_SOLUTION, LinkedFlows
from .member import Member

_MOST_ITERATIONS = 800  # from the wrong side of an exponential, each gains only a factor of e
_MOST_HALVINGS = 60
_DECADES = 20
_NEAR = 1e-9  # so short a step is taken whole, since rounding at a kink would mislead the search
_LEAP = 1e-3  # a solution that moves by this share of its size in no time has left its branch


class Loops:
    """Keeps the anchors of the tape at the solution, from which `coupled.unrolling` derives its series.

    Each of the `unknowns` has the place of its anchor, and the rows of its residual and of its Newton step. Each of the
    `kinks` has the place that holds its branch, and the rows of its sign at the anchors and along the solution.
    """

    unknowns: Sequence[tuple[int, int, int, int]]
    kinks: Sequence[tuple[int, int, int, int]]
    starts: list[float]
    steps: list[float]
    scales: list[float]

    def __init__(
        self, unknowns: Sequence[tuple[int, int, int, int]], kinks: Sequence[tuple[int, int, int, int]]
    ) -> None:
        self.unknowns, self.kinks = unknowns, kinks
        self.starts, self.steps, self.scales = ([0.0] * len(unknowns) for _ in range(3))

    def solve(self, outputs: Sequence[Member], flows: LinkedFlows, work: Workspace, is_smooth: bool) -> None:
        """Newton's method with a line search, from the values of the first `outputs`, which are the unknowns."""
        count = len(self.unknowns)
        for i in range(count):
            self.starts[i], self.steps[i], self.scales[i] = outputs[i].value, 0.0, 1.0
        self._try(flows, work, 0.0)
        if not (is_smooth or self._has_a_step(work)):
            self._start_elsewhere(flows, work)
        for _ in range(_MOST_ITERATIONS):
            is_done = True
            for i in range(count):
                place, residual, step, _ = self.unknowns[i]
                self.starts[i], self.steps[i] = work.constants[place], -work.rows[step][0]
                self.scales[i] = abs(work.rows[residual][0]) + abs(self.starts[i]) + TINY
                is_small = abs(work.rows[residual][0]) <= 4.0 * work.noises[residual]
                is_done = is_done and (abs(self.steps[i]) <= 4.0 * EPSILON * abs(self.starts[i]) or is_small)
            if is_done or not self._search(flows, work):
                break
        for i in range(count):
            leap, member = abs(self.starts[i] - outputs[i].value) - 1e3 * outputs[i].noise, outputs[i]
            if not (is_done and abs(self.steps[i]) < math.inf) or (is_smooth and leap > _LEAP * member.peak + TINY):
                flows.suspect = i
                flows.fail(NO_SOLUTION)

    def _has_a_step(self, work: Workspace) -> bool:
        total = 0.0
        for _, _, step, _ in self.unknowns:
            total += work.rows[step][0]
        return abs(total) < math.inf

    def _start_elsewhere(self, flows: LinkedFlows, work: Workspace) -> None:
        """Shift all unknowns by the power of ten that suits best, as an exponential may overflow at the start."""
        best, least = 0.0, math.inf
        for i in range(len(self.unknowns)):
            self.steps[i] = 1.0
        for k in range(4 * _DECADES):
            shift = (1.0 if k % 2 else -1.0) * 10.0 ** (k // 2 - _DECADES)
            size = self._try(flows, work, shift)
            if size < least and self._has_a_step(work):
                best, least = shift, size
        self._try(flows, work, best)

    def _search(self, flows: LinkedFlows, work: Workspace) -> bool:
        before, share, is_near = self._size(work), 1.0, True
        for i in range(len(self.unknowns)):
            is_near = is_near and abs(self.steps[i]) < _NEAR * abs(self.starts[i])
        if is_near:
            return self._try(flows, work, 1.0) < math.inf
        for _ in range(_MOST_HALVINGS):
            if self._try(flows, work, share) < (1.0 - 1e-4 * share) * before:
                return True
            share *= 0.5
        return False

    def _try(self, flows: LinkedFlows, work: Workspace, share: float) -> float:
        for i in range(len(self.unknowns)):
            work.constants[self.unknowns[i][0]] = self.starts[i] + share * self.steps[i]
        flows.find_values(work)
        if self._hold_branches(work, False):
            flows.find_values(work)
        return self._size(work)

    def _size(self, work: Workspace) -> float:
        total = 0.0
        for i in range(len(self.unknowns)):
            total += abs(work.rows[self.unknowns[i][1]][0]) / self.scales[i]
        return total

    def _hold_branches(self, work: Workspace, along_the_solution: bool) -> bool:
        has_changed = False
        for place, at_anchors, ahead, _ in self.kinks:
            sign = work.rows[ahead if along_the_solution else at_anchors][0]
            has_changed, work.constants[place] = has_changed or work.constants[place] != sign, sign
        return has_changed

    def turn(self, work: Workspace) -> bool:
        """After an expansion: take the branches to which the solution moves. Returns whether any is new."""
        return self._hold_branches(work, True)
