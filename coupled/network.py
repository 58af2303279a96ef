"""The coupled model of a whole system: one coupled model for each part, nested as the networks are."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from ..atomic.journal import MOST_WARNINGS, Journal
from ..atomic.scheduled import Relay, Scheduled
from ..atomic.turns import Turns
from ..devs.models import Coupled, Model
from ..expressions.binding import signal_port
from ..model.automaton import Automaton
from ..model.system import Leaf, Pin, System
from .automaton import CoupledAutomaton
from .parts import CoupledPart
from .settings import Settings
from .setup import Setup
from .start import Start


class Wiring(Setup):
    """Builds `root`. `models` holds the coupled models of the automata, and `others` those of the remaining parts."""

    def __init__(self, system: System, settings: Settings, journal: Journal, recorded: Collection[Pin]) -> None:
        super().__init__(system, settings, journal, recorded)
        self.models: dict[Leaf, CoupledAutomaton] = {}
        self.others: dict[Leaf, CoupledPart] = {}
        self._nested: dict[tuple[str, ...], Coupled] = {}
        for number, leaf in enumerate(system.leaves):
            if isinstance(leaf.part, Automaton):
                turn = self.turns.get(leaf, Turns())
                self.models[leaf] = CoupledAutomaton(leaf, leaf.part, number, turn, settings, journal)
            else:
                self.others[leaf] = CoupledPart(leaf, settings, journal)
            self._nest(leaf.path, self._model(leaf))
        self.root = self._nested[()]
        for pin in recorded:
            if str(pin) not in journal.quantized:
                self._model(pin.leaf).source(pin.port, quantized=False)
        self._wire(list(system.leaves))

    @property
    def discrete(self) -> dict[str, Any]:
        return {leaf.name: model.user_model for leaf, model in self.others.items() if model.user_model is not None}

    def paths(self) -> list[str]:
        return [path for path, _ in self.root.atomics()]

    def starts(self) -> Iterable[tuple[Leaf, Start]]:
        return [(leaf, model.charting) for leaf, model in self.models.items()]

    def finish(self) -> None:
        """Let the atomic models make their last checks, and collect their warnings."""
        models = [model for _, model in self.root.atomics() if isinstance(model, Scheduled)]
        for model in () if self.journal.halts else models:
            model.finish()
        self.journal.warnings += [model.warning() for model in [m for m in models if m.has_warning][:MOST_WARNINGS]]

    def expose(self) -> None:
        """Give the root an output for every signal and event, and an input for every event that has no sender."""
        for leaf in self.system.leaves:
            for port in leaf.part.output_ports():
                self._route_out(leaf.path, self._model(leaf).offer(port, quantized=False), 0)
            for port, kind in leaf.part.input_ports().items():
                if kind == "event" and port not in leaf.drivers:
                    self._route_in(leaf.path, port, 0)
        self._wire(list(self.system.leaves))

    def _model(self, leaf: Leaf) -> CoupledAutomaton | CoupledPart:
        return self.models.get(leaf) or self.others[leaf]

    def _nest(self, path: tuple[str, ...], model: Coupled) -> None:
        self._nested[path] = model
        if path:
            if path[:-1] not in self._nested:
                self._nest(path[:-1], Coupled(path[-2] if len(path) > 1 else self.system.model.name))
            self._nested[path[:-1]].add(model)

    def _wire(self, pending: list[Leaf]) -> None:
        """Couple every input that is read to its drivers. A driver that is algebraic may then read more."""
        while pending:
            leaf = pending.pop()
            wants = self._model(leaf).wants
            batch, wants[:] = list(wants), []
            for name, quantized in batch:
                for driver in leaf.drivers.get(name, []):
                    output = self._model(driver.leaf).offer(driver.port, quantized)
                    self._couple(driver.leaf.path, output, leaf.path, signal_port(name, quantized))
                    pending.append(driver.leaf)

    def _couple(self, source: tuple[str, ...], output: str, target: tuple[str, ...], port: str) -> None:
        shared = 0
        while shared < min(len(source), len(target)) - 1 and source[shared] == target[shared]:
            shared += 1
        parent, sender, receiver = (
            self._nested[p] for p in (source[:shared], source[: shared + 1], target[: shared + 1])
        )
        output, port = self._route_out(source, output, shared + 1), self._route_in(target, port, shared + 1)
        last: Model = sender
        if sender is receiver:
            last = Relay(f"relay({sender.name}.{output} -> {port})")
            parent.add(last)
            parent.connect(sender, output, last, output)
        parent.connect(last, output, receiver, port)

    def _route_out(self, path: tuple[str, ...], port: str, depth: int) -> str:
        """Lead an output up to the enclosing model at `depth`, and return its name there."""
        for level in range(len(path), depth, -1):
            outer, inner, port = self._nested[path[: level - 1]], port, f"{path[level - 1]}.{port}"
            outer.connect(self._nested[path[:level]], inner, outer, port)
        return port

    def _route_in(self, path: tuple[str, ...], port: str, depth: int) -> str:
        for level in range(len(path), depth, -1):
            outer, inner, port = self._nested[path[: level - 1]], port, f"{path[level - 1]}.{port}"
            outer.connect(outer, port, self._nested[path[:level]], inner)
        return port
