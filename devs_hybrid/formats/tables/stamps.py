"""Reading dates and times of day as seconds from the first of them.

dateutil reads each day and zone once. The hours, minutes and seconds, which differ in every row, are added to that.
"""

from __future__ import annotations

import re
import warnings
from array import array
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from ...errors import ModelError, quoted
from .cells import CLOCK, DATE, STAMP, kind_of, tidy

MAX_DAYS = 100_000  # different ones, each of which takes dateutil 0.1 ms
_CLOCK = re.compile(r"(?<![0-9])(?P<h>[0-9]+):(?P<m>[0-9]{2})(?::(?P<s>[0-9]{2}))?(?:[.,](?P<f>[0-9]+))?")
_PACKED_CLOCK = re.compile(r"(?<=^[0-9]{8})[T_ ]?(?P<h>[0-9]{2})(?P<m>[0-9]{2})(?P<s>[0-9]{2})?(?:\.(?P<f>[0-9]+))?")
_NUMERIC_DATE = re.compile(r"(?<![0-9])([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})")
_HALF_DAY = re.compile(r" ?[ap]\.?m\b", re.IGNORECASE)
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
# Hours east of Greenwich, for zones whose name changes in summer. Any other name must be the same in every row.
_ZONES = {"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_EPOCH, _ANOTHER_DAY = datetime(2000, 1, 1), datetime(2004, 3, 3)


class _Day(NamedTuple):
    """`midnight` is in seconds, for each order of day, month and year that makes it a date."""

    midnight: dict[str, float]
    zone: str
    has_half_days: bool
    cell: str
    line: int


class Stamps:
    """Collects a column, since only all of it may show whether 01/02/2024 is in January."""

    def __init__(self, dayfirst: bool | None, heading: str) -> None:
        self._orders = ["dmy", "mdy", "ymd"] if dayfirst is None else ["dmy" if dayfirst else "mdy"]
        self._heading = heading.lower()
        self._numbers: dict[bytes, int] = {}  # of the days, by their stamp with a zero for each digit of the clock
        self._days: list[_Day] = []
        self._day_of_row, self._seconds = array("i"), array("d")
        self._assumed_hours = ""

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Stamps whose digits are in the same places are read together, as a matrix of characters."""
        text = "\n".join(cells)
        if not text.isascii() or text.count("\n") >= len(cells):
            text = "\n".join(" ".join(tidy(cell).split()) for cell in cells)
        data = text.encode("ascii", "replace")
        stamps, shapes = data.split(b"\n"), data.translate(_ZEROS).split(b"\n")
        alike: dict[bytes, list[int]] = {}
        for row, shape in enumerate(shapes):
            alike.setdefault(shape, []).append(row)
        days, seconds = np.empty(len(cells), np.intc), np.empty(len(cells))
        for shape, rows in alike.items():
            matrix = np.frombuffer(bytearray().join([stamps[row] for row in rows]), np.uint8)
            matrix = matrix.reshape(len(rows), len(shape))
            clock = _CLOCK.search(shape.decode()) or _PACKED_CLOCK.search(shape.decode())
            if not 0 < len(shape) < 100:
                raise _unreadable(cells[rows[0]], lines[rows[0]])
            h, m, s, fraction = (_take_digits(matrix, clock.span(part) if clock else (0, 0)) for part in "hmsf")
            changes = np.flatnonzero(np.r_[True, (matrix[1:] != matrix[:-1]).any(axis=1)])
            numbers = [self._day(matrix[i].tobytes(), clock, cells[rows[i]], lines[rows[i]]) for i in changes]
            days[rows] = np.repeat(numbers, np.diff(np.r_[changes, len(rows)]))
            day = self._days[numbers[0]]
            is_bare = "clock" in day.midnight and not day.has_half_days
            if is_bare and clock and not clock["s"] and self._means_minutes(bool(clock["f"]), day.cell):
                h, m, s, wrong = 0 * h, h, m, m > 59
            else:
                wrong = (m > 59) | (s > 60) | (h > (12 if day.has_half_days else np.inf if is_bare else 24))
                wrong |= bool(clock and clock["f"] and not clock["s"])
            for i in np.flatnonzero(wrong)[:1]:
                raise _unreadable(cells[rows[i]], lines[rows[i]])
            scale = 10.0 ** len(clock["f"] or "") if clock else 1.0
            seconds[rows] = 3600 * (h % 12 if day.has_half_days else h) + 60 * m + s + fraction / scale
        self._day_of_row.frombytes(days.tobytes())
        self._seconds.frombytes(seconds.tobytes())

    def _means_minutes(self, has_fraction: bool, cell: str) -> bool:
        if has_fraction or "m:s" in self._heading or "min:s" in self._heading:
            return True
        if "h:m" not in self._heading:
            self._assumed_hours = self._assumed_hours or cell
        return False

    def _day(self, key: bytes, clock: re.Match[str] | None, cell: str, line: int) -> int:
        if key not in self._numbers:
            if len(self._days) == MAX_DAYS:
                raise ModelError(f"line {line}: a table is limited to {MAX_DAYS:,} days; give the times as numbers")
            text = key.decode()
            before, after = (text[: clock.start()], text[clock.end() :]) if clock else (text, "")
            before, after = before.strip().rstrip("T_, ").removesuffix(" at"), after.rstrip()
            is_known = kind_of(text.strip()) in (DATE, CLOCK, STAMP) or re.fullmatch("[0-9]{8}", before)
            midnight, zone = self._read(before, after) if is_known else ({}, "")
            if not midnight:
                raise _unreadable(cell, line)
            self._numbers[key] = len(self._days)
            self._days.append(_Day(midnight, zone, bool(_HALF_DAY.match(after)), tidy(cell), line))
        return self._numbers[key]

    def _read(self, date: str, after: str) -> tuple[dict[str, float], str]:
        """The midnights that a date may stand for, and the kind of its zone."""
        spellings = dict.fromkeys(self._orders, date) if date else {"clock": "2000-01-01"}
        numeric = _NUMERIC_DATE.search(date)
        if numeric and len(numeric[1]) <= 2:
            fields = {order: dict(zip(order, numeric.group(1, 3, 4), strict=True)) for order in self._orders}
            spellings = {
                order: "{:0>4}-{m:0>2}-{d:0>2}".format(parser.parserinfo().convertyear(int(field["y"])), **field)
                for order, field in fields.items()
                if len(field["y"]) in (2, 4) and len(field["d"]) <= 2 and int(field["m"]) <= 12
            }
        elif numeric and int(numeric[3]) > 12:  # dateutil would swap them
            return {}, ""
        zone, found = "none", {}

        def offset(name: str | None, seconds: int | None) -> int | None:
            nonlocal zone
            zone = "known" if seconds is not None or name in _ZONES else name or "none"
            return 3600 * _ZONES.get(name or "", 0) if seconds is None else seconds

        after = re.sub(r"[A-Z]{3,5} ?(?=[-+][0-9])", "", after)  # dateutil takes GMT+1 to lie west of Greenwich
        for spelling in set(spellings.values()):
            with suppress(ValueError, OverflowError):
                text = f"{spelling} 01:00 {after}"
                moment = parser.parse(text, default=_EPOCH, tzinfos=offset)
                if numeric or moment == parser.parse(text, default=_ANOTHER_DAY, tzinfos=offset):  # nothing is missing
                    found[spelling] = moment.timestamp() - 3600
        return {order: found[spelling] for order, spelling in spellings.items() if spelling in found}, zone

    def seconds(self, where: str) -> NDArray[np.float64]:
        days = sorted(self._days, key=lambda day: day.line)
        orders = list(days[0].midnight)
        for day in days:
            orders = [order for order in orders if order in day.midnight]
            if not orders or day.zone != days[0].zone:
                what, remedy = ("zone", "an offset such as +01:00") if orders else ("date", "a date such as 2024-03-01")
                raise ModelError(
                    f"line {day.line}: the {what} in {quoted(day.cell)} is not written as those above; "
                    f"give every row {remedy}"
                )
        for day in days:
            if len({day.midnight[order] - days[0].midnight[order] for order in orders}) > 1:
                raise ModelError(
                    f"line {day.line}: the order of day and month in {quoted(day.cell)} is ambiguous; say which comes "
                    f"first with dayfirst=True or dayfirst=False{', or write the year in full' * ('ymd' in orders)}"
                )
        if self._assumed_hours:
            warnings.warn(
                f"{where}: {quoted(self._assumed_hours)} is read as hours and minutes; "
                "to settle that, put (hh:mm) or (mm:ss) in the heading",
                stacklevel=5,
            )
        midnights = np.array([day.midnight[orders[0]] - days[0].midnight[orders[0]] for day in self._days])
        times = np.frombuffer(self._seconds)
        times -= times[0]
        times.round(9, out=times)  # removes the rounding of the time of day
        times += midnights[np.frombuffer(self._day_of_row, np.intc)]
        return times


def _take_digits(matrix: NDArray[np.uint8], span: tuple[int, int]) -> NDArray[np.float64]:
    """The number in some columns of characters, which are then set to zeros."""
    digits = matrix[:, span[0] : span[1]]
    number = (digits - ord("0")) @ 10.0 ** np.arange(digits.shape[1])[::-1]
    digits[:] = ord("0")
    return number


def _unreadable(cell: str, line: int) -> ModelError:
    return ModelError(
        f"line {line}: cannot read {quoted(cell)} as a time; write it as 2024-03-01 10:00:00, or delete the row"
    )
