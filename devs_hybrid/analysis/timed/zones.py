"""Zones of clock values, as difference-bound matrices.

`zone[i * size + j]` bounds clock i minus clock j, where clock 0 is always zero. The bound `<= c` is stored as
`2 * c + 1` and `< c` as `2 * c`, so that tighter is smaller. Zones are kept closed: every bound is the tightest.
"""

from __future__ import annotations

from collections.abc import Sequence
from operator import le

Zone = list[int]
Constraint = tuple[int, int, int]  # i, j and the bound on clock i minus clock j
INFINITE = 1 << 240
ZERO = 1  # `<= 0`
UNUSED = -1  # as the largest constant of a clock: nothing compares it


def constraint(clock: int, relation: str, limit: int) -> Constraint:
    weak = "=" in relation
    return (clock, 0, 2 * limit + weak) if "<" in relation else (0, clock, -2 * limit + weak)


def includes(zone: Zone, other: Zone) -> bool:
    return all(map(le, other, zone))


class Zones:
    """The operations on zones of some number of clocks. They change the zone that they are given."""

    def __init__(self, clocks: int) -> None:
        self.size = clocks + 1
        self.rows = range(0, self.size**2, self.size)

    def origin(self) -> Zone:
        return [ZERO] * self.size**2

    def admits(self, zone: Zone, constraints: Sequence[Constraint]) -> bool:
        """False only if one of the constraints leaves nothing."""
        return all(zone[j * self.size + i] + bound >= ZERO for i, j, bound in constraints)

    def constrain(self, zone: Zone, constraints: Sequence[Constraint]) -> bool:
        """False if nothing is left."""
        size = self.size
        for i, j, bound in constraints:
            if bound >= zone[i * size + j]:
                continue
            back = zone[j * size + i]
            if back + bound - ((back | bound) & 1) < ZERO:
                return False
            onward = zone[j * size : j * size + size]
            for row in self.rows:
                lead = zone[row + i]
                if lead != INFINITE and (lead := lead + bound - ((lead | bound) & 1)) < zone[row + j]:
                    _shorten(zone, row, lead, onward)
        return True

    def reset(self, zone: Zone, clock: int, value: int) -> None:
        size, shift = self.size, 2 * value
        zone[clock * size : clock * size + size] = [bound + shift for bound in zone[:size]]
        zone[clock::size] = [bound if bound == INFINITE else bound - shift for bound in zone[::size]]
        zone[clock * size + clock] = ZERO

    def delay(self, zone: Zone) -> None:
        zone[self.size :: self.size] = [INFINITE] * (self.size - 1)

    def extrapolate(self, zone: Zone, limits: Sequence[tuple[int, int, int]]) -> None:
        """Forget what no later test can tell apart: Extra+ of Behrmann, Bouyer, Larsen and Pelánek.

        `limits` holds clocks, each with the largest constants that it is still compared with from below and above.
        """
        size, before = self.size, zone.copy()
        for clock, lower, upper in limits:
            least, row = -(before[clock] >> 1), clock * size
            for other in range(size):
                if other != clock:
                    if least > lower or zone[row + other] > 2 * lower + 1:
                        zone[row + other] = INFINITE
                    if least > upper:
                        zone[other * size + clock] = INFINITE if other else min(-2 * upper, ZERO)
        if zone != before:
            for middle, start in enumerate(self.rows):
                onward = zone[start : start + size]
                for row in self.rows:
                    if row != start and zone[row + middle] != INFINITE:
                        _shorten(zone, row, zone[row + middle], onward)


def _shorten(zone: Zone, row: int, lead: int, onward: list[int]) -> None:
    """Tighten a row by the paths that take `lead` and then one of `onward`."""
    for bound in onward:
        if bound != INFINITE and (total := lead + bound - ((lead | bound) & 1)) < zone[row]:
            zone[row] = total
        row += 1
