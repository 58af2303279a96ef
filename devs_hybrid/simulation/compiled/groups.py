"""The records of the groups' integrators. Groups that differ only in their numbers are copies of one image."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cache
from typing import Any, cast

import numpy as np

from ...atomic.group import GroupIntegrator
from ...atomic.member import Member
from ...coupled.charting import Charting
from ...coupled.linking import Linking, Scope
from ...model.automaton import Automaton
from ...model.system import Leaf
from .flatten import extend
from .memory import Image, Memory, Records
from .models import CompiledGroup, CompiledPort
from .signals import CompiledSegment
from .templates import Templates


class GroupTemplate:
    """The image of a group, in which its members, its inputs and the stays of its automata are left open."""

    def __init__(self, scope: Scope, templates: Templates) -> None:
        shared, clock = templates.shared, CompiledSegment()
        self.linking = linking = Linking(scope, templates.charting, templates.settings)
        holes: Any = [None] * len(scope.group)
        group = linking.integrator(holes, templates.journal)
        locations = [CompiledSegment() for _ in linking.switched]
        extend(group.flows, inputs=[clock, *(None for _ in scope.inputs), *locations])
        extend(group, stays=[None] * len(locations))
        self.image = image = Image([group], shared.programs, shared.records, {id(clock): shared.clock})
        self.members, self.inputs = image.place(group, "members"), image.place(group.flows, "inputs") + 1
        self.stays = image.place(group, "stays") if locations else 0
        self.constants = image.place(group.flows, "constants") if linking.numbers else 0
        self.switched = [scope.leaves[leaf] for leaf in linking.switched]
        self.copies: list[int] = []


class Groups:
    """After `fill`, `records` holds the groups in the order of the plan. `readers` pairs ports with their readers."""

    def __init__(self, templates: Templates) -> None:
        self.templates, self.scopes = templates, templates.scopes
        found: dict[Hashable, GroupTemplate] = {}
        for index, scope in enumerate(self.scopes):
            if scope.shape not in found:
                found[scope.shape] = GroupTemplate(scope, templates)
            found[scope.shape].copies.append(index)
        self.distinct = list(found.values())
        self.size = sum(each.image.size * len(each.copies) for each in self.distinct)
        self.readers: list[tuple[int, int]] = []

    def fill(
        self, memory: Memory, start: int, number: Mapping[Leaf, int], first: list[int], supervisors: Records
    ) -> None:
        """`first` gives the place of each leaf's records, by its `number`."""
        automata = self.templates.starts
        self.records = Records(memory, CompiledGroup, np.zeros(len(self.scopes), np.int64))
        self._number, self._first = number, first
        self._stays = dict(zip(automata, supervisors["stay"].tolist(), strict=True))
        self._listeners: dict[int, list[int]] = {leaf: [] for leaf in automata}
        self._constants: list[tuple[int, int, Any]] = []  # the place, the leaf and the expression of each
        for template in self.distinct:
            places = self.records.places[template.copies] = memory.fill(template.image, start, len(template.copies))
            start += template.image.size * len(template.copies)
            for index, place in zip(template.copies, places.tolist(), strict=True):
                self._join(memory, template, self.scopes[index], place)
        if self.scopes:
            counts = np.array(list(map(len, self._listeners.values())))
            table = memory.address(np.array([place for each in self._listeners.values() for place in each], np.int64))
            supervisors.point("groups", table, counts.cumsum() - counts, counts)
        self.set_numbers()

    def set_numbers(self) -> None:
        """Work out the constants that depend on parameters."""
        starts, values = self.templates.starts, dict[Hashable, float]()
        for place, leaf, origin in self._constants:
            if (starts[leaf], origin) not in values:
                values[starts[leaf], origin] = starts[leaf].binder.constant(origin)[0]
            self.records.memory.reals[place] = values[starts[leaf], origin]

    def _join(self, memory: Memory, template: GroupTemplate, scope: Scope, place: int) -> None:
        words, of, first, number = memory.words, self.templates.of, self._first, self._number
        leaves = [number[leaf] for leaf in scope.leaves]
        for index, (leaf, name) in enumerate(scope.group):
            flat = of[number[leaf]].flat
            member = first[number[leaf]] + flat.image.place(flat.members[name])
            words[place + template.members + index] = memory.address(member)
        for index, (leaf, name) in enumerate(scope.inputs):
            port = first[number[leaf]] + of[number[leaf]].flat.output(name, quantized=True)
            words[place + template.inputs + index] = Records(memory, CompiledPort, port)["segment"]
            self.readers.append((port, place))
        switched = [leaves[position] for position in template.switched]
        for index, leaf_number in enumerate(switched):
            words[place + template.stays + index] = self._stays[leaf_number]
        for leaf_number in {*switched, *(number[pin.leaf] for pin in scope.group)}:
            self._listeners[leaf_number].append(place)
        for index, (_, position, origin) in enumerate(template.linking.numbers):
            if origin is not None:
                self._constants.append((place + template.constants + index, leaves[position], origin))

    def original(self, index: int) -> GroupIntegrator:
        """A Python model like a group's record, with the names of its own parts."""
        settings, journal, group = self.templates.settings, self.templates.journal, self.scopes[index].group
        chartings = cache(lambda leaf: Charting(leaf, cast(Automaton, leaf.part), 0, settings))
        members = [Member(pin.port, str(pin), journal) for pin in group]
        return Linking(Scope(group, chartings, self.templates.tears), chartings, settings).integrator(members, journal)
