"""Doing the runs of a sweep in one process, and what is kept of each."""

from __future__ import annotations

import pickle
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache

from ...errors import Error, RunWarning, SimulationError
from ..driver import has_python_code
from ..kernels import KernelChoice
from ..run import Run
from ..simulate import run_with_warnings
from .job import Job, Packed, Point
from .measures import Cell, as_cell, variables_read
from .repeated import Repeated

Outcome = dict[str, Cell]
# A Dask worker may have several threads, but warning filters and PythonPDEVS belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()


class Runner:
    """Does about so many `runs` of a job, on one simulation. `watch` is called now and then during a long one.

    The user's functions in a packed job are unpacked afresh, so that no state in them passes between runs.
    """

    def __init__(self, source: Job | Packed, runs: int, watch: Callable[[], None] | None = None) -> None:
        self.source, self.runs, self.watch, self.done = source, runs, watch, 0
        self._job: Job | None = None
        self._simulation: Repeated | None = None
        self._choice: KernelChoice | None = None
        self._transitions = 0

    @property
    def kernel(self) -> str:
        return self._simulation.kernel if self._simulation else ""

    def evaluate(self, point: Point) -> Outcome:
        outcome: Outcome = {}
        doing = ""
        try:
            with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as heard:
                warnings.simplefilter("always", RunWarning)
                doing = "loading the model in the worker: "
                job = self._job = self._unpacked()
                doing = ""
                run = run_with_warnings(self._prepared(job, point), progress=False)
                if run.status == "interrupted":
                    raise KeyboardInterrupt
                outcome = _ending(run)
                if heard and not run.reason:
                    outcome["reason"] = next((str(each.message) for each in heard if each.category is RunWarning), "")
                for name, measure in job.measures.items():
                    doing = f"measure {name!r}: "
                    outcome[name] = as_cell(measure(run))
        except (Exception, SystemExit) as error:
            if isinstance(error, SimulationError) and error.run is not None and not outcome:
                outcome = _ending(error.run)
            outcome |= failure(doing + (str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"))
        self.done += 1
        return outcome

    def _unpacked(self) -> Job:
        if not isinstance(self.source, Packed):
            return self.source
        if not (self._job and self._simulation):
            return pickle.loads(self.source.job)
        if variables_read(self._job.measures.values()) is None:
            return self._job._replace(measures=pickle.loads(self.source.measures))
        return self._job

    def _prepared(self, job: Job, point: Point) -> Repeated:
        model, simulation = job.model.copy(values=point.values()), self._simulation
        if simulation:
            simulation.vary(model, point.seed, "compiled" if self._moves(simulation) else simulation.kernel)
            return simulation
        record = variables_read(job.measures.values())
        simulation = Repeated(model, self.watch, record=record, seed=point.seed, **job.options)
        if not has_python_code(simulation.system):
            self._simulation = simulation
            self._choice = simulation.choice and KernelChoice(simulation.system, simulation.settings, self.runs)
        return simulation

    def _moves(self, simulation: Repeated) -> bool:
        """Whether to go on with the compiled kernel. All runs together count as one, whose time is their number."""
        if self._choice is None or simulation.kernel == "compiled":
            return False
        self._transitions += sum(simulation.counts)
        is_long = self._transitions * self.runs > simulation.planner.first_review * self.done
        return is_long and self._choice.moves(self.done)


def failure(reason: str) -> Outcome:
    return {"status": "error", "reason": reason}


def _ending(run: Run) -> Outcome:
    return {"status": run.status, "end_time": run.end_time, "switches": len(run.switches), "reason": run.reason}


def evaluate(job: Packed, runs: int, points: Sequence[Point]) -> list[Outcome]:
    """Do a batch in a worker, which can expect that many `runs` in all."""
    return list(map(_runner(job, runs).evaluate, points))


_runner = lru_cache(maxsize=1)(Runner)  # kept from one batch to the next
