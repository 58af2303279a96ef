"""Automata that are added to a model to watch it. They change nothing in it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy

from ..devs.vocabulary import could_be_a_phase
from ..errors import ModelError, suggestion
from ..expressions.scope import Scope
from ..expressions.symbolic import At, Expr, apply, names_in, substitute, symbol
from .automaton import Automaton
from .clusters import clusters
from .discrete import Discrete
from .parts import Part
from .system import Flat, Leaf, Pin, System


class Observer(Automaton):
    """It takes its turn before the parts that it watches, so that it sees each state of an instant."""


class Stop(Automaton):
    """It ends a run. It takes the last turn, so that a part may still turn the state back from a strict border."""


class Lookout(Observer, Stop):
    """It tells a `Stop` to look at a state that may not outlast the instant."""


class Probes:
    """Wires from a copy of a model, which is `flat`, to an observer that is yet to be built.

    `read` turns a condition on the model into one on the observer's `inputs`.
    """

    def __init__(self, model: Part) -> None:
        self.flat = Flat(System(model))
        self.inputs: dict[str, list[Pin]] = {}
        self._names = dict(self.flat.outputs)
        for leaf in self.flat.leaves:
            part = leaf.part
            ports = [
                port for port, kind in (*part.input_ports().items(), *part.output_ports().items()) if kind == "signal"
            ]
            self._names |= {leaf.qualified(name): Pin(leaf, name) for name in (*ports, *getattr(part, "params", ()))}

    def parsed(self, source: Any, where: str) -> Expr:
        return Scope(self._names, places=True).condition(source, f"{self.flat.name}, {where}")

    def read(self, source: Any, where: str) -> Expr:
        condition = self.parsed(source, where)
        meanings = {symbol(name): self._signal(self._names[name]) for name in sorted(names_in(condition))}
        for place in sorted(condition.atoms(At), key=str):
            pins = [self._indicator(*found) for found in self.places(place)] or self._phases(place, where)
            meanings[place] = sympy.Or(*(apply(sympy.Gt, self._input(pin), sympy.S.Half) for pin in pins))
        return substitute(condition, meanings)

    def places(self, place: At) -> list[tuple[Leaf, list[str]]]:
        """The automata in which `at(place)` names locations, and those."""
        found: dict[Leaf, list[str]] = {}
        for leaf, location, names in self._locations():
            if place.name in names:
                found.setdefault(leaf, []).append(location)
        return list(found.items())

    def attach(self, observer: Automaton, events: Mapping[str, list[Pin]] | None = None) -> Flat:
        self.flat.leaves.append(Leaf((observer.name,), observer, {**self.inputs, **(events or {})}))
        return self.flat

    def _locations(self) -> Iterator[tuple[Leaf, str, set[str]]]:
        for leaf in self.flat.leaves:
            for name, location in leaf.part.checked_locations().items() if isinstance(leaf.part, Automaton) else ():
                yield leaf, name, {leaf.qualified(name), f"{leaf.name}.{name}", *location.labels}

    def _phases(self, place: At, where: str) -> list[Pin]:
        """An output of a discrete part that tells whether it is in a phase."""
        known = [name for _, _, names in self._locations() for name in sorted(names)]
        for cluster in clusters(self.flat.leaves):
            resultant = cluster.resultant()
            for timeline in sorted(resultant.timelines, key=lambda each: -len(each.path)):
                leaf = next(k for k in cluster.leaves if k.name == resultant.members[timeline.members[0]].part)
                for name in (place.name, f"{leaf.name}.{place.name}")[: 1 + (not leaf.prefix)]:
                    phase = name.removeprefix(f"{timeline.path}.")
                    if phase != name and could_be_a_phase(phase, timeline):
                        assert isinstance(leaf.part, Discrete)
                        port = _free_port(leaf)
                        leaf.part.indicators = leaf.part.indicators | {port: (timeline.path, phase)}
                        leaf.part._ports["output"][port] = "signal"
                        return [Pin(leaf, port)]
                known.append(f"{timeline.path}.{timeline.phase(True)}")
        hint = suggestion(place.name, known)
        raise ModelError(f"{self.flat.name}, {where}: unknown location {place.name!r} in at(...){hint}")

    def _signal(self, pin: Pin) -> Expr:
        leaf, name = pin
        if name in getattr(leaf.part, "params", ()):
            return leaf.part.params[name]  # type: ignore[attr-defined]
        if name in leaf.part.output_ports() or name in leaf.drivers:
            return self._input(leaf.drivers[name][0] if name in leaf.drivers else pin)
        assert isinstance(leaf.part, Automaton)
        return self._input(add_output(leaf, dict.fromkeys(leaf.part.checked_locations(), symbol(name))))

    def _indicator(self, leaf: Leaf, locations: list[str]) -> Pin:
        assert isinstance(leaf.part, Automaton)
        return add_output(leaf, {name: sympy.Integer(int(name in locations)) for name in leaf.part.checked_locations()})

    def _input(self, pin: Pin) -> Expr:
        self.inputs[name := f"in{len(self.inputs) + 1}"] = [pin]
        return symbol(name)


def _free_port(leaf: Leaf) -> str:
    taken = {*leaf.part.input_ports(), *leaf.part.output_ports(), *leaf.part.settable()}
    return next(name for count in itertools.count(1) if (name := f"observed{count}") not in taken)


def add_output(leaf: Leaf, values: Mapping[str, Expr]) -> Pin:
    """Give an automaton one more output, with a value for each location."""
    automaton, port = leaf.part, _free_port(leaf)
    assert isinstance(automaton, Automaton)
    automaton.locations = {
        name: replace(location, outputs={**location.outputs, port: values[name]})
        for name, location in automaton.checked_locations().items()
    }
    automaton.outputs = automaton.outputs | {port: next(iter(values.values()))}
    automaton._roles = automaton._roles | {port: "an output"}
    automaton._output_ports[port] = "signal"
    return Pin(leaf, port)


def announce(leaf: Leaf, edges: list[int], port: str | None = None, value: Expr | None = None) -> Pin:
    """Let some edges of an automaton emit one more event, by default under a new name."""
    automaton, port = leaf.part, port or _free_port(leaf)
    assert isinstance(automaton, Automaton)
    for index in edges:
        automaton.edges[index] = replace(automaton.edges[index], emit={**automaton.edges[index].emit, port: value})
    automaton._output_ports[port] = "event"
    return Pin(leaf, port)
