"""`simulate`, the way in to the simulator."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import ModelError, RunWarning, SimulationError, suggestion
from ..model.parts import Part
from ..model.script import Script
from .advice import slips
from .driver import Simulation
from .races import races
from .run import Run


def simulate(
    model: Part,
    until: float | None = None,
    method: str | None = None,
    tol: float | None = None,
    quantum: float | Mapping[str, float] | None = None,
    kernel: str | None = None,
    policy: str | Script = "earliest",
    seed: int | None = None,
    *,
    sliding: str = "follow",
    record: str | Iterable[str] | None = None,
    progress: bool | None = None,
    stop: Any = None,
    **unknown: Any,
) -> Run:
    """Simulate one run of a model from time 0 to `until`, which an example knows for itself.

    With no `method`, each step's error is `tol` times the variable's own size. A named one is "qss1" to "qss12",
    "liqss1" to "liqss3" or "dqss", and its quantum is `tol * max(1, abs(x))`. `quantum` fixes that, for all variables
    or by name. `kernel` is "pypdevs", "builtin" or "compiled". With neither `method` nor `kernel`, a run that proves
    long gets the integrators and the kernel that suit it.
    `policy` is "earliest", "latest" or "random", which draws from `seed`.
    Where a flow points at a border from both sides, the run slides along it, or with `sliding="stop"` ends as "zeno".
    `record` names the variables to keep; `record=[]` keeps only the switches.
    `stop` is a condition, which may use `at(...)`; the run ends as "stopped" when it first holds. A model of discrete
    parts needs no `until`: it runs until nothing is left to do.

    A Zeno or blocked run ends early with a `RunWarning`, and Ctrl-C ends it as "interrupted". One that breaks down
    raises a `SimulationError` whose `run` holds the trace.
    """
    for option in unknown:
        known = list(inspect.signature(simulate).parameters)[:-1]
        raise ModelError(f"simulate: unknown option {option!r}{suggestion(option, known)}")
    simulation = Simulation(
        model,
        until,
        record,
        kernel,
        method=method,
        tol=tol,
        quantum=quantum,
        policy=policy,
        seed=seed,
        sliding=sliding,
        stop=stop,
    )
    return run_with_warnings(simulation, progress)


def run_with_warnings(simulation: Simulation, progress: bool | None) -> Run:
    """Run as `simulate` does. The warnings point to the caller's caller."""
    for slip in slips(simulation.setup.system, simulation.journal.until):
        warnings.warn(slip, RunWarning, 3)
    run = simulation.run(progress, advise=True)
    if run.status == "error":
        raise SimulationError(f"at t = {run.end_time:.9g}: {run.reason}", run)
    for warning in (*simulation.journal.warnings, *races(simulation.system, run)):
        warnings.warn(warning, RunWarning, 3)
    if run.status not in ("finished", "stopped"):
        warnings.warn(f"the run ended as {run.status} at t = {run.end_time:.9g}: {run.reason}", RunWarning, 3)
    return run
