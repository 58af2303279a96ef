"""The plan of a run: which variables are integrated together."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..atomic.block import suits_a_block
from ..atomic.journal import Journal
from ..atomic.messages import CHOICE
from ..errors import ModelError
from ..expressions.binding import signal_name
from ..model.automaton import Automaton
from ..model.system import Leaf, Pin, System, reached
from .charting import Charting
from .settings import Settings
from .surfaces import may_jump

Group = tuple[Pin, ...]
Plan = tuple[Group, ...]
Chartings = Callable[[Leaf], Charting]

SHORT = 2000  # a run that ends within so many transitions of its integrators keeps one for each variable
WORK_TO_START = 20  # further transitions for each variable, half of which it takes to settle at the start
SMALL = 64  # so many variables cost less together, however often they switch


def source_of(leaf: Leaf, port: str) -> Pin:
    """The variable or output that a formula of a leaf reads on a port."""
    name = signal_name(port)
    return leaf.drivers[name][0] if name in leaf.drivers else Pin(leaf, name)


def is_output(pin: Pin) -> bool:
    return isinstance(pin.leaf.part, Automaton) and pin.port in pin.leaf.part.outputs


def read_by(pin: Pin, chartings: Chartings) -> list[Pin]:
    """What the flow of a variable, or an output, reads in any location."""
    ports = dict.fromkeys(port for formula in chartings(pin.leaf).formulas(pin.port).values() for port in formula.ports)
    return [source_of(pin.leaf, port) for port in ports if not port.startswith("#")]


class Component(NamedTuple):
    """Variables and unknowns of loops that read each other, however indirectly. `signals` adds the outputs between."""

    variables: Group
    signals: Sequence[Pin]


def components(system: System, chartings: Chartings, fixed: Collection[str]) -> Iterator[Component]:
    """Clocks and discrete variables are in none: by themselves they never step, and so stay exact."""
    reads: dict[Pin, list[Pin]] = {}
    for leaf in system.leaves:
        for name, flows in chartings(leaf).flows.items() if isinstance(leaf.part, Automaton) else ():
            ports = {port for flow in flows.values() for port in flow.ports}
            if ports and CHOICE not in ports and leaf.prefix + name not in fixed:
                reads[Pin(leaf, name)] = read_by(Pin(leaf, name), chartings)
    reads.update({pin: read_by(pin, chartings) for pin in system.tears})
    variables, readers = list(reads), _readers(reads, chartings)
    # A source that reads no variable joins nothing.
    links: dict[Pin, list[Pin]] = {pin: [] for pin in reached(variables, readers)}
    for pin in links:
        for reader in readers.get(pin, ()):
            links[pin].append(reader)
            links[reader].append(pin)
    number, seen = {pin: index for index, pin in enumerate(variables)}, set[Pin]()
    for pin in variables:
        if pin not in seen:
            joined = reached([pin], links)
            seen.update(joined)
            yield Component(tuple(sorted(filter(number.__contains__, joined), key=number.__getitem__)), joined)


def _may_jump(pin: Pin, chartings: Chartings) -> bool:
    formulas = dict.fromkeys(chartings(pin.leaf).formulas(pin.port).values())
    return any(may_jump(operation) for formula in formulas for operation in getattr(formula, "operations", ()))


def _readers(reads: Mapping[Pin, list[Pin]], chartings: Chartings) -> dict[Pin, list[Pin]]:
    """The flows, and the outputs on which those depend, that read each signal."""
    readers: dict[Pin, list[Pin]] = {}
    pending = list(reads.items())
    for reader, sources in pending:
        for source in sources:
            if source not in readers and source not in reads and is_output(source):
                pending.append((source, read_by(source, chartings)))
            readers.setdefault(source, []).append(reader)
    return readers


class Planner:
    """Goes by the model's structure and by counts alone, so every kernel on every machine makes the same plan."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self.settings = system, settings
        self.variables = sum(len(leaf.part.state) for leaf in system.leaves if isinstance(leaf.part, Automaton))
        self.first_review = SHORT + WORK_TO_START * self.variables
        self._components: list[Component] | None = None

    def required(self, chartings: Chartings) -> Plan:
        """A group for each algebraic loop, and if the settings ask for it, for each sliding mode."""
        if self.system.tears and self.settings.method == "dqss":
            raise ModelError(
                f"dqss cannot solve the algebraic loop {next(iter(self.system.tears.values()))}; give no method"
            )
        self._components = list(components(self.system, chartings, ()))
        groups, taken = dict[Pin, Group](), set[Pin]()
        for variables, signals in self._components:
            if self.settings.slides and any(_may_jump(pin, chartings) for pin in signals):
                switching = [pin for pin in self._switching(signals, chartings) if pin not in taken]
                groups[variables[0]], taken = (*variables, *switching), taken.union(switching)
            elif variables[-1] in self.system.tears:
                groups[variables[0]] = variables
        planned = [groups[variables[0]] for variables, _ in self._components if variables[0] in groups]
        self._components = [each for each in self._components if each.variables[0] in groups or self._is_free(each)]
        return tuple(planned)

    def _switching(self, signals: Sequence[Pin], chartings: Chartings) -> list[Pin]:
        """The outputs that jump on the borders. While the group slides, it sends their equivalent values."""
        known, leaves = set(signals), dict.fromkeys(pin.leaf for pin in signals)
        outputs = (Pin(leaf, name) for leaf in leaves for name in chartings(leaf).automaton.outputs)
        return [
            pin
            for pin in outputs
            if pin not in self.system.tears
            and _may_jump(pin, chartings)
            and not known.isdisjoint(read_by(pin, chartings))
        ]

    def _is_free(self, component: Component) -> bool:
        return self.settings.quanta.keys().isdisjoint(map(str, component.variables))

    def review(self, plan: Plan, chartings: Chartings, journal: Journal) -> Plan:
        """The plan, with any further groups that would pay."""
        if self.settings.is_named or self.settings.quantum:
            return plan
        if self._components is None:
            self._components = list(components(self.system, chartings, self.settings.quanta))
        leaves, groups = self.system.leaves, {group[0]: group for group in plan}
        counts = np.bincount(np.asarray(journal.movers, int), minlength=len(leaves)).tolist()
        switches = dict(zip(leaves, counts, strict=True))
        return tuple(
            groups.get(component.variables[0], component.variables)
            for component in self._components
            if component.variables[0] in groups or self._pays(component, chartings, switches, journal)
        )

    def _pays(self, component: Component, chartings: Chartings, switches: Mapping[Leaf, int], journal: Journal) -> bool:
        is_small = len(component.variables) <= SMALL
        if is_small and journal.advice:
            return True
        if len(component.signals) == 1:
            return False
        leaves = {pin.leaf for pin in component.variables}
        if self.settings.blocks and any(suits_a_block(chartings(leaf).flows, self.settings.order) for leaf in leaves):
            return False
        restarts = sum(switches[leaf] for leaf in leaves)  # each costs the group a step of all its variables
        is_stiff = bool(journal.advice) and journal.stiff_variable in map(str, component.variables)
        return is_small or is_stiff or restarts * self.variables <= journal.work


def group_path(group: Group) -> tuple[str, ...]:
    """Of the group's integrator, which lies in the innermost coupled model that holds all its variables."""
    paths = [pin.leaf.path for pin in group]
    first, last, depth = min(paths), max(paths), 0
    while depth < len(first) and first[depth] == last[depth]:
        depth += 1
    names = [".".join((*pin.leaf.path[depth:], pin.port)) for pin in (group if len(group) <= 3 else group[:2])]
    return *first[:depth], f"group({', '.join(names)}{f' and {len(group) - 2} more' if len(group) > 3 else ''})"
