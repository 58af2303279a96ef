"""The coupled models of the parts that are not automata."""

from __future__ import annotations

from ..atomic.delay import TransportDelay
from ..atomic.function import StaticFunction
from ..atomic.host import Host
from ..atomic.journal import Journal
from ..atomic.messages import Port
from ..atomic.rounding import Rounding
from ..atomic.source import Source
from ..atomic.turns import Turns
from ..blocks.primitives import Delay, Quantizer, Recording, Table
from ..devs.models import Atomic, Coupled
from ..devs.resultant import Node
from ..errors import ModelError
from ..expressions.binding import signal_port
from ..model.clusters import Cluster
from ..model.system import Leaf
from ..numerics.formula import Affine
from .settings import Settings


class CoupledPart(Coupled):
    """Has the `offer`, `source` and `wants` of a `CoupledAutomaton`.

    A run that is handed over goes on with the model of the part `before`.
    """

    def __init__(self, leaf: Leaf, settings: Settings, journal: Journal, before: CoupledPart | None) -> None:
        super().__init__(leaf.part.name)
        self.leaf, self.settings, self.journal = leaf, settings, journal
        self.wants: list[tuple[str, bool]] = []
        self._track = journal.states.get(leaf.qualified("out"))
        self.main: Atomic = before.main if before else self._atomic()
        self._quantized: Atomic | None = None
        self._add_reader(self.main, self._inputs(), quantized=False)

    def offer(self, name: str, quantized: bool) -> str:
        port, source = signal_port(name, quantized), self.source(name, quantized)
        self.connect(source, name if source is self.main else port, self, port)
        return port

    def source(self, name: str, quantized: bool) -> Atomic:
        """A piecewise constant signal is its own quantized value, so only delays and tables need a second model."""
        part = self.leaf.part
        if quantized and self._quantized is None:
            if isinstance(part, Delay):
                self._quantized = TransportDelay(signal_port(name, True), *_delay(part), None, self.journal)
                self._add_reader(self._quantized, ["in"], quantized=True)
            elif isinstance(part, Table) and not part.hold:
                self._quantized = self._quantize(name)
        return self._quantized if quantized and self._quantized else self.main

    def _inputs(self) -> list[str]:
        return list(self.leaf.part.input_ports())

    def _atomic(self) -> Atomic:
        leaf, part, journal = self.leaf, self.leaf.part, self.journal
        if isinstance(part, Recording):
            return Source(part.segments(f"{self.settings.seed}:{leaf.name}"), self._track, journal)
        if isinstance(part, Delay):
            return TransportDelay("out", *_delay(part), self._track, journal)
        if isinstance(part, Quantizer):
            return Rounding(leaf.name, part.numbers()["step"], self._track, journal)
        raise ModelError(f"{leaf.name}: a {type(part).__name__} cannot be simulated; wrap an Atomic in a Discrete")

    def _add_reader(self, reader: Atomic, inputs: list[str], quantized: bool) -> None:
        self.add(reader)
        for name in inputs:
            self.connect(self, signal_port(name, quantized), reader, signal_port(name, quantized))
            self.wants.append((name, quantized))

    def _quantize(self, name: str) -> Atomic:
        path = self.leaf.qualified(name)
        identity = {"": Affine([name], lambda: path, [1.0], 0.0, 0.0)}
        function = StaticFunction(Port(signal_port(name, True)), identity, self.settings.quantizer(path), self.journal)
        self.add(function)
        self.connect(self.main, name, function, name)
        return function


class CoupledCluster(CoupledPart):
    """The host of some discrete parts. It stands in the place of the first, and has the ports of all."""

    def __init__(
        self, cluster: Cluster, turns: Turns, settings: Settings, journal: Journal, before: CoupledPart | None
    ) -> None:
        self.cluster, self._turns = cluster, turns
        self.drivers = {cluster.port(pin.leaf.name, pin.port): pins for pin, pins in cluster.inputs().items()}
        self.heard: set[Node] = set()  # the outputs that lead out of the cluster
        super().__init__(cluster.leaves[0], settings, journal, before)

    def _inputs(self) -> list[str]:
        return list(self.drivers)

    def _atomic(self) -> Atomic:
        return Host(self.cluster, self.heard, self._turns, self.journal)


def _delay(part: Delay) -> tuple[float, float]:
    values = part.numbers()
    return values["delay"], values["initial"]
