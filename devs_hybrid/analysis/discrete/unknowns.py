"""Stand-ins for the numbers that a user's code gets but that cannot be listed: times, and values from a plant.

They record the sums and comparisons made with them, and refuse every other use.
"""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from ...devs.agenda import SHORT

TICKS = 10**30 * math.lcm(*range(1, 31))  # in a unit of time; every constant is a whole number of them
LARGEST = 1e24
VAGUE = "\u2026"  # how a stand-in reads in the name of a phase
CLOCK, SINCE, VALUE, TEXT = "clock", "since", "value", "text"
SETTLE = -1  # the key, in the memo of a deep copy, of a function that replaces each stand-in
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_HOLDS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


class Subject(NamedTuple):
    """A member's `CLOCK`, the time `SINCE` its last transition, a plant's `VALUE`, or whether that is a `TEXT`."""

    kind: str
    key: Any = None


class Test(NamedTuple):
    subject: Subject
    relation: str
    limit: Fraction


class Oracle(Protocol):
    is_naming: bool
    due: dict[int, Fraction]  # the deadlines that end in this round, by member

    def ask(self, test: Test, is_rounded: bool) -> bool: ...
    def deadline(self, member: int) -> Fraction | None: ...
    def adds_exactly(self, member: int, limit: Fraction) -> bool: ...
    def refuse(self, what: str) -> Any: ...
    def may_catch(self) -> bool: ...


@lru_cache(maxsize=4096)
def rational(value: Any) -> Fraction:
    """The number that a float stands for: 0.1 + 0.2 is 3/10, and 1/3 a third."""
    if isinstance(value, numbers.Rational):
        return Fraction(round(Fraction(int(value.numerator), int(value.denominator)) * TICKS), TICKS)
    value = float(value)
    for simple in (Fraction(f"{value:.12g}"), Fraction(value).limit_denominator(1000)):
        if abs(simple - value) <= 1e-14 * abs(value) and not TICKS % simple.denominator:
            return simple
    return Fraction(round(Fraction(repr(value)) * TICKS), TICKS)


class Unknown:
    """A number that is not followed. It may be kept and computed with, as a statistic is, but must decide nothing."""

    __slots__ = ("oracle", "origin")
    __array_ufunc__ = None

    def __init__(self, oracle: Oracle, origin: str) -> None:
        self.oracle, self.origin = oracle, origin

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Code that asks `isinstance(elapsed, float)` must go the way that it goes in a run."""
        return float

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return memo[SETTLE](self) if SETTLE in memo else self

    def __copy__(self) -> Unknown:
        return self

    def lost(self, *_: Any) -> Unknown:
        return Unknown(self.oracle, self.origin)

    def compare(self, relation: str, other: Any) -> bool:
        return bool(self._decides())

    def _decides(self, *_: Any, **__: Any) -> Any:
        return self.oracle.refuse(f"depends on {self.origin}")

    def _as_text(self, *_: Any) -> str:
        return VAGUE if self.oracle.is_naming else self.oracle.refuse(f"makes text of {self.origin}")

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, numbers.Real) and self.compare(">=", other) and self.compare("<=", other)

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __bool__(self) -> bool:
        return self != 0

    def __lt__(self, other: Any) -> bool:
        return self.compare("<", other)

    def __le__(self, other: Any) -> bool:
        return self.compare("<=", other)

    def __gt__(self, other: Any) -> bool:
        return self.compare(">", other)

    def __ge__(self, other: Any) -> bool:
        return self.compare(">=", other)

    def __add__(self, other: Any) -> Any:
        return other if is_infinite(other) else self.lost()

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def __mul__(self, other: Any) -> Any:
        return self.lost()

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def __truediv__(self, other: Any) -> Any:
        return self._may_raise() if is_unknown(other) else self * (1 / rational(other))

    def _may_raise(self, *_: Any) -> Any:
        """A stand-in never raises, so a handler for a division by zero would never be followed."""
        return self._decides() if self.oracle.may_catch() else self.lost()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self._decides()

    __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __pow__ = __rpow__ = _may_raise
    __abs__ = __round__ = lost
    __float__ = __int__ = __index__ = __hash__ = __floor__ = __ceil__ = __trunc__ = __getitem__ = _decides
    __str__ = __repr__ = __format__ = _as_text


class Linear(Unknown):
    """`constant + now * x + then * p`, where x is the `subject` now and p what it was at the last transition.

    So `elapsed` is x - p, a time advance that runs on is `deadline - p`, and their difference is free of p.
    If it `is_rounded`, a run computes it in floating point, and may fall on either side of a border.
    """

    __slots__ = ("subject", "constant", "now", "then", "is_rounded")

    def __init__(self, oracle: Oracle, origin: str, subject: Subject, *terms: Any, is_rounded: bool = False) -> None:
        super().__init__(oracle, origin)
        self.subject, (self.constant, self.now, self.then), self.is_rounded = subject, terms, is_rounded

    def like(self, constant: Fraction, now: Fraction, then: Fraction) -> Any:
        if not (now or then):
            return float(constant)
        return Linear(self.oracle, self.origin, self.subject, constant, now, then, is_rounded=True)

    def lost(self, *_: Any) -> Unknown:
        return Unknown(self.oracle, f"{self.origin}, other than through sums and comparisons with constants")

    def __add__(self, other: Any) -> Any:
        if type(other) is Linear and other.subject == self.subject:
            return self.like(self.constant + other.constant, self.now + other.now, self.then + other.then)
        if is_unknown(other) or is_infinite(other):
            return super().__add__(other)
        return self.like(self.constant + self._number(other), self.now, self.then)

    def __mul__(self, other: Any) -> Any:
        if is_unknown(other) or is_infinite(other):
            return self.lost()
        factor = self._number(other)
        return self.like(factor * self.constant, factor * self.now, factor * self.then)

    def __abs__(self, *_: Any) -> Any:
        return self if self >= 0 else -self

    def __eq__(self, other: Any) -> bool:
        if isinstance(other, str) and self.subject == Subject(VALUE, "any"):
            return self.oracle.ask(Test(Subject(TEXT, other), ">=", Fraction(1)), False)
        return super().__eq__(other)

    __hash__ = Unknown._decides

    def compare(self, relation: str, other: Any) -> bool:
        if is_infinite(other):
            return bool(_HOLDS[relation](0, other))
        gap = self - other
        if type(gap) is not Linear:
            return bool(_HOLDS[relation](gap, 0))
        slope, subject = gap.now or gap.then, self.subject
        relation, limit = relation if slope > 0 else _MIRRORED[relation], rational(-gap.constant / slope)
        if gap.now and gap.then == -gap.now:
            subject = Subject(SINCE, subject.key)
        elif gap.then:
            # All that is known of p is that it lies before the deadline.
            deadline = self.oracle.deadline(subject.key)
            if not gap.now and (limit < 0 or (deadline is not None and limit >= deadline)):
                return ("<" in relation) == (limit >= 0)
            if not gap.now and (due := self.oracle.due.get(subject.key)) is not None:  # so x - p is `due - p`
                # A run has the time advance itself here, which earlier differences have rounded.
                is_rounded = self.like(self.constant, self.now, self.then)._may_round(other, gap.constant, due - limit)
                return self.oracle.ask(Test(Subject(SINCE, subject.key), _MIRRORED[relation], due - limit), is_rounded)
            return bool(
                self.oracle.refuse(f"compares {self.origin} at an earlier input, which no clock shows any more")
            )
        return self.oracle.ask(Test(subject, relation, limit), self._may_round(other, gap.constant, limit))

    def _may_round(self, other: Any, *constants: Fraction) -> bool:
        """Whether a run could fall on either side, where the comparison is a tie in exact arithmetic."""
        is_plain = not (self.is_rounded or is_unknown(other))
        is_exact = all(map(is_binary, (self.constant, *constants)))
        is_exact = is_exact and (is_unknown(other) or Fraction(float(other)) == rational(other))
        if self.subject.kind != CLOCK:
            return not (is_plain or is_exact)
        if is_plain and float(f"{float(other):.{SHORT}g}") == other:
            return False
        return not (is_exact and self.oracle.adds_exactly(self.subject.key, constants[-1]))

    def _number(self, other: Any) -> Fraction:
        if not issubclass(type(other), numbers.Real):
            raise TypeError(f"unsupported operand types: 'float' and {type(other).__name__!r}")
        return rational(other) if abs(other) < LARGEST else self._decides()


def is_binary(number: Fraction) -> bool:
    """Whether sums of such numbers are exact in floating point."""
    return (number * 2**20).denominator == 1


def is_unknown(value: Any) -> bool:
    return type(value) in (Unknown, Linear)


def is_infinite(value: Any) -> bool:
    return not is_unknown(value) and isinstance(value, float) and math.isinf(value)


Settle = Callable[[Unknown], Any]
