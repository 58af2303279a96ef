"""The model that lets a user's own atomic model live among automata."""

from __future__ import annotations

import copy
import math
import numbers
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..devs import pypdevs_adapter
from ..devs.models import Atomic, Bag
from ..errors import Error, quoted, suggestion
from ..model.discrete import Discrete
from ..numerics.accumulation import MOST_AT_ONCE, Accumulation
from ..numerics.clock import RESOLUTION
from ..numerics.formula import Breakdown
from ..numerics.segment import Segment
from .journal import Journal, Track
from .messages import Event
from .scheduled import Scheduled


class Host(Scheduled):
    """Simulates its `guest` in model time, with plain values for messages.

    The coordinator's clock runs some ticks past an instant while automata take turns; the guest never sees those.

    State          the guest, the time of its next internal transition, and the messages that wait for it
    Time advance   until that time; one tick after a message or an output, to gather all that belongs in one bag
    Output         the guest's, as events or as constant segments
    Internal       make the guest's internal, external or confluent transition
    External       keep the messages
    """

    def __init__(self, path: str, part: Discrete, guest: Atomic, tracks: Mapping[str, Track], journal: Journal) -> None:
        super().__init__("discrete", journal)
        self.guest, self._path, self._part, self._tracks = guest, path, part, tracks
        self._next = self._lost = 0.0  # the time of the next internal transition, and what rounding took from it
        self._has_spoken = False
        self._events: list[tuple[str, Event]] = []
        self._segments: dict[str, Segment] = {}
        self._told: dict[str, float] = {}
        self._pace = Accumulation(1e-11)
        for port, value in part.holds.items():
            self._hold(port, value)
        self._guarded(self._schedule)

    def external_transition(self, bag: Bag) -> None:
        instant = self.time
        for port in sorted(bag):
            for message in bag[port]:
                if isinstance(message, Segment):
                    self._segments[port] = message
                else:
                    message = message if isinstance(message, Event) else Event(self.now, message)
                    self._events.append((port, message))
                instant = max(instant, message.time)
        self.time = self.due = self.time if self._has_spoken else min(instant, self._next)

    def internal_transition(self) -> None:
        self.due = math.inf
        if self.journal.covers(self.time):
            self._guarded(self._step)

    def _step(self) -> None:
        if self._is_imminent() and not self._has_spoken:
            self._speak()
            return
        self._transition(self._bag())
        # Rounds in which the guest says nothing take no tick, so that its answer comes before anything else moves.
        while self._is_imminent() and not self._speak():
            self._transition({})

    def _is_imminent(self) -> bool:
        return self._next <= self.time * (1.0 + RESOLUTION)

    def _speak(self) -> bool:
        """Put out what the guest sends before its transition, and tell whether there was anything."""
        sent = self.guest.output()
        if not isinstance(sent, Mapping):
            raise Breakdown(f"its output must be a dict from ports to lists of messages, not {quoted(sent)}")
        for port, messages in sent.items():
            if not isinstance(messages, (list, tuple)):
                raise Breakdown(f"it sends {quoted(messages)} on {port!r}; send a list, such as [{messages!r:.40}]")
            if not self._part.may_send(port):
                raise Breakdown(f"it sends on the unknown port {port!r}{suggestion(port, self._part.output_ports())}")
            if messages and port in self._part.holds:
                self._hold(port, messages[-1])
            elif messages:
                self.outbox[port] = [Event(self.time, copy.deepcopy(value), self._path) for value in messages]
        self._has_spoken, self.due = True, self.time
        return any(sent.values())

    def _hold(self, port: str, value: Any) -> None:
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise Breakdown(f"it sends {quoted(value)} on {port!r}, which is a signal and needs a finite number")
        self.outbox[port] = [Segment(self.time, [float(value)], kink=0)]
        if port in self._tracks:
            self._tracks[port].add(self.time, [float(value)])

    def _bag(self) -> dict[str, list[Any]]:
        """The values of the waiting events, and those of the signals that have changed."""
        bag: dict[str, list[Any]] = {}
        for port, event in sorted(self._events, key=lambda arrival: (arrival[0], arrival[1].sender)):
            bag.setdefault(port, []).append(copy.deepcopy(event.value))
        for port, segment in sorted(self._segments.items()):
            if any(segment.coefficients[1:]):
                raise Breakdown(f"its input {port!r} varies continuously; put a SampleHold or a Quantizer before it")
            if self._told.get(port) != segment.coefficients[0]:
                self._told[port] = segment.coefficients[0]
                bag[port] = [segment.coefficients[0]]
        self._events, self._segments = [], {}
        return bag

    def _transition(self, bag: Mapping[str, Sequence[Any]]) -> None:
        guest, imminent = self.guest, self._has_spoken
        if not (bag or imminent):
            self.due = self._next
            return
        self._watch_pace()
        elapsed, guest.now, self._has_spoken = self.time - guest.now, self.time, False
        if not imminent:
            guest.external(elapsed, bag)
        elif bag:
            guest.confluent(bag)
        else:
            guest.internal()
        self._lost = self._lost + (self._next - self.time) if imminent else 0.0
        self._schedule()

    def _schedule(self) -> None:
        advance = pypdevs_adapter.checked_advance(self.guest.time_advance())
        # Making up for the last rounding keeps a periodic guest in step with periodic blocks.
        self.due = self._next = self.time + max(advance + self._lost, 0.0) if advance else self.time
        self._lost = math.fsum([self.time, advance, self._lost, -self._next]) if advance < math.inf else 0.0

    def _watch_pace(self) -> None:
        self._pace.add(self.time)
        if self._pace.stands_still():
            raise Breakdown(
                f"it has made {MOST_AT_ONCE} transitions while time stood still; "
                "give it a positive time advance before it answers or repeats itself"
            )
        if (limit := self._pace.slow_limit()) < math.inf and self.journal.covers(limit):
            raise Breakdown(f"its transitions pile up before t = {limit:.6g}; bound its time advance from below")

    def _guarded(self, action: Callable[[], None]) -> None:
        """Whatever goes wrong in the user's code ends the run, in the same way under every coordinator."""
        try:
            action()
        except Exception as error:
            self.outbox = {}
            self.halt(Breakdown(f"{self._path}: {_described(error)}"))


def _described(error: Exception) -> str:
    if isinstance(error, (Breakdown, Error)):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    ours = (__file__, pypdevs_adapter.__file__)
    theirs = next((frame.filename for frame in frames if frame.filename not in ours), frames[-1].filename)
    frame = next(frame for frame in reversed(frames) if frame.filename == theirs)
    return f"{frame.name} ({Path(frame.filename).name}, line {frame.lineno}) raised {type(error).__name__}: {error}"
