"""What the atomic models tell each other, besides the `Segment`s of continuous signals.

Each message carries the instant that it is about. The coordinator's clock may be a few ticks past that instant,
because crossings and supervisors wait a tick for the zero-time rounds to finish.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..numerics.forecast import Forecast
from .journal import Track

ENTRY = "#entry"  # the port on which a model hears from its supervisor
CHOICE = "#choice"  # the pseudo-signal by which a flow reads the choice made within its range


@dataclass
class Port:
    """An output that sends the segments of one signal, and records them if it has a `track`."""

    name: str
    track: Track | None = None
    is_read: bool = True


class Entry(NamedTuple):
    """The automaton has entered a location. `visit` counts its entries; `resets` holds values with their noise."""

    time: float
    location: str
    visit: int
    resets: Mapping[str, tuple[float, float]]
    choices: Mapping[str, float]


class Outlook(NamedTuple):
    """When a guard holds, or an invariant fails, during one visit to a location, as foreseen at `time`."""

    time: float
    visit: int
    forecast: Forecast
    zeno_limit: float  # when its bounces end, if rounding may hide the next


class Event(NamedTuple):
    """An emitted event. `sender` orders events that arrive together."""

    time: float
    value: Any = None
    sender: str = ""
