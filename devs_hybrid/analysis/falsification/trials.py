"""Simulations that the engines run for themselves. They are quiet, and give up after a count of steps."""

from __future__ import annotations

import warnings
from typing import Any

from ...errors import ModelError, RunWarning
from ...model.parts import Part
from ...simulation.driver import Simulation
from ...simulation.run import Run
from ..budget import Budget

DEFAULT_HORIZON = 20.0
MOST_STEPS = 10_000  # of all integrators and supervisors together; a limit in seconds would depend on the machine
ABANDONED = "abandoned"


def trial(
    model: Part, until: float, most_steps: int = MOST_STEPS, budget: Budget | None = None, **options: Any
) -> Run | None:
    """A run to `until`, or an `ABANDONED` one that ends earlier. None if the model does not allow the choices."""
    try:
        simulation = Simulation(model, until, None, "builtin", **options)
        simulation.most_transitions = most_steps
        journal: Any = simulation.journal
        count_step, steps = journal.step, 0

        def step(time: float) -> None:
            nonlocal steps
            count_step(time)
            if budget and not steps % 256:
                budget.spend()
            if (steps := steps + 1) == most_steps:
                journal.halt(time, ABANDONED, f"it took {most_steps:,} steps")

        journal.step = step
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RunWarning)
            run = simulation.run(progress=False)
    except ModelError:
        return None
    if run.status == "interrupted":
        raise KeyboardInterrupt
    return run
