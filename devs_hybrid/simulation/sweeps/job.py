"""What the runs of a sweep share, and how that travels to a worker."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import sympy
from sympy.core.relational import Relational

from ...errors import ModelError
from ...expressions.symbolic import TIME, apply
from ...model.parts import Part
from ..run import Run
from ..simulate import simulate

_COMMA = re.compile(r",(?![\d,]*\])")  # between names, and not within u[1,2]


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

    def simulate(self, point: Point) -> Run:
        return simulate(self.model.copy(values=point.values()), seed=point.seed, **self.options)


class Packed(NamedTuple):
    """A job as bytes, and its measures alone, which are quicker to unpack."""

    job: bytes
    measures: bytes


def pack(job: Job) -> Packed:
    """With the code of its lambdas, and of any module that a worker could not import."""
    with ExitStack() as undo:
        for module in _stray_modules():
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return Packed(_dumped(job), _dumped(job.measures))
        except Exception as error:
            raise ModelError(
                f"{job.model.name}: it cannot be sent to other processes ({error}); "
                "keep open files and locks out of its functions and measures, or use workers=0"
            ) from error


def _dumped(thing: object) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(thing)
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
