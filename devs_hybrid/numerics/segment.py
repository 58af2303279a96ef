"""The message that carries a continuous signal."""

import math

from .clock import EPSILON, RESOLUTION
from .polynomial import Polynomial, shift, travel, trimmed, value_at

SMOOTH = 99


def recentre(p: Polynomial, start: float, time: float, noise: float, band: float) -> float:
    """Expand a segment's polynomial about `time` in place, and return the noise in its value there."""
    if len(p) == 1:
        return max(4.0 * EPSILON * abs(p[0]), noise, band)
    size, moved = abs(p[0]), 0.0
    if time != start:
        moved = travel(p, abs(time - start))
        shift(p, time - start)
    return noise_after(size, moved, p[1], time, noise, band)


def noise_after(size: float, moved: float, slope: float, time: float, noise: float, band: float) -> float:
    """The noise in a signal that had this `size` and `noise`, and has `moved` by at most so much since."""
    fresh = 4.0 * EPSILON * (size + moved) + abs(slope) * RESOLUTION * time
    # A signal that has stayed on a border keeps the noise with which it arrived there.
    return max(fresh, band, noise if moved <= 2.0 * noise else 0.0)


class Segment:
    """A signal from `time` on, as a polynomial in the time since then. Another segment comes before `until`.

    `noise` is the rounding error in its first value and `band` the integration error throughout. `kink` is the
    lowest derivative that may have jumped: 0 after a reset, 1 after a change of flow, `SMOOTH` if none did.
    """

    __slots__ = ("time", "coefficients", "until", "noise", "band", "kink", "_latest")

    def __init__(
        self,
        time: float,
        coefficients: Polynomial,
        until: float = math.inf,
        noise: float = 0.0,
        band: float = 0.0,
        kink: int = SMOOTH,
    ) -> None:
        self.time, self.coefficients, self.until = time, coefficients, until
        self.noise, self.band, self.kink = noise, band, kink
        self._latest: tuple[float, Polynomial, float] = (math.nan, coefficients, 0.0)

    def __call__(self, time: float) -> float:
        return value_at(self.coefficients, time - self.time)

    def about(self, time: float) -> tuple[float, Polynomial, float]:
        """`time`, the polynomial expanded about it, and the noise in its value there. Receivers share the result."""
        if time != self._latest[0]:
            p = self.coefficients if time == self.time else self.coefficients.copy()
            self._latest = (time, p, recentre(p, self.time, time, self.noise, self.band))
        return self._latest

    def load(self, time: float, p: Polynomial) -> float:
        """Fill p, which holds enough zeros, with the polynomial about `time`, and return the noise in its value."""
        _, coefficients, noise = self.about(time)
        p[: len(coefficients)] = coefficients
        return noise

    def equals(self, time: float, p: Polynomial) -> bool:
        return time == self.time and trimmed(p) == self.coefficients

    def __repr__(self) -> str:
        return f"Segment(t={self.time:.9g}, [{', '.join(f'{c:.6g}' for c in self.coefficients)}])"


def clock() -> Segment:
    """Time itself."""
    return Segment(0.0, [0.0, 1.0])


UNSET = Segment(0.0, [0.0])  # stands in for a signal until its first segment is sent
