"""The coupled models of the parts that are not automata."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

from ..atomic.delay import TransportDelay
from ..atomic.follower import Play, Slew
from ..atomic.function import StaticFunction
from ..atomic.host import Host
from ..atomic.hysteretic import HystereticQuantizer
from ..atomic.journal import Journal
from ..atomic.messages import Port
from ..atomic.rounding import Rounding
from ..atomic.sampled import SampledSystem
from ..atomic.source import Source
from ..atomic.turns import Turns
from ..atomic.variable_delay import VaryingDelay
from ..blocks.primitives import Backlash, Delay, Quantizer, RateLimiter, Recording, Table, VariableDelay
from ..blocks.sampled import Sampled
from ..devs.models import Atomic, Coupled
from ..devs.resultant import Node
from ..errors import ModelError
from ..expressions.binding import signal_port
from ..model.clusters import Cluster
from ..model.system import Leaf
from ..numerics.formula import Affine
from ..numerics.segment import Segment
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
        """A piecewise constant signal is its own quantized value, so only the others need a second model."""
        part = self.leaf.part
        if quantized and self._quantized is None:
            if isinstance(part, Delay):
                self._quantized = self._delay(part, Port(signal_port(name, True)), quantized=True)
                self._add_reader(self._quantized, ["in"], quantized=True)
            elif isinstance(part, Table) and not part.hold:
                self._quantized = self._quantize(name)
            elif isinstance(part, Backlash | RateLimiter | VariableDelay):
                path, port = self.leaf.qualified(name), Port(signal_port(name, True))
                signal, rule = _identity(name, path), self.settings.quantizer(path)
                self._quantized = HystereticQuantizer(port, signal, rule, self.journal)
                self.add(self._quantized)
                self.connect(self.main, name, self._quantized, name)
        return self._quantized if quantized and self._quantized else self.main

    def _inputs(self) -> list[str]:
        return list(self.leaf.part.input_ports())

    def _atomic(self) -> Atomic:
        leaf, part, journal = self.leaf, self.leaf.part, self.journal
        out = Port("out", self._track)
        if isinstance(part, Recording):
            return Source("source", out, known_segments(leaf, self.settings), journal)
        if isinstance(part, Delay):
            return self._delay(part, out, quantized=False)
        if isinstance(part, VariableDelay):
            signal, delay = (_identity(port, leaf.qualified(port)) for port in part.input_ports())
            history = known_segments(leaf, self.settings)
            return VaryingDelay(leaf.name, out, signal, delay, part.numbers()["longest"], history, journal)
        if isinstance(part, Sampled):
            ports = [Port(port, journal.states.get(leaf.qualified(port))) for port in part.output_ports()]
            inputs = list(part.input_ports())
            signal = Affine(inputs, lambda: f"the output of {leaf.name}", [1.0] * len(inputs), 0.0, 0.0)
            return SampledSystem(ports, signal, *part.realisation(), part.period(), journal)
        if isinstance(part, Quantizer):
            return Rounding(leaf.name, out, _identity("in", leaf.qualified("in")), part.numbers()["step"], journal)
        if isinstance(part, Backlash | RateLimiter):
            signal, values = _identity("in", leaf.qualified("in")), part.numbers()
            if isinstance(part, Backlash):
                return Play("backlash", out, signal, values["width"], values["initial"], journal)
            return Slew("rate limiter", out, signal, values["rate"], values["initial"], journal)
        raise ModelError(f"{leaf.name}: a {type(part).__name__} cannot be simulated; wrap an Atomic in a Discrete")

    def _delay(self, part: Delay, port: Port, quantized: bool) -> Atomic:
        signal = _identity(signal_port("in", quantized), self.leaf.qualified("in"))
        history = known_segments(self.leaf, self.settings)
        return TransportDelay(port, signal, part.numbers()["delay"], history, self.journal)

    def _add_reader(self, reader: Atomic, inputs: list[str], quantized: bool) -> None:
        self.add(reader)
        for name in inputs:
            self.connect(self, signal_port(name, quantized), reader, signal_port(name, quantized))
            self.wants.append((name, quantized))

    def _quantize(self, name: str) -> Atomic:
        path = self.leaf.qualified(name)
        identity = {"": _identity(name, path)}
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


def known_segments(leaf: Leaf, settings: Settings) -> Iterator[Segment]:
    """What a recording sends, or a delay before its input comes through."""
    if isinstance(leaf.part, Recording):
        return leaf.part.segments(f"{settings.seed}:{leaf.name}")
    values = cast(Delay | VariableDelay, leaf.part).numbers()
    start = -2.0 * values["longest"] if isinstance(leaf.part, VariableDelay) else 0.0
    return iter([Segment(start, [values["initial"]], kink=0)])


def _identity(port: str, path: str) -> Affine:
    return Affine([port], lambda: path, [1.0], 0.0, 0.0)
