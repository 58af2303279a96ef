"""Following the messages of a run that is being watched."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ...devs.models import Atomic, Bag, Coupled
from ..text import first
from .describe import message_text, port_name


class Message(NamedTuple):
    """What passed through one port, and the models at the other end."""

    port: str
    text: str
    peers: tuple[Atomic, ...]


class MessageLog:
    """Counts the rounds, and notes who sent what to whom. `observed` is the coordinator's `model`, or the user's
    model inside it.
    """

    def __init__(self, root: Coupled) -> None:
        self.round, self._is_over = 0, True
        self._routes = root.routes()
        self._sources: dict[tuple[Atomic, str], list[tuple[Atomic, str]]] = {}
        for start, ends in self._routes.items():
            for end in ends:
                self._sources.setdefault(end, []).append(start)
        self._outputs: dict[Atomic, tuple[int, Bag]] = {}  # the latest of each model, with its round
        self._arrivals: dict[Atomic, list[tuple[str, Atomic]]] = {}  # ports and senders, since its last transition

    def note_output(self, observed: Atomic, bag: Any, is_coordinated: bool) -> None:
        if is_coordinated and self._is_over:
            self.round, self._is_over = self.round + 1, False
        pairs = bag.items() if isinstance(bag, Mapping) else ()  # `Host` reports a user's mistakes
        self._outputs[observed] = self.round, {k: v[:] for k, v in pairs if isinstance(v, (list, tuple)) and v}

    def note_input(self, model: Atomic, bag: Bag) -> None:
        self._is_over = True
        for port in bag:
            for sender, output in self._sources.get((model, port), ()):
                sent_in, sent = self._outputs.get(sender, (0, {}))
                if sent_in == self.round and output in sent:
                    self._arrivals.setdefault(model, []).append((port, sender))

    def forget(self, model: Atomic) -> None:
        self._arrivals.pop(model, None)

    def sent(self, observed: Atomic, model: Atomic) -> list[Message]:
        """The latest output, without what a supervisor announces to nobody."""
        return [
            _message(port, messages, (peer for peer, _ in self._routes.get((model, port), ())), observed.now)
            for port, messages in self._outputs.get(observed, (0, {}))[1].items()
            if (model, port) in self._routes or observed is not model or not port.startswith("#")
        ]

    def received(self, model: Atomic, bag: Bag, now: float) -> list[Message]:
        arrivals = self._arrivals.get(model, [])
        return [_message(port, bag[port], (who for at, who in arrivals if at == port), now) for port in bag]


def _message(port: str, messages: Sequence[Any], peers: Iterable[Atomic], now: float) -> Message:
    texts = first([message_text(message, now) for message in messages[:4]], 4, len(messages))
    return Message(port_name(port), "; ".join(texts), tuple(dict.fromkeys(peers)))
