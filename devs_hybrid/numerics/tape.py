"""The lowered form of an expression: a flat list of operations, each of which fills one row of numbers.

Operation `i` is `(code, a, b, c)` and writes row `i`; `a`, `b` and `c` are earlier rows unless said otherwise.
"""

import math

INPUT = 0  # the a-th variable
CONSTANT = 1  # the a-th constant
ADD = 2  # if the number c is 1, the sum counts as free of noise
MULTIPLY = 3
SCALE = 4  # a times b, where a does not change with time
DIVIDE = 5
POWER = 6  # a to the power b, where b does not change with time and a is not negative
EXP = 7
SIN = 8  # b is the row of the cosine, which comes next
COS = 9  # b is the row of the sine
LOG = 10  # for these three, and for ASINH and ERF, b is the row of the derivative with respect to a
ATAN = 11
ASIN = 12
SIGN = 13  # -1, 0 or 1, plus the number b, which is 0 unless the tape is folded; the only operation that jumps
TEST = 14  # 1 if the sign in row a is among the bits of the number b, else 0
SELECT = 15  # b if a is not 0, else c
COMBINE = 16  # only in folded tapes: the constants from the c-th on are a weight of a, one of b, and a term to add
ASINH = 17
ERF = 18
# The rest keep their value along a step. Whoever emits them adds the SIGN rows that end the step in time.
# A list among the constants is its length, at the c-th, and then its entries.
NEAREST = 19  # the whole number nearest to a
SEARCH = 20  # the index of the entry nearest to a in a rising list, other than the first and the last
FETCH = 21  # the a-th entry of a list

FLAT = 2  # marks a live row whose series is only its value, because it has no other or that overflows
NEGATIVE, ZERO, POSITIVE = 1, 2, 4  # the bits that TEST accepts

Operation = tuple[int, int, int, int]


def arity(code: int) -> int:
    """How many of a, b and c are earlier rows."""
    if code in (EXP, SIN) or is_held(code):
        return 1
    return 0 if code in (INPUT, CONSTANT) else 3 if code == SELECT else 2


def is_held(code: int) -> bool:
    """Whether a row is constant between kinks, although its argument is not."""
    return code == SIGN or code == TEST or code >= NEAREST


def held_value(code: int, u: float, constants: list[float], c: int) -> float:
    """That of a NEAREST, a SEARCH or a FETCH."""
    if not abs(u) < math.inf:
        return math.nan
    if code == NEAREST:
        return u + 0.5 - (u + 0.5) % 1.0
    if code == FETCH:
        return constants[c + 1 + int(min(max(u, 0.0), constants[c] - 1.0))]
    low, high = c + 2, c + int(constants[c]) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if constants[middle] <= u else (low, middle)
    return float((low if u - constants[low] <= constants[high] - u else high) - c - 1)


def safe_exp(value: float) -> float:
    return math.inf if value > 709.78 else math.exp(value)


def divide(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator != 0.0 else math.nan


def power(base: float, exponent: float) -> float:
    """A negative base counts as zero: the caller judges whether it is more than rounding error."""
    if base <= 0.0:
        return 0.0 if exponent > 0.0 else 1.0 if exponent == 0.0 else math.inf
    return math.inf if exponent * math.log(base) > 709.78 else math.pow(base, exponent)


def sign_bit(sign: float) -> int:
    return POSITIVE if sign > 0.0 else NEGATIVE if sign < 0.0 else ZERO
