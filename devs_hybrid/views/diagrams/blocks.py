"""The block view as DOT, for other tools. The pictures come from `schematic`, since Graphviz cannot draw them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from ...model.automaton import Automaton
from ...model.network import MAX_DEPTH, Network
from ...model.parts import Kind, Part
from ..text import first
from .dot import BLUE, GREEN, INK, MUTED, Graph, Label, feedback, row, table

Path = tuple[str, ...]


class _End(NamedTuple):
    """Where a wire ends. `node` is the key of a part's box, or of the tag that stands for a network's own port."""

    node: tuple[str, ...]
    label: str
    kind: Kind


def is_block(part: Part) -> bool:
    return hasattr(part, "caption")


def draw_blocks(model: Part, depth: int | None) -> Graph:
    """Wires of one kind between the same two boxes share an arrow. With no `depth`, every subsystem is open."""
    levels = MAX_DEPTH if depth is None else depth
    graph = Graph(model.name, "b", nodesep=0.35, ranksep=0.4, newrank="true")
    wires: list[tuple[_End, _End]] = []
    _place(graph, model, (), levels, wires)
    arrows: dict[tuple[str, str, Kind], list[str]] = {}
    for source, target in wires:
        label = " -> ".join(dict.fromkeys(filter(None, (source.label, target.label))))
        arrows.setdefault((graph.ids[source.node], graph.ids[target.node], source.kind), []).append(label)
    backwards = feedback((start, end) for start, end, _ in arrows)
    for (start, end, kind), labels in arrows.items():
        colour, style = (GREEN, "dashed") if kind == "event" else (INK, "solid")
        text = table(row(line, colour, 10) for line in first(labels, 8) if line)
        graph.edge((start, end, kind), start, end, (start, end) in backwards, label=text, color=colour, style=style)
    return graph


def _place(graph: Graph, part: Part, path: Path, depth: int, wires: list[tuple[_End, _End]]) -> None:
    if not isinstance(part, Network) or len(path) > depth:
        look = {"style": "filled", "fillcolor": "#fdf8ec"} if is_block(part) else {"fillcolor": "#f1f6fb"}
        graph.node(("part", ".".join(path) or part.name), label=_box(part), margin="0.12,0.06", **look)
        return
    wires.extend(_wires(part, path, depth))
    with graph.cluster(part.name):
        _tags(graph, path, "input", list(part.inputs))
        for name, inner in part.parts.items():
            _place(graph, inner, (*path, name), depth, wires)
        _tags(graph, path, "output", list(part.outputs))


def _tags(graph: Graph, path: Path, side: str, ports: list[str]) -> None:
    for port in ports:
        label = table([row(port, INK, 10)])
        graph.node((side, *path, port), label=label, shape="cds", style="filled", fillcolor="#f3f4f6", width=0.5)


def _wires(network: Network, path: Path, depth: int) -> Iterator[tuple[_End, _End]]:
    end_at = partial(_end, network, path, depth)
    for name, targets in network.inputs.items():
        for end in (end_at(*target, "input") for target in targets):
            yield _End(("input", *path, name), "", end.kind), end
    for source, target in network.wires:
        yield end_at(*source, "output"), end_at(*target, "input")
    for name, source in network.outputs.items():
        start = end_at(*source, "output")
        yield start, _End(("output", *path, name), "", start.kind)


def _end(network: Network, path: Path, depth: int, name: str, port: str, side: str) -> _End:
    part, path = network.parts[name], (*path, name)
    kind = network._kind((name, port), side)
    if isinstance(part, Network) and len(path) <= depth:
        inner = part.by_path(port, side)
        return _end(part, path, depth, *inner, side) if inner else _End((side, *path, port), "", kind)
    return _End(("part", ".".join(path)), "" if port in ("in", "out") else port, kind)


def _box(part: Part) -> Label:
    rows = [row(part.name, BLUE, 13, bold=True), row(type(part).__name__, MUTED, 9)]
    if is_block(part):
        return table(rows + [row(line) for line in first(str(getattr(part, "caption", "")).splitlines(), 6)])
    if isinstance(part, Automaton) and len(part.locations) > 1:
        rows.append(row(" | ".join(first(list(part.locations), 5)), INK, 10))
    for side, ports in (("in", part.input_ports()), ("out", part.output_ports())):
        rows += [row(f"{side}: {', '.join(first(list(ports), 8))}", MUTED, 9)] if ports else []
    return table(rows)
