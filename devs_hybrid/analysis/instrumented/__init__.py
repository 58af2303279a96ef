"""The instrumented hybrid automata of Hur, Sim, Kim and Choi. See docs/explanations/instrumenting.md."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from ...coupled.settings import one_of, positive
from ...errors import ModelError, RunWarning, SimulationError, suggestion
from ...expressions.symbolic import show
from ...model.parts import Part
from ...numerics.intervals.interval import Interval
from ...simulation.driver import Simulation
from ...simulation.run import Run, text_table
from ..certificate.component import Component, automata_of
from ..resolved import Resolved
from .graph import graph_of, name_of
from .growth import Errors, Grid
from .region import given_box
from .schemes import SCHEMES
from .shrinking import Removal, Shrunk
from .stepping import Stepper

__all__ = ["Instrumented", "Removal", "instrument"]

MAX_STEPS = 1_000_000


def instrument(
    model: Part,
    scheme: str = "euler",
    step: float | None = None,
    until: float | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    **unknown: Any,
) -> Instrumented:
    """Shrink a model's guards and invariants by a bound on the error of a fixed-step scheme, "euler" or "rk4".

    Every run of the result, up to `until` and within `bounds`, takes only edges that the model itself can take at
    those times. `bounds` gives the range of each variable; clocks and the like may be left out.
    """
    for option in unknown:
        known = list(inspect.signature(instrument).parameters)[:-1]
        raise ModelError(f"instrument: unknown option {option!r}{suggestion(option, known)}")
    resolved = Resolved(model, "instrument")
    given = {"step": step, "until": until, "bounds": bounds}
    options = {name: model.defaults.get(name) if value is None else value for name, value in given.items()}
    for name in ("step", "until"):
        if options[name] is None:
            raise ModelError(f"{model.name}: instrument needs {name}=")
    scheme, step, until = one_of(scheme, SCHEMES, "scheme"), *(positive(options[k], k) for k in ("step", "until"))
    if until / step > MAX_STEPS:
        raise ModelError(f"{model.name}: instrument takes at most {MAX_STEPS:,} steps; lengthen step or shorten until")
    return Instrumented(model, resolved, scheme, step, until, {} if options["bounds"] is None else options["bounds"])


class Instrumented:
    """An instrumented automaton. These are by location; a network's are named by all the locations that it is in.

    `lipschitz`    the flow's Lipschitz constant in the maximum norm
    `truncation`   a bound on the truncation error of one step
    `errors`       a bound on the global error of each variable
    `beta`         the largest of those

    `removed` lists the edges and locations that shrinking takes away.
    """

    def __init__(self, model: Part, resolved: Resolved, scheme: str, step: float, until: float, bounds: Any) -> None:
        self.model, self.scheme, self.step, self.until = model, scheme, step, until
        self._start = Simulation(model, 0.0, [], "builtin").run()
        component = Component(self._start, resolved, resolved.processes, automata_of(self._start), "instrument")
        self._graph, self._step = graph_of(component), Fraction(repr(step))
        grid = Grid(scheme, Interval.exact(self._step), math.ceil(Fraction(repr(until)) / self._step))
        box = given_box(component, self._graph, bounds, float((grid.step * grid.steps).high))
        errors = Errors(component, self._graph, box, grid, 0.0)
        # The true state may be beta outside the bounds. If flows are not smooth there, the run must stay inside.
        with suppress(ModelError):
            allowance = np.minimum(2.0 * errors.largest, box.radius + box.magnitude)
            wider = Errors(component, self._graph, box, grid, allowance)
            errors = wider if (wider.largest <= allowance).all() else errors
        self._shrunk = Shrunk(self._graph, errors)
        places = {name_of(place): place for place in self._graph}
        self.lipschitz = {name: errors.constants[place].lipschitz for name, place in places.items()}
        self.truncation = {name: float(errors.constants[place].truncation.max()) for name, place in places.items()}
        self.errors = {
            name: dict(zip(component.names, errors.beta[place].tolist(), strict=False))
            for name, place in places.items()
        }
        self.beta = {name: max(found.values(), default=0.0) for name, found in self.errors.items()}
        self.removed = self._shrunk.removed

    def simulate(self, *, plain: bool = False, progress: bool | None = None) -> Run:
        """Run the scheme, taking each edge at the first step at which its shrunk guard holds.

        A run that blocks, or that leaves the bounds and so voids the guarantee, says so in its `reason` and in a
        `RunWarning`. With `plain`, nothing is shrunk and nothing is guaranteed.
        """
        stepper = Stepper(self._graph, self._shrunk, self._step, self.until, plain)
        stepper.run(progress)
        end = min(float(stepper.state[-1]), self.until)
        void = stepper.void and f"the guarantee is void from where {stepper.void}"
        run = Run(
            model=self.model,
            status=stepper.status,
            end_time=end,
            switches=stepper.switches,
            initial_locations=self._start.initial_locations,
            signals=stepper.signals(end),
            reason="; ".join(filter(None, (void, stepper.reason))),
            method=self.scheme,
            steps=stepper.done,
            edges=stepper.edges,
            initial=self._start.initial,
        )
        if run.status == "error":
            raise SimulationError(f"at t = {end:.9g}: {run.reason}", run)
        if run.reason:
            warnings.warn(f"the run ended as {run.status} at t = {end:.9g}: {run.reason}", RunWarning, 2)
        return run

    def __repr__(self) -> str:
        return f"{self.model.name}: instrumented for {self.scheme} with step {self.step:g} until t = {self.until:g}"

    def __str__(self) -> str:
        shrunk, figures = self._shrunk, (self.lipschitz, self.truncation, self.beta)
        places = [
            (name, *(f"{column[name]:.4g}" for column in figures), show(shrunk.invariants[place]))
            for place, name in zip(self._graph, self.beta, strict=True)
        ]
        blocks = [repr(self), text_table(("location", "Lipschitz", "truncation", "beta", "shrunk invariant"), places)]
        moves = [move for remaining in shrunk.moves.values() for move in remaining]
        if edges := [(name_of(move.source), name_of(move.target), show(shrunk.guards[move])) for move in moves]:
            blocks.append(text_table(("source", "target", "shrunk guard"), edges))
        if self.removed:
            blocks.append("\n".join(f"removed {removal}" for removal in self.removed))
        return "\n\n".join(blocks)
