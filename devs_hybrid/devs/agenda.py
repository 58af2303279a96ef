"""When each of some atomic models is next due, in floating point."""

from __future__ import annotations

import math
from heapq import heapify, heappop, heappush

from .resultant import TOGETHER

SHORT = 6  # an elapsed time with so few digits comes out exactly, which the analyses rely on


class Agenda:
    def __init__(self, size: int) -> None:
        self._last, self._advances, self._due = [0.0] * size, [math.inf] * size, [math.inf] * size
        self._lost = [0.0] * size  # what rounding took from the time that is due
        self._queue: list[tuple[float, int]] = []

    def next_time(self) -> float:
        queue = self._queue
        while queue and queue[0][0] != self._due[queue[0][1]]:
            heappop(queue)  # the model was rescheduled since
        return queue[0][0] if queue else math.inf

    def imminent(self, time: float) -> set[int]:
        latest, found, pending = time * (1.0 + TOGETHER), set(), [0]
        for index in pending:  # down the heap, as far as it holds such times
            if index < len(self._queue) and self._queue[index][0] <= latest:
                due, number = self._queue[index]
                found |= {number} if due == self._due[number] else set()
                pending += (2 * index + 1, 2 * index + 2)
        return found

    def elapsed(self, number: int, time: float) -> float:
        """Without the noise of the clock's last digits, so that from 0.4 to 0.7 it is 0.3."""
        if self._due[number] <= time * (1.0 + TOGETHER):
            return self._advances[number]
        elapsed = time - self._last[number]
        for digits, noise in ((SHORT, 0.1 * TOGETHER * time), (12, 4.0 * math.ulp(time))):
            if abs((decimal := float(f"{elapsed:.{digits}g}")) - elapsed) <= noise:
                return decimal
        return elapsed

    def is_active(self, number: int) -> bool:
        return self._due[number] < math.inf

    def schedule(self, number: int, time: float, advance: float, was_due: bool) -> None:
        # Making up for the last rounding keeps a periodic model in step with periodic blocks.
        lost = self._lost[number] + (self._due[number] - time) if was_due else 0.0
        due = max(time + max(advance + lost, 0.0) if advance else time, 0.0)
        self._lost[number] = math.fsum([time, advance, lost, -due]) if time >= 0.0 and advance < math.inf else 0.0
        self._last[number], self._advances[number], self._due[number] = time, advance, due
        if due < math.inf:
            heappush(self._queue, (due, number))
        if len(self._queue) > 4 * len(self._due) + 64:
            self._queue = [(due, number) for number, due in enumerate(self._due) if due < math.inf]
            heapify(self._queue)
