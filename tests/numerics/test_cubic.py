"""The numerics of the methods up to order 3, against NumPy's polynomials."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from devs_hybrid.expressions.binding import Binder
from devs_hybrid.expressions.parser import parse
from devs_hybrid.expressions.symbolic import symbol
from devs_hybrid.numerics.formula import CubicFlow
from devs_hybrid.numerics.quantization import time_to_deviate
from devs_hybrid.numerics.segment import Segment

SEEDS = st.integers(0, 2**32 - 1)
FLOWS = [
    "5 - x - 100*(max(y - 1, 0)^2 - max(y - x - 1, 0)^2)",
    "20*(y - x) - 9*x*(x - 0.5)*(x - 1)",
    "x^5*y - abs(x*y - 0.3)",
    "min(max(x*x - y, -1), 1)*y",
    "(x*y if y > 0.2 else x^3) + sign(x)",
    "max(x, y, 0.1)^2",
]


def flow(text, quick=True):
    return Binder({}).formula(parse(text, "test"), "test", low_flow=quick)


@settings(max_examples=300)
@given(SEEDS, st.integers(1, 3))
def test_the_time_to_deviate_is_the_first_exit(seed, degree):
    rng = np.random.default_rng(seed)
    scale, limit = 10.0 ** rng.uniform(-9, 9), 10.0 ** rng.uniform(-9, 3)
    shape = rng.normal(size=degree + 1) * 10.0 ** rng.choice([0, 0, 1, -3, -12], degree + 1)
    shape[0] = rng.uniform(-1, 1)
    shape[rng.integers(degree)] *= rng.integers(2)
    found = time_to_deviate((limit * shape / scale ** np.arange(degree + 1)).tolist(), [0.0], 0.0, limit) / scale
    gap = Polynomial(shape)
    assert abs(gap(found)) == pytest.approx(1, abs=1e-9)
    turns = [root.real for root in gap.deriv().roots() if 0 < root.real < found]
    assert np.abs(gap(np.array([0.0, *turns]))).max() <= 1


@pytest.mark.parametrize("gap", [[0, 0, -1, 1e-320], [0, 1, 1e-320], [0, 1, 1e-320, 1e-320], [0, -1, 0, 1e-300]])
def test_vanishing_terms_do_not_hide_an_exit(gap):
    assert time_to_deviate(list(map(float, gap)), [0.0], 0.0, 1.0) == pytest.approx(1)


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 3), st.booleans())
@pytest.mark.parametrize("text", FLOWS)
def test_the_quick_expansion_is_the_general_one(text, seed, order, fed):
    rng = np.random.default_rng(seed)
    x, y, offsets = (2 * rng.normal(size=(3, order))).tolist()
    signals = {"x": Segment(1.0, x[:1] if fed else x), "y": Segment(0.5, y)}
    quick, general = flow(text), flow(text, quick=False)
    quick.own = general.own = "x"
    found, expected = ([0.0] * (order + 1) for _ in range(2))
    for formula, integral in (quick, found), (general, expected):
        if fed:
            formula.solve(signals, 1.0, x[0], 0.0, offsets, integral)
        else:
            formula.integrate(signals, 1.0, x[0], integral)
    assert quick.work.cubic and not general.work.cubic
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert quick.branch == general.branch
    assert not fed or quick.gain() == pytest.approx(general.gain(), rel=1e-9, abs=1e-9)


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 3), st.sampled_from([0.3, 50.0, math.inf]))
@pytest.mark.parametrize("text", FLOWS)
def test_the_series_is_good_for_as_long_as_it_says(text, seed, order, span):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(2, max(order, 2))).tolist()
    quick, tolerance = flow(text), 10.0 ** rng.uniform(-6, 0)
    series = Polynomial(quick.expand({"x": Segment(0.0, x), "y": Segment(0.0, y)}, 0.0, order)[:order])
    step, _ = quick.flow_reach(0.0, span, order, tolerance, 0.0, 0.0)
    exact = sympy.lambdify([symbol("x"), symbol("y")], parse(text, "test"), "math")
    grid = np.linspace(0, min(step, 1e3), 50)[:-1]
    assert step > 0
    assert max(abs(exact(Polynomial(x)(t), Polynomial(y)(t)) - series(t)) for t in grid) <= tolerance * (1 + 1e-6)


@pytest.mark.parametrize("slope, expected", [(1.0, 1.0), (-1.0, 0.0)])
def test_on_a_kink_the_side_is_that_to_which_the_argument_moves(slope, expected):
    quick = flow("max(x - 0.3, 0)")
    assert [*quick.expand({"x": Segment(0.0, [0.1 + 0.2, slope])}, 0.0, 2), 0.0][1] == expected


@pytest.mark.parametrize("text", ["sin(x)", "1/x", "abs(x) if y > 0 else 0"])
def test_other_flows_are_left_to_the_general_expansion(text):
    assert not isinstance(flow(text), CubicFlow)
