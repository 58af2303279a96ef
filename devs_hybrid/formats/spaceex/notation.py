"""Writing expressions as SpaceEx does."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from ...errors import ModelError
from ...expressions.points import without_negation
from ...expressions.printer import Printer
from ...expressions.symbolic import Expr, Range

MAX_CASES = 1000  # transitions that one edge may become


class Notation(Printer):
    """`names` has the text for every symbol, and `spellings` that of the arithmetic that the user wrote."""

    def __init__(self, names: Mapping[Any, str]) -> None:
        super().__init__({"order": "none"})
        self.names = names
        self.spellings: dict[Expr, str] = {}

    def all_of(self, conditions: Iterable[Expr]) -> list[str]:
        parts = (part for condition in conditions for part in sympy.And.make_args(without_negation(condition)))
        return [self._operand(part) for part in dict.fromkeys(parts) if part is not sympy.true]

    def inside(self, name: str, value: Expr | Range) -> list[str]:
        """The constraints that give a variable a value, or keep it in a range."""
        low, high = value if isinstance(value, Range) else (value, value)
        if low == high:
            return [f"{name} == {self._side(low)}"]
        ends = ((">=", low), ("<=", high))
        return [f"{name} {sign} {self._side(end)}" for sign, end in ends if end not in (sympy.oo, -sympy.oo)]

    def factor(self, value: Expr) -> str:
        """An expression that can stand where a name stood."""
        return self._print(value) if value.is_Symbol or value is sympy.pi else f"({self._side(value)})"

    def _side(self, value: Expr) -> str:
        return self.spellings.get(value) or self._print(value)

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._side(relation.lhs)} {relation.rel_op} {self._side(relation.rhs)}"

    def _operand(self, part: Expr) -> str:
        return f"({self._print(part)})" if isinstance(part, (sympy.And, sympy.Or)) else self._print(part)

    def _print(self, expression: Any, **options: Any) -> str:
        is_symbol = isinstance(expression, sympy.Symbol)
        return self.names[expression] if is_symbol else str(super()._print(expression, **options))

    def _print_Pi(self, _: Any) -> str:
        return repr(math.pi)

    def _print_And(self, condition: Any) -> str:
        return " & ".join(map(self._operand, condition.args))

    def _print_Or(self, condition: Any) -> str:
        return " | ".join(map(self._operand, condition.args))

    def _print_Not(self, condition: Any) -> str:
        """Once negations are pushed inwards, only those of `loc(a) == b` are left."""
        return self.names[condition.args[0]].replace("==", "!=")

    def _print_Piecewise(self, choice: Any) -> str:
        *cases, (otherwise, _) = choice.args
        branches = "".join(f"{self._print(without_negation(test))} ? {self._side(value)} : " for value, test in cases)
        return f"({branches}{self._side(otherwise)})"


def convex_cases(conditions: Iterable[Expr], where: str) -> list[tuple[Expr, ...]]:
    """Conjunctions of comparisons, one of which holds when all the conditions do. A SpaceEx guard has no `or`."""

    def joined(nodes: Iterable[Expr], either: bool) -> list[tuple[Expr, ...]]:
        parts = [cases(node) for node in nodes]
        if (sum(map(len, parts)) if either else math.prod(map(len, parts))) > MAX_CASES:
            raise ModelError(f"{where}: it would become over {MAX_CASES} transitions in SpaceEx; use fewer 'or'")
        if either:
            return [case for part in parts for case in part]
        return [tuple(itertools.chain(*choice)) for choice in itertools.product(*parts)]

    def cases(node: Expr) -> list[tuple[Expr, ...]]:
        if isinstance(node, (sympy.And, sympy.Or)):
            return joined(node.args, isinstance(node, sympy.Or))
        return [] if node is sympy.false else [(node,)]

    return joined(map(without_negation, dict.fromkeys(conditions)), either=False)
