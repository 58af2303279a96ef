"""The phase of a user's DEVS model: the name of the kind of state that it is in."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .words import has_own_text, in_words

MAX_PHASE = 200  # characters


class Timeline(NamedTuple):
    """A model whose phases are followed. They can change when one of the `members` makes a transition."""

    path: str
    model: Any
    members: range
    function: Callable[[Any], Any] | None

    def phase(self, is_active: bool) -> str:
        phase = self.function(self.model) if self.function else _default_phase(self.model)
        if isinstance(phase, enum.Enum) and str(phase).endswith(f".{phase.name}"):
            phase = phase.name
        return str(("active" if is_active else "passive") if phase is None else phase)[:MAX_PHASE]


def _default_phase(model: Any) -> Any:
    """None if the model has nothing that could serve as one."""
    if (phase := getattr(model, "phase", None)) is not None:
        return phase() if callable(phase) else phase
    state = getattr(model, "state", None)
    if state is None or has_own_text(state):
        return state
    fields = state if isinstance(state, Mapping) else getattr(state, "__dict__", {})
    if (phase := fields.get("phase", getattr(state, "phase", None))) is not None:
        return phase
    if type(state).__repr__ is not object.__repr__:
        brief = in_words(state)  # a state may hold a log that grows with the run
        return brief if "..." in brief or " at 0x" in str(state) else state
    return " ".join(str(value) for value in fields.values() if isinstance(value, (str, enum.Enum))) or None
