"""The lowered form of an expression: a flat list of operations, each of which fills one row of numbers.

Operation `i` is `(code, a, b, c)` and writes row `i`; `a`, `b` and `c` are earlier rows unless said otherwise.
"""

import math

INPUT = 0  # the a-th variable
CONSTANT = 1  # the a-th constant
ADD = 2
MULTIPLY = 3
SCALE = 4  # a times b, where a does not change with time
DIVIDE = 5
POWER = 6  # a to the power b, where b does not change with time and a is not negative
EXP = 7
SIN = 8  # b is the row of the cosine, which comes next
COS = 9  # b is the row of the sine
LOG = 10  # for these three, b is the row of the derivative with respect to a
ATAN = 11
ASIN = 12
SIGN = 13  # -1, 0 or 1, plus the number b, which is 0 unless the tape is folded; the only operation that jumps
TEST = 14  # 1 if the sign in row a is among the bits of the number b, else 0
SELECT = 15  # b if a is not 0, else c
COMBINE = 16  # only in folded tapes: the constants from the c-th on are a weight of a, one of b, and a term to add

FLAT = 2  # marks a live row whose series is only its value, because it has no other or that overflows
NEGATIVE, ZERO, POSITIVE = 1, 2, 4  # the bits that TEST accepts

Operation = tuple[int, int, int, int]


def arity(code: int) -> int:
    """How many of a, b and c are earlier rows."""
    return 0 if code in (INPUT, CONSTANT) else 1 if code in (EXP, SIN, SIGN, TEST) else 3 if code == SELECT else 2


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
