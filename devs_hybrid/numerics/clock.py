"""How finely time is told apart. Every tolerance is relative, so that models may run at any time scale."""

import math

EPSILON = 2.0**-52
RESOLUTION = 2.0**-48  # times closer than this share of their size are one instant
END_TOLERANCE = 1e-12  # a switch this close to the horizon is at it: rounding adds up over many periods
TINY = 1e-150  # stands in for an error bound of 0
SMALLEST_TICK = 2.0**-100  # stands in for the spacing of floats around time 0
_SHORTEST_STEP = 2.0**-84  # the series of anything much faster overflows


def tick(time: float) -> float:
    """The smallest delay that moves the clock. Waiting for it lets all zero-time rounds at `time` finish."""
    return max(math.ulp(time), SMALLEST_TICK)


def shortest_step(time: float) -> float:
    return max(2.0 * RESOLUTION * time, _SHORTEST_STEP)
