"""How a supervisor picks one run among those that its automaton allows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from random import Random
from typing import NamedTuple

from ..expressions.points import pick_in_range
from ..numerics.condition import Forecast
from ..numerics.forecast import first_enabled, first_holding, holds_at, is_before, random_moment
from .chart import Ends, Jump, Place, Stay

FRACTIONS = (0.5, 0.25, 0.75, 0.0, 1.0)  # the points of a reset's range that are tried against the target's invariant
RANDOM_TRIES = 50  # before those, under the random policy

Instant = tuple[float, float]  # a time, which is infinite for never, and the doubt about it


class Decision(NamedTuple):
    """Take `jump` at `time`; without one, the run is blocked there, unless the supervisor `stays`."""

    time: float
    jump: Jump | None
    stays: bool = False
    not_before: float = 0.0
    reason: str = ""


def enabling(stay: Stay, jump: Jump) -> Forecast:
    return stay.forecasts.get(jump.port, ()) if jump.port else ((stay.entered, 0.0, 1.0, 1.0),)


def deadline(stay: Stay) -> Instant:
    """When the invariant ends. One that fails only at the instant of entry lets the automaton in."""
    return first_holding(stay.forecasts.get(stay.place.port or "", ()), stay.entered, True)


def opening(stay: Stay, jump: Jump, end: Instant) -> Instant:
    """When an edge may first be taken without an event."""
    if jump.on:
        return math.inf, 0.0
    repeats = jump.index in stay.taken or jump.target == stay.came_from != jump.source
    return first_enabled(enabling(stay, jump), stay.entered, repeats, *end)


def soonest(stay: Stay, jumps: Sequence[Jump], end: Instant) -> Decision | None:
    """The edge that is enabled first, and of simultaneous ones the first declared."""
    best, when = None, (math.inf, 0.0)
    for jump in jumps:
        opens = opening(stay, jump, end)
        if is_before(*opens, *when):
            best, when = jump, opens
    return Decision(when[0], best) if best else None


def blocked(end: Instant) -> Decision | None:
    return Decision(end[0], None) if end[0] < math.inf else None


class Earliest:
    """Takes an edge as soon as it can, and the midpoint of every range."""

    def decide(self, stay: Stay) -> Decision | None:
        """The next thing to do, as far as the forecasts show."""
        end = deadline(stay)
        return soonest(stay, stay.place.jumps, end) or blocked(end)

    def answer(self, jumps: Sequence[Jump], time: float) -> Jump:
        """Which of the enabled edges receives an event."""
        return jumps[0]

    def commit(self, jump: Jump | None, time: float) -> None:
        """Learn that the supervisor now takes this edge."""

    def reset_values(self, ranges: Mapping[str, Ends]) -> Iterator[dict[str, float]]:
        """Candidates for the variables that an edge resets to ranges, the best first."""
        for fraction in FRACTIONS:
            yield {name: pick_in_range(*ends, fraction) for name, ends in ranges.items()}

    def input_values(self, ranges: Mapping[str, Ends]) -> dict[str, float]:
        """New values for free inputs, on entering a location."""
        return {}

    def rates(self, place: Place) -> dict[str, float]:
        """For each ranged flow the fraction of its range, and for each jointly constrained one the rate itself."""
        return dict.fromkeys(place.ranged, 0.5) | (place.joint_rates(None) if place.joint_rates else {})


class Latest(Earliest):
    """Takes an edge only when it must."""

    def decide(self, stay: Stay) -> Decision | None:
        end, jumps = deadline(stay), stay.place.jumps
        urgent = soonest(stay, [jump for jump in jumps if jump.urgent], end)
        if urgent or end[0] == math.inf:
            return urgent
        return Decision(end[0], next((j for j in jumps if not j.on and holds_at(enabling(stay, j), *end)), None))


class Randomly(Earliest):
    """Draws every choice. Each edge gets a moment within the time for which it is enabled, and the earliest wins."""

    def __init__(self, random: Random, typical_delay: float) -> None:
        self.random, self.typical_delay = random, typical_delay
        self.stay: Stay | None = None
        self.draws: dict[int, tuple[float, float]] = {}  # for each edge, its moment and its rank in a tie

    def decide(self, stay: Stay) -> Decision | None:
        if stay is not self.stay:
            self.stay, draw = stay, self.random.random
            self.draws = {jump.index: (draw(), draw()) for jump in stay.place.jumps}
        end = deadline(stay)
        best, when, best_rank = None, math.inf, 0.0
        for jump in stay.place.jumps:
            (time, doubt), (share, rank) = opening(stay, jump, end), self.draws[jump.index]
            if time < math.inf and not jump.urgent:
                delay = max(time - stay.entered, self.typical_delay)
                time = random_moment(enabling(stay, jump), time, end[0], stay.time, delay, share)
            if rank < best_rank if abs(time - when) <= 2.0 * doubt else time < when:
                best, when, best_rank = jump, time, rank
        return Decision(when, best) if best else blocked(end)

    def answer(self, jumps: Sequence[Jump], time: float) -> Jump:
        return jumps[int(self.random.random() * len(jumps))]

    def _draw(self, ranges: Mapping[str, Ends]) -> dict[str, float]:
        return {name: pick_in_range(*ends, self.random.random()) for name, ends in ranges.items()}

    def reset_values(self, ranges: Mapping[str, Ends]) -> Iterator[dict[str, float]]:
        yield from (self._draw(ranges) for _ in range(RANDOM_TRIES))
        yield from super().reset_values(ranges)

    def input_values(self, ranges: Mapping[str, Ends]) -> dict[str, float]:
        return self._draw(ranges)

    def rates(self, place: Place) -> dict[str, float]:
        fractions = {name: self.random.random() for name in place.ranged}
        return fractions | (place.joint_rates(self.random) if place.joint_rates else {})
