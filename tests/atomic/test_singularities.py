"""Points at which an expression has no value, although the run has one. The references are SciPy's DOP853."""

import math

import pytest
from scipy.special import sici
from small_models import flowing, run, times

import devs_hybrid as dh


def test_hodgkin_huxley():
    flow = {
        "v": "10 - 120*m^3*h*(v - 50) - 36*n^4*(v + 77) - 0.3*(v + 54.4)",
        "m": "0.1*(v + 40)/(1 - exp(-(v + 40)/10))*(1 - m) - 4*exp(-(v + 65)/18)*m",
        "h": "0.07*exp(-(v + 65)/20)*(1 - h) - h/(1 + exp(-(v + 35)/10))",
        "n": "0.01*(v + 55)/(1 - exp(-(v + 55)/10))*(1 - n) - 0.125*exp(-(v + 65)/80)*n",
    }
    cell = flowing({"v": -65, "m": 0.05, "h": 0.6, "n": 0.32}, flow)
    assert run(cell, 50)["v"](50) == pytest.approx(-73.8157052, abs=1e-5)


@pytest.mark.parametrize("start", [0, -2])
def test_the_sine_integral_through_zero(start):
    result = run(flowing({"x": start, "y": 0}, {"x": 1, "y": "sin(x)/x"}), 4)
    assert result["y"](4) == pytest.approx(sici(start + 4)[0] - sici(start)[0], abs=1e-9)


def test_an_exponential_neuron_is_reset_before_it_diverges():
    flow = {"v": "(-12*(v + 70) + 24*exp((v + 50)/2) - w + 500)/200", "w": "(2*(v + 70) - w)/120"}
    cell = flowing({"v": -70, "w": 0}, flow).edge("a", "a", guard="v >= 20", reset={"v": -58, "w": "w + 60"})
    spikes = [14.9337514, 26.2528847, 40.4802875, 58.8172659, 82.4952632]
    assert times(run(cell, 100)) == pytest.approx(spikes, abs=1e-5)


@pytest.mark.parametrize(
    "text, value",
    [
        ("sin(time)/time if time != 0 else 1", math.sin(0.5) / 0.5),
        ("time*log(time) if time > 0 else 0", 0.5 * math.log(0.5)),
        ("exp(-1/time) if time > 0 else 0", math.exp(-2)),
    ],
)
def test_a_conditional_shields_the_branch_that_it_does_not_take(text, value):
    assert run(flowing({}, {}, outputs={"y": text}), 1)["y"](0.5) == pytest.approx(value)


@pytest.mark.parametrize("flow", ["1/(1 - time)", "sin(time - 1)/(time - 1)^2", "y^2"])
def test_a_true_pole_is_an_error(flow):
    with pytest.raises(dh.SimulationError) as caught:
        run(flowing({"y": 1}, {"y": flow}), 2)
    assert caught.value.run.end_time == pytest.approx(1, abs=1e-6)
