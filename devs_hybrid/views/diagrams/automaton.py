"""The automaton view: locations and edges."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import sympy

from ...errors import ModelError
from ...expressions.symbolic import DWELL, Range
from ...expressions.written import Written
from ...model.automaton import Automaton, Edge, Location
from ...model.discrete import Discrete
from ...model.network import Network
from ...model.parts import Part
from ..text import first
from .blocks import is_block
from .dot import BLUE, GREEN, INK, MOST_WRITTEN, MUTED, RED, Graph, Label, feedback, inches_of, row, table

_MOST_LINES = 12  # of flows, resets or parameters in one label
_MOST_UNIFORM = 60  # edges; a label on an edge is one more box to lay out


def draw_automata(model: Part, reasons: list[str] | None = None) -> Graph:
    """Every automaton of a model. Blocks are left out of a network, unless they switch or it has nothing else.

    Discrete parts are state graphs. Why one has none goes to `reasons`, or else into the drawing.
    """
    parts = dict(islice(_leaves(model, ""), MOST_WRITTEN))
    graph, missing = Graph(model.name, "a", nodesep=0.35, ranksep=0.3), []
    if any(isinstance(part, Discrete) for part in parts.values()):
        from .states import draw_state_graphs

        missing = draw_state_graphs(graph, model)
    automata = {name: part for name, part in parts.items() if isinstance(part, Automaton)}
    if not (automata or graph.ids):
        raise ModelError(
            missing[0] if missing else f"{model.name}: it holds no automaton; draw the view 'blocks' or 'devs'"
        )
    for reason in missing:
        if reasons is None:
            graph.node(("missing", reason), label=table([row(reason, MUTED, 10)]), fillcolor="white")
        else:
            reasons.append(reason)
    automata = {name: part for name, part in automata.items() if part.edges or not is_block(part)} or automata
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
    labels = list(map(_edge_lines, automaton.edges))
    # Graphviz makes no room beside a location for the label of a loop above it.
    widths = dict.fromkeys(automaton.checked_locations(), 0.75)
    for edge, lines in zip(automaton.edges, labels, strict=True):
        if edge.source == edge.target:
            widths[edge.source] = max([widths[edge.source], *(inches_of(text) for text, _ in lines)])
    look = {"fillcolor": "#f1f6fb", "margin": "0.12,0.06"}
    nodes = {
        key: graph.node(("location", name, key), label=_location(location), width=widths[key], **look)
        for key, location in automaton.checked_locations().items()
    }
    initial = _equations(automaton.state, automaton.written, "value of", "{} := {}")
    initial += _unless_true(automaton.initially, automaton.written, "initially")
    label = table(row(line, MUTED, 10) for line in initial)
    graph.edge(("initial", name), start, next(iter(nodes.values())), label=label)
    between = Counter(frozenset((edge.source, edge.target)) for edge in automaton.edges)
    # Once some labels lie on their edges, one that lay beside its edge would seem to belong to a neighbour.
    is_uniform = len(between) < len(automaton.edges) <= _MOST_UNIFORM
    backwards = feedback([("", next(iter(nodes))), *((edge.source, edge.target) for edge in automaton.edges)])
    for index, edge in enumerate(automaton.edges):
        key, ends = ("edge", name, index), (nodes[edge.source], nodes[edge.target])
        label = table(row(*line) for line in labels[index])
        back, width = (edge.source, edge.target) in backwards, 2 if edge.urgent else 1
        if label and (is_uniform or between[frozenset((edge.source, edge.target))] > 1):
            graph.edge_through_label(key, *ends, back, label, penwidth=width)
        else:
            graph.edge(key, *ends, back, label=label, penwidth=width, weight=1 if back else 4)  # keeps a cycle in a row


def _declarations(automaton: Automaton) -> list[str]:
    params = _equations(automaton.params, automaton.written, "value of")
    inputs = _equations(automaton.inputs, automaton.written, "input")
    return [line for line in (", ".join(params), f"input {', '.join(inputs)}" if inputs else "") if line]


def equations_in(location: Location) -> list[str]:
    written = location.written
    flows = _equations(location.flow, written, "flow of", "{}' {sign} {}") + _unless_true(
        location.rates, written, "rates"
    )
    return flows + _equations(location.outputs, written, "output")


def _location(location: Location) -> Label:
    return table(
        [
            row(location.name, BLUE, 13, bold=True),
            row(", ".join(sorted(location.labels)), MUTED, 9) if location.labels else "",
            *map(row, equations_in(location)),
            *(row(line, RED) for line in _unless_true(location.invariant, location.written, "invariant")),
        ]
    )


def _edge_lines(edge: Edge) -> list[tuple[str, str]]:
    """Each line of the label, and its colour."""
    lines = [
        ("urgent" if edge.urgent else "", MUTED),
        (f"on {edge.on}" if edge.on else "", GREEN),
        *((line, RED) for line in _unless_true(edge.guard, edge.written, "guard")),
        *((line, INK) for line in _equations(edge.reset, edge.written, "reset of", "{} := {}")),
        (f"call {getattr(edge.call, '__name__', type(edge.call).__name__)}" if edge.call else "", INK),
        *((f"emit {line}", GREEN) for line in _equations(edge.emit, edge.written, "value of", "{}({})")),
    ]
    return [line for line in lines if line[0]]


def _equations(values: Mapping[str, Any], written: Written, what: str, form: str = "{} {sign} {}") -> list[str]:
    """A line in that `form` for each name and its value, or the name alone if it has none."""
    values = {name: values[name] for name in values if name != DWELL} if DWELL in values else values
    lines = [
        name
        if value is None
        else form.format(name, written.show(f"{what} {name}", value), sign="in" if isinstance(value, Range) else "=")
        for name, value in islice(values.items(), _MOST_LINES)
    ]
    return first(lines, _MOST_LINES, len(values))


def _unless_true(condition: Any, written: Written, what: str) -> list[str]:
    return [] if condition is sympy.true else [written.show(what, condition)]
