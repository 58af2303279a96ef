"""Long runs with no option set: groups, their implicit steps, and the plan that chooses them."""

import math
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from small_models import assert_same, flowing, guarded, outcome, run, times

import devs_hybrid as dh
from devs_hybrid import blocks
from devs_hybrid.coupled import plan
from devs_hybrid.numerics.sparse import SparseMatrix

pytestmark = pytest.mark.xdist_group("compiled")
SEEDS = st.integers(0, 10**6)


@pytest.fixture
def at_once(monkeypatch):
    """Every run counts as long from its first step."""
    monkeypatch.setattr(plan, "SHORT", 1)
    monkeypatch.setattr(plan, "WORK_TO_START", 0)


def robertson(unit=1):
    flow = {"a": "-0.04*a + 1e4*b*c/u", "b": "0.04*a - 1e4*b*c/u - 3e7*b^2/u", "c": "3e7*b^2/u"}
    return flowing({"a": unit, "b": 0, "c": 0}, flow, params={"u": unit})


def rod(cells):
    u = ["100", *(f"u{i}" for i in range(1, cells + 1)), "0"]
    flow = {b: f"{cells + 1}^2*({a} - 2*{b} + {c})" for a, b, c in zip(u, u[1:], u[2:], strict=False)}
    return flowing(dict.fromkeys(flow, 0), flow)


def rectifier():
    flow = {"v": "((d/1e-5 if d > 0 else d*1e-5) - v/1000)/1e-4"}
    return flowing({"v": 0}, flow, outputs={"d": "10*sin(100*pi*time) - v"})


def servo(reference):
    error, x = blocks.Sum("e", signs="+-"), blocks.Integrator("x")
    return dh.Network("loop", reference >> error["in1"], error >> blocks.Gain("k", gain=1e8) >> x >> error["in2"])


STIFF = {  # the values are those of SciPy's Radau
    "robertson": (robertson, 1e5, "a", 1.786592114e-2),
    "robertson to 4e10": (robertson, 4e10, "a", 5.208345e-8),
    "van der pol": (lambda: flowing({"x": 2, "v": 0}, {"x": "v", "v": "1000*(1 - x^2)*v - x"}), 2000, "x", 1.7061677),
    "rod": (lambda: rod(60), 1, "u30", 50.816374),
    "rectifier": (rectifier, 0.1, "v", 8.595265),
    "through blocks": (lambda: servo(blocks.Sine("r")), 10.25, "x.out", 1),
}


@pytest.mark.parametrize("name", STIFF)
def test_stiff_models_take_few_steps_and_give_one_trace(name):
    model, until, variable, value = STIFF[name]
    result = assert_same(model(), until)
    assert result[variable](until) == pytest.approx(value, rel=2e-7)
    assert result.steps < 600 and result.groups[0].implicit_steps > 20


def test_pythonpdevs_gives_that_trace_too():
    first, second = (run(servo(blocks.Square("r")), 2.2, kernel=kernel) for kernel in ("builtin", "pypdevs"))
    assert first.groups == second.groups != [] and first.transitions == second.transitions
    assert np.array_equal(first["x.out"].coefficients, second["x.out"].coefficients)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_a_stiff_run_does_not_depend_on_units(unit):
    result = run(robertson(unit), 1e5, kernel="compiled")
    assert result["a"](1e5) / unit == pytest.approx(1.786592114e-2, rel=1e-8)


def test_short_runs_and_named_methods_keep_one_integrator_for_each_variable():
    spring = flowing({"x": 1, "v": 0}, {"x": "v", "v": "-x"})
    for result in dh.simulate(spring, 10), run(spring, 300, method="qss10"), run(spring, 300, quantum=1e-9):
        assert not result.groups and {"integrator(x)", "integrator(v)"} < set(result.transitions)
    assert dh.simulate(spring, 10).kernel == "pypdevs"


def test_a_long_run_shows_its_plan(tmp_path):
    result = run(servo(blocks.Sine("r")), 1)
    assert "integrated together  implicit steps\nx.out" in str(result)
    assert "group(out)" in dh.diagram(result).dot and "group(" not in dh.diagram(result.model, "devs").dot
    assert "step: implicit" in str(result.trace())
    assert result["k.out"](0.5) == pytest.approx(-2 * math.pi, rel=1e-2)  # 1e8 times the error of a difference


def random_system(seed):
    """A stable linear system with rates from 1 to 1e7, mixed so that no variable is the fast one."""
    draw = np.random.default_rng(seed)
    size = int(draw.integers(2, 6))
    basis = np.linalg.qr(draw.normal(size=(size, size)))[0]
    rates = np.append(1.0, 10 ** draw.uniform(0, 7, size - 1))
    matrix, start = basis @ np.diag(-rates) @ basis.T, draw.normal(size=size)
    flow = {f"x{i}": " + ".join(f"({a!r})*x{j}" for j, a in enumerate(row)) for i, row in enumerate(matrix.tolist())}
    return flowing(dict(zip(flow, start.tolist(), strict=True)), flow), matrix, start


@settings(max_examples=15)
@given(SEEDS)
def test_random_stiff_systems_are_right_between_the_steps(seed):
    model, matrix, start = random_system(seed)
    result = run(model, 3, kernel="compiled")
    for time in np.geomspace(1e-8, 3, 25):
        assert [signal(time) for signal in result.signals.values()] == pytest.approx(
            expm(matrix * time) @ start, abs=2e-8
        )


def random_network(seed):
    """Nonlinear parts in a ring, with kinks, clocks, resets and flows that change with the location."""
    draw, parts = random.Random(seed), []
    for i in range(draw.randint(1, 3)):
        rate, shape = (
            draw.choice([1, 1e3, 1e6]),
            draw.choice(["tanh(u)", "max(u, -0.2)", "sin(3*u)", "u*abs(u)/(1 + u^2)"]),
        )
        part = dh.Automaton(
            f"p{i}", {"x": draw.random(), "y": 0, "c": 0}, inputs=["u"], outputs={"out": 0}, params={"k": rate}
        )
        part.location("a", {"x": f"k*({shape} - x + y)", "y": "cos(time) - x", "c": 1}, outputs={"out": "x - y"})
        part.location("b", {"x": "-x - y", "y": "k*(u - y)", "c": 1}, outputs={"out": "x/2"})
        part.edge("a", "b", f"x >= {draw.uniform(0.3, 1):.2f} and c >= 0.3", reset={"c": 0, "y": "y/2"})
        parts.append(part.edge("b", "a", f"c >= {draw.uniform(0.2, 1):.2f}", reset={"c": 0}))
    gains = [blocks.Gain(f"g{i}", gain=-0.5) for i in range(len(parts))]
    wires = [part["out"] >> gain for part, gain in zip(parts, gains, strict=True)]
    return dh.Network(
        "ring", *wires, *(gain >> part["u"] for gain, part in zip(gains, [*parts[1:], parts[0]], strict=True))
    )


@pytest.mark.usefixtures("at_once")
@settings(max_examples=8)
@given(SEEDS)
def test_random_groups_give_one_trace_on_both_kernels(seed):
    assert assert_same(random_network(seed), 3).groups


@pytest.mark.parametrize("rate", [1, 1e6])
def test_a_group_misses_no_narrow_pulse_and_no_brief_crossing(rate, at_once):
    flow = {"x": f"{rate}*(exp(-((time - 70)/0.001)^2) - x)", "area": "x"}
    result = run(guarded({"x": 0, "area": 0}, flow, "area >= 0.001"), 100)
    assert result.groups and len(result.switches) == 1 and 70 < times(result)[0] < 72
    follower = guarded(
        {"x": 0, "y": 0}, {"x": f"{rate}*(y - x) + cos(time)", "y": "cos(time)"}, "x > 1 - 1e-8 and time > 30"
    )
    assert times(run(follower, 100)) == pytest.approx([10.5 * math.pi - math.sqrt(2e-8)], abs=1e-6)


@pytest.mark.parametrize("rate", [1, 1e6])
def test_a_group_comes_to_rest_on_a_kink(rate, at_once):
    result = run(flowing({"x": 0, "y": 0}, {"x": f"{rate}*max(1.1 - x, 0)", "y": "abs(x - 1.1) + x - 1.1 - y"}), 1e6)
    assert (result["x"](1e6), result["y"](1e6)) == pytest.approx((1.1, 0), abs=1e-9) and result.steps < 1000


def test_stiffness_comes_and_goes_with_the_location():
    model = flowing({"x": 1, "v": 0, "c": 0}, {"x": "v", "v": "-x", "c": 1}).location(
        "b", {"x": "v", "v": "-x - 1e6*v", "c": 1}
    )
    model.edge("a", "b", "c >= 50", reset={"c": 0}).edge("b", "a", "c >= 50", reset={"c": 0})
    result, state = run(model, 400), np.array([1.0, 0.0])
    for damping in [0, 1e6] * 4:
        state = expm(np.array([[0, 1], [-1, -damping]]) * 50) @ state
    assert times(result) == [50.0 * k for k in range(1, 9)]  # the clock stays exact
    assert result["x"](400) == pytest.approx(state[0], rel=1e-7)
    assert 0 < result.groups[0].implicit_steps < result.steps / 4 < 250


def test_a_lone_variable_that_turns_stiff_late_is_grouped_then():
    result = run(flowing({"x": 0}, {"x": "(1 if time < 500 else 1e9)*(sin(time) - x)"}), 520)
    assert result.groups and result["x"](520) == pytest.approx(math.sin(520), abs=1e-8)


def test_many_variables_that_switch_often_are_not_grouped():
    room = dh.Automaton("r", {"T": 20}, inputs=["next"]).location("off", {"T": "1 + (next - T)/100"})
    room.location("on", {"T": "-1 + (next - T)/100"}).edge("off", "on", "T >= 21").edge("on", "off", "T <= 19")
    rooms = [room.copy(f"r{i}", {"T": 19 + i / 50}) for i in range(100)]
    ring = dh.Network("ring", *(a["T"] >> b["next"] for a, b in zip(rooms, [*rooms[1:], rooms[0]], strict=True)))
    result = run(ring, 30, kernel="compiled")
    assert len(result.switches) > 1000 and not result.groups


def test_copies_of_a_group_keep_their_own_numbers(at_once):
    spring = flowing({"x": 1, "v": 0}, {"x": "v", "v": "-w^2*x"}, params={"w": 1})
    result = assert_same(dh.Network("n", *(spring.copy(f"s{w}", {"w": w, "x": w}) for w in (1, 2, 3))), 5)
    assert [result[f"s{w}.x"](5) for w in (1, 2, 3)] == pytest.approx(
        [w * math.cos(5 * w) for w in (1, 2, 3)], abs=1e-9
    )


def test_a_loop_through_a_delay_does_not_pile_up_steps(at_once):
    lag = blocks.TransferFunction("lag", [1], [1, 2, 1])
    result = run(
        dh.Network(
            "n",
            blocks.Step("r") >> (e := blocks.Sum("e", signs="+-"))["in1"],
            e >> lag >> blocks.Delay("d", 1) >> e["in2"],
        ),
        150,
    )
    assert result.groups and result["lag.out"](150) == pytest.approx(0.5, abs=1e-9)
    assert result.steps < 3000


@pytest.mark.parametrize(
    "flow, status, words",
    [
        ({"x": "x^2 + y/1e9"}, "error", "p.x blows up"),
        ({"x": "100*x + y"}, "error", "p.x blows up"),
        ({"x": "log(2 - y)"}, "error", "p, location 'a', flow of x"),
        ({"x": "-3*sign(x) + y/10"}, "zeno", "flow of x.*sliding"),
    ],
)
def test_a_group_that_breaks_down_names_the_place(flow, status, words, at_once):
    part = flowing({"x": 1, "y": 1}, flow | {"y": "y/4"})
    result = assert_same(dh.Network("n", part.copy("quiet", {"x": 0, "y": 0}), part.copy("p")), 10, sliding="stop")
    assert result.groups and result.status == status
    assert re.search(words, result.reason)


def test_a_group_races_to_a_pole_and_is_reset_first():
    flow = {"v": "(-12*(v + 70) + 24*exp((v + 50)/2) - w + 500)/200", "w": "(2*(v + 70) - w)/120"}
    cell = flowing({"v": -70, "w": 0}, flow).edge("a", "a", guard="v >= 20", reset={"v": -58, "w": "w + 60"})
    result = assert_same(cell, 100)
    assert result.groups
    assert times(result) == pytest.approx([14.9337514, 26.2528847, 40.4802875, 58.8172659, 82.4952632], abs=1e-5)


class Controller(dh.Atomic):
    """Samples every 0.1 s. `calls` is shared by all its copies."""

    calls = []

    def __init__(self):
        super().__init__("controller")

    def time_advance(self):
        return 0.1

    def output(self):
        Controller.calls.append(self.now)
        return {"u": [len(Controller.calls) % 2]}


def test_python_code_runs_once_when_the_plan_changes(kernel):
    Controller.calls.clear()
    plant = flowing({"x": 0, "v": 0}, {"x": "v", "v": "1e7*(u - x - v)"}, inputs=["u"])
    result = outcome(dh.Network("n", dh.Discrete(Controller(), holds={"u": 1})["u"] >> plant["u"]), 2.05, kernel=kernel)
    assert result.groups and len(Controller.calls) == 20 and result.discrete["controller"].now == pytest.approx(2)
    state = [0, 0]
    for u, span in zip([1, *[1, 0] * 10], [0.1] * 20 + [0.05], strict=True):
        field = lambda _, s, u=u: [s[1], 1e7 * (u - s[0] - s[1])]  # noqa: E731
        state = solve_ivp(field, (0, span), state, "LSODA", rtol=1e-11, atol=1e-13).y[:, -1]
    assert result["m.x"](2.05) == pytest.approx(state[0], abs=1e-8)
    assert result["m.v"](1e-7) == pytest.approx(1 - math.exp(-1), abs=1e-6)  # from before the change


@given(SEEDS)
def test_the_sparse_solution_is_that_of_numpy(seed):
    draw = np.random.default_rng(seed)
    size = int(draw.integers(1, 12))
    dense = draw.normal(size=(size, size)) * (draw.random((size, size)) < 0.3)
    matrix, right = SparseMatrix([set(np.flatnonzero(row).tolist()) for row in dense], 1), draw.normal(size=size)
    matrix.entries = dense[np.repeat(range(size), np.diff(matrix.starts)), matrix.columns].tolist()
    matrix.factor(0, 4.0, 3.0)
    matrix.real, matrix.imaginary = right.tolist(), [0.0] * size
    matrix.solve(0)
    found = np.array(matrix.real) + 1j * np.array(matrix.imaginary)
    assert found == pytest.approx(np.linalg.solve((4 + 3j) * np.eye(size) - dense, right))
    assert all(len({matrix.column_colours[j] for j in np.flatnonzero(row)}) == np.count_nonzero(row) for row in dense)
