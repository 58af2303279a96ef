"""The first step of the layout: the column of each block, so that all wires but feedback run from left to right."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import networkx


class Pin(NamedTuple):
    """The input or output of that number, on the block of that number."""

    block: int
    port: int


class Net(NamedTuple):
    """An output, and the inputs that it drives."""

    source: Pin
    targets: Sequence[Pin]


def layers_of(count: int, nets: Iterable[Net], subtracted: Collection[Pin]) -> list[int]:
    """The column of each of `count` blocks. `subtracted` holds the inputs with a minus sign."""
    flow = networkx.DiGraph()
    flow.add_nodes_from(range(count))
    negative = set()
    for source, targets in nets:
        flow.add_edges_from((source.block, target.block) for target in targets if target.block != source.block)
        negative |= {(source.block, target.block) for target in targets if target in subtracted}
    _open_loops(flow, negative)
    order, layers = list(networkx.topological_sort(flow)), [0] * count
    for block in order:
        layers[block] = max((layers[before] + 1 for before in flow.pred[block]), default=0)
    for block in reversed(order):  # a source belongs next to what it drives
        if len(flow.succ[block]) > len(flow.pred[block]) or _only_feeds(flow, block):
            layers[block] = min(layers[after] for after in flow.succ[block]) - 1
    return layers


def loop_starts(nets: Iterable[Net], layers: Sequence[int]) -> dict[int, int]:
    """For each wired block, the column in which the outermost loop around it starts, or else its own."""
    flow = networkx.DiGraph((source.block, target.block) for source, targets in nets for target in targets)
    starts: dict[int, int] = {}
    for loop in networkx.strongly_connected_components(flow):
        starts.update(dict.fromkeys(loop, min(layers[block] for block in loop)))
    return starts


def _only_feeds(flow: networkx.DiGraph, block: int) -> bool:
    """Whether the block is in a chain that starts at a source and has no branches."""
    while len(flow.succ[block]) == 1 and len(flow.pred[block]) == 1:
        (block,) = flow.pred[block]
    return len(flow.succ[block]) == 1 and not flow.pred[block]


def _open_loops(flow: networkx.DiGraph, negative: Collection[tuple[int, int]]) -> None:
    """Remove the feedback, from the outer loops inwards.

    A loop starts where a signal enters it: if possible at a sum that subtracts the loop's own signal, since a
    disturbance enters too. Among equals, the block that was declared first wins.
    """
    whole, pending = flow.copy(), [set(flow)]
    while pending:
        for loop in list(networkx.strongly_connected_components(flow.subgraph(pending.pop()))):
            if len(loop) > 1:
                ranks = (
                    (loop.issuperset(whole.pred[b]), not any((a, b) in negative for a in flow.pred[b] if a in loop), b)
                    for b in loop
                )
                start = min(ranks)[-1]
                flow.remove_edges_from([(before, start) for before in flow.pred[start] if before in loop])
                pending.append(loop - {start})
