"""Users' states and messages, in words."""

from __future__ import annotations

import reprlib
from typing import Any


def has_own_text(thing: Any) -> bool:
    return type(thing).__str__ is not object.__str__


def in_words(value: Any) -> str:
    """Short, safe from a failing `__repr__`, and the same in every run: it shows no addresses."""
    return _BRIEF.repr(value)


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxlevel, self.maxstring, self.maxother, self.maxdict = 3, 80, 80, 6

    def repr_instance(self, x: Any, level: int) -> str:
        if has_own_text(x):
            try:
                return str(x)[: self.maxother]
            except Exception:
                return type(x).__name__
        if type(x).__repr__ is not object.__repr__:
            text = super().repr_instance(x, level)
            return type(x).__name__ if " at 0x" in text else text
        fields = list(getattr(x, "__dict__", {}).items()) if level > 0 else []
        fields = [item for item in fields if not item[0].startswith("_")] or fields
        shown = (f"{name.rpartition('__')[2].lstrip('_')}={self.repr1(v, level - 1)}" for name, v in fields[:6])
        return f"{type(x).__name__}({', '.join(shown)})"


_BRIEF = _Brief()
