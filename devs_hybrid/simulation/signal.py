"""Dense output."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..atomic.journal import Track
from ..errors import ModelError, quoted
from ..numerics.clock import END_TOLERANCE
from ..numerics.polynomial import value_at

Array = NDArray[np.float64]


class Signal:
    """A variable as a function of time. Call it with a time or an array of times; at a reset it gives the new value.

    It is piecewise polynomial: from `times[i]` on, it is `sum(coefficients[i, k] * (t - times[i])**k)`.
    """

    def __init__(self, name: str, times: ArrayLike, coefficients: ArrayLike, end_time: float) -> None:
        starts = np.asarray(times, dtype=float)
        if len(starts) and starts[-1] > end_time:
            starts = np.minimum(starts[: starts.searchsorted(end_time * (1.0 + END_TOLERANCE), side="right")], end_time)
        self.name, self.end_time = name, end_time
        self.times: Array = starts
        self.coefficients: Array = np.asarray(coefficients, dtype=float)[: len(starts)]
        if len(starts) == 0:  # the run ended before the signal had a value
            self.times, self.coefficients = np.zeros(1), np.full((1, 1), np.nan)

    @classmethod
    def from_track(cls, name: str, track: Track, end_time: float) -> Signal:
        packed = np.asarray(track.coefficients)[: len(track.times) * track.width].reshape(-1, track.width)
        return cls(name, np.asarray(track.times)[: len(packed)], packed, end_time)

    def __call__(self, time: ArrayLike) -> Any:
        return self._evaluate(time, "right")

    def before(self, time: ArrayLike) -> Any:
        """The limit from the left, which differs at a reset."""
        return self._evaluate(time, "left")

    def _evaluate(self, time: ArrayLike, side: Any) -> Any:
        if type(time) is float and 0.0 <= time <= self.end_time:  # for one time, NumPy costs more than it saves
            row = max(int(self.times.searchsorted(time, side)) - 1, 0)
            return value_at(self.coefficients[row].tolist(), time - float(self.times[row]))
        try:
            times = np.asarray(time, dtype=float)
        except (TypeError, ValueError):
            raise ModelError(f"{self.name} takes a time or an array of times, not {quoted(time)}") from None
        outside = ~((times >= 0.0) & (times <= self.end_time * (1.0 + END_TOLERANCE)))
        if outside.any():
            raise ModelError(
                f"{self.name} is known from t = 0 to {self.end_time:.9g}, not at {times[outside].flat[0]:.9g}"
            )
        index = np.maximum(np.searchsorted(self.times, times, side=side) - 1, 0)
        since, values = times - self.times[index], np.zeros(times.shape)
        for column in self.coefficients.T[::-1]:
            values = values * since + column[index]
        return float(values) if times.ndim == 0 else values

    def sample(self, points: int = 2000) -> tuple[Array, Array]:
        """Times and values that draw the signal faithfully: an even grid, and both sides of every segment's start."""
        grid = np.union1d(np.linspace(0.0, self.end_time, points), self.times)
        if len(self.times) < points:  # short segments may bend too
            ends = np.append(self.times[1:], self.end_time)
            grid = np.union1d(grid, np.minimum(np.linspace(self.times, ends, 9), self.end_time))
        return np.repeat(grid, 2), np.column_stack([self.before(grid), self(grid)]).ravel()

    def __repr__(self) -> str:
        return f"<Signal {self.name!r}: {len(self.times)} segments up to t = {self.end_time:.9g}>"
