"""Hybrid automata."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy

from ..errors import ModelError, quoted, suggestion
from ..expressions.parser import is_function
from ..expressions.patterns import Flows, Instance, find_instances
from ..expressions.scope import Scope, label, mapping, name_list, variable_name
from ..expressions.symbolic import DWELL, Expr, Range, Rises, Text, conjuncts, names_in, substitute, symbol, symbols_of
from ..expressions.tables import Table, read_table
from ..expressions.texts import check_tests, check_value
from ..expressions.written import Written
from .parts import Kind, Part

MAX_TEARS = 100


@dataclass(frozen=True)
class Location:
    """A mode. `outputs` holds every output as it is defined here, over states, inputs and parameters only.

    Where outputs form an algebraic loop, the definitions also read the `implicit` outputs, at which it is torn.
    """

    name: str
    flow: Mapping[str, Expr | Range]
    invariant: Expr
    outputs: Mapping[str, Expr]
    rates: Expr = sympy.true
    labels: frozenset[str] = frozenset()
    written: Written = field(default_factory=Written, compare=False)
    implicit: frozenset[str] = frozenset()

    @property
    def quick_flow(self) -> Mapping[str, Expr | Range | Instance]:
        """The flows, of which those that follow a pattern are not turned into SymPy expressions."""
        return self.flow.data if isinstance(self.flow, Flows) else self.flow

    @cached_property
    def definitions(self) -> dict[Any, Expr]:
        """The explicit outputs by their symbols."""
        return {symbol(name): definition for name, definition in self.outputs.items() if name not in self.implicit}

    def constrained_rates(self) -> set[str]:
        """The variables whose rates are bound by `rates`."""
        return {name[:-1] for name in names_in(self.rates) if name.endswith("'")}


@dataclass(frozen=True)
class Edge:
    """A switch. `emit` maps each event to its value, or to None. In guard and reset, `on` names the received value."""

    source: str
    target: str
    guard: Expr
    reset: Mapping[str, Expr | Range]
    emit: Mapping[str, Expr | None] = field(default_factory=dict)
    on: str | None = None
    urgent: bool = False
    call: Callable[[dict[str, Any]], Mapping[str, float] | None] | None = None
    written: Written = field(default_factory=Written, compare=False)

    def texts(self) -> list[str]:
        """The texts that it tests or sends."""
        parts = [self.guard, *(v for v in (*self.reset.values(), *self.emit.values()) if isinstance(v, sympy.Basic))]
        return [found.name for part in parts for found in symbols_of(part) if isinstance(found, Text)]

    def split_guard(self) -> tuple[Expr | None, Expr]:
        """The condition whose rise it waits for, if any, and the rest of its guard."""
        rise = next((part for part in conjuncts(self.guard) if isinstance(part, Rises)), None)
        if rise is None:
            return None, self.guard
        return rise.args[0], sympy.And(*(part for part in conjuncts(self.guard) if part != rise))

    def __str__(self) -> str:
        return f"edge {self.source!r} -> {self.target!r}"


class Automaton(Part):
    """A hybrid automaton: continuous variables, locations in which they flow, and edges between those.

    `state` maps each variable to its initial number or `(low, high)` range, which may mention `params`;
    `initially` is a further condition on them. `inputs` names the continuous inputs. As a dict it gives each
    the number or range that it takes when nothing is wired to it. `outputs` are algebraic, and may read each other
    in a loop. `guess` gives some of them a first value, which picks among the solutions of such a loop.
    `tables` maps names to `(xs, ys)` or `(xs, ys, zs)`, which expressions call as `f(x)` or `f(x, y)`.
    """

    def __init__(
        self,
        name: str,
        state: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        inputs: Iterable[str] | Mapping[str, Any] | None = None,
        outputs: Mapping[str, Any] | None = None,
        initially: Any = None,
        *,
        guess: Mapping[str, float] | None = None,
        tables: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(name)
        self.tables = {key: self._table(key, data) for key, data in mapping(tables, f"{name}, tables").items()}
        state, params = mapping(state, f"{name}, state"), mapping(params, f"{name}, params")
        outputs = mapping(outputs, f"{name}, outputs")
        if not isinstance(inputs, Mapping):
            inputs = dict.fromkeys(name_list(inputs, f"{name}, inputs"))
        self._roles: dict[str, str] = {}
        for role, names in (("a state", state), ("a parameter", params), ("an input", inputs), ("an output", outputs)):
            for declared in names:
                if variable_name(declared, name) in self._roles:
                    raise ModelError(f"{name}: {declared!r} is both {self._roles[declared]} and {role}; rename one")
                self._roles[declared] = role
        if DWELL in self._roles and DWELL not in state:
            raise ModelError(f"{name}: {DWELL!r} is the name of the clock of after(...); choose another")
        self.params: dict[str, Expr] = {}
        self.state: dict[str, Expr | Range] = {}
        self.locations: dict[str, Location] = {}
        self.edges: list[Edge] = []
        self._input_ports: dict[str, Kind] = dict.fromkeys(inputs, "signal")
        self._output_ports: dict[str, Kind] = dict.fromkeys([*state, *outputs], "signal")
        self.written = Written()
        self._assign({**params, **state})
        constants = Scope(self.params, clock=False)
        self.inputs: dict[str, Expr | Range | None] = {
            key: None if value is None else constants.number_or_range(value, f"{name}, input {key}")
            for key, value in inputs.items()
        }
        self.outputs = self._read_outputs(outputs, name)
        self.guess = {key: self._guessed(key, value) for key, value in mapping(guess, f"{name}, guess").items()}
        self.initially = Scope({*state, *params}, clock=False).condition(initially, f"{name}, initially")
        self.written.note("initially", initially).note_each("input", inputs).note_each("output", outputs)

    def location(
        self,
        name: str,
        flow: Mapping[str, Any] | None = None,
        invariant: Any = None,
        *,
        outputs: Mapping[str, Any] | None = None,
        rates: Any = None,
        labels: Iterable[str] = (),
    ) -> Automaton:
        """Add a location; the first is initial. A variable with no flow stays constant.

        `outputs` redefines outputs here. `rates` is a linear condition between rates, such as `"x' + y' <= 1"`.
        `labels` are further names under which `at(...)` finds this location.
        """
        where = f"{self.name}, location {label(name, self.name)!r}"
        if name in self.locations:
            raise ModelError(f"{where}: it is declared twice; give the second another name")
        scope = Scope(self._roles).calling(*self.tables.values())
        flow = mapping(flow, f"{where}, flow")
        instances = find_instances(flow, self._roles, self.outputs)
        flows: dict[str, Any] = {
            self._state_name(key, where, "flow"): instances.get(key)
            or scope.number_or_range(value, f"{where}, flow of {key}")
            for key, value in flow.items()
        }
        primed = () if rates is None else {*self.params, *(f"{key}'" for key in self.state)}
        outputs, written = mapping(outputs, f"{where}, outputs"), self._written_outputs()
        solved, implicit = _solved(self.outputs | self._read_outputs(outputs, where), self.guess)
        self.locations[name] = Location(
            name,
            Flows(flows) if instances else flows,
            scope.calling("after").condition(invariant, f"{where}, invariant"),
            solved,
            Scope(primed, clock=False).condition(rates, f"{where}, rates"),
            frozenset(name_list(labels, f"{where}, labels")),
            written,
            implicit,
        )
        written.note_each("flow of", flow).note_each("output", outputs)
        written.note("invariant", invariant).note("rates", rates)
        return self._timed(self.locations[name].invariant)

    def edge(
        self,
        source: str,
        target: str,
        guard: Any = None,
        reset: Mapping[str, Any] | None = None,
        emit: str | Iterable[str] | Mapping[str, Any] | None = None,
        on: str | None = None,
        urgent: bool = False,
        *,
        call: Callable[[dict[str, Any]], Mapping[str, float] | None] | None = None,
    ) -> Automaton:
        """Add an edge. Its locations may be declared later.

        `emit` names events, or maps them to the values that they carry. An edge with `on` waits for that event,
        whose name stands for its value. A value may be quoted text, as in `guard="light == 'go'"`.
        `call` gets the values before the reset and may return more assignments.
        """
        where = f"{self.name}, edge {label(source, self.name)!r} -> {label(target, self.name)!r}"
        if not isinstance(emit, Mapping):
            emit = dict.fromkeys(name_list(emit, f"{where}, emit"))
        for event in [*emit] if on is None else [*emit, on]:
            if variable_name(event, where) in self._roles:
                raise ModelError(f"{where}: the event {event!r} has the name of {self._roles[event]}; rename one")
        if guard is False:
            raise ModelError(
                f"{where}: the guard is Python's False; `==` on SymPy symbols gives that, so write a string"
            )
        if not isinstance(urgent, bool):
            raise ModelError(f"{where}: urgent is True or False, not {quoted(urgent)}")
        if call is not None and not callable(call):
            raise ModelError(f"{where}: call must be a function, not {quoted(call)}")
        scope = Scope(self._roles if on is None else {*self._roles, on}, texts=True)
        scope = scope.calling(*self.tables.values())
        resets = {
            self._state_name(key, where, "reset"): scope.number_or_range(value, f"{where}, reset of {key}")
            for key, value in mapping(reset, f"{where}, reset").items()
        }
        values = {
            event: None if value is None else scope.number(value, f"{where}, value of {event}")
            for event, value in emit.items()
        }
        condition = scope.calling("after", *([] if on else ["rises"])).condition(guard, f"{where}, guard")
        check_tests(condition, on, f"{where}, guard")
        for key, reset_value in resets.items():
            for end in reset_value if isinstance(reset_value, Range) else [reset_value]:
                check_tests(end, None if isinstance(reset_value, Range) else on, f"{where}, reset of {key}")
        for event, value in values.items():
            check_value(value, on, f"{where}, value of {event}")
        written = Written().note("guard", guard).note_each("reset of", reset or {}).note_each("value of", emit)
        edge = Edge(source, target, condition, resets, values, on, urgent, call, written)
        if any(part is not None and part.has(Rises) for part in edge.split_guard()):
            raise ModelError(
                f"{where}: a guard has one rises(...), joined to the rest by 'and', unlike {quoted(guard)}; "
                "write an edge for each"
            )
        self.edges.append(edge)
        self._input_ports.update({on: "event"} if on else {})
        self._output_ports.update(dict.fromkeys(values, "event"))
        return self._timed(condition)

    def _timed(self, condition: Expr) -> Automaton:
        """Once a condition uses `after`, keep a clock that runs in every location and that every edge restarts."""
        if DWELL not in self.state:
            if DWELL not in names_in(condition):
                return self
            self._roles = self._roles | {DWELL: "a state"}
            self.state[DWELL], self._output_ports[DWELL] = sympy.S.Zero, "signal"
        for name, place in self.locations.items():
            if DWELL not in place.flow:
                self.locations[name] = replace(place, flow=Flows({**place.quick_flow, DWELL: sympy.S.One}))
        for index in reversed(range(len(self.edges))):
            if DWELL in self.edges[index].reset:
                break
            self.edges[index] = replace(self.edges[index], reset={**self.edges[index].reset, DWELL: sympy.S.Zero})
        return self

    def _table(self, key: str, data: Any) -> Table:
        if is_function(variable_name(key, f"{self.name}, tables")):
            raise ModelError(f"{self.name}: the table {key!r} has the name of a function; rename it")
        return read_table(key, data, f"{self.name}, table {key}")

    def checked_locations(self) -> Mapping[str, Location]:
        """The locations, once every edge is known to join two of them. Pure algebra needs none declared."""
        if not self.locations and not self.edges and self.outputs and not self.state:
            (outputs, implicit), written = _solved(self.outputs, self.guess), self._written_outputs()
            return {"always": Location("always", {}, sympy.true, outputs, written=written, implicit=implicit)}
        if not self.locations:
            raise ModelError(f"{self.name}: it has no location; add one with .location(name, flow=...)")
        for edge in self.edges:
            for end in (edge.source, edge.target):
                if end not in self.locations:
                    raise ModelError(f"{self.name}, {edge}: unknown location {end!r}{suggestion(end, self.locations)}")
        return self.locations

    def input_ports(self) -> Mapping[str, Kind]:
        return self._input_ports

    def output_ports(self) -> Mapping[str, Kind]:
        return self._output_ports

    def feedthrough(self, output: str) -> set[str]:
        return self.read_by(output) & self.inputs.keys()

    def read_by(self, output: str) -> set[str]:
        """The names in the definitions of an output."""
        places = self.checked_locations().values() if output in self.outputs else ()
        return set().union(*(names_in(place.outputs[output]) for place in places))

    def implicit_outputs(self) -> set[str]:
        return set().union(*(place.implicit for place in self.checked_locations().values())) if self.outputs else set()

    def settable(self) -> list[str]:
        return [*self.params, *self.state]

    def _assign(self, values: Mapping[str, Any]) -> None:
        self.params, self.state = dict(self.params), dict(self.state)
        self.locations, self.edges = dict(self.locations), list(self.edges)
        self._input_ports, self._output_ports = dict(self._input_ports), dict(self._output_ports)
        if not values:
            return
        self.written = Written(self.written).note_each("value of", values)
        for key, value in values.items():
            if self._roles[key] == "a parameter":
                if isinstance(value, (tuple, list)):
                    raise ModelError(f"{self.name}, parameter {key}: for a range, make it a state with no flow")
                self.params[key] = Scope((), clock=False).number(value, f"{self.name}, parameter {key}")
        constants = Scope(self.params, clock=False)
        for key, value in values.items():
            if self._roles[key] == "a state":
                self.state[key] = constants.number_or_range(value, f"{self.name}, initial value of {key}")

    def _guessed(self, key: str, value: Any) -> float:
        if key not in self.outputs:
            raise ModelError(f"{self.name}, guess: unknown output {key!r}{suggestion(key, self.outputs)}")
        return float(Scope((), clock=False).number(value, f"{self.name}, guess of {key}"))

    def _written_outputs(self) -> Written:
        return Written().note_each("output", {key: self.written.get(f"output {key}") for key in self.outputs})

    def _state_name(self, name: str, place: str, what: str) -> str:
        if name in self.state:
            return name
        where = f"{place}, {what}"
        if name in self._roles:
            raise ModelError(f"{where}: {name!r} is {self._roles[name]}; only a state can be given a value here")
        raise ModelError(f"{where}: unknown state {name!r}{suggestion(name, self.state)}")

    def _read_outputs(self, outputs: Mapping[str, Any], where: str) -> dict[str, Expr]:
        for key in outputs:
            if self._roles.get(key) != "an output":
                raise ModelError(f"{where}: unknown output {key!r}; declare it in Automaton(outputs=...)")
        scope = Scope(self._roles).calling(*self.tables.values())
        return {key: scope.number(value, f"{where}, output {key}") for key, value in outputs.items()}


def _solved(outputs: Mapping[str, Expr], guessed: Iterable[str]) -> tuple[dict[str, Expr], frozenset[str]]:
    """Write out the outputs that other outputs mention, except those at which loops are torn. Returns these too."""
    if not outputs:
        return {}, frozenset()
    needs = {name: sorted(names_in(value) & outputs.keys()) for name, value in outputs.items()}
    order, tears = dependency_order(needs, guessed)
    done: dict[str, Expr] = {}
    for name in order:
        known = {symbol(other): done[other] for other in needs[name] if other not in tears}
        done[name] = substitute(outputs[name], known) if known else outputs[name]
    return {name: done[name] for name in outputs}, frozenset(tears)


def dependency_order(
    needs: Mapping[str, Iterable[str]], preferred: Iterable[str] = ()
) -> tuple[list[str], dict[str, list[str]]]:
    """Names, each after those that it needs; and those at which loops are torn for that, each with its loop.

    A loop is torn at a `preferred` name if it has one, and else at the first in `needs`.
    """
    rank = {name: index for index, name in enumerate(dict.fromkeys([*preferred, *needs]))}
    tears: dict[str, list[str]] = {}
    while len(tears) <= MAX_TEARS:
        try:
            torn = {name: [other for other in others if other not in tears] for name, others in needs.items()}
            return list(graphlib.TopologicalSorter(torn).static_order()), tears
        except graphlib.CycleError as error:
            tears[min(error.args[1], key=rank.__getitem__)] = error.args[1]
    raise ModelError(f"algebraic loops are limited to {MAX_TEARS} unknowns, and {next(iter(tears))} begins more")
