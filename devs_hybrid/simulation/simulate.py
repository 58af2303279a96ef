"""`simulate`, the way in to the simulator."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from ..blocks.primitives import Table
from ..errors import ModelError, RunWarning, SimulationError, suggestion
from ..model.parts import Part
from ..model.script import Script
from .driver import Simulation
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
    record: str | Iterable[str] | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> Run:
    """Simulate one run of a model from time 0 to `until`, which an example knows for itself.

    `method` is "qss1" to "qss12", "liqss1" to "liqss3" or "dqss". The quantum of a variable is
    `tol * max(1, abs(x))`, unless `quantum` fixes it for all or by name. `kernel` is "pypdevs", the default whenever
    PythonPDEVS is installed, "builtin", or "compiled". `policy` is "earliest", "latest" or "random", which draws from
    `seed`. `record` names the variables to keep; `record=[]` keeps only the switches.

    A Zeno or blocked run ends early with a `RunWarning`, and Ctrl-C ends it as "interrupted". One that breaks down
    raises a `SimulationError` whose `run` holds the trace.
    """
    for option in unknown:
        known = list(inspect.signature(simulate).parameters)[:-1]
        raise ModelError(f"simulate: unknown option {option!r}{suggestion(option, known)}")
    simulation = Simulation(
        model, until, record, kernel, method=method, tol=tol, quantum=quantum, policy=policy, seed=seed
    )
    for leaf in simulation.setup.system.leaves:
        if isinstance(leaf.part, Table) and 0 < simulation.journal.until < (start := leaf.part.times[0]):
            advice = "subtract the first time, as in Table(name, table.times - table.times[0], table.values)"
            warnings.warn(f"{leaf.name} starts at t = {start:.10g}, after the run has ended; {advice}", RunWarning, 2)
    run = simulation.run(progress)
    if run.status == "error":
        raise SimulationError(f"at t = {run.end_time:.9g}: {run.reason}", run)
    if tol is None and quantum is None and (name := simulation.too_small(run)):
        advice = f"{name} stays so small that the default quantum is coarse for it; set quantum={{{name!r}: ...}}"
        warnings.warn(advice, RunWarning, 2)
    if run.status != "finished":
        warnings.warn(f"the run ended as {run.status} at t = {run.end_time:.9g}: {run.reason}", RunWarning, 2)
    return run
