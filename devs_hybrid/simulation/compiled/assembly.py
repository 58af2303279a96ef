"""The records of a whole system: a copy of a template for each leaf, joined along the wires."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import chain
from typing import Any, cast

import numpy as np

from ...atomic.group import GroupIntegrator
from ...atomic.journal import Journal, Track
from ...atomic.supervisor import most_at_once
from ...atomic.turns import Turns
from ...coupled.charting import Charting
from ...coupled.plan import Plan, group_path
from ...coupled.settings import Settings
from ...coupled.setup import Setup
from ...coupled.start import Start
from ...expressions.binding import signal_port
from ...model.system import Leaf, Pin, System
from .coordinator import Coordinator
from .flatten import Flattening, Shared
from .groups import Groups
from .journal import CompiledJournal, CompiledTrack
from .memory import Image, Memory, Programs, Records
from .models import CompiledEmit, CompiledModel, CompiledPort, CompiledSupervisor
from .queues import CompiledQueue
from .signals import CompiledSegment, Fault, Storage
from .templates import Template, Templates

_SPARE_EVENTS = 64  # room in a supervisor's queue beyond two events from each sender


class Assembly(Setup):
    """Fills `memory`, in which leaf number i starts at `first[i]`."""

    session: Any = None  # if it is kept for further runs

    def __init__(
        self, system: System, settings: Settings, journal: Journal, recorded: Collection[Pin], plan: Plan
    ) -> None:
        super().__init__(system, settings, journal, recorded, plan)
        self.leaves = system.leaves
        self.templates = Templates(self, recorded, self._add_shared())
        self.groups = Groups(self.templates)
        self.memory = Memory(
            self.groups.size + sum(each.flat.image.size * len(each.leaves) for each in self.templates.distinct)
        )
        self.first, self._chosen = np.zeros((2, len(self.leaves)), np.int64)
        size = 0
        for index, template in enumerate(self.templates.distinct):
            self.first[template.leaves] = self.memory.fill(template.flat.image, size, len(template.leaves))
            self._chosen[template.leaves], size = index, size + template.flat.image.size * len(template.leaves)
            self._set_numbers(template)
        self.supervisors = self._each(CompiledSupervisor, lambda flat: list(map(flat.image.place, flat.supervisors)))
        self.supervisors["number"] = list(self.templates.starts)
        automata = [self.leaves[number] for number in self.templates.starts]
        self.supervisors.follow("switch_times")["most"] = [most_at_once(leaf.senders) for leaf in automata]
        for field in ("rank", "size", "waves") if self.turns else ():
            self.supervisors.follow("turns")[field] = [getattr(self.turns.get(k, Turns), field) for k in automata]
        number = {leaf: index for index, leaf in enumerate(self.leaves)}
        self.groups.fill(self.memory, size, number, self.first.tolist(), self.supervisors)
        self.models = self._each(CompiledModel, lambda flat: flat.models)
        self.models.places = np.append(self.models.places, self.groups.records.places)
        self._join_signals(number)
        self._join_events()

    def renew(self) -> bool:
        """Take the numbers that the leaves' parts have now, in place of the first ones. Returns whether they fit."""
        templates, changed = self.templates, self.templates.renew()
        for index in changed or ():
            numbers, start = templates.of[index].numbers, templates.starts.get(index)
            self.memory.reals[self.first[index] :][numbers.places] = numbers.of(self.leaves[index], start)
        if changed and self.plan:
            self.groups.set_numbers()
        return changed is not None

    def paths(self) -> list[str]:
        names = {template: [atomic.name for atomic in template.flat.atomics] for template in self.templates.distinct}
        paths = [leaf.prefix + name for leaf, template in self._pairs() for name in names[template]]
        return paths + [".".join(group_path(group)) for group in self.plan]

    def charting(self, leaf: Leaf) -> Charting:
        return self.templates.charting(leaf)

    def integrator_of(self, group: int) -> GroupIntegrator:
        return self.groups.original(group)

    def implicit_steps(self) -> list[int]:
        return self.groups.records["implicit_steps"].tolist() if self.plan else []

    def starts(self) -> Iterable[tuple[Leaf, Start]]:
        return [(self.leaves[number], start) for number, start in self.templates.starts.items()]

    def queues(self) -> tuple[Records, list[Leaf]]:
        """The record of each queue of segments, and its leaf."""
        leaves = [leaf for leaf, template in self._pairs() for _ in template.flat.queues]
        return self._each(CompiledQueue, lambda flat: list(map(flat.image.place, flat.queues))), leaves

    def tracks(self) -> tuple[Records, list[Track]]:
        """The record of each track, and the journal's own."""
        ports = {each: [port for port in each.flat.ports.values() if port.track] for each in self.templates.distinct}
        states, quantized = self.journal.states, self.journal.quantized
        tracks = [
            quantized[leaf.prefix + port.name[2:-1]] if port.name[-1] == ")" else states[leaf.prefix + port.name]
            for leaf, template in self._pairs()
            for port in ports[template]
        ]
        return self._each(
            CompiledTrack, lambda f: [f.image.place(p.track) for p in f.ports.values() if p.track]
        ), tracks

    def originals(self, place: int) -> dict[int, Any]:
        """The atomic models and formulas, by their place, of the leaf that a place lies in."""
        number = int(np.argmax(np.where(self.first <= place, self.first, -1)))
        flat = self.templates.own_flattening(self.leaves[number], self.templates.of[number])
        return {int(self.first[number]) + flat.image.place(thing): thing for thing in (*flat.atomics, *flat.formulas)}

    def _pairs(self) -> Iterable[tuple[Leaf, Template]]:
        return zip(self.leaves, self.templates.of, strict=True)

    def _add_shared(self) -> Shared:
        programs, coordinator, storage, clock = Programs(), Coordinator(), Storage(), CompiledSegment()
        coordinator.journal, storage.trial, storage.fault = cast(Any, self.journal), CompiledSegment(), Fault()
        clock.size, clock.known, things = 2, True, (coordinator, self.journal, storage, clock)
        image = Image(things, programs, {}, {})
        places = list(map(image.place, things))
        memory = Memory(image.size)
        memory.fill(image, 0, 1)
        memory.reals[image.place(clock, "coefficients") + 1] = 1.0
        self.coordinator, self.log = Records(memory, Coordinator, places[0]), Records(memory, Journal, places[1])
        self.storage = Records(memory, Storage, places[2])
        addresses = {CompiledJournal: memory.address(places[1]), Storage: memory.address(places[2])}
        return Shared(addresses, memory.address(places[3]), programs)

    def _each(self, cls: type, places_in: Callable[[Flattening], list[int]]) -> Records:
        """Some records of every leaf, in the order of those."""
        parts = [places_in(template.flat) for template in self.templates.distinct]
        sizes = np.array(list(map(len, parts)))
        counts = sizes[self._chosen]
        rows = np.arange(counts.sum()) + ((sizes.cumsum() - sizes)[self._chosen] - counts.cumsum() + counts).repeat(
            counts
        )
        places = np.fromiter(chain.from_iterable(parts), np.int64)[rows] + self.first.repeat(counts)
        return Records(self.memory, cls, places)

    def _set_numbers(self, template: Template) -> None:
        """Give each copy its own parameters and initial values."""
        if len(template.distinct) > 1:
            numbers, starts = template.numbers, self.templates.starts
            rows = np.array([numbers.of(self.leaves[index], starts.get(index)) for index in template.distinct])
            self.memory.reals[self.first[template.leaves, None] + numbers.places] = rows[template.like]

    def _join_signals(self, number: Mapping[Leaf, int]) -> None:
        """Give each port its readers, and each formula the segments of the inputs' drivers."""
        memory, first, of = self.memory, self.first.tolist(), self.templates.of
        holes, drivers, ports, readers = [], [], [], []
        for template in self.templates.distinct:
            flat, place = template.flat, template.flat.image.place
            for name, quantized in flat.coupled.wants:
                port = signal_port(name, quantized)
                if port not in flat.inputs:  # an event
                    continue
                open_places = [place(formula, "inputs") + index for formula, index in flat.inputs[port]]
                models = list(map(place, flat.readers[port]))
                for index in template.leaves:
                    leaf, output = self.leaves[index].drivers[name][0]
                    sender, start = of[number[leaf]].flat, first[index]
                    driver = first[number[leaf]] + sender.output(output, quantized)
                    holes += [start + hole for hole in open_places]
                    drivers += [driver] * len(open_places)
                    readers += [start + model for model in models]
                    ports += [driver] * len(models)
        memory.words[holes] = Records(memory, CompiledPort, np.array(drivers, np.int64))["segment"]
        inner = self._each(CompiledPort, lambda flat: list(map(flat.image.place, chain(*flat.inner_couplings()))))
        pairs = np.concatenate(
            [
                inner.places.reshape(-1, 2),
                np.array([ports, readers], np.int64).T,
                np.array(self.groups.readers, np.int64).reshape(-1, 2),
            ]
        )
        pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
        read, starts, counts = np.unique(pairs[:, 0], return_index=True, return_counts=True)
        self._ports = Records(memory, CompiledPort, read)  # kept, since it owns the lists of readers
        self._ports.point("readers", memory.address(pairs[:, 1]), starts, counts)

    def _join_events(self) -> None:
        if not any(jump.on for template in self.templates.distinct for jump in template.flat.jumps):
            return
        deliveries: dict[Pin, list[tuple[int, int, int, int]]] = {}
        room = np.zeros(len(self.templates.starts), np.int64)
        for index, number in enumerate(self.templates.starts):
            leaf, template = self.leaves[number], self.templates.of[number]
            kinds = leaf.part.input_ports()
            wires = dict.fromkeys(
                (pin, port) for port, pins in leaf.drivers.items() if kinds[port] == "event" for pin in pins
            )
            # Events that arrive together are answered in the order of their senders' names, and then of the ports.
            senders = sorted({(pin.leaf.name, port) for pin, port in wires})
            ranks = {sender: rank for rank, sender in enumerate(senders)}
            for pin, port in wires:
                delivery = (index, template.flat.image.names[port], ranks[pin.leaf.name, port], 0)
                deliveries.setdefault(pin, []).append(delivery)
            room[index] = 2 * len(wires) + _SPARE_EVENTS if wires else 0
        self.supervisors.allocate("queue", room)
        lists = [deliveries.get(Pin(leaf, e.port), []) for leaf, each in self._pairs() for e in each.flat.emits()]
        self._emits = self._each(CompiledEmit, lambda flat: list(map(flat.image.place, flat.emits())))
        table = self._emits.allocate("deliveries", np.array(list(map(len, lists)), np.int64))
        table[:] = np.reshape(list(chain.from_iterable(lists)), (-1, 4))
