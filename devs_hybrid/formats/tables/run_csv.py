"""Writing a run as CSV."""

from __future__ import annotations

import csv

from numpy.typing import ArrayLike

from ...files import PathLike, replacing
from ...simulation.columns import Columns
from ...simulation.run import Run

_ROWS_AT_ONCE = 4096


def write_csv(run: Run, path: PathLike, times: ArrayLike | None = None) -> None:
    table = Columns(run, times)
    with replacing(path) as scratch, open(scratch, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(table.header)
        for start in range(0, len(table.times), _ROWS_AT_ONCE):
            columns = table.of_rows(slice(start, start + _ROWS_AT_ONCE))
            writer.writerows(zip(*(column.tolist() for column in columns), strict=True))
