import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import devs_hybrid as dh

SCHEMES = st.sampled_from([("euler", 0.03125), ("euler", 0.01), ("rk4", 0.1), ("rk4", 0.02)])


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda count: count / 100)


@pytest.fixture(scope="module")
def therm():
    return dh.instrument(dh.examples.tangent_thermostat(), step=0.001, bounds={"x": (20, 55)})


def test_plain_euler_takes_the_impossible_edge_of_table_one(therm):
    run = therm.simulate(plain=True)
    assert run.switches == [(1.956, "therm", "heat", "check")]
    assert run["x"]([1.955, 1.956]) == pytest.approx([49.999860, 50.000040], abs=1e-9)


def test_the_instrumented_automaton_does_not(therm):
    run = therm.simulate()
    assert (run.status, run.reason, [switch.target for switch in run.switches]) == ("finished", "", ["cool"])
    assert run["x"]([2, 2.045, 2.046]) == pytest.approx([50.004, 50.000040, 49.999860], abs=1e-9)
    assert therm.beta["heat"] == pytest.approx(0.006, rel=1e-6) and "x > 50.006001" in str(therm)
    assert (therm.lipschitz["heat"], therm.lipschitz["cool"]) == (4, 1)
    assert therm.truncation["heat"] == pytest.approx(2e-6)


def test_its_run_is_an_ordinary_one(therm, tmp_path):
    run = therm.simulate()
    run.to_csv(tmp_path / "run.csv")
    assert run.to_dict()["method"] == "euler" and run.stays()[1] == (2.501, 3, "cool")
    with pytest.raises(dh.ModelError, match="another simulator"):
        dh.certify(run)


def test_the_error_is_carried_unless_a_reset_clears_it():
    model = dh.Automaton("m", state={"x": 1}).location("a", flow={"x": "x"})
    for name, reset in {"kept": {}, "cleared": {"x": 0}, "tripled": {"x": "3*x"}}.items():
        model.location(name).edge("a", name, guard="x >= 2", reset=reset)
    beta = dh.instrument(model, step=0.01, until=1, bounds={"x": (0, 9)}).beta
    assert beta["a"] > math.e - 1.01**100 and beta["cleared"] == 0
    assert (beta["kept"], beta["tripled"]) == pytest.approx((beta["a"], 3 * beta["a"]))


def follow(instrumented, run, flows, resets, guards):
    """Solve the model with the run's switches. It must be within beta at every step, and its guards must hold."""
    state, names = list(run.initial.values()), list(run.initial)
    for index, (start, end, location) in enumerate(run.stays()):
        if index:
            source = run.switches[index - 1].source
            assert guards[source](*state)
            state = resets[source](*state)
        if end > start:
            times = np.linspace(start, end, round((end - start) / instrumented.step) + 1)
            flow = flows[location]
            truth = solve_ivp(
                lambda _, s, f=flow: f(*s), (start, end), state, "DOP853", times, rtol=1e-13, atol=1e-13
            ).y
            for name, values in zip(names, truth, strict=True):
                computed = np.append(run[name](times[:-1]), run[name].before(end))
                assert abs(values - computed).max() <= instrumented.errors[location][name] + 1e-11
            state = truth[:, -1]


@settings(max_examples=12)
@given(hundredths(0.5, 1.5), hundredths(0.2, 1), hundredths(0.5, 1), SCHEMES)
def test_random_nonlinear_switching(rate, decay, kept, scheme):
    model = dh.Automaton("m", state={"x": 0.3})
    model.location("grow", flow={"x": f"{rate}*x*(1 - x)"}).location("fade", flow={"x": f"-{decay}*sin(x)"})
    model.edge("grow", "fade", guard="x^2 >= 0.16", reset={"x": f"{kept}*x"}).edge("fade", "grow", guard="x <= 0.35")
    instrumented = dh.instrument(model, *scheme, until=2, bounds={"x": (0.1, 0.9)})
    run = instrumented.simulate()
    assert run.switches and not run.reason
    flows = {"grow": lambda x: [rate * x * (1 - x)], "fade": lambda x: [-decay * math.sin(x)]}
    resets = {"grow": lambda x: [kept * x], "fade": lambda x: [x]}
    follow(instrumented, run, flows, resets, {"grow": lambda x: x >= 0.4, "fade": lambda x: x <= 0.35})


@pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning")
@settings(max_examples=15)
@given(st.lists(hundredths(-1, 1), min_size=4, max_size=4), SCHEMES)
def test_random_linear_systems(entries, scheme):
    a, b, c, d = entries
    model = dh.Automaton("m", state={"x": 1, "y": -0.5})
    model.location("a", flow={"x": f"({a})*x + ({b})*y", "y": f"({c})*x + ({d})*y"})
    instrumented = dh.instrument(model, *scheme, until=0.6, bounds={"x": (-3, 3), "y": (-3, 3)})
    follow(instrumented, instrumented.simulate(), {"a": lambda x, y: [a * x + b * y, c * x + d * y]}, {}, {})


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("rk4", 4)])
def test_beta_has_the_order_of_the_scheme_and_is_near_the_error(scheme, order):
    model = dh.Automaton("m", state={"x": 1}).location("a", flow={"x": "x"})
    coarse, fine = (dh.instrument(model, scheme, step, 1, {"x": (1, 2.8)}) for step in (0.02, 0.01))
    error = math.e - fine.simulate()["x"](1)
    assert error < fine.beta["a"] < 3 * error
    assert coarse.beta["a"] / fine.beta["a"] == pytest.approx(2**order, rel=0.1)


def test_removals_have_reasons():
    model = dh.Automaton("m", state={"x": 1, "mode": 1}).location("a", flow={"x": "x"}, invariant="x <= 2")
    model.location("thin", invariant="1.5 <= x <= 1.5001").location("b", invariant="x >= 0").location("far")
    model.edge("a", "b", guard="x == 1.5").edge("a", "far", guard="x >= 2").edge("a", "thin", guard="x >= 1.5")
    model.edge("a", "b", guard="x >= 1.2", reset={"x": "x - 1.999"}).edge("a", "b", guard="x >= 2.5")
    model.edge("a", "b", guard="mode == 1 and x >= 1.7").edge("far", "b")
    instrumented = dh.instrument(model, step=0.01, until=1, bounds={"x": (0, 3)})
    expected = [
        "narrower than the error",
        "only touches the invariant",
        "its target is removed",
        "illegitimate",
        "never holds",
        "its source is removed",
        "location 'thin': its invariant",
        "location 'far': no remaining edge",
    ]
    for removal, words in zip(instrumented.removed, expected, strict=True):
        assert words in str(removal)
    assert instrumented.simulate().edges == [5]


def test_a_guard_that_touches_its_invariant_blocks_and_says_so():
    model = dh.Automaton("m", state={"x": 1}).location("a", flow={"x": "x"}, invariant="x <= 2").location("b")
    instrumented = dh.instrument(model.edge("a", "b", guard="x >= 2"), step=0.001, until=1, bounds={"x": (0, 3)})
    with pytest.warns(dh.RunWarning, match="only touches the invariant .* the model itself may go on"):
        run = instrumented.simulate()
    assert run.status == "blocked" and math.log(2) - 0.005 < run.end_time < math.log(2)


def test_an_invariant_that_fails_between_two_steps_is_seen():
    model = dh.Automaton("m", state={"x": 0}).location("a", flow={"x": "1 - 2*time"}, invariant="x <= 0.24")
    instrumented = dh.instrument(model, "rk4", 1 / 3, 1)
    assert instrumented.simulate(plain=True).status == "finished"
    with pytest.warns(dh.RunWarning, match="blocked"):
        assert instrumented.simulate().end_time < 0.4


def test_leaving_the_bounds_voids_the_guarantee():
    instrumented = dh.instrument(dh.examples.decay(), step=0.01, bounds={"x": (5, 10)})
    with pytest.warns(dh.RunWarning, match="void from where x leaves its bounds at t = 0.69"):
        assert "void" in instrumented.simulate().reason


def test_excessive_rounding_voids_the_guarantee():
    model = dh.Automaton("m", state={"x": 0, "y": 0.1}).location("a", flow={"x": "(y + 1e9)^2 - (y - 1e9)^2"})
    with pytest.warns(dh.RunWarning, match="x suffers more rounding"):
        dh.instrument(model, step=0.1, until=1).simulate()


def test_a_network_with_events():
    plant = dh.Automaton("plant", state={"x": 0, "u": 2}).location("run", flow={"x": "u - x"})
    plant.edge("run", "run", on="order", reset={"u": "order"})
    relay = dh.Automaton("relay", inputs=["x"]).location("on", invariant="x <= 1.5").location("off")
    relay.edge("on", "off", guard="x >= 1", emit={"order": 0}).edge("off", "on", guard="x <= 0.5", emit={"order": 2})
    model = dh.Network("loop", plant, relay, plant["x"] >> relay["x"], relay["order"] >> plant["order"])
    instrumented = dh.instrument(model, "rk4", 0.001, 2, {"plant.x": (0, 2)})
    run = instrumented.simulate()
    assert [switch.automaton for switch in run.switches] == ["relay", "plant"] * 3
    assert [switch.time for switch in run.switches[::2]] == pytest.approx(np.log([2, 4, 6]), abs=0.005)
    assert list(instrumented.beta) == ["plant.run, relay.on", "plant.run, relay.off"]


@pytest.mark.parametrize(
    ("flow", "options", "message"),
    [
        ("-x", {"scheme": "rk5"}, "did you mean 'rk4'"),
        ("-x", {"step": None}, "needs step="),
        ("-x", {"step": -1}, "step must be a positive"),
        ("-x", {"step": 1e-9}, "at most 1,000,000 steps"),
        ("-x", {"stepp": 1}, "unknown option 'stepp'"),
        ("-x", {"bounds": None}, 'add "x": .low, high.'),
        ("-x", {"bounds": [0, 1]}, "must be a dict"),
        ("-x", {"bounds": {"X": (0, 1)}}, "did you mean 'x'"),
        ("-x", {"bounds": {"x": (2, math.nan)}}, "two finite numbers"),
        ("-1000*x", {}, "step is too long"),
        ("-sqrt(x)", {}, "flow of x: .* undefined or unbounded"),
        ("sign(x)", {}, "may jump"),
        ("abs(x)", {"scheme": "rk4"}, 'use scheme="euler"'),
        ("20*x", {"until": 30}, "overflows"),
    ],
)
def test_refusals(flow, options, message):
    model = dh.Automaton("m", state={"x": 1}).location("a", flow={"x": flow})
    with pytest.raises(dh.ModelError, match=message):
        dh.instrument(model, **({"step": 0.01, "until": 1, "bounds": {"x": (0, 2)}} | options))


def test_an_urgent_edge_is_refused():
    model = dh.Automaton("m", state={"x": 0}).location("a", flow={"x": 1}).location("b")
    with pytest.raises(dh.ModelError, match="edge 'a' -> 'b': instrument cannot take an urgent edge"):
        dh.instrument(model.edge("a", "b", guard="x >= 1", urgent=True), step=0.1, until=2)
