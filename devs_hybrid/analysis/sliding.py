"""What analyses must know of sliding modes, during which a signal that jumps takes a value between its two sides."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import sympy

from ..expressions.symbolic import Either, Expr, Range, apply, symbol
from ..model.system import reached

if TYPE_CHECKING:
    from .resolved import Process


def border_variables(processes: Iterable[Process]) -> set[Any]:
    """Those that decide where a flow jumps, and that it drives in turn. A run can slide only on their borders."""
    readers: dict[Any, set[Any]] = {}
    deciding: dict[Any, set[Any]] = {}
    for place in (place for process in processes for place in process.locations.values()):
        for name, flow in place.flow.items():
            for end in flow if isinstance(flow, Range) else [flow]:
                for read in end.free_symbols:
                    readers.setdefault(read, set()).add(symbol(name))
                for jump in end.atoms(sympy.Piecewise, sympy.sign):
                    tests = jump.args if isinstance(jump, sympy.sign) else [test for _, test in jump.args]
                    deciding.setdefault(symbol(name), set()).update(*(test.free_symbols for test in tests))
    return {found for name, read in deciding.items() for found in read.intersection(reached([name], readers))}


def blurred(value: Expr, variables: Collection[Any]) -> Expr:
    """With `Either` for each conditional that tests one of the variables."""
    if not (variables and value.has(sympy.Piecewise)):
        return value
    if isinstance(value, sympy.Piecewise) and any(test.has(*variables) for _, test in value.args):
        *cases, (result, _) = ((blurred(case, variables), test) for case, test in value.args)
        for case, test in reversed(cases):
            result = Either(test, case, result)
        return result
    return apply(value.func, *(blurred(argument, variables) for argument in value.args))
