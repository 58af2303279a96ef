"""The proof for one group of automata: stay by stay, and switch by switch."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from ...expressions.enclosure import enclose_number
from ...expressions.smooth import levels_in
from ...expressions.symbolic import Expr
from ...numerics.intervals.ball import Ball
from ...numerics.intervals.flow import Zonotope
from ...numerics.intervals.interval import Interval, quietly
from ...numerics.tape import ZERO
from ...simulation.run import Run
from ...simulation.signal import Signal
from .cascade import Cascade
from .component import Component, Mode, Unproved
from .crossing import Crossing, at_start, carried, crossing_of, landing_of
from .defect import Pieces, pieces_of
from .facts import Facts, values_at_root
from .reference import Reference, Stay, stays_of
from .tube import Tube, tube_around
from .watch import Watch

_CROWDED = "the switches come too close together to be told apart"


class Window(NamedTuple):
    """From `start` to `end` the true system may have switched while the run has not, or the other way round.
    It is then in `box`."""

    start: float
    end: float
    box: Interval


class _Entry(NamedTuple):
    """The way into a stay: the box around it, the error there, and what is known exactly."""

    box: Ball
    error: Zonotope
    cascade: Cascade
    values: dict[Any, Expr]


class Proof:
    """All that is proved holds before `until`; `reason` says why that is not the end of the run.

    From `times[i]` on, `errors[i]` bounds the error of each variable, except in the `windows`. `instants` maps the
    number of a switch to the ends of its true time.
    """

    @quietly
    def __init__(self, run: Run, component: Component, report: Callable[[float], None]) -> None:
        self.run, self.component = run, component
        clock = Signal("time", [0.0], [[0.0, 1.0]], run.end_time)
        self.reference = Reference([*(run[name] for name in component.names), clock])
        self.until, self.reason = 0.0, ""
        self.windows: list[Window] = []
        self.instants: dict[int, tuple[float, float]] = {}
        self._numbers = {process.name: number for number, process in enumerate(component.processes)}
        self._tubes = [(np.zeros(1), np.zeros((1, len(component.symbols))))]
        try:
            self._prove(report)
        except Unproved as stop:
            self.until, self.reason = max(0.0, math.nextafter(min(self.until, run.end_time), 0.0)), str(stop)
        else:
            self.until = run.end_time
        self.times, self.errors = (np.concatenate(column) for column in zip(*self._tubes, strict=True))

    def _prove(self, report: Callable[[float], None]) -> None:
        """`until` always holds the time to report should the next step fail."""
        stays = stays_of(self.run, self.component, self.reference)
        pieces = pieces_of(stays, self.reference)
        sizes = [np.nan_to_num(found.ranges.magnitude).max(0) for found in pieces if found]
        limits = np.max([np.ones(len(self.component.symbols)), *sizes], 0)
        entry = self._begin(stays[0], pieces[0])
        for number, (stay, here) in enumerate(zip(stays, pieces, strict=True)):
            watch = Watch(stay.mode, entry.cascade, entry.values)
            tube = tube_around(stay.mode, here, entry.error, limits) if here else Tube(np.empty(0), entry.error, "")
            if here:
                self._tubes.append((here.starts[: len(tube.errors)], tube.errors))
            if here and tube.reason:
                self._look_out(watch, here, tube, [entry.box], here.starts[len(tube.errors)])
                raise Unproved(tube.reason)
            if here is None or number + 1 == len(stays):
                self._look_out(watch, here, tube, [entry.box], math.inf)
                return
            crossing, facts = self._leave(stay, stays[number + 1], here, tube, watch, entry, number)
            entry = self._switch(
                stay.mode, crossing, facts, tube.final, here.ends[-1], stays[number + 1], pieces[number + 1]
            )
            report(self.until)

    def _begin(self, stay: Stay, pieces: Pieces | None) -> _Entry:
        component = self.component
        point = Ball.of(Interval.stack(enclose_number(component.start[name]) for name in component.symbols))
        situation = component.at(component.initial)
        mode = Mode(situation, [sympy.S.Zero] * len(component.symbols), ())
        facts = Facts(component.symbols, point, component.start, set())
        error = Zonotope(np.empty((len(component.symbols), 0)))
        return self._switch(mode, at_start(point), facts, error, 0.0, stay, pieces)

    def _leave(
        self, stay: Stay, following: Stay, pieces: Pieces, tube: Tube, watch: Watch, entry: _Entry, number: int
    ) -> tuple[Crossing, Facts]:
        """Find the true end of a stay, and show that nothing happens before."""
        mode, time = stay.mode, pieces.ends[-1]
        try:
            crossing = crossing_of(mode, self._causes(mode, following), pieces.last, tube.final)
            earliest = (crossing.delay + time).interval().low
            if not min(earliest, time) > self.windows[-1].end:
                raise Unproved(_CROWDED)
        except Unproved:
            self._look_out(watch, pieces, tube, [entry.box], time, last_is_exempt=True)
            raise
        zeros = {crossing.level, *(level for level, signs in watch.steady.items() if signs == ZERO)}
        facts = Facts(
            mode.symbols, crossing.box, values_at_root(entry.values, mode.flows, crossing.level, number), zeros
        )
        vanishing = [level for level in mode.levels if facts.signs(level) == ZERO]
        self._look_out(watch, pieces, tube, [entry.box, crossing.box], min(earliest, time), vanishing)
        return crossing, facts

    def _causes(self, mode: Mode, following: Stay) -> list[Expr]:
        """The levels that may have set off the next switch or kink."""
        conditions = [border.logic for border in mode.borders]
        for number, edge in self._steps(following)[:1]:
            (way,) = (way for way in mode.situation.exits[number] if way.number == edge)
            conditions = [way.guard, way.admitted, mode.situation.invariants[number], *conditions]
        return [level for logic in conditions for level in levels_in(logic)]

    def _steps(self, stay: Stay) -> list[tuple[int, int]]:
        return [(self._numbers[self.run.switches[index].automaton], self.run.edges[index]) for index in stay.switches]

    def _look_out(
        self,
        watch: Watch,
        pieces: Pieces | None,
        tube: Tube,
        edges: list[Ball],
        end: float,
        zeros: list[Expr] | None = None,
        last_is_exempt: bool = False,
    ) -> None:
        """Move `until` on to `end`, or to the first undecided obligation before that, which ends the proof.

        If `last_is_exempt`, the caller has a better reason for one in the last piece.
        """
        undecided = watch.first_undecided(self.reference, pieces, tube.errors, edges, zeros or ())
        self.until = max(self.until, min(end, undecided.time if undecided else end))
        if undecided and not (last_is_exempt and pieces and undecided.time >= pieces.starts[-1]):
            raise Unproved(f"the error band cannot tell whether {undecided.question}: a graze, or too wide a band")

    def _switch(
        self,
        mode: Mode,
        crossing: Crossing,
        facts: Facts,
        error: Zonotope,
        time: float,
        stay: Stay,
        pieces: Pieces | None,
    ) -> _Entry:
        """Check the steps with which the run left `mode` at `time` for `stay`, and carry the error across."""
        first = not self.windows
        cascade = Cascade(self.component, mode.situation.places, facts, first)
        try:
            cascade.replay(self._steps(stay))
        except Unproved:
            piled = self.run.status == "zeno" and stay.times[-1] == self.run.end_time
            if piled or len({self.run.switches[index].time for index in stay.switches}) > 1:
                raise Unproved(_CROWDED) from None
            raise
        landing = landing_of(crossing, cascade.update, stay.mode, Ball(stay.times[0]) - time)
        instant = Interval(0.0) if first else (crossing.delay + time).interval()
        self.instants.update(dict.fromkeys(stay.switches, (float(instant.low), float(instant.high))))
        span = instant.hull(Interval(time, stay.times[0]))
        self.windows.append(
            Window(float(span.low), float(span.high), crossing.box.interval().hull(landing.box.interval()))
        )
        if pieces:
            error = carried(error, crossing, mode, landing, pieces.first)
        return _Entry(landing.box, error, cascade, facts.after(dict(cascade.update)))

    @quietly
    def enclosure(self, column: int, times: Any) -> Interval:
        """The true values of one variable at a flat array of times."""
        if not self.windows:
            return Interval(np.full(len(times), -np.inf), np.inf)
        reference, pieces = Reference([self.reference.signals[column]]), np.searchsorted(self.times, times, "right") - 1
        values = reference.values(times, reference.segments(self.times[pieces]))[:, 0]
        found = values.widened(self.errors[pieces, column]).interval()
        starts, ends, boxes = self._window_table
        nearest = np.searchsorted(starts, times, "right") - 1
        return Interval.where(times <= ends[nearest], found.hull(boxes[nearest, column]), found)

    @cached_property
    def _window_table(self) -> tuple[Any, Any, Interval]:
        starts, ends, boxes = zip(*self.windows, strict=True)
        return np.array(starts), np.array(ends), Interval.stack(boxes)
