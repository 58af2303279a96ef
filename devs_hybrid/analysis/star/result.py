"""The reachable set of the sampled runs."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ...expressions.linear import Atom, Cell, Form, Region, both
from ..affine.predicate import Solver
from ..affine.stars import outline
from ..product import Places
from ..reach import Reach
from .domains import Watch
from .flowpipe import Flowpipe
from .search import Search
from .tube import Block, blocks

_MOST_DRAWN, _MOST_DRAWN_BY_PROGRAMS = 5000, 500  # samples in a plot
_NO_RAYS = np.zeros((0, 2))


class Stars(Reach):
    """The states at the samples, within the invariants. Each question follows the flowpipes again, on its own rows."""

    def __init__(self, search: Search, complete: bool) -> None:
        exact = all(pipe.is_exact and not pipe.lead.tentative for pipe in search.pipes)
        super().__init__(search.system.product, search.system.unsafe, complete, exact)
        self._pipes = search.pipes

    def _places(self) -> list[Places]:
        return list(dict.fromkeys(pipe.lead.places for pipe in self._pipes))

    def _ranges(self, places: Places, form: Form, region: Region) -> Iterator[tuple[float, float]]:
        least, most = np.inf, -np.inf
        for _, k, block, solver, test in self._samples(places, [form], region):
            at = k - block.start
            offset = block.offsets[at, 0]
            if least <= offset + block.low[at, 0] and offset + block.high[at, 0] <= most:
                continue
            row = block.row(k, 0)
            with solver.within(block.constraints(k, test)):
                low, high = offset - solver.greatest(-row), offset + solver.greatest(row)
            if np.isfinite([low, high]).all():
                least, most = min(least, low), max(most, high)
                yield low, high

    def _outlines(self, places: Places, x: Form, y: Form) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each sample is joined to the one drawn before it."""
        needs_programs = any(pipe.cuts or pipe.star.predicate.constraints for pipe in self._pipes)
        stride = 1 + sum(pipe.last for pipe in self._pipes) // (
            _MOST_DRAWN_BY_PROGRAMS if needs_programs else _MOST_DRAWN
        )
        previous: dict[tuple[Flowpipe, tuple[int, ...]], tuple[int, np.ndarray]] = {}
        for pipe, k, block, solver, test in self._samples(places, [x, y], [()]):
            if k % stride == 0 or k >= pipe.last - 1:
                with solver.within(block.constraints(k, test)):
                    points = outline(solver, np.array([block.row(k, 0), block.row(k, 1)]))
                if len(points):
                    points = points + block.offsets[k - block.start, :2]
                    then, earlier = previous.get((pipe, tuple(test)), previous.get((pipe, ()), (k, points)))
                    previous[pipe, tuple(test)] = k, points
                    yield np.vstack([earlier, points]) if k - then <= stride else points, _NO_RAYS

    def _samples(
        self, places: Places, forms: Sequence[Form], region: Region
    ) -> Iterator[tuple[Flowpipe, int, Block, Solver, list[int]]]:
        """Each sample that may meet the region: with a block whose first rows are `forms`, and the rows to meet."""
        lead: Cell = tuple(Atom(form) for form in forms)
        inside, watches = both(region, self._product.invariant(places)), {}
        for pipe in (pipe for pipe in self._pipes if pipe.lead.places == places):
            dynamics, solver, cuts = pipe.domain.dynamics, Solver(pipe.star.predicate), deque(pipe.cuts)
            if dynamics not in watches:
                watches[dynamics] = Watch.of(dynamics, [lead, *region, *inside])
            watch, done = watches[dynamics], -1
            # An edge may lead to a state outside the invariant of another automaton, and a run may start there.
            on_arrival, later = watch.tests[1 : 1 + len(region)], watch.tests[1 + len(region) :]
            for block in blocks(watch, pipe.star, solver, 0, pipe.last + 1, pipe.first):
                for k in range(done + 1, block.stop):
                    for test in on_arrival if k == 0 and pipe.lead.barred is not None else later:
                        if block.possible[k - block.start, test].all():
                            solver.widen(pipe.star.basis.shape[1] + k * dynamics.push.shape[1])
                            while cuts and cuts[0][0] < k:
                                solver.cut(cuts.popleft()[1])
                            yield pipe, k, block, solver, test
                done = block.stop - 1
