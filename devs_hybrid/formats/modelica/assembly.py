"""From a flat model to one automaton, or to a network if it has many when clauses.

An edge wakes every guard of its automaton, so a thousand clauses in one would make each event cost a thousand times
as much. In a network each state has one owner, and other parts change it by sending events.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from networkx.utils import UnionFind

from ...expressions.parser import parse
from ...expressions.symbolic import names_in, symbol
from ...model.automaton import Automaton
from ..naming import identifier
from .edges import Edges, Switch
from .flat import Clause, Flat

MOST_TOGETHER = 16  # clauses in a model that is one automaton
MOST_IN_A_PART = 8
LOCATION = "run"


@dataclass(eq=False)
class Group:
    """What one automaton holds."""

    name: str
    clauses: list[Clause] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    receives: dict[str, tuple[str, str]] = field(default_factory=dict)  # for each event, a state and its new value


class Assembly:
    """`parts` and `wires` make the model, and `outputs` and `inputs` are its ports by the names in the file."""

    def __init__(self, flat: Flat, name: str, ranges: dict[str, Any]) -> None:
        self.flat, self.ranges, self.main = flat, ranges, Group(name)
        self.owners: dict[str, Group] = {}
        self._events: dict[tuple[str, bool], str] = {}
        groups = self._groups(Edges(flat, ranges))
        sent = {group: [self._sent(switch, group) for switch in group.switches] for group in groups}
        built = {group: self._automaton(group, sent[group]) for group in groups}
        self.parts = list(built.values())
        self.wires = list(self._wires(built))
        self.outputs = {key: built[self.owners[key]][key] for key in flat.state if key in flat.scalars}
        self.outputs |= {key: built[self.main][key] for key in flat.outputs}
        self.inputs = {key: [part[key] for part in self.parts if key in part.inputs] for key in flat.inputs}

    def _groups(self, edges: Edges) -> list[Group]:
        flat, groups = self.flat, [self.main]
        if len(flat.clauses) <= MOST_TOGETHER:
            self.main.clauses = flat.clauses
        else:
            self.main.name = "equations"
            groups += self._split()
        for group in groups:
            group.switches = edges.of(group.clauses)
            for name in (name for switch in group.switches for name in switch.resets):
                self.owners.setdefault(name, group)
        for name in flat.state:
            self.owners.setdefault(name, self.main).states.append(name)
        return [group for group in groups if group.states or (group is self.main and flat.outputs)]

    def _split(self) -> Iterator[Group]:
        """Clauses that write the same state stay together while they are few. Else the state is a part by itself."""
        flat, ties = self.flat, UnionFind(range(len(self.flat.clauses)))
        writers: dict[str, dict[int, None]] = {}
        for number, clause in enumerate(flat.clauses):
            for name in (name for branch in clause for name in branch.resets):
                writers.setdefault(name, {})[number] = None
        for numbers in sorted(writers.values(), key=len):
            if sum(ties.weights[root] for root in {ties[number] for number in numbers}) <= MOST_IN_A_PART:
                ties.union(*numbers)
        groups: dict[int | str, Group] = {}
        for number, clause in enumerate(flat.clauses):
            groups.setdefault(ties[number], Group(f"when{number + 1}")).clauses.append(clause)
        for name, numbers in writers.items():
            root, *more = {ties[number] for number in numbers}
            self.owners[name] = groups.setdefault(name if more else root, Group(f"shared{len(groups) + 1}"))
        yield from groups.values()

    def _sent(self, switch: Switch, sender: Group) -> dict[str, Any]:
        """The events that change other parts' states. Increments are sent as such, so simultaneous ones add up."""
        events = {}
        for name, text in switch.resets.items():
            if (owner := self.owners[name]) is not sender:
                change = parse(text, name) - symbol(name)
                adds = name not in names_in(change)
                if (name, adds) not in self._events:
                    event = self._events[name, adds] = self.flat.fresh(identifier(f"{'add' if adds else 'set'}_{name}"))
                    owner.receives[event] = name, f"{name} + {event}" if adds else event
                events[self._events[name, adds]] = change if adds else parse(text, name)
        return events

    def _automaton(self, group: Group, sent: list[dict[str, Any]]) -> Automaton:
        flat, own = self.flat, set(group.states)
        flows = {name: flat.flows[name] for name in group.states if name in flat.flows}
        resets = [{name: text for name, text in switch.resets.items() if name in own} for switch in group.switches]
        texts = [*flows.values(), *(switch.guard for switch in group.switches)]
        texts += [text for assigned in resets for text in assigned.values()]
        texts += [name for events in sent for value in events.values() for name in sorted(names_in(value))]
        read = flat.reads(texts + [*flat.outputs, *flat.inputs] * (group is self.main))
        automaton = Automaton(
            group.name,
            state={name: self.ranges.get(name, flat.state[name]) for name in group.states},
            params={name: flat.params[name] for name in read if name in flat.params},
            inputs=[name for name in read if name in flat.inputs or (name in flat.state and name not in own)],
            outputs=_among(flat.outputs, flat.outputs if group is self.main else read),
        ).location(LOCATION, flows)
        for switch, assigned, events in zip(group.switches, resets, sent, strict=True):
            automaton.edge(LOCATION, LOCATION, switch.guard, assigned, events, urgent=True)
        for event, (name, value) in group.receives.items():
            automaton.edge(LOCATION, LOCATION, reset={name: value}, on=event)
        return automaton

    def _wires(self, built: dict[Group, Automaton]) -> Iterator[Any]:
        receivers = {event: part for group, part in built.items() for event in group.receives}
        for part in built.values():
            yield from (built[self.owners[name]][name] >> part[name] for name in part.inputs if name in self.owners)
            yield from (part[name] >> receivers[name][name] for name in part.output_ports() if name in receivers)


def _among(table: dict[str, str], names: Collection[str]) -> dict[str, str]:
    return {name: table[name] for name in names if name in table}
