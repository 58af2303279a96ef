"""Turning an abstract trace into a script, one switch at a time.

The script so far is simulated, to see when the next edge of the trace is enabled. Times, initial values, resets, rates
and inputs follow the trace, unless the `Choices` say otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from random import Random
from typing import Any

import numpy as np
import sympy

from ...expressions.points import pick_point
from ...expressions.symbolic import Expr, Range, symbol
from ...model.script import Move, Script
from .. import logic
from ..falsification.stretch import Array, Stretch
from ..logic import Logic, Positive
from .problem import Jump, Problem
from .traces import Leg

_EXTRA_LEGS = 6  # switches that an attempt adds after those of the trace
_FAR = 1000.0  # stands in for the end of an unbounded range
Key = tuple[str, int, str]  # the kind of a choice, the number of its leg, and the variable


class Choices:
    """A fraction of its range for each choice: `fixed` for that one, or `usual` for its kind, or else the trace's."""

    def __init__(self, fixed: Mapping[Key, float], usual: Mapping[str, float]) -> None:
        self.fixed, self.usual = fixed, usual
        self.asked: dict[Key, float] = {}

    def between(self, key: Key, low: float, high: float, wanted: float | None) -> float:
        if math.isinf(high - low):
            low, high = max(low, min(high, 0.0) - _FAR), min(high, max(low, 0.0) + _FAR)
        if not low < high:
            return low
        guided = 0.5 if wanted is None else min(max((wanted - low) / (high - low), 0.0), 1.0)
        share = self.asked[key] = self.fixed.get(key, self.usual.get(key[0], guided))
        return high if share == 1.0 else min(high, low + share * (high - low))

    def varied(self, random: Random) -> Choices:
        fixed = dict(self.fixed)
        for key in random.sample(list(self.asked), min(len(self.asked), random.choice((1, 1, 2, 3)))):
            nudged = self.asked[key] + random.gauss(0.0, 10 ** random.uniform(-2.5, -0.5))
            fixed[key] = random.choice((0.0, 1.0, random.random(), *[min(max(nudged, 0.0), 1.0)] * 3))
        return Choices(fixed, self.usual)


class Attempt:
    """`now` is the time of the latest move, and `number` that of the latest leg."""

    def __init__(self, problem: Problem, legs: list[Leg], choices: Choices) -> None:
        self.problem, self.choices = problem, choices
        self.legs = [legs[0], *(leg for last, leg in pairwise(legs) if leg.takings or self._is_steered(last, leg))]
        self.now, self.number = 0.0, 0
        self.here = [process.initial for process in problem.processes]
        self.initial: dict[str, float] = {}
        self.moves: list[Move] = []

    @property
    def progress(self) -> int:
        return min(self.number, len(self.legs))

    @property
    def leg(self) -> Leg:
        return self.legs[self.number] if self.number < len(self.legs) else Leg([], None, {}, self.legs[-1].headings)

    def begin(self) -> Script:
        starts = {name: self.problem.variables[symbol(name)].start for name in self.problem.resolved.variables}
        ranges = {name: (float(ends[0]), float(ends[1])) for name, ends in starts.items() if ends}
        point = {name: self._choose(name, *ends, self.leg.values.get(symbol(name))) for name, ends in ranges.items()}
        self.initial = _allowed(point, ranges, self.problem.resolved.initially) | self._inputs()
        return self._steered({})

    def extend(self, stretch: Stretch) -> Script | None:
        """The script with one more leg, which starts within the stretch; None if there is none to add."""
        self.number += 1
        for at in (at for at, holds in stretch.places.items() if holds):
            process, self.here[process] = self.problem.places[at]
        if self.leg.window and not self.leg.takings:
            self.now = self._time(np.array([stretch.start, stretch.end]), stretch, logic.TRUE)
        elif self.number < len(self.legs) + _EXTRA_LEGS and (first := self._edge(stretch)):
            for process, index in self.leg.takings if [first] == self.leg.takings[:1] else [first]:
                self._take(process, index, stretch)
        else:
            return None
        return self._steered(self._inputs())

    def _choose(self, name: str, low: float, high: float, wanted: float | None) -> float:
        return self.choices.between(("value", self.number, name), low, high, wanted)

    def _is_steered(self, last: Leg, leg: Leg) -> bool:
        """Whether a variable turns whose rate can be chosen, directly or through a free input."""
        turning = (name for name, way in leg.headings.items() if last.headings.get(name, way) != way)
        flows = (flow for name in turning for flow in self.problem.variables[name].flows)
        return any(flow.low != flow.high or flow.low.free_symbols & self.problem.inputs.keys() for flow in flows)

    def _edge(self, stretch: Stretch) -> tuple[int, int] | None:
        """The edge of the trace if it is ever enabled, or else another. It sets `now`."""
        jumps = {
            (process, jump.number): jump
            for process, place in enumerate(self.here)
            for jump in self.problem.jumps[process]
            if jump.edge.source == place and not jump.wire
        }
        for candidates in ([key for key in self.leg.takings[:1] if key in jumps], jumps):
            found = [(key, *_enabling(jumps[key], stretch)) for key in candidates]
            if enabled := sorted((entry for entry in found if entry[1].size), key=lambda entry: entry[1][0]):
                rank = self.choices.between(("edge", self.number, ""), 0, len(enabled) - 1, 0)
                key, times, condition = enabled[round(rank)]
                self.now = self._time(times, stretch, condition)
                return key
        return None

    def _time(self, times: Array, stretch: Stretch, condition: Logic) -> float:
        first, last = float(times[0]), float(times[-1])
        if last - first <= 1e-7 * last:
            return last if last == stretch.end else first
        early, late = self.leg.window or (first, first)
        guided = early if math.isinf(late) else (early + late) / 2
        wanted = self.choices.between(("time", self.number, ""), first, last, guided)
        return wanted if stretch.holds(condition, wanted) else float(times[np.argmin(abs(times - wanted))])

    def _take(self, process: int, index: int, stretch: Stretch) -> None:
        automaton, values = self.problem.processes[process], {}
        for name, value in automaton.edges[index].reset.items():
            if isinstance(value, Range):
                low, high = (float(e if e.is_number else stretch.value(e, np.array([self.now]))[0]) for e in value)
                if low <= high:  # else it reads the value of an event, and the simulator is left to choose
                    values[name] = self._choose(name, low, high, self.leg.values.get(symbol(name)))
        self.moves.append(Move(self.now, automaton.name, index, values))
        self.here[process] = automaton.edges[index].target

    def _steered(self, inputs: Mapping[str, float]) -> Script:
        """The script, with moves that set the rates and the free inputs for what follows."""
        names = [process.name for process in self.problem.processes]
        owners = {key: max(names, key=lambda name: len(name) * key.startswith(f"{name}.")) for key in inputs}
        for process, name in enumerate(names):
            values, rates = {key: value for key, value in inputs.items() if owners[key] == name}, self._rates(process)
            if values or rates:
                self.moves.append(Move(self.now, name, None, values, rates))
        return Script(self.initial, tuple(self.moves))

    def _flow(self, name: Any) -> Range:
        variable = self.problem.variables[name]
        if variable.owner is None:
            return variable.flows[0]
        return variable.flows[list(self.problem.processes[variable.owner].locations).index(self.here[variable.owner])]

    def _rates(self, process: int) -> dict[str, float]:
        automaton, ranges, point = self.problem.processes[process], {}, {}
        location = automaton.locations[self.here[process]]
        for name in automaton.variables:
            flow, rate = self._flow(symbol(name)), f"{name}'"
            if flow.low != flow.high or name in location.constrained_rates():
                # The simulator clips a rate to the range in force, so an end that varies can be overshot.
                low = float(flow.low) if flow.low.is_number else -math.inf
                ranges[rate] = low, float(flow.high) if flow.high.is_number else math.inf
                point[rate] = self._choose(rate, *ranges[rate], _towards(self.leg.headings.get(symbol(name), 0)))
        return {rate[:-1]: value for rate, value in _allowed(point, ranges, location.rates).items()}

    def _inputs(self) -> dict[str, float]:
        """Each free input goes to the end that drives the variables the way that the trace has them go."""
        values = {}
        for name, (low, high) in self.problem.inputs.items():
            gains = (way * self._flow(k).low.coeff(name) for k, way in self.leg.headings.items())
            push = sum(float(gain) for gain in gains if gain.is_number)
            values[name.name] = self._choose(name.name, float(low), float(high), _towards(push))
        return values


def _towards(sign: float) -> float | None:
    return math.copysign(1e100, sign) if sign else None


def _enabling(jump: Jump, stretch: Stretch) -> tuple[Array, Logic]:
    """When an edge is enabled, and by which condition. What cannot be told in advance is left to the replay."""
    condition = logic.rewritten(jump.possible, lambda leaf: logic.TRUE if leaf.value is sympy.nan else leaf)
    if not (times := stretch.times(condition)[0]).size:  # it may yet fire at an instant right after which it holds
        condition = logic.rewritten(condition, lambda leaf: Positive(leaf.value))
        times = stretch.times(condition)[0]
    return times, condition


def _allowed(point: dict[str, float], ranges: Mapping[str, Any], condition: Expr) -> dict[str, float]:
    """The point, drawn towards the middle of the set until the condition holds."""

    def holds(candidate: Mapping[str, float]) -> bool:
        return condition.xreplace({symbol(name): sympy.Float(x) for name, x in candidate.items()}) is sympy.true

    if condition is sympy.true or holds(point):
        return point
    inside, outside = pick_point(ranges, condition, None, "a choice"), point
    for _ in range(20):
        middle = {name: (inside[name] + outside[name]) / 2 for name in point}
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside
