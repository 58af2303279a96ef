"""How events spread within one instant, for every analysis and export that follows them.

An edge sends its events to the ports that they are wired to. Each automaton has a queue, which new events join by the
name of their sender and then of their port. In a *wave*, every automaton whose queue is not empty takes the first event
off it, and answers with an edge or ignores it. All of them read the state from before the wave, and what they send
waits for the next one. The *cascade* ends when the queues are empty. The simulator's supervisors do the same.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from .resolved import Process

State = TypeVar("State")  # what an analysis knows of a cascade so far


class Event(NamedTuple):
    sender: str
    port: str
    value: Any  # in the analysis's own form, or None


Due = Mapping[int, Event]  # the event that each receiver of a wave takes, by the receiver's number
_Queues = Mapping[int, tuple[Event, ...]]


class Wiring:
    """The event wires among some automata. `listeners` gives the number of the automaton that owns each port."""

    def __init__(self, processes: Sequence[Process], receivers: Mapping[str, list[str]]) -> None:
        self._processes, self._receivers = processes, receivers
        self.listeners = {edge.on: n for n, process in enumerate(processes) for edge in process.edges if edge.on}

    def sent(self, sender: int, emit: Mapping[str, Any], read: Callable[[Any], Any]) -> tuple[Event, ...]:
        """The events of one edge, at each port that they reach. Only the values that arrive somewhere are `read`."""
        return tuple(
            Event(self._processes[sender].name, port, None if value is None else read(value))
            for event, value in emit.items()
            for port in self._receivers.get(event, ())
        )

    def cascades(
        self,
        first: State,
        sent: Iterable[Event],
        wave: Callable[[State, Due, int], Iterable[tuple[State, Iterable[Event] | None]]],
    ) -> Iterator[State]:
        """The end of each cascade that may follow an edge which led to `first` and `sent` some events, depth first.

        `wave(state, due, count)` gives each way for the receivers to answer after `count` waves: the next state, and
        the events that they send. With None for the events, the cascade is cut short at that state.
        """
        # A stack in place of recursion, since a run that is replayed may have thousands of waves.
        stack: list[tuple[Iterator[tuple[State, Iterable[Event] | None]], _Queues]] = [(iter([(first, sent)]), {})]
        while stack:
            answers, waiting = stack[-1]
            if (answer := next(answers, None)) is None:
                stack.pop()
                continue
            state, events = answer
            if events is None or not (queues := self._enqueued(waiting, events)):
                yield state
                continue
            due = {number: queue[0] for number, queue in queues.items()}
            later = {number: queue[1:] for number, queue in queues.items() if queue[1:]}
            stack.append((iter(wave(state, due, len(stack) - 1)), later))

    def _enqueued(self, waiting: _Queues, events: Iterable[Event]) -> _Queues:
        queues = dict(waiting)
        for event in sorted(events, key=lambda event: (event.sender, event.port)):
            number = self.listeners[event.port]
            queues[number] = (*queues.get(number, ()), event)
        return queues
