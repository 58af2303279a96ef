"""An expression, ready to be expanded along the segments of its variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from .cubic import UNSURE, WIDTH, complete_cubic, expand_cubic
from .expansion import (
    BROKEN,
    FIRST_GUESS,
    SLIDING,
    Workspace,
    expand,
    feed_back,
    jump_uncertainty,
    next_guess,
    partial_derivative,
    reach,
    series_size,
)
from .polynomial import Polynomial, length
from .quantization import integrate
from .segment import Segment
from .tape import Operation

Signals = dict[str, Segment]

_NO_TAPE = Workspace((), [], 0, [], [], [], [], [], [0, 0], [[], [], []], False, (), ())
_NO_OFFSETS: Polynomial = []
_ZEROS = [[0.0] * (WIDTH - size) for size in range(WIDTH)]  # what a quantized value of each size lacks to a cubic


class Breakdown(ArithmeticError):
    """An expression has no finite value. The atomic model that meets this halts the run with it."""


class Sliding(Breakdown):
    """Each branch of a flow drives the state into the other."""


class Formula:
    """After `expand`, `series` is the Taylor polynomial, and `noise` the rounding error in its first coefficient."""

    noise: float = 0.0
    whole: bool = True  # whether the series has no remainder
    branch: int = 0  # which side of each kink it is on
    guess: float = FIRST_GUESS  # of how long the next series lasts
    steady: bool = False  # for a flow: whether its own variable has a constant weight in it
    is_taped: bool = False
    own = ""  # for a flow: the port of its own variable
    work = _NO_TAPE

    def __init__(self, ports: Sequence[str], describe: Callable[[], str]) -> None:
        self.ports, self.describe = tuple(ports), describe
        self.series: Polynomial = _NO_OFFSETS
        self.origins: Sequence[Any] = ()  # for each constant or weight: how it depends on parameters

    def segments(self, signals: Signals) -> Sequence[Segment]:
        return [signals[port] for port in self.ports]

    def is_known(self, signals: Signals) -> bool:
        """Whether its inputs have arrived; at time 0 they take some rounds."""
        return all(map(signals.__contains__, self.ports))

    def known_until(self, signals: Signals) -> float:
        until = math.inf
        for segment in self.segments(signals):
            until = min(until, segment.until)
        return until

    def expand(self, signals: Signals, time: float, degree: int) -> Polynomial:
        """The series up to at least `degree`, or shorter if the rest is zero."""
        return self._expand(signals, time, degree, "", _NO_OFFSETS)

    def _expand(self, signals: Signals, time: float, degree: int, own: str, offsets: Polynomial) -> Polynomial:
        """The signal of `own` gives only its value. Its next `len(offsets) - 1` coefficients are those of the integral
        of the series, each less its offset."""
        raise NotImplementedError

    def value(self, signals: Signals, time: float) -> float:
        """Takes the inputs as exact, so `noise` is the rounding of this step alone.

        An error bound that one reset handed to the next would grow without end wherever resets mix variables.
        """
        return self.expand(
            {port: Segment(signals[port].time, signals[port].coefficients) for port in self.ports}, time, 0
        )[0]

    def jump_uncertainty(self) -> float:
        """See `expansion.jump_uncertainty`."""
        return -1.0 if self.work.cubic else jump_uncertainty(self.work)

    def integrate(self, signals: Signals, time: float, value: float, x: Polynomial) -> None:
        """Fill x with the integral of this flow, starting at `value`."""
        integrate(self._expand(signals, time, len(x) - 1, "", _NO_OFFSETS), value, x)

    def solve(
        self, signals: Signals, time: float, value: float, noise: float, offsets: Polynomial, x: Polynomial
    ) -> None:
        """The same, given that the flow's own variable is x less `offsets`."""
        held, signals[self.own] = signals[self.own], Segment(time, [value - offsets[0]], math.inf, noise)
        try:
            integrate(self._expand(signals, time, len(offsets), self.own, offsets), value, x)
        finally:
            signals[self.own] = held

    def gain(self) -> float:
        """The partial derivative by its own variable, after `solve`."""
        raise NotImplementedError

    def reach(
        self, time: float, span: float, kept: int, tolerance: float, relative: float, clearance: float
    ) -> tuple[float, bool]:
        """For how much of `span` the last series is good as a value. See `expansion.reach`."""
        return self._reach(self.work, self.series, time, span, kept, tolerance, relative, 0.0, clearance)

    def flow_reach(
        self, time: float, span: float, kept: int, tolerance: float, relative: float, memory: float
    ) -> tuple[float, bool]:
        """The same for a flow, of which the integral counts."""
        return self._reach(self.work, self.series, time, span, kept, tolerance, relative, memory, math.inf)

    def _reach(
        self,
        work: Workspace,
        series: Polynomial,
        time: float,
        span: float,
        kept: int,
        tolerance: float,
        relative: float,
        memory: float,
        clearance: float,
    ) -> tuple[float, bool]:
        if not self.is_taped and len(series) <= kept:
            return span, False
        step, at_kink = reach(
            work, series, self.whole, time, span, self.guess, kept, tolerance, relative, memory, clearance
        )
        if math.isnan(step):
            self.fail(BROKEN)
        if step < math.inf and not at_kink:
            self.guess = next_guess(time, step)
        return step, at_kink

    def fail(self, code: int) -> None:
        raise self.fault(code)

    def fault(self, code: int) -> Breakdown:
        if code == SLIDING:
            return Sliding(f"{self.describe()} switches endlessly between its branches (a sliding mode)")
        return Breakdown(
            f"{self.describe()} has no finite value: a division by zero, a root or logarithm of a negative number, "
            "or an overflow"
        )

    def _checked(self, series: Polynomial) -> Polynomial:
        if not math.isfinite(sum(series)):
            raise self.fault(BROKEN)
        self.series = series
        return series


class Affine(Formula):
    """A weighted sum of variables plus a constant. It needs no remainder and has no kinks."""

    def __init__(
        self, ports: Sequence[str], describe: Callable[[], str], weights: Sequence[float], constant: float, noise: float
    ) -> None:
        super().__init__(ports, describe)
        self.weights, self.constant, self.constant_noise = weights, constant, noise

    def _expand(self, signals: Signals, time: float, degree: int, own: str, offsets: Polynomial) -> Polynomial:
        series, noise, own_weight = [self.constant], self.constant_noise, 0.0
        for port, weight in zip(self.ports, self.weights):  # noqa: B905 (the check would slow the innermost loop)
            _, p, error = signals[port].about(time)
            noise += abs(weight) * error
            if port == own:
                own_weight = weight
            if len(p) > len(series):
                series += [0.0] * (len(p) - len(series))
            for k, coefficient in enumerate(p):
                series[k] += weight * coefficient
        if own_weight != 0.0:
            series += [0.0] * (len(offsets) - len(series))
            feed_back(series, own_weight, offsets)
        self.noise = noise
        return self._checked(series)

    def gain(self) -> float:
        return self.weights[self.ports.index(self.own)] if self.own in self.ports else 0.0


class Taped(Formula):
    """Any expression, evaluated from its tape. `degree` is the expression's as a polynomial, or very high."""

    is_taped = True

    def __init__(
        self,
        ports: Sequence[str],
        describe: Callable[[], str],
        operations: Sequence[Operation],
        constants: list[float],
        result: int,
        degree: int,
    ) -> None:
        super().__init__(ports, describe)
        self.operations, self.constants, self.result = operations, constants, result
        self.degree = degree

    def _expand(self, signals: Signals, time: float, degree: int, own: str, offsets: Polynomial) -> Polynomial:
        given = [signals[port].about(time) for port in self.ports]
        fed = self.ports.index(own) if own in self.ports else -1
        input_size = max([length(p) for _, p, _ in given] + [len(offsets) if fed >= 0 else 1]) if degree else 1
        size, self.whole = series_size(self.degree, input_size, degree)
        size, count = max(size, 2 if fed >= 0 else 1), len(self.operations)
        rows = [(p + [0.0] * size)[:size] for _, p, _ in given] + [[0.0] * size for _ in range(count - len(given))]
        noises = [error for _, _, error in given] + [0.0] * (count - len(given))
        self.work = self._workspace_of(rows, noises)
        branch = expand(self.work, fed, offsets)
        if branch < 0:
            raise self.fault(branch)
        self.noise, self.branch = noises[self.result], branch
        return self._checked(rows[self.result])

    def _workspace_of(self, rows: list[Polynomial], noises: list[float], cubic: bool = False) -> Workspace:
        count = len(rows)
        bounds = [[0.0] * count, [0.0] * count, [0.0] * count]
        marks = [0] * count, [0] * count, [0] * count, [0, 0]
        return Workspace(self.operations, self.constants, self.result, rows, noises, *marks, bounds, cubic, (), ())

    def gain(self) -> float:
        if self.own not in self.ports:
            return 0.0
        return partial_derivative(self.work, len(self.ports), self.ports.index(self.own))


class CubicFlow(Taped):
    """A flow that suits `cubic`, under a method of order 3 or less. Its `noise` is not kept."""

    _cubic_work = _NO_TAPE
    _gain = 0.0

    def _expand(self, signals: Signals, time: float, degree: int, own: str, offsets: Polynomial) -> Polynomial:
        if self._cubic_work is _NO_TAPE:
            count = len(self.operations)
            self._cubic_work = self._workspace_of([_NO_OFFSETS] * count, [0.0] * count, cubic=True)
        work, fed = self._cubic_work, -1
        for index, port in enumerate(self.ports):
            _, p, work.noises[index] = signals[port].about(time)
            work.rows[index], fed = p + _ZEROS[len(p)], index if port == own else fed
        self.branch, self._gain = expand_cubic(work, len(self.ports), fed, offsets)
        if self.branch == UNSURE:
            return super()._expand(signals, time, degree, own, offsets)
        self.work, self.series = work, work.rows[self.result]
        return self.series

    def gain(self) -> float:
        return self._gain if self.work.cubic else super().gain()

    def flow_reach(
        self, time: float, span: float, kept: int, tolerance: float, relative: float, memory: float
    ) -> tuple[float, bool]:
        if self.work.cubic:
            finite, self.whole = complete_cubic(self.work, len(self.ports), self.degree)
            if not finite:
                raise self.fault(BROKEN)
            self.series = self.work.rows[self.result]
        return super().flow_reach(time, span, kept, tolerance, relative, memory)
