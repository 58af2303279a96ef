"""The box over which the constants are derived, and bounds on expressions in it."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from ...errors import ModelError, quoted, suggestion
from ...expressions.enclosure import enclose, enclose_number
from ...expressions.lowering import lower_affine
from ...expressions.smooth import MAX_KINKS, branches, derivative
from ...expressions.symbolic import TIME, Expr
from ...numerics.intervals.interval import Interval
from ..certificate.component import Component, Situation
from .graph import Move

_MOST_CELLS = 256  # into which a box is cut, since intervals overestimate less on small ones


class Region:
    """A box. Results hold for all of it."""

    def __init__(self, component: Component, box: Interval) -> None:
        self.component, self.symbols, self.box = component, component.symbols, box

    def cells(self, expressions: Iterable[Expr]) -> dict[Any, Interval]:
        """The box, cut along the variables of those expressions that are not affine."""
        curved = {s for e in expressions if lower_affine(e, frozenset()) is None for s in e.free_symbols}
        columns = [column for column, name in enumerate(self.symbols) if name in curved and self.box.bounded[column]]
        parts = int(_MOST_CELLS ** (1 / len(columns))) if columns else 1
        cells = {name: self.box[column] for column, name in enumerate(self.symbols)}
        ranks = np.array(list(itertools.product(range(parts), repeat=len(columns))))
        for column, rank in zip(columns, ranks.T, strict=True):
            ends = np.linspace(self.box.low[column], self.box.high[column], parts + 1)
            cells[self.symbols[column]] = Interval(ends[rank], ends[rank + 1])
        return cells

    def range(self, expression: Expr) -> Interval:
        values = enclose(expression, self.cells([expression]))
        return Interval(values.low.min(), values.high.max())

    def size(self, expression: Expr, where: str) -> float:
        return float(self.finite(self.range(expression), expression, where).magnitude)

    def gradient(self, expression: Expr, where: str) -> Interval:
        """Of all the smooth pieces, so it bounds the difference quotients across the kinks of abs, min and max."""
        self.size(expression, where)
        found = None
        for piece in self._pieces(expression, where):
            slopes = Interval.stack(self.range(derivative(piece, name)) for name in self.symbols)
            found = slopes if found is None else found.hull(slopes)
        assert found is not None
        return self.finite(found, expression, where)

    def finite(self, values: Interval, expression: Expr, where: str) -> Interval:
        if not values.bounded.all():
            raise ModelError(
                f"{where}: {self.component.quote(expression)} or a derivative of it is undefined or unbounded within a "
                "step of the bounds; narrow the bounds, or shorten the step"
            )
        return values

    def _pieces(self, expression: Expr, where: str) -> Iterator[Expr]:
        kinks = expression.atoms(sympy.Abs, sympy.Min, sympy.Max)
        may_jump = expression.has(sympy.sign, sympy.Piecewise, sympy.atan2)
        if may_jump or sum(len(k.args) - 1 or 1 for k in kinks) > MAX_KINKS:
            raise ModelError(
                f"{where}: {self.component.quote(expression)} may jump, or has more than {MAX_KINKS} kinks, so "
                "instrument finds no Lipschitz constant; give each case a location or an edge"
            )
        if split := branches(expression):
            yield from itertools.chain(self._pieces(split[1], where), self._pieces(split[2], where))
        else:
            yield expression


def given_box(component: Component, graph: Mapping[Situation, list[Move]], bounds: Any, horizon: float) -> Interval:
    """The user's bounds, with those of the time, and of the variables whose rates and resets bound them anyway."""
    name = component.resolved.name
    if not isinstance(bounds, Mapping):
        raise ModelError(f'{name}: bounds must be a dict such as {{"x": (0, 10)}}, not {quoted(bounds)}')
    for variable in bounds:
        if variable not in component.names:
            raise ModelError(f"{name}, bounds: unknown variable {variable!r}{suggestion(variable, component.names)}")
    ends = {
        s: _ends(bounds[s.name], s.name) if s.name in bounds else Interval(-math.inf, math.inf)
        for s in component.symbols[:-1]
    }
    ends[TIME] = Interval(0.0, horizon)
    while missing := [symbol for symbol, found in ends.items() if not found.bounded]:
        region = Region(component, Interval.stack(ends.values()))
        ends.update({symbol: _derived(symbol, component, graph, region) for symbol in missing})
        if not any(ends[symbol].bounded for symbol in missing):
            wanted = ", ".join(f'"{symbol}": (low, high)' for symbol in missing[:8])
            raise ModelError(f"{name}: instrument needs the range of every variable; add {wanted} to bounds")
    return Interval.stack(ends.values())


def _ends(value: Any, variable: str) -> Interval:
    pair = isinstance(value, (Sequence, np.ndarray)) and len(value) == 2
    if not (pair and all(isinstance(end, numbers.Real) for end in value) and -1e300 < value[0] <= value[1] < 1e300):
        raise ModelError(f"the bounds of {variable} must be two finite numbers, the lower first, not {quoted(value)}")
    return Interval(float(value[0]), float(value[1]))


def _derived(symbol: Any, component: Component, graph: Mapping[Situation, list[Move]], region: Region) -> Interval:
    starts, rates = enclose_number(component.start[symbol]), Interval(0.0)
    for situation, moves in graph.items():
        rates = rates.hull(region.range(situation.flows[symbol]))
        for update in (dict(move.update) for move in moves):
            starts = starts.hull(region.range(update[symbol])) if symbol in update else starts
    found = starts + rates * region.box[-1]
    return found if found.bounded else Interval(-math.inf, math.inf)
