"""The defect of the run: by how much its polynomials p fail to satisfy p' = f(p). All of a mode is done at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...expressions.enclosure import enclose_series
from ...numerics.intervals.ball import Ball, raised
from ...numerics.intervals.flow import majorant
from .component import Mode
from .reference import Reference, Stay, range_of

_BATCH = 2**16  # matrix entries that are worked on at a time
_REFINEMENTS = 6
_MOST_PARTS = 256  # into which one span is cut at a time
_TURN = 0.25  # how far an error may grow or turn within a piece, in radians
_ALLOWED_GROWTH = 2.0  # over the whole run, the logarithm of what the width of the Jacobians should cost at most


class Pieces(NamedTuple):
    """Spans of time in a row, with bounds on the defect, and on the run's jump from each to the next."""

    starts: Any
    ends: Any
    ranges: Ball
    defects: Any
    jumps: Any
    first: Ball  # the run's values at the start and at the end of them all
    last: Ball


def pieces_of(stays: Sequence[Stay], reference: Reference) -> list[Pieces | None]:
    """The pieces of each stay that is not empty."""
    members: dict[Mode, list[int]] = {}
    for index, stay in enumerate(stays):
        if len(stay.times) > 1:
            members.setdefault(stay.mode, []).append(index)
    found: list[Pieces | None] = [None] * len(stays)
    for mode, indices in members.items():
        starts = np.concatenate([stays[index].times[:-1] for index in indices])
        ends = np.concatenate([stays[index].times[1:] for index in indices])
        starts, ends, ranges, defects = _measured(mode, reference, starts, ends, stays[-1].times[-1])
        segments = reference.segments(starts)
        firsts, lasts = reference.values(starts, segments), reference.values(ends, segments)
        jumps = np.where(segments[1:] == segments[:-1], 0.0, (firsts[1:] - lasts[:-1]).magnitude)
        for index in indices:
            a, b = np.searchsorted(starts, stays[index].times[[0, -1]])
            inner = np.concatenate([jumps[a : b - 1], np.zeros_like(defects[:1])])
            found[index] = Pieces(starts[a:b], ends[a:b], ranges[a:b], defects[a:b], inner, firsts[a], lasts[b - 1])
    return found


def cut(starts: Any, ends: Any, counts: Any) -> tuple[Any, Any, Any]:
    """Cut each span into equal parts. Returns their starts, their ends, and the span that each came from."""
    parents = np.repeat(np.arange(len(starts)), counts)
    ranks = np.arange(len(parents)) - np.repeat(np.cumsum(counts) - counts, counts)
    origins, parts, limits = starts[parents], counts[parents], ends[parents]
    lows, highs = (np.minimum(origins + (limits - origins) * (k / parts), limits) for k in (ranks, ranks + 1))
    highs = np.where(ranks + 1 == parts, limits, highs)
    kept = lows < highs
    return lows[kept], highs[kept], parents[kept]


def batch_size(mode: Mode) -> int:
    return max(16, _BATCH // len(mode.symbols) ** 2)


def _measured(mode: Mode, reference: Reference, starts: Any, ends: Any, horizon: float) -> tuple[Any, Any, Ball, Any]:
    """Cut spans until their bounds are about as good as they can be, and return them in order."""
    size = batch_size(mode)
    pending = [(starts[i : i + size], ends[i : i + size], 0) for i in range(0, len(starts), size)]
    done = []
    while pending:
        starts, ends, depth = pending.pop()
        series, radii = reference.series(starts, ends)
        ranges = range_of(series)
        counts = _parts_wanted(mode, ranges, ends - starts, horizon) if depth == 0 else np.ones(len(starts), int)
        if depth == 0 and counts.max() > 1:
            again = np.ones(len(starts), bool)
        else:
            defects, crude = _defects(mode, series, radii)
            again, counts = _worth_cutting(mode, ranges, defects, crude, depth), np.full(len(starts), 4)
            done.append((starts[~again], ends[~again], ranges[~again], defects[~again]))
        starts, ends, _ = cut(starts[again], ends[again], counts[again])
        pending += [(starts[i : i + size], ends[i : i + size], depth + 1) for i in range(0, len(starts), size)]
    starts, ends, defects = (np.concatenate([batch[column] for batch in done]) for column in (0, 1, 3))
    order = np.argsort(starts)
    return starts[order], ends[order], Ball.join([batch[2] for batch in done])[order], defects[order]


def _worth_cutting(mode: Mode, ranges: Ball, defects: Any, crude: Any, depth: int) -> Any:
    if depth == _REFINEMENTS or not mode.flow.curved:
        return np.zeros(len(defects), bool)
    undefined = ~np.isfinite(defects).all(1) | ~mode.jacobian(ranges.widened(ranges.radius)).bounded.all((1, 2))
    # The proof ends at the first piece that stays undefined, so many of them in a row are not worth the work.
    return np.where(undefined, np.cumsum(undefined) <= 8 * 4 ** max(0, 3 - depth), crude & (depth < 4))


def _parts_wanted(mode: Mode, ranges: Ball, spans: Any, horizon: float) -> Any:
    """An estimate, on which only the width of the bounds depends."""

    def growth(jacobians: Ball) -> Any:
        matrices = np.nan_to_num(majorant(jacobians), nan=0.0, posinf=0.0, neginf=0.0)
        return np.linalg.eigvals(matrices).real.max(-1)

    if not any(mode.curved_in):
        return np.clip(np.ceil(growth(mode.jacobian(ranges[:1])) * spans / _TURN), 1, _MOST_PARTS).astype(int)
    jacobians = mode.jacobian(ranges)
    widest, central = growth(jacobians), growth(Ball(jacobians.middle))
    for_width = np.clip((widest - central) * horizon / _ALLOWED_GROWTH, 2 if len(spans) < 256 else 1, 8)
    return np.clip(np.ceil(np.maximum(central * spans / _TURN, for_width)), 1, _MOST_PARTS).astype(int)


def _defects(mode: Mode, series: Ball, radii: Any) -> tuple[Any, Any]:
    """Bounds on |f(p) - p'|, and which of them are mostly the remainder of a Taylor series."""
    count, curved = len(series.middle), mode.flow.curved
    flow, remainders = series @ mode.flow.weights, np.zeros_like(series.middle[0])
    flow[0] = flow[0] + mode.flow.constants
    if curved:
        both = _centres_and_spans(series)
        inputs = {name: [both[k, ..., column] for k in range(count + 1)] for name, column in mode.flow.columns.items()}
        for index in curved:
            coefficients = enclose_series(mode.flow.expressions[index], inputs)
            for k in range(count):
                flow[k, :, index] = coefficients[k][0]
            remainders[:, index] = coefficients[count][1].magnitude
    flow[:-1] = flow[:-1] - series[1:] * np.arange(1.0, count)[:, None, None] / radii
    polynomial = flow.magnitude.sum(0)
    return raised(polynomial + remainders), (remainders > 4.0 * polynomial).any(1)


def _centres_and_spans(series: Ball) -> Ball:
    """Along a new second axis: the Taylor coefficients about z = 0, and about any |z| <= 1. One more is zero."""
    count = len(series.middle)
    binomials = np.array([[math.comb(k, j) if k > j else 0 for k in range(count)] for j in range(count)], float)
    spans = series.widened(np.tensordot(binomials, series.magnitude, 1))
    both = Ball.join([series[:, None], spans[:, None]], 1)
    return Ball.join([both, Ball(np.zeros_like(both.middle[:1]))])
