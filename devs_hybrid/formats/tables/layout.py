"""Finding the headings, the first row of data, and the columns of the times and the values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from ...errors import ModelError, quoted, suggestion
from .cells import CLOCK, DATE, MONTH, NUMBER, ZONE, Row, tidy

_TIME = re.compile(r"time(?:[ _]?(?:[(\[/].*|in \w+|[mµun]?s|sec\w*|min\w*|h|hours?|d|days?))?", re.IGNORECASE)
# A capital T is usually a temperature.
_LIKE_TIME = re.compile(
    r"t(?:$|[ _]?[(\[/]|_(?:[mµun]?s|sec|h)$)|(?i:(?:.*[\W_])?(?:time|timestamp|datetime|date|elapsed|epoch|zeit"
    r"|zeitstempel|datum|tiempo|fecha|tijd|millis|secs?|seconds|minutes?|hours?|days?|months?|years?)(?![^\W_]))"
)
_COUNTER = re.compile(r"|#|(?i:i|n|id|idx|ind|index|nr|no|num|number|row|line|rec|record|sample|scan|unnamed: 0)[ .#]*")
_PACKED_DATE = re.compile(r"(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])(?:[0-9]{4}|[0-9]{6})?")
_DAY_NUMBER = re.compile(r"[345][0-9]{4}(?:[.,][0-9]*)?(?:e0)?")
_AFTER_CLOCK = re.compile(rf"(?i:[ap]m)|(?=Z$|UTC|GMT|[A-Z]{{2,3}}T$|[-+][0-9]{{2}}:[0-9]{{2}}){ZONE}")


class Layout:
    """Where things are in a table, judged by its first rows.

    `clock` lists the columns that together give the time, and `kind` says what the first of them holds.
    """

    def __init__(self, sample: list[Row], time: object, column: object) -> None:
        start = _first_of_data(sample)
        self.header = _headings(sample[:start], sample[start], (time, column))
        self.rows = [row for row in sample[start:] if not row.is_comment]
        self.widest = self.header or self.rows[0]
        self.width = max(self.header.filled[-1] + 1 if self.header else len(self.widest.cells), 2)
        self.kinds: dict[int, str] = {}
        for row in self.rows:
            self.check_width(row.line, row.cells)
            self.kinds = row.data | self.kinds
        self.kinds |= {index: DATE for index in self.kinds if self._is_dated(index, _PACKED_DATE)}
        chosen = None if column is None else self._find(column, "column")
        self.clock = self._together(self._time_column(chosen) if time is None else self._find(time, "time"))
        self.kind = self.kinds.get(self.clock[0], NUMBER)
        self.column = self._value_column() if chosen is None else chosen

    def heading(self, index: int) -> str:
        return self.header.cell(index) if self.header else ""

    def check_width(self, line: int, cells: Sequence[str]) -> None:
        if any(map(tidy, cells[self.width :])):
            count = max(index for index, cell in enumerate(cells, 1) if tidy(cell))
            raise ModelError(
                f"line {line}: it has {count} cells but line {self.widest.line} has {self.width}; "
                "if commas are decimal marks, separate the columns with semicolons"
            )

    def may_hold_day_numbers(self) -> bool:
        """A spreadsheet counts days from 1900, and saves that count for a date that has lost its format."""
        return self.kind == NUMBER and self._is_dated(self.clock[0], _DAY_NUMBER)

    def _is_dated(self, index: int, shape: re.Pattern[str]) -> bool:
        """A number such as 20240301 stands for a date only under a heading that says so."""
        says_so = re.search("dat[eu]|stamp|day", self.heading(index), re.IGNORECASE)
        return bool(says_so) and all(shape.fullmatch(row.cell(index)) for row in self.rows)

    def _together(self, index: int) -> tuple[int, ...]:
        """A date, a time of day and its zone may have a column each."""
        dates, clocks = ([i for i, kind in self.kinds.items() if kind == wanted] for wanted in (DATE, CLOCK))
        columns = [index]
        if len(dates) == len(clocks) == 1 and index in dates + clocks:
            columns = dates + clocks
        elif index in clocks and index - 1 in dates:
            columns = [index - 1, index]
        elif index in dates and index + 1 in clocks:
            columns = [index, index + 1]
        while self.kinds.get(columns[-1], NUMBER) != NUMBER or len(columns) > 1:
            if not _AFTER_CLOCK.fullmatch(self.rows[0].cell(columns[-1] + 1)) or columns[-1] + 1 in columns:
                break
            columns.append(columns[-1] + 1)
        return tuple(columns)

    def _time_column(self, chosen: int | None) -> int:
        """The one with dates or the heading "time", else one whose heading is like that, else the first."""
        columns = [index for index in sorted({*self.kinds, *self.rows[0].filled}) if index != chosen]
        month = next((cell for cell in self.rows[0].cells if re.fullmatch(MONTH, cell, re.IGNORECASE)), None)
        if month and (CLOCK in self.kinds.values() or not self.header):
            line = self.rows[0].line
            raise ModelError(f"line {line}: {quoted(month)} seems to be a piece of a date; put each date in quotes")
        dated = [index for index in columns if self.kinds.get(index, NUMBER) != NUMBER]
        sure = dated + [index for index in columns if _TIME.fullmatch(self.heading(index))]
        likely = [index for index in columns if _LIKE_TIME.match(self.heading(index))]
        candidates = sorted({self._together(index)[0] for index in sure or likely})
        if len(candidates) > 1:
            raise self._unclear("several columns could hold the times", candidates)
        if not candidates and self._counts_rows(columns):
            raise self._unclear(f"column {columns[0] + 1} may hold the times, or just number the rows", columns)
        return (candidates or columns)[0]

    def _counts_rows(self, columns: Sequence[int]) -> bool:
        """Whether the first column is headed as a row number is, or counts on while another could be the time."""
        first, *others = ([row.cell(index).replace(",", ".") for row in self.rows] for index in columns)
        if not all(cell.isdecimal() and len(cell) < 19 for cell in first):
            return False
        heading = self.heading(columns[0])
        counts = len(first) > 1 and all(int(later) == int(cell) + 1 for cell, later in pairwise(first))
        if self.header and _COUNTER.fullmatch(heading) and (heading or counts):
            return True
        return counts and len(self.kinds) > 2 and any(map(_rises, others))

    def _unclear(self, why: str, columns: Sequence[int]) -> ModelError:
        return ModelError(f"{why}; choose one of {self._listed(columns)} with time=")

    def _listed(self, columns: Sequence[int]) -> str:
        return ", ".join(repr(self.heading(index) or index + 1) for index in columns[:10])

    def _value_column(self) -> int:
        others = sorted(index for index, kind in self.kinds.items() if kind == NUMBER and index not in self.clock)
        if not others:
            raise ModelError(f"line {self.rows[0].line}: no column beside the times holds numbers; add one")
        if self.header and others[0] == 0 and len(others) > 1 and self._counts_rows([0]):
            del others[0]
        if len(others) > 1:
            raise ModelError(
                f"it has {len(others)} columns beside the times; choose one of {self._listed(others)} with column="
            )
        return others[0]

    def _find(self, wanted: object, option: str) -> int:
        if isinstance(wanted, int) and not isinstance(wanted, bool) and wanted >= 1:
            if wanted > self.width:
                raise ModelError(f"there is no column {wanted}; give {option} as a number from 1 to {self.width}")
            return wanted - 1
        if not isinstance(wanted, str):
            raise ModelError(f"{option} must be a heading, or a number from 1, not {wanted!r}")
        if self.header is None:
            raise ModelError(f"it has no headings, so there is no {wanted!r}; give {option} as a number from 1")
        name, cells, where = tidy(wanted), self.header.cells, f"line {self.header.line}"
        found = [i for i, cell in enumerate(cells) if cell == name]
        found = found or [i for i, cell in enumerate(cells) if cell.casefold() == name.casefold()]
        if len(found) > 1:
            raise ModelError(f"{where}: several columns are headed {wanted!r}; give {option} as a number from 1")
        if not found:
            hint = "" if "".join(cells).isascii() else "; if those are garbled, name the file's encoding with encoding="
            raise ModelError(f"{where}: no column is headed {wanted!r}{suggestion(wanted, cells)}{hint}")
        return found[0]


def _rises(cells: Sequence[str]) -> bool:
    try:
        return all(earlier < later for earlier, later in pairwise(map(float, cells)))
    except ValueError:
        return False


def _timed(row: Row) -> list[int]:
    return [index for index in row.filled if _LIKE_TIME.match(row.cells[index])]


def _first_of_data(rows: Sequence[Row]) -> int:
    """The first row with two numbers, unless it is among a logger's settings, which stand above the headings."""
    full = [index for index, row in enumerate(rows) if len(row.data) >= 2]
    if not full:
        found = f"the last is {quoted(' '.join(rows[-1].cells))}" if rows else "it is empty"
        raise ModelError(f"no row holds two numbers ({found}); it needs a column of times and one of values")
    start = 0
    for index, row in enumerate(rows[: full[-1]]):
        if row.data or row.is_comment or len(row.filled) < 2:
            continue
        following = next(later for later in full if later > index)
        above, data = [rows[earlier] for earlier in full if earlier < index], rows[following].data
        heads_times = not data.keys().isdisjoint(_timed(row)) and len(row.filled) >= len(data)
        if any(setting.data == data and (setting.filled[0] in data or not heads_times) for setting in above):
            break  # a row of text among the data
        if heads_times or all(setting.filled[0] not in setting.data for setting in above):
            start = index
        if heads_times:
            break
    start = next(index for index in full if index >= start)
    while start and any(kind in (NUMBER, rows[start].data.get(i)) for i, kind in rows[start - 1].data.items()):
        start -= 1  # data with a bad cell, which must not pass for a title
    return start


def _headings(above: Sequence[Row], first: Row, wanted: Sequence[object]) -> Row | None:
    """Titles, units and comments may stand around the headings."""
    names = {tidy(name).casefold() for name in wanted if isinstance(name, str)}
    found = {}
    for row in above:
        if row.is_comment:  # counts only if it fits the data exactly, as the one that NumPy writes does
            opening = row.cells[0].lstrip("# ")
            is_heading = row.cells[0] == "#" and len(row.filled) == len(first.filled) and len(row.cells) > 2
            candidate = row if is_heading else Row(row.line, [opening] * bool(opening) + row.cells[1:])
            fits = len(candidate.filled) == len(first.filled)
        else:
            candidate, fits = row, len(row.filled) >= 2 or row.filled == [1] == first.filled[1:]
        if fits:
            named = len(names & {cell.casefold() for cell in candidate.cells})
            has_time = any(map(_TIME.fullmatch, candidate.cells))
            is_text, is_wide = not candidate.data, candidate.filled[-1] >= max(first.data)
            found[named, not row.is_comment, is_text, is_wide, has_time, bool(_timed(candidate)), row.line] = candidate
    return found[max(found)] if found else None
