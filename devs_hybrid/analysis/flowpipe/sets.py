"""Operations on stars that may add states, and never lose one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..affine.coordinates import Coordinates
from ..affine.predicate import Constraint, Predicate, Solver
from ..affine.stars import Aggregate, Star

SLACK = 1e-8  # of a set's width; a hundred times the tolerance of the linear programs
_MOST_GENERATORS = 512
_MOST_CONSTRAINED = 96  # coordinates of a star with constraints, beyond those of a box


def enlarged(star: Star, box: np.ndarray, *generators: np.ndarray) -> Star:
    """The sum of a star, some generators and a box round the origin."""
    basis = np.hstack([star.basis, reduced(np.hstack([*generators, np.diag(box)]))])
    return Star.fresh(star.center, basis, star.predicate.widened(basis.shape[1]))


def reduced(generators: np.ndarray) -> np.ndarray:
    """If there are too many, those that a box encloses best are replaced by one (Girard's method)."""
    generators, size = generators[:, generators.any(axis=0)], len(generators)
    if generators.shape[1] <= _MOST_GENERATORS + 2 * size:
        return generators
    sizes = np.abs(generators)
    shares = sizes / (sizes.sum(axis=1, keepdims=True) + 1e-300)
    order = np.argsort(shares.max(axis=0) - shares.sum(axis=0), kind="stable")
    kept, boxed = np.split(order, [3 * _MOST_GENERATORS // 4])
    return np.hstack([generators[:, kept], np.diag(sizes[:, boxed].sum(axis=1))])


def any_inputs(star: Star, coordinates: Coordinates) -> Star:
    """With every value of each input in its coordinate, which is otherwise zero."""
    center, radius = star.center.copy(), np.zeros(len(coordinates))
    for name, (low, high) in coordinates.inputs.items():
        center[coordinates.index[name]], radius[coordinates.index[name]] = 0.5 * (low + high), 0.5 * (high - low)
    return enlarged(star._replace(center=center), radius)


def at_most_zero(offset: float, slopes: np.ndarray) -> Constraint:
    """`offset + slopes @ alpha <= 0`, loosened so that the solver's tolerance cuts nothing off."""
    return Constraint(slopes, SLACK * np.abs(slopes).sum() - offset)


def within(star: Star, offsets: np.ndarray, slopes: np.ndarray) -> Solver | None:
    """The predicate where each `offsets + slopes @ alpha` is at most zero, or None if there is no such point."""
    solver, (low, high) = Solver(star.predicate), star.predicate.box_range(slopes)
    for offset, row, least, most in zip(offsets, slopes, low, high, strict=True):
        constraint = at_most_zero(offset, row)
        if least > constraint.limit:
            return None
        if most > constraint.limit:
            solver.add(constraint)
    return None if solver.is_empty() else solver


def extent(star: Star, row: np.ndarray, solver: Solver) -> tuple[float, float]:
    """Bounds on `row @ z` over the part of a star that a solver holds."""
    offset, slopes = float(row @ star.center), row @ star.basis
    low, high = solver.predicate.box_range(slopes)
    if solver.predicate.constraints and low < high:
        slack, least, most = SLACK * (high - low), -solver.greatest(-slopes), solver.greatest(slopes)
        low, high = (
            (max(low, least - slack), min(high, most + slack)) if np.isfinite([least, most]).all() else (low, high)
        )
    return offset + low, offset + high


def joined(stars: Sequence[Star]) -> Star:
    """One star of a bounded number of coordinates that encloses them all."""
    first = stars[0]
    low, high, constraints = first.predicate
    center = first.center + first.basis @ (0.5 * (low + high))
    if len(stars) == 1 and not constraints:
        basis = reduced(first.basis * (0.5 * (high - low)))
        return Star.fresh(center, basis, Predicate.cube(basis.shape[1]))
    if len(stars) == 1 and len(low) <= _MOST_CONSTRAINED + len(center):
        return first
    # An aggregate rounds in proportion to the size of its members, so they are moved to the origin.
    moved = [Star.fresh(star.center - center, star.basis, star.predicate) for star in stars]
    hull = Aggregate(moved).star
    error = len(center) * SLACK * np.max([star.size for star in moved], axis=0)
    return enlarged(hull._replace(center=hull.center + center), error + np.spacing(np.abs(center)) * (error > 0))
