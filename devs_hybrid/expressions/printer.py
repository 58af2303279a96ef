"""Printing expressions in the syntax that users write."""

from decimal import Decimal
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from .symbolic import exact


def _decimal(number: Any) -> str | None:
    """The short decimal that equals a rational, if there is one."""
    if abs(number.p).bit_length() > 1000 or exact(number.p / number.q) != number:
        return None
    return repr(number.p / number.q)


class Printer(StrPrinter):
    """SymPy's printer with decimals, `and`, `or`, `not`, `^` and conditionals."""

    def _print_Rational(self, number: Any) -> str:
        return _decimal(number) or f"{Decimal(number.p)}/{Decimal(number.q)}"

    def _print_Mul(self, product: Any) -> str:
        factor, rest = product.as_coeff_Mul()
        if factor.is_Rational and not factor.is_Integer and (text := _decimal(factor)):
            others = self.parenthesize(rest, 49)
            return text + others[1:] if others.startswith("1/") else f"{text}*{others}"
        return str(super()._print_Mul(product))

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        return str(super()._print_Pow(power, rational)).replace("**", "^")

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_BooleanTrue(self, _: Any) -> str:
        return "true"

    def _print_BooleanFalse(self, _: Any) -> str:
        return "false"

    def _print_And(self, condition: Any) -> str:
        return " and ".join(
            f"({self._print(part)})" if isinstance(part, sympy.Or) else self._print(part) for part in condition.args
        )

    def _print_Or(self, condition: Any) -> str:
        return " or ".join(self._print(part) for part in condition.args)

    def _print_Not(self, condition: Any) -> str:
        return f"not ({self._print(condition.args[0])})"

    def _print_ITE(self, condition: Any) -> str:
        return f"({self._print(condition.to_nnf(simplify=False))})"

    def _print_Piecewise(self, choice: Any) -> str:
        *cases, (otherwise, _) = choice.args
        branches = "".join(f"{self._print(value)} if {self._print(test)} else " for value, test in cases)
        return f"({branches}{self._print(otherwise)})"

    def _lower_case(self, call: Any) -> str:
        return f"{type(call).__name__.lower()}({self.stringify(call.args, ', ')})"

    _print_Abs = _print_Min = _print_Max = _lower_case
