"""Writing the templates of some discrete parts as ordinary automata."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import sympy

from ...devs.resultant import Node
from ...devs.vocabulary import could_be_a_phase
from ...errors import ModelError, quoted
from ...expressions.parser import KEYWORDS
from ...expressions.symbolic import Expr, Text, apply, exact, symbol
from ...model.automaton import Automaton
from ...model.clusters import Cluster
from ...model.observers import add_output
from ...model.system import Leaf, Pin
from .exploration import Exploration
from .rounds import MAX_STATES, Input
from .templates import Arrow, Cue, Template, Where, templates
from .unknowns import CLOCK, SINCE, VAGUE, VALUE, Subject, Test

_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}


def identifier(wish: str, taken: Collection[str]) -> str:
    """A name that an expression may hold."""
    stem = (
        re.sub(r"[\W_]+", "_", wish.replace("-", " minus ") if wish[:1] == "-" else wish).strip("_")[:60] or "unnamed"
    )
    stem = f"n{stem}" if stem[0].isdigit() or not stem[0].isidentifier() else stem
    names = (f"{stem}_{count}" if count > 1 else stem for count in range(1, len(taken) + 3))
    return next(name for name in names if name not in taken and name not in KEYWORDS)


class Automata:
    """The `leaves` that stand for a cluster. `sources` gives the pins for each output of a part.

    `senders` has the pins of the plant that send each input. The places that properties have `asked` for exist even if
    they are never reached.
    """

    def __init__(
        self, cluster: Cluster, exploration: Exploration, senders: Mapping[Input, list[Pin]], asked: Collection[str]
    ) -> None:
        self.cluster, self.exploration, self._senders, self._asked = cluster, exploration, senders, asked
        resultant = self.resultant = exploration.resultant
        self._holds = {Node(k, port, True): v for k, part in cluster.parts.items() for port, v in part.holds.items()}
        is_whole = len(resultant.timelines) > len(resultant.members)
        # A plant must find the members in step, and its signals changed, within one wave of events.
        self._templates = templates(exploration, apart=not (senders or self._holds or is_whole))
        self.sources: dict[Node, list[Pin]] = {}
        self._names: dict[Hashable, str] = {}  # of variables and events, which differ throughout the cluster
        self._taken = {"time", "pi"}
        self._places: list[dict[Hashable, str]] = []
        self._heard = {arrow.trigger for template in self._templates for arrow in template.arrows}
        self.leaves = [self._leaf(index, template) for index, template in enumerate(self._templates)]
        self._add_unreached()
        for leaf, template, places in zip(self.leaves, self._templates, self._places, strict=True):
            for arrow in template.arrows:
                self._add_edge(leaf, places, arrow)

    def _name(self, key: Hashable, wish: str) -> str:
        if key not in self._names:
            self._taken.add(self._names.setdefault(key, identifier(wish, self._taken)))
        return self._names[key]

    def _owner(self, number: int) -> int:
        return number if len(self._templates) > 1 else 0

    def _variable(self, subject: Subject, reader: int) -> str:
        """The name of a clock in a template, which need not be its own."""
        stem = "elapsed" if subject.kind == CLOCK else "since_input"
        if len(self._templates[reader].members) == 1 and self._owner(subject.key) == reader:
            self._taken.add(stem)
            return stem
        return self._name(subject, f"{self.resultant.members[subject.key].path.rpartition('.')[2]}_{stem}")

    def _leaf(self, index: int, template: Template) -> Leaf:
        members = self.resultant.members
        name = members[index].path if len(self._templates) > 1 else self.cluster.name
        if len(template.locations) > MAX_STATES:
            raise ModelError(
                f"{name}: its atomic models have more than {MAX_STATES:,} states together, which is the limit for "
                "those that hear a plant, hold a signal or share state; verify fewer at a time"
            )
        self._taken |= {"elapsed", "since_input"}
        holds = {self._name(node, node.port): value for node, value in self._holds.items()}
        tests = [t for each in self._templates for a in each.arrows for t in a.guard if isinstance(t, Test)]
        timed = [
            Subject(CLOCK, n)
            for s in template.locations.values()
            for n in template.members
            if s.members[n].deadline is not None
        ]
        timed += [t.subject for t in tests if t.subject.kind in (CLOCK, SINCE) and t.subject.key in template.members]
        clocks = {self._variable(s, index): exact(self.exploration.starts[s.key]) for s in timed}
        foreign = (t for arrow in template.arrows for t in arrow.guard)
        inputs = dict.fromkeys(filter(None, (self._input(test, index) for test in foreign)))
        automaton = Automaton("automaton", clocks | holds, inputs=list(inputs))
        automaton.name = name.rpartition(".")[2]
        leaf = Leaf(tuple(name.split(".")), automaton)
        self.sources |= {node: [Pin(leaf, self._names[node])] for node in self._holds}
        self._places.append(self._add_locations(index, automaton, list(clocks)))
        return leaf

    def _input(self, test: Test | Where, reader: int) -> str | None:
        if isinstance(test, Where):
            return self._name(test, "is_there")
        is_foreign = test.subject.kind in (CLOCK, SINCE) and self._owner(test.subject.key) != reader
        return self._variable(test.subject, reader) if is_foreign else None

    def _add_locations(self, index: int, automaton: Automaton, clocks: list[str]) -> dict[Hashable, str]:
        template, timelines = self._templates[index], self.resultant.timelines
        own = [i for i, each in enumerate(timelines) if self._owner(each.members[0]) == index]
        states = list(template.locations.values())
        shown = [i for i in own if len(timelines[i].members) > 1][:1]
        shown = shown or [i for i in own if len({state.phases[i] for state in states}) > 1] or own[:1]
        phases = {state.phases[i] for state in states for i in own} | {name.rpartition(".")[2] for name in self._asked}
        places: dict[Hashable, str] = {}
        counts = Counter[str]()
        for place, state in template.locations.items():
            wish = "_".join(state.phases[i] for i in shown)
            counts[stem := identifier(wish, ())] += 1
            name = stem if counts[stem] == 1 else f"{stem}_{counts[stem]}"
            is_free = name not in automaton.locations and (name == wish or name not in phases)
            places[place] = name if is_free else identifier(name, phases | automaton.locations.keys())
            ends = ((Subject(CLOCK, n), state.members[n].deadline) for n in template.members)
            invariant = [self._test(Test(clock, "<=", end), index) for clock, end in ends if end is not None]
            labels = [label for i in own for label in self._labels(timelines[i].path, state.phases[i])]
            automaton.location(places[place], dict.fromkeys(clocks, 1), sympy.And(*invariant), labels=labels)
        return places

    def _labels(self, path: str, phase: str) -> list[str]:
        """The names by which `at(...)` finds a phase. A part that stands alone may leave out its own."""
        full, first = f"{path}.{phase}", self.cluster.leaves[0]
        return [full] if first.prefix else [full, full.removeprefix(f"{first.name}.")]

    def _test(self, test: Test | Where, reader: int, on: str | None = None) -> Expr:
        if isinstance(test, Where):
            return apply(sympy.Gt, symbol(self._names[test]), sympy.S.Half)
        name = on or "" if test.subject.kind == VALUE else self._variable(test.subject, reader)
        return apply(_RELATIONS[test.relation], symbol(name), exact(test.limit))

    def _add_edge(self, leaf: Leaf, places: Mapping[Hashable, str], arrow: Arrow) -> None:
        index, automaton, effect = self.leaves.index(leaf), leaf.part, arrow.effect
        assert isinstance(automaton, Automaton)
        on = self._event(arrow.trigger) if arrow.trigger else None
        if on and not isinstance(arrow.trigger, Cue):
            leaf.drivers[on] = self._senders[arrow.trigger]
        for test in arrow.guard:
            if (name := self._input(test, index)) and name not in leaf.drivers:
                leaf.drivers[name] = [self._signal(test)]
        clocks = (self._variable(subject, index) for subject in effect.resets)
        reset: dict[str, Any] = {name: 0 for name in clocks if name in automaton.state}
        emit: dict[str, Any] = {}
        for cue in (cue for cue in effect.cues if cue in self._heard):
            emit[event := self._event(cue)] = None
            _add_once(self.leaves[cue.template].drivers.setdefault(event, []), Pin(leaf, event))
        counts = Counter[Node]()
        for node, value in sorted(effect.sent, key=lambda message: self.cluster.port(*message[0][:2])):
            if node in self._holds:
                if not isinstance(value, float):
                    raise ModelError(
                        f"{node.path}: it sends {quoted(value)} on {node.port!r}, which needs a finite number"
                    )
                reset[self._names[node]] = value
                continue
            counts[node] += 1  # an edge emits each event once, so a second message has an event of its own
            event = self._name((node, counts[node], value is None), node.port)
            emit[event] = Text(value, real=True) if isinstance(value, str) else value
            _add_once(self.sources.setdefault(node, []), Pin(leaf, event))
        guard = sympy.And(*(self._test(test, index, on) for test in arrow.guard))
        automaton.edge(places[arrow.source], places[effect.target], guard, reset, emit, on)

    def _signal(self, test: Test | Where) -> Pin:
        if isinstance(test, Where):
            places = self._places[test.template]
            values = {name: sympy.Integer(int(place == test.location)) for place, name in places.items()}
            return add_output(self.leaves[test.template], values)
        owner = self._owner(test.subject.key)
        return Pin(self.leaves[owner], self._variable(test.subject, owner))

    def _event(self, trigger: Cue | Input) -> str:
        if not isinstance(trigger, Cue):
            return self._name(
                trigger, "_".join(f"{node.port}_{v if isinstance(v, str) else ''}" for node, v in trigger)
            )
        if trigger not in self._names:
            steps = (taken.steps.get(trigger.template) for taken in self.exploration.rounds)
            step = next(step for step in steps if step and step.stimulus == trigger.stimulus)
            due = [self.leaves[trigger.template].part.name, "due"] * step.is_acting
            self._name(trigger, "_".join([*due, *(word for message in step.heard for word in message)]))
        return self._names[trigger]

    def _add_unreached(self) -> None:
        """A phase that is never reached is a location without edges; one that is misspelt stays unknown."""
        for name in self._asked:
            for number, timeline in sorted(enumerate(self.resultant.timelines), key=lambda each: -len(each[1].path)):
                prefix = next((p for p in self._labels(timeline.path, "") if name.startswith(p)), None)
                if prefix is None:
                    continue
                index, phase = self._owner(timeline.members[0]), name.removeprefix(prefix)
                states = (self.exploration.initial, *(taken.target for taken in self.exploration.rounds))
                _check_unambiguous(timeline.path, phase, sorted({state.phases[number] for state in states}))
                automaton = self.leaves[index].part
                assert isinstance(automaton, Automaton)
                is_known = any(name in location.labels for location in automaton.locations.values())
                if not is_known and could_be_a_phase(phase, timeline):
                    flow = next(iter(automaton.locations.values())).flow
                    place = identifier(phase, automaton.locations)
                    automaton.location(place, dict(flow), labels=self._labels(timeline.path, phase))
                    self._places[index][name] = place
                break


def _add_once(pins: list[Pin], pin: Pin) -> None:
    pins += [pin] * (pin not in pins)


def _check_unambiguous(path: str, phase: str, reached: list[str]) -> None:
    """Refuse a phase that would count as never reached, though the user may well mean one that is."""
    words, why = set(re.findall(r"\w+", phase.lower())), ""
    for other in reached:
        theirs = set(re.findall(r"\w+", other.lower()))
        if VAGUE in other and re.fullmatch(".*".join(map(re.escape, other.split(VAGUE))), phase):
            why = f"the phase {other!r} spells out a time"
        elif phase not in reached and theirs and (words <= theirs or theirs <= words):
            why = why or f"it has no such phase, but one named {other!r}"
    if set(reached) <= {"active", "passive"} and phase not in ("active", "passive"):
        why = "its phases are only active and passive"
    if why:
        raise ModelError(
            f"{path}: at({phase}) cannot be decided, as {why}; name the phases with Discrete(model, phase=...)"
        )
