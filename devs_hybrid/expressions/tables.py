"""Lookup tables in expressions: straight lines between points, and constant beyond them."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from ..errors import ModelError, quoted
from .symbolic import Expr, apply, exact

MAX_POINTS = 100_000
MOST_WRITTEN_OUT = 32  # points of a table that analyses read as a conditional
Numbers = NDArray[np.float64]


class Table(sympy.AtomicExpr):
    """The data. `axes` holds the points of each input. A lookup in a table that `unfolds` becomes a conditional."""

    is_commutative = True
    name: str
    axes: tuple[Numbers, ...]
    values: Numbers
    unfolds: bool
    _digest: str

    def __new__(cls, name: str, axes: tuple[Numbers, ...], values: Numbers, unfolds: bool = False) -> Table:
        table: Table = super().__new__(cls)
        table.name, table.axes, table.values, table.unfolds = name, axes, values, unfolds
        table._digest = f"{values.shape}{hashlib.sha256(b''.join(a.tobytes() for a in (*axes, values))).hexdigest()}"
        return table

    def __reduce_ex__(self, protocol: Any) -> Any:
        return Table, (self.name, self.axes, self.values, self.unfolds)

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self._digest, self.unfolds

    def _sympystr(self, printer: Any) -> str:
        return self.name

    @cached_property
    def padded(self) -> list[list[float]]:
        """Each axis and the values, with a further point at both ends that continues the table as a constant."""
        axes = [np.pad(axis, 1, "reflect", reflect_type="odd") for axis in self.axes]
        return [numbers.ravel().tolist() for numbers in (*axes, np.pad(self.values, 1, "edge"))]

    def for_analyses(self) -> Table:
        unfolds = len(self.axes) == 1 and self.values.size <= MOST_WRITTEN_OUT
        return Table(self.name, self.axes, self.values, unfolds)

    def piece(self, arguments: Sequence[Expr], cells: Sequence[int], index: tuple[int, ...] = ()) -> Expr:
        """The formula that holds in one cell. On each axis, cell k ends at point k, so cell 0 lies before them all."""
        if len(index) == len(self.axes):
            return exact(self.values[index])
        axis, x, cell = self.axes[len(index)], arguments[len(index)], cells[len(index)]
        if not 0 < cell < len(axis):
            return self.piece(arguments, cells, (*index, max(cell - 1, 0)))
        low, high = (self.piece(arguments, cells, (*index, k)) for k in (cell - 1, cell))
        return low + (high - low) / (exact(axis[cell]) - exact(axis[cell - 1])) * (x - exact(axis[cell - 1]))

    def cells(self, point: Sequence[float], side: Any = "right") -> list[int]:
        return [int(np.searchsorted(axis, value, side)) for axis, value in zip(self.axes, point, strict=True)]


class Lookup(sympy.Function):
    """Its arguments are the table and its inputs."""

    is_real = True

    @classmethod
    def eval(cls, table: Table, *inputs: Any) -> Any:
        if all(each.is_number and each.is_real for each in inputs):
            return table.piece(inputs, table.cells([float(each) for each in inputs]))
        if not table.unfolds:
            return None
        tests = [*(apply(sympy.Lt, inputs[0], exact(point)) for point in table.axes[0]), sympy.true]
        return sympy.Piecewise(*((table.piece(inputs, [cell]), test) for cell, test in enumerate(tests)))

    def _sympystr(self, printer: Any) -> str:
        return f"{self.args[0]}({printer.stringify(self.args[1:], ', ')})"


def read_table(name: str, data: Any, where: str) -> Table:
    """From `(xs, ys)` or `(xs, ys, zs)`, where `zs[i][j]` is the value at `xs[i]` and `ys[j]`."""
    if not isinstance(data, (tuple, list)) or len(data) not in (2, 3):
        raise ModelError(f"{where}: expected (points, values), or (rows, columns, values), not {quoted(data)}")
    *axes, values = (_numbers(part, where) for part in data)
    for axis in axes:
        if axis.ndim != 1 or len(axis) < 2:
            raise ModelError(f"{where}: the points of an input are a flat list of two or more numbers")
        for index in np.flatnonzero(axis[1:] <= axis[:-1])[:1]:
            raise ModelError(
                f"{where}: the points go from {axis[index]:g} to {axis[index + 1]:g} at index {index + 1}; "
                "make each greater than the one before"
            )
    if values.shape != (shape := tuple(map(len, axes))):
        found, wanted = (" by ".join(map(str, sizes)) or "1" for sizes in (values.shape, shape))
        raise ModelError(f"{where}: it has {wanted} points and {found} values; give one value for each point")
    if values.size > MAX_POINTS:
        raise ModelError(f"{where}: it has {values.size:,} values, and a table is limited to {MAX_POINTS:,}")
    return Table(name, tuple(axes), values)


def _numbers(entries: Any, where: str) -> Numbers:
    try:
        array = np.asarray(entries)
        numbers = array.astype(float) if array.dtype.kind in "biufO" else None
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None or not np.all(abs(numbers) < 1e300):
        raise ModelError(f"{where}: expected finite numbers, in rows of one length, not {quoted(entries)}")
    return numbers
