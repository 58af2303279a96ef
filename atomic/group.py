"""One integrator for a group of tightly coupled or stiff variables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ..devs.models import Bag
from ..numerics.buffers import constant, scratch
from ..numerics.clock import shortest_step
from ..numerics.expansion import DEGREE, Workspace
from ..numerics.formula import Breakdown
from ..numerics.linked import NO_SOLUTION, WIDTH, LinkedFlows
from ..numerics.quantization import is_at_a_pole, race_end, relative_band, time_to_deviate, valid_until
from ..numerics.segment import SMOOTH, Segment
from .borders import Borders
from .journal import Journal
from .loops import Loops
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

    It also solves their algebraic loops and follows their sliding modes. The outputs concerned are members too.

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
    loops: Loops
    borders: Borders
    step_watch: StepWatch
    sliding_watch: SlidingWatch
    reads_locations: bool
    start: float = 0.0  # of the current step
    disturbed: float = 0.0  # when a flow or a value last jumped
    looked_ahead: float = 0.0  # how long after that the rising members last did
    ends_at_kink: bool = False
    is_undecided: bool = False  # whether rounding hides on which side of a kink a loop is
    is_racing: bool = False
    is_implicit: bool = False
    patience: int = 1  # explicit steps that seem stiff before an implicit one is tried
    waited: int = 0
    implicit_steps: int = 0
    sliding: float = 0.0  # the code of the borders that it slides on
    named: int = 0  # the member that a halt is about

    def __init__(
        self,
        name: str,
        members: Sequence[Member],
        flows: LinkedFlows,
        radau: RadauStep,
        loops: Loops,
        borders: Borders,
        journal: Journal,
    ) -> None:
        super().__init__(name, journal)
        self.members, self.flows, self.series, self.radau = members, flows, SeriesStep(radau.tolerance), radau
        self.loops, self.borders = loops, borders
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
        is_switched = is_reset or (is_entered and (self.reads_locations or self.time == 0.0))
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
        self._send(self.members, kink, requantize)
        if self.borders.code(self.flows) != self.sliding:
            self.sliding = self.borders.code(self.flows)
            self.send(self.members[0].slide_port, constant(self.sliding), math.inf, 0.0, 0.0, 0)
        if elapsed > 0.0 and self.step_watch.ends_batch():
            self.named = self.series.limiting
            finding = self.step_watch.judge(self.time, self.members[self.named].value, 0.0, self.journal.until)
            if finding != FINE:
                self.halt(self.runaway(finding, self.members[self.named].value))

    def _states(self) -> Sequence[Member]:
        return self.members[: len(self.flows.flows)]

    def _outputs(self) -> Sequence[Member]:
        return self.members[len(self.flows.flows) :]

    def _load(self) -> Workspace:
        work = self.flows.load(self.signals, self.time)
        for i in range(len(work.flows)):
            work.rows[i][0], work.noises[i] = self.members[i].value, self.members[i].noise
        return work

    def _expand(self, is_smooth: bool) -> Workspace:
        """Solve the loops, choose the borders to slide on, and expand every row along the solution."""
        flows, work = self.flows, self._load()
        if len(self.loops.unknowns):
            self.loops.solve(self._outputs(), flows, work, is_smooth)
        if len(self.borders.borders):
            self.borders.choose(self.members, flows, work, self.time, not is_smooth)
        for tries in range(4 * len(self.borders.borders) + len(self.loops.kinks) + 2, -1, -1):
            flows.solve_series(work, scratch(0))
            self.is_undecided = self.loops.turn(work) or self.borders.turn(flows, work)
            if tries == 0 or not self.is_undecided:
                break
            work = self._load()
        return work

    def _solve(self, elapsed: float) -> float:
        """Give the members their polynomials, and return the step. `elapsed` is NaN after a jump or a kink."""
        work = self._expand(not math.isnan(elapsed))
        self.sliding_watch.check(self, self.flows)
        span = shortest_step(self.time) if self.is_undecided else self._explicit_span(work)
        tries_implicit = len(self.radau.jacobian.order) > 0 and span < math.inf and not self.is_undecided
        self.waited += tries_implicit and self.series.seems_stiff(work, span)
        tries_implicit = tries_implicit and (self.is_implicit or self.waited >= self.patience)
        step = self._implicit_step(work, span, elapsed) if tries_implicit else 0.0
        self.is_implicit = step > shortest_step(self.time)
        if self.is_implicit:
            self.ends_at_kink, self.series.guess = self.radau.ends_at_kink, span
            self.implicit_steps += 1
        else:
            work = self._expand(False) if tries_implicit else work
            step = self.series.take(self._states(), self._outputs(), self.flows, work, self.time, span)
            self.ends_at_kink = self.series.ends_at_kink
        outputs = self._outputs()
        for i in range(len(outputs)):
            outputs[i].follow(work, work.watched[i], 0 if math.isnan(elapsed) else SMOOTH)
        return step

    def _explicit_span(self, work: Workspace) -> float:
        states, series, age = self._states(), self.series, self.time - self.disturbed
        span = series.estimate(states, work, self.time)
        if span < math.inf and states[series.limiting].is_rising and age > 2.0 * self.looked_ahead:
            self.radau.look_ahead(states, self.flows, work, 4.0 * age)
            span, self.looked_ahead = series.estimate(states, work, self.time), age
        return span

    def _implicit_step(self, work: Workspace, explicit_span: float, elapsed: float) -> float:
        """0 if it does not get further for its cost. Each such try makes the next wait longer."""
        goes_on, radau = self.is_implicit and not math.isnan(elapsed), self.radau
        radau.proposal = radau.proposal if self.is_implicit else 0.0
        least, tries, elapsed = _PAYS * explicit_span, 8 if goes_on else 1, elapsed if goes_on else math.nan
        step = radau.take(self._states(), self._outputs(), self.flows, work, least, tries, elapsed)
        self.patience = 1 if step > 0.0 and goes_on else min(self.patience + 1 + self.patience // 2, _MOST_PATIENCE)
        self.waited = 0
        return step

    def _race(self, step: float) -> None:
        """If time cannot resolve the rest of the way to a pole, let that member run on: a guard may yet reset it."""
        for i in range(len(self.members)):
            if is_at_a_pole(self.members[i].x, step, self.time):
                self.is_racing, self.named, self.due = True, i, race_end(self.time, self.journal.until)
        if self.is_racing and 0 <= self.named - len(self.flows.flows) < len(self.loops.unknowns):
            self.is_racing, self.flows.suspect = False, self.named - len(self.flows.flows)
            self.flows.fail(NO_SOLUTION)
        for member in self.members if self.is_racing else self.members[:0]:
            for k in range(WIDTH if is_at_a_pole(member.x, step, self.time) else 2, WIDTH):
                member.x[k] = 0.0

    def _hold(self, kink: int) -> None:
        self.due, self.is_implicit = math.inf, False
        for member in self.members:
            member.hold()
        self._send(self._states(), kink, kink <= 1)

    def _send(self, members: Sequence[Member], kink: int, requantize: bool) -> None:
        for member in members:
            member.kink = min(member.kink, kink)
            if member.q_port.is_read and (requantize or not self._keeps_q(member)):
                q = member.x[:1] if self.is_racing else member.x
                member.q = self.send(member.q_port, q, math.inf, member.noise, self._band(member, 0.0), member.kink)
        until = valid_until(self.time, self.due)
        for member in members:
            if member.x_port.is_read or bool(member.x_port.track):
                self.send(member.x_port, member.x, until, member.noise, self._band(member, member.drift), member.kink)
            member.kink = SMOOTH

    def _band(self, member: Member, drift: float) -> float:
        band = relative_band(self.radau.tolerance, member.peak, member.size)
        return 0.0 if member.is_exact else max(band, 32.0 * drift)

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
        self.flows.suspect = [*self.flows.flows, *self.flows.watched][self.named]
        return runaway(finding, self.members[self.named].path, self.flows, value)
