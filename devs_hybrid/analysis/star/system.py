"""A model as the star engine reads it: in each location, the ways to stay and the ways to leave."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

from ...expressions.linear import (
    CLOCK,
    ONE,
    Atom,
    Cell,
    added,
    both,
    complement,
    eliminated,
)
from ...model.parts import Part
from ..affine.system import AffineSystem, disjoint, is_possible
from ..product import EdgeId, Places
from .domains import Domain, Exit, Watch, as_clocks_see_it, crossings
from .dynamics import Dynamics

Barred = frozenset[EdgeId]  # edges that were just taken, or lead straight back
_NOWHERE: Cell = (Atom({ONE: 1}),)


class SampledSystem(AffineSystem):
    """The runs that take `steps` steps of length `step`, and a shorter `tail`, and switch only between them.

    With `to_borders`, a run that an edge finds past an invariant may also be put back on that invariant's border.
    """

    def __init__(self, model: Part, unsafe: Any, step: float, until: float, to_borders: bool = False) -> None:
        super().__init__(model, unsafe, "star")
        self.step, self.until, self.to_borders = step, until, to_borders
        self.steps = steps = math.floor(until / step * (1 + 1e-12))
        self.tail = until - steps * step if until > steps * step * (1 + 1e-12) else 0.0
        self._horizon = Atom({CLOCK: 1, ONE: Fraction(-(steps - 0.5) * step)})
        self.domains, self.watch = cache(self._domains), cache(self._watch)
        self._modes, self._jumps = cache(self._sampled_modes), cache(self._find_jumps)
        for places in self.product.each_location():
            self.domains(places, frozenset())
            self._jumps(places)

    def exempt(self, places: Places, barred: Barred) -> Barred:
        return frozenset(edge for edge in barred if self.product.processes[edge[0]].edges[edge[1]].urgent)

    def any_domain(self, places: Places) -> Domain:
        """The first domain; a location in which no time can pass gets an empty one."""
        return self.domains(places, frozenset())[0]

    def _watch(self, domain: Domain, arrival: Barred | None) -> tuple[list[Exit], Watch]:
        """The exits from a domain, and their cells as a watch, followed by the previous samples' and the domain's own.

        `arrival` is for the instant at which the location is entered, and None for the later samples.
        """
        places, unsafe = domain.places, self.product.unsafe_region(self.unsafe, domain.places)
        if arrival is None:
            # A sample may be one step past the invariant. That is no reason to question what the invariant itself says.
            invariant = self.product.invariant(places)
            unsafe = [cell for cell in unsafe if any(not part or is_possible(cell + part) for part in invariant)]
        exits = [Exit(cell) for cell in unsafe]
        others = self.domains(places, self.exempt(places, arrival or frozenset()))
        for jump in self._jumps(places):
            cells = [as_clocks_see_it(jump.cell, domain.dynamics, stay=False)]
            if jump.transition and jump.transition.edges[0] in (arrival or ()):  # only if time cannot pass first
                cells = both(cells, complement([self._at_any_time(other) for other in others]))
            exits += [replace(jump, cell=cell) for cell in cells]
        borders = domain.cell if self.to_borders else ()
        exits += [crossing for way in exits for crossing in crossings(way, borders)] if arrival is None else []
        tails = [way for other in others for way in self._tails(other)] if self.tail else []
        exits = tails + exits
        exits += [Exit(other.cell, domain=other) for other in others if other is not domain]
        cells = [way.cell for way in exits] + [(way.before,) if way.before else () for way in exits]
        return exits, Watch.of(
            domain.dynamics, [*cells, domain.cell if domain in others else _NOWHERE], len(tails) + len(unsafe)
        )

    def _at_any_time(self, domain: Domain) -> Cell:
        return tuple(atom for atom in domain.cell if atom is not self._horizon)

    def _tails(self, domain: Domain) -> Iterator[Exit]:
        """The states at the last sample from which the short step to the horizon ends in the unsafe set."""
        invariant, advance = self.product.invariant(domain.places), domain.dynamics.over(self.tail)
        for cell in self.product.unsafe_region(self.unsafe, domain.places):
            if any(not part or is_possible(cell + part) for part in invariant):
                rows = self.coordinates.rows([atom.form for atom in cell]) @ advance
                forms = (added(dict(zip(self.coordinates.names, row, strict=True))) for row in rows.tolist())
                ahead = (Atom(form, atom.strict) for form, atom in zip(forms, cell, strict=True))
                yield Exit((*ahead, *self._at_any_time(domain), Atom(self._horizon.negated().form)), tail=domain)

    def _domains(self, places: Places, exempt: Barred) -> list[Domain]:
        urgent = [cell for edge, cells in self.product.urgency(places).items() if edge not in exempt for cell in cells]
        stay = both(disjoint(self.product.invariant(places)), complement(urgent))
        domains = []
        for case, dynamics in self._modes(places):
            timely = tuple(atom for atom in case if atom.form.keys() <= {CLOCK, ONE})
            for cell in stay:
                own = as_clocks_see_it(cell + timely, dynamics, stay=True)
                whole = both([own], [tuple(atom for atom in case if atom not in timely)], [(self._horizon,)])
                domains += [Domain(places, part, dynamics) for part in whole]
        return domains or [Domain(places, _NOWHERE, self._modes(places)[0][1])]

    def _sampled_modes(self, places: Places) -> list[tuple[Cell, Dynamics]]:
        return [(cell, Dynamics(self.coordinates, rates, self.step)) for cell, rates in self.modes(places)]

    def _find_jumps(self, places: Places) -> list[Exit]:
        return [Exit(cell, way) for way in self.transitions(places) for cell in eliminated(way.condition, way.choices)]
