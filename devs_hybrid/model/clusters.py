"""Discrete parts that send each other events run together, in the rounds of Parallel DEVS."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..devs.resultant import Node, Resultant
from .discrete import Discrete
from .system import Leaf, Pin


class Cluster:
    """Such parts, in the order of their names. `name` is the first one's."""

    def __init__(self, leaves: Iterable[Leaf]) -> None:
        self.leaves = sorted(leaves, key=lambda leaf: leaf.name)
        self.name = self.leaves[0].name
        self.parts = {leaf.name: leaf.part for leaf in self.leaves if isinstance(leaf.part, Discrete)}

    def resultant(self) -> Resultant:
        """Fresh copies of the users' models, coupled."""
        resultant = Resultant()
        for name, part in self.parts.items():
            resultant.add(name, *part.instantiate(), part.phase)
        for leaf in self.leaves:
            for port, pin in _inner_wires(leaf):
                resultant.connect(Node(pin.leaf.name, pin.port, True), Node(leaf.name, port, False))
        return resultant

    def port(self, part: str, port: str) -> str:
        """The port of the whole that stands for one of a part."""
        return port if part == self.name else f"{part}:{port}"

    def inputs(self) -> dict[Pin, list[Pin]]:
        """Each input, and what drives it from outside the rounds: automata, blocks and signals."""
        return {
            Pin(leaf, port): [pin for pin in leaf.drivers.get(port, ()) if not _is_inner(pin)]
            for leaf in self.leaves
            for port in leaf.part.input_ports()
        }


def clusters(leaves: Sequence[Leaf]) -> list[Cluster]:
    discrete = [leaf for leaf in leaves if isinstance(leaf.part, Discrete)]
    if not discrete:
        return []
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(discrete)
    graph.add_edges_from((leaf, pin.leaf) for leaf in discrete for _, pin in _inner_wires(leaf))
    return [Cluster(group) for group in networkx.connected_components(graph)]


def _is_inner(driver: Pin) -> bool:
    return isinstance(driver.leaf.part, Discrete) and driver.leaf.part.output_ports()[driver.port] == "event"


def _inner_wires(leaf: Leaf) -> list[tuple[str, Pin]]:
    return [(port, pin) for port, pins in leaf.drivers.items() for pin in pins if _is_inner(pin)]
