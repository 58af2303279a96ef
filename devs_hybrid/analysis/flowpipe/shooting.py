"""Looking for a run along a way on which the search is in doubt.

With the lengths of its stays fixed, a run is affine in its start, its inputs and its choices, so a linear program
finds the one that is deepest in the unsafe set. The lengths are improved by linearizing in them too, again and again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...expressions.linear import ONE, Cell
from ...extras import require
from ..affine.predicate import Solver
from ..affine.stars import Star
from .pipe import Window
from .system import equalities, parallel

_MOST_ROUNDS, _SHRINKING = 18, 0.45  # of the trust region
_MOST_HOLDS = 4096  # values of inputs in one run
_MOST_UNKNOWNS = 20_000
_SPARE = 1e-6  # ten times the tolerance of the solver


class Leg(NamedTuple):
    """A stay and the exit from it. Each row of `pushes` is held for an equal part of its length."""

    window: Window
    length: float
    pushes: np.ndarray
    inputs: dict[str, float]  # at the exit
    choices: dict[str, float]


class Shot(NamedTuple):
    start: np.ndarray
    legs: list[Leg]
    depth: float  # how far it gets into the unsafe set, as a share of the size of the terms


def path_to(window: Window) -> list[Window]:
    path = [window]
    while earlier := path[-1].pipe.piece.window:
        path.append(earlier)
    return path[::-1]


def shoot(path: list[Window]) -> Shot | None:
    """A run that is meant to follow a path to its end. It is yet to be checked."""
    lengths = np.array([*(0.5 * (window.start + window.end) for window in path[:-1]), path[-1].best])
    # Pieces were joined on the way, so a run may well leave at a time outside the window of the one that is named.
    radii = np.array([(w.end - w.start + 0.05 * w.end) * (w.timing.start < w.timing.end) for w in path])
    if not radii[:-1].any() and len(path[-1].timing.rest) <= 1:
        radii[-1] = 0.0
    shot, guess = None, None
    for _ in range(_MOST_ROUNDS if radii.any() else 1):
        path[-1].pipe.budget.spend()
        program = _Program(path, lengths, radii, guess)
        if (found := program.solve()) is None:
            break
        guess = program.guess
        shot, lengths, radii = found, np.array([leg.length for leg in found.legs]), radii * _SHRINKING
    return shot


class _Program:
    """`state` has a column for its constant part, and one for each unknown so far. It is linearized at `guess`."""

    def __init__(self, path: list[Window], lengths: np.ndarray, radii: np.ndarray, guess: np.ndarray | None) -> None:
        self.path, self.lengths, self.radii, self.guess = path, lengths, radii, guess
        self.system, self.star = path[0].pipe.system, path[0].pipe.piece.star
        low, high, constraints = self.star.predicate
        self.state = np.column_stack([self.star.center, self.star.basis])
        self.bounds = list(zip(low, high, strict=True))
        self.rows = [np.append(-limit, row) for row, limit in constraints]
        self.deepened: list[int] = []  # the rows that are to be as far below zero as they can
        self.spared: list[int] = []  # and those that are to be a little below it, if they can
        self.depth = 0.0

    def solve(self) -> Shot | None:
        unknowns = []
        for window, length, radius in zip(self.path, self.lengths, self.radii, strict=True):
            if len(self.bounds) > _MOST_UNKNOWNS:
                return None
            unknowns.append((*self._flow(window, length, radius), *self._leave(window)))
        if (values := self._optimum()) is None:
            return None
        self.guess = np.append(1.0, values)
        self.guess[1:][[index for _, delay, _, _ in unknowns for index in delay]] = 0.0  # the lengths take them up
        legs = [
            Leg(
                window,
                max(length + radius * values[delay].sum(), 0.0),
                values[pushes],
                {name: float(values[index]) for name, index in inputs.items()},
                {name: float(values[index]) for name, index in choices.items()},
            )
            for window, length, radius, (pushes, delay, inputs, choices) in zip(
                self.path, self.lengths, self.radii, unknowns, strict=True
            )
        ]
        return Shot(_start(self.star, values[: self.star.basis.shape[1]]), legs, self.depth)

    def _add(self, columns: np.ndarray, low: float = -1.0, high: float = 1.0) -> list[int]:
        first = len(self.bounds)
        self.state, self.bounds = np.hstack([self.state, columns]), self.bounds + [(low, high)] * columns.shape[1]
        return list(range(first, len(self.bounds)))

    def _point(self) -> np.ndarray:
        """The guess at 1 and the unknowns so far. At first that is the middle of the initial set, and no delay."""
        if self.guess is not None:
            return self.guess[: 1 + len(self.bounds)]
        low, high, _ = self.star.predicate
        return np.concatenate([[1.0], 0.5 * (low + high), np.zeros(len(self.bounds) - len(low))])

    def _flow(self, window: Window, length: float, radius: float) -> tuple[np.ndarray, list[int]]:
        pipe, flow = window.pipe, window.pipe.piece.domain.flow
        invariant = self.system.coordinates.rows([atom.form for atom in pipe.stay.rest] if pipe.stay else [])
        parts = 4 * pipe.precision.slices if flow.push.size or len(invariant) else 1
        while parts > 1 and parts * len(self.path) > _MOST_HOLDS:
            parts //= 2
        pushes, effect = [], flow.held(length / parts)
        delay = self._add(np.zeros((len(effect), 1)), max(-length / radius, -1.0)) if radius else []
        for part in range(parts):
            if part:
                self.spared += range(len(self.rows), len(self.rows) + len(invariant))
                self.rows += list(invariant @ self.state)
            self.state = self.state + flow.change(length / parts) @ self.state
            pushes.append(self._add(effect))
            if delay:  # it stretches every part, so that the invariant is tested at instants within the stay
                point = self._point()
                rate = flow.rates @ (self.state @ point) + flow.push @ point[1:][pushes[-1]]
                self.state[:, 1 + delay[0]] += radius / parts * rate
        return np.array(pushes, dtype=int).reshape(parts, -1), delay

    def _leave(self, window: Window) -> tuple[dict[str, int], dict[str, int]]:
        way, coordinates = window.way, self.system.coordinates
        unit, inputs = np.eye(len(coordinates)) if self.system.inputs else np.zeros(0), {}
        for name in sorted(self.system.inputs):
            (inputs[name],) = self._add(unit[:, [coordinates.index[name]]], *coordinates.inputs[name])
        names = list(way.transition.choices) if way.transition else []
        choices = dict(zip(names, self._add(np.zeros((len(coordinates), len(names))), -np.inf, np.inf), strict=True))
        whole = np.vstack([self.state, np.eye(len(names), self.state.shape[1], self.state.shape[1] - len(names))])
        cell = self._open(window, way.condition)
        own, flat = {id(atom.form) for atom in window.pipe.piece.domain.cell}, equalities(cell)
        for atom, row in zip(cell, coordinates.rows([atom.form for atom in cell], names) @ whole, strict=True):
            if not any(parallel(atom.form, form) for form in flat):
                is_property = way.target is None and id(atom.form) not in own
                (self.deepened if is_property else self.spared).append(len(self.rows))
            self.rows.append(row)
        if way.transition:
            changed = [coordinates.index[name] for name in way.transition.update]
            self.state[changed] = coordinates.rows(list(way.transition.update.values()), names) @ whole
        self.state[[coordinates.index[name] for name in inputs]] = 0.0
        return inputs, choices

    def _open(self, window: Window, cell: Cell) -> Cell:
        """The atoms that clocks and constants have not settled."""
        steady, exact = window.pipe.piece.domain.steady, window.pipe.piece.exact
        is_fixed = window.timing.start == window.timing.end or not self.radii.any()
        settled = {name for name in exact if name in steady and (is_fixed or not steady[name])} | {ONE}
        return tuple(atom for atom in cell if atom.form.keys() - settled)

    def _optimum(self) -> np.ndarray | None:
        linprog = require("scipy.optimize", "verify", "the flowpipe engine").linprog
        table = np.zeros((len(self.rows) + 1, len(self.bounds) + 3))
        for target, row in zip(table, self.rows, strict=False):
            target[: len(row)] = row
        if not np.isfinite(table).all():
            return None
        table /= np.abs(table).max(axis=1, keepdims=True) + 1e-300
        table[self.deepened, -1] = table[self.spared, -2] = 1.0
        cost, bounds = np.append(np.zeros(len(self.bounds)), [-100.0, -1.0]), [*self.bounds, (0, _SPARE), (-np.inf, 1)]
        if (result := linprog(cost, table[:, 1:], -table[:, 0], bounds=bounds)).status:
            return None
        self.depth = float(result.x[-1])
        return np.clip(result.x, *np.transpose(bounds))[:-2]


def _start(star: Star, alpha: np.ndarray) -> np.ndarray:
    """A little way inwards from the solver's point, which may miss a constraint by its tolerance."""
    if star.predicate.constraints and (inner := Solver(star.predicate).inner_point()) is not None:
        alpha = alpha + 1e-6 * (inner - alpha)
    return star.center + star.basis @ alpha
