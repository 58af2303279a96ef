"""A star as it flows, seen only through the rows of a watch."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ..affine.predicate import Constraint, Predicate, Solver
from ..affine.stars import NOISE, Star
from .domains import Watch

_OPEN = 1e-9  # of a set's width: how far it must reach into a strict inequality, which exceeds the solver's tolerance
ROUNDING = 2.0**-49  # of the size of its terms: how far a few operations move a sum
_FIRST_BLOCK, _LARGEST_BLOCK = 32, 1024  # samples
_MOST_ENTRIES = 2**21


class Block:
    """The rows of a watch at the samples from `start` to `stop`, as functions of a star's alpha (Algorithm 1).

    The box of the predicate settles most of them at once: `possible` and `certain` say, for each sample and row,
    whether some point of the box satisfies it, and whether all do.
    """

    def __init__(self, watch: Watch, star: Star, predicate: Predicate, start: int, stop: int, age: int) -> None:
        """The star is `age` samples into its run."""
        self.start, self.stop, self.projection = start, stop, watch.projection
        with np.errstate(all="ignore"):
            self.projection.extend(stop)
            rows, spread = self.projection.rows[start:stop], self.projection.spread[start:stop]
            self.slopes, self.offsets = rows @ star.basis, rows @ star.center
            width = np.abs(self.slopes).sum(axis=2) + spread
            self.scale = np.abs(rows) @ star.size + spread + self.projection.drift[start:stop]
            noise = np.where(self.projection.is_steady, min(ROUNDING * (1 + age / 16), NOISE), NOISE) * self.scale
            margin = np.where(watch.unsafe, ROUNDING * self.scale, noise)  # the replay tells a violation from rounding
            self.limits = np.where(watch.strict, -margin - _OPEN * width - 1e-300, noise) - self.offsets
            low, high = predicate.box_range(self.slopes)
            self.low, self.high = low - spread, high + spread
            self.possible, self.certain = self.low <= self.limits, self.high <= self.limits
            usual = (
                np.abs(self.offsets)
                + width
                + self.projection.drift[start:stop]
                + np.abs(self.projection.rows[0]) @ star.size
            )
            self.is_lost = ~((noise <= 1e-4 * usual) & np.isfinite(usual)).all(axis=1)

    def row(self, k: int, index: int) -> np.ndarray:
        """Its coefficients: for the star's own coordinates, then for the inputs of each step so far."""
        return np.concatenate([self.slopes[k - self.start, index], self.projection.effects[:k, index][::-1].ravel()])

    def constraints(self, k: int, test: Iterable[int], every: bool = False) -> list[Constraint]:
        """Some rows as constraints, without those that are certain unless `every` is set."""
        at = k - self.start
        return [Constraint(self.row(k, i), self.limits[at, i]) for i in test if every or not self.certain[at, i]]

    def may_hold(self, test: list[int]) -> np.ndarray:
        return self.possible[:, test].all(axis=1)


def blocks(watch: Watch, star: Star, solver: Solver, start: int, stop: int, age: int) -> Iterator[Block]:
    """Ever longer blocks, so that a short stay costs little. Each also has the sample before its first."""
    length, entries = _FIRST_BLOCK, len(watch.strict) * max(star.basis.shape)
    while start < stop:
        end = min(start + length, stop)
        yield Block(watch, star, solver.predicate, max(start - 1, 0), end, age)
        start, length = end, min(2 * length, max(_FIRST_BLOCK, _MOST_ENTRIES // (entries + 1)), _LARGEST_BLOCK)
