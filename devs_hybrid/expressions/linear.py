"""Expressions as affine forms, and conditions as unions of convex cells."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational

from ..errors import ModelError, quoted
from .symbolic import At, Clock, Expr, show

ONE = ""  # the key of a form's constant
CLOCK = "#time"
MAX_CELLS = 4096
_LONG_FORM = 12  # comparing longer forms with each other costs more than it saves

Form = dict[str, Any]  # coefficients by name; none is zero


class Atom(NamedTuple):
    """`form < 0` if strict, else `form <= 0`."""

    form: Form
    strict: bool = False

    def negated(self) -> Atom:
        return Atom(scaled(self.form, -1), not self.strict)


Cell = tuple[Atom, ...]  # all of these
Region = list[Cell]  # any of these
Cases = list[tuple[Cell, Form]]  # a piecewise affine function


class Misfit(ModelError):
    """The model is sound, but beyond the engine that was asked."""


def scaled(form: Form, factor: Any) -> Form:
    return {name: value * factor for name, value in form.items()} if factor else {}


def added(*forms: Form) -> Form:
    total: Form = {}
    for form in forms:
        for name, value in form.items():
            total[name] = total[name] + value if name in total else value
    return {name: value for name, value in total.items() if value}


def minus(first: Form, second: Form) -> Form:
    return added(first, scaled(second, -1)) if second else first


def composed(form: Form, values: Mapping[str, Form]) -> Form:
    """The form with names replaced by forms, all at once."""
    if not any(name in values for name in form):
        return form
    return added(*(scaled(values[name], value) if name in values else {name: value} for name, value in form.items()))


def names_of(cell: Iterable[Atom]) -> set[str]:
    return {name for atom in cell for name in atom.form} - {ONE}


def simplified(atoms: Iterable[Atom]) -> Region:
    """A cell without its constant atoms and the weaker of parallel ones; nothing, if it is plainly empty."""
    tightest: dict[Any, tuple[Any, bool, Atom]] = {}
    for atom in atoms:
        constant = atom.form.get(ONE, 0)
        if len(atom.form) > _LONG_FORM:
            tightest[id(atom)] = (0, False, atom)
        elif terms := sorted(term for term in atom.form.items() if term[0] != ONE):
            size = abs(terms[0][1]) * Fraction(1)
            direction, level = tuple((name, value / size) for name, value in terms), constant / size
            if direction not in tightest or (level, atom.strict) > tightest[direction][:2]:
                tightest[direction] = (level, atom.strict, atom)
            facing = tightest.get(tuple((name, -value) for name, value in direction))
            if facing and (level + facing[0], atom.strict or facing[1]) > (0, False):
                return []
        elif (constant, atom.strict) > (0, False):
            return []
    return [tuple(atom for _, _, atom in tightest.values())]


def both(*regions: Region) -> Region:
    """The intersection."""
    result = simplified(atom for region in regions if len(region) == 1 for atom in region[0])
    for region in regions:
        if len(region) != 1:
            _check_size(len(result) * len(region))
            result = [cell for first in result for second in region for cell in simplified(first + second)]
    return result


def complement(region: Region) -> Region:
    """All the rest, as disjoint cells."""
    return both(*([(*cell[:index], atom.negated()) for index, atom in enumerate(cell)] for cell in region))


def moved(region: Region, values: Mapping[str, Form]) -> Region:
    """The points that `values` maps into the region."""
    cells = ([Atom(composed(atom.form, values), atom.strict) for atom in cell] for cell in region)
    return [simple for cell in cells for simple in simplified(cell)]


def eliminated(cell: Cell, names: Iterable[str]) -> Region:
    """Where some values of `names` satisfy the cell, by Fourier and Motzkin's method."""
    for name in names:
        upper, lower = ([atom for atom in cell if sign * atom.form.get(name, 0) > 0] for sign in (1, -1))
        _check_size(len(upper) * len(lower))
        pairs = [
            Atom(added(scaled(a.form, -b.form[name]), scaled(b.form, a.form[name])), a.strict or b.strict)
            for a, b in itertools.product(upper, lower)
        ]
        if not (rest := simplified([*(atom for atom in cell if name not in atom.form), *pairs])):
            return []
        cell = rest[0]
    return [cell]


def between(name: str, low: Form | None, high: Form | None) -> Cell:
    """`low <= name <= high`, where None is no bound."""
    ends = [(low, {name: 1}), ({name: 1}, high)]
    return tuple(Atom(minus(below, above)) for below, above in ends if below is not None and above is not None)


def _check_size(count: int) -> None:
    if count > MAX_CELLS:
        raise Misfit(f'a condition splits into more than {MAX_CELLS} convex cases; simplify it, or use engine="timed"')


class _Unreadable(Exception):
    """Holds the part of an expression at fault, and what is wrong with it."""


def rational(number: Any) -> Fraction:
    if not number.is_Rational:
        raise _Unreadable(number, 'is not rational; write it as a decimal, or use engine="flowpipe"')
    return Fraction(number.p, number.q)


def nearly_rational(number: Any) -> Fraction:
    return rational(number) if number.is_Rational else Fraction(floating(number))


def floating(number: Any) -> float:
    try:
        value = number.p / number.q if number.is_Rational else float(number)
    except (TypeError, OverflowError):
        value = float("nan")
    if not abs(value) < float("inf"):
        raise _Unreadable(number, "is not a finite real number; check the parameters")
    return value


def _printed(whole: Any, part: Any) -> str:
    return quoted(show(whole if part is None else part))


class Linearizer:
    """Reads expressions for an `engine`, with `number` for their constants. `here` holds the `At`s that are true.

    `abs`, `min`, `max`, `sign` and conditionals split into cases. Anything else that is not affine is a `Misfit`.
    Its message shows an expression, or the part at fault, through `quote`.
    """

    def __init__(self, engine: str, number: Callable[[Any], Any], quote: Callable[[Any, Any], str] = _printed) -> None:
        self.engine, self.number, self.quote = engine, number, quote
        self._known: dict[int, tuple[Expr, Any]] = {}
        self._here: Collection[At] = ()
        self._read_place = False

    def region(self, condition: Expr, where: str, here: Collection[At] = ()) -> Region:
        return self._read(self._region, condition, where, here)

    def cases(self, expression: Expr, where: str, here: Collection[At] = ()) -> Cases:
        return self._read(self._cases, expression, where, here)

    def form(self, expression: Expr, where: str, here: Collection[At] = ()) -> Form:
        cases = self.cases(expression, where, here)
        if len(cases) != 1:
            raise self.misfit(where, expression, 'has a kink; give each side a location, or use engine="timed"')
        return cases[0][1]

    def misfit(self, where: str, expression: Any, fault: str, part: Any = None) -> Misfit:
        return Misfit(f"{where}: the {self.engine} engine cannot take {self.quote(expression, part)}, which {fault}")

    def _read(self, reader: Callable[[Any], Any], expression: Expr, where: str, here: Collection[At]) -> Any:
        # Keyed by identity, as hashing a dense flow takes as long as reading it.
        if id(expression) in self._known:
            return self._known[id(expression)][1]
        self._here, self._read_place = here, False
        try:
            result = reader(expression)
        except _Unreadable as fault:
            part, reason = fault.args
            raise self.misfit(where, expression, reason, part) from None
        except Misfit as fault:
            raise Misfit(f"{where}: {fault}") from None
        if not self._read_place:
            self._known[id(expression)] = (expression, result)
        return result

    def _region(self, node: Any, holds: bool = True) -> Region:
        if isinstance(node, At):
            self._read_place = True
            return [()] if (node in self._here) == holds else []
        if isinstance(node, Relational):
            return self._comparison(node, holds)
        if isinstance(node, (sympy.And, sympy.Or)):
            parts = [self._region(argument, holds) for argument in node.args]
            if isinstance(node, sympy.And) == holds:
                return both(*parts)
            return [()] if [()] in parts else [cell for part in parts for cell in part]
        if isinstance(node, sympy.Not):
            return self._region(node.args[0], not holds)
        if node in (sympy.true, sympy.false):
            return [()] if bool(node) == holds else []
        return self._region(node.to_nnf(simplify=False), holds)

    def _comparison(self, node: Any, holds: bool) -> Region:
        operator = node.rel_op if holds else _OPPOSITES[node.rel_op]
        if node.lhs.is_Atom and node.lhs.is_infinite or node.rhs.is_Atom and node.rhs.is_infinite:
            ends = [side if side.is_Atom and side.is_infinite else 0 for side in node.args]
            return [()] if bool(node.func(*ends)) == holds else []
        region: Region = []
        for cell, (left, right) in _combined([self._cases(node.lhs), self._cases(node.rhs)]):
            form = minus(left, right)
            for signs in _SIGNS[operator]:
                atoms = (Atom(form if sign > 0 else scaled(form, sign), strict) for sign, strict in signs)
                region += simplified((*cell, *atoms))
        return region

    def _cases(self, node: Any) -> Cases:
        if node.is_Symbol:
            return [((), {CLOCK if isinstance(node, Clock) else node.name: self.number(sympy.S.One)})]
        if node.is_Add:
            return self._sum(node.args)
        if node.is_number:
            return [((), added({ONE: self.number(node)}))]
        if node.is_Mul:
            return [(cell, _product(node, forms)) for cell, forms in _combined(map(self._cases, node.args))]
        if isinstance(node, sympy.Piecewise):
            return self._branches((self._region(test), value) for value, test in node.args)
        if isinstance(node, (sympy.Abs, sympy.sign, sympy.Min, sympy.Max)):
            return [
                (piece, form)
                for cell, forms in _combined(map(self._cases, node.args))
                for atoms, form in _kinks(node, forms)
                for piece in simplified(cell + atoms)
            ]
        raise _Unreadable(node, _NONLINEAR)

    def _sum(self, terms: Iterable[Any]) -> Cases:
        plain: Form = {}
        others, number = [], self.number
        for term in terms:
            factors = term.args
            # Models with a million terms have nearly all of them in this shape.
            if term.is_Mul and len(factors) == 2 and factors[0].is_Rational and type(factors[1]) is sympy.Symbol:
                name = factors[1].name
                plain[name] = plain[name] + number(factors[0]) if name in plain else number(factors[0])
            else:
                others.append(self._cases(term))
        return [(cell, added(plain, *forms)) for cell, forms in _combined(others)]

    def _branches(self, branches: Iterable[tuple[Region, Expr]]) -> Cases:
        cases: Cases = []
        left: Region = [()]
        for test, value in branches:
            for taken in both(left, test):
                cases += [(piece, form) for cell, form in self._cases(value) for piece in simplified(taken + cell)]
            if not (left := both(left, complement(test))):
                break
        return cases


_NONLINEAR = 'is not linear; use engine="timed"'
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_SIGNS = {  # for each cell, the sign of the difference in each atom, and whether that is strict
    "<": [[(1, True)]],
    "<=": [[(1, False)]],
    ">": [[(-1, True)]],
    ">=": [[(-1, False)]],
    "==": [[(1, False), (-1, False)]],
    "!=": [[(1, True)], [(-1, True)]],
}


def _combined(functions: Iterable[Cases]) -> list[tuple[Cell, list[Form]]]:
    """The cells on which all of several functions are affine, with their forms there."""
    result: list[tuple[Cell, list[Form]]] = [((), [])]
    for cases in functions:
        _check_size(len(result) * len(cases))
        result = [
            (cell, [*forms, form])
            for so_far, forms in result
            for atoms, form in cases
            for cell in (simplified(so_far + atoms) if atoms else [so_far])
        ]
    return result


def _product(node: Expr, factors: list[Form]) -> Form:
    result, *constants = sorted(factors, key=lambda form: form.keys() <= {ONE})
    for factor in constants:
        if not factor.keys() <= {ONE}:
            raise _Unreadable(node, _NONLINEAR)
        result = scaled(result, factor.get(ONE, 0))
    return result


def _kinks(node: Expr, forms: list[Form]) -> Cases:
    first, mirrored = forms[0], scaled(forms[0], -1)
    if isinstance(node, sympy.sign):
        zero = (Atom(first), Atom(mirrored))
        return [((Atom(first, True),), {ONE: -1}), (zero, {}), ((Atom(mirrored, True),), {ONE: 1})]
    forms, sign = [first, mirrored] if isinstance(node, sympy.Abs) else forms, 1 if isinstance(node, sympy.Min) else -1
    return [
        (tuple(Atom(scaled(minus(form, other), sign), j < i) for j, other in enumerate(forms) if j != i), form)
        for i, form in enumerate(forms)
    ]
