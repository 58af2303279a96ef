"""The explicit step of a group: the Taylor series of its solution."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..numerics.clock import shortest_step
from ..numerics.expansion import BROKEN, DEGREE, FIRST_GUESS, Workspace, next_guess, remainder
from ..numerics.linked import WIDTH, LinkedFlows
from ..numerics.polynomial import leading_term, nth_root
from .member import Member
from .quantizer import DRIFT

_SHARE = 0.125  # of the tolerance. A quantum bounds the last term kept, and this bounds the first that is left out.
_STABLE = 2.5  # a step this many times the fastest time constant is held back by stability, and not by accuracy


class SeriesStep:
    """Each method takes a workspace in which the rows have been expanded along the solution."""

    tolerance: float
    guess: float = FIRST_GUESS
    last_step: float = 0.0
    limiting: int = 0  # the member whose error is the largest
    ends_at_kink: bool = False

    def __init__(self, tolerance: float) -> None:
        self.tolerance = _SHARE * tolerance

    def estimate(self, members: Sequence[Member], work: Workspace, time: float) -> float:
        """How long a step may be, going by the first term that it leaves out."""
        span, shortest = max(self.guess, shortest_step(time)), shortest_step(time)
        for _ in range(64):
            excess = self._excess(members, work, span, False)
            if excess == 0.0:
                return math.inf
            factor = 0.93 / nth_root(min(excess, 1e30), WIDTH)
            span = max(span * min(factor, 16.0), shortest)
            if 0.125 < factor < 16.0 or span == shortest:
                break
        return span

    def seems_stiff(self, work: Workspace, span: float) -> bool:
        """Then the last terms are those of a fast decay, which is nearly over."""
        last, left_out = work.rows[self.limiting][DEGREE], work.rows[work.flows[self.limiting]][DEGREE]
        return abs(left_out) * span > _STABLE * abs(last) > 0.0

    def take(
        self,
        members: Sequence[Member],
        outputs: Sequence[Member],
        flows: LinkedFlows,
        work: Workspace,
        time: float,
        span: float,
    ) -> float:
        """Give each member its series. Returns how much of `span` a bound on the error over the whole step allows."""
        shortest, is_whole = shortest_step(time), flows.degree <= 1
        span = span if span < math.inf or is_whole else max(self.guess, shortest)
        while True:
            cut, _, certain = remainder(work, is_whole, span)
            excess = self._excess(members, work, cut, not is_whole) if cut < math.inf else 0.0
            for i in range(0 if is_whole else len(outputs)):
                excess = max(excess, outputs[i].output_excess(work, work.watched[i], self.tolerance, cut))
            if (certain and excess <= 1.0) or cut <= shortest:
                break
            shrink = 0.93 / nth_root(excess, WIDTH) if 1.0 < excess < math.inf else 0.0
            span = max(shortest, cut * max(shrink, 0.25))
        for i in range(len(members)):
            member, row = members[i], work.flows[i]
            error = 0.0 if is_whole else work.bounds[0][row]
            if not error < math.inf:
                flows.suspect = row
                flows.fail(BROKEN)
            for k in range(WIDTH):
                member.x[k] = work.rows[i][k]
            member.is_exact = error == 0.0 == work.rows[row][DEGREE] and member.x[DEGREE] == 0.0
        self.ends_at_kink = cut < span
        if span < math.inf:
            self.guess = span if flows.degree <= 1 or excess > 1e-6 else next_guess(time, span)
        return max(cut, shortest)

    def _excess(self, members: Sequence[Member], work: Workspace, span: float, is_bounded: bool) -> float:
        """The largest error of a step, in multiples of what is allowed."""
        rows, worst, square = work.rows, 0.0, span * span
        power = square * square * square
        for i in range(len(members)):
            member, row = members[i], work.flows[i]
            top = abs(rows[row][DEGREE])
            error = (top * power * power / WIDTH if top else 0.0) + (work.bounds[0][row] if is_bounded else 0.0)
            is_noise = abs(rows[row][0]) <= work.noises[row]  # the small difference of large numbers
            member.drift = (DRIFT if is_noise else self.tolerance) * work.noises[row] * min(span, self.last_step)
            if error != 0.0:
                excess = error * span / (member.allowed(self.tolerance, leading_term(rows[i], 1, span)) + member.drift)
                if not excess <= worst:
                    worst, self.limiting = excess if excess < math.inf else math.inf, i
        return worst
