"""An affine flow with inputs, and its matrix exponential over any span of time."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from ..affine.coordinates import Coordinates

_SHORT = 0.25  # a span times the norm of the rates, up to which the Taylor series is summed
_TERMS = 16  # what it leaves out is then below 1e-24
_CACHED_ENTRIES = 2**22


class Flow:
    """`z' = rates @ z + push @ w`, where each `w` takes any value in [-1, 1] at any time.

    `w` stands for the inputs in `driving`, scaled to their `ranges`. Their own coordinates of `z` are not read.
    `rounding` is the share of the size of its terms by which a product with a state may be wrong.
    """

    def __init__(self, coordinates: Coordinates, rates: np.ndarray, ranges: Mapping[str, tuple[float, float]]) -> None:
        columns = [coordinates.index[name] for name in ranges]
        low, high = np.reshape([*ranges.values()], (-1, 2)).T
        self._coordinates, self._given = coordinates, rates
        self.ranges, self.rates, self.absolute = ranges, rates.copy(), np.abs(rates)
        self.rates[:, -1] += rates[:, columns] @ (0.5 * (low + high))
        self.absolute[:, -1] += self.absolute[:, columns] @ np.abs(0.5 * (low + high))
        self.rates[:, columns] = self.absolute[:, columns] = 0.0
        push = rates[:, columns] * (0.5 * (high - low))
        used = push.any(axis=0)
        self.push, self.driving = push[:, used], [name for name, is_used in zip(ranges, used, strict=True) if is_used]
        self.norm = float(self.absolute[:, :-1].sum(axis=1).max())
        self.rounding = (len(rates) + _TERMS) * 2.0**-51
        cached = lru_cache(min(max(32, _CACHED_ENTRIES // rates.size), 4096))
        self.change, self.envelope, self.growth = cached(self._change), cached(self._envelope), cached(self._growth)

    @cached_property
    def with_held_inputs(self) -> Flow:
        """The same flow, with the inputs as constants that it reads from `z`."""
        return Flow(self._coordinates, self._given, {}) if self.ranges else self

    def inputs(self, shares: np.ndarray) -> dict[str, float]:
        """The value of each input for some `w`."""
        named = dict(zip(self.driving, shares.tolist(), strict=True))
        return {k: min(max(0.5 * (a + b + (b - a) * named.get(k, 0.0)), a), b) for k, (a, b) in self.ranges.items()}

    def held(self, span: float) -> np.ndarray:
        """What each `w` adds to the state if it is held at 1 for a span."""
        if span * self.norm > _SHORT:
            half = self.held(span / 2)
            return 2.0 * half + self.change(span / 2) @ half
        return self._series(span * self.push, span)

    def _series(self, first: np.ndarray, span: float) -> np.ndarray:
        total = term = first
        for order in range(2, _TERMS + 1):
            term = self.rates @ term * (span / order)
            total = total + term
        return total

    def _change(self, span: float) -> np.ndarray:
        """`exp(rates * span) - 1`. Leaving out the identity keeps the digits of slow variables beside fast ones."""
        if span * self.norm > _SHORT:
            half = self.change(span / 2)
            return 2.0 * half + half @ half
        return self._series(span * self.rates, span)

    def _envelope(self, span: float) -> np.ndarray:
        """A bound on the size of each entry of `exp(rates * t)`, for every t up to `span`."""
        if span * self.norm > _SHORT:
            half = self.envelope(span / 2)
            return np.maximum(half, self._sizes(span / 2) @ half)
        return np.abs(np.linalg.inv(np.eye(len(self.rates)) - span * self.absolute))  # 1 / (1 - x) exceeds exp(x)

    def _growth(self, span: float) -> np.ndarray:
        """The largest size of each entry at `span`, its half, its quarter and so on. It scales rounding errors."""
        if span * self.norm > _SHORT:
            return np.maximum(self.growth(span / 2), self._sizes(span))
        return self.envelope(span)

    def _sizes(self, span: float) -> np.ndarray:
        return np.abs(np.eye(len(self.rates)) + self.change(span))
