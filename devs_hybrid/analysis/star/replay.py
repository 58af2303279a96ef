"""Replaying a path as one concrete run, with every condition on the way checked again."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...expressions.linear import Cell
from ...model.parts import Part
from ...simulation.run import Run
from ..affine.series import between_samples
from ..product import Transition
from ..sketch import Sketch
from .domains import Domain, Exit
from .dynamics import Dynamics
from .search import Path
from .system import SampledSystem
from .tube import ROUNDING

_GRACE = 1e-8  # of the size of its terms: by how much a comparison may fail, as the solver rounds too


class Replay:
    """Steps one state forwards; the search worked backwards, on rows. `is_valid` says whether all conditions held."""

    def __init__(self, system: SampledSystem, path: Path) -> None:
        self.system, self.sketch, self.is_valid = system, Sketch(system.product, system.coordinates.names), True
        self._alpha, self._used, self.sample = path.alpha, 0, 0
        self._let_off = self._tail = 0.0
        self.steps: list[str] = []
        start, *pieces = path.pieces
        self.state = start.star.center + start.star.basis @ self._take(start.star.basis.shape[1])
        self._size = start.star.size
        self.start = dict(zip(system.product.resolved.variables, self.state.tolist(), strict=False))
        for piece in pieces:
            assert piece.source and piece.way
            self._flow(piece.source.domain, piece.k)
            self._check_exit(piece.way, piece.source.domain.dynamics, piece.k)
            if piece.way.tail:
                self._flow_on(piece.way.tail)
            if transition := piece.way.transition:
                middle, radius = piece.leaving.choice_ranges(transition, system.coordinates)
                self._jump(transition, middle + radius * self._take(len(radius)))
        self.places = pieces[-1].places
        self.sketch.state(self.places, self.time, self.state)

    @property
    def time(self) -> float:
        return self.sample * self.system.step + self._tail

    def run(self, model: Part) -> Run:
        return self.sketch.run(model, self.time)

    def is_within_invariant(self) -> bool:
        return any(self._holds(cell, self.state) for cell in self.system.product.invariant(self.places))

    def _take(self, count: int) -> np.ndarray:
        self._used += count
        return self._alpha[self._used - count : self._used]

    def _values(self, cell: Cell, states: np.ndarray, choices: Sequence[str] = ()) -> np.ndarray:
        """Those of its atoms, as shares of the size of their terms."""
        rows = self.system.coordinates.rows([atom.form for atom in cell], choices)
        size = np.maximum(np.pad(self._size, (0, len(choices))), np.abs(states))
        return states @ rows.T / (size @ np.abs(rows).T + 1e-300)

    def _holds(self, cell: Cell, states: np.ndarray, choices: Sequence[str] = ()) -> bool:
        return bool((self._values(cell, states, choices) <= _GRACE).all())

    def _check(self, cell: Cell, states: np.ndarray, choices: Sequence[str] = ()) -> None:
        self.is_valid &= self._holds(cell, states, choices)

    def _check_exit(self, way: Exit, dynamics: Dynamics, steps: int) -> None:
        """A strict atom must hold by more than others were let off, or both sides of one border could be taken."""
        values, strict = self._values(way.cell, self.state), np.array([atom.strict for atom in way.cell], dtype=bool)
        rows = self.system.coordinates.rows([atom.form for atom in way.cell])
        rates = rows @ dynamics.rates
        rounding = ROUNDING * (1 + np.where(rates[:, :-1].any(axis=1), self.sample, self.sample - steps) / 4)
        self._check(way.cell, self.state)
        self.is_valid &= bool((values < -2.0 * self._let_off - rounding)[strict].all())
        self._let_off = max(self._let_off, values.max(initial=0.0))
        # On its border, only a polynomial in time is exact. Anything else may just be creeping up to it.
        is_exact = ~(rates @ dynamics.rates @ dynamics.rates).any(axis=1) | (not steps and not way.tail)
        is_exact |= ~(np.abs(rows) @ self._size).astype(bool)  # all its terms have always been zero
        is_flat = np.array([(rows == -row).all(axis=1).any() for row in rows], dtype=bool)
        is_there = is_flat | (values <= np.where(is_exact, rounding, -rounding))
        self.is_valid &= not (way.is_unsafe or way.transition) or bool(is_there.all())

    def _flow_on(self, domain: Domain) -> None:
        """The short step from the last sample to the horizon."""
        dynamics, time = domain.dynamics, self.time
        samples = np.array([self.state, dynamics.over(self.system.tail) @ self.state])
        offsets, coefficients = between_samples(dynamics.rates, samples, self.system.tail)
        self.sketch.flow(domain.places, time + offsets, coefficients)
        self.state, self._tail = samples[-1], self.system.tail

    def _flow(self, domain: Domain, steps: int) -> None:
        dynamics, states = domain.dynamics, [self.state]
        for _ in range(steps):
            states.append(dynamics.advance @ states[-1] + dynamics.push @ self._take(dynamics.push.shape[1]))
        samples = np.array(states)
        self._size = np.maximum(self._size, np.abs(samples).max(axis=0))
        if steps:
            self._check(domain.cell, samples[:-1])
            offsets, coefficients = between_samples(dynamics.rates, samples, self.system.step)
            times = (np.arange(self.sample, self.sample + steps) * self.system.step)[:, None] + offsets
            self.sketch.flow(domain.places, times.ravel(), coefficients)
        self.state, self.sample = samples[-1], self.sample + steps

    def _jump(self, transition: Transition, chosen: np.ndarray) -> None:
        coordinates, names, before = self.system.coordinates, list(transition.choices), np.append(self.state, chosen)
        self._check(transition.condition, before, names)
        self.sketch.state(transition.target, self.time, self.state)
        self.sketch.edges(self.time, transition.edges)
        self.steps += [f"t = {self.time:.9g}: {self.system.product.describe(edge)}" for edge in transition.edges]
        self.state = self.state.copy()
        rows = coordinates.rows(list(transition.update.values()), names)
        self.state[[coordinates.index[name] for name in transition.update]] = rows @ before
