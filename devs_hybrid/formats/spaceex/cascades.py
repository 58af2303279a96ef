"""Automata that send each other events, as one automaton that SpaceEx's rules give the same runs.

An edge and all that its events set off become one transition. Our edges may also break the invariant of another
automaton for an instant, which SpaceEx forbids, so there they lead to a twin location in which no time passes.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import sympy

from ...analysis.events import Due, Event, Wiring
from ...analysis.resolved import Places, Process, as_range, rewritten, with_place
from ...errors import ModelError
from ...expressions.symbolic import At, Expr, Range, names_in, substitute, symbol
from ...model.automaton import Edge

MAX_LOCATIONS = 1_000
MAX_TRANSITIONS = 10_000
MAX_WAVES = 50


class State(NamedTuple):
    """A location of each automaton. No time passes if some are `exempt` from their invariants."""

    places: Places
    exempt: frozenset[int] = frozenset()


class Move(NamedTuple):
    source: State
    target: State
    guard: tuple[Expr, ...]
    update: Mapping[str, Expr | Range]
    urgent: bool
    where: str


@dataclass(frozen=True)
class _Cascade:
    """Edges taken so far, over the values before the first. `admitted` has the invariant that each mover needed."""

    places: Places
    guard: tuple[Expr, ...] = ()
    update: Mapping[str, Expr | Range] = field(default_factory=dict)
    admitted: Mapping[int, Expr] = field(default_factory=dict)
    sent: tuple[Event, ...] = ()


class Composition:
    """The `states` that some automata can reach together, the first being initial, and the `moves` between them."""

    def __init__(
        self, processes: Sequence[Process], receivers: Mapping[str, list[str]], unsafe: Expr, starts_outside: bool
    ) -> None:
        self.processes, self.unsafe, self._wiring = processes, unsafe, Wiring(processes, receivers)
        self._leaving: dict[tuple[int, str, str | None], list[Edge]] = {}
        for number, process in enumerate(processes):
            for edge in process.edges:
                self._leaving.setdefault((number, edge.source, edge.on), []).append(edge)
        self._tests = {test: (n, name) for n, process in enumerate(processes) for name, test in process.at.items()}
        self._work = 0
        initial = tuple(process.initial for process in processes)
        self.states = [State(initial, frozenset(range(len(processes)) if starts_outside else ()))]
        if len(processes) == 1:
            self.states += [State((name,)) for name in processes[0].locations if State((name,)) not in self.states[:1]]
        self.moves: list[Move] = []
        seen = set(self.states)
        for state in self.states:
            for move in self._moves_from(state):
                self.moves.append(move)
                self.states += [] if move.target in seen else [move.target]
                seen.add(move.target)

    def at(self, expression: Any, places: Places) -> Any:
        """An expression or a range as it reads in these locations."""
        tests = {test: self._tests[test] for test in _tests_in(expression) if test in self._tests}
        truth = {test: sympy.true if places[n] == name else sympy.false for test, (n, name) in tests.items()}
        return rewritten(expression, truth) if truth else expression

    def invariant(self, number: int, places: Places) -> Expr:
        return self.at(self.processes[number].locations[places[number]].invariant, places)

    def _count(self) -> None:
        self._work += 1
        if len(self.processes) > 1 and (self._work > MAX_TRANSITIONS or len(self.states) > MAX_LOCATIONS):
            raise ModelError(
                f"{', '.join(process.name for process in self.processes[:6])}: SpaceEx needs the product of automata "
                f"that exchange events, and it exceeds {MAX_LOCATIONS:,} locations or {MAX_TRANSITIONS:,} transitions"
            )

    def _moves_from(self, state: State) -> Iterator[Move]:
        if state.exempt:
            yield Move(state, State(state.places), (), {}, False, "")
        for number, process in enumerate(self.processes):
            for edge in self._leaving.get((number, state.places[number], None), []):
                where = f"{process.name}, {edge}"
                first = self._taken(number, edge, _Cascade(state.places), {})
                for cascade in self._wiring.cascades(first, first.sent, partial(self._wave, where)):
                    self._count()
                    guard, exempt = self._outcome(state, cascade)
                    for target in dict.fromkeys([State(cascade.places), State(cascade.places, exempt)]):
                        yield Move(state, target, guard, cascade.update, edge.urgent, where)

    def _outcome(self, state: State, cascade: _Cascade) -> tuple[tuple[Expr, ...], frozenset[int]]:
        """The whole guard, and the automata whose invariants may be broken afterwards."""
        guard, exempt = list(cascade.guard), set()
        known = {symbol(name): value for name, value in cascade.update.items() if not isinstance(value, Range)}
        for number in range(len(self.processes)):
            final = self.invariant(number, cascade.places)
            if number in cascade.admitted:
                is_kept = substitute(final, known) == cascade.admitted[number]
                guard += [] if is_kept else [self._unranged(cascade.admitted[number], cascade, number)]
            else:
                is_kept = number not in state.exempt and final == self.invariant(number, state.places)
                is_kept = is_kept and names_in(final).isdisjoint(cascade.update)
            exempt |= set() if is_kept or final is sympy.true else {number}
        return tuple(guard), frozenset(exempt)

    def _unranged(self, value: Any, past: _Cascade, number: int) -> Any:
        for name in sorted(names_in(value)):
            if isinstance(past.update.get(name), Range):
                raise ModelError(
                    f"{self.processes[number].name}: SpaceEx cannot read {name} at the instant at which an edge with "
                    "events resets it to a range; choose the value on an edge of its own"
                )
        return value

    def _taken(self, number: int, edge: Edge, past: _Cascade, heard: Mapping[Any, Expr]) -> _Cascade:
        """One edge alone, as it would follow `past`."""
        known = {symbol(name): value for name, value in past.update.items() if not isinstance(value, Range)} | {**heard}

        def read(value: Any) -> Any:
            if edge.on in names_in(value) and not heard:
                raise ModelError(f"{self.processes[number].name}, {edge}: it reads {edge.on}, which has no value")
            return rewritten(self._unranged(self.at(value, past.places), past, number), known)

        update = {name: read(value) for name, value in edge.reset.items()}
        places = with_place(past.places, number, edge.target)
        after = known | {symbol(name): symbol(name) if isinstance(v, Range) else v for name, v in update.items()}
        invariant = self._unranged(
            self.at(self.processes[number].locations[edge.target].invariant, past.places), past, number
        )
        sent = self._wiring.sent(number, edge.emit, read)
        return _Cascade(places, (read(edge.guard),), update, {number: substitute(invariant, after)}, sent)

    def _answers(self, number: int, event: str, value: Expr | None, past: _Cascade) -> list[_Cascade]:
        """The edges with which an automaton may answer an event, and its ignoring it if none is enabled."""
        heard = {} if value is None else {symbol(event): value}
        answers = [
            self._taken(number, e, past, heard) for e in self._leaving.get((number, past.places[number], event), [])
        ]
        enabled = [sympy.And(*a.guard, self._unranged(a.admitted[number], a, number)) for a in answers]
        answers = [replace(answer, guard=(guard,)) for answer, guard in zip(answers, enabled, strict=True)]
        ignoring = _Cascade(past.places, (sympy.Not(sympy.Or(*enabled)),))
        # On the border of a strict guard the simulator would take either transition, so the right one comes first.
        is_strict = all(guard.has(sympy.Lt, sympy.Gt, sympy.Ne) for guard in enabled)
        choices = [ignoring, *answers] if is_strict else [*answers, ignoring]
        return [choice for choice in choices if choice.guard[0] is not sympy.false]

    def _wave(self, where: str, past: _Cascade, due: Due, waves: int) -> Iterator[tuple[_Cascade, Sequence[Event]]]:
        if waves == MAX_WAVES:
            raise ModelError(f"{where}: its events may set off more than {MAX_WAVES} waves of others; break the loop")
        for wave in itertools.product(*(self._answers(n, due[n].port, due[n].value, past) for n in sorted(due))):
            joined = self._joined(past, wave, where)
            yield joined, joined.sent

    def _joined(self, past: _Cascade, wave: Sequence[_Cascade], where: str) -> _Cascade:
        places, guard, update, admitted = list(past.places), list(past.guard), {**past.update}, {**past.admitted}
        for answer in wave:
            for number in answer.admitted:
                if number in past.admitted:
                    self._check_passing(past, where)
                    guard.append(self._unranged(past.admitted[number], past, number))
                places[number] = answer.places[number]
            guard += answer.guard
            update.update(answer.update)
            admitted.update(answer.admitted)
        return _Cascade(tuple(places), tuple(guard), update, admitted, tuple(e for answer in wave for e in answer.sent))

    def _check_passing(self, past: _Cascade, where: str) -> None:
        """A state in mid-cascade is in no exported run, so it must not be one that the forbidden states single out."""
        unsafe = self.at(self.unsafe, past.places)
        if unsafe is not sympy.false and (unsafe != self.unsafe or not names_in(unsafe).isdisjoint(past.update)):
            raise ModelError(
                f"{where}: its events make an automaton switch twice, and SpaceEx would not see that the state "
                "between may be unsafe; put a location there that is left by an edge without on="
            )


@lru_cache(maxsize=4096)
def _tests_in(value: Expr | Range) -> set[At]:
    return {test for end in as_range(value) for test in end.atoms(At)}
