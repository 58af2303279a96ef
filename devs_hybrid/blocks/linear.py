"""Linear dynamics."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sympy

from ..errors import ModelError
from ..expressions.parser import parse
from ..expressions.scope import Scope
from ..expressions.symbolic import Expr, apply, substitute, symbol
from .base import Block, Number, Parametric, brief, given, listed, numbered
from .lti import matrices_of, polynomials_of

Matrix = list[list[Expr]]
_COMPOUND = re.compile(r"/|[^eE][-+]")  # a coefficient that needs brackets before a power of s


class Integrator(Block):
    """The integral of its input, from `initial`, which may be a `(low, high)` range.

    With `reset`, an event on the port of that name sets the output: to `initial` if `reset` is True, and else to
    that number or expression. It may read `out`, `in` and `reset`, the value of the event.
    At `lower` or `upper` the output stays, in the location of that name, until the input changes its sign.
    """

    _caption = "1/s"
    _needs = ("lower < upper",)

    def __init__(
        self,
        name: str,
        initial: Number = 0,
        reset: Any = None,
        lower: Number | None = None,
        upper: Number | None = None,
    ) -> None:
        start, params = (initial, {}) if isinstance(initial, (tuple, list)) else ("initial", {"initial": initial})
        limits = given(lower=lower, upper=upper)
        super().__init__(name, state={"out": start}, params=params | limits, inputs=["in"])
        free = "free" if limits else "always"
        self.location(free, flow={"out": "in"})
        for limit in limits:
            beyond, back = (">", "<") if limit == "upper" else ("<", ">")
            self.location(limit).edge(limit, free, guard=f"in {back} 0", urgent=True)
            self.edge(free, limit, guard=f"out {beyond}= {limit} and in {beyond} 0", reset={"out": limit}, urgent=True)
        if reset is not None and reset is not False:
            value = start if reset is True else reset
            value = self._limited(value) if limits else value
            for location in list(self.locations):
                self.edge(location, free, on="reset", reset={"out": value})

    def _check(self) -> None:
        super()._check()
        values = {symbol(key): value for key, value in self.params.items()}
        start = self.state.get("out", ())
        for end in start if isinstance(start, tuple) else [start]:
            value = substitute(end, values)
            if not self.params.get("lower", value) <= value <= self.params.get("upper", value):
                raise ModelError(f"{self.name}: it starts at {brief(value)}; give an initial from lower to upper")

    def _limited(self, value: Any) -> Any:
        if isinstance(value, (tuple, list)):
            return [self._limited(end) for end in value]
        return _clamped(parse(value, f"{self.name}, reset"), self.params)


def _clamped(value: Expr, params: Collection[str]) -> Expr:
    for limit, function in ("lower", sympy.Max), ("upper", sympy.Min):
        value = apply(function, value, symbol(limit)) if limit in params else value
    return value


class Derivative(Block):
    """`s/(tau*s + 1)`: the slope of the input, filtered. Before time 0 the input was `initial`."""

    _needs = ("tau > 0",)
    _caption = "s/({tau} s + 1)"

    def __init__(self, name: str, tau: Number = 0.01, initial: Number = 0) -> None:
        params, outputs = {"tau": tau, "initial": initial}, {"out": "(in - filtered)/tau"}
        super().__init__(name, state={"filtered": "initial"}, params=params, inputs=["in"], outputs=outputs)
        self.location("always", flow={"filtered": "out"})


class PID(Block):
    """`kp + ki/s + kd*s/(tau*s + 1)`, from rest. A term that is left out has no state.

    `lower` and `upper` limit the output. What they cut off is fed back to the integral, which so cannot wind up
    (back-calculation). `tracking` is the time constant of that, and by default the integral time `kp/ki`.
    """

    _needs = ("tau > 0", "lower < upper", "tracking > 0")

    def __init__(
        self,
        name: str,
        kp: Number = 1,
        ki: Number | None = None,
        kd: Number | None = None,
        tau: Number = 0.01,
        lower: Number | None = None,
        upper: Number | None = None,
        tracking: Number | None = None,
    ) -> None:
        limits = given(lower=lower, upper=upper)
        params, flow, out = {"kp": kp} | given(ki=ki, kd=kd) | limits, {}, "kp*in"
        if ki is not None:
            flow["integral"], out = "in", f"{out} + ki*integral"
        if kd is not None:
            params["tau"], flow["filtered"], out = tau, "(in - filtered)/tau", f"{out} + kd*(in - filtered)/tau"
        if limits and ki is not None:
            params |= given(tracking=tracking)
            cut = [f"{pick}({key} - demand, 0)" for key, pick in (("lower", "max"), ("upper", "min")) if key in limits]
            flow["integral"] = f"in + ({' + '.join(cut)})/{'kp' if tracking is None else '(ki*tracking)'}"
        elif tracking is not None:
            raise ModelError(f"{name}: tracking belongs to a limited integral; give ki, and lower or upper")
        outputs = {"out": _clamped(symbol("demand"), limits), "demand": out} if limits else {"out": out}
        super().__init__(name, state=dict.fromkeys(flow, 0), params=params, inputs=["in"], outputs=outputs)
        self.location("always", flow=flow)
        self._caption = "\n".join(f"{key} = {{{key}}}" for key in params if key not in ("tau", "tracking"))

    def _check(self) -> None:
        super()._check()
        if "ki" in self.params and self.params.keys() & {"lower", "upper"}:
            kp, ki = self.params["kp"], self.params["ki"]
            if "tracking" in self.params and ki == 0:
                raise ModelError(f"{self.name}: with ki = 0 there is no integral to track; leave out tracking")
            if "tracking" not in self.params and (kp == 0 or kp * ki < 0):
                raise ModelError(f"{self.name}: kp/ki is not a time for the anti-windup; give one with tracking=")


class Quotient(Parametric):
    """A block whose parameters `bk` and `ak` are the coefficients of two polynomials."""

    _variable = "s"

    @property
    def caption(self) -> str:
        return " / ".join(f"({text})" if " " in text or "/" in text else text for text in self.fraction())

    def fraction(self) -> tuple[str, str]:
        """The numerator and the denominator as text."""
        return self._polynomial("b"), self._polynomial("a")

    def _polynomial(self, letter: str) -> str:
        terms = []
        for key, value in reversed(self.params.items()):
            if key[0] == letter and value != 0:
                power = {"0": "", "1": self._variable}.get(key[1:], f"{self._variable}^{key[1:]}")
                text = self.parameter_text(key)
                text = f"({text})" if power and _COMPOUND.search(text) else text
                terms.append({"1": power, "-1": f"-{power}"}.get(text, f"{text} {power}") if power else text)
        return " + ".join(terms).replace("+ -", "- ") or "0"


def quotient_parameters(name: str, numerator: Any, denominator: Any, remedy: str) -> tuple[dict[str, Number], int]:
    """The parameters of a `Quotient`, and the degree of its denominator."""
    above, below = _ascending(numerator, f"{name}, numerator"), _ascending(denominator, f"{name}, denominator")
    if len(above) > len(below):
        raise ModelError(
            f"{name}: the numerator has degree {len(above) - 1} and the denominator only {len(below) - 1}; "
            f"{remedy} for each degree too many"
        )
    return {f"{c}{k}": value for c, side in (("b", above), ("a", below)) for k, value in enumerate(side)}, len(
        below
    ) - 1


class TransferFunction(Quotient, Block):
    """A quotient of polynomials in s, from rest. Coefficients are listed from the highest power down.

    Those of `s**k` are the parameters `bk`, in the numerator, and `ak`. The states are those of the observable
    canonical form, so `x1` has the size of the output and a quantum means what it seems to.
    A linear system of SciPy or python-control may stand for both polynomials.
    """

    def __init__(self, name: str, numerator: Any, denominator: Sequence[Number] | None = None) -> None:
        if denominator is None:
            numerator, denominator = polynomials_of(numerator, name)
        params, order = quotient_parameters(name, numerator, denominator, "add a fast pole")
        a, b = (
            [symbol(f"{c}{k}") / symbol(f"a{order}") if f"{c}{k}" in params else sympy.S.Zero for k in range(order + 1)]
            for c in "ab"
        )
        states = numbered("x", order)
        x, u = [*map(symbol, states), sympy.S.Zero], symbol("in")
        out = x[0] + b[order] * u
        self._needs = (f"a{order} != 0",)
        super().__init__(name, state=dict.fromkeys(states, 0), params=params, inputs=["in"], outputs={"out": out})
        flow = {state: x[i] + b[order - i] * u - a[order - i] * out for i, state in enumerate(states, 1)}
        self.location("always", flow=flow)


class StateSpace(Block):
    """`x' = A x + B u` and `y = C x + D u`, from `initial`, whose entries may be `(low, high)` ranges.

    Several inputs are `in1`, `in2`, ... and several outputs `out1`, `out2`, .... Each entry that is not zero is a
    parameter, named as `A1_2` is for row 1 and column 2. A flat list is a column for B and a row for C.
    A linear system of SciPy or python-control, or the result of `linearize`, may stand for all four matrices.
    """

    _caption = "x' = Ax + Bu\ny = Cx + Du"

    def __init__(self, name: str, A: Any, B: Any = None, C: Any = None, D: Any = 0, initial: Any = None) -> None:
        if B is None and C is None:
            A, B, C, D = matrices_of(A, name)
        a, b, d = (_matrix(value, f"{name}, {letter}") for letter, value in (("A", A), ("B", B), ("D", D)))
        c = _matrix(C, f"{name}, C", flat_is_row=True)
        states, inputs, outputs = numbered("x", len(a)), _ports("in", len(b[0])), _ports("out", len(c))
        d = [d[0] * len(inputs)] * len(outputs) if d == [[0]] else _matrix(D, f"{name}, D", len(outputs) == 1)
        params: dict[str, Expr] = {}

        def times(letter: str, matrix: Matrix, rows: Sequence[str], columns: Sequence[str]) -> list[Expr]:
            if (len(matrix), len(matrix[0])) != (len(rows), len(columns)):
                raise ModelError(
                    f"{name}: {letter} is {len(matrix)} by {len(matrix[0])}, but must be {len(rows)} by {len(columns)} "
                    f"(states: {len(states)}, inputs: {len(inputs)}, outputs: {len(outputs)})"
                )
            return [_weighted(f"{letter}{i}", row, columns, params) for i, row in enumerate(matrix, 1)]

        flow = _sums(states, times("A", a, states, states), times("B", b, states, inputs))
        formulas = _sums(outputs, times("C", c, outputs, states), times("D", d, outputs, inputs))
        start = [0] * len(states) if initial is None else listed(initial, f"{name}, initial")
        if len(start) != len(states):
            raise ModelError(f"{name}: initial has {len(start)} entries; give one for each of {len(states)} states")
        super().__init__(name, dict(zip(states, start, strict=True)), params, inputs, formulas)
        self.location("always", flow=flow)


def _numbers(values: Any, where: str) -> list[Expr]:
    read = Scope((), clock=False).number
    return [sympy.S.Zero if value == 0 else read(value, where) for value in listed(values, where)]


def _ascending(coefficients: Any, where: str) -> list[Number]:
    """The coefficients as they were given, so that a diagram can show them so."""
    ascending = listed(coefficients, where)[::-1]
    values = _numbers(ascending, where)
    while len(ascending) > 1 and values.pop() == 0:
        ascending.pop()
    return ascending


def _matrix(value: Any, where: str, flat_is_row: bool = False) -> Matrix:
    given_rows = listed(value, where)
    rows = [_numbers(row, where) for row in given_rows]
    if any(len(row) != len(rows[0]) for row in rows):
        raise ModelError(f"{where}: its rows differ in length; give each the same number of entries")
    is_flat = not any(isinstance(row, (list, tuple)) or hasattr(row, "shape") for row in given_rows)
    return [[row[0] for row in rows]] if is_flat and flat_is_row else rows


def _ports(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else numbered(stem, count)


def _weighted(stem: str, row: Sequence[Expr], columns: Sequence[str], params: dict[str, Expr]) -> Expr:
    """The product of a row and a vector, whose weights it adds to `params`."""
    terms = []
    for j, weight in enumerate(row):
        if weight is not sympy.S.Zero:
            params[f"{stem}_{j + 1}"] = weight
            terms.append(symbol(f"{stem}_{j + 1}") * symbol(columns[j]))
    return sympy.Add(*terms)


def _sums(names: Sequence[str], first: Sequence[Expr], second: Sequence[Expr]) -> Mapping[str, Expr]:
    return {name: one + other for name, one, other in zip(names, first, second, strict=True)}
