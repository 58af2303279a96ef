"""The DC drive and the rectifier against SciPy."""

import math
import runpy
from pathlib import Path

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import devs_hybrid as dh

DRIVE = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "dc_drive.py"))


def test_the_drive_agrees_with_its_modes_written_out(kernel):
    assert DRIVE["ours"](5.3, kernel, None) == pytest.approx(DRIVE["by_hand"](5.3, "DOP853", 1e-12), abs=1e-8)


@pytest.mark.xdist_group("compiled")
def test_breaking_away_hundreds_of_times_is_not_chatter():
    run = dh.simulate(dh.examples.dc_drive(), 1000, kernel="compiled", record=[])
    assert (run.status, len(run.sliding)) == ("finished", 401)


def test_the_rectifier():
    def diodes(t, v, i):
        across = 12 * math.sin(100 * math.pi * t) - i
        return [1e-9 * math.expm1((side * across - v) / 0.09) for side in (1, -1)]

    def flow(t, y):
        i = brentq(lambda i: i - diodes(t, y[0], i)[0] + diodes(t, y[0], i)[1], -13, 13, xtol=1e-15)
        return [(sum(diodes(t, y[0], i)) - y[0] / 100) / 1e-3]

    truth = solve_ivp(flow, (0, 0.016), [0], "DOP853", rtol=1e-11, atol=1e-12, max_step=5e-4).y[0, -1]
    assert dh.simulate(dh.examples.bridge_rectifier(), 0.016, tol=1e-10)["v"](0.016) == pytest.approx(truth, abs=1e-7)
