"""Integer terms over the levels that bound an expression from below and from above.

A sum is bounded piece by piece. Linear pieces become arithmetic, and the others tables of interval bounds.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy

from ...errors import ModelError
from ...expressions.enclosure import enclose
from ...expressions.symbolic import At, Expr, substitute
from ...numerics.intervals.interval import Interval
from ..quoting import describe
from . import terms
from .fit import Overflow
from .grids import MOVING, Grid
from .layout import Layout
from .terms import Lookup, Term

LOW, HIGH = 0, 1
RESOLUTION = 10**6  # a scaled expression is about this large at most
UNBOUNDED = 10**8  # a bound beyond this in size means that there is none
MAX_TABLE = 40_000
_CAP = 10 * RESOLUTION  # table entries beyond this count as unbounded
_MAX_BRANCHES = 2000
Reach = Mapping[Any, tuple[Fraction, Fraction]]  # how many quanta below and above its level a variable may be


def outward(value: Any, side: int) -> Any:
    """Round a lower bound down and an upper bound up. Every rounding of the abstraction goes through here."""
    if isinstance(value, np.ndarray):
        return np.ceil(value) if side == HIGH else np.floor(value)
    return math.ceil(value) if side == HIGH else math.floor(value)


class Axis(NamedTuple):
    """One entry stands for `stride` levels of a variable, from level `first` on."""

    variable: Any
    first: int
    stride: int


@dataclass(eq=False)
class Table:
    expression: Expr
    axes: list[Axis]
    values: Interval
    names: dict[tuple[Fraction, int], str] = field(default_factory=dict)

    @property
    def size(self) -> float:
        """The size of the entries, leaving out poles."""
        sizes = np.abs([self.values.low, self.values.high])
        sizes = sizes[(sizes > 0) & (sizes < 1e200)]
        return float(min(sizes.max(), 100 * np.percentile(sizes, 90))) if sizes.size else 0.0


@dataclass
class Enclosure:
    """`slopes . levels + constant + tables + branches`. A branch has an enclosure for each location of a process."""

    slopes: dict[Any, Fraction] = field(default_factory=dict)
    constant: list[Fraction] = field(default_factory=lambda: [Fraction(0), Fraction(0)])
    tables: list[Table] = field(default_factory=list)
    branches: list[tuple[int, list[Enclosure]]] = field(default_factory=list)

    def nested(self) -> Iterator[Enclosure]:
        yield self
        for _, cases in self.branches:
            for case in cases:
                yield from case.nested()

    def most_tables(self) -> int:
        return len(self.tables) + sum(max(case.most_tables() for case in cases) for _, cases in self.branches)


class Encloser:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.problem, self.grids = layout, layout.problem, layout.grids
        self._tables: dict[Any, Table] = {}
        self._branches = 0

    def enclose(self, expression: Expr, reach: Reach | None = None) -> Enclosure:
        self._branches = 0
        return self._enclose(expression, reach or {})

    def size(self, enclosure: Enclosure) -> float:
        """About the largest size that the expression has on the grids."""
        extents = {name: self.grids[name].extent for name in enclosure.slopes}
        middle = sum(slope * Fraction(sum(extents[name]), 2) for name, slope in enclosure.slopes.items())
        swing = sum(abs(slope) * (extents[k][1] - extents[k][0]) / 2 for k, slope in enclosure.slopes.items())
        size = float(min(Fraction(max(abs(middle + end) for end in enclosure.constant) + swing), Fraction(10**200)))
        size += sum(table.size for table in enclosure.tables)
        return size + sum(max(map(self.size, cases)) for _, cases in enclosure.branches)

    def scale(self, enclosures: list[Enclosure], most: float = math.inf, whole: Fraction = Fraction(0)) -> Fraction:
        """The least factor that makes all coefficients and `whole` integers, or else the largest power of ten that
        keeps the values within `RESOLUTION`. It is at most `most`."""
        limit = min(most, RESOLUTION / max(*map(self.size, enclosures), 1e-200))
        parts = [part for enclosure in enclosures for part in enclosure.nested()]
        numbers = [whole, *(number for part in parts for number in (*part.slopes.values(), *part.constant))]
        common = math.lcm(*(number.denominator for number in numbers))
        if not any(part.tables for part in parts):
            for factor in (next((10**k for k in range(30) if 10**k % common == 0), math.inf), common):
                if factor <= limit:
                    return Fraction(factor)
        return Fraction(10) ** math.floor(math.log10(limit))

    def bound(self, enclosure: Enclosure, scale: Fraction, side: int, name: str, lowered: Any = None) -> Term:
        """A bound on `scale` times the expression. Tables take their `name` from it, and the variable `lowered` is
        read one level lower."""
        endless = UNBOUNDED + _CAP * (enclosure.most_tables() + 1 + int(self.size(enclosure) * scale / _CAP))
        return _Bounder(self.layout, scale, side, name, lowered, endless).term(enclosure)

    def is_open(self, enclosure: Enclosure) -> bool:
        """Whether the bounds are never attained, since a moving variable is strictly within its reach."""
        return any(self.grids[name].radius == MOVING for name in enclosure.slopes)

    def _enclose(self, expression: Expr, reach: Reach) -> Enclosure:
        result, groups = Enclosure(), {}  # type: tuple[Enclosure, dict[frozenset[Any], list[Expr]]]
        for factor, piece in _summands(expression, sympy.S.One):
            if places := piece.atoms(At):
                result.branches.append(
                    self._branch(factor * piece, min(self.problem.places[at][0] for at in places), reach)
                )
            elif not self._add_linear(result, factor, piece, reach):
                groups.setdefault(frozenset(piece.free_symbols), []).append(factor * piece)
        result.slopes = {name: slope for name, slope in result.slopes.items() if slope}
        result.tables = [self._table(sympy.Add(*pieces), reach) for pieces in groups.values()]
        return result

    def _branch(self, expression: Expr, process: int, reach: Reach) -> tuple[int, list[Enclosure]]:
        places = self.problem.processes[process].at.values()
        self._branches += len(places)
        if self._branches > _MAX_BRANCHES:
            raise Overflow(
                f"{self.problem.name}: an expression depends on more than {_MAX_BRANCHES} combinations of locations; "
                "hold some of its inputs in states"
            )
        cases = (
            substitute(expression, {at: sympy.true if at == here else sympy.false for at in places}) for here in places
        )
        return process, [self._enclose(case, reach) for case in cases]

    def _add_linear(self, result: Enclosure, factor: Any, piece: Any, reach: Reach) -> bool:
        if not factor.is_Rational:
            return False
        weight = Fraction(factor.p, factor.q)
        if piece == 1:
            ends = (Fraction(1), Fraction(1))
        elif piece in self.problem.inputs and all(map(math.isfinite, self.problem.inputs[piece])):
            ends = self.problem.inputs[piece]
        elif piece in self.grids and not self.grids[piece].endless:
            grid = self.grids[piece]
            below, above = reach.get(piece, (grid.radius, grid.radius))
            ends = (grid.value(-below), grid.value(above))
            result.slopes[piece] = result.slopes.get(piece, 0) + weight * grid.quantum
        else:
            return False
        for side, end in enumerate(sorted(weight * end for end in ends)):
            result.constant[side] += end
        return True

    def _table(self, expression: Expr, reach: Reach) -> Table:
        read = sorted(expression.free_symbols & self.grids.keys(), key=str)
        key = (expression, tuple(reach.get(name) for name in read))
        if key not in self._tables:
            axes = self._axes(expression, read)
            box = {
                name: Interval.exact(low).hull(Interval.exact(high))
                for name, (low, high) in self.problem.inputs.items()
            }
            for number, axis in enumerate(axes):
                cells = _cells(self.grids[axis.variable], axis, reach.get(axis.variable))
                box[axis.variable] = cells[(slice(None), *[None] * (len(axes) - number - 1))]
            try:
                values = enclose(expression, box, partial=True)
            except ModelError:  # a constant such as 1/0, in a location where no run can then go on
                values = Interval(np.full([1] * len(axes), np.nan))
            self._tables[key] = Table(
                expression, axes, Interval.where(values.defined, values, Interval(-np.inf, np.inf))
            )
        return self._tables[key]

    def _axes(self, expression: Expr, read: list[Any]) -> list[Axis]:
        """Neighbouring levels share an entry if the table would be too large otherwise."""
        axes = [Axis(name, self.grids[name].extent[0] - int(self.grids[name].radius), 1) for name in read]
        while math.prod(sizes := [_length(self.grids[axis.variable], axis) for axis in axes]) > MAX_TABLE:
            longest = sizes.index(max(sizes))
            axes[longest] = axes[longest]._replace(stride=axes[longest].stride + 1)
        if any(axis.stride > 1 for axis in axes):
            text = describe(self.problem.processes, expression)
            self.layout.note(f"The table of {text} is coarser than the levels, to limit its size.")
        return axes


class _Bounder(NamedTuple):
    layout: Layout
    scale: Fraction
    side: int
    name: str
    lowered: Any
    endless: int  # so large that the other pieces cannot bring the sum below UNBOUNDED

    def term(self, enclosure: Enclosure) -> Term:
        constant, pieces = enclosure.constant[self.side] * self.scale, []
        for name, slope in sorted(enclosure.slopes.items(), key=lambda item: (item[1] < 0, str(item[0]))):
            weight, extent = round(slope * self.scale), self.layout.grids[name].extent
            # What the rounding of the weight can lose goes into the constant.
            constant += sorted((slope * self.scale - weight) * level for level in extent)[self.side]
            constant -= slope * self.scale * (name == self.lowered)
            pieces.append(terms.times(weight, self.layout.levels[name]))
        pieces += map(self._lookup, enclosure.tables)
        pieces += [self.layout.by_location(process, [*map(self.term, cases)]) for process, cases in enclosure.branches]
        return terms.plus(*pieces, outward(constant, self.side))

    def _lookup(self, table: Table) -> Term:
        scaled = table.values * Interval.exact(self.scale)
        sign = 1 if self.side == HIGH else -1
        sizes = sign * outward(np.atleast_1d(scaled.high if self.side == HIGH else scaled.low), self.side)
        entries = sign * np.where(sizes > _CAP, self.endless, np.maximum(sizes, -_CAP)).astype(np.int64)
        if entries.min() == entries.max():
            return int(entries.min())
        if (self.scale, self.side) not in table.names:
            word, levels = ("most" if self.side == HIGH else "least"), self.layout.levels
            text = describe(self.layout.problem.processes, table.expression)
            comment = f"{float(self.scale):g} * ({text}) at {word}, by the level of "
            comment += " and ".join(levels[axis.variable] for axis in table.axes)
            table.names[self.scale, self.side] = self.layout.network.table(f"{self.name}_at_{word}", entries, comment)
        return Lookup(table.names[self.scale, self.side], tuple(map(self._index, table.axes)))

    def _index(self, axis: Axis) -> Term:
        shifted = terms.plus(self.layout.levels[axis.variable], -axis.first - (axis.variable == self.lowered))
        return terms.quotient(shifted, axis.stride)


def _summands(expression: Any, factor: Any) -> Iterator[tuple[Any, Any]]:
    """The expression as a sum of constant factors times pieces."""
    if expression.is_Add:
        for term in expression.args:
            yield from _summands(term, factor)
    elif not expression.free_symbols:
        yield factor * expression, sympy.S.One
    elif expression.is_Mul and (numbers := [part for part in expression.args if not part.free_symbols]):
        rest = sympy.Mul(*(part for part in expression.args if part.free_symbols))
        yield from _summands(rest, sympy.Mul(factor, *numbers))
    else:
        yield factor, expression


def _length(grid: Grid, axis: Axis) -> int:
    return (grid.extent[1] - axis.first) // axis.stride + 1


def _cells(grid: Grid, axis: Axis, reach: tuple[Fraction, Fraction] | None) -> Interval:
    below, above = reach or (grid.radius, grid.radius)
    starts = range(axis.first, grid.extent[1] + 1, axis.stride)
    lows = [float(Interval.exact(grid.value(level - below)).low) for level in starts]
    highs = [float(Interval.exact(grid.value(level + axis.stride - 1 + above)).high) for level in starts]
    return Interval(lows, [*highs[:-1], math.inf] if grid.endless else highs)
