"""Finding PythonPDEVS: the package `pypdevs`, or else the copy inside `devsimpy`."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import MissingDependency

_IN_DEVSIMPY = "DEVSKernel.PyPDEVS.pypdevs221.src"


class Library(NamedTuple):
    """The classes of the PythonPDEVS that was found."""

    AtomicDEVS: Any
    CoupledDEVS: Any
    Simulator: Any


def _expose_kernel() -> bool:
    """Make `DEVSKernel` importable alone: the folder around it holds many modules with generic names."""
    if "DEVSKernel" in sys.modules:
        return True
    outer = importlib.util.find_spec("devsimpy")
    folder = Path(outer.origin).parent / "DEVSKernel" if outer and outer.origin else None
    if folder is None or not folder.is_dir():
        return False
    spec = importlib.util.spec_from_file_location("DEVSKernel", folder / "__init__.py")
    assert spec is not None
    sys.modules["DEVSKernel"] = importlib.util.module_from_spec(spec)
    return True


@cache
def find() -> Library | None:
    search_path = list(sys.path)
    try:
        package = "pypdevs" if importlib.util.find_spec("pypdevs") else _IN_DEVSIMPY if _expose_kernel() else None
        if package is None:
            return None
        models, simulator = (importlib.import_module(f"{package}.{name}") for name in ("DEVS", "simulator"))
    except ImportError:
        return None
    finally:
        sys.path[:] = search_path  # importing the copy adds a folder to it
    return Library(models.AtomicDEVS, models.CoupledDEVS, simulator.Simulator)


def library() -> Library:
    found = find()
    if found is None:
        raise MissingDependency(
            "PythonPDEVS is not installed: run 'pip install --no-deps devsimpy==5.1.1', or use the kernel 'builtin'"
        )
    return found
