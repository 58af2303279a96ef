"""The block-diagram examples against closed forms and SciPy."""

import numpy as np
import pytest

import devs_hybrid as dh


def run(name, **options):
    return dh.simulate(dh.examples.get(name), kernel="builtin", **options)


def test_pid_loop():
    signal = pytest.importorskip("scipy.signal")
    above = np.polyadd(np.polymul([8, 4], [0.1, 1]), [3, 0, 0])
    below = np.polyadd(np.polymul([0.1, 1, 0], [1, 1, 1]), above)
    t, expected = signal.step((above, below), T=np.linspace(0, 9, 91))
    assert run("pid_loop")["plant.out"](t + 1) == pytest.approx(expected, abs=1e-9)


def test_relay_loop():
    times = [switch.time for switch in run("relay_loop").switches]
    assert times == pytest.approx(2 * np.log(10 / 9) + 2 * np.log(11 / 9) * np.arange(12))


def test_buck_converter():
    last_period = np.linspace(1.95e-3, 2e-3, 1000, endpoint=False)
    voltage = run("buck_converter")["filter.out"](last_period)
    assert voltage.mean() == pytest.approx(5, abs=1e-3)
    assert np.ptp(voltage) == pytest.approx(5 * (7 / 12) / (8 * 200e-6 * 50e-6 * 20e3**2), rel=0.02)


def test_sampled_controller():
    k = np.arange(11)
    assert run("sampled_controller")["plant.out"](k / 2) == pytest.approx(1 - (-0.5) ** k)


def test_delay_loop():
    size, t = run("delay_loop", until=2)["size.out"], np.linspace(0, 1, 11)
    assert size(t) == pytest.approx(0.5 * np.exp(0.9 * t), abs=1e-10)
    assert size(1 + t) == pytest.approx(0.5 * np.exp(0.9 + 1.8 * t - np.expm1(0.9 * t)), abs=1e-10)


def test_saturated_servo():
    t = np.linspace(0, 4, 41)
    expected = np.where(t < 0.75, t, 1 - np.exp(-4 * (t - 0.75)) / 4)
    assert run("saturated_servo")["angle.out"](t) == pytest.approx(expected, abs=1e-10)


def test_integrate_and_fire():
    spikes = [switch.time for switch in run("integrate_and_fire").switches if switch.automaton == "voltage"]
    assert spikes[:2] == pytest.approx([np.log(5), 2 * np.log(5)])
    assert len(spikes) > 6 and (np.diff(spikes[1:], 2) < 0).all()


def test_noisy_sensor():
    result, t = run("noisy_sensor"), np.linspace(0.001, 4.999, 777)
    reading = np.interp(t, [0, 1, 3, 4], [0, 2, 2, 0.5]) + result["noise.out"](t)
    assert result["converter.out"](t) == pytest.approx(np.round(4 * reading) / 4)


def test_digital_controller():
    signal = pytest.importorskip("scipy.signal")
    a, b, c, _, _ = signal.cont2discrete(signal.tf2ss([1], [1, 2.5, 1]), 0.2)
    x, u, last_error, expected = np.zeros((2, 1)), 0, 0, []
    for k in range(60):
        expected.append((c @ x).item())
        error = (k >= 5) - round(expected[-1], 2)
        x, u, last_error = a @ x + b * u, u + 1.5 * error - 1.35 * last_error, error
    assert run("digital_controller")["plant.out"](np.arange(60) / 5) == pytest.approx(expected, abs=1e-5)
