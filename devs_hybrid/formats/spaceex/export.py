"""Writing a model as a SpaceEx file with its configuration."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import sympy
from networkx.utils import UnionFind

from ...analysis.resolved import Process, Resolved
from ...coupled.settings import positive
from ...errors import ModelError
from ...expressions.symbolic import TIME, At, Expr, Range, names_in, substitute, symbol
from ...files import PathLike, check_writable, replacing
from ...model.automaton import Automaton
from ...model.parts import Part
from ...model.system import System
from ..naming import Namer, identifier
from .bounds import EVERYTHING, within
from .cascades import Composition, Move, State
from .document import LABELS_NOTE
from .notation import Notation, convex_cases
from .spelling import spellings

_NAMESPACE = "http://www-verimag.imag.fr/xml-namespaces/sspaceex"


def export_spaceex(
    model: Part, path: PathLike, *, unsafe: Any = None, until: float | None = None, step: float | None = None
) -> None:
    """Write the model to `path`, and its initial states to the `.cfg` file of the same name.

    `unsafe`, `until` and `step` become the forbidden states, the time horizon and the sampling time. By default they
    are the model's own.
    """
    file = Path(path)
    if file.suffix.lower() != ".xml":
        raise ModelError(f"{file}: the name of a SpaceEx file ends in .xml")
    check_writable(file)
    check_writable(file.with_suffix(".cfg"))
    writer = _Writer(model, unsafe)
    durations = {}
    for key, option, value in (("time-horizon", "until", until), ("sampling-time", "step", step)):
        if (value := model.defaults.get(option) if value is None else value) is not None:
            durations[key] = repr(positive(value, option))
    xml, config = writer.xml(), writer.config(durations)
    with replacing(file.with_suffix(".cfg")) as config_scratch, replacing(file) as xml_scratch:
        xml_scratch.write_bytes(xml.encode())
        config_scratch.write_bytes(config.encode())


def _expressions(process: Process) -> list[Expr]:
    return process.expressions(lambda place: (place.rates, *place.flow.values(), *place.outputs.values()))


def _symbols(expressions: Iterable[Expr]) -> set[Any]:
    return {found for expression in expressions for found in expression.free_symbols}


def _groups(resolved: Resolved) -> list[list[Process]]:
    """Automata stay apart unless one sends another events, or can change what its invariant or its formulas mean."""
    ties, processes = UnionFind(), resolved.processes
    reset = {name for process in processes for edge in process.edges for name in edge.reset}
    for number, process in enumerate(processes):
        watched = {name for place in process.locations.values() for name in names_in(place.invariant) if name in reset}
        ports = [port for edge in process.edges for event in edge.emit for port in resolved.receivers.get(event, ())]
        tests = [found for found in _symbols(_expressions(process)) if isinstance(found, At)]
        heard = [edge.on for edge in process.edges if edge.on]
        ties.union(number, *process.variables, *process.at.values(), *watched, *ports, *heard, *tests)
    groups: dict[Any, list[Process]] = {}
    for number, process in enumerate(processes):
        groups.setdefault(ties[number], []).append(process)
    return list(groups.values())


class _Component:
    """A base component: its `composition`, the `names` of its locations, and the `outputs` that it defines."""

    def __init__(self, name: str, composition: Composition, outputs: Mapping[str, Expr]) -> None:
        self.name, self.composition, self.outputs, self.processes = name, composition, outputs, composition.processes
        namer, self.names = Namer(), {}
        for state in composition.states:
            places = [place for p, place in zip(self.processes, state.places, strict=True) if len(p.locations) > 1]
            wish = "_".join(places)[:150] or state.places[0]
            self.names[state] = namer(identifier(wish + "_instant" * bool(state.exempt)))
        self.variables = [name for process in self.processes for name in process.variables]
        self.inputs: dict[str, Range] = {}
        self.read = _symbols([*outputs.values(), *(e for process in self.processes for e in _expressions(process))])


class _Writer:
    def __init__(self, model: Part, unsafe: Any) -> None:
        system = System(model)
        automata = {leaf: leaf.part for leaf in system.leaves if isinstance(leaf.part, Automaton)}
        self.params = {leaf.qualified(k): value for leaf, part in automata.items() for k, value in part.params.items()}
        self.resolved = resolved = Resolved(model, "the SpaceEx export", self.params)
        unsafe = model.defaults.get("unsafe") if unsafe is None else unsafe
        self.unsafe = None if unsafe is None else resolved.condition(unsafe)
        self._values = {symbol(name): value for name, value in self.params.items()}
        self._box = {symbol(name): self._numeric(ends) for name, ends in (resolved.variables | resolved.inputs).items()}
        self._box[TIME] = Range(sympy.S.Zero, sympy.S.Zero)
        self._outputs = {leaf.name: [*map(leaf.qualified, part.outputs)] for leaf, part in automata.items()}
        self.aliases = {name: str(pin) for name, pin in system.outputs.items() if name in resolved.signals}
        for name in [name for name in self.aliases if name not in resolved.variables]:
            self._outputs[system.outputs[name].leaf.name].append(name)
        self.system = identifier(model.name)
        groups, namer = _groups(resolved), Namer([self.system])
        self.components = [
            self._component(self.system if len(groups) == 1 else namer(identifier(group[0].name)), group)
            for group in groups
        ]
        self._name_variables()
        for leaf, process in zip(automata, resolved.processes, strict=True):
            self.notation.spellings.update(spellings(leaf, process, resolved.signals, self.notation))

    def _numeric(self, ends: Range) -> Range:
        return Range(*(substitute(end, self._values) for end in ends))

    def _component(self, name: str, group: Sequence[Process]) -> _Component:
        """Our runs may start outside an invariant, and leave at once."""
        here = {test: sympy.true if place == p.initial else sympy.false for p in group for place, test in p.at.items()}
        given = set(sympy.And.make_args(self.resolved.initially))
        needed = (part for p in group for part in sympy.And.make_args(p.locations[p.initial].invariant))
        meanings = self._values | here
        inside = all(part in given or within(substitute(part, meanings), self._box) is sympy.true for part in needed)
        unsafe = sympy.false if self.unsafe is None else self.unsafe
        outputs = {key: self.resolved.signals[key] for process in group for key in self._outputs[process.name]}
        return _Component(name, Composition(group, self.resolved.receivers, unsafe, not inside), outputs)

    def _name_variables(self) -> None:
        """Free inputs and the clock are the business of the first component that reads them."""
        first, unread = self.components[0], _symbols([] if self.unsafe is None else [self.unsafe])
        for name, ends in self.resolved.inputs.items():
            owner = next((part for part in self.components if symbol(name) in part.read), first)
            owner.inputs[name] = ends
            owner.read |= _symbols(ends)
        outputs = [name for component in self.components for name in component.outputs]
        namer = Namer()
        self.names: dict[Any, str] = {
            symbol(name): namer(identifier(name, dots=True))
            for name in (*self.resolved.variables, *self.resolved.inputs, *outputs, *self.params)
        }
        if TIME in unread or any(TIME in component.read for component in self.components):
            self.names[TIME] = namer("time")
        primes = {symbol(f"{name}'"): f"{self.names[symbol(name)]}'" for name in self.resolved.variables}
        self._tests = {
            (component.name, state): At(f"{component.name}.{name}")
            for component in self.components
            for state, name in component.names.items()
        }
        tests = {test: "loc({}) == {}".format(*test.name.split(".")) for test in self._tests.values()}
        self.notation = Notation(self.names | primes | tests)

    def xml(self) -> str:
        root = Element("sspaceex", xmlns=_NAMESPACE, version="0.2", math="SpaceEx")
        declared = [self._add_base(root, component) for component in self.components]
        if len(self.components) > 1:
            network = SubElement(root, "component", id=self.system)
            for variable in self.names:
                self._add_param(network, variable, variable.name in self.resolved.variables or variable is TIME)
            for number, (component, variables) in enumerate(zip(self.components, declared, strict=True)):
                bind = SubElement(network, "bind", {"component": component.name, "as": component.name}, **_spot(number))
                for variable in variables:
                    SubElement(bind, "map", key=self.names[variable]).text = self.names[variable]
        ElementTree.indent(root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'

    def _add_param(self, parent: Element, variable: Any, controlled: bool) -> None:
        dynamics = "const" if variable in self._values else "any"
        attributes = {"name": self.names[variable], "type": "real", "local": "false", "d1": "1", "d2": "1"}
        SubElement(parent, "param", attributes, dynamics=dynamics, controlled=str(controlled).lower())

    def _add_base(self, root: Element, component: _Component) -> list[Any]:
        """Returns the variables that it declares."""
        element = SubElement(root, "component", id=component.name)
        has_clock = TIME in self.names and component is self.components[0]
        own = {*map(symbol, component.variables), *([TIME] if has_clock else [])}
        needed = own | component.read | {*map(symbol, (*component.inputs, *component.outputs))}
        variables = [variable for variable in self.names if variable in needed or len(self.components) == 1]
        for variable in variables:
            self._add_param(element, variable, variable in own)
        numbers = {state: str(number) for number, state in enumerate(component.names, 1)}
        for number, (state, name) in enumerate(component.names.items()):
            location = SubElement(element, "location", id=numbers[state], name=name, **_spot(number))
            if labels := _labels(component, state):
                SubElement(location, "note").text = LABELS_NOTE + ", ".join(labels)
            _add_text(location, "invariant", self._invariant(component, state))
            clock = [f"{self.names[TIME]}' == 1"] if has_clock else []
            _add_text(location, "flow", ["false"] if state.exempt else self._flow(component, state) + clock)
        for move in component.composition.moves:
            for case in convex_cases(move.guard, move.where):
                transition = SubElement(element, "transition", source=numbers[move.source], target=numbers[move.target])
                transition.attrib.update({"asap": "true"} if move.urgent else {})
                _add_text(transition, "guard", self.notation.all_of(case))
                _add_text(transition, "assignment", self._assignment(move))
        return variables

    def _invariant(self, component: _Component, state: State) -> list[str]:
        composition = component.composition
        numbers = [number for number in range(len(state.places)) if number not in state.exempt]
        parts = self.notation.all_of(composition.invariant(number, state.places) for number in numbers)
        for name, value in {**component.inputs, **component.outputs}.items():
            parts += self.notation.inside(self.names[symbol(name)], composition.at(value, state.places))
        return parts

    def _flow(self, component: _Component, state: State) -> list[str]:
        parts = []
        for process, place in zip(component.processes, state.places, strict=True):
            location = process.locations[place]
            if location.rates.has(sympy.Or, sympy.Not, sympy.Ne):
                raise ModelError(f"{process.name}, location {place!r}: SpaceEx needs rates that are joined by 'and'")
            joint = location.constrained_rates()
            for name in process.variables:
                flow = location.flow.get(name, EVERYTHING if name in joint else sympy.S.Zero)
                parts += self.notation.inside(
                    f"{self.names[symbol(name)]}'", component.composition.at(flow, state.places)
                )
            parts += self.notation.all_of([location.rates])
        return parts

    def _assignment(self, move: Move) -> list[str]:
        parts = []
        for name, value in move.update.items():
            if value == EVERYTHING:
                raise ModelError(f"{move.where}: SpaceEx cannot reset {name} to any number; give its range an end")
            parts += self.notation.inside(f"{self.names[symbol(name)]}'", value)
        return parts

    def config(self, durations: Mapping[str, str]) -> str:
        notation, states = self.notation, [self.names[symbol(name)] for name in self.resolved.variables]
        initially = [self._tests[part.name, part.composition.states[0]] for part in self.components]
        parts = notation.all_of([*initially, self.resolved.initially])
        for name, value in (self.resolved.variables | self.params).items():
            parts += notation.inside(self.names[symbol(name)], value)
        parts += [f"{self.names[TIME]} == 0"] if TIME in self.names else []
        options = {"system": self.system, "initially": f'"{" & ".join(parts)}"'}
        if self.unsafe is not None:
            options["forbidden"] = f'"{" & ".join(notation.all_of([self._forbidden(self.unsafe)])) or "true"}"'
        options |= {**durations, "scenario": "supp", "directions": "box", "iter-max": "-1", "output-format": "GEN"}
        options["output-variables"] = f'"{", ".join(states[:2])}"'
        return "".join(f"{key} = {value}\n" for key, value in options.items())

    def _forbidden(self, unsafe: Expr) -> Expr:
        tests: dict[Any, list[At]] = {test: [] for test in unsafe.atoms(At)}
        for component in self.components:
            for state in component.names:
                for process, place in zip(component.processes, state.places, strict=True):
                    tests.get(process.at[place], []).append(self._tests[component.name, state])
        return substitute(unsafe, {test: sympy.Or(*found) for test, found in tests.items()})


def _labels(component: _Component, state: State) -> list[str]:
    """The names by which `at(...)` knew a location, where the file would not give them."""
    labels = []
    for process, place in zip(component.processes, state.places, strict=True):
        labels += [process.at[place].name, f"{process.name}.{place}", *sorted(process.locations[place].labels)]
    known = (component.names[state], f"{component.name}.{component.names[state]}")
    return [label for label in dict.fromkeys(labels) if label not in known and re.fullmatch(r"[\w .-]+", label)]


def _spot(number: int) -> dict[str, Any]:
    """A place on a grid, for SpaceEx's editor."""
    return {"x": str(200 + 400 * (number % 4)), "y": str(150 + 300 * (number // 4))}


def _add_text(parent: Element, tag: str, parts: Sequence[str]) -> None:
    if parts:
        SubElement(parent, tag).text = " &\n        ".join(parts)
