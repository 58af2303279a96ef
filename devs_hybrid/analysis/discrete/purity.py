"""Seeing that a user's code depends on nothing but its model's state and its inputs."""

from __future__ import annotations

import dis
import io
import sys
import traceback
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import lru_cache, partial
from itertools import pairwise
from types import CodeType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy.random

from ...devs.blame import is_library, is_ours, place
from ...devs.vocabulary import closure_of
from .snapshots import Freezer, Opaque

_RANDOM = {"random", "_random", "secrets", "uuid"}
_WORLD = {"time", "posix", "nt", "io", "_io", "_socket", "_sqlite3"}
_HARMLESS = {"write", "flush", "sleep", "fspath", "getstate", "setstate"}
_BYSTANDERS = ("logging", "warnings", "importlib", "_frozen_importlib", "copy")
_HANDLERS = {"SETUP_FINALLY", "SETUP_WITH", "PUSH_EXC_INFO"}
_FRAMEWORKS = {"devs_hybrid", "pypdevs", "DEVSKernel", "builtins"}


class Refusal(BaseException):
    """The code cannot be followed. It is no `Exception`, so that the user's own handlers let it pass."""


class Outside(NamedTuple):
    """A variable that the code can reach, and that is not part of a model's state."""

    name: str
    read: Callable[[], Any]


class Purity:
    """Watches the code of some `things`. `ran` holds its functions as they are called, the latest last."""

    def __init__(self, things: Sequence[Any], shared: Mapping[int, int]) -> None:
        self.ran: dict[CodeType, None] = {}
        self.work, self._shared = 0, shared
        self._refusal: Refusal | None = None
        modules = (base.__module__ for thing in things for base in type(thing).__mro__)
        self._packages = {module.partition(".")[0] for module in modules} - _FRAMEWORKS - sys.stdlib_module_names
        self._outside: list[Outside] = []
        self._find_outside(things)
        self._before = [self._fingerprint(variable) for variable in self._outside]

    @contextmanager
    def watching(self, has_value: bool = False) -> Iterator[None]:
        """What the code prints meanwhile is dropped. If it `has_value` from a plant, `type` would see a stand-in."""
        self._has_value = has_value
        profile, drawn, self._refusal = sys.getprofile(), _numpy_state(), None
        try:
            with redirect_stdout(io.StringIO()):
                sys.setprofile(self._observe)
                try:
                    yield
                finally:
                    sys.setprofile(profile)
        finally:
            if self._refusal:
                raise self._refusal
        if drawn != _numpy_state():
            raise Refusal(f"{self.line_of([*dir(numpy.random), 'rvs'])} draws random numbers")
        for variable, before in zip(self._outside, self._before, strict=True):
            if self._fingerprint(variable) != before:
                raise Refusal(
                    f"{self.line_of([variable.name])} changes {variable.name!r}, which lies outside the model; "
                    "keep it in an attribute that __init__ sets"
                )

    def refuse(self, what: str) -> Any:
        """Blame the line of the user's code that is running."""
        frame: FrameType | None = sys._getframe()
        while frame and not (frame.f_code in self.ran and self._is_theirs(frame)):
            frame = frame.f_back
        where = place(frame.f_code.co_name, frame.f_code.co_filename, frame.f_lineno) if frame else self.line_of([])
        self._refusal = self._refusal or Refusal(f"{where} {what}")
        raise self._refusal

    def may_catch(self) -> bool:
        """Whether a function of the user's that is running now has a handler for exceptions."""
        frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()) if frame.f_code in self.ran)
        return any(step[0] in _HANDLERS for frame in frames for step in _instructions(frame.f_code))

    def line_of(self, names: Collection[str], codes: Collection[CodeType] = ()) -> str:
        """The line that last assigned one of the names, or else one that mentions it, or else the last that ran."""
        latest = list(reversed(list(codes or self.ran)))
        uses = [(code, step) for code in latest for step in _instructions(code) if step[1] in names]
        for code, (_, _, line) in sorted(uses, key=lambda use: not use[1][0].startswith("STORE")):
            return place(code.co_name, code.co_filename, line)
        for code in latest:
            return place(code.co_name, code.co_filename, _instructions(code)[-1][2])
        return "its code"

    def codes_of(self, model: Any) -> list[CodeType]:
        """The user's methods of a model, apart from its constructor."""
        methods = (each for base in type(model).__mro__ if self._is_user_class(base) for each in vars(base).items())
        return [each.__code__ for name, each in methods if isinstance(each, FunctionType) and name != "__init__"]

    def _is_theirs(self, frame: FrameType) -> bool:
        return self._is_user_code(frame.f_code.co_filename, frame.f_globals.get("__name__"))

    def _is_user_code(self, filename: str, module: str | None) -> bool:
        if (module or "").startswith("namedtuple_"):
            return False
        return not is_library(filename) or (module or "").partition(".")[0] in self._packages

    def _observe(self, frame: FrameType, event: str, called: Any) -> None:
        if event == "call" and self._is_theirs(frame):
            self.ran.pop(frame.f_code, None)
            self.ran[frame.f_code] = None
            if self._has_value and _asks_for_a_type(frame.f_code):
                self.refuse("calls type() while a number from the plant arrives; use isinstance()")
        elif event == "call" and frame.f_globals.get("__name__") in _RANDOM:
            self._blame(frame, "draws random numbers")
        elif event == "c_call" and (name := called.__name__) not in _HARMLESS:
            owner = called.__self__
            module = called.__module__ or (owner if isinstance(owner, type) else type(owner)).__module__
            if module in _RANDOM or name == "urandom":
                self._blame(frame, "draws random numbers")
            elif module in _WORLD or (module == "datetime" and name in ("now", "utcnow", "today")):
                self._blame(frame, f"calls {name}(), which depends on the world outside the model")
            elif module == "builtins" and name in ("input", "id", "globals", "exec", "eval") and self._is_theirs(frame):
                self.refuse(f"calls {name}(), which cannot be followed")

    def _blame(self, frame: FrameType | None, what: str) -> None:
        """Unless the call serves a log, a copy or ourselves."""
        while frame and not self._is_theirs(frame):
            if is_ours(frame.f_code.co_filename) or frame.f_globals.get("__name__", "").startswith(_BYSTANDERS):
                return
            frame = frame.f_back
        self.refuse(what)

    def _fingerprint(self, variable: Outside) -> Hashable:
        freezer, value = Freezer(self._shared), variable.read()
        try:
            return id(value) if isinstance(value, (FunctionType, io.IOBase)) else freezer(value)
        except (Opaque, RecursionError):
            # There is no telling whether it has changed, so it counts as changed once any code has named it.
            return any(step[1] == variable.name for code in self.ran for step in _instructions(code))
        finally:
            self.work += freezer.work

    def _find_outside(self, things: Sequence[Any]) -> None:
        seen, pending = set(), list(things)
        for thing in pending:
            if id(thing) in seen or type(thing) in (str, int, float):
                continue
            seen.add(id(thing))
            variables = list(self._variables_of(thing))
            self._outside += variables
            pending += [variable.read() for variable in variables]
            if isinstance(thing, (list, tuple, set, frozenset, Mapping)):
                pending += [*thing, *thing.values()] if isinstance(thing, Mapping) else thing
            elif isinstance(thing, type):
                pending += [*thing.__bases__, *(vars(thing).values() if self._is_user_class(thing) else ())]
            elif isinstance(thing, (MethodType, staticmethod, classmethod, property, partial)):
                pending += [getattr(thing, name, None) for name in ("__func__", "fget", "fset", "func")]
            elif not isinstance(thing, (FunctionType, ModuleType)):
                is_open = self._is_user_class(type(thing)) or id(thing) in self._shared or hasattr(thing, "__wrapped__")
                pending += [type(thing), *(getattr(thing, "__dict__", {}).values() if is_open else ())]

    def _is_user_class(self, kind: type) -> bool:
        files = (each.__code__.co_filename for each in vars(kind).values() if isinstance(each, FunctionType))
        if any(file.endswith(".py") and not is_library(file) for file in files):
            return True  # its module may bear the name of a standard one
        module = sys.modules.get(kind.__module__)
        is_built_in = kind.__module__.partition(".")[0] in sys.stdlib_module_names | _FRAMEWORKS
        filename = getattr(module, "__file__", None)
        return self._is_user_code(filename, kind.__module__) if filename else not is_built_in

    def _variables_of(self, thing: Any) -> Iterator[Outside]:
        if isinstance(thing, type) and self._is_user_class(thing):
            for name, value in vars(thing).items():
                if not name.startswith(("__", "_abc_")) and not hasattr(value, "__get__"):
                    yield Outside(name, partial(vars(thing).get, name))
            yield Outside(thing.__name__, lambda: [name for name in vars(thing) if not name.startswith("__")])
        elif isinstance(thing, FunctionType) and self._is_user_code(thing.__code__.co_filename, thing.__module__):
            steps = [step for code in _nested(thing.__code__) for step in _instructions(code)]
            modules = [sys.modules.get(name) for operation, name, _ in steps if operation == "IMPORT_NAME"]
            for name in {name for operation, name, _ in steps if operation.endswith("_GLOBAL")}:
                modules.append(thing.__globals__.get(name))
                yield Outside(name, partial(thing.__globals__.get, name))
            for name in thing.__code__.co_freevars:
                modules.append(closure_of(thing).get(name))
                yield Outside(name, partial(lambda name: closure_of(thing).get(name), name))
            yield from self._module_variables(modules, {name for _, name, _ in steps})
            yield Outside(thing.__name__, lambda: [thing.__defaults__, thing.__kwdefaults__, vars(thing)])

    def _module_variables(self, things: list[Any], names: Collection[str]) -> Iterator[Outside]:
        """Those with these names, in the user's own modules among the `things` and in their submodules."""
        seen = set()
        for module in things:
            filename = getattr(module, "__file__", None) if isinstance(module, ModuleType) else None
            if filename and module not in seen and self._is_user_code(filename, module.__name__):
                seen.add(module)
                things += map(vars(module).get, names)
                yield from (Outside(name, partial(vars(module).get, name)) for name in names)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    yield from (inner for each in code.co_consts if isinstance(each, CodeType) for inner in _nested(each))


@lru_cache(maxsize=1024)
def _instructions(code: CodeType) -> list[tuple[str, str, int]]:
    """The operation, the name and the line of each."""
    starts, line, found = dict(dis.findlinestarts(code)), code.co_firstlineno, []
    for step in dis.get_instructions(code):
        line = starts.get(step.offset) or line
        found.append((step.opname, step.argval if isinstance(step.argval, str) else "", line))
    return found


@lru_cache(maxsize=1024)
def _asks_for_a_type(code: CodeType) -> bool:
    steps = [step[:2] for step in _instructions(code)]
    return any(first == ("LOAD_GLOBAL", "type") and second[1] != "self" for first, second in pairwise(steps))


def _numpy_state() -> Any:
    state: Any = numpy.random.get_state()
    return state[1].tobytes(), state[2:]
