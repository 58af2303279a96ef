"""Hyst's look-up tables: `lut([x, y], reshape([values], rows, columns), [points of x], [points of y])`.

A table is linear between its points and beyond its ends, and its first index runs fastest.
"""

from __future__ import annotations

import itertools
import math
import re
from fractions import Fraction

import numpy as np

from ...errors import ModelError, quoted
from ...expressions.parser import MAX_LENGTH, parse

MAX_ENTRIES = 2000
MAX_INPUTS = 3

_LIST = r"\[([^\[\]]*)\]"
_TABLE = re.compile(rf"\blut ?\( ?{_LIST} ?, ?(?:{_LIST}|reshape ?\( ?{_LIST}([0-9, ]*)\))((?: ?, ?\[[^\[\]]*\])+) ?\)")


def without_tables(text: str, where: str) -> str:
    """Write each table as a sum of ramps, whose kinks the simulator locates."""
    return _TABLE.sub(lambda match: _ramps(match, where), " ".join(text.split())) if "lut" in text else text


def _numbers(text: str, where: str) -> list[Fraction]:
    if text.count(",") >= MAX_ENTRIES:
        raise ModelError(f"{where}: a lut is limited to {MAX_ENTRIES:,} entries")
    numbers = [parse(word, f"{where}, lut") for word in text.split(",")]
    if not all(number.is_Rational for number in numbers):
        raise ModelError(f"{where}: a lut holds plain numbers, unlike {quoted(text)}")
    return [Fraction(number.p, number.q) for number in numbers]


def _ramps(match: re.Match[str], where: str) -> str:
    inputs, values = match[1].split(","), _numbers(match[2] or match[3] or "", where)
    axes = [_numbers(points, where) for points in re.findall(_LIST, match[5])]
    shape = [len(axis) for axis in axes]
    declared = _numbers(match[4].strip(", "), where) if match[4] else [len(values)]
    rising = all(len(axis) > 1 and all(a < b for a, b in itertools.pairwise(axis)) for axis in axes)
    if not (
        rising and len(inputs) == len(axes) <= MAX_INPUTS and declared == shape and len(values) == math.prod(shape)
    ):
        raise ModelError(
            f"{where}: {quoted(match[0])} needs up to {MAX_INPUTS} inputs, two or more rising points for each, "
            "and a value for each combination of points"
        )
    if len(values) * len(match[1]) > MAX_LENGTH:
        raise ModelError(f"{where}: written out, a lut is limited to {MAX_LENGTH:,} characters")
    weights, factors = np.array(values, dtype=object).reshape(shape, order="F"), []
    for name, axis in zip(inputs, axes, strict=True):
        # Along this axis: the first value, the first slope, and the change of slope at each inner point.
        along = np.moveaxis(weights, 0, -1)
        slopes = np.diff(along) / np.diff(np.array(axis, dtype=object))
        weights = np.concatenate([along[..., :1], slopes[..., :1], np.diff(slopes)], axis=-1)
        factors.append(["1", f"(({name}) - {axis[0]})", *(f"max(0, ({name}) - {point})" for point in axis[1:-1])])
    terms = zip(weights.flat, itertools.product(*factors), strict=True)
    return f"({' + '.join('*'.join([f'({weight})', *product]) for weight, product in terms if weight) or 0})"
