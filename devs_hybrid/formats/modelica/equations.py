"""From the equations of a model to a flow for each state and a formula for each algebraic variable."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ...errors import ModelError
from ...expressions.parser import parse
from ...expressions.symbolic import affine_form, show, symbol
from . import syntax, terms
from .flat import Flat
from .interpreter import Frame, pairs
from .library import Value, each, elements
from .start import TIME, targets
from .syntax import Block, Call, Class, Declaration, Reference
from .terms import Term


class _Equality(NamedTuple):
    line: int
    left: Term
    right: Term


class ModelFrame(Frame):
    """A frame of the running model."""

    def __init__(self, flat: Flat, indices: Mapping[str, Term] | None = None) -> None:
        super().__init__(flat.start.progress, indices)
        self.flat = flat
        self.new: set[str] = set()  # what the current formula reads as it is, and as pre(...)
        self.old: set[str] = set()

    def variable(self, name: str) -> tuple[Declaration, tuple[int, ...]]:
        return self.flat.start.variable(name)

    def unassigned(self, name: str, declaration: Declaration) -> Term:
        self.new.add(name)
        return self.flat.current(name, declaration)

    def check_pre(self) -> None:
        """Outside the body of a when, x and pre(x) are the same here, so a formula cannot tell them apart."""
        for name in sorted(self.new & self.old):
            raise ModelError(f"{name} and pre({name}) differ only in the body of a when; move this into one")
        self.new, self.old = set(), set()

    def store(self, name: str, declaration: Declaration, term: Term) -> None:
        super().store(name, changeable(declaration), term)

    def special(self, call: Call) -> Value:
        if call.name != "pre":
            return super().special(call)
        declaration, names = self.operand(call)
        for name in elements(names):
            if name.text in self.flat.booleans:
                raise ModelError(f"the old value of {name.text!r} is not kept; set a discrete variable in a when")
            self.old.add(name.text)
        return each(lambda name: self.flat.current(name.text, declaration), names)

    def operand(self, call: Call) -> tuple[Declaration, Value]:
        """The variable in der(x) or pre(x)."""
        if len(call.arguments) != 1 or not isinstance(call.arguments[0], Reference):
            raise ModelError(f"{call.name} takes one variable; give the formula a variable of its own")
        return self.names(call.arguments[0])


def changeable(declaration: Declaration) -> Declaration:
    if declaration is TIME or declaration.is_fixed or "input" in declaration.prefixes:
        raise ModelError(f"{declaration.name!r} cannot be changed by the model; declare a variable instead")
    return declaration


class Equations(ModelFrame):
    """Fills in the flows and the outputs, and collects the `whens` with the indices of the loops around them."""

    def __init__(self, flat: Flat, model: Class) -> None:
        super().__init__(flat)
        self.whens: list[tuple[syntax.When, Mapping[str, Term]]] = []
        self._equalities: list[_Equality] = []
        self._sides: list[list[list[_Equality]]] = []  # for each open `if`, the equations of its two sides
        self._assigned_at: dict[str, int] = {}
        for name, found in model.declarations.items():
            if found.binding is not None and not found.is_fixed:
                self.run((syntax.Equation(found.line, Reference(name), found.binding),))
        self.run(model.sections.get("equation", ()))
        self.run(model.sections.get("algorithm", ()))
        for name, line in self._assigned_at.items():
            self.progress.line = line
            self._define_output(name, self.values[name])
        self._match()

    def special(self, call: Call) -> Value:
        if call.name != "der":
            return super().special(call)
        declaration, names = self.operand(call)
        if changeable(declaration).type != "Real" or "discrete" in declaration.prefixes:
            raise ModelError(f"{declaration.name!r} is discrete and has no derivative; declare it as a plain Real")
        return each(lambda name: Term(f"{name.text}'"), names)

    def store(self, name: str, declaration: Declaration, term: Term) -> None:
        super().store(name, declaration, term)
        self._assigned_at[name] = self.progress.line

    def execute(self, statement: syntax.Statement) -> None:
        super().execute(statement)
        self.check_pre()

    def other(self, statement: syntax.Statement) -> None:
        if isinstance(statement, syntax.When) and len(self.values.maps) == 1:
            self.whens.append((statement, self.indices))
        elif isinstance(statement, syntax.Equation):
            lefts = targets(statement)
            for left, right in zip(lefts, self.several(statement.right, len(lefts)), strict=False):
                self._equalities += [_Equality(statement.line, *pair) for pair in pairs(self.evaluate(left), right)]
        else:
            super().other(statement)

    def alternatives(self, test: Term, then: Block, otherwise: Block) -> None:
        line = self.progress.line
        self._sides.append([])
        super().alternatives(test, then, otherwise)
        first, second = self._sides.pop()
        others = {equality.left.text: equality.right for equality in second}
        if len(first) != len(second) or {equality.left.text for equality in first} != others.keys():
            raise syntax.Refusal(line, "each case of this if needs equations with the same left sides; add them")
        self._equalities += [e._replace(right=terms.choose(test, e.right, others[e.left.text])) for e in first]

    def side(self, block: Block) -> None:
        outer, self._equalities = self._equalities, []
        self.run(block)
        self._sides[-1].append(self._equalities)
        self._equalities = outer

    def _match(self) -> None:
        """Find what each equation defines: the derivative that it holds, or else a variable alone on one side."""
        algebraic = []
        for equality in self._equalities:
            self.progress.line, left, right = equality
            if "'" in left.text or "'" in right.text:
                self._define(self.flat.flows, *_solved(left, right))
            else:
                algebraic.append(equality)
        for equality in sorted(algebraic, key=lambda equality: len(self._candidates(equality))):
            self.progress.line = equality.line
            if not (candidates := self._candidates(equality)):
                remedy = "give each variable one equation, as der(x) = ... or y = ..."
                raise ModelError(f"neither side of the equation is a variable that still needs one; {remedy}")
            self._define_output(*candidates[0])

    def _candidates(self, equality: _Equality) -> list[tuple[str, Term]]:
        found = []
        for side, other in ((equality.left, equality.right), (equality.right, equality.left)):
            name = side.relation[0].text if side.relation else side.text
            if (declaration := self.flat.scalars.get(name)) is None or name in self.flat.lines:
                continue
            given = {"parameter", "constant", "input"} | (set() if side is equality.left else {"discrete"})
            if not declaration.prefixes & given and side == self.flat.current(name, declaration):
                found.append((name, other))
        return found

    def _define_output(self, name: str, value: Term) -> None:
        if "'" in value.text:
            raise ModelError("der(...) belongs in the section 'equation'; move it there")
        self._define(self.flat.outputs, name, terms.number(value).text)
        if self.flat.scalars[name].type == "Boolean":
            self.flat.booleans[name] = terms.condition(value)

    def _define(self, table: dict[str, str], name: str, text: str) -> None:
        if name in self.flat.lines:
            raise ModelError(f"{name!r} has another equation in line {self.flat.lines[name]}; remove one")
        table[name], self.flat.lines[name] = text, self.progress.line


def _solved(left: Term, right: Term) -> tuple[str, str]:
    """The state whose derivative an equation holds, and its flow."""
    if left.text.endswith("'") and terms.names_read(left.text) == [left.text] and "'" not in right.text:
        return left.text[:-1], terms.number(right).text
    text = terms.combine(left, "-", right).text
    rate, *more = sorted({name for name in terms.names_read(text) if name.endswith("'")})
    if more or not (form := affine_form(parse(text, "the equation"), {symbol(rate)})) or not form[0]:
        raise ModelError("an equation may hold one derivative, linearly; write it as der(x) = ...")
    return rate[:-1], show(-form[1] / form[0][symbol(rate)])
