"""The built-in coordinator: the Parallel DEVS algorithm on a flattened model."""

from __future__ import annotations

import math
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Any

from .models import Coupled


def coordinate(model: Coupled, go_on: Callable[[float], bool], counts: list[int]) -> None:
    """Run round after round while `go_on(time of the next)`, counting the transitions of each atomic model."""
    atomics = [atomic for _, atomic in model.atomics()]
    number = {atomic: index for index, atomic in enumerate(atomics)}
    routes: list[dict[str, list[tuple[int, str]]]] = [{} for _ in atomics]
    for (source, output), targets in model.routes().items():
        routes[number[source]][output] = [(number[target], port) for target, port in targets]
    due = [atomic.now + atomic.time_advance() for atomic in atomics]
    queue = sorted((time, index) for index, time in enumerate(due) if time < math.inf)
    imminent: list[int] = []  # those with a zero time advance never enter the queue
    now = 0.0
    while True:
        if not imminent:
            while queue and queue[0][0] != due[queue[0][1]]:
                heappop(queue)  # the model was rescheduled since
            if not queue:
                return
            now = queue[0][0]
            while queue and queue[0][0] == now:
                index = heappop(queue)[1]
                if due[index] == now:
                    due[index] = math.inf
                    imminent.append(index)
        if not go_on(now):
            return
        bags: dict[int, dict[str, list[Any]]] = {index: {} for index in imminent}
        for index in imminent:
            for output, messages in atomics[index].output().items():
                for target, port in routes[index].get(output, ()) if messages else ():
                    if target not in bags:
                        bags[target] = {port: list(messages)}
                    else:
                        bags[target].setdefault(port, []).extend(messages)
        internal, imminent = len(imminent), []
        for position, (index, bag) in enumerate(bags.items()):
            atomic = atomics[index]
            elapsed, atomic.now = now - atomic.now, now
            if position >= internal:
                atomic.external(elapsed, bag)
            elif bag:
                atomic.confluent(bag)
            else:
                atomic.internal()
            counts[index] += 1
            time = now + atomic.time_advance()
            if time == now:
                imminent.append(index)
                time = math.inf
            elif time != due[index] and time < math.inf:
                heappush(queue, (time, index))
            due[index] = time
        if len(queue) > 4 * len(atomics) + 64:
            queue = [(time, index) for index, time in enumerate(due) if time < math.inf]
            heapify(queue)
