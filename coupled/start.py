"""The numbers with which one automaton starts a run: its parameters and its initial state."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from random import Random
from typing import Any

import sympy

from ..atomic.chart import Ends
from ..atomic.replay import within
from ..errors import ModelError, quoted
from ..expressions.binding import Binder
from ..expressions.patterns import Instance
from ..expressions.points import pick_point
from ..expressions.symbolic import Expr, Range, show, substitute, symbol
from ..model.automaton import Automaton, Location
from ..model.system import Leaf
from ..numerics.formula import Breakdown
from ..numerics.ranges import pick_in_range
from ..numerics.segment import Segment
from .settings import Settings

_NO_PARAMETERS = Binder({})


class Start:
    """`binder` knows the parameters, among which are the unwired inputs that have a value. Those that have a range are
    the `free_inputs`. `initial` holds the first value of those and of each state."""

    def __init__(self, leaf: Leaf, automaton: Automaton, settings: Settings) -> None:
        self.leaf, self.automaton, self.settings = leaf, automaton, settings
        self.locations = automaton.checked_locations()
        self.random = settings.random(leaf.name)
        self.exact = {symbol(name): value for name, value in automaton.params.items()}
        self.binder = Binder({name: _NO_PARAMETERS.constant(value)[0] for name, value in self.exact.items()})
        self.free_inputs: dict[str, Ends] = {}
        fixed = {}
        for name, loose in automaton.inputs.items():
            if isinstance(loose, Range) and name not in leaf.drivers:
                self.free_inputs[name] = self._ends(loose, f"input {name}", automaton.written.get(f"input {name}"))
            elif loose is not None and name not in leaf.drivers:
                fixed[symbol(name)] = self.binder.constant(loose)[0]
        self.binder = Binder({**self.binder.values, **fixed}) if fixed else self.binder
        self.initial = self._initial_values()

    def _ends(self, value: Expr | Range, what: str, text: str | None = None) -> Ends:
        low = self.binder.constant(value.low if isinstance(value, Range) else value)[0]
        high = self.binder.constant(value.high)[0] if isinstance(value, Range) else low
        if not (low <= high and low < math.inf and high > -math.inf):
            raise ModelError(
                f"{self.leaf.name}, {what}: {quoted(text or show(value))} is empty or not finite; check the parameters"
            )
        return low, high

    def _initial_values(self) -> dict[str, float]:
        automaton, script = self.automaton, self.settings.script
        ranges = {
            name: self._ends(value, f"initial value of {name}", automaton.written.get(f"value of {name}"))
            for name, value in automaton.state.items()
        }
        ranges.update(self.free_inputs)
        given = {
            name: within(path, script.initial[path], ends)
            for name, ends in ranges.items()
            if script and (path := self.leaf.qualified(name)) in script.initial
        }
        where = f"{self.leaf.name}, initially"
        point = self._point(ranges, automaton.initially, self.random, given, where)
        if given or not any(isinstance(value, Range) for value in automaton.state.values()):
            return point
        first = next(iter(self.locations.values()))
        known = {*self.exact, *map(symbol, ranges)}
        inside = sympy.And(
            *(c for c in sympy.And.make_args(written_out(first.invariant, first)) if c.free_symbols <= known)
        )
        with suppress(ModelError, Breakdown):  # no start suits the invariant: the run will say so
            if not self.binder.condition(where, inside).holds({k: Segment(0.0, [x]) for k, x in point.items()}, 0.0):
                return self._point(ranges, automaton.initially & inside, self.random, {}, where)
        return point

    def _point(
        self, ranges: Mapping[str, Ends], condition: Expr, random: Random | None, given: Mapping[str, float], where: str
    ) -> dict[str, float]:
        """A point at which a condition holds, with the `given` coordinates, which may miss it by rounding."""
        if condition is sympy.true and not (random or given):
            return {name: pick_in_range(*ends, 0.5) for name, ends in ranges.items()}
        ranges = {name: (given[name], given[name]) if name in given else ends for name, ends in ranges.items()}
        if given:
            point = pick_point(ranges, sympy.true, None, where)
            signals = {name: Segment(0.0, [x], band=1e-9 * max(1.0, abs(x))) for name, x in point.items()}
            if self.binder.condition(where, condition).holds(signals, 0.0):
                return point
        return pick_point(ranges, substitute(condition, self.exact), random, where)


def written_out(value: Any, location: Location) -> Any:
    """An expression or a range, with the automaton's own outputs replaced by their definitions."""
    if not location.outputs or isinstance(value, Instance):
        return value
    if isinstance(value, Range):
        return Range(*(written_out(end, location) for end in value))
    return substitute(value, location.definitions)
