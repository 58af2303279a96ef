"""The rows of a CSV file or a workbook, as text. They come in batches, so that a large file is never held as cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import accumulate, chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import ModelError, suggestion
from ..source import wide_encoding
from .cells import Row, kind_of, tidy

MAX_BYTES = 128 * 2**20  # of a file, and of a workbook once it is unpacked
SAMPLE = 1000  # rows that decide the separator and the layout
_BLOCK = 1 << 16  # characters in a batch
_SEPARATORS = "\t;|, "  # in a tie the first wins, since commas and spaces also occur inside numbers
_OPEN_QUOTE = "look for a quote that is not closed"
_OTHER_SEPARATOR = re.compile(r"[\t;|,]")


class Batch:
    """Some rows, and the line on which each starts."""

    def __init__(self, lines: Sequence[int], rows: list[list[str]]) -> None:
        self.lines, self._rows = lines, rows

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        return zip(self.lines, self._rows, strict=True)

    def widths(self) -> set[int]:
        return set(map(len, self._rows))

    def column(self, index: int) -> list[str]:
        return list(map(itemgetter(index), self._rows))


class _EvenBatch(Batch):
    """Rows of one width, as one list of cells. That is several times quicker to make than a list for each row."""

    def __init__(self, lines: Sequence[int], cells: list[str]) -> None:
        self.lines, self._cells, self._width = lines, cells, len(cells) // len(lines)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        return ((line, self._cells[i * self._width : (i + 1) * self._width]) for i, line in enumerate(self.lines))

    def widths(self) -> set[int]:
        return {self._width}

    def column(self, index: int) -> list[str]:
        return self._cells[index :: self._width]


class Sheet(NamedTuple):
    """`batches()` reads it from the start. A workbook has no `separator`."""

    batches: Callable[[], Iterator[Batch]]
    separator: str = ""

    def sample(self) -> Iterator[Row]:
        """The first rows that are not empty."""
        numbered = chain.from_iterable(self.batches())
        return islice((Row(line, list(map(tidy, cells))) for line, cells in numbered if any(map(tidy, cells))), SAMPLE)


def open_sheet(path: Path, encoding: str | None, name: str | int | None) -> Sheet:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"cannot read it: {error.strerror or error}") from None
    _check_size(len(data))
    if data.startswith(b"PK\x03\x04"):
        return _worksheet(data, name)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ModelError("it is an old or encrypted workbook, or an archive; save the table as CSV or .xlsx")
    if name is not None:
        raise ModelError("it is not a workbook; leave out sheet=")
    encoding, quotes = _checked_encoding(data, encoding)
    sheets = [Sheet(partial(_csv_batches, data, encoding, mark, quotes % 2 == 1), mark) for mark in _SEPARATORS]
    return max(sheets, key=_fitness)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ModelError(f"a table is limited to {MAX_BYTES:,} bytes; thin it out, or pass arrays to Table")


def _fitness(sheet: Sheet) -> int:
    """How many of the first rows hold two numbers or more."""
    count = 0
    with suppress(ModelError):
        for row in sheet.sample():
            # Spaces also split a date into numbers, but leave the true separator in one of the pieces.
            is_torn = sheet.separator == " " and any(_OTHER_SEPARATOR.search(c) and not kind_of(c) for c in row.cells)
            count += len(row.data) >= 2 and not is_torn
    return count


def _checked_encoding(data: bytes, given: str | None) -> tuple[str, int]:
    """The encoding, and the number of quotation marks."""
    stated = given or wide_encoding(data)
    try:
        return stated or "utf-8", _count_quotes(data, stated or "utf-8", "strict")
    except (LookupError, TypeError):
        raise ModelError(f"unknown encoding {given!r}; try 'cp1252' or 'utf-8'") from None
    except UnicodeError:
        if stated:
            raise ModelError(f"it is not valid {stated}; name its encoding with encoding=") from None
    # Digits are alike in all code pages, so a wrong guess spoils only headings.
    return "cp1252", _count_quotes(data, "cp1252", "replace")


def _count_quotes(data: bytes, encoding: str, errors: str) -> int:
    "".encode(encoding)  # refuses codecs that are not for text
    count, is_padded = 0, False
    for text in codecs.iterdecode((data[i : i + _BLOCK] for i in range(0, len(data), _BLOCK)), encoding, errors):
        body = text.rstrip("\x1a\0")  # a logger may pad its file
        if "\0" in body or (body and is_padded):
            raise ModelError("it is not text; save the table as CSV")
        count, is_padded = count + body.count('"'), is_padded or text.endswith("\0")
    return count


def _csv_batches(data: bytes, encoding: str, separator: str, has_odd_quote: bool) -> Iterator[Batch]:
    stream, first = io.TextIOWrapper(io.BytesIO(data), encoding, "replace"), 1
    not_structure = bytes(set(range(256)) - set(f'{separator}\n"'.encode()))
    while text := (stream.read(_BLOCK) + stream.readline()).replace("\ufeff", "").rstrip("\x1a\0"):
        texts = text.removesuffix("\n").split("\n")
        structure = text.encode().translate(None, not_structure)
        if separator != " " and structure == f"{separator * texts[0].count(separator)}\n".encode() * len(texts):
            yield _EvenBatch(range(first, first + len(texts)), separator.join(texts).split(separator))
            first += len(texts)
            continue
        # A quoted cell may run on beyond the block.
        reader = csv.reader(chain(io.StringIO(text), stream), delimiter=separator, skipinitialspace=True)
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, len(texts)))
        except csv.Error as error:
            yield Batch(range(first, first + len(rows)), rows)
            raise ModelError(f"line {first + len(rows)}: {error}; {_OPEN_QUOTE}") from None
        lines: Sequence[int] = range(first, first + len(rows))
        if reader.line_num != len(rows):
            heights = [1 + "".join(row).count("\n") for row in rows]
            lines = list(accumulate(heights[:-1], initial=first))
            if has_odd_quote:
                sound = next(index for index, height in enumerate(heights) if height > 1)
                yield Batch(lines[:sound], rows[:sound])
                raise ModelError(f"line {lines[sound]}: a cell runs over several lines; {_OPEN_QUOTE}")
        yield Batch(lines, rows)
        first += reader.line_num


def _worksheet(data: bytes, name: str | int | None) -> Sheet:
    """The one that is named, or else the only visible one that holds a table."""
    import openpyxl

    def load() -> Any:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)

    pages = _from_workbook(load).worksheets
    sheets = {page.title: Sheet(partial(_workbook_batches, page)) for page in pages}
    if name is None:
        titles = [page.title for page in pages if page.sheet_state == "visible" and _fitness(sheets[page.title])]
        if len(titles) > 1:
            raise ModelError(f"several sheets hold tables; choose one of {', '.join(map(repr, titles))} with sheet=")
        name = titles[0] if titles else 1
    for number, (title, sheet) in enumerate(sheets.items(), 1):
        if name in (title, number):
            return sheet
    raise ModelError(f"it has no sheet {name!r}{suggestion(name, sheets)}")


def _from_workbook(read: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return read()
    except ModelError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes it raise
        raise ModelError(f"it is not a sound .xlsx workbook ({error}); save the table as CSV") from None


def _workbook_batches(page: Any) -> Iterator[Batch]:
    page.reset_dimensions()  # some programs state too few rows
    values, done = page.iter_rows(values_only=True), 0
    while rows := _from_workbook(lambda: [list(map(_as_text, row)) for row in islice(values, SAMPLE)]):
        yield Batch(range(done + 1, done + len(rows) + 1), rows)
        done += len(rows)


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text if "e" in text else f"{text}e0"  # so that its point cannot pass for a thousands mark
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")  # a workbook gives every date a time of day
    return "" if value is None else str(value)
