"""The part of a product of instances that its transitions can reach. A shared label needs all who declare it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...errors import ModelError
from .bounds import Box, box_around
from .instances import Instance, Jump

MAX_LOCATIONS = 5_000
_TRANSITIONS_EACH = 10  # the limit on transitions, as a multiple of that on locations
MAX_TRANSITIONS = _TRANSITIONS_EACH * MAX_LOCATIONS

Modes = tuple[int, ...]  # a location of each instance


class TooLarge(ModelError):
    """A product has more locations or transitions than were allowed."""


class Step(NamedTuple):
    source: Modes
    target: Modes
    jumps: tuple[Jump, ...]


class Product:
    """With one instance that switches there is nothing to multiply, and all its locations are kept."""

    def __init__(
        self, instances: Sequence[Instance], starts: Iterable[Modes], where: str, limit: int = MAX_LOCATIONS
    ) -> None:
        self.instances, self.where, self._limit = instances, where, limit
        self.movers = [number for number, instance in enumerate(instances) if instance.moves]
        self.locations = list(starts)
        self.steps: list[Step] = []
        self._sharers: dict[str, list[int]] = {}
        self._leaving: dict[tuple[int, int], list[Jump]] = {}
        self._boxes: dict[tuple[int, int], Box | None] = {}
        self._tried = 0
        for number, instance in enumerate(instances):
            for label in instance.labels:
                self._sharers.setdefault(label, []).append(number)
            for jump in instance.jumps:
                self._leaving.setdefault((number, jump.source), []).append(jump)
        if len(self.movers) == 1:
            (mover,), first = self.movers, self.locations[0]
            every = [(*first[:mover], mode, *first[mover + 1 :]) for mode in range(len(instances[mover].modes))]
            self.locations = list(dict.fromkeys([*self.locations, *every]))
        self._explore()

    def _explore(self) -> None:
        possible = dict.fromkeys(self.locations, True)
        for source in self.locations:
            for step in self._steps_from(source):
                if step.target not in possible:
                    possible[step.target] = self._consistent(step.target)
                    self.locations.extend([step.target] if possible[step.target] else [])
                self.steps.extend([step] if possible[step.target] else [])
                self._tried += 1
                if len(self.movers) > 1 and max(len(self.locations), self._tried / _TRANSITIONS_EACH) > self._limit:
                    names = ", ".join(self.instances[number].names[0] for number in self.movers[:6])
                    raise TooLarge(
                        f"{self.where}: {names}{', ...' * (len(self.movers) > 6)} must switch as one, and their "
                        f"product exceeds {MAX_LOCATIONS:,} locations or {MAX_TRANSITIONS:,} transitions"
                    )

    def _steps_from(self, source: Modes) -> Iterator[Step]:
        for number in self.movers:
            for jump in self._leaving.get((number, source[number]), []):
                first, *others = self._sharers.get(jump.label, [number])
                if first == number:
                    choices = [
                        [answer for answer in self._leaving.get((n, source[n]), []) if answer.label == jump.label]
                        for n in others
                    ]
                    for jumps in itertools.product([jump], *choices):
                        target = list(source)
                        for mover, taken in zip((first, *others), jumps, strict=True):
                            target[mover] = taken.target
                        yield Step(source, tuple(target), jumps)

    def _consistent(self, modes: Modes) -> bool:
        """False if the invariants plainly contradict each other, as `m == 1` and `m == 2` do."""
        seen: Box = {}
        for number in self.movers:
            key = (number, modes[number])
            if key not in self._boxes:
                self._boxes[key] = box_around(self.instances[number].modes[key[1]].invariant)
            if (box := self._boxes[key]) is None:
                return False
            for variable, ends in box.items():
                if variable in seen:
                    ends = ends._replace(
                        low=max(ends.low, seen[variable].low), high=min(ends.high, seen[variable].high)
                    )
                    if ends.low > ends.high:
                        return False
                seen[variable] = ends
        return True
