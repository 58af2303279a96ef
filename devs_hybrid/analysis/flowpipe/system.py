"""A model as the flowpipe engine reads it: convex domains with one flow each, and the exits from them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from ...expressions.linear import (
    CLOCK,
    ONE,
    Atom,
    Cell,
    Form,
    Misfit,
    Region,
    added,
    between,
    both,
    complement,
    eliminated,
    moved,
    names_of,
    nearly_rational,
    scaled,
)
from ...expressions.symbolic import Range
from ...model.parts import Part
from ..affine.system import AffineSystem, disjoint, is_possible
from ..product import Places, Transition
from .flow import Flow

_MOST_ELIMINATED = 64  # coordinates up to which a barrier is sought, in exact arithmetic


@dataclass(eq=False)
class Domain:
    """A convex part of a location. Time passes only in a "flowing" one, and a "transient" one lies in mid-cascade.

    `cell` is `condition` for some value of the inputs. `steady` holds the exact rates of clocks and constants.
    """

    places: Places
    kind: Literal["flowing", "still", "transient"]
    condition: Cell
    cell: Cell
    flow: Flow
    steady: dict[str, Fraction]
    borders: Sequence[Form] = ()  # of the strict inequalities that were closed


@dataclass(eq=False)
class Exit:
    """Where `cell` holds, a run may go on in `target`, by a transition or by flowing there.

    Without a target it is unsafe, or else it `slides` along a border. `condition` also reads inputs and choices.
    """

    condition: Cell
    cell: Cell
    target: Domain | None = None
    transition: Transition | None = None
    slides: bool = False
    borders: Sequence[Form] = ()  # of the strict guards that were closed
    barriers: Sequence[Form] = ()  # that must be negative, and that the flow cannot make so

    @cached_property
    def equalities(self) -> list[Form]:
        return equalities(self.cell)

    @property
    def keeps_state(self) -> bool:
        return not self.transition or all(form == {name: 1} for name, form in self.transition.update.items())


class ContinuousSystem(AffineSystem):
    """The runs up to the time `until`, with those of the simulator that touch the borders of strict inequalities."""

    def __init__(self, model: Part, unsafe: Any, until: Fraction) -> None:
        super().__init__(model, unsafe, "flowpipe")
        self.until, self.horizon = until, Atom({CLOCK: 1, ONE: -until})
        product, self.inputs = self.product, set(self.product.resolved.inputs)
        self.input_box = tuple(
            atom for name, ends in product.resolved.inputs.items() for atom in between(name, *product.ends(ends, name))
        )
        self.domains, self.exits = cache(self._domains), cache(self._exits)
        for places in product.each_location():
            self.domains(places)
            self.transitions(places)
            product.unsafe_region(self.unsafe, places)

    def may_start_in(self, domain: Domain) -> bool:
        """Exactly, so that a start on the border of an invariant does not count as one outside it."""
        product, read = self.product, names_of(domain.cell)
        ranges = [(name, product.ends(ends, name)) for name, ends in product.resolved.variables.items() if name in read]
        box = tuple(atom for name, ends in [*ranges, (CLOCK, ({}, {}))] for atom in between(name, *ends))
        return is_possible(domain.cell + box)

    def _without_inputs(self, cell: Cell, choices: Any = ()) -> Region:
        """Where some values of the inputs and choices satisfy a cell."""
        read = names_of(cell) & self.inputs
        ranges = tuple(atom for atom in self.input_box if atom.form.keys() & read)
        return [part for whole in both([cell + ranges]) for part in eliminated(whole, [*choices, *sorted(read)])]

    def _calm(self, places: Places) -> Region:
        """Where no urgent edge is enabled."""
        return complement([cell for cells in self.product.urgency(places).values() for cell in cells])

    def _domains(self, places: Places) -> list[Domain]:
        stay, domains = both(disjoint(self.product.invariant(places)), self._calm(places)), []
        # An input could make a run change domains infinitely often, unless they all ask the same of it.
        parts = [written + case for written in stay for case, _ in self.modes(places)]
        asked = (atom for part in parts for atom in part if atom.form.keys() & self.inputs)
        if read := names_of([atom for atom in asked if not all(atom in part for part in parts)]) & self.inputs:
            raise Misfit(
                f"{self.product.resolved.name}, location {self.product.label(places)!r}: the flowpipe engine cannot "
                f'take a kink or an "or" that the input {min(read)} decides; use engine="timed" or "star"'
            )
        for case, rates in self.modes(places):
            whole = Flow(self.coordinates, rates, self.coordinates.inputs)
            steady, cells, case = self._steady(places, whole), [], self._closed(case, whole)
            for written in stay:
                condition = self._closed(written, whole) + case
                ranges = self._input_ranges(condition)
                flow = whole if ranges == whole.ranges else Flow(self.coordinates, rates, ranges)
                borders = _given_borders(written, condition)
                for cell in filter(is_possible, self._without_inputs(condition)):
                    domains.append(Domain(places, "flowing", condition, (*cell, self.horizon), flow, steady, borders))
                    cells.append(cell)
            for cell in filter(is_possible, both(complement(cells), self._without_inputs(case))):
                domains.append(Domain(places, "still", cell, (*cell, self.horizon), whole, steady))
        return domains

    def _input_ranges(self, cell: Cell) -> dict[str, tuple[float, float]]:
        """As the cell narrows them. A bound that depends on the state is left out, which only adds runs."""
        ranges = dict(self.coordinates.inputs)
        for atom in cell:
            if len(read := names_of([atom])) == 1 and (name := read.pop()) in ranges:
                (low, high), level = ranges[name], float(-atom.form.get(ONE, 0) / atom.form[name])
                ranges[name] = (low, min(high, level)) if atom.form[name] > 0 else (max(low, level), high)
        return ranges

    def _steady(self, places: Places, flow: Flow) -> dict[str, Fraction]:
        names, written = self.coordinates.names, {name: value for name, value, _ in self.product.flows(places)}
        steady = {}
        for index in np.flatnonzero(~flow.rates[:, :-1].any(axis=1) & ~flow.push.any(axis=1)).tolist():
            value = written.get(names[index])
            if value is not None and not isinstance(value, Range) and value.is_number:
                steady[names[index]] = nearly_rational(value)
            elif value is None or not flow.absolute[index, -1]:
                steady[names[index]] = Fraction(flow.rates[index, -1])
        return steady

    def _closed(self, cell: Cell, flow: Flow, is_guard: bool = False) -> Cell:
        """A strict inequality gets its border, unless it never moves, or is a guard that time only ever closes."""
        atoms = []
        for atom in cell:
            if atom.strict:
                row = self.coordinates.rows([{k: v for k, v in atom.form.items() if k in self.coordinates.index}])[0]
                rate = row @ flow.rates
                varies = rate[:-1].any() or (row @ flow.push).any()
                atom = Atom(atom.form, not varies and bool(rate[-1] >= 0 if is_guard else rate[-1] == 0))
            atoms.append(atom)
        return tuple(atoms)

    def _exits(self, domain: Domain, origin: Domain | None) -> list[Exit]:
        """For runs that came from `origin` with no reset.

        To go straight back reaches nothing new. To go back later, they must arrive at the border from inside.
        """
        if origin:
            return [
                arrival
                for way in self.exits(domain, None)
                for arrival in (self._arrivals(domain, way) if way.target is origin and way.keeps_state else [way])
            ]
        unsafe = self.product.unsafe_region(self.unsafe, domain.places)
        exits = [
            replace(way, barriers=[form for form, strict in way.cell if strict and self._repels(domain, form)])
            for cell in unsafe
            for way in self._ways(cell + domain.condition + (self.horizon,))
        ]
        if domain.kind != "transient":
            exits += (way for transition in self.transitions(domain.places) for way in self._jumps(domain, transition))
        return exits + (list(self._crossings(domain)) if domain.kind == "flowing" else [])

    def _arrivals(self, domain: Domain, way: Exit) -> list[Exit]:
        if domain.kind != "flowing":
            return []
        borders = [form for form, _ in domain.cell if any(parallel(form, zero) for zero in way.equalities)]
        cells = both([(*way.cell, *(self._outwards(form, domain.flow) for form in borders))])
        return [replace(way, cell=cell) for cell in cells if is_possible(cell)]

    def _outwards(self, border: Form, flow: Flow) -> Atom:
        """That a run may be heading out through a border, or along it."""
        return Atom(scaled(self._rate(border, flow, 1), -1))

    def _repels(self, domain: Domain, form: Form) -> bool:
        """Whether a form grows wherever in a domain it is zero."""
        if len(self.coordinates) > _MOST_ELIMINATED:
            return False
        falling = Atom(self._rate(form, domain.flow, -1))
        return not is_possible((*domain.cell, Atom(form), Atom(scaled(form, -1)), falling))

    def _ways(self, condition: Cell, target: Domain | None = None, transition: Transition | None = None) -> list[Exit]:
        cells = self._without_inputs(condition, transition.choices if transition else ())
        return [Exit(condition, cell, target, transition) for cell in cells if is_possible(cell)]

    def _jumps(self, domain: Domain, transition: Transition) -> Iterator[Exit]:
        if transition.target == domain.places and not transition.update:
            return
        condition = self._closed(transition.guard + transition.admitted, domain.flow, True) + transition.rest
        targets = self.domains(transition.target)
        if not transition.settled:
            targets = [replace(domain, places=transition.target, kind="transient", condition=(), cell=(self.horizon,))]
        for target in targets:
            for landing in moved([target.cell], transition.update):
                whole = condition + domain.cell + landing
                for way in self._ways(whole, target, replace(transition, guard=(), admitted=(), rest=whole)):
                    yield replace(way, borders=_given_borders(transition.condition, condition))

    def _crossings(self, domain: Domain) -> Iterator[Exit]:
        """A run flows into another domain only at a border of its own at which it is not heading inwards."""
        others = [other for other in self.domains(domain.places) if other.kind == "flowing" and other is not domain]
        for other, border in itertools.product(others, domain.cell[:-1]):
            outwards = self._outwards(border.form, domain.flow)
            meeting = (*domain.cell, *other.cell, Atom(scaled(border.form, -1)), outwards)
            # A run cannot pass a border on which an urgent edge is enabled, unless that edge has just been taken.
            for way in (way for calm in self._calm(domain.places) for way in self._ways(meeting + calm, other)):
                yield way
                if not self._agree(domain.flow, other.flow, way.equalities):
                    back = Atom(self._rate(border.form, other.flow, -1))
                    yield from (replace(slide, slides=True) for slide in self._ways((*way.cell, back)))

    def _rate(self, form: Form, flow: Flow, sign: int) -> Form:
        """The greatest rate of a form that the inputs allow, or with a negative sign the least."""
        row = self.coordinates.rows([form])[0]
        rate = row @ flow.rates
        rate[-1] += sign * np.abs(row @ flow.push).sum()
        # Rounded outwards, so that comparing it exactly with another form cannot rule out a tangent.
        rate[-1] += sign * flow.rounding * (np.abs(row) @ flow.absolute[:, -1] + _levels(form, rate[:-1]))
        return added({name: Fraction(value) for name, value in zip(self.coordinates.names, rate, strict=True)})

    def _agree(self, first: Flow, second: Flow, zeros: list[Form]) -> bool:
        """Whether two flows are the same, but for rounding, where some forms are zero."""
        difference, rows = first.rates - second.rates, self.coordinates.rows(zeros)
        explained = np.linalg.lstsq(rows.T, difference.T, rcond=None)[0].T if zeros else difference[:, :0]
        noise = 64 * first.rounding * (first.absolute + second.absolute + np.abs(explained) @ np.abs(rows))
        return np.array_equal(first.push, second.push) and bool((np.abs(difference - explained @ rows) <= noise).all())


def _given_borders(written: Cell, closed: Cell) -> list[Form]:
    return [old.form for old, new in zip(written, closed, strict=False) if old.strict != new.strict]


def _levels(form: Form, weights: np.ndarray) -> float:
    """The size of `weights @ z` for states about as large as the level at which a form is zero."""
    slope = max((abs(value) for name, value in form.items() if name != ONE), default=1)
    return float(np.abs(weights).sum() * abs(form.get(ONE, 0)) / slope)


def equalities(cell: Cell) -> list[Form]:
    """The forms that a cell bounds by zero from both sides."""
    seen: dict[frozenset[tuple[str, Fraction]], Form] = {}
    found = []
    for form, _ in cell:
        unit = scaled(form, 1 / Fraction(abs(form[min(form.keys() - {ONE})])))
        if frozenset(scaled(unit, -1).items()) in seen:
            found.append(unit)
        seen[frozenset(unit.items())] = unit
    return found


def parallel(first: Form, second: Form) -> bool:
    """Whether two forms are zero at the same states."""
    name = next(iter(second), None)
    return name in first and name is not None and scaled(second, Fraction(first[name]) / second[name]) == first
