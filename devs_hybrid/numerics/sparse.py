"""Solving (shift - J) u = r for a sparse Jacobian J and a complex shift.

The elimination takes the diagonal as its pivots, in an order chosen beforehand. So it allocates nothing, and does not
depend on the variables' units. A poor pivot only slows Newton's method, and a shorter step mends that. Complex numbers
are pairs of floats, which every kernel rounds alike.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from heapq import heapify, heappop, heappush
from itertools import accumulate, count

MOST_PRODUCTS = 50_000_000  # in one factorization
FILL = -1  # the colour of an entry that only the elimination makes


class SparseMatrix:
    """Row i has the `columns` from `starts[i]` to `starts[i + 1]`, in the `order` of elimination.

    Columns of one colour share no row, so one derivative of the flows yields all their `entries`. There is room for the
    factors of several shifts. A matrix that would take more than `MOST_PRODUCTS` has no `order`.
    """

    order: list[int]
    starts: list[int]
    diagonal: list[int]
    columns: list[int]
    entries: list[float]
    column_colours: list[int]
    entry_colours: list[int]
    colours: int
    factors: list[float]  # the diagonal is inverted
    real: list[float]  # r before a solution, and u after it
    imaginary: list[float]

    def __init__(self, reads: Sequence[Collection[int]], shifts: int) -> None:
        self.order, rows = _eliminated(reads)
        self.starts = list(accumulate(map(len, rows), initial=0))
        self.diagonal = [self.starts[i] + row.index(i) for i, row in enumerate(rows)]
        self.columns = [column for row in rows for column in row]
        self.column_colours = colours = _coloured(reads) if rows else []
        self.entry_colours = [colours[j] if j in reads[i] else FILL for i, row in enumerate(rows) for j in row]
        self.colours = max(colours, default=0) + 1
        self.entries, self.factors = [0.0] * len(self.columns), [0.0] * (2 * shifts * len(self.columns))
        self.real, self.imaginary = [0.0] * len(rows), [0.0] * len(rows)

    def factor(self, slot: int, shift: float, imaginary_shift: float) -> None:
        starts, diagonal, columns, factors = self.starts, self.diagonal, self.columns, self.factors
        real, imaginary, entries, base = self.real, self.imaginary, self.entries, 2 * slot * len(self.columns)
        for i in self.order:
            for p in range(starts[i], starts[i + 1]):
                real[columns[p]], imaginary[columns[p]] = -entries[p], 0.0
            real[i], imaginary[i] = real[i] + shift, imaginary_shift
            for p in range(starts[i], diagonal[i]):
                k = columns[p]
                c, d = factors[base + 2 * diagonal[k]], factors[base + 2 * diagonal[k] + 1]
                a, b = real[k] * c - imaginary[k] * d, real[k] * d + imaginary[k] * c
                real[k], imaginary[k] = a, b
                for upper in range(diagonal[k] + 1, starts[k + 1]):
                    j, c, d = columns[upper], factors[base + 2 * upper], factors[base + 2 * upper + 1]
                    real[j] -= a * c - b * d
                    imaginary[j] -= a * d + b * c
            size = real[i] * real[i] + imaginary[i] * imaginary[i]
            inverse = 1.0 / size if size > 0.0 else math.nan
            real[i], imaginary[i] = real[i] * inverse, -imaginary[i] * inverse
            for p in range(starts[i], starts[i + 1]):
                factors[base + 2 * p], factors[base + 2 * p + 1] = real[columns[p]], imaginary[columns[p]]

    def solve(self, slot: int) -> None:
        starts, diagonal, columns, factors = self.starts, self.diagonal, self.columns, self.factors
        real, imaginary, order, base = self.real, self.imaginary, self.order, 2 * slot * len(self.columns)
        for i in order:
            a, b = real[i], imaginary[i]
            for p in range(starts[i], diagonal[i]):
                j, c, d = columns[p], factors[base + 2 * p], factors[base + 2 * p + 1]
                a, b = a - (c * real[j] - d * imaginary[j]), b - (c * imaginary[j] + d * real[j])
            real[i], imaginary[i] = a, b
        for position in range(len(order) - 1, -1, -1):
            i = order[position]
            a, b = real[i], imaginary[i]
            for p in range(diagonal[i] + 1, starts[i + 1]):
                j, c, d = columns[p], factors[base + 2 * p], factors[base + 2 * p + 1]
                a, b = a - (c * real[j] - d * imaginary[j]), b - (c * imaginary[j] + d * real[j])
            c, d = factors[base + 2 * diagonal[i]], factors[base + 2 * diagonal[i] + 1]
            real[i], imaginary[i] = a * c - b * d, a * d + b * c

    def size_of(self, i: int) -> float:
        """Of one number of the solution, to within a factor of 1.5."""
        return abs(self.real[i]) + abs(self.imaginary[i])


def _eliminated(reads: Sequence[Collection[int]]) -> tuple[list[int], list[list[int]]]:
    """The order of least degree, and the columns of each row after the fill."""
    neighbours = [set(row) - {i} for i, row in enumerate(reads)]
    for i, row in enumerate(reads):
        for j in row:
            neighbours[j].update(() if i == j else (i,))
    queue = [(len(others), i) for i, others in enumerate(neighbours)]
    heapify(queue)
    rank: dict[int, int] = {}
    rows: list[list[int]] = [[] for _ in reads]
    products = 0
    while queue:
        degree, i = heappop(queue)
        if i not in rank and degree == len(neighbours[i]):
            rank[i], products = len(rank), products + degree * degree
            if products > MOST_PRODUCTS:
                return [], []
            for j in neighbours[i]:
                rows[j].append(i)
                neighbours[j] |= neighbours[i]
                neighbours[j] -= {i, j}
                heappush(queue, (len(neighbours[j]), j))
    return list(rank), [[*row, i, *sorted(neighbours[i], key=rank.__getitem__)] for i, row in enumerate(rows)]


def _coloured(reads: Sequence[Collection[int]]) -> list[int]:
    used: list[set[int]] = [set() for _ in reads]  # the colours in each row
    readers: list[list[int]] = [[] for _ in reads]
    for i, row in enumerate(reads):
        for j in row:
            readers[j].append(i)
    colours = []
    for rows in readers:
        taken = set().union(*(used[i] for i in rows))
        colours.append(next(colour for colour in count() if colour not in taken))
        for i in rows:
            used[i].add(colours[-1])
    return colours
