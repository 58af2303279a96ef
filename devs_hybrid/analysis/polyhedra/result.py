"""The reachable set of a linear hybrid automaton."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import ModelError
from ...expressions.linear import CLOCK, ONE, Atom, Form, Region, both, names_of
from ..budget import Budget, Exhausted
from ..product import Places
from ..reach import Reach
from .automaton import LinearAutomaton
from .formulas import conjunction
from .geometry import Polyhedron, generators, meet, merged
from .search import Search

_MOST_MERGED = 60  # pieces of one location; merging takes quadratic time


class Polyhedra(Reach):
    """`print` gives it as formulas. Questions about the time start a second search, up to `horizon`.

    So do questions about a variable that the first search forgot where it was dead.
    """

    def __init__(self, search: Search, complete: bool, horizon: Fraction | None) -> None:
        super().__init__(search.automaton.product, search.automaton.unsafe, complete, True)
        self._automaton, self._sets, self._horizon = search.automaton, search.sets(), horizon
        self._limits = search.budget.seconds, search.max_depth
        self._forgotten = {name for own in search.dead or () for names in own.values() for name in names}
        self._clocked: Polyhedra | None = None
        self._is_cut_off = False  # whether it ends at a horizon that the verdict does not have

    def _with_clock(self) -> Reach:
        automaton = self._automaton
        if CLOCK in automaton.space.index:
            return self
        if self._horizon is None:
            raise ModelError("this set holds for all time and has no clock; verify again with until= to get one")
        if self._clocked is None:
            timed = LinearAutomaton(automaton.product, automaton.unsafe, self._horizon)
            search = self._searched(timed, "over time", "give a shorter until")
            self._clocked = Polyhedra(search, True, self._horizon)
            self._clocked._is_cut_off = True
        return self._clocked

    def _recall(self, names: Iterable[str]) -> None:
        if self._forgotten.intersection(names):
            search = self._searched(self._automaton, "of all variables", "ask only about those of the property")
            self._sets, self._forgotten = search.sets(), set()

    def _searched(self, automaton: LinearAutomaton, what: str, remedy: str) -> Search:
        seconds, depth = self._limits
        try:
            with Budget(automaton.product.resolved.name, seconds, None) as budget:
                search = Search(automaton, budget, depth)
                for _ in search.hits():
                    pass
        except Exhausted as limit:
            raise ModelError(f"the set {what} is out of reach: {limit}, or {remedy}") from None
        return search

    def _places(self) -> list[Places]:
        return list(self._sets)

    def _pieces(self, places: Places, region: Region) -> Iterator[Polyhedron]:
        automaton = self._automaton
        for cell in region:
            within = automaton.space.extended(automaton.inputs).polyhedron(cell + automaton.input_ranges)
            yield from (piece for states in self._sets[places] if not (piece := meet(states, within)).is_empty())

    def _ranges(self, places: Places, form: Form, region: Region) -> Iterator[tuple[Any, Any]]:
        if self._is_cut_off and self._horizon and both(region, [(Atom({CLOCK: -1, ONE: self._horizon}, True),)]):
            raise ModelError(
                f"the time is known up to t = {float(self._horizon):.9g}; "
                "bound it in the condition, or verify again with a later until"
            )
        self._recall(names_of(sum(region, ())) | form.keys())
        space = self._automaton.space.extended(self._automaton.inputs)
        return (space.extent(piece, form) for piece in self._pieces(places, region))

    def _outlines(self, places: Places, x: Form, y: Form) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        self._recall([*x, *y])
        space = self._automaton.space.extended(self._automaton.inputs)
        for piece in self._pieces(places, [()]):
            corners, rays = generators(space.image(piece, [x, y]))
            yield np.array(corners, dtype=float), np.array(rays, dtype=float).reshape(-1, 2)

    def __str__(self) -> str:
        self._recall(self._forgotten)
        lines = []
        for places, sets in self._sets.items():
            owners = zip(self._product.processes, places, strict=True)
            at = [f"at({process.at[place].name})" for process, place in owners if len(process.locations) > 1]
            for piece in merged(sets) if len(sets) <= _MOST_MERGED else sets:
                parts = [*at, conjunction(self._automaton.space, piece)]
                lines.append(" and ".join(part for part in parts if part != "true") or "true")
        return "\nor ".join(lines)
