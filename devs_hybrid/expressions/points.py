"""Choosing a point in a set given by ranges and a condition."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from random import Random
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.relational import Relational

from ..errors import ModelError, quoted
from ..numerics.polytope import Polyhedron
from ..numerics.ranges import pick_in_range
from .binding import Binder
from .lowering import lower_affine
from .symbolic import Expr, apply, conjuncts, names_in, show, symbol

MAX_CASES = 2000  # of the disjunctions among variables that constrain each other
MAX_COUPLED = 5000  # variables that constrain each other

Ranges = Mapping[str, tuple[float, float]]
Point = dict[str, float]
_ROUNDING = 1e-13
_RESTARTS = 20


def pick_point(ranges: Ranges, condition: Expr, random: Random | None, where: str) -> Point:
    """A point within `ranges` at which `condition`, which reads only those names, holds up to rounding.

    Without `random` it is the middle of the ranges if that is well inside the set, and otherwise the centre of the
    first case of the condition that has a point. Linear conditions are solved; others are searched.
    """
    point = _in_box(ranges, random)
    for parts in _independent(conjuncts(without_negation(condition))) if condition is not sympy.true else ():
        names = sorted(set().union(*map(names_in, parts)))
        if len(names) > MAX_COUPLED:
            raise ModelError(f"{where}: a condition may tie at most {MAX_COUPLED:,} variables together")
        with np.errstate(all="ignore"):
            found = _Search(random).find({name: ranges[name] for name in names}, parts)
        if found is None:
            text = quoted(" and ".join(f"({show(p)})" if isinstance(p, sympy.Or) else show(p) for p in parts[:8]))
            raise ModelError(f"{where}: found no point at which {text} holds; check it against the ranges")
        point.update(found)
    return point


def _in_box(ranges: Ranges, random: Random | None) -> Point:
    return {name: pick_in_range(*ends, random.random() if random else 0.5) for name, ends in ranges.items()}


@lru_cache(maxsize=256)
def without_negation(condition: Any, negated: bool = False) -> Expr:
    """The same condition with no `not` and no `!=`."""
    if isinstance(condition, sympy.Not):
        return without_negation(condition.args[0], not negated)
    if isinstance(condition, sympy.ITE):
        return without_negation(condition.to_nnf(simplify=False), negated)
    if isinstance(condition, (sympy.And, sympy.Or)):
        parts = tuple(without_negation(part, negated) for part in condition.args)
        is_and = isinstance(condition, sympy.And) != negated
        return condition if parts == condition.args and not negated else (sympy.And if is_and else sympy.Or)(*parts)
    if not isinstance(condition, Relational):
        return ~condition if negated else condition
    condition = condition.negated if negated else condition
    if condition.rel_op == "!=":
        return sympy.Or(apply(sympy.Gt, *condition.args), apply(sympy.Lt, *condition.args))
    return condition


def _independent(parts: Sequence[Expr]) -> list[list[Expr]]:
    """The conditions in groups that share no variable."""
    from networkx.utils import UnionFind

    ties = UnionFind()
    groups: dict[Any, list[Expr]] = {}
    for number, part in enumerate(parts):
        ties.union(number, *names_in(part))
    for number, part in enumerate(parts):
        groups.setdefault(ties[number], []).append(part)
    return list(groups.values())


class _Row(NamedTuple):
    """`weights . x + constant` is zero, at most zero or below zero, as `relation` is "==", "<=" or "<"."""

    weights: Mapping[str, float]
    constant: float
    relation: str

    def excess(self, point: Point) -> tuple[float, float]:
        """The left side, and its rounding error."""
        terms = [self.constant, *(weight * point[name] for name, weight in self.weights.items())]
        return sum(terms), _ROUNDING * sum(map(abs, terms))


class _Comparison:
    """A comparison as a `difference` that is held against zero. `row` is None unless that is linear."""

    def __init__(self, comparison: Any) -> None:
        self.difference = comparison.lhs - comparison.rhs
        self.sign = -1.0 if comparison.rel_op.startswith(">") else 1.0
        self.relation = comparison.rel_op.replace(">", "<")
        self.row = None
        if form := lower_affine(self.difference, frozenset()):
            *weights, constant = (self.sign * Binder({}).constant(number)[0] for number in form[1])
            self.row = _Row({s.name: w for s, w in zip(form[0], weights, strict=True)}, constant, self.relation)

    def excess(self, point: Point) -> tuple[float, float]:
        if self.row:
            return self.row.excess(point)
        value, noise = Binder({symbol(name): x for name, x in point.items()}).constant(self.difference)
        return self.sign * value, 100 * noise

    def holds(self, point: Point, clearly: bool = False) -> bool:
        return _holds("<" if clearly and self.relation == "<=" else self.relation, *self.excess(point))

    def tangent(self, point: Point) -> _Row:
        """The linear constraint that this one resembles near a point; an inequality is tightened a little."""
        value, weights = self.excess(point)[0], {}
        for name in sorted(names_in(self.difference)):
            step = 1e-7 * (abs(point[name]) or 1.0)
            weights[name] = (self.excess(point | {name: point[name] + step})[0] - value) / step
        goal = 0.0 if self.relation == "==" else -0.1 * abs(value)
        return _Row(weights, value - goal - sum(w * point[name] for name, w in weights.items()), self.relation)


class _Search:
    """Goes through the cases of a condition depth first, and drops those whose ranges are empty."""

    def __init__(self, random: Random | None) -> None:
        self.random, self.cases = random, 0

    def find(self, ranges: Ranges, parts: Sequence[Expr]) -> Point | None:
        pending: list[tuple[Ranges, list[_Comparison], Sequence[Expr]]] = [(ranges, [], parts)]
        while pending and self.cases < MAX_CASES:
            ranges, chosen, parts = pending.pop()
            chosen = chosen + [_Comparison(part) for part in parts if isinstance(part, Relational)]
            choices = [part for part in parts if isinstance(part, sympy.Or)]
            narrow = None if any(part is sympy.false for part in parts) else _narrowed(ranges, chosen)
            if narrow is not None and choices:
                cases = self.random.sample(choices[0].args, len(choices[0].args)) if self.random else choices[0].args
                pending += [(narrow, chosen, [*conjuncts(c), *choices[1:]]) for c in cases[::-1]]
            elif narrow is not None and (point := self._solve(narrow, chosen)) is not None:
                return point
            else:
                self.cases += 1
        return None

    def _solve(self, ranges: Ranges, comparisons: list[_Comparison]) -> Point | None:
        """The ranges already express those of the comparisons that are bounds, except for their strictness."""
        point = _in_box(ranges, self.random)
        comparisons = [c for c in comparisons if c.relation == "<" or not _is_bound(c, ranges)]
        on_border = any(low < high and point[name] in (low, high) for name, (low, high) in ranges.items())
        if not comparisons or (not on_border and all(c.holds(point, clearly=True) for c in comparisons)):
            return point
        rows = [comparison.row for comparison in comparisons if comparison.row]
        curved = [comparison for comparison in comparisons if not comparison.row]
        found = _in_polyhedron(ranges, rows, self.random)
        if found is None or not curved:
            return found
        self.cases += MAX_CASES // 20
        random = self.random or Random(0)
        for attempt in range(_RESTARTS):
            if (found := _settled(found or point, ranges, rows, curved)) is not None:
                return found
            around = {name: _bounded(*ends, 2.0 ** (attempt / 2)) for name, ends in ranges.items()}
            found = _in_polyhedron(around, rows, random)
        return None


def _is_bound(comparison: _Comparison, ranges: Ranges) -> bool:
    """Whether it is linear, and at most one of its variables is free to vary."""
    row = comparison.row
    return row is not None and sum(ranges[name][0] < ranges[name][1] for name in row.weights) <= 1


def _bounded(low: float, high: float, width: float) -> tuple[float, float]:
    near = pick_in_range(low, high, 0.5)
    return (near - width if math.isinf(low) else low), (near + width if math.isinf(high) else high)


def _narrowed(ranges: Ranges, comparisons: Sequence[_Comparison]) -> Ranges | None:
    """The ranges under the comparisons that bound one variable each, or None if one is left empty."""
    narrow, pending = dict(ranges), comparisons
    while True:
        rest = []
        for comparison in pending:
            if not (comparison.row and _is_bound(comparison, narrow)):
                rest.append(comparison)
            elif not _narrow(narrow, comparison.row):
                return None
        if len(rest) == len(pending):
            return narrow
        pending = rest[::-1]


def _narrow(ranges: dict[str, tuple[float, float]], row: _Row) -> bool:
    name = next((name for name in row.weights if ranges[name][0] < ranges[name][1]), None)
    value, noise = row.excess({key: 0.0 if key == name else ranges[key][0] for key in row.weights})
    if name is None or not row.weights[name]:
        return _holds(row.relation, value, noise)
    weight, (low, high) = row.weights[name], ranges[name]
    end, doubt = -value / weight + 0.0, noise / abs(weight)
    raises, lowers = row.relation == "==" or weight < 0, row.relation == "==" or weight > 0
    if not math.isfinite(end) or (raises and end > high + doubt) or (lowers and end < low - doubt):
        return False
    end = min(max(end, low), high)
    ranges[name] = (end if raises else low, end if lowers else high)
    return True


def _in_polyhedron(ranges: Ranges, rows: Sequence[_Row], random: Random | None) -> Point | None:
    """Variables are measured from the middle of their ranges, in half widths, so their units do not matter."""
    middle = _in_box(ranges, None)
    free = [name for name, (low, high) in ranges.items() if low < high]
    columns = {name: column for column, name in enumerate(free)}
    lows, highs = (np.array([ranges[name][side] - middle[name] for name in free]) for side in (0, 1))
    units = np.where(np.isfinite(highs - lows), (highs - lows) / 2, 1.0)
    matrix, limits = np.zeros((len(rows), len(free))), np.zeros(len(rows))
    for number, row in enumerate(rows):
        value, noise = row.excess(middle)
        limits[number] = 0.0 if abs(value) <= noise else -value
        for name in row.weights.keys() & columns.keys():
            matrix[number, columns[name]] = row.weights[name]
    sides, ends = np.vstack([np.eye(len(free)), -np.eye(len(free))]), np.concatenate([highs, -lows])
    matrix, limits = np.vstack([matrix, sides[np.isfinite(ends)]]) * units, np.append(limits, ends[np.isfinite(ends)])
    if not (np.isfinite(matrix**2).all() and np.isfinite(limits).all()):
        return None
    relations = np.array([*(row.relation for row in rows), *["<="] * (len(limits) - len(rows))], dtype=str)
    try:
        polyhedron = Polyhedron(matrix, limits, relations == "==")
        if not polyhedron.exists or np.any(polyhedron.tight & (relations == "<")):
            return None
        offsets = polyhedron.point(random.random if random else None) * units
    except np.linalg.LinAlgError:
        return None
    moved = {name: middle[name] + float(offset) for name, offset in zip(free, offsets, strict=True)}
    if not all(map(math.isfinite, moved.values())):
        return None
    return middle | {name: min(max(x, ranges[name][0]), ranges[name][1]) for name, x in moved.items()}


def _settled(point: Point, ranges: Ranges, rows: Sequence[_Row], curved: Sequence[_Comparison]) -> Point | None:
    """Newton's method: move the least distance that mends, to first order, the constraints that are broken."""
    names = [name for name, (low, high) in ranges.items() if low < high]
    for _ in range(40):
        broken = [comparison.tangent(point) for comparison in curved if not comparison.holds(point)]
        off = [row for row in rows if not _holds(row.relation, *row.excess(point))]
        if not broken and not off:
            return point
        active = broken + off + [row for row in rows if row.relation == "==" and row not in off]
        matrix = np.array([[row.weights.get(name, 0.0) for name in names] for row in active])
        excess = np.array([row.excess(point)[0] for row in active])
        if not (names and np.isfinite(matrix).all() and np.isfinite(excess).all()):
            return None
        moves = zip(names, np.linalg.lstsq(matrix, -excess, rcond=None)[0].tolist(), strict=True)
        point = point | {name: min(max(point[name] + move, ranges[name][0]), ranges[name][1]) for name, move in moves}
    return None


def _holds(relation: str, value: float, noise: float) -> bool:
    return abs(value) <= noise if relation == "==" else value < -noise if relation == "<" else value <= noise
