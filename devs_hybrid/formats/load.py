"""Loading a model from a file."""

from __future__ import annotations

import os
import runpy
import sys
import traceback
from pathlib import Path

from ..errors import Error, ModelError, quoted
from ..files import PathLike
from ..model.network import Network
from ..model.parts import Part


def load(
    path: PathLike,
    config: PathLike | None = None,
    *,
    system: str | None = None,
    initially: str | None = None,
    seed: int | None = None,
) -> Part:
    """Read a SpaceEx `.xml`, a Modelica `.mo` or a `.py` file. The last is run, so load only those that you trust.

    A SpaceEx model takes its settings from `config`, by default the `.cfg` file of the same name. `system` names the
    component to load and `initially` gives the initial states, as in "x == 1 & loc(tank) == filling"; both override
    that file, and make it unnecessary.

    For Modelica, `system` picks one of several models in the file, and `seed` decides its random numbers.
    """
    file = _file(path)
    if file.suffix.lower() == ".mo":
        from .modelica.reader import load_modelica

        if (config, initially) != (None, None):
            raise ModelError(f"{file}: config and initially are for SpaceEx models; leave them out")
        return load_modelica(file, system, seed)
    if seed is not None:
        raise ModelError(f"{file}: seed is for Modelica models; give it to simulate instead")
    if file.suffix.lower() in (".xml", ".sx"):
        from .spaceex.reader import load_spaceex

        return load_spaceex(file, None if config is None else _file(config), system, initially)
    if file.suffix.lower() != ".py":
        hint = "; name the model, and this file as its config" if file.suffix.lower() == ".cfg" else ""
        raise ModelError(f"{file}: a model file ends in .py, in .xml for SpaceEx or in .mo for Modelica{hint}")
    if (config, system, initially) != (None, None, None):
        raise ModelError(f"{file}: config, system and initially are for SpaceEx models; leave them out")
    return _load_python(file)


def _file(path: PathLike) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise ModelError(f"expected the path of a file, not {quoted(path)}")
    if not os.path.isfile(path):
        raise ModelError(f"{path}: there is no such file")
    return Path(path)


def _load_python(file: Path) -> Part:
    """The file's variable `model`, or else its only part that no network holds. Its `until` is the horizon."""
    folder = str(file.resolve().parent)
    sys.path.insert(0, folder)
    try:
        names = runpy.run_path(str(file), run_name="devs_hybrid_model")
    except SyntaxError as error:
        remedy = "; save it as UTF-8" if "null bytes" in error.msg or "decode" in error.msg else ""
        raise ModelError(f"{error.filename or file}, line {error.lineno or 1}: {error.msg}{remedy}") from error
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        what = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
        raise ModelError(f"{file}{f', line {lines[-1]}' if lines else ''}: {what}") from error
    finally:
        sys.path.remove(folder)
    model = names.get("model")
    if not isinstance(model, Part):
        parts = {_identity(value): value for value in names.values() if isinstance(value, Part)}
        held = {_identity(inner) for part in parts.values() for inner in _inside(part)}
        outermost = [part for key, part in parts.items() if key not in held]
        if len(outermost) != 1:
            found = ", ".join(part.name for part in outermost) or "none"
            raise ModelError(f"{file}: expected one Automaton or Network but found {found}; assign yours to `model`")
        model = outermost[0]
    if isinstance(names.get("until"), (int, float)):
        model.defaults.setdefault("until", names["until"])
    return model


def _identity(part: Part) -> int:
    """A network holds a copy of each `Discrete`, which shares its DEVS model with the original."""
    return id(getattr(part, "model", part))


def _inside(part: Part) -> list[Part]:
    children = part.parts.values() if isinstance(part, Network) else ()
    return [inner for child in children for inner in (child, *_inside(child))]
