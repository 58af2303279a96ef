"""The flows of several variables on one tape."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from .clock import EPSILON, RESOLUTION, TINY
from .expansion import BROKEN, DEGREE, Workspace, expand, jump_uncertainty
from .formula import Breakdown, Signals, Sliding, Taped
from .polynomial import Polynomial, differentiate
from .signs import sign_within
from .sparse import SparseMatrix
from .tape import FLAT, Operation
from .taylor import first_coefficients, next_coefficients

WIDTH = DEGREE + 1
NO_SOLUTION, AMBIGUOUS, DISGUISED = -3, -4, -5  # further ways in which an expansion fails


class LinkedFlows(Taped):
    """The first rows are the states, and the next those of the `ports`. `flows` holds the row of each state's flow.

    `watched` holds other rows that are needed, beginning with those of the outputs that the group sends.
    """

    flows: list[int]
    watched: list[int]
    sloped: int = 0  # how many of the ports have their derivatives in further input rows
    suspect: int = 0  # the row at which the last expansion failed or was on a kink

    def __init__(
        self,
        ports: Sequence[str],
        describe_row: Callable[[int], str],
        operations: Sequence[Operation],
        constants: list[float],
        flows: list[int],
        watched: list[int],
        degree: int,
    ) -> None:
        super().__init__(
            ports, lambda: describe_row(self.suspect), operations, constants, [*flows, *watched][0], degree
        )
        self.flows, self.watched, self.describe_row = flows, watched, describe_row
        self.loops: Sequence[str] = ()  # in words, for each unknown

    def load(self, signals: Signals, time: float) -> Workspace:
        """A workspace with the series of the inputs, and zeros elsewhere."""
        work, segments = self._cleared(), self.segments(signals)
        for index in range(len(segments)):
            row = len(self.flows) + index
            work.noises[row] = segments[index].load(time, work.rows[row])
        for index in range(self.sloped):
            p, row = work.rows[len(self.flows) + index], len(self.flows) + len(segments) + index
            differentiate(p, 1, work.rows[row])
            work.noises[row] = 4.0 * EPSILON * abs(p[1]) + 2.0 * abs(p[2]) * RESOLUTION * time
        return work

    def find_values(self, work: Workspace) -> None:
        first_coefficients(work.operations, work.rows, work.constants, work.noises, work.ties)

    def solve_series(self, work: Workspace, no_offsets: Polynomial) -> None:
        """Given the states' values too, expand every row along the solution."""
        branch, total = expand(work, -1, no_offsets), 0.0
        for row in self.flows:
            total += work.rows[row][0] + work.rows[row][DEGREE]
        for row in self.watched:
            total += work.rows[row][0] + work.rows[row][DEGREE]
        if self._has_overflowed(work):
            total = math.inf
        if branch != self.branch or not abs(total) < math.inf:
            self._find_suspect(work)
        if branch < 0 or not abs(total) < math.inf:
            self.fail(branch if branch < 0 else BROKEN)
        self.branch = branch

    def _has_overflowed(self, work: Workspace) -> bool:
        """Whether a series overflowed because the states are huge, and not because a singularity is near."""
        is_flat, largest = False, 0.0
        for row in range(len(work.rows)):
            is_flat = is_flat or work.live[row] == FLAT
        for row in range(len(self.flows) if is_flat else 0):
            largest = max(largest, abs(work.rows[row][0]))
        return is_flat and (self.degree <= 1 or largest * TINY > 1.0)

    def _find_suspect(self, work: Workspace) -> None:
        for position in range(work.counts[1]):
            argument = work.operations[work.chosen[position]][1]
            if sign_within(work.rows[argument][0], work.noises[argument]) == 0:
                self.suspect = work.chosen[position]
        for row in range(len(work.rows) - 1, len(self.flows) - 1, -1):
            if work.live[row] and not abs(work.rows[row][0]) < math.inf:
                self.suspect = row

    def differentiate(self, work: Workspace, jacobian: SparseMatrix) -> None:
        """Fill in the Jacobian on the branches of the last expansion, whose slopes this keeps."""
        rows, saved, states = work.rows, work.bounds[0], len(self.flows)
        for row in range(len(rows)):
            saved[row], rows[row][1] = rows[row][1], 0.0
        for colour in range(jacobian.colours):
            for i in range(states):
                rows[i][1] = 1.0 if jacobian.column_colours[i] == colour else 0.0
            next_coefficients(work.operations, rows, 1, work.chosen[work.counts[0] :], work.constants)
            for i in range(states):
                for p in range(jacobian.starts[i], jacobian.starts[i + 1]):
                    if jacobian.entry_colours[p] == colour:
                        jacobian.entries[p] = rows[self.flows[i]][1]
        for row in range(len(rows)):
            rows[row][1] = saved[row]

    # The compiled kernel has its own form of the rest.

    def _cleared(self) -> Workspace:
        count = len(self.operations)
        work = self._workspace_of([[0.0] * WIDTH for _ in range(count)], [0.0] * count)
        self.work = work._replace(flows=self.flows, watched=self.watched)
        return self.work

    def fault(self, code: int) -> Breakdown:
        if code == NO_SOLUTION:
            return Breakdown(
                f"the algebraic loop {self.loops[self.suspect]} has no solution here, or a singular one; check its "
                "equations, or give guess= a value near the solution"
            )
        if code == AMBIGUOUS:
            return Sliding(
                f"{self.describe()} would slide on two borders at once, whose jumps do not add up, so the solution is "
                "not unique; give one of them a hysteresis"
            )
        if code == DISGUISED:
            return Sliding(
                f"{self.describe()} jumps on a border along which the state slides, but writes it in another way; "
                "write both with one expression, as in sign(x)*sign(y) instead of sign(x*y)"
            )
        return super().fault(code)

    def jump_uncertainty(self) -> float:
        return jump_uncertainty(self.work)
