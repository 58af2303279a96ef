"""Reading a table of times and values from CSV, as people and spreadsheets save it."""

from __future__ import annotations

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...errors import ModelError, quoted, suggestion

MAX_BYTES = 100_000_000
_SAMPLE = 200  # lines that decide the separator
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = "\t;|, "  # in a tie the first wins, since commas and spaces also occur inside numbers
_NUMERIC = re.compile(r"[-+]?[.,]?[0-9][0-9., ']*(?:[eE][-+]?[0-9]+)?")
_TIME = re.compile(r"time\b", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z/0]+[!?]?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER = {
    point: re.compile(
        rf"[-+]?(?=[{point}]?[0-9])(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
        rf"(?:[{point}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for point, group in (".,", ",.")
}


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def filled(self) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if cell]

    def numbers(self) -> int:
        return 0 if self.is_comment() else sum(1 for cell in self.cells if _NUMERIC.fullmatch(cell))

    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(self.cells[0])

    def uncommented(self) -> _Row:
        first = self.cells[0].lstrip("# ")
        return _Row(self.line, [first] * bool(first) + self.cells[1:]) if self.is_comment() else self


def read_table(
    path: Path, time: str | int | None, column: str | int | None, decimal: str | None, encoding: str | None
) -> tuple[list[float], list[float]]:
    """The times and the values. Whatever could be read in two ways is an error that names the line."""
    try:
        if decimal not in (None, ".", ","):
            raise ModelError(f"decimal must be '.' or ',', not {decimal!r}")
        text = _text(path, encoding)
        separator = max(_SEPARATORS, key=lambda mark: _fitness(text, mark))
        header, rows = _split(list(_rows(text, separator)), (time, column))
        _check_widths(header, rows)
        columns = _columns(header, rows, time, column)
        point = decimal or _decimal_mark(rows, columns, separator)
        times, values = ([_number(row, index, point) for row in rows] for index in columns)
        for row, earlier, later in zip(rows[1:], times, times[1:], strict=False):
            if later < earlier:
                raise ModelError(f"line {row.line}: the time falls from {earlier:g} to {later:g}; sort the rows")
        return times, values
    except ModelError as error:
        raise ModelError(f"{path}{',' if str(error).startswith('line ') else ':'} {error}") from None


def _text(path: Path, encoding: str | None) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot read it: {error.strerror or error}") from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"a table is limited to {MAX_BYTES:,} bytes; thin it out, or pass arrays to Table")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ModelError("it is a workbook or an archive; save the table as CSV")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not (encoding or marked) and data.count(0) > len(data) // 4:
        marked = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or marked or "utf-8")
    except (LookupError, TypeError):
        raise ModelError(f"unknown encoding {encoding!r}; try 'cp1252' or 'utf-8'") from None
    except UnicodeError:
        if encoding or marked:
            raise ModelError(f"it is not valid {encoding or marked}; name its encoding with encoding=") from None
        # Digits are alike in all code pages, so a wrong guess spoils only headings.
        text = data.decode("cp1252", "replace")
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise ModelError("it is not text; save the table as CSV")
    return text.replace("\ufeff", "")


def _rows(text: str, separator: str) -> Iterator[_Row]:
    """The rows that are not empty."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    has_odd_quote = text.count('"') % 2
    try:
        for cells in reader:
            if has_odd_quote and any("\n" in cell or "\r" in cell for cell in cells):
                raise csv.Error("a cell runs over several lines")
            row = _Row(reader.line_num, [_tidy(cell) for cell in cells])
            if any(row.cells):
                yield row
    except csv.Error as error:
        raise ModelError(f"line {reader.line_num}: {error}; look for a quote that is not closed") from None


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[\u00a0\u2009\u202f]", " ", unicodedata.normalize("NFC", cell))
        cell = cell.replace("\u2212", "-").replace("\u2019", "'").replace("\u200b", "")
    return cell.strip()


def _fitness(text: str, separator: str) -> int:
    """How many of the first rows this separator splits into two numbers or more."""
    count = 0
    with suppress(ModelError):
        for row in islice(_rows(text, separator), _SAMPLE):
            count += row.numbers() >= 2
    return count


def _split(rows: list[_Row], wanted: Sequence[object]) -> tuple[_Row | None, list[_Row]]:
    """The row of headings, if there is one, and the data. Titles, units and comments may stand around the headings."""
    start = next((index for index, row in enumerate(rows) if row.numbers() >= 2), None)
    if start is None:
        found = f"the last is {quoted(' '.join(rows[-1].cells))}" if rows else "it is empty"
        raise ModelError(f"no row holds two numbers ({found}); it needs a column of times and one of values")
    while start and rows[start - 1].numbers():
        start -= 1  # data with a bad cell, which must not pass for a title
    names = {_tidy(name).casefold() for name in wanted if isinstance(name, str)}

    def merit(row: _Row) -> tuple[int, bool, bool, int]:
        cells = row.uncommented().cells
        return len(names & {c.casefold() for c in cells}), not row.is_comment(), any(map(_TIME.match, cells)), row.line

    # A comment counts as the headings only if it fits the data exactly, as the one that NumPy writes does.
    width = len(rows[start].filled())
    above = [
        row
        for row in rows[:start]
        if (len(row.uncommented().filled()) == width if row.is_comment() else len(row.filled()) >= 2)
    ]
    header = max(above, key=merit, default=None)
    return header and header.uncommented(), [row for row in rows[start:] if not row.is_comment()]


def _check_widths(header: _Row | None, rows: Sequence[_Row]) -> None:
    first = header or rows[0]
    width = max(len(first.cells) if header is None else first.filled()[-1] + 1, 2)
    for row in rows:
        if any(row.cells[width:]):
            raise ModelError(
                f"line {row.line}: it has {row.filled()[-1] + 1} cells but line {first.line} has {width}; "
                "if commas are decimal marks, separate the columns with semicolons"
            )


def _columns(header: _Row | None, rows: Sequence[_Row], time: object, column: object) -> tuple[int, int]:
    """By default the times are in the column headed "time", or else in the first; the values in the only other one."""
    used = sorted({i for row in rows[:_SAMPLE] for i, cell in enumerate(row.cells) if _NUMERIC.fullmatch(cell)})
    headed = [index for index, cell in enumerate(header.cells if header else ()) if _TIME.match(cell)]
    clock = (headed or sorted({*used, *rows[0].filled()}))[0] if time is None else _find(header, time, "time")
    if column is not None:
        return clock, _find(header, column, "column")
    others = [index for index in used if index != clock]
    if len(others) > 1:
        choices = ", ".join(repr(header and header.cell(index) or index + 1) for index in others[:10])
        raise ModelError(f"it has {len(others)} columns beside the times; choose one of {choices} with column=")
    return clock, others[0]


def _find(header: _Row | None, wanted: object, option: str) -> int:
    if isinstance(wanted, int) and not isinstance(wanted, bool) and wanted >= 1:
        return wanted - 1
    if not isinstance(wanted, str):
        raise ModelError(f"{option} must be a heading, or a number from 1, not {wanted!r}")
    if header is None:
        raise ModelError(f"it has no headings, so there is no {wanted!r}; give {option} as a number from 1")
    name, cells = _tidy(wanted), header.cells
    found = [i for i, cell in enumerate(cells) if cell == name]
    found = found or [i for i, cell in enumerate(cells) if cell.casefold() == name.casefold()]
    if len(found) > 1:
        raise ModelError(f"line {header.line}: several columns are headed {wanted!r}; give {option} as a number from 1")
    if not found:
        hint = "" if "".join(cells).isascii() else "; if those are garbled, name the file's encoding with encoding="
        raise ModelError(f"line {header.line}: no column is headed {wanted!r}{suggestion(wanted, cells)}{hint}")
    return found[0]


def _decimal_mark(rows: Sequence[_Row], columns: Sequence[int], separator: str) -> str:
    """The mark that the first cell which can be read in only one way uses."""
    ambiguous = None
    for row in rows:
        for cell in map(row.cell, columns):
            if _MAY_BE_THOUSANDS.fullmatch(cell):
                if "," in cell or separator == ";":
                    ambiguous = ambiguous or (row.line, cell)
            elif len(marks := [mark for mark in ".," if _NUMBER[mark].fullmatch(cell)]) == 1:
                return marks[0]
    if ambiguous:
        raise ModelError(
            f"line {ambiguous[0]}: the mark in {quoted(ambiguous[1])} may set off decimals or thousands; "
            "say which with decimal='.' or decimal=','"
        )
    return "."


def _number(row: _Row, index: int, point: str) -> float:
    cell, where = row.cell(index), f"line {row.line}, column {index + 1}"
    if not cell:
        raise ModelError(f"{where}: the cell is empty; fill it in, or delete the row")
    if not _NUMBER[point].fullmatch(cell):
        has_other_mark = any(pattern.fullmatch(cell) for pattern in _NUMBER.values())
        remedy = f"use {point!r} as the decimal mark throughout" if has_other_mark else "write a plain number"
        raise ModelError(f"{where}: cannot read {quoted(cell)} as a number; {remedy}, or delete the row")
    value = float(re.sub(rf"[^-+0-9eE{point}]", "", cell).replace(",", "."))
    if not math.isfinite(value):
        raise ModelError(f"{where}: {quoted(cell)} is outside the range of floating point")
    return value
