"""Writing a run as CSV."""

from __future__ import annotations

import csv
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...files import PathLike, replacing
from ...simulation.run import Run

_GRID = 1001
_ROWS_AT_ONCE = 4096


def write_csv(run: Run, path: PathLike, times: ArrayLike | None = None) -> None:
    """A column for the time, each recorded variable and each automaton's location.

    Without `times`, the rows are an even grid and two rows for each instant with a switch: before it and after it.
    """
    instants = np.unique([switch.time for switch in run.switches]) if times is None else np.zeros(0)
    wanted = np.union1d(np.linspace(0.0, run.end_time, _GRID), instants) if times is None else np.ravel(times)
    wanted = np.concatenate([instants, wanted.astype(float)])
    order = np.argsort(wanted, kind="stable") if times is None else np.arange(len(wanted))
    wanted, before = wanted[order], order < len(instants)
    changes: dict[str, tuple[list[float], list[str]]] = {name: ([], [at]) for name, at in run.initial_locations.items()}
    for switch in run.switches:
        changes[switch.automaton][0].append(switch.time)
        changes[switch.automaton][1].append(switch.target)
    lone = len(changes) == 1 and "location" not in run.signals
    header = ["(time)" if "time" in run.signals else "time", *run.signals]
    header += ["location" if lone else f"location({name})" for name in changes]
    with replacing(path) as scratch, open(scratch, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for start in range(0, len(wanted), _ROWS_AT_ONCE):
            t, left = wanted[start : start + _ROWS_AT_ONCE], before[start : start + _ROWS_AT_ONCE]
            columns: list[Any] = [t, *(np.where(left, s.before(t), s(t)) for s in run.signals.values())]
            for at, locations in changes.values():
                index = np.where(left, np.searchsorted(at, t, "left"), np.searchsorted(at, t, "right"))
                columns.append(np.array(locations)[index])
            writer.writerows(zip(*(column.tolist() for column in columns), strict=True))
