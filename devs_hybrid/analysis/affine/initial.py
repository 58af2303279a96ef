"""The initial set as stars."""

from __future__ import annotations

import numpy as np

from ...errors import ModelError
from ...expressions.linear import CLOCK, ONE, Cell, Misfit
from ...extras import require
from .predicate import Constraint, Predicate, Solver
from .stars import NOISE, Star
from .system import AffineSystem

linalg = require("scipy.linalg", "verify", "verifying linear flows")


def initial_stars(system: AffineSystem) -> list[Star]:
    product, resolved = system.product, system.product.resolved
    ranges = {**system.coordinates.inputs, CLOCK: (0.0, 0.0), ONE: (1.0, 1.0)}
    for name, value in resolved.variables.items():
        low, high = product.ends(value, f"{resolved.name}, initial value of {name}")
        ranges[name] = (-np.inf if low is None else low.get(ONE, 0), np.inf if high is None else high.get(ONE, 0))
    box = np.array([ranges[name] for name in system.coordinates.names], dtype=float)
    if system.matrices and (turn := system.matrices.basis) is not None:
        box[: len(turn)] = system.matrices.box
        return [_turned(box, turn)]
    cells = system.floats.region(resolved.initially, f"{resolved.name}, initially")
    if not (stars := [star for cell in cells if (star := _star(system, box, cell))]):
        raise ModelError(f"{resolved.name}: no state satisfies the initial condition; widen it")
    return stars


def _turned(box: np.ndarray, turn: np.ndarray) -> Star:
    center, radius = box.mean(axis=1), 0.5 * (box[:, 1] - box[:, 0])
    basis = np.diag(radius)[:, radius > 0]
    center[: len(turn)], basis[: len(turn)] = turn @ center[: len(turn)], turn @ basis[: len(turn)]
    return Star.fresh(center, basis, Predicate.cube(basis.shape[1]))


def _star(system: AffineSystem, box: np.ndarray, cell: Cell) -> Star | None:
    """Each side of the set is a slab `low <= row @ z <= high`. The narrowest slabs that span the space become the
    star's coordinates, so that a line, a plane or a turned box needs no linear program."""
    fixed = box[:, 0] == box[:, 1]
    free, center = np.flatnonzero(~fixed), np.where(fixed, box[:, 0], 0.0)
    matrix = system.coordinates.rows([atom.form for atom in cell])
    noise, limits = NOISE * np.abs(matrix) @ np.abs(center), -matrix @ center
    strict, reads = np.array([atom.strict for atom in cell], dtype=bool), matrix[:, free].any(axis=1)
    if (~reads & (limits < np.where(strict, noise + 1e-300, -noise))).any():
        return None
    rows, low, high = _slabs(matrix[reads][:, free], limits[reads], box[free])
    if (low > high + NOISE * np.minimum(np.abs(low), np.abs(high))).any():
        return None
    chosen = _spanning(rows, low, high)
    inverse = np.eye(len(free)) if chosen == list(range(len(free))) else np.linalg.inv(rows[chosen])
    taken = set(chosen)
    others = [index for index in np.flatnonzero(np.isfinite(low) | np.isfinite(high)) if index not in taken]
    sides, ends = rows[others] @ inverse, np.column_stack([low[chosen], high[chosen]])
    if not _close(ends, sides, low[others], high[others]):
        return None
    if len(open_ones := np.flatnonzero(np.isinf(ends).any(axis=1))):
        name = system.coordinates.names[free[np.abs(inverse[:, open_ones[0]]).argmax()]]
        raise Misfit(
            f"{system.product.resolved.name}, initial value of {name}: the {system.engine} engine cannot take an "
            'unbounded one; give it a range, or use engine="polyhedra"'
        )
    middle, radius = ends.mean(axis=1), 0.5 * (ends[:, 1] - ends[:, 0])
    wide = radius > 1e-15 * np.abs(middle)
    basis = np.zeros((len(box), wide.sum()))
    center[free], basis[free] = inverse @ middle, inverse[:, wide] * radius[wide]
    solver = Solver(Predicate.cube(basis.shape[1]))
    for side, limit in zip((*sides, *-sides), (*high[others], *-low[others]), strict=True):
        slack = NOISE * np.abs(side) @ (np.abs(middle) + radius)
        constraint = Constraint((side * radius)[wide], limit - side @ middle + slack)
        if not solver.allows([constraint]):
            return None
        solver.cut(constraint)
    return Star.fresh(center, basis, solver.predicate)


def _slabs(rows: np.ndarray, limits: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sides of a box, then the constraints `rows @ z <= limits`, with parallel ones joined."""
    units = list(np.eye(len(box)))
    ends, known = box.tolist(), {unit.tobytes(): index for index, unit in enumerate(units)}
    for row, limit in zip(rows, limits, strict=True):
        lead = row[np.abs(row).argmax()]
        unit = row / lead + 0.0  # the sum turns -0.0 into 0.0
        index = known.setdefault((unit.round(14) + 0.0).tobytes(), len(units))
        if index == len(units):
            units.append(unit)
            ends.append([-np.inf, np.inf])
        low, high = ends[index]
        ends[index] = [low, min(high, limit / lead)] if lead > 0 else [max(low, limit / lead), high]
    lows, highs = np.array(ends).reshape(-1, 2).T
    return np.array(units).reshape(len(units), len(box)), lows, highs


def _spanning(rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[int]:
    """As many independent rows as there are coordinates: first equalities, then slabs with two sides, then any."""
    size = rows.shape[1]
    if len(rows) == size:
        return list(range(size))
    flat, closed = high - low <= 1e-15 * np.minimum(np.abs(low), np.abs(high)), np.isfinite(high - low)
    chosen: list[int] = []
    span = np.zeros((size, 0))
    for group in map(np.flatnonzero, (flat & closed, closed & ~flat, ~closed)):
        if len(group) and len(chosen) < size:
            rest = rows[group].T - span @ (span.T @ rows[group].T)
            turn, triangle, order = linalg.qr(rest, mode="economic", pivoting=True)
            rank = min(int((np.abs(np.diag(triangle)) > 1e-9).sum()), size - len(chosen))
            chosen, span = chosen + group[order[:rank]].tolist(), np.column_stack([span, turn[:, :rank]])
    return chosen


def _close(ends: np.ndarray, sides: np.ndarray, low: np.ndarray, high: np.ndarray) -> bool:
    """Replace infinite `ends` by those that the other `sides` imply. False if the set is empty."""
    rows, limits = np.vstack([sides, -sides]), np.concatenate([high, -low])
    for position, end in np.argwhere(np.isinf(ends)) if len(sides) else ():
        linprog = require("scipy.optimize", "verify", "verifying linear flows").linprog
        sign, finite = (-1.0 if end else 1.0), np.isfinite(limits)
        result = linprog(sign * np.eye(1, len(ends), position)[0], rows[finite], limits[finite], bounds=ends)
        if result.status == 2:
            return False
        if result.status == 0:
            ends[position, end] = sign * result.fun
    return True
