"""Guards and invariants shrunk by beta, and the edges and locations that are lost to that."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from decimal import ROUND_CEILING, Context
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational

from ...errors import quoted
from ...expressions.enclosure import enclose
from ...expressions.linear import Linearizer, Misfit, eliminated, names_of, rational
from ...expressions.symbolic import Expr, apply, exact, show, substitute
from ..certificate.component import Situation
from .graph import Move, name_of
from .growth import ROOM, Errors

_DIGITS = Context(4, ROUND_CEILING)  # margins are rounded up to decimals that can be read


class Removal(NamedTuple):
    """`kind` is "edge" or "location". For a location, `source` and `target` are both its name."""

    kind: str
    source: str
    target: str
    reason: str

    def __str__(self) -> str:
        return f"{self.kind} {self.source!r}{f' -> {self.target!r}' if self.kind == 'edge' else ''}: {self.reason}"


class Shrunk:
    """A shrunk condition holds at a computed state only if the model's own holds at every state within beta of it.

    `moves` are those that remain out of each location that remains, and `lost` the others with their reasons.
    """

    def __init__(self, graph: Mapping[Situation, list[Move]], errors: Errors) -> None:
        self.errors, self._quote = errors, errors.region.component.quote
        self._box = errors.region.cells([])
        self.invariants = {place: self._shrink(invariant_of(place), place) for place in graph}
        every = [move for moves in graph.values() for move in moves]
        self.guards = {move: self._shrink(move.guard, move.source) for move in every}
        self.admitted = {move: self._shrink(move.admitted, move.source) for move in every}
        gone = {
            place: f"its invariant {self._quote(invariant_of(place))} holds nowhere in the bounds once it is shrunk"
            for place in graph
            if self._is_empty(self.invariants[place])
        }
        self.lost = {move: reason for move in every if (reason := self._fault(move, gone))}
        self.moves: dict[Situation, list[Move]] = {}
        pending = [next(iter(graph))]
        for place in pending:
            if place not in self.moves:
                self.moves[place] = [move for move in graph[place] if move not in self.lost]
                pending += [move.target for move in self.moves[place]]
        gone = {place: "no remaining edge leads to it" for place in graph if place not in self.moves} | gone
        self.lost = {move: "its source is removed" for move in every if move.source in gone} | self.lost
        self.removed = [
            Removal("edge", name_of(m.source), name_of(m.target), self.lost[m]) for m in every if m in self.lost
        ]
        self.removed += [
            Removal("location", name_of(place), name_of(place), gone[place]) for place in graph if place in gone
        ]

    def _shrink(self, condition: Expr, place: Situation) -> Expr:
        def tightened(comparison: Any) -> Expr:
            left, right = comparison.args
            slopes = self.errors.region.gradient(left - right, self.errors.where(place)).magnitude
            margin = float(slopes @ self.errors.beta[place] * ROOM)
            room = sympy.Rational(*_DIGITS.create_decimal_from_float(margin).as_integer_ratio())
            if room == 0 or comparison.rel_op == "==":
                return comparison if room == 0 else sympy.false
            if comparison.rel_op == "!=":
                return apply(sympy.Gt, left, right + room) | apply(sympy.Lt, left, right - room)
            return apply(comparison.func, left, right + room if ">" in comparison.rel_op else right - room)

        return _with_comparisons(condition, tightened)

    def _fault(self, move: Move, gone: Mapping[Situation, str]) -> str:
        """Why a move can never be taken, or nothing."""
        text, guard, inside = self._quote(move.guard), self.guards[move], self.invariants[move.source]
        if self._is_empty(move.guard & invariant_of(move.source)):
            return f"disabled, as its guard {text} never holds within the invariant and the bounds"
        if self._is_empty(guard):
            return f"disabled, as its guard {text} holds only on a set narrower than the error"
        if move.source in gone or move.target in gone:
            return f"its {'source' if move.source in gone else 'target'} is removed"
        if self._is_empty(guard & inside):
            invariant = self._quote(invariant_of(move.source))
            return f"disabled, as its guard {text} only touches the invariant {invariant}, and shrinking parts them"
        arrived = substitute(self.invariants[move.target], dict(move.update))
        if self._is_empty(sympy.And(guard, inside, self.admitted[move], arrived)):
            invariant = quoted(show(self.invariants[move.target]))
            return f"illegitimate, as it never lands inside the shrunk invariant {invariant}"
        return ""

    def _is_empty(self, condition: Expr) -> bool:
        """Whether a condition surely holds nowhere in the region. This is exact for linear ones."""
        reader = Linearizer("instrument", rational)

        def linear(comparison: Expr) -> Expr:
            try:
                reader.region(comparison, "")
            except Misfit:
                return sympy.false if enclose(comparison, self._box).high == 0.0 else sympy.true
            return comparison

        condition = _with_comparisons(condition, linear)
        limits = [apply(sympy.Ge, name, exact(self._box[name].low)) for name in condition.free_symbols]
        limits += [apply(sympy.Le, name, exact(self._box[name].high)) for name in condition.free_symbols]
        try:
            return not any(
                eliminated(cell, names_of(cell)) for cell in reader.region(sympy.And(condition, *limits), "")
            )
        except Misfit:
            return False


def invariant_of(place: Situation) -> Expr:
    return sympy.And(*place.conditions)


def _with_comparisons(condition: Any, change: Callable[[Expr], Expr], holds: bool = True) -> Expr:
    """A condition without `not`, with each comparison changed."""
    if isinstance(condition, Relational):
        return change(condition if holds else condition.negated)
    if isinstance(condition, sympy.Not):
        return _with_comparisons(condition.args[0], change, not holds)
    if isinstance(condition, sympy.ITE):
        return _with_comparisons(condition.to_nnf(simplify=False), change, holds)
    if isinstance(condition, (sympy.And, sympy.Or)):
        join = sympy.And if isinstance(condition, sympy.And) == holds else sympy.Or
        return join(*(_with_comparisons(part, change, holds) for part in condition.args))
    return condition if holds else ~condition
