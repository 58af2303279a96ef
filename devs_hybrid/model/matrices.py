"""Linear systems given by their matrices."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from ..errors import ModelError
from ..expressions.symbolic import Expr, apply, exact, symbol
from .automaton import Automaton

_WRITTEN_LATE = ("locations", "initially")


class LinearSystem(Automaton):
    """The automaton `x' = A x + B u`, with the states `x1`, `x2`, ... and the free inputs `u1`, `u2`, ....

    `initial` and `inputs` hold a number or a `(low, high)` range for each. With `basis`, the initial states are
    `basis @ z` for every `z` within `initial`. The linear engines read the matrices as they are; the expressions, which
    take minutes for a million entries, are written only when something else asks for them.
    """

    def __init__(
        self, name: str, A: Any, initial: Sequence[Any], B: Any = None, inputs: Sequence[Any] = (), basis: Any = None
    ) -> None:
        self.box, ranges = _ranges(initial, f"{name}, initial"), _ranges(inputs, f"{name}, inputs")
        size = len(self.box)
        pushes = np.zeros((size, 0)) if B is None else B
        self.matrix = np.hstack(
            [_matrix(A, (size, size), f"{name}, A"), _matrix(pushes, (size, len(ranges)), f"{name}, B")]
        )
        self.basis = None if basis is None else _matrix(basis, (size, size), f"{name}, basis")
        starts = self.box.tolist() if basis is None else [(-math.inf, math.inf)] * size
        super().__init__(
            name,
            state={f"x{number}": tuple(ends) for number, ends in enumerate(starts, 1)},
            inputs={f"u{number}": tuple(ends) for number, ends in enumerate(ranges.tolist(), 1)},
        )
        self._written = False
        for member in _WRITTEN_LATE:
            delattr(self, member)

    def without_expressions(self) -> Automaton | None:
        """An automaton with the same names and no flows. None once expressions exist, as they may have changed."""
        if self._written:
            return None
        bare = copy.copy(self)
        bare._written, bare.locations, bare.initially = True, {}, sympy.true
        return bare.location("always")

    def __getattr__(self, member: str) -> Any:
        if member not in _WRITTEN_LATE:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {member!r}")
        symbols = [symbol(name) for name in (*self.state, *self.inputs)]
        flow = {name: _dot(row, symbols) for name, row in zip(self.state, self.matrix, strict=True)}
        sides = []
        for row, (low, high) in zip(self._inverse_basis(), self.box, strict=False):
            value = _dot(row, symbols)
            sides += [apply(sympy.Ge, value, exact(low)), apply(sympy.Le, value, exact(high))]
        self._written, self.locations, self.initially = True, {}, sympy.And(*sides)
        return getattr(self.location("always", flow), member)

    def _inverse_basis(self) -> np.ndarray:
        if self.basis is not None and np.linalg.cond(self.basis) > 1e12:
            raise ModelError(f"{self.name}, basis: it is singular; give it independent columns, and zeros in initial")
        return np.zeros((0, 0)) if self.basis is None else np.linalg.inv(self.basis)


def _dot(row: np.ndarray, symbols: Sequence[Expr]) -> Expr:
    return sympy.Add(*(exact(row[column]) * symbols[column] for column in np.flatnonzero(row).tolist()))


def _matrix(value: Any, shape: tuple[int, int], where: str) -> np.ndarray:
    try:
        matrix = np.array(value.toarray() if hasattr(value, "toarray") else value, dtype=float)
    except (TypeError, ValueError):
        matrix = np.full(shape, np.nan)
    if matrix.shape != shape or not np.isfinite(matrix).all():
        raise ModelError(f"{where}: expected {shape[0]} rows of {shape[1]} finite numbers each")
    return matrix


def _ranges(values: Any, where: str) -> np.ndarray:
    try:
        ranges = np.array([np.broadcast_to(np.array(value, dtype=float), 2) for value in values]).reshape(-1, 2)
    except (TypeError, ValueError):
        ranges = np.full((1, 2), np.nan)
    if not (np.isfinite(ranges).all() and (ranges[:, 0] <= ranges[:, 1]).all()):
        raise ModelError(f"{where}: expected a list of finite numbers or (low, high) ranges")
    return ranges
