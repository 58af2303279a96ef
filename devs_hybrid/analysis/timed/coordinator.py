"""The coordinator: it chooses the initial levels, and delivers events in waves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...expressions.symbolic import At, symbol
from .. import logic
from ..logic import Logic
from . import terms
from .conditions import Tester
from .network import Assignment, Process
from .problem import Jump, Problem, Wire
from .terms import Term, all_of, any_of, compare


class Coordinator:
    """An edge marks the wires of its events as pending. The coordinator then gives each receiver one of its events,
    over the wire's channel, and repeats that until none is left.

    If receivers could see each other's changes, the wave is `staged`: all choose their edges before any takes one.
    """

    def __init__(self, tester: Tester) -> None:
        self.tester, self.layout, self.problem = tester, tester.layout, tester.problem
        self.network = network = self.layout.network
        self.process = Process(network.names.fresh("Coordinator"), "Chooses the initial levels and delivers events.")
        wires = self.problem.wires
        self.receivers = sorted({wire.receiver for wire in wires})
        self.staged, self.repeats = _interfere(self.problem, self.receivers), _can_repeat(self.problem)
        self.channels = {w: network.channel(w.event, False, f"the event {w.event} arrives at {w.port}") for w in wires}
        self.pending = {
            wire: network.integer(
                f"{channel}_pending", 0, 1 + self.repeats, 0, f"{wire.event} has yet to reach {wire.port}"
            )
            for wire, channel in self.channels.items()
        }
        self.moved = {
            number: network.integer(f"{name}_has_switched", 0, 1, 0, f"{name} has taken an edge in this cascade")
            for number in (self.receivers if self.repeats and self.problem.is_watched else ())
            for name in [self.problem.processes[number].name]
        }
        self.emitted = network.channel("emitted", False, "an edge has been taken, and its events wait") if wires else ""
        self.commit = (
            network.channel("take_edges", True, "the receivers of a wave take their edges") if self.staged else ""
        )
        self.look = network.channel("look", False, "the monitor may look in mid-cascade") if self.moved else ""
        self._busy: str | None = None
        self._passing: Term = False
        self.at_rest = ""  # as a query says it

    def shows_a_state(self) -> Term:
        """For a query: the network is in a state of the model, at rest or in one that an automaton passes through."""
        return any_of(self.at_rest, self._passing)

    def busy(self) -> str:
        if self._busy is None:
            self._busy = self.network.integer("choosing", 0, 1, 0, "1 while a receiver chooses the levels of a reset")
        return self._busy

    def announcement(self, jump: Jump) -> str:
        return self.emitted if self._wires_of(jump) else self.layout.switched

    def sending(self, jump: Jump, process: int) -> list[Assignment]:
        flags = [self.pending[wire] for wire in self._wires_of(jump)]
        marks: list[Assignment] = [(f, terms.choose(compare(f, "==", 0), 1, 2) if self.repeats else 1) for f in flags]
        return marks + ([(self.moved[process], 1)] if process in self.moved and (marks or jump.wire) else [])

    def _wires_of(self, jump: Jump) -> list[Wire]:
        return [wire for wire in self.problem.wires if wire.event in jump.edge.emit]

    def build(self, clock_settings: list[Assignment]) -> Process:
        """Call this after the supervisors are built."""
        start = self.network.location(self.process, "start", "committed", comment="it chooses the initial levels")
        waiting = self.network.location(self.process, "waiting")
        self.at_rest = f"{self.process.name}.{waiting}"
        for name, grid in self.layout.grids.items():
            if ends := self.problem.variables[name].start:
                level, (first, last) = self.layout.levels[name], grid.nearest(*ends)
                guard = first < last and compare(level, "<", last)
                self.process.add(start, start, guard, updates=((level, terms.plus(level, 1)),))
        updates = tuple(setting for setting in clock_settings if setting[1] != 0)
        for case in self.tester.cases(self.problem.initially, f"{self.problem.name}, initially", clocks=False):
            self.process.add(start, waiting, case.test, send=self.layout.started, updates=updates, meaning="start")
        if self.problem.wires:
            self._add_waves(waiting)
        return self.process

    def _add_waves(self, waiting: str) -> None:
        network, process = self.network, self.process
        free: Term = True if self._busy is None else compare(self._busy, "==", 0)
        wave = network.location(process, "wave", "committed", comment="between two waves of events")
        process.add(waiting, wave, receive=self.emitted)
        values = [name for name in self.layout.grids if self.problem.variables[name].start is None]
        clear: list[Assignment] = [(self.layout.levels[name], self.layout.grids[name].first) for name in values]
        clear += [(flag, 0) for flag in self.moved.values()]
        done = all_of(free, *(compare(flag, "==", 0) for flag in self.pending.values()))
        process.add(wave, waiting, done, send=self.layout.switched, updates=tuple(clear))
        leaving = (all_of(compare(flag, "==", 1), self._has_pending(number)) for number, flag in self.moved.items())
        process.add(wave, wave, passing := all_of(free, any_of(*leaving)), send=self.look)
        self._passing = all_of(f"{process.name}.{wave}", passing)
        names = [f"to_{self.layout.supervisors[number].name}" for number in self.receivers[1:]] + [
            "chosen"
        ] * self.staged
        stops = [wave, *(network.location(process, name, "committed") for name in names)]
        for number, source, target in zip(self.receivers, stops, [*stops[1:], wave], strict=False):
            wires = [wire for wire in self.problem.wires if wire.receiver == number]
            others = any_of(*(self._has_pending(other) for other in self.receivers if other != number))
            nothing = all_of(free, *(compare(self.pending[wire], "==", 0) for wire in wires))
            process.add(source, target, all_of(nothing, others if source == wave else True))
            for wire in wires:
                self._add_delivery(wire, source, target, free)
        if self.staged:
            process.add(stops[-1], wave, free, send=self.commit)

    def _has_pending(self, receiver: int) -> Term:
        return any_of(*(compare(flag, ">", 0) for wire, flag in self.pending.items() if wire.receiver == receiver))

    def _ignoring(self, at: Mapping[str, At], jumps: list[Jump]) -> Logic:
        """Where no jump is sure to be enabled. Locations that test clocks go apart, or cases multiply."""
        timed: dict[str, list[Logic]] = {
            j.edge.source: [] for j in jumps if logic.symbols_in(j.certain) & self.problem.clocks
        }
        accepts: list[Logic] = [logic.Here(at[place]) for place in timed]
        for jump in jumps:
            if jump.edge.source in timed:
                timed[jump.edge.source].append(jump.certain)
            else:
                accepts.append(logic.both(logic.Here(at[jump.edge.source]), jump.certain))
        apart = (logic.both(logic.Here(at[place]), *map(logic.negated, guards)) for place, guards in timed.items())
        return logic.either(logic.negated(logic.either(*accepts)), *apart)

    def _add_delivery(self, wire: Wire, source: str, target: str, free: Term) -> None:
        flag, automaton = self.pending[wire], self.problem.processes[wire.receiver]
        due, clear = all_of(free, compare(flag, "==", 1)), ((flag, 0),)
        self.process.add(source, target, due, send=self.channels[wire], updates=clear)
        jumps = [jump for jump in self.problem.jumps[wire.receiver] if jump.wire == wire]
        ignoring = self._ignoring(automaton.at, jumps)
        for test, bounds in self.tester.cases(ignoring, f"{automaton.name}, the edges on {wire.port}"):
            comment = f"{automaton.name} has no enabled edge, and ignores {wire.port}"
            self.process.add(source, target, all_of(due, test), bounds, updates=clear, comment=comment)
        if self.repeats:
            lost = self.network.out_of_range(self.process, "an event was sent again before it had arrived")
            self.process.add(source, lost, compare(flag, "==", 2), meaning=wire)


def _interfere(problem: Problem, receivers: list[int]) -> bool:
    """Whether one receiver's edge can change what another finds in the same wave."""
    events = {wire.event for wire in problem.wires}
    reads: dict[int, set[Any]] = {number: set() for number in receivers}
    writes = {number: set(problem.processes[number].at.values()) for number in receivers}
    for number in receivers:
        for jump in (jump for jump in problem.jumps[number] if jump.wire):
            if len(receivers) > 1 and events & jump.edge.emit.keys():
                return True
            ends = [end for value in jump.assigns.values() for end in value]
            reads[number] |= logic.symbols_in(jump.possible).union(*(end.free_symbols for end in ends))
            writes[number] |= {*jump.assigns, *map(symbol, jump.edge.emit)}
    return any(reads[one] & writes[other] for one in receivers for other in receivers if one != other)


def _can_repeat(problem: Problem) -> bool:
    """Whether one edge can set off a cascade that reaches some automaton twice."""
    for sender, jumps in enumerate(problem.jumps):
        for jump in (jump for jump in jumps if not jump.wire):
            reached, pending = {sender}, [wire for wire in problem.wires if wire.event in jump.edge.emit]
            while pending:
                wire = pending.pop()
                if wire.receiver in reached:
                    return True
                reached.add(wire.receiver)
                events = {event for j in problem.jumps[wire.receiver] if j.wire == wire for event in j.edge.emit}
                pending += [other for other in problem.wires if other.event in events]
    return False
