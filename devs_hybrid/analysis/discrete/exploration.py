"""The states and rounds that some discrete parts can reach.

Each member has a clock, and zones of those clocks tell which rounds can happen: a queue that its timing keeps short has
few states. Zones only prune. What a round needs is in its tests, so a zone that is too wide adds no behaviour.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import networkx

from ...devs.blame import described
from ...devs.resultant import Node
from ...errors import ModelError
from ...model.clusters import Cluster
from ..timed.zones import INFINITE, ZERO, Zone, Zones, constraint, includes
from .purity import Refusal
from .rounds import ANYTHING, Input, Round, Runner, State
from .snapshots import built_alike
from .unknowns import CLOCK, OPPOSITE, TEXT, TICKS, Subject, Test, is_binary

_MOST_ZONES, _MOST_ZONES_IN_ALL = 200, 20_000  # of one state, and of all; beyond these a state gets one wide zone
_MOST_TESTS = 200  # in one round, beside one for each member
_TOO_CLOSE = 1e-10
Box = dict[Subject, tuple[int, int]]


class Region(NamedTuple):
    """A zone of the clocks, and bounds on what else has been tested."""

    zone: Zone
    others: Box


class _Fork(NamedTuple):
    """A test that the code makes, by what holds if it is answered yes and no."""

    yes: Test
    no: Test


class Exploration:
    """`rounds` holds every round from `initial` on. The `inputs` can come at any time."""

    def __init__(self, cluster: Cluster, inputs: Sequence[Input], heard: Callable[[Node], bool], purpose: str) -> None:
        self.inputs = inputs
        # Most closed models have only binary times, which never round. That shows only once all are known.
        self._explore(cluster, heard, purpose, is_binary=not inputs)
        times = [*self.starts, *(local.deadline for state in self._known for local in state.members)]
        if self._runner.has_relied_on_binary and not all(is_binary(time) for time in times if time):
            self._explore(cluster, heard, purpose, is_binary=False)

    def _explore(self, cluster: Cluster, heard: Callable[[Node], bool], purpose: str, is_binary: bool) -> None:
        self.resultant = cluster.resultant()
        self.rounds: list[Round] = []
        self._zones = Zones(len(self.resultant.members))
        self._known: dict[State, list[Zone]] = {}
        self._wide: set[State] = set()
        self._trees: dict[tuple[State, Input], dict[tuple[bool, ...], _Fork | Round | None]] = {}
        self._waiting: deque[tuple[State, Zone]] = deque()
        self._count, self._context = 0, ""
        try:
            self._runner = Runner(self.resultant, heard, self._answer)
            self._runner.is_binary = is_binary
            self.initial, self.starts = self._runner.first()
            self._check_repeatable(cluster)
            self._search()
            self._check_time_passes()
        except (Refusal, Exception) as error:
            what = str(error) if isinstance(error, Refusal) else f"{self._context}{described(error)}"
            culprit = self.resultant.culprit or cluster.name
            raise ModelError(f"{culprit}: {purpose} cannot follow this model: {what}") from None

    def _check_repeatable(self, cluster: Cluster) -> None:
        for name, part in cluster.parts.items():
            if part.is_built_anew() and not built_alike(part.instantiate()[0], part.instantiate()[0]):
                self.resultant.culprit = name
                raise Refusal("its function builds another model each time; give Discrete the one that you mean")

    def _search(self) -> None:
        zone = self._zones.origin()
        for clock, start in enumerate(self.starts, 1):
            self._zones.reset(zone, clock, _ticks(start))
        self._arrive(self.initial, zone)
        while self._waiting:
            state, zone = self._waiting.popleft()
            for given in ((), *self.inputs) if any(zone is other for other in self._known[state]) else ():
                for taken, region in self._branches(state, given, Region(zone, {})):
                    self._note_box(taken, region)
                    after = region.zone.copy()
                    for number in taken.steps:
                        if not taken.target.members[number].runs_on:
                            self._zones.reset(after, number + 1, 0)
                    self._arrive(taken.target, after)

    def _arrive(self, state: State, zone: Zone) -> None:
        size, known = self._zones.size, self._known.setdefault(state, [])
        self._zones.delay(zone)
        for clock, local in enumerate(state.members, 1):
            if local.deadline is None:  # its clock would grow for ever, so it is forgotten
                zone[clock::size], zone[clock * size : clock * size + size] = zone[::size], [INFINITE] * size
                zone[clock * size + clock] = ZERO
        ends = [(n, local.deadline) for n, local in enumerate(state.members, 1) if local.deadline is not None]
        ceilings = [constraint(clock, "<=", _ticks(end)) for clock, end in ends]
        if not self._zones.constrain(zone, ceilings) or any(includes(other, zone) for other in known):
            return
        self._count += 1
        if known and (len(known) >= _MOST_ZONES or self._count > _MOST_ZONES_IN_ALL or state in self._wide):
            zone = self._widened(known, zone)
            self._zones.constrain(zone, ceilings)
            self._wide.add(state)
            known.clear()
        known.append(zone)
        self._waiting.append((state, zone))

    def _widened(self, known: list[Zone], new: Zone) -> Zone:
        """A zone around all, without the bounds that the new one passes."""
        hull = [max(bounds) for bounds in zip(*known, strict=True)]
        loosest = [ZERO] * self._zones.size + [INFINITE] * (len(hull) - self._zones.size)
        return [old if bound <= old else free for old, bound, free in zip(hull, new, loosest, strict=True)]

    def _branches(self, state: State, given: Input, whole: Region) -> Iterator[tuple[Round, Region]]:
        """Each round that can happen in a region. The code runs once for each way through its tests."""
        tree = self._trees.setdefault((state, given), {})
        pending: list[tuple[tuple[bool, ...], Region]] = [((), whole)]
        while pending:
            answers, region = pending.pop()
            if answers not in tree:
                self._run(state, given, answers, region)
            if isinstance(node := tree[answers], _Fork):
                sides = ((False, self._within(region, node.no)), (True, self._within(region, node.yes)))
                pending += [((*answers, answer), side) for answer, side in sides if side]
            elif node:
                yield node, region

    def _run(self, state: State, given: Input, answers: tuple[bool, ...], region: Region) -> None:
        self._tree, self._given, self._region = self._trees[state, given], answers, region
        self._answers, self._tests = list[bool](), list[Test]()
        phases = ", ".join(dict.fromkeys(repr(local.phase) for local in state.members))
        self._context = f"in the phase {phases}{''.join(f', on a message at {node.port}' for node, _ in given)}, "
        try:
            taken = self._runner.run(state, given, self._tests)
        except Exception:
            if not any(value == ANYTHING for _, value in given):
                raise
            taken = None  # it does not expect such a message
        self._tree[tuple(self._answers)] = taken
        self.rounds += [taken] if taken else []

    def _answer(self, test: Test, is_rounded: bool) -> bool:
        """Follow the given answers, and after those take the first side that is possible."""
        fork = _Fork(test, test._replace(relation=OPPOSITE[test.relation]))
        # At its deadline, a run gives a model exactly its time advance as the elapsed time.
        if is_rounded and not (test.subject.kind == CLOCK and test.limit == self._runner.deadline(test.subject.key)):
            fork = _Fork(*(side._replace(relation=f"{side.relation[0]}=") for side in fork))
        if self._tree.setdefault(tuple(self._answers), fork) != fork:
            self._runner.refuse("goes two ways in one state")
        if len(self._answers) > _MOST_TESTS + self._zones.size:
            self._runner.refuse(f"makes more than {_MOST_TESTS} comparisons with a time in one transition")
        if len(self._answers) < len(self._given):
            answer = self._given[len(self._answers)]
        else:
            region = self._within(self._region, fork.yes)
            answer, self._region = region is not None, region or self._within(self._region, fork.no) or self._region
        self._answers.append(answer)
        self._tests.append(fork.yes if answer else fork.no)
        return answer

    def _within(self, region: Region, test: Test) -> Region | None:
        if test.subject.kind == CLOCK:
            zone, bound = region.zone.copy(), constraint(test.subject.key + 1, test.relation, _ticks(test.limit))
            return Region(zone, region.others) if self._zones.constrain(zone, [bound]) else None
        texts = [s for s, bounds in region.others.items() if s.kind == TEXT and s != test.subject and bounds[0] < 0]
        ends = meet(region.others.get(test.subject, (INFINITE, INFINITE)), bounds_of(test))
        if is_empty(ends) or (texts and test.relation == ">="):
            return None
        return Region(region.zone, region.others | {test.subject: ends})

    def _note_box(self, taken: Round, region: Region) -> None:
        size, zone = self._zones.size, region.zone
        box = region.others | {Subject(CLOCK, n - 1): (zone[n], zone[n * size]) for n in range(1, size)}
        for test in taken.tests:
            below, above = box[test.subject]
            gaps = (abs(_ticks(test.limit) - end) for end in (-(below >> 1), above >> 1))
            if test.subject.kind == CLOCK and any(0 < gap < _TOO_CLOSE * _ticks(test.limit) for gap in gaps):
                self.resultant.culprit = self.resultant.members[test.subject.key].path
                raise Refusal(
                    f"a time of {float(test.limit):.12g} ends so close to another event that rounding decides their "
                    "order; round the time advances to fewer digits"
                )
        for subject, ends in box.items():
            old = taken.box.get(subject, ends)
            taken.box[subject] = max(old[0], ends[0]), max(old[1], ends[1])

    def _check_time_passes(self) -> None:
        instant = [r for r in self.rounds if not r.input and any(m.deadline == 0 for m in r.source.members)]
        graph = networkx.DiGraph([(taken.source, taken.target, {"round": taken}) for taken in instant])
        if not networkx.is_directed_acyclic_graph(graph):
            taken = graph.edges[networkx.find_cycle(graph)[0]]["round"]
            number = next(n for n, step in taken.steps.items() if step.is_acting)
            self.resultant.culprit = self.resultant.members[number].path
            raise Refusal(
                f"it can return to the phase {taken.source.members[number].phase!r} for ever while time stands still; "
                "give it a positive time advance before it answers or repeats itself"
            )


def _ticks(time: Fraction) -> int:
    return math.floor(time * TICKS)


def bounds_of(test: Test) -> tuple[int, int]:
    """On minus and on plus its subject."""
    bound = constraint(1, test.relation, _ticks(test.limit))[2]
    return (INFINITE, bound) if "<" in test.relation else (bound, INFINITE)


def meet(first: tuple[int, int], second: tuple[int, int]) -> tuple[int, int]:
    return min(first[0], second[0]), min(first[1], second[1])


def is_empty(ends: tuple[int, int]) -> bool:
    return ends[0] + ends[1] - ((ends[0] | ends[1]) & 1) < ZERO
