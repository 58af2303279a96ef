"""What Python works out ahead for the kernel: random numbers, and the segments of recordings."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from random import Random
from typing import Any, cast

import numpy as np

from ...coupled.parts import known_segments
from ...numerics.segment import Segment
from .assembly import Assembly
from .memory import Records
from .models import CompiledRandomly
from .queues import HEAD, ROW, CompiledQueue

_RANDOM_BATCHES = 16  # how many of a supervisor's largest needs are drawn at once
_FEWEST_ROWS, _MOST_ROWS = 64, 2**14  # that one queue gains at a time, and that all of them do together


class RandomSupply:
    """Draws for each supervisor from the stream of its automaton."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.policies = assembly, assembly.supervisors.follow("policy", CompiledRandomly)
        self.policies["drawn"] = sizes = _RANDOM_BATCHES * self.policies["need"]
        self._numbers = np.split(self.policies.allocate("numbers", sizes), sizes.cumsum()[:-1])
        self._limits = sizes - self.policies["need"]

    def begin(self) -> None:
        self._streams = [cast(Random, start.random) for start in self.assembly.templates.starts.values()]

    def top_up(self) -> None:
        drawn = self.policies["drawn"]
        for index in np.flatnonzero(drawn > self._limits).tolist():
            numbers, used, draw = self._numbers[index], drawn[index], self._streams[index].random
            numbers[:], drawn[index] = [*numbers[used:], *[draw() for _ in range(used)]], 0
        self.policies["drawn"] = drawn


class SegmentSupply:
    """Gives each queue the next segments that are known beforehand, or room for those of a delay's input."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, (self.queues, self._leaves) = assembly, assembly.queues()
        self._each = [Records(assembly.memory, CompiledQueue, place) for place in self.queues.places.tolist()]
        self._most = max(_MOST_ROWS // len(self._leaves), _FEWEST_ROWS)

    def begin(self) -> None:
        self._known = [known_segments(leaf, self.assembly.settings) for leaf in self._leaves]
        self._rows = [np.zeros((0, ROW))] * len(self._leaves)

    def top_up(self) -> None:
        for index in np.flatnonzero(self.queues["needs_python"]).tolist():
            queue, old = self._each[index], self._rows[index]
            waiting = old[queue["first"] : queue["last"]]
            room = max(min(2 * len(old), self._most), len(waiting), _FEWEST_ROWS)
            rows = self._rows[index] = np.zeros((len(waiting) + room, ROW))
            rows[: len(waiting)] = waiting
            count = _write(self._known[index], rows[len(waiting) :])
            queue.point("rows", rows.ravel())
            queue["first"], queue["last"] = 0, len(waiting) + count
            queue["has_more"], queue["needs_python"] = count == room, False


def _write(segments: Iterator[Segment], rows: Any) -> int:
    """Fill as many rows as there are segments for, and return that number."""
    zeros = [0.0] * (ROW - HEAD)
    found = [
        [s.time, s.until, s.noise, s.band, s.kink, *s.coefficients, *zeros[len(s.coefficients) :]]
        for s in islice(segments, len(rows))
    ]
    rows[: len(found)] = np.reshape(found, (-1, ROW))
    return len(found)
