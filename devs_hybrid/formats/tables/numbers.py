"""Reading columns of numbers, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError, quoted
from .cells import tidy

_MAY_BE_THOUSANDS = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_OTHERWISE_MARKED = re.compile(rf"^(?! *{_MAY_BE_THOUSANDS} *$)[^.,\n]*[.,].*", re.MULTILINE)
_NUMBER = {
    point: re.compile(
        rf"[-+]?(?=[{point}]?[0-9])(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
        rf"(?:[{point}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for point, group in (".,", ",.")
}


class Numbers:
    """Without a given `point`, the decimal mark is that of the first cell which can be read in only one way."""

    def __init__(self, point: str | None, separator: str) -> None:
        self.point, self.separator = point, separator
        self._doubt: ModelError | None = None

    def look_at(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Look for the decimal mark, while it is not known."""
        text = "" if self.point else "\n".join(cells)
        if "." not in text and "," not in text:
            return
        for match in _OTHERWISE_MARKED.finditer(tidy(text)):
            cell = tidy(match[0])
            if len(marks := [mark for mark in ".," if _NUMBER[mark].fullmatch(cell)]) == 1:
                self.point = marks[0]
                return
        for line, cell in zip(lines, cells, strict=True) if "," in text or self.separator == ";" else ():
            if self._doubt:
                break
            if re.fullmatch(_MAY_BE_THOUSANDS, tidy(cell)) and ("," in cell or self.separator == ";"):
                self._doubt = ModelError(
                    f"line {line}: the mark in {quoted(cell)} may set off decimals or thousands; "
                    "say which with decimal='.' or decimal=','"
                )

    def check_decided(self) -> None:
        if self._doubt and not self.point:
            raise self._doubt

    def read(self, cells: Sequence[str], lines: Sequence[int], column: int) -> NDArray[np.float64]:
        point, text = self.point or ".", "\n".join(cells)
        # Of cells with these characters alone, Python reads just those that the pattern allows, and much faster.
        if not text.encode(errors="replace").translate(None, b"0123456789eE+- \n" + point.encode()):
            with suppress(ValueError):
                plain = cells if point == "." else text.replace(",", ".").split("\n")
                values = np.array(plain, float)
                if len(values) == len(cells) and np.isfinite(values).all():
                    return values
        shape, marks = _NUMBER[point].fullmatch, str.maketrans(point, ".", " '" + ".,".replace(point, ""))
        values = np.array([float(cell.translate(marks)) if shape(cell) else np.nan for cell in map(tidy, cells)])
        for index in np.flatnonzero(~np.isfinite(values))[:1]:
            raise ModelError(f"line {lines[index]}, column {column + 1}: {_fault(tidy(cells[index]), point)}")
        return values


def _fault(cell: str, point: str) -> str:
    if not cell:
        return "the cell is empty; fill it in, or delete the row"
    if _NUMBER[point].fullmatch(cell):
        return f"{quoted(cell)} is outside the range of floating point"
    has_other_mark = any(pattern.fullmatch(cell) for pattern in _NUMBER.values())
    remedy = f"use {point!r} as the decimal mark throughout" if has_other_mark else "write a plain number"
    return f"cannot read {quoted(cell)} as a number; {remedy}, or delete the row"
