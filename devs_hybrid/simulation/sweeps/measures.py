"""What a sweep keeps of each run."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import ModelError, quoted, suggestion
from ...model.automaton import Automaton
from ...model.system import System
from ...numerics.polynomial import crossings, trimmed, value_at
from ..run import Run
from ..signal import Signal

FIXED_COLUMNS = ("run", "seed", "status", "end_time", "switches", "reason")
Cell = float | int | bool | str | None


def _pieces(signal: Signal) -> Iterable[tuple[list[float], float]]:
    return zip(signal.coefficients.tolist(), np.diff(signal.times, append=signal.end_time).tolist(), strict=True)


def _candidates(signal: Signal) -> list[float]:
    """The values at the ends and the turning points of the segments, among which are the extremes."""
    values = []
    for polynomial, span in _pieces(signal):
        turns = crossings(trimmed(polynomial), span, order=1)
        values += [value_at(polynomial, s) for s in (0.0, *turns, span)]
    return values


def _mean(signal: Signal) -> float:
    area = sum(span * value_at([c / (k + 1) for k, c in enumerate(p)], span) for p, span in _pieces(signal))
    return float(area / signal.end_time if signal.end_time else signal(0.0))


def _first(run: Run, automaton: str, location: str) -> float | None:
    return next((start for start, _, place in run.stays(automaton) if place == location), None)


_OF_VARIABLES: dict[str, Callable[[Run, str], float]] = {
    "final": lambda run, name: run[name](run.end_time),
    "initial": lambda run, name: run.initial[name] if name in run.initial else run[name](0.0),
    "min": lambda run, name: np.min(_candidates(run[name])),
    "max": lambda run, name: np.max(_candidates(run[name])),
    "mean": lambda run, name: _mean(run[name]),
}


@dataclass(frozen=True)
class Measure:
    """A measure given as text, such as `max(x)`. That of a location also has the names which a `Run` uses for it."""

    kind: str
    argument: str
    place: tuple[str, str] | None = None

    def __call__(self, run: Run) -> float | None:
        return _first(run, *self.place) if self.place else _OF_VARIABLES[self.kind](run, self.argument)

    def __str__(self) -> str:
        return f"{self.kind}({self.argument})"


def read_measures(wanted: Any, system: System, variables: Mapping[str, Any]) -> dict[str, Callable[[Run], Any]]:
    """The `measure` argument of `sweep`, as a function for each column."""
    if wanted is None:
        wanted = list(dict.fromkeys(map(str, variables.values())))
    if not isinstance(wanted, Mapping):
        texts = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        return {str(measure): measure for measure in (_parse(text, system, variables) for text in texts)}
    for name in wanted:
        if not isinstance(name, str) or name in FIXED_COLUMNS:
            raise ModelError(
                f"measure: {quoted(name)} cannot name a column; use text, but not {', '.join(FIXED_COLUMNS)}"
            )
    return {name: how if callable(how) else _parse(how, system, variables) for name, how in wanted.items()}


def _parse(text: Any, system: System, variables: Mapping[str, Any]) -> Measure:
    if not isinstance(text, str):
        raise ModelError(f"measure: expected text such as 'max(x)' or a dict of named functions, not {quoted(text)}")
    call = re.fullmatch(r"(\w+) *\((.*)\)", text.strip())
    kind, argument = (call[1], call[2].strip()) if call else ("final", text.strip())
    where = f"measure {quoted(text)}"
    if kind == "first":
        automata = [(leaf, leaf.part) for leaf in system.leaves if isinstance(leaf.part, Automaton)]
        places = {leaf.qualified(place): (leaf.name, place) for leaf, part in automata for place in part.locations}
        if argument not in places:
            raise ModelError(f"{where}: unknown location {quoted(argument)}{suggestion(argument, places)}")
        return Measure(kind, argument, places[argument])
    if kind not in _OF_VARIABLES:
        raise ModelError(f"{where}: unknown kind {quoted(kind)}{suggestion(kind, [*_OF_VARIABLES, 'first'])}")
    if argument not in variables:
        raise ModelError(f"{where}: unknown variable {quoted(argument)}{suggestion(argument, variables)}")
    return Measure(kind, argument)


def variables_read(measures: Iterable[Callable[[Run], Any]]) -> list[str] | None:
    """What a run must record for these measures. A user's function may read anything, which is None."""
    names = []
    for measure in measures:
        if not isinstance(measure, Measure):
            return None
        names += [] if measure.place else [measure.argument]
    return names


def as_cell(value: Any) -> Cell:
    """A measure's result as a plain Python value."""
    if type(value) is float:
        return value
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    raise ModelError(f"it must return a number, a truth value, text or None, not {quoted(value)}")
