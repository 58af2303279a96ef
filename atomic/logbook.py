"""What users' own DEVS models did in a run: their phases and their messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..devs.resultant import Node, copied

MOST_MESSAGES = 1_000_000


class Message(NamedTuple):
    """A value passed a port of a model. `direction` is "in" or "out"."""

    time: float
    model: str
    port: str
    direction: str
    value: Any


class Logbook:
    """`phases` holds the time, the path and the phase of every entry into one, in the order of the run."""

    def __init__(self) -> None:
        self.phases: list[tuple[float, str, str]] = []
        self.messages: list[Message] = []
        self.ports: set[str] = set()  # those that are declared, by their paths
        self.hosts: dict[str, str] = {}  # the cluster of each model, by its path
        self.is_full = False
        self.transitions, self.last_time = 0, 0.0
        self._current: dict[str, str] = {}

    def count(self, time: float, transitions: int) -> None:
        self.transitions, self.last_time = self.transitions + transitions, max(time, self.last_time)

    def note_phase(self, time: float, path: str, phase: str) -> bool:
        """Returns whether the phase is a new one."""
        if is_new := self._current.get(path) != phase:
            self._current[path] = phase
            self.phases.append((time, path, phase))
        return is_new

    def note_messages(self, time: float, node: Node, values: Sequence[Any]) -> None:
        self.is_full = self.is_full or len(self.messages) + len(values) > MOST_MESSAGES
        if not self.is_full:
            direction = "out" if node.is_output else "in"
            self.messages += [Message(time, node.path, node.port, direction, value) for value in copied(values)]
