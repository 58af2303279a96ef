"""A model with automata in place of its discrete parts."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

import sympy
from sympy.core.relational import Relational

from ...devs.resultant import Node
from ...errors import ModelError
from ...expressions.symbolic import TIME, Expr, Text, substitute, symbol
from ...expressions.texts import texts_sent
from ...model.automaton import Automaton, Edge
from ...model.clusters import Cluster, clusters
from ...model.discrete import Discrete
from ...model.observers import announce
from ...model.parts import Part
from ...model.system import Flat, Leaf, Pin, System, may_hear_text
from .automata import Automata, identifier
from .exploration import Exploration
from .rounds import MEASURED, Input
from .unknowns import rational


def translated(model: Part, purpose: str, asked: Collection[str] = ()) -> Part:
    """The model itself if it has no discrete part. `asked` names the places that properties test."""
    system = System(model)
    if not any(isinstance(leaf.part, Discrete) for leaf in system.leaves):
        return model
    flat, sources, new = Flat(system), dict[Node, list[Pin]](), list[Leaf]()
    plant = [leaf for leaf in flat.leaves if not isinstance(leaf.part, Discrete)]
    for leaf in plant:
        _check_times(leaf, purpose)
    for cluster in clusters(flat.leaves):
        senders: dict[Input, list[Pin]] = {}
        for leaf, index, given, value in list(plant_inputs(cluster, purpose)):
            _announce(leaf, index, value, senders.setdefault(given, []))
        heard = heard_outputs(cluster, plant)
        automata = Automata(cluster, Exploration(cluster, list(senders), heard.__contains__, purpose), senders, asked)
        sources |= automata.sources
        new += automata.leaves
        held = [Pin(leaf, port) for leaf in cluster.leaves for port in cluster.parts[leaf.name].holds]
        flat.outputs |= {str(pin): pin for pin in held}

    def moved(pin: Pin) -> list[Pin]:
        return sources.get(Node(pin.leaf.name, pin.port, True), []) if isinstance(pin.leaf.part, Discrete) else [pin]

    for leaf in plant:
        drivers = {port: [new for pin in pins for new in moved(pin)] for port, pins in leaf.drivers.items()}
        leaf.drivers = {port: pins for port, pins in drivers.items() if pins}
    flat.outputs = {name: new for name, pin in flat.outputs.items() for new in moved(pin)[:1]}
    flat.leaves, flat.inputs = [*new, *plant], {}
    return flat


def _check_times(leaf: Leaf, purpose: str) -> None:
    """A discrete part's 1/3 is a third, but an automaton's is 0.333...3. They would tie only in a run."""
    if not isinstance(automaton := leaf.part, Automaton):
        return
    places, params = automaton.checked_locations().values(), {symbol(k): v for k, v in automaton.params.items()}
    clocks = {TIME, *(symbol(name) for place in places for name, flow in place.flow.items() if flow == 1)}
    for condition in (*(place.invariant for place in places), *(edge.guard for edge in automaton.edges)):
        for test in (test for test in condition.atoms(Relational) if test.free_symbols & clocks):
            for number in substitute(test, params).atoms(sympy.Rational):
                if number.q > 10**12 >= (meant := rational(float(number))).denominator:
                    raise ModelError(
                        f"{leaf.name}: {purpose} cannot tell whether its time {float(number)!r} coincides with those "
                        f'of the discrete parts; write it exactly, as the text "{meant}"'
                    )


def heard_outputs(cluster: Cluster, plant: Collection[Leaf]) -> set[Node]:
    """The outputs of a cluster that matter outside it."""
    wired = (pin for leaf in plant for pins in leaf.drivers.values() for pin in pins if pin.leaf in cluster.leaves)
    held = {Node(name, port, True) for name, part in cluster.parts.items() for port in part.holds}
    return held | {Node(pin.leaf.name, pin.port, True) for pin in wired}


def plant_inputs(cluster: Cluster, purpose: str) -> Iterator[tuple[Leaf, int, Input, Expr | None]]:
    """Each edge that sends to a cluster, by its leaf and index; what it sends; and the value, if that is measured."""
    wires: dict[Leaf, list[tuple[Node, str]]] = {}
    for (leaf, port), drivers in sorted(
        cluster.inputs().items(), key=lambda item: cluster.port(item[0].leaf.name, item[0].port)
    ):
        if leaf.part.input_ports()[port] == "signal":
            raise ModelError(
                f"{leaf.name}: {purpose} cannot follow the signal at its input {port!r}; send it events instead, "
                "from an edge with emit= or from the sample of a SampleHold"
            )
        for sender, event in drivers:
            wires.setdefault(sender, []).append((Node(leaf.name, port, False), event))
    for sender, ends in wires.items():
        if not isinstance(sender.part, Automaton):
            raise ModelError(f"{sender.name}: {purpose} cannot see inside a {type(sender.part).__name__}")
        for index, edge in enumerate(sender.part.edges):
            values = [(node, _value(sender, edge, event, purpose)) for node, event in ends if event in edge.emit]
            measured = list({value for _, value in values if isinstance(value, sympy.Basic)})
            if len(measured) > 1:
                raise ModelError(
                    f"{sender.name}, {edge}: {purpose} follows one measured value to {cluster.name}, not two"
                )
            if values:
                given = tuple((node, MEASURED if isinstance(value, sympy.Basic) else value) for node, value in values)
                yield sender, index, given, measured[0] if measured else None


def _value(sender: Leaf, edge: Edge, event: str, purpose: str) -> Any:
    """The message that an event becomes, if it is always the same; otherwise its expression."""
    assert isinstance(sender.part, Automaton)
    if (value := edge.emit[event]) is None or isinstance(value, Text):
        return None if value is None else value.name
    if texts_sent(value) or (edge.on and value == symbol(edge.on) and may_hear_text(sender, edge.on)):
        raise ModelError(
            f"{sender.name}, {edge}: {purpose} needs to know which text {event!r} brings a discrete part; "
            "send each from an edge of its own"
        )
    number = substitute(value, {symbol(name): known for name, known in sender.part.params.items()})
    return float(number) if number.is_number else value


def _announce(leaf: Leaf, index: int, value: Expr | None, pins: list[Pin]) -> None:
    """Let an edge emit one event for all that it sends to a cluster, as that arrives in one bag."""
    automaton = leaf.part
    assert isinstance(automaton, Automaton)
    edge = automaton.edges[index]
    if (pin := next((pin for pin in pins if pin.leaf is leaf), None)) is None:
        taken = {*automaton.input_ports(), *automaton.output_ports(), *automaton.params}
        pins.append(pin := Pin(leaf, identifier(f"{next(iter(edge.emit))}_sent", taken)))
    announce(leaf, [index], pin.port, value)
