"""The two functions that Python calls. They are compiled once, for all models, and cached on disk."""

from __future__ import annotations

import hashlib
import inspect
import sys
from pathlib import Path
from typing import Any

import numba
from numba import types

from . import compiling
from .coordinator import Coordinator
from .extension import add_methods, reference_to
from .journal import CompiledJournal
from .records import VARIANTS, is_record, layout_of

_PACKAGE = __name__.partition(".")[0]
_FOLDERS = (f"{_PACKAGE}.numerics", f"{_PACKAGE}.atomic", __package__)


def _register() -> int:
    """Let compiled code use the coordinator, the classes that it reaches, and the functions that those import.

    Returns a digest of their source: numba notices only changes to this file, so that goes into its key.
    """
    classes: list[type] = [Coordinator]
    for cls in classes:
        add_methods(cls)
        reached = [field.item for field in layout_of(cls).fields.values() if is_record(field.item)]
        classes += [new for new in dict.fromkeys([*reached, *VARIANTS.get(cls, ())]) if new not in classes]
    names = list(dict.fromkeys([__name__, *(base.__module__ for cls in classes for base in cls.__mro__)]))
    digest = hashlib.sha256()
    for name in names:
        if name.startswith(_FOLDERS):
            digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
            for thing in vars(sys.modules[name]).values():
                if (inspect.isfunction(thing) or inspect.isclass(thing)) and thing.__module__ not in names:
                    names.append(thing.__module__)
                if inspect.isfunction(thing) and thing.__module__ == name and not name.endswith(_PRIMITIVES):
                    numba.extending.register_jitable(**compiling.options_for(thing))(thing)
    return int.from_bytes(digest.digest()[:7], "big")


_PRIMITIVES = (
    "buffers",
    "records",
    "extension",
    "lists",
    "compiling",
    "entry",
)  # modules whose functions are not compiled


def load(may_compile: bool) -> bool:
    """Set `advance` and `sort_page`, from the cache or if allowed by compiling. Returns whether they are."""
    global advance, sort_page
    if not is_loaded():
        first, second = _sources(_VERSION)
        advance = compiling.compiled(first, (types.int64, types.int64), may_compile)
        sort_page = advance and compiling.compiled(second, (types.int64, types.float64[::1]), True)
    return is_loaded()


def is_loaded() -> bool:
    return sort_page is not None


def _sources(version: int) -> tuple[Any, Any]:
    """Each mentions `version` only so that it is part of its key in the cache."""

    def advance(coordinator: int, budget: int) -> bool:
        return _coordinator_at(coordinator).advance(budget + 0 * version)

    def sort_page(journal: int, result: Any) -> int:
        _journal_at(journal).sort_page(result)
        return version

    return advance, sort_page


_coordinator_at, _journal_at = reference_to(Coordinator), reference_to(CompiledJournal)
_VERSION = _register()
advance: Any = None
sort_page: Any = None
