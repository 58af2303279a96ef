"""Guards, kinks and pulses that a step could jump over."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from small_models import flowing, guarded, run, times

import devs_hybrid as dh
from devs_hybrid.numerics.signs import leaving

PI = math.pi
CLOCK = {"c": 0}, {"c": 1}
SINE = {"x": 0, "v": 1}, {"x": "v", "v": "-x"}


@pytest.mark.parametrize(
    "system, guard, expected",
    [
        (SINE, "x >= 1", PI / 2),
        (SINE, "x == 1", PI / 2),
        (SINE, "x > 1", None),
        (SINE, "x >= 1.000001", None),
        (SINE, "x > 0.999999", math.asin(0.999999)),
        (SINE, "x^2 + v^2 > 1.000001", None),
        (SINE, "x*v <= -0.5", 3 * PI / 4),
        (SINE, "x < 0 and v > 0 or time > 9", 3 * PI / 2),
        (SINE, "not (x >= 0)", PI),
        (SINE, "abs(x - v) <= 1e-7", PI / 4 - 1e-7 / math.sqrt(2)),
        (SINE, "x == 0.5 and v < 0", 5 * PI / 6),
        (SINE, "x != 0", 0),
        (SINE, "atan2(x, v) < -1", PI),
        (SINE, "max(x, v) < 0", PI),
        (CLOCK, "(c - 3)^2 <= 0", 3),
        (CLOCK, "(c - 3)^2 < 0", None),
        (CLOCK, "sin(c) >= 1", PI / 2),
        (CLOCK, "sin(c) > 1", None),
        (CLOCK, "sin(50*c) > 0.5 and c > 7", (PI / 6 + 56 * 2 * PI) / 50),
        (CLOCK, "exp(-1e8*(c - 5)^2) >= 0.5", 5 - math.sqrt(math.log(2) / 1e8)),
        (CLOCK, "1/(1 + 1e10*(c - 5)^2) >= 0.5", 5 - 1e-5),
        (CLOCK, "c^15 >= 2", 2 ** (1 / 15)),
        (CLOCK, "sqrt(c) >= 2", 4),
        (CLOCK, "2^c >= 10", math.log2(10)),
        (CLOCK, "tanh(1000*(c - 2)) > 0.5", 2 + math.atanh(0.5) / 1000),
        (CLOCK, "sign(c - 2) > 0", 2),
        (CLOCK, "(5 if c > 2 else c) > 4", 2),
        (CLOCK, "sign(c - 3) == 0", 3),
        (CLOCK, "c > 1 and sqrt(c - 1) >= 1", 2),
        (CLOCK, "c > 0 and log(c) >= 1", math.e),
        (CLOCK, "c > 2 and 1/(c - 2) <= 1", 3),
        (CLOCK, "c > 2 and c < 2", None),
        (CLOCK, "c >= 2 and 3*c <= 6", 2),
        (CLOCK, "c == 0.1 + 0.2 and 10*c == 3", 0.3),
        (({"x": 1}, {"x": "-x"}), "x < 0", None),
    ],
)
def test_first_instant_of_a_guard(system, guard, expected):
    result = run(guarded(*system, guard), 10 if system[1].get("x") != "-x" else 200)
    assert times(result) == ([] if expected is None else [pytest.approx(expected, abs=1e-8)])


@pytest.mark.parametrize(
    "start, flow, until, expected",
    [
        (0, "time^11", 1.5, 1.5**12 / 12),
        (0, "sin(time)^12", PI, PI * 231 / 1024),
        (0, "exp(-1e4*(time - 5)^2)", 10, math.sqrt(PI / 1e4)),
        (0, "1 if 5 < time < 5.001 else 0", 10, 0.001),
        (0, "abs(sin(time))", 3 * PI, 6),
        (0, "max(0, time - 1)", 3, 2),
        (0, "min(1, time, 3 - time)", 3, 2),
        (0, "sign(cos(time))", PI, 0),
        (0, f"max({', '.join(f'{k}*time' for k in range(1, 21))})", 1, 10),
        (0, "sqrt(time)", 4, 16 / 3),
        (0, "1/(1 + exp(-1000*(time - 2)))", 5, 3),
        (0, "tanh(500*(time - 3))", 5, -1),
        (0, "asin(time)", 1, PI / 2 - 1),
        (0, "atan(time) + log(1 + time)", 1, PI / 4 + 1.5 * math.log(2) - 1),
        (0, "cosh(time) - sinh(time) + tan(time/2)", 1, 1 - math.exp(-1) - 2 * math.log(math.cos(0.5))),
        (1, "-sign(x)", 3, 0),
        (0, "1 if x < 1 else 0", 3, 1),
        (0, "1 if x <= 1 else 0", 3, 1),
        (1, "-sqrt(max(x, 0))", 3, 0),
        (1, "-sqrt(x)", 1.9, 0.0025),
        (0, "1 - sqrt(x)", 2 * math.log(2) - 1, 0.25),
        (0, "min(2 - x, 1)", 3, 2 - math.exp(-2)),
        (0.01, "x*(1 - x)", 5, 1 / (1 + 99 * math.exp(-5))),
    ],
)
def test_awkward_flows_are_integrated_right(start, flow, until, expected, kernel):
    result = run(flowing({"x": start}, {"x": flow}), until, kernel=kernel)
    assert result.status == "finished"
    assert result["x"](until) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("method", ["qss1", "qss2", "qss3", "liqss1", "liqss2", "liqss3", "qss6", "qss12"])
def test_no_method_misses_a_pulse_or_a_flow_of_a_clock(method):
    flow = {"c": 1, "x": "cos(c)", "y": "100*exp(-1e4*(time - 5)^2)", "z": "1 if 3 < time < 3.1 else 0"}
    result = run(flowing(dict.fromkeys(flow, 0), flow), 8, method=method)
    assert [result[name](8) for name in "xyz"] == pytest.approx([math.sin(8), math.sqrt(PI), 0.1], abs=0.03)


def test_a_tank_that_drains_to_a_tangent():
    assert times(run(guarded({"h": 1}, {"h": "-sqrt(h)"}, "h <= 0"), 5)) == [pytest.approx(2, abs=2e-5)]


def test_an_asymptote_does_not_end_an_invariant():
    assert run(flowing({"x": 1}, {"x": "-x"}, invariant="x >= 0"), 300).status == "finished"


def test_a_tangent_fires_once_each_time():
    model = flowing({**SINE[0], "n": 0}, SINE[1]).edge("a", "a", guard="x >= 1", reset={"n": "n + 1"})
    assert times(run(model, 20)) == pytest.approx([PI / 2 + 2 * PI * k for k in range(3)], abs=1e-7)


def test_a_narrow_window_late_in_a_run(kernel):
    model = guarded({"x": -1e6}, {"x": 1}, "0.5 < x < 0.5000001")
    assert times(run(model, 2e6, kernel=kernel)) == [pytest.approx(1e6 + 0.5, abs=1e-8)]


def test_guards_do_not_act_on_half_settled_polynomials(kernel):
    # After the switch x1 is t^4/24, but for the first rounds it seems to stay at 0.
    chain = flowing({"x1": 0, "x2": 0, "x3": 0, "x4": 0}, {}).location(
        "go", flow={"x1": "x2", "x2": "x3", "x3": "x4", "x4": 1}
    )
    chain.location("wrong").edge("a", "go", guard="time >= 1").edge("go", "wrong", guard="x1 <= 0 and x4 > 0")
    assert [switch.target for switch in run(chain, 3, kernel=kernel).switches] == ["go"]


def test_a_guard_on_the_output_of_another_automaton(kernel):
    source = flowing(*SINE, outputs={"power": "x^2", "double": "2*power"})
    watcher = dh.Automaton("w", state={"e": 0}, inputs=["u"]).location("a", flow={"e": "u"}).location("b")
    watcher.edge("a", "b", guard="u >= 1")
    result = run(dh.Network("n", source["double"] >> watcher["u"]), 3, kernel=kernel)
    assert times(result) == [pytest.approx(PI / 4, abs=1e-9)]
    assert result["w.e"](3) == pytest.approx(PI / 4 - 0.5, abs=1e-9)
    assert result["m.power"](2.5) == pytest.approx(math.sin(2.5) ** 2, abs=1e-9)
    assert result["w.u"](2.5) == result["m.double"](2.5)


@pytest.mark.parametrize("flow, expected", [("time^5", 3**6 / 6), ("1 if 1 < time < 2 else 0", 1)])
def test_dqss_does_not_step_over_a_flow_that_starts_flat(flow, expected):
    assert run(flowing({"x": 0}, {"x": flow}), 3, method="dqss")["x"](3) == pytest.approx(expected, rel=0.1)


@pytest.mark.filterwarnings("error")
def test_a_clock_that_is_often_reset_is_not_taken_for_a_small_state():
    assert len(dh.simulate(flowing(*CLOCK).edge("a", "a", "c >= 0.1", {"c": 0}), 5).switches) == 50


@pytest.mark.parametrize("span", [1.0, 1e40, 1e300, math.inf])
def test_a_root_is_found_however_far_the_search_goes(span):
    for p in ([-0.5, 1.0, *[0.0] * 8, 1e-5], [-0.5, 1.0, 0.0, 0.0, 1e-30, -1e-200]):
        assert leaving(p, -1, span, 1e-15) == (pytest.approx(0.5), 1)


def test_a_kink_is_met_after_a_long_wait_on_a_flat_branch():
    # In a chain of inverters, each step of one gate makes the next expand a flow that is still 0.
    def gate(u, w):
        return 5 - w - 100 * (np.maximum(u - 1, 0) ** 2 - np.maximum(u - w - 1, 0) ** 2)

    start, inputs = {"a": 5, "b": 0.006247, "c": 5}, {"a": "max(time - 5, 0)", "b": "a", "c": "b"}
    flow = {w: f"5 - {w} - 100*(max({u} - 1, 0)^2 - max({u} - {w} - 1, 0)^2)" for w, u in inputs.items()}
    grid = np.linspace(6, 7.2, 25)
    options = {"t_eval": grid, "rtol": 1e-10, "atol": 1e-10, "max_step": 0.5}
    exact = solve_ivp(
        lambda t, w: gate(np.r_[max(t - 5, 0), w[:2]], w), (0, 7.2), [*start.values()], "LSODA", **options
    )
    assert run(flowing(start, flow), 7.2, tol=1e-9)["c"](grid) == pytest.approx(exact.y[2], abs=1e-5)
