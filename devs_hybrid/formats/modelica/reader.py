"""Loading a Modelica file."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from ...errors import ModelError, quoted, suggestion
from ...expressions.scope import Scope, mapping
from ...expressions.symbolic import Range
from ...garbage import no_collection
from ...model.automaton import Automaton
from ...model.network import Network
from ...model.parts import Part, PartT
from ..naming import as_label
from ..source import read_text
from .assembly import Assembly
from .flat import Flat
from .flattening import flatten
from .parsing import parse_models
from .syntax import Class, Refusal

MAX_CHARACTERS = 500_000
SEED = "seed"  # the name under which `copy` sets it, unless the model has a variable of that name


def load_modelica(file: Path, system: str | None, seed: int | None) -> Part:
    """`system` picks one of several models."""
    if len(text := read_text(file)) > MAX_CHARACTERS:
        raise ModelError(f"{file}: a Modelica file is limited to {MAX_CHARACTERS:,} characters; use arrays and loops")
    with _located(file):
        models = {model.name: model for model in parse_models(text)}
        if not models:
            raise ModelError("it holds no model; begin with 'model NAME'")
        name = system or (next(iter(models)) if len(models) == 1 else file.stem)
        if name not in models:
            raise ModelError(f"choose a model with system= or --system{suggestion(name, models)}")
        recipe = _Recipe(file, models[name], _seed(0 if seed is None else seed))
        flat = flatten(recipe.model, {}, recipe.seed)
        _warn(file, flat)
        return recipe.build(flat)


@contextmanager
def _located(file: Path) -> Iterator[None]:
    try:
        with no_collection():
            yield
    except ModelError as error:
        raise ModelError(f"{file}{', ' if isinstance(error, Refusal) else ': '}{error}") from None
    except RecursionError:
        raise ModelError(f"{file}: the nesting is too deep; name the inner parts") from None


def _seed(value: Any) -> int:
    if not (isinstance(value, (int, float)) or hasattr(value, "__index__")) or not float(value).is_integer():
        raise ModelError(f"the seed is a whole number, not {quoted(value)}")
    return int(value)


def _warn(file: Path, flat: Flat) -> None:
    start = flat.start
    if start.time:
        warnings.warn(f"{file}: a run starts at 0, which stands for the StartTime {start.time:g}", stacklevel=1)
    if early := [name for name in start.consulted if name in flat.outputs]:
        problem = f"{early[0]!r} is read before its equation holds, so it has its start value, as in the QSS Solver"
        warnings.warn(f"{file}, line {start.consulted[early[0]]}: {problem}; write out its formula there", stacklevel=1)
    for name in flat.params:
        found = flat.scalars[name]
        if (found.binding, found.start, found.dimensions) == (None, None, ()) and name not in start.values:
            warnings.warn(f"{file}, line {found.line}: the parameter {name!r} has no value, so it is 0", stacklevel=1)


@dataclass(frozen=True)
class _Recipe:
    """All that a loaded model is made from."""

    file: Path
    model: Class
    seed: int
    settings: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, Range] = field(default_factory=dict)

    def build(self, flat: Flat) -> _Loaded:
        for name in self.ranges:
            if name not in flat.state or name in flat.start.consulted:
                raise ModelError(f"only a state that no other start depends on can have a range; give {name} a number")
        name = as_label(self.model.name)
        assembly = Assembly(flat, name, self.ranges)
        model: _Loaded
        if len(assembly.parts) == 1:
            model = object.__new__(_LoadedAutomaton)
            vars(model).update(vars(assembly.parts[0]), name=name)
        else:
            model = _LoadedNetwork(
                name, *assembly.parts, *assembly.wires, inputs=assembly.inputs, outputs=assembly.outputs
            )
        model.recipe, model.built = self, _extent(model)
        model.declared = [key for key, found in flat.scalars.items() if found.is_fixed or key in flat.state]
        if (stop := flat.start.experiment("StopTime")) is not None:
            if stop <= flat.start.time:
                raise Refusal(flat.start.progress.line, "StopTime must be later than StartTime")
            model.defaults["until"] = stop - flat.start.time
        return model

    def changed(self, values: Mapping[str, Any]) -> _Recipe:
        seed, settings, ranges = self.seed, dict(self.settings), dict(self.ranges)
        for name, given in values.items():
            value = Scope((), clock=False).number_or_range(given, f"the value of {name}")
            settings.pop(name, None), ranges.pop(name, None)
            if isinstance(value, Range):
                ranges[name] = value
            elif name == SEED and name not in self.model.declarations:
                seed = _seed(float(value))
            else:
                settings[name] = float(value)
        return replace(self, seed=seed, settings=settings, ranges=ranges)


class _Loaded(Part):
    """New values make the model anew from its file's text, since sizes, starts and other parameters may follow them."""

    recipe: _Recipe
    declared: list[str]
    built: tuple[int, int]

    def settable(self) -> list[str]:
        return list(dict.fromkeys([*self.declared, SEED, *super().settable()]))

    def copy(self: PartT, name: str | None = None, values: Mapping[str, Any] | None = None) -> PartT:
        loaded, values = cast(_Loaded, self), mapping(values, f"{self.name}, values")
        declared = {*loaded.declared, SEED} if values else set()
        own = {key: value for key, value in values.items() if key in declared}
        if own:
            if loaded.built != _extent(loaded):
                raise ModelError(f"{self.name}: new values rebuild it from its file; set them before you add to it")
            with _located(loaded.recipe.file):
                recipe = loaded.recipe.changed(own)
                loaded = recipe.build(flatten(recipe.model, recipe.settings, recipe.seed))
            loaded.defaults |= self.defaults
        rest = {key: value for key, value in values.items() if key not in own}
        return cast(PartT, Part.copy(loaded, self.name if name is None else name, rest))


class _LoadedAutomaton(_Loaded, Automaton):
    pass


class _LoadedNetwork(_Loaded, Network):
    pass


def _extent(model: Part) -> tuple[int, int]:
    return len(getattr(model, "locations", ())), len(getattr(model, "edges", ()))
