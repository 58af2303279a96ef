"""When clauses as urgent edges.

A guard fires as long as it holds, and a when only as its condition turns true. So each condition has a flag, a state
that is 1 while it holds. One edge raises the flag and does the resets, and another lowers it.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...errors import ModelError
from ...expressions.binding import Binder
from ...expressions.parser import parse
from ...expressions.patterns import placeholder
from ...expressions.symbolic import symbol
from ...model.automaton import dependency_order
from ...numerics.formula import Breakdown
from .flat import Branch, Clause, Flat
from .syntax import Refusal
from .terms import Term, combine, conjunct, names_read, negation, renamed


class Switch(NamedTuple):
    guard: str
    resets: dict[str, str]


class Edges:
    """A flag whose condition reads a state in `uncertain` starts at 1, and falls at once if the condition is false."""

    def __init__(self, flat: Flat, uncertain: Collection[str]) -> None:
        self.flat, self.uncertain = flat, set(uncertain) | set(flat.inputs)
        self._starts = flat.params | flat.state | {"time": 0.0}
        needs = {name: flat.outputs.keys() & names_read(text) for name, text in flat.outputs.items()}
        order, tears = dependency_order({name: sorted(read) for name, read in needs.items()})
        for name, loop in tears.items():
            remedy = "solve it for its unknowns, or write it as the outputs of a dh.Automaton"
            raise Refusal(flat.lines[name], f"there is an algebraic loop {' -> '.join(loop)}; {remedy}")
        self._order = {name: position for position, name in enumerate(order)}

    def of(self, clauses: Sequence[Clause]) -> list[Switch]:
        """The edges of one automaton. Flags fall first, so that no event hides that a condition was false."""
        falls, overruled, rises = [], [], []
        sides = [[self._sides(branch.condition) for branch in clause] for clause in clauses]
        timed = any(needs_time for clause in sides for pair in clause for _, needs_time in pair)
        dwell = self.flat.added("_dwell", 0) if timed else ""
        self.flat.flows.update({dwell: "1"} if timed else {})
        restart = {dwell: "0"} if timed else {}

        def guard(flag: str, side: tuple[Term, bool]) -> str:
            return f"{flag} and {conjunct(side[0])}" + f" and {dwell} > 0" * side[1]

        for clause, pairs in zip(clauses, sides, strict=True):
            earlier: list[str] = []
            for branch, (true, false) in zip(clause, pairs, strict=True):
                flag = self.flat.added("_when", self._holds_at_start(branch))
                falls.append(Switch(guard(f"{flag} > 0.5", false), {flag: "0"} | restart))
                rising, raised = guard(f"{flag} < 0.5", true), {flag: "1"} | branch.always | restart
                overruled += [Switch(f"{rising} and {other}", raised) for other in earlier]
                rises.append(Switch(rising, branch.resets | raised))
                earlier.append(rising)
        return falls + overruled + rises

    def _sides(self, condition: Term) -> tuple[tuple[Term, bool], ...]:
        """The condition and its negation, each with whether it must outlast the instant of the last edge.

        On its border, `x > 0` is about to hold while `x <= 0` still does, and the flag would flip without end. So the
        side that includes the border counts only once time has passed. Time itself never rests on a border.
        """
        both = condition, negation(condition)
        if not self.flat.moves(condition.text):
            return tuple((side, False) for side in both)
        if not condition.relation or condition.relation[1] in ("==", "!="):
            return tuple((side, True) for side in both)
        left, sign, right = condition.relation
        if left.text == "time" and sign[0] == ">" and not self.flat.moves(right.text):
            return (combine(left, ">", right), False), (combine(left, "<", right), False)
        return tuple(zip(both, ("=" in sign, "=" not in sign), strict=True))

    def _holds_at_start(self, branch: Branch) -> float:
        read = self.flat.reads([branch.condition.text])
        if not self.uncertain.isdisjoint(read):
            return 1
        try:
            for name in sorted(read.keys() & self.flat.outputs.keys(), key=self._order.__getitem__):
                if name not in self._starts:
                    self._starts[name] = self._at_start(self.flat.outputs[name])
            return self._at_start(branch.condition.text, is_condition=True)
        except (ModelError, Breakdown, ArithmeticError, ValueError) as error:
            raise Refusal(
                branch.line, f"the condition has no value at the start ({error}); give start values"
            ) from None

    def _at_start(self, text: str, is_condition: bool = False) -> float:
        """Placeholders stand for the names, so that SymPy reads the formula of a loop only once."""
        places = {name: placeholder(n) for n, name in enumerate(names_read(text)) if name in self._starts}
        expression = parse(renamed(text, places), "it", is_condition)
        if is_condition and expression.is_Atom:
            return float(bool(expression))
        return Binder({symbol(place): self._starts[name] for name, place in places.items()}).constant(expression)[0]
