"""What "safe" and "unsafe" promise, whatever the engine."""

import itertools
import time

import pytest
from reach_models import line, sampled_loop

import devs_hybrid as dh

LINEAR = pytest.mark.parametrize("options", [{}, {"step": 0.01}], ids=["flowpipe", "star"])


def test_a_verdict_says_what_it_covers():
    mains = dh.Automaton("mains", state={"x": 0, "v": 1}).location("run", {"x": "100*pi*v", "v": "-100*pi*x"})
    sampled, whole = (dh.verify(mains, "x >= 0.01", until=1, step=step) for step in (0.01, None))
    assert str(sampled).startswith("safe at the samples only") and sampled.to_dict()["covers"] == "samples"
    assert (whole.status, whole.to_dict()["covers"]) == ("unsafe", "time")


@LINEAR
def test_a_location_in_which_no_time_passes(options):
    assert dh.verify(sampled_loop(), "n >= 2", until=3, **options).status == "unsafe"


def test_samples_reach_the_horizon():
    """10/e is 3.679."""
    assert dh.verify(line("-x", start=10), "x <= 3.7", until=1, step=0.3).counterexample.end_time == pytest.approx(1)


@LINEAR
@pytest.mark.parametrize("start", [1_700_000_000, 10**12])
def test_a_tolerance_hides_no_violation(options, start):
    log = dh.Automaton("log", state={"stamp": start, "x": 0}).location("run", {"stamp": 1, "x": "1 - x"})
    assert dh.verify(log, f"stamp > {start}.3", until=1, **options).status != "safe"


@LINEAR
def test_a_counterexample_takes_no_contradictory_guards(options):
    shaft, flow = dh.Automaton("shaft", state={"gap": (-0.5, -0.49), "drive": 361, "load": 360}), {"gap": "drive-load"}
    shaft.location("before", flow, "gap <= 0").location("after", flow).location("error")
    shaft.edge("before", "after", "gap >= 0").edge("after", "error", "gap < 0")
    assert dh.verify(shaft, "at(error)", until=1, max_seconds=1, **options).status != "unsafe"


@pytest.mark.parametrize(
    ("start", "flow", "unsafe", "until"),
    [
        (0, "1 - x", "x >= 1", 40),
        (0.1, "30*x - 3", "x >= 0.2 or x <= 0", 5),  # an unstable equilibrium
        (0.1, "(3*x - 0.3)*(10 + x^2)", "x >= 0.2 or x <= 0", 5),
        (0, "1e-10*(1 - tanh(1e10*x)) - x", "x >= 5e-10", 5),
        (1e-12, "x*(1 - x)", "x <= 0", 10),
    ],
)
def test_rounding_makes_no_counterexample(start, flow, unsafe, until):
    assert dh.verify(line(flow, start), unsafe, until=until, max_seconds=1).status != "unsafe"


@pytest.mark.parametrize(("flow", "options"), [("1 - x^2", {}), ("1 - x", {}), ("1 - x", {"step": 0.01})])
def test_a_guard_at_an_asymptote_is_a_near_miss(flow, options):
    fill = line(flow).location("full").edge("a", "full", "x >= 1")
    verdict = dh.verify(fill, "at(full)", until=50, max_seconds=1, **options)
    assert verdict.status == "unknown"
    assert "within its numerical error" in verdict.reason or "within rounding" in verdict.reason


@pytest.mark.parametrize("engine", ["polyhedra", "flowpipe"])
def test_an_invariant_bounds_an_input_in_the_property_too(engine):
    cart = line("u", invariant="u <= 0.5", inputs={"u": (-1, 1)})
    statuses = [dh.verify(cart, f"u >= {u} and time >= 0.5", engine, until=1).status for u in (0.4, 0.9)]
    assert statuses == ["unsafe", "safe"]


@pytest.mark.parametrize("engine", ["polyhedra", "flowpipe", "timed"])
def test_nothing_is_safe_that_the_simulator_reaches(engine):
    gate = line(invariant="x <= 1").location("b").edge("a", "b", "x > 1")
    assert dh.simulate(gate, until=2).switches
    assert dh.verify(gate, "at(b)", engine, until=2).status == "unsafe"


@pytest.mark.parametrize("engine", ["polyhedra", "flowpipe", "star", "timed"])
def test_safe_says_when_every_run_is_blocked(engine):
    stuck, free = (dh.verify(line(invariant="x <= 1"), "x >= 5", engine, until=until) for until in (10, 0.5))
    assert stuck.status == free.status == "safe"
    assert "blocked by t = 1" in stuck.reason and "blocked" not in free.reason


def test_an_export_is_the_same_on_a_slow_machine(tmp_path, monkeypatch):
    """The speed settles at 50, behind a current that is too stiff for the first trial run."""
    motor = dh.Automaton("m", state={"w": 0, "i": 0}, inputs=["in"])
    motor.location("l", {"i": "1e7*(in - i)", "w": "20*(i - w)"})
    model, files = (
        dh.Network("n", dh.blocks.Step("r", at=0.5, to=50) >> motor),
        [tmp_path / "a.xml", tmp_path / "b.xml"],
    )
    for path in files:
        with pytest.warns(Warning, match=r"bounds \S+:[5-9]\d(\.\d+)? for m\.w"):
            dh.export_uppaal(model, path, until=1)
        for clock in ("monotonic", "perf_counter", "thread_time", "process_time"):
            monkeypatch.setattr(time, clock, itertools.count(0, 100).__next__)
    monkeypatch.undo()
    assert files[0].read_bytes() == files[1].read_bytes()
