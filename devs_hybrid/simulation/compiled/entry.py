"""The two functions that Python calls. They are compiled once, for all models, and cached on disk."""

import hashlib
from pathlib import Path
from typing import Any

import numba

from ...atomic import function, policies, supervisor, turns
from ...expressions.points import pick_in_range
from ...numerics import (
    accumulation,
    clock,
    cubic,
    expansion,
    forecast,
    formula,
    pace,
    polynomial,
    quantization,
    ranges,
    remainder,
    segment,
    signs,
    tape,
    taylor,
)
from . import agenda, compiling, continuous, discrete, flows, integrator, layout, memory, rounds, samples, signals
from .compiling import OPTIONS
from .memory import machine_at

_SHARED = (accumulation, clock, cubic, expansion, forecast, pace, polynomial, quantization, ranges, remainder, segment)
_OWN = (agenda, continuous, discrete, flows, integrator, rounds, samples, signals)
_COMPILED = (*_SHARED, signs, tape, taylor, turns, *_OWN)
# Calling these would cost more than their work, or hide from LLVM that their arrays have a constant length.
_INLINED = """
    enclosure length shift tail travel recentre leaving next_coefficients _product_error _product_tail _size
    reach _remainder expand_cubic complete_cubic integrate time_to_stray _parabola_exit refit_offsets limit_slope
    workspace write hold load reach_of record expand_flow flow_reach _publish
    _advance _follow_inputs _time_to_stray _solve _requantize _fit_offsets _schedule _send_x _send_q
""".split()
compiling.make_compilable(*_COMPILED, pick_in_range, inlined=_INLINED)


def _fingerprint() -> int:
    """numba notices only changes to this file, so those of the code and constants that it calls go into its key."""
    modules = (*_COMPILED, compiling, memory, layout, formula, function, policies, supervisor)
    sources = [Path(str(module.__file__)).read_bytes() for module in modules] + [pick_in_range.__code__.co_code]
    return int.from_bytes(hashlib.sha256(b"".join(sources)).digest()[:7], "big")


def _jit(source: Any) -> Any:
    try:
        return numba.njit(cache=True, pipeline_class=compiling.ENTRY_PIPELINE, **OPTIONS)(source)
    except RuntimeError:  # there is no writable folder for the cache
        return numba.njit(pipeline_class=compiling.ENTRY_PIPELINE, **OPTIONS)(source)


def _entry_points(version: int) -> tuple[Any, Any]:
    def advance(header: Any, budget: int) -> int:
        return rounds.advance(machine_at(header), budget) + 0 * version

    def sort_page(header: Any, times: Any, coefficients: Any) -> int:
        samples.sort_page(machine_at(header), times, coefficients)
        return version

    return _jit(advance), _jit(sort_page)


advance, sort_page = _entry_points(_fingerprint())
