"""The coupled model of a whole system: one coupled model for each part, nested as the networks are."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any, cast

from ..atomic.group import GroupIntegrator
from ..atomic.journal import MOST_WARNINGS, Journal
from ..atomic.member import Member
from ..atomic.scheduled import Relay, Scheduled
from ..atomic.supervisor import ANY_ENTRY
from ..atomic.turns import Turns
from ..devs.models import Coupled, Model
from ..expressions.binding import signal_name, signal_port
from ..model.automaton import Automaton
from ..model.system import Leaf, Pin, System
from .automaton import CoupledAutomaton
from .charting import Charting
from .linking import Linking, Scope, entry_port, input_port
from .parts import CoupledPart
from .plan import Plan, Planner, group_path
from .settings import Settings
from .setup import Setup
from .start import Start


class Wiring(Setup):
    """Builds `root`. `models` holds the coupled models of the automata, and `others` those of the remaining parts."""

    def __init__(
        self,
        system: System,
        settings: Settings,
        journal: Journal,
        recorded: Collection[Pin],
        plan: Plan = (),
        before: Wiring | None = None,
    ) -> None:
        super().__init__(system, settings, journal, recorded, plan)
        self.models: dict[Leaf, CoupledAutomaton] = {}
        self.others: dict[Leaf, CoupledPart] = {}
        self._nested: dict[tuple[str, ...], Coupled] = {}
        for number, leaf in enumerate(system.leaves):
            if isinstance(leaf.part, Automaton):
                turn, grouped = self.turns.get(leaf, Turns()), self.grouped.get(leaf, ())
                self.models[leaf] = CoupledAutomaton(leaf, leaf.part, number, turn, settings, journal, grouped)
            else:
                self.others[leaf] = CoupledPart(leaf, settings, journal, before.others[leaf] if before else None)
            self._nest(leaf.path, self._model(leaf))
        self.root = self._nested[()]
        for pin in recorded:
            if str(pin) not in journal.quantized:
                self._model(pin.leaf).source(pin.port, quantized=False)
        self._group_paths = {pin: path for group in plan for path in [group_path(group)] for pin in group}
        scopes = [Scope(group, self.charting, system.tears) for group in plan]
        self.groups = list(map(self._add_group, scopes))
        for scope in scopes:
            self._connect_inputs(scope)
        self._wire(list(system.leaves))
        for leaf in self.grouped:
            self._connect_taps(self.models[leaf])

    @property
    def discrete(self) -> dict[str, Any]:
        return {leaf.name: model.user_model for leaf, model in self.others.items() if model.user_model is not None}

    def paths(self) -> list[str]:
        return [path for path, _ in self.root.atomics()]

    def charting(self, leaf: Leaf) -> Charting:
        return self.models[leaf].charting

    def integrator_of(self, group: int) -> GroupIntegrator:
        return self.groups[group]

    def implicit_steps(self) -> list[int]:
        return [group.implicit_steps for group in self.groups]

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
                    self._couple(*self._output(driver, quantized), leaf.path, signal_port(name, quantized))
                    pending.append(driver.leaf)

    def _output(self, pin: Pin, quantized: bool) -> tuple[tuple[str, ...], str]:
        """The path of the model that sends a signal or an event, and its port."""
        if pin not in self._group_paths:
            return pin.leaf.path, self._model(pin.leaf).offer(pin.port, quantized)
        port = self.models[pin.leaf].members[pin.port].port(quantized)
        port.is_read = True
        return self._group_paths[pin], port.name

    def _add_group(self, scope: Scope) -> GroupIntegrator:
        path, members = self._group_paths[scope.group[0]], [self.models[k].members[name] for k, name in scope.group]
        linking = Linking(scope, self.charting, self.settings)
        group = linking.integrator(members, self.journal)
        self._nested[path[:-1]].add(group)
        self._nested[path] = cast(Coupled, group)  # it ends a path, so nothing is connected within it
        own: dict[Leaf, dict[str, Member]] = {leaf: {} for leaf in linking.switched}
        for (leaf, name), member in zip(scope.group, members, strict=True):
            own.setdefault(leaf, {})[name] = member
            member.x_port.name = ".".join((*leaf.path[len(path) - 1 :], name))
            member.q_port.name = signal_port(member.x_port.name, quantized=True)
        for leaf, by_name in own.items():
            model, port = self.models[leaf], entry_port(scope.leaves[leaf])
            group.automata[port] = by_name, {name: number for number, name in enumerate(model.charting.locations)}
            if leaf.path == path[:-1]:
                model.connect(model.supervisor, ANY_ENTRY, group, port)
            else:
                model.connect(model.supervisor, ANY_ENTRY, model, ANY_ENTRY)
                self._couple(leaf.path, ANY_ENTRY, path, port)
        return group

    def _connect_inputs(self, scope: Scope) -> None:
        path = self._group_paths[scope.group[0]]
        for pin in scope.inputs:
            if pin.leaf.path == path[:-1]:
                model, port = self.models[pin.leaf], signal_port(pin.port, quantized=True)
                model.connect(model.source(pin.port, True), port, self._nested[path], input_port(pin))
            else:
                self._couple(*self._output(pin, True), path, input_port(pin))

    def _connect_taps(self, model: CoupledAutomaton) -> None:
        for port, reader in model.taps:
            path, output = self._output(Pin(model.leaf, signal_name(port)), port.endswith(")"))
            if model.leaf.path == path[:-1]:
                model.connect(self._nested[path], output, reader, port)
            else:
                model.connect(model, port, reader, port)
                self._couple(path, output, model.leaf.path, port)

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


def wired(system: System, settings: Settings, journal: Journal, recorded: Collection[Pin], plan: Plan = ()) -> Wiring:
    """With no `plan`, it has just the groups that its algebraic loops need."""
    if system.tears and not plan:
        plan = Planner(system, settings).required(Wiring(system, settings, Journal(), ()).charting)
    return Wiring(system, settings, journal, recorded, plan)
