"""Reading a table of times and values, as people, loggers and spreadsheets save it."""

from __future__ import annotations

import warnings
from array import array
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError
from ...garbage import no_collection
from .cells import NUMBER, is_comment, tidy
from .layout import Layout
from .numbers import Numbers
from .rows import Batch, Sheet, open_sheet
from .stamps import Stamps

Columns = tuple[NDArray[np.float64], NDArray[np.float64]]


def read_table(
    path: Path,
    time: str | int | None,
    column: str | int | None,
    decimal: str | None,
    encoding: str | None,
    dayfirst: bool | None,
    sheet_name: str | int | None,
) -> Columns:
    """The times and the values. Whatever could be read in two ways is an error that names the line or the option."""
    try:
        if decimal not in (None, ".", ","):
            raise ModelError(f"decimal must be '.' or ',', not {decimal!r}")
        if not isinstance(dayfirst, bool | None):
            raise ModelError(f"dayfirst must be True or False, not {dayfirst!r}")
        sheet = open_sheet(path, encoding, sheet_name)
        layout = Layout(list(sheet.sample()), time, column)
        with no_collection():
            times, values = _read(sheet, layout, decimal, dayfirst, str(path))
        for index in np.flatnonzero(times[1:] < times[:-1])[:1]:
            (_, earlier), (line, later) = islice(chain.from_iterable(_data(sheet, layout)), index, index + 2)
            ends = (" ".join(tidy(row[i]) for i in layout.clock) for row in (earlier, later))
            remedy = "" if layout.kind == NUMBER else ", or add dates and zones if the clock went back"
            raise ModelError(f"line {line}: the time falls from {' to '.join(ends)}; sort the rows{remedy}")
        if layout.may_hold_day_numbers():
            warnings.warn(
                f"{path}: the times are kept as numbers, though they look like a spreadsheet's count of days; "
                'format that column as dates, or head it "time"',
                stacklevel=3,
            )
        return times, values
    except ModelError as error:
        raise ModelError(f"{path}{',' if str(error).startswith('line ') else ':'} {error}") from None


def _read(sheet: Sheet, layout: Layout, decimal: str | None, dayfirst: bool | None, where: str) -> Columns:
    numbers = Numbers(decimal, sheet.separator)
    stamps = None if layout.kind == NUMBER else Stamps(dayfirst, layout.heading(layout.clock[0]))
    indices = [layout.column] if stamps else [layout.clock[0], layout.column]
    found = [array("d") for _ in indices]
    for batch in _data(sheet, layout):
        lines, columns = batch.lines, list(map(batch.column, indices))
        for cells in columns:
            numbers.look_at(cells, lines)
        if numbers.point == "," and not decimal:  # the rows so far were read with a point
            return _read(sheet, layout, ",", dayfirst, where)
        if stamps:
            stamps.add(list(map(" ".join, zip(*map(batch.column, layout.clock), strict=True))), lines)
        for index, cells, values in zip(indices, columns, found, strict=True):
            values.frombytes(numbers.read(cells, lines, index).tobytes())
    numbers.check_decided()
    return stamps.seconds(where) if stamps else np.frombuffer(found[0]), np.frombuffer(found[-1])


def _data(sheet: Sheet, layout: Layout) -> Iterator[Batch]:
    """The rows of data, each as wide as the table."""
    width, start = layout.width, layout.rows[0].line
    for batch in sheet.batches():
        if _is_regular(batch, layout):
            yield batch
            continue
        lines, rows = [], []
        for line, row in batch:
            if line >= start and tidy("".join(row)) and not ("#" in row[0] and is_comment(tidy(row[0]))):
                if len(row) != width:
                    layout.check_width(line, row)
                    row += [""] * (width - len(row))
                lines.append(line)
                rows.append(row)
        if rows:
            yield Batch(lines, rows)


def _is_regular(batch: Batch, layout: Layout) -> bool:
    """True if every row is data, and neither too short nor too long. This is far quicker than asking each."""
    widths = batch.widths()
    if len(widths) != 1 or min(widths) < layout.width or batch.lines[0] < layout.rows[0].line:
        return False
    if any(any(batch.column(index)) for index in range(layout.width, min(widths))):
        return False
    return "#" not in "".join(batch.column(0)) and all(map(str.strip, batch.column(layout.column)))
