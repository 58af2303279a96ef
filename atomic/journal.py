"""The observer of a run. Models write here and never read each other's entries."""

from __future__ import annotations

import math
from array import array
from typing import Any, NamedTuple

from ..numerics.clock import END_TOLERANCE, RESOLUTION
from ..numerics.polynomial import Polynomial

NEVER = 2**62
MOST_WARNINGS = 3  # of the atomic models of one run


class Switch(NamedTuple):
    """An edge was taken."""

    time: float
    automaton: str
    source: str
    target: str

    def __str__(self) -> str:
        return f"{self.automaton}: {self.source} -> {self.target} at t = {self.time:.9g}"


class Halt(NamedTuple):
    """Why a run cannot go on: "zeno", "blocked" or "error"."""

    time: float
    status: str
    reason: str


class Track:
    """The segments of one signal, packed: each has a start time and `width` coefficients."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.times: Any = array("d")
        self.coefficients: Any = array("d")

    def fill(self, times: Any, coefficients: Any) -> None:
        """Take all segments at once, as contiguous arrays."""
        self.times, self.coefficients = times, coefficients

    def widened(self, width: int) -> Track:
        """The same track, with room for more coefficients."""
        old, zeros, self.coefficients = self.coefficients, [0.0] * (width - self.width), array("d")
        for first in range(0, len(old), self.width):
            self.coefficients.extend([*old[first : first + self.width], *zeros])
        self.width = width
        return self

    def add(self, time: float, polynomial: Polynomial) -> None:
        """Append a segment, in place of any that started at that time or later."""
        times = self.times
        while times and times[-1] >= time:
            times.pop()
        del self.coefficients[len(times) * self.width :]
        self.coefficients.extend(polynomial + [0.0] * (self.width - len(polynomial)))
        times.append(time)


class Journal:
    """What happened up to `until`. `edges[i]` is the index of the edge that `switches[i]` took."""

    until: float
    steps: int
    last_step: float
    work: int  # transitions of the integrators of single variables
    review: int  # the work after which the plan of the run is next reviewed

    def __init__(self, until: float = math.inf) -> None:
        self.until = until
        self.states: dict[str, Track] = {}
        self.quantized: dict[str, Track] = {}
        self.clear()

    def clear(self) -> None:
        """Forget all but the tracks, which the compiled kernel fills anew in each run."""
        self.steps, self.last_step, self.work, self.review = 0, -1.0, 0, NEVER
        self.switches: list[Switch] = []
        self.edges: list[int] = []
        self.turns: Any = array("d")  # for each switch, the coordinator's time
        self.movers: Any = array("q")  # and the number of its automaton
        self.halts: list[Halt] = []
        self.slides = False  # whether a halt is that of a sliding mode
        self.stiff_variable = self.advice = ""  # the first that was found so, and what to say about it
        self.warnings: list[str] = []  # to be given at the end

    def covers(self, time: float) -> bool:
        return time <= self.until * (1.0 + END_TOLERANCE)

    def reached(self, time: float) -> bool:
        """Whether a run that cannot go on from here has nonetheless done all that was asked."""
        return 0.0 < self.until * (1.0 - END_TOLERANCE) <= time

    def step(self, time: float) -> None:
        """Count an instant at which something requantized or switched."""
        if self.last_step * (1.0 + RESOLUTION) < time <= self.until:
            self.steps += 1
            self.last_step = time

    def switch(self, switch: Switch, edge: int, turn: float, mover: int) -> None:
        self.switches.append(switch)
        self.edges.append(edge)
        self.turns.append(turn)
        self.movers.append(mover)

    def note_stiffness(self, variable: str, advice: str) -> None:
        if not self.advice:
            self.stiff_variable, self.advice = variable, advice

    def halt(self, time: float, status: str, reason: str) -> None:
        if self.covers(time) and not (status == "error" and self.reached(time)):
            self.halts.append(Halt(time, status, reason))
