"""The limits at which a search gives up."""

from __future__ import annotations

import math
import numbers
import time
from typing import Any

from ..coupled.settings import positive
from ..errors import ModelError, quoted
from ..simulation.progress import Progress

DEFAULT_SECONDS = 50.0


class Exhausted(Exception):
    """A search reached a limit. The message says which, and how to raise it."""


class Budget(Progress):
    """Counts the sets that a search makes, shows the count, and raises `Exhausted` when time is up."""

    def __init__(self, label: str, max_seconds: Any, progress: bool | None) -> None:
        super().__init__(label, None, progress)
        self.seconds = math.inf if max_seconds == math.inf else positive(max_seconds, "max_seconds")
        self.sets, self.deadline = 0, time.monotonic() + self.seconds

    def __enter__(self) -> Budget:
        return self

    def spend(self, sets: int = 0) -> None:
        self.sets += sets
        self.update(self.sets)
        if time.monotonic() > self.deadline:
            raise Exhausted(f"the search was stopped after {self.seconds:g} s and {self.sets} sets; raise max_seconds")


def count(value: Any, option: str) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ModelError(f"{option} must be a positive whole number, not {quoted(value)}")
    return int(value)


def flag(value: Any, option: str) -> bool:
    if not isinstance(value, bool):
        raise ModelError(f"{option} must be True or False, not {quoted(value)}")
    return value
