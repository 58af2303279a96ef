"""The result of a simulation."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..atomic.journal import Switch
from ..atomic.logbook import Logbook
from ..errors import ModelError, suggestion
from ..extras import require
from ..files import PathLike
from ..model.parts import Part
from .columns import Columns
from .messages import Messages, messages_at
from .signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, NDArray
    from pandas import DataFrame

_MOST_ROWS = 20  # of each table in the summary
_SUBSCRIPT = re.compile(r"\[([\d,]+)\]")


class Grouped(NamedTuple):
    """Variables that were integrated together, and how many of their steps were implicit."""

    variables: tuple[str, ...]
    implicit_steps: int
    may_slide: bool = False


class Slide(NamedTuple):
    """From `start` to `end`, the run slid along the border at which the expression `where` jumps."""

    start: float
    end: float
    where: str


class Switches(list[Switch]):
    """The switches of a run, in order."""

    def to_pandas(self) -> DataFrame:
        """A row for each switch, indexed by time, with the columns `automaton`, `source` and `target`."""
        frame = require("pandas", "pandas", "to_pandas").DataFrame(list(self), columns=Switch._fields)
        return frame.astype({"time": float}).set_index("time")


@dataclass(eq=False, repr=False)
class Run:
    """One run of a model. `run["x"]` is a variable as a function of time.

    `status` is "finished", "stopped", "zeno", "blocked", "interrupted" or "error", and `reason` says why it ended.
    `steps` counts the instants at which anything requantized or switched, and `transitions` those of each atomic
    model. `initial` holds the values at which the states started, and `edges[i]` the index, among the edges of its
    automaton, of the one that `switches[i]` took. `simulate(run.model, **run.options)` repeats the run.
    `discrete` holds users' own atomic models as they ended, by name. `groups` lists the variables that shared an
    integrator, and `sliding` the stretches of sliding. In a counterexample, `unsafe` is the condition that
    holds at the end, which plots then mark.
    """

    model: Part
    status: str
    end_time: float
    switches: list[Switch]
    initial_locations: dict[str, str]
    signals: dict[str, Signal]
    reason: str = ""
    kernel: str = ""
    method: str = ""
    seed: int | None = None
    steps: int = 0
    edges: list[int] = field(default_factory=list)
    initial: dict[str, float] = field(default_factory=dict)
    transitions: dict[str, int] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    discrete: dict[str, Any] = field(default_factory=dict)
    unsafe: str = ""
    _quantized: dict[str, Signal] = field(default_factory=dict)
    _aliases: Mapping[str, str] = field(default_factory=dict)
    groups: list[Grouped] = field(default_factory=list)
    sliding: list[Slide] = field(default_factory=list)
    _log: Logbook = field(default_factory=Logbook)

    def __post_init__(self) -> None:
        self.switches = Switches(self.switches)

    @property
    def variables(self) -> list[str]:
        """The names of the recorded variables."""
        return list(self.signals)

    @cached_property
    def _phases(self) -> tuple[dict[str, str], list[Switch]]:
        """The first phase of each discrete model, and every change of one."""
        first, current, changes = dict[str, str](), dict[str, str](), []
        for time, path, phase in sorted(self._log.phases, key=lambda entry: (entry[0], self._log.hosts[entry[1]])):
            first.setdefault(path, phase)
            if path in current:
                changes.append(Switch(min(time, self.end_time), path, current[path], phase))
            current[path] = phase
        return first, changes

    def __getitem__(self, name: str) -> Signal:
        return self._find(name, self.signals)

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __contains__(self, name: str) -> bool:
        return self._aliases.get(name, name) in self.signals

    def array(self, name: str, times: ArrayLike) -> NDArray[np.float64]:
        """All elements of an array at some times: "cell.T" stands for `cell[0].T`, `cell[1].T` and so on.

        The axes of the result are those of `times`, and then those of the array.
        """
        found: dict[str, dict[tuple[int, ...], str]] = {}
        for each in (*self.signals, *self._aliases):
            if index := tuple(int(i) for part in _SUBSCRIPT.findall(each) for i in part.split(",")):
                found.setdefault(_SUBSCRIPT.sub("", each), {})[index] = each
        if not isinstance(name, str) or name not in found:
            raise ModelError(f"the run has no array {name!r}{suggestion(name, found)}")
        indices = sorted(found[name])
        shape = [len(set(axis)) for axis in zip(*indices, strict=False)]
        if np.prod(shape) != len(indices):
            raise ModelError(f"the elements of {name!r} do not fill a grid; read them one by one")
        values = np.stack([self[found[name][index]](times) for index in indices], axis=-1)
        return values.reshape(*values.shape[:-1], *shape)

    def quantized(self, name: str) -> Signal:
        """The quantized value of a state: a staircase under QSS1."""
        if name in self and self._aliases.get(name, name) not in self._quantized:
            raise ModelError(f"{name!r} has no quantized value; only the states of a QSS run do")
        return self._find(name, self._quantized)

    def _find(self, name: str, signals: Mapping[str, Signal]) -> Signal:
        if not isinstance(name, str):
            raise ModelError(f"a run is indexed by the name of one variable, not by {name!r}")
        source = self._aliases.get(name, name)
        if source in signals:
            return signals[source]
        if name in self._aliases:
            raise ModelError(f"{name!r} was not recorded; add it to record=")
        raise ModelError(f"the run has no variable {name!r}{suggestion(name, self._aliases or signals)}")

    def stays(self, automaton: str | None = None) -> list[tuple[float, float, str]]:
        """The start, the end and the location of each stay of an automaton, or the phase of a discrete model.

        The name may be left out if there is one automaton, or none and one discrete model.
        """
        phases, changes = self._phases
        candidates, initial = self.initial_locations or phases, phases | self.initial_locations
        name = next(iter(candidates)) if automaton is None and len(candidates) == 1 else automaton
        if name not in initial:
            what = "an automaton or an atomic model" if phases else "an automaton"
            raise ModelError(f"name {what} of the run, not {name!r}{suggestion(name, initial)}")
        entries = [(0.0, initial[name])]
        entries += [(s.time, s.target) for s in (changes if name in phases else self.switches) if s.automaton == name]
        ends = [time for time, _ in entries[1:]] + [self.end_time]
        return [(start, end, location) for (start, location), end in zip(entries, ends, strict=True)]

    def messages(self, port: str | None = None) -> Messages:
        """The messages on a port of a discrete model, such as "street.signal.ask"; on all of a model's; or on all."""
        return messages_at(self._log, port)

    def plot(
        self,
        variables: str | Iterable[str | Iterable[str]] | None = None,
        path: PathLike | None = None,
        *,
        quantized: bool = False,
        ax: Axes | Iterable[Axes] | None = None,
        compare: Run | Iterable[Run] | Mapping[str, Run] | None = None,
        label: str | None = None,
    ) -> Figure:
        """Plot variables over time with the locations shaded, and with `quantized` their quantized values too.

        Each variable has a panel, and those in an inner list share one. `ax` gives Matplotlib axes to draw on: one for
        all, or one for each panel. `compare` adds other runs, which a dict also names; `label` names this one.
        """
        from ..views.plots.run import plot_run

        return plot_run(self, variables, path, quantized, ax, compare, label)

    def plot_phase(self, x: str, y: str, path: PathLike | None = None, *, ax: Axes | None = None) -> Figure:
        """Plot one variable against another."""
        from ..views.plots.run import plot_phase

        return plot_phase(self, x, y, path, ax)

    def plot_heatmap(
        self, variables: str | Iterable[str] = "*", path: PathLike | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Plot many variables as rows of colour over time. They are listed, or match a pattern such as `"cell*.T"`."""
        from ..views.plots.heatmap import plot_heatmap

        return plot_heatmap(self, variables, path, ax)

    def to_csv(self, path: PathLike, times: ArrayLike | None = None) -> None:
        """Write the recorded variables and the locations at `times`, or on a grid and on both sides of each switch."""
        from ..formats.tables.run_csv import write_csv

        write_csv(self, path, times)

    def to_pandas(self, times: ArrayLike | None = None) -> DataFrame:
        """The table that `to_csv` writes, as a data frame indexed by time."""
        pandas, table = require("pandas", "pandas", "to_pandas"), Columns(self, times)
        columns = dict(zip(table.header, table.of_rows(slice(None)), strict=True))
        return pandas.DataFrame(columns).set_index(table.header[0])

    def report(self, path: PathLike) -> None:
        """Write one HTML file in which the run can be followed event by event."""
        from ..views.report.page import write_report

        write_report(self, path)

    def trace(self, limit: int = 1000) -> str:
        """The first `limit` transitions of the atomic models, as text."""
        from ..views.trace.listing import trace_text

        return trace_text(self, limit)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from ..views.notebook import run_bundle

        return run_bundle(self)

    def to_dict(self) -> dict[str, Any]:
        """The outcome without the trajectories, fit for JSON."""
        final = {name: signal(self.end_time) for name, signal in self.signals.items()}
        facts = ("status", "reason", "end_time", "method", "kernel", "seed", "steps", "initial")
        return {
            "model": self.model.name,
            **{fact: getattr(self, fact) for fact in facts},
            "final": {name: value if abs(value) < float("inf") else None for name, value in final.items()},
            "switches": [switch._asdict() for switch in self.switches],
            "groups": [group._asdict() for group in self.groups],
            "sliding": [slide._asdict() for slide in self.sliding],
            **({"phases": {path: self.stays(path) for path in self._phases[0]}} if self._log.phases else {}),
        }

    def __repr__(self) -> str:
        if self.discrete and not self.initial_locations:
            work = f"{self._log.transitions:,} transition{'s' * (self._log.transitions != 1)} on {self.kernel}"
            return f"{self.model.name}: {self.status} at t = {self.end_time:.9g} ({work})"
        how = "".join(
            [
                f", {self.steps} steps of {self.method}" if self.method else "",
                f" on {self.kernel}" if self.kernel else "",
            ]
        )
        count = f"{len(self.switches)} switch{'' if len(self.switches) == 1 else 'es'}"
        return f"{self.model.name}: {self.status} at t = {self.end_time:.9g} ({count}{how})"

    def __str__(self) -> str:
        blocks = [
            repr(self)
            + (f"\n{self.reason}" if self.reason else "")
            + ("" if self.seed is None else f"\nseed {self.seed}")
        ]
        rows: list[tuple[str, ...]]
        if self.groups:
            rows = [(_some(names), f"{steps:,}") for names, steps, _ in self.groups]
            blocks.append(text_table(("integrated together", "implicit steps"), rows))
        if self.sliding:
            rows = [(f"{start:.9g}", f"{end:.9g}", where) for start, end, where in self.sliding]
            blocks.append(text_table(("slides from", "to", "on the border of"), rows))
        if self.switches:
            rows = [(f"{s.time:.9g}", s.automaton, f"{s.source} -> {s.target}") for s in self.switches]
            blocks.append(text_table(("time", "automaton", "switch"), rows))
        if changes := self._phases[1]:
            rows = [(f"{s.time:.9g}", s.automaton, f"{s.source} -> {s.target}") for s in changes]
            blocks.append(text_table(("time", "discrete model", "phase"), rows))
        if self.signals:
            rows = [
                (name, f"{self.initial.get(name, signal(0.0)):.9g}", f"{signal(self.end_time):.9g}")
                for name, signal in self.signals.items()
            ]
            blocks.append(text_table(("variable", "initial", "final"), rows))
        return "\n\n".join(blocks)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 6 else f"{', '.join(names[:4])} and {len(names) - 4} more"


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if len(rows) > _MOST_ROWS:
        rows = [*rows[: _MOST_ROWS - 5], ("...", f"({len(rows) - _MOST_ROWS + 1} more)", "")[: len(header)], *rows[-4:]]
    widths = [max(len(row[column]) for row in (header, *rows)) for column in range(len(header))]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))
