"""Runs that cannot reach their horizon end quickly, keep their trace and say why."""

import math

import pytest
from small_models import flowing, run, times

import devs_hybrid as dh


def ball(restitution, guard, invariant, drag=0):
    model = flowing({"h": 5, "v": 0}, {"h": "v", "v": f"-9.8 - {drag}*v"}, invariant)
    return model.edge("a", "a", guard=guard, reset={"v": f"-{restitution}*v"})


@pytest.mark.parametrize("invariant", ["h >= 0", None])
@pytest.mark.parametrize("guard", ["h == 0", "h <= 0", "h <= 0 and v < 0", "h < 0"])
@pytest.mark.parametrize("restitution", [0, 0.01, 0.5, 0.95])
def test_every_way_to_write_a_ball_is_zeno(restitution, guard, invariant):
    result = run(ball(restitution, guard, invariant), 100)
    if restitution == 0 and guard == "h == 0" and not invariant:
        assert result.status == "finished"  # the flow leaves the guard at once, and no invariant forbids that
        return
    assert result.status == "zeno"
    assert result.end_time == pytest.approx(math.sqrt(10 / 9.8) * (1 + restitution) / (1 - restitution), abs=1e-5)
    assert result["h"].sample()[1].min() > -1e-8


@pytest.mark.parametrize("method", ["qss10", "qss3", "qss2", "liqss2"])
@pytest.mark.parametrize("guard", ["h == 0", "h <= 0 and v < 0"])
def test_a_ball_with_drag_is_zeno(guard, method):
    result = run(ball(0.7, guard, "h >= 0", drag=0.3), 100, method=method)
    assert result.status == "zeno"
    assert result.end_time == pytest.approx(times(result)[-1], abs=1e-3)


def test_gaps_that_shrink_as_a_power_are_zeno():
    model = flowing({"c": 0, "n": 1}, {"c": 1}).edge("a", "a", guard="c*n^2 >= 1", reset={"c": 0, "n": "n + 1"})
    result = run(model, 2)
    assert (result.status, result.end_time) == ("zeno", pytest.approx(math.pi**2 / 6, abs=1e-6))


def test_a_zeno_time_beyond_the_horizon_does_not_matter():
    assert run(dh.examples.ball(), 9.09).status == "finished"


@pytest.mark.parametrize("method", ["qss10", "qss2"])
@pytest.mark.parametrize("flow, limit", [("0.5 - sign(x)", 2), ("-1 if x > 0 else 1", 1)])
def test_sliding_within_a_flow(flow, limit, method, kernel):
    result = run(flowing({"x": 1}, {"x": flow}), 5, method=method, kernel=kernel, sliding="stop")
    assert (result.status, result.end_time) == ("zeno", pytest.approx(limit))
    assert "flow of x" in result.reason and "sliding" in result.reason


def test_sliding_along_a_curve(kernel):
    model = flowing({"x": 1}, {"x": "-2 - x"}).location("b", flow={"x": "3 - x"})
    model.edge("a", "b", guard="x < sin(time)").edge("b", "a", guard="x > sin(time)")
    result = run(model, 5, kernel=kernel)
    assert result.status == "zeno" and len(result.switches) <= 20
    assert 3 * math.exp(-result.end_time) - 2 == pytest.approx(math.sin(result.end_time))


def test_an_endless_exchange_of_events(kernel):
    a = dh.Automaton("a").location("idle").location("on").edge("idle", "on", guard="time >= 1", emit="ping")
    a.edge("on", "on", on="pong", emit="ping")
    b = dh.Automaton("b").location("on").edge("on", "on", on="ping", emit="pong")
    result = run(dh.Network("n", a["ping"] >> b["ping"], b["pong"] >> a["pong"]), 2, kernel=kernel)
    assert (result.status, result.end_time) == ("zeno", 1)


def test_a_blocked_run_warns_with_the_place(kernel):
    with pytest.warns(dh.RunWarning, match=r"blocked at t = 2: m, location 'a': the invariant \"x <= 2\" ends"):
        result = dh.simulate(flowing({"x": 0}, {"x": 1}, "x <= 2"), 5, kernel=kernel)
    assert result["x"](2) == 2


def test_a_start_outside_the_invariant_blocks_at_once():
    result = run(flowing({"x": 3}, {"x": -1}, "x <= 2"), 5)
    assert (result.status, result.end_time) == ("blocked", 0)


@pytest.mark.parametrize(
    "start, flow, options, end, words",
    [
        (1, "x^2", {}, 1, "blows up"),
        (1, "x^2", {"method": "qss1"}, 1, "blows up"),
        (1, "x^2", {"method": "qss2", "quantum": 0.01}, 1, "blows up"),
        (0, "1 + x^2", {}, math.pi / 2, "blows up"),
        (1, "100*x", {"tol": 1e-6}, 7, "overflow|blows up"),
        (0, "1/(1 - time)", {}, 1, "division by zero"),
        (1, "-1/x", {}, 0.5, "flow of x"),
        (0, "1/x", {}, 0, "division by zero"),
        (0, "sqrt(2 - time)", {}, 2, "negative number"),
        (0, "log(2 - time)", {}, 2, "negative number"),
    ],
)
def test_a_breakdown_is_an_error_that_carries_the_trace(start, flow, options, end, words, kernel):
    with pytest.raises(dh.SimulationError, match=words) as caught:
        run(flowing({"x": start}, {"x": flow}), 10, kernel=kernel, **options)
    trace = caught.value.run
    assert (trace.status, trace["x"](0)) == ("error", start)
    assert trace.end_time == pytest.approx(end, rel=0.1 if options else 1e-6)


def test_a_reset_that_divides_by_zero_names_itself():
    model = flowing({"x": 1, "y": 0}, {}).edge("a", "a", guard="time == 1", reset={"x": "x/y"})
    with pytest.raises(dh.SimulationError, match="at t = 1: m, edge 'a' -> 'a', reset of x"):
        run(model, 2)


def test_ctrl_c_keeps_what_was_computed(kernel):
    def interrupt(values):
        if values["time"] > 2.5:
            raise KeyboardInterrupt

    model = flowing({"c": 0}, {"c": 1}).edge("a", "a", guard="c >= 1", reset={"c": 0}, call=interrupt)
    result = run(model, 100, kernel=kernel)
    assert (result.status, times(result), result["c"](2.5)) == ("interrupted", [1, 2], 0.5)


@pytest.mark.parametrize("method", [None, "qss1", "qss2"])
def test_a_stiff_run_names_liqss(method):
    with pytest.warns(dh.RunWarning, match="stiff: x2 .* LIQSS"):
        dh.simulate(dh.examples.stiff(), 500, method=method, quantum=0.01, kernel="builtin")


@pytest.mark.filterwarnings("error")
def test_a_long_run_that_is_not_stiff_says_nothing():
    model = flowing({"x": 1, "v": 0}, {"x": "v", "v": "-x - 0.01*v"})
    assert dh.simulate(model, 400, "qss10", kernel="builtin").steps > 2000


def test_an_output_breaks_down_whether_or_not_it_is_recorded():
    with pytest.raises(dh.SimulationError, match="at t = 0.5: .* output y"):
        run(flowing({"x": 1}, {"x": 1}, outputs={"y": "sqrt(1.5 - x)"}), 1, record=[])
