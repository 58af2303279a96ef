"""Plain boxes and arrows in rows, for a graph that Graphviz would draw as one long ribbon."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from .layers import Net, Pin, layers_of
from .layout import lay_out
from .shapes import Element
from .symbols import plain_box
from .wires import wire_shapes

_MOST_IN_A_ROW = 8


def in_rows(boxes: Mapping[str, tuple[str, str, str]], arrows: Sequence[tuple[str, str]]) -> list[Element]:
    """The boxes, each a name, a note and a fill, and then the arrows between their keys. Empty if one row will do."""
    numbers = {key: number for number, key in enumerate(boxes)}
    pairs = [(numbers[source], numbers[target]) for source, target in arrows]
    layers = layers_of(len(boxes), [Net(Pin(source, 0), [Pin(target, 0)]) for source, target in pairs], ())
    if max(layers, default=0) < _MOST_IN_A_ROW:
        return []
    inputs, outputs = [0] * len(boxes), [0] * len(boxes)
    nets = {}
    returns = {source: layers[target] for source, target in pairs if layers[target] <= layers[source]}

    def rank(pair: tuple[int, int]) -> tuple[int, ...]:
        """From the top port down: the main path, arrows to boxes that feed back, and the feedback itself."""
        span = layers[pair[1]] - layers[pair[0]]
        return span <= 0, span, returns.get(pair[1], -1), pair[0]

    for source, target in sorted(pairs, key=rank):
        nets[source, target] = Net(Pin(source, outputs[source]), [Pin(target, inputs[target])])
        outputs[source] += 1
        inputs[target] += 1
    symbols = [plain_box(*box, *counts) for box, *counts in zip(boxes.values(), inputs, outputs, strict=True)]
    layout = lay_out(symbols, layers, [nets[pair] for pair in pairs], ())
    placed = [each.moved(*layout.corners[number]) for number, each in enumerate(symbols)]
    elements = [each.elements[0] for each in placed]
    for index, pair in enumerate(pairs):
        tail, (head,) = nets[pair]
        start, end = placed[tail.block].outputs[tail.port], placed[head.block].inputs[head.port]
        elements.append(Element("edge", wire_shapes(layout.segments[index], start[:2], [end], "signal"), {}))
    return elements
