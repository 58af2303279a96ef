"""The configuration file: lines of `key = value`."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...errors import ModelError, quoted
from ..source import read_text

MAX_LINES = 100_000

_KEYS = ("system", "initially", "forbidden", "time-horizon", "sampling-time", "output-variables")
_OPTION = re.compile(r"\s*([A-Za-z][\w.-]*)\s*=(?!=)\s*(.*)")
_SECTION = re.compile(r"\s*\[[\w .-]*\]\s*")
_OPERATORS = tuple("&|+-*/<>=(,")
_QUOTES = str.maketrans("\u201c\u201d", '""')


class Option(NamedTuple):
    text: str
    where: str


def read_config(file: Path) -> dict[str, Option]:
    """The options that describe the model, unless they are blank. Of a repeated key the last counts."""
    options = {}
    for key, option in _entries(file):
        if key in _KEYS:
            options[key] = option
        elif near := difflib.get_close_matches(key[:40], _KEYS, 1, 0.87):
            raise ModelError(f"{option.where}: unknown option (did you mean {near[0]!r}?)")
    return {key: option for key, option in options.items() if option.text}


def duration(option: Option) -> float | None:
    """A horizon or a sampling time. One that is not positive sets none."""
    try:
        value = float(option.text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise ModelError(f"{option.where}: expected a number such as 0.5 or 1e-3, not {quoted(option.text)}")
    return value if 0 < value < math.inf else None


def _entries(file: Path) -> Iterator[tuple[str, Option]]:
    lines = read_text(file).translate(_QUOTES).split("\n")
    if len(lines) > MAX_LINES:
        raise ModelError(f"{file}: a configuration is limited to {MAX_LINES:,} lines")
    pending = [(number, line) for number, line in enumerate(lines, 1) if _code(line)][::-1]
    while pending:
        number, line = pending.pop()
        if _SECTION.fullmatch(_code(line)):
            continue
        if not (match := _OPTION.match(line)):
            raise ModelError(f"{file}, line {number}: expected key = value, not {quoted(line)}")
        key = match[1].lower()
        where = f"{file}, line {number}, {key}"
        value = _in_quotes(match[2][1:], pending, where) if match[2].startswith('"') else _bare(match[2], pending)
        yield key, Option(value.strip(), where)


def _code(line: str) -> str:
    return line.partition("#")[0].strip()


def _in_quotes(line: str, pending: list[tuple[int, str]], where: str) -> str:
    parts = []
    while '"' not in line:
        if not pending:
            raise ModelError(f'{where}: the closing " is missing')
        parts.append(_code(line))
        line = _code(pending.pop()[1])
    last, _, rest = line.partition('"')
    if _code(rest).strip(";"):
        raise ModelError(
            f"{where}: {quoted(rest)} follows the closing quote; put the whole value in one pair of quotes"
        )
    return " ".join([*parts, last])


def _bare(line: str, pending: list[tuple[int, str]]) -> str:
    """A value without quotes goes on until the next option."""
    parts = [_code(line)]
    while pending:
        following = _code(pending[-1][1])
        option = _OPTION.match(following)
        dangles = parts[-1].endswith(_OPERATORS) and not (option and option[1] in _KEYS)
        if not dangles and (option or not (following.startswith((*_OPERATORS, ")")) or parts == [""])):
            break
        parts.append(following)
        pending.pop()
    return " ".join(parts)
