"""Where the true solution meets a border, and what a switch there does to the error."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...errors import quoted
from ...expressions.symbolic import TIME, Expr, show
from ...numerics.intervals.ball import ANY_SIGN, Ball, raised
from ...numerics.intervals.flow import Zonotope, rounding
from .component import Mode, Unproved, Values, functions, jacobian_of, new_values

_TRIES = 5


class Crossing(NamedTuple):
    """The true solution makes `level` vanish at one time only, `delay` after the run's `point`, within `box`.

    With e the error at that point, the delay is also `-(value + gradient @ e) / rate`.
    """

    level: Expr
    point: Ball
    box: Ball
    delay: Ball
    value: Ball
    gradient: Ball
    rate: Ball


class Landing(NamedTuple):
    """The run's next stay starts `lag` after its last one ended. From the true switch to then, the solution of the
    new `mode` is in `box`. `resets` gives the new value of every variable."""

    mode: Mode
    resets: tuple[Expr, ...]
    lag: Ball
    box: Ball


def swept(mode: Mode, start: Ball, span: float) -> Ball:
    """A box that the mode's solutions from `start` do not leave within `span`, forwards or backwards."""
    room = 1.25 * span * mode.flow(start).magnitude
    for _ in range(2 * _TRIES):
        needed = raised(span * mode.flow(start.widened(room)).magnitude)
        if (needed <= room).all():
            return start.widened(needed)
        room = 1.25 * needed
    raise Unproved("the flow is not defined there, or the time of a switch is too uncertain; try a lower tol")


def crossing_of(mode: Mode, candidates: Iterable[Expr], point: Ball, error: Zonotope) -> Crossing:
    """One step of Newton's method in intervals, on the candidate that the run is closest to crossing."""
    count, columns = len(mode.levels), [mode.columns[level] for level in candidates if level in mode.columns]
    here = mode.watched(point)
    distances = np.nan_to_num((here[:count].magnitude / abs(here.middle[count:]))[columns], nan=np.inf)
    if not columns:
        raise Unproved("the run switches where no guard or invariant changes")
    column = columns[distances.argmin()]
    level, value, start = mode.levels[column], here[column], point.widened(error.extent)
    gradient = jacobian_of((level,), mode.symbols)(start)
    values = value.widened(error.along(gradient))
    span = 1.25 * (values / here[count + column]).magnitude
    for _ in range(_TRIES):
        if not np.isfinite(span):
            break
        box = swept(mode, start, span)
        nearby = mode.watched(box)
        rate = nearby[count + column]
        if rate.signs == ANY_SIGN or not nearby[column].bounded:
            break
        delay = -values / rate
        if delay.magnitude < span:
            return Crossing(level, point, box, delay, value, gradient, rate)
        span = 1.25 * delay.magnitude
    raise Unproved(f"the run grazes the border {quoted(show(level) + ' == 0')}: it may touch, cross or miss it")


def carried(error: Zonotope, crossing: Crossing, before: Mode, landing: Landing, target: Ball) -> Zonotope:
    """The error after a switch, at which the run goes on from `target`.

    Both solutions are continued to the run's time of the switch. The error then depends linearly on the one before,
    through the saltation matrix, which accounts for the reset and for the delay.
    """
    size = len(before.symbols)
    slopes = jacobian_of(landing.resets, before.symbols)(crossing.box).reshape(size, size)
    velocity = landing.mode.flow(landing.box)
    kick = (slopes @ before.flow(crossing.box) - velocity) / crossing.rate
    saltation = slopes - kick[:, None] * crossing.gradient
    offset = functions(landing.resets, before.symbols)(crossing.point) - target
    offset = offset + velocity * landing.lag - kick * crossing.value
    return error.mapped(saltation.middle, rounding(saltation), offset.magnitude)


def landing_of(crossing: Crossing, update: Values, mode: Mode, lag: Ball) -> Landing:
    resets = new_values(update, mode.symbols)
    box = swept(mode, functions(resets, mode.symbols)(crossing.box), (lag - crossing.delay).magnitude)
    return Landing(mode, resets, lag, box)


def at_start(point: Ball) -> Crossing:
    """Time 0, as a crossing that has no delay."""
    zero = Ball(np.float64(0.0))
    return Crossing(TIME, point, point, zero, zero, Ball(0.0 * point.middle), zero + 1.0)
