"""Following the messages of a run that is being watched."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ...devs.models import Atomic, Bag
from ..text import first
from .describe import message_text, port_name
from .opened import End, StandIn


class Message(NamedTuple):
    """What passed through one port, and the models at the other end."""

    port: str
    text: str
    peers: tuple[Atomic, ...]


class MessageLog:
    """Counts the rounds, and notes who sent what to whom."""

    def __init__(self, routes: Mapping[End, list[End]]) -> None:
        self.round, self._is_over, self._routes = 0, True, routes
        self._outputs: dict[Atomic, Bag] = {}  # the latest of each model
        self._senders: dict[End, set[Atomic]] = {}  # of the messages that are on their way to a port
        self._ranks = {model: rank for rank, model in enumerate(dict.fromkeys(model for model, _ in routes))}

    def note_output(self, model: Atomic, bag: Any) -> None:
        if self._is_over:
            self.round, self._is_over = self.round + 1, False
        pairs = bag.items() if isinstance(bag, Mapping) else ()  # `Host` reports a user's mistakes
        self._outputs[model] = {k: v[:] for k, v in pairs if isinstance(v, (list, tuple)) and v}
        for port in self._outputs[model]:
            for end in self._routes.get((model, port), ()):
                self._senders.setdefault(end, set()).add(model)

    def note_transition(self, model: Atomic, bag: Bag) -> None:
        self._is_over = True
        for port in bag:
            self._senders.pop((model, port), None)

    def sent(self, model: Atomic, now: float) -> list[Message]:
        """The latest output, without what a supervisor announces to nobody."""
        return [
            _message(port, messages, (peer for peer, _ in self._routes.get((model, port), ())), now)
            for port, messages in self._outputs.get(model, {}).items()
            if (model, port) in self._routes or isinstance(model, StandIn) or not port.startswith("#")
        ]

    def received(self, model: Atomic, bag: Bag, now: float) -> list[Message]:
        senders = {port: sorted(self._senders.get((model, port), ()), key=self._ranks.__getitem__) for port in bag}
        return [_message(port, bag[port], senders[port], now) for port in bag]


def _message(port: str, messages: Sequence[Any], peers: Iterable[Atomic], now: float) -> Message:
    texts = first([message_text(message, now) for message in messages[:4]], 4, len(messages))
    return Message(port_name(port), "; ".join(texts), tuple(dict.fromkeys(peers)))
