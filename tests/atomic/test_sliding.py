"""Sliding modes, against closed forms and against the limit of a shrinking hysteresis."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import assert_same, flowing, run, times

import devs_hybrid as dh
from devs_hybrid import blocks

pytestmark = pytest.mark.xdist_group("compiled")
MEETS = math.sqrt(2) - 1
CLAMPED = {"raw": "2*(1 - y) + i", "u": "min(max(raw, -1.2), 1.2)"}
CASES = {  # the state, the flows, the outputs, the horizon, and the final value of the first variable
    "breaks away": ({"x": 0, "v": 0}, {"x": "v", "v": "time - 2*sign(v)"}, {}, 5, 4.5),
    "comes to rest": ({"x": 1.05, "v": 0}, {"x": "v", "v": "-x - 0.1*sign(v)"}, {}, 30, -0.05),
    "clamped": (
        {"y": 0, "i": 0},
        {"y": "(u - y)/5", "i": "0 if abs(raw) >= 1.2 else 2*(1 - y)"},
        CLAMPED,
        6,
        1.2 * (1 - math.exp(-1.2)),
    ),
    "control": ({"x": 1, "v": 0}, {"x": "v", "v": "-2*sign(x + v)"}, {}, 5, 2 * MEETS * math.exp(MEETS - 5)),
    "moving border": ({"x": 1}, {"x": "-2*sign(x - sin(time))"}, {}, 20, math.sin(20)),
    "circle": ({"x": 2, "y": 0}, {"x": "-y - x*s", "y": "x - y*s"}, {"s": "sign(x^2 + y^2 - 1)"}, 20, math.cos(20)),
    "not linear in the sign": ({"y": 0, "x": 0}, {"y": "sign(x)^2", "x": "0.5 - sign(x)"}, {}, 3, 3),
    "two signs": ({"x": 1}, {"x": "time - sign(x) - sign(3*x)"}, {}, 4, 2),
    "stiff": ({"z": 0, "x": 0}, {"z": "1e7*(x - z)", "x": "-2*sign(x - sin(time))"}, {}, 20, math.sin(20 - 1e-7)),
}


@pytest.mark.parametrize("name", CASES)
def test_the_filippov_solution(name):
    state, flow, outputs, until, value = CASES[name]
    result = assert_same(flowing(state, flow, outputs=outputs), until)
    assert result.status == "finished" and result.sliding and result.steps < 400
    assert result[next(iter(state))](until) == pytest.approx(value, abs=1e-8)


@pytest.mark.parametrize("method", [None, "qss3", "liqss2"])
def test_a_run_tells_when_it_slid_and_shows_the_equivalent_value(method, kernel, tmp_path):
    model = flowing(
        {"v": 1}, {"v": "(3*sin(time)^2 if time > 2*pi else 0) - friction"}, outputs={"friction": "2*sign(v)"}
    )
    result, leaves = run(model, 7.5, method=method, kernel=kernel), 2 * math.pi + math.asin(math.sqrt(2 / 3))
    ((start, end, where),) = result.sliding
    assert (start, end) == pytest.approx((0.5, leaves), abs=1e-9) and "2*sign(v)" in where
    assert result["friction"]([0.2, 3, 7, 7.4]) == pytest.approx([2, 0, 3 * math.sin(7) ** 2, 2], abs=1e-9)
    assert abs(result["v"](7)) < 1e-14 and "slides from" in str(result)
    assert run(model, 7.5, method=method, kernel=kernel, sliding="stop").status == "zeno"


def test_the_plot_marks_the_sliding():
    axis = run(flowing({"x": 1}, {"x": "0.5 - sign(x)"}), 5).plot().axes[0]
    (band,) = (each for each in axis.collections if each.get_gid() == "sliding")
    assert band.get_paths()[0].get_extents().intervalx == pytest.approx([2, 5])


@pytest.mark.parametrize("reference", [blocks.Sine("r", frequency=0.1), blocks.Table("r", [0, 2, 3, 3], [0, 1, 1, -1])])
def test_a_relay_of_blocks_tracks_its_reference(reference):
    error, x = blocks.Sum("e", signs="+-"), blocks.Integrator("x", initial=0.5)
    relay = blocks.Comparator("relay", level=0, low=-1, high=1)
    result = assert_same(dh.Network("n", reference >> error["in1"], error >> relay >> x >> error["in2"]), 6)
    assert result["x.out"]([1.5, 5.5]) == pytest.approx(result["r.out"]([1.5, 5.5]), abs=1e-9)
    slope = 0.5 if isinstance(reference, blocks.Table) else 0.2 * math.pi * math.cos(0.3 * math.pi)
    assert result["relay.out"](1.5) == pytest.approx(slope, abs=1e-9)
    assert len(result.sliding) == 1 + isinstance(reference, blocks.Table)  # the jump knocks it off the border


def test_a_reset_ends_the_sliding():
    model = flowing({"v": 0, "c": 0}, {"v": "0.5 - sign(v)", "c": 1}).edge("a", "a", "c >= 3", reset={"v": 1, "c": 0})
    assert [slide[:2] for slide in assert_same(model, 7).sliding] == [pytest.approx(s) for s in [(0, 3), (5, 6)]]


def test_two_borders_slide_at_once():
    """A block lies on another, which is pulled ever harder. Both stick, then move as one, and then come apart."""
    flow = {"u": "time - 2*sign(u) - sign(u - w)", "w": "sign(u - w)"}
    result = assert_same(flowing({"u": 0, "w": 0}, flow), 6)
    assert sorted(slide[:2] for slide in result.sliding) == [pytest.approx(s) for s in [(0, 2), (0, 4)]]
    assert (result["u"](6), result["w"](6)) == pytest.approx((5, 3))


def test_a_solution_that_is_not_unique_stops_the_run():
    flow = {"x": "0.1 - sign(x)", "y": "0.1 - sign(y)", "z": "sign(x)*sign(y)"}
    result = assert_same(flowing({"x": 0.9, "y": 1.8, "z": 0}, flow), 5)
    assert (result.status, result.end_time) == ("zeno", pytest.approx(2)) and "not unique" in result.reason


def test_python_code_is_not_run_twice_for_a_sliding_mode():
    calls = []
    model = flowing({"x": 1}, {"x": "0.5 - sign(x)"}).location("b", {"x": "0.5 - sign(x)"})
    result = run(model.edge("a", "b", "time >= 1", call=lambda values: calls.append(values["x"])), 5)
    assert (result.status, calls, times(result)) == ("finished", [0.5], [1])


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_a_random_relay_is_the_limit_of_a_shrinking_hysteresis(seed):
    draw = random.Random(seed)
    a, b, c, d, e = (round(draw.uniform(0.2, 1.5), 2) for _ in range(5))
    border, state = f"{a}*x + v", {"x": 1, "v": 0}

    def flow(u):
        return {"x": f"v + {e / 10}*({u})", "v": f"-{b}*sin(x) + {2 * c}*cos({d}*time) - ({u})*(1.5 + x^2)"}

    ideal, errors = run(flowing(state, flow(f"sign({border})")), 8, kernel="compiled"), []
    for width in 1e-2, 3e-4:
        relay = flowing(state, flow(1)).location("b", flow(-1))
        relay.edge("a", "b", f"{border} <= -{width}").edge("b", "a", f"{border} >= {width}")
        result = run(relay, 8, kernel="compiled", record="x")
        errors.append(max(abs(result["x"](t) - ideal["x"](t)) for t in range(1, 9)) / width)
    assert ideal.sliding and max(errors) < 20


@pytest.mark.parametrize("friction", ["f(abs(v))", "max(1 - 4*abs(v), 0.6)"])
def test_friction_that_falls_with_speed_breaks_away(friction):
    flow = {"x": "v", "v": f"0.3*time - x - sign(v)*{friction}"}
    result = run(flowing({"x": 0, "v": 0}, flow, tables={"f": ([0, 0.1], [1, 0.6])}), 30)
    assert result.status == "finished" and len(result.sliding) > 2
    for _, end, _ in result.sliding[:-1]:
        assert 0.3 * end - result["x"](end) == pytest.approx(1)
