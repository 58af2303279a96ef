"""Running an instrumented automaton. Steps are taken in floats, and checked in batches with intervals."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from ...atomic.journal import Switch
from ...errors import quoted
from ...expressions.enclosure import enclose
from ...expressions.symbolic import Expr, show
from ...numerics.intervals.interval import Interval, quietly
from ...simulation.progress import Progress
from ...simulation.signal import Signal
from ..certificate.component import Situation, new_values
from .graph import Move, name_of
from .schemes import SCHEMES, Flow
from .shrinking import Shrunk, invariant_of

_BATCHES = (32, 4096)  # the fewest and the most steps that are checked at a time


class Stretch(NamedTuple):
    """The states at consecutive steps in one location."""

    place: Situation
    states: Any


class Stepper:
    """At each step it takes the first enabled edge, if any. With `plain`, it reads the model's own conditions."""

    def __init__(self, graph: dict[Situation, list[Move]], shrunk: Shrunk, step: Fraction, until: float, plain: bool):
        self.shrunk, self.errors, self.step, self.until, self.plain = shrunk, shrunk.errors, step, until, plain
        self.symbols, self.graph = self.errors.component.symbols, graph
        self.scheme, self._flow = SCHEMES[self.errors.grid.scheme], cache(self._float_flow)
        self.place, self.state, self.done = next(iter(graph)), self.errors.start.middle, 0
        self.stretches: list[Stretch] = []
        self.switches: list[Switch] = []
        self.edges: list[int] = []
        self.status, self.reason, self.void = "finished", "", ""

    @quietly
    def run(self, progress: bool | None) -> None:
        size, may_leave = _BATCHES[0], True
        with Progress(self.errors.component.resolved.name, self.until, progress) as bar:
            while self.status == "finished":
                count, move = self._advance(min(size, self.errors.grid.steps - self.done), may_leave)
                if move:
                    self._take(move)
                elif self.done == self.errors.grid.steps:
                    return
                size, may_leave = _BATCHES[0] if move else min(2 * count, _BATCHES[1]), False
                bar.update(self.state[-1])

    def _float_flow(self, place: Situation) -> Flow:
        return sympy.lambdify([self.symbols], list(place.flows.values()), "math", dummify=True)

    def _steps(self, count: int) -> Any:
        """The current state and up to `count` more, as long as they are numbers."""
        flow, step, rows = self._flow(self.place), float(self.step), [self.state.tolist()]
        top, bottom = self.step.as_integer_ratio()
        try:
            for index in range(self.done + 1, self.done + count + 1):
                rows.append([*map(float, self.scheme(flow, rows[-1], step)[:-1]), index * top / bottom])
        except (ArithmeticError, ValueError, TypeError):
            pass
        states = np.array(rows)
        return states[: max(1, _first(~np.isfinite(states).all(1)))]

    def _enclose(self, expression: Expr, columns: Sequence[Any]) -> Interval:
        found = enclose(expression, dict(zip(self.symbols, columns, strict=True)))
        return Interval(*(np.broadcast_to(end, columns[-1].shape) for end in (found.low, found.high)))

    def _advance(self, count: int, may_leave: bool) -> tuple[int, Move | None]:
        """Step until an edge is enabled, the invariant ends, or `count` steps are done."""
        states = self._steps(count)
        moves = (self.graph if self.plain else self.shrunk.moves)[self.place]
        enabled = np.array([self._enabled(move, states) for move in moves], bool).reshape(len(moves), len(states))
        enabled[:, 0] &= may_leave
        leaving, lasting = _first(enabled.any(0) & (states[:, -1] <= self.until)), self._lasting(states)
        last = max(0, min(leaving, lasting - 1, len(states) - 1))
        self._check(states[: last + 1])
        self.stretches.append(Stretch(self.place, states[: last + 1]))
        self.state, self.done = states[last], self.done + last
        if leaving < lasting:
            return last, moves[enabled[:, last].argmax()]
        if lasting < len(states):
            self.status, self.reason = "blocked", self._why_blocked(lasting == 0)
        elif last < count:
            self.status, self.reason = "error", f"{self.errors.where(self.place)}: the next step is not a finite number"
        return last, None

    def _enabled(self, move: Move, states: Any) -> Any:
        if self.plain:
            return self._enclose(move.guard & move.admitted, states.T).low > 0.0
        enabled = self._enclose(self.shrunk.guards[move] & self.shrunk.admitted[move], states.T).low > 0.0
        if enabled.any():
            enabled &= self._enclose(self.shrunk.invariants[move.target], self._reset(move, states).middle).low > 0.0
        return enabled

    def _lasting(self, states: Any) -> int:
        """How many of the states are reached with the invariant holding all the way."""
        if self.plain:
            return _first(~(self._enclose(invariant_of(self.place), states.T).low > 0.0))
        sag = self.errors.constants[self.place].sag
        chords = Interval(states).hull(np.vstack([states[:1], states[:-1]]))
        paths = chords.widened(sag * (np.arange(len(states)) > 0)[:, None])
        columns = [paths[:, column] for column in range(len(self.symbols))]
        return _first(~(self._enclose(self.shrunk.invariants[self.place], columns).low > 0.0))

    def _reset(self, move: Move, states: Any) -> Interval:
        return Interval.stack(self._enclose(value, states.T) for value in new_values(move.update, self.symbols))

    def _take(self, move: Move) -> None:
        time, values = float(self.state[-1]), self._reset(move, self.state[None])[:, 0]
        for way in move.ways:
            automaton = self.errors.component.processes[way.process].name
            self.switches.append(Switch(time, automaton, way.edge.source, way.edge.target))
            self.edges.append(way.number)
        self.place, self.state = move.target, values.middle
        self._check_rounding((values.radius > self.errors.transfers[move].rounding)[None], self.state[None])
        if not values.bounded.all():
            self.status, self.reason = "error", f"{move}: its reset is not a finite number"

    def _check(self, states: Any) -> None:
        """Test the two assumptions of beta: the states are within the bounds, and rounding within its allowance."""
        if self.void or self.plain:
            return
        outside = ~self.errors.valid.contains(states)
        if (row := _first(outside.any(1))) < len(states):
            column = outside[row].argmax()
            how = "may, by its error, leave" if self.errors.lacking[column] else "leaves"
            self.void = f"{self.symbols[column]} {how} its bounds at t = {states[row, -1]:.9g}; widen them"
            return
        flows = self.place.flows.values()
        exact = self.scheme(
            lambda state: [self._enclose(flow, state) for flow in flows],
            [Interval(column) for column in states[:-1].T],
            self.errors.grid.step,
        )
        distances = (Interval.stack(exact, 1) - states[1:]).magnitude
        self._check_rounding(~(distances <= self.errors.constants[self.place].rounding), states)

    def _check_rounding(self, excessive: Any, states: Any) -> None:
        if excessive.any() and not (self.void or self.plain):
            row, column = np.argwhere(excessive)[0]
            self.void = (
                f"{self.symbols[column]} suffers more rounding than beta allows for at t = {states[row, -1]:.9g}"
            )

    def _why_blocked(self, at_once: bool) -> str:
        where, original = self.errors.where(self.place), self.place.component.quote(invariant_of(self.place))
        if self.plain:
            return f"{where}: the invariant {original} ends and no edge is enabled"
        shrunk = f"{where}: the invariant {original}, shrunk to {quoted(show(self.shrunk.invariants[self.place]))},"
        if at_once:
            return f"{shrunk} does not hold at the start; start further inside it, or use simulate and certify"
        lost = [
            f"the edge to {name_of(m.target)!r} is {why}"
            for m, why in self.shrunk.lost.items()
            if m.source is self.place
        ]
        return "; ".join(
            [
                f"{shrunk} would end within the next step, and no shrunk guard holds",
                *lost[:3],
                "the model itself may go on: let a guard overlap the invariant by more than twice beta plus one "
                "step's travel, or use simulate and certify",
            ]
        )

    @quietly
    def signals(self, end: float) -> dict[str, Signal]:
        """Euler's polygon, or for rk4 the cubics that have the flow's slopes at the steps."""
        starts, rows, step = [], [], float(self.step)
        for place, states in self.stretches:
            chords = np.diff(states, axis=0) / step
            bends = [0.0 * chords] * 2
            if self.errors.grid.scheme == "rk4":
                slopes = np.stack([self._enclose(flow, states.T).middle for flow in place.flows.values()], 1)
                a, b = slopes[:-1] - chords, slopes[1:] - chords
                chords, bends = slopes[:-1], [-(2.0 * a + b) / step, (a + b) / step**2]
            starts.append(states[:-1, -1])
            rows.append(np.stack([states[:-1], chords, *bends], -1))
        times = np.concatenate([*starts, self.state[-1:]])
        table = np.concatenate([*rows, self.state[None, :, None] * [1.0, 0.0, 0.0, 0.0]])
        width = 4 if self.errors.grid.scheme == "rk4" else 2
        names = self.errors.component.names
        return {name: Signal(name, times, table[:, column, :width], end) for column, name in enumerate(names)}


def _first(flags: Any) -> int:
    """The index of the first that is set, or their number."""
    return int(np.append(flags, True).argmax())
