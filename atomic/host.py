"""The model that lets users' own DEVS models live among automata."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

from ..devs.agenda import Agenda
from ..devs.blame import described
from ..devs.models import Bag
from ..devs.phases import Timeline
from ..devs.resultant import TOGETHER, Node, checked_advance, copied
from ..errors import ModelError, quoted, suggestion
from ..model.clusters import Cluster
from ..numerics.accumulation import MOST_AT_ONCE, Accumulation
from ..numerics.formula import Breakdown
from ..numerics.segment import Segment
from .journal import Journal
from .messages import Event
from .scheduled import Scheduled
from .supervisor import AT_ONCE
from .turns import Turns, event_turn, switch_turn

Inputs = dict[Node, list[Any]]


class Host(Scheduled):
    """Simulates a cluster of discrete parts in model time, with plain values for messages.

    To the automata it behaves as a supervisor does, so that an analysis can put an automaton in its place.

    State          the users' models, when each is due, and the messages that wait for them
    Time advance   until its turn at the instant at which one is due, or at that of a message
    Output         what the parts send out, as events or as constant segments
    Internal       make a round with the messages of one sender; or else rounds, until one sends something out
    External       keep the messages
    """

    def __init__(self, cluster: Cluster, heard: set[Node], turns: Turns, journal: Journal) -> None:
        super().__init__("discrete", journal)
        self.cluster, self.resultant, self._heard, self._turns = cluster, cluster.resultant(), heard, turns
        self.inputs = {cluster.port(k.name, port): Node(k.name, port, False) for k, port in cluster.inputs()}
        self._prefixes = {leaf.name: leaf.prefix for leaf in cluster.leaves}
        self._agenda, self._instant = Agenda(len(self.resultant.members)), 0.0
        self._events: list[tuple[float, Inputs]] = []
        self._segments: dict[Node, Segment] = {}
        self._told: dict[Node, float] = {}
        self._paces = {name: Accumulation(AT_ONCE) for name in cluster.parts}
        self._timelines: list[list[Timeline]] = [[] for _ in self.resultant.members]
        for timeline in self.resultant.timelines:
            for number in timeline.members:
                self._timelines[number].append(timeline)
        self._guarded(self._start)

    def external_transition(self, bag: Bag) -> None:
        by_sender: dict[str, tuple[float, Inputs]] = {}
        for port in sorted(bag):
            node = self.inputs[port]
            for message in bag[port]:
                if isinstance(message, Segment):
                    self._segments[node] = message
                else:
                    time, value, sender = message if isinstance(message, Event) else Event(self.now, message)
                    by_sender.setdefault(sender, (time, {}))[1].setdefault(node, []).append(value)
        self._events += [by_sender[sender] for sender in sorted(by_sender)]
        self.due = event_turn(self.now)

    def internal_transition(self) -> None:
        self._guarded(self._answer if self._events or self._segments else self._act)

    def _start(self) -> None:
        log = self.journal.log
        log.hosts |= dict.fromkeys(self.resultant.paths, self.cluster.name)
        log.ports |= {f"{node.path}.{node.port}" for node in self.resultant.ports}
        for name, part in self.cluster.parts.items():
            log.ports |= {f"{name}.{port}" for port in (*part.input_ports(), *part.output_ports())}
            for port, value in part.holds.items():
                self._hold(name, port, value)
        for number, member in enumerate(self.resultant.members):
            member.atomic.now = 0.0 - self.resultant.head_start(number)
            self._schedule(number, False)
        self._note_phases(range(len(self.resultant.members)))

    def _answer(self) -> None:
        time, inputs = self._events.pop(0) if self._events else (self._instant, {})
        time = max([time, self._instant, *(segment.time for segment in self._segments.values())])
        self._instant = min(time, max(self._agenda.next_time(), self._instant))
        inputs |= self._jumps()
        if inputs and self.journal.covers(self._instant):
            self._round(inputs)

    def _jumps(self) -> Inputs:
        """The new value of each signal that has changed."""
        segments, self._segments, jumps = self._segments, {}, {}
        for node, segment in sorted(segments.items()):
            if any(segment.coefficients[1:]):
                self.resultant.culprit = node.path
                raise ModelError(
                    f"its input {node.port!r} varies continuously; put a SampleHold or a Quantizer before it"
                )
            if self._told.get(node) != segment.coefficients[0]:
                self._told[node] = segment.coefficients[0]
                jumps[node] = [segment.coefficients[0]]
        return jumps

    def _act(self) -> None:
        latest = self._agenda.next_time() * (1.0 + TOGETHER)
        while not self.outbox and (time := self._agenda.next_time()) <= latest:
            self._instant = max(time, self._instant)
            self._round({})

    def _round(self, inputs: Inputs) -> None:
        resultant, time = self.resultant, self._instant
        acting = resultant.select(self._agenda.imminent(time))
        inboxes = resultant.exchange(acting, inputs, self._note)
        is_acting = dict.fromkeys(inboxes, False) | dict.fromkeys(acting, True)
        for part in dict.fromkeys(resultant.members[number].part for number in sorted(is_acting)):
            self._watch_pace(part)
        for number in sorted(is_acting):
            resultant.members[number].atomic.now = time
            elapsed = 0.0 if is_acting[number] else self._agenda.elapsed(number, time)
            resultant.transition(number, is_acting[number], elapsed, inboxes.get(number, {}))
            self._schedule(number, is_acting[number])
        self._note_phases(sorted(is_acting))
        self.outbox = dict(sorted(self.outbox.items()))
        self.journal.log.count(time, len(is_acting))

    def _schedule(self, number: int, was_due: bool) -> None:
        advance = checked_advance(self.resultant.advance(number))
        self._agenda.schedule(number, self.resultant.members[number].atomic.now, advance, was_due)

    def _note(self, node: Node, messages: Sequence[Any]) -> None:
        """Log the messages at a port, and put them out if it is a part's own."""
        self.journal.log.note_messages(self._instant, node, messages)
        if not (node.is_output and (part := self.cluster.parts.get(node.path))):
            return
        if not part.may_send(node.port):
            raise ModelError(f"it sends on the unknown port {node.port!r}{suggestion(node.port, part.output_ports())}")
        if node.port in part.holds:
            self._hold(node.path, node.port, messages[-1])
        elif node in self._heard:
            events = [Event(self._instant, value, self.cluster.name) for value in copied(messages)]
            self.outbox.setdefault(self.cluster.port(node.path, node.port), []).extend(events)

    def _hold(self, part: str, port: str, value: Any) -> None:
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise ModelError(f"it sends {quoted(value)} on {port!r}, which is a signal and needs a finite number")
        self.outbox[self.cluster.port(part, port)] = [Segment(self._instant, [float(value)], kink=0)]
        if track := self.journal.states.get(self._prefixes[part] + port):
            track.add(self._instant, [float(value)])

    def _note_phases(self, numbers: Sequence[int]) -> None:
        for timeline in {each.path: each for number in numbers for each in self._timelines[number]}.values():
            self.resultant.culprit, part = timeline.path, self.resultant.members[timeline.members[0]].part
            phase = timeline.phase(any(map(self._agenda.is_active, timeline.members)))
            if self.journal.log.note_phase(self._instant, timeline.path, phase):
                for port, (path, wanted) in self.cluster.parts[part].indicators.items():
                    if path == timeline.path:
                        self._hold(part, port, phase == wanted)

    def _watch_pace(self, part: str) -> None:
        pace, self.resultant.culprit = self._paces[part], part
        pace.add(self._instant)
        if pace.stands_still():
            raise ModelError(
                f"it has made {MOST_AT_ONCE} transitions while time stood still; "
                "give it a positive time advance before it answers or repeats itself"
            )
        if (limit := pace.slow_limit()) < math.inf and self.journal.covers(limit):
            raise ModelError(f"its transitions pile up before t = {limit:.6g}; bound its time advance from below")

    def _guarded(self, action: Callable[[], None]) -> None:
        """Whatever goes wrong in the user's code ends the run, in the same way under every coordinator."""
        try:
            action()
        except Exception as error:
            self.outbox, self.time = {}, self._instant
            self.halt(Breakdown(f"{self.resultant.culprit}: {described(error)}"))
            return
        self.due, time = math.inf, self._agenda.next_time()
        if self._events:
            self.due = event_turn(self.now)
        elif time < math.inf and self.journal.covers(time):
            self.due = switch_turn(time, self.now, self._turns, False)
