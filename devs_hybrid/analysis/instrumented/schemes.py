"""Fixed-step schemes, and bounds on the error of one step."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import ModelError
from ...expressions.enclosure import enclose_series
from ...expressions.smooth import branches
from ...expressions.symbolic import Expr
from ...numerics.intervals.interval import Interval
from .region import Region

Flow = Callable[[Sequence[Any]], Sequence[Any]]
_ORDER = 4  # of the classical Runge-Kutta scheme


def euler(flow: Flow, state: Sequence[Any], step: Any) -> list[Any]:
    """Each scheme works on floats, on intervals and on series alike."""
    return _moved(state, flow(state), step)


def rk4(flow: Flow, state: Sequence[Any], step: Any) -> list[Any]:
    first = flow(state)
    second = flow(_moved(state, first, step / 2))
    third = flow(_moved(state, second, step / 2))
    fourth = flow(_moved(state, third, step))
    slopes = [a + b * 2 + c * 2 + d for a, b, c, d in zip(first, second, third, fourth, strict=True)]
    return _moved(state, slopes, step / 6)


def _moved(state: Sequence[Any], slopes: Sequence[Any], step: Any) -> list[Any]:
    return [value + step * slope for value, slope in zip(state, slopes, strict=True)]


SCHEMES = {"euler": euler, "rk4": rk4}


class _Series(tuple[Interval, ...]):
    """The Taylor coefficients of something that depends on the length of the step."""

    def __add__(self, other: Any) -> _Series:
        return _Series(a + b for a, b in zip(self, other, strict=True))

    def __mul__(self, factor: Any) -> _Series:
        return _Series(a * factor for a in self)


class _Step:
    """A length s of the step, anywhere in `span`, times `factor`."""

    def __init__(self, span: Interval, factor: Interval) -> None:
        self.span, self.factor = span, factor

    def __truediv__(self, divisor: int) -> _Step:
        return _Step(self.span, self.factor / divisor)

    def __mul__(self, series: _Series) -> _Series:
        return _Series((self.span * a + b) * self.factor for a, b in zip(series, [0.0, *series], strict=False))


def rk4_truncation(flows: Mapping[Any, Expr], starts: Region, paths: Region, step: Interval, where: str) -> Any:
    """The scheme and the solution, as functions of the step, agree to fourth order. So the error of a step from
    `starts` is within the sum of their fifth-order remainders. The solution stays in `paths`."""
    for flow in filter(branches, flows.values()):
        text = paths.component.quote(flow)
        raise ModelError(f'{where}: rk4 has no error bound at the kink of {text}; use scheme="euler"')

    def flow_of(state: Sequence[Any]) -> list[_Series]:
        return [_Series(enclose_series(flow, dict(zip(flows, state, strict=True)))) for flow in flows.values()]

    solution = [[cell] for cell in paths.cells(flows.values()).values()]
    for k in range(1, _ORDER + 2):
        solution = [[*series, rate[-1] / k] for series, rate in zip(solution, flow_of(solution), strict=True)]
    state = [_Series([cell, *[Interval(0.0)] * (_ORDER + 1)]) for cell in starts.cells(flows.values()).values()]
    scheme = rk4(flow_of, state, _Step(step.hull(0.0), Interval(1.0)))
    remainders = [
        paths.finite((Interval(a[-1].magnitude.max()) + b[-1].magnitude.max()) * step ** (_ORDER + 1), flow, where).high
        for a, b, flow in zip(solution, scheme, flows.values(), strict=True)
    ]
    return np.array(remainders)
