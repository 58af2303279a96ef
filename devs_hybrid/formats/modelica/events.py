"""From when clauses to conditions and resets, which are formulas of the values before the event."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from ...errors import ModelError
from ...expressions.lowering import ACCEPTED_SIGNS
from . import syntax, terms
from .equations import ModelFrame, changeable
from .flat import Branch, Clause, Flat
from .interpreter import converted, pairs
from .library import known, scalar
from .randomness import scrambled
from .start import solve, targets
from .syntax import Block, Call, Declaration, Expression
from .terms import Term, combine, literal, names_read, renamed

MAX_BRANCHES = 50  # of one when
_REINIT = "!"  # before the name of a state among a frame's values, since the rest of the body reads the old value


class _Source(NamedTuple):
    """A branch as it was written. `sample` holds the start and the interval, if that is its condition."""

    when: syntax.When
    condition: Term
    sample: tuple[Term, Term] | None
    body: Block
    indices: Mapping[str, Term]


def clauses(flat: Flat, whens: Iterable[tuple[syntax.When, Mapping[str, Term]]]) -> Iterator[Clause]:
    """Clauses with the same conditions become one, so that none spoils the condition of the next."""
    alike: dict[tuple[str, ...], list[list[_Source]]] = {}
    for when, indices in whens:
        frame = ModelFrame(flat, indices)
        frame.progress.line = when.line
        sources = [
            _Source(when, *found, body, indices) for node, body in when.branches for found in _conditions(frame, node)
        ]
        if len(sources) > MAX_BRANCHES:
            raise ModelError(f"a when is limited to {MAX_BRANCHES} conditions; write several")
        apart = all(_exclusive(a.condition, b.condition) for a, b in itertools.combinations(sources, 2))
        for clause in [[source] for source in sources] if apart else [sources]:
            alike.setdefault(tuple(source.condition.text for source in clause), []).append(clause)
    for group in alike.values():
        yield [_Event(flat).branch_of(sources) for sources in zip(*group, strict=True)]


def _conditions(frame: ModelFrame, node: Expression) -> Iterator[tuple[Term, tuple[Term, Term] | None]]:
    """Any element of a vector sets the branch off."""
    match node:
        case Call("{}", items):
            for item in items:
                yield from _conditions(frame, item)
        case Call("sample", (first, second)):
            start, interval = (scalar(frame.evaluate(argument)) for argument in (first, second))
            if known(interval, "the interval of sample") <= 0:
                raise ModelError("the interval of sample must be positive")
            yield Term(f"sample({start.text}, {interval.text})"), (start, interval)
        case _:
            yield frame.test(node), None
            frame.check_pre()


def _exclusive(first: Term, second: Term) -> bool:
    """Whether two relations plainly never hold together, as `x > 1` and `x < 0`."""
    if not (first.relation and second.relation) or first.relation[0] != second.relation[0]:
        return False
    (_, sign, bound), (_, other_sign, other) = sorted((first.relation, second.relation), key=lambda found: found[1])
    if bound == other:
        return not ACCEPTED_SIGNS[sign] & ACCEPTED_SIGNS[other_sign]
    return (
        (sign[0], other_sign[0]) == ("<", ">") and None not in (bound.value, other.value) and bound.value < other.value
    )


class _Event(ModelFrame):
    """Runs the bodies that one condition sets off."""

    def __init__(self, flat: Flat) -> None:
        super().__init__(flat)
        self.draws, self.counter, self.key = 0, "", 0.0
        self.in_equation = False

    def branch_of(self, sources: tuple[_Source, ...]) -> Branch:
        first, always = sources[0], {}
        self._run_all([source for source in sources if not source.when.is_equation])
        if equations := [source for source in sources if source.when.is_equation]:
            solve(self, lambda: self._run_all(equations), equations[0].when.line)
        values = {name.lstrip(_REINIT): terms.number(term) for name, term in self.values.items() if name[0] != "#"}
        resets = {name: term.text for name, term in values.items() if term.text != name}
        if self.draws:
            resets[self.counter] = f"{self.counter} + {self.draws}"
        condition, self.progress.line = first.condition, first.when.line
        if first.sample:
            start, interval = first.sample
            past = (self.flat.start.time - known(start, "the start of sample")) / interval.value
            count = self.flat.added("_samples", max(0, math.ceil(past)))
            due = combine(start, "+", combine(Term(count), "*", interval))
            condition = combine(self.evaluate(syntax.Reference("time")), ">", due)
            always[count] = f"{count} + 1"
        for left, sign, right in terms.relations(condition):
            # The edge is taken on the border, where the body must see the comparison as having turned.
            if sign[0] in "<>" and self.flat.moves(f"{left.text} + {right.text}"):
                sides = (left, right) if sign[0] == ">" else (right, left)
                resets = {name: terms.with_border_above(text, *sides) for name, text in resets.items()}
        return Branch(first.when.line, condition, resets, always)

    def _run_all(self, sources: list[_Source]) -> None:
        for source in sources:
            self.indices, self.in_equation = dict(source.indices), source.when.is_equation
            self.run(source.body)

    def unassigned(self, name: str, declaration: Declaration) -> Term:
        if self.in_equation and name in self.flat.outputs and (text := self._updated(name)):
            return converted(Term(text), declaration)
        return super().unassigned(name, declaration)

    def _updated(self, output: str) -> str | None:
        """The formula of an algebraic variable with the new values in it, if it reads any."""
        text = self.flat.outputs[output]
        if not any(name in self.values for name in self.flat.reads([text])):
            return None
        new = {name: f"({terms.number(self.values[name]).text})" for name in names_read(text) if name in self.values}
        new |= {name: self._updated(name) or name for name in names_read(text) if name in self.flat.outputs}
        return f"({renamed(text, new)})"

    def store(self, name: str, declaration: Declaration, term: Term) -> None:
        if name in self.flat.lines:
            remedy = f"write reinit({name}, ...)" if name in self.flat.flows else "for a first value use start="
            raise ModelError(f"{name!r} has an equation in line {self.flat.lines[name]}; {remedy}")
        super().store(name, declaration, term)

    def other(self, statement: syntax.Statement) -> None:
        if isinstance(statement, syntax.Equation):
            return self.assign(targets(statement), statement.right)
        if not isinstance(statement, syntax.Reinit):
            return super().other(statement)
        declaration, names = self.names(statement.target)
        keys = [name.text for name, _ in pairs(names, names)]
        # A second reinit of a state builds on the first.
        outer = self.values
        self.values = outer.new_child({key: outer[_REINIT + key] for key in keys if _REINIT + key in outer})
        value, self.values = self.evaluate(statement.value), outer
        for name, term in pairs(names, value):
            if name.text not in self.flat.flows:
                raise ModelError(f"{changeable(declaration).name!r} has no derivative; assign to it instead of reinit")
            self.values[_REINIT + name.text] = term

    def untouched(self, name: str) -> Term:
        return super().untouched(name.lstrip(_REINIT))

    def draw(self) -> Term:
        if not self.counter:
            self.counter, self.key = self.flat.added("_draws", 0), self.flat.start.random.random()
        self.draws += 1
        return scrambled(combine(Term(self.counter), "+", literal(self.draws)), self.key)

    def checkpoint(self) -> Callable[[], None]:
        draws, reinits = self.draws, {name: term for name, term in self.values.items() if name[0] == _REINIT}

        def rewind() -> None:
            assigned = {name: term for name, term in self.values.items() if name[0] != _REINIT}
            self.draws, self.values.maps[0] = draws, assigned | reinits

        return rewind
