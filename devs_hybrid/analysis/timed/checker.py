"""The built-in model checker: a breadth-first search of the zone graph, with inclusion and extrapolation."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...garbage import no_collection
from .network import TimedNetwork
from .steps import Opening, State, Stay, Step, Steps
from .zones import Zone, Zones, includes


@dataclass(slots=True, eq=False)
class _Exit:
    opening: Opening
    steps: list[Step] | None = None


@dataclass(slots=True, eq=False)
class _Place:
    """A discrete state, with its zones so far. Its steps are worked out once."""

    state: State
    stay: Stay
    nodes: list[_Node]
    exits: list[_Exit] | None = None


@dataclass(slots=True, eq=False)
class _Node:
    place: _Place
    zone: Zone
    parent: _Node | None
    step: Step | None
    covered: bool = False


class Checker:
    """`spend(1)` is called for each symbolic state, and `spend(0)` between. Either may raise to stop the search."""

    def __init__(self, network: TimedNetwork, spend: Callable[[int], None] = lambda _: None) -> None:
        self.steps, self.zones, self.spend = Steps(network, lambda: spend(0)), Zones(len(network.clocks)), spend
        self._places: dict[State, _Place] = {}

    def paths(self) -> Iterator[list[Step]]:
        """A path to each goal state that is reached, short ones first."""
        start = self._place(self.steps.initial)
        zone = self.zones.origin()
        waiting = deque([_Node(start, zone, None, None)] if self._settle(zone, start.stay) else [])
        while waiting:
            node = waiting.popleft()
            self.spend(0)
            for child in () if node.covered else self._children(node):
                self.spend(1)
                if child.place.stay.goal:
                    yield _path(child)
                else:
                    waiting.append(child)

    def first_path(self) -> list[Step] | None:
        """The garbage collector rests meanwhile: nothing here is garbage yet, and it would take a third of the time."""
        with no_collection():
            return next(self.paths(), None)

    def reached(self) -> Iterator[tuple[State, Zone]]:
        """The symbolic states found so far."""
        return ((place.state, node.zone) for place in self._places.values() for node in place.nodes)

    def _place(self, state: State) -> _Place:
        if (place := self._places.get(state)) is None:
            place = self._places[state] = _Place(state, self.steps.stay(state), [])
        return place

    def _children(self, node: _Node) -> Iterator[_Node]:
        source = node.place
        if source.exits is None:
            source.exits = [_Exit(opening) for opening in self.steps.openings(source.state)]
        for way in source.exits:
            if way.steps is None:
                if not self.zones.admits(node.zone, way.opening.guard):
                    continue
                way.steps = self.steps.follow(source.state, way.opening)
            for step in way.steps:
                zone = node.zone.copy()
                if self.zones.constrain(zone, step.guard) and (child := self._arrive(node, step, zone)):
                    yield child

    def _arrive(self, parent: _Node, step: Step, zone: Zone) -> _Node | None:
        """The new symbolic state, unless an old one includes it."""
        place = self._place(step.target)
        for clock, value in step.resets:
            self.zones.reset(zone, clock, value)
        if not self._settle(zone, place.stay):
            return None
        for other in place.nodes:
            if includes(other.zone, zone):
                return None
        for other in place.nodes:
            other.covered = includes(zone, other.zone)
        child = _Node(place, zone, parent, step)
        place.nodes = [child, *(other for other in place.nodes if not other.covered)]
        return child

    def _settle(self, zone: Zone, stay: Stay) -> bool:
        """Let time pass. Invariants are upper bounds, so a zone that breaks one after a delay broke it before."""
        if not stay.urgent:
            self.zones.delay(zone)
        if not self.zones.constrain(zone, stay.ceilings):
            return False
        if stay.limits:
            self.zones.extrapolate(zone, stay.limits)
        return True


def _path(node: _Node | None) -> list[Step]:
    steps = []
    while node is not None and node.step is not None:
        steps.append(node.step)
        node = node.parent
    return steps[::-1]
