"""The curve that stands for a source or a nonlinear block: over time, or output against input."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import Any

import numpy as np

from ....expressions.binding import as_float
from ....model.parts import Part
from ..dot import BLUE
from .shapes import Line, Point, Shape

_WIDTH, _HEIGHT = 40, 24
_MOST_POINTS = 60
Curve = Sequence[Point]


def _stairs(levels: Sequence[float]) -> Curve:
    return [(index + end, level) for index, level in enumerate(levels) for end in (0, 1)]


def _noise() -> Curve:
    random = Random(3)
    return [(index, random.gauss(0, 1)) for index in range(18)]


def _thinned(xs: Any, ys: Any) -> Curve:
    kept = np.unique(np.linspace(0, len(xs) - 1, _MOST_POINTS).round().astype(int))
    return list(zip(xs[kept].tolist(), ys[kept].tolist(), strict=True))


def _data(lookup: Any) -> tuple[Any, Any]:
    (table,) = lookup.tables.values()
    return table.axes[0], table.values


def _surface() -> list[Shape]:
    """A family of curves."""
    shares = ((-1, 0), (-0.5, 0.6), (0.2, 0.9), (1, 1))
    return [
        Line(tuple((x * _WIDTH / 2, (0.5 - y * top) * _HEIGHT) for x, y in shares), BLUE, 1.4) for top in (0.35, 0.7, 1)
    ]


def _table(table: Any) -> Curve:
    times, values = map(list, zip(*_thinned(table.times, table.values), strict=True))
    times, values = [*times, times[-1] + (0.15 * (times[-1] - times[0]) or 1)], [*values, values[-1]]
    if table.hold:
        return [(time, values[i]) for i in range(len(times) - 1) for time in times[i : i + 2]]
    return list(zip(times, values, strict=True))


# From the parameters of a block to its curve, at any scale. So a step down is drawn going down.
_CURVES: dict[str, Callable[..., Curve]] = {
    "Step": lambda initial, to, **_: _stairs([initial, to]),
    "Ramp": lambda slope, **_: [(0, 0), (1, 0), (3, slope)],
    "Sine": lambda amplitude, phase, **_: [(k, amplitude * math.sin(k * math.pi / 16 + phase)) for k in range(49)],
    "Pulse": lambda initial, to, period=0, **_: _stairs(
        [initial, to, initial, *([initial, to, initial] * (period > 0))]
    ),
    "Square": lambda amplitude, duty, **_: [
        (k + x, amplitude * y) for k in (0, 1) for x, y in ((0, -1), (0, 1), (duty, 1), (duty, -1), (1, -1))
    ],
    "Triangle": lambda amplitude, **_: [(k, amplitude * (k % 2)) for k in range(5)],
    "Saw": lambda amplitude, **_: [(k + x, amplitude * y) for k in range(3) for x, y in ((0, 0), (1, 1), (1, 0))],
    "Noise": lambda **_: _noise(),
    "Saturation": lambda **_: [(0, 0), (1, 0), (2, 1), (3, 1)],
    "DeadZone": lambda **_: [(0, 0), (1, 1), (2, 1), (3, 2)],
    "Backlash": lambda **_: [(0, 0), (2, 0), (3, 1), (3.5, 1), (1.5, 1), (0.5, 0)],
    "RateLimiter": lambda **_: [(0, 0), (1, 0), (2, 1), (4, 1), (5, 0), (6, 0)],
    "Quantizer": lambda **_: _stairs(range(5)),
    "SampleHold": lambda **_: _stairs([0, 2, 3, 2.4, 1]),
    "Comparator": lambda low, high, **_: _stairs([low, high]),
    "Hysteresis": lambda low, high, **_: [(0, low), (2, low), (2, high), (3, high), (1, high), (1, low)],
    "CrossingDetector": lambda **_: [(k, math.tanh(k / 4 - 2)) for k in range(17)],
    "EventDelay": lambda **_: [(0, 0), (1, 0), (1, 1), (1, 0), (3, 0), (3, 1), (3, 0), (4, 0)],
    "Switch": lambda **_: [(0, 1), (1, 1), (2, 0.5), (3, 0.5)],
}
_WITH_AXES = ("Saturation", "DeadZone", "Backlash", "Quantizer", "Comparator", "Hysteresis", "CrossingDetector")


def sketch(block: Part) -> list[Shape]:
    """Centred on the origin. It is empty for a block that has no curve."""
    kind = next((c.__name__ for c in type(block).__mro__ if c.__module__.startswith("devs_hybrid.blocks")), "")
    if kind == "Table":
        curve = _table(block)
    elif kind == "Lookup":
        curve = _thinned(*_data(block))
    elif kind == "Lookup2D":
        return _surface()
    elif kind in _CURVES:
        curve = _CURVES[kind](**{key: as_float(value) for key, value in getattr(block, "params", {}).items()})
    else:
        return []
    x, y = _WIDTH / 2, _HEIGHT / 2
    if kind == "Switch":
        arms = [((-x, -y), (-8, -y), (8, 0), (x, 0)), ((-x, y), (-8, y))]
        return [Line(((-x, 0), (0, 0), (0, -y / 2)), "#9aa7b5", 1, dashed=True), *(Line(a, BLUE, 1.7) for a in arms)]
    axes = [((-x - 2, 0), (x + 2, 0)), ((0, -y - 3), (0, y + 3))] if kind in _WITH_AXES else []
    across, up = (_scaled(values) for values in zip(*curve, strict=True))
    points = tuple((round(x * a, 1), round(-y * b, 1)) for a, b in zip(across, up, strict=True))
    return [*(Line(axis, "#b9c3ce", 0.8) for axis in axes), Line(points, BLUE, 1.7)]


def _scaled(values: Sequence[float]) -> list[float]:
    """From -1 to 1."""
    low, high = min(values), max(values)
    return [2 * (value - low) / (high - low) - 1 if 0 < high - low < math.inf else 0.0 for value in values]
