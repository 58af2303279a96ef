"""Expanding a tape along its inputs, and finding for how long the resulting series can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .clock import EPSILON, TINY, shortest_step
from .polynomial import Polynomial, enclosure, leading_term, nth_root, tail
from .remainder import bound_errors, bound_polynomial_errors
from .signs import leaving, sign_within
from .tape import CONSTANT, COS, EXP, FLAT, INPUT, SELECT, SIGN, Operation, is_held
from .taylor import first_coefficients, has_no_series, next_coefficients

DEGREE = 12  # the highest of any series
EARLY = 0.9  # a series that runs out is renewed after this share of its reach, so that guards always see ahead
FIRST_GUESS = 1.0  # of how long a series lasts, when nothing else limits it
BROKEN, SLIDING = -1, -2  # what `expand` returns when it fails


class Workspace(NamedTuple):
    """A tape, and for each of its operations the storage that expanding it takes."""

    operations: Sequence[Operation]
    constants: list[float]
    result: int
    rows: Any  # polynomials; tuples if it is `cubic`
    noises: list[float]
    ties: list[int]  # the sign taken where the argument of a SIGN is within its noise; elsewhere, 1 for an overflow
    live: list[int]  # whether the result depends on the row, given the branches taken
    chosen: list[int]  # the live SIGN rows, and at the end the live rows whose higher coefficients are computed
    counts: list[int]  # where those start, and how many SIGN rows there are
    bounds: list[list[float]]
    cubic: bool  # whether `cubic.expand_cubic` fills it, which leaves out `ties` and `live`
    flows: Sequence[int]  # in the tape of a group: for each of the first inputs, the row of its flow
    watched: Sequence[int]  # and further rows that are needed


def series_size(tape_degree: int, input_size: int, degree: int) -> tuple[int, bool]:
    """How many coefficients to compute to get `degree` of them, and whether those are all that there are.

    A polynomial of polynomials is computed whole when that takes few more, since it then needs no remainder.
    """
    whole = tape_degree * (input_size - 1)
    if whole <= min(2 * degree, DEGREE):
        return max(whole + 1, input_size), True
    return max(degree + 1, input_size), False


def feed_back(series: Polynomial, weight: float, offsets: Polynomial) -> None:
    """Complete the series of an affine flow that reads its own variable, which is its integral less `offsets`."""
    for k in range(1, len(offsets)):
        series[k] += weight * (series[k - 1] / k - offsets[k])


def expand(work: Workspace, fed: int, offsets: Polynomial) -> int:
    """Fill in the rows, given those of the inputs and zeros elsewhere. Returns a number that tells apart the branches
    taken, or else why it failed.

    Unless `fed` is -1, the tape is the flow of that input, whose coefficients from 1 to `len(offsets) - 1` become
    those of the integral of the result, less `offsets`. In the tape of a group, each state becomes that of its flow.
    """
    operations, rows = work.operations, work.rows
    # On a kink, try the branches until one agrees with the side to which it makes the argument move.
    tries, settled = 12 + len(operations) // 2, False
    while True:
        first_coefficients(operations, rows, work.constants, work.noises, work.ties)
        branch = _choose_rows(work)
        if (branch == BROKEN or _is_infinite(work)) and not settled and _clear_ties(work):
            settled = True  # the branch ahead has no value yet, so the one of this very instant shields it
        elif branch == BROKEN:
            return BROKEN
        else:
            active = work.chosen[work.counts[0] :]
            for k in range(1, len(rows[0])):
                if fed >= 0 and k < len(offsets):
                    rows[fed][k] = rows[work.result][k - 1] / k - offsets[k]
                for i in range(len(work.flows)):
                    rows[i][k] = rows[work.flows[i]][k - 1] / k
                next_coefficients(operations, rows, k, active, work.constants)
            if not _flatten_an_overflow(work):
                tries -= 1
                if settled or not _mend_a_tie(work, tries < 4):
                    return branch
                if tries == 0 and jump_uncertainty(work) >= 0.0:
                    return SLIDING
                settled = tries == 0  # where the branches meet, either will do
            for i in active:
                for k in range(1, len(rows[i])):
                    rows[i][k] = 0.0
        for i in range(len(operations)):
            work.live[i] = 0


def _is_infinite(work: Workspace) -> bool:
    total = work.rows[work.result][0]
    for row in work.flows:
        total += work.rows[row][0]
    return not abs(total) < math.inf


def _clear_ties(work: Workspace) -> bool:
    """Returns whether any was broken."""
    found = False
    for i in range(len(work.operations)):
        if work.operations[i][0] == SIGN:
            found, work.ties[i] = found or work.ties[i] != 0, 0
    return found


def _flatten_an_overflow(work: Workspace) -> bool:
    """Mark the first row whose series overflowed, as it does very near a singularity, and tell whether one did."""
    rows, active, total = work.rows, work.chosen[work.counts[0] :], 0.0
    for i in active:
        total += rows[i][len(rows[i]) - 1]
    for k in range(1, 0 if abs(total) < math.inf else len(rows[0])):
        for i in active:
            if not abs(rows[i][k]) < math.inf:
                work.ties[i] = 1
                return True
    return False


def jump_uncertainty(work: Workspace) -> float:
    """If a result jumps at a kink that the last expansion is on, the uncertainty of that kink's time; else -1."""
    rows, noises, lows, highs, found = work.rows, work.noises, work.bounds[1], work.bounds[2], -1.0
    for position in range(work.counts[1]):
        i = work.chosen[position]
        a, tie, jumps = work.operations[i][1], work.ties[i], False
        if sign_within(rows[a][0], noises[a]) == 0:
            _break_tie(work, i, 1)
            for row in range(len(rows)):
                lows[row], highs[row] = rows[row][0] - 2.0 * noises[row], rows[row][0] + 2.0 * noises[row]
            _break_tie(work, i, -1)
            for index in range(max(len(work.flows), 1)):
                row = work.flows[index] if len(work.flows) else work.result
                jumps = jumps or max(lows[row] - rows[row][0], rows[row][0] - highs[row]) > 2.0 * noises[row]
            _break_tie(work, i, tie)
            soonest = math.inf  # at a tangent it is a higher term that leads out of the noise
            for k in range(1, len(rows[a])):
                if rows[a][k] != 0.0:
                    soonest = min(soonest, nth_root(noises[a] / abs(rows[a][k]), k))
            if jumps:
                found = max(found, soonest if soonest < math.inf else 0.0)
    return found


def _break_tie(work: Workspace, row: int, side: int) -> None:
    work.ties[row] = side
    first_coefficients(work.operations, work.rows, work.constants, work.noises, work.ties)


def with_sign(branch: int, row: int, side: int) -> int:
    """Enter the value of one SIGN row in the number that tells branches apart. Their order does not matter."""
    return branch + (side + 3) * ((row + 1) * (row + 1) * 2654435761 & 0xFFFFFFF)


def _choose_rows(work: Workspace) -> int:
    """Mark the rows on which the result depends, from the last back, and list those that need further work."""
    operations, rows, live, chosen = work.operations, work.rows, work.live, work.chosen
    first_active, signs, branch = len(operations), 0, 0
    live[work.result] = 1
    for i in work.flows:
        live[i] = 1
    for i in work.watched:
        live[i] = 1
    for i in range(len(operations) - 1, -1, -1):
        code, a, b, c = operations[i]
        value = rows[i][0]
        if live[i] and math.isnan(value):
            return BROKEN
        if code == INPUT or code == CONSTANT or not (live[i] or (code == COS and live[b])):
            continue
        live[a] = live[i] = 1
        if code == SIGN:
            chosen[signs], signs, branch = i, signs + 1, with_sign(branch, i, int(value))
        elif not is_held(code):
            live[a if code == EXP else c if code == SELECT and rows[a][0] == 0.0 else b] = 1
            if work.ties[i] or has_no_series(code, rows[a][0], work.noises[a]):
                live[i] = FLAT
            elif abs(value) < math.inf:
                first_active -= 1
                chosen[first_active] = i
    work.counts[0], work.counts[1] = first_active, signs
    return branch


def _mend_a_tie(work: Workspace, may_rest: bool) -> bool:
    """Mend the first tie that was broken the wrong way, and tell whether there was one.

    With `may_rest`, any branch will do that keeps the argument on the kink.
    """
    for position in range(work.counts[1] - 1, -1, -1):
        i = work.chosen[position]
        a = work.operations[i][1]
        if sign_within(work.rows[a][0], work.noises[a]) == 0:
            side = leaving(work.rows[a], 0, math.inf, work.noises[a])[1]
            if side != work.ties[i] and not (may_rest and side == 0):
                work.ties[i] = side
                return True
    return False


def partial_derivative(work: Workspace, inputs: int, index: int) -> float:
    """Of the result by one input, after an `expand` whose series have a second term."""
    rows, saved = work.rows, work.bounds[0]
    for i in range(len(rows)):
        saved[i] = rows[i][1]
    for i in range(inputs):
        rows[i][1] = 1.0 if i == index else 0.0
    next_coefficients(work.operations, rows, 1, work.chosen[work.counts[0] :], work.constants)
    derivative = rows[work.result][1]
    for i in range(len(rows)):
        rows[i][1] = saved[i]
    return derivative


def remainder(work: Workspace, whole: bool, span: float) -> tuple[float, float, bool]:
    """The span, cut at the first kink; a bound on the error of the series over it; and whether kinks are certain."""
    operations, rows, noises = work.operations, work.rows, work.noises
    for position in range(work.counts[1]):
        i = work.chosen[position]
        _, a, b, _ = operations[i]
        span = min(span, leaving(rows[a], int(rows[i][0]) - b, span, noises[a])[0])
    if whole:
        return span, 0.0, True
    if work.cubic:
        bound_polynomial_errors(operations, work.constants, rows, span, work.bounds[0])
    else:
        bound_errors(operations, work.constants, rows, noises, work.live, span, work.bounds)
    errors, certain = work.bounds[0], True
    for position in range(work.counts[1]):
        a = operations[work.chosen[position]][1]
        low, high = enclosure(rows[a], span)
        located = errors[a] <= noises[a] + 1e5 * EPSILON * (high - low)
        certain = certain and (located or min(-low, high) + errors[a] < 0.0)
    return span, errors[work.result], certain


def reach(
    work: Workspace,
    series: Polynomial,
    whole: bool,
    time: float,
    span: float,
    guess: float,
    kept: int,
    tolerance: float,
    relative: float,
    memory: float,
    clearance: float,
) -> tuple[float, bool]:
    """How much of `span` the first `kept` coefficients are good for, and whether a kink ends that time.

    They are good while their error is within `tolerance` plus the share `relative` of how far they move, or while the
    value surely stays more than `clearance` from zero. For a flow it is the integral that counts, over at most the
    `memory` of its variable; for anything else `memory` is 0. An endless span is tried from `guess`. NaN means that the
    value stops being finite.
    """
    dropped = tail(series, kept, 1.0) > 0.0
    if whole and not dropped and work.counts[1] == 0:
        return span, False
    extra = 1 if memory > 0.0 else 0
    if dropped and span == math.inf and series[kept] != 0.0 and tolerance > TINY:
        span = 0.9 * nth_root(tolerance * (1 + extra * kept) / abs(series[kept]), kept + extra)
        if span > memory > 0.0:
            span = 0.9 * nth_root(tolerance / (memory * abs(series[kept])), kept)
    shortest = shortest_step(time)
    span = max(shortest, span if span < math.inf or (whole and not dropped) else guess)
    while True:
        cut, error, certain = remainder(work, whole, span)
        left_out = tail(series, kept, cut) if dropped else 0.0
        excess = error + left_out
        if memory > 0.0 and excess > 0.0:
            excess = min((error + left_out / (1 + kept)) * cut, excess * memory)
        moved = leading_term(series, 1 - extra, cut) * (cut if extra else 1.0) if relative * excess > 0.0 else 0.0
        error, excess = error + left_out, excess / (tolerance + relative * moved)
        if clearance < math.inf and not excess <= 1.0:
            low, high = enclosure(series, cut)
            excess = 0.0 if min(-low, high) + error + clearance < 0.0 else excess
        if (certain and excess <= 1.0) or (cut <= shortest and error < math.inf):
            return max(cut, shortest), cut < span
        if cut <= shortest:
            return math.nan, False
        # The bound is loose over a span far too long, so no single try shortens it much.
        shrink = 0.9 / nth_root(excess, kept + extra) if 1.0 < excess < math.inf else 0.0
        span = max(shortest, cut * max(shrink, 0.25))


def next_guess(time: float, span: float) -> float:
    """How far to try next, after a series lasted for `span`. It keeps in proportion to the time that has passed."""
    return min(16.0 * span, max(16.0 * time, FIRST_GUESS))


def renewal(time: float, until: float, span: float, at_kink: bool, quantized: bool) -> tuple[float, float]:
    """When to renew an output that is good for `span`, if its inputs last to `until`; and how far guards may use it."""
    if not span < until - time:
        return math.inf, until
    return time + (span if at_kink or quantized else EARLY * span), math.inf if quantized else time + span
