"""What an edge does to levels and clocks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ...expressions.symbolic import Range, exact, show
from .. import logic
from ..logic import EVERYTHING, Ends
from . import terms
from .enclosure import HIGH, LOW, RESOLUTION, Encloser, outward
from .fit import MAX_INTEGER, Ranges
from .grids import HELD, Grid
from .layout import NEAR_LEVEL, ON_LEVEL
from .network import Assignment, Procedure
from .problem import Jump
from .terms import Term


@dataclass
class Effect:
    """`prepare` bounds the new levels from the old ones. Each of the `choices` may then count up to its top, and if all
    are `inside` their bounds, `apply` takes them. `escapes` tells for each variable when it is not."""

    prepare: list[Procedure] = field(default_factory=list)
    choices: list[tuple[str, str]] = field(default_factory=list)
    escapes: list[tuple[Any, Term]] = field(default_factory=list)
    inside: Term = True
    hold: list[Assignment] = field(default_factory=list)  # keeps the choices for a later `apply`
    apply: list[Assignment] = field(default_factory=list)


class Resetter:
    def __init__(self, encloser: Encloser) -> None:
        self.encloser, self.layout, self.network = encloser, encloser.layout, encloser.layout.network
        self._temporaries: dict[tuple[Grid, str], str] = {}
        self._scratch: str | None = None

    def effect(self, jump: Jump, process: int, waits: bool) -> Effect:
        """With `waits`, other processes move between the choice and `apply`."""
        effect = Effect()
        for name, value in jump.assigns.items():
            if name in self.layout.timers:
                effect.apply.append(self.setting(name, logic.ends_of(value.low)[0]))
            if name not in self.layout.grids:
                continue
            grid = self.layout.grids[name]
            low, high = EVERYTHING if value.low != value.high or value.low.free_symbols else logic.ends_of(value.low)
            levels = grid.nearest(low, high) if math.isfinite(low) else None
            if levels and grid.first <= levels[0] == levels[1] <= grid.last:
                on_level = low == high == grid.value(levels[0])
                effect.apply += self.layout.placed(name, levels[0], ON_LEVEL if on_level else NEAR_LEVEL)
            else:
                limits = self.layout.problem.limits[process][jump.edge.target].get(name, EVERYTHING)
                self._add_choice(effect, name, value, limits, self.layout.supervisors[process].name, waits)
        return effect

    def setting(self, name: Any, value: Fraction) -> Assignment:
        timer = self.layout.timers[name]
        return timer.clock, outward((value - timer.zero) * self.layout.ticks, LOW)

    def _add_choice(self, effect: Effect, name: Any, value: Range, limits: Ends, owner: str, waits: bool) -> None:
        grid = self.layout.grids[name]
        new = self._temporary(grid, "new", 1, f"the level that a reset gives {grid.name}", owner)
        top = self._temporary(grid, "top", 1, "the highest that this may be", owner)
        body, is_sharp = self._bounding(grid, value, _allowed(grid, limits), new, top)
        comment = f"Bound the level nearest to {grid.name} := {show(value if value.low != value.high else value.low)}."
        effect.prepare.append(Procedure(self.network.names.fresh(f"{grid.name}_reset"), tuple(body), comment))
        effect.choices += [] if is_sharp else [(new, top)]
        ranges = Ranges(self.network)
        known = dict(ranges.declared)
        for target, term in body:
            known[target] = ranges.span(term, known)
        below = known[new][0] < grid.first and terms.compare(new, "<", grid.first)
        above = max(known[new][1], known[top][1]) > grid.last and terms.compare(new, ">", grid.last)
        effect.escapes += [(name, terms.any_of(below, above))] if below or above else []
        within = terms.compare(new, ">=", grid.first), terms.compare(new, "<=", grid.last)
        effect.inside = terms.all_of(effect.inside, *within)
        chosen = self._temporary(grid, "next", 0, "the level chosen, until the wave is taken", owner) if waits else new
        effect.hold += [(chosen, new)] * waits
        used = dict.fromkeys((new, top, chosen), grid.first)
        effect.apply += [*self.layout.placed(name, chosen, NEAR_LEVEL), *used.items()]

    def _bounding(
        self, grid: Grid, value: Range, allowed: tuple[int, int], new: str, top: str
    ) -> tuple[list[Assignment], bool]:
        """Assignments that put the lowest level in `new` and the highest in `top`, and whether the two are equal."""
        # Levels are counted from the one below the first, so that no negative number is divided.
        base, quantum = exact(grid.value(grid.first - 1)), exact(grid.quantum)
        ends = [self.encloser.enclose((end - base) / quantum) for end in value]
        scale = max(2, int(self.encloser.scale(ends, RESOLUTION / (grid.last - grid.first + 2), HELD)))
        bounds = [self.encloser.bound(ends[side], Fraction(scale), side, f"{grid.name}_reset") for side in (LOW, HIGH)]
        scratch, body = self._scratch_variable(), []
        for target, bound, half in ((new, bounds[LOW], scale // 2), (top, bounds[HIGH], scale - scale // 2 - 1)):
            counted = terms.quotient(terms.larger(scratch, 0), scale)
            body += [(scratch, terms.plus(bound, half)), (scratch, terms.plus(counted, grid.first - 1))]
            body += [(scratch, terms.larger(scratch, allowed[LOW])), (target, terms.smaller(scratch, allowed[HIGH]))]
        return [*body, (scratch, 0)], bounds[LOW] == bounds[HIGH]

    def _temporary(self, grid: Grid, role: str, margin: int, comment: str, owner: str) -> str:
        if (grid, role) not in self._temporaries:
            span = grid.first - margin, grid.last + margin, grid.first
            self._temporaries[grid, role] = self.network.integer(f"{grid.name}_{role}", *span, comment, owner)
        return self._temporaries[grid, role]

    def _scratch_variable(self) -> str:
        if self._scratch is None:
            self._scratch = self.network.integer("scratch", -MAX_INTEGER, MAX_INTEGER, 0, "0 between computations")
        return self._scratch


def _allowed(grid: Grid, limits: Ends) -> tuple[int, int]:
    """The levels that a reset can give, under the target's invariant. One more on each side stands for all beyond."""
    lowest, highest = grid.value(grid.first - 1), grid.value(grid.last + 1)
    return grid.nearest(*(min(max(end, lowest), highest) for end in limits))
