"""Points in sets, checked against closed forms and SciPy's linear programs."""

import math
from random import Random

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import devs_hybrid as dh
from devs_hybrid.expressions.parser import parse
from devs_hybrid.expressions.points import pick_point

ANY = (-math.inf, math.inf)


def pick(condition, random=None, **ranges):
    return pick_point(ranges, parse(condition, "test", condition=True), random, "test")


@pytest.mark.parametrize(
    ("condition", "ranges", "centre"),
    [
        ("true", {"x": (1, 3), "y": (2, math.inf)}, (2, 2)),
        ("x + y <= 10", {"x": (0, 2), "y": (0, 4)}, (1, 2)),
        ("x <= 6 and 2*y == 3", {"x": (0, 10), "y": ANY}, (3, 1.5)),
        ("x >= 0 and y >= 0 and x + y <= 3", {"x": ANY, "y": ANY}, (1, 1)),
        ("y == 12*x + 1", {"x": (20, 40), "y": ANY}, (30, 361)),
        ("x + y <= 1 and x + y >= 1", {"x": (0, 1), "y": (0, math.inf)}, None),
        ("x + y >= 2", {"x": (0, 1), "y": (0, 1)}, (1, 1)),
        ("x + y == 3 and x - y == 1", {"x": ANY, "y": ANY}, (2, 1)),
        ("x + y == 2", {"x": ANY, "y": ANY}, (1, 1)),
        ("x + y == 0.3", {"x": (0.1, 0.1), "y": (0.2, 0.2)}, (0.1, 0.2)),
        ("(x >= 5 and y == 1) or (x <= 1 and y == 2)", {"x": (0, 2), "y": ANY}, (0.5, 2)),
        ("not (x < 1 or x > 2)", {"x": ANY, "y": (0, 0)}, (1.5, 0)),
        ("y == 1e12*x", {"x": (1e-9, 3e-9), "y": ANY}, (2e-9, 2000)),
        ("x - 1e6 >= 0 and y >= 0 and x + y <= 1e6 + 0.003", {"x": ANY, "y": ANY}, (1e6 + 0.001, 0.001)),
    ],
)
def test_central_points(condition, ranges, centre):
    point = pick(condition, **ranges)
    if centre:
        assert (point["x"], point["y"]) == pytest.approx(centre, rel=1e-6)
    else:
        assert point["x"] + point["y"] == pytest.approx(1) and 0.1 < point["x"] < 0.9


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize(
    ("condition", "check"),
    [
        ("x > 0 and y < -3", lambda x, y: 0 < x < 20 and -20 < y < -3),
        ("x + y > 100", lambda x, y: 100 < x + y < 120),
        ("x - y >= 1 and x - y <= 2 and x >= 7", lambda x, y: 1 <= x - y <= 2 and 7 <= x < 50),
        ("x != 0 and y != x", lambda x, y: x != 0 and y != x),
        ("x^2 + y^2 == 4 and x == y and x > 0", lambda x, y: (x, y) == pytest.approx((2**0.5, 2**0.5))),
        ("(x - 50)^2 + (y + 3)^2 <= 0.01", lambda x, y: math.hypot(x - 50, y + 3) <= 0.1 + 1e-9),
        ("abs(x) >= 2 and sqrt(y) > 3", lambda x, y: abs(x) >= 2 and y > 9),
    ],
)
def test_unbounded_and_curved_sets(condition, check, seed):
    assert check(**pick(condition, seed and Random(seed), x=ANY, y=ANY))


@pytest.mark.parametrize(
    "condition",
    ["false", "x > 1", "x + y > 2", "x + y >= 2.001", "x < y and y < x", "x == y and x == y + 1", "x^2 + y^2 > 3"],
)
def test_empty_sets_are_refused(condition):
    with pytest.raises(dh.ModelError, match="found no point"):
        pick(condition, x=(0, 1), y=(0, 1))


def test_random_points_spread_over_a_flat_set_and_repeat_with_the_seed():
    def draw(seed):
        return pick("x + y + z == 1 and x >= 0 and y >= 0 and z >= 0", Random(seed), x=ANY, y=ANY, z=ANY)

    points = np.array([list(draw(seed).values()) for seed in range(100)])
    assert points.sum(axis=1) == pytest.approx(1) and points.min() >= 0
    assert points.mean(axis=0) == pytest.approx(1 / 3, abs=0.08)
    assert points.std(axis=0) == pytest.approx(math.sqrt(1 / 18), abs=0.05)  # that of a uniform distribution
    assert draw(7) == draw(7)


def test_random_points_visit_every_case():
    assert {pick("x == 1 or x == 2 or x == 9", Random(seed), x=(0, 5))["x"] for seed in range(20)} == {1, 2}


def test_a_long_chain():
    names = [f"x{i}" for i in range(199)]
    chain = " and ".join(f"{a} <= {b}" for a, b in zip(["0", *names], [*names, "200"], strict=True))
    assert list(pick(chain, **dict.fromkeys(names, ANY)).values()) == pytest.approx(range(1, 200))


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.booleans())
def test_a_point_is_found_exactly_when_a_linear_program_finds_one(seed, at_random):
    optimize = pytest.importorskip("scipy.optimize")
    random = np.random.default_rng(seed)
    size, count = random.integers(1, 6), random.integers(1, 9)
    rows, limits = random.integers(-2, 3, (count, size)), random.integers(-2, 4, count)
    equal = random.random(count) < 0.15
    ends = [[ANY, (0, math.inf), (-1, 2), (1, 1)][kind] for kind in random.integers(0, 4, size)]
    texts = [
        " + ".join(f"{weight}*x{i}" for i, weight in enumerate(row)) + f" {'==' if same else '<='} {limit}"
        for row, limit, same in zip(rows, limits, equal, strict=True)
    ]
    condition = sympy.And(*(parse(text, "test", condition=True) for text in texts))
    arguments = ({f"x{i}": pair for i, pair in enumerate(ends)}, condition, Random(seed) if at_random else None, "test")
    if optimize.linprog(np.zeros(size), rows[~equal], limits[~equal], rows[equal], limits[equal], ends).success:
        x = np.array(list(pick_point(*arguments).values()))
        excess = rows @ x - limits
        assert np.all(np.where(equal, abs(excess), excess) < 1e-9) and np.abs(x).max() < 1e3
        assert all(low <= value <= high for value, (low, high) in zip(x, ends, strict=True))
    else:
        with pytest.raises(dh.ModelError):
            pick_point(*arguments)
