"""Showing that nothing happens between two switches: no edge becomes enabled, and no invariant ends."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ...expressions.smooth import branches, mirrored, outcomes, rate_of
from ...expressions.symbolic import Expr, substitute
from ...numerics.intervals.ball import ANY_SIGN, Ball
from ...numerics.tape import ZERO
from .cascade import MOST_DERIVATIVES, Cascade
from .component import Mode, functions
from .defect import Pieces, cut
from .facts import resting
from .reference import Reference, range_of

_PARTS = 16
_AT_A_TIME = 8  # undecided cells that are cut in one round, plus a few for each hundred cells
_NARROWEST = 1e-13  # a cell, as a share of the time


class Undecided(NamedTuple):
    time: float
    question: str


class Watch:
    """Follows the signs of a mode's levels on the open stretch of time between two true switches.

    No interval can give the sign of a level next to a switch at which it vanishes. There the sign follows from that
    of a derivative: of `leads[level]` after the entry. The levels in `steady` keep the signs that they entered with.
    """

    def __init__(self, mode: Mode, entry: Cascade, values: dict[Any, Expr]) -> None:
        self.mode = mode
        self.steady: dict[Expr, int] = {}
        self.leads: dict[Expr, Expr] = {}
        still = resting(values, mode.flows)
        for level, rate in zip(mode.levels, mode.rates, strict=True):
            if rate == 0:
                self.steady[level] = entry.signs(level)
            elif entry.signs(level) == ZERO:
                self._find_lead(level, rate, entry, still)
        self._watched = functions((*mode.levels, *mode.rates, *self.leads.values()), mode.symbols)

    def _find_lead(self, level: Expr, rate: Expr, entry: Cascade, still: dict[Any, Expr]) -> None:
        for _ in range(MOST_DERIVATIVES):
            if branches(rate) or entry.signs(rate) != ZERO:
                self.leads[level] = rate
                return
            if substitute(rate, still) == 0:
                self.steady[level] = ZERO
                return
            rate = rate_of(rate, self.mode.flows)

    def first_undecided(
        self, reference: Reference, pieces: Pieces | None, errors: Any, edges: list[Ball], zeros: Collection[Expr]
    ) -> Undecided | None:
        """`edges` are the box around the entry and, if the exit is known, the box around that, where `zeros` vanish.

        What is undecided in the first has the time -inf, and in the second +inf.
        """
        boxes = [edge[None] for edge in edges]
        starts = ends = np.empty(0)
        if pieces is not None:
            starts, ends = pieces.starts[: len(errors)], pieces.ends[: len(errors)]
            boxes.insert(1, pieces.ranges[: len(errors)].widened(errors))
        signs, budget = self._signs(self._watched(Ball.join(boxes))), 20_000 + 50 * len(starts)
        while len(undecided := np.flatnonzero((failures := self._failures(signs, zeros)).any(0))):
            first, inner = undecided[0] - 1, undecided[(undecided > 0) & (undecided <= len(starts))] - 1
            inner = inner[ends[inner] - starts[inner] > _NARROWEST * ends[-1:]][: _AT_A_TIME + len(starts) // 32]
            if not len(inner) or inner[0] != first or len(starts) > budget:
                time = -np.inf if first < 0 else np.append(starts, np.inf)[first]
                return Undecided(time, self.mode.obligations[failures[:, first + 1].argmax()].question)
            counts = np.ones(len(starts), int)
            counts[inner] = _PARTS
            starts, ends, parents = cut(starts, ends, counts)
            errors, new = errors[parents], np.flatnonzero(counts[parents] > 1)
            signs = np.concatenate([signs[:1], signs[parents + 1], signs[len(counts) + 1 :]])
            signs[new + 1] = self._finer_signs(reference, starts[new], ends[new], errors[new])
        return None

    def _signs(self, values: Ball) -> Any:
        """For each cell, the signs of the levels, of their rates, and of the leads."""
        count, signs = len(self.mode.levels), values.signs
        if self._watched.curved:  # a derivative says nothing where its level may be undefined
            owners = [*range(count), *map(self.mode.columns.__getitem__, self.leads)]
            signs[:, count:] = np.where(values.bounded[:, owners], signs[:, count:], ANY_SIGN)
        return signs

    def _finer_signs(self, reference: Reference, starts: Any, ends: Any, errors: Any) -> Any:
        """With the mean-value form as well, which is far tighter on a short cell."""
        (series, radii), count = reference.series(starts, ends), len(self.mode.levels)
        values = self._watched(Ball.join([range_of(series)[None], series[:1]]).widened(errors))
        signs = self._signs(values[0])
        about_centre = values[1, :, :count].widened(values[0, :, count : 2 * count].magnitude * radii)
        signs[:, :count] &= np.where(values[0, :, :count].bounded, about_centre.signs, ANY_SIGN)
        return signs

    def _failures(self, signs: Any, zeros: Collection[Expr]) -> Any:
        """For each obligation and cell, whether it may fail there."""
        columns, count = self.mode.columns, len(self.mode.levels)
        known = signs[:, :count].copy()
        for level, fixed in self.steady.items():
            if fixed != ANY_SIGN:
                known[:, columns[level]] = fixed
        for column, level in enumerate(self.leads, 2 * count):
            known[: _monotone(signs[:, column]), columns[level]] = signs[0, column]
        for level in zeros:
            rates = signs[::-1, count + columns[level]]
            known[len(known) - _monotone(rates) :, columns[level]] = mirrored(rates[0])
        failures = np.empty((len(self.mode.obligations), len(known)), bool)
        for row, obligation in enumerate(self.mode.obligations):
            failures[row] = outcomes(obligation.logic, lambda level: known[:, columns[level]])[1]
        return failures


def _monotone(signs: Any) -> int:
    """For how many cells from the first a sign is known, and the same."""
    return 0 if signs[0] == ANY_SIGN else int(np.append(signs == signs[0], False).argmin())
