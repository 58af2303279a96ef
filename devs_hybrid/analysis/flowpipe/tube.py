"""Bounds at every instant on some linear functions of a star as it flows.

Only the rows of those functions are carried through the steps, as in the star engine. Between two samples a function
keeps near its chord, by a bound on its second derivative.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..affine.stars import Star
from ..budget import Budget, Exhausted
from .flow import Flow
from .sets import enlarged

_FIRST_BLOCK, _LARGEST_BLOCK = 16, 512  # steps
_MOST_ENTRIES = 2**20
_FINEST = 44  # halvings of a span


class Sample(NamedTuple):
    """The rows at a `time` since the start, and what has built up in each by then."""

    time: float
    rows: np.ndarray
    pushes: tuple[np.ndarray, ...]  # generators of what the inputs can add
    spread: np.ndarray  # the most that those add
    slack: np.ndarray  # the part of it that the generators leave out
    sums: np.ndarray  # of the rows' sizes, over the steps and over time; they weigh the rounding
    scale: np.ndarray  # the largest size of the value


def chord_error(step: float, curvature: np.ndarray) -> np.ndarray:
    """How far a function can be from its chord over a step, if `curvature` bounds its second derivative."""
    return step * step / 8.0 * curvature


class _Curvature:
    """Bounds the second derivative of `row @ exp(rates * t) @ columns @ a`, for each `a` in the unit cube."""

    def __init__(self, flow: Flow, columns: np.ndarray) -> None:
        velocities = flow.rates @ columns
        self.sizes, self.speeds = np.abs(columns).sum(axis=1), np.abs(velocities).sum(axis=1)
        self.accelerations = flow.rates @ velocities

    def over_steps(self, rows: np.ndarray, derived: np.ndarray, envelope: np.ndarray, step: float) -> np.ndarray:
        """It is exact at the samples, and keeps near its own chord by a cruder bound on the fourth derivative.

        `derived` holds the sizes of the rows' first and third derivatives. In a stiff flow the third is mostly
        rounding; but a slope of at most M keeps a function as near its chord as a curvature of 4 M / step does.
        """
        exact = np.abs(_times(rows, self.accelerations)).sum(axis=2)
        smooth = np.maximum(exact[:-1], exact[1:]) + chord_error(step, derived[1] @ (envelope @ self.speeds))
        return np.fmin(smooth, 4.0 * derived[0] @ (envelope @ self.sizes) / step)


class Tube:
    """`rows @ z` for the states `z` that flow from a star. Steps keep the error within `tolerance` of a row's size."""

    def __init__(self, flow: Flow, star: Star, rows: np.ndarray, tolerance: float, budget: Budget) -> None:
        self.flow, self.star, self.tolerance, self.budget = flow, star, tolerance, budget
        low, high, _ = star.predicate
        self.middle, self.radius, self.magnitudes = 0.5 * (low + high), 0.5 * (high - low), star.magnitudes()
        columns = np.column_stack([star.center + star.basis @ self.middle, star.basis * self.radius])
        self.of_states, self.of_inputs = _Curvature(flow, columns), _Curvature(flow, flow.push)
        zeros = np.zeros(len(rows))
        self.start = Sample(0.0, rows, (), zeros, zeros, np.zeros((2, *rows.shape)), zeros)

    def blocks(self, sample: Sample, end: float, least: int = 1, between: bool = True) -> Iterator[Block]:
        """At `least` so many steps from a sample to `end`. Without `between`, only the last sample need be tight."""
        span, flow = max(end - sample.time, 0.0), self.flow
        left = 2**_FINEST
        ticks = longest = left // least if span else left
        while (between or flow.push.size) and ticks > 1 and span * ticks / 2**_FINEST * flow.norm > _LARGEST_BLOCK:
            ticks //= 2
        most = min(max(_MOST_ENTRIES // (len(sample.rows) * max(self.star.basis.shape) + 1), 1), _LARGEST_BLOCK)
        count = min(_FIRST_BLOCK, most)
        while left:
            self.budget.spend()
            while ticks > left:
                ticks //= 2
            with np.errstate(all="ignore"):
                block = Block(self, sample, span * ticks / 2**_FINEST, min(count, left // ticks))
                excess = np.nan_to_num(block.excess(span, between), nan=np.inf, posinf=np.inf)
                good = len(excess) if (excess <= 1.0).all() or ticks == 1 else int(np.argmax(excess > 1.0))
                if good:
                    block.keep(good, span)
            if good:
                if not np.isfinite(block.high - block.low).all() or not np.isfinite(block.deviation).all():
                    raise Exhausted("the flow has blown up, or its rounding errors have; lower until")
                left -= good * ticks
                if not left:
                    block.times[-1] = max(end, sample.time)
                yield block
                sample = block.sample(good)
            # The error of a chord goes with the square of the step.
            worst = excess[good] if good < len(excess) else excess[len(excess) // 2 :].max()
            halvings = math.ceil(0.5 * math.log2(min(max(worst, 2.0**-6), 2.0**8)))
            ticks = min(max(ticks >> halvings if halvings > 0 else ticks << -halvings, 1), longest)
            count = min(2 * count if good == count and not halvings else max(good, _FIRST_BLOCK), most)

    def last_block(self, sample: Sample, end: float) -> Block:
        """The block whose last sample lies at `end`."""
        for block in self.blocks(sample, end, between=False):
            last = block
        return last


class Block:
    """Equal steps. Each row lies between `low` and `high` at the samples, and within `deviation` of their chords."""

    def __init__(self, tube: Tube, first: Sample, step: float, count: int) -> None:
        self.tube, self.first, self.step, flow, star = tube, first, step, tube.flow, tube.star
        rows = first.rows[None]
        while len(rows) <= count:
            more = rows[: count + 1 - len(rows)]
            rows = np.concatenate([rows, more + _times(more, flow.change(step * len(rows)))])
        self.rows, self.times = rows, first.time + step * np.arange(count + 1)
        self.offsets, self.slopes = rows @ star.center, _times(rows, star.basis)
        self.middle, self.radius = self.offsets + self.slopes @ tube.middle, np.abs(self.slopes) @ tube.radius
        rates = _times(rows[:-1], flow.rates)
        derived = np.abs([rates, _times(_times(rates, flow.rates), flow.rates)])
        self.bend = chord_error(step, tube.of_states.over_steps(rows, derived, flow.envelope(step), step))
        # Inputs add the integral of |effects|, which the trapezoids and their `slacks` bound from above.
        self.effects = rows @ flow.push
        self.slacks = self.gains = np.zeros_like(self.bend)
        self.deviation = self.bend
        if flow.push.size:
            curvature = tube.of_inputs.over_steps(rows, derived, flow.envelope(step), step)
            self.slacks, sizes = 2.0 / 3.0 * step * chord_error(step, curvature), np.abs(self.effects).sum(axis=2)
            self.gains = 0.5 * step * (sizes[:-1] + sizes[1:]) + self.slacks
            self.deviation = self.bend + self.slacks + step / 8.0 * np.abs(np.diff(self.effects, axis=0)).sum(axis=2)
        self.spread = _running(first.spread, self.gains)
        sizes = np.abs(self.middle) + self.radius + self.spread
        self.scale = np.maximum.accumulate(np.maximum(sizes, first.scale))

    def excess(self, span: float, between: bool) -> np.ndarray:
        """The error of each step, as a multiple of what the tolerance allows."""
        tube, scale = self.tube, self.scale[1:]
        floor = tube.flow.rounding * (np.abs(self.rows[1:]) @ tube.magnitudes) + 1e-300
        error = self.deviation if between else self.deviation - self.bend if tube.flow.push.size else self.slacks
        lasting = self.slacks / (tube.tolerance * (self.gains + scale * (self.step / (span or 1.0))) + floor)
        return np.maximum(error / (tube.tolerance * scale + floor), lasting).max(axis=1, initial=0.0)

    def keep(self, count: int, span: float) -> None:
        """Drop all but the first steps, and bound their rounding."""
        tube, flow = self.tube, self.tube.flow
        self.times, self.count = self.times[: count + 1], count
        self.deviation, sizes = self.deviation[:count], np.abs(self.rows[: count + 1])
        terms = np.stack([sizes[:-1], 0.5 * self.step * (sizes[:-1] + sizes[1:])], axis=1)
        self.sums, elapsed = _running(self.first.sums, terms), float(self.times[-1])
        # A span that the steps share keeps the cache of exponentials small.
        shared = span * 2.0 ** math.floor(math.log2(elapsed / span) + 1e-9) if span else elapsed
        states = flow.growth(shared) @ (tube.magnitudes + elapsed * np.abs(flow.push).sum(axis=1))
        speeds = flow.absolute @ states
        self.noise = flow.rounding * ((self.sums[:, 0] + sizes) @ states + (self.sums[:, 1] + elapsed * sizes) @ speeds)
        reach = (self.radius + self.spread)[: count + 1] + self.noise
        self.low, self.high = self.middle[: count + 1] - reach, self.middle[: count + 1] + reach

    def least(self) -> np.ndarray:
        """For each step and row, a value that it is never below."""
        return np.minimum(self.low[:-1], self.low[1:]) - self.deviation

    def greatest(self) -> np.ndarray:
        return np.maximum(self.high[:-1], self.high[1:]) + self.deviation

    def sample(self, k: int) -> Sample:
        pushes, slack = self.first.pushes, self.first.slack
        if k and self.effects.size:
            weights = np.array([0.5, *[1.0] * (k - 1), 0.5]) * self.step
            pushes += (np.hstack(list(self.effects[: k + 1] * weights[:, None, None])),)
            slack = slack + self.slacks[:k].sum(axis=0)
        return Sample(float(self.times[k]), self.rows[k], pushes, self.spread[k], slack, self.sums[k], self.scale[k])

    def at(self, k: int) -> Star:
        """The values of the rows at a sample, as a star that starts with the coordinates of the one that flows."""
        sample, star = self.sample(k), Star.fresh(self.offsets[k], self.slopes[k], self.tube.star.predicate)
        return enlarged(star, sample.slack + self.noise[k], *sample.pushes)

    def during(self, k: int) -> Star:
        """The same for a whole step. The first new coordinate is the time within it."""
        sample, motion = self.sample(k + 1), 0.5 * (self.middle[k + 1] - self.middle[k])
        slopes = np.column_stack([0.5 * (self.slopes[k] + self.slopes[k + 1]), motion])
        predicate = self.tube.star.predicate.widened(slopes.shape[1])
        star = Star.fresh(0.5 * (self.offsets[k] + self.offsets[k + 1]), slopes, predicate)
        error = self.bend[k] + sample.slack + self.noise[k : k + 2].max(axis=0)
        return enlarged(star, error, self._turning(k), *sample.pushes)

    def looseness(self, k: int) -> np.ndarray:
        """By about how much `during` exceeds the states at any one time within the step."""
        return self.bend[k] + np.abs(self._turning(k)).sum(axis=1) + self.gains[k]

    def _turning(self, k: int) -> np.ndarray:
        """Generators for the products of the time with the star's coordinates."""
        return 0.5 * (self.slopes[k + 1] - self.slopes[k]) * self.tube.radius


def _times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix` as one product, where NumPy would make one for each sample."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:2], matrix.shape[1])


def _running(first: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return np.cumsum(np.concatenate([first[None], terms]), axis=0)
