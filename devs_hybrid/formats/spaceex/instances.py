"""The base components of a system, with their expressions parsed and over the system's names."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy

from ...errors import ModelError, quoted, suggestion
from ...expressions.symbolic import Expr, Range, names_in, show, symbol
from ..naming import as_label
from . import document, syntax
from .bounds import solved
from .hierarchy import Binding, unknown_name
from .tables import without_tables

MAX_TEXT = 50_000_000  # characters in all the expressions of all instances

_PRIMED_MAP = re.compile(r"\)'")


@dataclass
class Relation:
    """A flow or an assignment: `ranges` for single primed variables, `joint` constraints between several, and
    `plain` ones that have no prime."""

    where: str
    ranges: list[tuple[str, Range]] = field(default_factory=list)
    joint: list[Expr] = field(default_factory=list)
    plain: list[Expr] = field(default_factory=list)

    def add(self, constraint: Expr) -> None:
        primed = [name for name in names_in(constraint) if name.endswith("'")]
        if len(primed) != 1:
            (self.joint if primed else self.plain).append(constraint)
        elif ends := solved(constraint, symbol(primed[0])):
            self.ranges.append((primed[0][:-1], ends))
        else:
            raise ModelError(
                f"{self.where}: cannot solve {quoted(show(constraint))} for {primed[0]}; "
                "write equations and bounds, joined by &"
            )

    def written(self) -> set[str]:
        return {name for name, _ in self.ranges} | {n[:-1] for n in mentioned(self.joint) if n.endswith("'")}


@dataclass
class Mode:
    """A location. Time cannot pass in one that is `frozen`, whose flow is `false`."""

    name: str
    where: str
    invariant: list[Expr]
    flow: Relation
    frozen: bool
    labels: tuple[str, ...]


@dataclass
class Jump:
    """A transition. Its label is "" or a full name."""

    source: int
    target: int
    label: str
    guard: list[Expr]
    assignment: Relation
    urgent: bool

    def reads(self) -> set[str]:
        ends = [end for _, ends in self.assignment.ranges for end in ends]
        return mentioned([*self.guard, *self.assignment.joint, *ends])


@dataclass(eq=False)
class Instance:
    """`names` are the ways to refer to it, from the shortest. `variables` are those that its text mentions."""

    path: str
    names: list[str]
    modes: list[Mode]
    jumps: list[Jump]
    labels: set[str]
    variables: set[str]

    @cached_property
    def flowing(self) -> set[str]:
        return {name for mode in self.modes for name in mode.flow.written()}

    @cached_property
    def assigned(self) -> set[str]:
        return {name for jump in self.jumps for name in jump.assignment.written()}

    @cached_property
    def constrained(self) -> set[str]:
        return mentioned(part for mode in self.modes for part in (*mode.invariant, *mode.flow.plain))

    @property
    def moves(self) -> bool:
        return bool(self.jumps) or len(self.modes) > 1

    def place(self, mode: int) -> str:
        """The name of a location in `at(...)`."""
        return f"{self.names[0]}.{self.modes[mode].name}"


def mentioned(expressions: Iterable[Expr]) -> set[str]:
    return {name for expression in expressions for name in names_in(expression)}


def check_size(bindings: Iterable[Binding]) -> None:
    """Refuse a small file that would grow huge through its binds and maps."""
    total = 0
    for binding in bindings:
        component = binding.component
        texts = [text for place in component.locations for text in (place.invariant, place.flow)]
        texts += [text for jump in component.transitions for text in (jump.guard, jump.assignment)]
        long = {name: len(text) for name, text in binding.meanings.items() if len(text) > 40}
        total += sum(len(text) + 50 for text in texts)
        total += sum(long.get(word, 0) for text in texts for word in syntax.words(text)) if long else 0
        if total > MAX_TEXT:
            raise ModelError(f"{binding.where}: written out, the system's text exceeds {MAX_TEXT:,} characters")


class InstanceReader:
    """`names` has the name in the model for the full name of each variable."""

    def __init__(self, binding: Binding, names: Mapping[str, str], constants: set[str]) -> None:
        self.binding, self.names, self.constants = binding, names, constants
        self.variables: set[str] = set()
        self._meanings: dict[str, str] = {}

    def read(self, names: list[str]) -> Instance:
        component, labels = self.binding.component, self.binding.labels
        modes = [self._mode(location) for location in component.locations]
        jumps = [self._jump(transition) for transition in component.transitions]
        return Instance(self.binding.path, names, modes, jumps, set(labels.values()), self.variables)

    def _meaning(self, name: str) -> str | None:
        if name not in self._meanings and (full := self.binding.meanings.get(name)):
            self._meanings[name] = syntax.renamed(full, self.names.get, ModelError)
            self.variables.update(self.names[word] for word in syntax.words(full) if word in self.names)
        return self._meanings.get(name)

    def _text(self, text: str, where: str) -> str:
        text = without_tables(syntax.without_comments(text, where), where)
        return syntax.renamed(text, self._meaning, lambda name: unknown_name(name, self.binding.meanings, where))

    def _condition(self, text: str, where: str) -> list[Expr]:
        return syntax.conjuncts(self._text(text, where), where)

    def _relation(self, text: str, where: str, unchanged: str) -> Relation:
        """`unchanged` is how the relation says that `{0}` stays as it is, which is all that a constant may do."""
        if "offset" in text and re.search(r"\bwith\s+offset\b", text):
            raise ModelError(f"{where}: 'with offset' is not supported; use an input that the invariant bounds")
        relation = Relation(where)
        for piece in syntax.pieces(text):
            first = piece.partition("'")[0].strip()
            is_fixed = self.binding.meanings.get(first, "").startswith("(")
            if is_fixed and "".join(piece.split()) == unchanged.format(first):
                continue
            written = self._text(piece, where)
            if _PRIMED_MAP.search(written):
                raise ModelError(f"{where}: {quoted(piece)} changes what is not a variable; check its <map>")
            if simple := syntax.definition(written, where):
                relation.ranges.append((simple[0], Range(simple[1], simple[1])))
            else:
                for constraint in syntax.conjuncts(written, where, primes=True):
                    relation.add(constraint)
        return relation

    def _mode(self, location: document.Location) -> Mode:
        where = f"{self.binding.where}, location {location.name!r}"
        text = syntax.without_comments(location.flow, f"{where}, flow").replace(":=", "==")
        flow = self._relation(text, f"{where}, flow", "{0}'==0")
        flow.ranges = [(name, ends) for name, ends in flow.ranges if name not in self.constants or ends != (0, 0)]
        self._check_constants(flow)
        frozen = any(part is sympy.false for part in flow.plain)
        invariant = self._condition(location.invariant, f"{where}, invariant")
        flow = Relation(flow.where) if frozen else flow
        return Mode(as_label(location.name), where, invariant, flow, frozen, location.labels)

    def _jump(self, transition: document.Transition) -> Jump:
        source, target = (self.binding.component.locations[end].name for end in transition[:2])
        where = f"{self.binding.where}, transition {source!r} -> {target!r}"
        text = syntax.with_primes(syntax.without_comments(transition.assignment, f"{where}, assignment"))
        assignment = self._relation(text, f"{where}, assignment", "{0}'=={0}")
        assignment.ranges = [
            (name, ends) for name, ends in assignment.ranges if name not in self.constants or {*ends} != {symbol(name)}
        ]
        self._check_constants(assignment)
        for part in assignment.plain:
            if isinstance(part, sympy.Eq):
                raise ModelError(
                    f"{assignment.where}: {quoted(show(part))} assigns nothing; write := or move it to the guard"
                )
        guard = self._condition(transition.guard, f"{where}, guard") + assignment.plain
        labels = self.binding.labels
        if transition.label and transition.label not in labels:
            hint = suggestion(transition.label, labels)
            warnings.warn(
                f"{self.binding.component.where}: no <param> declares the label {transition.label!r}{hint}, "
                "so its transitions wait for no other instance",
                stacklevel=1,
            )
        label = labels.get(transition.label, "")
        return Jump(transition.source, transition.target, label, guard, assignment, transition.urgent)

    def _check_constants(self, relation: Relation) -> None:
        for name in sorted(relation.written() & self.constants):
            raise ModelError(f'{relation.where}: it changes the constant {name!r}; declare it with dynamics="any"')
