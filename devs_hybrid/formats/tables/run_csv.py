"""Writing a run, and its messages, as CSV."""

from __future__ import annotations

import csv
import numbers
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from ...atomic.logbook import Message
from ...devs.words import in_words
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
            cells = (map(_cell, c.tolist()) if c.dtype.kind == "U" else c.tolist() for c in columns)
            writer.writerows(zip(*cells, strict=True))


def write_messages(messages: Iterable[Message], path: PathLike) -> None:
    with replacing(path) as scratch, open(scratch, "w", newline="", encoding="utf-8", errors="replace") as file:
        csv.writer(file).writerows([Message._fields, *(map(_cell, message) for message in messages)])


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    if value is None or isinstance(value, numbers.Number):
        return value
    text = value if isinstance(value, str) else in_words(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not text.lstrip("+-").replace(".", "", 1).isdigit()
    return f"'{text}" if is_formula else text
