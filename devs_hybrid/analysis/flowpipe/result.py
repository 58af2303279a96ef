"""An enclosure of the states that are reached at any instant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...expressions.linear import Atom, Cell, Form, Region, both
from ..affine.predicate import Solver
from ..affine.stars import Star, outline
from ..budget import Budget
from ..product import Places
from ..reach import Reach
from .pipe import Pipe, possible, skip, watched
from .search import Search
from .sets import extent, within
from .tube import Block

_TOLERANCE = 1e-4  # of a question's rows
_STEPS = 256  # at least, in all; more of them make a condition on the states sharper
_NO_RAYS = np.zeros((0, 2))


class Flowpipes(Reach):
    """Each question follows the pipes again, on its own rows."""

    def __init__(self, search: Search) -> None:
        super().__init__(search.system.product, search.system.unsafe, search.is_complete, False)
        self._system, self._pipes = search.system, [pipe for pipe in search.pipes if pipe.stay]
        self._total = sum(pipe.duration for pipe in self._pipes)
        budget = Budget(self._product.resolved.name, math.inf, False)  # the search's own has run out by now
        for pipe in self._pipes:
            pipe.budget = budget

    def _places(self) -> list[Places]:
        return list(dict.fromkeys(pipe.piece.domain.places for pipe in self._pipes))

    def _ranges(self, places: Places, form: Form, region: Region) -> Iterator[tuple[float, float]]:
        least, most = math.inf, -math.inf
        for pipe, block, steps, test in self._blocks(places, [form], region):
            lows, highs = block.least()[steps, 0], block.greatest()[steps, 0]
            # The steps that promise most go first, so that few others need a linear program.
            for index in np.argsort(-np.maximum(highs - highs.max(), lows.min() - lows), kind="stable").tolist():
                if lows[index] < least or highs[index] > most:
                    low, high = lows[index], highs[index]
                    if not (found := self._part(pipe, block, steps[index], test)):
                        continue
                    if found[1].predicate.constraints or test or pipe.cuts:
                        tight = extent(found[0], np.eye(1, len(found[0].center))[0], found[1])
                        low, high = max(low, tight[0]), min(high, tight[1])
                    least, most = min(least, low), max(most, high)
                    yield low, high

    def _outlines(self, places: Places, x: Form, y: Form) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for pipe, block, steps, test in self._blocks(places, [x, y], [()], 30 * _TOLERANCE):
            for k in steps:
                if found := self._part(pipe, block, k, test):
                    star, solver = found
                    if len(points := outline(solver, star.basis[:2])):
                        yield points + star.center[:2], _NO_RAYS

    def _part(self, pipe: Pipe, block: Block, k: int, test: list[int]) -> tuple[Star, Solver] | None:
        star = block.during(k)
        star = star._replace(predicate=pipe.predicate(block.times[k]).widened(star.basis.shape[1]))
        solver = within(star, star.center[test], star.basis[test])
        return (star, solver) if solver else None

    def _blocks(
        self, places: Places, forms: Sequence[Form], region: Region, tolerance: float = _TOLERANCE
    ) -> Iterator[tuple[Pipe, Block, list[int], list[int]]]:
        """Blocks whose first rows are `forms`, with the steps that may meet the region, and the rows to meet."""
        lead: Cell = tuple(Atom(dict(form)) for form in forms)
        for pipe in (pipe for pipe in self._pipes if pipe.piece.domain.places == places):
            domain = pipe.piece.domain
            for cell in both(region, [domain.condition], [domain.cell], [self._system.input_box]):
                if (when := pipe.timing(cell)) is None or float(when.start) > pipe.duration:
                    continue
                rows, (_, test) = watched(self._system, [lead, when.rest])
                tube = pipe.tube(rows, tolerance=tolerance, with_inputs=True)
                start, end = float(when.start), min(float(when.end), pipe.duration)
                share = _STEPS * pipe.duration / (self._total or 1.0)
                for block in tube.blocks(skip(tube, tube.start, start), end, 2 ** math.ceil(math.log2(max(share, 1)))):
                    if steps := np.flatnonzero(possible(block, test)).tolist():
                        yield pipe, block, steps, test
