"""Functions that jump, the remaining smooth ones, and tables."""

import math
import pickle

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import RegularGridInterpolator
from small_models import assert_same, flowing, guarded, run, times

import devs_hybrid as dh
from devs_hybrid.expressions.enclosure import enclose
from devs_hybrid.expressions.parser import parse
from devs_hybrid.expressions.symbolic import show, symbol
from devs_hybrid.numerics.intervals.interval import Interval

pytestmark = pytest.mark.xdist_group("compiled")
SMOOTH = {
    "asinh(3*u - 2)": lambda u: math.asinh(3 * u - 2),
    "acosh(u + 1.5)": lambda u: math.acosh(u + 1.5),
    "atanh(u/3 - 0.2)": lambda u: math.atanh(u / 3 - 0.2),
    "erf(4*u - 3)": lambda u: math.erf(4 * u - 3),
    "hypot(u - 1, 0.3)": lambda u: math.hypot(u - 1, 0.3),
}


@pytest.mark.parametrize("method, error", [(None, 1e-6), ("qss2", 1e-3), ("liqss3", 1e-3), ("dqss", 1e-2)])
@pytest.mark.parametrize(
    "flow, value",
    [
        ("floor(time)", 10),
        ("floor(-time)", -15),
        ("ceil(time)", 15),
        ("round(time)", 12.5),
        ("time % 0.7", 1.72),
        ("mod(-time, 2)", 5.5),
        ("floor(time^2)", sum(5 - math.sqrt(k) for k in range(1, 25))),
        ("floor(floor(2*time)/3)", 6),
    ],
)
def test_jumps_are_located(flow, value, method, error):
    result = run(flowing({"x": 0}, {"x": flow}), 5, method=method, tol=method and 1e-4)
    assert result["x"](5) == approx(value, rel=error)


@pytest.mark.parametrize("text", SMOOTH)
def test_smooth_functions(text):
    result = assert_same(flowing({"x": 0, "u": 0}, {"x": text, "u": 1}), 2)
    assert result["x"](2) == approx(quad(SMOOTH[text], 0, 2)[0], rel=1e-5)
    box = enclose(parse(text, "test"), {symbol("u"): Interval(0.25, 1.5)})
    assert all(box.low <= SMOOTH[text](u) <= box.high for u in np.linspace(0.25, 1.5, 9))


@pytest.mark.parametrize(
    "text, value",
    [("2*7 % 4*3", 6), ("-1 % 3", 2), ("1 % -3", -2), ("floor(0.3/0.1)", 3), ("round(-2.5)", -2), ("ceil(pi)", 4)],
)
def test_constants_are_exact(text, value):
    assert run(flowing({"x": text}, {}), 0)["x"](0) == value


def test_they_print_as_they_are_read():
    x, text = sympy.Symbol("x"), "ceil(x) + floor(x) + mod(x, 2)"
    assert show(parse(sympy.floor(x) + sympy.ceiling(x) + sympy.Mod(x, 2), "test")) == text
    assert parse(text, "test") == parse(show(parse(text, "test")), "test")


@pytest.mark.parametrize(
    "start, flow, guard, time",
    [
        (0.5, "x", "floor(x) >= 7", math.log(14)),
        (0.3, "1", "x % 2 == 0", 1.7),
        (2, "-1", "floor(x) == 2", 0),
        (0, "2 - 2*time", "floor(x) == 1", 1),  # it only touches 1
        (0, "1", "(1 if floor(x) > 2 else 0) + round(x) > 3", 3),
    ],
)
def test_guards(start, flow, guard, time):
    assert times(assert_same(guarded({"x": start}, {"x": flow}, guard), 5)) == approx([time], abs=1e-5)


def test_a_floor_slides():
    result = assert_same(flowing({"x": 0}, {"x": "2.5 - floor(x)"}), 9)
    assert result["x"](9) == approx(3) and result.sliding[0].start == approx(1 / 2.5 + 1 / 1.5 + 2)


@pytest.mark.parametrize("method", [None, "qss3"])
def test_a_table_finer_than_the_quantum_misses_no_point(method):
    xs = np.linspace(1, 1.001, 300)
    ys = np.random.default_rng(0).uniform(0, 1, 300)
    ys[217] = 2
    model = guarded({"x": 0.9}, {"x": "x"}, "f(x) > 1.5", tables={"f": (xs, ys)})
    (time,) = times(assert_same(model, 1, method=method, tol=1e-3))
    assert time == approx(math.log(xs[217] / 0.9), abs=2e-4)


def test_the_largest_table():
    xs = np.linspace(0, 1000, 100_000)
    result = run(flowing({"x": 0}, {"x": "f(time + 700)"}, tables={"f": (xs, np.sin(xs))}), 1)
    assert result["x"](1) == approx(math.cos(700) - math.cos(701), abs=1e-5)


def test_a_table_of_two_inputs():
    rng = np.random.default_rng(1)
    xs, ys, zs = np.array([-0.8, -0.1, 0, 0.7]), np.array([-0.5, 0.3, 0.9]), rng.normal(size=(4, 3))
    model = flowing({}, {}, outputs={"z": "f(sin(3*time), cos(time))"}, tables={"f": (xs, ys, zs)})
    grid = np.linspace(0, 6, 200)
    points = np.c_[np.sin(3 * grid).clip(-0.8, 0.7), np.cos(grid).clip(-0.5, 0.9)]
    assert assert_same(model, 6)["z"](grid) == approx(RegularGridInterpolator((xs, ys), zs)(points), abs=1e-9)


@pytest.mark.parametrize("speed, until", [(1, 40), (1e5, 6)])
def test_in_a_group(speed, until):
    xs, ys = [-2, -0.5, 0, 1, 3], [-3, -0.2, 0, 2, 3]
    flow = {"x": "v", "v": "-y - 0.01*asinh(v) + 0.1*floor(time/2 % 2)", "y": f"{speed}*(f(x) - y + 0.9*v)"}
    result = assert_same(flowing({"x": 2, "v": 0, "y": 0}, flow, tables={"f": (xs, ys)}), until, method=None)
    result = run(result.model, until, kernel=None)

    def rates(t, s, push):
        return s[1], -s[2] - 0.01 * math.asinh(s[1]) + push, speed * (np.interp(s[0], xs, ys) - s[2] + 0.9 * s[1])

    state = [2, 0, 0]
    for k in range(until // 2):
        state = solve_ivp(rates, (0, 2), state, "LSODA", args=(0.1 * (k % 2),), rtol=1e-10, atol=1e-12).y[:, -1]
    assert result["x"](until) == approx(state[0], abs=1e-4)
    assert bool(result.groups[0].implicit_steps) == (speed > 1)


def test_a_table_in_an_algebraic_loop():
    xs, ys = [0, 0.5, 0.7, 1, 2], [0, 0.01, 0.2, 2, 20]
    model = flowing({}, {}, outputs={"i": "f(time - i)"}, tables={"f": (xs, ys)})
    grid = np.linspace(0, 6, 50)
    assert assert_same(model, 6)["i"](grid) == approx(np.interp(grid, np.add(xs, ys), ys), abs=1e-8)


def test_a_table_survives_pickling_and_linearizes():
    model = flowing({"x": 0.5}, {"x": "f(x) + x % 3 + f(9)"}, tables={"f": ([0, 1, 2], [0, 2, 5])})
    model = pickle.loads(pickle.dumps(model))
    assert [dh.linearize(model, at={"x": x}).A.item() for x in (0.5, 1.5, 2.5)] == [3, 4, 1]
    for x in 1, 3:
        with pytest.raises(dh.ModelError, match="kink or a jump"):
            dh.linearize(model, at={"x": x})


def test_an_invariant_with_a_table_picks_the_start():
    model = flowing({"x": (0, 4)}, {}, "f(x) <= 1 and floor(x) < 1", tables={"f": ([0, 4], [0, 8])})
    assert run(model, 1).status in ("finished", "blocked")


@pytest.mark.parametrize(
    "tables, flow, message",
    [
        ({"f": [1, 2, 3, 4]}, "f(x)", r"expected \(points, values\)"),
        ({"f": ([0, 0], [1, 2])}, "f(x)", "from 0 to 0 at index 1"),
        ({"f": ([0], [1])}, "f(x)", "two or more"),
        ({"f": ([0, 1], [1, 2, 3])}, "f(x)", "2 points and 3 values"),
        ({"f": ([0, 1], [1, math.nan])}, "f(x)", "finite numbers"),
        ({"f": ([0, 1], [0, 1], [[1, 2], [3]])}, "f(x, x)", "rows of one length"),
        ({"f": (range(100_001), range(100_001))}, "f(x)", "limited to 100,000"),
        ({"sin": ([0, 1], [1, 2])}, "x", "name of a function"),
        ({"f": ([0, 1], [1, 2])}, "f(x, x)", "f takes 1 argument"),
        ({"rate": ([0, 1], [1, 2])}, "rat(x)", "did you mean 'rate'"),
        ({}, "1 % 0", "not a finite"),
        ({}, "acosh(0)", "not a finite"),
    ],
)
def test_bad_input(tables, flow, message):
    with pytest.raises(dh.ModelError, match=message):
        flowing({"x": 0}, {"x": flow}, tables=tables)
