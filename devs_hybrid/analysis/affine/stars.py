"""Generalized stars: their images under resets, and aggregates of several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..product import Transition
from .coordinates import Coordinates
from .predicate import Constraint, Predicate, Solver

NOISE = 1e-11  # of the size of the terms of a sum: how far rounding may have moved it
_FLAT = 1e-12  # an aggregate gets no coordinate in a direction in which it is this thin
_MOST_SOLVED = 32  # coordinates up to which an aggregate is fitted by linear programs, and not by boxes
_TURNS = np.linspace(0.0, 2.0 * np.pi, 16, endpoint=False)


class Star(NamedTuple):
    """The states `center + basis @ alpha` whose `alpha` satisfies the predicate.

    `size` is how large each coordinate has been, which says how much rounding it may carry.
    """

    center: np.ndarray
    basis: np.ndarray
    predicate: Predicate
    size: np.ndarray

    @classmethod
    def fresh(cls, center: np.ndarray, basis: np.ndarray, predicate: Predicate) -> Star:
        return cls(center, basis, predicate, np.abs(center) + np.abs(basis).sum(axis=1))

    def magnitudes(self) -> np.ndarray:
        return np.abs(self.center) + np.abs(self.basis).sum(axis=1)

    def choice_ranges(self, transition: Transition, coordinates: Coordinates) -> tuple[np.ndarray, np.ndarray]:
        """The middle and the radius of all that each choice of a reset can be."""
        lows, highs = (coordinates.rows([ends[side] or {} for ends in transition.choices.values()]) for side in (0, 1))
        low = lows @ self.center + self.predicate.box_range(lows @ self.basis)[0]
        high = highs @ self.center + self.predicate.box_range(highs @ self.basis)[1]
        return 0.5 * (low + high), np.maximum(0.5 * (high - low), 0.0)

    def after(self, transition: Transition, coordinates: Coordinates) -> Star:
        """The star after a reset. Its predicate has a coordinate more for each choice from a range."""
        star, names = self, list(transition.choices)
        if names:
            middle, radius = self.choice_ranges(transition, coordinates)
            basis = np.pad(self.basis, (0, len(names)))
            basis[-len(names) :, -len(names) :] = np.diag(radius)
            star = Star(np.append(self.center, middle), basis, self.predicate, self.size)
            solver = Solver(self.predicate.widened(basis.shape[1]))
            forms = [atom.form for atom in transition.condition if atom.form.keys() & transition.choices.keys()]
            for row in coordinates.rows(forms, names):
                limit = NOISE * np.abs(row) @ star.magnitudes() - row @ star.center
                if solver.predicate.box_range(row @ basis)[1] > limit:
                    solver.add(Constraint(row @ basis, limit))
            star = star._replace(predicate=solver.predicate)
        rows = coordinates.rows(list(transition.update.values()), names)
        changed = [coordinates.index[name] for name in transition.update]
        center, basis, size = (array[: len(coordinates)].copy() for array in (star.center, star.basis, star.size))
        center[changed], basis[changed] = rows @ star.center, rows @ star.basis
        size[changed] = np.abs(rows) @ star.magnitudes()
        return Star(center, basis, star.predicate, size)


class Aggregate:
    """A star that encloses others: a box along their principal axes, cut by their bounds in each coordinate.

    A state `z` in it has `alpha = inverse @ (z - star.center)`.
    """

    def __init__(self, members: Sequence[Star]) -> None:
        self.members, self._solvers = members, [Solver(member.predicate) for member in members]
        size = np.max([member.size for member in members], axis=0)
        boxes = np.array([member.center + member.predicate.box_range(member.basis) for member in members])
        free = np.flatnonzero(np.ptp(boxes, axis=(0, 1)) > _FLAT * size)
        self._solved = len(free) <= _MOST_SOLVED
        axes = np.eye(len(size))[free]
        self._lows, self._highs, points = self._extents(axes)
        low, high = self._lows.min(axis=0), self._highs.max(axis=0)
        self._free, self._width = free, np.maximum(high - low, _FLAT * size[free])
        points = (points[:, free] - points[:, free].mean(axis=0)) / self._width
        turn = np.linalg.eigh(points.T @ points)[1].T
        directions = (turn / self._width) @ axes
        lows, highs, _ = self._extents(directions)
        middle, radius = 0.5 * (highs.max(axis=0) + lows.min(axis=0)), 0.5 * (highs.max(axis=0) - lows.min(axis=0))
        wide = radius > _FLAT * np.maximum(np.abs(directions) @ size * 1e-3, 1.0)
        back = axes.T @ (turn * self._width).T
        center = members[0].center.copy()
        center[free] = (back @ middle)[free]
        basis, self.inverse = back[:, wide] * radius[wide], directions[wide] / radius[wide, None]
        solver = Solver(Predicate.cube(basis.shape[1]))
        for sign, ends in ((1.0, high), (-1.0, low)) if self._solved else ():
            for row, limit in zip(sign * basis[free], sign * (ends - center[free]) + _FLAT * size[free], strict=True):
                if np.abs(row).sum() > limit:
                    solver.add(Constraint(row, limit))
        self.star, self._solvers = Star(center, basis, solver.predicate, size), []

    def nearest_first(self, alpha: np.ndarray) -> list[int]:
        """The numbers of the members, by their distance from a point."""
        state = (self.star.center + self.star.basis @ alpha[: len(self.inverse)])[self._free]
        outside = np.maximum(np.maximum(self._lows - state, state - self._highs), 0.0) / self._width
        return np.argsort((outside**2).sum(axis=1), kind="stable").tolist()

    def narrowed(self, predicate: Predicate, number: int) -> Predicate | None:
        """A predicate that starts with this star's coordinates, rewritten to start with those of a member.

        None if it is plainly empty.
        """
        member, own = self.members[number], len(self.inverse)
        matrix, shift = self.inverse @ member.basis, self.inverse @ (member.center - self.star.center)
        low, high = (np.append(a, b[own:]) for a, b in zip(member.predicate[:2], predicate[:2], strict=True))
        solver = Solver(Predicate(low, high, member.predicate.constraints))
        sides = [
            Constraint(sign * np.eye(1, own, position)[0], sign * ends[position])
            for sign, ends in ((1.0, predicate.high), (-1.0, predicate.low))
            for position in np.flatnonzero(sign * ends[:own] < 1.0).tolist()
        ]
        for row, limit in (*sides, *reversed(predicate.constraints)):
            head = np.pad(row[:own], (0, max(own - len(row), 0)))
            new = Constraint(
                np.concatenate([head @ matrix, row[own:]]), limit - head @ shift + NOISE * np.abs(head).sum()
            )
            least, most = solver.predicate.box_range(new.row)
            if least > new.limit:
                return None
            if most > new.limit:
                solver.add(new)
        return None if solver.is_empty() else solver.predicate

    def _extents(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The least and the greatest value of each member in each direction, and points that show their shape."""
        lows, highs, points = [], [], []
        for (center, basis, predicate, _), solver in zip(self.members, self._solvers, strict=True):
            rows = directions @ basis
            low, high = predicate.box_range(rows)
            middle, half = 0.5 * (predicate.low + predicate.high), 0.5 * (predicate.high - predicate.low)
            found = [solver.furthest(row) for row in (*-rows, *rows)] if self._solved and predicate.constraints else []
            if found and all(alpha is not None for alpha in found):
                alphas = np.array(found)
                low, high = (rows @ alphas.T).min(axis=1), (rows @ alphas.T).max(axis=1)
                points.append(center + alphas @ basis.T)
            else:
                points.append(center + basis @ middle + np.vstack([(basis * half).T, -(basis * half).T, 0 * center]))
            lows.append(directions @ center + low)
            highs.append(directions @ center + high)
        return np.array(lows), np.array(highs), np.vstack(points)


def outline(solver: Solver, rows: np.ndarray) -> np.ndarray:
    """Points on the rim of a star's shadow in a plane."""
    low, high = solver.predicate.box_range(rows)
    widths = high - low
    if widths.all():
        directions = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]) / widths
    else:
        directions = np.array([[1.0, 1.0], [-1.0, -1.0]])
    found = (solver.furthest(direction @ rows) for direction in directions)
    return np.array([rows @ alpha for alpha in found if alpha is not None])
