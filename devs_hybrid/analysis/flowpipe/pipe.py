"""Following a set of states through one domain, and finding when each exit may be open."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...expressions.linear import CLOCK, Cell
from ..affine.predicate import Constraint, Predicate, Solver
from ..affine.stars import Star
from ..budget import Budget
from .clocks import Exact, Timing, timing, value_of
from .sets import any_inputs, at_most_zero, extent, within
from .system import ContinuousSystem, Domain, Exit
from .tube import Block, Sample, Tube

_ZOOM, _MOST_ZOOMS = 16, 6  # steps into which a window is cut, and how often

Step = tuple[Block, int]


class Precision(NamedTuple):
    """What one pass of the search settles for. Each `level` is finer than the one before."""

    level: int

    @property
    def tolerance(self) -> float:
        """The error of a step, as a share of the size of what is watched."""
        return 2.0 ** (-8 - 3 * self.level)

    @property
    def slices(self) -> int:
        """Into how many parts a long window is cut."""
        return 8 << self.level

    @property
    def groups(self) -> int:
        """Into about how many sets those are joined that enter one domain together."""
        return 1 << self.level

    @property
    def patience(self) -> int:
        """How often runs may return to a domain with no time gained, before a box is sought that holds them all."""
        return 4**self.level


class Window(NamedTuple):
    """From `start` to `end` after the entry, an exit may be open. It is most nearly so at `best`.

    Clocks and constants alone would give it `timing`.
    """

    pipe: Pipe
    way: Exit
    timing: Timing
    start: float
    end: float
    best: float


@dataclass(eq=False)
class Piece:
    """States that enter a domain, through a `window` unless they are initial."""

    domain: Domain
    star: Star
    exact: Exact
    window: Window | None = None
    entries: dict[Domain, tuple[float, float, int]] = field(default_factory=dict)  # last times, and stalls so far
    since: float = 0.0  # no run enters earlier, though the star may have grown to say so
    origin: Domain | None = None  # the domain that all its runs have just left with no reset

    def times(self, system: ContinuousSystem) -> tuple[float, float]:
        low, high = extent(self.star, system.coordinates.rows([{CLOCK: 1}])[0], Solver(self.star.predicate))
        return max(low, self.since), max(high, self.since)


class Pipe:
    """The states that flow from a piece, for at most `duration`. Each of the `cuts` holds from its time on."""

    def __init__(self, system: ContinuousSystem, piece: Piece, precision: Precision, budget: Budget) -> None:
        self.system, self.piece, self.precision, self.budget = system, piece, precision, budget
        self.earliest, self.latest = piece.times(system)
        self.cuts: list[tuple[float, Constraint]] = []
        self.duration, self._longest = 0.0, Fraction(0)
        if piece.domain.kind == "flowing":  # a little more than is left, as `earliest` is rounded
            self._longest = max(system.until - Fraction(self.earliest) * (1 - Fraction(1, 2**40)), Fraction(0))
        self.stay = self.timing(piece.domain.cell)
        if self.stay is not None:
            self._longest = self.stay.end

    def timing(self, cell: Cell) -> Timing | None:
        return timing(cell, self.piece.exact, self.piece.domain.steady, self._longest)

    def tube(self, rows: np.ndarray, since: float = 0.0, tolerance: float = 1.0, with_inputs: bool = False) -> Tube:
        """For the runs that are still in the domain at the time `since`."""
        star = self.piece.star._replace(predicate=self.predicate(since))
        star = any_inputs(star, self.system.coordinates) if with_inputs else star
        return Tube(self.piece.domain.flow, star, rows, min(tolerance, self.precision.tolerance), self.budget)

    def predicate(self, time: float) -> Predicate:
        solver = Solver(self.piece.star.predicate)
        cuts = [constraint for since, constraint in self.cuts if since <= time]
        for constraint in cuts[-4 * self.precision.slices :]:  # the latest imply most of the others
            solver.add(constraint)
        return solver.predicate

    def windows(self) -> Iterator[Window]:
        """Those of the exits into the unsafe set come first."""
        if self.stay is None or self.stay.start > 0:
            self.stay = None
            return
        exits = self.system.exits(self.piece.domain, self.piece.origin)
        ways = [(way, when) for way in exits if (when := self.timing(way.cell)) and not self._is_barred(way)]
        cells = [self.stay.rest, *(when.rest for _, when in ways)]
        rows, tests = watched(self.system, cells)
        found: list[list[Step]] = [[] for _ in ways]
        for block, count in self._sweep(self.tube(rows), tests[0]):
            for steps, (_, when), test in zip(found, ways, tests[1:], strict=True):
                timely = (block.times[1:] >= float(when.start)) & (block.times[:-1] <= float(when.end))
                steps += [(block, k) for k in np.flatnonzero((timely & possible(block, test))[:count]).tolist()]
        for steps, (way, when), test in zip(found, ways, tests[1:], strict=True):
            zooms = 2 + self.precision.level if way.target else _MOST_ZOOMS
            for run in _runs(steps):
                yield from (Window(self, way, when, *times) for times in self._narrowed(run, when, test, zooms))

    def _is_barred(self, way: Exit) -> bool:
        """This proves a bound such as `x > 22` for runs that start right on it, where any enclosure would fail."""
        values = (value_of(form, self.piece.exact) for form in way.barriers)
        return any(value is not None and value >= 0 for value in values)

    def _sweep(self, tube: Tube, test: list[int]) -> Iterator[tuple[Block, int]]:
        """Blocks, and how many of their steps some run may start without having left the domain."""
        solver = Solver(tube.star.predicate)
        for block in tube.blocks(tube.start, float(self._longest)):
            gone = np.flatnonzero((block.low[:, test] > 0).any(axis=1))
            count = int(gone[0]) if len(gone) else block.count
            leaving = np.flatnonzero((block.high[: count + 1, test] > 0).any(axis=1))
            for k in leaving[leaving < count][:: 1 + len(leaving) // self.precision.slices].tolist():
                if not self._cut(solver, block, k, test):
                    count = k
                    break
            self.duration = float(block.times[count])
            yield block, count
            if count < block.count:
                return

    def _cut(self, solver: Solver, block: Block, k: int, test: list[int]) -> bool:
        """Keep the part of the star that may be in the domain at a sample, and say whether there is any."""
        offsets = block.offsets[k] - block.spread[k] - block.noise[k]
        constraints = [at_most_zero(offsets[i], block.slopes[k, i]) for i in test if block.high[k, i] > 0]
        if not solver.allows(constraints):
            return False
        self.cuts += [(float(block.times[k]), constraint) for constraint in constraints if solver.cut(constraint)]
        return True

    def _narrowed(
        self, run: list[Step], when: Timing, test: list[int], zooms: int, before: float = math.inf
    ) -> Iterator[tuple[float, ...]]:
        """Steps that may meet a cell are cut finer, for as long as that rules out much of them."""
        first = next((index for index, step in enumerate(run) if self._meets(step, test)), None)
        if first is None:
            return
        last = next(index for index in reversed(range(len(run))) if index == first or self._meets(run[index], test))
        (block, k), (final, j) = run[first], run[last]
        start, end = max(block.times[k], float(when.start)), min(final.times[j + 1], float(when.end))
        if not (test and zooms and 0 < end - start < 0.5 * before):
            if start <= end:
                yield float(start), float(end), min(max(_deepest(run[first : last + 1], test), start), end)
            return
        tube, sample = block.tube, block.sample(k)
        finer = tube.blocks(skip(tube, sample, start), end, _ZOOM)
        for part in _runs([(each, k) for each in finer for k in np.flatnonzero(possible(each, test)).tolist()]):
            yield from self._narrowed(part, when, test, zooms - 1, end - start)

    def _meets(self, step: Step, test: list[int]) -> bool:
        """Whether the rows may be at most zero together. Each alone may be, over the box of the predicate."""
        block, k = step
        undecided = [i for i in test if max(block.high[k : k + 2, i]) + block.deviation[k, i] > 0]
        predicate = self.predicate(block.times[k])
        rows = block.tube.start.rows[undecided]
        is_one_form = len(rows) == 1 or (len(rows) == 2 and not (rows[0] + rows[1]).any())
        if not undecided or (is_one_form and not self.cuts and not predicate.constraints):
            return True
        self.budget.spend()
        star = block.during(k)
        star = star._replace(predicate=predicate.widened(star.basis.shape[1]))
        return within(star, star.center[undecided], star.basis[undecided]) is not None


def watched(system: ContinuousSystem, cells: Sequence[Cell]) -> tuple[np.ndarray, list[list[int]]]:
    """The distinct forms of some cells as rows, and for each cell the numbers of its own."""
    numbers: dict[int, int] = {}
    tests = [[numbers.setdefault(id(atom.form), len(numbers)) for atom in cell] for cell in cells]
    forms = {id(atom.form): atom.form for cell in cells for atom in cell}
    return system.coordinates.rows(list(forms.values())), tests


def possible(block: Block, test: list[int]) -> np.ndarray:
    return np.asarray((block.least()[:, test] <= 0).all(axis=1))


def skip(tube: Tube, sample: Sample, time: float) -> Sample:
    if time <= sample.time:
        return sample
    block = tube.last_block(sample, time)
    return block.sample(block.count)


def _runs(steps: list[Step]) -> Iterator[list[Step]]:
    """Steps that follow each other."""
    gaps = [i for i, ((a, j), (b, k)) in enumerate(itertools.pairwise(steps), 1) if a.times[j + 1] < b.times[k]]
    return (steps[first:last] for first, last in itertools.pairwise([0, *gaps, len(steps)]) if first < last)


def _deepest(steps: list[Step], test: list[int]) -> float:
    """The sample at which the rows reach furthest below zero."""
    samples = [*steps, (steps[-1][0], steps[-1][1] + 1)]
    lows = np.array([block.low[k, test] for block, k in samples])
    depths = (lows / (np.abs(lows).max(axis=0) + 1e-300)).max(axis=1, initial=-1.0)
    block, k = samples[int(depths.argmin())]
    return float(block.times[k])
