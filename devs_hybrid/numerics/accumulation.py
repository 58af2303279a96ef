"""Telling from the times of events that endlessly many of them fit into a finite time."""

import math
from typing import Annotated

MOST_AT_ONCE = 1000
RECENT, DOUBLINGS = 13, 7  # how many times of each kind are remembered
_CLOSE = 1e-4  # gaps below this share of the time are examined for a pattern
_CONVERGED = 1e-10
_FIRST_VERDICT = 2048


class Accumulation:
    """Watches a sequence of times in constant memory.

    `width` is the share of the time that counts as at once, and `most` how many events that may hold.
    """

    width: float
    most: int
    count: int = 0
    distinct: int = 0
    burst: int = 0
    burst_start: float = 0.0
    recent: Annotated[list[float], RECENT]  # a ring of the last distinct times
    doublings: Annotated[list[float], DOUBLINGS]  # the last of the times of event 1, 2, 4, 8, ...
    limit: float = math.inf  # of the last geometric pattern seen
    remaining: float = 0.0  # how far off that limit was
    cycle: float = 0.0  # the length of its last cycle but one

    def __init__(self, width: float, most: int = MOST_AT_ONCE) -> None:
        self.width, self.most = width, most
        self.recent, self.doublings = [0.0] * RECENT, [0.0] * DOUBLINGS

    def add(self, time: float) -> None:
        note(self, time)

    def stands_still(self) -> bool:
        return self.burst >= self.most

    def slow_limit(self) -> float:
        return limit_reached(self, _ago(self, 0), _FIRST_VERDICT)


def note(seen: Accumulation, time: float) -> None:
    seen.count += 1
    if time - seen.burst_start > seen.width * time:
        seen.burst_start, seen.burst = time, 0
    seen.burst += 1
    if seen.count & (seen.count - 1) == 0:
        for index in range(DOUBLINGS):
            seen.doublings[index] = seen.doublings[index + 1] if index + 1 < DOUBLINGS else time
    gap = time - _ago(seen, 0)
    if gap > 0.0 or seen.distinct == 0:
        seen.distinct += 1
        seen.recent[seen.distinct % RECENT] = time
        if gap < _CLOSE * time:
            _look_for_a_pattern(seen)


def _ago(seen: Accumulation, events: int) -> float:
    return seen.recent[(seen.distinct - events) % RECENT]


def _look_for_a_pattern(seen: Accumulation) -> None:
    """Note the limit if the last cycles, of one to four events, each took the same share of the one before."""
    for cycle in range(1, 5):
        if seen.distinct > max(3 * cycle, 4):
            last, middle = _ago(seen, 0) - _ago(seen, cycle), _ago(seen, cycle) - _ago(seen, 2 * cycle)
            ratio, before = last / middle, middle / (_ago(seen, 2 * cycle) - _ago(seen, 3 * cycle))
            if max(ratio, before) < 0.999 and 0.8 * before < ratio < 1.25 * before:
                seen.remaining, seen.cycle = last * ratio / (1.0 - ratio), middle
                seen.limit = _ago(seen, 0) + seen.remaining
                return


def limit_in_sight(seen: Accumulation, time: float) -> float:
    """The limit of a geometric pattern that can explain a stop at `time`; else infinity."""
    near = abs(time - seen.limit) <= 10.0 * seen.remaining + _CONVERGED * time and seen.remaining < 10.0 * _CLOSE * time
    return max(seen.limit, time) if near else math.inf


def limit_reached(seen: Accumulation, time: float, first_verdict: int) -> float:
    """The limit, if the events have as good as reached it; else infinity.

    A slow approach counts from `first_verdict` events on, when twice the events have several times in a row taken
    much less time.
    """
    # Among many events, three gaps shrink alike by chance. But then the first two of them are not short.
    ahead = max(seen.remaining, seen.cycle if seen.count >= first_verdict else 0.0)
    if ahead <= _CONVERGED * time and limit_in_sight(seen, time) < math.inf:
        return max(seen.limit, time)
    if seen.count < first_verdict or seen.count & (seen.count - 1):
        return math.inf
    earlier = later = seen.doublings[1] - seen.doublings[0]
    for index in range(2, DOUBLINGS):
        earlier, later = later, seen.doublings[index] - seen.doublings[index - 1]
        if not 0.0 < later <= 0.8 * earlier:
            return math.inf
    return time + later * later / (earlier - later)


def zeno_limit(switches: Accumulation, time: float) -> float:
    """The time at which a run is Zeno, going by the switches of one automaton up to `time`; else infinity."""
    if switches.burst >= switches.most:
        return limit_in_sight(switches, time) if limit_in_sight(switches, time) < math.inf else time
    return limit_reached(switches, time, _FIRST_VERDICT)
