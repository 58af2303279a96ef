"""Every block against a closed form, under both coordinators."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import cos, exp, pi, sin, where

import devs_hybrid as dh
from devs_hybrid import blocks as b

UNTIL = 3
T = np.linspace(0.00123, UNTIL - 0.00217, 499)  # no point falls on a jump


def wave(t):
    return sin(2 * t)


def fed(block, *sources):
    sources = sources or [b.Sine("u", frequency="1/pi")]
    return dh.Network("n", *(source >> block[port] for source, port in zip(sources, block.input_ports(), strict=False)))


def stepped(block):
    return fed(block, b.Step("u"))


def three(block):
    return fed(block, b.Ramp("ramp"), b.Sine("wave", frequency="1/pi"), b.Constant("two", 2))


def triggered(block, port):
    crossing = b.Sine("clock") >> b.CrossingDetector("crossing", direction="falling") >> block[port]
    return dh.Network("n", b.Ramp("u") >> block["in"], crossing)


def last_fall(t):
    return where(t < 0.5, 0, np.floor(t - 0.5) + 0.5)


def relay(t):
    return where((2 * t - pi / 6) % (2 * pi) < pi, 5, 2)


def late_events():
    hold = b.SampleHold("y")
    crossing = b.Sine("clock") >> b.CrossingDetector("crossing", direction="falling") >> b.EventDelay("late", 1.25)
    return dh.Network("n", b.Ramp("u") >> hold["in"], crossing >> hold["trigger"])


CASES = {
    "DeadZone": (lambda: fed(b.DeadZone("y", -0.5, 0.2)), lambda t: wave(t) - np.clip(wave(t), -0.5, 0.2)),
    "Backlash": (lambda: fed(b.Backlash("y", 1), b.Ramp("u")), lambda t: np.maximum(t - 0.5, 0)),
    "RateLimiter": (lambda: stepped(b.RateLimiter("y", 0.5)), lambda t: np.minimum(t / 2, 1)),
    "Derivative": (lambda: stepped(b.Derivative("y", 0.5)), lambda t: 2 * exp(-2 * t)),
    "Lookup": (
        lambda: fed(b.Lookup("y", [-0.5, 0, 2], [1, 0, 4])),
        lambda t: np.minimum(2 * abs(wave(t)), where(wave(t) < 0, 1, 2)),
    ),
    "Lookup2D": (lambda: three(b.Lookup2D("y", [0, 4], [-1, 1], [[0, 0], [-4, 4]])), lambda t: t * wave(t)),
    "UnitDelay": (lambda: fed(b.UnitDelay("y", 1, 5)), lambda t: where(t < 1, 5, wave(t // 1 - 1))),
    "DiscreteTransferFunction": (lambda: stepped(b.DiscreteTransferFunction("y", 1, [1, -1], 1)), np.floor),
    "DiscreteStateSpace": (lambda: stepped(b.DiscreteStateSpace("y", 2, 1, 1, 1, period=1)), lambda t: 2 ** (t // 1)),
    "VariableDelay": (lambda: fed(b.VariableDelay("y", 2), b.Ramp("u"), b.Ramp("d", slope=0.25)), lambda t: 0.75 * t),
    "EventDelay": (late_events, lambda t: where(t < 1.75, 0, (t - 0.75) // 1 + 0.75)),
    "Constant": (lambda: b.Constant("y", 2.5), lambda t: 2.5 + 0 * t),
    "Constant range": (lambda: b.Constant("y", (1, 2)), lambda t: 1.5 + 0 * t),
    "Step": (lambda: b.Step("y", at=1, to=3, initial=-1), lambda t: where(t < 1, -1, 3)),
    "Ramp": (lambda: b.Ramp("y", at=1, slope=2, initial=1), lambda t: 1 + 2 * np.maximum(t - 1, 0)),
    "Sine": (lambda: b.Sine("y", 2, 1.5, offset=1, phase=0.3), lambda t: 1 + 2 * sin(3 * pi * t + 0.3)),
    "Pulse": (lambda: b.Pulse("y", at=1, width=0.5, to=2), lambda t: where((t > 1) & (t < 1.5), 2, 0)),
    "Pulse train": (lambda: b.Pulse("y", 0.9, 0.2, period=0.7), lambda t: (t > 0.9) * ((t - 0.9) % 0.7 < 0.2)),
    "Square": (lambda: b.Square("y", 2, 2, offset=1, duty=0.3), lambda t: where(t % 0.5 < 0.15, 3, -1)),
    "Square always low": (lambda: b.Square("y", duty=0), lambda t: -1 + 0 * t),
    "Square always high": (lambda: b.Square("y", duty=1), lambda t: 1 + 0 * t),
    "Triangle": (lambda: b.Triangle("y", 2, offset=1), lambda t: 3 - 8 * abs(t % 1 - 0.5)),
    "Saw": (lambda: b.Saw("y", 2, 2, offset=1), lambda t: -1 + 8 * (t % 0.5)),
    "Noise": (lambda: b.Noise("y", mean=3, deviation=0), lambda t: 3 + 0 * t),
    "Table": (lambda: b.Table("y", [-1, 1, 2], [0, 4, 1]), lambda t: np.interp(t, [-1, 1, 2], [0, 4, 1])),
    "Table held": (lambda: b.Table("y", [0.5, 1, 2], [3, 4, 1], hold=True), lambda t: 3 + (t > 1) - 3 * (t > 2)),
    "Table jump": (lambda: b.Table("y", [0, 1, 1, 3], [0, 1, 5, 3]), lambda t: where(t < 1, t, 6 - t)),
    "Integrator": (lambda: fed(b.Integrator("y", initial=1)), lambda t: 1.5 - cos(2 * t) / 2),
    "Integrator reset": (
        lambda: triggered(b.Integrator("y", initial=1, reset=True), "reset"),
        lambda t: 1 + (t**2 - last_fall(t) ** 2) / 2,
    ),
    "Integrator reset to an expression": (
        lambda: triggered(b.Integrator("y", reset="out + reset"), "reset"),
        lambda t: t**2 / 2 - np.floor(t + 0.5),
    ),
    "Gain": (lambda: fed(b.Gain("y", gain=-2)), lambda t: -2 * wave(t)),
    "Sum": (lambda: three(b.Sum("y", signs="-+-")), lambda t: wave(t) - t - 2),
    "Product": (lambda: three(b.Product("y", signs="**/")), lambda t: t * wave(t) / 2),
    "Expression": (
        lambda: three(b.Expression("y", "k*exp(-in1)*in2^2/in3 + time", params={"k": 3})),
        lambda t: 1.5 * exp(-t) * wave(t) ** 2 + t,
    ),
    "TransferFunction": (
        lambda: stepped(b.TransferFunction("y", [0, 10], [2, 4, 10])),
        lambda t: 1 - exp(-t) * (cos(2 * t) + sin(2 * t) / 2),
    ),
    "TransferFunction direct": (
        lambda: stepped(b.TransferFunction("y", [4, 2], [2, 4])),
        lambda t: 0.5 + 1.5 * exp(-2 * t),
    ),
    "TransferFunction static": (lambda: fed(b.TransferFunction("y", 3, 2)), lambda t: 1.5 * wave(t)),
    "StateSpace": (
        lambda: stepped(b.StateSpace("y", [[0, 1], [-4, 0]], [0, 4], [1, 0], 2, initial=[0, 2])),
        lambda t: 3 - cos(2 * t) + sin(2 * t),
    ),
    "PID": (lambda: stepped(b.PID("y", kp=2, ki=3, kd=0.5, tau=0.25)), lambda t: 2 + 3 * t + 2 * exp(-4 * t)),
    "PID without states": (lambda: fed(b.PID("y", kp=2)), lambda t: 2 * wave(t)),
    "Delay": (lambda: fed(b.Delay("y", 0.7, initial=2)), lambda t: where(t < 0.7, 2, wave(t - 0.7))),
    "Comparator": (lambda: three(b.Comparator("y", low=-1, high=4)), lambda t: where(t > wave(t), 4, -1)),
    "Comparator level": (lambda: fed(b.Comparator("y", level=0.5)), lambda t: wave(t) > 0.5),
    "CrossingDetector and SampleHold": (lambda: triggered(b.SampleHold("y"), "trigger"), last_fall),
    "Hysteresis": (lambda: fed(b.Hysteresis("y", -0.5, 0.5, low=2, high=5)), relay),
    "Hysteresis from high": (lambda: fed(b.Hysteresis("y", -0.5, 0.5, start="high")), lambda t: t < 7 * pi / 12),
    "Saturation": (lambda: fed(b.Saturation("y", -0.3, 0.6)), lambda t: np.clip(wave(t), -0.3, 0.6)),
    "Switch": (lambda: three(b.Switch("y", level=0.5)), lambda t: where(wave(t) > 0.5, t, 2)),
    "Quantizer": (lambda: fed(b.Quantizer("y", 0.3)), lambda t: 0.3 * np.round(wave(t) / 0.3)),
    "Quantizer far jump": (
        lambda: fed(b.Quantizer("y", 0.5), b.Step("u", 1, -123456.7)),
        lambda t: (t > 1) * -123456.5,
    ),
    "SampleHold": (lambda: fed(b.SampleHold("y", period=0.4)), lambda t: wave(t - t % 0.4)),
}


def network(case):
    model = CASES[case][0]()
    return model if isinstance(model, dh.Network) else dh.Network("n", model)


def test_every_block_has_a_case():
    assert set(b.__all__) <= {word for case in CASES for word in case.split()}


@pytest.mark.parametrize("case", CASES)
def test_closed_form(case, kernel):
    run = dh.simulate(network(case), UNTIL, kernel=kernel)
    assert run.status == "finished"
    assert run["y.out"](T) == pytest.approx(1.0 * CASES[case][1](T), abs=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_quantized_output_drives_an_integrator(case):
    """Flows read quantized values, which come from other atomic models than the states that are recorded."""
    inner = network(case)
    model = dh.Network("outer", inner["y.out"] >> b.Integrator("area"))
    run = dh.simulate(model, UNTIL, kernel="builtin", method="qss3", tol=1e-5, record="area.out")
    middles = (np.arange(300_000) + 0.5) * 1e-5
    assert run["area.out"](UNTIL) == pytest.approx(CASES[case][1](middles).sum() * 1e-5, rel=1e-4, abs=3e-4)


@pytest.mark.parametrize("policy", ["latest", "random"])
@pytest.mark.parametrize("case", ["Step", "Pulse train", "Triangle", "Hysteresis", "SampleHold", "Integrator reset"])
def test_policy_makes_no_difference(case, policy):
    run = dh.simulate(network(case), UNTIL, kernel="builtin", policy=policy, seed=3)
    assert run["y.out"](T) == pytest.approx(1.0 * CASES[case][1](T), abs=1e-9)


@pytest.mark.parametrize("case", ["Table", "Table held", "Delay", "Quantizer"])
def test_a_guard_sees_a_block_that_is_no_automaton(case, kernel):
    level = {"Table": 3.5, "Table held": 3.5, "Delay": 0.8, "Quantizer": 0.5}[case]
    model = dh.Network("outer", network(case)["y.out"] >> b.CrossingDetector("crossing", level))
    fine = np.linspace(0, UNTIL, 300_001)
    expected = fine[np.flatnonzero(np.diff(CASES[case][1](fine) > level))]
    times = [s.time for s in dh.simulate(model, UNTIL, kernel=kernel).switches if s.source != "start"]
    assert len(expected) >= 2 and times == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    "direction, expected",
    [("rising", [1 / 12, 13 / 12]), ("falling", [5 / 12, 17 / 12]), ("either", [1 / 12, 5 / 12, 13 / 12, 17 / 12])],
)
def test_crossing_times(direction, expected, kernel):
    hold = b.SampleHold("hold")
    crossing = b.Sine("u") >> b.CrossingDetector("crossing", 0.5, direction) >> hold["trigger"]
    run = dh.simulate(dh.Network("n", crossing, b.Constant("one") >> hold), 2, kernel=kernel)
    assert [s.time for s in run.switches if s.automaton == "hold"] == pytest.approx(expected, abs=1e-11)


def test_a_touch_is_no_crossing(kernel):
    run = dh.simulate(fed(b.CrossingDetector("crossing", 1), b.Sine("u")), 3, kernel=kernel)
    assert [s.target for s in run.switches] == ["below"]


def test_a_quantizer_ignores_a_touch_and_an_asymptote(kernel):
    for source in (b.Sine("u", amplitude=0.5, frequency=0.05), b.StateSpace("u", -1, 0.5, 1)):
        drive = [b.Constant("one") >> source] if source.input_ports() else []
        run = dh.simulate(dh.Network("n", *drive, source >> b.Quantizer("y")), 30, kernel=kernel)
        assert not run["y.out"].coefficients.any()


def test_a_jump_never_shows_past_a_saturation(kernel):
    alarm, limit = b.Hysteresis("alarm", upper=2), b.Saturation("limit")
    run = dh.simulate(dh.Network("n", alarm, b.Step("u", at=1, to=10) >> limit >> alarm), 2, kernel=kernel)
    assert [s.automaton for s in run.switches] == ["u"]


def test_state_space_with_several_inputs_and_outputs(kernel):
    signal = pytest.importorskip("scipy.signal")
    A, B, C, D = (np.random.default_rng(1).normal(size=shape) for shape in ((3, 3), (3, 2), (2, 3), (2, 2)))
    run = dh.simulate(fed(b.StateSpace("y", A, B, C, D), b.Ramp("u"), b.Constant("v", 2)), 1, kernel=kernel)
    t = np.linspace(0, 1, 11)
    _, expected, _ = signal.lsim((A, B, C, D), np.column_stack([t, 2 + 0 * t]), t)
    assert np.column_stack([run["y.out1"](t), run["y.out2"](t)]) == pytest.approx(expected, abs=1e-9)


@given(st.lists(st.integers(-4, 4), min_size=1, max_size=3), st.lists(st.integers(1, 4), min_size=3, max_size=4))
def test_transfer_functions_agree_with_scipy(numerator, denominator):
    signal = pytest.importorskip("scipy.signal")
    numerator, t = [1, *numerator][-len(denominator) :] if numerator[0] else [1], np.linspace(0, 1, 5)
    run = dh.simulate(stepped(b.TransferFunction("y", numerator, denominator)), 1, kernel="builtin", tol=1e-9)
    assert run["y.out"](t) == pytest.approx(signal.step((numerator, denominator), T=t)[1], abs=1e-7)


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(-9, 9)), min_size=1, max_size=8), st.integers(1, 30))
def test_a_delayed_and_rounded_table(points, delay):
    times, values = np.cumsum([gap for gap, _ in points]) / 7 - 0.5, [value for _, value in points]
    chain = b.Table("u", times, values) >> b.Delay("d", delay / 11) >> b.Quantizer("y", 0.7)
    run = dh.simulate(dh.Network("n", chain), UNTIL, kernel="builtin")
    delayed = where(delay / 11 > T, 0, np.interp(T - delay / 11, times, values))
    assert run["y.out"](T) == pytest.approx(0.7 * np.round(delayed / 0.7), abs=1e-9)


@pytest.mark.parametrize(
    "method, error", [("qss1", 2e-3), ("qss2", 2e-5), ("qss3", 1e-6), ("liqss2", 2e-5), ("qss10", 1e-12)]
)
def test_delay_equation(method, error, kernel):
    """x' = -x(t - 1) from a history of 1, solved by steps."""
    x = b.Integrator("x", initial=1)
    model = dh.Network("n", x >> b.Delay("d", 1, initial=1) >> b.Gain("g", -1) >> x)
    expected = sum((-1) ** k * np.maximum(T - k + 1, 0) ** k / math.factorial(k) for k in range(4))
    assert dh.simulate(model, UNTIL, method, kernel=kernel)["x.out"](T) == pytest.approx(expected, abs=error)


def test_a_delay_breaks_an_algebraic_loop(kernel):
    total = b.Sum("y")
    model = dh.Network("n", b.Ramp("u") >> total["in1"], total >> b.Delay("d", 0.7) >> total["in2"])
    expected = sum(np.maximum(T - 0.7 * k, 0) for k in range(5))
    assert dh.simulate(model, UNTIL, kernel=kernel)["y.out"](T) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "make, per_period",
    [
        (lambda: b.Saw("y", frequency=10), 1),
        (lambda: b.Triangle("y", frequency=10), 2),
        (lambda: b.Square("y", frequency=10), 2),
        (lambda: b.Pulse("y", width=0.05, period=0.1), 2),
        (lambda: fed(b.SampleHold("y", period=0.1), b.Constant("u")), 1),
    ],
)
def test_periods_do_not_drift(make, per_period):
    switches = dh.simulate(make(), 100.01, kernel="builtin", record=[]).switches
    last = [switch.time for switch in switches[-50:]]
    exact = [float(100 - Fraction(k, 10 * per_period)) for k in reversed(range(50))]
    assert last == pytest.approx(exact, abs=3 * math.ulp(100), rel=0)  # adding up 0.1 is off by a hundred


@pytest.mark.parametrize("period", [1e-9, 1e6])
def test_any_time_scale(period, kernel):
    chain = b.Saw("u", frequency=1 / period) >> b.Delay("d", period / 4) >> b.Quantizer("y", 0.5)
    run = dh.simulate(dh.Network("n", chain), UNTIL * period, kernel=kernel)
    expected = where(T < 0.25, 0, np.round(4 * ((T - 0.25) % 1) - 2) / 2)
    assert run["y.out"](T * period) == pytest.approx(expected)


@pytest.mark.parametrize("switch", [lambda: b.Quantizer("s"), lambda: b.Comparator("s", level=0.5)])
def test_a_sliding_mode_ends_as_zeno(switch, kernel):
    x = b.Integrator("x", initial=1)
    with pytest.warns(dh.RunWarning, match="zeno"):
        run = dh.simulate(
            dh.Network("n", x >> switch() >> b.Expression("e", "0.5 - in") >> x), 3, kernel=kernel, sliding="stop"
        )
    assert run.end_time == pytest.approx(1)


def samples(model, name="out", **options):
    return dh.simulate(model, 20, **options)[name](np.arange(2000) / 100 + 0.005)


def test_noise_is_normal_and_white(kernel):
    stats = pytest.importorskip("scipy.stats")
    values = samples(b.Noise("y", period=0.01, mean=1, deviation=2, seed=5), kernel=kernel)
    assert stats.kstest(values, stats.norm(1, 2).cdf).pvalue > 0.01
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.07


def test_noise_follows_its_seeds():
    own, free = b.Noise("y", seed=5), b.Noise("y")
    assert (samples(own, kernel="builtin") == samples(own.copy("z"), seed=9, kernel="pypdevs")).all()
    assert (samples(own) != samples(own.copy(values={"seed": 6}))).all()
    assert (samples(free) == samples(free)).all()
    assert (samples(free, seed=1) != samples(free, seed=2)).all()
    pair = dh.Network("n", free, free.copy("z"))
    assert (samples(pair, "y.out") != samples(pair, "z.out")).all()


def test_a_variable_delay_may_reach_its_longest_and_drop():
    delay = dh.blocks.VariableDelay("v", longest=2)
    wires = dh.blocks.Ramp("u") >> delay["in"], dh.blocks.Saw("d", 1, 1 / 1.3, 1) >> delay["delay"]
    assert dh.simulate(dh.Network("n", *wires), 5)["v.out"](4) == pytest.approx(4 - 2 * 0.1 / 1.3)
