"""A model as analyses and exporters read it: qualified names, with parameters, wires and outputs written out."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ..errors import ModelError, quoted, suggestion
from ..expressions.rounding import Rounded
from ..expressions.scope import Scope
from ..expressions.symbolic import At, Expr, Range, Rises, show, substitute, symbol
from ..expressions.tables import MOST_WRITTEN_OUT, Lookup
from ..model.automaton import Automaton, Edge, Location
from ..model.parts import Part
from ..model.system import Leaf, Pin, System
from .sliding import blurred
from .texts import text_codes, without_texts

Places = tuple[str, ...]  # the location of each process
_REMEDIES = {
    Rounded: "count with a state that an edge resets, or write a conditional",
    Lookup: f"it takes a table of one input and up to {MOST_WRITTEN_OUT} points",
    Rises: "use one location while the condition is false, and another while it is true",
}


@dataclass(frozen=True)
class Process:
    """One automaton of a resolved model. Its edges keep their order, and their `emit` and `on` are qualified.

    `at[location]` is the condition that stands for being there, in properties and in outputs of other processes.
    """

    name: str
    variables: tuple[str, ...]
    locations: Mapping[str, Location]
    edges: tuple[Edge, ...]
    at: Mapping[str, At]

    @property
    def initial(self) -> str:
        return next(iter(self.locations))

    def expressions(self, also: Callable[[Location], Iterable[Any]] = lambda _: ()) -> list[Expr]:
        """The invariants, what edges test and compute, and `also` more of each location. A range gives its two ends."""
        values = [value for place in self.locations.values() for value in (place.invariant, *also(place))]
        values += [value for edge in self.edges for value in (edge.guard, *edge.reset.values(), *edge.emit.values())]
        return [end for value in values if value is not None for end in dict.fromkeys(as_range(value))]


class Resolved:
    """Expressions here read only `variables`, free `inputs`, `TIME`, `At` conditions and the value of an edge's `on`.

    `variables` gives the initial range of each, which `initially` may narrow. A free input takes any value in its
    range at any time. `signals` defines every other name that a property may read. `receivers` maps an emitted
    event to the `on` events that it reaches. The parameters in `symbolic` stay symbols. A signal that jumps on a
    border of the variables in `sliding` is `blurred` for its readers. `texts` has the number for each text.
    """

    def __init__(
        self, model: Part, purpose: str, symbolic: Collection[str] = (), sliding: Collection[Any] = ()
    ) -> None:
        self._sliding = sliding
        system = System(model)
        self.name, self._purpose = model.name, purpose
        self.variables: dict[str, Range] = {}
        self.inputs: dict[str, Range] = {}
        self.signals: dict[str, Expr] = {}
        self.receivers: dict[str, list[str]] = {}
        self._automata = {leaf: _plain_automaton(leaf, purpose) for leaf in system.leaves}
        self._meanings = {leaf: self._declare(leaf, symbolic) for leaf in system.leaves}
        for pin in system.algebraic_order:
            self._signal(pin)
        self.processes = [self._process(leaf) for leaf in system.leaves]
        self.texts = text_codes(self.processes, self.receivers)
        self.processes = [without_texts(process, self.texts) for process in self.processes]
        self.initially = sympy.And(*(substitute(a.initially, self._meanings[k]) for k, a in self._automata.items()))
        for name, pin in system.outputs.items():
            if pin.leaf.part.output_ports()[pin.port] == "signal":
                self.signals[name] = self._signal(pin)
        self._refuse_steps(self.name, [self.initially, *(end for ends in self.inputs.values() for end in ends)])
        for process in self.processes:
            formulas = process.expressions(lambda place: (*place.flow.values(), *place.outputs.values(), place.rates))
            self._refuse_steps(
                process.name, [*formulas, *(end for k in process.variables for end in self.variables[k])]
            )

    def _refuse_steps(self, where: str, expressions: Iterable[Expr]) -> None:
        """No analysis follows these, and each would take them for smooth functions."""
        for expression in expressions:
            if found := expression.args and expression.atoms(*_REMEDIES):
                node = min(found, key=sympy.default_sort_key)
                remedy = next(text for kind, text in _REMEDIES.items() if isinstance(node, kind))
                raise ModelError(f"{where}: {self._purpose} cannot follow {quoted(show(node))}; {remedy}")

    def condition(self, source: Any, where: str = "unsafe") -> Expr:
        """Read a property such as `"at(control.alarm) or plant.x > 550"`."""
        names = {*self.variables, *self.inputs, *self.signals}
        parsed = Scope(names, places=True).condition(source, f"{self.name}, {where}")
        meanings: dict[Any, Expr] = {
            symbol(name): blurred(value, self._sliding) for name, value in self.signals.items()
        }
        places: dict[str, list[At]] = {}
        for process in self.processes:
            for name, location in process.locations.items():
                for known in {process.at[name].name, f"{process.name}.{name}", *location.labels}:
                    places.setdefault(known, []).append(process.at[name])
        for place in parsed.atoms(At):
            if place.name not in places:
                hint = suggestion(place.name, places)
                raise ModelError(f"{self.name}, {where}: unknown location {place.name!r} in at(...){hint}")
            meanings[place] = sympy.Or(*places[place.name])
        condition = substitute(parsed, meanings)
        self._refuse_steps(f"{self.name}, {where}", [condition])
        return condition

    def _declare(self, leaf: Leaf, symbolic: Collection[str]) -> dict[Any, Expr]:
        automaton, meanings = self._automata[leaf], dict[Any, Expr]()
        meanings.update({table: table.for_analyses() for table in automaton.tables.values()})
        for name, value in automaton.params.items():
            path = leaf.qualified(name)
            meanings[symbol(name)] = self.signals[path] = symbol(path) if path in symbolic else value
        for name, start in automaton.state.items():
            self.variables[leaf.qualified(name)] = as_range(rewritten(start, meanings))
        for name, loose in automaton.inputs.items():
            if name not in leaf.drivers and loose is not None:
                value, path = rewritten(loose, meanings), leaf.qualified(name)
                if isinstance(value, Range):
                    self.inputs[path], meanings[symbol(name)] = value, symbol(path)
                else:
                    meanings[symbol(name)] = self.signals[path] = value
        for name in automaton.state:
            meanings[symbol(name)] = symbol(leaf.qualified(name))
            meanings[symbol(f"{name}'")] = symbol(leaf.qualified(f"{name}'"))
        return meanings

    def _wire_in(self, leaf: Leaf, inputs: Collection[str]) -> None:
        for name in inputs:
            if name in leaf.drivers:
                value = blurred(self._signal(leaf.drivers[name][0]), self._sliding)
                self._meanings[leaf][symbol(name)] = self.signals[leaf.qualified(name)] = value

    def _signal(self, pin: Pin) -> Expr:
        leaf, automaton, path = pin.leaf, self._automata[pin.leaf], str(pin)
        if pin.port in automaton.state:
            return symbol(path)
        if path not in self.signals:
            self._wire_in(leaf, automaton.feedthrough(pin.port))
            cases = [
                (substitute(place.outputs[pin.port], self._meanings[leaf]), At(leaf.qualified(name)))
                for name, place in automaton.checked_locations().items()
            ]
            last = cases[-1][0]
            self.signals[path] = sympy.Piecewise(*(case for case in cases if case[0] != last), (last, True))
        return self.signals[path]

    def _process(self, leaf: Leaf) -> Process:
        automaton, qualified = self._automata[leaf], leaf.qualified
        self._wire_in(leaf, automaton.inputs)
        for name in automaton.outputs:
            self._signal(Pin(leaf, name))
        for event, kind in automaton.input_ports().items():
            if kind == "event":
                self._meanings[leaf][symbol(event)] = symbol(qualified(event))
                for sender in leaf.drivers.get(event, []):
                    self.receivers.setdefault(str(sender), []).append(qualified(event))
        locations, within = {}, {}
        for name, place in automaton.checked_locations().items():
            outputs = {key: substitute(value, self._meanings[leaf]) for key, value in place.outputs.items()}
            meanings = within[name] = self._meanings[leaf] | {symbol(key): value for key, value in outputs.items()}
            locations[name] = replace(
                place,
                flow={qualified(key): rewritten(value, meanings) for key, value in place.flow.items()},
                invariant=substitute(place.invariant, meanings),
                outputs={qualified(key): value for key, value in outputs.items()},
                rates=substitute(place.rates, meanings),
            )
        edges = tuple(
            replace(
                edge,
                guard=substitute(edge.guard, within[edge.source]),
                reset={qualified(key): rewritten(value, within[edge.source]) for key, value in edge.reset.items()},
                emit={
                    qualified(key): None if value is None else substitute(value, within[edge.source])
                    for key, value in edge.emit.items()
                },
                on=edge.on and qualified(edge.on),
            )
            for edge in automaton.edges
        )
        at = {name: At(qualified(name)) for name in locations}
        return Process(leaf.name, tuple(map(qualified, automaton.state)), locations, edges, at)


def with_place(places: Places, number: int, place: str) -> Places:
    return (*places[:number], place, *places[number + 1 :])


def _plain_automaton(leaf: Leaf, purpose: str) -> Automaton:
    if not isinstance(leaf.part, Automaton):
        raise ModelError(
            f"{leaf.name}: {purpose} cannot see inside a {type(leaf.part).__name__}; model it as an Automaton"
        )
    for edge in leaf.part.edges:
        if edge.call is not None:
            raise ModelError(f"{leaf.name}, {edge}: {purpose} cannot see inside a Python function; use a reset")
    return leaf.part


def rewritten(value: Expr | Range, meanings: Mapping[Any, Expr]) -> Expr | Range:
    if isinstance(value, Range):
        return Range(substitute(value.low, meanings), substitute(value.high, meanings))
    return substitute(value, meanings)


def as_range(value: Expr | Range) -> Range:
    return value if isinstance(value, Range) else Range(value, value)
