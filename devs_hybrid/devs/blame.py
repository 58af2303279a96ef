"""Saying where a user's code went wrong."""

from __future__ import annotations

import os
import sysconfig
import traceback
from functools import cache

from ..errors import Error

_PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_LIBRARIES = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib"))


@cache
def is_ours(filename: str) -> bool:
    return os.path.abspath(filename).startswith(_PACKAGE + os.sep)


@cache
def is_library(filename: str) -> bool:
    return is_ours(filename) or filename.startswith((*_LIBRARIES, "<frozen"))


def place(function: str, filename: str, line: int | None) -> str:
    return f"{function} ({os.path.basename(filename)}, line {line})"


def described(error: BaseException) -> str:
    """An exception, with the last line of the user's own code that it passed."""
    if isinstance(error, Error):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if not is_library(f.filename)] or [f for f in frames if not is_ours(f.filename)]
    frame = (theirs or frames)[-1]
    return f"{place(frame.name, frame.filename, frame.lineno)} raised {type(error).__name__}: {error}"
