"""Working storage for the routines that the compiled kernel shares with the atomic models.

Those routines never return a new list: they fill what they are given, and get temporaries from here. The kernel
swaps these functions for arrays on the stack, so its steps allocate nothing.
"""

from typing import Any

MOST_COEFFICIENTS = 16

Table = Any  # rows of four numbers


def scratch(size: int) -> list[float]:
    """Zeros, at most `MOST_COEFFICIENTS` of them."""
    return [0.0] * size


def constant(value: float) -> list[float]:
    return [value]


def scratch_table() -> Table:
    """Room for twice `MOST_COEFFICIENTS` rows."""
    return []


def put(table: Table, index: int, a: float, b: float, c: float, d: float) -> None:
    """Write a row that exists, or the one after the last."""
    table[index : index + 1] = ((a, b, c, d),)
