"""Clocks and constants whose values are known exactly, so that conditions on them need no enclosure."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from ...expressions.linear import ONE, Cell, Form

Exact = dict[str, Fraction]


class Timing(NamedTuple):
    """A cell holds at most from `start` to `end` after an entry, and then where the `rest` of its atoms do."""

    start: Fraction
    end: Fraction
    rest: Cell


def value_of(form: Form, values: Mapping[str, Fraction]) -> Fraction | None:
    if not all(name == ONE or name in values for name in form):
        return None
    return sum((weight * values[name] if name != ONE else weight for name, weight in form.items()), Fraction(0))


def timing(cell: Cell, exact: Exact, rates: Mapping[str, Fraction], longest: Fraction) -> Timing | None:
    """None if the cell never holds in a stay that starts at the `exact` values and lasts at most `longest`."""
    start, end, rest = (Fraction(0), False), (longest, True), []  # open at the start; closed at the end
    for atom in cell:
        if (value := value_of(atom.form, exact)) is None or (longest and atom.form.keys() - rates.keys()):
            rest.append(atom)
        elif not (rate := sum(weight * rates[name] for name, weight in atom.form.items()) if longest else 0):
            if value > 0 or (value == 0 and atom.strict):
                return None
        elif rate > 0:
            end = min(end, (-value / rate, not atom.strict))
        else:
            start = max(start, (-value / rate, atom.strict))
    if start[0] > end[0] or (start[0] == end[0] and (start[1] or not end[1])):
        return None
    return Timing(start[0], end[0], tuple(rest))


def after(exact: Exact, rates: Mapping[str, Fraction], delay: Fraction | None) -> Exact:
    """What is still exact after a delay, which is None if it is not known exactly."""
    if delay == 0:
        return dict(exact)
    kept = [name for name in exact if name in rates and (delay or not rates[name])]
    return {name: exact[name] + rates[name] * (delay or 0) for name in kept}
