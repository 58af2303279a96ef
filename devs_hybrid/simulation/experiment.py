"""Handing a model over to a user's own PythonPDEVS experiment."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..atomic.journal import Journal
from ..coupled.network import wired
from ..coupled.settings import Settings
from ..devs import pypdevs_bridge
from ..devs.pypdevs_library import library
from ..errors import SimulationError
from ..model.parts import Part
from ..model.system import System


def to_pypdevs(
    model: Part,
    method: str | None = None,
    tol: float | None = None,
    quantum: float | Mapping[str, float] | None = None,
    policy: str = "earliest",
    seed: int | None = None,
) -> Any:
    """The model as a PythonPDEVS `CoupledDEVS`, with the options of `simulate`.

    One unit of model time is `result.time_scale` units of PythonPDEVS time. `result.outputs` has a port for every
    variable, which sends polynomial segments, and for every event; `result.inputs` has one for every event that
    nothing sends. `result.switches` grows as it runs, and `result.library` holds the PythonPDEVS classes in use.
    A run that is Zeno, blocked or broken raises a `SimulationError`.
    """
    journal = Journal()
    wiring = wired(System(model), Settings(method, tol, quantum, policy, seed), journal, ())
    wiring.expose()

    def stop_if_halted() -> None:
        for halt in journal.halts:
            raise SimulationError(f"the run ended as {halt.status} at t = {halt.time:.9g}: {halt.reason}")

    root = pypdevs_bridge.convert(wiring.root, [0 for _ in wiring.root.atomics()], stop_if_halted)
    root.switches, root.library = journal.switches, library()
    return root
