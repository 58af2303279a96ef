"""Polyhedra as text that the parser reads back."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from ...expressions.linear import CLOCK, ONE, Form, scaled
from ...expressions.symbolic import exact, show
from .geometry import Polyhedron, Space


def formula(space: Space, polyhedra: Iterable[Polyhedron]) -> str:
    texts = [conjunction(space, polyhedron) for polyhedron in polyhedra]
    return " or ".join(f"({text})" if " and " in text and len(texts) > 1 else text for text in texts) or "false"


def conjunction(space: Space, polyhedron: Polyhedron) -> str:
    """Equalities first. Two bounds on one sum are written as a chain."""
    equalities: list[str] = []
    bounds: dict[str, list[str]] = {}
    for constraint in polyhedron.minimized_constraints():
        form = space.form(constraint)
        leading = next(value for name, value in form.items() if name != ONE)
        form = scaled(form, 1 / leading)
        level, terms = _number(-form.pop(ONE, Fraction(0))), _sum(form)
        if constraint.is_equality():
            equalities.append(f"{terms} == {level}")
        else:
            sign = "<" if constraint.is_strict_inequality() else "<="
            bounds.setdefault(terms, ["", ""])[leading < 0] = f" {sign} {level}" if leading < 0 else f"{level} {sign} "
    return " and ".join(sorted(equalities) + [_chain(terms, *bounds[terms]) for terms in sorted(bounds)]) or "true"


def _chain(terms: str, low: str, high: str) -> str:
    if high:
        return low + terms + high
    level, sign = low.split()
    return f"{terms} {sign.replace('<', '>')} {level}"


def _number(value: Fraction) -> str:
    return show(exact(value))


def _sum(form: Form) -> str:
    text = ""
    for name, value in form.items():
        factor = "" if abs(value) == 1 else f"{_number(abs(value))}*"
        text += f" {'-' if value < 0 else '+'} {factor}{'time' if name == CLOCK else name}"
    return text.removeprefix(" + ")
