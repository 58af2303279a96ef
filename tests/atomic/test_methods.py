"""Properties of the integration methods, against closed forms and dense references."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from small_models import flowing, guarded, run, times

import devs_hybrid as dh

SEEDS = st.integers(0, 2**32 - 1)
RELATIONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


def linear_flow(matrix, scale=1):
    return {f"x{i}": "+".join(f"{a * scale}*x{j}" for j, a in enumerate(row)) for i, row in enumerate(matrix)}


def random_system(rng, degree):
    """Flows as text and as a function: an affine part, and products of two variables if the degree is 2."""
    size = int(rng.integers(1, 4))
    matrix, offset = rng.normal(size=(size, size)).round(2), rng.normal(size=size).round(2)
    pairs, weights = rng.integers(size, size=(size, 2)), (degree - 1) * (rng.normal(size=size) / 3).round(2)
    flow = {
        name: f"{text} + {offset[i]} + {weights[i]}*x{pairs[i, 0]}*x{pairs[i, 1]}"
        for i, (name, text) in enumerate(linear_flow(matrix).items())
    }
    return flow, lambda _, x: matrix @ x + offset + weights * x[pairs[:, 0]] * x[pairs[:, 1]]


def random_guard(rng, states, depth):
    """A guard as text and as a function of states. Its levels are values that the states do take."""
    if depth == 0:
        i, j = rng.integers(len(states), size=2)
        weight, relation = round(rng.normal(), 2), rng.choice(list(RELATIONS))
        text, value = [
            (f"x{i}", lambda x: x[i]),
            (f"x{i} + {weight}*x{j}", lambda x: x[i] + weight * x[j]),
            (f"x{i}*x{j}", lambda x: x[i] * x[j]),
        ][rng.integers(3)]
        level = round(rng.choice(value(states)), 3) + 1.234e-5
        return f"{text} {relation} {level}", lambda x: RELATIONS[relation](value(x), level)
    (left, first), (right, second) = (random_guard(rng, states, int(rng.integers(depth))) for _ in range(2))
    return [
        (f"({left}) and ({right})", lambda x: first(x) & second(x)),
        (f"({left}) or ({right})", lambda x: first(x) | second(x)),
        (f"({left}) and not ({right})", lambda x: first(x) & ~second(x)),
    ][rng.integers(3)]


@settings(max_examples=80)
@given(SEEDS, st.sampled_from([1, 2]))
def test_the_first_switch_agrees_with_a_dense_reference(seed, degree):
    rng = np.random.default_rng(seed)
    flow, rate = random_system(rng, degree)
    start = rng.normal(size=len(flow)).round(2)

    def escapes(_, x):
        return np.abs(x).max() - 50

    escapes.terminal = True
    solution = solve_ivp(rate, (0, 3), start, "DOP853", rtol=1e-13, atol=1e-13, dense_output=True, events=escapes)
    grid = np.linspace(0, solution.t[-1], 20001)
    states = solution.sol(grid)
    guard, holds = random_guard(rng, states, 3)
    if holds(states[:, 0]):
        guard, holds = f"not ({guard})", lambda x, inner=holds: ~inner(x)
    found = times(run(guarded(dict(zip(flow, start, strict=True)), flow, guard), grid[-1]))
    if not holds(states).any():
        assert found == []
        return
    before, after = grid[np.argmax(holds(states)) + np.array([-1, 0])]
    for _ in range(40):
        middle = (before + after) / 2
        before, after = (before, middle) if holds(solution.sol(middle)) else (middle, after)
    assert found == [pytest.approx(after, abs=1e-6)]


@settings(max_examples=15)
@given(SEEDS)
@pytest.mark.parametrize("method", ["qss1", "qss2", "qss3", "liqss1", "liqss2", "liqss3"])
def test_stable_linear_systems_stay_within_the_global_error_bound(method, seed):
    """Kofman's bound: |V| |Re(L)^-1 L| |V^-1| times the quanta, and twice that for LIQSS."""
    rng = np.random.default_rng(seed)
    size, quantum = int(rng.integers(1, 4)), 0.01
    matrix = (rng.normal(size=(size, size)) - 1.5 * np.eye(size)).round(2)
    values, vectors = np.linalg.eig(matrix)
    assume(values.real.max() < -0.2)
    bound = np.abs(vectors) @ np.diag(np.abs(values / values.real)) @ np.abs(np.linalg.inv(vectors)).sum(axis=1)
    flow, start = linear_flow(matrix), rng.normal(size=size).round(2)
    result = run(flowing(dict(zip(flow, start, strict=True)), flow), 6, method=method, quantum=quantum)
    grid, allowed = np.linspace(0, 6, 121), quantum * (2 if method.startswith("li") else 1) * (1 + 1e-9)
    exact = np.array([expm(matrix * t) @ start for t in grid]).T
    for index, name in enumerate(flow):
        assert np.abs(result[name](grid) - exact[index]).max() <= bound[index] * allowed
        assert np.abs(result[name](grid) - result.quantized(name)(grid)).max() <= allowed


@pytest.mark.parametrize("order, coarse", [(1, 1e-2), (2, 1e-3), (3, 1e-4), (5, 1e-6)])
@settings(max_examples=3)
@given(st.floats(0.5, 2), st.floats(0, 0.3))
def test_steps_grow_as_a_root_of_the_quantum(order, coarse, stiffness, damping):
    model = flowing({"x": 1, "v": 0}, {"x": "v", "v": f"-{stiffness}*x - {damping}*v"})
    few, many = (run(model, 8, method=f"qss{order}", quantum=coarse / 4**k).steps for k in (0, order))
    assert many / few == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("scale", [1e-9, 1e6])
@pytest.mark.parametrize("method", [None, "qss1", "qss3", "liqss2"])
@settings(max_examples=2)
@given(st.floats(0.4, 0.9))
def test_scaling_time_only_scales_the_result(scale, method, restitution):
    def pendulum(unit):
        model = flowing({"x": 1, "v": 0}, {"x": "v/u", "v": "-sin(x)/u"}, "x >= -0.05", params={"u": unit})
        return model.edge("a", "a", guard="x == -0.05", reset={"v": f"-{restitution}*v"})

    options = {"method": method, "tol": 3e-3 if method == "qss1" else None}
    plain, scaled = run(pendulum(1), 6, **options), run(pendulum(scale), 6 * scale, kernel="pypdevs", **options)
    assert len(plain.switches) >= 2
    assert np.array(times(scaled)) / scale == pytest.approx(times(plain), abs=1e-7)
    assert scaled.steps == pytest.approx(plain.steps, rel=0.1)


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_the_zeno_time_scales_too(scale, kernel):
    result = run(dh.examples.ball().copy(values={"g": 9.8 / scale**2}), 20 * scale, kernel=kernel)
    assert (result.status, result.end_time / scale) == ("zeno", pytest.approx(9 * math.sqrt(10 / 9.8), abs=1e-6))


def test_qss1_is_the_textbook_method():
    result = run(dh.examples.decay(), method="qss1", quantum=1)
    staircase = result.quantized("x")
    assert staircase.coefficients[:, 0] == pytest.approx(np.arange(10, -1, -1), abs=1e-12)
    assert np.diff(staircase.times) == pytest.approx(1 / np.arange(10, 0, -1))


def test_hysteresis_keeps_qss1_from_chattering_at_an_equilibrium():
    staircase = run(flowing({"x": 0}, {"x": "0.5 - x"}), 10, method="qss1", quantum=1).quantized("x")
    assert (list(staircase.times), list(staircase.coefficients[:, 0])) == ([0, 2, 4, 6, 8, 10], [0, 1, 0, 1, 0, 1])


def test_quanta_by_name():
    model = flowing({"x": 0, "y": 0}, {"x": 1, "y": 1})
    result = run(model, 0.99, method="qss1", quantum={"x": 0.5, "y": 0.1})
    assert [len(result.quantized(name).times) for name in "xy"] == [2, 10]


@pytest.mark.parametrize("method", ["liqss1", "liqss2", "liqss3"])
def test_liqss_takes_few_steps_on_a_stiff_system(method):
    result = run(dh.examples.stiff(), method=method, quantum=1 if method == "liqss1" else 0.01)
    assert result.steps <= 100
    assert result["x1"](500) == pytest.approx(20.0639613844, abs=2 if method == "liqss1" else 0.02)


def test_liqss_on_a_nonlinear_stiff_system():
    flow = {"x": "y", "y": "100*(1 - x^2)*y - x"}
    exact = solve_ivp(lambda _, s: [s[1], 100 * (1 - s[0] ** 2) * s[1] - s[0]], (0, 120), [2, 0], "Radau", rtol=1e-9)
    result = run(flowing({"x": 2, "y": 0}, flow), 120, method="liqss3", tol=1e-6)
    assert result["x"](120) == pytest.approx(exact.y[0, -1], abs=1e-3)
    assert result.steps < 3000


def test_dqss_is_forward_euler_and_lands_on_the_level():
    result = run(dh.examples.room(), method="dqss")
    x = result["x"]
    assert x.coefficients[0] == pytest.approx([20, -5])
    assert [x(t) for t in times(result)] == pytest.approx([18.5, 19.5], abs=1e-12)
    assert times(result) == pytest.approx([0.31184617, 0.32016218], abs=5e-3)
    assert result.steps <= 54


def test_dqss_steps_from_switch_to_switch_when_slopes_are_constant(kernel):
    result = run(dh.examples.water_level(), method="dqss", kernel=kernel)
    assert (times(result), result.steps) == (pytest.approx([9, 11, 14.5, 16.5, 25.5, 27.5]), 7)


def test_dqss_converges_in_a_network():
    expected = times(run(dh.examples.reactor(), 60))
    errors = [
        np.abs(np.subtract(times(run(dh.examples.reactor(), 60, method="dqss", tol=tol)), expected)).max()
        for tol in (1e-2, 1e-4)
    ]
    assert errors[1] < errors[0] / 5 < 1


def dense_system(size=12):
    rng = np.random.default_rng(5)
    matrix, start = (rng.normal(size=(size, size)) / 2 - 2 * np.eye(size)).round(2), rng.normal(size=size).round(2)
    return matrix, start, linear_flow(matrix)


def test_a_dense_linear_automaton_gets_one_integrator(kernel):
    matrix, start, flow = dense_system()
    level = (expm(matrix * 0.1) @ start)[0]
    model = flowing(dict(zip(flow, start, strict=True)), flow).edge("a", "a", guard=f"x0 == {level}", reset={"x1": 3})
    result = run(model, 0.15, kernel=kernel)
    after = expm(matrix * 0.1) @ start
    after[1] = 3
    assert times(result) == [pytest.approx(0.1, abs=1e-9)]
    assert [result[name](0.15) for name in flow] == pytest.approx(expm(matrix * 0.05) @ after, abs=1e-9)
    assert [name for name in result.transitions if "integrator" in name] == ["integrator(all)"]


def test_a_dense_linear_automaton_in_a_feedback_loop():
    matrix, start, flow = dense_system()
    plant = flowing(dict(zip(flow, start, strict=True)), flow | {"x0": flow["x0"] + " + u"}, inputs=["u"])
    control = dh.Automaton("c", state={"u": 1}, inputs=["y"]).location("a", flow={"u": "-3*y - u"})
    result = run(dh.Network("n", plant["x1"] >> control["y"], control["u"] >> plant["u"]), 4)
    closed = np.pad(matrix, (0, 1))
    closed[0, -1], closed[-1, 1], closed[-1, -1] = 1, -3, -1
    assert [signal(4) for signal in result.signals.values()] == pytest.approx(expm(4 * closed) @ [*start, 1], abs=1e-9)


@pytest.mark.parametrize("method", ["liqss2", "liqss3"])
def test_liqss_follows_a_forcing_term_without_crawling(method):
    result = run(flowing({"x": 0}, {"x": "-1e6*(x - cos(time))"}), 3, method=method, tol=1e-3)
    assert result["x"](3) == pytest.approx(math.cos(3), abs=4e-3)
    assert result.steps < 300


def test_liqss_does_not_count_on_damping_that_fades():
    result = run(flowing({"x": 0}, {"x": "1 - 1e6*exp(-20*time)*(x - 1)"}), 3, method="liqss1")
    exact = solve_ivp(lambda t, x: 1 - 1e6 * np.exp(-20 * t) * (x - 1), (0, 3), [0], "Radau", rtol=1e-8).y[0, -1]
    assert result["x"](3) == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("method", ["liqss2", "liqss3"])
def test_liqss_comes_to_rest_at_a_nonlinear_equilibrium(method):
    model = flowing({"w": 3}, {"w": "5 - w - 100*(16 - (4 - w)^2)"})
    result = run(model, 130, method=method, tol=1e-3)
    assert result["w"](130) == pytest.approx((801 - math.sqrt(801**2 - 2000)) / 200, abs=2e-3)
    assert np.count_nonzero(result.quantized("w").times > 1) < 30


def test_liqss2_comes_to_rest_behind_a_front():
    cells = ["1", *(f"u{i}" for i in range(40))]
    flow = {u: f"2000*({left} - {u}) - 1000*{u}*({u} - 0.5)*({u} - 1)" for left, u in pairwise(cells)}
    result = run(flowing(dict.fromkeys(flow, 0), flow), 0.3, method="liqss2", tol=1e-3)
    assert [result[u](0.3) for u in flow] == pytest.approx([1] * 40, abs=2e-3)
    assert sum(np.count_nonzero(result.quantized(u).times > 0.1) for u in flow) < 40


@pytest.mark.parametrize("options", [{"method": "liqss1"}, {"method": "liqss2", "tol": 1e-3}, {"method": "liqss3"}])
def test_a_diode_blocks_once_under_liqss(options):
    diode = dh.Automaton("d", state={"i": 1})
    for name, r in (("on", 1e-5), ("off", 1e5)):
        diode.location(name, flow={"i": f"((24 - 1e5*i)*{r}/(1e5 + {r}) - 15)/1e-4"})
    result = run(diode.edge("on", "off", guard="1e5*i < 24").edge("off", "on", guard="1e5*i > 24"), 2e-5, **options)
    assert (result.status, times(result)) == ("finished", pytest.approx([6.665e-6], rel=1e-2))


@pytest.mark.parametrize("method", ["liqss2", "liqss3"])
def test_a_continuous_flow_does_not_slide_under_liqss(method):
    flow = {"v": "((d/1e-5 if d > 0 else d*1e-5) - v/1000)/1e-4"}
    result = run(flowing({"v": 0}, flow, outputs={"d": "10*sin(100*pi*time) - v"}), 0.02, method=method, tol=1e-4)
    assert (result.status, result["v"](0.02)) == ("finished", pytest.approx(8.595265, abs=5e-3))  # from Radau


def test_a_buck_converter_runs_under_a_coarse_liqss2():
    """Switch and diode are resistors. In discontinuous conduction, the gain is 2/(1 + sqrt(1 + 8L/(R T D^2)))."""
    outputs = {"d": "(i*rs - 24)/(rs + rd)"}
    buck = flowing(
        {"i": 0, "u": 0, "c": 0, "rs": 1e-5, "rd": 1e5},
        {"i": "(-d*rd - u)/1e-4", "u": "(i - u/10)/1e-4", "c": 1},
        outputs=outputs,
    )
    buck.edge("a", "a", "c >= 5e-5 and rs < 1", reset={"rs": 1e5}).edge(
        "a", "a", "c >= 1e-4", reset={"rs": 1e-5, "c": 0}
    )
    buck.edge("a", "a", "d > 0 and rd > 1", reset={"rd": 1e-5}).edge("a", "a", "d < 0 and rd < 1", reset={"rd": 1e5})
    result = run(buck, 0.01, method="liqss2", tol=1e-3)
    assert (result.status, result["u"](0.01)) == ("finished", pytest.approx(48 / (1 + math.sqrt(4.2)), rel=0.02))
