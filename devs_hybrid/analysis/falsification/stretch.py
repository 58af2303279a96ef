"""Finding the times at which a condition holds on a stretch of a run between two switches."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from ...errors import ModelError
from ...expressions.enclosure import enclose
from ...expressions.symbolic import TIME, Expr, substitute
from ...numerics.intervals.interval import Interval
from ...simulation.run import Run
from .. import logic
from ..logic import Here, Junction, Logic, Positive
from ..resolved import Resolved

Array = NDArray[np.float64]
_NOISE = 1e-9  # the share of a value's size below which its sign may be the simulator's error
_SAMPLES = 48
_MOST_KNOTS = 500


def places_after(resolved: Resolved, run: Run, switches: int) -> dict[Any, bool]:
    """Whether each `At` holds after the first switches of a run."""
    here = {switch.automaton: switch.target for switch in run.switches[:switches]}
    return {at: here.get(p.name, p.initial) == place for p in resolved.processes for place, at in p.at.items()}


class Stretch:
    """`places` maps each `At` to whether it holds. If `cut`, a switch follows, so the end is read from the left."""

    def __init__(self, run: Run, start: float, end: float, places: Mapping[Any, bool], cut: bool = False) -> None:
        self.run, self.start, self.end, self.places, self.cut = run, start, max(start, end), places, cut

    @cached_property
    def samples(self) -> Array:
        start, end = self.start, self.end
        knots = np.concatenate([[start, end], *(signal.times for signal in self.run.signals.values())])
        knots = np.unique(knots[(knots >= start) & (knots <= end)])
        knots = knots[np.unique(np.linspace(0, len(knots) - 1, _MOST_KNOTS).astype(int))]
        between = np.linspace(knots[:-1], knots[1:], 4).ravel()
        return np.unique(np.clip([*np.linspace(start, end, _SAMPLES), *between], start, end))

    def value(self, expression: Expr, times: Array) -> Array:
        return self.enclosed(expression, times, {}).middle

    def times(self, condition: Logic) -> tuple[Array, Array]:
        """Times at which the condition holds, among them the ends of its spans; and those at which it clearly does."""
        comparisons = [leaf for leaf in logic.leaves(condition) if isinstance(leaf, Positive)]
        values = {leaf.value if leaf.value.could_extract_minus_sign() else -leaf.value for leaf in comparisons}
        times = np.unique(np.concatenate([self.samples, *map(self._landmarks, values)]))
        times = np.union1d(times, (times[:-1] + times[1:]) / 2)
        grades = self._grade(condition, times)
        return times[grades > 0], times[grades > 1]

    def holds(self, condition: Logic, time: float) -> bool:
        return bool(self._grade(condition, np.array([time]))[0] > 0)

    def nearness(self, condition: Logic) -> float:
        """How nearly the condition holds at best, on a scale that ends at -1 for a wrong location."""
        return float(self._margin(condition, self.samples).max())

    def may_hold(self, condition: Logic, times: Array) -> Any:
        return self._grade(condition, times) > 0

    def promising(self, condition: Logic, times: Array) -> list[float]:
        """Of some times at which a condition holds, the first with a fair margin, and the one with the widest."""
        margins = self._margin(condition, times)
        return [times[np.argmax(margins >= 1e-4 * margins.max())], times[margins.argmax()]] if len(times) else []

    def _noisy(self, expression: Expr, times: Array, noise: float) -> Interval:
        signals = [self.run[name.name] for name in expression.free_symbols if name.name in self.run]
        floors = {signal.name: noise * min(np.abs(signal.coefficients[:, :2]).max(), 1.0) for signal in signals}
        return self.enclosed(expression, times, floors, noise)

    def enclosed(self, expression: Expr, times: Array, errors: Mapping[str, float], share: float = 0.0) -> Interval:
        """Its values, if each variable is wrong by up to its entry of `errors`, or by a `share` of its size."""
        box: dict[Any, Any] = {}
        for name in expression.free_symbols - self.places.keys():
            if name is TIME:
                values = times
            elif name.name in self.run:
                signal = self.run[name.name]
                values = np.where((times >= self.end) & self.cut, signal.before(times), signal(times))
            else:
                values = np.full(times.shape, np.nan)
            margin = np.maximum(share * abs(values), errors.get(name.name, 0.0))
            box[name] = Interval(values - margin, values + margin)
        try:
            here = {at: sympy.true if holds else sympy.false for at, holds in self.places.items()}
            found = enclose(substitute(expression, here), box)
        except ModelError:
            found = Interval(np.nan)
        return Interval(np.broadcast_to(found.low, times.shape), found.high)

    def _landmarks(self, expression: Expr) -> Array:
        """Its first few roots, and the extremes at which it may touch zero between two samples."""
        times, values = self.samples, self.value(expression, self.samples)
        sides, sizes = np.sign(values), abs(values)
        crossing = np.flatnonzero(sides[:-1] * sides[1:] < 0)[:20]
        dips = np.flatnonzero((sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:]) & (sides[:-2] * sides[2:] > 0))
        dips = dips[np.argsort(sizes[dips + 1])[:3]]
        lows, highs = np.append(times[crossing], times[dips]), np.append(times[crossing + 1], times[dips + 2])
        signs, is_root = np.sign(np.append(values[crossing], values[dips])), np.arange(len(lows)) < len(crossing)
        for _ in range(7 if len(lows) else 0):
            grid, rows = np.linspace(lows, highs, 129, axis=1), np.arange(len(lows))
            found = np.nan_to_num(signs[:, None] * self.value(expression, grid), nan=np.inf)
            best = np.where(is_root, np.argmax(found <= 0, axis=1), np.argmin(found, axis=1))
            lows, highs = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + ~is_root, 128)]
        return highs

    def _grade(self, condition: Logic, times: Array) -> Any:
        """2 where it clearly holds, 1 where it holds on a border, and else 0."""
        if isinstance(condition, Junction):
            grades = [self._grade(part, times) for part in condition.parts] + [
                np.full(times.shape, 2 * condition.every)
            ]
            return np.min(grades, axis=0) if condition.every else np.max(grades, axis=0)
        if isinstance(condition, Here):
            return np.full(times.shape, 2 * (self.places[condition.at] == condition.holds))
        near = self._noisy(condition.value, times, _NOISE)
        if condition.strict:
            return 2 * (near.low > 0)
        # A value that only creeps towards the border, as a decay does, is within the noise without ever being on it.
        earlier = self._noisy(condition.value, times * (1 - 1e-4), 10 * _NOISE)
        arrives = (earlier.low > 0) | (earlier.high < 0) | (self.value(condition.value, times) == 0)
        return np.where(near.low > 0, 2, (near.high >= 0) & (arrives | (times == self.start)))

    def _margin(self, condition: Logic, times: Array) -> Any:
        if isinstance(condition, Junction):
            margins = [self._margin(part, times) for part in condition.parts] or [
                np.full(times.shape, condition.every - 1.0)
            ]
            return np.min(margins, axis=0) if condition.every else np.max(margins, axis=0)
        if isinstance(condition, Here):
            return np.full(times.shape, 1.0 if self.places[condition.at] == condition.holds else -1.0)
        values = np.nan_to_num(self.value(condition.value, times), nan=-1e100)
        return values / (1 + abs(values))
