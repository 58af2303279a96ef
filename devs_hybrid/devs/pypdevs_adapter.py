"""Users' PythonPDEVS models as our atomic models. Nothing here imports PythonPDEVS, so any version of it will do."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..errors import ModelError, quoted
from .models import Atomic, Bag

# In the spellings of both versions.
TIMES = ("elapsed", "time_last", "timeLast", "time_next", "timeNext", "my_input", "myInput")
_KEPT = frozenset(
    """
    name parent ports IPorts OPorts full_name fullName model_id location memo relocatable my_output myOutput
    old_states oldStates last_read_time lastReadTime component_set componentSet select_hierarchy selectHierarchy
    """.split()
).union(TIMES)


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


def own_attributes(model: Any) -> dict[str, Any]:
    """The attributes of a user's model, without those that PythonPDEVS or the coordinator keep there."""
    kept = _KEPT if is_pypdevs(model) else ("name", "now")
    return {name: value for name, value in vars(model).items() if name not in kept}


def is_atomic(model: Any) -> bool:
    return _descends_from(model, "AtomicDEVS")


def children(model: Any) -> list[Any]:
    return list(_either(model, "component_set", "componentSet") or ())


def family(model: Any) -> Iterator[Any]:
    yield model
    for child in children(model):
        yield from family(child)


def couplings(port: Any) -> Iterator[tuple[Any, Callable[[Any], Any] | None]]:
    """The ports to which one leads, each with its translation function."""
    for target in _either(port, "outline", "outLine"):
        yield target, _either(port, "z_functions", "zFunctions").get(target)


def selected(model: Any, imminent: Sequence[Any]) -> int:
    """Which of the `imminent` atomic models the `select` functions choose, from the top down."""
    while not is_atomic(model):
        rivals = [c for c in children(model) if any(member is other for member in family(c) for other in imminent)]
        chosen = model.select(sorted(rivals, key=lambda c: c.full_name)) if len(rivals) > 1 else rivals[0]
        if not any(chosen is rival for rival in rivals):
            raise ModelError(f"select of {model.full_name} must return one of the models that it is given")
        model = chosen
    return next(index for index, other in enumerate(imminent) if other is model)


def looks_classic(model: Any) -> bool:
    """Whether a first output is a single message, where Parallel DEVS has a list. The model is left as it is."""
    try:
        active = [m for m in family(duplicate(model)) if is_atomic(m) and m.timeAdvance() < float("inf")]
        return any(not isinstance(sent, (list, tuple)) for m in active for sent in m.outputFnc().values())
    except Exception:  # the run itself will report it
        return False


def has_run(model: Any) -> bool:
    """Whether a simulator of PythonPDEVS has taken it in hand."""
    return any(is_atomic(member) and getattr(member, "model_id", None) is not None for member in family(model))


def check_static(model: Any) -> None:
    for member in family(model):
        if not type(member).modelTransition.__qualname__.startswith("BaseDEVS."):
            raise ModelError(f"{type(member).__name__} defines modelTransition; dynamic structure is not supported")


def duplicate(model: Any) -> Any:
    """A deep copy. Members are copied one by one, since recursion along a long chain of couplings would overflow."""
    members = [thing for member in family(model) for thing in (member, *member.ports)] if is_pypdevs(model) else []
    twins = {id(member): object.__new__(type(member)) for member in members}
    for member in members:
        vars(twins[id(member)]).update(copy.deepcopy(vars(member), twins))
    return copy.deepcopy(model, twins)


class PypdevsAdapter(Atomic):
    """An `AtomicDEVS`, with ports by name. With `classic`, messages come singly rather than in lists."""

    def __init__(self, model: Any, classic: bool) -> None:
        super().__init__(str(model.name))
        self.model, self._classic = model, classic
        self._inputs = named_ports(model, "INPORT")
        self._outputs = {port: name for name, port in named_ports(model, "OUTPORT").items()}

    def time_advance(self) -> float:
        model, advance = self.model, self.model.timeAdvance()
        model.time_last = model.timeLast = (self.now, 1)
        model.time_next = model.timeNext = (self.now + advance if isinstance(advance, (int, float)) else self.now, 1)
        return advance

    def output(self) -> Bag:
        outputs, name = self.model.outputFnc(), self.model.full_name
        if not isinstance(outputs, dict) or not all(port in self._outputs for port in outputs):
            raise ModelError(f"outputFnc of {name} must return a dict whose keys are its own ports")
        for messages in () if self._classic else outputs.values():
            if not isinstance(messages, (list, tuple)):
                raise ModelError(
                    f"outputFnc of {name} sends {quoted(messages)}, which is no list; "
                    "for a model of Classic DEVS, use Discrete(model, classic=True)"
                )
        return {self._outputs[port]: [sent] if self._classic else sent for port, sent in outputs.items()}

    def internal(self) -> None:
        self._tell(None, {})
        self.model.state = self.model.intTransition()

    def external(self, elapsed: float, bag: Bag) -> None:
        # Classic DEVS has no bags, so it takes one message from each port at a time.
        for position in range(max(map(len, bag.values())) if self._classic else 1):
            some = {port: sent[position] for port, sent in bag.items() if position < len(sent)}
            self.model.state = self.model.extTransition(self._tell(elapsed, some if self._classic else bag))
            elapsed = 0.0

    def confluent(self, bag: Bag) -> None:
        if self._classic:
            super().confluent(bag)
        else:
            self.model.state = self.model.confTransition(self._tell(0.0, bag))

    def _tell(self, elapsed: float | None, bag: Bag) -> dict[Any, Any]:
        inputs = self.model.my_input = self.model.myInput = {self._inputs[port]: bag[port] for port in bag}
        self.model.elapsed = elapsed
        return inputs
