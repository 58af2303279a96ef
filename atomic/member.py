"""One variable of a group, or one output that only the group can work out."""

from __future__ import annotations

import math
from typing import Annotated

from ..expressions.binding import signal_port
from ..numerics.clock import TINY
from ..numerics.expansion import Workspace
from ..numerics.linked import WIDTH
from ..numerics.polynomial import leading_term, slope_at, travel, value_at
from ..numerics.segment import SMOOTH, UNSET, Segment, noise_after
from .journal import Journal
from .messages import Port

SLIDES = "#slides"


class Member:
    """`x` is its polynomial in the group's current step, and `value` where the next step starts.

    A variable that has risen from zero ever since has no size of its own yet. Far along a chain it would be followed
    through a hundred orders of magnitude, so its errors are measured by `heading`, a share of where it is going.
    """

    x: Annotated[list[float], WIDTH]
    q: Segment
    x_port: Port
    q_port: Port
    slide_port: Port  # that of the first member records which borders the group slides on
    value: float = 0.0
    noise: float = 0.0  # of rounding alone. The members are solved together, so their errors do not blur their flows.
    size: float = 0.0  # of late
    peak: float = 0.0  # since the last reset
    drift: float = 0.0  # the error in this step that the noise in its flow causes anyway
    is_exact: bool = False  # whether this step makes no error
    is_rising: bool = False
    heading: float = 0.0
    kink: int = SMOOTH

    def __init__(self, variable: str, path: str, journal: Journal) -> None:
        self.variable, self.path, self.x, self.q = variable, path, [0.0] * WIDTH, UNSET
        self.x_port = Port(variable, journal.states.get(path), is_read=False)
        self.q_port = Port(signal_port(variable, quantized=True), is_read=False)
        self.slide_port = Port(variable + SLIDES, journal.states.get(path + SLIDES), is_read=False)

    def port(self, quantized: bool) -> Port:
        return self.q_port if quantized else self.x_port

    def move_on(self, elapsed: float, time: float) -> None:
        x = self.x
        self.value, slope = value_at(x, elapsed), slope_at(x, elapsed)
        self.noise = noise_after(abs(x[0]), travel(x, abs(elapsed)), slope, time, self.noise, 0.0)
        self.size, self.peak = max(0.5 * self.size, abs(self.value)), max(self.peak, abs(self.value))
        if self.is_rising and self.heading < abs(self.value) < abs(x[0]):
            self.is_rising, self.heading = False, 0.0

    def reset(self, value: float, noise: float) -> None:
        self.value, self.noise, self.kink = value, noise, 0
        self.size = self.peak = abs(value)
        self.is_rising, self.heading = value == 0.0, 0.0

    def hold(self) -> None:
        for k in range(WIDTH):
            self.x[k] = 0.0 if k else self.value
        self.is_exact = True

    def follow(self, work: Workspace, row: int, kink: int) -> None:
        """Take the series of an output."""
        for k in range(WIDTH):
            self.x[k] = work.rows[row][k]
        self.value, self.noise, self.kink, self.is_exact = self.x[0], work.noises[row], kink, False
        self.size, self.peak = max(self.size, abs(self.value)), max(self.peak, abs(self.value))

    def output_excess(self, work: Workspace, row: int, tolerance: float, span: float) -> float:
        """The bound on the error of an output over a step, in multiples of what is allowed."""
        size = max(abs(work.rows[row][0]), leading_term(work.rows[row], 1, span))
        excess = work.bounds[0][row] / (self.allowed(tolerance, size) + work.noises[row])
        return excess if excess < math.inf else math.inf

    def allowed(self, tolerance: float, movement: float) -> float:
        """The error that a step may make, if it moves the variable so far."""
        return max(tolerance * max(self.size, self.heading, movement), TINY)
