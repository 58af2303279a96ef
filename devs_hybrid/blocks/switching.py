"""Blocks that switch and remember. Their edges leave no choice, so every policy gives the same run."""

from __future__ import annotations

from ..errors import ModelError, quoted, suggestion
from .base import Block, Number, given, numbered

_DIRECTIONS = {"rising": (1,), "falling": (-1,), "either": (1, -1)}
_MOST_PENDING = 100


class Hysteresis(Block):
    """A relay: `high` once the input has risen to `upper`, and `low` once it has fallen to `lower`.

    Between the two it stays as it is, and at first as `start` says: "low" or "high".
    """

    _needs = ("lower < upper",)
    _caption = "{lower} to {upper}"

    def __init__(
        self, name: str, lower: Number = -1, upper: Number = 1, low: Number = 0, high: Number = 1, start: str = "low"
    ) -> None:
        if start not in ("low", "high"):
            raise ModelError(f"{name}: start is 'low' or 'high', not {start!r}")
        params = {"lower": lower, "upper": upper, "low": low, "high": high}
        super().__init__(name, params=params, inputs=["in"], outputs={"out": "low"})
        for side in dict.fromkeys((start, "low", "high")):
            self.location(side, outputs={"out": side})
        self.edge("low", "high", guard="in >= upper", urgent=True)
        self.edge("high", "low", guard="in <= lower", urgent=True)


class CrossingDetector(Block):
    """Emits the event `out` when the input goes from one side of `level` to the other, by a flow or by a jump.

    `direction` is "rising", "falling" or "either". The event carries 1 for rising and -1 for falling.
    """

    def __init__(self, name: str, level: Number = 0, direction: str = "either") -> None:
        if not isinstance(direction, str) or direction not in _DIRECTIONS:
            raise ModelError(f"{name}: unknown direction {direction!r}{suggestion(direction, _DIRECTIONS)}")
        super().__init__(name, params={"level": level}, inputs=["in"])
        self._caption = "crosses {level}" if direction == "either" else direction + " at {level}"
        self.location("start").location("below").location("above")
        for sign, source, target, guard in ((1, "below", "above", "in > level"), (-1, "above", "below", "in < level")):
            emit = {"out": sign} if sign in _DIRECTIONS[direction] else None
            self.edge("start", target, guard=guard, urgent=True)
            self.edge(source, target, guard=guard, emit=emit, urgent=True)


class SampleHold(Block):
    """Holds the input as it was at the last multiple of `period`, or without one at the last event on `trigger`.

    The event `sample` carries each value taken. Before the first, the output is `initial`.
    """

    _needs = ("period > 0",)

    def __init__(self, name: str, period: Number | None = None, initial: Number = 0) -> None:
        state = {"out": "initial"} | ({} if period is None else {"clock": "period"})
        super().__init__(name, state=state, params=given(period=period) | {"initial": initial}, inputs=["in"])
        self._caption = "on trigger" if period is None else "every {period}"
        if period is None:
            self.location("hold").edge("hold", "hold", on="trigger", reset={"out": "in"}, emit={"sample": "in"})
        else:
            # The clock is wound back, not zeroed, for the reason that the periodic sources have.
            reset = {"out": "in", "clock": "clock - period"}
            self.location("hold", flow={"clock": 1}, invariant="clock <= period")
            self.edge("hold", "hold", guard="clock >= period", reset=reset, emit={"sample": "in"})


class EventDelay(Block):
    """Emits each event on `in` again `delay` later, and with `values` also the number that it carries.

    Up to `capacity` events may be on their way. One more ends the run as blocked.
    """

    _needs = ("delay > 0",)
    _caption = "delay {delay}"

    def __init__(self, name: str, delay: Number = 1, capacity: int = 4, values: bool = False) -> None:
        if isinstance(capacity, bool) or not isinstance(capacity, int) or not 1 <= capacity <= _MOST_PENDING:
            raise ModelError(f"{name}: capacity is a whole number from 1 to {_MOST_PENDING}, not {quoted(capacity)}")
        ages, carried = numbered("age", capacity), numbered("value", capacity if values else 0)
        super().__init__(name, state=dict.fromkeys(ages + carried, 0), params={"delay": delay})
        places = ["idle", *(f"{count} pending" for count in range(1, capacity + 1)), "over capacity"]
        self.location(places[0])
        for count, place in enumerate(places[1:-1], 1):
            self.location(place, flow=dict.fromkeys(ages[:count], 1), invariant="age1 <= delay")
            arrival = {ages[count - 1]: 0} | ({carried[count - 1]: "in"} if values else {})
            self.edge(places[count - 1], place, on="in", reset=arrival)
            shift = {row[k]: row[k + 1] for row in (ages, carried) if row for k in range(count - 1)}
            emit = {"out": "value1" if values else None}
            self.edge(place, places[count - 1], guard="age1 >= delay", reset=shift, emit=emit)
        self.location(places[-1], flow={"age1": 1}, invariant="age1 <= 0")
        self.edge(places[-2], places[-1], on="in", reset={"age1": 0})
