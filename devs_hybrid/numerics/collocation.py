"""The coefficients of the Radau IIA methods with an even number of stages.

See Hairer and Wanner, *Solving Ordinary Differential Equations II*, sections IV.5 and IV.8.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import legendre


class Collocation:
    """A polynomial that is 0 at 0 has, at the `nodes`, the slopes `derivative @ values`. All matrices are flat, by row.

    The eigenvalues of `derivative` come in conjugate pairs. `shifts` holds one of each pair, as two floats, `split` the
    rows of the inverse eigenvectors likewise, and `join` the rows that lead back.
    """

    nodes: list[float]
    derivative: list[float]
    shifts: list[float]
    split: list[float]
    join: list[float]

    def __init__(self, stages: int) -> None:
        nodes = np.append(np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real)[:-1] / 2 + 0.5, 1.0)
        gaps = np.subtract.outer(np.append(0.0, nodes), np.append(0.0, nodes)) + np.eye(stages + 1)
        slopes = np.divide.outer(gaps.prod(axis=1), gaps.prod(axis=1)) / gaps
        np.fill_diagonal(slopes, 1.0 - slopes.sum(axis=1))
        values, vectors = np.linalg.eig(slopes[1:, 1:])
        pairs = sorted(np.flatnonzero(values.imag > 0.0), key=lambda index: abs(values[index]))
        split, join = np.linalg.inv(vectors)[pairs], 2.0 * vectors[:, pairs].T.conj()
        self.nodes, self.derivative = nodes.tolist(), slopes[1:, 1:].ravel().tolist()
        self.shifts = values[pairs].view(float).tolist()
        self.split, self.join = (np.stack([m.real, m.imag], axis=1).ravel().tolist() for m in (split, join))


@cache
def radau(stages: int) -> Collocation:
    return Collocation(stages)


def stages_for(tolerance: float) -> int:
    """Guards read the polynomial between the steps, so its degree counts, and not the order at their ends."""
    return 4 if tolerance >= 1e-5 else 6 if tolerance >= 1e-8 else 8
