"""A model as one automaton. A location of a network is a tuple of locations, and an edge takes its events along."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from ...errors import ModelError
from ...expressions.smooth import composed
from ...expressions.symbolic import Expr
from ..certificate.component import Component, Exit, Situation, Values, Wave, binding
from ..events import Due, Event

MAX_LOCATIONS = 200
MAX_MOVES = 2000
_MOST_WAVES = 50


@dataclass(frozen=True, eq=False)
class Move:
    """A spontaneous edge with those that its events set off. All expressions read the state before it.

    It needs its `guard`, and that the invariants of its edges' targets hold, which is `admitted`.
    """

    source: Situation
    target: Situation
    ways: tuple[Exit, ...]
    update: Values
    guard: Expr
    admitted: Expr

    def __str__(self) -> str:
        return f"edge {name_of(self.source)!r} -> {name_of(self.target)!r}"


def name_of(situation: Situation) -> str:
    processes = situation.component.processes
    return ", ".join(process.at[place].name for process, place in zip(processes, situation.places, strict=True))


def graph_of(component: Component) -> dict[Situation, list[Move]]:
    """The moves out of each location that edges lead to. The initial one comes first."""
    graph: dict[Situation, list[Move]] = {}
    pending, room = [component.at(component.initial)], MAX_MOVES
    if len(component.processes) == 1:
        pending += [component.at((place,)) for place in component.processes[0].locations]
    for situation in pending:
        if situation not in graph:
            graph[situation] = moves = list(itertools.islice(_moves(situation), room + 1))
            pending += [move.target for move in moves]
            room -= len(moves)
        if room < 0 or len(graph) > MAX_LOCATIONS:
            raise ModelError(
                f"{component.resolved.name}: instrument takes at most {MAX_LOCATIONS} locations and {MAX_MOVES} edges, "
                "counting those of a network in all their combinations; use simulate and certify"
            )
    return graph


def _moves(situation: Situation) -> Iterator[Move]:
    for way in itertools.chain(*situation.exits):
        if way.edge.urgent and way.edge.on is None:
            raise ModelError(
                f"{situation.component.processes[way.process].name}, {way.edge}: instrument cannot take an urgent "
                "edge, whose instant falls between two steps; use simulate and certify"
            )
        if way.edge.on is None:
            first, sent = _taken(Move(situation, situation, (), (), *way.conditions), [(way, ())])
            yield from situation.component.wiring.cascades(first, sent, _wave)


def _taken(move: Move, wave: Wave) -> tuple[Move, list[Event]]:
    target, update, events = move.target.after(wave, move.update)
    return replace(move, target=target, update=update, ways=move.ways + tuple(way for way, _ in wave)), events


def _wave(move: Move, due: Due, waves: int) -> Iterator[tuple[Move, list[Event]]]:
    if waves == _MOST_WAVES:
        raise ModelError(f"{move}: its events set each other off more than {_MOST_WAVES} times; break the loop")
    for answers in itertools.product(*(_answers(move, number, event) for number, event in due.items())):
        guard = sympy.And(move.guard, *(condition for condition, _ in answers))
        if guard is not sympy.false:
            yield _taken(replace(move, guard=guard), [step for _, taken in answers for step in taken])


def _answers(move: Move, number: int, event: Event) -> Iterator[tuple[Expr, Wave]]:
    """Each way for a receiver to answer an event, or to ignore it, with the condition under which it does."""
    none_yet = sympy.true
    for way in move.target.exits[number]:
        if way.edge.on == event.port:
            enabled = composed(sympy.And(*way.conditions), move.update + binding(event))
            yield sympy.And(none_yet, enabled), [(way, binding(event))]
            none_yet = sympy.And(none_yet, sympy.Not(enabled))
    yield none_yet, []
