"""The run's polynomials, taken as exact functions of time, and cut into stays in one smooth mode each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...expressions.smooth import branches, logic_of, outcomes
from ...expressions.symbolic import Expr
from ...numerics.clock import EPSILON
from ...numerics.intervals.ball import ANY_SIGN, Ball, raised
from ...numerics.tape import ZERO
from ...simulation.run import Run
from ...simulation.signal import Signal
from ..resolved import Places, with_place
from .component import Borders, Component, Mode, Situation, functions

_TOGETHER = 1e-11  # switches closer than this share of the time must be proved to be simultaneous


class Reference:
    """Signals side by side. In results the last axis runs over them."""

    def __init__(self, signals: Sequence[Signal]) -> None:
        self.signals = signals
        used = [np.flatnonzero((signal.coefficients != 0.0).any(0)).max(initial=0) for signal in signals]
        self.degree = max(1, *map(int, used))
        self._offsets = np.cumsum([0, *(len(signal.times) for signal in signals)])
        self._origins = np.concatenate([signal.times for signal in signals])
        self._table = np.zeros((self.degree + 1, len(self._origins)))
        for signal, offset, degree in zip(signals, self._offsets, used, strict=False):
            self._table[: degree + 1, offset : offset + len(signal.times)] = signal.coefficients.T[: degree + 1]
        self._rounding = (2 * self.degree + 3) * EPSILON

    def segments(self, times: Any) -> Any:
        found = [np.searchsorted(signal.times, times, "right") - 1 for signal in self.signals]
        return np.maximum(np.stack(found, -1), 0) + self._offsets[:-1]

    def values(self, times: Any, segments: Any) -> Ball:
        since, value, size = times[..., None] - self._origins[segments], 0.0, 0.0
        for row in self._table[::-1, segments]:
            value, size = value * since + row, size * abs(since) + abs(row)
        return Ball(value, raised(self._rounding * size))

    def series(self, starts: Any, ends: Any) -> tuple[Ball, Any]:
        """For spans that lie within one segment of each signal: the coefficients in z, where the time is the span's
        centre plus z times a radius, and that radius. The span is covered by |z| <= 1."""
        segments, centres = self.segments(starts), 0.5 * (starts + ends)
        radii = raised(np.maximum(ends - centres, centres - starts))[:, None]
        since, rows = centres[:, None] - self._origins[segments], self._table[:, segments]
        both = np.array([rows, abs(rows)])
        for k in range(self.degree - 1, -1, -1):
            both[:, k:-1] += since * both[:, k + 1 :]
        for k in range(1, self.degree + 1):
            both[:, k:] *= radii
        return Ball(both[0], raised(self._rounding * both[1])), radii


def range_of(series: Ball) -> Ball:
    return series[0].widened(series[1:].magnitude.sum(0))


@dataclass
class Stay:
    """From `times[0]` to `times[-1]` the run is in one mode; its segments start at `times`.

    `switches` are the numbers of those that the run took on the way in.
    """

    mode: Mode
    times: Any
    switches: list[int]


def stays_of(run: Run, component: Component, reference: Reference) -> list[Stay]:
    """The first stay begins at time 0, and only the last may be empty."""
    numbers = {process.name: number for number, process in enumerate(component.processes)}
    switches = [index for index, switch in enumerate(run.switches) if switch.automaton in numbers]
    visited = [component.initial]
    for switch in (run.switches[index] for index in switches):
        visited.append(with_place(visited[-1], numbers[switch.automaton], switch.target))
    instants = np.minimum([run.switches[index].time for index in switches], run.end_time)
    grid = np.unique(np.concatenate([instants, [run.end_time], *(signal.times for signal in reference.signals)]))
    taken = np.searchsorted(instants, grid, "right")
    modes = _modes(component, reference, grid, visited, taken[:-1])
    cuts = np.flatnonzero((modes[1:] != modes[:-1]) | (taken[1:-1] != taken[:-2])) + 1
    stays: list[Stay] = []
    done = 0
    for first, last in zip([0, *cuts], [*cuts, len(grid) - 1], strict=True):
        if grid[last] - grid[first] <= _TOGETHER * grid[last] + 1e-25:
            continue
        if stays and taken[first] == done and stays[-1].mode is modes[first]:
            stays[-1].times = grid[np.searchsorted(grid, stays[-1].times[0]) : last + 1]
        else:
            stays.append(Stay(modes[first], grid[first : last + 1], switches[done : taken[first]]))
        done = taken[first]
    if done < len(switches) or not stays or stays[-1].mode is not modes[-1]:
        situation = component.at(visited[-1])
        stays.append(Stay(Mode(situation, list(situation.flows.values()), ()), grid[-1:], switches[done:]))
    else:
        stays[-1].times = grid[np.searchsorted(grid, stays[-1].times[0]) :]
    return stays


def _modes(component: Component, reference: Reference, grid: Any, visited: list[Places], taken: Any) -> Any:
    """The mode in the middle of each span of the grid. This is a guess, which the proof then checks."""
    centres = reference.values(0.5 * (grid[:-1] + grid[1:]), reference.segments(grid[:-1]))
    numbers = {places: number for number, places in enumerate(dict.fromkeys(visited))}
    kinds = np.array([numbers[places] for places in visited])[taken]
    modes = np.empty(len(taken), object)
    for places, number in numbers.items():
        if len(spans := np.flatnonzero(kinds == number)):
            situation = component.at(places)
            for mode, where in _smooth_modes(situation, centres, spans):
                modes[where] = mode
    return modes


def _smooth_modes(situation: Situation, centres: Ball, spans: Any) -> Iterator[tuple[Mode, Any]]:
    pending: list[tuple[list[Expr], Borders, Any]] = [(list(situation.flows.values()), (), spans)]
    while pending:
        flows, borders, spans = pending.pop()
        kink = next(((index, split) for index, flow in enumerate(flows) if (split := branches(flow))), None)
        if kink is None:
            yield situation.mode(flows, borders), spans
            continue
        index, (test, yes, no) = kink
        holds = _guess(test, situation, centres[spans])
        for side, value, where in ((True, yes, spans[holds]), (False, no, spans[~holds])):
            if len(where):
                pending.append(([*flows[:index], value, *flows[index + 1 :]], (*borders, (test, side)), where))


def _guess(test: Expr, situation: Situation, points: Ball) -> Any:
    def signs_of(level: Expr) -> Any:
        signs = functions((level,), situation.component.symbols)(points).signs[:, 0]
        return np.where(signs == ANY_SIGN, ZERO, signs)

    return np.broadcast_to(outcomes(logic_of(test), signs_of)[0], len(points.middle))
