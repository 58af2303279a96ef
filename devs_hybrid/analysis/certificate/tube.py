"""Carrying the error through one stay."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...numerics.intervals.ball import Ball, raised
from ...numerics.intervals.flow import Zonotope, propagators, rounding
from .component import Mode
from .defect import Pieces, batch_size

_TRIES = 4  # to find room for the error in one piece


class Tube(NamedTuple):
    """`errors[i]` bounds the distance between the run and the mode's true solution throughout piece i.

    If it does not cover all pieces, `reason` says why. Else `final` holds the error at the end.
    """

    errors: Any
    final: Zonotope
    reason: str


def tube_around(mode: Mode, pieces: Pieces, error: Zonotope, limits: Any) -> Tube:
    """The Jacobian is enclosed over the run's range plus some room. That is valid for as long as the error that
    follows from it stays strictly within the room; where it does not, the room is enlarged."""
    found, done, tries, needed = [np.empty((0, len(limits)))], 0, 0, error.extent
    size = min(batch_size(mode), 256)
    while done < len(pieces.starts):
        span = slice(done, done + size)
        ranges = pieces.ranges[span]
        room = np.where(mode.curved_in, ranges.radius / 8.0 + 4.0 * needed + 1e-9 * ranges.magnitude, np.inf)
        errors, states = _advance(mode, pieces, span, error, room)
        proved = int(np.append(((errors < room) & (errors < limits)).all(1), False).argmin())
        found.append(errors[:proved])
        done, error, tries = done + proved, states[proved], 0 if proved else tries + 1
        needed = errors[min(proved, len(errors) - 1)]
        if proved < len(errors) and (tries == _TRIES or not (needed < limits).all()):
            return Tube(np.concatenate(found), error, _reason(mode, pieces, done, needed / limits))
    return Tube(np.concatenate(found), error, "")


def _advance(mode: Mode, pieces: Pieces, span: slice, error: Zonotope, room: Any) -> tuple[Any, list[Zonotope]]:
    """The bound in each piece, and the error at the start of each and after the last."""
    jacobians = mode.jacobian(pieces.ranges[span].widened(np.where(mode.curved_in, room, 0.0)))
    defined = jacobians.bounded.all((1, 2))
    jacobians[~defined] = Ball(0.0)
    defects = np.where(defined[:, None], pieces.defects[span], np.nan)[..., None]
    transition, peak, integral = propagators(jacobians, Ball(pieces.ends[span]) - pieces.starts[span])
    driven = integral @ defects
    uncertainty = integral @ jacobians.radius
    spreads = rounding(transition) + uncertainty @ peak
    added = (driven + uncertainty @ driven)[..., 0] + pieces.jumps[span]
    states = [error]
    for step in zip(transition.middle, spreads, added, strict=True):
        states.append(states[-1].mapped(*step))
    extents = np.array([state.extent for state in states[:-1]])
    return raised((peak @ extents[..., None] + driven)[..., 0]), states


def _reason(mode: Mode, pieces: Pieces, index: int, excess: Any) -> str:
    names = [name.name for name in mode.symbols]
    smooth = np.isfinite(pieces.defects[index]) & mode.jacobian(pieces.ranges[index]).bounded.all(2)[0]
    if not smooth.all():
        return f"the flow of {names[smooth.argmin()]} is not smooth there, or not defined"
    if np.isnan(excess).any():
        return "the error band reaches a point at which the flow is not smooth, or not defined"
    return f"the error band of {names[excess.argmax()]} grows too wide; lower tol or use a method of higher order"
