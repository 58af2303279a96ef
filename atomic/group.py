"""One integrator for a group of tightly coupled or stiff variables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ..devs.models import Bag
from ..numerics.buffers import scratch
from ..numerics.clock import shortest_step
from ..numerics.expansion import DEGREE, Workspace
from ..numerics.formula import Breakdown
from ..numerics.linked import WIDTH, LinkedFlows
from ..numerics.quantization import is_at_a_pole, race_end, relative_band, time_to_deviate, valid_until
from ..numerics.segment import SMOOTH, Segment
from .journal import Journal
from .member import Member
from .messages import Entry
from .radau import RadauStep
from .scheduled import Scheduled
from .series import SeriesStep
from .watches import BLOWS_UP, FINE, HUGE, SlidingWatch, StepWatch, runaway

_PAYS = 3.0  # an implicit step must be this many times as long as an explicit one
_MOST_PATIENCE = 128


def location_signal(entry_port: str) -> str:
    """The pseudo-signal by which the flows of a group read the number of an automaton's location."""
    return f"#location{entry_port}"


class GroupIntegrator(Scheduled):
    """Integrates several variables together: by their Taylor series, or implicitly for as long as they are stiff.

    State          a polynomial for each member, the quantized inputs, and the location of each automaton
    Time advance   until the error of any member is worth its quantum, or a flow has a kink
    Output         x of the members that guards read, and q of those that other integrators read
    Internal       take the next step
    External       the same, after taking in inputs, resets and locations
    """

    members: Sequence[Member]
    flows: LinkedFlows
    series: SeriesStep
    radau: RadauStep
    step_watch: StepWatch
    sliding_watch: SlidingWatch
    reads_locations: bool
    start: float = 0.0  # of the current step
    disturbed: float = 0.0  # when a flow or a value last jumped
    looked_ahead: float = 0.0  # how long after that the rising members last did
    ends_at_kink: bool = False
    is_racing: bool = False
    is_implicit: bool = False
    patience: int = 1  # explicit steps that seem stiff before an implicit one is tried
    waited: int = 0
    implicit_steps: int = 0
    named: int = 0  # the member that a halt is about

    def __init__(
        self, name: str, members: Sequence[Member], flows: LinkedFlows, radau: RadauStep, journal: Journal
    ) -> None:
        super().__init__(name, journal)
        self.members, self.flows, self.series, self.radau = members, flows, SeriesStep(radau.tolerance), radau
        self.step_watch, self.sliding_watch = StepWatch(), SlidingWatch()
        self.reads_locations = any(port.startswith(location_signal("")) for port in flows.ports)
        # By the port on which a supervisor's entries come: its members by name, and the number of each location.
        self.automata: dict[str, tuple[Mapping[str, Member], Mapping[str, int]]] = {}

    def internal_transition(self) -> None:
        if self.is_racing:
            self.time = self.start
            self.halt(self.runaway(BLOWS_UP, self.members[self.named].value))
        else:
            self._move_on()
            self._step(1 if self.ends_at_kink else SMOOTH, True)

    def external_transition(self, bag: Bag) -> None:
        is_entered, is_reset, kink = self._hear(bag)
        is_switched = is_reset or (is_entered and self.reads_locations)
        if is_switched or not (self.is_racing or (is_entered and len(bag) == 1 and self.due > self.time)):
            self._move_on()
            self._take_resets()
            kink = 1 if is_switched else min(kink + 1, SMOOTH)
            self._step(kink, kink < DEGREE)

    def _move_on(self) -> None:
        if self.time != self.start:
            for member in self.members:
                member.move_on(self.time - self.start, self.time)

    def _step(self, kink: int, requantize: bool) -> None:
        elapsed, self.start, self.is_racing = self.time - self.start, self.time, False
        if kink <= 2:
            self.disturbed, self.looked_ahead, self.series.last_step = self.time, 0.0, 0.0
        elif elapsed > 0.0:
            self.series.last_step = elapsed
        if not self.flows.is_known(self.signals):
            self._hold(kink)  # other flows may be waiting for these values
            return
        step = self._solve(elapsed if kink > 2 else math.nan)
        self.journal.step(self.time)
        self.due = self.time + step
        self._race(step)
        self._send(kink, requantize)
        if elapsed > 0.0 and self.step_watch.ends_batch():
            self.named = self.series.limiting
            finding = self.step_watch.judge(self.time, self.members[self.named].value, 0.0, self.journal.until)
            if finding != FINE:
                self.halt(self.runaway(finding, self.members[self.named].value))

    def _expand(self) -> Workspace:
        work = self.flows.load(self.signals, self.time)
        for i in range(len(self.members)):
            work.rows[i][0], work.noises[i] = self.members[i].value, self.members[i].noise
        self.flows.solve_series(work, scratch(0))
        return work

    def _solve(self, elapsed: float) -> float:
        """Give the members their polynomials, by whichever method gets further for its cost, and return the step."""
        members, flows, series, radau, work = self.members, self.flows, self.series, self.radau, self._expand()
        self.sliding_watch.check(self, flows)
        span, age = series.estimate(members, work, self.time), self.time - self.disturbed
        if len(radau.jacobian.order) > 0 and span < math.inf:
            if members[series.limiting].is_rising and age > 2.0 * self.looked_ahead:
                radau.look_ahead(members, flows, work, 4.0 * age)
                span, self.looked_ahead = series.estimate(members, work, self.time), age
            self.waited += series.seems_stiff(work, span)
            if self.is_implicit or self.waited >= self.patience:
                goes_on = self.is_implicit and not math.isnan(elapsed)
                radau.proposal = radau.proposal if self.is_implicit else 0.0
                step = radau.take(
                    members, flows, work, _PAYS * span, 8 if goes_on else 1, elapsed if goes_on else math.nan
                )
                self.patience = (
                    1 if step > 0.0 and goes_on else min(self.patience + 1 + self.patience // 2, _MOST_PATIENCE)
                )
                self.is_implicit, self.waited = step > shortest_step(self.time), 0
                if self.is_implicit:
                    self.ends_at_kink, series.guess = radau.ends_at_kink, span
                    self.implicit_steps += 1
                    return step
                work = self._expand()
        self.is_implicit, step = False, series.take(members, flows, work, self.time, span)
        self.ends_at_kink = series.ends_at_kink
        return step

    def _race(self, step: float) -> None:
        """If time cannot resolve the rest of the way to a pole, let that member run on: a guard may yet reset it."""
        for i in range(len(self.members)):
            if is_at_a_pole(self.members[i].x, step, self.time):
                self.is_racing, self.named, self.due = True, i, race_end(self.time, self.journal.until)
        for member in self.members if self.is_racing else self.members[:0]:
            for k in range(WIDTH if is_at_a_pole(member.x, step, self.time) else 2, WIDTH):
                member.x[k] = 0.0

    def _hold(self, kink: int) -> None:
        self.due, self.is_implicit = math.inf, False
        for member in self.members:
            member.hold()
            member.is_exact = True
        self._send(kink, kink <= 1)

    def _send(self, kink: int, requantize: bool) -> None:
        for member in self.members:
            member.kink = min(member.kink, kink)
            if member.q_port.is_read and (requantize or not self._keeps_q(member)):
                q = member.x[:1] if self.is_racing else member.x
                member.q = self.send(member.q_port, q, math.inf, member.noise, self._band(member), member.kink)
        until = valid_until(self.time, self.due)
        for member in self.members:
            if member.x_port.is_read or bool(member.x_port.track):
                self.send(member.x_port, member.x, until, member.noise, self._band(member), member.kink)
            member.kink = SMOOTH

    def _band(self, member: Member) -> float:
        return 0.0 if member.is_exact else relative_band(self.radau.tolerance, member.peak, member.size, member.drift)

    def _keeps_q(self, member: Member) -> bool:
        """Readers hold q until x is a quantum away. If every input renewed it, a loop would never come to rest."""
        q = scratch(WIDTH)
        member.q.load(self.time, q)
        step = time_to_deviate(member.x, q, 0.0, member.allowed(self.radau.tolerance, 0.0) + member.drift)
        if shortest_step(self.time) <= step < self.due - self.time:
            self.due, self.ends_at_kink = self.time + step, False
        return step >= shortest_step(self.time)

    def break_down(self, fault: Breakdown) -> None:
        for i in range(len(self.members)):
            if abs(self.members[i].value) > abs(self.members[self.named].value):
                self.named = i
        value = self.members[self.named].value
        self._hold(1)  # the new values may be what mends an input
        self.halt_soon(self.runaway(BLOWS_UP, value) if abs(value) > HUGE else fault)

    # The compiled kernel has its own form of the rest.

    def _hear(self, bag: Bag) -> tuple[bool, bool, int]:
        """Returns whether an automaton has entered a location, whether that resets a member, and the sharpest kink."""
        entries: dict[str, Entry] = {port: bag[port][-1] for port in bag if port in self.automata}
        _, kink = self.listen({port: messages for port, messages in bag.items() if port not in entries})
        self._resets: list[tuple[Member, float, float]] = []
        for port, entry in entries.items():
            members, numbers = self.automata[port]
            self.time = max(self.time, entry.time)
            self.signals[location_signal(port)] = Segment(entry.time, [float(numbers[entry.location])])
            self._resets += [(members[name], *reset) for name, reset in entry.resets.items() if name in members]
        return bool(entries), bool(self._resets), kink

    def _take_resets(self) -> None:
        for member, value, noise in self._resets:
            member.reset(value, noise)

    def runaway(self, finding: int, value: float) -> Breakdown:
        self.flows.suspect = self.flows.flows[self.named]
        return runaway(finding, self.members[self.named].path, self.flows, value)
