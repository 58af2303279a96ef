"""The compiled forms of segments, formulas and conditions. They work in place, so a step allocates nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated

from ...numerics.buffers import Table, scratch
from ...numerics.condition import Condition
from ...numerics.cubic import UNSURE, WIDTH, complete_cubic, expand_cubic
from ...numerics.expansion import (
    BROKEN,
    DEGREE,
    Workspace,
    expand,
    feed_back,
    jump_uncertainty,
    partial_derivative,
    series_size,
)
from ...numerics.forecast import MOST_AHEAD, MOST_PAST, Forecast
from ...numerics.formula import Breakdown, Formula, Signals
from ...numerics.linked import LinkedFlows
from ...numerics.polynomial import Polynomial, length
from ...numerics.quantization import integrate
from ...numerics.segment import SMOOTH, Segment, recentre
from ...numerics.tape import Operation
from .records import address, grid, stands_for

NO_INPUT = -1


@stands_for(Segment)
class CompiledSegment(Segment):
    """Each signal has one, which is overwritten. `memo` is its polynomial about `memo_time`."""

    size: int = 1
    time: float = 0.0
    until: float = math.inf
    noise: float = 0.0
    band: float = 0.0
    kink: int = SMOOTH
    known: bool = False
    memo_time: float = math.nan
    coefficients: Annotated[list[float], DEGREE + 1]
    memo_noise: float = 0.0
    memo: Annotated[list[float], DEGREE + 1]

    __init__ = object.__init__

    def write(self, time: float, p: Polynomial, until: float, noise: float, band: float, kink: int) -> None:
        self.time, self.until, self.noise, self.band, self.kink = time, until, noise, band, kink
        self.known, self.memo_time, size = True, math.nan, 1
        for k in range(len(p)):
            self.coefficients[k] = p[k]
            size = k + 1 if p[k] != 0.0 else size
        self.size = size

    def hold(self, time: float, value: float, noise: float) -> None:
        p = scratch(1)
        p[0] = value
        self.write(time, p, math.inf, noise, 0.0, SMOOTH)

    def load(self, time: float, p: Polynomial) -> float:
        for k in range(len(p)):
            p[k] = self.coefficients[k] if k < self.size else 0.0
        return recentre(p, self.time, time, self.noise, self.band)

    def memorise(self, time: float, as_exact: bool) -> Polynomial:
        memo = self.memo[: self.size]
        if self.memo_time != time:
            self.memo_time, self.memo_noise = time, self.load(time, memo)
        if as_exact:
            for k in range(len(memo)):
                memo[k] = self.coefficients[k]
            self.memo_time, self.memo_noise = math.nan, recentre(memo, self.time, time, 0.0, 0.0)
        return memo

    def equals(self, time: float, p: Polynomial) -> bool:
        same = time == self.time
        for k in range(len(p)):
            same = same and p[k] == (self.coefficients[k] if k < self.size else 0.0)
        return same


@stands_for(Breakdown)
class Fault(Breakdown):
    """The latest one. Python puts it into words if it halts the run."""

    code: int = 0
    formula: int = 0  # its address
    value: float = 0.0


class Storage(dict[str, Segment]):
    """Stands in for the signals of every model, since formulas know their segments. It holds the working storage."""

    series: list[float]
    rows: list[float]
    noises: list[float]
    bounds: list[float]
    marks: list[int]
    counts: Annotated[list[int], 2]
    signs: list[int]
    zeros: Forecast
    trial: CompiledSegment  # an integrator's q while that is being chosen
    fault: Fault


@stands_for(Formula)
class CompiledFormula(Formula):
    """An `Affine`, a `Taped` or a `CubicFlow`."""

    storage: Storage
    inputs: list[CompiledSegment]
    own_input: int = NO_INPUT
    ready: bool = False
    is_exact: bool = False  # whether it takes its inputs as exact
    size: int = 0  # of the last series
    is_cubic: bool = False
    took_cubic: bool = False  # whether the last expansion could
    cubic_gain: float = 0.0
    operations: Sequence[Operation]
    constants: list[float]
    result: int = 0
    degree: int = 0
    weights: list[float]
    constant: float = 0.0
    constant_noise: float = 0.0

    def segments(self, signals: Signals) -> Sequence[Segment]:
        return self.inputs

    def is_known(self, signals: Signals) -> bool:
        if not self.ready:
            for segment in self.inputs:
                if not segment.known:
                    return False
            self.ready = True
        return True

    def fault(self, code: int) -> Fault:
        fault = self.storage.fault
        fault.code, fault.formula = code, address(self)
        return fault

    def fail(self, code: int) -> None:
        self.fault(code)
        raise Breakdown

    def expand(self, signals: Signals, time: float, degree: int) -> Polynomial:
        return self._expand_any(time, degree, NO_INPUT, scratch(0))

    def value(self, signals: Signals, time: float) -> float:
        self.is_exact = True
        return self.expand(signals, time, 0)[0]

    def jump_uncertainty(self) -> float:
        return -1.0 if self.took_cubic or not self.is_taped else jump_uncertainty(self._workspace(self.size, False))

    def integrate(self, signals: Signals, time: float, value: float, x: Polynomial) -> None:
        self._integrate(time, value, NO_INPUT, scratch(0), x)

    def solve(
        self, signals: Signals, time: float, value: float, noise: float, offsets: Polynomial, x: Polynomial
    ) -> None:
        self.storage.trial.hold(time, value - offsets[0], noise)
        self._integrate(time, value, self.own_input, offsets, x)

    def gain(self) -> float:
        if self.took_cubic or self.own_input == NO_INPUT:
            return self.cubic_gain
        if not self.is_taped:
            return self.weights[self.own_input]
        return partial_derivative(self._workspace(self.size, False), len(self.inputs), self.own_input)

    def reach(
        self, time: float, span: float, kept: int, tolerance: float, relative: float, clearance: float
    ) -> tuple[float, bool]:
        return self._reach_any(time, span, kept, tolerance, relative, 0.0, clearance)

    def flow_reach(
        self, time: float, span: float, kept: int, tolerance: float, relative: float, memory: float
    ) -> tuple[float, bool]:
        if kept < WIDTH and self.took_cubic:
            work = self._workspace(WIDTH, True)
            finite, self.whole = complete_cubic(work, len(self.inputs), self.degree)
            if not finite:
                self.fail(BROKEN)
            return self._reach(work, work.rows[self.result], time, span, kept, tolerance, relative, memory, math.inf)
        return self._reach_any(time, span, kept, tolerance, relative, memory, math.inf)

    def _reach_any(
        self, time: float, span: float, kept: int, tolerance: float, relative: float, memory: float, clearance: float
    ) -> tuple[float, bool]:
        work, series = self._workspace(self.size, False), self.storage.series[: self.size]
        return self._reach(work, series, time, span, kept, tolerance, relative, memory, clearance)

    def _workspace(self, size: int, cubic: bool) -> Workspace:
        return self._workspace_for(size, cubic, self.storage.marks[:0], self.storage.marks[:0])

    def _workspace_for(self, size: int, cubic: bool, flows: list[int], watched: list[int]) -> Workspace:
        storage, count = self.storage, len(self.operations)
        rows, marks, bounds = (
            grid(storage.rows, count, size),
            grid(storage.marks, 3, count),
            grid(storage.bounds, 3, count),
        )
        return Workspace(
            self.operations,
            self.constants,
            self.result,
            rows,
            storage.noises,
            marks[0],
            marks[1],
            marks[2],
            storage.counts,
            bounds,
            cubic,
            flows,
            watched,
        )

    def _clear(self, size: int) -> None:
        rows, marks = self.storage.rows, self.storage.marks
        for index in range(len(self.operations) * size):
            rows[index] = 0.0
        for index in range(2 * len(self.operations)):
            marks[index] = 0

    def _input(self, index: int, fed: int) -> CompiledSegment:
        return self.storage.trial if index == fed else self.inputs[index]

    def _integrate(self, time: float, value: float, fed: int, offsets: Polynomial, x: Polynomial) -> None:
        order = len(x) - 1
        if order < WIDTH and self.is_cubic:
            work = self._workspace(WIDTH, True)
            for index in range(len(self.inputs)):
                p = scratch(WIDTH - 1)
                if index == fed:
                    work.noises[index] = self.storage.trial.load(time, p[:1])
                else:
                    work.noises[index] = self.inputs[index].load(time, p[: max(order, 2)])
                work.rows[index] = (p[0], p[1], p[2], 0.0)
            self.branch, self.cubic_gain = expand_cubic(work, len(self.inputs), fed, offsets)
            self.took_cubic = self.branch != UNSURE
            if self.took_cubic:
                integrate(work.rows[self.result], value, x)
                return
        held = scratch(len(offsets))  # a copy, so that the caller's may stay in registers
        for k in range(len(offsets)):
            held[k] = offsets[k]
        integrate(self._expand_any(time, order, fed, held), value, x)

    def _expand_any(self, time: float, degree: int, fed: int, offsets: Polynomial) -> Polynomial:
        self.size = self._run_tape(time, degree, fed, offsets) if self.is_taped else self._sum(time, fed, offsets)
        series, total = self.storage.series[: self.size], 0.0
        for k in range(len(series)):
            total += series[k]
        if not abs(total) < math.inf:
            self.fail(BROKEN)
        return series

    def _sum(self, time: float, fed: int, offsets: Polynomial) -> int:
        series, size, noise = self.storage.series, 1, self.constant_noise
        for k in range(DEGREE + 1):
            series[k] = 0.0
        series[0] = self.constant
        for index in range(len(self.inputs)):
            segment, weight = self._input(index, fed), self.weights[index]
            p = segment.memorise(time, self.is_exact)
            noise, size = noise + abs(weight) * segment.memo_noise, max(size, len(p))
            for k in range(len(p)):
                series[k] += weight * p[k]
        if fed != NO_INPUT and self.weights[fed] != 0.0:
            size = max(size, len(offsets))
            feed_back(series, self.weights[fed], offsets)
        self.noise, self.storage.counts[1] = noise, 0
        return size

    def _run_tape(self, time: float, degree: int, fed: int, offsets: Polynomial) -> int:
        longest = 1 if fed == NO_INPUT else len(offsets)
        for index in range(len(self.inputs)):
            longest = max(longest, length(self._input(index, fed).memorise(time, self.is_exact)))
        size, self.whole = series_size(self.degree, longest if degree else 1, degree)
        size = max(size, 1 if fed == NO_INPUT else 2)
        work, rows = self._workspace(size, False), self.storage.rows
        self._clear(size)
        for index in range(len(self.inputs)):
            segment = self._input(index, fed)
            work.noises[index] = segment.memo_noise
            for k in range(min(size, segment.size)):
                rows[index * size + k] = segment.memo[k]
        branch = expand(work, fed, offsets)
        if branch < 0:
            self.fail(branch)
        self.noise, self.branch, series = work.noises[self.result], branch, self.storage.series
        for k in range(size):
            series[k] = rows[self.result * size + k]
        return size


@stands_for(LinkedFlows)
class CompiledFlows(CompiledFormula, LinkedFlows):
    def _cleared(self) -> Workspace:
        self._clear(DEGREE + 1)
        return self._workspace_for(DEGREE + 1, False, self.flows, self.watched)

    def jump_uncertainty(self) -> float:
        return jump_uncertainty(self._workspace_for(DEGREE + 1, False, self.flows, self.watched))


@stands_for(Condition)
class CompiledCondition(Condition):
    """It revises its forecast in place."""

    storage: Storage
    rows: Annotated[list[tuple[float, float, float, float]], MOST_AHEAD + MOST_PAST]

    def _attempt(self, formula: Formula, signals: Signals, time: float, span: float) -> tuple[Polynomial, float, bool]:
        series, at_kink = self.storage.series[:0], False
        try:  # noqa: SIM105 (numba cannot compile `suppress`)
            series, span, at_kink = self._compared(formula, signals, time, span)
        except Exception:  # numba cannot catch by class, and a `Breakdown` is all that compiled code raises
            pass
        return series, span, at_kink

    def _storage(self, old: Forecast) -> tuple[Table, Table, list[list[int]]]:
        return self.rows, self.storage.zeros, grid(self.storage.signs, 4, len(self.program))

    def nothing(self) -> Forecast:
        return self.rows[:0]

    def fault(self) -> Fault:
        return self.storage.fault

    def fail(self) -> None:
        raise Breakdown
