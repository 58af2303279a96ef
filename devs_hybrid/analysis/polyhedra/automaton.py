"""A model as a linear hybrid automaton, with polyhedra for its conditions and rates."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from ...errors import ModelError
from ...expressions.linear import CLOCK, ONE, Atom, Cell, Form, Region, between, both, complement, moved, names_of
from ...expressions.symbolic import TIME, Expr, Range, names_in
from ..product import EdgeId, Places, Product, Transition
from .geometry import Assignment, Polyhedron, Space, closure, difference, meet, merged, resized
from .timing import Passage, Rates, passages

Exempt = frozenset[EdgeId]  # urgent edges that were just taken or lead straight back, and so do not stop time


class Jump(NamedTuple):
    """A transition. `enabled` has the coordinates of `space`: the state, then inputs and choices."""

    transition: Transition
    space: Space
    enabled: Polyhedron
    assign: Assignment


class LinearAutomaton:
    """The coordinates are `constants`, which never change, then the variables, then the time if it is needed.

    With `borders` it also has the runs of the simulator, which reaches the border of a strict invariant and takes an
    edge at an instant right after which it is enabled.
    """

    def __init__(
        self,
        product: Product,
        unsafe: Expr,
        until: Fraction | None,
        constants: Sequence[str] = (),
        borders: bool = False,
    ) -> None:
        self.product, self.unsafe, self.until, self.constants = product, unsafe, until, list(constants)
        self.borders, resolved = borders, product.resolved
        read = [part for process in product.processes for part in process.expressions()]
        timed = until is not None or any(part.has(TIME) for part in (unsafe, *read))
        self.space = Space([*constants, *resolved.variables, *([CLOCK] if timed else [])])
        self.inputs = list(resolved.inputs)
        self.input_ranges = self._box(resolved.inputs, "input")
        for name, ends in resolved.inputs.items():
            self._check_constant(ends, self._box({name: ends}, "input"), {name}, f"{resolved.name}, input {name}")
        self.rates, self.jumps = cache(self._rates), cache(self._jumps)
        self.passages, self.unsafe_sets = cache(self._passages), cache(self._unsafe_sets)
        for places in product.each_location():
            self.passages(places, frozenset())
            product.transitions(places)

    def initial(self) -> list[Polyhedron]:
        resolved = self.product.resolved
        box = self._box(resolved.variables, "initial value of")
        box += between(CLOCK, {}, {}) if CLOCK in self.space.index else ()
        region = both([box], self.product.reader.region(resolved.initially, f"{resolved.name}, initially"))
        if not (sets := self.sets(region)):
            raise ModelError(f"{resolved.name}: no state satisfies the initial condition; widen it")
        return sets

    def sets(self, region: Region) -> list[Polyhedron]:
        """The states at which some values of the inputs satisfy a condition."""
        space = self.space.extended(self.inputs)
        found = (resized(space.polyhedron(cell + self.input_ranges), len(self.space)) for cell in region)
        return [polyhedron for polyhedron in found if not polyhedron.is_empty()]

    def differs_on_borders(self, places: Places) -> bool:
        """Whether the simulator has runs here that the model as written lacks."""
        if any(atom.strict for cell in self.product.invariant(places) for atom in cell):
            return True
        return any(self._borders(places, transition) for transition in self.product.transitions(places))

    def exempt_after(self, transition: Transition, before: Exempt) -> Exempt:
        processes = self.product.processes
        repeats = (edge for taken in transition.edges for edge in self.product.repeats(taken))
        return before | {edge for edge in repeats if processes[edge[0]].edges[edge[1]].urgent}

    def unsafe_region(self, places: Places) -> Region:
        """An input has only the values that the invariant allows it."""
        region = self.product.unsafe_region(self.unsafe, places)
        reads_inputs = self.inputs and names_of(sum(region, ())) & set(self.inputs)
        return both(region, [self._invariant(places)[1]]) if reads_inputs else region

    def _unsafe_sets(self, places: Places) -> list[Polyhedron]:
        return self.sets(self.unsafe_region(places))

    def _box(self, ranges: dict[str, Range], what: str) -> Cell:
        where = f"{self.product.resolved.name}, {what}"
        return tuple(a for k, v in ranges.items() for a in between(k, *self.product.ends(v, f"{where} {k}")))

    def _check_constant(self, value: Expr | Range, cell: Cell, allowed: set[str], where: str) -> None:
        if varying := names_of(cell) - allowed:
            fault = 'depends on the state; rates must be constant, so use engine="flowpipe" or engine="timed"'
            if varying <= set(self.constants):
                fault = "depends on a parameter that is searched for; rates must be known numbers"
            raise self.product.reader.misfit(where, value, fault)

    def _rates(self, places: Places) -> list[Rates]:
        product, here = self.product, self.product.here(places)
        primed = {f"{name}'": {name: 1} for name in self.space.names}
        flows: dict[str, tuple[Form | None, Form | None]] = dict.fromkeys(self.space.names, ({}, {}))
        regions = []
        for number, place in enumerate(places):
            location, where = product.processes[number].locations[place], f"{product.where(number, place)}, rates"
            region = product.reader.region(location.rates, where, here)
            self._check_constant(location.rates, sum(region, ()), set(primed), where)
            regions.append(moved(region, primed))
            flows |= dict.fromkeys(location.constrained_rates(), (None, None))
        for name, flow, where in product.flows(places):
            flows[name] = product.ends(flow, where, here)
            self._check_constant(flow, tuple(Atom(end) for end in flows[name] if end), set(self.inputs), where)
        if CLOCK in flows:
            flows[CLOCK] = ({ONE: 1}, {ONE: 1})
        box = self.input_ranges + self._invariant(places)[1]
        box += tuple(atom for name, ends in flows.items() for atom in between(name, *ends))
        joints = (self.space.extended(self.inputs).polyhedron(cell) for cell in both([box], *regions))
        return [Rates(self.space, self.inputs, joint) for joint in joints if not joint.is_empty()]

    def _invariant(self, places: Places) -> tuple[Region, Cell]:
        """The invariant of the state, and that of the inputs."""
        region, inputs = self.product.invariant(places), set(self.inputs)
        on_inputs = tuple(atom for cell in region for atom in cell if atom.form.keys() & inputs)
        if on_inputs and (len(region) > 1 or names_of(on_inputs) - inputs):
            for number, place in enumerate(places):
                if names_in(invariant := self.product.processes[number].locations[place].invariant) & inputs:
                    raise self._ties_input(f"{self.product.where(number, place)}, invariant", invariant)
        return [tuple(atom for atom in cell if atom not in on_inputs) for cell in region], on_inputs

    def _ties_input(self, where: str, condition: Expr) -> ModelError:
        return self.product.reader.misfit(where, condition, 'lets a free input stop time; use engine="flowpipe"')

    def _passages(self, places: Places, exempt: Exempt) -> list[Passage]:
        rates = self.rates(places)  # first, since it refuses a model at once and many urgent edges take long
        horizon: Region = [between(CLOCK, None, {ONE: self.until})] if self.until is not None else [()]
        invariant = self.sets(both(self._invariant(places)[0], horizon))
        if self.borders:
            invariant = [closure(cell) for cell in invariant]
        stay = starts = invariant
        for edge, region in self.product.urgency(places).items():
            if names_of(sum(region, ())) & set(self.inputs):
                guard = self.product.processes[edge[0]].edges[edge[1]].guard
                raise self._ties_input(f"{self.product.describe(edge)}, guard", guard)
            calm = self.sets(complement(region))
            stay = _common(stay, calm)
            starts = starts if edge in exempt else _common(starts, calm)
        return passages(rates, stay, starts, invariant)

    def _jumps(self, places: Places) -> list[Jump]:
        jumps = []
        for transition in self.product.transitions(places):
            space, (number, index) = self._space_of(transition), transition.edges[0]
            assign = Assignment(space, transition.update, len(self.space))
            pieces = [space.polyhedron(transition.condition + self.input_ranges)]
            # An urgent edge with an open guard has no first instant, so its border is the only meaning it can have.
            if self.borders or self.product.processes[number].edges[index].urgent:
                pieces += self._borders(places, transition)
            jumps += [Jump(transition, space, piece, assign) for piece in pieces if not piece.is_empty()]
        return jumps

    def _space_of(self, transition: Transition) -> Space:
        return self.space.extended([*self.inputs, *transition.choices])

    def _borders(self, places: Places, transition: Transition) -> list[Polyhedron]:
        """Where a transition is not enabled, but its guard and its target's invariant hold now or right after."""
        if not any(atom.strict for atom in transition.guard + transition.admitted):
            return []
        space, found = self._space_of(transition), []
        rest, parts = space.polyhedron(transition.rest + self.input_ranges), (transition.guard, transition.admitted)
        still = tuple(atom for name in space.names[len(self.space) :] for atom in between(name, {}, {}))
        for rates in self.rates(places):
            wide = Rates(space, [], space.polyhedron(rates.cell + still))
            guards, admissions = ([part, wide.soon(part)] for part in map(space.polyhedron, parts))
            found += _common(_common(guards, admissions), [rest])
        plain = space.polyhedron(transition.condition)
        return merged(piece for part in found for piece in difference(part, plain))


def _common(first: list[Polyhedron], second: list[Polyhedron]) -> list[Polyhedron]:
    return [piece for a in first for b in second if not (piece := meet(a, b)).is_empty()]
