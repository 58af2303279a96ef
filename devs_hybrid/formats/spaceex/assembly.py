"""Making one automaton of a group of instances."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy

from ...errors import ModelError, quoted
from ...expressions.symbolic import Expr, Range, apply, names_in, show, substitute, symbol
from ...model.automaton import Automaton
from ..naming import Namer, as_label, identifier
from .algebraic import Algebra, Invariant
from .bounds import EVERYTHING, Box, at_most, box_around
from .grouping import Group
from .initial import InitialSet
from .instances import Mode, mentioned
from .product import Modes, Product, Step
from .relations import Combined

MAX_FLOWS = 1_000_000  # locations times variables, in one product
_MOST_CLAUSES = 300  # SymPy multiplies out the conditions of a Piecewise


@dataclass
class Context:
    """What all the groups of a system have in common. `aliases` are further names of variables, and `read` has the
    variables that the forbidden states mention."""

    where: str
    constants: set[str]
    algebraic: set[str]
    initial: InitialSet
    aliases: Mapping[str, str]
    read: set[str]
    fresh: Namer


@dataclass(frozen=True, eq=False)
class Transition:
    """An edge to be. A handshake gives it events to `emit`, or one to wait for."""

    source: Modes
    target: Modes
    label: str
    guard: Expr
    resets: Mapping[str, Range]
    urgent: bool
    emit: tuple[str, ...] = ()
    on: str | None = None


class Assembly:
    """The locations and `transitions` of a group, of which `build` makes an automaton."""

    def __init__(self, name: str, group: Group, context: Context) -> None:
        self.name, self.group, self.context, self.params = name, group, context, context.initial.params
        self.algebraic = dict.fromkeys(name for name in group.variables if name in context.algebraic)
        self.states = [name for name in group.variables if name not in self.algebraic]
        self._invariants: dict[Modes, Invariant] = {}
        self.starts = self._starts()
        self.product = Product(group.instances, self.starts, context.where)
        if len(self.product.movers) > 1 and len(self.product.locations) * len(self.states) > MAX_FLOWS:
            raise ModelError(f"{context.where}: locations times variables exceed {MAX_FLOWS:,} in the product {name}")
        self.flows = {modes: Combined([m.flow for m in self._modes(modes)]) for modes in self.product.locations}
        invariants = [self._invariant(modes) for modes in self.product.locations]
        self.algebra = Algebra(list(self.algebraic), invariants, self._matters, context.fresh)
        self.outputs = dict(zip(self.product.locations, self.algebra.outputs, strict=True))
        is_instant = len(self.starts) > 1 or any(map(self._is_frozen, self.product.locations))
        self.clock = context.fresh("_dwell") if is_instant else ""
        self.namer = Namer()
        self.names = {modes: self.namer(self._name(modes)) for modes in self.product.locations}
        self.numbers = {modes: number for number, modes in enumerate(self.product.locations, 1)}
        self.location_output = context.fresh(identifier(f"_at_{name}"))  # holds that number, if another reads it
        self.transitions = list(filter(None, map(self._transition, self.product.steps)))

    def guards_read(self) -> set[str]:
        return mentioned(transition.guard for transition in self.transitions if transition.emit)

    def enabling(self, transition: Transition) -> Expr:
        """The guard, with the target's invariant after the resets. Those must have one value each."""
        after = {symbol(name): ends.low for name, ends in transition.resets.items()}
        invariant = self._invariant(transition.target).rest
        return sympy.And(transition.guard, *(substitute(part, after) for part in invariant))

    def build(self, is_watched: bool) -> Automaton:
        """Its inputs include the variables that it reads from other groups, which are listed in `wanted`."""
        group = self.group
        for modes, number in self.numbers.items() if is_watched else ():
            self.outputs[modes] = self.outputs[modes] | {self.location_output: sympy.Integer(number)}
        read = self.guards_read().union(*(i.variables for i in group.instances), mentioned(group.initially))
        self.wanted = sorted(read - {*group.variables, *self.params})
        self.automaton = self._declare(self.name, read | self.context.read)
        self._fill()
        return self.automaton

    def _modes(self, modes: Modes) -> list[Mode]:
        return [instance.modes[mode] for instance, mode in zip(self.group.instances, modes, strict=True)]

    def _name(self, modes: Modes) -> str:
        names = [mode.name for mode in self._modes(modes)]
        return as_label("-".join(names[number] for number in self.product.movers) or (names or ["always"])[0])

    def _where(self, modes: Modes) -> str:
        own = [mode for mode in self._modes(modes) if not mentioned(mode.invariant).isdisjoint(self.algebraic)]
        return f"{own[0].where}, invariant" if own else self.context.where

    def _invariant(self, modes: Modes) -> Invariant:
        if modes not in self._invariants:
            parts = [part for mode in self._modes(modes) for part in (*mode.invariant, *self._bounds_in_flow(mode))]
            self._invariants[modes] = Invariant(parts, self.algebraic, self.params, self._where(modes))
        return self._invariants[modes]

    def _bounds_in_flow(self, mode: Mode) -> list[Expr]:
        for part in mode.flow.plain:
            if names_in(part).isdisjoint(self.algebraic):
                raise ModelError(
                    f"{mode.flow.where}: {quoted(show(part))} has no prime; add one, or make it an invariant"
                )
        return mode.flow.plain

    def _is_frozen(self, modes: Modes) -> bool:
        return any(mode.frozen for mode in self._modes(modes)) or sympy.false in self.flows[modes].needs.values()

    @cached_property
    def _read_on_leaving(self) -> dict[Modes, set[str]]:
        read: dict[Modes, set[str]] = {modes: mentioned(self._invariant(modes).rest) for modes in self.flows}
        for step in self.product.steps:
            read[step.source].update(*(jump.reads() for jump in step.jumps))
        return read

    def _matters(self, number: int, name: str) -> bool:
        modes = self.product.locations[number]
        return not self._is_frozen(modes) or name in self.context.read or name in self._read_on_leaving[modes]

    def _starts(self) -> dict[Modes, tuple[Box, list[Expr]]]:
        """For each initial location, a box around its initial states and the conditions that cut them out of it."""
        initial, found = self.context.initial, {}
        for modes, conditions in initial.starts(self.group.instances, self.group.initially).items():
            invariant = self._invariant(modes)
            given = [part for name in self.algebraic for part in _inside(name, initial.box.get(symbol(name)))]
            given = [self._without_inputs(substitute(part, invariant.definitions)) for part in (*conditions, *given)]
            foreign = mentioned(invariant.rest) - {*self.states, *self.params}
            own = [part for part in invariant.rest if names_in(part).isdisjoint(foreign)]
            if narrowed := initial.narrowed([*given, *own]):
                found[modes] = narrowed
        if not found:
            raise initial.empty("no location has an invariant that agrees with it")
        return found

    def _without_inputs(self, condition: Expr) -> Expr:
        """An input may change at once, so its initial value has no bearing on any state."""
        names = names_in(condition) - self.params.keys()
        if names.isdisjoint(self.algebraic):
            return condition
        if isinstance(condition, (sympy.And, sympy.Or)):
            return condition.func(*map(self._without_inputs, condition.args))
        if names <= self.algebraic.keys():
            return sympy.true
        raise ModelError(
            f"{self.context.initial.where}: {quoted(show(condition))} ties states to an input; constrain states alone"
        )

    def _declare(self, name: str, read: set[str]) -> Automaton:
        boxes = [box for box, _ in self.starts.values()]
        state: dict[str, Any] = {}
        for variable in self.states:
            lows, highs = zip(*(box.get(symbol(variable), EVERYTHING) for box in boxes), strict=True)
            state[variable] = Range(min(lows), max(highs))
        self.guards = {
            modes: sympy.And(
                *rest,
                *(
                    part
                    for v in self.states
                    if box.get(symbol(v)) != state[v]
                    for part in _inside(v, box.get(symbol(v)))
                ),
            )
            for modes, (box, rest) in self.starts.items()
        }
        params = {key: value for key, value in self.params.items() if key in read}
        own = {*self.group.variables}
        aliases = {alias: symbol(target) for alias, target in self.context.aliases.items() if target in own}
        return Automaton(
            name,
            state | ({self.clock: 0} if self.clock else {}),
            params,
            dict.fromkeys(self.wanted) | self.algebra.inputs,
            self._first_outputs() | aliases,
            sympy.Or(*self.guards.values()),
        )

    def _first_outputs(self) -> dict[str, Expr]:
        """The outputs before an initial location is chosen: those of the first that fits."""
        outputs = {}
        for name, last in self.outputs[list(self.starts)[-1]].items():
            cases = [(self.outputs[modes][name], guard) for modes, guard in self.guards.items()]
            if name == self.location_output:
                outputs[name] = sympy.S.Zero  # no follower is ready yet
            elif all(value == last for value, _ in cases):
                outputs[name] = last
            elif math.prod(len(guard.atoms(sympy.Rel)) + 1 for _, guard in cases[:-1]) <= _MOST_CLAUSES:
                outputs[name] = sympy.Piecewise(*cases[:-1], (last, True))
            else:
                raise ModelError(
                    f"{self.context.initial.where}: it allows {len(cases)} locations that define {name!r} in "
                    "different ways; name fewer with loc(...)"
                )
        return outputs

    def _fill(self) -> None:
        if len(self.starts) > 1:
            start = self.namer("start")
            self.automaton.location(start, {self.clock: 1}, self._no_delay())
            for modes, guard in self.guards.items():
                self.automaton.edge(start, self.names[modes], guard)
        for modes in self.product.locations:
            self._add_location(modes)
        for t in self.transitions:
            source, target = self.names[t.source], self.names[t.target]
            self.automaton.edge(source, target, t.guard, _values(t.resets), t.emit, t.on, t.urgent)
        reached = {label for location in self.automaton.locations.values() for label in location.labels}
        every = {label for labels in self._labels for of_mode in labels for label in of_mode}
        if every - reached:
            # Properties must be able to name a location that the product never enters.
            self.automaton.location(self.namer("unreachable"), labels=every - reached)

    @cached_property
    def _labels(self) -> list[list[list[str]]]:
        return [
            [[mode.name, *mode.labels, *(f"{name}.{mode.name}" for name in instance.names)] for mode in instance.modes]
            for instance in self.group.instances
        ]

    def _no_delay(self) -> Expr:
        return apply(sympy.Le, symbol(self.clock), sympy.S.Zero)

    def _add_location(self, modes: Modes) -> None:
        combined, invariant = self.flows[modes], self._invariant(modes).rest
        flow: dict[str, Any]
        if self._is_frozen(modes):
            flow, rates, invariant = {self.clock: 1}, sympy.true, [*invariant, self._no_delay()]
        else:
            rates = combined.rates(self.params)
            settled = self.context.constants | {name[:-1] for name in names_in(rates) if name.endswith("'")}
            flow = {name: EVERYTHING for name in self.states if name not in settled} | combined.ranges
        name, flow = self.names[modes], _values(flow)
        # Checking parsed sums again would double the time that a large model takes.
        sums = {key: value for key, value in flow.items() if isinstance(value, sympy.Add) and len(value.args) > 8}
        self.automaton.location(
            name,
            flow | dict.fromkeys(sums, 0),
            sympy.And(*invariant),
            outputs=self.outputs[modes],
            rates=None if rates is sympy.true else rates,
            labels=[label for labels, mode in zip(self._labels, modes, strict=True) for label in labels[mode]],
        )
        location = self.automaton.locations[name]
        self.automaton.locations[name] = replace(location, flow={**location.flow, **sums})

    def _transition(self, step: Step) -> Transition | None:
        combined = Combined([jump.assignment for jump in step.jumps])
        combined.check_resets()
        before, after = (self._invariant(modes).on_inputs() for modes in step[:2])
        if before and not after <= before:
            raise ModelError(
                f"{self._where(step.target)}: {quoted(show(min(after - before, key=str)))} constrains inputs in a way "
                "that changes with the location; give each input one lower and one upper bound"
            )
        guard = [*(part for jump in step.jumps for part in jump.guard), *combined.needs.values()]
        resets = {name: ends for name, ends in combined.ranges.items() if {*ends} != {symbol(name)}}
        for name in [name for name in resets if name in self.algebraic]:
            guard += self._admits(name, combined.ranges, step)
            del resets[name]
        resets = {name: self._trimmed(name, ends, step.target) for name, ends in resets.items()}
        if sympy.false in combined.needs.values():
            return None
        urgent = any(jump.urgent for jump in step.jumps)
        return Transition(step.source, step.target, step.jumps[0].label, sympy.And(*guard), resets, urgent)

    def _trimmed(self, name: str, ends: Range, target: Modes) -> Range:
        """A reset's range without what the target's bounds rule out, so that its midpoint is a good choice."""
        if ends.low == ends.high or names_in(ends):
            return ends
        box = box_around([*_inside(name, ends), *self._invariant(target).rest])
        return box[symbol(name)] if box else ends

    def _admits(self, name: str, resets: Mapping[str, Range], step: Step) -> Sequence[Expr]:
        """When the value assigned to an algebraic variable is one that the target allows."""
        allowed = self._invariant(step.target).ranges.get(name, EVERYTHING)
        changed = {key: resets[key] for key in names_in(allowed) if key in resets}
        if any(ends.low != ends.high for ends in changed.values()) or names_in(allowed) & self.algebraic.keys():
            raise ModelError(f"{self._where(step.target)}: it sets {name!r}, and so does an assignment; remove that")
        low, high = (substitute(end, {symbol(key): ends.low for key, ends in changed.items()}) for end in allowed)
        return at_most(low, resets[name].high), at_most(resets[name].low, high)


def _inside(name: str, ends: Range | None) -> list[Expr]:
    low, high = ends or EVERYTHING
    if low == high:
        return [apply(sympy.Eq, symbol(name), low)]
    return [part for part in (at_most(low, symbol(name)), at_most(symbol(name), high)) if part is not sympy.true]


def _values(ranges: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: ends.low if isinstance(ends, Range) and ends.low is ends.high else ends for name, ends in ranges.items()
    }
