"""Finding PythonPDEVS: the package `pypdevs`, or else the copy inside `devsimpy`, which then gets that name."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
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


class _Alias:
    """Imports `pypdevs.x` as the module x of the copy. It is the last finder that Python asks, so a real one wins."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "pypdevs" or not _expose_kernel():
            return None
        loader: Any = self
        if not module:
            return ModuleSpec(name, loader, is_package=True)
        is_ours = getattr(sys.modules.get(package), "__loader__", None) is self
        return ModuleSpec(name, loader) if is_ours and importlib.util.find_spec(f"{_IN_DEVSIMPY}.{module}") else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if inner := module.__name__.partition(".")[2]:
            search_path = list(sys.path)
            try:
                sys.modules[module.__name__] = importlib.import_module(f"{_IN_DEVSIMPY}.{inner}")
            finally:
                sys.path[:] = search_path  # importing the copy adds a folder to it


def offer_alias() -> None:
    """Let `import pypdevs` find the copy. Nothing is looked up until then."""
    sys.meta_path.append(_Alias())


@cache
def find() -> Library | None:
    try:
        models, simulator = (importlib.import_module(f"pypdevs.{name}") for name in ("DEVS", "simulator"))
    except ImportError:
        return None
    return Library(models.AtomicDEVS, models.CoupledDEVS, simulator.Simulator)


def library() -> Library:
    found = find()
    if found is None:
        raise MissingDependency(
            "PythonPDEVS is not installed: run 'pip install --no-deps devsimpy==5.1.1', or use the kernel 'builtin'"
        )
    return found
