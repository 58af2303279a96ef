"""The syntax tree of the subset. Equations and statements share their kinds, and each knows its line."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from ...errors import ModelError


class Refusal(ModelError):
    """A fault at a line of the file."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


class Reference(NamedTuple):
    name: str
    subscripts: tuple[Expression | None, ...] = ()  # None is the colon


class Call(NamedTuple):
    """Also an operator with a fixed number of operands, `if` with its cases, a range `:` and an array `{}`."""

    name: str
    arguments: tuple[Expression, ...]
    named: tuple[tuple[str, Expression], ...] = ()


class Chain(NamedTuple):
    """Operators that apply from left to right. It is flat, so that a long sum is not a deep tree."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]


class Comprehension(NamedTuple):
    element: Expression
    name: str
    values: Expression


Expression: TypeAlias = bool | float | Reference | Call | Chain | Comprehension


class Equation(NamedTuple):
    line: int
    left: Expression
    right: Expression


class Assignment(NamedTuple):
    line: int
    targets: tuple[Expression | None, ...]  # None leaves out an output of a function
    value: Expression


class Reinit(NamedTuple):
    line: int
    target: Expression
    value: Expression


class If(NamedTuple):
    """An `elseif` is another `If` in `otherwise`."""

    line: int
    condition: Expression
    then: Block
    otherwise: Block


class For(NamedTuple):
    line: int
    name: str
    values: Expression
    body: Block


class While(NamedTuple):
    line: int
    condition: Expression
    body: Block


class When(NamedTuple):
    line: int
    branches: tuple[tuple[Expression, Block], ...]
    is_equation: bool


class Leave(NamedTuple):
    line: int
    word: str  # "break" or "return"


Statement: TypeAlias = Equation | Assignment | Reinit | If | For | While | When | Leave
Block: TypeAlias = tuple[Statement, ...]


class Declaration(NamedTuple):
    line: int
    name: str
    type: str
    prefixes: frozenset[str]
    dimensions: tuple[Expression | None, ...]
    start: Expression | None
    binding: Expression | None

    @property
    def is_fixed(self) -> bool:
        return bool(self.prefixes & {"parameter", "constant"})

    @property
    def is_input(self) -> bool:
        return "input" in self.prefixes and not self.is_fixed


@dataclass
class Class:
    """A model or a function. `sections` are by their heading, such as "initial algorithm"."""

    line: int
    name: str
    declarations: dict[str, Declaration] = field(default_factory=dict)
    sections: dict[str, Block] = field(default_factory=dict)
    functions: dict[str, Class] = field(default_factory=dict)
    experiment: dict[str, Equation] = field(default_factory=dict)
