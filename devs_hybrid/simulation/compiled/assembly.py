"""The tables of a whole system: a copy of a template for each automaton, joined along the wires."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np

from ...atomic.journal import Journal, Track
from ...atomic.turns import Turns
from ...coupled.automaton import CoupledAutomaton
from ...coupled.settings import Settings
from ...coupled.setup import Setup
from ...coupled.start import Start
from ...expressions.binding import signal_port
from ...model.system import Leaf, Pin, System
from .flatten import Flattening
from .layout import CLOCK, NONE, POINTERS, RESERVED_SEGMENTS, TABLES
from .tables import Machine, Rows, as_array
from .templates import Template, Templates

_SPARE_EVENTS = 64  # room in a supervisor's queue beyond two events from each sender


class Assembly(Setup):
    """Fills `machine`. `first[table][i]` is the first row that leaf number i has in a table."""

    def __init__(self, system: System, settings: Settings, journal: Journal, recorded: Collection[Pin]) -> None:
        super().__init__(system, settings, journal, recorded)
        self.settings, self.journal, self.leaves = settings, journal, system.leaves
        self.templates = Templates(self.leaves, settings, journal, recorded)
        self.machine = Machine()
        self.first: dict[str, Any] = {}
        self._own: dict[int, Flattening] = {}
        self._copy_templates()
        for template in self.templates.distinct:
            self._set_numbers(template)
        number = {leaf: index for index, leaf in enumerate(self.leaves)}
        self._join_signals(number)
        self._join_events(number)
        for field, column in zip(Turns._fields, self._turns().T, strict=True):
            self.machine["supervisors"][field] = column

    def paths(self) -> list[str]:
        names = {template: [atomic.name for atomic in template.flat.atomics] for template in self.templates.distinct}
        return [leaf.prefix + name for leaf, template in self._pairs() for name in names[template]]

    def starts(self) -> Iterable[tuple[Leaf, Start]]:
        return list(zip(self.leaves, self.templates.starts, strict=True))

    def coupled_automata(self) -> Iterable[tuple[Leaf, CoupledAutomaton]]:
        return [(leaf, template.flat.coupled) for leaf, template in self._pairs()]

    def tracks(self) -> list[Track]:
        journal = self.journal
        return [
            (journal.quantized if quantized else journal.states)[leaf.prefix + name]
            for leaf, template in self._pairs()
            for name, quantized in template.flat.tracked
        ]

    def origin(self, table: str, row: int) -> tuple[Flattening, int]:
        """The Python objects of the leaf that has a row, and the row's number among that leaf's."""
        number = int(np.searchsorted(self.first[table], row, side="right")) - 1
        if number not in self._own:
            self._own[number] = self.templates.own_flattening(self.leaves[number], self.templates.of[number])
        return self._own[number], row - int(self.first[table][number])

    def _pairs(self) -> Iterable[tuple[Leaf, Template]]:
        return zip(self.leaves, self.templates.of, strict=True)

    def _turns(self) -> Any:
        alone = Turns()
        return np.array([self.turns.get(leaf, alone) for leaf in self.leaves] if self.turns else [alone])

    def _copy_templates(self) -> None:
        distinct = self.templates.distinct
        number = {template: index for index, template in enumerate(distinct)}
        chosen = np.array([number[template] for template in self.templates.of])
        tables = [template.flat.release() for template in distinct]
        counts = {name: self._repeat(name, [rows.pop(name) for rows in tables], chosen) for name in POINTERS}
        for name, pointers in POINTERS.items():
            for target, fields in pointers.items():
                if self.first[target][-1]:
                    shift = self.first[target].repeat(counts[name])
                    for field in fields.split() or [""]:
                        column = self._column(name, field)[self.first[name][0] :]
                        np.add(column, shift, out=column, where=column != NONE)
        self.machine["operations"] = as_array(self.templates.programs.operations, "operations")

    def _repeat(self, name: str, parts: list[Rows], chosen: Any) -> Any:
        """Make a table of the `chosen` parts in turn, and return how many rows each has."""
        reserved: list[Any] = [{}] * RESERVED_SEGMENTS if name == "segments" else []
        library, sizes = as_array([*reserved, *chain.from_iterable(parts)], name), np.array(list(map(len, parts)))
        counts = sizes[chosen]
        firsts = counts.cumsum() - counts
        if len(parts) < len(chosen):
            rows = np.arange(len(reserved) + counts.sum())
            rows[len(reserved) :] += ((sizes.cumsum() - sizes)[chosen] - firsts).repeat(counts)
            library = library.take(rows)
        self.machine[name], self.first[name] = library, len(reserved) + firsts
        return counts

    def _column(self, table: str, field: str) -> Any:
        return self.machine[table][field] if field else self.machine[table]

    def _set_numbers(self, template: Template) -> None:
        """Give each copy its own parameters and initial values."""
        flat, starts, segments = template.flat, template.starts, self.machine["segments"]
        for segment, value in flat.first_choices.items():
            rows = self.first["segments"][template.leaves] + segment
            segments["coefficients"][rows, 0], segments["known"][rows] = value, 1
        if len(starts) == 1:
            return
        leaves, start_of = np.array(template.leaves), np.array(template.start_of)
        entries = [entry for entry in flat.entries() if entry.origin is not None]
        origins = dict.fromkeys(entry.origin for entry in entries)
        values = {origin: np.array([start.binder.constant(origin) for start in starts]) for origin in origins}
        for table, field, row, origin, part in entries:
            self._column(table, field)[self.first[table][leaves] + row] = values[origin][start_of, part]
        for name, model in flat.integrators.items():
            initial = np.array([start.initial[name] for start in starts])
            self.machine["models"]["reset_value"][self.first["models"][leaves] + model] = initial[start_of]

    def _join_signals(self, number: Mapping[Leaf, int]) -> None:
        """Point the readers of each input at the segment of its driver."""
        m, first, of = self.machine, self.first["segments"].tolist(), self.templates.of
        inputs, drivers = [], []
        for template in self.templates.distinct:
            ports, kinds = template.flat.ports, template.flat.coupled.automaton.input_ports()
            for name, quantized in template.flat.coupled.wants:
                stand_in = ports[signal_port(name, quantized)]
                for index in template.leaves if kinds[name] == "signal" else ():
                    leaf, port = self.leaves[index].drivers[name][0]
                    inputs.append(first[index] + stand_in)
                    drivers.append(first[number[leaf]] + of[number[leaf]].flat.ports[signal_port(port, quantized)])
        real = np.arange(len(m["segments"]) + 1)
        real[inputs], real[NONE] = drivers, CLOCK
        m["inputs"]["segment"], m["readers"]["segment"] = real[m["inputs"]["segment"]], real[m["readers"]["segment"]]
        m["readers"] = m["readers"].take(np.argsort(m["readers"]["segment"], kind="stable"))
        read, starts, counts = np.unique(m["readers"]["segment"], return_index=True, return_counts=True)
        m["segments"]["first_reader"][read], m["segments"]["last_reader"][read] = starts, starts + counts

    def _join_events(self, number: Mapping[Leaf, int]) -> None:
        m, of = self.machine, self.templates.of
        if not len(m["emits"]):
            return
        first, models, deliveries = self.first["segments"].tolist(), m["supervisors"]["model"].tolist(), []
        for index, leaf in enumerate(self.leaves):
            kinds = leaf.part.input_ports()
            wires = dict.fromkeys(
                (pin, port) for port, pins in leaf.drivers.items() if kinds[port] == "event" for pin in pins
            )
            # Events that arrive together are answered in the order of their senders' names, and then of the ports.
            senders = sorted({(pin.leaf.name, port) for pin, port in wires})
            order = {sender: rank for rank, sender in enumerate(senders)}
            for (sender, event), port in wires:
                outlet = first[number[sender]] + of[number[sender]].flat.events[event]
                deliveries.append(
                    (outlet, models[index], first[index] + of[index].flat.ports[port], order[sender.name, port])
                )
            m["supervisors"]["event_room"][index] = 2 * len(wires) + _SPARE_EVENTS if wires else 0
        deliveries.sort()
        m["deliveries"] = np.array([delivery[1:] for delivery in deliveries], TABLES["deliveries"])
        outlets = [delivery[0] for delivery in deliveries]
        m["emits"]["first_delivery"] = np.searchsorted(outlets, m["emits"]["outlet"])
        m["emits"]["last_delivery"] = np.searchsorted(outlets, m["emits"]["outlet"], side="right")
