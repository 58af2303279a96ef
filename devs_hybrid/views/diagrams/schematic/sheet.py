"""The block view. It reads the networks as written, so it can show one whose wiring is refused."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .... import blocks
from ....errors import ModelError
from ....model.arrays import Array
from ....model.network import End, Network
from ....model.parts import Kind, Part
from ..blocks import is_block
from ..dot import BLUE, Picture
from ..nesting import fitting_depth
from .layers import Net, Pin, layers_of, loop_starts
from .layout import lay_out
from .render import rendered
from .shapes import Element, rectangle, text
from .symbols import Anchor, Input, Symbol, part_symbol, symbol, terminal
from .wires import wire_shapes

MOST_DRAWN = 2000  # blocks and inputs together
_MOST_OPEN = 12  # boxes in a view whose depth is not given, and in one that shows what automata hold
_MOST_IDLE = 8  # ports without a wire, on one side of a box
_PADDING, _TITLE = 14, 24  # of a frame
_PLANTS = (blocks.Integrator, blocks.TransferFunction, blocks.StateSpace)


class Subsystem(NamedTuple):
    """A part, and the ports that are shown on it. Each input comes with the name of the signal that drives it."""

    part: Part
    path: tuple[str, ...] = ()
    inputs: Sequence[tuple[str, str]] = ()
    outputs: Sequence[str] = ()
    feedback: Collection[int] = ()  # the indices of the inputs that close a loop


class Schematic(Picture):
    """A block diagram, with subsystems open to `depth`. The key of a box in `ids` is `("part", its path)`."""

    def __init__(self, top: Part | Subsystem, depth: int | None = None, prefix: str = "b") -> None:
        if isinstance(top, Part):
            top = Subsystem(top, (), [(port, port) for port in top.input_ports()], _shown_outputs(top))
        super().__init__(top.part.name, prefix)
        self._size, self._opens_arrays = 0, depth is not None or isinstance(top.part, Array) and bool(top.path)
        self._closed: dict[str, Subsystem] = {}
        if not isinstance(top.part, Network) or (isinstance(top.part, Array) and not top.path and depth is None):
            ports = [{port: top.part[port] for port in side} for side in (top.part.input_ports(), top.outputs)]
            top = top._replace(part=Network(top.part.name, top.part, inputs=ports[0], outputs=ports[1]))
        if depth is None:
            depth = fitting_depth(top.part, lambda p: p.parts.values() if self.opens(p) else None, _MOST_OPEN)
        self._elements = _Sheet(self, top, depth, is_framed=False).drawn.elements
        for index, element in enumerate(self._elements):
            if path := element.data.get("part"):
                self.ids["part", path] = f"{prefix}{index}"
                self.closed.update({f"{prefix}{index}": self._closed[path]} if path in self._closed else {})
            elif element.data.get("kind") == "signal":
                self.signals[f"{prefix}{index}"] = [element.data["source"]]

    def opens(self, part: Part) -> bool:
        """An array is one stacked box, unless a depth is asked for."""
        return isinstance(part, Network) and (self._opens_arrays or not isinstance(part, Array))

    def count(self, size: int) -> None:
        self._size += size
        if self._size > MOST_DRAWN:
            raise ModelError(
                f"{self.name}: the diagram has over {MOST_DRAWN:,} boxes and arrows; "
                "draw one of its parts, close subsystems with depth=, or save it as .dot"
            )

    def render(self, kind: str) -> bytes:
        return rendered(self._elements, self.prefix, kind)


def _shown_outputs(part: Part) -> list[str]:
    """Those that are drawn even with no wire. The inner states of a block are not."""
    ports = list(part.output_ports())
    if isinstance(part, Network):
        return ports
    return [port for port in ports if not is_block(part) or port.startswith("out")] or ports[:_MOST_IDLE]


@dataclass
class _Node:
    """A part, or with none a terminal. An input is listed once for each wire into it, with that wire or None."""

    part: Part | None
    name: str
    inputs: list[tuple[str, _Wire | None]] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)


@dataclass(eq=False)
class _Wire:
    source: Pin
    kind: Kind
    name: str  # of its signal or event
    targets: list[Pin] = field(default_factory=list)


class _Sheet:
    """The inside of one network, as the symbol `drawn`."""

    def __init__(self, schematic: Schematic, subsystem: Subsystem, depth: int, is_framed: bool) -> None:
        assert isinstance(subsystem.part, Network)
        self._schematic, self._network, self._path = schematic, subsystem.part, subsystem.path
        schematic.count(len(self._network.parts) + len(self._network.wires))
        self._nodes = [_Node(part, name) for name, part in self._network.parts.items()]
        self._numbers = {name: number for number, name in enumerate(self._network.parts)}
        self._wires: dict[Hashable, _Wire] = {}
        entries, exits = self._connect(subsystem)
        layers = self._layers(entries, exits)
        if not (subsystem.path or exits):
            self._add_results(layers)
        self._feedback = {entries[index] for index in subsystem.feedback}
        symbols = [self._symbol(number, layers, depth, is_framed) for number in range(len(self._nodes))]
        self.drawn = self._assembled(symbols, layers, entries, exits, is_framed)

    def _connect(self, subsystem: Subsystem) -> tuple[list[int], list[int]]:
        """Make the wires, and return the terminals of the inputs and of the outputs."""
        network, first = self._network, len(self._nodes)
        arrivals: dict[End, list[_Wire]] = {}
        inner = [network.by_path(port, "output") or network.outputs[port] for port in subsystem.outputs]
        self._list_outputs([*(source for source, _ in network.wires), *inner])
        for port, signal in subsystem.inputs:
            ends = network.inputs.get(port) or [end for end in [network.by_path(port, "input")] if end]
            self._wires[len(self._nodes)] = wire = _Wire(
                Pin(len(self._nodes), 0), network._kind(ends[0], "input"), signal
            )
            self._nodes.append(_Node(None, port, outputs=[port]))
            for end in dict.fromkeys(ends):
                arrivals.setdefault(end, []).append(wire)
        for source, target in network.wires:
            arrivals.setdefault(target, []).append(self._wire_from(source))
        for name, port in [*((n, p) for n, part in network.parts.items() for p in part.input_ports()), *arrivals]:
            node = self._nodes[self._numbers[name]]
            if (name, port) in arrivals:
                for wire in arrivals[name, port]:
                    self._attach(wire, self._numbers[name], port)
                arrivals[name, port] = []
            elif len(node.inputs) < _MOST_IDLE or isinstance(node.part, Network):
                node.inputs.append((port, None))
        middle = len(self._nodes)
        for port, source in zip(subsystem.outputs, inner, strict=True):
            self._add_exit(port, source)
        return list(range(first, middle)), list(range(middle, len(self._nodes)))

    def _list_outputs(self, used: Sequence[End]) -> None:
        for name, port in dict.fromkeys(used):
            self._nodes[self._numbers[name]].outputs.append(port)
        for node, part in zip(self._nodes, self._network.parts.values(), strict=True):
            idle = _shown_outputs(part)[:_MOST_IDLE] if isinstance(part, Network) or not node.outputs else []
            ranks = {port: rank for rank, port in enumerate(part.output_ports())}
            node.outputs = sorted(dict.fromkeys(node.outputs + idle), key=lambda port: ranks.get(port, len(ranks)))

    def _wire_from(self, source: End) -> _Wire:
        if source not in self._wires:
            number = self._numbers[source[0]]
            pin = Pin(number, self._nodes[number].outputs.index(source[1]))
            self._wires[source] = _Wire(pin, self._network._kind(source, "output"), ".".join((*self._path, *source)))
        return self._wires[source]

    def _attach(self, wire: _Wire, number: int, port: str) -> None:
        wire.targets.append(Pin(number, len(self._nodes[number].inputs)))
        self._nodes[number].inputs.append((port, wire))

    def _add_exit(self, name: str, source: End) -> None:
        self._nodes.append(_Node(None, name))
        self._attach(self._wire_from(source), len(self._nodes) - 1, name)

    def _nets(self) -> list[Net]:
        return [Net(wire.source, wire.targets) for wire in self._wires.values()]

    def _layers(self, entries: Sequence[int], exits: Sequence[int]) -> list[int]:
        subtracted = {
            Pin(number, index)
            for number, node in enumerate(self._nodes)
            for index, (port, _) in enumerate(node.inputs)
            if isinstance(node.part, blocks.Sum) and node.part.signs[int(port[2:]) - 1] == "-"
        }
        layers = layers_of(len(self._nodes), self._nets(), subtracted)
        parts = layers[: len(self._numbers)]
        return parts + [min(parts) - 1] * len(entries) + [max(parts) + 1] * len(exits)

    def _add_results(self, layers: list[int]) -> None:
        """As in a textbook, an arrow leaves the last block of a chain, and the plant that ends an outer loop."""
        starts = loop_starts(self._nets(), layers)
        for number, node in enumerate(self._nodes[: len(self._numbers)]):
            if node.part and is_block(node.part) and node.outputs == ["out"] and self._wires:
                wire = self._wires.get((node.name, "out"))
                ends = [layers[target.block] for target in wire.targets] if wire else []
                closes = bool(ends) and min(ends) == starts[number] and max(ends) <= layers[number]
                if not wire or (closes and isinstance(node.part, _PLANTS)):
                    self._add_exit("", (node.name, "out"))
                    layers.append(layers[number] + 1)

    def _symbol(self, number: int, layers: Sequence[int], depth: int, is_framed: bool) -> Symbol:
        node = self._nodes[number]
        if node.part is None:
            # A wire that crosses a frame by a path has no port there.
            is_port = not is_framed or node.name in (self._network.outputs if node.inputs else self._network.inputs)
            return terminal(node.name if is_port else "", not node.inputs, not is_framed)
        path, inputs = (*self._path, node.name), []
        for port, wire in node.inputs:
            driver = wire.source.block if wire else None
            is_feedback = driver is not None and (layers[driver] >= layers[number] or driver in self._feedback)
            distance = 0 if driver is None else abs(layers[driver] - layers[number])
            inputs.append(Input(port, is_feedback, driver is None or not self._nodes[driver].inputs, distance))
        if isinstance(node.part, Network):
            signals = [(port, wire.name if wire else ".".join((*path, port))) for port, wire in node.inputs]
            feedback = [index for index, each in enumerate(inputs) if each.is_feedback]
            subsystem = Subsystem(node.part, path, signals, node.outputs, feedback)
            if depth > 0 and self._schematic.opens(node.part):
                return _Sheet(self._schematic, subsystem, depth - 1, is_framed=True).drawn
            self._schematic._closed[".".join(path)] = subsystem
        return part_symbol(node.part, ".".join(path), inputs, node.outputs, len(self._numbers) > _MOST_OPEN)

    def _assembled(
        self, symbols: Sequence[Symbol], layers: Sequence[int], entries: list[int], exits: list[int], is_framed: bool
    ) -> Symbol:
        layout = lay_out(symbols, layers, self._nets(), entries + exits)
        title = text(8 - _PADDING, 13 - _TITLE - _PADDING / 2, self._network.name, 12, BLUE, "left")
        left, right = -_PADDING, max(layout.width, title.width) + _PADDING
        placed = [each.moved(*layout.corners[number]) for number, each in enumerate(symbols)]
        elements = [element for each in placed for element in each.elements]
        borders: dict[int, Anchor] = {}
        for index, wire in enumerate(self._wires.values()):
            start = placed[wire.source.block].outputs[wire.source.port]
            ends = {target: placed[target.block].inputs[target.port] for target in wire.targets}
            for block, anchor in [(wire.source.block, start), *((t.block, end) for t, end in ends.items())]:
                if is_framed and self._nodes[block].part is None:
                    borders[block] = Anchor(right if self._nodes[block].inputs else left, anchor.y, has_arrow=False)
                    layout.segments[index].append((anchor[:2], borders[block][:2]))
            origin = borders.get(wire.source.block, start)[:2]
            shapes = wire_shapes(layout.segments[index], origin, ends.values(), wire.kind)
            elements.append(Element("edge", shapes, {"source": wire.name, "kind": wire.kind}))
        if not is_framed:
            return symbol(elements, [], [])
        box = left, -_TITLE - _PADDING // 2, right, layout.height + _PADDING
        frame = Element("frame", [rectangle(*box, colour="#b9c3ce", fill="#f8fafc", width=1), title], {})
        return symbol([frame, *elements], [borders[block] for block in entries], [borders[block] for block in exits])
