"""The flowpipe engine against closed forms: each bound is proved just above the true peak, and refuted just below."""

import math

import numpy as np
import pytest
from reach_models import line, room, sampled_loop
from scipy.linalg import expm

import devs_hybrid as dh


def flowing(state, flow, invariant=None, **more):
    return dh.Automaton("m", state=state, **more).location("a", flow, invariant)


def ball():
    model = flowing({"h": (10, 10.2), "v": 0}, {"h": "v", "v": -9.8}, "h >= 0")
    return model.edge("a", "a", "h <= 0 and v < 0", {"v": "-0.8*v"})


def sampled_tank():
    tank = dh.Automaton("tank", state={"h": (1, 2)}).location("fill", {"h": "5 - h"}).location("drain", {"h": "-h"})
    tank.edge("fill", "drain", on="shut")
    timer = dh.Automaton("timer", state={"c": 0}, inputs=["h"]).location("wait", {"c": 1}, "c <= 0.1")
    timer.edge("wait", "wait", "c >= 0.1 and h >= 3", {"c": 0}, emit="shut")
    timer.edge("wait", "wait", "c >= 0.1 and h < 3", {"c": 0})
    return dh.Network("plant", tank["h"] >> timer["h"], timer["shut"] >> tank["shut"])


def check_peak(model, quantity, peak, until, margin=1e-3, where="true"):
    proof, refutation = (
        dh.verify(model, f"{quantity} >= {peak * share} and {where}", until=until) for share in (1 + margin, 1 - margin)
    )
    assert (proof.status, proof.engine, proof.covers) == ("safe", "flowpipe", "time")
    assert refutation.status == "unsafe"
    run = refutation.counterexample
    assert peak * (1 - margin) <= run[quantity](run.end_time) <= peak * (1 + 1e-6)


PEAKS = {
    "50 Hz sine": (flowing({"x": 0, "v": 1}, {"x": "100*pi*v", "v": "-100*pi*x"}), "x", 1, 10),
    "tiny and fast": (flowing({"x": 0, "v": 1e-12}, {"x": "1e9*v", "v": "-1e9*x"}), "x", 1e-12, 1e-7),
    "corner of a set": (flowing({"x": 0, "y": (0, 1)}, {"x": "1000*(y - x)", "y": "-1000*y"}), "x", 1 / math.e, 10),
    "stiff": (flowing({"x": 0, "y": (0, 1)}, {"x": "1e8*y - 1e-3*x", "y": "-1e8*y"}), "x", 1, 1000),
    "resonance": (flowing({"x": 0, "v": 0}, {"x": "v", "v": "u - x"}, inputs={"u": (-1, 1)}), "x", 6, 3 * math.pi),
    "ranged flow": (flowing({"x": 0}, {"x": ("-x", "1 - x")}), "x", 1 - math.exp(-2), 2),
    "saturation": (flowing({"x": (-3, -2)}, {"x": "min(1, -x) + 0.5"}), "x", 0.5 - 1.5 * math.exp(-4 / 3), 2),
    "bounded input at a kink": (
        flowing({"x": 0}, {"x": "u - abs(x)"}, "u <= 0.5", inputs={"u": (0, 1)}),
        "x",
        0.5 - 0.5 / math.e,
        1,
    ),
    "network": (sampled_tank(), "tank.h", 5 - 2 * math.exp(-0.1), 1),
}


@pytest.mark.parametrize("name", PEAKS)
def test_peaks(name):
    check_peak(*PEAKS[name])


def test_a_reset_of_a_set():
    check_peak(ball(), "h", 0.64 * 10.2, 4, where="time >= 1.5")


@pytest.mark.parametrize("seed", range(6))
def test_random_systems_reach_their_support_function(seed):
    random = np.random.default_rng(seed)
    matrix, push = random.normal(size=(4, 4)) * 2 - np.eye(4), random.normal(size=(4, 2))
    step, rows = expm(matrix / 4000), [np.eye(4)[0]]
    for _ in range(8000):
        rows.append(rows[-1] @ step)
    gains = np.abs(np.array(rows) @ push).sum(axis=1)
    support = 0.1 * np.abs(rows).sum(axis=1) + (np.cumsum(gains) - (gains + gains[0]) / 2) / 4000
    model = dh.LinearSystem("random", matrix, [(-0.1, 0.1)] * 4, push, [(-1, 1)] * 2)
    check_peak(model, "x1", support.max(), 2, margin=0.005)


def test_late_switches_do_not_add_up():
    """It switches off at t = ln(20/18) + k ln(22/18 * 22/18), which is 125 times by t = 50."""
    assert [dh.verify(room(), f"n >= {n}", until=50).status for n in (125, 126)] == ["unsafe", "safe"]


@pytest.mark.parametrize(
    ("unsafe", "status"), [("x >= 22.1", "safe"), ("x > 22", "safe"), ("x >= 22", "unsafe"), ("x < 18", "safe")]
)
def test_no_run_passes_an_invariant(unsafe, status):
    assert dh.verify(room(), unsafe, until=2).status == status


def test_a_start_on_a_bound_may_still_cross_it():
    swing = flowing({"x": 1, "v": (-1, 0)}, {"x": "v", "v": "-x"})
    assert dh.verify(swing, "x > 1", until=7).status == "unsafe"


def test_locations_that_share_a_border():
    """A spring that is four times as stiff on the right. From x = -1 it swings to 1/2, and back in a time of 3 pi/2."""
    spring = flowing({"x": (-1, -0.99), "v": 0}, {"x": "v", "v": "-x"}, "x <= 0")
    spring.location("b", {"x": "v", "v": "-4*x"}, "x >= 0").edge("a", "b", "x >= 0").edge("b", "a", "x <= 0")
    check_peak(spring, "x", 0.5, 8, margin=0.005, where="time >= 5")


def test_zeno_runs_are_enclosed():
    assert dh.verify(ball(), "h >= 0.01 and time >= 14", until=20).status == "safe"


def test_rounds_of_a_sampled_loop_are_counted_exactly():
    assert [dh.verify(sampled_loop(), f"n >= {n}", until=10).status for n in (10, 11)] == ["unsafe", "safe"]


def test_a_forced_edge_is_not_lost():
    tank = line("10 - x", invariant="x <= 5").location("b", {"x": "-x"}, "x <= 5.01").location("idle")
    verdict = dh.verify(tank.edge("a", "idle", "x <= 1").edge("a", "b", "x >= 5"), "at(b)", until=10)
    assert verdict.counterexample.switches[0].time == pytest.approx(math.log(2))


def test_sliding_is_unknown_and_the_advice_works():
    relay = line("-sign(x) - x", start=1)
    verdict = dh.verify(relay, "x <= -0.5", until=2)
    assert verdict.status == "unknown" and 'engine="timed"' in verdict.reason
    assert dh.verify(relay, "x <= -0.5", "timed", until=2).status == "safe"


def test_a_kink_that_an_input_decides_goes_to_the_timed_engine():
    model = line("min(u, 0.5) - x", inputs={"u": (0, 1)})
    with pytest.raises(dh.ModelError, match='input u decides; use engine="timed"'):
        dh.verify(model, "x >= 0.9", "flowpipe", until=1)
    verdict = dh.verify(model, "x >= 0.9", until=1)
    assert (verdict.status, verdict.engine) == ("safe", "timed")


def test_reach_encloses_tightly_and_plots(tmp_path):
    reach = dh.verify(line("-x", start=(1, 2)), "false", until=1).reach
    assert reach.complete and not reach.exact
    for where, (least, most) in {None: (1 / math.e, 2), "time == 0.5": (math.exp(-0.5), 2 * math.exp(-0.5))}.items():
        low, high = reach.bounds("x", where)
        assert least - 1e-3 < low <= least and most <= high < most + 1e-3
    assert not reach.meets("x >= 1.3 and time >= 0.5")
    assert reach.plot("x", path=tmp_path / "x.png").axes[0].dataLim.y1 == pytest.approx(2, abs=0.02)
