"""The arithmetic of a quantized integrator."""

import math

from .buffers import scratch
from .clock import END_TOLERANCE
from .polynomial import Polynomial, nth_root, quadratic_roots, root_between, shift, travel, value_at

CLASSIC_ORDER = 3  # up to here the methods are those of the textbook
# Under LIQSS, x starts on one side of q and may pass it only a little, or it would overshoot an equilibrium for ever.
_CENTRE = 2.0 / 3.0
_CAPTURE = 1.5  # the quanta within which q goes straight to an equilibrium
_DEVIATION_AT_REST = (
    0.75  # in quanta; at an equilibrium x moves only when an input does, which readers should soon hear
)
_OVERSTAY = 2.0  # how many times its closing time a step of LIQSS2 may last near an equilibrium
KEPT, MOVED, FAR = range(3)  # what became of the offsets; a far equilibrium of a nonlinear flow is worth a second fit
_LOOK_AHEAD = 1.0 / 16.0
_AT_A_POLE = 1e-11  # a pole that is this share of the time ahead is as good as reached


def quantum_at(value: float, tolerance: float, fixed: float) -> float:
    """The `fixed` quantum, or if that is 0 one relative to the value."""
    return fixed if fixed > 0.0 else tolerance * max(1.0, abs(value))


def error_band(value: float, quantum: float, order: int) -> float:
    """The integration error within which a value counts as lying on a border.

    The classic methods claim none, so that crossings are located exactly on their polygons and parabolas.
    """
    return 0.0 if order <= CLASSIC_ORDER else min(32.0 * quantum, 1e-9 * max(1.0, abs(value)))


def relative_band(tolerance: float, peak: float, size: float) -> float:
    """The same for a variable whose quantum shrinks with it. It still has errors from when it was at its `peak`."""
    return min(32.0 * tolerance * peak, 1e-9 * size)


def time_to_pole(x: Polynomial) -> float:
    """When x becomes infinite, if its first terms are those of a power or a logarithm that does; else infinity."""
    if len(x) < 4 or x[1] == 0.0 or x[2] == 0.0:
        return math.inf
    # If the slope is (T - t)^-b, the ratios of its coefficients are b / T and (b + 1) / 2T.
    first, second = 2.0 * x[2] / x[1], 1.5 * x[3] / x[2]
    rate = 2.0 * second - first
    return 1.0 / rate if first > 0.99 * rate > 0.0 else math.inf


def is_at_a_pole(x: Polynomial, step: float, time: float) -> bool:
    return step < _AT_A_POLE * time and time_to_pole(x) < _AT_A_POLE * time


def race_end(time: float, until: float) -> float:
    """Until when a variable that is at a pole runs on, waiting for a reset."""
    return min(time * (1.0 + 1e3 * _AT_A_POLE), until * (1.0 - 2.0 * END_TOLERANCE))


def valid_until(since: float, due: float) -> float:
    """Guards may look a little past the end of a step, so that even its last sliver shows them the direction."""
    return due + (due - since) * _LOOK_AHEAD


def integrate(series: Polynomial, value: float, x: Polynomial) -> None:
    """Fill x with the start of the integral of a series."""
    x[0] = value
    for k in range(1, len(x)):
        x[k] = series[k - 1] / k if k <= len(series) else 0.0


def time_to_deviate(x: Polynomial, q: Polynomial, centre: float, limit: float) -> float:
    """When `x - q` is first `limit` from `centre`. Above degree 3 the answer may be early, which is safe and cheap."""
    gap, degree, lowest = scratch(max(len(x), len(q), CLASSIC_ORDER + 1)), 0, -1
    for k in range(max(len(x), len(q))):
        gap[k] = (x[k] if k < len(x) else 0.0) - (q[k] if k < len(q) else 0.0) - (0.0 if k else centre)
        if gap[k] != 0.0:
            degree, lowest = k, k if lowest < 0 else lowest
    room = limit - abs(gap[0])
    if room <= 0.0:
        return 0.0
    if degree <= 2 or (degree == 3 and abs(gap[3]) < 1e-100 * abs(gap[2])):  # its turning point would overflow
        return _parabola_exit(gap[0], gap[1], gap[2], limit)
    if degree == lowest:
        return nth_root(limit / abs(gap[degree]), degree)
    if degree == 3:
        return _cubic_exit(gap[0], gap[1], gap[2], gap[3], limit)
    return _time_to_travel(gap[: degree + 1], room)


def _parabola_exit(c: float, b: float, a: float, limit: float) -> float:
    """When c + b s + a s^2, which starts inside, first reaches `limit` or its negative."""
    if a == 0.0:
        return (math.copysign(limit, b) - c) / b if b != 0.0 else math.inf
    side = math.copysign(1.0, a)
    c, b, a = side * c, side * b, side * a
    dip = b * b - 4.0 * a * (limit + c)
    if b < 0.0 <= dip:
        return 2.0 * (limit + c) / (math.sqrt(dip) - b)
    spread = math.sqrt(b * b + 4.0 * a * (limit - c))
    return (spread - b) / (2.0 * a) if b < 0.0 else 2.0 * (limit - c) / (spread + b) if spread > 0.0 else math.inf


def _cubic_exit(d: float, c: float, b: float, a: float, limit: float) -> float:
    """The same for d + c s + b s^2 + a s^3."""
    side, gap, left = math.copysign(1.0, a), scratch(4), 0.0
    gap[0], gap[1], gap[2], gap[3] = side * d, side * c, side * b, side * a
    if gap[1] < 0.0 or gap[2] < 0.0:
        first, second = quadratic_roots(gap[1], 2.0 * gap[2], 3.0 * gap[3])
        for corner in (first, second) if first < math.inf else (-gap[2] / (3.0 * gap[3]), math.inf):
            if 0.0 < corner < math.inf:
                value = value_at(gap, corner)
                if abs(value) > limit:
                    gap[0] -= math.copysign(limit, value)
                    return root_between(gap, left, corner)
                left = corner
        shift(gap, left)
    return left + _rise_time(max(gap[1], 0.0), max(gap[2], 0.0), gap[3], limit - gap[0])


def _rise_time(c: float, b: float, a: float, height: float) -> float:
    """When c s + b s^2 + a s^3 reaches `height`, where no number is negative. Halley's method, from above."""
    if not height > 0.0:
        return 0.0
    spread = c + math.sqrt(c * c + 4.0 * b * height)
    s = 2.0 * height / spread if spread > 0.0 else math.inf
    if not a * s * s * s < 8.0 * height:
        s = nth_root(height / a, 3)
    for _ in range(8 if 0.0 < s < math.inf else 0):
        # In units of s and of the height, nothing overflows.
        scale = s / height
        first, second, third = c * scale, b * s * scale, a * s * s * scale
        excess, slope = first + second + third - 1.0, first + 2.0 * second + 3.0 * third
        share = excess * slope / (slope * slope - excess * (second + 3.0 * third))
        s -= s * share
        if abs(share) < 1e-5:
            break
    return s


def _time_to_travel(p: Polynomial, distance: float) -> float:
    """A time by which p has surely moved less than `distance`, and nearly the longest that its sizes show."""
    span = math.inf
    for k in range(1, len(p)):
        if p[k] != 0.0:
            span = min(span, nth_root(distance / abs(p[k]), k))
    while span < math.inf and travel(p, span) > distance:
        span *= 0.92
    return span


def refit_offsets(top: float, gain: float, quantum: float, offsets: Polynomial) -> tuple[int, float, float, float]:
    """Improve the polynomial `x - q` with which a linearly implicit method, of order `len(offsets)`, starts a step.

    With the present `offsets`, x has the coefficient `top` at that order, and its flow has the derivative `gain` by
    its own variable. If a small constant offset puts the state in equilibrium with q, that is the one.
    Otherwise q starts a quantum away, and the offset is `quantum * (1 - t / T)^order` for the T that fits the
    linearised flow. Offsets that are nearly those stay, which saves expanding the flow again.

    Returns how they changed, the centre about which `x - q` may vary and by how much, and the longest step.
    """
    order, decay = len(offsets), max(-gain, 0.0)
    damping, factorial, effect = 1.0, 1.0, 0.0
    for j in range(order):
        effect = (effect + factorial * offsets[j]) * gain
        damping, factorial = damping * decay, factorial * (j + 1)
    natural = top * factorial + effect  # the derivative of that order without any offset
    natural = -natural if order % 2 else natural
    if abs(natural) <= _CAPTURE * damping * quantum:
        old = offsets[0]
        for k in range(order):
            offsets[k] = natural / damping if k == 0 and natural != 0.0 else 0.0
        change = FAR if abs(offsets[0] - old) > 0.25 * quantum else MOVED
        return change, _CENTRE * offsets[0], _DEVIATION_AT_REST * quantum, math.inf
    rate, start = _closing_rate(abs(natural) / quantum, decay, order), math.copysign(quantum, natural)
    changed = not 0.95 < offsets[0] / start <= 1.0
    if order > 1 and not changed:
        changed = not 0.95 < -offsets[1] / (offsets[0] * order * rate) < 1.05
    if changed:
        for k in range(order):
            offsets[k] = -offsets[k - 1] * rate * (order - k + 1) / k if k else 0.98 * start
    # A parabola only touches q and turns back, so near an equilibrium the step must end soon after.
    lasts = _OVERSTAY / rate if order == 2 and decay > 0.25 * rate else math.inf
    return MOVED if changed else KEPT, _CENTRE * offsets[0], (2.0 - _CENTRE) * quantum, lasts


def _closing_rate(pull: float, decay: float, order: int) -> float:
    """The r = 1 / T at which `pull` is the sum over j of `order! / (order - j)! * decay^(order - j) * r^j`."""
    if order == 1:
        return pull - decay
    if order == 2:
        return 0.5 * (math.sqrt(2.0 * pull - decay * decay) - decay)
    fit = scratch(4)
    fit[0], fit[1], fit[2], fit[3] = decay * decay * decay - pull, 3.0 * decay * decay, 6.0 * decay, 6.0
    return root_between(fit, 0.0, nth_root(pull, 3))


def limit_slope(x: Polynomial, offsets: Polynomial, before: float, elapsed: float, decay: float) -> bool:
    """Under LIQSS2, hold the slope of q to twice its mean since q was `before`, and tell whether that changed it.

    Each overshoot of a sloping q otherwise starts one in its readers, and a ripple of a few quanta never dies.
    A variable that does not damp itself within a step is left alone, as the limit would only cost it accuracy.
    """
    if len(offsets) != 2 or not elapsed * decay > 0.5:
        return False
    slope, moved = x[1] - offsets[1], x[0] - offsets[0] - before
    if slope * moved >= 0.0 and abs(slope) * elapsed <= 2.0 * abs(moved):
        return False
    offsets[1] = x[1] - (2.0 * moved / elapsed if slope * moved > 0.0 else 0.0)
    return True
