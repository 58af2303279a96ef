"""Copying the coupled model of one leaf, as it stands before its first transition, into an image of records."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, cast

from ...atomic.chart import Emit, Jump, Mode, Rate, Rise
from ...atomic.crossing import LevelCrossing
from ...atomic.delay import TransportDelay
from ...atomic.follower import Follower
from ...atomic.function import StaticFunction
from ...atomic.hysteretic import HystereticQuantizer
from ...atomic.integrator import QuantizedIntegrator
from ...atomic.messages import CHOICE, Port
from ...atomic.policies import RANDOM_TRIES, Policy, Randomly
from ...atomic.rounding import Rounding
from ...atomic.sampled import SampledSystem
from ...atomic.source import Source
from ...atomic.supervisor import ANY_ENTRY, Supervisor, entry_ports
from ...atomic.variable_delay import VaryingDelay
from ...coupled.automaton import CoupledAutomaton
from ...coupled.parts import CoupledPart
from ...devs.models import Atomic
from ...expressions.binding import CLOCK_PORT, signal_port
from ...numerics.condition import Condition
from ...numerics.formula import CubicFlow, Formula
from .memory import Image, Programs
from .models import Assignment
from .signals import NO_INPUT, CompiledSegment

_CLOCK = CompiledSegment()
_NO_ASSIGNMENT = Assignment()  # of an output
_NO_ASSIGNMENT.is_due = False
CoupledLeaf = CoupledAutomaton | CoupledPart


def extend(thing: object, **fields: Any) -> None:
    """Give an object the fields that only its compiled form has."""
    vars(thing).update(fields)


class Shared(NamedTuple):
    """What all automata of a run have in common: the addresses of its single records and of the clock's segment."""

    records: Mapping[type, int]
    clock: int
    programs: Programs


class Flattening:
    """`image` holds the records. The lists lead from those back to the Python objects.

    `inputs` holds, for each input signal, the formulas that read it and at which position. They are left open.
    """

    def __init__(self, coupled: CoupledLeaf, shared: Shared) -> None:
        self.coupled, self.atomics = coupled, cast(list[Atomic], coupled.children)
        self.supervisors = [atomic for atomic in self.atomics if isinstance(atomic, Supervisor)]  # one or none
        self.queues = [atomic.queue for atomic in self.atomics if isinstance(atomic, Source)]
        self.members, self._taps = (
            (coupled.members, coupled.taps) if isinstance(coupled, CoupledAutomaton) else ({}, [])
        )
        modes = {name: mode for each in self.supervisors for name, mode in each.chart.modes.items()}
        self.jumps = sorted((jump for mode in modes.values() for jump in mode.jumps), key=lambda jump: jump.index)
        self.formulas: list[Formula] = []
        self.conditions: list[Condition] = []
        self.assignments: dict[str, Assignment] = {}
        for name, value in (item for each in self.supervisors for item in each.chart.initial.items()):
            self.assignments[name] = Assignment()
            self.assignments[name].value = value
        self.ports: dict[str, Port] = {}
        self.inputs: dict[str, list[tuple[Formula, int]]] = {}
        self.readers: dict[str, list[Atomic]] = {}
        self.segments: dict[str, CompiledSegment] = {CLOCK_PORT: _CLOCK}
        self.segments.update({jump.on: CompiledSegment() for jump in self.jumps if jump.on})
        self._drafts: dict[str, CompiledSegment] = {}
        self._listeners: dict[str, list[Atomic]] = {}
        self._add_ports()
        for atomic in self.atomics:
            self._add_model(atomic)
        for supervisor in self.supervisors:
            self._add_supervisor(supervisor)
        outside = {id(_CLOCK): shared.clock}
        self.image = Image([*self.atomics, *self.members.values()], shared.programs, shared.records, outside, modes)
        self.models = list(map(self.image.place, self.atomics))

    def output(self, name: str, quantized: bool) -> int:
        """The place of the port that sends a signal. One that is piecewise constant may be its own quantized value."""
        return self.image.place(self.ports.get(signal_port(name, quantized)) or self.ports[name])

    def inner_couplings(self) -> list[tuple[Port, Atomic]]:
        return [(port, reader) for name, port in self.ports.items() for reader in self.readers.get(name, ())]

    def emits(self) -> list[Emit]:
        return [emit for jump in self.jumps for emit in jump.emits]

    def _add_ports(self) -> None:
        for atomic in self.atomics:
            if isinstance(atomic, QuantizedIntegrator):
                self.ports[atomic.x_port.name], self.ports[atomic.q_port.name] = atomic.x_port, atomic.q_port
            elif isinstance(atomic, StaticFunction | Source | Rounding | Follower | HystereticQuantizer):
                self.ports[atomic.port.name] = atomic.port
            elif isinstance(atomic, SampledSystem):
                self.ports.update({port.name: port for port in atomic.ports})
        for member in self.members.values():
            self.ports[member.x_port.name], self.ports[member.q_port.name] = member.x_port, member.q_port
            self.ports.update({member.slide_port.name: member.slide_port} if member.slide_port.track else {})
        for name, port in self.ports.items():
            draft = self._drafts[name] = CompiledSegment()
            segment = self.segments[name] = CompiledSegment() if port.is_read else draft
            extend(port, draft=draft, segment=segment)
        for name, member in self.members.items():
            extend(member, q=self._drafts[member.q_port.name], assignment=self.assignments.get(name, _NO_ASSIGNMENT))
        for name, reader in self._taps:
            self.readers.setdefault(name, []).append(reader)
        for source, output, target, _ in self.coupled.couplings:
            if isinstance(target, Atomic) and not isinstance(source, LevelCrossing):
                (self._listeners if source in self.supervisors else self.readers).setdefault(output, []).append(target)

    def _add_model(self, atomic: Atomic) -> None:
        if isinstance(atomic, QuantizedIntegrator):
            x, q = self._drafts[atomic.x_port.name], self._drafts[atomic.q_port.name]
            extend(atomic, x=x, q=q, assignment=self.assignments[atomic.variable])
            for flow in dict.fromkeys(atomic.flows.values()):
                choice = {CHOICE: self._choice(atomic.variable)} if CHOICE in flow.ports else {}
                self._add_formula(flow, {atomic.q_port.name: q, **choice})
        elif isinstance(atomic, StaticFunction):
            for formula in dict.fromkeys(atomic.formulas.values()):
                self._add_formula(formula, {})
        elif isinstance(atomic, LevelCrossing):
            (supervisor,) = self.supervisors
            watched = supervisor.watched.get(f"#{atomic.name}")
            extend(atomic, supervisor=supervisor, jump=watched if isinstance(watched, Jump) else None)
            extend(atomic, rise=watched if isinstance(watched, Rise) else None)
            self._add_condition(atomic.condition, {})
        elif isinstance(atomic, TransportDelay | Rounding | SampledSystem):
            self._add_formula(atomic.input, {})
        elif isinstance(atomic, VaryingDelay):
            self._add_formula(atomic.input, {})
            self._add_formula(atomic.delay, {})
        elif isinstance(atomic, Follower | HystereticQuantizer):
            self._add_formula(atomic.input, {})
            extend(atomic, out=self._drafts[atomic.port.name])
        if isinstance(atomic, Source):
            extend(atomic.queue, taken=CompiledSegment())

    def _choice(self, variable: str) -> CompiledSegment:
        return self.segments.setdefault(f"{CHOICE}({variable})", CompiledSegment())

    def _add_formula(self, formula: Formula | None, own: Mapping[str, CompiledSegment]) -> None:
        """`own` gives the segments that this formula reads in place of those of the ports."""
        if formula:
            inputs = [own.get(port) or self.segments.get(port) for port in formula.ports]
            for index, segment in enumerate(inputs):
                if segment is None:
                    self.inputs.setdefault(formula.ports[index], []).append((formula, index))
            own_input = formula.ports.index(formula.own) if formula.own in formula.ports else NO_INPUT
            extend(formula, inputs=inputs, own_input=own_input, is_cubic=isinstance(formula, CubicFlow))
            self.formulas.append(formula)

    def _add_condition(self, condition: Condition | None, own: Mapping[str, CompiledSegment]) -> None:
        if condition:
            self.conditions.append(condition)
            for formula in condition.formulas:
                self._add_formula(formula, own)

    def _add_supervisor(self, supervisor: Supervisor) -> None:
        chart, policy = supervisor.chart, supervisor.policy
        for free in supervisor.free_inputs:
            extend(free, assignment=self.assignments[free.variable])
        choices = {mode: self._choices_in(mode, policy) for mode in chart.modes.values()}
        redrawn = list(chart.free_inputs) if isinstance(policy, Randomly) else []
        for jump in self.jumps:
            self._add_jump(jump, [*redrawn, *choices[jump.target]])
        tries = RANDOM_TRIES * max([len(jump.resets) for jump in self.jumps if jump.admits], default=0)
        extend(policy, need=tries + 2 * len(self.jumps) + len(self.assignments) + 1)
        extend(supervisor, listeners=self._hearing([ANY_ENTRY, *supervisor.outbox]))

    def _choices_in(self, mode: Mode, policy: Policy) -> list[str]:
        choices = [*mode.rates, *(Rate(*joint) for joint in policy.joint_rates(mode).items())]
        for choice in choices:
            extend(choice, segment=self._choice(choice.variable))
        extend(mode, choices=choices)
        return [choice.variable for choice in choices]

    def _hearing(self, ports: Iterable[str]) -> list[Atomic]:
        return list(dict.fromkeys(model for port in ports for model in self._listeners.get(port, ())))

    def _add_jump(self, jump: Jump, changed: list[str]) -> None:
        trials = {reset.variable: CompiledSegment() for reset in jump.resets} if jump.admits else {}
        for reset in jump.resets:
            extend(reset, assignment=self.assignments[reset.variable], trial=trials.get(reset.variable))
            self._add_formula(reset.low, {})
            self._add_formula(reset.high, {})
        for emit in jump.emits:
            self._add_formula(emit.formula, {})
        self._add_condition(jump.guard, {})
        self._add_condition(jump.skips, {})
        self._add_condition(jump.admits, trials)
        changed = [*changed, *jump.reflowed, *(reset.variable for reset in jump.resets)]
        listeners = self._hearing(entry_ports(jump.source.name, jump.target.name, changed))
        extend(jump, listeners=listeners, message=self.segments.get(jump.on))
