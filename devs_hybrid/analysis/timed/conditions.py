"""Guards that hold whenever a condition of the model may hold."""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from typing import Any, NamedTuple

from ...errors import ModelError
from .. import logic
from ..logic import Here, Junction, Logic, Positive
from . import terms
from .enclosure import HIGH, LOW, Encloser, outward
from .fit import MAX_TICKS
from .grids import MOVING
from .network import Bound
from .terms import Term

MAX_CASES = 256


class Case(NamedTuple):
    """A test of integers, and bounds on clocks. A condition is a list of cases, of which one must hold."""

    test: Term = True
    bounds: tuple[Bound, ...] = ()


class Tester:
    def __init__(self, encloser: Encloser) -> None:
        self.encloser, self.layout, self.problem = encloser, encloser.layout, encloser.problem
        self._known: dict[Positive, Term] = {}

    def closed(self, condition: Logic, from_above: bool) -> Logic:
        """The condition with its strict lower bounds on clocks made weak, and with `from_above` the upper ones too.

        Levels need no such care: each stands for a neighbourhood of the true value.
        """

        def close(leaf: Positive) -> Logic:
            test = self.problem.clock_test(leaf)
            return Positive(leaf.value) if test and (test[1] or from_above) else leaf

        return logic.rewritten(condition, close)

    def cases(self, condition: Logic, where: str, clocks: bool = True) -> list[Case]:
        if isinstance(condition, Here):
            cases = [Case(self.layout.is_at(*self.problem.places[condition.at], condition.holds))]
        elif isinstance(condition, Junction):
            parts = [self.cases(part, where, clocks) for part in condition.parts]
            cases = _product(parts, where) if condition.every else [case for part in parts for case in part]
        elif clocks and (test := self.problem.clock_test(condition)):
            cases = [self.clock_case(*test, condition.strict)]
        else:
            cases = [Case(self._test(condition))]
        tests: dict[tuple[Bound, ...], Term] = {}
        for case in cases:
            tests[case.bounds] = terms.any_of(tests.get(case.bounds, False), case.test)
        return [Case()] if tests.get(()) is True else [Case(t, bounds) for bounds, t in tests.items() if t is not False]

    def clock_case(self, name: Any, above: bool, value: Fraction, strict: bool) -> Case:
        timer = self.layout.timers[name]
        ticks = (value - timer.zero) * self.layout.ticks
        limit = outward(ticks - timer.lag, LOW) if above else outward(ticks, HIGH)
        if limit < 0 or (limit == 0 and above != strict):
            return Case(above)
        if limit > MAX_TICKS:
            return Case(True, (Bound(timer.clock, ">=", MAX_TICKS),) if above else ())
        return Case(True, (Bound(timer.clock, (">" if above else "<") + ("" if strict else "="), limit),))

    def _test(self, comparison: Positive) -> Term:
        if comparison not in self._known:
            self._known[comparison] = self._translate(comparison)
        return self._known[comparison]

    def _translate(self, comparison: Positive) -> Term:
        read = comparison.value.free_symbols - self.problem.inputs.keys() - self.problem.places.keys()
        if comparison.value is logic.UNKNOWN.value or not read <= self.layout.grids.keys():
            return True
        if (found := logic.threshold(comparison)) and found[0] in self.layout.grids:
            return self._level_test(*found, comparison.strict)
        enclosure = self.encloser.enclose(comparison.value)
        most = self.encloser.bound(enclosure, self.encloser.scale([enclosure]), HIGH, "condition")
        return terms.compare(most, ">" if comparison.strict or self.encloser.is_open(enclosure) else ">=", 0)

    def _level_test(self, name: Any, above: bool, value: Fraction, strict: bool) -> Term:
        grid, sign = self.layout.grids[name], 1 if above else -1
        border = sign * grid.level(value) - grid.radius
        limit = sign * (math.floor(border) + 1 if strict or grid.radius == MOVING else math.ceil(border))
        lowest, highest = grid.extent
        if above:
            limit = min(limit, highest) if grid.endless else limit
            return limit <= lowest or (limit <= highest and terms.compare(self.layout.levels[name], ">=", limit))
        return limit >= highest or (limit >= lowest and terms.compare(self.layout.levels[name], "<=", limit))


def _product(parts: list[list[Case]], where: str) -> list[Case]:
    """Factor by factor, since most combinations of bounds contradict or repeat each other."""
    tests: dict[tuple[Bound, ...], Term] = {(): True}
    for part in parts:
        so_far, tests = tests, {}
        for (before, test), case in itertools.product(so_far.items(), part):
            if (bounds := _tightest([*before, *case.bounds])) is not None:
                tests[bounds] = terms.any_of(tests.get(bounds, False), terms.all_of(test, case.test))
        if len(tests) > MAX_CASES:
            raise ModelError(f"{where}: its tests of clocks split into more than {MAX_CASES} cases; simplify it")
    return [Case(test, bounds) for bounds, test in tests.items()]


def _tightest(bounds: list[Bound]) -> tuple[Bound, ...] | None:
    """At most one lower and one upper bound for each clock; None if two contradict each other."""
    kept: dict[tuple[str, bool], tuple[int, Bound]] = {}
    for bound in bounds:
        assert isinstance(bound.limit, int)
        upper = "<" in bound.relation
        rank = (-2 if upper else 2) * bound.limit + ("=" not in bound.relation)
        kept[bound.clock, upper] = max(kept.get((bound.clock, upper), (rank, bound)), (rank, bound))
        if (bound.clock, not upper) in kept and kept[bound.clock, upper][0] + kept[bound.clock, not upper][0] > 0:
            return None
    return tuple(bound for _, (_, bound) in sorted(kept.items()))
