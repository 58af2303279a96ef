"""The states that leave a pipe through a window, as they enter the next domain."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ...expressions.linear import ONE, Cell, Form, names_of
from ..affine.coordinates import Coordinates
from ..affine.stars import Star
from . import clocks
from .clocks import Exact
from .pipe import Piece, Window, skip
from .sets import any_inputs, enlarged, within


def exact_at_exit(window: Window) -> Exact:
    piece, way, when = window.pipe.piece, window.way, window.timing
    exact = clocks.after(piece.exact, piece.domain.steady, when.start if when.start == when.end else None)
    for form in way.equalities:
        if len(read := form.keys() - {ONE}) == 1:
            exact[min(read)] = -Fraction(form.get(ONE, 0)) / form[min(read)]
    return exact


def successors(window: Window) -> Iterator[Piece]:
    pipe, way, when = window.pipe, window.way, window.timing
    coordinates, domain = pipe.system.coordinates, pipe.piece.domain
    assert way.target
    exact = exact_at_exit(window)
    later, update = dict(exact), way.transition.update if way.transition else {}
    for name, form in update.items():
        later.pop(name, None)
        later |= {} if (value := clocks.value_of(form, exact)) is None else {name: value}
    with_inputs = tuple(
        atom
        for atom in way.condition
        if atom.form.keys() & pipe.system.inputs and atom.form.keys() <= coordinates.index.keys()
    )
    reads_inputs = names_of(way.condition).union(*update.values()) & pipe.system.inputs
    for states in _slices(window):
        star = any_inputs(states, coordinates) if reads_inputs else states
        if not (cut := restricted(star, when.rest + with_inputs, coordinates, domain.flow.rounding)):
            continue
        star = pinned(cut, exact, coordinates)
        if way.transition:
            star = star.after(way.transition, coordinates)
            changed = np.array([name in update for name in coordinates.names])
            star = enlarged(star, domain.flow.rounding * star.size * changed)
        star = pinned(without_inputs(star, coordinates), later, coordinates)
        yield Piece(
            way.target, star, later, window, pipe.piece.entries, pipe.earliest, domain if way.keeps_state else None
        )


def _slices(window: Window) -> Iterator[Star]:
    """Stars that together hold all states of a window that are on the exit's equalities."""
    pipe, coordinates = window.pipe, window.pipe.system.coordinates
    tube = pipe.tube(np.eye(len(coordinates)), window.start)
    if window.start == window.end:
        block = tube.last_block(tube.start, window.end)
        yield block.at(block.count)
        return
    sample = skip(tube, tube.start, window.start)
    block = next(tube.blocks(sample, window.end))
    if block.count == 1 and block.times[-1] == window.end:
        widths = block.greatest()[0] - block.least()[0]
        if (block.looseness(0) <= 0.25 * widths / pipe.precision.slices + tube.tolerance**2 * block.scale[1]).all():
            yield _projected(block.during(0), tube.star.basis.shape[1], window.way.equalities, coordinates)
            return
    for block in tube.blocks(sample, window.end, pipe.precision.slices):
        yield from map(block.during, range(block.count))


def _projected(star: Star, motion: int, zeros: list[Form], coordinates: Coordinates) -> Star:
    """The star moved along the flow onto an equality that it crosses. The states that are on it stay where they are.

    Unlike a constraint, this leaves a zonotope, so that a thousand switches need no linear program.
    """
    for row in coordinates.rows(zeros):
        slopes = row @ star.basis
        if 4.0 * abs(slopes[motion]) > np.abs(slopes).sum():
            direction = star.basis[:, motion] / slopes[motion]
            error = len(row) * 2.0**-51 * (star.size + np.abs(direction) * (np.abs(row) @ star.size))
            center, basis = star.center - direction * (row @ star.center), star.basis - np.outer(direction, slopes)
            return enlarged(Star.fresh(center, basis, star.predicate), error)
    return star


def restricted(star: Star, cell: Cell, coordinates: Coordinates, rounding: float) -> Star | None:
    """The part of a star within a cell, or None if it has none."""
    rows = coordinates.rows([atom.form for atom in cell])
    solver = within(star, rows @ star.center - rounding * np.abs(rows) @ star.magnitudes(), rows @ star.basis)
    return star._replace(predicate=solver.predicate) if solver else None


def pinned(star: Star, exact: Exact, coordinates: Coordinates) -> Star:
    """With the values that are known exactly in place of their enclosures."""
    values = {ONE: 1.0} | {name: float(value) for name, value in exact.items()}
    center, basis, known = star.center.copy(), star.basis.copy(), [coordinates.index[name] for name in values]
    center[known], basis[known] = list(values.values()), 0.0
    return Star.fresh(center, basis, star.predicate)


def without_inputs(star: Star, coordinates: Coordinates) -> Star:
    """An input has no memory, so its coordinate is zero but in a jump that reads it."""
    return pinned(star, dict.fromkeys(coordinates.inputs, Fraction(0)), coordinates)
