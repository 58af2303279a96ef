"""A network of timed automata: what the exporters print and the checker explores. Its semantics is UPPAAL's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from .names import Names
from .terms import Term

UNSAFE, OUT_OF_RANGE = "unsafe", "out_of_range"  # the goals
Assignment = tuple[str, Term]  # to an integer, or of a constant to a clock


class Integer(NamedTuple):
    low: int
    high: int
    initial: int
    comment: str = ""
    owner: str | None = None  # the process that declares it; with None it is global


class Bound(NamedTuple):
    """`clock relation limit`, with one of `<`, `<=`, `>=` and `>`."""

    clock: str
    relation: str
    limit: Term


class Procedure(NamedTuple):
    """Assignments that run in order, under one name."""

    name: str
    body: tuple[Assignment, ...]
    comment: str = ""


class Query(NamedTuple):
    """A formula of UPPAAL's, with a `{}` for each of the `conditions`. Those may name clocks and locations too."""

    form: str
    conditions: tuple[Term, ...]
    comment: str


@dataclass(frozen=True)
class Location:
    """`ceilings` bound clocks from above. Reaching a location with a `goal` ends a search."""

    kind: Literal["normal", "urgent", "committed"] = "normal"
    invariant: Term = True
    ceilings: tuple[Bound, ...] = ()
    goal: str | None = None
    comment: str = field(default="", compare=False)


@dataclass(frozen=True)
class Edge:
    """`meaning` tells what the edge stands for in the hybrid model, for reading traces."""

    source: str
    target: str
    guard: Term = True
    bounds: tuple[Bound, ...] = ()
    send: str | None = None
    receive: str | None = None
    updates: tuple[Assignment | Procedure, ...] = ()
    comment: str = field(default="", compare=False)
    meaning: Any = field(default=None, compare=False)

    def assignments(self) -> Iterator[Assignment]:
        for update in self.updates:
            yield from update.body if isinstance(update, Procedure) else [update]


@dataclass
class Process:
    """One automaton. Its first location is initial."""

    name: str
    comment: str = field(default="", compare=False)
    locations: dict[str, Location] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)

    def add(self, *arguments: Any, **keywords: Any) -> None:
        """Add an edge, unless its guard is false."""
        edge = Edge(*arguments, **keywords)
        if edge.guard is not False:
            self.edges.append(edge)


@dataclass
class TimedNetwork:
    """All names differ, except those of locations in different processes.

    It keeps to what UPPAAL and TChecker read alike. No committed location receives, and no edge that receives a
    broadcast has a guard. Where the updates of a synchronisation depend on their order, the sender is listed first.
    """

    name: str
    header: list[str] = field(default_factory=list)
    constants: dict[str, int] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)  # arrays of integers
    integers: dict[str, Integer] = field(default_factory=dict)
    clocks: list[str] = field(default_factory=list)
    channels: dict[str, bool] = field(default_factory=dict)  # whether each is a broadcast
    comments: dict[str, str] = field(default_factory=dict)  # on constants, tables, clocks and channels
    processes: list[Process] = field(default_factory=list)
    queries: list[Query] = field(default_factory=list)  # beside those about the goals
    names: Names = field(default_factory=Names)

    @property
    def identifier(self) -> str:
        return Names().fresh(self.name)

    def integer(self, wish: str, low: int, high: int, initial: int, comment: str, owner: str | None = None) -> str:
        name = self.names.fresh(wish)
        self.integers[name] = Integer(low, high, initial, comment, owner)
        return name

    def constant(self, wish: str, value: int) -> str:
        self.constants[name := self._commented(wish, "")] = value
        return name

    def table(self, wish: str, entries: Any, comment: str) -> str:
        self.tables[name := self._commented(wish, comment)] = entries
        return name

    def clock(self, wish: str, comment: str) -> str:
        self.clocks.append(name := self._commented(wish, comment))
        return name

    def channel(self, wish: str, broadcast: bool, comment: str) -> str:
        self.channels[name := self._commented(wish, comment)] = broadcast
        return name

    def location(self, process: Process, wish: str, *arguments: Any, **keywords: Any) -> str:
        name = self.names.fresh(wish, scope=process.name)
        process.locations[name] = Location(*arguments, **keywords)
        return name

    def out_of_range(self, process: Process, comment: str) -> str:
        """The process's dead end for runs that the network cannot follow."""
        for name, location in process.locations.items():
            if location.goal == OUT_OF_RANGE:
                return name
        return self.location(process, OUT_OF_RANGE, "committed", goal=OUT_OF_RANGE, comment=comment)

    def goals(self, *kinds: str) -> list[tuple[str, str]]:
        """The process and the location of each goal of these kinds."""
        return [
            (process.name, name)
            for kind in kinds
            for process in self.processes
            for name, location in process.locations.items()
            if location.goal == kind
        ]

    def _commented(self, wish: str, comment: str) -> str:
        self.comments[name := self.names.fresh(wish)] = comment
        return name
