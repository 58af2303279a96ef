"""`linearize`, and linear systems to and from SciPy and python-control."""

import math
import pickle
import re

import control
import numpy as np
import pytest
from pytest import approx
from scipy import signal

import devs_hybrid as dh
from devs_hybrid import blocks


def system(flow, **more):
    return dh.Automaton("p", state={"x": 0, "v": 0}, inputs={"u": 0}, **more).location("l", flow={"x": "v", "v": flow})


def pendulum():
    return system("u - g/0.35*sin(x) - 0.3*v/1.7", params={"g": 9.81})


def test_a_pendulum_hanging_and_upright():
    linear = dh.linearize(pendulum(), inputs=["u"], outputs=["x"])
    assert linear.A.tolist() == [[0, 1], approx([-9.81 / 0.35, -0.3 / 1.7])] and not linear.drift.any()
    assert (linear.B.tolist(), linear.C.tolist(), linear.D.tolist()) == ([[0], [1]], [[1, 0]], [[0]])
    assert dh.linearize(pendulum(), at={"x": math.pi}).A[1, 0] == approx(9.81 / 0.35)
    level = dh.linearize(pendulum(), inputs="g", at={"x": math.pi / 2, "u": 1})
    assert level.B[1, 0] == approx(-1 / 0.35) and level.drift[1] == approx(1 - 9.81 / 0.35)
    assert pickle.loads(pickle.dumps(level)).states == level.outputs == ["x", "v"]


def test_a_loop_has_the_transfer_function_that_python_control_works_out():
    s = control.tf("s")
    forward = (8 + 4 / s + 3 * s / (0.1 * s + 1)) / (s**2 + s + 1)
    linear = dh.linearize(dh.examples.pid_loop(), "target.out", ["plant.out", "error.out"])
    for point in (0.3j, 2j, 1 + 20j):
        truth = [control.feedback(forward)(point), control.feedback(1, forward)(point)]
        assert linear.to_control()(point)[:, 0] == approx(truth) == control.ss(*linear)(point)[:, 0]
    assert linear.to_control().output_labels == ["plant_out", "error_out"]


def test_scipy_steps_it_as_we_simulate():
    times = np.linspace(0, 5, 11)
    _, response = signal.step(dh.linearize(dh.examples.pid_loop(), "target.out", "plant.out"), T=times)
    assert response == approx(dh.simulate(dh.examples.pid_loop())["plant.out"](times + 1), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_slopes_agree_with_differences(seed):
    def flow(x, v, u):
        return math.atan2(v, x) * abs(u) + max(x, v**2) / (2 + math.cos(u)) + (x**3 if v > u else math.exp(x * u))

    model = system("atan2(v, x)*abs(u) + max(x, v^2)/(2 + cos(u)) + (x^3 if v > u else exp(x*u))")
    point = np.random.default_rng(seed).normal(size=3)
    linear = dh.linearize(model, at=dict(zip("xvu", point, strict=True)))
    slopes = [(flow(*point + step) - flow(*point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert [*linear.A[1], *linear.B[1]] == approx(slopes, abs=1e-6)


def test_locations_ports_and_sources_set_the_operating_point():
    assert [dh.linearize(dh.examples.thermostat(), at={"thermostat": at}).A[0, 0] for at in ("off", "on")] == [0, -0.6]
    servo = dh.examples.saturated_servo()
    assert dh.linearize(servo).states == ["angle.out"] and dh.linearize(servo).A[0, 0] == 0
    assert dh.linearize(servo, at={"angle.out": 1}).A[0, 0] == -4
    product, x = blocks.Product("m"), blocks.Integrator("x")
    wires = blocks.Table("t", [0, 2], [1, 5]) >> product["in1"], product >> x
    linear = dh.linearize(dh.Network("n", *wires, inputs={"u": product["in2"]}, outputs={"y": x}), at={"time": 1})
    assert (linear.inputs, linear.outputs, linear.B.tolist()) == (["u"], ["y"], [[3]])
    assert not dh.linearize(system("-v*abs(v)")).A[1].any()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (system("-abs(x)/0.35"), {}, 'flow of v: "-abs(x)/0.35" has a kink'),
        (system("sign(v)"), {}, "a kink or a jump"),
        (system("sqrt(x)"), {}, "no finite slope"),
        (system((0, 1)), {}, "the rate of v is a range"),
        (pendulum(), {"inputs": "uu"}, "did you mean 'u'"),
        (pendulum(), {"at": {"x": math.nan}}, "x must be a finite number"),
        (pendulum(), {"at": {"p": "m"}}, "p has no location 'm'"),
        (dh.examples.pid_loop(), {"outputs": "plant"}, "did you mean 'plant.out'"),
        (dh.examples.delay_loop(), {}, "past: a Delay has no linear model"),
        (dh.examples.sampled_controller(), {}, "hold: a SampleHold"),
    ],
)
def test_what_has_no_slope_is_refused(model, options, message):
    with pytest.raises(dh.ModelError, match=re.escape(message)):
        dh.linearize(model, **options)


@pytest.mark.parametrize(
    ("block", "given"),
    [
        (blocks.TransferFunction, control.tf([2], [1, 3, 2])),
        (blocks.TransferFunction, signal.ZerosPolesGain([], [-1, -2], 2)),
        (blocks.StateSpace, control.tf([2], [1, 3, 2])),
        (blocks.StateSpace, signal.lti([2], [1, 3, 2])),
        (blocks.StateSpace, control.ss([[-1, 0], [2, -2]], [[1], [0]], [[0, 1]], 0)),
        (blocks.StateSpace, dh.linearize(blocks.TransferFunction("g", [2], [1, 3, 2]))),
    ],
)
def test_their_systems_are_blocks(block, given):
    run = dh.simulate(dh.Network("n", blocks.Constant("r") >> block("g", given)), 1, kernel="builtin")
    assert run["g.out"](1) == approx((1 - math.exp(-1)) ** 2)


def test_several_inputs_and_static_gains_come_back_unchanged():
    given = control.ss([[-1, 2], [0, -3]], [[1, 0, 2], [0, 1, 0]], np.eye(2), [[0, 0, 4], [0, 0, 0]])
    back = dh.linearize(blocks.StateSpace("g", given))
    assert all(np.array_equal(getattr(back, letter), getattr(given, letter)) for letter in "ABCD")
    assert dh.linearize(blocks.StateSpace("g", control.tf(3, 1))).D.tolist() == [[3]]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: blocks.TransferFunction("g", control.tf([1], [1, 1], 0.1)), "discrete time"),
        (lambda: blocks.StateSpace("g", signal.dlti([1], [1, 1])), "discrete time"),
        (lambda: blocks.TransferFunction("g", control.ss(-1, 1, 1, 0)), r"StateSpace\('g', system\)"),
        (lambda: blocks.TransferFunction("g", control.tf([[[1], [2]]], [[[1, 1], [1, 2]]])), "several inputs"),
        (lambda: blocks.StateSpace("g", control.tf([1, 0], [1])), "no state-space form"),
        (lambda: blocks.TransferFunction("g", [1]), "a numerator and a denominator"),
        (lambda: blocks.StateSpace("g", [[1]]), "expected A, B and C"),
        (lambda: blocks.Step("r") >> control.tf([1], [1, 1]), "blocks.StateSpace"),
    ],
)
def test_unsuitable_systems_are_refused(attempt, message):
    with pytest.raises(dh.ModelError, match=message):
        attempt()
