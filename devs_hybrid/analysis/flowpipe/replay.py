"""Following the choices of a shot with a bound on their rounding, to show that a true run lies right beside it."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...expressions.linear import Atom, Cell, Form, names_of
from ..affine.predicate import Predicate
from ..affine.stars import Star
from .clocks import Exact, value_of
from .flow import Flow
from .jumps import exact_at_exit
from .sets import reduced
from .shooting import Leg, Shot
from .system import ContinuousSystem, parallel
from .tube import Tube

_NEWTON_STEPS = 4


class Stay(NamedTuple):
    """A leg as it turned out. It has a state, with the inputs, at the start of each hold of those and at the end."""

    leg: Leg
    start: float
    states: np.ndarray


class Replay:
    """`is_true` if an exact run keeps to every invariant, takes every edge and ends in the unsafe set.

    Each condition must hold by more than the error, or be a border that the run crosses at a clear angle.
    """

    def __init__(self, system: ContinuousSystem, shot: Shot) -> None:
        self.system, self.coordinates, self.is_true = system, system.coordinates, True
        self.stays: list[Stay] = []
        self.state, self.end_time = shot.start, 0.0
        self.errors = reduced(np.diag(np.spacing(shot.legs[0].window.pipe.piece.star.magnitudes()) * 4))
        self.zeros: list[Form] = []  # what is exactly zero now
        for leg in shot.legs:
            self._flow(leg)
            self._leave(self.stays[-1].leg)

    def _states(self, leg: Leg, flow: Flow) -> np.ndarray:
        states, change = [self.state.copy()], flow.change(leg.length / len(leg.pushes))
        for push in leg.pushes:
            for name, value in leg.window.pipe.piece.domain.flow.inputs(push).items():
                states[-1][self.coordinates.index[name]] = value
            states.append(states[-1] + change @ states[-1])
        return np.array(states)

    def _flow(self, leg: Leg) -> None:
        piece, (first, last, rest) = leg.window.pipe.piece, leg.window.timing
        flow, open_forms = piece.domain.flow.with_held_inputs, [atom.form for atom in rest]
        border = next((form for form in leg.window.way.equalities if any(parallel(form, f) for f in open_forms)), None)
        if border and self._is_zero(border, piece.exact) and leg.length < 1e-6 * leg.window.end:
            leg, border = leg._replace(length=0.0), None
        row = self.coordinates.rows([border if border and first < last else {}])[0]
        for left in reversed(range(_NEWTON_STEPS)):
            leg = leg._replace(length=min(max(leg.length, float(first)), float(last)))
            states = self._states(leg, flow)
            if not (slope := row @ flow.rates @ states[-1]) or not left:
                break
            leg = leg._replace(length=leg.length - row @ states[-1] / slope)
        sizes = np.abs(states).max(axis=0)
        terms = len(states) * sizes + leg.length * (flow.absolute @ sizes)
        rounding = np.diag(flow.rounding * flow.growth(leg.length) @ terms * (leg.length > 0))
        errors = np.hstack([self.errors + flow.change(leg.length) @ self.errors, rounding])
        doubt = 0.0  # by how much the true crossing may be earlier or later
        if row.any():
            velocity, rate = flow.rates @ states[-1], row @ flow.rates
            doubt = 2.0 * (abs(row @ states[-1]) + np.abs(row @ errors).sum()) / (abs(slope) + 1e-300)
            bend = 2.0 * doubt * (flow.absolute @ np.abs(velocity))
            is_crossed = np.abs(rate @ errors).sum() + np.abs(row) @ bend < 0.5 * abs(slope) and doubt * flow.norm < 0.1
            self.is_true &= bool(is_crossed and doubt < leg.length / len(leg.pushes))
            errors = np.hstack([errors, doubt * velocity[:, None], np.diag(doubt * bend)]) if is_crossed else errors
        if first < last and (doubt or any(atom.strict for atom in leg.window.way.cell if atom not in rest)):
            self.is_true &= float(first) <= leg.length - doubt and leg.length + doubt <= float(last)
            self.is_true &= self._clocks_hold(leg)
        if leg.length:
            self.is_true = self.is_true and self._keeps_invariant(leg, states, rounding, doubt)
            self.zeros = [form for form in self.zeros if not (self.coordinates.rows([form]) @ flow.rates).any()]
        self.zeros += [border] if border and row.any() else []
        self.stays.append(Stay(leg, self.end_time, states))
        self.state, self.errors, self.end_time = states[-1].copy(), reduced(errors), self.end_time + leg.length

    def _clocks_hold(self, leg: Leg) -> bool:
        piece, cell = leg.window.pipe.piece, leg.window.way.cell
        now = {
            k: v + piece.domain.steady[k] * Fraction(leg.length)
            for k, v in piece.exact.items()
            if k in piece.domain.steady
        }
        return all(value < 0 for atom in cell if atom.strict and (value := value_of(atom.form, now)) is not None)

    def _keeps_invariant(self, leg: Leg, states: np.ndarray, rounding: np.ndarray, doubt: float) -> bool:
        """A function that is at most zero at both ends is so throughout, if it is negative wherever it may turn."""
        pipe, domain, errors = leg.window.pipe, leg.window.pipe.piece.domain, self.errors
        known = pipe.piece.exact.keys() & domain.steady.keys()
        cell = tuple(
            a
            for a in (*domain.condition, self.system.horizon)
            if (read := names_of([a]) - known) and not self._is_range(a, read)
        )
        starts = (*cell, *(Atom(form, True) for form in domain.borders))
        if not self._hold(starts, states[0], pipe.piece.exact, {}):
            return False
        flow, step = domain.flow.with_held_inputs, leg.length / len(leg.pushes)
        rows = self.coordinates.rows([atom.form for atom in cell])
        rows = rows[
            (rows @ flow.rates).any(axis=1) | np.array([bool(a.form.keys() & self.system.inputs) for a in cell], bool)
        ]
        for number, state in enumerate(states[:-1] if len(rows) else (), 1):
            basis = np.hstack([errors, rounding])
            star = Star.fresh(state, basis, Predicate.cube(basis.shape[1]))
            tube = Tube(flow, star, np.vstack([rows, rows @ flow.rates]), pipe.precision.tolerance / 8, pipe.budget)
            for block in tube.blocks(tube.start, step + doubt, 4):
                (top, fastest), slowest = np.split(block.greatest(), 2, axis=1), block.least()[:, len(rows) :]
                if not ((top < 0) | (slowest > 0) | (fastest < 0)).all():
                    return False
            errors = errors + flow.change(step) @ errors
            spread = np.abs(rows @ errors).sum(axis=1) + np.abs(rows @ rounding).sum(axis=1)
            if number < len(leg.pushes) and (rows @ states[number] + spread >= 0).any():  # it may turn with the inputs
                return False
        return True

    def _is_range(self, atom: Atom, read: set[str]) -> bool:
        return len(names_of([atom])) == 1 and read <= self.system.inputs

    def _leave(self, leg: Leg) -> None:
        way, piece = leg.window.way, leg.window.pipe.piece
        flow, exact = piece.domain.flow.with_held_inputs, exact_at_exit(leg.window)
        rates = self.coordinates.rows(way.borders, leg.choices)[:, : len(self.state)] @ flow.rates
        entering = rates @ self.state + np.abs(rates @ self.errors).sum(axis=1) < 0
        self.state[[self.coordinates.index[name] for name in leg.inputs]] = list(leg.inputs.values())
        # What an equality says is exact only once the run is known to be on it.
        known = {k: v for k, v in exact.items() if not any(form.keys() & {k} for form in way.equalities)}
        known |= {k: v for k, v in piece.exact.items() if not leg.length}
        clocks = piece.exact.keys() & piece.domain.steady.keys()
        cell = tuple(atom for atom in way.condition if names_of([atom]) - clocks)
        strict = tuple(Atom(form, True) for form, enters in zip(way.borders, entering, strict=True) if not enters)
        self.is_true &= self._hold(cell, self.state, known, leg.choices)
        self.is_true &= self._hold(strict, self.state, exact, leg.choices)
        if way.transition:
            update = way.transition.update
            rows = self.coordinates.rows([*update.values()], leg.choices)
            changed = [self.coordinates.index[name] for name in update]
            before, rounding = np.append(self.state, list(leg.choices.values())), np.zeros(len(self.state))
            rounding[changed] = flow.rounding * np.abs(rows) @ np.abs(before)
            self.state[changed], self.errors[changed] = rows @ before, rows[:, : len(self.state)] @ self.errors
            self.errors = reduced(np.hstack([self.errors, np.diag(rounding)]))
            self.zeros = [form for form in self.zeros if not form.keys() & update.keys()]

    def _hold(self, cell: Cell, state: np.ndarray, exact: Exact, choices: dict[str, float]) -> bool:
        rows = self.coordinates.rows([atom.form for atom in cell], choices)
        point = np.append(state, [*choices.values()])
        rounding = len(point) * 2.0**-52 * np.abs(rows) @ np.abs(point)
        errors = np.abs(rows[:, : len(state)] @ self.errors).sum(axis=1) + rounding
        given = exact | {name: Fraction(value) for name, value in choices.items()}
        for (form, strict), top in zip(cell, rows @ point + errors, strict=True):
            value = 0 if self._is_zero(form, {}) else value_of(form, given)
            if not (top < 0 if value is None else value < 0 or (value == 0 and not strict)):
                return False
        return True

    def _is_zero(self, form: Form, exact: Exact) -> bool:
        return value_of(form, exact) == 0 or any(parallel(form, zero) for zero in self.zeros)
