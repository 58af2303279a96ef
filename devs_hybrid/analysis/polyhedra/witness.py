"""From a path of polyhedra to one exact run, and from that to a replay in the simulator."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ...errors import ModelError
from ...expressions.linear import CLOCK, ONE, minus
from ...expressions.symbolic import Range
from ...model.parts import Part
from ...model.script import Move, Script
from ...simulation.driver import Simulation
from ...simulation.run import Run
from ..product import Places, Transition
from ..sketch import Sketch
from .automaton import Jump, LinearAutomaton
from .geometry import Point, Polyhedron, meet
from .search import Node


@dataclass
class Leg:
    """From `start`, either a delay or a transition. `chosen` holds the inputs, and the rates or the choices."""

    places: Places
    start: Point
    chosen: Point = field(default_factory=dict)
    delay: Fraction = Fraction(0)
    transition: Transition | None = None


class Witness:
    """A run in rational numbers that ends in `goal`, which is part of a node. Its last leg has no length."""

    def __init__(self, automaton: LinearAutomaton, node: Node, goal: Polyhedron) -> None:
        self.automaton, self.product, space = automaton, automaton.product, automaton.space
        point = space.inner_point(goal)
        self.legs = [Leg(node.places, point, self._unsafe_inputs(node.places, point))]
        while node.parent and node.way:
            way, node = node.way, node.parent
            if isinstance(way, Jump):
                after = {name: way.transition.update.get(name, {name: 1}) for name in point}
                landing = way.space.polyhedron(zeros=[minus(after[name], {ONE: point[name]}) for name in point])
                chosen = way.space.inner_point(meet(node.states, meet(way.enabled, landing)))
                point = {name: chosen.pop(name) for name in space.names}
                self.legs.append(Leg(node.places, point, chosen, transition=way.transition))
            else:
                point, delay, chosen = way.rates.way_to(point, meet(node.states, way.start))
                self.legs += [Leg(node.places, point, chosen, delay)] if delay else []
        self.legs.reverse()
        self.times = [Fraction(0)]
        for leg in self.legs[:-1]:
            self.times.append(self.times[-1] + leg.delay)
        self.end_time = float(self.times[-1])

    def replayed(self, model: Part) -> Run | None:
        """The simulator's run under these choices, if it takes the same edges to the same state."""
        try:
            run = Simulation(model, self.end_time, None, "builtin", policy=self._script()).run(progress=False)
        except ModelError:
            return None
        wanted = [
            (self.product.processes[n].name, i) for leg in self.legs if leg.transition for n, i in leg.transition.edges
        ]
        taken = [(switch.automaton, index) for switch, index in zip(run.switches, run.edges, strict=True)]
        if run.status not in ("finished", "blocked") or run.end_time < self.end_time * (1 - 1e-7):
            return None
        if self._ends_in_a_cascade():
            return run if not set(wanted) - set(taken) else None
        if sorted(taken, key=lambda edge: edge[0]) != sorted(wanted, key=lambda edge: edge[0]):
            return None
        for name in self.product.resolved.variables:
            size = max(1.0, *(abs(float(leg.start[name])) for leg in self.legs))
            if not abs(run[name](run.end_time) - self.legs[-1].start[name]) <= 1e-6 * size:
                return None
        run.status, run.reason = "finished", ""  # it may well be blocked at its very end
        return run

    def sketched(self, model: Part) -> Run:
        """The run itself, rounded to floating point."""
        names = [*self.product.resolved.variables, *self.automaton.inputs]
        sketch = Sketch(self.product, names)
        for time, leg in zip(self.times, self.legs, strict=True):
            values = [(leg.chosen | leg.start).get(name, 0) for name in names]
            slopes = [leg.chosen[name] if leg.delay and name in leg.start else 0 for name in names]
            sketch.flow(leg.places, np.array([float(time)]), np.array([values, slopes], dtype=float).T[None])
            sketch.edges(float(time), leg.transition.edges if leg.transition else ())
        return sketch.run(model, self.end_time)

    def _ends_in_a_cascade(self) -> bool:
        return any(leg.transition and not leg.transition.settled for leg in self.legs)

    def _unsafe_inputs(self, places: Places, point: Point) -> Point:
        automaton = self.automaton
        space = automaton.space.extended(automaton.inputs)
        for cell in automaton.unsafe_region(places):
            found = meet(space.singleton(point), space.polyhedron(cell + automaton.input_ranges))
            if not found.is_empty():
                return space.inner_point(found)
        return {}

    def _script(self) -> Script:
        first = self.legs[0]
        held = {name: first.chosen[name] for name in self.automaton.inputs if name in first.chosen}
        initial = {name: float(value) for name, value in (first.start | held).items() if name != CLOCK}
        moves: list[Move] = []
        for time, leg in zip(map(float, self.times), self.legs, strict=True):
            for process, place in zip(self.product.processes, leg.places, strict=True):
                location = process.locations[place]
                ranged = {name for name, flow in location.flow.items() if isinstance(flow, Range)}
                rates = sorted(ranged | location.constrained_rates()) if leg.delay else []
                own = [name for name in self.automaton.inputs if self._owns(process.name, name)]
                changed = [name for name in rates + own if name in leg.chosen and held.get(name) != leg.chosen[name]]
                if changed:
                    held |= {name: leg.chosen[name] for name in changed}
                    values = {name: float(held[name]) for name in changed if name in own}
                    moves.append(Move(time, process.name, None, values, {name: float(held[name]) for name in rates}))
            if leg.transition:
                for (number, index), picks in zip(leg.transition.edges, leg.transition.picks, strict=True):
                    values = {name: float(leg.chosen[choice]) for name, choice in picks.items()}
                    moves.append(Move(time, self.product.processes[number].name, index, values))
        return Script(initial, moves)

    def _owns(self, process: str, name: str) -> bool:
        return len(self.product.processes) == 1 or name.rpartition(".")[0] == process
