"""Users' DEVS models, coupled and flattened. The simulator and the analyses both take their rounds from here."""

from __future__ import annotations

import copy
import numbers
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import ModelError, quoted
from . import pypdevs_adapter as pypdevs
from .models import Atomic, Bag
from .phases import Timeline

TOGETHER = 1e-12  # events that are closer than this share of the time are simultaneous
Inbox = dict[str, list[Any]]


class Node(NamedTuple):
    """A port of an atomic or a coupled model."""

    path: str
    port: str
    is_output: bool


class Member(NamedTuple):
    """One atomic model. `model` is the user's own object, and `atomic` runs it. It belongs to the `part` so named."""

    path: str
    part: str
    model: Any
    atomic: Atomic


Note = Callable[[Node, Sequence[Any]], None]


def checked_advance(advance: Any) -> float:
    if not isinstance(advance, numbers.Real) or not float(advance) >= 0.0:
        raise ModelError(f"a time advance must be zero, positive or math.inf, not {quoted(advance)}")
    return float(advance)


class Resultant:
    """The atomic models inside some `parts`, and the couplings between them. It leaves time to its caller.

    A round is `select`, then `exchange`, then a `transition` of each member that is imminent or has messages.
    `culprit` is the path of the model whose code ran last.
    """

    def __init__(self) -> None:
        self.parts: dict[str, Any] = {}
        self.members: list[Member] = []
        self.timelines: list[Timeline] = []
        self.numbers: dict[str, int] = {}
        self.ports: list[Node] = []  # those that PythonPDEVS models declare
        self.paths: list[str] = []  # of all models, atomic or coupled
        self.culprit = ""
        self._links: dict[Node, list[tuple[Node, Callable[[Any], Any] | None]]] = {}
        self._classic: set[str] = set()

    def add(self, name: str, model: Any, classic: bool, phase: Callable[[Any], Any] | None) -> None:
        """`phase` is for the model as a whole if it has an answer for that, and otherwise for each member."""
        self.parts[name], first = model, len(self.members)
        self._classic |= {name} if classic else set()
        paths = dict(_paths(name, model))
        self.paths += paths
        for path, inner in paths.items():
            if isinstance(inner, Atomic) or pypdevs.is_atomic(inner):
                atomic = inner if isinstance(inner, Atomic) else pypdevs.PypdevsAdapter(inner, classic)
                self.numbers[path] = len(self.members)
                self.members.append(Member(path, name, inner, atomic))
        if pypdevs.is_pypdevs(model):
            self._add_couplings(paths)
        if phase and name not in self.numbers and _answers(phase, model):
            self.timelines.append(Timeline(name, model, range(first, len(self.members)), phase))
            phase = None
        for number, member in enumerate(self.members[first:], first):
            self.timelines.append(Timeline(member.path, member.model, range(number, number + 1), phase))

    def connect(self, source: Node, target: Node, translate: Callable[[Any], Any] | None = None) -> None:
        self._links.setdefault(source, []).append((target, translate))

    def reached(self, node: Node) -> Iterator[Node]:
        """A port, and all to which its messages go."""
        yield node
        for target, _ in self._links.get(node, ()):
            yield from self.reached(target)

    def translations(self) -> list[Callable[[Any], Any]]:
        return [translate for links in self._links.values() for _, translate in links if translate]

    def head_start(self, number: int) -> float:
        """How long a member has been in its first state at time 0."""
        member = self.members[number]
        return 0.0 if member.model is member.atomic else float(member.model.elapsed or 0.0)

    def advance(self, number: int) -> Any:
        return self._running(number).time_advance()

    def select(self, imminent: Collection[int]) -> list[int]:
        """Those that act now: all, except that a model of Classic DEVS chooses one of its own."""
        rivals: dict[str, list[int]] = {}
        for number in sorted(imminent):
            rivals.setdefault(self.members[number].part, []).append(number)
        for part, among in rivals.items():
            if part in self._classic and len(among) > 1:
                self.culprit, models = part, [self.members[number].model for number in among]
                among[:] = [among[pypdevs.selected(self.parts[part], models)]]
        return [number for among in rivals.values() for number in among]

    def exchange(self, acting: Sequence[int], inputs: Mapping[Node, Sequence[Any]], note: Note) -> dict[int, Inbox]:
        """Deliver the members' outputs and the `inputs`, and `note` the messages at each port that they pass."""
        inboxes: dict[int, Inbox] = {}
        for number in acting:
            for port, messages in _checked_output(self._running(number).output()).items():
                self._route(Node(self.members[number].path, port, True), messages, inboxes, note)
        for node, messages in inputs.items():
            self._route(node, messages, inboxes, note)
        return inboxes

    def transition(self, number: int, is_acting: bool, elapsed: Any, bag: Bag) -> None:
        atomic = self._running(number)
        if not is_acting:
            atomic.external(elapsed, bag)
        elif bag:
            atomic.confluent(bag)
        else:
            atomic.internal()

    def _running(self, number: int) -> Atomic:
        self.culprit = self.members[number].path
        return self.members[number].atomic

    def _route(self, node: Node, messages: Sequence[Any], inboxes: dict[int, Inbox], note: Note) -> None:
        if not messages:
            return
        note(node, messages)
        if not node.is_output and node.path in self.numbers:
            inboxes.setdefault(self.numbers[node.path], {}).setdefault(node.port, []).extend(copied(messages))
        for target, translate in self._links.get(node, ()):
            self._route(target, [*map(translate, copied(messages))] if translate else messages, inboxes, note)

    def _add_couplings(self, paths: Mapping[str, Any]) -> None:
        nodes = {
            port: Node(path, name, side == "OUTPORT")
            for path, model in paths.items()
            for side in ("INPORT", "OUTPORT")
            for name, port in pypdevs.named_ports(model, side).items()
        }
        self.ports += nodes.values()
        for port, node in nodes.items():
            for target, translate in pypdevs.couplings(port):
                if target in nodes:
                    self.connect(node, nodes[target], translate)
        for model in paths.values():
            above = "" if model is next(iter(paths.values())) else f"{model.parent.full_name}."
            model.full_name = model.fullName = f"{above}{model.name}"


def copied(messages: Sequence[Any]) -> list[Any]:
    """Each receiver has messages of its own, which it may change."""
    return [value if type(value) in (str, int, float) else copy.deepcopy(value) for value in messages]


def _paths(path: str, model: Any) -> Iterator[tuple[str, Any]]:
    yield path, model
    taken: set[str] = set()
    for child in pypdevs.children(model) if pypdevs.is_pypdevs(model) else ():
        name = re.sub(r"[^\w\- ]", "_", str(child.name or type(child).__name__))
        while name in taken:
            name = f"{name}_{len(taken) + 1}"
        taken.add(name)
        yield from _paths(f"{path}.{name}", child)


def _answers(phase: Callable[[Any], Any], model: Any) -> bool:
    try:
        return phase(model) is not None
    except (AttributeError, KeyError, TypeError):
        return False


def _checked_output(sent: Any) -> Bag:
    if not isinstance(sent, Mapping):
        raise ModelError(f"its output must be a dict from ports to lists of messages, not {quoted(sent)}")
    for port, messages in sent.items():
        if not isinstance(messages, (list, tuple)):
            raise ModelError(f"it sends {quoted(messages)} on {port!r}; send a list, such as [{messages!r:.40}]")
    return sent
