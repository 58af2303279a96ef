"""Forecasts: when a Boolean combination of comparisons holds.

A forecast is a table in order of time. Each row is an instant, its uncertainty, whether the condition holds at it,
and whether it holds from then to the next row. Before the first row the condition is false.
"""

import math
from collections.abc import Sequence

from .buffers import Table, put
from .clock import RESOLUTION, TINY, shortest_step
from .polynomial import Polynomial
from .tape import sign_bit

# A condition is a postfix program. COMPARE pushes whether a formula has one of some signs. SOON makes a condition
# hold also at each instant right after which it holds.
COMPARE, AND, OR, NOT, SOON, TRUE = range(6)
Instruction = tuple[int, int, int, int]
Forecast = Sequence[tuple[float, float, float, float]]

UNKNOWN = 2  # the sign of a formula that has no value
MOST_RETRIES = 18  # looks in a row at which such a formula may leave a condition undecided, as it does at a pole
MOST_UNCERTAINTY = 1e-7  # instants further apart than this share of the time are never taken for one
MOST_AHEAD = 8  # rows of a forecast about the future; the level-crossing model looks again before those run out
MOST_PAST = 2  # rows about the past, on which the supervisor may not have acted yet
_LONGEST_WAIT = 1e-9  # of a supervisor for its turn, as a share of the time


def comparison_tolerance(series: Polynomial, noise: float) -> float:
    """How far the series of a nonlinear comparison may be off where it is near zero."""
    return max(noise / 4.0, 1e-14 * abs(series[0]), TINY)


def truth(program: Sequence[Instruction], at: list[int], after: list[int], stack: list[int]) -> tuple[int, int]:
    """Whether a condition surely holds, and whether it may, given the signs of its formulas, of which some may be
    `UNKNOWN`. In each, bit 0 is about an instant, and bit 1 about the time right after it."""
    top = -1
    for line in range(len(program)):
        code, index, accepted, _ = program[line]
        if code == COMPARE:
            top += 1
            sure = (1 if sign_bit(at[index]) & accepted else 0) | (2 if sign_bit(after[index]) & accepted else 0)
            stack[top] = 12 if at[index] == UNKNOWN else 5 * sure
        elif code == TRUE:
            top += 1
            stack[top] = 15
        elif code == NOT:
            stack[top] = ((stack[top] >> 2) | (stack[top] & 3) << 2) ^ 15
        elif code == SOON:
            stack[top] |= (stack[top] >> 1) & 5
        else:
            top -= 1
            stack[top] = stack[top] & stack[top + 1] if code == AND else stack[top] | stack[top + 1]
    return stack[0] & 3, stack[0] >> 2


def _sort(table: Table, count: int) -> None:
    for last in range(1, count):
        a, b, c, d = table[last]
        place = last
        while place > 0 and table[place - 1][0] > a:
            e, f, g, h = table[place - 1]
            put(table, place, e, f, g, h)
            place -= 1
        put(table, place, a, b, c, d)


def _keep_past(forecast: Table, size: int, origin: float) -> int:
    past = 0
    while past < size and forecast[past][0] < origin * (1.0 - RESOLUTION / 2.0):
        past += 1
    for index in range(MOST_PAST if past > MOST_PAST else 0):
        a, b, c, d = forecast[past - MOST_PAST + index]
        put(forecast, index, a, b, c, d)
    return min(past, MOST_PAST)


def revise(
    forecast: Table,
    size: int,
    program: Sequence[Instruction],
    origin: float,
    uncertainty: float,
    span: float,
    zeros: Table,
    count: int,
    signs: list[list[int]],
) -> tuple[int, bool, float, int]:
    """Rewrite a forecast from `origin` on, for `span`, from the `count` zeros of its formulas that `scan_signs` found.

    The rows of `signs` are the formulas' signs at the origin, those right after it, and two of working storage.
    Zeros within each other's uncertainty are one instant. Returns the new size, whether anything changed, when to look
    again if the rows ran out or an `UNKNOWN` comes to matter, and the bits of the truth that it hides at the origin.
    """
    at, after, stack, seen = signs[0], signs[1], signs[2], signs[3]
    _sort(zeros, count)
    old, size = size, _keep_past(forecast, size, origin)
    changed, instants, limit = False, 1, size + MOST_AHEAD
    instant, uncertainty = origin, min(uncertainty, MOST_UNCERTAINTY * origin) + RESOLUTION * origin
    for index in range(len(seen)):
        seen[index] = 0
    for index in range(count + 1):
        offset, spread, label, sign = math.inf, 0.0, 0.0, 0.0
        if index < count and zeros[index][0] <= span:
            offset, spread, label, sign = zeros[index]
        time, formula = origin + offset, int(label)
        spread = min(spread, MOST_UNCERTAINTY * time) + RESOLUTION * time
        apart = RESOLUTION * time if instants == 1 or seen[formula] == instants else uncertainty + spread
        if time == math.inf or time - instant > apart:
            bits, possible = truth(program, at, after, stack)
            holds, goes_on = float(bits & 1), float(bits >> 1)
            if not holds == goes_on == (forecast[size - 1][3] if size else 0.0):
                if size == limit:
                    return size, True, 0.5 * (forecast[size - 1][0] + instant), 0
                changed = changed or size >= old or instant != origin or forecast[size][0] != instant
                changed = changed or forecast[size][2] != holds or forecast[size][3] != goes_on
                put(forecast, size, instant, uncertainty, holds, goes_on)
                size += 1
            if bits != possible:
                return size, changed or size != old, instant, bits ^ possible if instants == 1 else 0
            if time == math.inf:
                break
            instant, uncertainty, instants = time, spread, instants + 1
            for other in range(len(at)):
                at[other] = after[other]
        elif spread < uncertainty and instants > 1:
            instant, uncertainty = time, spread
        at[formula], after[formula], seen[formula] = 0, int(sign), instants
    return size, changed or size != old, math.inf, 0


def retry_time(time: float, retries: int) -> float:
    """When to look again at an undecided condition. All the retries together take a billionth of the time."""
    return time + shortest_step(time) * (1 << retries) / 4.0


def is_before(time: float, uncertainty: float, later: float, later_uncertainty: float) -> bool:
    """Whether two instants can be told apart, and are in this order."""
    return time + uncertainty + later_uncertainty < later


def holds_at(forecast: Table, time: float, uncertainty: float) -> bool:
    holds = False
    for index in range(len(forecast)):
        instant, spread, at, after = forecast[index]
        if abs(instant - time) <= spread + uncertainty:
            if at:
                return True
            holds = False
        elif instant < time:
            holds = after != 0.0
    return holds


def first_holding(forecast: Table, entered: float, ignore_entry: bool) -> tuple[float, float]:
    """The first instant at which, or right after which, a condition holds, and its uncertainty.

    With `ignore_entry`, holding only at the instant `entered` does not count.
    """
    for index in range(len(forecast)):
        time, uncertainty, at, after = forecast[index]
        if after or (at and not (ignore_entry and time - entered <= 2.0 * uncertainty)):
            return time, uncertainty
    return math.inf, 0.0


def held_before(forecast: Table, has_held: bool, entered: float, time: float) -> bool:
    """Whether a condition held right before `time`. It `has_held` or not before its forecast began, at `entered`."""
    spread = forecast[0][1] if len(forecast) else 0.0
    holds = has_held and not is_before(entered, spread, time, spread + RESOLUTION * time)
    for index in range(len(forecast)):
        if is_before(forecast[index][0], forecast[index][1], time, RESOLUTION * time):
            holds = forecast[index][3] != 0.0
    return holds


def first_rise(forecast: Table, has_held: bool, entered: float, now: float, rest: Table) -> tuple[float, float]:
    """The next instant at which a condition turns true while the `rest` of a guard holds, and its uncertainty."""
    for index in range(len(forecast)):
        time, uncertainty, at, after = forecast[index]
        held = forecast[index - 1][3] != 0.0 if index else has_held and time - entered <= 2.0 * uncertainty
        is_ahead = time >= now * (1.0 - _LONGEST_WAIT)
        if is_ahead and not held and at + after > 0.0 and holds_at(rest, time, uncertainty):
            return time, uncertainty
    return math.inf, 0.0


def first_enabled(
    forecast: Table, entered: float, repeats: bool, end: float, end_uncertainty: float
) -> tuple[float, float]:
    """When an edge may first be taken, in a stay whose invariant lasts until `end`; infinity if never.

    If it `repeats` an edge just taken or leads straight back, and the flow disables it at once, it is passed over
    as long as the invariant lets time pass.
    """
    time, uncertainty = first_holding(forecast, entered, False)
    if repeats and is_before(time, uncertainty, end, end_uncertainty):
        time, uncertainty = first_holding(forecast, entered, True)
    return (math.inf, 0.0) if is_before(end, end_uncertainty, time, uncertainty) else (time, uncertainty)


def random_moment(forecast: Table, opens: float, end: float, now: float, delay: float, share: float) -> float:
    """A moment in the time for which an edge is enabled: `share` of the way if the end of that is in sight, and else
    after an exponential wait with mean `delay`. A window that a reset has closed by `now` gives way to the next."""
    for index in range(len(forecast)):
        time, uncertainty, at, after = forecast[index]
        if opens == math.inf and (at or after) and time <= end + 2.0 * uncertainty:
            opens = time
        if time >= opens and not after:
            if at or time > now + uncertainty:
                end = min(end, time)
                break
            opens = math.inf
    if opens == math.inf:
        return opens
    if end == math.inf:
        return max(opens - delay * math.log1p(-share), now)
    start = min(max(opens, now), end)
    return max(opens, start + share * (end - start))
