"""Finding the files that a model is read from, so that no output replaces one."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_watchers: list[set[str]] = []


@contextmanager
def files_read() -> Iterator[set[str]]:
    """Collect the files that the block reads or imports. A model in Python may read any, so Python is asked."""
    _listen()
    found: set[str] = set()
    _watchers.append(found)
    try:
        yield found
    finally:
        _watchers.pop()
    # An import opens only the cached bytecode, if there is any.
    files = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    found.update(file for file in files if isinstance(file, str))


@cache
def _listen() -> None:
    sys.addaudithook(_note)  # once, since a hook cannot be removed


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if _watchers and event == "open":
        path, _, flags = arguments
        if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_TRUNC):
            _watchers[-1].add(os.path.abspath(os.fsdecode(path)))
