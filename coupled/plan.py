"""The plan of a run: which variables are integrated together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..atomic.block import suits_a_block
from ..atomic.journal import Journal
from ..atomic.messages import CHOICE
from ..expressions.binding import signal_name
from ..model.automaton import Automaton
from ..model.system import Leaf, Pin, reached
from .charting import Charting
from .settings import Settings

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
    """Variables whose flows read each other, however indirectly. It is `coupled` unless it is one that reads itself."""

    variables: Group
    is_coupled: bool


def components(leaves: Sequence[Leaf], chartings: Chartings, settings: Settings) -> Iterator[Component]:
    """Clocks and discrete variables are in none: by themselves they never step, and so stay exact."""
    reads: dict[Pin, list[Pin]] = {}
    for leaf in leaves:
        for name, flows in chartings(leaf).flows.items() if isinstance(leaf.part, Automaton) else ():
            ports = {port for flow in flows.values() for port in flow.ports}
            if ports and CHOICE not in ports and leaf.prefix + name not in settings.quanta:
                reads[Pin(leaf, name)] = read_by(Pin(leaf, name), chartings)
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
            yield Component(tuple(sorted(filter(number.__contains__, joined), key=number.__getitem__)), len(joined) > 1)


def _readers(reads: Mapping[Pin, list[Pin]], chartings: Chartings) -> dict[Pin, list[Pin]]:
    """The flows, and the outputs on which those depend, that read each signal."""
    readers: dict[Pin, list[Pin]] = {}
    pending = list(reads.items())
    for reader, sources in pending:
        for source in sources:
            if source not in readers and is_output(source):
                pending.append((source, read_by(source, chartings)))
            readers.setdefault(source, []).append(reader)
    return readers


class Planner:
    """Goes by the model's structure and by counts alone, so every kernel on every machine makes the same plan."""

    def __init__(self, leaves: Sequence[Leaf], settings: Settings) -> None:
        self.leaves, self.settings = leaves, settings
        self.variables = sum(len(leaf.part.state) for leaf in leaves if isinstance(leaf.part, Automaton))
        self.first_review = SHORT + WORK_TO_START * self.variables
        self._components: list[Component] | None = None

    def review(self, plan: Plan, chartings: Chartings, journal: Journal) -> Plan:
        """The plan, with any further groups that would pay."""
        if self.settings.is_named or self.settings.quantum:
            return plan
        if self._components is None:
            self._components = list(components(self.leaves, chartings, self.settings))
        counts = np.bincount(np.asarray(journal.movers, int), minlength=len(self.leaves)).tolist()
        switches, firsts = dict(zip(self.leaves, counts, strict=True)), {group[0] for group in plan}
        return tuple(
            component.variables
            for component in self._components
            if component.variables[0] in firsts or self._pays(component, chartings, switches, journal)
        )

    def _pays(self, component: Component, chartings: Chartings, switches: Mapping[Leaf, int], journal: Journal) -> bool:
        is_small = len(component.variables) <= SMALL
        if is_small and journal.advice:
            return True
        if not component.is_coupled:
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
