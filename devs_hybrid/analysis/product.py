"""The product of a network with linear conditions, built one tuple of locations at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from ..errors import ModelError
from ..expressions.linear import (
    MAX_CELLS,
    Cell,
    Form,
    Linearizer,
    Misfit,
    Region,
    between,
    both,
    complement,
    composed,
    eliminated,
    moved,
    names_of,
)
from ..expressions.symbolic import At, Expr, Range
from .events import Due, Event, Wiring
from .quoting import quote
from .resolved import Places, Resolved, as_range, with_place

MAX_WAVES = 100
EdgeId = tuple[int, int]  # the number of a process, and of one of its edges
Ends = tuple[Form | None, Form | None]  # None is no bound


@dataclass(frozen=True)
class Transition:
    """One convex case of a spontaneous edge, with all the edges that its events set off.

    Forms read the values before it, and `choices`, which stand for the values that resets pick from ranges. It needs
    the first edge's `guard`, the invariant of that edge's target (`admitted`), and the `rest`. One that is not
    `settled` stops in mid-cascade, at a state that counts as reached because an automaton is about to leave it.
    """

    target: Places
    edges: tuple[EdgeId, ...] = ()
    picks: tuple[Mapping[str, str], ...] = ()  # for each edge, the choice that each ranged variable takes
    guard: Cell = ()
    admitted: Cell = ()
    rest: Cell = ()
    update: Mapping[str, Form] = field(default_factory=dict)
    choices: Mapping[str, Ends] = field(default_factory=dict)
    settled: bool = True

    @property
    def condition(self) -> Cell:
        return self.guard + self.admitted + self.rest


class _Outcome(NamedTuple):
    """One convex case of one edge."""

    alone: Transition
    events: tuple[Event, ...] = ()


class Product:
    """Automata take edges one at a time. A transition is such an edge with the cascade of its events."""

    def __init__(self, resolved: Resolved, reader: Linearizer) -> None:
        self.resolved, self.reader, self.processes = resolved, reader, resolved.processes
        reader.quote = partial(quote, self.processes)
        self.initial: Places = tuple(process.initial for process in self.processes)
        self._wiring = Wiring(self.processes, resolved.receivers)
        self._transitions: dict[Places, list[Transition]] = {}
        self._properties: dict[Expr, tuple[set[At], dict[frozenset[At], Region]]] = {}

    def here(self, places: Places) -> set[At]:
        return {process.at[place] for process, place in zip(self.processes, places, strict=True)}

    def label(self, places: Places) -> str:
        """The locations as users name them, without those of automata that have only one."""
        names = [p.at[place].name for p, place in zip(self.processes, places, strict=True) if len(p.locations) > 1]
        return ", ".join(names) or places[0]

    def describe(self, edge: EdgeId) -> str:
        return f"{self.processes[edge[0]].name}, {self.processes[edge[0]].edges[edge[1]]}"

    def where(self, process: int, place: str) -> str:
        return f"{self.processes[process].name}, location {place!r}"

    def each_location(self) -> Iterator[Places]:
        """Tuples among which every location occurs, so that a misfit is found before the search."""
        yield self.initial
        for number, process in enumerate(self.processes):
            for place in list(process.locations)[1:]:
                yield with_place(self.initial, number, place)

    def flows(self, places: Places) -> Iterator[tuple[str, Expr | Range, str]]:
        """Each variable that has a flow, that flow, and its place in messages."""
        for number, (process, place) in enumerate(zip(self.processes, places, strict=True)):
            for name, flow in process.locations[place].flow.items():
                yield name, flow, f"{self.where(number, place)}, flow of {name}"

    def invariant(self, places: Places) -> Region:
        here = self.here(places)
        return both(*(self._invariant(number, place, here) for number, place in enumerate(places)))

    def unsafe_region(self, unsafe: Expr, places: Places) -> Region:
        """It is read once for all the locations that the property cannot tell apart."""
        if unsafe not in self._properties:
            self._properties[unsafe] = (unsafe.atoms(At), {})
        tested, regions = self._properties[unsafe]
        if (here := frozenset(tested & self.here(places))) not in regions:
            regions[here] = self.reader.region(unsafe, f"{self.resolved.name}, unsafe", here)
        return regions[here]

    def urgency(self, places: Places) -> dict[EdgeId, Region]:
        """Where each urgent edge is enabled."""
        edges = [edge for edge in self._edges(places, None) if self.processes[edge[0]].edges[edge[1]].urgent]
        return {edge: _enabled(self._outcomes(edge, Transition(places), {}, 0)) for edge in edges}

    def repeats(self, edge: EdgeId) -> set[EdgeId]:
        """The edge itself, and those that lead straight back: an automaton need not take them in the same instant."""
        edges = self.processes[edge[0]].edges
        source, target = edges[edge[1]].source, edges[edge[1]].target
        back = [i for i, other in enumerate(edges) if (other.source, other.target) == (target, source)]
        return {edge, *((edge[0], index) for index in back if source != target)}

    def transitions(self, places: Places) -> list[Transition]:
        if places not in self._transitions:
            found = (
                transition
                for edge in self._edges(places, None)
                for outcome in self._outcomes(edge, Transition(places), {}, 0)
                for transition in self._wiring.cascades(outcome.alone, outcome.events, self._wave)
            )
            self._transitions[places] = list(self._limited(found))
        return self._transitions[places]

    def ends(self, value: Expr | Range, where: str, here: Iterable[At] = ()) -> Ends:
        low, high = (
            None if end.is_Atom and end.is_infinite else self.reader.form(end, where, set(here))
            for end in as_range(value)
        )
        return low, high

    def _limited(self, items: Iterable) -> Iterator:
        for count, item in enumerate(items):
            if count == MAX_CELLS:
                raise Misfit(
                    f"{self.resolved.name}: the edges and events of one instant combine in more than {MAX_CELLS} "
                    'ways; simplify their guards, or use engine="timed"'
                )
            yield item

    def _invariant(self, number: int, place: str, here: set[At]) -> Region:
        invariant = self.processes[number].locations[place].invariant
        return self.reader.region(invariant, f"{self.where(number, place)}, invariant", here)

    def _edges(self, places: Places, event: str | None) -> Iterator[EdgeId]:
        for number in range(len(places)) if event is None else [self._wiring.listeners[event]]:
            for index, edge in enumerate(self.processes[number].edges):
                if edge.source == places[number] and edge.on == event:
                    yield number, index

    def _outcomes(self, taken: EdgeId, past: Transition, heard: Mapping[str, Form], used: int) -> list[_Outcome]:
        """The cases of an edge that follows `past`. The first `used` choices have their names already."""
        edge, where, here = self.processes[taken[0]].edges[taken[1]], self.describe(taken), self.here(past.target)
        before = {**past.update, **heard}
        guards = moved(self.reader.region(edge.guard, f"{where}, guard", here), before)
        ranged = {name: value for name, value in edge.reset.items() if isinstance(value, Range)}
        picks = {name: f"#{used + index}" for index, name in enumerate(ranged)}
        choices: dict[str, Ends] = {}
        for name, value in ranged.items():
            low, high = self.ends(value, f"{where}, reset of {name}", here)
            choices[picks[name]] = (low and composed(low, before), high and composed(high, before))
        in_range = tuple(atom for name, ends in choices.items() for atom in between(name, *ends))
        values = {name: value for name, value in edge.reset.items() if name not in ranged}
        values |= {event: value for event, value in edge.emit.items() if value is not None}
        cases = [self.reader.cases(value, f"{where}, value of {name}", here) for name, value in values.items()]
        invariant, outcomes = self._invariant(taken[0], edge.target, here), []
        for case in self._limited(itertools.product(*cases)):
            forms = {name: composed(form, before) for name, (_, form) in zip(values, case, strict=True)}
            update = {name: {picks[name]: 1} if name in picks else forms[name] for name in edge.reset}
            rests = both([in_range], *(moved([cell], before) for cell, _ in case))
            events = self._wiring.sent(taken[0], {event: forms.get(event) for event in edge.emit}, lambda form: form)
            target = with_place(past.target, taken[0], edge.target)
            for guard, admitted, rest in itertools.product(guards, moved(invariant, {**before, **update}), rests):
                alone = Transition(target, (taken,), (picks,), guard, admitted, rest, update, choices)
                if edge.on in names_of(alone.condition).union(*forms.values()):
                    raise ModelError(f"{where}: it reads {edge.on}, which is sent without a value; give it one in emit")
                outcomes.append(_Outcome(alone, events))
        return outcomes

    def _wave(self, past: Transition, due: Due, waves: int) -> Iterator[tuple[Transition, list[Event] | None]]:
        if waves == MAX_WAVES:
            raise Misfit(
                f"{self.describe(past.edges[0])}: its events set off more than {MAX_WAVES} waves of others; "
                "break the loop of events with a location in which time passes"
            )
        answers, used = [], len(past.choices)
        for _, (_, event, value) in sorted(due.items()):
            heard = {} if value is None else {event: value}
            outcomes = [o for edge in self._edges(past.target, event) for o in self._outcomes(edge, past, heard, used)]
            ignoring = [_Outcome(Transition(past.target, rest=cell)) for cell in complement(_enabled(outcomes))]
            answers.append(outcomes + ignoring)
            used += max((len(outcome.alone.choices) for outcome in outcomes), default=0)
        for wave in self._limited(itertools.product(*answers)):
            moving = [outcome for outcome in wave if outcome.alone.edges]
            for rest in both([past.rest], *([outcome.alone.condition] for outcome in wave)):
                if {outcome.alone.edges[0][0] for outcome in moving} & {number for number, _ in past.edges}:
                    yield replace(past, settled=False), None
                yield _joined(past, moving, rest, used), [event for outcome in moving for event in outcome.events]


def _enabled(outcomes: Iterable[_Outcome]) -> Region:
    return [cell for outcome in outcomes for cell in eliminated(outcome.alone.condition, outcome.alone.choices)]


def _joined(past: Transition, wave: Iterable[_Outcome], rest: Cell, used: int) -> Transition:
    # Choices that only other answers would have made are fixed at zero, which keeps the numbering simple.
    choices: dict[str, Ends] = {f"#{index}": ({}, {}) for index in range(used)} | dict(past.choices)
    for alone, _ in wave:
        number = alone.edges[0][0]
        choices |= alone.choices
        past = replace(
            past,
            target=with_place(past.target, number, alone.target[number]),
            edges=past.edges + alone.edges,
            picks=past.picks + alone.picks,
            update={**past.update, **alone.update},
        )
    return replace(past, rest=rest, choices=choices)
