import math

import numpy as np
import pytest
from reach_models import line, oscillator
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import devs_hybrid as dh

HALF_TURN = {"engine": "star", "step": math.pi / 200, "until": math.pi}


def status(model, unsafe, step=0.1, until=1, **options):
    return dh.verify(model, unsafe, "star", step=step, until=until, **options).status


def linear(matrix, state, push=None, **more):
    names = list(state)
    flow = {
        name: " + ".join(f"{a!r}*{x}" for a, x in zip(row, names, strict=True))
        for name, row in zip(names, matrix.tolist(), strict=True)
    }
    if push:
        flow[names[-1]] += f" + {push}"
    return dh.Automaton("linear", state=state, **more).location("run", flow)


@pytest.mark.parametrize("trim", [True, False])
def test_invariant_constraints_propagate(trim):
    assert dh.verify(oscillator(), "x >= 5.2", trim=trim, **HALF_TURN).status == "safe"
    run = dh.verify(oscillator(), "x >= 5.05", trim=trim, **HALF_TURN).counterexample
    assert run["x"](run.end_time) >= 5.05 - 1e-9 and math.hypot(run.initial["x"], run.initial["y"]) <= 5.1001


def test_trimming_keeps_few_constraints():
    kept, every = (
        dh.verify(oscillator(), "false", trim=trim, **HALF_TURN).details["constraints"] for trim in (True, False)
    )
    assert kept <= 6 and every >= 400


def test_verdict_states_its_step_and_horizon():
    verdict = dh.verify(line("-x", 1), "x > 2", step=0.3, until=1)
    assert "sampled every 0.3 up to t = 1" in verdict.reason and "between samples" in verdict.reason


def test_bounds_match_the_matrix_exponential_in_40_dimensions():
    matrix = np.random.default_rng(0).normal(size=(40, 40)).round(3) - 5 * np.eye(40)
    model = linear(matrix, {f"x{i}": (-1, 1) for i in range(40)})
    top = max(np.abs(expm(matrix * 0.05 * k)[3]).sum() for k in range(21))
    assert dh.verify(model, "false", step=0.05, until=1).reach.bounds("x3") == pytest.approx((-top, top), rel=1e-9)
    assert status(model, f"x3 >= {top * (1 + 1e-6)}", 0.05) == "safe"
    assert status(model, f"x3 >= {top * (1 - 1e-6)}", 0.05) == "unsafe"


def test_inputs_vary_from_step_to_step():
    """Pushing a swing in time with it gains 2 in each half turn, which no constant push does."""
    model = linear(np.array([[0.0, 1], [-1, 0]]), {"x": 0, "v": 0}, "u", inputs={"u": (-1, 1)})
    options = {"step": math.pi / 10, "until": 3 * math.pi}
    assert status(model, "x > 6.001", **options) == "safe"
    run = dh.verify(model, "x >= 5.999", **options).counterexample
    state = [0, 0]
    for start in np.arange(30) * math.pi / 10:
        push, span = run["u"](start + 0.1), (start, start + math.pi / 10)
        solution = solve_ivp(
            lambda _, z, u=push: [z[1], u - z[0]], span, state, rtol=1e-10, atol=1e-12, dense_output=True
        )
        assert abs(push) <= 1 and run["x"](start + 0.2) == pytest.approx(solution.sol(start + 0.2)[0], abs=1e-7)
        state = solution.y[:, -1]
    assert state[0] >= 5.999 - 1e-7


@pytest.mark.parametrize(("rest", "expected"), [(37.5, "safe"), (38.5, "unsafe")])
def test_reactor_alarm_needs_a_rest_of_38(rest, expected):
    assert status(dh.examples.reactor().copy(values={"control.c": rest}), None, 0.01, 120) == expected


@pytest.mark.parametrize(
    ("model", "safe", "unsafe"),
    [
        (line((1, 2)), "x > 2", "x >= 2"),
        (line(0.01, 1e6), "x > 1000000.01", "x > 1000000.005"),
        (line(1e-12), "x > 1e-12", "x > 0.999e-12"),
        (line("time"), "x > 0.5", "x >= 0.5"),
        (line("min(1, 2 - 2*x)", 0), "x > 0.83", "x >= 0.81"),
        (line("1 if time > 0.5 else 0"), "x > 0.5", "x >= 0.5"),
        (line(invariant="x <= 0.25 or x >= 0.5"), "x > 0.4", "x >= 0.2"),
        (line("-x", 1, "x >= 0.5"), "x < 0.5", "x <= 0.5"),
        (line(0, (-math.inf, math.inf), initially="1 <= 2*x <= 3"), "x > 1.5", "x >= 1.5"),
        (line(0, (0, 5), initially="x < 1 or x > 4"), "1.1 <= x <= 3.9", "x > 4.5"),
        (line().location("b").edge("a", "b", "x >= 0.25", urgent=True), "x > 0.3", "at(b)"),
        (line(invariant="x <= 0.5").location("b").edge("a", "b", "x > 0.5"), "x > 0.5", "at(b)"),
        (line(0, (1, 2)).location("b").edge("a", "b", reset={"x": ("x", "3*x")}), "x > 6", "x >= 5.99"),
        (line().location("b").edge("a", "b", reset={"x": "-min(x, 0.45)"}), "x < -0.45", "x <= -0.45"),
    ],
)
def test_closed_forms(model, safe, unsafe):
    assert (status(model, safe), status(model, unsafe)) == ("safe", "unsafe")


def test_initial_sets_that_are_no_boxes():
    def still(initially):
        return dh.Automaton("still", dict.fromkeys("xy", (-math.inf, math.inf)), initially=initially).location("a")

    for initially, ends in [
        ("x == 2*y and 1 <= y <= 2", (3, 6)),
        ("1 <= x + y <= 2 and 0 <= x - y <= 1", (1, 2)),
        ("x >= 0 and y >= 0 and x + 2*y <= 4", (0, 4)),
    ]:
        assert dh.verify(still(initially), "false", step=1, until=1).reach.bounds("x + y") == pytest.approx(
            ends, abs=1e-8
        )
    with pytest.raises(dh.ModelError, match="unbounded"):
        status(still("x >= 0 and y == x"), "false")


def test_a_timer_does_not_split_runs():
    model = dh.Automaton("hold", state={"x": (1, 2), "u": 0, "c": 0})
    model.location("a", {"x": "u", "c": 1}, "c <= 0.2").edge("a", "a", "c >= 0.2", {"c": 0, "u": "-x"})
    verdict = dh.verify(model, "x < 0", step=0.1, until=10, aggregate=False)
    assert verdict.status == "safe" and verdict.details["sets"] == 51
    assert verdict.reach.bounds("x", "time >= 10") == pytest.approx((0.8**49, 2 * 0.8**49))


def ring():
    """Runs leave a circle at any sample, so their aggregate covers its centre, which none of them comes near."""
    model = dh.Automaton("ring", state={"x": 1, "y": 0}).location("turn", {"x": "y", "y": "-x"})
    return model.location("rest").edge("turn", "rest")


def test_deaggregation_on_demand():
    centre = "at(rest) and abs(x) <= 0.5 and abs(y) <= 0.5"
    verdict = dh.verify(ring(), centre, step=0.1, until=6)
    assert verdict.status == "safe" and 0 < verdict.details["splits"] < 20
    assert status(ring(), centre, until=6, deaggregate=False) == "unknown"
    assert dh.verify(ring(), "x > 2", step=0.1, until=6).details["sets"] == 2


def test_an_aggregate_takes_no_edge_that_its_members_do_not():
    model = ring().location("centre").edge("rest", "centre", "abs(x) <= 0.5 and abs(y) <= 0.5")
    assert not dh.verify(model, "false", step=0.4, until=6).reach.meets("at(centre)")
    assert dh.verify(model, "false", step=0.4, until=6, deaggregate=False).reach.meets("at(centre)")


def test_stepping_over_an_equality_does_not_make_a_model_safe():
    ball = dh.examples.ball()
    run = dh.verify(ball, "v > 1", step=0.01, until=3).counterexample
    assert run.switches[0].time == pytest.approx(math.sqrt(10 / 9.8)) and run["v"](run.end_time) > 1
    assert status(ball, "h > 5.1", 0.01, 3) == "safe"
    assert dh.verify(line("-x", 1), "x == 0.5", step=0.1, until=1).counterexample.end_time == pytest.approx(math.log(2))


def test_runs_that_get_stuck_by_switching_late_are_followed():
    model = line("-x - 1", 1, "x >= 0").location("b", invariant="x <= 0 and time <= 1").location("c", None, "x >= 0")
    model.edge("a", "b", "x <= 0").edge("b", "c", "time >= 1")
    assert status(model, "at(c)", until=2) == "unsafe"
    assert "blocked by t = 0.7" in dh.verify(line("-x - 1", 1, "x >= 0"), "x > 2", step=0.1, until=2).reason


def test_a_blow_up_is_not_safe():
    verdict = dh.verify(line("1000*x", (1, 2)), "x < 0", step=1, until=10)
    assert verdict.status == "unknown" and "blown up" in verdict.reason


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (line("sin(x)"), {}, r'flow of x.*"sin\(x\)".*engine="timed"'),
        (line(("-2*x", "-x")), {}, "one width"),
        (line((0, math.inf)), {}, 'unbounded.*engine="polyhedra"'),
        (line(), {"step": 2}, "until / step"),
        (line(), {"step": -1}, "step must be a positive"),
        (line(), {"trim": "no"}, "True or False"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(dh.ModelError, match=message):
        status(model, "x > 5", **options)
