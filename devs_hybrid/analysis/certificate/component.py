"""The model as the proof reads it: groups of automata that influence each other, and their smooth modes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import sympy

from ...errors import ModelError, quoted
from ...expressions.enclosure import Functions
from ...expressions.smooth import Choose, Logic, composed, derivative, levels_in, logic_of, rate_of
from ...expressions.symbolic import TIME, Expr, Range, exact, show, substitute, symbol
from ...model.automaton import Edge
from ...model.system import System
from ...numerics.intervals.ball import Ball
from ...simulation.run import Run
from ..events import Event, Wiring
from ..quoting import quote
from ..resolved import Places, Process, Resolved, with_place

MAX_VARIABLES = 100  # in one group
Values = tuple[tuple[Any, Expr], ...]  # symbols, and what they stand for
Borders = tuple[tuple[Expr, bool], ...]  # the conditions at the kinks of a flow, and whether each holds

functions = lru_cache(maxsize=4096)(Functions)


class Unproved(Exception):
    """The proof ends here, for the reason given."""


class Exit(NamedTuple):
    """An edge of automaton number `process`. `admitted` says that the target's invariant holds after the reset."""

    process: int
    number: int
    edge: Edge
    guard: Logic
    admitted: Logic
    conditions: tuple[Expr, Expr]  # the same two as expressions


Wave = Sequence[tuple[Exit, Values]]  # edges, each with the value of the event that it answers


class Obligation(NamedTuple):
    """A condition that must hold for a mode to last, and the question that is open if that cannot be shown."""

    logic: Logic
    question: str


class Component:
    """Automata that no others influence or watch. `symbols` are their variables, and last the time.

    Variables and free inputs that may start anywhere in a range start where `run` did.
    """

    def __init__(
        self, run: Run, resolved: Resolved, processes: Sequence[Process], automata: Mapping[str, Any], purpose: str
    ) -> None:
        self.resolved, self.processes, self.automata = resolved, processes, automata
        for process in processes:
            _refuse_choices(process, purpose)
        self.eager = run.options.get("policy") != "latest"
        self.names = [name for process in processes for name in process.variables]
        if len(self.names) > MAX_VARIABLES:
            raise ModelError(
                f"{resolved.name}: {purpose} takes at most {MAX_VARIABLES} variables that influence each other, and "
                f"{processes[0].name} belongs to a group of {len(self.names)}"
            )
        self.symbols = (*map(symbol, self.names), TIME)
        self.start = {TIME: sympy.S.Zero} | {symbol(name): _start(run, resolved, name) for name in self.names}
        self._inputs = {symbol(name): exact(run.initial[name]) for name in resolved.inputs}
        self.initial: Places = tuple(process.initial for process in processes)
        self.wiring = Wiring(processes, resolved.receivers)
        self._situations: dict[Places, Situation] = {}

    def quote(self, expression: Expr) -> str:
        return quote(self.processes, expression)

    def at(self, places: Places) -> Situation:
        if places not in self._situations:
            meanings: dict[Any, Expr] = dict(self._inputs)
            for process, place in zip(self.processes, places, strict=True):
                meanings.update({at: sympy.true if name == place else sympy.false for name, at in process.at.items()})
            self._situations[places] = Situation(self, places, tuple(meanings.items()))
        return self._situations[places]

    def admitted(self, process: Process, edge: Edge) -> Expr:
        """The target's invariant after the reset, with the inputs as they were before it."""
        automaton = self.automata[process.name]
        target = automaton.checked_locations()[edge.target]
        prefix = process.at[edge.target].name.removesuffix(edge.target)
        meanings = {symbol(k): edge.reset.get(prefix + k, symbol(prefix + k)) for k in automaton.state}
        for name in (*automaton.params, *automaton.inputs):
            meanings[symbol(name)] = self.resolved.signals.get(prefix + name, symbol(prefix + name))
        outputs = {symbol(name): value for name, value in target.outputs.items()}
        return substitute(substitute(target.invariant, outputs), meanings)


class Situation:
    """What holds while each automaton is in a given location."""

    def __init__(self, component: Component, places: Places, meanings: Values) -> None:
        self.component, self.places, self._meanings = component, places, meanings
        locations = [process.locations[place] for process, place in zip(component.processes, places, strict=True)]
        given = {name: flow for location in locations for name, flow in location.flow.items()}
        flows = [given.get(name, sympy.S.Zero) for name in component.names]
        flows = [(flow.low + flow.high) / 2 if isinstance(flow, Range) else flow for flow in flows]
        self.flows = dict(zip(component.symbols, [*map(self.read, flows), sympy.S.One], strict=True))
        self.conditions = [self.read(location.invariant) for location in locations]
        self.invariants = list(map(logic_of, self.conditions))
        self.exits = [list(self._exits(number)) for number in range(len(places))]
        self._modes: dict[Borders, Mode] = {}

    def read(self, expression: Expr) -> Expr:
        """An expression with its `at(...)` conditions and free inputs filled in."""
        return composed(expression, self._meanings)

    def where(self, number: int) -> str:
        return f"{self.component.processes[number].name}, location {self.places[number]!r}"

    def mode(self, flows: Sequence[Expr], borders: Borders) -> Mode:
        if borders not in self._modes:
            self._modes[borders] = Mode(self, flows, borders)
        return self._modes[borders]

    def _exits(self, number: int) -> Iterator[Exit]:
        process = self.component.processes[number]
        for index, edge in enumerate(process.edges):
            if edge.source == self.places[number]:
                guard, admitted = self.read(edge.guard), self.read(self.component.admitted(process, edge))
                yield Exit(number, index, edge, logic_of(guard), logic_of(admitted), (guard, admitted))

    def after(
        self, wave: Wave, update: Values, smooth: Callable[[Expr], Expr] = lambda value: value
    ) -> tuple[Situation, Values, list[Event]]:
        """Take some edges together. `update` is the state so far as a function of that before the instant."""

        def read(known: Values, value: Expr) -> Expr:
            return smooth(composed(self.read(value), known))

        values, places, events = dict(update), self.places, list[Event]()
        for way, received in wave:
            values.update({symbol(name): read(update + received, value) for name, value in way.edge.reset.items()})
            events += self.component.wiring.sent(way.process, way.edge.emit, partial(read, update + received))
            places = with_place(places, way.process, way.edge.target)
        return self.component.at(places), tuple(values.items()), events

    @cached_property
    def obligations(self) -> list[Obligation]:
        """No edge that the policy would take is enabled, and every invariant holds."""
        found = []
        for number, process in enumerate(self.component.processes):
            for way in self.exits[number]:
                if way.edge.on is None and (self.component.eager or way.edge.urgent):
                    guard = quoted(way.edge.written.show("guard", way.edge.guard))
                    question = f"{process.name}, {way.edge}, with the guard {guard}, is enabled"
                    found.append(Obligation(Choose(Choose(way.guard, way.admitted, False), False, True), question))
            location = process.locations[self.places[number]]
            invariant = quoted(location.written.show("invariant", location.invariant))
            question = f"the invariant {invariant} of {self.where(number)}, holds"
            found.append(Obligation(self.invariants[number], question))
        return found


class Mode:
    """A situation, and one side of each kink in its flows. Its `obligations` compare the `levels` with zero."""

    def __init__(self, situation: Situation, flows: Sequence[Expr], borders: Borders) -> None:
        self.situation, self.symbols = situation, situation.component.symbols
        self.flows = dict(zip(self.symbols, flows, strict=True))
        self.flow = functions(tuple(flows), self.symbols)
        self.borders = [
            Obligation(Choose(logic_of(test), holds, not holds), f"the flow passes its kink at {quoted(show(test))}")
            for test, holds in borders
        ]
        self.obligations = situation.obligations + self.borders
        self.levels = tuple(dict.fromkeys(level for logic, _ in self.obligations for level in levels_in(logic)))
        self.columns = {level: index for index, level in enumerate(self.levels)}
        self.rates = tuple(rate_of(level, self.flows) for level in self.levels)
        self.watched = functions(self.levels + self.rates, self.symbols)

    @cached_property
    def curved_in(self) -> list[bool]:
        """For each variable, whether the Jacobian depends on it."""
        entries = jacobian_of(tuple(self.flows.values()), self.symbols).expressions
        read = set().union(*(entry.free_symbols for entry in entries))
        return [name in read for name in self.symbols]

    def jacobian(self, boxes: Ball) -> Ball:
        size = len(self.symbols)
        return jacobian_of(tuple(self.flows.values()), self.symbols)(boxes).reshape(-1, size, size)


@lru_cache(maxsize=1024)
def jacobian_of(expressions: tuple[Expr, ...], symbols: tuple[Any, ...]) -> Functions:
    return Functions([derivative(expression, name) for expression in expressions for name in symbols], symbols)


def components(run: Run) -> list[Component]:
    resolved = Resolved(run.model, "certify")
    automata = automata_of(run)
    return [Component(run, resolved, group, automata, "certify") for group in _groups(resolved)]


def automata_of(run: Run) -> dict[str, Any]:
    return {leaf.name: leaf.part for leaf in System(run.model).leaves}


def new_values(update: Values, symbols: Sequence[Any]) -> tuple[Expr, ...]:
    values = dict(update)
    return tuple(values.get(name, name) for name in symbols)


def binding(event: Event) -> Values:
    return () if event.value is None else ((symbol(event.port), event.value),)


def _start(run: Run, resolved: Resolved, name: str) -> Expr:
    low, high = resolved.variables[name]
    return low if low == high else exact(run.initial[name])


def _refuse_choices(process: Process, purpose: str) -> None:
    for name, location in process.locations.items():
        where = f"{process.name}, location {name!r}"
        if location.rates is not sympy.true:
            raise ModelError(f"{where}: {purpose} cannot follow rates that constrain each other; give each a flow")
        for variable, flow in location.flow.items():
            if isinstance(flow, Range) and (flow.low.is_infinite or flow.high.is_infinite):
                raise ModelError(f"{where}: {purpose} cannot follow the unbounded flow of {variable}; give it two ends")
    for edge in process.edges:
        for variable, value in edge.reset.items():
            if isinstance(value, Range):
                raise ModelError(
                    f"{process.name}, {edge}: {purpose} cannot follow the reset of {variable} to a range; give a value"
                )


def _groups(resolved: Resolved) -> list[list[Process]]:
    processes = resolved.processes
    if len(processes) == 1:
        return [processes]
    import networkx

    owners: dict[Any, int] = {}
    for number, process in enumerate(processes):
        owners.update(dict.fromkeys([*map(symbol, process.variables), *process.at.values()], number))
        owners.update({edge.on: number for edge in process.edges if edge.on})
    graph = networkx.empty_graph(len(processes))
    for number, process in enumerate(processes):
        reached = [name for edge in process.edges for event in edge.emit for name in resolved.receivers.get(event, [])]
        reached += [name for part in process.expressions(lambda at: at.flow.values()) for name in part.free_symbols]
        graph.add_edges_from((number, owners[name]) for name in reached if name in owners)
    return [[processes[number] for number in sorted(group)] for group in networkx.connected_components(graph)]
