"""The signals of a run as the report plots them: exact polynomial pieces, or an outline where there are too many."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...simulation.run import Run
from ...simulation.signal import Array, Signal

MOST_SIGNALS = 24
_MOST_ON_WIRES = 200
_MOST_NUMBERS = 200_000  # in the listed curves and again in the others, beside those of the stretches
Stretch = tuple[float, float]


def curves(run: Run, stretches: Sequence[Stretch], on_wires: Iterable[str] = ()) -> list[dict[str, Any]]:
    """The first signals, which are listed, and more that are `on_wires`. They stay exact within `stretches` of time."""
    listed = run.variables[:MOST_SIGNALS]
    others = [name for name in dict.fromkeys(on_wires) if name in run and name not in listed][:_MOST_ON_WIRES]
    return [
        {
            "name": name,
            "listed": names is listed,
            "x": _curve(run[name], stretches, budget),
            "q": _curve(run.quantized(name), stretches, budget) if name in run._quantized else None,
        }
        for names in (listed, others)
        for budget in [_MOST_NUMBERS // max(1, 2 * len(names))]
        for name in names
    ]


def _curve(signal: Signal, stretches: Sequence[Stretch], budget: int) -> dict[str, Any]:
    """From `times[i]` on, the curve is the polynomial `pieces[i]`; `rough` lists the pieces that only outline it."""
    exact = np.full(len(signal.times), signal.times.size + np.count_nonzero(signal.coefficients) <= budget)
    for stretch in stretches:
        start, end = np.searchsorted(signal.times, stretch, side="right")
        exact[max(start - 1, 0) : end] = True
    if exact.all():
        return {"times": signal.times.tolist(), "pieces": list(map(_piece, signal.coefficients)), "rough": []}
    outline = _turning_points(signal, min(1500, budget // 8))
    outline = outline[~exact[_segments_at(signal, outline)]]
    times = np.union1d(outline, signal.times[exact | np.append(True, exact[:-1])])
    ends, values = np.append(times[1:], signal.end_time), signal(times)
    with np.errstate(all="ignore"):
        lines = np.column_stack([values, np.where(ends > times, (signal.before(ends) - values) / (ends - times), 0.0)])
    segments = _segments_at(signal, times)
    pieces = [_piece(signal.coefficients[i] if exact[i] else line) for i, line in zip(segments, lines, strict=True)]
    return {"times": times.tolist(), "pieces": pieces, "rough": np.flatnonzero(~exact[segments]).tolist()}


def _segments_at(signal: Signal, times: Array) -> Any:
    return np.maximum(np.searchsorted(signal.times, times, side="right") - 1, 0)


def _turning_points(signal: Signal, buckets: int) -> Array:
    """The times of the least and the greatest value in each slice of the run, so that no peak is lost."""
    times, values = signal.sample()
    borders = np.unique(np.searchsorted(times, np.linspace(0.0, signal.end_time, buckets + 1)[:-1]))
    slices = zip(borders, np.split(values, borders[1:]), strict=True)
    return times[[start + find(part) for start, part in slices for find in (np.argmin, np.argmax)]]


def _piece(coefficients: Array) -> list[float]:
    """Without trailing zeros; empty where the signal has no finite value."""
    piece = coefficients.tolist() if np.isfinite(coefficients).all() else []
    while len(piece) > 1 and piece[-1] == 0.0:
        piece.pop()
    return piece
