"""Finding the model that a Python file defines."""

from __future__ import annotations

import inspect
import runpy
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ..devs import pypdevs_adapter as pypdevs
from ..devs import pypdevs_library
from ..devs.models import Atomic
from ..errors import Error, ModelError, suggestion
from ..model.discrete import Discrete, as_part
from ..model.network import Network
from ..model.parts import Part

_MODULE = "devs_hybrid_model"


def load_python(file: Path, chosen: str | None) -> Part:
    """The `chosen` variable or class; else `model`, the only outermost model, or the only outermost DEVS class.

    The file's `until` is the horizon.
    """
    names = _run(file)
    known = {name: value for name, value in names.items() if _is_model(value) or _is_model_class(value)}
    if chosen is not None and chosen not in known:
        raise ModelError(f"{file}: it defines no model {chosen!r}{suggestion(chosen, known)}")
    found = known[chosen] if chosen else known["model"] if "model" in known else _outermost(file, known)
    model = _as_part(file, found)
    if isinstance(names.get("until"), (int, float)):
        model.defaults.setdefault("until", names["until"])
    return model


def _run(file: Path) -> dict[str, Any]:
    try:
        with _importing_from(file.resolve().parent):
            return runpy.run_path(str(file), run_name=_MODULE)
    except SyntaxError as error:
        remedy = "; save it as UTF-8" if "null bytes" in error.msg or "decode" in error.msg else ""
        raise ModelError(f"{error.filename or file}, line {error.lineno or 1}: {error.msg}{remedy}") from error
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        what = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
        raise ModelError(f"{file}{f', line {lines[-1]}' if lines else ''}: {what}") from error


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """A file there such as queue.py hides Python's own module from the model, but not from our libraries."""
    hiding = [path.stem for path in folder.glob("*.py") if path.stem in sys.stdlib_module_names]
    if hiding:
        pypdevs_library.find()
        import_module("networkx")
    hidden = {name: sys.modules.pop(name) for name in hiding if name in sys.modules}
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name in hiding:
            sys.modules.pop(name, None)
        sys.modules.update(hidden)


def _is_model(thing: Any) -> bool:
    return isinstance(thing, (Part, Atomic)) or pypdevs.is_pypdevs(thing)


def _is_model_class(thing: Any) -> bool:
    is_own = isinstance(thing, type) and not thing.__module__.startswith(("devs_hybrid.", "pypdevs", "DEVSKernel"))
    return is_own and (issubclass(thing, Atomic) or hasattr(thing, "addInPort"))


def _outermost(file: Path, known: Mapping[str, Any]) -> Any:
    wrapped_last = sorted(filter(_is_model, known.values()), key=lambda model: isinstance(model, Part))
    models = {_identity(model): model for model in wrapped_last}
    held = {_identity(inner) for model in models.values() for inner in _inside(model)}
    found = [model for key, model in models.items() if key not in held]
    found = [model for model in found if isinstance(model, Part)] or found
    if found or not known:
        if len(found) == 1:
            return found[0]
        listed = ", ".join(str(model.name) for model in found) or "none"
        raise ModelError(f"{file}: expected one Automaton or Network but found {listed}; assign yours to `model`")
    classes = [kind for kind in dict.fromkeys(known.values()) if kind.__module__ == _MODULE] or list(known.values())
    classes = [kind for kind in classes if hasattr(kind, "addSubModel")] or classes
    methods = (method for kind in classes for method in vars(kind).values() if inspect.isfunction(method))
    used = {name for m in methods for name in m.__code__.co_names if not m.__qualname__.startswith(f"{name}.")}
    top = [kind for kind in classes if kind.__name__ not in used and not kind.__subclasses__()]
    if len(top) != 1:
        listed = ", ".join(kind.__name__ for kind in top or classes)
        raise ModelError(f"{file}: it defines {listed}; name one with --system, or assign yours to `model`")
    return top[0]


def _as_part(file: Path, found: Any) -> Part:
    if isinstance(found, type):
        name, parameters = found.__name__, inspect.signature(found).parameters.values()
        needed = [
            p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        ]
        if set(needed) - {"name"}:
            raise ModelError(f"{file}: {name} needs arguments; add a line such as model = {name}({', '.join(needed)})")
        is_nameless = any(p.name == "name" and p.default in (None, p.empty) for p in parameters)
        return Discrete(partial(found, name=name) if is_nameless else found)
    if pypdevs.is_pypdevs(found) and pypdevs.has_run(found):
        raise ModelError(
            f"{file}: it has already simulated {found.name}, which is no longer in its first state; "
            'put the Simulator under if __name__ == "__main__", or name the file that defines the classes'
        )
    part: Part = as_part(found)
    return part


def _identity(model: Any) -> int:
    """A network holds a copy of each `Discrete`, which shares its DEVS model with the original."""
    return id(model.model if isinstance(model, Discrete) else model)


def _inside(model: Any) -> list[Any]:
    if isinstance(model, Discrete):
        return _inside(model.model)
    children = model.parts.values() if isinstance(model, Network) else pypdevs.children(model)
    return [inner for child in children for inner in (child, *_inside(child))]
