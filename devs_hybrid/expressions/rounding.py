"""`floor`, `ceil`, `round` and `mod` in SymPy. Its own rewrite their arguments, and cannot say where they jump.

Each is a choice, by the sign of `x - n`, between two values near the whole number n that is nearest to x. So its jump
is that of a conditional: it is located, compared and slid along like any other.
"""

from __future__ import annotations

from typing import Any

import sympy


class Nearest(sympy.Function):
    """A whole number within 3/4 of the argument. Along a step it keeps the value that it had at the start."""

    is_real = True

    @classmethod
    def eval(cls, x: Any) -> Any:
        return sympy.floor(x + sympy.S.Half) if x.is_number else None


class Rounded(sympy.Function):
    is_real = True

    @classmethod
    def eval(cls, *arguments: Any) -> Any:
        return cls.of(sympy.floor, *arguments) if all(each.is_number for each in arguments) else None

    @staticmethod
    def of(floor: Any, *arguments: Any) -> Any:
        """The function in terms of `floor`."""
        raise NotImplementedError

    def as_cases(self) -> Any:
        return self.of(_floor_by_cases, *self.args)

    def _sympystr(self, printer: Any) -> str:
        return f"{type(self).__name__.lower()}({printer.stringify(self.args, ', ')})"


def _floor_by_cases(x: Any) -> Any:
    if x.is_number:
        return sympy.floor(x)
    near = Nearest(x)
    return sympy.Piecewise((near, sympy.Ge(x, near, evaluate=False)), (near - 1, True), evaluate=False)


class Floor(Rounded):
    of = staticmethod(lambda floor, x: floor(x))


class Ceil(Rounded):
    of = staticmethod(lambda floor, x: -floor(-x))


class Round(Rounded):
    of = staticmethod(lambda floor, x: floor(x + sympy.S.Half))


class Mod(Rounded):
    of = staticmethod(lambda floor, x, y: x - y * floor(x / y))
