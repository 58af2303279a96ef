"""Text as the value of an event. It is only sent and compared, so each use of it can be put into numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import sympy

from ..errors import ModelError
from .symbolic import Expr, Text, apply, show, substitute, symbol, symbols_of


def indicator(event: str, text: str) -> str:
    """The name of a signal that is 1 if the event's value is that text, and 0 if not."""
    return f"{event}={text.encode('utf-8', 'replace').hex()}"


def texts_sent(value: Expr | None) -> list[str]:
    """The texts that a value can be."""
    if isinstance(value, sympy.Piecewise):
        return list(dict.fromkeys(text for case, _ in value.args for text in texts_sent(case)))
    return [value.name] if isinstance(value, Text) else []


def with_tests(expression: Expr, meaning: Callable[[Expr, Text], Expr]) -> Expr:
    """Each `x == 'text'` replaced by its `meaning`, and each `x != 'text'` by the opposite."""
    if not expression.has(Text):
        return expression
    if isinstance(expression, (sympy.Eq, sympy.Ne)):
        subject, text = sorted(expression.args, key=lambda side: isinstance(side, Text))
        if isinstance(text, Text) and subject.is_Symbol and not isinstance(subject, Text):
            return meaning(subject, text) if isinstance(expression, sympy.Eq) else sympy.Not(meaning(subject, text))
    parts = [with_tests(part, meaning) for part in expression.args]
    return apply(expression.func, *parts) if parts else expression


def with_indicators(expression: Expr) -> Expr:
    return with_tests(expression, lambda on, text: apply(sympy.Gt, symbol(indicator(on.name, text.name)), sympy.S.Half))


def numbered(expression: Expr, codes: Mapping[str, int]) -> Expr:
    texts = (found for found in symbols_of(expression) if isinstance(found, Text))
    return substitute(expression, {text: sympy.Integer(codes[text.name]) for text in texts})


def check_tests(expression: Expr, on: str | None, where: str) -> None:
    """Refuse any text that is not compared with the value of the event `on`."""

    def checked(subject: Expr, text: Text) -> Expr:
        return apply(sympy.Gt, subject, sympy.S.Zero) if subject.name == on else apply(sympy.Gt, subject, text)

    for text in sorted(with_tests(expression, checked).atoms(Text), key=str):
        raise ModelError(
            f"{where}: the text {show(text)} can only be compared, by == or !=, with the event that the edge waits "
            f'for, as in on={on or "light"!r}, guard="{on or "light"} == {show(text)}"'
        )


def check_value(value: Expr | None, on: str | None, where: str) -> None:
    """The value of an event is a number, a text, or a choice among texts."""
    if isinstance(value, sympy.Piecewise) and texts_sent(value):
        for case, test in value.args:
            if not texts_sent(case):
                raise ModelError(f"{where}: it mixes text and numbers; send them from two edges")
            check_value(case, on, where)
            check_tests(test, on, where)
    elif value is not None and not isinstance(value, Text):
        check_tests(value, on, where)
