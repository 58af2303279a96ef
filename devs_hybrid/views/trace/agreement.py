"""Whether the repeat of a run is the same run."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import zip_longest

import numpy as np

from ...atomic.journal import Switch
from ...simulation.run import Run
from .describe import instant

TOLERANCE = 1e-6  # relative
STOPPED = "observed"  # the status of a repeat that its observer has ended


def parting_time(run: Run, repeat: Run) -> float:
    """The time from which two runs differ, as far as both go; infinite if they never do."""
    return min(
        _switches_part(run, repeat), _phases_part(run, repeat), _signals_part(run, repeat), _endings_part(run, repeat)
    )


def _endings_part(run: Run, repeat: Run) -> float:
    was_cut_off = run.status == "interrupted" or repeat.status == STOPPED
    return math.inf if was_cut_off or repeat.status == run.status else min(run.end_time, repeat.end_time)


def _phases_part(run: Run, repeat: Run) -> float:
    return _switches_part(run, repeat, lambda each: each._phases[1])


def _switches_part(
    run: Run, repeat: Run, switches: Callable[[Run], list[Switch]] = lambda each: each.switches
) -> float:
    """The first time at which the switches differ, leaving aside the instant at which either run stops."""
    for ours, theirs in zip_longest(switches(run), switches(repeat)):
        if not (ours and theirs and ours[1:] == theirs[1:] and math.isclose(ours[0], theirs[0], rel_tol=TOLERANCE)):
            time = min(switch.time for switch in (ours, theirs) if switch)
            return time if time < min(run.end_time, repeat.end_time) * (1.0 - TOLERANCE) else math.inf
    return math.inf


def _signals_part(run: Run, repeat: Run) -> float:
    """The last time before the variables differ, on a grid that avoids round numbers, at which resets gather."""
    end = instant(min(run.end_time, repeat.end_time))
    grid, parting = (np.arange(500) + 1 / math.pi) / 500 * end, math.inf
    for name, signal in run.signals.items() if end else ():
        ours = signal(grid)
        differs = np.flatnonzero(np.abs(ours - repeat[name](grid)) > TOLERANCE * (1.0 + np.abs(ours)))
        if differs.size:
            parting = min(parting, float(grid[differs[0] - 1]) if differs[0] else 0.0)
    return parting
