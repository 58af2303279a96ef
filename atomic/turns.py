"""Taking turns within an instant.

Automata that are wired together switch one at a time, each seeing what the one before did. They need no arbiter for
that: the ticks of the clock after an instant are divided into slots, and each supervisor owns some.
"""

import math
from dataclasses import dataclass

from ..numerics.clock import tick


@dataclass(frozen=True)
class Turns:
    """This supervisor is number `rank` of `size`. Each turn keeps `waves` slots for the events that it sets off."""

    rank: int = 0
    size: int = 1
    waves: int = 0


def event_turn(now: float) -> float:
    return now + _slot(now)


def switch_turn(instant: float, now: float, turns: Turns, last: bool) -> float:
    """The start of a supervisor's first turn once the crossings have answered all that happened so far.

    One that would block goes `last`, since another automaton may yet mend its invariant at this instant.
    """
    rank, size, waves = turns.rank, turns.size, turns.waves
    slot, length = _slot(max(instant, now)), 1 if size == 1 and waves == 0 else max(waves + 2, 8)
    period = size * length
    # Later ranks sit out a few periods, so that rounding in the instants cannot change the order.
    first = (
        (40 if last and length > 1 else min(rank, 8)) - (-(math.ceil(instant / slot) + 1) // period)
    ) * period + rank * length
    ready = math.ceil(now / slot) + 1
    return slot * (first + max(0, -(-(ready - first) // period)) * period)


def _slot(time: float) -> float:
    return 4.0 * tick(time)
