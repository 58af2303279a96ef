"""A run as the columns of a table, for CSV files and data frames."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import ModelError, quoted

if TYPE_CHECKING:
    from .run import Run

_GRID = 1001


class Columns:
    """The time, each recorded variable and each automaton's location, under the names in `header`.

    Without `times`, the rows are an even grid and two rows for each instant with a switch: before it and after it.
    """

    def __init__(self, run: Run, times: ArrayLike | None) -> None:
        self._signals = run.signals
        instants = np.unique([switch.time for switch in run.switches]) if times is None else np.zeros(0)
        wanted = np.union1d(np.linspace(0.0, run.end_time, _GRID), instants) if times is None else _floats(times)
        wanted = np.concatenate([instants, wanted])
        order = np.argsort(wanted, kind="stable") if times is None else np.arange(len(wanted))
        self.times, self._before = wanted[order], order < len(instants)
        self._changes: dict[str, tuple[list[float], list[str]]] = {
            name: ([], [location]) for name, location in run.initial_locations.items()
        }
        for switch in run.switches:
            self._changes[switch.automaton][0].append(switch.time)
            self._changes[switch.automaton][1].append(switch.target)
        lone = len(self._changes) == 1 and "location" not in run.signals
        self.header = ["(time)" if "time" in run.signals else "time", *run.signals]
        self.header += ["location" if lone else f"location({name})" for name in self._changes]

    def of_rows(self, rows: slice) -> Iterator[NDArray[Any]]:
        times, before = self.times[rows], self._before[rows]
        yield times
        for signal in self._signals.values():
            yield np.where(before, signal.before(times), signal(times))
        for at, locations in self._changes.values():
            index = np.where(before, np.searchsorted(at, times, "left"), np.searchsorted(at, times, "right"))
            yield np.array(locations)[index]


def _floats(times: ArrayLike) -> NDArray[np.float64]:
    try:
        return np.ravel(times).astype(float)
    except (TypeError, ValueError):
        raise ModelError(f"times: expected a list of numbers, not {quoted(times)}") from None
