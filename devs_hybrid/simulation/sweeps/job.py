"""One run of a sweep: how its model travels to a worker, and what comes back."""

from __future__ import annotations

import io
import pickle
import re
import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import sympy
from sympy.core.relational import Relational

from ...errors import Error, ModelError, RunWarning, SimulationError
from ...expressions.symbolic import TIME, apply
from ...model.parts import Part
from ..run import Run
from ..simulate import simulate
from .measures import Cell, as_cell, variables_read

Outcome = dict[str, Cell]
_COMMA = re.compile(r",(?![\d,]*\])")  # between names, and not within u[1,2]
# A Dask worker may have several threads, but warning filters and PythonPDEVS belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Point:
    """What sets one run apart: a value for each key of the grid, and a seed."""

    combination: Mapping[str, Any]
    seed: int | None

    def values(self) -> dict[str, Any]:
        return {name.strip(): value for key, value in self.combination.items() for name in _COMMA.split(key)}


class Job(NamedTuple):
    """What all runs share."""

    model: Part
    options: Mapping[str, Any]
    measures: Mapping[str, Callable[[Run], Any]]

    def simulate(self, point: Point, **options: Any) -> Run:
        return simulate(self.model.copy(values=point.values()), seed=point.seed, **self.options, **options)


def failure(reason: str) -> Outcome:
    return {"status": "error", "reason": reason}


def evaluate(job: Job | bytes, point: Point) -> Outcome:
    """Do one run. A packed job is unpacked afresh, so that no state in the user's functions passes between runs."""
    outcome: Outcome = {}
    doing = ""
    try:
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", RunWarning)
            doing = "loading the model in the worker: "
            ready: Job = pickle.loads(job) if isinstance(job, bytes) else job
            doing = ""
            run = ready.simulate(point, record=variables_read(ready.measures.values()), progress=False)
            if run.status == "interrupted":
                raise KeyboardInterrupt
            advice = (str(warning.message) for warning in heard if warning.category is RunWarning)
            outcome = _ending(run) | {"reason": run.reason or next(advice, "")}
            for name, measure in ready.measures.items():
                doing = f"measure {name!r}: "
                outcome[name] = as_cell(measure(run))
    except (Exception, SystemExit) as error:
        if isinstance(error, SimulationError) and error.run is not None and not outcome:
            outcome = _ending(error.run)
        outcome |= failure(doing + (str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"))
    return outcome


def _ending(run: Run) -> Outcome:
    return {"status": run.status, "end_time": run.end_time, "switches": len(run.switches), "reason": run.reason}


def pack(job: Job) -> bytes:
    """The job as bytes, with the code of its lambdas and of any module that a worker could not import."""
    stream = io.BytesIO()
    with ExitStack() as undo:
        for module in _stray_modules():
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(stream).dump(job)
        except Exception as error:
            raise ModelError(
                f"{job.model.name}: it cannot be sent to other processes ({error}); "
                "keep open files and locks out of its functions and measures, or use workers=0"
            ) from error
    return stream.getvalue()


def _stray_modules() -> list[ModuleType]:
    """Loaded modules that are no longer on the path, such as those beside a model file."""
    registered = cloudpickle.list_registry_pickle_by_value()
    finders = [finder for finder in sys.meta_path if hasattr(finder, "find_spec")]
    return [
        module
        for name, module in list(sys.modules.items())
        if "." not in name and name not in registered and name != __name__.partition(".")[0]
        if type(module) is ModuleType and getattr(vars(module).get("__spec__"), "name", None) == name
        if not any(finder.find_spec(name, None) for finder in finders)
    ]


def _clock() -> sympy.Symbol:
    return TIME


class _Pickler(cloudpickle.Pickler):
    """Keeps expressions as they are. SymPy would try to decide each comparison as it loads it."""

    def reducer_override(self, value: Any) -> Any:
        if value is TIME:
            return _clock, ()
        if isinstance(value, Relational | sympy.Min | sympy.Max):
            return apply, (type(value), *value.args)
        return super().reducer_override(value)
