"""What the flows, or the assignments, of several instances say together."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import sympy

from ...errors import ModelError, quoted
from ...expressions.symbolic import Expr, Range, affine_form, names_in, show, substitute, symbol
from .bounds import at_most, intersection
from .instances import Relation


class Combined:
    """The `ranges` of primed variables, the conditions that those need to hold a value, and what is still `joint`."""

    def __init__(self, relations: Sequence[Relation]) -> None:
        self._given: dict[str, list[Range]] = {}
        self._where: dict[str, str] = {}
        self.joint = [(part, relation.where) for relation in relations for part in relation.joint]
        for relation in relations:
            self._take(relation)
        while self.joint and self._eliminate():
            pass
        self.ranges = {name: all_[0] if len(all_) == 1 else intersection(all_) for name, all_ in self._given.items()}
        self.needs = {name: need for name, ends in self.ranges.items() if (need := self._need(name)) is not sympy.true}
        for name in self.needs:
            self.ranges[name] = next((ends for ends in self._given[name] if ends.low == ends.high), self.ranges[name])

    def _take(self, relation: Relation) -> None:
        for name, ends in relation.ranges:
            self._given.setdefault(name, []).append(ends)
            self._where[name] = relation.where

    def _need(self, name: str) -> Expr:
        given = self._given[name]
        if len(given) == 1:
            return sympy.true
        lows, highs = (dict.fromkeys(ends) for ends in zip(*given, strict=True))
        return sympy.And(*(at_most(low, high) for low in lows for high in highs))

    def _eliminate(self) -> bool:
        """Write the primed variables that have an equation into the joint constraints. True if that frees one."""
        known = {symbol(f"{n}'"): e.low for n, given in self._given.items() for e in given if e.low == e.high}
        pending, self.joint = self.joint, []
        for part, where in pending:
            relation = Relation(where)
            rest = substitute(part, known)
            if any(name.endswith("'") for name in names_in(rest)):
                relation.add(rest)
            self._take(relation)
            self.joint += [(rest, where)] if not relation.ranges and rest is not sympy.true else []
        return len(self.joint) < len(pending)

    def rates(self, params: Collection[str]) -> Expr:
        """The joint constraints of a flow, as `rates=` takes them."""
        for part, where in self.joint:
            primed = {symbol(name) for name in names_in(part) if name.endswith("'")}
            ends = [end for rate in primed for end in self.ranges.get(rate.name[:-1], ())]
            others = {name for e in (part, *ends) for name in names_in(e) if not name.endswith("'")}
            is_linear = isinstance(part, sympy.Rel) and affine_form(part.lhs - part.rhs, primed)
            if not is_linear or not primed or any(name not in params for name in others):
                raise ModelError(
                    f"{where}: {quoted(show(part))} ties rates together, which is supported only for linear "
                    "constraints with constant bounds; solve it for one rate"
                )
        for name, need in self.needs.items():
            if need is not sympy.false and self.ranges[name].low == self.ranges[name].high:
                raise ModelError(f"{self._where[name]}: {name!r} gets two different flows here; keep one")
        return sympy.And(*(part for part, _ in self.joint))

    def check_resets(self) -> None:
        for part, where in self.joint:
            raise ModelError(f"{where}: {quoted(show(part))} ties new values together; assign each by itself")
