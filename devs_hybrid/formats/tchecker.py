"""Export to TChecker's text format."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

from ..analysis.timed import terms
from ..analysis.timed.abstraction import network_to_export
from ..analysis.timed.network import OUT_OF_RANGE, UNSAFE, Bound, Edge, Process, TimedNetwork
from ..analysis.timed.terms import Lookup, Op, Term
from ..files import PathLike, check_writable, write_text

_EITHER = "error"  # the label of both goals: TChecker looks for states with all the labels that it is given


def export_tchecker(
    model: Any,
    path: PathLike,
    *,
    quantum: Any = None,
    bounds: Any = None,
    unsafe: Any = None,
    covers: str = "ode",
    until: float | None = None,
    response: tuple[Any, Any, float] | None = None,
) -> None:
    """Write the timed automata of `export_uppaal`, with the same options but `queries`, for TChecker.

    The model is safe if `tck-reach -a covreach -l error` finds no state.
    """
    check_writable(path)
    network = network_to_export(model, unsafe, response, (), quantum, bounds, covers, until)
    write_text(path, "\n".join(_Printer(network).lines()) + "\n")


class _Printer:
    def __init__(self, network: TimedNetwork) -> None:
        self.network = network
        taken = {*network.channels, *network.integers, *network.clocks, *(p.name for p in network.processes)}
        self.alone = next(
            name for name in ("step" + "_" * count for count in range(len(taken) + 1)) if name not in taken
        )

    def lines(self) -> Iterator[str]:
        network = self.network
        labels = f"The labels are {UNSAFE}, {OUT_OF_RANGE}, and {_EITHER} for either."
        for line in [*network.header, f"{labels} Check with: tck-reach -a covreach -l {_EITHER} FILE"]:
            yield from _comment(line)
        yield from ("", f"system:{network.identifier}", "", f"event:{self.alone}")
        for name in network.channels:
            yield from (*_comment(network.comments[name]), f"event:{name}", f"event:{name}.heard")
        for name in network.clocks:
            yield from (*_comment(network.comments[name]), f"clock:1:{name}")
        for name, (low, high, initial, comment, _) in network.integers.items():
            yield from (*_comment(comment), f"int:1:{low}:{high}:{initial}:{name}")
        for process in network.processes:
            yield from ("", *_comment(process.comment), f"process:{process.name}", *self._locations(process))
            yield from (self._edge(process, edge) for edge in process.edges if self._can_fire(process, edge))
        yield from ("", *self._synchronisations())

    def _listeners(self, channel: str | None, sender: Process) -> list[Process]:
        return [p for p in self.network.processes if p is not sender and any(e.receive == channel for e in p.edges)]

    def _senders(self, channel: str | None) -> list[Process]:
        return [process for process in self.network.processes if any(edge.send == channel for edge in process.edges)]

    def _can_fire(self, process: Process, edge: Edge) -> bool:
        """TChecker would take an edge on its own if no synchronisation named it."""
        if edge.receive:
            return any(sender is not process for sender in self._senders(edge.receive))
        return not edge.send or self.network.channels[edge.send] or bool(self._listeners(edge.send, process))

    def _synchronisations(self) -> Iterator[str]:
        for channel, is_broadcast in self.network.channels.items():
            for sender in self._senders(channel):
                ears = [f"{listener.name}@{channel}.heard" for listener in self._listeners(channel, sender)]
                groups = ["?:".join(ears) + "?"] if is_broadcast and ears else ears
                yield from (f"sync:{sender.name}@{channel}:{group}" for group in groups)

    def _locations(self, process: Process) -> Iterator[str]:
        for number, (name, place) in enumerate(process.locations.items()):
            attributes = ["initial:"] * (number == 0) + [f"{place.kind}:"] * (place.kind != "normal")
            attributes += [f"labels: {place.goal},{_EITHER}"] * bool(place.goal)
            attributes += self._condition("invariant", place.invariant, place.ceilings)
            yield f"location:{process.name}:{name}{{{' : '.join(attributes)}}}"

    def _edge(self, process: Process, edge: Edge) -> str:
        event = f"{edge.receive}.heard" if edge.receive else edge.send or self.alone
        statements = "; ".join(f"{name} = {self._term(value)}" for name, value in edge.assignments())
        attributes = self._condition("provided", edge.guard, edge.bounds) + [f"do: {statements}"] * bool(statements)
        return f"edge:{process.name}:{edge.source}:{edge.target}:{event}{{{' : '.join(attributes)}}}"

    def _condition(self, key: str, test: Term, bounds: tuple[Bound, ...]) -> list[str]:
        parts = [self._test(test)] * (test is not True)
        parts += [f"{clock} {relation} {self._term(limit)}" for clock, relation, limit in bounds]
        return [f"{key}: {' && '.join(parts)}"] if parts else []

    def _test(self, test: Term) -> str:
        if not isinstance(test, Op):
            return f"{int(bool(test))} == 1"
        if test.operator == "&&":
            return " && ".join(map(self._test, test.operands))
        if test.operator == "||":  # which TChecker lacks
            return " + ".join(f"(if {self._test(part)} then 1 else 0)" for part in test.operands) + " > 0"
        return f" {test.operator} ".join(map(self._term, test.operands))

    def _term(self, term: Term) -> str:
        if isinstance(term, str):
            return self._term(self.network.constants[term]) if term in self.network.constants else term
        if isinstance(term, int):
            return f"({term})" if term < 0 else str(term)
        if isinstance(term, Lookup):
            return self._term(_tests_for(self.network.tables[term.table].tolist(), term.indices))
        if term.operator == "?":
            test, yes, no = term.operands
            return f"(if {self._test(test)} then {self._term(yes)} else {self._term(no)})"
        return "(" + f" {term.operator} ".join(map(self._term, term.operands)) + ")"


def _tests_for(entries: Any, indices: tuple[Term, ...]) -> Term:
    """A table as a tree of tests. TChecker has no constant arrays, and would copy a variable one into every state."""
    return terms.select(indices[0], [_tests_for(row, indices[1:]) for row in entries]) if indices else entries


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 110)]
