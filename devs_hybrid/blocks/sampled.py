"""Linear blocks in discrete time. They tick at 0, `period`, 2 `period`, ... and hold their outputs in between."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import ModelError
from ..expressions.binding import as_float
from ..model.parts import Kind
from .base import Number, Primitive
from .linear import Quotient, StateSpace, quotient_parameters
from .lti import matrices_of, period_of, polynomials_of

Entries = list[tuple[int, int, float]]


class Sampled(Primitive):
    """`x[k+1] = A x[k] + B u[k]` and `y[k] = C x[k] + D u[k]`."""

    _needs: tuple[str, ...] = ("period > 0",)

    def realisation(self) -> tuple[Entries, list[float]]:
        """The row, the column and the value of entries of the matrix [A B; C D], and the first x."""
        raise NotImplementedError

    def period(self) -> tuple[float, float]:
        """A numerator and a denominator."""
        period = self.params["period"]
        is_short = period.is_Rational and max(period.p, period.q) < 1e22
        return (float(period.p), float(period.q)) if is_short else (as_float(period), 1.0)


class UnitDelay(Sampled):
    """`1/z`: the input as it was one tick before the last, and `initial` during the first period."""

    _caption = "every {period}"

    def __init__(self, name: str, period: Number = 1, initial: Number = 0) -> None:
        super().__init__(name, period=period, initial=initial)

    def realisation(self) -> tuple[Entries, list[float]]:
        return [(0, 1, 1.0), (1, 0, 1.0)], [self.numbers()["initial"]]


class DiscreteTransferFunction(Quotient, Sampled):
    """A quotient of polynomials in z, from rest. Coefficients are listed from the highest power down.

    Those of `z**k` are the parameters `bk`, in the numerator, and `ak`.
    A system in discrete time of SciPy or python-control may stand for both polynomials and the period.
    """

    _variable = "z"

    def __init__(
        self, name: str, numerator: Any, denominator: Sequence[Number] | None = None, period: Number | None = None
    ) -> None:
        period = period_of(numerator if denominator is None else None, period, name)
        if denominator is None:
            numerator, denominator = polynomials_of(numerator, name, sampled=True)
        params, self.order = quotient_parameters(name, numerator, denominator, "multiply the denominator by z")
        self._needs = (*Sampled._needs, f"a{self.order} != 0")
        super().__init__(name, **params, period=period)

    @property
    def caption(self) -> str:
        return f"{super().caption}\nevery {self.parameter_text('period')}"

    def feedthrough(self, output: str) -> set[str]:
        return {"in"} if self.params.get(f"b{self.order}", 0) != 0 else set()

    def realisation(self) -> tuple[Entries, list[float]]:
        values, n = self.numbers(), self.order
        a, b = ([values.get(f"{c}{k}", 0.0) / values[f"a{n}"] for k in range(n + 1)] for c in "ab")
        entries = [(i, i + 1, 1.0) for i in range(n - 1)] + [(n, n, b[n])] + [(n, 0, 1.0)] * (n > 0)
        for i, k in enumerate(reversed(range(n))):
            entries += [(i, 0, -a[k]), (i, n, b[k] - a[k] * b[n])]
        return entries, [0.0] * n


class DiscreteStateSpace(Sampled):
    """`x[k+1] = A x[k] + B u[k]` and `y[k] = C x[k] + D u[k]`, with the ports and the parameters of a `StateSpace`.

    The parameters `x1`, `x2`, ... are the entries of `initial`.
    """

    _caption = "x[k+1] = Ax + Bu\ny = Cx + Du\nevery {period}"

    def __init__(
        self,
        name: str,
        A: Any,
        B: Any = None,
        C: Any = None,
        D: Any = 0,
        period: Number | None = None,
        initial: Any = None,
    ) -> None:
        period = period_of(A if B is None and C is None else None, period, name)
        if B is None and C is None:
            A, B, C, D = matrices_of(A, name, sampled=True)
        like = StateSpace(name, A, B, C, D, initial)
        self.states, self._inputs, self._outputs = list(like.state), list(like.inputs), list(like.outputs)
        if any(isinstance(start, tuple) for start in like.state.values()):
            raise ModelError(f"{name}, initial: a block in discrete time starts at one point; give numbers")
        super().__init__(name, **like.params, **like.state, period=period)

    def input_ports(self) -> Mapping[str, Kind]:
        return dict.fromkeys(self._inputs, "signal")

    def output_ports(self) -> Mapping[str, Kind]:
        return dict.fromkeys(self._outputs, "signal")

    def feedthrough(self, output: str) -> set[str]:
        row = self._outputs.index(output) + 1
        return {port for j, port in enumerate(self._inputs, 1) if self.params.get(f"D{row}_{j}", 0) != 0}

    def realisation(self) -> tuple[Entries, list[float]]:
        values, n, entries = self.numbers(), len(self.states), Entries()
        for key, value in values.items():
            if key[0] in "ABCD":
                row, column = map(int, key[1:].split("_"))
                entries.append((row - 1 + n * (key[0] in "CD"), column - 1 + n * (key[0] in "BD"), value))
        return entries, [values[state] for state in self.states]
