"""How an error moves under e' = J(t) e + d(t), when only an interval matrix around J and a bound on d are known."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .ball import Ball, raised
from .interval import up

_TERMS = 7  # of the exponential series, at a norm of at most `_NORM`
_NORM = 0.125
_MOST_SQUARINGS = 60
_MERGED = 16  # the blocks of generators that are merged at a time


class Propagators(NamedTuple):
    """For each step of length h, with A the middle of J and M its majorant: exp(A h), and bounds on the largest value
    and on the integral of exp(M s) over 0 <= s <= h. Since |exp(A s)| <= exp(M s), the bounds serve for A too."""

    transition: Ball
    peak: Any
    integral: Any


def majorant(jacobians: Ball) -> Any:
    """The matrices M for which |e|' <= M |e| + |d|: only the diagonal keeps its sign."""
    diagonal = np.eye(jacobians.middle.shape[-1], dtype=bool)
    return up(np.where(diagonal, jacobians.middle, abs(jacobians.middle)) + jacobians.radius)


def propagators(jacobians: Ball, steps: Ball) -> Propagators:
    """Scaling and squaring, for a stack of matrices. One that is too large gives NaN."""
    identity = np.eye(jacobians.middle.shape[-1])
    upper, steps = majorant(jacobians), steps[:, None, None]
    scaled = Ball(np.array([jacobians.middle, upper])) * steps
    norms = raised(scaled.magnitude.sum(-1).max((0, 2)))[:, None, None]
    feasible = norms < _NORM * 2.0**_MOST_SQUARINGS
    squarings = np.where(feasible, np.maximum(np.frexp(norms / _NORM)[1], 0), 0)
    shares = np.where(feasible, np.ldexp(1.0, -squarings), np.nan)
    scaled = scaled * shares
    mean = _mean_exponential(scaled, identity)
    both = scaled @ mean + identity
    transition, growth = both[0], both[1].magnitude
    integral = (mean[1] * steps * shares).magnitude
    peak = raised(identity + np.maximum(upper, 0.0) @ integral)
    for done in range(squarings.max()):
        i = squarings[:, 0, 0] > done
        peak[i] = np.maximum(peak[i], raised(growth[i] @ peak[i]))
        integral[i] = raised(integral[i] + growth[i] @ integral[i])
        transition[i], growth[i] = transition[i] @ transition[i], raised(growth[i] @ growth[i])
    return Propagators(transition, peak, integral)


def _mean_exponential(x: Ball, identity: Any) -> Ball:
    """The mean of exp(x s) over 0 <= s <= 1."""
    total, size = x / _TERMS + identity, x.magnitude
    for k in range(_TERMS - 1, 1, -1):
        total = x @ total / k + identity
    tail = np.linalg.matrix_power(size, _TERMS).sum(-1, keepdims=True)
    return total.widened(2.0 * tail / math.factorial(_TERMS + 1))


class Zonotope:
    """The set of G z for all |z| <= 1, which a linear map carries without the loss that a box would suffer.

    Each step adds a block of generators. Blocks merge into boxes as the digits of a counter carry, so after N steps
    an error has been boxed only log N times. `extent` bounds the size of each coordinate.
    """

    def __init__(self, generators: Any, steps: int = 0) -> None:
        self.generators, self.steps = generators, steps
        self.extent = raised(abs(generators).sum(1))

    def mapped(self, matrix: Any, spread: Any, added: Any) -> Zonotope:
        """The image under `matrix`, widened by `spread @ extent + added`. `spread` must cover `rounding(matrix)`."""
        size = len(added)
        generators = np.concatenate([matrix @ self.generators, np.diag(raised(spread @ self.extent + added))], 1)
        carry = self.steps + 1
        while carry % _MERGED == 0:
            kept, merged = generators[:, : -_MERGED * size], generators[:, -_MERGED * size :]
            generators, carry = np.concatenate([kept, np.diag(raised(abs(merged).sum(1)))], 1), carry // _MERGED
        return Zonotope(generators, self.steps + 1)

    def along(self, direction: Ball) -> Any:
        """A bound on the size of `direction @ e`."""
        return raised((direction @ self.generators).magnitude.sum())


def rounding(matrix: Ball) -> Any:
    """The spread with which the middle of an interval matrix stands for all of it in `Zonotope.mapped`."""
    return raised(matrix.radius + matrix.middle.shape[-1] * 2.0**-52 * abs(matrix.middle))
