"""A model with its arrays, loops and functions written out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..naming import Namer
from .interpreter import converted
from .start import TIME, Start
from .syntax import Declaration
from .terms import Term, combine, literal, names_read


class Branch(NamedTuple):
    """`resets` take place when `condition` turns true; those in `always` even if an earlier branch prevails."""

    line: int
    condition: Term
    resets: dict[str, str]
    always: dict[str, str]


Clause = list[Branch]  # a when with its elsewhens


@dataclass
class Flat:
    """Formulas are text. `scalars` has the declaration of each element of each variable."""

    start: Start
    scalars: dict[str, Declaration]
    params: dict[str, float] = field(default_factory=dict)
    state: dict[str, float] = field(default_factory=dict)
    flows: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    booleans: dict[str, Term] = field(default_factory=dict)  # of the outputs, so that a when sees their relations
    lines: dict[str, int] = field(default_factory=dict)  # of the equation for each flow and output
    clauses: list[Clause] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.fresh = Namer(self.scalars)
        self.inputs = dict.fromkeys(name for name, found in self.scalars.items() if found.is_input)

    def current(self, name: str, declaration: Declaration) -> Term:
        """A scalar as the running model reads it. Real parameters keep their names."""
        if declaration is TIME:
            return combine(Term("time"), "+", literal(self.start.time)) if self.start.time else Term("time")
        if not declaration.is_fixed:
            return self.booleans.get(name) or converted(Term(name), declaration)
        value = self.start.value(name, declaration)
        if declaration.type != "Real" or "constant" in declaration.prefixes:
            return value
        self.params[name] = value.value
        return Term(name, value=value.value)

    def added(self, wish: str, start: float) -> str:
        """The name of a new state, which the file does not declare."""
        self.state[name := self.fresh(wish)] = start
        return name

    def moves(self, text: str) -> bool:
        """Whether a formula can change between events."""
        return any(name == "time" or name in self.flows or name in self.inputs for name in self.reads([text]))

    def reads(self, texts: Iterable[str]) -> dict[str, None]:
        """The names in formulas, and in the outputs among those."""
        found: dict[str, None] = {}
        for text in (pending := list(texts)):
            for name in names_read(text):
                if name not in found and name in self.outputs:
                    pending.append(self.outputs[name])
                found[name] = None
        return found
