"""The supervisor."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from ..devs.models import Bag
from ..expressions.texts import indicator
from ..numerics.accumulation import MOST_AT_ONCE, Accumulation, limit_in_sight, zeno_limit
from ..numerics.formula import Breakdown, Signals
from ..numerics.segment import Segment
from .chart import Chart, Emit, Jump, Mode, Reset, Rise, Stay
from .effects import called, evaluate_effects, skipped_reset
from .journal import Journal, Switch
from .messages import Entry, Event, Outlook
from .policies import Decision, Policy
from .scheduled import Scheduled
from .turns import Turns, event_turn, switch_turn

ANY_ENTRY = "#entered"
CLOSER, ENDLESS, BLOCKED, NO_VALUE = range(4)  # why a supervisor stops a run
AT_ONCE = 1e-11  # switches within this share of the time count as one burst


def most_at_once(senders: int) -> int:
    """How many switches one burst may hold, for an automaton with that many wires into it."""
    return MOST_AT_ONCE + 10 * senders


def location_port(location: str) -> str:
    return f"#at({location})"


def variable_port(variable: str) -> str:
    return f"#set({variable})"


def entry_ports(source: str, target: str, variables: Iterable[str]) -> list[str]:
    """The ports on which an entry goes out that changes these variables or their flows."""
    return [ANY_ENTRY, location_port(target), location_port(source), *map(variable_port, variables)]


class Supervisor(Scheduled):
    """Holds the location, and takes edges.

    State          the current stay with its forecasts, the decision that follows from them, and waiting events
    Time advance   until its turn at the instant of that decision, or at that of an event
    Output         the entry into a location, to the models that it concerns, and the events of the edge
    Internal       answer an event, take the edge decided on, or halt as blocked or Zeno
    External       keep forecasts, events and the segments that resets read, and decide again
    """

    stay: Stay
    decision: Decision
    policy: Policy
    turns: Turns
    switch_times: Accumulation
    free_inputs: Sequence[Reset]
    skipped: int = 0  # the edge that its warning is about

    def __init__(self, chart: Chart, policy: Policy, turns: Turns, senders: int, journal: Journal) -> None:
        super().__init__("supervisor", journal)
        self.chart, self.policy, self.turns, self.stay, self.decision = chart, policy, turns, Stay(), Decision()
        self.switch_times = Accumulation(AT_ONCE, most_at_once(senders))
        self.free_inputs = [Reset(name, None, None, True, *ends) for name, ends in chart.free_inputs.items()]
        self.events: list[tuple[str, Event]] = []
        self.watched: dict[str, Mode | Jump | Rise] = {mode.port: mode for mode in chart.modes.values()}
        self.watched |= {jump.port: jump for mode in chart.modes.values() for jump in mode.jumps}
        self.watched |= chart.rises
        self._assigned = {name: (value, 0.0) for name, value in chart.initial.items()}  # other than by a `Reset`
        self._reflowed: Sequence[str] = ()
        self._heard: Any = None  # the value of the last event
        first = next(iter(chart.modes.values()))
        self._enter(first, first)
        self.decide()

    def internal_transition(self) -> None:
        if self.has_events():
            self._answer()
            return
        self.time = max(self.decision.time, self.stay.entered)
        limit = min(limit_in_sight(self.switch_times, self.time), max(self.stay.zeno_limit, self.time))
        if self.decision.jump:
            self._take(self.decision.jump)
        elif self.decision.stays:
            self.policy.commit(None, self.time)
            self.stay.instant += 1
            self._enter(self.stay.mode, self.stay.mode)
            self.decide()
        elif limit < math.inf:
            self.stop(limit, CLOSER)  # the switches have come closer than can be told apart
        else:
            self.stop(self.time, BLOCKED)

    def external_transition(self, bag: Bag) -> None:
        events, forecasts = self._sort(bag)
        if events:
            self.due = event_turn(self.now)
        elif forecasts and not self.has_events():
            self.decide()

    def decide(self) -> None:
        decision = self.decision
        self.policy.decide(self.stay, decision)
        self.due, limit = math.inf, self.stay.zeno_limit
        if decision.time > limit + 10.0 * (limit - self.stay.entered):  # the next bounce is lost
            decision.time, decision.jump, decision.stays = limit, None, False
        if self.has_events():
            self.due = event_turn(self.now)
        elif decision.time < math.inf and self.journal.covers(decision.time):
            blocks = not decision.jump and not decision.stays
            self.due = switch_turn(max(decision.time, decision.not_before), self.now, self.turns, blocks)

    def _answer(self) -> None:
        port, time = self._next_event()
        self.time, count = max(time, self.stay.entered), 0
        for jump in self.stay.mode.jumps:
            jump.enabled = jump.guard.holds(self.signals, self.time) if jump.guard and jump.on == port else False
            count += jump.enabled
            if jump.skips and jump.on == port and not jump.enabled and jump.skips.holds(self.signals, self.time):
                self.has_warning, self.skipped = True, jump.index
        if count == 0 or not self.journal.covers(self.time):
            self.decide()
            return
        skipped = self.policy.answer(self.stay, count, self.time)
        for jump in self.stay.mode.jumps:
            if jump.enabled and skipped == 0:
                self._take(jump)
                return
            skipped -= jump.enabled

    def _take(self, jump: Jump) -> None:
        time = self.time
        self.policy.commit(jump, time)
        if not evaluate_effects(jump, self):
            self.stop(time, NO_VALUE)
            return
        self.journal.step(time)
        self._send_effects(jump)
        self._enter(jump.target, jump.source)
        jump.taken_at = self.stay.instant
        if jump.rise:
            jump.rise.has_held = True
        self.decide()
        self.switch_times.add(time)
        limit = zeno_limit(self.switch_times, time)
        if limit < math.inf and (self.journal.covers(limit) or self.switch_times.stands_still()):
            self.stop(limit, CLOSER if limit > time else ENDLESS)

    def _enter(self, mode: Mode, came_from: Mode) -> None:
        self.stay.begin(mode, self.time, came_from)
        for free in self.free_inputs:
            free.value = self.policy.input_value(free)
        for rate in mode.rates:
            rate.value = self.policy.rate(rate)
        self._send_entry()
        self.policy.begin(self.stay)

    def warning(self) -> str:
        (jump,) = (jump for mode in self.chart.modes.values() for jump in mode.jumps if jump.index == self.skipped)
        return skipped_reset(f"{self.chart.name}, edge {jump.source.name!r} -> {jump.target.name!r}")

    def break_down(self, fault: Breakdown) -> None:
        self.halt(fault)

    # The compiled kernel has its own form of the rest.

    def _sort(self, bag: Bag) -> tuple[bool, bool]:
        """Put each message in its place. Returns whether any was an event, and whether any was a forecast."""
        events, forecasts = [], False
        for port in sorted(bag):
            for message in bag[port]:
                if isinstance(message, Segment):
                    self.signals[port] = message
                elif not isinstance(message, Outlook):
                    events.append((port, message if isinstance(message, Event) else Event(self.now, message)))
                elif message.visit == self.stay.visit:
                    self.watched[port].forecast, self.stay.latest_news, forecasts = message.forecast, message.time, True
                    self.stay.zeno_limit = min(self.stay.zeno_limit, message.zeno_limit)
        self.events += sorted(events, key=lambda arrival: arrival[1].sender)
        return bool(events), forecasts

    def has_events(self) -> bool:
        return bool(self.events)

    def _next_event(self) -> tuple[str, float]:
        """Its port and time. Its value becomes a signal; without a number, any formula that reads it breaks down."""
        port, (time, value, _) = self.events.pop(0)
        self.signals[port] = Segment(time, [float(value) if isinstance(value, numbers.Real) else math.nan])
        for text in self.chart.tested_texts.get(port, ()):
            self.signals[indicator(port, text)] = Segment(time, [float(isinstance(value, str) and value == text)])
        self._heard = value
        return port, time

    def after_resets(self, jump: Jump) -> Signals:
        return self.signals | {r.variable: Segment(self.time, [r.value], noise=r.noise) for r in jump.resets}

    def call_function(self, jump: Jump) -> None:
        self._assigned = called(jump, self.chart, self.signals, self.time, self._heard) if jump.call else {}

    def _send_effects(self, jump: Jump) -> None:
        switch = Switch(self.time, self.chart.name, jump.source.name, jump.target.name)
        self.journal.switch(switch, jump.index, self.now, self.chart.number)
        self._assigned = {reset.variable: (reset.value, reset.noise) for reset in jump.resets} | self._assigned
        self._reflowed = jump.reflowed
        self.outbox = {e.port: [Event(self.time, self._value(jump, e), self.chart.name)] for e in jump.emits}

    def _value(self, jump: Jump, emit: Emit) -> Any:
        texts = self.chart.sent_texts.get((jump.index, emit.port))
        if texts is None:
            return emit.value if emit.formula else None
        return texts[round(emit.value)] if texts else self._heard

    def _send_entry(self) -> None:
        stay, inputs = self.stay, {r.variable: (r.value, 0.0) for r in self.free_inputs if not math.isnan(r.value)}
        rates = {rate.variable: rate.value for rate in stay.mode.rates} | self.policy.joint_rates(stay.mode)
        entry = Entry(self.time, stay.location, stay.visit, self._assigned | inputs, rates)
        ports = entry_ports(stay.came_from.name, stay.location, (*entry.resets, *self._reflowed, *rates))
        self.outbox, self._assigned, self._reflowed = dict.fromkeys(ports, [entry]) | self.outbox, {}, ()

    def stop(self, time: float, why: int) -> None:
        """Halt the run as Zeno or blocked."""
        self.due, detail = math.inf, self.decision.reason if why == BLOCKED else ""
        if why == BLOCKED and not detail and self.journal.reached(time):
            return
        mode, remedy = self.stay.mode, "; add a location in which it can rest or slide, or a hysteresis"
        status, cause = {
            CLOSER: ("zeno", "its switches come ever closer" + remedy),
            ENDLESS: ("zeno", f"it has switched {self.switch_times.most} times at one instant" + remedy),
            BLOCKED: ("blocked", f"the invariant {mode.describe_invariant()} ends where no edge is enabled"),
            NO_VALUE: ("blocked", "no value in the range of a reset meets the invariant of the edge's target"),
        }[why]
        time = min(time, max(self.time, self.journal.until))
        self.journal.halt(time, status, f"{self.chart.name}, location {mode.name!r}: {detail or cause}")
