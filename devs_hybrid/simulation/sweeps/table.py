"""The result of a sweep."""

from __future__ import annotations

import csv
import html
import math
import numbers
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError, quoted, suggestion
from ...extras import require
from ...files import PathLike, replacing
from ..run import Run
from .job import Job, Point
from .measures import FIXED_COLUMNS, Cell, as_cell
from .runner import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_ROWS, _MOST_COLUMNS, _MOST_REASONS = 20, 12, 5  # in the summary


class Sweep:
    """A table with a row for each run. `sweep["max(x)"]` is a column, and `sweep.rows` a list of dicts.

    Among the `columns`, those in `varied` come from the grid and those in `measured` from the measures.
    `seed` repeats the sweep, and `interrupted` tells whether Ctrl-C left rows out.
    """

    def __init__(
        self,
        job: Job,
        points: Sequence[Point],
        outcomes: Mapping[int, Outcome],
        measured: Sequence[str],
        seed: int | None,
    ) -> None:
        self._job, self._points = job, points
        self.model, self.seed, self.interrupted = job.model, seed, len(outcomes) < len(points)
        # A parameter may well be called `seed` or `status`.
        taken = {*FIXED_COLUMNS, *job.measures}
        self.varied = [f"set({key})" if key in taken else key for key in points[0].combination]
        self.measured = list(measured)
        drawn = [name for name in job.measures if name not in measured]
        seeds = ["seed"] if job.options["policy"] == "random" else []
        self.columns = ["run", *self.varied, *seeds, *drawn, "status", "end_time", "switches", *measured, "reason"]
        self.rows = [self._row(index, outcomes[index]) for index in sorted(outcomes)]

    def _row(self, index: int, outcome: Outcome) -> dict[str, Cell]:
        point = self._points[index]
        values = zip(self.varied, map(_grid_cell, point.combination.values()), strict=True)
        known = {"run": index, "seed": point.seed, **dict(values), **outcome}
        return {column: known.get(column) for column in self.columns}

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Cell]]:
        return iter(self.rows)

    def __getitem__(self, column: str) -> NDArray[Any]:
        """A column as an array. In one of numbers, NaN stands for a missing value."""
        if column not in self.columns:
            raise ModelError(f"the sweep has no column {column!r}{suggestion(column, self.columns)}")
        cells = [row[column] for row in self.rows]
        if any(isinstance(cell, str) for cell in cells):
            return np.array(cells, dtype=object)
        return np.array(cells, dtype=float if None in cells else None)

    def rerun(self, run: int) -> Run:
        """Simulate the run of that number again, here and with everything recorded."""
        if isinstance(run, bool) or not isinstance(run, numbers.Integral) or not 0 <= run < len(self._points):
            raise ModelError(f"the runs are numbered from 0 to {len(self._points) - 1}, not {quoted(run)}")
        return self._job.simulate(self._points[run])

    def plot(
        self,
        columns: str | Sequence[str] | None = None,
        path: PathLike | None = None,
        *,
        x: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Plot columns, by default the measured ones, against the column `x`, by default the first varied or drawn."""
        from ...views.plots.sweep import plot_sweep

        return plot_sweep(self, columns, path, x, ax)

    def to_csv(self, path: PathLike) -> None:
        """Write the table. A missing value is an empty field."""
        with replacing(path) as scratch, open(scratch, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(map(_inert, self.columns))
            writer.writerows(map(_inert, row.values()) for row in self.rows)

    def to_pandas(self) -> DataFrame:
        """The table as a data frame, indexed by the number of the run."""
        pandas = require("pandas", "pandas", "to_pandas")
        return pandas.DataFrame({column: self[column] for column in self.columns}).set_index("run")

    def to_dict(self) -> dict[str, Any]:
        """The table, fit for JSON."""
        rows = [
            {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()} for row in self
        ]
        return {"model": self.model.name, "seed": self.seed, "interrupted": self.interrupted, "rows": rows}

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in self).items())
        total = f"{len(self)} of {len(self._points)}" if self.interrupted else len(self)
        text = f"{self.model.name}: {total} run{'' if len(self._points) == 1 else 's'}"
        return text + (f" ({counts})" if counts else "") + (f", seed {self.seed}" if "seed" in self.columns else "")

    def __str__(self) -> str:
        lines = self._shown()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n\n".join(filter(None, [repr(self), table, "\n".join(self._notes())]))

    def _repr_html_(self) -> str:
        header, *lines = ([html.escape(cell) for cell in line] for line in self._shown())
        rows = ["".join(f"<th>{cell}</th>" for cell in header)]
        rows += ["".join(f"<td>{cell}</td>" for cell in line) for line in lines]
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return f"<p>{html.escape(repr(self))}</p><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>{notes}"

    def _shown(self) -> list[list[str]]:
        """The header, as many rows as fit a screen, and for a long table the range and the mean of each measure."""
        columns = [column for column in self.columns if column not in ("seed", "reason")][:_MOST_COLUMNS]
        if len(self) <= _MOST_ROWS:
            return [columns, *([_text(row[column]) for column in columns] for row in self)]
        rows: list[Mapping[str, Any]] = [*self.rows[:10], {"run": "..."}, *self.rows[-3:]]
        arrays = {name: self[name] for name in columns if name not in ("run", *self.varied)}
        known = {name: array[array == array].astype(float) for name, array in arrays.items() if array.dtype != object}
        with np.errstate(all="ignore"):
            for label, statistic in (("min", np.min), ("mean", np.mean), ("max", np.max)):
                rows.append({"run": label} | {name: statistic(array) for name, array in known.items() if array.size})
        return [columns, *([_text(row.get(column, "")) for column in columns] for row in rows)]

    def _notes(self) -> list[str]:
        troubled = [row for row in self if row["status"] == "error"] + [
            row for row in self if row["status"] == "blocked"
        ]
        notes = [f"run {row['run']}: {row['reason']}" for row in troubled[:_MOST_REASONS]]
        if len(troubled) > _MOST_REASONS:
            notes.append(f"... and {len(troubled) - _MOST_REASONS} more; the column 'reason' has them all")
        if (hidden := len(set(self.columns) - {"seed", "reason"}) - _MOST_COLUMNS) > 0:
            notes.append(f"{hidden} more columns are not shown; choose measures, or write the table as CSV")
        return notes


def _grid_cell(value: Any) -> Cell:
    if isinstance(value, tuple | list):
        return ":".join(map(str, value))
    return as_cell(value) if isinstance(value, (float, numbers.Real)) else str(value)


def _text(cell: Any) -> str:
    return "-" if cell is None else f"{cell:.9g}" if isinstance(cell, float) else " ".join(str(cell).split())


def _inert(cell: Cell) -> Cell:
    """Keep a spreadsheet from reading text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
