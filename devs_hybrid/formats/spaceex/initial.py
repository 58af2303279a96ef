"""The initial set: the values of constants, bounds on variables, and the locations in which a run may start."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sympy

from ...errors import ModelError, quoted
from ...expressions.parser import MAX_BITS, parse
from ...expressions.symbolic import At, Expr, Range, names_in, show, substitute, symbol
from .bounds import Box, box_around, numeric_bound, within
from .instances import Instance, mentioned
from .product import MAX_LOCATIONS, Modes
from .syntax import renamed

_TRUTH = {True: sympy.true, False: sympy.false}


class InitialSet:
    """Constants with one value become `params`. `box` holds the set, and `conditions` say what it leaves out."""

    def __init__(
        self,
        conditions: Sequence[Expr],
        constants: Collection[str],
        places: Mapping[At, tuple[Instance, str]],
        where: str,
    ) -> None:
        self.places, self.where = places, where
        self.params: dict[str, Expr] = {}
        self.box: Box = {}
        self._fix_constants(conditions, constants)
        self.conditions = [rest for part in conditions for rest in self.remainder(part, self.box)]
        self._allowed: dict[Instance, list[int]] = {}
        self._tests: dict[Instance, list[Expr]] = {}
        for part in self.conditions:
            for instance in dict.fromkeys(self.instances_in(part)):
                self._tests.setdefault(instance, []).append(part)

    def empty(self, reason: str) -> ModelError:
        return ModelError(f"{self.where}: there is no initial state, since {reason}")

    def _fix_constants(self, conditions: Sequence[Expr], constants: Collection[str]) -> None:
        """Go on until nothing changes, as one constant may be given by another."""
        values: dict[Any, Expr] = {}
        while True:
            box = box_around(self._with_values(part, values) for part in conditions)
            if box is None:
                raise self.empty(_contradiction([self._with_values(part, values) for part in conditions]))
            fixed = {v: low for v, (low, high) in box.items() if low == high and v.name in constants}
            if not fixed:
                self.box = box | {variable: Range(value, value) for variable, value in values.items()}
                self.params = {variable.name: value for variable, value in values.items()}
                return
            for variable, value in fixed.items():
                if any(max(abs(n.p), n.q).bit_length() > MAX_BITS for n in value.atoms(sympy.Rational)):
                    raise ModelError(f"{self.where}: the value of {variable} needs over {MAX_BITS} bits; round it")
            values.update(fixed)

    def _with_values(self, condition: Expr, values: Mapping[Any, Expr]) -> Expr:
        """Powers and functions of constants go through the parser again, which limits the numbers that they make."""
        if not values or not condition.args:
            return condition
        if not isinstance(condition, sympy.Rel):
            return condition.func(*(self._with_values(part, values) for part in condition.args))
        if condition.free_symbols.isdisjoint(values) or not condition.has(sympy.Pow, sympy.Function):
            return substitute(condition, values)
        texts = {name: f"({show(values.get(symbol(name), symbol(name)))})" for name in names_in(condition)}
        return parse(renamed(show(condition), texts.get, ModelError), self.where, condition=True)

    def remainder(self, condition: Expr, box: Box) -> list[Expr]:
        """What a condition says beyond a box."""
        rest = within(condition, box)
        if rest is sympy.false:
            raise self.empty(f"{quoted(show(condition))} contradicts the rest")
        return [part for part in sympy.And.make_args(rest) if part is not sympy.true]

    def instances_in(self, condition: Expr) -> list[Instance]:
        return [self.places[place][0] for place in sorted(condition.atoms(At), key=str)]

    def _at(self, condition: Expr, instance: Instance, mode: int) -> Expr:
        name = instance.modes[mode].name
        own = [place for place in condition.atoms(At) if self.places[place][0] is instance]
        return substitute(condition, {p: _TRUTH[self.places[p][1] == name] for p in own}) if own else condition

    def allowed(self, instance: Instance) -> list[int]:
        """The locations of an instance that neither the conditions nor their own invariants rule out."""
        if instance not in self._allowed:
            tests = self._tests.get(instance, [])
            named = [
                number
                for number in range(len(instance.modes))
                if all(self._at(test, instance, number) is not sympy.false for test in tests)
            ]
            self._allowed[instance] = [n for n in named if not self._breach(instance.modes[n].invariant)]
            if not named:
                raise self.empty(f"it allows no location of {instance.names[0]}")
            if not self._allowed[instance]:
                mode = instance.modes[named[0]]
                raise self.empty(f"it breaks the invariant {quoted(self._breach(mode.invariant))} of {mode.where}")
        return self._allowed[instance]

    def _breach(self, invariant: Sequence[Expr]) -> str:
        return next((show(part) for part in invariant if within(part, self.box) is sympy.false), "")

    def undecided(self, instance: Instance) -> set[str]:
        """The variables through which the invariants of an instance narrow the initial set."""
        return mentioned(within(part, self.box) for n in self.allowed(instance) for part in instance.modes[n].invariant)

    def starts(self, instances: Sequence[Instance], conditions: Sequence[Expr]) -> dict[Modes, list[Expr]]:
        """The combinations of locations in which some instances may start, each with its conditions."""
        plain = [part for part in conditions if not part.has(At)]
        found: dict[Modes, Expr] = {(): sympy.And(*(part for part in conditions if part.has(At)))}
        for instance in instances:
            extended = (
                ((*modes, mode), self._at(test, instance, mode))
                for modes, test in found.items()
                for mode in self.allowed(instance)
            )
            found = {modes: test for modes, test in extended if test is not sympy.false}
            if len(found) > MAX_LOCATIONS:
                raise ModelError(f"{self.where}: it allows over {MAX_LOCATIONS:,} locations; name some with loc(...)")
        return {modes: [*plain, *sympy.And.make_args(test)] for modes, test in found.items()}

    def narrowed(self, conditions: Sequence[Expr]) -> tuple[Box, list[Expr]] | None:
        """The box as some more conditions narrow it and what remains of those, or None if nothing is left."""
        values = {symbol(name): value for name, value in self.params.items()}
        found = box_around(self._with_values(part, values) for part in conditions)
        if found is None:
            return None
        box = dict(self.box)
        for variable, ends in found.items():
            low, high = box.get(variable, ends)
            box[variable] = Range(max(low, ends.low), min(high, ends.high))
        rest = [within(part, box) for part in conditions]
        if sympy.false in rest or any(box[variable].low > box[variable].high for variable in found):
            return None
        return box, [part for whole in rest for part in sympy.And.make_args(whole) if part is not sympy.true]


def _contradiction(conditions: Sequence[Expr]) -> str:
    by_variable: dict[Any, list[Expr]] = {}
    for part in conditions:
        if bound := numeric_bound(part):
            by_variable.setdefault(bound[0], []).append(part)
    for variable, parts in by_variable.items():
        if box_around(parts) is None:
            return f"no value of {variable} fits {quoted(' & '.join(map(show, parts)))}"
    return "its constraints contradict each other"
