"""Blocks in discrete time, lookups and delays, against SciPy and closed forms."""

import itertools
import math
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import signal
from small_models import assert_same, flowing, outcome, run

import devs_hybrid as dh
from devs_hybrid import blocks

pytestmark = pytest.mark.xdist_group("compiled")
TICKS = np.arange(20) / 10


@pytest.mark.parametrize("b, a", [([1], [1, -0.5]), ([2, -1, 0.3], [2, -0.8, 0.5]), ([1, 1], [4, 0, 0, 1]), ([3], [2])])
def test_transfer_functions(b, a):
    expected = signal.lfilter([0] * (len(a) - len(b)) + b, a, np.sin(2 * math.pi * TICKS + 1))
    system = signal.dlti(b, a, dt=0.1)
    for block in blocks.DiscreteTransferFunction("b", b, a, 0.1), blocks.DiscreteStateSpace("b", system):
        result = assert_same(dh.Network("n", blocks.Sine("s", phase=1) >> block), 2)
        assert result["b.out"](TICKS + 0.05) == approx(expected)


def test_several_inputs_and_outputs():
    rng = np.random.default_rng(0)
    matrices = [0.5 * rng.normal(size=shape) for shape in ((3, 3), (3, 2), (2, 3), (2, 2))]
    block = blocks.DiscreteStateSpace("b", *matrices, period=0.1, initial=[1, 2, 3])
    result = assert_same(dh.Network("n", blocks.Ramp("r") >> block["in1"], blocks.Step("s", at=0.7) >> block["in2"]), 2)
    expected = signal.dlsim((*matrices, 1), np.c_[TICKS, TICKS >= 0.7], x0=[1, 2, 3])[1]
    assert np.c_[result["b.out1"](TICKS + 0.05), result["b.out2"](TICKS + 0.05)] == approx(expected)


def test_any_order_of_parts_gives_the_textbook_result():
    """Two rates, a source that jumps at ticks, a hold before and one after, and a direct path."""
    square, first = blocks.Square("s", frequency=1.25), blocks.DiscreteTransferFunction("f", [1, 0], [1, -0.5], 0.1)
    slow, hold = blocks.UnitDelay("z", 0.3, initial=7), blocks.SampleHold("h", 0.1)
    fast = signal.lfilter([1], [1, -0.5], np.where(np.arange(20) % 8 < 4, 1, -1))
    expected = np.repeat([7, *fast[::3]], 3)[:20]
    for parts in itertools.permutations([square, first, slow, hold]):
        result = run(dh.Network("n", *parts, square >> first >> slow >> hold), 2)
        assert result["h.out"](TICKS + 0.05) == approx(expected)


def test_a_digital_loop_round_a_continuous_plant():
    error, plant = blocks.Sum("e", "+-"), blocks.TransferFunction("y", [1], [1, 1])
    control = blocks.DiscreteTransferFunction("c", [3, -2], [1, -1], 0.1)
    result = assert_same(
        dh.Network("n", blocks.Step("r") >> error["in1"], error >> control >> plant >> error["in2"]), 2
    )
    pole = math.exp(-0.1)
    above = (1 - pole) * np.array([0, 3, -2])
    assert result["y.out"](TICKS) == approx(
        signal.lfilter(above, np.polymul([1, -1], [1, -pole]) + above, [1] * 20), 1e-5
    )


def test_a_sweep_changes_the_coefficients():
    model = dh.Network("n", blocks.Constant("one") >> blocks.DiscreteTransferFunction("b", [1], [1, -0.5], 1))
    for pole in 0.1, 0.9:
        assert assert_same(model.copy(values={"b.a0": -pole}), 3)["b.out"](2.5) == approx(1 + pole)


def test_an_unstable_filter_names_itself():
    model = dh.Network("n", blocks.Constant("one") >> blocks.DiscreteTransferFunction("b", [1], [1, -1e30], 1))
    assert "the output of b has no finite value" in assert_same(model, 20).reason


def test_a_hold_warns_where_the_order_matters():
    step, first, second = blocks.Step("r", at=1), blocks.SampleHold("a", 1), blocks.SampleHold("b", 0.5)
    for parts, message in [
        ((first, step >> first), "a samples at t = 1, just as r changes its input. It took the old"),
        ((blocks.Sine("s") >> first >> blocks.Gain("k") >> second,), "b samples at t = 0, .* the new"),
    ]:
        with pytest.warns(dh.RunWarning, match=message) as seen:
            dh.simulate(dh.Network("n", *parts), 3, kernel="builtin")
        assert len(seen) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dh.simulate(dh.Network("n", step >> first), 3, kernel="builtin")
        dh.simulate(dh.Network("n", first, blocks.Step("r", at=1.5) >> first), 3, kernel="builtin")


def test_lookups():
    sine, line = blocks.Sine("s", 2), blocks.Lookup("line", [-1, 0, 1], [0, 1, 4])
    plane = blocks.Lookup2D("plane", [-2, 2], [0, 1, 4], np.outer([-2, 2], [0, 1, 4]))
    result, grid = assert_same(dh.Network("n", sine >> plane["in1"], sine >> line >> plane["in2"]), 1), TICKS / 2
    u = 2 * np.sin(2 * math.pi * grid)
    assert result["plane.out"](grid) == approx(u * np.interp(u, [-1, 0, 1], [0, 1, 4]), abs=1e-9)


def delayed(source, delay, longest=3):
    past = blocks.VariableDelay("past", longest, initial=-2)
    return dh.Network("n", blocks.Expression("u", source) >> past["in"], blocks.Expression("d", delay) >> past["delay"])


@pytest.mark.parametrize(
    "text, delay",
    [
        ("1 + 0.9*sin(4*time)", lambda t: 1 + 0.9 * np.sin(4 * t)),  # time runs backwards now and then
        ("time/2", lambda t: t / 2),
        ("time % 1.3", lambda t: t % 1.3),
        ("abs(sin(time))", lambda t: abs(np.sin(t))),
        ("0", lambda t: 0),
    ],
)
def test_a_variable_delay(text, delay):
    grid = np.linspace(0.01, 5.99, 301)
    then = grid - delay(grid)
    expected = np.where(then < 0, -2, np.sin(3 * then) + np.floor(then + 0.13))
    result = assert_same(delayed("sin(3*time) + floor(time + 0.13)", text), 6)
    assert result["past.out"](grid) == approx(expected, abs=1e-8)


@pytest.mark.parametrize("method, error", [(None, 1e-5), ("qss3", 1e-3), ("liqss2", 1e-3)])
def test_a_delay_that_depends_on_the_state(method, error):
    x, past = blocks.Integrator("x", initial=1), blocks.VariableDelay("past", longest=3, initial=1)
    wires = x >> past["in"], x >> blocks.Expression("lag", "1 + x") >> past["delay"], past >> blocks.Gain("k", -1) >> x
    result = assert_same(dh.Network("n", *wires), 1.5, method=method, tol=method and 1e-4)
    assert result["x.out"](1.5) == approx(2 * math.exp(-0.5) - 1.5, abs=error)


@pytest.mark.parametrize("delay, time, reason", [("1 - time", 1, "becomes negative"), ("time", 3, "raise longest=")])
def test_a_delay_out_of_range(delay, time, reason):
    result = assert_same(delayed("time", delay), 5)
    assert (result.status, result.end_time) == ("error", approx(time)) and reason in result.reason


@pytest.mark.parametrize("policy", ["earliest", "latest", "random"])
def test_delayed_events(policy):
    hold, late = blocks.SampleHold("h", 0.5), blocks.EventDelay("late", 1.5, values=True)
    ear = flowing({"x": -1}, {}).edge("a", "a", on="e", reset={"x": "e"})
    model = dh.Network("n", blocks.Ramp("r") >> hold, hold["sample"] >> late, late["out"] >> ear["e"])
    assert assert_same(model, 4, policy=policy, seed=0)["m.x"]([1.4, 1.6, 2.1, 3.9]) == approx([-1, 0, 0.5, 2])
    result = outcome(model.copy(values={"late.delay": 3}), 4)
    assert (result.status, result.end_time) == ("blocked", approx(2)) and "over capacity" in result.reason


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: blocks.UnitDelay("b", 0), "period > 0"),
        (lambda: blocks.DiscreteTransferFunction("b", [1], [1, 1]), "period="),
        (lambda: blocks.DiscreteTransferFunction("b", [1, 0], [1], 1), "multiply the denominator by z"),
        (lambda: blocks.DiscreteTransferFunction("b", [1], [0], 1), "a0 != 0"),
        (lambda: blocks.DiscreteTransferFunction("b", signal.lti([1], [1, 1]), period=1), "continuous time"),
        (lambda: blocks.DiscreteStateSpace("b", [[1]], [1], [1], period=1, initial=[(0, 1)]), "one point"),
        (lambda: blocks.DiscreteStateSpace("b", [[1, 2]], [1], [1], period=1), "A is 1 by 2"),
        (lambda: blocks.VariableDelay("b", 0), "longest > 0"),
        (lambda: blocks.EventDelay("b", capacity=0), "from 1 to 100"),
        (lambda: blocks.Lookup("b", [1, 0], [1, 2]), "greater than the one before"),
    ],
)
def test_bad_numbers(make, message):
    with pytest.raises(dh.ModelError, match=message):
        make()
