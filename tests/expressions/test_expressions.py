"""The parser, and the lowered form of what it reads."""

import math

import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import devs_hybrid as dh
from devs_hybrid.expressions.binding import Binder
from devs_hybrid.expressions.parser import parse
from devs_hybrid.expressions.symbolic import exact, show, substitute, symbol
from devs_hybrid.numerics.formula import Breakdown
from devs_hybrid.numerics.polynomial import crossings, value_at
from devs_hybrid.numerics.segment import Segment

AT = {symbol("x"): exact(2), symbol("y"): exact(-3)}


@pytest.mark.parametrize(
    "text, expected",
    [
        ("-x^2", -4),
        ("2^3^2", 512),
        ("x**-1", 0.5),
        ("3 * -x", -6),
        ("1/x/y", -1 / 6),
        ("x - y - 1", 4),
        (".5e1 + 1.", 6),
        ("abs(y) + sign(y) + min(x, y, 0) + max(x, y)", 1),
        ("1 if x < y else 2 if y < 0 else 3", 2),
        ("x > 0 ? y : 0", -3),
        ("ln(exp(x)) + log10(100) + pow(x, 3) + sqrt(8*x)", 16),
    ],
)
def test_numbers(text, expected):
    assert float(substitute(parse(text, "test"), AT)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("y < 0 < x <= 2", True),
        ("y < 0 < x < 2", False),
        ("x > 0 or x < 0 and y > 0", True),
        ("x > 0 & y > 0 | x == 2", True),
        ("x > 0 && y > 0 || x != 2", False),
        ("not x > 0 or !(y > 0)", True),
        ("0.1 + 0.2 == 0.3", True),
    ],
)
def test_conditions(text, expected):
    assert bool(substitute(parse(text, "test", condition=True), AT)) is expected


@pytest.mark.parametrize(
    "text, words",
    [
        ("2x", "expected an operator but found 'x' at column 2"),
        ("(x + 1", r"expected '\)' but found the end"),
        ("", "found the end"),
        ("x = 1", "should be '=='"),
        ("sine(x)", r"unknown function 'sine' \(did you mean 'sin'\?\)"),
        ("sin(x, y)", "takes 1 argument"),
        ("x > 1", "a condition stands where a number is needed"),
        ("1/0", "division by zero"),
        ("sqrt(-1)", "not a finite real"),
        ("9^9^9", "too large"),
        ("exp(exp(exp(exp(9))))", "not a finite real"),
        ("1e999", "outside the range"),
        ("(" * 60 + "x" + ")" * 60, "nesting is limited"),
        ("__import__('os').getcwd()", "unknown function"),
        (float("nan"), "NaN"),
        (sympy.gamma(sympy.Symbol("x")), "'gamma' is not supported"),
        ([1], "not a list"),
    ],
)
def test_bad_expressions_say_where_and_what(text, words):
    with pytest.raises(dh.ModelError, match=f"^here: .*{words}"):
        parse(text, "here")


def test_sympy_expressions_and_declared_names_are_the_users_own():
    x, k = sympy.symbols("x k", positive=True)
    model = dh.Automaton("m", state={"x": 1, "time": 5, "y": 0}, params={"k": 2, "pi": 3})
    run = dh.simulate(model.location("a", flow={"x": -0.5 * k * x, "y": "time*pi"}), 1)
    assert (run["x"](1), run["y"](1)) == pytest.approx((math.exp(-1), 15))


def combined(parts):
    unary = st.sampled_from(["sin", "cos", "exp", "tanh", "atan", "abs", "sinh", "sqrt", "log", "-", "asin", "tan"])
    return st.one_of(
        st.builds("({} {} {})".format, parts, st.sampled_from("+-*/*+"), parts),
        st.builds("{}({})".format, unary, parts),
        st.builds("({})^{}".format, parts, st.sampled_from(["2", "3", "-1", "1.5"])),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
        st.builds("({} if {} > 0.3 else {})".format, parts, parts, parts),
    )


TEXTS = st.recursive(st.sampled_from(["x", "y", "x", "y", "k", "0.7", "3"]), combined, max_leaves=6)


@settings(max_examples=150)
@given(TEXTS, st.sampled_from([2, 5, 10]), st.sampled_from([1e-3, 1e-9]))
def test_a_series_stays_within_its_tolerance_for_all_of_its_reach(text, kept, tolerance):
    paths = {"x": [0.4, 1.0, -0.6], "y": [0.9, -0.5]}
    try:
        formula = Binder({symbol("k"): 1.3}).formula(parse(text, "test"), "test")
        series = formula.expand({name: Segment(0.0, path) for name, path in paths.items()}, 0.0, kept)[:kept]
        reach, _ = formula.reach(0.0, 3.0, kept, tolerance, 0.0, math.inf)
    except (dh.ModelError, Breakdown):
        assume(False)
    # A conditional between equal branches is read without its test, which need not have a value then.
    assume(text.count(" if ") == show(parse(text, "test")).count(" if "))
    truth = compile(text.replace("^", "**"), "text", "eval")
    for s in (reach * share for share in (0.01, 0.3, 0.7, 0.999)):
        value = eval(truth, {**vars(math), "k": 1.3, **{name: value_at(path, s) for name, path in paths.items()}})
        assert value_at(series, s) == pytest.approx(value, abs=tolerance, rel=1e-11)


@given(TEXTS)
def test_printed_expressions_read_back(text):
    try:
        expression = parse(text, "test")
    except dh.ModelError:
        assume(False)
    point = {symbol("x"): exact(0.4), symbol("y"): exact(0.9), symbol("k"): exact(1.3)}
    before, after = (
        Binder({k: float(v) for k, v in point.items()}).constant(e)[0]
        for e in (expression, parse(show(expression), "test"))
    )
    assert after == pytest.approx(before, nan_ok=True)


@settings(max_examples=200)
@given(st.text("xy01.e+-*/^()<>=&|!?:, ", max_size=14))
def test_any_text_is_an_expression_or_our_error(text):
    try:
        assert isinstance(parse(text, "test"), sympy.Basic)
    except dh.ModelError as error:
        assert str(error).startswith("test: ")


@given(st.lists(st.integers(1, 60), min_size=1, max_size=6, unique=True))
def test_every_root_is_found(tenths):
    s = sympy.Symbol("s")
    polynomial = sympy.Poly(sympy.prod(s - sympy.Rational(root, 10) for root in tenths) * (s**2 + 1), s)
    found = crossings([float(c) for c in reversed(polynomial.all_coeffs())], 5.05)
    assert found == pytest.approx(sorted(root / 10 for root in tenths if root <= 50), abs=1e-6)
