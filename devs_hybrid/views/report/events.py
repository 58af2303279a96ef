"""The events through which the report steps: transitions and switches, thinned out on a long run."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable
from heapq import merge
from itertools import zip_longest
from typing import Any

from ...atomic.journal import Switch
from ...simulation.run import Run
from ..text import printable
from ..trace.message_log import Message
from ..trace.observer import KINDS, Observer, Transition
from .curves import Stretch

MOST_REPEATED = 1_000_000  # transitions
MOST_KEPT = 20_000
MOST_SWITCHES = 20_000  # beside those of the transitions kept
_STRETCHES, _STRETCH = 39, 200  # the excerpts between the start and the end, and the transitions in each
_MOST_MESSAGES = 24  # on either side of one transition, and peers of one message


class _Excerpts:
    """Chooses the transitions to keep: all, or else the start, the end, and stretches between that open at a switch."""

    def __init__(self, run: Run) -> None:
        total = sum(run.transitions.values()) or 6 * run.steps  # a guess, for a kernel that does not count them
        head = MOST_KEPT if total <= MOST_KEPT else MOST_KEPT // 2
        self.tail = total - MOST_KEPT // 10
        self.stride = max(_STRETCH, (min(self.tail, MOST_REPEATED) - head) // _STRETCHES)
        self.switch_times = [switch.time for switch in run.switches]
        self.kept, self.open_until, self.mark = 0, head, head
        self.awaited: float | None = None

    def __call__(self, count: int, time: float) -> bool:
        """Past each mark, wait for the next switch, but for no more than half a stride."""
        if count > self.mark and self.awaited is None:
            index = bisect_right(self.switch_times, time)
            self.awaited = self.switch_times[index] if index < len(self.switch_times) else math.inf
        if self.awaited is not None and (time >= self.awaited or count > self.mark + self.stride // 2):
            self.open_until, self.awaited, self.mark = count + _STRETCH - 1, None, self.mark + self.stride
        wanted = self.kept < MOST_KEPT and (count <= self.open_until or count > self.tail)
        self.kept += wanted
        return wanted


class Events:
    """What the page needs to step through a run, as plain lists; assets/timeline.js names their columns."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.observer = Observer(run, MOST_REPEATED, _Excerpts(run)) if run.options else None
        self.transitions = self.observer.transitions if self.observer else []
        self.models = {model: index for index, model in enumerate(self.observer.paths if self.observer else ())}
        phases, changes = run._phases
        self.automata = {name: index for index, name in enumerate(run.initial_locations | phases)}
        self.locations = {name: {initial: 0} for name, initial in (run.initial_locations | phases).items()}
        # A change of phase is a switch that has no edge.
        taken = merge(zip_longest(run.switches, run.edges), zip_longest(changes, ()), key=lambda pair: pair[0].time)
        self.changes: list[Switch] = []
        self._edges: list[int | None] = []
        for switch, edge in taken:
            self.changes.append(switch)
            self._edges.append(edge)
        self.switches: list[list[Any]] = []
        self._pool: dict[Hashable, int] = {}
        self.rows = self._merged()

    def pool(self) -> list[Hashable]:
        """States, messages and texts recur, so the rows refer to them by their index here."""
        return list(self._pool)

    def stretches(self) -> list[Stretch]:
        """The spans of time in which no transition is left out."""
        spans: list[Stretch] = []
        last = -1
        for step in self.transitions:
            spans.append((spans.pop()[0] if step.number == last + 1 else step.time, step.time))
            last = step.number
        return spans

    def _merged(self) -> list[list[Any]]:
        rows = {step.number: self._row(step) for step in self.transitions}
        order = {number: (float(number), 0) for number in rows}
        taken_by, seen = self.observer.taken_by if self.observer else {}, Counter[str]()
        for index, switch in enumerate(self.changes):
            ordinal = seen[switch.automaton]
            seen[switch.automaton] += 1
            number = taken_by.get((switch.automaton, ordinal), 0)
            if number in rows and rows[number][1] is None:
                rows[number][1] = self._switch(index, ordinal)
            elif _is_sampled(index, len(self.changes)):
                rows[-1 - index] = [min(switch.time, self.run.end_time), self._switch(index, ordinal)]
                order[-1 - index] = (number or math.inf, index + 1)
        return [rows[key] for key in sorted(rows, key=order.__getitem__)]

    def _switch(self, index: int, ordinal: int) -> int:
        switch = self.changes[index]
        known = self.locations[switch.automaton]
        ends = [known.setdefault(name, len(known)) for name in (switch.source, switch.target)]
        self.switches.append([self.automata[switch.automaton], *ends, self._edges[index], ordinal])
        return len(self.switches) - 1

    def _row(self, step: Transition) -> list[Any]:
        states = (tuple(state.items()) for state in (step.before, step.after))
        shared = (step.elapsed, step.advance, *states, self._messages(step.received), self._messages(step.sent))
        indices = [self._pool.setdefault(value, len(self._pool)) for value in shared]
        return [step.time, None, step.number, step.round, self.models[step.model], KINDS.index(step.kind), *indices]

    def _messages(self, messages: list[Message]) -> Hashable:
        shown = [
            (port, printable(text), tuple(self.models[peer] for peer in peers[:_MOST_MESSAGES]), len(peers))
            for port, text, peers in messages[:_MOST_MESSAGES]
        ]
        more = [("...", f"{len(messages) - len(shown):,} more ports", (), -1)] if len(messages) > len(shown) else []
        return (*shown, *more)


def _is_sampled(index: int, count: int) -> bool:
    """Of too many switches, the first get half of the allowance, and the rest is spent evenly up to the last."""
    half = MOST_SWITCHES // 2
    return index < half or (count - 1 - index) % math.ceil((count - half) / half) == 0
