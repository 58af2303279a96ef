"""The search over flowpipes (Algorithm 4), with aggregation and deaggregation on demand."""

from __future__ import annotations

import heapq
import itertools
from typing import Any, NamedTuple

import numpy as np

from ..affine.initial import initial_stars
from ..affine.predicate import Solver
from ..budget import Budget, Exhausted
from .flowpipe import Flowpipe, Piece
from .system import SampledSystem


class Path(NamedTuple):
    """Pieces from an initial one on, and values for the coordinates that they add to the predicate, in that order."""

    pieces: list[Piece]
    alpha: np.ndarray


class Search:
    """All waiting pieces that enter one location flow on as one aggregate.

    An aggregate is split in halves when it takes an edge that none of its members takes, or when it is to blame for
    a way into the unsafe set that no run follows. So aggregation changes no verdict.
    """

    def __init__(self, system: SampledSystem, budget: Budget, aggregate: bool, deaggregate: bool, trim: bool) -> None:
        self.system, self.budget = system, budget
        self.aggregate, self.deaggregate, self.trim = aggregate, deaggregate, trim
        self.pipes: list[Flowpipe] = []
        self.candidate: Path | None = None  # a way into the unsafe set that steps over an equality
        self.splits, self.stepped_over = 0, False
        self._queue: list[tuple[Any, ...]] = []
        self._waiting: dict[Any, list[Piece]] = {}
        self._serials = itertools.count(1)

    def run(self) -> Path | None:
        """A run into the unsafe set, if there is one."""
        for star in initial_stars(self.system):
            start = Piece(self.system.product.initial, None, None, 0, star.predicate)
            start.star = star
            self._enqueue(start)
        while self._queue:
            *_, key = heapq.heappop(self._queue)
            members = [piece for piece in self._waiting.pop(key, ()) if not piece.dropped]
            if members and not (self.candidate and members[0].tentative):
                self.budget.spend(1)
                self.pipes.append(Flowpipe(self.system, members))
                for member in members:
                    member.owner = self.pipes[-1]
                if path := self._follow(self.pipes[-1]):
                    return path
        return None

    def last_sample(self) -> int:
        """No run goes on for longer than this."""
        ends: dict[Flowpipe | None, int] = {None: 0}
        for pipe in self.pipes:
            ends[pipe] = max(ends.get(piece.source, self.system.steps) + piece.k for piece in pipe.members)
        return min(max((ends[pipe] + pipe.last for pipe in self.pipes), default=0), self.system.steps)

    def _enqueue(self, piece: Piece) -> None:
        serial, domain = next(self._serials), piece.way and piece.way.domain
        key = (piece.places, domain, piece.barred, piece.family, piece.tentative, piece.is_transient)
        self._waiting.setdefault(key if self.aggregate and piece.source else serial, []).append(piece)
        # The halves of the latest split go first, which leads straight down to a counterexample if there is one.
        order = (piece.tentative, -piece.family, piece.first, serial)
        heapq.heappush(self._queue, (*order, key if self.aggregate and piece.source else serial))

    def _follow(self, pipe: Flowpipe) -> Path | None:
        by_way: dict[Any, list[Piece]] = {}
        for piece in pipe.sweep(self.trim, self.budget):
            assert piece.way
            if not piece.way.is_unsafe:
                by_way.setdefault(piece.way, []).append(piece)
            elif not (piece.tentative and self.candidate):
                found = self._trace_back(piece)
                if isinstance(found, Flowpipe):
                    self._split(found)
                    return None
                if not piece.tentative:
                    return found
                self.candidate = found
        for pieces in by_way.values() if self.deaggregate and not pipe.is_exact else ():
            if culprit := self._blame(pieces):
                self._split(culprit)
                return None
        pipe.successors = [piece for pieces in by_way.values() for piece in pieces]
        for piece in pipe.successors:
            self.stepped_over |= piece.tentative
            self._enqueue(piece)
        return None

    def _blame(self, pieces: list[Piece]) -> Flowpipe | None:
        """The nearest aggregate, unless one of its members takes this exit at one of a few samples."""
        culprit = None
        for position in dict.fromkeys(round(share * (len(pieces) - 1)) for share in (0.5, 0.25, 0.75, 0.0, 1.0)):
            found = self._trace_back(pieces[position], levels=1)
            if not isinstance(found, Flowpipe):
                return None
            culprit = found
        return culprit

    def _trace_back(self, piece: Piece, levels: float = np.inf) -> Path | Flowpipe:
        """Replace each aggregate behind a piece by a member that leads there too, or name one that has none."""
        pieces, predicate = [piece], piece.predicate
        while (pipe := pieces[-1].source) and levels > 0:
            member = pipe.lead
            if pipe.aggregate:
                point = Solver(predicate).inner_point()
                for number in pipe.aggregate.nearest_first(predicate.low if point is None else point):
                    self.budget.spend()
                    if narrowed := pipe.aggregate.narrowed(predicate, number):
                        member, predicate, levels = pipe.members[number], narrowed, levels - 1
                        break
                else:
                    return pipe
            pieces.append(member)
        point = Solver(predicate).inner_point() if pieces[-1].source is None else predicate.low
        if point is None:
            raise Exhausted("a set touches the unsafe one within rounding; add a margin to the property")
        return Path(pieces[::-1], point)

    def _split(self, pipe: Flowpipe) -> None:
        if not self.deaggregate:
            raise Exhausted("an aggregate meets the unsafe set, and no run was found in it; allow deaggregation")
        self.splits += 1
        self._drop(pipe)
        groups: dict[Any, list[Piece]] = {}
        for piece in pipe.members:
            groups.setdefault((piece.source, piece.way), []).append(piece)
        parts = list(groups.values()) if len(groups) > 1 else [[p] for p in sorted(pipe.members, key=lambda p: p.k)]
        for half in (parts[len(parts) // 2 :], parts[: len(parts) // 2]):
            family = next(self._serials)
            for piece in itertools.chain(*half):
                piece.family = family
                self._enqueue(piece)

    def _drop(self, pipe: Flowpipe) -> None:
        """Forget what followed from a flowpipe. Pieces that were aggregated with that wait again."""
        pipe.dropped, dropping, orphans = True, [pipe], []
        while dropping:
            for piece in dropping.pop().successors:
                piece.dropped = True
                if piece.owner and not piece.owner.dropped:
                    piece.owner.dropped = True
                    dropping.append(piece.owner)
                    orphans += piece.owner.members
        for piece in orphans:
            if not piece.dropped:
                self._enqueue(piece)
        self.pipes = [other for other in self.pipes if not other.dropped]
