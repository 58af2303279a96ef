"""Atomic and coupled models of Parallel DEVS."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Bag = Mapping[str, Sequence[Any]]  # the messages on each port


class Atomic:
    """An atomic model. Its attributes are its state; override the functions that it needs.

    The coordinator sets `now` before each transition. Ports are strings, and need not be declared.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.now = 0.0

    def time_advance(self) -> float:
        """How long the model stays in its state if no input comes."""
        return math.inf

    def output(self) -> Bag:
        """What it sends just before an internal or confluent transition."""
        return {}

    def internal(self) -> None:
        """Change state, because the time advance is over."""

    def external(self, elapsed: float, bag: Bag) -> None:
        """Change state, because messages came `elapsed` after the last transition."""

    def confluent(self, bag: Bag) -> None:
        """Change state, because messages came just as the time advance was over."""
        self.internal()
        self.external(0.0, bag)


class Coupled:
    """Models and the couplings between their ports. A coupling that names this model uses its own port."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.children: list[Model] = []
        self.couplings: dict[tuple[Model, str, Model, str], None] = {}  # a set that keeps its order

    def add(self, child: Model) -> None:
        self.children.append(child)

    def connect(self, source: Model, output: str, target: Model, port: str) -> None:
        self.couplings[source, output, target, port] = None

    def atomics(self, prefix: str = "") -> Iterator[tuple[str, Atomic]]:
        """Every atomic model inside, with its path."""
        for child in self.children:
            if isinstance(child, Coupled):
                yield from child.atomics(f"{prefix}{child.name}.")
            else:
                yield prefix + child.name, child

    def routes(self) -> dict[tuple[Atomic, str], list[tuple[Atomic, str]]]:
        """For each output of an atomic model, the atomic models and ports that it finally reaches."""
        links: dict[tuple[Any, str, bool], list[tuple[Any, str, bool]]] = {}  # the flag tells outputs from inputs
        pending = [self]
        for parent in pending:
            pending.extend(child for child in parent.children if isinstance(child, Coupled))
            for source, output, target, port in parent.couplings:
                links.setdefault((source, output, source is not parent), []).append((target, port, target is parent))
        routes = {}
        for (source, output, _), first in links.items():
            if isinstance(source, Atomic):
                ends = list(first)
                for end in ends:
                    ends.extend(links.get(end, ()))
                routes[source, output] = [(model, port) for model, port, _ in ends if isinstance(model, Atomic)]
        return routes


Model = Atomic | Coupled
