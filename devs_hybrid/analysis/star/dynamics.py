"""Affine dynamics over one step, and linear conditions carried backwards through it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...extras import require
from ..affine.coordinates import Coordinates
from ..affine.predicate import Predicate
from ..affine.stars import Star
from ..budget import Exhausted

linalg = require("scipy.linalg", "verify", "the star engine")

_MOST_ENTRIES = 2**26  # of one table of rows: 512 MiB


class Dynamics:
    """`z' = rates @ z`. Over one step, `z` becomes `advance @ z + push @ w`, with each `w` in [-1, 1].

    An input is held for one step, and then takes any value in its range.
    """

    def __init__(self, coordinates: Coordinates, rates: np.ndarray, step: float) -> None:
        self.coordinates, self.rates, self.step = coordinates, rates, step
        self.push = np.zeros((len(coordinates), len(coordinates.inputs)))
        for column, (name, (low, high)) in enumerate(coordinates.inputs.items()):
            self.push[coordinates.index[name], column] = 0.5 * (high - low)
        self._powers: list[np.ndarray] = []
        self._pushes = [self.push]

    def over(self, span: float) -> np.ndarray:
        """What becomes of `z` in a span of time, with the inputs held."""
        matrix = linalg.expm(self.rates * span)
        # Clocks and constants are set exactly, so that they do not pick up the rounding of the others.
        steady = ~self.rates[:, :-1].any(axis=1)
        matrix[steady] = np.eye(len(matrix))[steady] + span * self.rates[steady]
        return matrix

    @cached_property
    def advance(self) -> np.ndarray:
        matrix = self.over(self.step)
        for name, (low, high) in self.coordinates.inputs.items():
            matrix[self.coordinates.index[name]] = 0.0
            matrix[self.coordinates.index[name], -1] = 0.5 * (low + high)
        return matrix

    def moved(self, star: Star, steps: int, predicate: Predicate) -> Star:
        """A star some steps on. Its predicate has a coordinate more for each input at each step."""
        columns = self.advanced(np.column_stack([star.center, star.basis]), steps)
        basis = np.column_stack([columns[:, 1:], *self.pushes(steps)])
        later = Star(columns[:, 0], basis, predicate.widened(basis.shape[1]), star.size)
        return later._replace(size=np.maximum(star.size, later.magnitudes()))

    def advanced(self, columns: np.ndarray, steps: int) -> np.ndarray:
        """`advance ** steps @ columns`, by repeated squaring where that is less work."""
        if steps * columns.shape[1] <= len(columns) and not self._powers:
            for _ in range(steps):
                columns = self.advance @ columns
            return columns
        for bit in range(steps.bit_length()):
            if bit == len(self._powers):
                self._powers.append(self._powers[-1] @ self._powers[-1] if bit else self.advance)
            columns = self._powers[bit] @ columns if steps >> bit & 1 else columns
        return columns

    def pushes(self, steps: int) -> list[np.ndarray]:
        """How the inputs chosen in each of `steps` steps show in the state after the last."""
        while self.push.size and len(self._pushes) < steps:
            self._pushes.append(self.advance @ self._pushes[-1])
        return self._pushes[:steps][::-1]


class Projection:
    """Some rows, carried backwards: `rows[k] @ z` is their value k steps after `z`, but for the inputs meanwhile.

    A step costs one product with as many vectors as there are rows, however many the state has, and every star that
    flows with these dynamics shares the result.
    """

    def __init__(self, dynamics: Dynamics, rows: np.ndarray) -> None:
        self.dynamics, self.rows = dynamics, rows[None]
        self._rates = rows @ dynamics.rates
        self.is_steady = ~self._rates[:, :-1].any(axis=1) & ~(rows @ dynamics.push).any(axis=1)
        self.effects = self.rows @ dynamics.push  # of the inputs chosen k steps ago
        self.spread = np.zeros((1, len(rows)))  # the most that all inputs so far can add
        self.drift = np.abs(self.rows[:, :, -1])  # how large the constant term has been, whatever has cancelled since

    def extend(self, count: int) -> None:
        """Have the rows for this many samples."""
        if count <= len(self.rows):
            return
        if count * self.rows[0].size > _MOST_ENTRIES:
            raise Exhausted(f"{count} steps of this model take too much memory; raise step or lower until")
        known, advance = len(self.rows), self.dynamics.advance
        count = max(count, known + known // 4)  # so that copying stays a small share of the work
        self.rows = np.concatenate([self.rows, np.empty((count - known, *self.rows.shape[1:]))])
        for k in range(known, count):
            np.matmul(self.rows[k - 1], advance, out=self.rows[k])
        # A clock's row is worked out at once, so that a large offset is not rounded in every step.
        steady, times = np.flatnonzero(self.is_steady), np.arange(count)[:, None] * self.dynamics.step
        self.rows[:, steady] = self.rows[0, steady]
        self.rows[:, steady, -1] += times * self._rates[steady, -1]
        self.effects = self.rows @ self.dynamics.push
        self.drift = np.maximum.accumulate(np.abs(self.rows[:, :, -1]))
        self.spread = np.concatenate([self.spread[:1], np.cumsum(np.abs(self.effects[:-1]).sum(axis=2), axis=0)])
