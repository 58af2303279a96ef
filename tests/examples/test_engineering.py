"""The axon and the rod against SciPy."""

import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp
from small_models import times

import devs_hybrid as dh


def test_hodgkin_huxley():
    def flow(t, state):
        v, m, h, n = state
        return [
            10 - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.387),
            -0.1 * (v + 40) / np.expm1(-(v + 40) / 10) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m,
            0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10)),
            -0.01 * (v + 55) / np.expm1(-(v + 55) / 10) * (1 - n) - 0.125 * np.exp(-(v + 65) / 80) * n,
        ]

    start = [-65, 0.0529, 0.5961, 0.3177]
    exact = solve_ivp(flow, (0, 50), start, "DOP853", rtol=1e-10, atol=1e-12, events=lambda t, state: state[0])
    assert times(dh.simulate(dh.examples.hodgkin_huxley())) == approx(exact.t_events[0][::2], abs=1e-4)


def test_heated_rod():
    run, state = dh.simulate(dh.examples.heated_rod(), 60), np.full(50, 20.0)
    for start, end, location in run.stays("heater"):
        heater = 100 if location == "low" else 20

        def flow(t, cells, heater=heater):
            return 25 * np.diff([heater, *cells, cells[-1]], 2)

        state = solve_ivp(flow, (start, end), state, "LSODA", rtol=1e-9, atol=1e-9).y[:, -1]
        assert run.array("rod.cell.T", end) == approx(state, abs=1e-3)
        assert end == 60 or state[25] == approx(52 if location == "low" else 48, abs=1e-3)
    assert len(run.switches) > 2
