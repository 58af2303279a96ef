"""Variables without a flow. An equation in the invariant makes one an output, and bounds make it a free input."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import sympy

from ...errors import ModelError, quoted
from ...expressions.symbolic import Expr, Range, names_in, show, substitute, symbol
from .bounds import EVERYTHING, at_most, intersection, solved


class Invariant:
    """An invariant split into the `ranges` of algebraic variables and the `rest`. An equation is a range of one value,
    which reads none of the variables that have equations."""

    def __init__(self, parts: Iterable[Expr], algebraic: Collection[str], params: Collection[str], where: str) -> None:
        self.algebraic, self.params = algebraic, params
        self.rest = list(dict.fromkeys(parts))
        self.definitions: dict[Any, Expr] = {}
        self.ranges: dict[str, Range] = {}
        if algebraic:
            self._define(where)
            self._bound()

    def _unknowns(self, expression: Expr) -> list[Any]:
        return [symbol(name) for name in sorted(names_in(expression)) if name in self.algebraic]

    def _define(self, where: str) -> None:
        equations = [part for part in self.rest if isinstance(part, sympy.Eq) and self._unknowns(part)]
        others = [part for part in self.rest if part not in set(equations)] if equations else self.rest
        bounded = {unknowns[0] for part in others if len(unknowns := self._unknowns(part)) == 1}
        read: set[Any] = set()
        for equation in equations:
            equation = substitute(equation, self.definitions)
            unknowns = sorted(self._unknowns(equation), key=lambda u: (u in bounded, u != equation.lhs))
            found = next(((u, ends.low) for u in unknowns if (ends := solved(equation, u))), None)
            if found:
                if found[0] in read:
                    self.definitions = {u: substitute(e, dict([found])) for u, e in self.definitions.items()}
                self.definitions.update([found])
                read.update(unknowns)
            elif unknowns:
                raise ModelError(f"{where}: cannot solve {quoted(show(equation))} for {unknowns[0]}, which has no flow")
            else:
                others.append(equation)
        self.rest = [substitute(part, self.definitions) for part in others]
        self.ranges = {variable.name: Range(value, value) for variable, value in self.definitions.items()}

    def _bound(self) -> None:
        bounds: dict[str, dict[Expr, Range]] = {}
        for part in self.rest:
            if len(unknowns := self._unknowns(part)) == 1 and (ends := solved(part, unknowns[0])):
                bounds.setdefault(unknowns[0].name, {})[part] = ends
        used: set[Expr] = set()
        for name, found in bounds.items():
            # Several bounds on one side would need max or min of states; as invariants they stay linear.
            if max(sum(not end.is_infinite for end in side) for side in zip(*found.values(), strict=True)) > 1:
                found = {part: ends for part, ends in found.items() if self.is_constant(ends)}
            self.ranges[name] = intersection(found.values())
            self.rest.append(at_most(*self.ranges[name]))
            used.update(found)
        self.rest = [part for part in self.rest if part not in used and part is not sympy.true]

    def is_constant(self, ends: Range) -> bool:
        return all(name in self.params for name in names_in(ends))

    def on_inputs(self) -> set[Expr]:
        """The constraints on free inputs that their ranges do not express."""
        return {part for part in self.rest if self._unknowns(part)} if self.algebraic else set()


class Algebra:
    """The free `inputs` of an automaton, and for each of its invariants the `outputs` there.

    A variable with the same constant range everywhere is an input. Any other is an output that a free input moves
    through the range in force. `matters(number, name)` is false where the value of a variable can have no effect.
    """

    def __init__(
        self,
        names: Sequence[str],
        invariants: Sequence[Invariant],
        matters: Callable[[int, str], bool],
        fresh: Callable[[str], str],
    ) -> None:
        self.inputs: dict[str, Range] = {}
        self.outputs: list[dict[str, Expr]] = [{} for _ in invariants]
        self._fresh = fresh
        self._helpers: dict[str, str] = {}
        for name in names:
            ranges = {
                number: invariant.ranges.get(name, EVERYTHING)
                for number, invariant in enumerate(invariants)
                if name in invariant.ranges or matters(number, name)
            }
            first = next(iter(ranges.values()), EVERYTHING)
            if first.low != first.high and invariants[0].is_constant(first) and {*ranges.values()} <= {first}:
                self.inputs[name] = first
            else:
                for number, outputs in enumerate(self.outputs):
                    outputs[name] = self._sweep(name, ranges[number]) if number in ranges else sympy.S.Zero

    def _sweep(self, name: str, ends: Range) -> Expr:
        low, high = ends
        if low == high:
            return low
        if ends == EVERYTHING:
            return self._helper(f"{name}_free", EVERYTHING)
        if low.is_infinite or high.is_infinite:
            excess = self._helper(f"{name}_excess", Range(sympy.S.Zero, sympy.oo))
            return high - excess if low.is_infinite else low + excess
        return low + (high - low) * self._helper(f"{name}_share", Range(sympy.S.Zero, sympy.S.One))

    def _helper(self, wish: str, ends: Range) -> Expr:
        if wish not in self._helpers:
            self._helpers[wish] = self._fresh(wish)
            self.inputs[self._helpers[wish]] = ends
        return symbol(self._helpers[wish])
