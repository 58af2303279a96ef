"""What a cell of a table looks like. Whether it really can be read is found out once its column is chosen."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

NUMBER, DATE, CLOCK, STAMP = "number", "date", "time of day", "date and time"
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
ZONE = r"(?:[A-Z]{1,5})? ?(?:[-+][0-9]{1,2}(?::?[0-9]{2})?)?"

_CLOCK = rf"[0-9]{{1,6}}:[0-9]{{2}}(?::[0-9]{{2}})?(?:[.,][0-9]+)?(?i: ?[ap]\.?m\.?)? ?{ZONE}"
_DAY = "[0-9]{1,2}(?:st|nd|rd|th|\\.)?"
_DATE = (
    r"(?i:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}[.,]? )?"
    rf"(?:[0-9]{{1,4}}(?P<mark>[-/.]) ?[0-9]{{1,2}}(?P=mark) ?[0-9]{{1,4}}"
    rf"|(?:{_DAY}|[0-9]{{4}})[-/ ]?{MONTH},?[-/ ]?[0-9]{{1,4}}|{MONTH}[-/ ] ?{_DAY}(?:,?[-/ ][0-9]{{2,4}})?))"
)
_SHAPES = {
    DATE: re.compile(_DATE),
    NUMBER: re.compile(r"[-+]?[.,]?[0-9][0-9., ']*(?:[eE][-+]?[0-9]+)?"),
    CLOCK: re.compile(_CLOCK),
    STAMP: re.compile(rf"{_DATE}(?:T|_|,? +(?:at )?){_CLOCK}(?: [0-9]{{4}})?|[0-9]{{8}}[T_ ][0-9:.]{{6,}}{ZONE}"),
}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z/0]+[!?]?")
_PLAIN = {**dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), " "), 0x2212: "-", 0x2019: "'", 0x200B: None}


def tidy(cell: str) -> str:
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_PLAIN)).strip()


def kind_of(cell: str) -> str:
    """One of the four kinds, or "" for text."""
    return next((kind for kind, shape in _SHAPES.items() if shape.fullmatch(cell)), "")


def is_comment(first_cell: str) -> bool:
    return first_cell.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(first_cell)


@dataclass
class Row:
    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if cell]

    @cached_property
    def data(self) -> dict[int, str]:
        """The kind of each cell that is not text."""
        return {} if self.is_comment else {i: kind for i in self.filled if (kind := kind_of(self.cells[i]))}

    @property
    def is_comment(self) -> bool:
        return is_comment(self.cells[0])
