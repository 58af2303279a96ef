"""Scalar formulas as text, worked out as far as their values are known.

Text rather than SymPy, since an automaton reads the flows of an array once if they differ only in their names.
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import ModelError, quoted
from ...expressions.parser import NAME

MAX_LENGTH = 500_000  # characters in a formula, with the assignments before it written out
_OR, _AND, _RELATION, _SUM, _PRODUCT, _POWER, _ATOM, _LITERAL = range(8)
_OPERATORS: dict[str, tuple[int, Callable[[Any, Any], Any]]] = {
    "or": (_OR, operator.or_),
    "and": (_AND, operator.and_),
    "<": (_RELATION, operator.lt),
    "<=": (_RELATION, operator.le),
    ">": (_RELATION, operator.gt),
    ">=": (_RELATION, operator.ge),
    "==": (_RELATION, operator.eq),
    "!=": (_RELATION, operator.ne),
    "+": (_SUM, operator.add),
    "-": (_SUM, operator.sub),
    "*": (_PRODUCT, operator.mul),
    "/": (_PRODUCT, operator.truediv),
    "^": (_POWER, math.pow),
}
_WORD = re.compile(rf"(?<![\w.])({NAME}'?)(?![\w(])")


@dataclass(slots=True)
class Term:
    """`rank` is how tightly the text binds. A formula of parameters has both their names and a `value`."""

    text: str
    rank: int = _ATOM
    value: Any = None
    relation: tuple[Term, str, Term] | None = None
    operands: tuple[Term, ...] = ()  # of `and` and `or`

    def __post_init__(self) -> None:
        if len(self.text) > MAX_LENGTH:
            raise ModelError(f"a formula is limited to {MAX_LENGTH:,} characters once written out; split it")

    @property
    def is_condition(self) -> bool:
        return self.rank <= _RELATION or isinstance(self.value, bool)

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def literal(value: float) -> Term:
    if isinstance(value, bool):
        return Term(str(value).lower(), _LITERAL, value)
    text = repr(float(value)).removesuffix(".0")
    return Term(f"({text})" if text[0] == "-" else text, _LITERAL, float(value))


def names_read(text: str) -> list[str]:
    """The words that are not calls. A derivative ends in a prime."""
    return _WORD.findall(text)


def renamed(text: str, names: Mapping[str, str]) -> str:
    return _WORD.sub(lambda word: names.get(word[0], word[0]), text)


def number(term: Term) -> Term:
    """A Boolean is stored as 0 or 1."""
    return choose(term, literal(1), literal(0)) if term.is_condition else term


def condition(term: Term) -> Term:
    if not term.is_condition:
        raise ModelError(f"the number {quoted(term.text)} stands where a condition is needed; compare it, as in x > 0")
    return term


def conjunct(term: Term) -> str:
    """The text, fit to stand beside `and`."""
    return term.within(_AND)


def combine(left: Term, sign: str, right: Term) -> Term:
    rank, compute = _OPERATORS[sign]
    if rank <= _AND:
        left, right = condition(left), condition(right)
        for one, other in ((left, right), (right, left)):
            if one.value is not None:
                return one if one.value == (sign == "or") else other
    else:
        left, right = number(left), number(right)
    value = _computed(compute, sign, left, right)
    if value is not None and (rank == _RELATION or left.rank == right.rank == _LITERAL):
        return literal(value)
    spaced = sign if rank > _SUM else f" {sign} "
    text = f"{left.within(rank + (rank == _POWER))}{spaced}{right.within(rank + 1)}"
    return Term(text, rank, value, (left, sign, right) if rank == _RELATION else None, (left, right) * (rank <= _AND))


def minus(term: Term) -> Term:
    term = number(term)
    value = None if term.value is None else -term.value
    return literal(-term.value) if term.rank == _LITERAL else Term(f"-{term.within(_PRODUCT)}", _SUM, value)


def negation(term: Term) -> Term:
    if condition(term).value is not None:
        return literal(not term.value)
    if term.relation:
        left, sign, right = term.relation
        return combine(left, {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}[sign], right)
    first, second = map(negation, term.operands)
    return combine(first, "or" if term.rank == _AND else "and", second)


def relations(term: Term) -> list[tuple[Term, str, Term]]:
    """The comparisons in a condition. None stands under a `not`."""
    return [term.relation] if term.relation else [found for inner in term.operands for found in relations(inner)]


def with_border_above(text: str, upper: Term, lower: Term) -> str:
    """Where two values are equal, let the comparisons of them in a formula take `upper` for the greater."""
    for left, right, signs in ((upper, lower, {">": ">=", "<=": "<"}), (lower, upper, {"<": "<=", ">=": ">"})):
        for old, new in signs.items():
            before, after = (combine(left, sign, right).text for sign in (old, new))
            whole = rf"(\(|\b(?:if|and|or) ){re.escape(before)}(?=\)| (?:else|and|or) )"
            text = re.sub(whole, rf"\g<1>{after}", text) if before in text else text
    return text


def choose(test: Term, then: Term, otherwise: Term) -> Term:
    if condition(test).value is not None or then == otherwise:
        return then if test.value else otherwise
    if then.is_condition and otherwise.is_condition:
        return combine(combine(test, "and", then), "or", combine(negation(test), "and", otherwise))
    return Term(f"({number(then).text} if {test.text} else {number(otherwise).text})")


def call(name: str, compute: Callable[..., float], *arguments: Term) -> Term:
    arguments = tuple(map(number, arguments))
    value = _computed(compute, name, *arguments)
    if all(argument.rank == _LITERAL for argument in arguments):
        return literal(value)
    return Term(f"{name}({', '.join(argument.text for argument in arguments)})", _ATOM, value)


def _computed(compute: Callable[..., Any], name: str, *arguments: Term) -> Any:
    values = [argument.value for argument in arguments]
    if None in values:
        return None
    try:
        if math.isfinite(value := compute(*values)):
            return value
    except (ArithmeticError, ValueError):
        pass
    operands = " and ".join(f"{value:g}" for value in values)
    raise ModelError(f"{name!r} of {operands} is not a finite real number; check the values that go into it")
