import dataclasses
import json
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import devs_hybrid as dh
from devs_hybrid.cli import main
from devs_hybrid.model.script import Script
from devs_hybrid.numerics.intervals.ball import Ball
from devs_hybrid.numerics.intervals.flow import Zonotope, propagators, rounding

pytestmark = pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning", "error::RuntimeWarning")

SETTINGS = st.sampled_from(
    [
        {},
        {"tol": 1e-4},
        {"method": "qss1", "tol": 5e-3},
        {"method": "qss2", "tol": 1e-3},
        {"method": "qss3", "tol": 1e-3},
        {"method": "liqss2", "tol": 1e-4},
    ]
)


@pytest.fixture(autouse=True)
def forty_digits():
    with mpmath.workdps(40):
        yield


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda count: count / 100)


def exactly(number):
    return mpmath.mpf(repr(number))


def certified(model, until=None, **options):
    return dh.certify(dh.simulate(model, until, kernel="builtin", **options))


def assert_switches(certificate, times):
    """Each true switch is in its interval, and none before the end of the certificate is missing."""
    assert len(certificate.switches) <= len(times)
    for switch, time in zip(certificate.switches, times, strict=False):
        assert switch.earliest <= time <= switch.latest
    assert all(time > certificate.until for time in times[len(certificate.switches) :])


def assert_band(certificate, name, solution):
    near = [
        [s.earliest, s.time, (s.earliest + s.time) / 2, (s.time + s.latest) / 2, s.latest] for s in certificate.switches
    ]
    times = np.append(np.linspace(0, certificate.until, 50), near).clip(0, certificate.until)
    for time, low, high in zip(times, *certificate[name](times), strict=True):
        assert low <= solution(mpmath.mpf(time)) <= high, time


def widest(certificate):
    return max(switch.latest - switch.earliest for switch in certificate.switches)


def test_thermostat():
    certificate, heating = certified(dh.examples.thermostat()), mpmath.log(4) / exactly(0.6)
    assert certificate.complete and len(certificate.switches) == 7 and widest(certificate) < 1e-8
    assert_switches(certificate, [2 + k // 2 * 3 + (k + 1) // 2 * heating for k in range(7)])


def test_reactor_with_events_and_borders_shared_with_invariants():
    certificate = certified(dh.examples.reactor())
    assert certificate.complete and len(certificate.switches) == 28 and widest(certificate) < 1e-7
    ratios = {"no_rod": 5, "rod1": 5, "rod2": exactly(1.8)}
    times = np.cumsum([10 * mpmath.log(ratios[switch.source]) for switch in certificate.switches[::2]])
    assert_switches(certificate, list(np.repeat(times, 2)))
    assert certificate["control.x"] is certificate["plant.x"]


def test_robot():
    def flow(_, s):
        return [30 * np.cos(s[2]), 30 * np.sin(s[2]), 30 * np.tan(s[3]), -10]

    truth = solve_ivp(flow, (0, 0.05), [0, 1, 0, 1], "DOP853", events=lambda _, s: s[1] - 1.8, rtol=3e-14, atol=1e-16)
    certificate = certified(dh.examples.robot())
    assert certificate.complete and widest(certificate) < 1e-10
    assert_switches(certificate, truth.t_events[0])


@pytest.mark.parametrize(("options", "width"), [({}, 1e-8), ({"tol": 1e-6}, 1e-3)])
def test_ten_impacts_of_a_pendulum(options, width):
    """The times are elliptic integrals."""
    g, wall, top, time, times = exactly(9.81), exactly(-0.2), mpmath.mpf(2), 0, []
    for impact in range(11):
        k = mpmath.sin(top / 2)
        fall = (mpmath.ellipk(k**2) + mpmath.ellipf(mpmath.asin(mpmath.sin(-wall / 2) / k), k**2)) / mpmath.sqrt(g)
        times.append(time := time + (2 if impact else 1) * fall)
        top = mpmath.acos(mpmath.cos(wall) - exactly(0.81) * (mpmath.cos(wall) - mpmath.cos(top)))
    certificate = certified(dh.examples.wall_pendulum(), **options)
    assert certificate.complete and len(certificate.switches) == 10 and widest(certificate) < width
    assert_switches(certificate, times)


@settings(max_examples=15)
@given(
    hundredths(0.3, 2),
    hundredths(0.5, 3),
    hundredths(1, 3),
    hundredths(4, 7),
    st.sampled_from(["==", ">=", ">"]),
    SETTINGS,
)
def test_random_heaters(gain, cooling, low, high, relation, options):
    model = dh.Automaton("heater", state={"x": low})
    model.location("on", flow={"x": f"{gain}*(10 - x)"}, invariant=f"x <= {high}")
    model.location("off", flow={"x": f"-{cooling}*x"}, invariant=f"x >= {low}")
    model.edge("on", "off", guard=f"x {relation} {high}").edge("off", "on", guard=f"x <= {low}")
    gain, cooling, low, high = map(exactly, (gain, cooling, low, high))
    rise, fall = mpmath.log((10 - low) / (10 - high)) / gain, mpmath.log(high / low) / cooling

    def solution(time):
        time %= rise + fall
        return 10 - (10 - low) * mpmath.exp(-gain * time) if time < rise else high * mpmath.exp(cooling * (rise - time))

    certificate = certified(model, float(2 * (rise + fall) + rise / 2), **options)
    assert len(certificate.switches) == 4
    assert_switches(certificate, [rise, rise + fall, 2 * rise + fall, 2 * (rise + fall), 3 * rise + 2 * fall])
    assert_band(certificate, "x", solution)


@settings(max_examples=15)
@given(hundredths(0.5, 3), hundredths(0.5, 0.9), hundredths(0.2, 0.6), SETTINGS)
def test_random_harvests_of_logistic_growth(rate, top, kept, options):
    model = dh.Automaton("stock", state={"x": f"{kept}*{top}^2"}).location("grow", flow={"x": f"{rate}*x*(1 - x)"})
    model.edge("grow", "grow", guard=f"x >= {top}", reset={"x": f"{kept}*x^2"})
    rate, top, kept = map(exactly, (rate, top, kept))
    odds = 1 / (kept * top**2) - 1
    period = mpmath.log(odds / (1 / top - 1)) / rate
    certificate = certified(model, float(2.5 * period), **options)
    assert certificate.switches
    assert_switches(certificate, [period, 2 * period, 3 * period])
    assert_band(certificate, "x", lambda time: 1 / (1 + odds * mpmath.exp(-rate * (time % period))))


@settings(max_examples=12)
@given(hundredths(0.5, 4), hundredths(0.5, 1.2), SETTINGS)
def test_random_springs_on_a_wall(frequency, restitution, options):
    model = dh.Automaton("spring", state={"x": 0, "v": frequency})
    model.location("free", flow={"x": "v", "v": f"-{frequency}^2*x"}, invariant="x >= 0")
    model.edge("free", "free", guard="x <= 0 and v < 0", reset={"v": f"-{restitution}*v"})
    frequency, restitution = exactly(frequency), exactly(restitution)
    half = mpmath.pi / frequency
    certificate = certified(model, float(3.5 * half), **options)
    assert len(certificate.switches) >= 2
    assert_switches(certificate, [k * half for k in range(1, 5)])
    assert_band(certificate, "x", lambda t: restitution ** int(t / half) * mpmath.sin(frequency * (t % half)))
    assert_band(
        certificate, "v", lambda t: restitution ** int(t / half) * frequency * mpmath.cos(frequency * (t % half))
    )


@settings(max_examples=15)
@given(st.lists(hundredths(-2, 2), min_size=9, max_size=9), SETTINGS)
def test_random_linear_systems(entries, options):
    matrix = np.reshape(entries, (3, 3))
    flow = {name: f"({a})*x + ({b})*y + ({c})*z" for name, (a, b, c) in zip("xyz", matrix.tolist(), strict=True)}
    certificate = certified(dh.Automaton("m", state={"x": 1, "y": -1, "z": 0.5}).location("a", flow=flow), 1, **options)
    assert certificate.complete
    for time in np.linspace(0, 1, 9):
        for name, value in zip("xyz", expm(matrix * time) @ [1, -1, 0.5], strict=True):
            low, high = certificate[name](time)
            assert low - 1e-14 <= value <= high + 1e-14


@pytest.mark.parametrize("options", [{}, {"method": "qss3", "tol": 1e-4}])
def test_a_flow_that_jumps(options):
    """Under dry friction each half swing is a cosine about another centre."""
    model = dh.Automaton("m", state={"x": 0.1, "v": -3}).location("a", flow={"x": "v", "v": "-x - 0.1*sign(v)"})

    def solution(time):
        if time < mpmath.pi / 2:
            return exactly(0.1) - 3 * mpmath.sin(time)
        swing = int(time / mpmath.pi + 0.5)
        return exactly(0.1) * (-1) ** swing - (3 - exactly(0.2) * swing) * mpmath.sin(time)

    certificate = certified(model, 9, **options)
    assert certificate.complete and not certificate.switches and certificate["x"].error < 0.01
    assert_band(certificate, "x", solution)


def test_rest_on_a_kink_and_leaving_it():
    model = dh.Automaton("m", state={"v": 0}).location("a", flow={"v": "(1 if time >= 1 else 0) - v*abs(v)"})
    certificate = certified(model, 3)
    assert certificate.complete
    assert_band(certificate, "v", lambda time: mpmath.tanh(max(time - 1, 0)))


def test_the_band_is_tight_and_does_not_wrap_around():
    model = dh.Automaton("m", state={"x": 0, "v": 5}).location("a", flow={"x": "v", "v": "-25*x"})
    certificate = certified(model, 60, tol=1e-7)
    times = np.linspace(0, 60, 2000)
    error = abs(certificate.run["x"](times) - np.sin(5 * times)).max()
    assert error < certificate["x"].error < 1e-3


def test_clocks_that_tick_together_and_events_with_values():
    sensor = dh.Automaton("sensor", state={"c": 0, "x": 1}).location("a", flow={"c": 1, "x": "-x"})
    sensor.edge("a", "a", guard="c >= 0.1", reset={"c": 0}, emit={"sample": "x"})
    holder = dh.Automaton("holder", state={"d": 0, "held": 0, "sum": 0}).location("a", flow={"d": 2})
    holder.edge("a", "a", on="sample", guard="sample > 0.5", reset={"held": "min(sample, 0.8)"})
    holder.edge("a", "a", guard="d >= 0.6", reset={"d": 0, "sum": "sum + 1"})
    certificate = certified(dh.Network("n", sensor, holder, sensor["sample"] >> holder["sample"]), 1)
    assert certificate.complete and len(certificate.switches) == 10 + 6 + 3
    low, high = certificate["holder.held"](0.95)
    assert low <= mpmath.exp(exactly(-0.6)) <= high < low + 1e-10


def test_the_latest_policy():
    model = dh.Automaton("m", state={"x": 2}).location("a", flow={"x": "-x"}, invariant="x >= 1")
    certificate = certified(model.edge("a", "a", guard="x <= 1.5", reset={"x": 2}), 1.5, policy="latest")
    assert certificate.complete
    assert_switches(certificate, [k * mpmath.log(2) for k in (1, 2, 3)])


def test_ranges_are_taken_where_the_run_took_them():
    model = dh.Automaton("m", state={"x": (1, 3)}, inputs={"u": (0, 2)}).location("a", flow={"x": ("u - x", "3*u - x")})
    assert_band(certified(model, 1), "x", lambda time: 2)


def test_it_stops_at_a_graze():
    certificate = certified(dh.examples.tangent_thermostat())
    assert not certificate.complete and 1.999 < certificate.until < 2 and not certificate.switches
    assert "x > 50" in certificate.reason and "graze" in str(certificate)
    with pytest.raises(dh.ModelError, match="certified from t = 0 to 1.99"):
        certificate["x"](2.1)


def peak(guard):
    model = dh.Automaton("m", state={"x": 0, "v": 1}).location("a", flow={"x": "v", "v": "-x"}).location("b")
    return model.edge("a", "b", guard=guard)


def test_a_near_miss_is_no_graze():
    assert certified(peak("x >= 1.00000001"), 3).complete
    assert_switches(certificate := certified(peak("x >= 0.99999999"), 3), [mpmath.asin(exactly(0.99999999))])
    assert certificate.complete


def test_a_switch_that_only_the_run_takes_is_not_certified():
    certificate = certified(peak("x >= 1.01"), 3, method="qss1", quantum=0.1)
    assert certificate.run.switches and not certificate.switches and not certificate.complete


@pytest.mark.parametrize("guard", ["x >= 0.9999", "abs(v) <= 0.000001", "x >= 0.5 and v >= 0.866", "v == 0.3"])
def test_a_switch_that_the_run_lacks_ends_the_certificate(guard):
    model = peak(guard)
    certificate = dh.certify(dataclasses.replace(dh.simulate(peak("x >= 2"), 3), model=model))
    assert not certificate.complete and 0 <= dh.simulate(model, 3).switches[0].time - certificate.until < 1e-6


def test_an_edge_that_the_policy_would_not_take_is_not_certified():
    def model(first):
        return peak(first).location("c").edge("a", "c", guard="x >= 0.5")

    certificate = dh.certify(dataclasses.replace(dh.simulate(model("x >= 2"), 1), model=model("2*x >= 1")))
    assert not certificate.switches and "takes m, edge 'a' -> 'b', and the run does not" in certificate.reason


def test_it_stops_when_the_band_is_too_wide():
    flow = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
    model = dh.Automaton("lorenz", state={"x": 10, "y": 1, "z": 20}).location("a", flow=flow)
    certificate = certified(model, 12, tol=1e-4)
    assert 1 < certificate.until < 12 and "too wide" in certificate.reason


def test_it_stops_where_the_flow_is_not_smooth():
    model = dh.Automaton("tank", state={"h": 1}).location("a", flow={"h": "-sqrt(max(h, 0))"})
    certificate = certified(model, 3)
    assert 1.9 < certificate.until < 2 and certificate.reason
    assert_band(certificate, "h", lambda time: (1 - time / 2) ** 2)


def test_a_run_that_broke_down_is_certified_until_shortly_before():
    with pytest.raises(dh.SimulationError) as failure:
        dh.simulate(dh.Automaton("m", state={"x": 1}).location("a", flow={"x": "x^2"}), 2)
    certificate = dh.certify(failure.value.run)
    assert 0.999999 < certificate.until < 1
    assert_band(certificate, "x", lambda time: 1 / (1 - time))


def test_a_zeno_run_is_certified_almost_to_its_limit():
    certificate, first = certified(dh.examples.ball()), mpmath.sqrt(10 / exactly(9.8))
    assert not certificate.complete and len(certificate.switches) > 50 and "zeno" in str(certificate)
    assert_switches(certificate, [first * (9 - 8 * exactly(0.8) ** k) for k in range(200)])


@pytest.mark.parametrize("until", [0, 2])
def test_a_run_that_ends_at_a_switch(until):
    model = dh.Automaton("m", state={"x": 0}).location("a", flow={"x": 1}).location("b")
    certificate = certified(model.edge("a", "b", guard=f"x >= {until}", reset={"x": 5}), until)
    low, high = certificate["x"](until)
    assert certificate.complete and len(certificate.switches) == 1 and low <= 5 <= high


@pytest.mark.parametrize(
    ("edge", "options", "message"),
    [
        ({}, {"policy": "random"}, "policy 'random'"),
        ({}, {"policy": Script()}, "a script"),
        ({}, {"record": []}, "'x' was not recorded"),
        ({"reset": {"x": (0, 0.5)}}, {}, "reset of x to a range"),
        ({"call": lambda values: {"x": 0}}, {}, "Python function"),
    ],
)
def test_refusals(edge, options, message):
    model = dh.Automaton("m", state={"x": 0}).location("a", flow={"x": 1}).location("b")
    with pytest.raises(dh.ModelError, match=message):
        certified(model.edge("a", "b", guard="x >= 1", **edge), 2, **options)


def test_it_takes_a_run():
    with pytest.raises(dh.ModelError, match="takes the Run"):
        dh.certify(dh.examples.ball())


def test_a_plain_install_will_do():
    code = (
        "import sys; sys.modules['scipy'] = None; import devs_hybrid as dh; model = dh.examples.decay();"
        "assert dh.certify(dh.simulate(model)).complete; dh.instrument(model, 'rk4', 0.1, 1, {'x': (0, 10)}).simulate()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_command(tmp_path, capsys):
    assert main(["run", "thermostat", "--certify", "--json", "--plot", str(tmp_path / "band.png")]) == 0
    found = json.loads(capsys.readouterr().out)["certificate"]
    assert found["complete"] and found["switches"][0]["earliest"] <= 2 <= found["switches"][0]["latest"]
    assert (tmp_path / "band.png").read_bytes().startswith(b"\x89PNG")


@given(st.integers(0, 1000), st.sampled_from([0.01, 0.5, 20.0]))
def test_propagators_hold_the_exponential(seed, step):
    matrix = np.random.default_rng(seed).normal(size=(3, 3)) - np.eye(3)
    transition, peak, integral = propagators(Ball(matrix[None]), Ball(np.array([step])))
    exact = np.array(mpmath.expm(mpmath.matrix(matrix.tolist()) * step).tolist())
    assert (abs(exact - transition.middle[0]) <= transition.radius[0]).all()
    sizes = np.array([abs(expm(matrix * s)) for s in (np.arange(50) + 0.5) * step / 50])
    assert (sizes.max(0) <= peak[0]).all() and (sizes.mean(0) * step <= 1.001 * integral[0]).all()


def test_a_zonotope_keeps_its_points_through_many_turns():
    turn = Ball(np.array([[0.8, -0.6], [0.6, 0.8]]))
    zonotope, point = Zonotope(np.empty((2, 0))), np.zeros(2)
    for _ in range(5000):
        zonotope, point = zonotope.mapped(turn.middle, rounding(turn), np.ones(2)), turn.middle @ point
        point += np.where(point > 0, 1, -1)
        assert (abs(point) <= zonotope.extent).all()
    assert zonotope.extent.max() < 4 * np.hypot(*point) and zonotope.generators.shape[1] < 130
