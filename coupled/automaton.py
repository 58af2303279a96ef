"""The coupled model of one automaton."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, cast

import sympy

from ..atomic.block import BlockIntegrator, suits_a_block
from ..atomic.chart import Chart
from ..atomic.crossing import OUTLOOK, SKIPPED, LevelCrossing
from ..atomic.dqss import DqssIntegrator
from ..atomic.function import StaticFunction
from ..atomic.integrator import QuantizedIntegrator
from ..atomic.journal import Journal
from ..atomic.member import Member
from ..atomic.messages import ENTRY, Port
from ..atomic.policies import Earliest, Latest, Policy, Randomly
from ..atomic.replay import Replay
from ..atomic.supervisor import ANY_ENTRY, Supervisor, location_port, variable_port
from ..atomic.turns import Turns
from ..atomic.watches import ResolutionWatch, SlidingWatch, StepWatch
from ..devs.models import Atomic, Coupled
from ..expressions.binding import signal_name, signal_port
from ..expressions.rounding import Mod
from ..expressions.symbolic import Expr
from ..model.automaton import Automaton
from ..model.observers import Stop
from ..model.system import Leaf
from ..numerics.formula import Formula
from .charting import Charting
from .settings import Settings


class CoupledAutomaton(Coupled):
    """A supervisor, an integrator for each variable and a level-crossing model for each guard and invariant.

    A model is coupled only to the signals that it reads. Static functions are added when `offer` asks for an output.
    `wants` collects the inputs that are read, each with whether its quantized value is meant. The `grouped` variables
    are `members` of a group's integrator instead, and `taps` collects the models that read them, with the port.
    """

    def __init__(
        self,
        leaf: Leaf,
        automaton: Automaton,
        number: int,
        turns: Turns,
        settings: Settings,
        journal: Journal,
        grouped: Sequence[str] = (),
    ) -> None:
        super().__init__(automaton.name)
        self.leaf, self.automaton, self.settings, self.journal = leaf, automaton, settings, journal
        self.charting = charting = Charting(leaf, automaton, number, settings, grouped)
        self.supervisor = Supervisor(charting.chart, self._policy(), turns, leaf.senders, journal)
        self.add(self.supervisor)
        self.wants: list[tuple[str, bool]] = []
        self._wanted: set[str] = set()
        self._sources: dict[str, Atomic] = {}
        self.members = {name: Member(name, leaf.qualified(name), journal) for name in grouped}
        for name in automaton.guess.keys() & self.members.keys():
            self.members[name].value = automaton.guess[name]
        self.taps: list[tuple[str, Atomic]] = []
        self._add_integrators()
        for port, location, condition, role, where in charting.watches:
            crossing = LevelCrossing(port.removeprefix("#"), location, condition, role, where, journal)
            self.add(crossing)
            self.connect(self.supervisor, location_port(location), crossing, ENTRY)
            if role != SKIPPED:
                self.connect(crossing, OUTLOOK, self.supervisor, port)
            self._feed(crossing, condition.ports)
        events = [name for name, kind in automaton.input_ports().items() if kind == "event"]
        self._feed(self.supervisor, [*events, *_read_by_supervisor(charting.chart)])

        for name in automaton.outputs:
            # Whether a run breaks down must not depend on what is recorded.
            if any(_may_fail(location.outputs[name]) for location in charting.locations.values()):
                self.source(name, quantized=False)

    def offer(self, name: str, quantized: bool) -> str:
        """Bring a signal or an event out to a port of this model, and return that port."""
        port = signal_port(name, quantized)
        self.connect(self.source(name, quantized), port, self, port)
        return port

    def source(self, name: str, quantized: bool) -> Atomic:
        """The atomic model that sends a state, an output or an event."""
        port = signal_port(name, quantized)
        if name in self.automaton.outputs and port not in self._sources and name not in self.members:
            formulas, path = self.charting.formulas(name, quantized), self.leaf.qualified(name)
            quantizer = self.settings.quantizer(path) if quantized else None
            track = None if quantized else self.journal.states.get(path)
            function = self._sources[port] = StaticFunction(Port(port, track), formulas, quantizer, self.journal)
            self.add(function)
            self.connect(self.supervisor, ANY_ENTRY, function, ENTRY)
            self._feed(function, _ports_of(formulas.values()))
        source = self._sources.get(port, self.supervisor)
        if name in self.members:
            self.members[name].port(quantized).is_read = True
        if isinstance(source, QuantizedIntegrator) and not quantized:
            source.x_port.is_read = True
        elif isinstance(source, BlockIntegrator):
            source.read.add((name, quantized))
        return source

    def _policy(self) -> Policy:
        if isinstance(self.automaton, Stop):
            return Earliest()
        if self.settings.script:
            return Replay(self.settings.script, self.charting.chart, self.charting.scripted_rates)
        if self.charting.random:
            return Randomly(self.charting.random, self.journal.until / 10 if self.journal.until < math.inf else 1.0)
        return Latest() if self.settings.policy == "latest" else Earliest()

    def _add_integrators(self) -> None:
        flows, prefix = self.charting.flows, self.charting.chart.prefix
        flows = {name: each for name, each in flows.items() if name not in self.members} if self.members else flows
        integrators: dict[Atomic, list[str]] = {}
        if self.settings.method == "dqss" and flows:
            levels: dict[str, list[Formula]] = {location: [] for location in self.charting.locations}
            for edge in self.automaton.edges:
                levels[edge.source] += self.charting.levels(edge)
            together = DqssIntegrator(prefix, flows, levels, self.settings.tolerance, self.journal)
            self.connect(self.supervisor, ANY_ENTRY, together, ENTRY)
            integrators[together] = list(flows)
        elif self.settings.blocks and suits_a_block(flows, self.settings.order):
            quantizers = [self.settings.quantizer(prefix + name) for name in flows]
            block = BlockIntegrator(prefix, cast(Any, flows), quantizers, self.journal)
            self.connect(self.supervisor, ANY_ENTRY, block, ENTRY)
            integrators[block] = list(flows)
        else:
            for name in flows:
                path, quantizer = prefix + name, self.settings.quantizer(prefix + name)
                watches = StepWatch(), SlidingWatch(), ResolutionWatch()
                single = QuantizedIntegrator(name, path, flows[name], quantizer, watches, self.journal)
                self.connect(self.supervisor, variable_port(name), single, ENTRY)
                integrators[single] = [name]
        for integrator, names in integrators.items():
            self.add(integrator)
            self._sources.update({signal_port(name, q): integrator for name in names for q in (False, True)})
        for integrator, names in integrators.items():
            self._feed(integrator, _ports_of(flow for name in names for flow in flows[name].values()))

    def _feed(self, reader: Atomic, ports: Iterable[str]) -> None:
        for port in dict.fromkeys(ports):
            name, quantized = signal_name(port), port.endswith(")")
            if name in self.members:
                self.members[name].port(quantized).is_read = True
                self.taps.append((port, reader))
            elif name in self.automaton.outputs:  # an implicit one, which the first plan has no group for yet
                continue
            elif port in self._sources:
                if self._sources[port] is not reader:
                    self.connect(self.source(name, quantized), port, reader, port)
            elif not port.startswith("#"):
                self.connect(self, port, reader, port)
                self.wants.extend([] if port in self._wanted else [(name, quantized)])
                self._wanted.add(port)


@lru_cache(maxsize=4096)
def _may_fail(expression: Expr) -> bool:
    partial: tuple[type, ...] = (sympy.log, sympy.asin, sympy.acos, sympy.tan, sympy.exp, sympy.sinh, sympy.cosh)
    partial += (sympy.acosh, sympy.atanh, Mod)
    return expression.has(*partial) or any(not (p.exp.is_Integer and p.exp > 0) for p in expression.atoms(sympy.Pow))


def _ports_of(formulas: Iterable[object]) -> list[str]:
    return [port for formula in dict.fromkeys(formulas) for port in getattr(formula, "ports", ())]


def _read_by_supervisor(chart: Chart) -> list[str]:
    readers: list[object] = []
    for jump in (jump for mode in chart.modes.values() for jump in mode.jumps):
        readers += [jump.guard, jump.admits, jump.skips, *(emit.formula for emit in jump.emits)]
        readers += [end for reset in jump.resets for end in (reset.low, reset.high)]
    return [*chart.visible, *_ports_of(readers)]
