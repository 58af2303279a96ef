"""The variables of a model, and their values at the start."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from random import Random

from ...errors import ModelError, suggestion
from . import syntax
from .interpreter import Frame, Progress, converted, dimensions, element_name, pairs
from .library import MAX_ELEMENTS, Value, scalar, shape
from .syntax import Call, Class, Declaration, Reference
from .terms import Term, literal

TIME = Declaration(0, "time", "Real", frozenset(), (), None, None)
_MOST_PASSES = 100


class Start(Frame):
    """Runs the initial sections on numbers. Declarations may come in any order, so each is worked out when first read.

    `settings` take the place of whatever the file gives those scalars. `consulted` has the line at which each
    variable was first read with no value assigned to it.
    """

    def __init__(self, model: Class, progress: Progress, settings: Mapping[str, float], random: Random) -> None:
        super().__init__(progress)
        self.model, self.settings, self.random = model, settings, random
        self.consulted: dict[str, int] = {}
        self.time = 0.0
        self._sizes: dict[str, tuple[int, ...]] = {}
        self._declared: dict[str, dict[str, Term]] = {}
        self._pending: list[tuple[str, str]] = []  # the variables whose size or value is being worked out
        self._dependents: dict[str, set[tuple[str, str]]] = {}

    def initialize(self) -> dict[str, Declaration]:
        """Returns the declaration of each scalar."""
        self.time = self.experiment("StartTime") or 0.0
        scalars: dict[str, Declaration] = {}
        for declaration in self.model.declarations.values():
            sizes, self.progress.line = self.variable(declaration.name)[1], declaration.line
            if len(scalars) + math.prod(sizes) > MAX_ELEMENTS:
                raise ModelError(f"a model is limited to {MAX_ELEMENTS:,} scalars; make its arrays smaller")
            for index in itertools.product(*(range(1, size + 1) for size in sizes)):
                scalars[element_name(declaration.name, index)] = declaration
        self.run(self.model.sections.get("initial algorithm", ()))
        if equations := self.model.sections.get("initial equation"):
            solve(self, partial(self.run, equations), equations[0].line)
        return scalars

    def experiment(self, key: str) -> float | None:
        if key not in self.model.experiment:
            return None
        self.progress.line = self.model.experiment[key].line
        return float(scalar(self.evaluate(self.model.experiment[key].right)).value)

    def value(self, name: str, declaration: Declaration) -> Term:
        return self.values.get(name) or self._from_declaration(name, declaration)

    def variable(self, name: str) -> tuple[Declaration, tuple[int, ...]]:
        if (declaration := self.model.declarations.get(name)) is None:
            if name == "time":
                return TIME, ()
            raise ModelError(f"unknown name {name!r}{suggestion(name, self.model.declarations)}")
        if name not in self._sizes:
            with self._working_on(declaration, "size"):
                is_open = None in declaration.dimensions and declaration.is_fixed
                self._sizes[name] = dimensions(self, declaration, self._given(declaration) if is_open else None)
        return declaration, self._sizes[name]

    def read(self, name: str, declaration: Declaration) -> Term:
        if self._pending:
            self._dependents.setdefault(declaration.name, set()).add(self._pending[-1])
        return super().read(name, declaration)

    def unassigned(self, name: str, declaration: Declaration) -> Term:
        if declaration is TIME:
            return literal(self.time)
        self.consulted.setdefault(name, self.progress.line)
        return self._from_declaration(name, declaration)

    def _from_declaration(self, name: str, declaration: Declaration) -> Term:
        if name in self.settings:
            return converted(literal(self.settings[name]), declaration)
        if declaration.name not in self._declared:
            with self._working_on(declaration, "value"):
                names, value = self.names(Reference(declaration.name))[1], self._given(declaration)
                found = pairs(names, value) if shape(value) else [(Term(""), value)]  # one value for all elements
                self._declared[declaration.name] = {key.text: converted(term, declaration) for key, term in found}
        values = self._declared[declaration.name]
        return values.get(name) or values[""]

    def _given(self, declaration: Declaration) -> Value:
        binding = declaration.binding if declaration.is_fixed else None
        return self.evaluate(next(node for node in (binding, declaration.start, 0.0) if node is not None))

    @contextmanager
    def _working_on(self, declaration: Declaration, what: str) -> Iterator[None]:
        line, indices, repeats = self.progress.line, self.indices, self.progress.repeats
        self.progress.line, self.indices, self.progress.repeats = declaration.line, {}, 1
        if (declaration.name, what) in self._pending:
            raise ModelError(f"the {what} of {declaration.name!r} depends on itself; break the circle")
        self._pending.append((declaration.name, what))
        yield
        self._pending.pop()
        self.progress.line, self.indices, self.progress.repeats = line, indices, repeats

    def store(self, name: str, declaration: Declaration, term: Term) -> None:
        if declaration is TIME or "constant" in declaration.prefixes:
            raise ModelError(f"{name!r} cannot be assigned; use a parameter or a variable")
        if name not in self.settings:
            super().store(name, declaration, term)
            self._forget(declaration.name)

    def _forget(self, changed: str) -> None:
        """What was worked out from an earlier value is worked out again when it is next read."""
        for name, what in self._dependents.pop(changed, ()):
            if what == "size":
                raise ModelError(
                    f"the size of {name!r} depends on {changed!r}; give that its value where it is declared"
                )
            self._declared.pop(name, None)
            self._forget(name)

    def other(self, statement: syntax.Statement) -> None:
        if not isinstance(statement, syntax.Equation):
            return super().other(statement)
        if isinstance(statement.left, Call) and statement.left.name == "der":
            raise ModelError("a start in equilibrium is not supported; give the state a start value")
        self.assign(targets(statement), statement.right)

    def draw(self) -> Term:
        return literal(self.random.random())

    def checkpoint(self) -> Callable[[], None]:
        return partial(self.random.setstate, self.random.getstate())


def targets(equation: syntax.Equation) -> tuple[syntax.Expression, ...]:
    left = equation.left
    return left.arguments if isinstance(left, Call) and left.name == "()" else (left,)


def solve(frame: Frame, equations: Callable[[], None], line: int) -> None:
    """Equations hold in any order, so run them as assignments until nothing changes."""
    rewind, before = frame.checkpoint(), None
    for _ in range(_MOST_PASSES):
        rewind()
        equations()
        if before == (before := dict(frame.values)):
            return
    raise syntax.Refusal(line, "these equations depend on themselves; in a when, write pre(x) for the old value")
