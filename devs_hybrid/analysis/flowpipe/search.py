"""One pass over all runs up to the horizon, in the order of time."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...expressions.linear import CLOCK, ONE
from ..affine.initial import initial_stars
from ..affine.predicate import Predicate, Solver
from ..affine.stars import Star
from ..budget import Budget
from .clocks import Exact
from .jumps import pinned, restricted, successors, without_inputs
from .pipe import Piece, Pipe, Precision, Window
from .sets import extent, joined
from .system import ContinuousSystem, Domain

_MOST_WIDENINGS = 40


class Unsettled(Exception):
    """Runs return to a domain again and again in no time, and no box was found that holds them all."""


class _Waiting(NamedTuple):
    earliest: float
    serial: int
    latest: float
    piece: Piece


class _Box(NamedTuple):
    """States whose entry into a domain is being followed, at any time from the earliest to the horizon."""

    low: np.ndarray
    high: np.ndarray
    exact: Exact
    widenings: int


class Search:
    """Iterate over `doubts()` to run it. If there are none, no run is unsafe."""

    def __init__(self, system: ContinuousSystem, precision: Precision, budget: Budget) -> None:
        self.system, self.precision, self.budget = system, precision, budget
        self.pipes: list[Pipe] = []
        self.is_complete = False
        self._queue: list[tuple[float, int, Any]] = []
        self._waiting: dict[Any, list[_Waiting]] = {}
        self._boxes: dict[Domain, _Box] = {}
        self._serials = itertools.count()

    def doubts(self) -> Iterator[Window]:
        """The windows in which a run may be unsafe, or may slide."""
        for piece in self._initial():
            self._enqueue(piece)
        while self._queue:
            _, serial, key = heapq.heappop(self._queue)
            if not self._waiting[key] or self._waiting[key][0].serial != serial:
                continue  # it was joined to an earlier one
            if (entering := self._unless_covered(self._next_group(self._waiting[key]))) is None:
                continue
            self.budget.spend(1)
            self.pipes.append(Pipe(self.system, entering, self.precision, self.budget))
            for window in self.pipes[-1].windows():
                if window.way.target is None:
                    yield window
                else:
                    for piece in successors(window):
                        self._enqueue(piece)
        self.is_complete = True

    def last_time(self) -> float:
        """No run goes on for longer than this."""
        return max((pipe.latest + pipe.duration for pipe in self.pipes), default=0.0)

    def _initial(self) -> Iterator[Piece]:
        product, coordinates, exact = self.system.product, self.system.coordinates, {CLOCK: Fraction(0)}
        for name, value in product.resolved.variables.items():
            low, high = product.ends(value, f"{product.resolved.name}, initial value of {name}")
            exact |= {name: Fraction(low.get(ONE, 0))} if low is not None and low == high else {}
        for star, domain in itertools.product(initial_stars(self.system), self.system.domains(product.initial)):
            start = pinned(without_inputs(star, coordinates), exact, coordinates)
            if self.system.may_start_in(domain) and (
                cut := restricted(start, domain.cell, coordinates, domain.flow.rounding)
            ):
                yield Piece(domain, cut, exact)

    def _enqueue(self, piece: Piece) -> None:
        """Pieces that differ in a counter or another exact constant are never joined, nor are initial ones."""
        constants = frozenset((k, v) for k, v in piece.exact.items() if piece.domain.steady.get(k) == 0)
        (earliest, latest), serial = piece.times(self.system), next(self._serials)
        key = (piece.domain, constants) if piece.window else serial
        heapq.heappush(self._waiting.setdefault(key, []), _Waiting(earliest, serial, latest, piece))
        heapq.heappush(self._queue, (earliest, serial, key))

    def _next_group(self, waiting: list[_Waiting]) -> Piece:
        """The earliest piece, joined with its share of those that overlap it in time."""
        most, group = math.ceil(len(waiting) / self.precision.groups), [heapq.heappop(waiting)]
        latest = group[0].latest
        while waiting and len(group) < most and waiting[0].earliest <= latest:
            group.append(heapq.heappop(waiting))
            latest = max(latest, group[-1].latest)
        pieces, earliest = [member.piece for member in group], group[0].earliest
        domain, entries = pieces[0].domain, pieces[0].entries
        then, until, stalls = entries.get(domain, (-math.inf, -math.inf, 0))
        has_stalled = domain in entries and earliest - then <= self.precision.tolerance * (until - then) + 1e-9 * then
        entries = entries | {domain: (earliest, latest, stalls + 1 if has_stalled else 0)}
        exact = _common([piece.exact for piece in pieces])
        star = joined([piece.star for piece in pieces]) if pieces[0].window else pieces[0].star
        star = pinned(star, exact, self.system.coordinates)
        origin = pieces[0].origin if len({piece.origin for piece in pieces}) == 1 else None
        return Piece(domain, star, exact, pieces[len(pieces) // 2].window, entries, earliest, origin)

    def _unless_covered(self, piece: Piece) -> Piece | None:
        """Zeno runs never reach the horizon, so the search must close on them: with a box that they cannot leave."""
        box, has_stalled = self._boxes.get(piece.domain), piece.entries[piece.domain][2] > self.precision.patience
        if box is None and not has_stalled:
            return piece
        coordinates, solver = self.system.coordinates, Solver(piece.star.predicate)
        low, high = np.array([extent(piece.star, row, solver) for row in np.eye(len(coordinates))]).T
        clock = coordinates.index[CLOCK]
        low[clock], high[clock] = max(low[clock], piece.since), float(self.system.until)
        if box and box.exact.items() <= piece.exact.items() and (box.low <= low).all() and (high <= box.high).all():
            return None
        if not has_stalled:
            return piece
        box = box or _Box(low, high, {name: value for name, value in piece.exact.items() if name != CLOCK}, 0)
        if box.widenings == _MOST_WIDENINGS:
            raise Unsettled(self.system.product.label(piece.domain.places))
        # A side that has to move goes a little further, and more so each time, so that it comes to rest.
        extra = self.precision.tolerance * 1.25**box.widenings * (np.maximum(high, box.high) - np.minimum(low, box.low))
        low, high = np.where(low < box.low, low - extra, box.low), np.where(high > box.high, high + extra, box.high)
        low[clock], exact = max(low[clock], min(piece.since, box.low[clock])), _common([box.exact, piece.exact])
        self._boxes[piece.domain] = _Box(low, high, exact, box.widenings + 1)
        basis = np.diag(0.5 * (high - low))[:, high > low]
        star = Star.fresh(0.5 * (low + high), basis, Predicate.cube(basis.shape[1]))
        return replace(piece, star=star, exact=exact, since=low[clock], origin=None)


def _common(values: Sequence[Exact]) -> Exact:
    return {name: value for name, value in values[0].items() if all(other.get(name) == value for other in values)}
