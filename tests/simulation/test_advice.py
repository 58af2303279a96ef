"""What a run says about slips, missed crossings and its own pace, and that its advice works."""

import os
import subprocess
import sys
import warnings

import pytest
from small_models import flowing, guarded, run, times

import devs_hybrid as dh
from devs_hybrid.numerics import condition
from devs_hybrid.simulation import advice
from devs_hybrid.simulation.driver import Simulation

pytestmark = pytest.mark.filterwarnings("error::devs_hybrid.RunWarning")


def test_a_misspelt_default_is_named():
    model = flowing({"x": 1}, {"x": "-x"})
    model.defaults = {"until": 1, "unsfae": "x > 2"}
    with pytest.warns(dh.RunWarning, match="'unsfae'.*did you mean 'unsafe'"):
        dh.simulate(model)


def test_a_forgotten_event_wire_is_named():
    a = dh.Automaton("a").location("p").location("q").edge("p", "q", guard="time >= 1", emit="go")
    b = dh.Automaton("b").location("u").location("w").edge("u", "w", on="go")
    with pytest.warns(dh.RunWarning, match=r"add a\['go'\] >> b\['go'\]"):
        dh.simulate(dh.Network("n", a, b), until=2)
    assert times(dh.simulate(dh.Network("n", a["go"] >> b["go"]), until=2)) == [1, 1]


def test_a_skipped_ranged_reset_is_named():
    def model(ends):
        start = flowing({"x": 0}, {}).location("b", invariant="(x - 3.3)^2 <= 0.01")
        return start.edge("a", "b", guard="time >= 1", reset={"x": ends})

    with pytest.warns(dh.RunWarning, match="skipped.*narrow the range"):
        assert times(dh.simulate(model((0, 10)), until=5)) == []
    assert times(dh.simulate(model((3.2, 3.4)), until=5)) == [1]


@pytest.mark.parametrize(
    "model", [guarded({"x": 1}, {"x": "-x"}, "x <= 0.5"), flowing({"x": 0}, {"x": 1}, invariant="x <= 1")]
)
def test_the_last_check_stops_a_run_whose_forecasts_are_blind(model, monkeypatch):
    monkeypatch.setattr(condition, "scan_signs", lambda p, span, noise, zeros, count, label: (count, 0.0, 1, 1))
    monkeypatch.setattr(condition, "revise", lambda *_: (0, False, float("inf"), 0))
    with pytest.raises(dh.SimulationError, match="plainly"):
        run(model, 5)


def slow_run(monkeypatch, model, until, **options):
    """Takes any run for slow. Returns the warning."""
    with monkeypatch.context() as patch, warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        patch.setattr(advice, "PATIENCE", 0.0)
        patch.setattr(advice, "WORTH_A_WORD", -1.0)
        dh.simulate(model, until, kernel="builtin", **options)
    (text,) = (str(warning.message) for warning in heard if "the run is slow" in str(warning.message))
    return text


@pytest.mark.parametrize(
    "options, remedy, mended",
    [
        ({"method": "qss2"}, "neither method nor quantum", {}),
        ({"method": "qss8"}, "tol=1e-08", {"method": "qss8", "tol": 1e-8}),
    ],
)
def test_a_slow_run_says_how_far_it_is_and_what_helps(options, remedy, mended, monkeypatch):
    model = flowing({"x": 1, "v": 0}, {"x": "v", "v": "-sin(x)"})
    text = slow_run(monkeypatch, model, 10, **options)
    assert all(
        words in text for words in ("of 10,", "the rest takes", "the busiest is integrator", remedy, "'compiled'")
    )
    assert run(model, 10, **mended).steps < run(model, 10, **options).steps / 2


def test_a_seeded_run_does_not_depend_on_how_python_hashes():
    program = """
import devs_hybrid as dh
m = dh.Automaton("m", state={"x": (0, 1), "y": (0, 1), "z": (0, 1)}, initially="x + y <= 1 and y + z >= 0.5 and x <= z")
print(dh.simulate(m.location("a"), until=1, policy="random", seed=3, kernel="builtin").initial)
"""
    runs = [
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": k}) for k in "12"
    ]
    assert runs[0] == runs[1]


def test_many_parts_that_never_switch_are_not_told_to_switch_less(monkeypatch):
    spring = flowing({"x": 1, "v": 0}, {"x": "v", "v": "-x"})
    assert "switches" not in slow_run(monkeypatch, dh.Network("n", *(spring.copy(f"s{i}") for i in range(60))), 30)
    relay = flowing({"c": 0}, {"c": 1}).edge("a", "a", "c >= 0.01", reset={"c": 0})
    assert "It switches very often" in slow_run(monkeypatch, relay, 1)


@pytest.mark.xdist_group("compiled")
def test_liqss_helps_a_long_line_in_which_only_a_front_moves():
    cells = [f"u{i}" for i in range(300)]
    flow = {
        u: f"300*({left} - {u}) - 1000*{u}*({u} - 0.5)*({u} - 1)" for left, u in zip(["1", *cells], cells, strict=False)
    }
    model = flowing({u: int(i < 90) for i, u in enumerate(cells)}, flow)
    simulation = Simulation(model, 0.3, [], "compiled")
    planned = simulation.run(False, advise=True)
    _, remedies = advice.SlowRunWatch(simulation.setup, "compiled", simulation.paths, simulation.counts)._diagnosis()
    assert any("method='liqss2'" in remedy for remedy in remedies)
    assert run(model, 0.3, method="liqss2", kernel="compiled").steps < planned.steps * len(cells) / 5
