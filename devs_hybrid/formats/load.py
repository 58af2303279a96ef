"""Loading a model from a file."""

from __future__ import annotations

import os
from pathlib import Path

from ..errors import ModelError, quoted
from ..files import PathLike
from ..model.parts import Part
from .python import load_python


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

    For Modelica, `system` picks one of several models in the file, and `seed` decides its random numbers. In a
    Python file, `system` names the variable or the class that is the model.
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
    if (config, initially) != (None, None):
        raise ModelError(f"{file}: config and initially are for SpaceEx models; leave them out")
    return load_python(file, system)


def _file(path: PathLike) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise ModelError(f"expected the path of a file, not {quoted(path)}")
    if not os.path.isfile(path):
        raise ModelError(f"{path}: there is no such file")
    return Path(path)
