"""Binding lowered expressions to the parameter values of one automaton."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import sympy
from sympy.core.relational import Relational

from ..errors import ModelError, quoted
from ..numerics import forecast as logic
from ..numerics.clock import EPSILON
from ..numerics.condition import Condition
from ..numerics.forecast import Instruction
from ..numerics.formula import Affine, CubicFlow, Formula, Taped
from ..numerics.tape import NEGATIVE, POSITIVE, ZERO
from ..numerics.taylor import first_coefficients
from .lowering import ACCEPTED_SIGNS, Tape, lower, lower_affine
from .patterns import Instance, placeholder, position
from .rounding import Rounded
from .singularities import without_removable_singularities
from .symbolic import TIME, Expr, affine_form, apply, show, substitute, symbol

CLOCK_PORT = "#time"
_MOST_JUMPS = 3  # in one comparison, for it to be split into cases; with more, each takes its value from the right


def signal_port(name: str, quantized: bool) -> str:
    """The port that carries a signal's state, or its quantized value. Names that start with # are no user's."""
    return f"q({name})" if quantized and not name.startswith("#") else name


def signal_name(port: str) -> str:
    """The inverse of `signal_port`."""
    return port[2:-1] if port.endswith(")") else port


class Renamed(NamedTuple):
    """An expression of placeholders. `names` holds the parameter that each stands for, and None for a variable."""

    pattern: Expr
    names: tuple[str | None, ...]


class _Bound(NamedTuple):
    """An expression with its constants worked out. `origins` holds those that depend on parameters, and else None."""

    inputs: tuple[str, ...]
    tape: Tape | None
    numbers: list[float]
    noise: float  # of the last number
    origins: tuple[Expr | Renamed | None, ...]


class Binder:
    """Makes formulas and conditions in which the parameters have the given values."""

    def __init__(self, values: Mapping[Any, float]) -> None:
        self.values, self.parameters = values, frozenset(values)
        self._patterns: dict[Renamed, tuple[_Bound, Binder]] = {}

    @cached_property
    def by_name(self) -> dict[str, float]:
        return {key.name: value for key, value in self.values.items()}

    def constant(self, expression: Expr | Renamed) -> tuple[float, float]:
        """The value of an expression of parameters, and its rounding error."""
        if isinstance(expression, float):
            return expression, 0.0
        if isinstance(expression, Renamed):
            return self._for_placeholders(expression.names).constant(expression.pattern)
        if expression.is_Atom:
            value = self._atom(expression)
            return value, EPSILON * abs(value)
        tape = lower(expression, self.parameters)
        size = len(tape.operations)
        rows, noise = [[0.0] for _ in range(size)], [0.0] * size
        first_coefficients(tape.operations, rows, list(map(self._atom, tape.constants)), noise, [0] * size)
        return rows[tape.result][0], noise[tape.result]

    def _atom(self, atom: Expr) -> float:
        return atom if isinstance(atom, float) else self.values[atom] if atom.is_Symbol else as_float(atom)

    def _for_placeholders(self, names: tuple[str | None, ...]) -> Binder:
        return Binder({symbol(placeholder(i)): self.by_name[name] for i, name in enumerate(names) if name})

    def _bind(self, expression: Expr) -> _Bound:
        inputs, tape, constants = _prepared(expression, self.parameters)
        values = list(map(self.constant, constants))
        origins = tuple(
            None if isinstance(constant, float) or constant.is_Number else constant for constant in constants
        )
        return _Bound(inputs, tape, [value for value, _ in values], values[-1][1] if values else 0.0, origins)

    def _bind_pattern(self, instance: Instance) -> tuple[_Bound, Binder]:
        """Instances that read the same parameters share the result, whose inputs are still placeholders."""
        key = Renamed(instance.pattern, tuple([name if name in self.by_name else None for name in instance.names]))
        if key not in self._patterns:
            binder = self._for_placeholders(key.names)
            bound = binder._bind(key.pattern)
            origins = tuple(None if origin is None else Renamed(origin, key.names) for origin in bound.origins)
            self._patterns[key] = bound._replace(origins=origins), binder
        return self._patterns[key]

    def formula(
        self, expression: Expr | Instance, where: str, quantized: bool = False, low_flow: bool = False, text: str = ""
    ) -> Formula:
        """With `low_flow`, it is the flow of a quantized integrator of order 3 or less. Messages quote `text`."""
        try:
            bound = self._bind_pattern(expression)[0] if isinstance(expression, Instance) else self._bind(expression)
        except ModelError as error:
            raise ModelError(f"{where}: {error}") from None
        inputs, tape, numbers, noise, origins = bound
        if isinstance(expression, Instance):
            inputs = tuple([name if name == CLOCK_PORT else expression.names[position(name)] for name in inputs])
        ports = [signal_port(name, quantized) for name in inputs]
        describe = partial(_described, where, expression, text)
        formula: Formula
        if tape is None:
            formula = Affine(ports, describe, numbers[:-1], numbers[-1], noise)
        else:
            kind = CubicFlow if low_flow and tape.suits_cubics else Taped
            formula = kind(ports, describe, tape.operations, numbers, tape.result, tape.degree)
        formula.origins = origins
        return formula

    def has_steady_gain(self, flow: Expr | Instance, variable: str) -> bool:
        """Whether a variable has a constant weight in its flow."""
        if not isinstance(flow, Instance):
            return _has_steady_gain(flow, variable, self.parameters)
        own = placeholder(flow.names.index(variable) if variable in flow.names else len(flow.names))
        return _has_steady_gain(flow.pattern, own, self._bind_pattern(flow)[1].parameters)

    def condition(self, where: str, *required: Expr, soon: bool = False, text: str = "") -> Condition:
        """All of `required`. With `soon`, each also counts at an instant right after which it holds.

        Messages about the first quote `text`.
        """
        differences, program = _program(required, soon)
        texts = dict.fromkeys(_program(required[:1], soon)[0], text)
        return Condition([self.formula(each, where, text=texts.get(each, "")) for each in differences], program)


def _described(where: str, expression: Expr | Instance, text: str) -> str:
    return f"{where}: {quoted(expression.text if isinstance(expression, Instance) else text or show(expression))}"


@lru_cache(maxsize=16384)
def _prepared(expression: Expr, parameters: frozenset[Any]) -> tuple[tuple[str, ...], Tape | None, tuple[Expr, ...]]:
    """The signals that an expression reads; its tape, unless it is affine; and the constants or weights to work out."""
    affine = lower_affine(expression, parameters)
    tape = None if affine else lower(without_removable_singularities(expression, parameters), parameters, folded=True)
    inputs, constants = (tape.inputs, tape.constants) if tape else affine or ((), ())
    return tuple(CLOCK_PORT if s == TIME else s.name for s in inputs), tape, constants


@lru_cache(maxsize=4096)
def _has_steady_gain(flow: Expr, variable: str, parameters: frozenset[Any]) -> bool:
    """Between kinks, that is."""
    if 0 < len(conditionals := flow.atoms(sympy.Piecewise)) <= _MOST_JUMPS:
        conditional = min(conditionals, key=sympy.default_sort_key)
        return all(_has_steady_gain(flow.xreplace({conditional: v}), variable, parameters) for v, _ in conditional.args)
    form = affine_form(flow, {symbol(variable)})
    return form is not None and all(weight.free_symbols <= parameters for weight in form[0].values())


@lru_cache(maxsize=4096)
def as_float(number: Expr) -> float:
    if number.is_Rational:
        try:
            return number.p / number.q
        except OverflowError:
            return math.inf if number.p > 0 else -math.inf
    return float(number) if number.is_extended_real else math.nan


def _by_cases(comparison: Expr, jump: Expr) -> Expr:
    """A comparison as one for each branch of a sign or a conditional in it, so that its value at a jump counts too."""
    if isinstance(jump, sympy.sign):
        tests = (sympy.Lt, sympy.Eq, sympy.Gt)
        cases = [(sympy.Integer(k - 1), apply(test, jump.args[0], sympy.S.Zero)) for k, test in enumerate(tests)]
    else:
        cases = [
            (value, sympy.And(test, *(~earlier for _, earlier in jump.args[:k])))
            for k, (value, test) in enumerate(jump.args)
        ]
    return sympy.Or(*(sympy.And(test, substitute(comparison, {jump: value})) for value, test in cases))


@lru_cache(maxsize=4096)
def _program(required: tuple[Expr, ...], soon: bool) -> tuple[tuple[Expr, ...], tuple[Instruction, ...]]:
    """The distinct differences that conditions compare with zero, and the program that combines their signs."""
    differences: dict[Expr, int] = {}
    program: list[Instruction] = []

    def visit(node: Any) -> None:
        if isinstance(node, Relational) and 0 < len(rounded := node.atoms(Rounded)) <= _MOST_JUMPS:
            first = min(rounded, key=sympy.default_sort_key)
            visit(substitute(node, {first: first.as_cases()}))
        elif isinstance(node, Relational) and 0 < len(jumps := node.atoms(sympy.sign, sympy.Piecewise)) <= _MOST_JUMPS:
            visit(_by_cases(node, min(jumps, key=sympy.default_sort_key)))
        elif isinstance(node, Relational):
            difference, signs = node.lhs - node.rhs, ACCEPTED_SIGNS[node.rel_op]
            if differences and (mirrored := node.rhs - node.lhs) in differences:
                difference = mirrored
                signs = signs & ZERO | (POSITIVE if signs & NEGATIVE else 0) | (NEGATIVE if signs & POSITIVE else 0)
            program.append((logic.COMPARE, differences.setdefault(difference, len(differences)), signs, 0))
        elif isinstance(node, (sympy.And, sympy.Or)):
            for index, argument in enumerate(node.args):
                visit(argument)
                program.extend([(logic.AND if isinstance(node, sympy.And) else logic.OR, 0, 0, 0)] if index else [])
        elif node is sympy.true:
            program.append((logic.TRUE, 0, 0, 0))
        elif isinstance(node, sympy.ITE):
            visit(node.to_nnf(simplify=False))
        else:
            visit(sympy.true if node is sympy.false else node.args[0])
            program.append((logic.NOT, 0, 0, 0))

    for index, condition in enumerate(required):
        visit(condition)
        program.extend([(logic.SOON, 0, 0, 0)] if soon else [])
        program.extend([(logic.AND, 0, 0, 0)] if index else [])
    return tuple(differences), tuple(program)
