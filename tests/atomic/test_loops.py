"""Algebraic loops, against closed forms, their hand-reduced forms and SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import lambertw
from small_models import assert_same, flowing, guarded, outcome, run, times

import devs_hybrid as dh
from devs_hybrid import blocks

pytestmark = pytest.mark.xdist_group("compiled")


def loop_round(*chain, reference=None):
    error = blocks.Sum("e", signs="+-")
    path = error
    for block in chain:
        path = path >> block
    return dh.Network("n", (reference or blocks.Step("r")) >> error["in1"], path >> error["in2"])


@pytest.mark.parametrize("method", [None, "qss2", "liqss3"])
def test_a_pi_controller_round_a_gain(method, kernel):
    result = run(loop_round(blocks.PID("pid", kp=2, ki=1), blocks.Gain("g")), 2, method=method, kernel=kernel)
    assert result["g.out"](2) == pytest.approx(1 - math.exp(-2 / 3) / 3, abs=1e-10)


@pytest.mark.parametrize("gain", [3, 1e5])
def test_an_amplifier_that_saturates(gain):
    model = loop_round(blocks.Gain("k", gain=gain), blocks.Saturation("y", -0.5, 0.5), reference=blocks.Sine("r"))
    result, grid = assert_same(model, 2), np.linspace(0, 2, 97)
    assert result["y.out"](grid) == pytest.approx(
        np.clip(np.sin(2 * np.pi * grid) * gain / (1 + gain), -0.5, 0.5), abs=1e-9
    )
    assert result.steps < 200


def test_a_diode_behind_a_resistor():
    model = flowing({"v": 0}, {"v": "i/1e-3"}, outputs={"i": "1e-9*(exp((5 - v - 100*i)/0.05) - 1)"})
    assert assert_same(model, 0.2)["v"](0.2) == pytest.approx(3.6204295, abs=1e-7)  # DOP853 with brentq


def test_a_guard_on_an_implicit_output_is_exact():
    result = assert_same(guarded({}, {}, "w >= 1", outputs={"w": "time*exp(-w)"}), 5)
    assert times(result) == pytest.approx([math.e], abs=1e-11)
    assert result["w"](4) == pytest.approx(lambertw(4).real, abs=1e-11)


def test_a_stiff_flow_through_a_loop():
    result = assert_same(flowing({"x": 0}, {"x": "1e7*u"}, outputs={"u": "sin(time) - x - u^3"}), 10)
    assert result["x"](10) == pytest.approx(math.sin(10 - 1e-7), abs=1e-10) and result.steps < 300


@pytest.mark.parametrize("sign", [1, -1])
def test_a_guess_picks_the_solution(sign):
    model = flowing({}, {}, outputs={"y": "y + y^2 - 1 - time"}, guess={"y": 2 * sign})
    assert assert_same(model, 3)["y"](3) == pytest.approx(2 * sign)


def test_a_zero_pivot_is_no_singularity():
    result = assert_same(flowing({}, {}, outputs={"a": "a + b - time", "b": "b + a - 2"}), 1)
    assert (result["a"](1), result["b"](1)) == pytest.approx((2, 1))


@pytest.mark.parametrize(
    "text, end",
    [("y + 1", 0), ("y", 0), ("y + y^2 + 1", 0), ("y + y^2 - 1 + time", 1), ("y + y^3 - 3*y - 1 + time", 3)],
)
def test_no_solution_or_a_singular_one_is_an_error_that_names_the_loop(text, end):
    result = assert_same(flowing({}, {}, outputs={"y": text}, guess={"y": 2}), 5)
    assert (result.status, result.end_time) == ("error", pytest.approx(end, abs=1e-6))
    assert "algebraic loop of y" in result.reason


def test_a_singular_loop_of_blocks_names_its_ports():
    reason = outcome(loop_round(blocks.Gain("k", gain=-1)), 1).reason
    assert all(words in reason for words in ("algebraic loop", "e.out", "k.out"))


@pytest.mark.parametrize("analyse", [lambda m: dh.verify(m, "g.out > 2", until=1), dh.linearize])
def test_analyses_refuse_a_loop_by_name(analyse):
    with pytest.raises(dh.ModelError, match=r"algebraic loop .*g\.out"):
        analyse(loop_round(blocks.PID("pid", kp=2, ki=1), blocks.Gain("g")))


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_a_random_linear_loop_is_its_reduced_form(seed):
    draw = np.random.default_rng(seed)
    size = int(draw.integers(1, 5))
    loop, feed, drive = (draw.normal(size=shape).round(2) for shape in [(size, size), (size, 2), (2, size)])
    ys, xs = [f"y{i}" for i in range(size)], ["x0", "x1"]

    def weighted(rows, names):
        return [" + ".join(f"({weight})*{name}" for weight, name in zip(row, names, strict=True)) for row in rows]

    outputs = dict(zip(ys, weighted(np.hstack([loop, feed]), ys + xs), strict=True))
    result = run(flowing({"x0": 1, "x1": -1}, dict(zip(xs, weighted(drive, ys), strict=True)), outputs=outputs), 0.3)
    gain = np.linalg.solve(np.eye(size) - loop, feed)
    state = expm(0.3 * drive @ gain) @ [1, -1]
    assert [result[name](0.3) for name in xs + ys] == pytest.approx([*state, *gain @ state], rel=1e-8, abs=1e-10)


def test_a_loop_whose_start_overflows():
    current = run(dh.Automaton("d", outputs={"i": "1e-14*(exp((24 - 1000*i)/0.026) - 1)"}), 1)["i"](1)
    assert 1000 * current + 0.026 * math.log1p(current / 1e-14) == pytest.approx(24)


def test_a_loop_deep_in_the_saturation_of_a_tanh():
    model = dh.Automaton("a", outputs={"o": "12*tanh(1e3*(-1.5 - time - o/10))"}, guess={"o": -12})
    assert run(model, 2)["o"](2) == -12
