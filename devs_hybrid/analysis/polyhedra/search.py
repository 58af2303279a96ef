"""Breadth-first search over polyhedra, up to a fixed point."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..budget import Budget, Exhausted
from ..product import Places
from .automaton import Exempt, Jump, LinearAutomaton
from .geometry import Polyhedron, covered, freed, meet
from .liveness import Dead
from .timing import Passage

# A set that only a larger union covers, or only in more pieces, is searched again, which costs less.
_MOST_COMPARED, _MOST_PIECES = 100, 24


class Crowded(Exception):
    """A search has made as many sets as it was allowed."""


@dataclass(eq=False)
class Node:
    """A reached set, and the jump or passage that led to it from its parent. `depth` counts the jumps."""

    places: Places
    states: Polyhedron
    parent: Node | None = None
    way: Jump | Passage | None = None
    depth: int = 0
    exempt: Exempt = frozenset()
    superseded: bool = False


class _PassedList:
    """The sets of one location. Boxes in floating point rule out most comparisons, as rounding keeps order."""

    def __init__(self, size: int) -> None:
        self.nodes: list[Node] = []
        self.boxes = np.empty((8, 2 * size))  # the upper ends, then the negated lower ones

    def admits(self, node: Node) -> bool:
        """Keep a set unless those here cover it, and retire those that it contains."""
        box, boxes, states = _box(node.states), self.boxes[: len(self.nodes)], node.states
        if any(self.nodes[i].states.contains(states) for i in np.flatnonzero((boxes >= box).all(axis=1))[::-1]):
            return False
        near = np.flatnonzero((boxes >= -np.roll(box, len(box) // 2)).all(axis=1))
        if len(near) > 1 and (boxes[near].max(axis=0) >= box).all():
            others = [self.nodes[i].states for i in near[::-1][:_MOST_COMPARED]]
            if covered(states, others, _MOST_PIECES):
                return False
        for i in np.flatnonzero((boxes <= box).all(axis=1)):
            if states.contains(self.nodes[i].states):
                self.nodes[i].superseded, boxes[i] = True, np.nan
        if len(self.nodes) == len(self.boxes):
            self.boxes = np.vstack([self.boxes, self.boxes])
        self.boxes[len(self.nodes)] = box
        self.nodes.append(node)
        return True


class Search:
    """Iterate over `hits()` to run it. Each hit is a node and its unsafe part.

    The values of `dead` variables are forgotten. That changes no verdict, but its hits are no longer exact runs.
    """

    def __init__(self, automaton: LinearAutomaton, budget: Budget, max_depth: int, dead: Dead | None = None) -> None:
        self.automaton, self.budget, self.max_depth, self.dead = automaton, budget, max_depth, dead
        self.most_sets = math.inf  # past which it ends with `Crowded`
        self.starts = automaton.initial()
        self.passed_lists: dict[tuple[Places, Exempt], _PassedList] = {}
        self.transients: list[Node] = []  # states in the middle of a cascade of events
        self.is_settled: Callable[[Polyhedron], bool] = lambda _: False  # whether a set need not be followed
        self.depth = 0

    def hits(self) -> Iterator[tuple[Node, Polyhedron]]:
        queue: deque[Node] = deque()
        arrivals = [Node(self.automaton.product.initial, states) for states in self.starts]
        while True:
            for node in (kept for arrival in arrivals for kept in self._keep(arrival)):
                self.depth = max(self.depth, node.depth)
                self.budget.spend(1)
                queue.append(node)
                for unsafe in self.automaton.unsafe_sets(node.places):
                    if not node.states.is_disjoint_from(unsafe):
                        yield node, meet(node.states, unsafe)
                if self.budget.sets > self.most_sets:
                    raise Crowded
                if node.depth > self.max_depth:
                    raise Exhausted(f"runs of {self.max_depth} edges still reach new states; raise max_depth")
            if not queue:
                return
            node = queue.popleft()
            arrivals = [] if node.superseded or self.is_settled(node.states) else list(self._successors(node))
            self.budget.spend()

    def sets(self) -> dict[Places, list[Polyhedron]]:
        found: dict[Places, list[Polyhedron]] = {}
        kept = (node for passed_list in self.passed_lists.values() for node in passed_list.nodes if not node.superseded)
        for node in (*kept, *self.transients):
            found.setdefault(node.places, []).append(node.states)
        return found

    def on_borders(self) -> Search | None:
        """After this one, a search that adds the simulator's runs along strict borders; None if there are none."""
        old = self.automaton
        if not any(map(old.differs_on_borders, self.sets())):
            return None
        wider = LinearAutomaton(old.product, old.unsafe, old.until, old.constants, True)
        return Search(wider, self.budget, self.max_depth)

    def _keep(self, arrival: Node) -> Iterator[Node]:
        """Store what is new of a set. It is let flow first, as it is mostly a part of what it flows to."""
        if isinstance(arrival.way, Jump) and not arrival.way.transition.settled:
            arrival.superseded = True
            self.transients.append(arrival)
            yield arrival
            return
        if self.dead:
            names = (name for own, place in zip(self.dead, arrival.places, strict=True) for name in own[place])
            arrival.states = freed(arrival.states, map(self.automaton.space.index.__getitem__, names))
        nodes = [arrival]
        if not isinstance(arrival.way, Passage) and not arrival.exempt:
            nodes = [node for node in self._flows(arrival) if node.states.contains(arrival.states)][:1] or nodes
        for node in nodes:
            key = (node.places, node.exempt)
            if key not in self.passed_lists:
                self.passed_lists[key] = _PassedList(len(self.automaton.space))
            if self.passed_lists[key].admits(node):
                yield node

    def _flows(self, node: Node) -> Iterator[Node]:
        for passage in self.automaton.passages(node.places, node.exempt):
            if passage is not node.way and not (states := passage.post(node.states)).is_empty():
                yield Node(node.places, states, node, passage, node.depth)

    def _successors(self, node: Node) -> Iterator[Node]:
        yield from self._flows(node)
        for jump in self.automaton.jumps(node.places):
            if not (enabled := meet(node.states, jump.enabled)).is_empty():
                exempt = self.automaton.exempt_after(jump.transition, node.exempt)
                yield Node(jump.transition.target, jump.assign(enabled), node, jump, node.depth + 1, exempt)


def _box(polyhedron: Polyhedron) -> np.ndarray:
    size, points = polyhedron.space_dimension(), []
    for generator in polyhedron.minimized_generators():
        values = [*map(int, generator.coefficients()), *[0] * size][:size]
        if generator.is_line_or_ray():  # NaN leaves a coordinate to the corners
            ray = [math.nan if not value else math.inf if value > 0 else -math.inf for value in values]
            points += [ray, [-value for value in ray]] if generator.is_line() else [ray]
        else:
            divisor = int(generator.divisor())
            points.append([_rounded(value, divisor) for value in values])
    return np.concatenate([np.fmax.reduce(points), -np.fmin.reduce(points)])


def _rounded(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf
