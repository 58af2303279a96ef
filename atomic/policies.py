"""How a supervisor picks one run among those that its automaton allows."""

from __future__ import annotations

import math
from random import Random

from ..numerics.forecast import holds_at, is_before, random_moment
from ..numerics.ranges import pick_in_range
from .chart import Jump, Mode, Rate, Reset, Stay

FRACTIONS = (0.5, 0.25, 0.75, 0.0, 1.0)  # the points of a reset's range that are tried against the target's invariant
RANDOM_TRIES = 50  # before those, under the random policy


class Decision:
    """Take `jump` at `time`, which is infinite for never. Without one the run is blocked there, unless it `stays`."""

    time: float = math.inf
    jump: Jump | None = None
    stays: bool = False
    not_before: float = 0.0
    reason = ""


def soonest(stay: Stay, urgent_only: bool, decision: Decision) -> None:
    """Decide on the edge that is enabled first, and of simultaneous ones the first declared; else on the deadline."""
    end, end_uncertainty = stay.deadline()
    decision.time, decision.jump = end, None
    best, best_uncertainty = math.inf, 0.0
    for jump in stay.mode.jumps:
        time, uncertainty = stay.opening(jump, end, end_uncertainty)
        if (jump.urgent or not urgent_only) and is_before(time, uncertainty, best, best_uncertainty):
            decision.time, decision.jump, best, best_uncertainty = time, jump, time, uncertainty


class Policy:
    """Unless it says otherwise, a policy takes the midpoint of every range, and the first edge for an event."""

    attempts: int = len(FRACTIONS)  # at a reset that chooses from a range

    def decide(self, stay: Stay, decision: Decision) -> None:
        """The next thing to do, as far as the forecasts show."""
        raise NotImplementedError

    def answer(self, stay: Stay, count: int, time: float) -> int:
        """Which of the `count` enabled edges receives an event."""
        return 0

    def commit(self, jump: Jump | None, time: float) -> None:
        """Learn that the supervisor now takes this edge."""

    def begin(self, stay: Stay) -> None:
        """Learn that a stay begins."""

    def reset_value(self, reset: Reset, attempt: int) -> float:
        return pick_in_range(reset.low_value, reset.high_value, FRACTIONS[attempt])

    def input_value(self, free: Reset) -> float:
        """The value of a free input on entering a location; NaN to keep the one it has."""
        return math.nan

    def rate(self, rate: Rate) -> float:
        """The fraction of its range that a flow takes."""
        return 0.5

    def joint_rates(self, mode: Mode) -> dict[str, float]:
        """The rates that constrain each other."""
        return mode.joint_rates(None) if mode.joint_rates else {}


class Earliest(Policy):
    """Takes an edge as soon as it can."""

    def decide(self, stay: Stay, decision: Decision) -> None:
        soonest(stay, False, decision)


class Latest(Policy):
    """Takes an edge only when it must."""

    def decide(self, stay: Stay, decision: Decision) -> None:
        soonest(stay, True, decision)
        end, uncertainty = stay.deadline()
        for jump in stay.mode.jumps:
            if not (decision.jump or jump.rise) and end < math.inf and holds_at(stay.enabling(jump), end, uncertainty):
                decision.jump = jump


class Randomly(Policy):
    """Draws every choice. Each edge gets a moment within the time for which it is enabled, and the earliest wins."""

    attempts = RANDOM_TRIES + len(FRACTIONS)
    typical_delay: float

    def __init__(self, random: Random, typical_delay: float) -> None:
        self.random, self.typical_delay = random, typical_delay

    def begin(self, stay: Stay) -> None:
        for jump in stay.mode.jumps:
            jump.share = self.draw()
            jump.rank = self.draw()

    def decide(self, stay: Stay, decision: Decision) -> None:
        end, end_uncertainty = stay.deadline()
        decision.time, decision.jump = end, None
        best, best_rank = math.inf, 0.0
        for jump in stay.mode.jumps:
            time, uncertainty = stay.opening(jump, end, end_uncertainty)
            if time < math.inf and not jump.urgent:
                delay = max(time - stay.entered, self.typical_delay)
                time = random_moment(stay.enabling(jump), time, end, stay.latest_news, delay, jump.share)
            if jump.rank < best_rank if abs(time - best) <= 2.0 * uncertainty else time < best:
                decision.time, decision.jump, best, best_rank = time, jump, time, jump.rank

    def answer(self, stay: Stay, count: int, time: float) -> int:
        return int(self.draw() * count)

    def reset_value(self, reset: Reset, attempt: int) -> float:
        fraction = self.draw() if attempt < RANDOM_TRIES else FRACTIONS[attempt - RANDOM_TRIES]
        return pick_in_range(reset.low_value, reset.high_value, fraction)

    def input_value(self, free: Reset) -> float:
        return pick_in_range(free.low_value, free.high_value, self.draw())

    def rate(self, rate: Rate) -> float:
        return self.draw()

    def joint_rates(self, mode: Mode) -> dict[str, float]:
        return mode.joint_rates(self.random) if mode.joint_rates else {}

    def draw(self) -> float:
        return self.random.random()
