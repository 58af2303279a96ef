"""The compiled forms of the atomic models: how they send, hear and halt. Their transitions are those of `atomic`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ...atomic.chart import Emit, Jump, Mode, Rate, Reset, Rise, Stay
from ...atomic.crossing import LevelCrossing
from ...atomic.delay import TransportDelay
from ...atomic.follower import Play, Slew
from ...atomic.function import StaticFunction
from ...atomic.group import GroupIntegrator
from ...atomic.hysteretic import HystereticQuantizer
from ...atomic.integrator import QuantizedIntegrator
from ...atomic.member import Member
from ...atomic.messages import Port
from ...atomic.policies import Earliest, Latest, Policy, Randomly
from ...atomic.quantizer import Liqss, Qss, Quantizer, RelativeQss
from ...atomic.rounding import Rounding
from ...atomic.sampled import SampledSystem
from ...atomic.scheduled import Scheduled
from ...atomic.source import Source
from ...atomic.supervisor import Supervisor
from ...atomic.variable_delay import VaryingDelay
from ...numerics.polynomial import Polynomial
from ...numerics.segment import SMOOTH
from .journal import CompiledJournal, CompiledTrack
from .queues import CompiledQueue
from .records import VARIANTS, address, stands_for
from .signals import CompiledFlows, CompiledFormula, CompiledSegment, Fault, Storage

if TYPE_CHECKING:
    from .coordinator import Coordinator

NOT_IN_HEAP = -1
# Why a model halts the run, besides the codes of a failed expansion (below 0) and of a supervisor (from 0).
RUNAWAY, FLOODED, CONTRADICTED = 10, 20, 21


class CompiledModel(Scheduled):
    """It is its own bag: the coordinator sums up here what it has heard in this round."""

    signals: Storage
    journal: CompiledJournal
    now: float
    round: int = 0  # the last in which it took part
    is_due: bool = False
    heard: int = 0  # how many messages, which is what `len` gives
    heard_time: float = 0.0
    heard_kink: int = SMOOTH
    entry: Stay | None = None
    has_output: bool = False
    heap_place: int = NOT_IN_HEAP
    transitions: int = 0
    has_fault: bool = False
    fault_code: int = 0
    fault_formula: int = 0
    fault_value: float = 0.0
    halt_time: float = math.nan

    def initialise(self) -> None:
        """Do again what its constructor did, since copies differ in their numbers, their turns and their draws."""

    def deliver(self, coordinator: Coordinator) -> None:
        """Its output function, and the couplings."""
        raise NotImplementedError

    def listen(self, bag: Any) -> tuple[Any, int]:
        self.time, self.has_fault = self.heard_time, False
        return self.entry, self.heard_kink

    def send(self, port: Any, p: Polynomial, until: float, noise: float, band: float, kink: int) -> CompiledSegment:
        port.draft.write(self.time, p, until, noise, band, kink)
        if port.is_read:
            self.has_output = port.is_pending = True
        if port.track:
            self.journal.record(port.track, port.draft)
        return port.draft

    def halt_soon(self, fault: Any) -> None:
        self.fault_code, self.fault_formula, self.fault_value = fault.code, fault.formula, fault.value
        self.has_fault, self.due = True, self.time

    def halt(self, fault: Any) -> None:
        self.halt_soon(fault)
        self.halt_at(self.time, fault.code)

    def halt_at(self, time: float, code: int) -> None:
        self.has_fault, self.due = False, math.inf
        if self.journal.covers(time):
            self.halt_time, self.fault_code, self.journal.halted = time, code, True


def _with_value(fault: Fault, value: float) -> Fault:
    fault.value = value
    return fault


@stands_for(Port)
class CompiledPort(Port):
    """The model writes to the `draft`. Its readers see that as the `segment` from the next round on."""

    track: CompiledTrack | None
    draft: CompiledSegment
    segment: CompiledSegment
    is_pending: bool = False
    readers: list[CompiledModel]

    def deliver(self, coordinator: Coordinator) -> None:
        if self.is_pending:
            draft, self.is_pending = self.draft, False
            self.segment.write(
                draft.time, draft.coefficients[: draft.size], draft.until, draft.noise, draft.band, draft.kink
            )
            for index in range(len(self.readers)):
                coordinator.tell(self.readers[index], draft.time, draft.kink)


class Assignment:
    """Where a supervisor leaves the new value of a variable, until its entry is delivered."""

    is_due: bool = True
    value: float = 0.0
    noise: float = 0.0


@stands_for(QuantizedIntegrator)
class CompiledIntegrator(CompiledModel, QuantizedIntegrator):
    flow: CompiledFormula
    x_port: CompiledPort
    q_port: CompiledPort
    assignment: Assignment

    def deliver(self, coordinator: Coordinator) -> None:
        self.x_port.deliver(coordinator)
        self.q_port.deliver(coordinator)

    def _step(self, requantize: bool) -> None:
        # All that takes the order is inlined, so the loops of these low orders are unrolled.
        order = self.quantizer.order
        if order == 2:
            self._step_at_order(requantize, 2)
        elif order == 3:
            self._step_at_order(requantize, 3)
        else:
            self._step_at_order(requantize, order)

    def _assignment(self, entry: Any) -> tuple[bool, float, float]:
        assignment = self.assignment
        is_due, assignment.is_due = assignment.is_due, False
        return is_due, assignment.value, assignment.noise

    def runaway(self, finding: int, value: float) -> Fault:
        return _with_value(self.flow.fault(RUNAWAY + finding), value)

    def report_stiffness(self) -> None:
        self.journal.stiff = self.journal.stiff or address(self)


@stands_for(Member)
class CompiledMember(Member):
    x_port: CompiledPort
    q_port: CompiledPort
    slide_port: CompiledPort
    assignment: Assignment


@stands_for(GroupIntegrator)
class CompiledGroup(CompiledModel, GroupIntegrator):
    members: list[CompiledMember]
    flows: CompiledFlows
    stays: list[Stay]  # of the automata whose locations are the last inputs of the flows

    def deliver(self, coordinator: Coordinator) -> None:
        for member in self.members:
            member.x_port.deliver(coordinator)
            member.q_port.deliver(coordinator)

    def _hear(self, bag: Any) -> tuple[bool, bool, int]:
        entry, kink = self.listen(bag)
        is_reset, locations = False, self.flows.inputs[len(self.flows.inputs) - len(self.stays) :]
        if entry:
            for index in range(len(self.stays)):
                number: Any = self.stays[index].location
                locations[index].hold(self.time, number - 1.0, 0.0)
            for member in self.members:
                is_reset = is_reset or member.assignment.is_due
        return bool(entry), is_reset, kink

    def _take_resets(self) -> None:
        for member in self.members:
            if member.assignment.is_due:
                member.assignment.is_due = False
                member.reset(member.assignment.value, member.assignment.noise)

    def runaway(self, finding: int, value: float) -> Fault:
        return _with_value(self.flows.fault(RUNAWAY + finding), value)


class CompiledFilter(CompiledModel):
    """A model with one output."""

    port: CompiledPort

    def deliver(self, coordinator: Coordinator) -> None:
        self.port.deliver(coordinator)


@stands_for(StaticFunction)
class CompiledFunction(CompiledFilter, StaticFunction):
    port: CompiledPort


@stands_for(Source)
class CompiledSource(CompiledFilter, Source):
    port: CompiledPort
    queue: CompiledQueue

    def initialise(self) -> None:
        self.internal_transition()


@stands_for(TransportDelay)
class CompiledDelay(CompiledSource, TransportDelay):
    pass


@stands_for(VaryingDelay)
class CompiledVaryingDelay(CompiledSource, VaryingDelay):
    input: CompiledFormula

    def runaway(self, finding: int, delay: float) -> Fault:
        return _with_value(self.input.fault(RUNAWAY + finding), delay)


@stands_for(SampledSystem)
class CompiledSampler(CompiledModel, SampledSystem):
    ports: list[CompiledPort]

    def deliver(self, coordinator: Coordinator) -> None:
        for port in self.ports:
            port.deliver(coordinator)


@stands_for(Rounding)
class CompiledRounding(CompiledFilter, Rounding):
    port: CompiledPort
    input: CompiledFormula

    def runaway(self, finding: int, steps: float) -> Fault:
        return _with_value(self.input.fault(RUNAWAY + finding), steps)


@stands_for(Play)
class CompiledPlay(CompiledFilter, Play):
    port: CompiledPort


@stands_for(Slew)
class CompiledSlew(CompiledFilter, Slew):
    port: CompiledPort


@stands_for(HystereticQuantizer)
class CompiledHysteretic(CompiledFilter, HystereticQuantizer):
    port: CompiledPort


@stands_for(LevelCrossing)
class CompiledCrossing(CompiledModel, LevelCrossing):
    """It watches the guard of `jump`, or a `rise`, or if it has neither the invariant of its location."""

    supervisor: CompiledSupervisor
    jump: Jump | None = None
    rise: Rise | None = None

    def _send_forecast(self) -> None:
        self.has_output = True

    def contradict(self) -> None:
        self.halt_at(self.time, CONTRADICTED)

    def deliver(self, coordinator: Coordinator) -> None:
        supervisor, stay = self.supervisor, self.supervisor.stay
        coordinator.tell(supervisor, self.time, SMOOTH)
        if self.visit == stay.visit:
            stay.latest_news, supervisor.has_forecasts = self.time, True
            stay.zeno_limit = min(stay.zeno_limit, self.zeno_limit)
            if self.jump:
                self.jump.forecast = self.forecast
            elif self.rise:
                self.rise.forecast = self.forecast
            else:
                stay.mode.forecast = self.forecast


@stands_for(Reset)
class CompiledReset(Reset):
    assignment: Assignment
    trial: CompiledSegment | None = None  # what the target's invariant reads in place of the variable

    def assign(self) -> None:
        self.assignment.is_due, self.assignment.value, self.assignment.noise = True, self.value, self.noise


@stands_for(Rate)
class CompiledRate(Rate):
    segment: CompiledSegment


@stands_for(Emit)
class CompiledEmit(Emit):
    deliveries: list[tuple[int, int, int, int]]  # the receiver's number, its port, and the event's rank there


@stands_for(Jump)
class CompiledJump(Jump):
    resets: list[CompiledReset]
    emits: list[CompiledEmit]
    listeners: list[CompiledModel]
    message: CompiledSegment | None = None  # the value of the event that it waits for


@stands_for(Mode)
class CompiledMode(Mode):
    choices: list[CompiledRate]  # its `rates`, and those that constrain each other


@stands_for(Supervisor)
class CompiledSupervisor(CompiledModel, Supervisor):
    free_inputs: list[CompiledReset]
    number: int = 0
    listeners: list[CompiledModel]  # of its next output
    groups: list[CompiledModel]  # which hear every entry
    emits: list[CompiledEmit]
    has_forecasts: bool = False
    queue: list[tuple[float, float, float, float]]  # the port, the rank, the time and the value of each event
    queued: int = 0
    sorted: int = 0  # how many of them came before this round

    def initialise(self) -> None:
        self.stay.visit = 0
        self._enter(self.stay.mode, self.stay.mode)
        self.decide()

    def deliver(self, coordinator: Coordinator) -> None:
        time = self.stay.entered
        for listener in self.listeners:
            coordinator.tell(listener, time, SMOOTH)
            listener.entry = self.stay
        for group in self.groups:
            coordinator.tell(group, time, SMOOTH)
            group.entry = self.stay
        for emit in self.emits:
            for number, port, rank, _ in emit.deliveries:
                coordinator.tell(coordinator.supervisors[number], time, SMOOTH)
                coordinator.supervisors[number].enqueue(port, rank, time, emit.value)

    def enqueue(self, port: int, rank: int, time: float, value: float) -> None:
        queue, place = self.queue, self.queued
        if place == len(queue):
            self.halt_at(time, FLOODED)
            return
        while place > self.sorted and queue[place - 1][1] > rank:
            queue[place] = queue[place - 1]
            place -= 1
        queue[place] = (float(port), float(rank), time, value)
        self.queued += 1

    def _sort(self, bag: Any) -> tuple[bool, bool]:
        events, forecasts = self.queued > self.sorted, self.has_forecasts
        self.sorted, self.has_forecasts = self.queued, False
        return events, forecasts

    def has_events(self) -> bool:
        return self.queued > 0

    def _next_event(self) -> tuple[Any, float]:
        port, _, time, value = self.queue[0]
        self.sorted = self.queued = self.queued - 1
        for place in range(self.queued):
            self.queue[place] = self.queue[place + 1]
        mode: Any = self.stay.mode
        for jump in mode.jumps:
            if jump.on == port:
                jump.message.hold(time, value, 0.0)
        return int(port), time

    def after_resets(self, jump: Any) -> Storage:
        for reset in jump.resets:
            reset.trial.hold(self.time, reset.value, reset.noise)
        return self.signals

    def call_function(self, jump: Jump) -> None:
        """An edge that has one is not compiled."""

    def _send_effects(self, jump: Any) -> None:
        self.journal.log_switch(self.time, self.now, self.number, jump.index)
        self.listeners, self.emits = jump.listeners, jump.emits
        for reset in jump.resets:
            reset.assign()

    def _send_entry(self) -> None:
        self.has_output = True
        for free in self.free_inputs:
            if not math.isnan(free.value):
                free.assign()
        mode: Any = self.stay.mode
        for choice in mode.choices:
            choice.segment.hold(self.time, choice.value, 0.0)

    def stop(self, time: float, why: int) -> None:
        self.halt_at(min(time, max(self.time, self.journal.until)), why)


@stands_for(Randomly)
class CompiledRandomly(Randomly):
    """Python draws its `numbers` ahead, from the same stream."""

    journal: CompiledJournal
    numbers: list[float]
    drawn: int = 0
    need: int = 0  # the most that one transition takes

    def draw(self) -> float:
        self.drawn += 1
        self.journal.needs_python |= self.drawn + self.need > len(self.numbers)
        return self.numbers[self.drawn - 1]


VARIANTS[CompiledModel] = (
    *(CompiledIntegrator, CompiledFunction, CompiledCrossing, CompiledSupervisor, CompiledGroup),
    *(CompiledSource, CompiledDelay, CompiledRounding, CompiledPlay, CompiledSlew, CompiledHysteretic),
    *(CompiledVaryingDelay, CompiledSampler),
)
VARIANTS[Quantizer] = (Liqss, Qss, RelativeQss)
VARIANTS[Policy] = (Earliest, Latest, CompiledRandomly)
