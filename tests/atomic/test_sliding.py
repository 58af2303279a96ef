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
    "rounding at breakaway": ({"v": 0}, {"v": "0.8*time - 2.8*sign(v)"}, {}, 5, 0.9),
    "action and reaction": ({"v": 1, "w": 0}, {"v": "0.5 + sign(w - v)", "w": "sign(v - w)"}, {}, 10, 3),
    "duty": ({"E": 0, "T": 19}, {"T": "(1 + sign(20 - T))/2 - 0.25", "E": "(1 - sign(2*T - 40))/2"}, {}, 10, 3.5),
    "stacked": ({"v": 0, "w": 0}, {"v": "2.5 - 2*sign(v) - sign(v - w)", "w": "sign(v - w)"}, {}, 5, 1.25),
    "redundant": ({"v": 0, "w": 0}, {"v": "time - sign(v) - 2*sign(v - w)", "w": "2*sign(v - w) - sign(w)"}, {}, 4, 1),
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


def test_parameters_decide_whether_two_borders_are_one():
    flow = {"T": "(1 + sign(wish - T))/2 - 0.25", "E": "1 if T < level else 0"}
    model = flowing({"T": 19, "E": 0}, flow, params={"wish": 20, "level": 20})
    table = dh.sweep(model, {"level": [21, 20, 19.75]}, measure="E", until=10, workers=0, kernel="compiled")
    assert table["final(E)"] == pytest.approx([10, 3.5, 1])


def test_own_guards_resets_and_invariants_read_the_equivalent_value():
    def stuck(invariant=None):
        return flowing({"v": 0, "h": 0}, {"v": "1.5*sin(time) - f"}, invariant, outputs={"f": "2*sign(v)"})

    result = assert_same(stuck().edge("a", "a", "f >= 1 and h == 0", reset={"h": "3*f"}), 1.5)
    assert (times(result), result["h"](1.5)) == (pytest.approx([math.asin(2 / 3)]), pytest.approx(3))
    blocked = assert_same(stuck("f <= 1"), 1.5)
    assert (blocked.status, blocked.end_time) == ("blocked", pytest.approx(math.asin(2 / 3)))


def test_static_friction_with_a_branch_of_its_own_holds_every_time():
    friction = "sign(v) if v != 0 else F if abs(F) <= 1.5 else 1.5*sign(F)"
    model = flowing({"x": 0, "v": 0}, {"x": "v", "v": f"F - ({friction})"}, outputs={"F": "10*(0.1*time - x)"})
    turn, result = math.sqrt(10), assert_same(model, 40)
    slip = 2 * (math.pi - math.atan(0.5 * turn)) / turn  # then F has fallen from 1.5 to 0.5, and takes 1 s to return
    ends = [1.5 + k * (slip + 1) for k in range(16)]
    assert result["F"](ends) == pytest.approx([1.5] * 16, abs=1e-8)


def stepped(masses, contacts, pushes, until, step=5e-4):
    """Moreau's time stepping: in each step, the bounded impulses that leave the least relative speed."""
    speeds, impulses = [0.0] * (len(masses) + 1), [0.0] * len(contacts)
    mobility = [1 / mass for mass in masses] + [0.0]  # the last body is the ground
    for n in range(round(until / step)):
        for i, (size, rate) in enumerate(pushes):
            speeds[i] += step * size * math.sin(rate * (n + 0.5) * step) * mobility[i]
        for sweep in range(12):
            for k, (i, j, most) in enumerate(contacts):
                wanted = impulses[k] + (speeds[i] - speeds[j]) / (mobility[i] + mobility[j])
                change = max(-most * step, min(most * step, wanted)) - impulses[k] if sweep else impulses[k]
                impulses[k] += change if sweep else 0.0
                speeds[i], speeds[j] = speeds[i] - change * mobility[i], speeds[j] + change * mobility[j]
    return speeds[:-1]


def rubbing_bodies(seed):
    draw = random.Random(seed)
    count, tenths = draw.randint(1, 3), lambda low, high: round(draw.uniform(low, high), 1)
    pairs = [(i, j) for j in range(count + 1) for i in range(j)]
    contacts = [(*pair, tenths(0.2, 2)) for pair in draw.sample(pairs, draw.randint(1, len(pairs)))]
    masses, pushes = [tenths(0.5, 2) for _ in range(count)], [(tenths(0, 4), tenths(0.5, 3)) for _ in range(count)]
    names = [f"v{i}" for i in range(count)] + ["0"]
    forces = [f"{size}*sin({rate}*time)" for size, rate in pushes] + [""]
    for i, j, most in contacts:
        forces[i] += f" - {most}*sign({names[i]} - {names[j]})"
        forces[j] += f" - {most}*sign({names[j]} - {names[i]})"
    flow = {name: f"({force})/{mass}" for name, force, mass in zip(names, forces, masses, strict=False)}
    return flowing(dict.fromkeys(flow, 0), flow), masses, contacts, pushes


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_random_bodies_that_rub_on_each_other_agree_with_time_stepping(seed):
    model, *numbers = rubbing_bodies(seed)
    result = run(model, 5, kernel="compiled")
    assert [result[name](5) for name in model.state] == pytest.approx(stepped(*numbers, 5), abs=5e-3)


@pytest.mark.parametrize("disguised, plain", [("sign(x^3 + x)", "sign(x)"), ("sign(x*y)", "sign(x)*sign(y)")])
def test_a_border_in_disguise_stops_the_run_and_the_remedy_works(disguised, plain):
    def model(rate):
        return flowing({"x": -1, "y": 2, "E": 0}, {"x": "0.5 - sign(x)", "y": 1, "E": rate})

    assert "writes it in another way" in assert_same(model(disguised), 5).reason
    assert run(model(plain), 5)["E"](5) == pytest.approx(1.5)
