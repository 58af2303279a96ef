"""The timed automaton of a supervisor."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import sympy

from ...expressions.enclosure import enclose
from ...expressions.symbolic import exact, symbol
from ...numerics.intervals.interval import Interval
from .. import logic
from ..logic import Logic, Positive
from . import terms
from .conditions import Tester
from .coordinator import Coordinator
from .network import Assignment, Location
from .problem import Jump
from .resets import Effect, Resetter

Labels = dict[str, Any]  # the keywords of an `Edge`


class Taking(NamedTuple):
    """The meaning of the edge that completes a switch."""

    process: int
    edge: int


class Supervisor:
    """Adds the locations and edges of one supervisor to its process.

    Time passes in a location while its invariant holds and no urgent edge is enabled. If that is one convex condition
    which holds on entry and which no other automaton can break, the location stays one location. Otherwise it is
    entered through an urgent one, from which it goes on to a location for each case of the condition.
    """

    def __init__(self, number: int, tester: Tester, resetter: Resetter, coordinator: Coordinator) -> None:
        self.number, self.tester, self.resetter, self.coordinator = number, tester, resetter, coordinator
        self.layout, self.problem, self.network = tester.layout, tester.problem, tester.layout.network
        self.automaton, self.process = self.problem.processes[number], self.layout.supervisors[number]
        self.process.comment = f"The supervisor of {self.automaton.name}: it holds the location and takes the edges."
        self.jumps = self.problem.jumps[number]
        self.entries: dict[str, str] = {}
        self.exits: dict[str, list[str]] = {}
        self.stays: dict[str, list[str]] = {}
        for place in self.automaton.locations:
            self._add_location(place)
        for jump in self.jumps:
            self._add_edge(jump)

    def _add_location(self, place: str) -> None:
        name, invariant = self.layout.places[self.number][place], self.problem.invariants[self.number][place]
        where, comment = f"{self.automaton.name}, location {place!r}", self._describe(place)
        urgent = [jump for jump in self.jumps if jump.edge.source == place and jump.edge.urgent and not jump.wire]
        sides = [
            self.tester.cases(self.tester.closed(logic.both(invariant, *waits), from_above=True), where)
            for waits in itertools.product(*(_waiting(jump, len(urgent) <= 4, self.problem.inputs) for jump in urgent))
        ]
        cases = [case for side in sides for case in side]
        fragile = self._can_break(logic.both(invariant, *(jump.certain for jump in urgent)), place)
        plain = len(cases) == 1 and all("<" in bound.relation for bound in cases[0].bounds)
        if plain and not (urgent or fragile) and (place != self.automaton.initial or self._holds_at_first(invariant)):
            self.process.locations[name] = Location("normal", *cases[0], comment=comment)
            self.entries[place], self.exits[place], self.stays[place] = name, [name], [name]
            return
        entry = self.network.location(
            self.process, f"{name}_now", "urgent", comment=f"{place}, while time stands still"
        )
        returns, stays = fragile or any(len(side) > 1 for side in sides), [entry]
        for case in cases:
            stays.append(name if len(stays) == 1 else self.network.names.fresh(name, self.process.name))
            ceilings = tuple(bound for bound in case.bounds if "<" in bound.relation)
            self.process.locations[stays[-1]] = Location("normal", case.test, ceilings, comment=comment)
            self.process.add(entry, stays[-1], *case)
            self.process.add(stays[-1], entry, returns)
        # With a way back, edges need only leave from the entry; but an event must find the supervisor anywhere.
        self.entries[place], self.exits[place], self.stays[place] = entry, [entry] if returns else stays, stays

    def _describe(self, place: str) -> str:
        location = self.automaton.locations[place]
        show, prefix = location.written.show, f"{self.automaton.name}."
        flows = [f"{name}' = {show(f'flow of {name.removeprefix(prefix)}', v)}" for name, v in location.flow.items()]
        parts = {"rates": location.rates, "invariant": location.invariant}
        conditions = [show(what, part) for what, part in parts.items() if part is not sympy.true]
        return "; ".join([*flows, *conditions])

    def _can_break(self, condition: Logic, place: str) -> bool:
        """Whether a switch can make the condition false behind this supervisor's back."""
        own = {*map(symbol, self.automaton.variables), *self.automaton.at.values()}
        read = (logic.symbols_in(condition) - own) | self.problem.feedback[self.number][place]
        variables = self.problem.variables
        return any(name in self.problem.places or (name in variables and variables[name].resets) for name in read)

    def _holds_at_first(self, invariant: Logic) -> bool:
        starts = {name: variable.start for name, variable in self.problem.variables.items() if variable.start}
        points = {name: exact(low) for name, (low, high) in starts.items() if low == high}
        box = {
            k: Interval.exact(low).hull(Interval.exact(high))
            for k, (low, high) in (starts | self.problem.inputs).items()
        }

        def decide(leaf: Positive) -> Logic:
            if (form := logic.linear(leaf.value)) and form[0].keys() <= starts.keys():
                margin = form[1][0] + sum(factor * starts[name][factor < 0] for name, factor in form[0].items())
            else:
                margin = float(enclose(leaf.value.xreplace(points), box).low)
            return logic.TRUE if (margin > 0 if leaf.strict else margin >= 0) else logic.FALSE

        return logic.rewritten(invariant, decide) == logic.TRUE

    def _add_edge(self, jump: Jump) -> None:
        """The edge is built backward from its target, through the locations that it needs on the way."""
        edge, coordinator, target = jump.edge, self.coordinator, self.entries[jump.edge.target]
        waits = jump.wire is not None and coordinator.staged
        effect = self.resetter.effect(jump, self.number, waits)
        labels: Labels = {
            "send": None if jump.wire else coordinator.announcement(jump),
            "updates": (*effect.apply, *self._arrival(jump), *coordinator.sending(jump, self.number)),
            "meaning": Taking(self.number, jump.number),
        }
        if waits:
            target, labels = self._add_wait(jump, target, labels), {"updates": tuple(effect.hold)}
        if effect.prepare:
            target, labels = self._add_choice(jump, effect, target, labels)
        # A plain location tests its own invariant, though only as well as the levels after the reset can.
        is_direct = target == self.entries[edge.target] and self.process.locations[target].kind == "normal"
        is_reset = jump.assigns.keys() & logic.symbols_in(self.problem.invariants[self.number][edge.target])
        condition = jump.guard if is_direct and not is_reset else jump.possible
        condition = condition if jump.wire else self.tester.closed(condition, from_above=False)
        channel = jump.wire and coordinator.channels[jump.wire]
        labels |= {"receive": channel, "comment": f"{edge} when {edge.written.show('guard', edge.guard)}"}
        for case in self.tester.cases(condition, f"{self.automaton.name}, {edge}"):
            for source in (self.stays if jump.wire else self.exits)[edge.source]:
                self.process.add(source, target, *case, **labels)

    def _on_the_way(self, jump: Jump, kind: str, comment: str) -> str:
        name = f"to_{self.layout.places[self.number][jump.edge.target]}"
        return self.network.location(self.process, name, kind, comment=comment)

    def _add_wait(self, jump: Jump, target: str, labels: Labels) -> str:
        ready, arrival = self._on_the_way(jump, "normal", "it waits for the other receivers of this wave"), target
        if self.process.locations[target].invariant is not True or self.process.locations[target].ceilings:
            arrival = self._on_the_way(jump, "committed", "so that the invariant ahead cannot block the broadcast")
            self.process.add(arrival, target)
        self.process.add(ready, arrival, receive=self.coordinator.commit, **labels)
        return ready

    def _add_choice(self, jump: Jump, effect: Effect, target: str, labels: Labels) -> tuple[str, Labels]:
        choosing, add = self._on_the_way(jump, "committed", "it chooses the new levels"), self.process.add
        busy = [self.coordinator.busy()] if jump.wire else []
        for new, top in effect.choices:
            add(choosing, choosing, terms.compare(new, "<", top), updates=((new, terms.plus(new, 1)),))
        for name, escapes in effect.escapes:
            add(choosing, self.network.out_of_range(self.process, "a reset has left the bounds"), escapes, meaning=name)
        updates = (*labels["updates"], *((flag, 0) for flag in busy))
        add(choosing, target, effect.inside, **(labels | {"updates": updates}))
        return choosing, {"updates": (*effect.prepare, *((flag, 1) for flag in busy))}

    def _arrival(self, jump: Jump) -> Iterator[Assignment]:
        if jump.edge.source != jump.edge.target:
            mode, labels = self.layout.modes[self.number]
            yield mode, labels[jump.edge.target]


def _waiting(jump: Jump, split: bool, inputs: Collection[Any]) -> list[Logic]:
    """Where time can pass despite an urgent edge. For a guard `x == 5` those are two sides that no flow joins.

    A free input could jump from one to the other.
    """
    parts = logic.parts_of(jump.certain, True)
    for part in parts if split else ():
        if not isinstance(part, Positive) or part.strict or (mirrored := Positive(-part.value)) not in parts:
            continue
        form, found = logic.linear(part.value), logic.threshold(part)
        there = {found[0]: exact(found[2])} if form and found and form[1][0] == form[1][1] else {}
        rest = logic.both(*(other for other in parts if other not in (part, mirrored)))
        if form and form[0].keys().isdisjoint(inputs) and logic.substituted(rest, there) == logic.TRUE:
            return [part, mirrored]
    return [logic.negated(jump.certain)]
