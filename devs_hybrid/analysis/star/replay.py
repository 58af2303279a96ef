"""Replaying a path as one concrete run, with every condition on the way checked again."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...expressions.linear import Cell
from ...model.parts import Part
from ...simulation.run import Run
from ..product import Transition
from ..sketch import Sketch
from .domains import Domain
from .search import Path
from .system import SampledSystem

_GRACE = 1e-8  # of the size of its terms: by how much a comparison may fail, as the solver rounds too
_ORDER = 16  # of the Taylor series between samples
_MOST_COEFFICIENTS = 2**24


class Replay:
    """Steps one state forwards; the search worked backwards, on rows. `is_valid` says whether all conditions held."""

    def __init__(self, system: SampledSystem, path: Path) -> None:
        self.system, self.sketch, self.is_valid = system, Sketch(system.product, system.coordinates.names), True
        self._alpha, self._used, self.sample = path.alpha, 0, 0
        self.steps: list[str] = []
        start, *pieces = path.pieces
        self.state = start.star.center + start.star.basis @ self._take(start.star.basis.shape[1])
        self._size = start.star.size
        self.start = dict(zip(system.product.resolved.variables, self.state.tolist(), strict=False))
        for piece in pieces:
            assert piece.source and piece.way
            self._flow(piece.source.domain, piece.k)
            self._check(piece.way.cell, self.state, exactly=piece.way.is_unsafe)
            if transition := piece.way.transition:
                middle, radius = piece.leaving.choice_ranges(transition, system.coordinates)
                self._jump(transition, middle + radius * self._take(len(radius)))
        self.places = pieces[-1].places
        self.sketch.state(self.places, self.time, self.state)

    @property
    def time(self) -> float:
        return self.sample * self.system.step

    def run(self, model: Part) -> Run:
        return self.sketch.run(model, self.time)

    def is_within_invariant(self) -> bool:
        return any(self._holds(cell, self.state) for cell in self.system.product.invariant(self.places))

    def _take(self, count: int) -> np.ndarray:
        self._used += count
        return self._alpha[self._used - count : self._used]

    def _holds(self, cell: Cell, states: np.ndarray, choices: Sequence[str] = (), exactly: bool = False) -> bool:
        """Whether a cell holds at each state but for rounding. With `exactly`, its strict atoms get no such grace."""
        rows = self.system.coordinates.rows([atom.form for atom in cell], choices)
        size = np.maximum(np.pad(self._size, (0, len(choices))), np.abs(states))
        grace = _GRACE * size @ np.abs(rows).T * [not (exactly and atom.strict) for atom in cell]
        return bool((states @ rows.T <= grace).all())

    def _check(self, cell: Cell, states: np.ndarray, choices: Sequence[str] = (), exactly: bool = False) -> None:
        self.is_valid &= self._holds(cell, states, choices, exactly)

    def _flow(self, domain: Domain, steps: int) -> None:
        dynamics, states = domain.dynamics, [self.state]
        for _ in range(steps):
            states.append(dynamics.advance @ states[-1] + dynamics.push @ self._take(dynamics.push.shape[1]))
        samples = np.array(states)
        self._size = np.maximum(self._size, np.abs(samples).max(axis=0))
        if steps:
            self._check(domain.cell, samples[:-1])
            offsets, coefficients = _between(dynamics.rates, samples, self.system.step)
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


def _between(rates: np.ndarray, samples: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The flow from each sample to the next as Taylor series: where in the step each starts, and its coefficients.

    If the flow is too stiff for that to fit in memory, the samples are joined by straight lines.
    """
    parts = max(1, math.ceil(_speed(rates) * step / 1.5))
    if parts * samples.size * _ORDER > _MOST_COEFFICIENTS:
        return np.zeros(1), np.stack([samples[:-1], np.diff(samples, axis=0) / step], axis=2)
    series, starts = [], samples[:-1]
    for _ in range(parts):
        terms = [starts]
        for order in range(1, _ORDER + 1):
            terms.append(terms[-1] @ rates.T / order)
        series.append(np.stack(terms, axis=2))
        starts = series[-1] @ (step / parts) ** np.arange(_ORDER + 1)
    return np.arange(parts) * step / parts, np.stack(series, axis=1).reshape(-1, len(rates), _ORDER + 1)


def _speed(rates: np.ndarray) -> float:
    """About the size of the largest eigenvalue, by power iteration."""
    vector, growth = np.cos(np.arange(len(rates))), 0.0
    for _ in range(_ORDER):
        vector = rates @ vector
        if not (length := float(np.linalg.norm(vector))):
            return 0.0
        vector, growth = vector / length, growth + math.log(length)
    return math.exp(growth / _ORDER)
