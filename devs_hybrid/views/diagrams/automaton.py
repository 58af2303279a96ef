"""The automaton view: locations and edges."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import sympy

from ...errors import ModelError
from ...expressions.symbolic import Range, show
from ...model.automaton import Automaton, Edge, Location
from ...model.network import Network
from ...model.parts import Part
from ..text import first
from .blocks import is_block
from .dot import BLUE, GREEN, INK, MOST_WRITTEN, MUTED, RED, Graph, Label, row, table

_MOST_LINES = 12  # of flows, resets or parameters in one label


def draw_automata(model: Part) -> Graph:
    """Every automaton of a model. Blocks are left out of a network, unless they switch or it has nothing else."""
    automata = {name: part for name, part in islice(_leaves(model, ""), MOST_WRITTEN) if isinstance(part, Automaton)}
    if not automata:
        raise ModelError(f"{model.name}: it holds no automaton; draw the view 'blocks' or 'devs'")
    automata = {name: part for name, part in automata.items() if part.edges or not is_block(part)} or automata
    graph = Graph(model.name, "a", nodesep=0.35, ranksep=0.3)
    for name, automaton in reversed(automata.items()):  # Graphviz stacks frames from the bottom up
        with graph.cluster(name, _declarations(automaton)):
            _draw(graph, name, automaton)
    return graph


def _leaves(part: Part, path: str) -> Iterator[tuple[str, Part]]:
    if isinstance(part, Network):
        for name, inner in part.parts.items():
            yield from _leaves(inner, f"{path}.{name}" if path else name)
    else:
        yield path or part.name, part


def _draw(graph: Graph, name: str, automaton: Automaton) -> None:
    start = graph.node(("start", name), shape="point", width=0.1, color=INK, fillcolor=INK)
    nodes = {
        key: graph.node(("location", name, key), label=_location(location), fillcolor="#f1f6fb", margin="0.12,0.06")
        for key, location in automaton.checked_locations().items()
    }
    initial = _lines(automaton.state, _assignment) + _unless_true(automaton.initially)
    label = table(row(line, MUTED, 10) for line in initial)
    graph.edge(("initial", name), start, next(iter(nodes.values())), label=label)
    for index, edge in enumerate(automaton.edges):
        ends = nodes[edge.source], nodes[edge.target]
        graph.edge(("edge", name, index), *ends, label=_edge(edge), penwidth=2 if edge.urgent else 1)


def _declarations(automaton: Automaton) -> list[str]:
    inputs = _lines(automaton.inputs, lambda name, value: name if value is None else _equation(name, value))
    lines = [", ".join(_lines(automaton.params, _equation)), f"input {', '.join(inputs)}" if inputs else ""]
    return [line for line in lines if line]


def _location(location: Location) -> Label:
    flows = _lines(location.flow, lambda name, value: _equation(f"{name}'", value)) + _unless_true(location.rates)
    return table(
        [
            row(location.name, BLUE, 13, bold=True),
            row(", ".join(sorted(location.labels)), MUTED, 9) if location.labels else "",
            *map(row, flows + _lines(location.outputs, _equation)),
            *(row(line, RED) for line in _unless_true(location.invariant)),
        ]
    )


def _edge(edge: Edge) -> Label:
    events = _lines(edge.emit, lambda name, value: f"emit {name}" + ("" if value is None else f"({show(value)})"))
    lines = [
        ("urgent" if edge.urgent else "", MUTED),
        (f"on {edge.on}" if edge.on else "", GREEN),
        *((line, RED) for line in _unless_true(edge.guard)),
        *((line, INK) for line in _lines(edge.reset, _assignment)),
        (f"call {getattr(edge.call, '__name__', type(edge.call).__name__)}" if edge.call else "", INK),
        *((line, GREEN) for line in events),
    ]
    return table(row(text, colour) for text, colour in lines if text)


def _lines(values: Mapping[str, Any], write: Callable[[str, Any], str]) -> list[str]:
    return first([write(*item) for item in islice(values.items(), _MOST_LINES)], _MOST_LINES, len(values))


def _equation(name: str, value: Any) -> str:
    return f"{name} {'in' if isinstance(value, Range) else '='} {show(value)}"


def _assignment(name: str, value: Any) -> str:
    return f"{name} := {show(value)}"


def _unless_true(condition: Any) -> list[str]:
    return [] if condition is sympy.true else [show(condition)]
