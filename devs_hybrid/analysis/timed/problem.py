"""A model and its property, sorted into what the abstraction needs: the role of each variable, and the conditions."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from ...errors import ModelError
from ...expressions.symbolic import TIME, Range, exact, names_in, show, substitute, symbol
from ...model.automaton import Automaton, Edge, Location
from ...model.parts import Part
from ...model.system import System
from .. import logic
from ..events import Wiring
from ..logic import EVERYTHING, Ends, Logic, Positive
from ..resolved import Process, Resolved, as_range
from ..sliding import border_variables

PURPOSE = "a timed abstraction"
_STILL = Range(sympy.S.Zero, sympy.S.Zero)
_TICKING = Range(sympy.S.One, sympy.S.One)


@dataclass(eq=False)
class Variable:
    """A state, the time, or the value of an event, which has no `start`. `flows` goes by the owner's locations."""

    name: str
    owner: int | None
    start: Ends | None
    flows: list[Range]
    resets: list[Range] = field(default_factory=list)

    @property
    def moves(self) -> bool:
        return any(flow != _STILL for flow in self.flows)

    @property
    def ticks(self) -> bool:
        return all(flow == _TICKING for flow in self.flows)

    @property
    def is_clock(self) -> bool:
        fixed = all(reset.low == reset.high and reset.low.is_number for reset in self.resets)
        return self.ticks and fixed and self.start is not None and _is_point(self.start)

    def reads(self) -> set[Any]:
        return {name for value in (*self.flows, *self.resets) for end in value for name in end.free_symbols}


class Wire(NamedTuple):
    event: str
    receiver: int
    port: str


class Jump(NamedTuple):
    """An edge, or for one with `on` its use by one wire. It `assigns` states and the values of events.

    It can be taken only where `possible` holds, and is enabled wherever `certain` does. `guard` is `possible` without
    the target's invariant.
    """

    number: int
    edge: Edge
    wire: Wire | None
    guard: Logic
    possible: Logic
    certain: Logic
    assigns: dict[Any, Range]


class Problem:
    """`limits[process][location]` is a box that the process's own variables cannot leave while it is there.

    `asked` has the meaning of each condition in users' own queries.
    """

    def __init__(self, model: Part, unsafe: Any, until: float | None, asked: Iterable[str] = ()) -> None:
        self.model, self.resolved = model, Resolved(model, PURPOSE)
        if sliding := border_variables(self.resolved.processes):
            self.resolved = Resolved(model, PURPOSE, sliding=sliding)
        self.name, self.processes = model.name, self.resolved.processes
        self.until = None if until is None else Fraction(str(exact(until)))
        self.property = None if unsafe is None else self.resolved.condition(unsafe)
        self.text = unsafe if isinstance(unsafe, str) or self.property is None else show(self.property)
        self.unsafe = logic.FALSE if self.property is None else logic.read(self.property)
        self.asked = {source: logic.read(self.resolved.condition(source, "query")) for source in asked}
        self.is_watched = self.property is not None or bool(self.asked)
        self.initially = logic.read(self.resolved.initially)
        self.inputs = {symbol(name): self._ends(ends, f"input {name}") for name, ends in self.resolved.inputs.items()}
        self.places = {at: (number, place) for number, p in enumerate(self.processes) for place, at in p.at.items()}
        self.variables = dict(self._variables())
        listeners = Wiring(self.processes, self.resolved.receivers).listeners
        self.wires = [
            Wire(event, listeners[port], port) for event, ports in self.resolved.receivers.items() for port in ports
        ]
        self.feedback = [self._feedback(leaf.qualified, leaf.part) for leaf in System(model).leaves]
        self.invariants = [{k: logic.read(place.invariant) for k, place in p.locations.items()} for p in self.processes]
        self.limits = [{k: self._limits(n, k) for k in p.locations} for n, p in enumerate(self.processes)]
        self.jumps = [list(self._jumps(number)) for number in range(len(self.processes))]
        for number, jumps in enumerate(self.jumps):
            for jump in jumps:
                for name, value in jump.assigns.items():
                    self.variables.setdefault(name, Variable(name.name, number, None, [_STILL])).resets.append(value)
        for wire in self.wires:  # one whose sender can never fire has no value yet
            self.variables.setdefault(symbol(wire.event), Variable(wire.event, None, None, [_STILL], [_STILL]))
        self.clocks = {name for name, variable in self.variables.items() if variable.is_clock}

    def clock_test(self, comparison: Positive) -> tuple[Any, bool, Any] | None:
        """The threshold of a comparison that a real clock can decide."""
        found = logic.threshold(comparison)
        return found if found and found[0] in self.clocks else None

    def conditions(self) -> Iterator[Logic]:
        yield from (self.unsafe, *self.asked.values())
        for invariants, jumps in zip(self.invariants, self.jumps, strict=True):
            yield from invariants.values()
            yield from (condition for jump in jumps for condition in (jump.possible, jump.certain))

    def needs(self, named: Collection[Any]) -> tuple[list[Any], list[Any]]:
        """The variables that need levels, and those that need a clock.

        With a property, a variable that nothing depends on needs neither, unless it is `named`.
        """
        comparisons = [leaf for c in self.conditions() for leaf in logic.leaves(c) if isinstance(leaf, Positive)]
        timed = {test[0] for test in map(self.clock_test, comparisons) if test} | ({TIME} if self.until else set())
        wanted = {name for leaf in comparisons if not self.clock_test(leaf) for name in leaf.value.free_symbols}
        if self.property is None:
            named = [name for name, variable in self.variables.items() if variable.start and name is not TIME]
        pending = [*wanted, *(name for name in named if name not in self.clocks)]
        while pending:
            if (name := pending.pop()) in self.variables:
                pending += self.variables[name].reads() - wanted
                wanted |= {name, *self.variables[name].reads()}
        timed |= self.clocks.intersection(named) - wanted
        return [name for name in self.variables if name in wanted], [name for name in self.variables if name in timed]

    def _ends(self, value: Range, what: str) -> Ends:
        low, high = logic.ends_of(value.low)[0], logic.ends_of(value.high)[1]
        if low > high:
            raise ModelError(f"{self.name}, {what}: the range {value} is empty; check the parameters")
        return low, high

    def _variables(self) -> Iterator[tuple[Any, Variable]]:
        box = {symbol(k): self._ends(ends, f"initial value of {k}") for k, ends in self.resolved.variables.items()}
        box = logic.narrowed(box, self.initially)
        if self.initially == logic.FALSE or any(low > high for low, high in box.values()):
            raise ModelError(f"{self.name}, initially: it holds nowhere in the initial ranges; widen one of the two")
        for number, process in enumerate(self.processes):
            flows = [self._flows(place) for place in process.locations.values()]
            for name in process.variables:
                yield symbol(name), Variable(name, number, box[symbol(name)], [f.get(name, _STILL) for f in flows])
        yield TIME, Variable("time", None, (Fraction(0), Fraction(0)), [_TICKING])

    def _flows(self, place: Location) -> dict[str, Range]:
        """Rates that constrain each other are let loose within the box around their condition."""
        flows = {name: as_range(flow) for name, flow in place.flow.items()}
        joint = {name: flows.get(name, Range(-sympy.oo, sympy.oo)) for name in place.constrained_rates()}
        fixed = {name: flow for name, flow in joint.items() if not (flow.low.free_symbols or flow.high.free_symbols)}
        box = {symbol(f"{name}'"): self._ends(flow, f"flow of {name}") for name, flow in fixed.items()}
        box = logic.narrowed(box, logic.read(place.rates))
        return flows | {name: Range(*map(exact, box[symbol(f"{name}'")])) for name in fixed}

    def _feedback(self, qualified: Any, automaton: Part) -> dict[str, set[Any]]:
        """What each invariant reads through inputs. An edge tests those as they were before it."""
        assert isinstance(automaton, Automaton)
        feedback = {}
        for name, place in automaton.checked_locations().items():
            read = names_in(place.invariant)
            read = read.union(*(names_in(place.outputs[output]) for output in read & place.outputs.keys()))
            signals = (self.resolved.signals.get(qualified(port)) for port in read & automaton.inputs.keys())
            feedback[name] = {found for signal in signals if signal is not None for found in signal.free_symbols}
        return feedback

    def _limits(self, number: int, place: str) -> dict[Any, Ends]:
        process = self.processes[number]
        own = {*map(symbol, process.variables), *process.at.values()}
        box = logic.narrowed({}, logic.forgetting(self.invariants[number][place], own & self.feedback[number][place]))
        limits = {name: ends for name, ends in box.items() if name in own}
        for name, (low, high) in limits.items() if place == process.initial else ():
            first, last = self.variables[name].start or EVERYTHING
            limits[name] = (min(low, first), max(high, last))
        return limits

    def _jumps(self, number: int) -> Iterator[Jump]:
        for index, edge in enumerate(self.processes[number].edges):
            for wire in [wire for wire in self.wires if wire.port == edge.on] if edge.on else [None]:
                yield self._jump(number, index, edge, wire)

    def _jump(self, number: int, index: int, edge: Edge, wire: Wire | None) -> Jump:
        process = self.processes[number]
        values = {name: value for name, value in edge.emit.items() if value is not None}
        assigns = {symbol(name): as_range(value) for name, value in {**edge.reset, **values}.items()}
        heard = {symbol(wire.port): symbol(wire.event)} if wire else {}
        guard = logic.read(substitute(edge.guard, heard))
        # A variable that the guard and the invariant pin down, as in `clock - period` at the period, is a number.
        box = logic.narrowed(self.limits[number][edge.source], guard)
        pinned = {name: exact(low) for name, (low, high) in box.items() if low == high}
        assigns = {k: Range(*(logic.replaced(substitute(e, heard), pinned) for e in v)) for k, v in assigns.items()}
        assigns = {name: value for name, value in assigns.items() if value != (name, name)}
        if wire:
            self._check_heard(process, edge, wire, logic.symbols_in(guard).union(*map(_symbols, assigns.values())))
        guard = logic.both(guard, *(logic.positive(high - low) for low, high in assigns.values() if low != high))
        invariant = self.invariants[number][edge.target]
        changed = {*assigns, *(process.at.values() if edge.source != edge.target else ())}
        ranged = {name for name, value in assigns.items() if value.low != value.high}
        invariant = logic.forgetting(invariant, ranged | (changed & self.feedback[number][edge.target]))
        after = pinned | {name: value.low for name, value in assigns.items()}
        closed = logic.rewritten(invariant, lambda leaf: Positive(leaf.value) if self._may_move(leaf) else leaf)
        possible, certain = (logic.both(guard, logic.substituted(admits, after)) for admits in (closed, invariant))
        return Jump(index, edge, wire, guard, possible, certain, assigns)

    def _check_heard(self, process: Process, edge: Edge, wire: Wire, read: set[Any]) -> None:
        sent = (other.emit[wire.event] for p in self.processes for other in p.edges if wire.event in other.emit)
        if symbol(wire.event) in read and any(value is None for value in sent):
            raise ModelError(
                f"{process.name}, {edge}: it reads {wire.port}, which is sent without a value; give it one in emit"
            )

    def _may_move(self, comparison: Positive) -> bool:
        return any(name in self.variables and self.variables[name].moves for name in comparison.value.free_symbols)


def _is_point(ends: Ends) -> bool:
    """True for the narrow ends of a number that is not rational, too."""
    return bool(ends[1] - ends[0] <= 1e-14 * abs(ends[0]) < float("inf"))


def _symbols(value: Range) -> set[Any]:
    return value.low.free_symbols | value.high.free_symbols
