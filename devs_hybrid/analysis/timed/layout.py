"""The variables and channels that the processes of an abstraction share."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ...expressions.symbolic import TIME
from ...model.system import Flat
from .. import logic
from . import terms
from .grids import EXACT, MOVING, Grid, Grids, text
from .names import Names
from .network import Assignment, Process, TimedNetwork
from .problem import Problem
from .terms import Term

ON_LEVEL, NEAR_LEVEL, ANYWHERE = 0, 1, 2  # half quanta between a variable and its level, at most


class Handle(NamedTuple):
    """What supervisors and other integrators know of an integrator."""

    process: Process
    clock: str
    above: str
    below: str
    fresh: str
    moved: str


class Timer(NamedTuple):
    """A real clock. It counts ticks from the value `zero`, and may lag by up to `lag` ticks."""

    clock: str
    zero: Fraction
    lag: int


class Layout:
    """Users' names are handed out first, so that they are the ones that stay as they are."""

    def __init__(self, problem: Problem, grids: Grids, timed: Sequence[Any]) -> None:
        # The paths in a coupled DEVS model that stands alone all start with its name.
        names = Names(f"{problem.name}." if isinstance(problem.model, Flat) else "")
        self.problem, self.grids, self.network = problem, grids, TimedNetwork(problem.name, names=names)
        self.notes: list[str] = []
        self.ticks = Fraction(1)  # in a unit of time
        self.levels = {name: self._level(name, grid) for name, grid in grids.items()}
        self.clocks = {name: self.network.clock(self._clock_name(name), "") for name in timed}
        self.timers: dict[Any, Timer] = {}
        self.supervisors = [Process(self.network.names.fresh(process.name)) for process in problem.processes]
        self.places = [
            {place: self.network.names.fresh(place, supervisor.name) for place in process.locations}
            for process, supervisor in zip(problem.processes, self.supervisors, strict=True)
        ]
        self.modes = {number: self._mode(number) for number, places in enumerate(self.places) if len(places) > 1}
        self.started = self.network.channel("started", True, "the initial values are chosen")
        self.switched = self.network.channel("switched", True, "an edge has been taken, with all that it set off")
        self.handles = {name: self._handle(name) for name, grid in grids.items() if grid.radius == MOVING}

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def is_at(self, process: int, place: str, holds: bool = True) -> Term:
        if process not in self.modes:
            return holds
        mode, labels = self.modes[process]
        return terms.compare(mode, "==" if holds else "!=", labels[place])

    def by_location(self, process: int | None, values: Sequence[Term]) -> Term:
        if process is None or process not in self.modes:
            return values[0]
        mode, labels = self.modes[process]
        return terms.select(mode, values, [*labels.values()].__getitem__)

    def placed(self, name: Any, level: Term, slack: int) -> list[Assignment]:
        """The assignments that put a variable at a level, and tell its integrator."""
        handle, updates = self.handles.get(name), [(self.levels[name], level)]
        return updates + (
            [(handle.above, slack), (handle.below, slack), (handle.fresh, 1), (handle.clock, 0)] if handle else []
        )

    def clock_values(self, name: Any) -> list[Any]:
        """The ends of all the values that a clock is set to."""
        variable = self.problem.variables[name]
        return [*(variable.start or ()), *(end for reset in variable.resets for end in logic.ends_of(reset.low))]

    def _clock_name(self, name: Any) -> str:
        return self.problem.variables[name].name + ("_exactly" if name in self.grids else "")

    def _level(self, name: Any, grid: Grid) -> str:
        start = self.problem.variables[name].start
        origin = f"{text(grid.origin)} + " if grid.origin else ""
        accuracy = "exactly" if grid.radius == EXACT else f"give or take {text(grid.radius * grid.quantum)}"
        comment = f"{grid.name} = {origin}{text(grid.quantum)} * level, {accuracy}; "
        comment += f"in range from {text(grid.value(grid.first))} to {text(grid.value(grid.last))}"
        comment += ", which stands for all later values too" if grid.endless else ""
        initial = grid.nearest(*start)[0] if start else grid.first
        return self.network.integer("time_level" if name is TIME else grid.name, *grid.extent, initial, comment)

    def _mode(self, number: int) -> tuple[str, dict[str, str]]:
        stem, places = self.problem.processes[number].name, self.places[number]
        mode = self.network.integer(f"{stem}_mode", 0, len(places) - 1, 0, f"the location of {stem}")
        return mode, {place: self.network.constant(f"{stem}_{place}", index) for index, place in enumerate(places)}

    def _handle(self, name: Any) -> Handle:
        network, variable, grid = self.network, self.problem.variables[name], self.grids[name]
        stem, (low, high) = variable.name, variable.start or (grid.low, grid.high)
        slack = ON_LEVEL if low == high and grid.level(low).denominator == 1 else NEAR_LEVEL
        return Handle(
            Process(network.names.fresh(f"{stem}_integrator")),
            network.clock(f"{stem}_clock", f"ticks since {stem} reached its level, or since its integrator restarted"),
            network.integer(
                f"{stem}_above", 0, 2, slack, f"half quanta that {stem} may have been above its level then"
            ),
            network.integer(f"{stem}_below", 0, 2, slack, "and below it"),
            network.integer(f"{stem}_fresh", 0, 1, 0, "1 until the integrator has taken note of a restart"),
            network.channel(f"{stem}_moved", True, f"{stem} has reached another level"),
        )
