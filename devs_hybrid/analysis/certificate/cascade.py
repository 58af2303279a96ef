"""The discrete steps of one instant, replayed on the true state to check that the run took the right ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ...errors import quoted
from ...expressions.smooth import Choose, branches, composed, logic_of, outcomes, rate_of
from ...expressions.symbolic import Expr, show
from ...numerics.intervals.ball import ANY_SIGN
from ...numerics.tape import ZERO
from ..events import Due, Event
from ..resolved import Places
from .component import Component, Exit, Unproved, Values, Wave, binding
from .facts import Facts

MOST_DERIVATIVES = 4  # that are tried to tell to which side the state leaves a border


class Cascade:
    """The state is always `update` applied to the one that `facts` describes, so no exact knowledge is lost."""

    def __init__(self, component: Component, places: Places, facts: Facts, first: bool) -> None:
        self.component, self.situation, self.facts = component, component.at(places), facts
        self.update: Values = ()
        self._entered = set(range(len(places)) if first else ())
        self._taken: set[tuple[int, int]] = set()
        self._came_from: dict[int, str] = {}

    def replay(self, steps: Sequence[tuple[int, int]]) -> None:
        """Check the run's steps, each the number of an automaton and of its edge, and that no more are due.

        Any order of the automata is a true run, so the run's own is followed.
        """
        remaining = list(steps)
        while remaining:
            number = remaining[0][0]
            if (way := self._choice(number)) is None:
                raise Unproved(f"the run leaves {self.situation.where(number)}, at an instant when the model does not")
            self._spread(way, remaining)
        for number in range(len(self.situation.places)):
            if way := self._choice(number):
                raise Unproved(f"the model takes {self._name(way)}, and the run does not")

    def signs(self, level: Expr, event: Values = ()) -> int:
        return self.facts.signs(composed(level, self.update + event))

    def _signs_after(self, level: Expr) -> int:
        """The signs right after the instant, were time to pass now."""
        signs = self.signs(level)
        for _ in range(MOST_DERIVATIVES):
            if signs != ZERO or (level := rate_of(level, self.situation.flows)) == 0:
                return signs
            if branches(level):
                return self.facts.signs_nearby(level, self.update)
            signs = self.signs(level)
        return ANY_SIGN if signs == ZERO else signs

    def _name(self, way: Exit) -> str:
        return f"{self.component.processes[way.process].name}, {way.edge}"

    def _choice(self, number: int) -> Exit | None:
        """The spontaneous edge that the policy takes now."""
        ways = [way for way in self.situation.exits[number] if way.edge.on is None]
        for way in ways:
            if (self.component.eager or way.edge.urgent) and self._enabled(way) and not self._passed_over(way):
                return way
        if not self.component.eager and self._must_leave(number):
            return next((way for way in ways if self._enabled(way)), None)
        return None

    def _enabled(self, way: Exit) -> bool:
        """Guard and target invariant each count if they hold now, or right after."""
        holds, fails = True, False
        for logic in (way.guard, way.admitted):
            now, after = outcomes(logic, self.signs), outcomes(logic, self._signs_after)
            holds, fails = holds and (now[0] or after[0]), fails or (now[1] and after[1])
        return _sure((holds, fails), lambda: f"{self._name(way)}, is enabled")

    def _passed_over(self, way: Exit) -> bool:
        """An edge that the flow disables at once is not taken twice, nor straight back, if time can pass."""
        edge = way.edge
        if not ((way.process, way.number) in self._taken or edge.target == self._came_from.get(way.process)):
            return False
        guard, admitted = (outcomes(logic, self._signs_after) for logic in (way.guard, way.admitted))
        lasts = _sure((guard[0] and admitted[0], guard[1] or admitted[1]), lambda: f"{self._name(way)}, stays enabled")
        return not lasts and not self._must_leave(way.process)

    def _must_leave(self, number: int) -> bool:
        invariant = self.situation.invariants[number]
        after = outcomes(invariant, self._signs_after)
        now = (True, False) if number in self._entered else outcomes(invariant, self.signs)
        ends = (after[1] or now[1], after[0] and now[0])
        return _sure(ends, lambda: f"the invariant of {self.situation.where(number)}, ends")

    def _spread(self, first: Exit, remaining: list[tuple[int, int]]) -> None:
        """Take an edge, then those that its events set off."""

        def take(wave: Wave) -> list[Event]:
            for way, _ in wave:
                self._note(way, remaining)
            self.situation, self.update, events = self.situation.after(wave, self.update, self._smooth)
            return events

        def answer(_state: None, due: Due, _waves: int) -> list[tuple[None, list[Event]]]:
            return [(None, take([step for number, event in due.items() if (step := self._answer(number, event))]))]

        # The true state has one answer to each wave, so there is one cascade, and `self` can hold its state.
        next(self.component.wiring.cascades(None, take([(first, ())]), answer))

    def _answer(self, number: int, event: Event) -> tuple[Exit, Values] | None:
        for way in self.situation.exits[number]:
            if way.edge.on == event.port and self._accepts(way, event):
                return way, binding(event)
        return None

    def _accepts(self, way: Exit, event: Event) -> bool:
        possible = outcomes(Choose(way.guard, way.admitted, False), lambda level: self.signs(level, binding(event)))
        return _sure(possible, lambda: f"{self._name(way)}, is enabled")

    def _note(self, way: Exit, remaining: list[tuple[int, int]]) -> None:
        step = (way.process, way.number)
        if next((other for other in remaining if other[0] == way.process), None) != step:
            raise Unproved(f"the model takes {self._name(way)}, and the run does not")
        remaining.remove(step)
        self._entered.add(way.process)
        self._taken.add(step)
        self._came_from[way.process] = way.edge.source if way.edge.source != way.edge.target else ""

    def _smooth(self, value: Expr) -> Expr:
        """A reset or an event's value, on the side of each kink that the true state is on."""
        while split := branches(value):
            value = split[1 if self._held(split[0]) else 2]
        return value

    def _held(self, test: Expr) -> bool:
        return _sure(outcomes(logic_of(test), self.facts.signs), lambda: f"{quoted(show(test))} holds")


def _sure(possible: tuple[Any, Any], question: Callable[[], str]) -> bool:
    if possible[0] and possible[1]:
        raise Unproved(f"it is too close to call whether {question()} at that instant")
    return bool(possible[0])
