"""What a supervisor knows of its automaton: locations and edges, with their expressions bound to numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..numerics.buffers import put
from ..numerics.clock import RESOLUTION
from ..numerics.condition import Condition
from ..numerics.forecast import Forecast, first_enabled, first_holding, first_rise, held_before, is_before
from ..numerics.formula import Formula

Ends = tuple[float, float]
Call = Callable[[dict[str, Any]], Mapping[str, float] | None]


@dataclass(eq=False)
class Reset:
    """Gives a variable the value of `low`, or if it `is_ranged` one between `low` and `high`.

    An end without a formula keeps its number. The `value` is that of the last time, and NaN for none.
    """

    variable: str
    low: Formula | None = None
    high: Formula | None = None
    is_ranged: bool = False
    low_value: float = -math.inf
    high_value: float = math.inf
    value: float = math.nan
    noise: float = 0.0


@dataclass(eq=False)
class Emit:
    """An event that an edge sends, with the last `value` of its formula."""

    port: str
    formula: Formula | None
    value: float = math.nan


@dataclass(eq=False)
class Rate:
    """The flow of a variable that is a range, and the fraction of it that is chosen."""

    variable: str
    value: float = 0.5


class Rise:
    """What the guard `rises(c)` knows. A level-crossing model tells when c holds."""

    forecast: Forecast = ()
    has_held: bool = True  # right before this stay, or else no rise counts at its start


class Jump:
    """An edge. A level-crossing model tells on `port` when it is enabled; without one, it always is."""

    index: int
    source: Mode
    target: Mode
    urgent: bool
    on: str  # the event that it waits for, if any
    guard: Condition | None = None  # of such an edge, tested when the event arrives
    admits: Condition | None = None  # the target's invariant, tested after a reset that chooses from a range
    skips: Condition | None = None  # the guard of such an edge alone, if its reset may miss what the target admits
    resets: Sequence[Reset] = ()
    emits: Sequence[Emit] = ()
    port: str = ""
    forecast: Forecast = ()
    rise: Rise | None = None  # what it waits for; `forecast` is then about the rest of its guard
    enabled: bool = False  # for the event that is being answered
    taken_at: int = 0  # the last instant at which it was taken, as `Stay` counts them
    share: float = 0.0  # under the random policy: how late it is taken, and its rank in a tie
    rank: float = 0.0

    def __init__(self, index: int, source: Mode, target: Mode, urgent: bool, on: str, call: Call | None) -> None:
        self.index, self.source, self.target, self.urgent, self.on, self.call = index, source, target, urgent, on, call
        self.reflowed: Sequence[str] = ()  # the variables whose flow it changes


class Mode:
    """A location. A level-crossing model tells on `port` when its invariant fails."""

    name: str
    jumps: list[Jump]
    rates: Sequence[Rate] = ()
    forecast: Forecast = ()

    def __init__(self, name: str, describe_invariant: Callable[[], str]) -> None:
        self.name, self.describe_invariant, self.jumps, self.port = name, describe_invariant, [], ""
        self.joint_rates: Callable[..., dict[str, float]] | None = None  # picks rates that constrain each other


@dataclass
class Chart:
    name: str
    prefix: str  # of the qualified names of its variables
    number: int
    modes: dict[str, Mode]
    initial: dict[str, float]
    free_inputs: Mapping[str, Ends]
    parameters: Mapping[str, float]
    visible: Sequence[str] = ()  # the signals that a Python function on an edge is given
    tested_texts: dict[str, set[str]] = field(default_factory=dict)  # by the event whose value is compared with them
    # By edge and event, the texts among which its formula chooses; none if it passes on what it has heard.
    sent_texts: dict[tuple[int, str], list[str]] = field(default_factory=dict)
    rises: dict[str, Rise] = field(default_factory=dict)  # by the port on which their forecasts come


class Stay:
    """The current visit to a location."""

    mode: Mode
    location: str
    visit: int = 0  # counts the entries
    instant: int = 1  # counts those between which time passed
    entered: float = 0.0
    latest_news: float = 0.0
    zeno_limit: float = math.inf  # of bounces that have become too small to follow
    came_from: Mode
    always: Forecast  # of an edge that has no guard

    def __init__(self) -> None:
        self.always = [(0.0, 0.0, 1.0, 1.0)]

    def begin(self, mode: Mode, time: float, came_from: Mode) -> None:
        for jump in mode.jumps:
            if jump.rise:
                rise, goes_on = jump.rise, self.visit > 0 and came_from is mode
                rise.has_held = not goes_on or held_before(rise.forecast, rise.has_held, self.entered, time)
                rise.forecast = rise.forecast[:0]
        if time - self.entered > RESOLUTION * time:
            self.instant += 1
        self.mode, self.location, self.came_from, self.visit = mode, mode.name, came_from, self.visit + 1
        self.entered, self.latest_news, self.zeno_limit = time, time, math.inf
        put(self.always, 0, time, 0.0, 1.0, 1.0)
        mode.forecast = mode.forecast[:0]
        for jump in mode.jumps:
            jump.forecast = jump.forecast[:0]

    def deadline(self) -> tuple[float, float]:
        """When the invariant ends, and the uncertainty of that. One that fails only on entry lets the automaton in."""
        return first_holding(self.mode.forecast, self.entered, True)

    def enabling(self, jump: Jump) -> Forecast:
        """When an edge may be taken without an event."""
        return jump.forecast if jump.port or jump.on else self.always

    def opening(self, jump: Jump, end: float, uncertainty: float) -> tuple[float, float]:
        """The first such time, in a stay that can last until `end`, and its uncertainty."""
        if jump.rise:
            rise, since = jump.rise, self.latest_news
            time, spread = first_rise(rise.forecast, rise.has_held, self.entered, since, self.enabling(jump))
            return (math.inf, 0.0) if is_before(end, uncertainty, time, spread) else (time, spread)
        repeats = jump.taken_at == self.instant or (jump.target is self.came_from and jump.target is not self.mode)
        return first_enabled(self.enabling(jump), self.entered, repeats, end, uncertainty)
