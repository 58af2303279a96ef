"""Blocks that limit or lag behind their input, against closed forms, fine recurrences and SciPy."""

import math
import random

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from small_models import run, times

import devs_hybrid as dh
from devs_hybrid import blocks


def response(source, block, until, **options):
    result = run(dh.Network("n", source >> block), until, **options)
    assert result.status == "finished"
    return result[f"{block.name}.out"]


def feedback(*forward, target=None):
    error, chain = blocks.Sum("e", signs="+-"), forward[0]
    for block in forward[1:]:
        chain = chain >> block
    return dh.Network("n", (target or blocks.Sine("r")) >> error["in1"], error >> chain >> error["in2"])


@pytest.mark.parametrize(
    "block, time, value",
    [
        (blocks.DeadZone("b", lower=-0.5, upper=0.5), 0.25, 0.5),
        (blocks.DeadZone("b", lower=-0.25, upper=0.5), 0.75, -0.75),
        (blocks.DeadZone("b", lower=-0.5, upper=0.5), 0.52, 0),
        (blocks.Backlash("b", width=0.4), 0.3, 0.8),
        (blocks.Backlash("b", width=0.4), 0.5, 0.2),
        (blocks.RateLimiter("b", rate=1), 0.25, 0.25),
        (blocks.RateLimiter("b", rate=7), 0.3, math.sin(0.6 * math.pi)),
        (blocks.Integrator("b", lower=-1, upper=0.1), 0.75, 0.1 - 0.5 / math.pi),
        (blocks.Integrator("b", lower=0, upper=0.1), 0.9, 0),
    ],
)
def test_on_a_sine(block, time, value):
    assert response(blocks.Sine("s"), block, 1)(time) == approx(value)


def play(values, width, out=0.0):
    for value in values:
        yield (out := min(max(out, value - width / 2), value + width / 2))


def slew(values, most, out=0.0):
    for value in values:
        yield (out := min(max(value, out - most), out + most))


@pytest.mark.parametrize("seed", range(6))
def test_followers_match_their_recurrences_on_signals_with_jumps(seed):
    rng = random.Random(seed)
    a, b, c, limit = (round(rng.uniform(0.5, 3), 2) for _ in range(4))
    source = blocks.Expression("s", f"sin({a}*time) + sin({3 * b}*time)/2 + sign(sin({c}*time + 1))/2")
    grid = np.linspace(0, 6, 30001)
    values = np.sin(a * grid) + np.sin(3 * b * grid) / 2 + np.sign(np.sin(c * grid + 1)) / 2
    found = response(source, blocks.Backlash("b", limit / 2), 6)(grid)
    assert found == approx(np.array([*play(values, limit / 2)]), abs=2e-3)
    found = response(source, blocks.RateLimiter("b", 2 * limit), 6)(grid)
    assert found == approx(np.array([*slew(values, 2 * limit * grid[1])]), abs=4e-3)


def test_a_step_never_shows_through_a_rate_limiter():
    limiter, seen = blocks.RateLimiter("b", rate=2), blocks.CrossingDetector("seen", level=0.5)
    result = run(dh.Network("n", blocks.Step("s", at=1) >> limiter >> seen), 3)
    assert [s.time for s in result.switches if s.target == "above"] == approx([1.25])
    assert result["b.out"]([1, 1.4, 3]) == approx([0, 0.8, 1])


@pytest.mark.parametrize(
    "block, follow",
    [
        (blocks.Backlash("b", 0.3), lambda out, value: min(max(out, value - 0.15), value + 0.15)),
        (blocks.RateLimiter("b", 3), lambda out, value: min(max(value, out - 3e-5), out + 3e-5)),
    ],
)
def test_followers_in_a_loop(block, follow):
    x = out = 0.0
    for k in range(150_000):
        out = follow(out, math.sin(2e-5 * math.pi * k) - x)
        x += 2e-5 * out
    model = feedback(block, blocks.Gain("k", 2), blocks.Integrator("x"))
    for method, tol, error in (None, None, 1e-4), ("qss3", 1e-4, 1e-3), ("liqss2", 1e-4, 1e-3), ("qss1", 1e-2, 3e-2):
        assert run(model, 1.5, method=method, tol=tol)["x.out"](1.5) == approx(x, abs=error)


@pytest.mark.parametrize("policy", ["earliest", "latest", "random"])
def test_a_limited_integrator_switches_twice_at_each_limit(policy):
    limited = blocks.Integrator("b", lower=-0.25, upper=0.25)
    result = run(dh.Network("n", blocks.Square("s", frequency=0.5) >> limited), 1.9, policy=policy, seed=1)
    assert times(result) == approx([0.25, 1, 1, 1.5])
    assert result["b.out"]([0.9, 1.25, 1.9]) == approx([0.25, 0, -0.25])


def test_a_reset_stays_within_the_limits():
    limited, tick = blocks.Integrator("b", reset=-5, lower=-1, upper=0.5), blocks.SampleHold("tick", period=2)
    one = blocks.Constant("one")
    result = run(dh.Network("n", one >> limited["in"], one >> tick, tick["sample"] >> limited["reset"]), 3)
    assert result["b.out"]([0.5, 1.9, 2.5]) == approx([-0.5, 0.5, -0.5])


@pytest.mark.parametrize("tracking", [None, 0.2])
def test_a_limited_pid_does_not_wind_up(tracking):
    def flow(t, state):
        y, integral = state
        demand = 2 * (1 - y) + 2 * integral
        out = min(max(demand, -1.2), 1.2)
        return [(out - y) / 5, 1 - y + (out - demand) / (2 * (tracking or 1))]

    exact = solve_ivp(flow, (0, 20), [0, 0], "DOP853", rtol=1e-11, atol=1e-12, dense_output=True)
    pid = blocks.PID("pid", kp=2, ki=2, lower=-1.2, upper=1.2, tracking=tracking)
    result = run(feedback(pid, blocks.TransferFunction("y", [1], [5, 1]), target=blocks.Constant("r")), 20)
    grid = np.linspace(0, 20, 41)
    assert result["y.out"](grid) == approx(exact.sol(grid)[0], abs=1e-6)


def test_a_filtered_derivative():
    slope = response(blocks.Ramp("r", slope=3, initial=2), blocks.Derivative("b", tau=0.5, initial=2), 1)
    assert slope(1) == approx(3 * (1 - math.exp(-2)))


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: blocks.Backlash("b", 0), "width > 0"),
        (lambda: blocks.RateLimiter("b", -1), "rate > 0"),
        (lambda: blocks.DeadZone("b", 1, 0), "lower <= upper"),
        (lambda: blocks.Integrator("b", lower=1), "starts at 0; give an initial"),
        (lambda: blocks.Integrator("b", (0, 2), upper=1), "starts at 2"),
        (lambda: blocks.Integrator("b", upper=1).copy(values={"initial": 3}), "starts at 3"),
        (lambda: blocks.PID("b", kp=0, ki=1, upper=1), "tracking="),
        (lambda: blocks.PID("b", ki=1, tracking=1), "lower or upper"),
    ],
)
def test_bad_numbers(make, message):
    with pytest.raises(dh.ModelError, match=message):
        make()
