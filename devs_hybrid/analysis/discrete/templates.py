"""Sharing the rounds of an exploration out among automata, one for each atomic model where that can be done.

One member starts a round with an edge of its own, and sends an event to each other member that takes part. An edge gets
just the guards that it needs to tell its rounds from others, so only a tie makes a member look at another's clock.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from ...devs.resultant import Node
from ..timed.zones import INFINITE
from .exploration import Exploration, bounds_of, is_empty, meet
from .rounds import Input, Round, State
from .unknowns import CLOCK, SINCE, TICKS, Subject, Test


class Cue(NamedTuple):
    """The event that makes a template take part in a round."""

    template: int
    stimulus: Hashable


class Where(NamedTuple):
    """The test that another template is in a location."""

    template: int
    location: Hashable


class Effect(NamedTuple):
    target: Hashable
    resets: tuple[Subject, ...]
    cues: tuple[Cue, ...] = ()
    sent: tuple[tuple[Node, Any], ...] = ()


class Arrow(NamedTuple):
    """An edge. It waits for its `trigger`, unless that is empty."""

    source: Hashable
    trigger: Cue | Input
    guard: tuple[Test | Where, ...]
    effect: Effect


@dataclass
class Template:
    """`locations` gives for each a state in which the template is there. The first is initial."""

    members: Sequence[int]
    locations: dict[Hashable, State] = field(default_factory=dict)
    arrows: list[Arrow] = field(default_factory=list)


class _Ambiguous(Exception):
    """Two states that do different things have the same locations."""


def templates(exploration: Exploration, apart: bool) -> list[Template]:
    """With `apart`, one for each member, unless they share state. Otherwise one for all."""
    numbers = range(len(exploration.resultant.members))
    singly, together = [[number] for number in numbers], [list(numbers)]
    attempts = [(singly, "outline"), (singly, "number")] * apart + [(together, "outline")]
    for groups, detail in attempts:
        try:
            return _Sharing(exploration, groups, detail).templates
        except _Ambiguous:
            continue
    return _Sharing(exploration, together, "").templates


class _Sharing:
    """A location stands for the states whose members agree in a `detail`; with none, for one state."""

    def __init__(self, exploration: Exploration, groups: Sequence[Sequence[int]], detail: str) -> None:
        self.templates, rounds = [Template(group) for group in groups], exploration.rounds
        self._owners = {number: index for index, group in enumerate(groups) for number in group}
        self._places: dict[State, list[Hashable]] = {}
        for state in dict.fromkeys([exploration.initial, *(taken.target for taken in rounds)]):
            shown = state.phases if len(groups) == 1 else ()
            self._places[state] = [
                (*shown, *(getattr(state.members[n], detail) for n in group)) if detail else state for group in groups
            ]
            for template, place in zip(self.templates, self._places[state], strict=True):
                template.locations.setdefault(place, state)
        tested = ((r, test.subject) for r in rounds for test in r.tests if test.subject.kind in (CLOCK, SINCE))
        # Those that must show the right time even in a passive state.
        self._read = {s for r, s in tested if s.kind == SINCE or r.source.members[s.key].deadline is None}
        self._read |= {
            Subject(CLOCK, n) for s in self._places for n, m in enumerate(s.members) if m.runs_on and m.deadline is None
        }
        cases: dict[tuple[int, Hashable, Cue | Input], list[tuple[Round, Effect | None]]] = {}
        for taken in rounds:
            for index, trigger, effect in self._shares(taken):
                cases.setdefault((index, self._places[taken.source][index], trigger), []).append((taken, effect))
        for (index, source, trigger), each in cases.items():
            self.templates[index].arrows += self._arrows(index, source, trigger, each)

    def _shares(self, taken: Round) -> Iterable[tuple[int, Cue | Input, Effect | None]]:
        """What each template does in a round. One that is due but does not start it must not start another."""
        steps, owners = taken.steps, self._owners
        leader = owners[max(steps, key=lambda n: (steps[n].is_acting, bool(steps[n].said)))] if steps else 0
        cues = tuple(Cue(owners[n], step.stimulus) for n, step in steps.items() if owners[n] != leader)
        yield leader, taken.input, self._effect(taken, leader)._replace(cues=cues, sent=tuple(taken.sent))
        yield from ((cue.template, cue, self._effect(taken, cue.template)) for cue in cues)
        for test in self._due(taken):
            if owners[test.subject.key] != leader:
                yield owners[test.subject.key], (), None

    def _due(self, taken: Round) -> list[Test]:
        active = sum(local.deadline is not None for local in taken.source.members)
        return [test for test in taken.tests[:active] if test.relation == ">="]

    def _effect(self, taken: Round, index: int) -> Effect:
        resets = []
        for number in (number for number in taken.steps if self._owners[number] == index):
            local, clock, since = taken.target.members[number], Subject(CLOCK, number), Subject(SINCE, number)
            is_needed = local.deadline is not None or clock in self._read
            resets += [clock] * (is_needed and not local.runs_on) + [since] * (since in self._read)
        return Effect(self._places[taken.target][index], tuple(resets))

    def _arrows(
        self, index: int, source: Hashable, trigger: Any, cases: list[tuple[Round, Effect | None]]
    ) -> list[Arrow]:
        arrows: list[Arrow] = []
        for effect in dict.fromkeys(effect for _, effect in cases if effect):
            ours, others = [r for r, e in cases if e == effect], [r for r, e in cases if e != effect]
            while ours:
                guard = self._guard(index, ours[0], others, trigger)
                covered = [taken for taken in ours if all(self._holds(test, taken) for test in guard)]
                arrows.append(Arrow(source, trigger, tuple(_closed(test, covered) for test in guard), effect))
                ours = [taken for taken in ours[1:] if not all(self._holds(test, taken) for test in guard)]
        return [arrow for arrow in arrows if not (arrow.trigger and arrow.effect == Effect(source, ()))]

    def _guard(self, index: int, taken: Round, others: list[Round], trigger: Any) -> list[Test | Where]:
        """Few tests that hold in a round and in none of the `others`, picked greedily."""
        own = [t for t in taken.tests if t.subject.kind not in (CLOCK, SINCE) or self._owners[t.subject.key] == index]
        guard: list[Test | Where] = [test for test in self._due(taken) if test in own and not trigger]
        del guard[1:]
        candidates: list[Test | Where] = list(own)
        if not trigger:  # a template that hears an event cannot look at the sender, which has moved
            candidates += [Where(i, place) for i, place in enumerate(self._places[taken.source]) if i != index]
            candidates += [test for test in taken.tests if test not in own]
        while others := [other for other in others if not any(self._fails(test, other) for test in guard[-1:])]:
            counts = [sum(self._fails(test, other) for other in others) for test in candidates]
            if not any(counts):
                if any(other.source is not taken.source or self._contradicts(taken, other) for other in others):
                    raise _Ambiguous
                # These rounds share only a border with ours, on which rounding may send the model either way.
                touching = (t for t in taken.tests if any(self._fails(_strict(t), other) for other in others))
                return [*guard, *(test for test in dict.fromkeys(touching) if test in candidates and test not in guard)]
            guard.append(candidates[counts.index(max(counts))])
        return guard

    def _contradicts(self, taken: Round, other: Round) -> bool:
        return any(self._fails(test, other) for test in taken.tests)

    def _holds(self, test: Test | Where, taken: Round) -> bool:
        if isinstance(test, Where):
            return self._places[taken.source][test.template] == test.location
        ends = taken.box.get(test.subject, (INFINITE, INFINITE))
        return meet(ends, bounds_of(test)) == ends

    def _fails(self, test: Test | Where, taken: Round) -> bool:
        if isinstance(test, Where):
            return not self._holds(test, taken)
        return is_empty(meet(taken.box.get(test.subject, (INFINITE, INFINITE)), bounds_of(test)))


def _strict(test: Test) -> Test:
    return test._replace(relation=test.relation[0])


def _closed(test: Test | Where, rounds: Sequence[Round]) -> Test | Where:
    """A strict test as a weak one, if the rounds keep clear of its border. Engines need not keep to strict ones."""
    if isinstance(test, Where) or "=" in test.relation or test.subject.kind != CLOCK:
        return test
    is_upper = test.relation == "<"
    bound = max(taken.box[test.subject][is_upper] for taken in rounds)
    limit = Fraction((bound >> 1) * (1 if is_upper else -1), TICKS)
    return test if limit == test.limit else Test(test.subject, f"{test.relation}=", limit)
