"""The random functions of the QSS Solver's package `math`."""

from __future__ import annotations

import math
from collections.abc import Callable

from ...errors import ModelError
from .library import BUILT_IN, known
from .terms import Term, combine, literal, minus

Uniform = Callable[[], Term]  # gives a new number between 0 and 1 at each call


def scrambled(count: Term, key: float) -> Term:
    """The number that an event draws as its `count`th. Each `key` in [0, 1) gives another sequence.

    It is a formula rather than a generator, so that the model suits every kernel and export. A million times a sine
    is spread evenly over the angles, and atan(tan(...)) keeps what is left of those after each half turn.
    """
    angle = combine(count, "*", literal(1 + key))
    rest = _of("atan", _of("tan", combine(literal(1e6), "*", _of("sin", angle))))
    return combine(literal(0.5), "+", combine(rest, "/", literal(math.pi)))


def _of(function: str, argument: Term) -> Term:
    return BUILT_IN[function][0](argument)


def _rand(draw: Uniform, high: Term) -> Term:
    return combine(high, "*", draw())


def _uniform(draw: Uniform, low: Term, high: Term) -> Term:
    return combine(low, "+", _rand(draw, combine(high, "-", low)))


def _exponential(draw: Uniform, mean: Term) -> Term:
    return minus(combine(mean, "*", _of("log", draw())))


def _normal(draw: Uniform, deviation: Term) -> Term:
    """By the method of Box and Muller."""
    radius = _of("sqrt", _exponential(draw, literal(2)))
    return combine(combine(deviation, "*", radius), "*", _of("cos", _rand(draw, literal(2 * math.pi))))


def _rand_int(draw: Uniform, high: Term, excluded: Term) -> Term:
    """A whole number from 0 to below `high`, other than `excluded`."""
    count, skipped = math.ceil(known(high, "the bound of rand_int")), known(excluded, "what rand_int leaves out")
    skips = skipped.is_integer() and 0 <= skipped < count
    if count - skips < 1:
        raise ModelError("rand_int has no number to choose; raise its bound")
    found = math.floor(known(draw(), "a value that is rounded") * (count - skips))
    return literal(found + (skips and found >= skipped))


# Each with its number of arguments.
RANDOM: dict[str, tuple[Callable[..., Term], int]] = {
    "rand": (_rand, 1),
    "random": (_rand, 1),
    "uniform": (_uniform, 2),
    "exponential": (_exponential, 1),
    "normal": (_normal, 1),
    "rand_int": (_rand_int, 2),
}
