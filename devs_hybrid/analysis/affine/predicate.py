"""The predicates of stars, and the linear programs that answer questions about them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ...extras import require
from ..budget import Exhausted

highspy = require("highspy", "verify", "verifying linear flows")

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",  # it would throw away the basis of the last solution
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


class Constraint(NamedTuple):
    """`row @ alpha <= limit`. The row may be shorter than alpha."""

    row: np.ndarray
    limit: float


class Predicate(NamedTuple):
    """A box within [-1, 1] in each coordinate, and further constraints."""

    low: np.ndarray
    high: np.ndarray
    constraints: tuple[Constraint, ...] = ()

    @classmethod
    def cube(cls, size: int) -> Predicate:
        return cls(-np.ones(size), np.ones(size))

    def widened(self, size: int) -> Predicate:
        """With new coordinates at the end, up to `size` in all."""
        more = np.ones(size - len(self.low))
        return Predicate(np.concatenate([self.low, -more]), np.concatenate([self.high, more]), self.constraints)

    def box_range(self, rows: np.ndarray) -> tuple[Any, Any]:
        """The least and the greatest value of each row over the box."""
        low, high = self.low[: rows.shape[-1]], self.high[: rows.shape[-1]]
        middle, reach = rows @ (0.5 * (low + high)), np.abs(rows) @ (0.5 * (high - low))
        return middle - reach, middle + reach


class Solver:
    """A predicate that can be narrowed. It keeps one linear program, so that each solve starts from the last.

    Most questions are settled by the box alone; the program is built when the first one is not.
    """

    def __init__(self, predicate: Predicate) -> None:
        self.predicate = predicate
        self._program: Any = None
        self._pruned = len(predicate.constraints)

    def widen(self, size: int) -> None:
        if (more := size - len(self.predicate.low)) > 0:
            self.predicate = self.predicate.widened(size)
            if self._program is not None:
                self._program.addVars(more, -np.ones(more), np.ones(more))

    def furthest(self, row: np.ndarray) -> np.ndarray | None:
        """A point at which `row` is greatest, or None if there is no point."""
        low, high, constraints = self.predicate
        row = np.concatenate([row, np.zeros(len(low) - len(row))])
        if (low > high).any():
            return None
        if not constraints:
            return np.where(row > 0, high, low)
        program = self._built()
        program.changeColsCost(len(row), np.arange(len(row), dtype=np.int32), -row / (np.abs(row).max() or 1.0))
        return _solution(program)

    def greatest(self, row: np.ndarray) -> float:
        point = self.furthest(row)
        return -np.inf if point is None else float(row @ point[: len(row)])

    def allows(self, constraints: Iterable[Constraint]) -> bool:
        """Whether some point satisfies these constraints too."""
        open_ones = []
        for row, limit in constraints:
            low, high = self.predicate.box_range(row)
            if low > limit:
                return False
            open_ones += [Constraint(row, limit)] if high > limit else []
        if len(open_ones) == 1:
            return -self.greatest(-open_ones[0].row) <= open_ones[0].limit
        with self.within(open_ones):
            return not open_ones or not self.is_empty()

    def is_empty(self) -> bool:
        low, high, constraints = self.predicate
        return bool((low > high).any() or (constraints and _solution(self._built()) is None))

    @contextmanager
    def within(self, constraints: Iterable[Constraint]) -> Iterator[None]:
        """Narrow the predicate for a while."""
        before = self.predicate
        for constraint in constraints:
            self.add(constraint)
        try:
            yield
        finally:
            self._drop(range(len(before.constraints), len(self.predicate.constraints)))
            self._set_box(before.low, before.high)

    def add(self, constraint: Constraint, fold: bool = True) -> None:
        """With `fold`, a constraint on one coordinate becomes a side of the box."""
        (row, limit), (low, high, constraints) = constraint, self.predicate
        read = np.flatnonzero(row)
        if len(read) == 1 and fold:
            low, high, position = low.copy(), high.copy(), read[0]
            if row[position] > 0:
                high[position] = min(high[position], limit / row[position])
            else:
                low[position] = max(low[position], limit / row[position])
            self._set_box(low, high)
        elif len(read):
            self.predicate = Predicate(low, high, (*constraints, constraint))
            if self._program is not None:
                _add_row(self._program, constraint)

    def cut(self, constraint: Constraint) -> bool:
        """Add a constraint unless it is implied, and say whether it was added. These are the three trimming rules."""
        if self.predicate.box_range(constraint.row)[1] <= constraint.limit:
            return False
        if self.greatest(constraint.row) <= constraint.limit:
            return False
        self.add(constraint)
        # Pruning costs a program for each constraint, so it waits until their number has doubled.
        if len(self.predicate.constraints) >= 2 * self._pruned + 4:
            self.prune()
        return True

    def prune(self) -> None:
        """Drop the constraints that the others imply."""
        for position in reversed(range(0 if self.is_empty() else len(self.predicate.constraints))):
            row, limit = self.predicate.constraints[position]
            self._built().changeRowBounds(position, -np.inf, np.inf)
            if self.greatest(row) <= limit:
                self._drop([position])
            else:
                self._built().changeRowBounds(position, -np.inf, limit / np.abs(row).max())
        self._pruned = len(self.predicate.constraints)

    def inner_point(self) -> np.ndarray | None:
        """A point that satisfies the constraints with as much to spare as possible."""
        low, high, constraints = self.predicate
        if (low > high).any() or not constraints:
            return 0.5 * (low + high) if (low <= high).all() else None
        for sign, ends in ((1.0, high), (-1.0, low)):  # a constraint that became a side of the box wants room too
            narrowed = np.flatnonzero((sign * ends < 1.0) & (low < high)).tolist()
            constraints += tuple(Constraint(sign * np.eye(1, len(low), i)[0], sign * ends[i]) for i in narrowed)
        rows = [np.append(np.pad(row, (0, len(low) - len(row))), np.abs(row).sum()) for row, _ in constraints]
        spared = tuple(Constraint(row, limit) for row, (_, limit) in zip(rows, constraints, strict=True))
        point = Solver(Predicate(np.append(low, 0.0), np.append(high, 1.0), spared)).furthest(
            np.append(np.zeros(len(low)), 1.0)
        )
        return None if point is None else np.clip(point[:-1], low, high)

    def _set_box(self, low: np.ndarray, high: np.ndarray) -> None:
        if self._program is not None and (low is not self.predicate.low or high is not self.predicate.high):
            self._program.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
        self.predicate = Predicate(low, high, self.predicate.constraints)

    def _drop(self, positions: Sequence[int]) -> None:
        if positions:
            kept = tuple(c for position, c in enumerate(self.predicate.constraints) if position not in positions)
            self.predicate = self.predicate._replace(constraints=kept)
            if self._program is not None:
                self._program.deleteRows(len(positions), np.array(positions, dtype=np.int32))

    def _built(self) -> Any:
        if self._program is None:
            low, high, constraints = self.predicate
            program: Any = highspy.Highs()
            for option, value in _OPTIONS.items():
                program.setOptionValue(option, value)
            program.addVars(len(low), low, high)
            for constraint in constraints:
                _add_row(program, constraint)
            self._program = program
        return self._program


def _add_row(program: Any, constraint: Constraint) -> None:
    row, limit = constraint
    read, size = np.flatnonzero(row).astype(np.int32), np.abs(row).max()
    program.addRow(-np.inf, limit / size, len(read), read, row[read] / size)


def _solution(program: Any) -> np.ndarray | None:
    status = highspy.HighsModelStatus
    for strategy in (1, 1, 4):  # dual simplex from the last basis, then afresh, then primal simplex
        program.setOptionValue("simplex_strategy", strategy)
        program.run()
        if (outcome := program.getModelStatus()) == status.kOptimal:
            return np.array(program.getSolution().col_value)
        if outcome == status.kInfeasible:
            return None
        program.clearSolver()
    raise Exhausted("a linear program is too ill-conditioned to solve; rescale the variables")
