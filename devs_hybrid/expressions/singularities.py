"""Giving quotients such as sin(x)/x a value where their numerator and denominator vanish together.

A factor f(z) with a zero of order m at z = 0 is written as z^m g(z). Near the zero g is its Taylor polynomial, and
elsewhere f(z)/z^m. The powers of z then cancel.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy

from ..errors import ModelError
from ..numerics.tape import CONSTANT, INPUT, SIGN
from ..numerics.taylor import first_coefficients, next_coefficients
from .lowering import lower
from .rounding import Nearest, Rounded
from .symbolic import Expr, affine_form, apply, exact, substitute

_Z = sympy.Symbol("#z", real=True)
_TERMS = 12  # of the polynomial that stands in for g
_HIGHEST_ZERO = 6


def without_removable_singularities(expression: Expr, parameters: frozenset[Any]) -> Expr:
    if not any(
        power.exp.is_negative and not power.base.free_symbols <= parameters for power in expression.atoms(sympy.Pow)
    ):
        return expression
    return _rewritten(expression, parameters)


def _rewritten(node: Expr, parameters: frozenset[Any]) -> Expr:
    arguments = [_rewritten(argument, parameters) for argument in node.args]
    if any(new is not old for new, old in zip(arguments, node.args, strict=True)):
        node = apply(node.func, *arguments)
    return _quotient(node, parameters) if node.is_Mul else node


def _quotient(product: Expr, parameters: frozenset[Any]) -> Expr:
    fixed, factors = [], []
    for factor in product.args:
        base, exponent = factor.as_base_exp() if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        if factor.free_symbols <= parameters:
            fixed.append(factor)
        else:
            factors.append((base, int(exponent)))
    if not min([n for _, n in factors], default=0) < 0 < max(n for _, n in factors):
        return product
    roots = [root for base, _ in factors for root in _roots(base, parameters)]
    splits = {base: split for base, _ in factors if (split := _split(base, roots, parameters))}
    # What may vanish: each z, and the factors that were not split.
    above: list[Expr] = []
    below: list[Expr] = []
    for base, exponent in factors:
        z, order, _ = splits.get(base, (base, 1, None))
        (above if exponent > 0 else below).extend([z] * (order * abs(exponent)))
    if len(above) * len(below) > 100 or not _cancel(above, below, parameters):
        return product
    smooth = [splits[base][2] ** exponent for base, exponent in factors if base in splits]
    return sympy.Mul(*fixed, *above, *smooth, *(1 / factor for factor in below))


def _roots(expression: Expr, parameters: frozenset[Any]) -> list[dict[Any, Expr]]:
    """Where an expression that is affine in one of its variables vanishes, as a value for that variable."""
    for variable in sorted(expression.free_symbols - parameters, key=str):
        form = affine_form(expression, {variable})
        if form and variable in form[0]:
            return [{variable: -form[1] / form[0][variable]}]
    return []


def _cancel(above: list[Expr], below: list[Expr], parameters: frozenset[Any]) -> bool:
    """Divide numerators by denominators wherever that leaves no remainder, and tell whether any did."""
    count = len(below)
    for denominator in list(below):
        variables, roots = denominator.free_symbols - parameters, _roots(denominator, parameters)
        for index, numerator in enumerate(above):
            # Cancelling is slow, so first ask whether the numerator vanishes with the denominator at all.
            if not variables <= numerator.free_symbols or any(_at(numerator, root) != 0 for root in roots):
                continue
            if not roots and numerator.atoms(sympy.Function) != denominator.atoms(sympy.Function):
                continue
            ratio = sympy.cancel(numerator / denominator)
            if sympy.denom(ratio).free_symbols <= parameters:
                above[index] = ratio
                below.remove(denominator)
                break
    return len(below) < count


def _at(expression: Expr, root: dict[Any, Expr]) -> Expr:
    try:
        value = substitute(expression, root)
    except ModelError:
        return sympy.nan
    return sympy.expand(value) if sympy.count_ops(value) < 40 else value


def _split(base: Expr, roots: list[dict[Any, Expr]], parameters: frozenset[Any]) -> tuple[Expr, int, Expr] | None:
    """z, m and g, if the base is a function of some argument and vanishes where that is z less a number."""
    inner = [
        f.args[0]
        for f in base.atoms(sympy.Function)
        if len(f.args) == 1 and not isinstance(f, (sympy.Abs, sympy.sign, Rounded, Nearest))
    ]
    inner += [power.base for power in base.atoms(sympy.Pow) if not power.exp.is_Integer]
    for argument in sorted((a for a in inner if not a.free_symbols <= parameters), key=sympy.default_sort_key):
        for centre in dict.fromkeys([*(_at(argument, root) for root in roots), sympy.S.Zero, sympy.S.One]):
            if not (centre.is_number and centre.is_real):
                continue
            shifted = base.xreplace({argument: _Z + centre})
            for root in _roots(argument - centre - _Z, parameters | {_Z}):
                shifted = shifted.xreplace(root)
            if shifted.xreplace({_Z: sympy.S.Zero}) != 0:
                continue
            scale, shape = sympy.factor_terms(shifted).as_independent(_Z, as_Add=False)
            if shape.free_symbols == {_Z} and (regular := _regular_part(shape)):
                z = argument - centre
                return z, regular[0], scale * substitute(regular[1], {_Z: z})
    return None


@lru_cache(maxsize=256)
def _regular_part(shape: Expr) -> tuple[int, Expr] | None:
    """The order m of the zero of a function of z, and that function over z^m."""
    series = _taylor(shape, _HIGHEST_ZERO + _TERMS + 2)
    order = next(
        (k for k, c in enumerate(series[: _HIGHEST_ZERO + 1]) if abs(c) > 1e-13 * max(map(abs, series[: k + 3]))), 0
    )
    if not order:
        return None
    kept, dropped = series[order : order + _TERMS], series[order + _TERMS : order + _TERMS + 2]
    radius = min([abs(1e-16 * kept[0] / c) ** (1.0 / k) for k, c in enumerate(dropped, _TERMS) if c], default=1.0)
    polynomial = sympy.S.Zero
    for coefficient in reversed(kept):
        polynomial = polynomial * _Z + exact(coefficient)
    return order, sympy.Piecewise((polynomial, apply(sympy.Lt, _Z**2, exact(radius**2))), (shape / _Z**order, True))


def _taylor(shape: Expr, size: int) -> list[float]:
    """Its first coefficients at z = 0; none if it has no series there."""
    try:
        tape = lower(shape)
        rows = [[0.0] * size for _ in tape.operations]
        rows[0][1], count = 1.0, len(rows)
        first_coefficients(tape.operations, rows, list(map(float, tape.constants)), [0.0] * count, [0] * count)
        active = [i for i, operation in enumerate(tape.operations) if operation[0] not in (INPUT, CONSTANT)]
        if any(operation[0] == SIGN for operation in tape.operations):
            return []
        for k in range(1, size):
            next_coefficients(tape.operations, rows, k, active)
    except (ModelError, ZeroDivisionError):
        return []
    return rows[tape.result] if abs(sum(rows[tape.result])) < float("inf") else []
