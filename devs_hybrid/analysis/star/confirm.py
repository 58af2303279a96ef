"""Asking the simulator about a run that the samples could not follow, as they stepped over an equality."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...errors import ModelError
from ...expressions.linear import CLOCK, ONE, Cell, Form
from ...extras import require
from ...model.parts import Part
from ...simulation.driver import Simulation
from ...simulation.run import Run
from ..product import Places
from .flowpipe import MARGIN
from .stars import NOISE
from .system import SampledSystem

_GRID = 400  # instants tried in each stay


def confirmed(system: SampledSystem, model: Part, start: dict[str, float], until: float) -> Run | None:
    """A run in continuous time from `start` that ends in the unsafe set, if the earliest or the latest one does."""
    for policy in ("earliest", "latest"):
        try:
            pinned = model.copy(values=start)
            run = Simulation(pinned, until, None, "builtin", policy=policy).run(progress=False)
            if (time := next(_unsafe_times(system, run), None)) is not None:
                return Simulation(pinned, time, None, "builtin", policy=policy).run(progress=False)
        except ModelError:  # such as a start that misses an equality of `initially` by rounding
            return None
    return None


def _unsafe_times(system: SampledSystem, run: Run) -> Iterator[float]:
    """Instants strictly between switches: those of a grid, and those at which an atom changes its sign."""
    brentq = require("scipy.optimize", "verify", "the star engine").brentq
    for start, end, places in _stays(system, run):
        grid = np.linspace(start, end, _GRID + 2)[1:-1]
        for cell in system.product.unsafe_region(system.unsafe, places):
            times = grid.tolist()
            for value in (partial(_value, run, atom.form) for atom in cell):
                changes = np.flatnonzero(np.diff(np.sign(value(grid))))
                times += [brentq(value, grid[i], grid[i + 1], xtol=1e-300) for i in changes]
            instants = np.sort(times)
            yield from instants[_holds(run, cell, instants)].tolist()


def _stays(system: SampledSystem, run: Run) -> Iterator[tuple[float, float, Places]]:
    places, start = dict(run.initial_locations), 0.0
    for switch in (*run.switches, None):
        end = switch.time if switch else run.end_time
        if end > start:
            yield start, end, tuple(places[process.name] for process in system.product.processes)
        if switch:
            places[switch.automaton], start = switch.target, end


def _value(run: Run, form: Form, times: np.ndarray, each: Callable = np.asarray) -> np.ndarray:
    known = {ONE: np.ones_like(times), CLOCK: times}
    terms = (float(weight) * (known[name] if name in known else run[name](times)) for name, weight in form.items())
    return sum(map(each, terms), np.zeros_like(times))


def _holds(run: Run, cell: Cell, times: np.ndarray) -> np.ndarray:
    holds = np.ones(len(times), dtype=bool)
    for form, strict in cell:
        size = _value(run, form, times, np.abs).max()
        holds &= _value(run, form, times) < (-MARGIN if strict else NOISE) * size
    return holds
