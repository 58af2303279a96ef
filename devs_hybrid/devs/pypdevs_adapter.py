"""Users' PythonPDEVS models as our atomic models. Nothing here imports PythonPDEVS, so any version of it will do."""

from __future__ import annotations

import copy
import math
import numbers
import re
from collections.abc import Callable, Iterator
from typing import Any

from ..errors import ModelError, quoted
from .models import Atomic, Bag

_TOGETHER = 1e-12  # events inside a coupled model that are closer than this share of the time are simultaneous
Inputs = dict[Any, list[Any]]  # the messages on each PythonPDEVS port


def checked_advance(advance: Any) -> float:
    if not isinstance(advance, numbers.Real) or not float(advance) >= 0.0:
        raise ModelError(f"a time advance must be zero, positive or math.inf, not {quoted(advance)}")
    return float(advance)


def _descends_from(thing: Any, *names: str) -> bool:
    return any(base.__name__ in names for base in type(thing).__mro__)


def is_pypdevs(thing: Any) -> bool:
    return _descends_from(thing, "AtomicDEVS", "CoupledDEVS") and hasattr(thing, "addInPort")


def _either(thing: Any, new: str, old: str) -> Any:
    """An attribute as version 2.4 spells it, or else as 2.2.1 does."""
    return getattr(thing, new) if hasattr(thing, new) else getattr(thing, old, None)


def owner(port: Any) -> Any:
    """The model that a PythonPDEVS port belongs to; None for anything else."""
    return _either(port, "host_DEVS", "hostDEVS") if _descends_from(port, "Port") else None


def named_ports(model: Any, side: str) -> dict[str, Any]:
    """The "INPORT"s or "OUTPORT"s of a model. An underscore stands for each character that no name of ours may hold."""
    ports: dict[str, Any] = {}
    for port in model.ports:
        if port.type() == side:
            name = re.sub(r"\W", "_", str(port.name))
            ports[f"{name}_{len(ports) + 1}" if name in ports else name] = port
    return ports


def _family(model: Any) -> Iterator[Any]:
    yield model
    for child in _either(model, "component_set", "componentSet") or ():
        yield from _family(child)


def check_static(model: Any) -> None:
    for member in _family(model):
        if not type(member).modelTransition.__qualname__.startswith("BaseDEVS."):
            raise ModelError(f"{type(member).__name__} defines modelTransition; dynamic structure is not supported")


def duplicate(model: Any) -> Any:
    """A deep copy. Members are copied one by one, since recursion along a long chain of couplings would overflow."""
    members = [thing for member in _family(model) for thing in (member, *member.ports)] if is_pypdevs(model) else []
    twins = {id(member): object.__new__(type(member)) for member in members}
    for member in members:
        vars(twins[id(member)]).update(copy.deepcopy(vars(member), twins))
    return copy.deepcopy(model, twins)


class PypdevsAdapter(Atomic):
    """An `AtomicDEVS`, or the atomic model that a `CoupledDEVS` amounts to (DEVS is closed under coupling).

    With `classic`, messages come singly rather than in lists, and `select` picks one of the imminent members.
    """

    def __init__(self, model: Any, classic: bool) -> None:
        super().__init__(str(model.name))
        self.model, self._classic = model, classic
        self._inputs = named_ports(model, "INPORT")
        self._outputs = {port: name for name, port in named_ports(model, "OUTPORT").items()}
        self._members = [member for member in _family(model) if _descends_from(member, "AtomicDEVS")]
        self._last, self._advances = [0.0] * len(self._members), [0.0] * len(self._members)
        self._numbers = {id(member): index for index, member in enumerate(self._members)}
        self._imminent: list[int] = []
        self._inboxes: dict[int, Inputs] = {}
        for member in _family(model):
            above = "" if member is model else f"{member.parent.full_name}."
            member.full_name = member.fullName = f"{above}{member.name}"
        self._has_started = False

    def time_advance(self) -> float:
        if not self._has_started:
            self._has_started = True
            for index, member in enumerate(self._members):
                self._reschedule(index, -(member.elapsed or 0.0))
        return max(min(self._remaining(self.now), default=math.inf), 0.0)

    def _remaining(self, time: float) -> list[float]:
        return [advance - (time - last) for last, advance in zip(self._last, self._advances, strict=True)]

    def output(self) -> Bag:
        remaining, soonest = self._remaining(self.now), self.time_advance()
        latest = soonest + _TOGETHER * (self.now + soonest)
        self._imminent = [index for index, time in enumerate(remaining) if time <= latest]
        self._imminent = [self._selected()] if self._classic else self._imminent
        sent: dict[str, list[Any]] = {}
        for index in self._imminent:
            member = self._members[index]
            outputs = member.outputFnc()
            if not isinstance(outputs, dict) or not all(owner(port) is member for port in outputs):
                raise ModelError(f"outputFnc of {member.full_name} must return a dict whose keys are its own ports")
            for port, messages in outputs.items():
                if not self._classic and not isinstance(messages, (list, tuple)):
                    raise ModelError(
                        f"outputFnc of {member.full_name} sends {quoted(messages)}, which is no list; "
                        "for a model of Classic DEVS, use Discrete(model, classic=True)"
                    )
                self._route(port, [messages] if self._classic else list(messages), sent)
        return sent

    def internal(self) -> None:
        self.confluent({})

    def external(self, elapsed: float, bag: Bag) -> None:
        self.confluent(bag)

    def confluent(self, bag: Bag) -> None:
        for name, messages in bag.items():
            self._route(self._inputs[name], list(messages), {})
        imminent, inboxes, self._imminent, self._inboxes = set(self._imminent), self._inboxes, [], {}
        for index in sorted(imminent | inboxes.keys()):
            for inputs, is_due in self._rounds(inboxes.get(index, {}), index in imminent):
                self._transition(index, inputs, is_due)

    def _rounds(self, inputs: Inputs, is_due: bool) -> Iterator[tuple[dict[Any, Any], bool]]:
        """Classic DEVS has no confluent transition and no bags, so it takes one thing at a time."""
        if not self._classic:
            yield inputs, is_due
            return
        if is_due:
            yield {}, True
        for position in range(max(map(len, inputs.values()), default=0)):
            yield {port: messages[position] for port, messages in inputs.items() if position < len(messages)}, False

    def _transition(self, index: int, inputs: dict[Any, Any], is_due: bool) -> None:
        member = self._members[index]
        member.my_input = member.myInput = inputs
        if not inputs:
            member.elapsed = None
            member.state = member.intTransition()
        else:
            member.elapsed = 0.0 if is_due else min(self.now - self._last[index], self._advances[index])
            member.state = member.confTransition(inputs) if is_due else member.extTransition(inputs)
        self._reschedule(index, self.now)

    def _reschedule(self, index: int, time: float) -> None:
        member = self._members[index]
        self._last[index], self._advances[index] = time, checked_advance(member.timeAdvance())
        member.time_last = member.timeLast = (time, 1)
        member.time_next = member.timeNext = (time + self._advances[index], 1)

    def _route(self, port: Any, messages: list[Any], sent: dict[str, list[Any]]) -> None:
        """Carry messages from a port along the couplings, to members and to the outputs of the whole."""
        if not messages:
            return
        if port in self._outputs:
            sent.setdefault(self._outputs[port], []).extend(messages)
        elif port.type() == "INPORT" and id(owner(port)) in self._numbers:
            self._inboxes.setdefault(self._numbers[id(owner(port))], {}).setdefault(port, []).extend(messages)
        else:
            for target in _either(port, "outline", "outLine"):
                translate: Callable[[Any], Any] | None = _either(port, "z_functions", "zFunctions").get(target)
                copies = copy.deepcopy(messages)
                self._route(target, [*map(translate, copies)] if translate else copies, sent)

    def _selected(self) -> int:
        imminent, model = [self._members[index] for index in self._imminent], self.model
        while _descends_from(model, "CoupledDEVS"):
            children = _either(model, "component_set", "componentSet")
            rivals = [c for c in children if any(member is other for member in _family(c) for other in imminent)]
            model = model.select(sorted(rivals, key=lambda c: c.full_name)) if len(rivals) > 1 else rivals[0]
        return self._numbers[id(model)]
