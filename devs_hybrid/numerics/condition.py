"""A Boolean combination of comparisons, ready to be followed along the segments of its variables."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .buffers import Table
from .expansion import DEGREE, EARLY
from .forecast import UNKNOWN, Forecast, Instruction, comparison_tolerance, revise, truth
from .formula import Breakdown, Formula, Signals
from .polynomial import Polynomial
from .signs import scan_signs, sign_within

_NO_SPAN = -1.0  # asks for a value alone
_PLAINLY = 1000.0  # times its noise


class Condition:
    """A comparison that has no value matters only where the others do not decide, as in `x > 0 and log(x) > 1`."""

    formulas: Sequence[Formula]
    program: Sequence[Instruction]
    uncertainty: float = 0.0  # if the last forecast started on a border, that of the time at which it is there
    comes_back: float = math.inf  # and how soon its curvature brings it back to that border

    def __init__(self, formulas: Sequence[Formula], program: Sequence[Instruction]) -> None:
        self.formulas, self.program = formulas, program
        every = formulas[0].ports if len(formulas) == 1 else [port for formula in formulas for port in formula.ports]
        self.ports = tuple(dict.fromkeys(every))

    def is_known(self, signals: Signals) -> bool:
        for formula in self.formulas:  # noqa: SIM110 (numba cannot compile `all` here)
            if not formula.is_known(signals):
                return False
        return True

    def forecast(self, signals: Signals, time: float, old: Forecast) -> tuple[Forecast, bool, float, int]:
        """The forecast revised from `time` on, and whether that changed it; the time at which to look again if no new
        segment has come by then; and whether `fault` leaves it undecided now: see `revise`."""
        until = math.inf
        for formula in self.formulas:
            until = min(until, formula.known_until(signals))
        span = valid = max(until - time, 0.0)
        again, uncertainty, count = math.inf, 0.0, 0
        rows, zeros, signs = self._storage(old)
        at, after = signs[0], signs[1]
        for index in range(len(self.formulas)):
            formula = self.formulas[index]
            series, reach, at_kink = self._attempt(formula, signals, time, valid)
            if len(series) == 0:
                at[index] = after[index] = UNKNOWN
                continue
            if reach < valid:
                span, again = min(span, reach), min(again, reach if at_kink else EARLY * reach)
            count, spread, at[index], after[index] = scan_signs(
                series, reach, formula.noise, zeros, count, float(index)
            )
            if spread > uncertainty:
                turns = len(series) > 2 and series[1] * series[2] < 0.0
                uncertainty, self.comes_back = spread, -series[1] / series[2] if turns else math.inf
        self.uncertainty = uncertainty
        size, changed, full, undecided = revise(
            rows, len(old), self.program, time, uncertainty, span, zeros, count, signs
        )
        return rows[:size] if changed else old, changed, min(time + again, full), undecided

    def holds(self, signals: Signals, time: float) -> bool:
        rows, _, _, undecided = self.forecast(signals, time, self.nothing())
        if undecided & 1:
            self.fail()
        return len(rows) > 0 and rows[0][0] == time and rows[0][2] != 0.0

    def plainly_holds(self, signals: Signals, time: float) -> bool:
        """Whether it holds by a wide margin. This looks at values alone: at no root and no forecast."""
        signs = self._storage(self.nothing())[2]
        for index in range(len(self.formulas)):
            formula = self.formulas[index]
            series = self._attempt(formula, signals, time, _NO_SPAN)[0]
            sign = sign_within(series[0], _PLAINLY * formula.noise) if len(series) else 0
            signs[0][index] = signs[1][index] = sign if sign else UNKNOWN
        return truth(self.program, signs[0], signs[1], signs[2])[0] != 0

    def _compared(self, formula: Formula, signals: Signals, time: float, span: float) -> tuple[Polynomial, float, bool]:
        """The series of one comparison, for how much of `span` it shows the sign, and whether a kink ends that."""
        series, at_kink = formula.expand(signals, time, DEGREE), False
        if formula.is_taped and span != _NO_SPAN:
            tolerance = comparison_tolerance(series, formula.noise)
            span, at_kink = formula.reach(time, span, len(series), tolerance, 0.0, formula.noise)
        return series, span, at_kink

    # The compiled kernel has its own form of the rest.

    def _attempt(self, formula: Formula, signals: Signals, time: float, span: float) -> tuple[Polynomial, float, bool]:
        """The series is empty if the formula has no value."""
        try:
            return self._compared(formula, signals, time, span)
        except Breakdown as fault:
            self._fault = fault
            return [], span, False

    def _storage(self, old: Forecast) -> tuple[Table, Table, list[list[int]]]:
        """The rows of a forecast, to be revised, and room for the zeros and the signs of the formulas."""
        count = len(self.formulas)
        return list(old), [], [[0] * count, [0] * count, [0] * len(self.program), [0] * count]

    def nothing(self) -> Forecast:
        return ()

    def fault(self) -> Breakdown:
        return self._fault

    def fail(self) -> None:
        raise self._fault
