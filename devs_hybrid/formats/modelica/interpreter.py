"""Unrolling expressions, algorithms and functions into scalar formulas."""

from __future__ import annotations

import itertools
import math
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import ModelError, suggestion
from . import library, syntax, terms
from .library import BUILT_IN, Value, each, elements, scalar, shape, whole
from .randomness import RANDOM
from .syntax import Block, Call, Class, Declaration, Expression, Reference
from .terms import Term, literal

MAX_STEPS = 1_000_000  # statements, rounds of loops, and elements of whole arrays
MAX_ROUNDS = 10_000  # of a while loop
MAX_DEPTH = 20  # of calls within each other
MAX_CALLS = 10_000  # that one call may lead to
_FALSE, _TRUE = literal(False), literal(True)
_LEFT = ("#break", "#return")  # kept among the values: the conditions under which the rest is skipped
_ELSEWHERE = {
    "der": "der(...) belongs in the section 'equation', outside any when; move it there",
    "pre": "pre(...) has no meaning at the start or in a function; name the variable itself",
    "sample": "sample(start, interval) must be the whole condition of a when",
    "initial": "initial() is not supported; use an initial algorithm",
    "edge": "edge(...) is not supported; give the condition a when of its own",
    "change": "change(...) is not supported; move this into the when that assigns the variable",
    "()": "only the outputs of a function can be assigned to a list in brackets",
}


@dataclass
class Progress:
    """What all frames of one model share. `line` is where an error is reported."""

    functions: Mapping[str, Class]
    line: int = 0
    steps: int = 0
    repeats: int = 1  # how often the loops around the current statement run it
    depth: int = 0
    calls: int = 0  # since the outermost began


class Frame:
    """A place in which statements run. `values` holds what they have assigned, by the names of the scalars.

    A subclass says what the variables are, and what they hold before that.
    """

    def __init__(self, progress: Progress, indices: Mapping[str, Term] | None = None) -> None:
        self.progress, self.indices = progress, dict(indices or {})
        self.values: ChainMap[str, Term] = ChainMap()

    def variable(self, name: str) -> tuple[Declaration, tuple[int, ...]]:
        """A declaration with its sizes."""
        raise NotImplementedError

    def unassigned(self, name: str, declaration: Declaration) -> Term:
        raise NotImplementedError

    def draw(self) -> Term:
        raise ModelError("a random number is drawn at the start or in a when; assign it to a discrete variable there")

    def checkpoint(self) -> Callable[[], None]:
        """A function that takes back the draws and the reinits from now on, so that equations can run again."""
        raise NotImplementedError

    def special(self, call: Call) -> Value:
        """A call that is not a function of its arguments' values."""
        raise ModelError(_ELSEWHERE[call.name])

    def other(self, statement: syntax.Statement) -> None:
        """A statement that only some places allow."""
        what = {syntax.Reinit: "reinit belongs in a when", syntax.When: "a when cannot stand here"}
        raise ModelError(f"{what.get(type(statement), 'this cannot stand here')}; move it")

    def store(self, name: str, declaration: Declaration, term: Term) -> None:
        self.values[name] = converted(term, declaration)

    def read(self, name: str, declaration: Declaration) -> Term:
        for layer in self.values.maps:
            if name in layer:
                return layer[name]
        return self.unassigned(name, declaration)

    def names(self, target: Expression | None) -> tuple[Declaration, Value]:
        """The scalars that a reference selects, as terms that hold their names."""
        if not isinstance(target, Reference) or target.name in self.indices:
            raise ModelError("a variable is needed here, not a formula or the index of a loop")
        declaration, sizes = self.variable(target.name)
        if len(target.subscripts) > len(sizes):
            raise ModelError(f"{target.name!r} has {len(sizes)} dimensions, not {len(target.subscripts)}")
        if not sizes:
            return declaration, Term(target.name)
        axes: list[list[int]] = []
        kept: list[int] = []
        for size, subscript in itertools.zip_longest(sizes, target.subscripts):
            chosen = self._subscript(subscript, size)
            axes.append([whole(term, f"a subscript of {target.name}") for term in elements(chosen)])
            kept += shape(chosen)
            for index in axes[-1]:
                if not 1 <= index <= size:
                    raise ModelError(f"the subscript {index} of {target.name!r} is outside 1 to {size}")
        self._count(math.prod(library.checked_shape(kept)) - 1)
        found = [Term(element_name(target.name, index)) for index in itertools.product(*axes)]
        return declaration, np.array(found, dtype=object).reshape(kept) if kept else found[0]

    def _subscript(self, subscript: Expression | None, size: int) -> Value:
        if subscript is None:
            return library.span(literal(1), literal(size))
        outer, self.indices = self.indices, self.indices | {"end": literal(size)}
        chosen, self.indices = self.evaluate(subscript), outer
        return chosen

    def evaluate(self, node: Expression) -> Value:
        match node:
            case Reference(name, ()) if name in self.indices:
                return self.indices[name]
            case Reference():
                declaration, names = self.names(node)
                return each(lambda name: self.read(name.text, declaration), names)
            case syntax.Chain(first, rest):
                value = self.evaluate(first)
                for sign, operand in rest:
                    if sign in ("and", "or") and isinstance(value, Term) and value.value is (sign == "or"):
                        break  # what follows may have a subscript that is out of range
                    value = library.operate(value, sign, self.evaluate(operand))
                return value
            case Call("if", (test, then, *otherwise)):
                return self._conditional(test, then, Call("if", tuple(otherwise)) if otherwise[1:] else otherwise[0])
            case Call():
                return self.results(node)[0]
            case syntax.Comprehension(element, index, values):
                return library.array([self.evaluate(element) for _ in self.loop(index, values)])
        return literal(node)

    def test(self, node: Expression) -> Term:
        return terms.condition(scalar(self.evaluate(node)))

    def _conditional(self, node: Expression, then: Expression, otherwise: Expression) -> Value:
        if (test := self.test(node)).value is not None:
            return self.evaluate(then if test.value else otherwise)
        return each(terms.choose, test, self.evaluate(then), self.evaluate(otherwise))

    def results(self, call: Call) -> list[Value]:
        name = call.name.removeprefix("math.")
        if function := self.progress.functions.get(call.name):
            return _FunctionFrame(self, function, call).outputs()
        if name in _ELSEWHERE:
            return [self.special(call)]
        if name not in BUILT_IN and name not in RANDOM:
            hint = suggestion(name, [*self.progress.functions, *RANDOM, *filter(str.isidentifier, BUILT_IN)])
            raise ModelError(f"unknown function {name!r}{hint}; libraries are not read, so define it in this file")
        compute, *counts = BUILT_IN.get(name) or RANDOM[name]
        if call.named or not counts[0] <= len(call.arguments) <= counts[-1]:
            raise ModelError(f"{name} takes {counts[0]} argument{'s' * (counts[0] != 1)}, without names")
        arguments = [self.evaluate(argument) for argument in call.arguments]
        return [compute(self.draw, *map(scalar, arguments)) if name in RANDOM else compute(*arguments)]

    def loop(self, index: str, values: Expression) -> Iterator[None]:
        """Give the index each value in turn."""
        if len(shape(items := self.evaluate(values))) != 1:
            raise ModelError(f"a loop runs over a range or a vector, as in 'for {index} in 1:N'")
        outer, repeats = self.indices, self.progress.repeats
        self.progress.repeats *= len(items)
        for item in items:
            self._count()
            self.indices = outer | {index: item}
            yield
        self.indices, self.progress.repeats = outer, repeats

    def _count(self, steps: int = 1) -> None:
        self.progress.steps += steps
        if max(self.progress.steps, self.progress.repeats) > MAX_STEPS:
            raise ModelError(f"a model is limited to {MAX_STEPS:,} steps with its loops unrolled; make it smaller")

    def run(self, block: Block) -> None:
        for position, statement in enumerate(block):
            left = terms.combine(self.values.get("#break", _FALSE), "or", self.values.get("#return", _FALSE))
            if left.value is None:
                self.alternatives(left, (), block[position:])
            if left.value is not False:
                return
            self.progress.line = statement.line
            self._count()
            self.execute(statement)

    def execute(self, statement: syntax.Statement) -> None:
        match statement:
            case syntax.Assignment(_, targets, value):
                self.assign(targets, value)
            case syntax.If(_, condition, then, otherwise):
                if (test := self.test(condition)).value is None:
                    self.alternatives(test, then, otherwise)
                else:
                    self.run(then if test.value else otherwise)
            case syntax.For(_, index, values, body):
                for _ in self.loop(index, values):
                    self.run(body)
                self.values["#break"] = _FALSE
            case syntax.While():
                self._repeat(statement)
                self.values["#break"] = _FALSE
            case syntax.Leave(_, word):
                self.values[f"#{word}"] = _TRUE
            case _:
                self.other(statement)

    def several(self, value: Expression, count: int) -> list[Value]:
        """At least `count` values, which takes a function with that many outputs."""
        results = self.results(value) if count > 1 and isinstance(value, Call) else [self.evaluate(value)]
        if count > len(results):
            raise ModelError(f"{count} values are wanted, but there are only {len(results)}; shorten the list")
        return results

    def assign(self, targets: tuple[Expression | None, ...], value: Expression) -> None:
        for target, result in zip(targets, self.several(value, len(targets)), strict=False):
            if target is not None:
                declaration, names = self.names(target)
                for name, term in pairs(names, result):
                    self.store(name.text, declaration, term)

    def alternatives(self, test: Term, then: Block, otherwise: Block) -> None:
        """Run both sides of an open test. Each variable gets a conditional of the two results."""
        before, sides = self.values, []
        for block in (then, otherwise):
            # A side that runs has not been left, whatever was open before.
            self.values = before.new_child(dict.fromkeys(_LEFT, _FALSE) if block else {})
            self.side(block)
            sides.append(self.values)
        self.values = before
        for name in {**sides[0].maps[0], **sides[1].maps[0]}:
            before[name] = terms.choose(test, *(side.get(name) or self.untouched(name) for side in sides))

    def side(self, block: Block) -> None:
        self.run(block)

    def untouched(self, name: str) -> Term:
        """What one side of an `if` leaves in a variable that only the other assigns."""
        return _FALSE if name in _LEFT else self.unassigned(name, self.variable(name.partition("[")[0])[0])

    def _repeat(self, loop: syntax.While) -> None:
        for _ in range(MAX_ROUNDS):
            self.progress.line = loop.line
            if any(self.values.get(word) == _TRUE for word in _LEFT):
                return
            if not library.known(self.test(loop.condition), "the condition of a while loop"):
                return
            self.run(loop.body)
        raise syntax.Refusal(loop.line, f"a while loop is limited to {MAX_ROUNDS:,} rounds; check its condition")


class _FunctionFrame(Frame):
    """One call. Apart from its own variables, it sees the parameters and constants of its caller."""

    def __init__(self, caller: Frame, function: Class, call: Call) -> None:
        super().__init__(caller.progress)
        self.caller, self.function = caller, function
        self.sizes: dict[str, tuple[int, ...]] = {}
        inputs = [name for name, found in function.declarations.items() if "input" in found.prefixes]
        given = dict(zip(inputs, call.arguments, strict=False)) | dict(call.named)
        needed = {name for name in inputs if function.declarations[name].binding is None}
        if len(given) != len(call.arguments) + len(call.named) or not needed <= given.keys() <= set(inputs):
            raise ModelError(f"the function {function.name!r} takes ({', '.join(inputs)}); give each once")
        self.arguments = {name: caller.evaluate(node) for name, node in given.items()}

    def outputs(self) -> list[Value]:
        function, progress, line = self.function, self.progress, self.progress.line
        outputs = [name for name, found in function.declarations.items() if "output" in found.prefixes]
        if function.sections.keys() - {"algorithm"} or not outputs:
            raise ModelError(f"the function {function.name!r} needs an output, and no section but 'algorithm'")
        progress.depth, progress.calls = progress.depth + 1, progress.calls + 1 if progress.depth else 0
        if progress.depth > MAX_DEPTH or progress.calls > MAX_CALLS:
            raise ModelError(f"a call leads to at most {MAX_CALLS:,} others, nested {MAX_DEPTH} deep; use a loop")
        for name in sorted(function.declarations, key=lambda name: name not in self.arguments):
            self._declare(function.declarations[name], line)
        self.run(function.sections.get("algorithm", ()))
        progress.depth, progress.line = progress.depth - 1, line
        return [self.evaluate(Reference(name)) for name in outputs]

    def _declare(self, declaration: Declaration, line: int) -> None:
        name, value = declaration.name, self.arguments.get(declaration.name)
        self.progress.line = declaration.line if value is None else line
        if value is None and declaration.binding is not None:
            value = self.evaluate(declaration.binding)
        self.sizes[name] = dimensions(self, declaration, value)
        for element, term in pairs(self.names(Reference(name))[1], value) if value is not None else ():
            super().store(element.text, declaration, term)

    def variable(self, name: str) -> tuple[Declaration, tuple[int, ...]]:
        if name in self.sizes:
            return self.function.declarations[name], self.sizes[name]
        if name in self.function.declarations or not (outer := self._outermost().variable(name))[0].is_fixed:
            raise ModelError(f"the function {self.function.name!r} cannot see {name!r} here; pass it as an input")
        return outer

    def _outermost(self) -> Frame:
        return self.caller._outermost() if isinstance(self.caller, _FunctionFrame) else self.caller

    def unassigned(self, name: str, declaration: Declaration) -> Term:
        if declaration.name in self.sizes:
            return converted(literal(0), declaration)
        return self._outermost().read(name, declaration)

    def store(self, name: str, declaration: Declaration, term: Term) -> None:
        if "input" in declaration.prefixes or declaration.is_fixed:
            raise ModelError(f"a function cannot assign to {declaration.name!r}; make that one of its outputs")
        super().store(name, declaration, term)

    def draw(self) -> Term:
        return self.caller.draw()


def element_name(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def dimensions(frame: Frame, declaration: Declaration, value: Value | None) -> tuple[int, ...]:
    """The sizes of a variable. One that is declared as `:` is that of its value."""
    given = () if value is None else shape(value)
    if any(size is None and axis >= len(given) for axis, size in enumerate(declaration.dimensions)):
        raise ModelError(f"the size of {declaration.name!r} is not known; write it in place of the colon")
    return library.checked_shape(
        [
            given[axis] if size is None else whole(frame.evaluate(size), f"the size of {declaration.name}")
            for axis, size in enumerate(declaration.dimensions)
        ]
    )


def pairs(left: Value, right: Value) -> Iterator[tuple[Term, Term]]:
    if shape(left) != shape(right):
        raise ModelError(f"the two sides have the sizes {list(shape(left))} and {list(shape(right))}; make them alike")
    return zip(elements(left), elements(right), strict=True)


def converted(term: Term, declaration: Declaration) -> Term:
    """A value in the type of a variable. An Integer drops a fraction, as in the QSS Solver."""
    if declaration.type == "Boolean":
        return term if term.is_condition else terms.combine(term, ">", literal(0.5))
    if declaration.type == "Integer" and term.value is not None:
        return literal(math.trunc(round(term.value, 9)))
    return terms.number(term)
