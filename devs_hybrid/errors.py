"""The errors and the warning that the package raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any


class Error(Exception):
    """The base of every error that a user can mend. The command prints these without a traceback."""


class ModelError(Error, ValueError):
    """A model, an option or a file is wrong, or does not suit what was asked of it."""


class MissingDependency(Error, ImportError):
    """An optional library is not installed."""


class SimulationError(Error, ArithmeticError):
    """A run broke down. `run` is the `Run` up to there, or None."""

    def __init__(self, message: str, run: Any = None) -> None:
        super().__init__(message)
        self.run = run


class RunWarning(UserWarning):
    """A run ended early, or is in trouble."""


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known name, or else some of them."""
    names, wanted = list(known), str(name)
    near = [other for other in names if wanted.lower() in (other.lower(), other.lower().rpartition(".")[2])]
    near = near or difflib.get_close_matches(wanted[:100], names, n=1)
    if near:
        return f" (did you mean {near[0]!r}?)"
    if not names:
        return " (none is declared)"
    return f" (known: {', '.join(names[:16])}{', ...' if len(names) > 16 else ''})"


def quoted(value: object, limit: int = 80) -> str:
    """A user's text in double quotes, cut to fit a message."""
    text = " ".join(str(value).split())
    return f'"{text}"' if len(text) <= limit else f'"{text[: limit - 3]}..."'
