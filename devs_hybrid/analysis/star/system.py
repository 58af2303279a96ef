"""A model as the star engine reads it: in each location, the ways to stay and the ways to leave."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

from ...expressions.linear import (
    CLOCK,
    ONE,
    Atom,
    Cases,
    Cell,
    Form,
    Linearizer,
    Misfit,
    Region,
    added,
    both,
    complement,
    eliminated,
    floating,
    minus,
    names_of,
    nearly_rational,
    scaled,
)
from ...expressions.symbolic import Expr, Range
from ...model.matrices import LinearSystem
from ...model.parts import Part
from ..product import EdgeId, Places, Product
from ..resolved import Resolved
from .domains import Domain, Exit, Watch, as_clocks_see_it, crossings
from .dynamics import Coordinates, Dynamics

Barred = frozenset[EdgeId]  # edges that were just taken, or lead straight back
MAX_MODES = 256
_NOWHERE: Cell = (Atom({ONE: 1}),)


class SampledSystem:
    """The runs that take `steps` steps of length `step`, and switch only between them.

    With `to_borders`, a run that an edge finds past an invariant may also be put back on that invariant's border.
    """

    def __init__(self, model: Part, unsafe: Any, step: float, steps: int, to_borders: bool = False) -> None:
        bare = model.without_expressions() if isinstance(model, LinearSystem) else None
        self.matrices = model if bare and isinstance(model, LinearSystem) else None
        resolved = Resolved(bare or model, "the star engine")
        self.product = product = Product(resolved, Linearizer("star", nearly_rational))
        self.unsafe, self.step, self.steps, self.to_borders = resolved.condition(unsafe), step, steps, to_borders
        self.floats = Linearizer("star", floating, product.reader.quote)
        self.coordinates = Coordinates(product.resolved.variables, self._inputs())
        self.domains, self.watch = cache(self._domains), cache(self._watch)
        self._modes, self._jumps = cache(self._find_modes), cache(self._find_jumps)
        for places in product.each_location():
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
            unsafe = [cell for cell in unsafe if _overlaps(cell, self.product.invariant(places))]
        exits = [Exit(cell) for cell in unsafe]
        exits += [
            replace(jump, cell=as_clocks_see_it(jump.cell, domain.dynamics, stay=False))
            for jump in self._jumps(places)
            if jump.transition and jump.transition.edges[0] not in (arrival or ())
        ]
        borders = domain.cell if self.to_borders else ()
        exits += [crossing for way in exits for crossing in crossings(way, borders)] if arrival is None else []
        others = self.domains(places, self.exempt(places, arrival or frozenset()))
        exits += [Exit(other.cell, domain=other) for other in others if other is not domain]
        cells = [way.cell for way in exits] + [(way.before,) if way.before else () for way in exits]
        return exits, Watch.of(domain.dynamics, [*cells, domain.cell if domain in others else _NOWHERE])

    def _inputs(self) -> dict[str, tuple[float, float]]:
        """Free inputs, and one more for each variable whose flow is a range somewhere."""
        product, inputs = self.product, {}
        for name, ends in product.resolved.inputs.items():
            where = f"{product.resolved.name}, input {name}"
            low, high = (float(end.get(ONE, 0)) for end in self._bounded(ends, product.ends(ends, where), where))
            if low > high:
                raise product.reader.misfit(where, ends, "is empty; check the parameters")
            inputs[name] = (low, high)
        for process in product.processes:
            for location in process.locations.values():
                inputs |= {f"#rate {k}": (-1.0, 1.0) for k, flow in location.flow.items() if isinstance(flow, Range)}
        return inputs

    def _bounded(self, value: Expr | Range, ends: tuple[Form | None, Form | None], where: str) -> tuple[Form, Form]:
        if ends[0] is None or ends[1] is None:
            raise self.product.reader.misfit(where, value, 'is unbounded; give it ends, or use engine="polyhedra"')
        return ends[0], ends[1]

    def _find_modes(self, places: Places) -> list[tuple[Cell, Dynamics]]:
        """The cells on which every flow is affine."""
        product, here = self.product, self.product.here(places)
        for number, place in enumerate(places):
            if (location := product.processes[number].locations[place]).constrained_rates():
                where = f"{product.where(number, place)}, rates"
                raise product.reader.misfit(where, location.rates, 'ties rates together; use engine="polyhedra"')
        modes: list[tuple[Cell, dict[str, Form]]] = [((), {})]
        for name, flow, where in product.flows(places):
            if isinstance(flow, Range):
                low, high = self._bounded(flow, product.ends(flow, where, here), where)
                width = minus(high, low)
                if width.keys() - {ONE} or width.get(ONE, 0) < 0:
                    raise product.reader.misfit(where, flow, 'does not keep one width; use engine="timed"')
                cases: Cases = [((), scaled(added(low, high, {f"#rate {name}": width.get(ONE, 0)}), 0.5))]
            else:
                cases = self.floats.cases(flow, where, here)
            if len(cases) > 1:  # exact borders let parallel ones be compared
                cases = product.reader.cases(flow, where, here)
                modes = [
                    (cell, flows | {name: form})
                    for so_far, flows in modes
                    for atoms, form in cases
                    for cell in both([so_far], [atoms])
                ]
                if len(modes) > MAX_MODES:
                    raise product.reader.misfit(where, flow, f'makes over {MAX_MODES} cases; use engine="timed"')
            else:
                for _, flows in modes:
                    flows[name] = cases[0][1]
        return [(cell, self._dynamics(flows)) for cell, flows in modes]

    def _dynamics(self, flows: dict[str, Form]) -> Dynamics:
        coordinates, variables = self.coordinates, self.product.resolved.variables
        rows = coordinates.rows([flows.get(name, {}) for name in variables])
        if self.matrices:
            for column, name in zip(self.matrices.matrix.T, (*variables, *self.matrices.inputs), strict=True):
                if name in coordinates.index:
                    rows[:, coordinates.index[name]] = column
                else:  # an input with one value
                    rows[:, -1] += column * float(self.product.resolved.signals[name])
        return Dynamics(coordinates, rows, self.step)

    def _domains(self, places: Places, exempt: Barred) -> list[Domain]:
        urgent = [cell for edge, cells in self.product.urgency(places).items() if edge not in exempt for cell in cells]
        stay = both(_disjoint(self.product.invariant(places)), complement(urgent))
        horizon = Atom({CLOCK: 1, ONE: Fraction(-(self.steps - 0.5) * self.step)})
        domains = []
        for case, dynamics in self._modes(places):
            timely = tuple(atom for atom in case if atom.form.keys() <= {CLOCK, ONE})
            for cell in stay:
                own = as_clocks_see_it(cell + timely, dynamics, stay=True)
                whole = both([own], [tuple(atom for atom in case if atom not in timely)], [(horizon,)])
                domains += [Domain(places, part, dynamics) for part in whole]
        return domains or [Domain(places, _NOWHERE, self._modes(places)[0][1])]

    def _find_jumps(self, places: Places) -> list[Exit]:
        jumps = []
        for transition in self.product.transitions(places):
            if any(end is None for ends in transition.choices.values() for end in ends):
                raise Misfit(
                    f"{self.product.describe(transition.edges[0])}: the star engine cannot take a reset to an "
                    'unbounded range; give it ends, or use engine="polyhedra"'
                )
            jumps += [Exit(cell, transition) for cell in eliminated(transition.condition, transition.choices)]
        return jumps


def _disjoint(region: Region) -> Region:
    return [part for index, cell in enumerate(region) for part in both([cell], complement(region[:index]))]


def _overlaps(cell: Cell, region: Region) -> bool:
    try:
        return region == [()] or any(eliminated(part, sorted(names_of(part))) for part in both([cell], region))
    except Misfit:
        return True
