import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from devs_hybrid.expressions.enclosure import enclose, enclose_number
from devs_hybrid.expressions.scope import Scope
from devs_hybrid.expressions.symbolic import symbol
from devs_hybrid.numerics.intervals import functions as elementary
from devs_hybrid.numerics.intervals.interval import Interval

x, y = symbol("x"), symbol("y")
finite = st.floats(allow_nan=False, allow_infinity=False)


def ends(interval):
    return float(interval.low), float(interval.high)


def holds(interval, value):
    low, high = ends(interval)
    return low <= value <= high


@given(finite, finite, finite, finite)
def test_arithmetic_holds_the_exact_result_at_every_corner(a, b, c, d):
    left, right = Interval(min(a, b), max(a, b)), Interval(min(c, d), max(c, d))
    for p in map(Fraction, (a, b)):
        assert holds(left**3, p**3) and holds(left**4, p**4)
        for q in map(Fraction, (c, d)):
            assert holds(left + right, p + q) and holds(left - right, p - q) and holds(left * right, p * q)
            assert not (left / right).defined if right.contains(0.0) else holds(left / right, p / q)


def test_exact_results_stay_exact_and_others_are_one_float_wide():
    assert ends((Interval(1.5, 2) * 4 - 0.25) / 2) == (2.875, 3.875)
    assert ends(Interval(4, 9).sqrt()) == (2, 3)
    assert ends(Interval(1) / 3) == (1 / 3, math.nextafter(1 / 3, 1))
    assert ends(Interval(0) * Interval(-math.inf, math.inf)) == (0, 0)
    assert holds(Interval(1, math.inf) / Interval(1, math.inf), 1e300)
    assert ends(enclose_number(sympy.Rational(1, 10))) == (math.nextafter(0.1, 0), 0.1)


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "atan", "asin"])
def test_functions_hold_the_values_of_mpmath(name):
    random = np.random.default_rng(1)
    centres = random.uniform(-1, 1, 300) * 10.0 ** random.integers(-9, 1 if name == "asin" else 4, 300)
    others = centres * random.choice([1, 0.999, 0.3, 1e-3], 300)
    low, high = np.sort(abs(np.array([centres, others])) if name == "log" else [centres, others], axis=0)
    result = getattr(elementary, name)(Interval(low, high))
    with mpmath.workdps(40):
        for i in range(300):
            for point in np.linspace(low[i], high[i], 7):
                assert holds(result[i], getattr(mpmath, name)(mpmath.mpf(point)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2", (0, 4)),
        ("x^3", (-1, 8)),
        ("abs(x)", (0, 2)),
        ("max(x, y)", (1, 4)),
        ("min(x, y)", (-1, 2)),
        ("sign(x)", (-1, 1)),
        ("sqrt(y)", (1, 2)),
        ("1/y if y > 0 else log(x)", (0.25, 1)),
    ],
)
def test_tight_ranges(text, expected):
    assert ends(enclose(Scope({"x", "y"}).number(text, "test"), {x: Interval(-1, 2), y: Interval(1, 4)})) == expected


def test_conditions_have_three_values():
    found = enclose((x >= 1) & (y < 5), {x: Interval([1, 0, -1], [2, 1, 0.5]), y: 3.0})
    assert (found.low.tolist(), found.high.tolist()) == ([1, 0, 0], [1, 1, 0])


@pytest.mark.parametrize("expression", [sympy.sqrt(x), sympy.log(x), 1 / x, sympy.asin(x), sympy.sin(x**-0.25)])
def test_leaving_the_domain_is_undefined_unless_partial(expression):
    box = {x: Interval(-1, 4), y: 0.0}
    assert not enclose(expression * y, box).defined
    assert holds(enclose(expression, box, partial=True), float(expression.subs(x, 0.5)))
