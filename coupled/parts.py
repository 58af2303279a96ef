"""The coupled models of the parts that are not automata."""

from __future__ import annotations

from typing import Any

from ..atomic.delay import TransportDelay
from ..atomic.follower import Play, Slew
from ..atomic.function import StaticFunction
from ..atomic.host import Host
from ..atomic.hysteretic import HystereticQuantizer
from ..atomic.journal import Journal
from ..atomic.messages import Port
from ..atomic.rounding import Rounding
from ..atomic.source import Source
from ..blocks.primitives import Backlash, Delay, Quantizer, RateLimiter, Recording, Table
from ..devs.models import Atomic, Coupled
from ..errors import ModelError
from ..expressions.binding import signal_port
from ..model.discrete import Discrete
from ..model.system import Leaf
from ..numerics.formula import Affine
from .settings import Settings


class CoupledPart(Coupled):
    """Has the `offer`, `source` and `wants` of a `CoupledAutomaton`. `user_model` is this run's copy, if it has one.

    A run that is handed over goes on with the model of the part `before`.
    """

    def __init__(self, leaf: Leaf, settings: Settings, journal: Journal, before: CoupledPart | None) -> None:
        super().__init__(leaf.part.name)
        self.leaf, self.settings, self.journal = leaf, settings, journal
        self.wants: list[tuple[str, bool]] = []
        self.user_model: Any = before and before.user_model
        self._track = journal.states.get(leaf.qualified("out"))
        self._main: Atomic = before._main if before else self._atomic()
        self._quantized: Atomic | None = None
        self._add_reader(self._main, list(leaf.part.input_ports()), quantized=False)

    def offer(self, name: str, quantized: bool) -> str:
        port, source = signal_port(name, quantized), self.source(name, quantized)
        self.connect(source, name if source is self._main else port, self, port)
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
            elif isinstance(part, Backlash | RateLimiter):
                path, port = self.leaf.qualified(name), Port(signal_port(name, True))
                signal, rule = _identity(name, path), self.settings.quantizer(path)
                self._quantized = HystereticQuantizer(port, signal, rule, self.journal)
                self.add(self._quantized)
                self.connect(self._main, name, self._quantized, name)
        return self._quantized if quantized and self._quantized else self._main

    def _atomic(self) -> Atomic:
        leaf, part, journal = self.leaf, self.leaf.part, self.journal
        if isinstance(part, Recording):
            return Source(part.segments(f"{self.settings.seed}:{leaf.name}"), self._track, journal)
        if isinstance(part, Delay):
            return TransportDelay("out", *_delay(part), self._track, journal)
        if isinstance(part, Quantizer):
            return Rounding(leaf.name, part.numbers()["step"], self._track, journal)
        if isinstance(part, Backlash | RateLimiter):
            out, signal, values = Port("out", self._track), _identity("in", leaf.qualified("in")), part.numbers()
            if isinstance(part, Backlash):
                return Play("backlash", out, signal, values["width"] / 2.0, values["initial"], journal)
            return Slew("rate limiter", out, signal, values["rate"], values["initial"], journal)
        if isinstance(part, Discrete):
            self.user_model, guest = part.instantiate()
            paths = {port: leaf.qualified(port) for port in part.holds}
            tracks = {port: journal.states[path] for port, path in paths.items() if path in journal.states}
            return Host(leaf.name, part, guest, tracks, journal)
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
        self.connect(self._main, name, function, name)
        return function


def _delay(part: Delay) -> tuple[float, float]:
    values = part.numbers()
    return values["delay"], values["initial"]


def _identity(port: str, path: str) -> Affine:
    return Affine([port], lambda: path, [1.0], 0.0, 0.0)
