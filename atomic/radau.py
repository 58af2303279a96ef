"""The implicit step of a group: the collocation polynomial of a Radau IIA method."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..numerics.buffers import scratch
from ..numerics.clock import EPSILON
from ..numerics.collocation import Collocation, radau, stages_for
from ..numerics.expansion import Workspace, remainder
from ..numerics.linked import WIDTH, LinkedFlows
from ..numerics.polynomial import nth_root, slope_at, value_at
from ..numerics.sparse import SparseMatrix
from ..numerics.tape import CONSTANT, INPUT, is_held
from ..numerics.taylor import evaluate, next_coefficients
from .member import Member
from .quantizer import DRIFT

_MOST_ITERATIONS = 12
_CONVERGED = 0.03  # of the error that is allowed
_MOST_GROWTH = 8.0
_HEADING = 1e-3  # the share of where a rising variable is going that counts as its size
_SMOOTH_DEGREE = 4  # flows that are polynomials up to this degree hide nothing between the nodes


class RadauStep:
    """Each method takes a workspace in which the rows have been expanded along the solution, and keeps its branches.

    `stages` holds, member by member, how far each has moved at each node, and `slopes` its flow there.
    """

    tolerance: float
    method: Collocation
    jacobian: SparseMatrix
    stages: list[float]
    slopes: list[float]
    polynomials: list[float]
    floors: list[float]  # the error of each member that rounding causes anyway
    values: list[float]  # of the rows
    varying: list[int]  # the rows that must be worked out for a new state
    varying_count: int = 0
    contraction: float = 1.0  # of the last Newton iterations
    rounding: float = 0.0  # the share of its bound that is allowed for. It grows while steps fail.
    proposal: float = 0.0  # the length of the next step
    ends_at_kink: bool = False

    def __init__(self, tolerance: float, reads: Sequence[set[int]], rows: int) -> None:
        self.tolerance, self.method = tolerance, radau(stages_for(tolerance))
        count, size = len(self.method.nodes), len(reads)
        self.jacobian = SparseMatrix(reads, count // 2)
        self.stages, self.slopes, self.floors = [0.0] * (size * count), [0.0] * (size * count), [0.0] * size
        self.polynomials, self.values, self.varying = [0.0] * (size * (count + 1)), [0.0] * rows, [0] * rows

    def look_ahead(self, members: Sequence[Member], flows: LinkedFlows, work: Workspace, span: float) -> None:
        """Find where the rising members are heading, by one linearly implicit step of length `span`."""
        matrix = self.jacobian
        if len(matrix.order) == 0:
            return
        flows.differentiate(work, matrix)
        matrix.factor(0, 0.7 / span, 0.7 / span)  # complex, so that no real growth rate makes it singular
        for i in range(len(members)):
            matrix.real[i], matrix.imaginary[i] = work.rows[work.flows[i]][0], 0.0
        matrix.solve(0)
        for i in range(len(members)):
            if members[i].is_rising and matrix.size_of(i) < math.inf:
                members[i].heading = max(members[i].heading, _HEADING * matrix.size_of(i))

    def take(
        self,
        members: Sequence[Member],
        outputs: Sequence[Member],
        flows: LinkedFlows,
        work: Workspace,
        least: float,
        tries: int,
        elapsed: float,
    ) -> float:
        """Give each member its polynomial, and return the step; or 0 if none of at least `least` is found.

        Unless `elapsed` is NaN, the members' last polynomials began that long ago, and predict the new ones.
        """
        self._prepare(flows, work)
        for _ in range(tries):
            span = max(self.proposal, least)
            self._predict(members, span, elapsed)
            if self._collocate(members, work, span):
                self._interpolate(members, span)
                excess = self._excess(members, work, span)
                factor = 0.85 / nth_root(max(excess, 1e-30), len(self.method.nodes) + 1) if excess < math.inf else 0.0
                self.proposal = span * min(max(factor, 0.2), _MOST_GROWTH if self.contraction < 0.1 else 1.25)
                cut = self._bound(members, outputs, flows, work, span) if excess <= 1.0 else 0.0
                if cut > 0.0:
                    self._finish(members)
                    self.rounding *= 0.7
                    return cut
                self.proposal = min(self.proposal, span * (0.5 if excess <= 1.0 else 0.85))
            else:
                self.proposal, self.contraction, elapsed = 0.4 * span, 1.0, math.nan
            self.rounding = min(4.0 * self.rounding + 1e-4, 1.0)
            if self.proposal < least:
                break
        return 0.0

    def _prepare(self, flows: LinkedFlows, work: Workspace) -> None:
        flows.differentiate(work, self.jacobian)
        self.varying_count = 0
        for row in range(len(work.rows)):
            code, self.values[row] = work.operations[row][0], work.rows[row][0]
            if work.live[row] and code != INPUT and code != CONSTANT and not is_held(code):
                self.varying[self.varying_count] = row
                self.varying_count += 1

    def _predict(self, members: Sequence[Member], span: float, elapsed: float) -> None:
        nodes = self.method.nodes
        for i in range(len(members)):
            x = members[i].x[: len(nodes) + 1]
            for j in range(len(nodes)):
                ahead = 0.0 if math.isnan(elapsed) else value_at(x, elapsed + nodes[j] * span) - members[i].value
                self.stages[i * len(nodes) + j] = ahead

    def _evaluate(self, work: Workspace, offset: float) -> None:
        """The rows at `offset` into the step, given the states' values."""
        row = len(work.flows)
        while row < len(work.rows) and work.operations[row][0] == INPUT:
            self.values[row] = value_at(work.rows[row], offset)
            row += 1
        evaluate(work.operations, self.values, work.constants, self.varying[: self.varying_count])

    def _collocate(self, members: Sequence[Member], work: Workspace, span: float) -> bool:
        """Simplified Newton iterations. Returns whether they converge."""
        nodes, shifts, stages, slopes, values = (
            self.method.nodes,
            self.method.shifts,
            self.stages,
            self.slopes,
            self.values,
        )
        count, previous = len(nodes), math.inf
        for pair in range(count // 2):
            self.jacobian.factor(pair, shifts[2 * pair] / span, shifts[2 * pair + 1] / span)
        self._find_floors(members, work, span)
        self.contraction = math.sqrt(max(self.contraction, EPSILON))  # the last step's says less about this one
        for iteration in range(_MOST_ITERATIONS):
            for j in range(count):
                for i in range(len(members)):
                    values[i] = members[i].value + stages[i * count + j]
                self._evaluate(work, nodes[j] * span)
                for i in range(len(members)):
                    slopes[i * count + j] = values[work.flows[i]]
            change = self._correct(members, span)
            self.contraction = change / previous if iteration else self.contraction
            if change <= _CONVERGED or change * self.contraction <= _CONVERGED * (1.0 - self.contraction):
                return True
            if not change < math.inf or (iteration > 1 and self.contraction > 0.7):
                break
            previous = change
        return False

    def _find_floors(self, members: Sequence[Member], work: Workspace, span: float) -> None:
        matrix = self.jacobian
        for i in range(len(members)):
            terms = abs(work.rows[work.flows[i]][0])
            for p in range(matrix.starts[i], matrix.starts[i + 1]):
                terms += abs(matrix.entries[p] * members[matrix.columns[p]].value)
            matrix.real[i], matrix.imaginary[i] = 8.0 * EPSILON * terms * self.rounding, 0.0
        matrix.solve(0)
        for i in range(len(members)):
            members[i].drift = DRIFT * work.noises[work.flows[i]] * self._memory(i, span)
            self.floors[i] = members[i].drift + matrix.size_of(i)

    def _memory(self, i: int, span: float) -> float:
        """For how much of a step an error in a member's flow affects it."""
        return span / max(1.0, -span * self.jacobian.entries[self.jacobian.diagonal[i]])

    def _correct(self, members: Sequence[Member], span: float) -> float:
        """One Newton step on the stages, which uses up the `slopes`. Returns its size, in allowed errors."""
        method, matrix, stages, parts = self.method, self.jacobian, self.stages, self.slopes
        derivative, split, join, count = method.derivative, method.split, method.join, len(method.nodes)
        residual, rate, worst = scratch(count), 1.0 / span, 0.0
        for i in range(len(members)):
            first = i * count
            for j in range(count):
                total = 0.0
                for k in range(count):
                    total += derivative[j * count + k] * stages[first + k]
                residual[j] = parts[first + j] - rate * total
            for j in range(count):
                total = 0.0
                for k in range(count):
                    total += split[j * count + k] * residual[k]
                parts[first + j] = total
        for pair in range(count // 2):
            for i in range(len(members)):
                matrix.real[i], matrix.imaginary[i] = parts[i * count + 2 * pair], parts[i * count + 2 * pair + 1]
            matrix.solve(pair)
            for i in range(len(members)):
                parts[i * count + 2 * pair], parts[i * count + 2 * pair + 1] = matrix.real[i], matrix.imaginary[i]
        for i in range(len(members)):
            first, change = i * count, 0.0
            for j in range(count):
                total = 0.0
                for k in range(count):
                    total += join[k * count + j] * parts[first + k]
                stages[first + j] += total
                change = max(change, abs(total)) if total == total else math.inf
            worst = max(worst, self._in_allowed(members[i], i, change))
        return worst

    def _in_allowed(self, member: Member, i: int, error: float) -> float:
        moved = abs(self.stages[(i + 1) * len(self.method.nodes) - 1])
        share = (error - self.floors[i]) / member.allowed(self.tolerance, moved)
        return share if share < math.inf else math.inf

    def _interpolate(self, members: Sequence[Member], span: float) -> None:
        """By divided differences, which round far less than a matrix would."""
        nodes = self.method.nodes
        count, p = len(nodes), scratch(len(nodes))
        for i in range(len(members)):
            for j in range(count):
                p[j] = self.stages[i * count + j] / nodes[j]
            for level in range(1, count):
                for j in range(count - 1, level - 1, -1):
                    p[j] = (p[j] - p[j - 1]) / (nodes[j] - nodes[j - level])
            for level in range(count - 2, -1, -1):
                for j in range(level, count - 1):
                    p[j] -= nodes[level] * p[j + 1]
            scale, self.polynomials[i * (count + 1)] = 1.0, members[i].value
            for j in range(count):
                scale /= span
                self.polynomials[i * (count + 1) + j + 1] = p[j] * scale

    def _polynomial(self, i: int) -> list[float]:
        width = len(self.method.nodes) + 1
        return self.polynomials[i * width : (i + 1) * width]

    def _excess(self, members: Sequence[Member], work: Workspace, span: float) -> float:
        """The largest error between the nodes, in allowed errors, from the defect of the polynomials there."""
        nodes, matrix, worst = self.method.nodes, self.jacobian, 0.0
        middle = 0.5 * (nodes[len(nodes) // 2 - 1] + nodes[len(nodes) // 2]) * span
        for i in range(len(members)):
            self.values[i] = value_at(self._polynomial(i), middle)
        self._evaluate(work, middle)
        for i in range(len(members)):
            matrix.real[i], matrix.imaginary[i] = (
                self.values[work.flows[i]] - slope_at(self._polynomial(i), middle),
                0.0,
            )
        matrix.solve(0)
        for i in range(len(members)):
            worst = max(worst, self._in_allowed(members[i], i, matrix.size_of(i)))
        return worst

    def _bound(
        self, members: Sequence[Member], outputs: Sequence[Member], flows: LinkedFlows, work: Workspace, span: float
    ) -> float:
        """The step up to the first kink; or 0 unless a bound shows that no kink or pulse hides between the nodes."""
        self.ends_at_kink = False
        if flows.degree <= _SMOOTH_DEGREE and work.counts[1] == 0 == len(outputs):
            return span
        for i in range(len(members)):
            p = self._polynomial(i)
            for k in range(1, WIDTH):
                work.rows[i][k] = p[k] if k < len(p) else 0.0
        for k in range(1, WIDTH):
            next_coefficients(work.operations, work.rows, k, work.chosen[work.counts[0] :], work.constants)
        cut, _, certain = remainder(work, flows.degree <= 1, span)
        for i in range(len(members) if flows.degree > 1 else 0):
            row = work.flows[i]
            error = (work.bounds[0][row] - work.noises[row]) * self._memory(i, cut)
            certain = certain and self._in_allowed(members[i], i, error) <= 1.0
        for i in range(len(outputs) if flows.degree > 1 else 0):
            certain = certain and outputs[i].output_excess(work, work.watched[i], self.tolerance, cut) <= 1.0
        self.ends_at_kink = cut < span
        return cut if certain else 0.0

    def _finish(self, members: Sequence[Member]) -> None:
        for i in range(len(members)):
            member, p = members[i], self._polynomial(i)
            for k in range(WIDTH):
                member.x[k] = p[k] if k < len(p) else 0.0
            member.is_exact, member.drift = False, self.floors[i]
