"""Running one round of users' DEVS models, with stand-ins for the times and for a plant's values."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from types import CodeType
from typing import Any, NamedTuple

from ...devs import pypdevs_adapter as pypdevs
from ...devs.agenda import SHORT
from ...devs.resultant import Node, Resultant, checked_advance
from ...devs.words import in_words
from .purity import Purity, Refusal
from .snapshots import Freezer, Opaque, Snapshot, Snapshots
from .unknowns import CLOCK, LARGEST, VALUE, Linear, Subject, Test, Unknown, is_infinite, is_unknown, rational

MAX_STATES = 1000  # of one atomic model
MAX_JOINT_STATES = 10_000  # of all that are coupled
MAX_WORK = 1_500_000  # values looked at, in all states together
MEASURED, ANYTHING = Subject(VALUE), Subject(VALUE, "any")  # as a message: any number, or any message at all
Input = tuple[tuple[Node, Any], ...]  # the messages that one sender gives at once
Said = tuple[tuple[str, str], ...]  # ports, each with a message in words


class Local(NamedTuple):
    """A state of one member. Its clock shows the `deadline` when it is due, and `runs_on` from an earlier state.

    States with one `outline` differ only in how long their time advance has run.
    """

    phase: str
    deadline: Fraction | None
    runs_on: bool
    outline: int
    number: int


@dataclass(eq=False)
class State:
    """`phases` has one for each timeline."""

    members: tuple[Local, ...]
    phases: tuple[str, ...]
    snapshot: Snapshot


class Step(NamedTuple):
    """What one member does in a round. `stimulus` is all that it learns from the others."""

    is_acting: bool
    stimulus: Hashable
    heard: Said
    said: Said


@dataclass(eq=False)
class Round:
    """It happens where the `tests` hold. `sent` has the messages that leave the parts."""

    source: State
    input: Input
    tests: Sequence[Test]
    steps: dict[int, Step]
    sent: list[tuple[Node, Any]]
    target: State
    box: dict[Subject, tuple[int, int]] = field(default_factory=dict)  # bounds on minus and plus each, as in zones


class Runner:
    """`answer` decides each test that the code makes. The messages at the `heard` ports must be known ones."""

    def __init__(
        self, resultant: Resultant, heard: Callable[[Node], bool], answer: Callable[[Test, bool], bool]
    ) -> None:
        self.resultant, self._heard, self._answer, self.is_naming = resultant, heard, answer, False
        members = [member.model for member in resultant.members]
        families = (pypdevs.family(model) for model in resultant.parts.values() if pypdevs.is_pypdevs(model))
        coupled = [model for family in families for model in family if not pypdevs.is_atomic(model)]
        self._snapshots = Snapshots([*members, *coupled])
        functions = [*(timeline.function for timeline in resultant.timelines), *resultant.translations()]
        self.purity = Purity([*members, *coupled, *filter(None, functions)], self._snapshots.shared)
        self.due: dict[int, Fraction] = {}
        self.is_binary, self.has_relied_on_binary = False, False  # on all times being so
        self._running: set[int] = set()  # the members whose clocks have run on through a transition
        self.states: dict[Hashable, State] = {}
        self._locals: list[dict[Hashable, Local]] = [{} for _ in members]
        self._outlines: dict[Hashable, int] = {}
        self._codes: list[dict[CodeType, None]] = [{} for _ in members]  # of each member's transitions
        self._work, self._deadlines = 0, list[Fraction | None]()
        self._now = Unknown(self, "the time of the run, where only the time since the last transition is followed")

    def ask(self, test: Test, is_rounded: bool) -> bool:
        return self._answer(test, is_rounded)

    def deadline(self, member: int) -> Fraction | None:
        return self._deadlines[member]

    def adds_exactly(self, member: int, limit: Fraction) -> bool:
        """Whether a run computes a member's times without rounding, as its clock shows a binary `limit`."""
        if member not in self._running and float(f"{float(limit):.{SHORT}g}") == limit:
            return True
        self.has_relied_on_binary |= self.is_binary
        return self.is_binary

    def refuse(self, what: str) -> Any:
        return self.purity.refuse(what)

    def may_catch(self) -> bool:
        return self.purity.may_catch()

    def first(self) -> tuple[State, list[Fraction]]:
        """The initial state, and what each clock shows in it."""
        numbers, resultant = range(len(self.resultant.members)), self.resultant
        starts = [rational(resultant.head_start(number)) for number in numbers]
        for member, start in zip(resultant.members, starts, strict=True):
            resultant.culprit = member.path
            if start < 0 or any(vars(base).get("__slots__") for base in type(member.model).__mro__):
                raise Refusal("it has a negative elapsed time" if start < 0 else "its class has __slots__; remove them")
            member.atomic.now = -float(start)
        self._deadlines = [None] * len(starts)
        with self.purity.watching():
            timers = {number: self._timer(number) for number in numbers}
            phases = self._phases()
        limits = zip(starts, self._deadlines, strict=True)
        return self._state(None, timers, phases), [start if end is None else min(start, end) for start, end in limits]

    def run(self, source: State, given: Input, tests: Sequence[Test]) -> Round | None:
        """None if nothing happens. `tests` grows as they are answered."""
        resultant, self._deadlines = self.resultant, [local.deadline for local in source.members]
        due = self.due = {n: end for n, end in enumerate(self._deadlines) if end is not None and self._is_due(n, end)}
        if not (due or given):
            return None
        self._restore(source)
        self._running = {number for number, local in enumerate(source.members) if local.runs_on}
        inputs: dict[Node, list[Any]] = {}
        for node, value in given:
            is_open = isinstance(value, Subject)
            inputs.setdefault(node, []).append(
                Linear(self, f"the value on {node.port}", value, 0, 1, 0) if is_open else value
            )
        passed: list[tuple[Node, Any]] = []
        with self.purity.watching(any(isinstance(value, Subject) and value.kind == VALUE for _, value in given)):
            acting = resultant.select(due)
            inboxes = resultant.exchange(acting, inputs, lambda node, sent: passed.extend((node, v) for v in sent))
            steps, timers = {}, {}
            sent = [(node, self._plain(node, value)) for node, value in passed if self._heard(node)]
            for number in sorted({*acting, *inboxes}):
                steps[number] = self._step(number, number in acting, inboxes.get(number, {}), passed)
            for number in steps:
                elapsed = self._elapsed(number, source.members[number], number in due)
                resultant.transition(number, number in acting, elapsed, inboxes.get(number, {}))
                self._codes[number] |= dict.fromkeys(list(self.purity.ran)[-4:])
                timers[number] = self._timer(number)
            phases = self._phases()
        return Round(source, given, tuple(tests), steps, sent, self._state(source, timers, phases))

    def _is_due(self, number: int, deadline: Fraction) -> bool:
        return self.ask(Test(Subject(CLOCK, number), ">=", deadline), False)

    def _restore(self, state: State) -> None:
        self._snapshots.restore(state.snapshot)
        for member in self.resultant.members:
            member.atomic.now = self._now  # type: ignore[assignment]
            if member.model is not member.atomic:
                stale = Unknown(self, "what PythonPDEVS noted at an earlier transition")
                vars(member.model).update({n: (self._now, 1) if "time" in n else stale for n in pypdevs.TIMES})

    def _elapsed(self, number: int, local: Local, is_due: bool) -> Any:
        terms = (local.deadline, 0) if is_due else (0, 1)
        if is_due and not local.runs_on:
            return float(self.resultant.advance(number))
        return Linear(self, "the elapsed time", Subject(CLOCK, number), *terms, -local.runs_on)

    def _timer(self, number: int) -> Callable[[Linear], Any]:
        """Note a member's new deadline, and return what becomes of a time that it keeps."""
        advance, subject, shown = self.resultant.advance(number), Subject(CLOCK, number), None
        if type(advance) is Linear and (advance.subject, advance.now, advance.then) == (subject, -1, 0):
            deadline = advance.constant
            if runs_on := self.ask(Test(subject, "<", deadline), False):
                self._deadlines[number] = deadline
            else:
                checked_advance(0.0 if self.ask(Test(subject, "<=", deadline), False) else "a negative number")
                self._deadlines[number], shown = Fraction(0), deadline
        elif is_unknown(advance):
            origin = advance.origin
            if type(advance) is Linear:
                origin += " in another way than by running on, as sigma - elapsed does"
            self.refuse(f"gives a time advance that depends on {origin}")
        elif (runs_on := is_infinite(checked_advance(advance))) or advance < LARGEST:
            self._deadlines[number] = None if runs_on else rational(advance)
        else:
            self.refuse(f"gives a time advance of {LARGEST:g} or more; for never, use math.inf")

        def settled(time: Linear) -> Any:
            if not time.then and (runs_on or shown is not None):
                return (
                    time.like(time.constant, Fraction(0), time.now)
                    if runs_on
                    else float(time.constant + time.now * shown)
                )
            return Unknown(self, "a time that was kept while no clock ran with it, as when a timer is paused")

        return settled

    def _phases(self) -> tuple[str, ...]:
        self.is_naming = True
        try:
            timelines = self.resultant.timelines
            return tuple(each.phase(any(self._deadlines[n] is not None for n in each.members)) for each in timelines)
        finally:
            self.is_naming = False

    def _step(self, number: int, is_acting: bool, bag: Mapping[str, Any], passed: list[tuple[Node, Any]]) -> Step:
        path, self.is_naming = self.resultant.members[number].path, True
        heard = tuple((port, _words(value)) for port, values in bag.items() for value in values)
        said = tuple((node.port, _words(value)) for node, value in passed if node.path == path and node.is_output)
        self.is_naming = False
        try:
            return Step(is_acting, (is_acting, Freezer(self._snapshots.shared)(bag)), heard, said)
        except Opaque as error:
            raise Refusal(f"it gets a message that is {error}") from None

    def _plain(self, node: Node, value: Any) -> Any:
        """A message for the automata, to which it is a number, a text, or nothing."""
        self.resultant.culprit = node.path
        if is_unknown(value):
            raise Refusal(f"{self.purity.line_of([node.port])} sends a value that depends on {value.origin}")
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return float(value)
        return value if isinstance(value, str) else None

    def _state(
        self, source: State | None, timers: Mapping[int, Callable[[Linear], Any]], phases: tuple[str, ...]
    ) -> State:
        running = {n for n, local in enumerate(source.members if source else ()) if local.runs_on and n not in timers}

        def settle(value: Any) -> Any:
            if type(value) is not Linear:
                return value
            if value.subject.kind != CLOCK:
                return Unknown(self, f"{value.origin}, which can be compared on arrival but not kept")
            value = timers[number](value) if (number := value.subject.key) in timers else value
            running.update([number] if type(value) is Linear else [])
            return value

        try:
            snapshot = self._snapshots.take(settle)
        except Exception as error:
            raise Refusal(f"its state cannot be copied ({type(error).__name__}: {error})") from None
        freezer = Freezer(self._snapshots.shared)
        keys = [self._frozen(freezer, number, attributes) for number, attributes in enumerate(snapshot)]
        own = {each.path: phase for each, phase in zip(self.resultant.timelines, phases, strict=True)}
        members = tuple(
            self._local(n, keys[n], snapshot[n], own[member.path], n in running)
            for n, member in enumerate(self.resultant.members)
        )
        state = self.states.setdefault((members, phases, *keys[len(members) :]), State(members, phases, snapshot))
        self._work += freezer.work
        if len(self.states) > MAX_JOINT_STATES or self._work + self.purity.work > MAX_WORK:
            number = max(range(len(members)), key=lambda n: len(self._locals[n]))
            count = f"more than {MAX_JOINT_STATES:,} states together with the models coupled to it"
            self._too_many(
                number,
                count if len(self.states) > MAX_JOINT_STATES else f"states of more than {MAX_WORK:,} values in all",
            )
        return state

    def _frozen(self, freezer: Freezer, number: int, attributes: dict[str, Any]) -> Hashable:
        try:
            return freezer.of_model(number, attributes)
        except (Opaque, RecursionError) as error:
            members = self.resultant.members
            self.resultant.culprit = members[number].path if number < len(members) else members[0].part
            name = next(
                (name for name, value in attributes.items() if not _is_plain(value, self._snapshots.shared)), ""
            )
            what = error if isinstance(error, Opaque) else "a structure that is nested too deeply"
            uses = self.purity.codes_of(self._snapshots.models[number])
            raise Refusal(f"{self.purity.line_of([name], uses)} uses {name!r}, which holds {what}") from None

    def _local(self, number: int, key: Hashable, attributes: dict[str, Any], phase: str, runs_on: bool) -> Local:
        known, deadline = self._locals[number], self._deadlines[number]
        if (local := known.get((key, phase, deadline))) is None:
            loose = number, Freezer(self._snapshots.shared, is_loose=True).of_model(number, attributes), phase, deadline
            outline = self._outlines.setdefault(loose, len(self._outlines))
            local = known[key, phase, deadline] = Local(phase, deadline, runs_on, outline, len(known))
            if len(known) > MAX_STATES:
                self._too_many(number, f"more than {MAX_STATES:,} states")
        return local

    def _too_many(self, number: int, count: str) -> None:
        self.resultant.culprit = self.resultant.members[number].path
        values: dict[str, set[Hashable]] = {}
        for state in list(self.states.values())[-50:]:
            attributes = dict(state.snapshot[number])
            inner = attributes.get("state")
            inner = inner if isinstance(inner, dict) else {} if is_unknown(inner) else getattr(inner, "__dict__", {})
            for name, value in (*inner.items(), *attributes.items()):
                values.setdefault(str(name), set()).add(Freezer(self._snapshots.shared)(value))
        for name, _ in Counter({name: len(each) for name, each in values.items()}).most_common(1):
            where = self.purity.line_of([name], self._codes[number])
            raise Refusal(f"it has {count}; {where} keeps changing {name!r}, so bound that or leave it out")
        raise Refusal(f"it has {count}")


def _is_plain(value: Any, shared: Mapping[int, Any]) -> bool:
    try:
        Freezer(shared)(value)
    except (Opaque, RecursionError):
        return False
    return True


def _words(value: Any) -> str:
    return "" if value is None or is_unknown(value) else value if isinstance(value, str) else in_words(value)
