"""The timed automaton of a quantized integrator. docs/explanations/timed-soundness.md says why it is sound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from ...errors import ModelError
from ...expressions.symbolic import TIME, Either, Expr, Range
from .enclosure import HIGH, LOW, UNBOUNDED, Encloser, Enclosure, outward
from .fit import Ranges
from .grids import MOVING, stays_on_levels, text
from .layout import ANYWHERE, ON_LEVEL
from .network import Assignment, Bound, Procedure
from .terms import Term, all_of, any_of, choose, compare, larger, plus, quotient, smaller, times

# Speeds turn stale when the variable has become twice as fast as they promise. After a switch it takes more, since
# forgetting loses the position, and a supervisor can switch back and forth in no time.
_PATIENCE = 4


class Crossing(NamedTuple):
    """The meaning of an edge on which a variable reaches the next level."""

    variable: Any
    direction: int


class Slopes:
    """The flow of a variable in each location, enclosed over the quantum `above` its level and the one `below`."""

    def __init__(self, encloser: Encloser, name: Any, qss: bool) -> None:
        problem, grids = encloser.problem, encloser.grids
        self.encloser, self.name, self.variable, self.qss = encloser, name, problem.variables[name], qss
        self.reads = {found for flow in self.variable.flows for end in flow for found in end.free_symbols}
        if qss and TIME in self.reads:
            raise ModelError(
                f'{problem.name}, flow of {self.variable.name}: covers="qss" cannot take a flow that reads the time, '
                "which QSS1 does not quantize; read a state with rate 1 instead"
            )
        zero, one = Fraction(0), Fraction(1)
        reach, own = {}, (zero, one)
        if qss:  # flows read quantized values, which lie on the levels, or else within a quantum of the states
            moving = [other for other in self.reads & grids.keys() if grids[other].radius == MOVING]
            reach = {k: (zero, zero) if stays_on_levels(problem.variables[k]) else (2 * one, 2 * one) for k in moving}
            own = (zero, zero) if stays_on_levels(self.variable) else (one, 2 * one)
        self.lowered = name if name in self.reads and own[1] else None
        ends = {end for flow in self.variable.flows for end in flow}
        self.enclosures: dict[Expr, Enclosure] = {end: encloser.enclose(end, reach | {name: own}) for end in ends}

    @property
    def top_speed(self) -> float:
        return max(map(self.encloser.size, self.enclosures.values()))

    @property
    def jumps(self) -> bool:
        kinds = sympy.Piecewise, Either, sympy.sign, sympy.atan2
        return any(end.has(*kinds) and end.has(self.name) for end in self.enclosures)

    def term(self, scale: Fraction, side: int, below: bool) -> Term:
        def bound(flow: Range) -> Term:
            stem, lowered = f"{self.variable.name}_slope", self.lowered if below else None
            return self.encloser.bound(self.enclosures[flow[side]], scale, side, stem, lowered)

        return self.encloser.layout.by_location(self.variable.owner, [bound(flow) for flow in self.variable.flows])


class _Way(NamedTuple):
    """What an integrator knows of one direction. Speeds count in that direction, and are never negative."""

    step: int
    lead: str  # half quanta that the variable may have been ahead of its level at the start
    now: str  # the highest speed, at present, in the quantum on this side of the level
    fastest: str  # the highest of those since the start
    slowest: str  # a speed that the variable has had at least, all the time since the start
    sure: str  # a speed that it has at least, at present, wherever it is within a quantum of its level
    wait: str  # the least time from the start to the next level


class Integrator:
    """Adds the locations and edges of one integrator to its process.

    State          the level; a clock since the start; the extreme speeds since then
    Time advance   from a quantum at the highest speed to a quantum at the lowest
    Output         the new level
    Internal       step to the next level and start again; or, if the speeds are stale, forget them and start again
    External       widen the speeds, and leave the clock running
    """

    def __init__(self, slopes: Slopes) -> None:
        self.slopes, self.layout = slopes, slopes.encloser.layout
        self.network, self.stem = self.layout.network, slopes.variable.name
        self.grid, self.level = self.layout.grids[slopes.name], self.layout.levels[slopes.name]
        self.process, self.clock, above, below, self.fresh, self.moved = self.layout.handles[slopes.name]
        quantum = self.grid.quantum * self.layout.ticks  # as speed times ticks
        self.scale = slopes.encloser.scale([*slopes.enclosures.values()], float(UNBOUNDED / quantum), quantum / 2)
        self.half_quantum = quantum * self.scale / 2
        self.process.comment = (
            f"The quantized integrator of {self.stem}. Slopes and speeds are in units of {text(1 / self.scale)} per "
            f"unit of time, so that half a quantum takes {text(self.half_quantum)} ticks at a speed of 1."
        )
        self.sense, self.ends = self._sensing()
        self.top = max(1, *(abs(end) for name in self.ends.values() for end in self.network.integers[name][:2]))
        self.up, self.down = self._way(1, "rise", above), self._way(-1, "fall", below)
        # Tools take the largest constant of a clock from these ranges, so they are no wider than need be.
        longest = max(4 * outward(self.half_quantum, HIGH) + self.top, 2 * _PATIENCE * math.floor(self.half_quantum))
        self.limit = self._local("limit", 0, longest, "ticks until it must have moved, or else forgets its speeds")
        self.stale = self._local("stale", 0, 1, "1 if the speeds since the start give no deadline worth keeping")
        self.patience: Term = 1
        if self.layout.switched in self._inputs():
            comment = f"{_PATIENCE} if a switch has come since the start: speeds then turn stale later"
            self.patience = self.network.integer(f"{self.stem}_patience", 1, _PATIENCE, 1, comment, self.process.name)
        self._build()

    def _local(self, name: str, low: int, high: int, comment: str) -> str:
        return self.network.integer(f"{self.stem}_{name}", low, high, 0, comment, self.process.name)

    def _sensing(self) -> tuple[Procedure, dict[tuple[int, bool], str]]:
        body, ends, ranges = [], {}, Ranges(self.network)
        for below in (False, True) if self.slopes.lowered else (False,):
            for side, word in ((LOW, "least"), (HIGH, "most")):
                term = self.slopes.term(self.scale, side, below)
                if self.grid.endless:  # on the last level it rests for ever
                    term = choose(compare(self.level, "<", self.grid.last), term, 0)
                low, high = ranges.span(term, ranges.declared)
                half = "" if not self.slopes.lowered else "below" if below else "above"
                comment = f"the slope at {word}" + (half and f", in the quantum {half} the level")
                name = self._local(f"{word}_{half}".rstrip("_"), min(low, 0), max(high, 0), comment)
                ends[side, below] = ends[side, True] = name
                body.append((name, term))
        comment = "Bound the slope from the levels and locations as they are now."
        return Procedure(self.network.names.fresh(f"{self.stem}_sense"), tuple(body), comment), ends

    def _way(self, step: int, verb: str, lead: str) -> _Way:
        span = -self.top, self.top  # they are negative for a moment, before they are cut off at zero
        longest = 2 * outward(self.half_quantum, LOW)
        return _Way(
            step,
            lead,
            self._local(f"{verb}_now", *span, f"how fast it can {verb} to the next level now"),
            self._local(f"{verb}_fastest", 0, self.top, "the most that this has been since the start"),
            self._local(f"{verb}_slowest", *span, f"it has been bound to {verb} this fast since the start"),
            self._local(f"{verb}_sure", *span, f"it is bound to {verb} this fast now, wherever it is"),
            self._local(f"{verb}_wait", 0, longest, f"it cannot {verb} to the next level in fewer ticks"),
        )

    def _speeds(self, way: _Way, other: _Way) -> Iterator[Assignment]:
        """A variable that starts on one side of its level, and is driven away from it, never sees the other side."""
        best, worst = (HIGH, LOW) if way.step > 0 else (LOW, HIGH)
        ahead, behind = (times(way.step, self.ends[worst, below]) for below in (way.step < 0, way.step > 0))
        one_sided = compare(other.lead, "==", ON_LEVEL)
        at_least = way.sure if self.slopes.jumps or ahead == behind else choose(one_sided, ahead, way.sure)
        for name, value in (
            (way.now, times(way.step, self.ends[best, way.step < 0])),
            (way.sure, smaller(ahead, behind)),
            (way.slowest, choose(compare(self.fresh, "==", 1), at_least, smaller(way.slowest, at_least))),
        ):
            yield from ((name, value), (name, larger(name, 0)))

    def _tracking(self) -> Procedure:
        fresh, ways = compare(self.fresh, "==", 1), ((self.up, self.down), (self.down, self.up))
        body = [assignment for way, other in ways for assignment in self._speeds(way, other)]
        for way, other in ways:
            fastest = choose(fresh, way.now, larger(way.fastest, way.now))
            near = times(outward(self.half_quantum, LOW), plus(2, times(-1, way.lead)))
            body.append((way.fastest, choose(compare(other.slowest, ">", 0), 0, fastest)))
            body.append((way.wait, choose(compare(way.fastest, ">", 0), ticks_to_cover(near, way.fastest, LOW), 0)))
        if isinstance(self.patience, str):
            body.append((self.patience, choose(fresh, 1, self.patience)))
        gain = quotient(plus(self.up.sure, self.down.sure), plus(self.patience, 1))
        body.append((self.stale, choose(compare(gain, ">=", plus(self.up.slowest, self.down.slowest)), 1, 0)))
        body.append((self.limit, larger(self.up.wait, self.down.wait)))
        for way, other in ways:
            far = times(outward(self.half_quantum, HIGH), plus(other.lead, 2))
            deadline = all_of(compare(self.stale, "==", 0), compare(way.slowest, ">", 0))
            spent = choose(compare(way.sure, ">", 0), smaller(self.limit, times(self.patience, way.wait)), self.limit)
            body.append((self.limit, choose(deadline, ticks_to_cover(far, way.slowest, HIGH), spent)))
        comment = "Widen the speeds seen since the start, and derive the least and the greatest dwell time."
        return Procedure(self.network.names.fresh(f"{self.stem}_track"), (*body, (self.fresh, 0)), comment)

    def _build(self) -> None:
        network, process, add = self.network, self.process, self.process.add
        track, restart = self._tracking(), ((self.fresh, 1), (self.clock, 0))
        start = network.location(process, "start")
        deadline = (Bound(self.clock, "<=", self.limit),)
        moving = network.location(process, "moving", ceilings=deadline, comment="within a quantum of its level")
        idle = network.location(process, "idle", comment="the slope may be zero, so the clock says nothing")
        crossed = network.location(process, "crossed", "committed", comment="it has just reached a level")
        updated = network.location(process, "updated", "committed", comment="the dwell times are new")
        forgetting = network.location(process, "forgetting", "committed", comment="the speeds so far are spent")
        add(start, updated, receive=self.layout.started, updates=(*restart, self.sense, track))
        for channel in self._inputs():
            jolt = [(self.patience, _PATIENCE)] if channel == self.layout.switched else []
            add(moving, updated, receive=channel, updates=(*jolt, self.sense, track))
            add(idle, updated, receive=channel, updates=(*restart, self.sense, track))
        for way in (self.up, self.down):
            self._add_crossings(way, moving, idle, crossed)
        inside = [compare(self.level, ">=", self.grid.first), compare(self.level, "<=", self.grid.last)]
        add(crossed, updated, all_of(*inside), send=self.moved, updates=(self.sense, track))
        outside = any_of(compare(self.level, "<", self.grid.first), compare(self.level, ">", self.grid.last))
        add(crossed, network.out_of_range(process, f"{self.stem} has left its bounds"), outside)
        lost = [(way.lead, choose(compare(way.fastest, ">", 0), ANYWHERE, way.lead)) for way in (self.up, self.down)]
        forget = Procedure(network.names.fresh(f"{self.stem}_forget"), tuple(lost), "It may be wherever it could go.")
        stale, spent = compare(self.stale, "==", 1), (Bound(self.clock, ">=", self.limit),)
        add(updated, moving, any_of(compare(self.stale, "==", 0), compare(self.limit, ">", 0)), deadline)
        for source in (updated, moving):
            add(source, forgetting, stale, spent, updates=(forget, *restart, track))
        add(forgetting, moving, compare(self.stale, "==", 0))
        add(forgetting, idle, stale)

    def _add_crossings(self, way: _Way, moving: str, idle: str, crossed: str) -> None:
        lowest, highest = self.grid.extent
        room = compare(self.level, "<", highest) if way.step > 0 else compare(self.level, ">", lowest)
        able: Term = all_of(compare(way.fastest, ">", 0), compare(way.now, ">", 0))
        if self.slopes.qss:  # an input that steps at the same instant changes the slope too late to matter
            able = any_of(compare(way.fastest, ">", 0), compare(way.lead, "==", ANYWHERE))
        updates = tuple(self.layout.placed(self.slopes.name, plus(self.level, way.step), ON_LEVEL))
        meaning = Crossing(self.slopes.name, way.step)
        for source, bounds in ((moving, (Bound(self.clock, ">=", way.wait),)), (idle, ())):
            self.process.add(source, crossed, all_of(able, room), bounds, updates=updates, meaning=meaning)

    def _inputs(self) -> list[str]:
        problem, handles, reads = self.layout.problem, self.layout.handles, self.slopes.reads
        switches = len(set(self.slopes.variable.flows)) > 1 or bool(reads & problem.places.keys())
        switches |= any(problem.variables[k].resets for k in {self.slopes.name, *reads} & problem.variables.keys())
        moves = [handle.moved for name, handle in handles.items() if name in reads and name != self.slopes.name]
        return moves + [self.layout.switched] * switches


def ticks_to_cover(distance: Term, speed: Term, side: int) -> Term:
    return quotient(plus(distance, speed, -1) if side == HIGH else distance, speed)
